//! Comparing and matching texts. Most are short, so a call to the C library would cost more than the work.

use std::cmp::Ordering;
use std::slice;

/// # Safety
/// `len` bytes must be readable at `start`, which may be null if there are none.
#[inline]
pub(crate) unsafe fn bytes<'a>(start: *const u8, len: usize) -> &'a [u8] {
    // SAFETY: the caller's promise.
    if len == 0 { &[] } else { unsafe { slice::from_raw_parts(start, len) } }
}

/// The order of `memcmp`, and then of length.
#[inline(always)]
pub(crate) fn compare(a: &[u8], b: &[u8]) -> Ordering {
    let common = a.len().min(b.len());
    let four = |text: &[u8], at: usize| u64::from(u32::from_be_bytes(text[at..at + 4].try_into().expect("four bytes")));
    let eight = |text: &[u8], at: usize| u64::from_be_bytes(text[at..at + 8].try_into().expect("eight bytes"));
    // The ends may overlap.
    let (x, y) = match common {
        0 => (0, 0),
        1..4 => {
            let ends =
                |text: &[u8]| u64::from(text[0]) << 16 | u64::from(text[common / 2]) << 8 | u64::from(text[common - 1]);
            (ends(a), ends(b))
        }
        4..8 => (four(a, 0) << 32 | four(a, common - 4), four(b, 0) << 32 | four(b, common - 4)),
        8..=16 => {
            let at = if eight(a, 0) == eight(b, 0) { common - 8 } else { 0 };
            (eight(a, at), eight(b, at))
        }
        _ => return a.cmp(b),
    };
    (u128::from(x) << 64 | a.len() as u128).cmp(&(u128::from(y) << 64 | b.len() as u128))
}

/// The value of up to fourteen digits, perhaps after a minus sign. Minus zero is not an integer.
pub(crate) fn short_integer(text: &[u8]) -> Option<i64> {
    let (digits, sign) = text.strip_prefix(b"-").map_or((text, 1), |digits| (digits, -1));
    (1..=14).contains(&digits.len()).then_some(())?;
    let magnitude = digits
        .iter()
        .try_fold(0, |high, &digit| digit.is_ascii_digit().then(|| high * 10 + i64::from(digit - b'0')))?;
    (magnitude != 0 || sign > 0).then_some(sign * magnitude)
}

/// Writes an integer at the end of `buffer`.
pub(crate) fn decimal(integer: i64, buffer: &mut [u8; 20]) -> &[u8] {
    let (mut rest, mut at) = (integer.unsigned_abs(), buffer.len());
    while rest > 0 || at == buffer.len() {
        at -= 1;
        (buffer[at], rest) = (b'0' + (rest % 10) as u8, rest / 10);
    }
    buffer[at - 1] = b'-';
    &buffer[at - usize::from(integer < 0)..]
}

/// `text LIKE pattern`, for a pattern of ASCII characters and `%`.
pub(crate) fn like(pattern: &[u8], text: &[u8]) -> Option<bool> {
    if !pattern.iter().fold(true, |plain, &byte| plain & (byte as i8 > 0) & (byte != b'_')) {
        return None;
    }
    // To SQLite's functions, a text ends at its first zero.
    let text = &text[..memchr::memchr(0, text).unwrap_or(text.len())];
    let mut pieces = pattern.split(|&byte| byte == b'%');
    let first = pieces.next()?;
    let Some(last) = pieces.next_back() else { return Some(text.eq_ignore_ascii_case(first)) };
    let Some(end) = text.len().checked_sub(last.len()).filter(|&end| end >= first.len()) else { return Some(false) };
    let ends_match = text[..first.len()].eq_ignore_ascii_case(first) && text[end..].eq_ignore_ascii_case(last);
    Some(ends_match && pieces.try_fold(&text[first.len()..end], after).is_some())
}

/// What follows the first occurrence of `piece`, ignoring case.
fn after<'a>(text: &'a [u8], piece: &[u8]) -> Option<&'a [u8]> {
    let (Some(&first), Some(&last)) = (piece.first(), piece.last()) else { return Some(text) };
    let starts = text.len().checked_sub(piece.len())? + 1;
    let is_at = |at: usize| text[at..at + piece.len()].eq_ignore_ascii_case(piece);
    let Some(last_word) = starts.checked_sub(8) else {
        return (0..starts).find(|&at| is_at(at)).map(|at| &text[at + piece.len()..]);
    };
    // Try eight places at once, for the first and last letter in either case.
    const ONES: u64 = u64::MAX / 0xff;
    let differences = |at: usize, letter: u8| {
        let word = u64::from_le_bytes(text[at..at + 8].try_into().expect("eight bytes"));
        (word ^ (ONES * u64::from(letter))) & (ONES * 0xdf)
    };
    for at in (0..starts).step_by(8).map(|at| at.min(last_word)) {
        let wrong = differences(at, first) | differences(at + piece.len() - 1, last);
        let mut candidates = wrong.wrapping_sub(ONES) & !wrong & (ONES * 0x80);
        while candidates != 0 {
            let start = at + candidates.trailing_zeros() as usize / 8;
            if is_at(start) {
                return Some(&text[start + piece.len()..]);
            }
            candidates &= candidates - 1;
        }
    }
    None
}
