//! For the calls that traces make on short texts. Two loads that overlap cover any length up to twice their own, so each
//! takes one branch on the length, where the C library's would take a call and several.

use std::ptr;

/// The first `N` bytes and the last `N`, as numbers. There must be at least `N`.
#[inline(always)]
fn ends<const N: usize>(bytes: &[u8]) -> [u128; 2] {
    [0, bytes.len() - N].map(|at| {
        let mut word = [0; 16];
        word[..N].copy_from_slice(&bytes[at..at + N]);
        u128::from_ne_bytes(word)
    })
}

#[inline(always)]
pub fn is_ascii(bytes: &[u8]) -> bool {
    let is_low = |[first, last]: [u128; 2]| (first | last) & u128::from_ne_bytes([0x80; 16]) == 0;
    match bytes.len() {
        2..4 => is_low(ends::<2>(bytes)),
        4..8 => is_low(ends::<4>(bytes)),
        8..=16 => is_low(ends::<8>(bytes)),
        17..=32 => is_low(ends::<16>(bytes)),
        _ => bytes.is_ascii(),
    }
}

#[inline(always)]
pub fn equal(left: &[u8], right: &[u8]) -> bool {
    match left.len() {
        len if len != right.len() => false,
        2..4 => ends::<2>(left) == ends::<2>(right),
        4..8 => ends::<4>(left) == ends::<4>(right),
        8..=16 => ends::<8>(left) == ends::<8>(right),
        _ => left == right,
    }
}

/// `memmove`.
///
/// # Safety
/// As for [`ptr::copy`].
#[inline(always)]
pub unsafe fn copy(to: *mut u8, from: *const u8, len: usize) {
    /// Copies between one and two `T`s, as a first and a last that may overlap.
    #[inline]
    unsafe fn both_ends<T>(to: *mut u8, from: *const u8, len: usize) {
        let last = len - size_of::<T>();
        // SAFETY: both are within `len` bytes.
        unsafe {
            let ends = (from.cast::<T>().read_unaligned(), from.add(last).cast::<T>().read_unaligned());
            to.cast::<T>().write_unaligned(ends.0);
            to.add(last).cast::<T>().write_unaligned(ends.1);
        }
    }
    // SAFETY: the caller's promise.
    unsafe {
        match len {
            0 => {}
            1 => *to = *from,
            2..4 => both_ends::<u16>(to, from, len),
            4..8 => both_ends::<u32>(to, from, len),
            8..=16 => both_ends::<u64>(to, from, len),
            17..=32 => both_ends::<u128>(to, from, len),
            _ => ptr::copy(from, to, len),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_of_every_length_counts() {
        for len in 0..40 {
            let plain: Vec<u8> = (b'0'..).take(len).collect();
            let mut room = [0; 41];
            // SAFETY: there is room.
            unsafe { copy(room.as_mut_ptr(), plain.as_ptr(), len) };
            assert!(room[..len] == plain && room[len] == 0 && is_ascii(&plain) && equal(&plain, &room[..len]));
            assert!(!equal(&plain, &room[..=len]));
            for at in 0..len {
                let mut changed = plain.clone();
                changed[at] = 0x80;
                assert!(!is_ascii(&changed) && !equal(&plain, &changed));
            }
        }
    }
}
