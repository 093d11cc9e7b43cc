//! Code points in UTF-8 that may hold surrogates.
//!
//! Every surrogate takes three bytes, paired or not. So joining two strings is joining their
//! bytes, byte order is code point order, and a byte search never matches inside a character.

use crate::algorithm::text::words;

/// Whether `byte` continues a character.
#[inline(always)]
pub fn is_continuation(byte: u8) -> bool {
    (byte as i8) < -0x40
}

#[inline(always)]
pub fn is_surrogate(code: u32) -> bool {
    code & !0x7ff == 0xd800
}

/// The number of bytes in the character that starts with `first`.
#[inline(always)]
pub fn width(first: u8) -> usize {
    match first {
        ..0x80 => 1,
        0x80..0xe0 => 2,
        0xe0..0xf0 => 3,
        _ => 4,
    }
}

/// The code point that starts at byte `at`.
#[inline(always)]
pub fn code_at(text: &[u8], at: usize) -> u32 {
    let (first, tail) = (u32::from(text[at]), |place: usize| u32::from(text[at + place] & 0x3f));
    match first {
        ..0x80 => first,
        0x80..0xe0 => (first & 0x1f) << 6 | tail(1),
        0xe0..0xf0 => (first & 0x0f) << 12 | tail(1) << 6 | tail(2),
        _ => (first & 0x07) << 18 | tail(1) << 12 | tail(2) << 6 | tail(3),
    }
}

/// Where the character before byte `at` starts.
#[inline]
pub fn previous(text: &[u8], mut at: usize) -> usize {
    at -= 1;
    while is_continuation(text[at]) {
        at -= 1;
    }
    at
}

#[inline]
pub fn push(out: &mut Vec<u8>, code: u32) {
    let tail = |shift: u32| 0x80 | (code >> shift & 0x3f) as u8;
    match code {
        ..0x80 => out.push(code as u8),
        0x80..0x800 => out.extend([0xc0 | (code >> 6) as u8, tail(0)]),
        0x800..0x10000 => out.extend([0xe0 | (code >> 12) as u8, tail(6), tail(0)]),
        _ => out.extend([0xf0 | (code >> 18) as u8, tail(12), tail(6), tail(0)]),
    }
}

/// Appends `count` copies of a code point.
pub fn push_repeated(out: &mut Vec<u8>, code: u32, count: usize) {
    match code {
        ..0x80 => out.resize(out.len() + count, code as u8),
        _ => (0..count).for_each(|_| push(out, code)),
    }
}

/// How many of these eight bytes start a character.
#[inline(always)]
fn starts(bytes: &[u8; 8]) -> usize {
    const ONES: u64 = u64::MAX / 0xff;
    let word = u64::from_ne_bytes(*bytes);
    (((!word >> 7 | word >> 6) & ONES).wrapping_mul(ONES) >> 56) as usize
}

/// The number of characters.
#[inline]
pub fn count(text: &[u8]) -> usize {
    let (whole, rest) = text.as_chunks();
    // The zeros that pad the rest each count as a character.
    whole.iter().map(starts).sum::<usize>() + starts(&words::first(rest).to_ne_bytes()) + rest.len() - 8
}

/// The byte at which character `index` starts, or the length if the text is shorter.
#[inline]
pub fn offset(text: &[u8], mut index: usize) -> usize {
    let mut at = 0;
    while index >= 8
        && let Some(word) = text[at..].first_chunk()
    {
        (at, index) = (at + 8, index - starts(word));
    }
    while text.get(at).is_some_and(|&byte| is_continuation(byte)) {
        at += 1;
    }
    for _ in 0..index {
        let Some(&first) = text.get(at) else { break };
        at += width(first);
    }
    at
}

/// The byte at which the last `count` characters start. The text has so many.
#[inline]
pub fn offset_from_end(text: &[u8], mut count: usize) -> usize {
    let mut at = text.len();
    while count > 8
        && let Some(word) = text[..at].last_chunk()
    {
        (at, count) = (at - 8, count - starts(word));
    }
    (0..count).fold(at, |at, _| previous(text, at))
}

/// The byte at which the first surrogate starts.
pub fn find_surrogate(text: &[u8]) -> Option<usize> {
    memchr::memchr_iter(0xed, text).find(|&at| text[at + 1] >= 0xa0)
}

pub fn code_points(text: &[u8]) -> CodePoints<'_> {
    CodePoints(text)
}

#[derive(Clone)]
pub struct CodePoints<'a>(&'a [u8]);

impl<'a> CodePoints<'a> {
    /// The text not yet visited.
    pub fn rest(&self) -> &'a [u8] {
        self.0
    }
}

impl Iterator for CodePoints<'_> {
    type Item = u32;

    #[inline]
    fn next(&mut self) -> Option<u32> {
        let width = width(*self.0.first()?);
        let code = code_at(self.0, 0);
        self.0 = &self.0[width..];
        Some(code)
    }
}

impl DoubleEndedIterator for CodePoints<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<u32> {
        self.0.first()?;
        let at = previous(self.0, self.0.len());
        let code = code_at(self.0, at);
        self.0 = &self.0[..at];
        Some(code)
    }
}
