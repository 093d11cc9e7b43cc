//! Operations on bytes that are usually few. Two loads that overlap cover any length up to twice their own, so each
//! takes one branch on the length, where the C library's would take a call and several.

/// The first `N` bytes and the last `N`, if that is all of them.
#[inline(always)]
fn ends<const N: usize>(bytes: &[u8]) -> Option<([u8; N], [u8; N])> {
    Some((*bytes.first_chunk()?, *bytes.last_chunk()?)).filter(|_| bytes.len() <= 2 * N)
}

/// Gives `$short` for each width in turn that covers `$bytes`, with `$word` as the integer of that width.
macro_rules! by_width {
    ($bytes:expr, |$first:ident, $last:ident: $word:ident| $short:expr, $otherwise:expr) => {
        by_width!(@ $bytes, $first, $last, $word, $short, $otherwise, u64 u128 u32 u16)
    };
    (@ $bytes:expr, $first:ident, $last:ident, $word:ident, $short:expr, $otherwise:expr, $($width:ident)*) => {
        $(if let Some(($first, $last)) = ends($bytes) {
            type $word = $width;
            let ($first, $last) = ($word::from_ne_bytes($first), $word::from_ne_bytes($last));
            $short
        } else)* { $otherwise }
    };
}

#[inline(always)]
pub fn is_ascii(bytes: &[u8]) -> bool {
    by_width!(bytes, |first, last: Word| (first | last) & (Word::MAX / 0xFF * 0x80) == 0, bytes.is_ascii())
}

#[inline(always)]
pub(crate) fn equal(left: &[u8], right: &[u8]) -> bool {
    left.len() == right.len()
        && by_width!(
            left,
            |first, last: Word| ends(right) == Some((first.to_ne_bytes(), last.to_ne_bytes())),
            left == right
        )
}

/// # Safety
/// `to` must have room for the bytes, and not overlap them.
#[inline(always)]
pub(crate) unsafe fn copy(bytes: &[u8], to: *mut u8) {
    // SAFETY: the caller's promise.
    unsafe {
        by_width!(
            bytes,
            |first, last: Word| {
                to.cast::<Word>().write_unaligned(first);
                to.add(bytes.len()).cast::<Word>().sub(1).write_unaligned(last);
            },
            to.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len())
        )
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
            unsafe { copy(&plain, room.as_mut_ptr()) };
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
