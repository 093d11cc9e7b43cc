//! Searching, splitting and stripping, written once for strings and for bytes.

use memchr::memmem;

use crate::algorithm::text::{chars, wtf8};

/// How a slice of bytes divides into characters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    Byte,
    CodePoint,
}

impl Unit {
    /// The first character and its width.
    #[inline(always)]
    pub(crate) fn first(self, text: &[u8]) -> Option<(u32, usize)> {
        let &byte = text.first()?;
        Some(if byte < 0x80 || self == Unit::Byte {
            (byte.into(), 1)
        } else {
            (wtf8::code_at(text, 0), wtf8::width(byte))
        })
    }

    #[inline(always)]
    fn last(self, text: &[u8]) -> Option<(u32, usize)> {
        let &byte = text.last()?;
        if byte < 0x80 || self == Unit::Byte {
            return Some((byte.into(), 1));
        }
        self.first(&text[wtf8::previous(text, text.len())..])
    }

    pub(crate) fn count(self, text: &[u8]) -> usize {
        if self == Unit::Byte { text.len() } else { wtf8::count(text) }
    }

    #[inline(always)]
    fn is_space(self, code: u32) -> bool {
        if self == Unit::Byte { chars::is_byte_space(code as u8) } else { chars::is_space(code) }
    }

    #[inline(always)]
    fn trim_start(self, mut text: &[u8], drop: impl Fn(u32) -> bool) -> &[u8] {
        while let Some((code, width)) = self.first(text)
            && drop(code)
        {
            text = &text[width..];
        }
        text
    }

    #[inline(always)]
    fn trim_end(self, mut text: &[u8], drop: impl Fn(u32) -> bool) -> &[u8] {
        while let Some((code, width)) = self.last(text)
            && drop(code)
        {
            text = &text[..text.len() - width];
        }
        text
    }
}

/// Below this length, setting up a vector search costs more than it saves.
const SHORT: usize = 24;

#[inline]
pub(crate) fn find(text: &[u8], needle: &[u8]) -> Option<usize> {
    match *needle {
        [] => Some(0),
        [byte] if text.len() < SHORT => text.iter().position(|&b| b == byte),
        [byte] => memchr::memchr(byte, text),
        [first, ..] if text.len() < 4 * SHORT => text.windows(needle.len()).position(|w| w[0] == first && w == needle),
        _ => memmem::find(text, needle),
    }
}

pub(crate) fn rfind(text: &[u8], needle: &[u8]) -> Option<usize> {
    match *needle {
        [byte] => memchr::memrchr(byte, text),
        _ => memmem::rfind(text, needle),
    }
}

pub(crate) fn count(unit: Unit, text: &[u8], needle: &[u8]) -> usize {
    match *needle {
        [] => unit.count(text) + 1,
        [byte] => memchr::memchr_iter(byte, text).count(),
        _ => memmem::find_iter(text, needle).count(),
    }
}

/// The end or ends of a text that an operation works from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Left,
    Right,
    Both,
}

/// Removes the characters of `set`, or white space.
#[inline(always)]
pub(crate) fn strip<'a>(unit: Unit, mut text: &'a [u8], set: Option<&[u8]>, side: Side) -> &'a [u8] {
    let drop = |code: u32| match set {
        None => unit.is_space(code),
        Some(set) if code < 0x80 || unit == Unit::Byte => set.contains(&(code as u8)),
        Some(set) => wtf8::code_points(set).any(|member| member == code),
    };
    if side != Side::Right {
        text = unit.trim_start(text, drop);
    }
    if side != Side::Left {
        text = unit.trim_end(text, drop);
    }
    text
}

/// Passes the ASCII above the space, eight bytes at a time, while there are so many.
#[inline(always)]
fn skip_graphic(mut text: &[u8]) -> &[u8] {
    const ONES: u64 = u64::MAX / 0xff;
    while let Some((chunk, rest)) = text.split_first_chunk() {
        // A borrow can only mark bytes after the first that is rightly marked.
        let word = u64::from_le_bytes(*chunk);
        match (word.wrapping_sub(ONES * 0x21) | word) & (ONES * 0x80) {
            0 => text = rest,
            others => return &text[others.trailing_zeros() as usize / 8..],
        }
    }
    text
}

/// Splits at most `limit` times from the left, at a separator that is not empty or at white space.
#[inline(always)]
pub(crate) fn split(unit: Unit, mut text: &[u8], separator: Option<&[u8]>, limit: usize, mut emit: impl FnMut(&[u8])) {
    if let Some(separator) = separator {
        for _ in 0..limit {
            let Some(at) = find(text, separator) else { break };
            emit(&text[..at]);
            text = &text[at + separator.len()..];
        }
        return emit(text);
    }
    for done in 0.. {
        text = unit.trim_start(text, |code| unit.is_space(code));
        if text.is_empty() {
            return;
        }
        let rest = if done == limit { &[] } else { unit.trim_start(skip_graphic(text), |code| !unit.is_space(code)) };
        emit(&text[..text.len() - rest.len()]);
        text = rest;
    }
}

/// As [`split`], from the right: the last piece comes first.
pub(crate) fn rsplit(unit: Unit, mut text: &[u8], separator: Option<&[u8]>, limit: usize, mut emit: impl FnMut(&[u8])) {
    if let Some(separator) = separator {
        for _ in 0..limit {
            let Some(at) = rfind(text, separator) else { break };
            emit(&text[at + separator.len()..]);
            text = &text[..at];
        }
        return emit(text);
    }
    for done in 0.. {
        text = unit.trim_end(text, |code| unit.is_space(code));
        if text.is_empty() {
            return;
        }
        let rest = if done == limit { &[] } else { unit.trim_end(text, |code| !unit.is_space(code)) };
        emit(&text[rest.len()..]);
        text = rest;
    }
}

pub(crate) fn split_lines(unit: Unit, mut text: &[u8], keep_ends: bool, mut emit: impl FnMut(&[u8])) {
    while !text.is_empty() {
        let rest = match unit {
            Unit::Byte => &text[memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len())..],
            Unit::CodePoint => unit.trim_start(text, |code| !chars::is_line_break(code)),
        };
        let end = text.len() - rest.len();
        let next = end + if rest.starts_with(b"\r\n") { 2 } else { unit.first(rest).map_or(0, |(_, width)| width) };
        emit(&text[..if keep_ends { next } else { end }]);
        text = &text[next..];
    }
}

/// Replaces the first `count` occurrences of `old`, all of which exist.
pub(crate) fn replace(unit: Unit, mut text: &[u8], old: &[u8], new: &[u8], count: usize, out: &mut Vec<u8>) {
    for done in 0..count {
        let at = match old {
            [] if done > 0 => unit.first(text).map(|(_, width)| width),
            _ => find(text, old),
        };
        let Some(at) = at else { break };
        out.extend_from_slice(&text[..at]);
        out.extend_from_slice(new);
        text = &text[at + old.len()..];
    }
    out.extend_from_slice(text);
}

/// Calls `emit` with each byte of the result and the number of times that it repeats.
pub(crate) fn expand_tabs(unit: Unit, text: &[u8], size: usize, mut emit: impl FnMut(u8, usize)) {
    let mut column = 0;
    for &byte in text {
        if byte == b'\t' {
            let spaces = if size == 0 { 0 } else { size - column % size };
            column += spaces;
            emit(b' ', spaces);
            continue;
        }
        emit(byte, 1);
        if matches!(byte, b'\n' | b'\r') {
            column = 0;
        } else if unit == Unit::Byte || !wtf8::is_continuation(byte) {
            column += 1;
        }
    }
}
