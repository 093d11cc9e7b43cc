//! Searching and copying the short runs of text that records are made of.
//!
//! The C library and `memchr` are quickest on long runs. A field is over before they have chosen a routine, so these
//! are inlined.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_tracer::short;

/// `Vec::extend_from_slice`.
#[inline(always)]
pub(crate) fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    out.reserve(bytes.len());
    // SAFETY: there is room for the bytes, and they are written before they are counted.
    unsafe {
        short::copy(out.as_mut_ptr().add(out.len()), bytes.as_ptr(), bytes.len());
        out.set_len(out.len() + bytes.len());
    }
}

/// The number of bytes before the first that `is_stop`, or the length if there is none.
///
/// Sixteen bytes are tested at once, provided that the test joins its comparisons by `|` and so has no branches.
#[inline(always)]
pub(crate) fn distance(text: &[u8], is_stop: impl Fn(u8) -> bool) -> usize {
    let Some(last) = text.len().checked_sub(16) else {
        return match text.len() {
            8.. => distance_by_ends::<8>(text, &is_stop),
            4.. => distance_by_ends::<4>(text, &is_stop),
            len => text.iter().position(|&byte| is_stop(byte)).unwrap_or(len),
        };
    };
    let mut at = 0;
    while let Some(block) = text[at..].first_chunk() {
        match first_in(block, &is_stop) {
            16 if at == last => break,
            // The last block may overlap the one before it.
            16 => at = (at + 16).min(last),
            found => return at + found,
        }
    }
    text.len()
}

/// Searches from `N` to `2 * N` bytes, as their first `N` and their last `N`.
#[inline(always)]
fn distance_by_ends<const N: usize>(text: &[u8], is_stop: &impl Fn(u8) -> bool) -> usize {
    let mut block = [0; 16];
    block[..N].copy_from_slice(&text[..N]);
    block[N..2 * N].copy_from_slice(&text[text.len() - N..]);
    match first_in(&block, is_stop) {
        found if found < N => found,
        found => text.len() + found.min(2 * N) - 2 * N,
    }
}

#[inline(always)]
fn first_in(block: &[u8; 16], is_stop: &impl Fn(u8) -> bool) -> usize {
    let mut marks = [0; 16];
    for at in 0..16 {
        marks[at] = u8::from(is_stop(block[at])).wrapping_neg();
    }
    first_mark(marks)
}

/// The place of the first byte that is 0xFF, where the others are zero, or else 16.
#[inline(always)]
fn first_mark(marks: [u8; 16]) -> usize {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_mm_loadu_si128, _mm_movemask_epi8};
        // SAFETY: every such processor has these instructions, and there are sixteen bytes.
        (unsafe { _mm_movemask_epi8(_mm_loadu_si128(marks.as_ptr().cast())) } | 1 << 16).trailing_zeros() as usize
    }
    #[cfg(not(target_arch = "x86_64"))]
    {
        u128::from_le_bytes(marks).trailing_zeros() as usize / 8
    }
}

/// A dict of a record's members. Where a name is repeated, its last value counts.
#[inline]
pub(crate) fn to_dict(members: &mut [(Ref<Str>, Value)]) -> Ref<Dict> {
    // Names with different hashes are different, and the mask spares most of them any comparison.
    let mut seen = [0_u64; 4];
    let is_new = |(at, (name, _)): (usize, &(Ref<Str>, Value))| {
        let hash = name.hash();
        let (word, bit) = (&mut seen[hash as usize >> 6 & 3], 1 << (hash & 63));
        let may_repeat = *word & bit != 0;
        *word |= bit;
        !may_repeat || members[..at].iter().all(|(earlier, _)| earlier.hash() != hash)
    };
    let are_distinct = members.len() <= 64 && members.iter().enumerate().all(is_new);
    let (len, items) = (members.len(), members.iter_mut().map(|(name, value)| (&***name, std::mem::take(value))));
    if are_distinct {
        return Dict::with_distinct_names(len, items);
    }
    let dict = Dict::with_capacity(len);
    items.for_each(|(name, value)| dict.set_name(name, value));
    dict
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_stop_is_found_at_any_place_in_any_length() {
        for len in 0..70 {
            for at in 0..=len {
                let text: Vec<u8> = (0..len).map(|index| u8::from(index >= at)).collect();
                assert_eq!(distance(&text, |byte| byte == 1), at);
            }
        }
    }
}
