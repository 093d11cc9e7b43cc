//! Tests of eight bytes at a time. A word's first byte is its lowest, and a test marks a byte by its top bit.

const ONES: u64 = u64::MAX / 0xff;
const TOPS: u64 = ONES * 0x80;

/// The first eight bytes, padded with zeros.
#[inline(always)]
pub(crate) fn first(text: &[u8]) -> u64 {
    if let Some(word) = text.first_chunk() {
        return u64::from_le_bytes(*word);
    }
    // Loads that overlap cover any shorter length without a loop.
    let byte = |at: usize| u64::from(text[at]) << (8 * at);
    match (text.first_chunk(), text.last_chunk(), text.len()) {
        (Some(low), Some(high), len) => {
            u64::from(u32::from_le_bytes(*low)) | u64::from(u32::from_le_bytes(*high)) << (8 * (len - 4))
        }
        (_, _, 0) => 0,
        (_, _, len) => byte(0) | byte(len / 2) | byte(len - 1),
    }
}

#[inline(always)]
pub(crate) fn equal_to(word: u64, byte: u8) -> u64 {
    let difference = word ^ (ONES * u64::from(byte));
    !(((difference & !TOPS) + !TOPS) | difference) & TOPS
}

/// Marks what is not ASCII from `lowest` up. Only the first mark is sure.
#[inline(always)]
pub(crate) fn outside(word: u64, lowest: u8) -> u64 {
    (word.wrapping_sub(ONES * u64::from(lowest)) | word) & TOPS
}

/// The place of the first marked byte.
#[inline(always)]
pub(crate) fn position(marks: u64) -> usize {
    marks.trailing_zeros() as usize / 8
}

/// The number of bytes before the first that `mark` marks.
#[inline(always)]
pub(crate) fn run(text: &[u8], mark: impl Fn(u64) -> u64) -> usize {
    let mut at = 0;
    while at < text.len() {
        match mark(first(&text[at..])) {
            0 => at += 8,
            marks => return text.len().min(at + position(marks)),
        }
    }
    text.len()
}

/// The length of the ASCII from `lowest` up with which the text starts.
#[inline(always)]
pub(crate) fn ascii_run(text: &[u8], lowest: u8) -> usize {
    run(text, |word| outside(word, lowest))
}
