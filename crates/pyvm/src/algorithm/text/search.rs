//! Searching, splitting and stripping, written once for strings and for bytes.

use memchr::memmem;
use sqpyte_tracer::short;

use crate::algorithm::text::{chars, words, wtf8};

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

    /// The text from the first character that `stops`, which no ASCII from `lowest` up does.
    #[inline(always)]
    fn skip_until(self, mut text: &[u8], lowest: u8, stops: impl Fn(u32) -> bool) -> &[u8] {
        loop {
            if text.first().is_some_and(u8::is_ascii) {
                text = &text[words::ascii_run(text, lowest)..];
            }
            match self.first(text) {
                Some((code, width)) if !stops(code) => text = &text[width..],
                _ => return text,
            }
        }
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
const SHORT: usize = 96;

/// Calls `visit` with the start of each occurrence of a needle that is not empty, until it says to stop. No two
/// occurrences overlap.
#[inline(always)]
fn scan(text: &[u8], needle: &[u8], mut visit: impl FnMut(usize) -> bool) {
    let last = needle.len() - 1;
    let places = text.len().saturating_sub(last);
    if places >= SHORT {
        return scan_long(text, needle, &mut visit);
    }
    // Eight places at a time are tested for the needle's first and last bytes.
    let marks_of = |text: &[u8], byte: u8| words::equal_to(words::first(text), byte);
    let (mut base, mut from) = (0, 0);
    while base < places {
        let mut marks = marks_of(&text[base..], needle[0]) & marks_of(&text[base + last..], needle[last]);
        while marks != 0 {
            let at = base + words::position(marks);
            marks &= marks - 1;
            if (from..places).contains(&at) && (last < 2 || short::equal(&text[at..=at + last], needle)) {
                if !visit(at) {
                    return;
                }
                from = at + needle.len();
            }
        }
        base += 8;
    }
}

#[inline(never)]
fn scan_long(text: &[u8], needle: &[u8], visit: &mut dyn FnMut(usize) -> bool) {
    match *needle {
        [byte] => memchr::memchr_iter(byte, text).all(visit),
        _ => memmem::find_iter(text, needle).all(visit),
    };
}

#[inline]
pub(crate) fn find(text: &[u8], needle: &[u8]) -> Option<usize> {
    let mut found = None;
    match *needle {
        [] => return Some(0),
        [byte] if text.len() >= 32 => return memchr::memchr(byte, text),
        _ => scan(text, needle, |at| found.replace(at).is_some()),
    }
    found
}

pub(crate) fn rfind(text: &[u8], needle: &[u8]) -> Option<usize> {
    match *needle {
        [byte] => memchr::memrchr(byte, text),
        [first, ..] if text.len() < SHORT => text.windows(needle.len()).rposition(|it| it[0] == first && it == needle),
        _ => memmem::rfind(text, needle),
    }
}

pub(crate) fn count(unit: Unit, text: &[u8], needle: &[u8]) -> usize {
    let mut count = 0;
    match *needle {
        [] => return unit.count(text) + 1,
        [byte] => return memchr::memchr_iter(byte, text).count(),
        _ => scan(text, needle, |_| {
            count += 1;
            true
        }),
    }
    count
}

/// The end or ends of a text that an operation works from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Left,
    Right,
    Both,
}

#[inline(always)]
pub(crate) fn has_affix(text: &[u8], affix: &[u8], side: Side) -> bool {
    let Some(rest) = text.len().checked_sub(affix.len()) else { return false };
    match (if side == Side::Left { &text[..affix.len()] } else { &text[rest..] }, affix) {
        ([found], [wanted]) => found == wanted,
        (found, _) => short::equal(found, affix),
    }
}

/// Removes the characters of `set`, or white space.
#[inline(always)]
pub(crate) fn strip<'a>(unit: Unit, mut text: &'a [u8], set: Option<&[u8]>, side: Side) -> &'a [u8] {
    let drop = |code: u32| match set {
        None => unit.is_space(code),
        Some(set) if code < 0x80 || unit == Unit::Byte => set.iter().any(|&member| u32::from(member) == code),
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

/// Splits at most `limit` times from the left, at a separator that is not empty or at white space.
#[inline(always)]
pub(crate) fn split(unit: Unit, mut text: &[u8], separator: Option<&[u8]>, limit: usize, mut emit: impl FnMut(&[u8])) {
    if let Some(separator) = separator {
        let (mut from, mut done) = (0, 0);
        if limit > 0 {
            scan(text, separator, |at| {
                emit(&text[from..at]);
                (from, done) = (at + separator.len(), done + 1);
                done < limit
            });
        }
        return emit(&text[from..]);
    }
    for done in 0.. {
        text = unit.trim_start(text, |code| unit.is_space(code));
        if text.is_empty() {
            return;
        }
        let rest = if done == limit { &[] } else { unit.skip_until(text, b'!', |code| unit.is_space(code)) };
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
            Unit::CodePoint => unit.skip_until(text, b' ', chars::is_line_break),
        };
        let end = text.len() - rest.len();
        let next = end + if rest.starts_with(b"\r\n") { 2 } else { unit.first(rest).map_or(0, |(_, width)| width) };
        emit(&text[..if keep_ends { next } else { end }]);
        text = &text[next..];
    }
}

/// Writes the text with up to `limit` occurrences of `old` replaced. The limit is not zero. If there are no
/// occurrences, it writes nothing and says so.
#[inline]
pub(crate) fn replace(unit: Unit, text: &[u8], old: &[u8], new: &[u8], mut limit: usize, out: &mut Vec<u8>) -> bool {
    let mut from = None;
    let mut visit = |at: usize| {
        out.extend_from_slice(&text[from.replace(at + old.len()).unwrap_or(0)..at]);
        out.extend_from_slice(new);
        limit -= 1;
        limit > 0
    };
    if old.is_empty() {
        let is_between = |&at: &usize| unit == Unit::Byte || !text.get(at).is_some_and(|&it| wtf8::is_continuation(it));
        (0..=text.len()).filter(is_between).all(visit);
    } else {
        scan(text, old, &mut visit);
    }
    from.map(|from| out.extend_from_slice(&text[from..])).is_some()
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
