//! Takes the decimal digits off a number of modest length, nineteen at a time, with no allocation.

use num_bigint::BigInt;
use smallvec::SmallVec;

/// The greatest power of ten in a word. Its top bit is set, as division by a reciprocal needs.
const BASE: u64 = 10_u64.pow(BASE_DIGITS as u32);
pub(super) const BASE_DIGITS: usize = 19;
const RECIPROCAL: u64 = (u128::MAX / BASE as u128) as u64;

/// The words of a number, from the lowest. The last is not zero.
pub(super) struct Limbs(SmallVec<[u64; Limbs::MOST]>);

/// Divides two words by the base, where the high one is less than that (Möller and Granlund, 2011).
#[inline(always)]
fn divide(high: u64, low: u64) -> (u64, u64) {
    let estimate = u128::from(high) * u128::from(RECIPROCAL) + (u128::from(high) << 64 | u128::from(low));
    let mut quotient = ((estimate >> 64) as u64).wrapping_add(1);
    let mut rest = low.wrapping_sub(quotient.wrapping_mul(BASE));
    let is_over = u64::from(rest > estimate as u64);
    (quotient, rest) = (quotient.wrapping_sub(is_over), rest.wrapping_add(BASE & is_over.wrapping_neg()));
    if rest >= BASE { (quotient + 1, rest - BASE) } else { (quotient, rest) }
}

impl Limbs {
    /// The work is quadratic, so a longer number is better cut in halves.
    const MOST: usize = 32;

    #[inline]
    pub(super) fn of(int: &BigInt) -> Option<Limbs> {
        (int.iter_u64_digits().len() <= Limbs::MOST).then(|| Limbs(int.iter_u64_digits().collect()))
    }

    /// Takes off the last nineteen digits, unless nothing is left.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<u64> {
        let (top, lower) = self.0.split_last_mut()?;
        let mut rest = *top % BASE;
        *top /= BASE;
        for limb in lower.iter_mut().rev() {
            (*limb, rest) = divide(rest, *limb);
        }
        if *top == 0 {
            self.0.pop();
        }
        Some(rest)
    }
}
