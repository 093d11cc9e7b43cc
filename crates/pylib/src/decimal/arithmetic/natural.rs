//! Coefficients: natural numbers that take no allocation below 2¹²⁸, which is 38 digits.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::cmp::Ordering;
use std::f64::consts::LOG10_2;
use std::rc::Rc;
use std::sync::OnceLock;

use num_bigint::{BigInt, Sign};
use num_traits::{Pow, ToPrimitive};
use smallvec::SmallVec;
use sqpyte_pyvm::number::long;
use sqpyte_pyvm::{PyResult, check_size};

use super::limbs::{BASE_DIGITS, Limbs};

/// ASCII digits.
pub(crate) type Digits = SmallVec<[u8; 128]>;

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Natural {
    Small(u128),
    /// Beyond `u128`.
    Large(Rc<Big>),
}

pub(crate) struct Big {
    int: BigInt,
    digits: OnceCell<i64>,
}

impl std::ops::Deref for Big {
    type Target = BigInt;

    fn deref(&self) -> &BigInt {
        &self.int
    }
}

impl PartialEq for Big {
    fn eq(&self, other: &Big) -> bool {
        self.int == other.int
    }
}

impl Eq for Big {}

use Natural::{Large, Small};

const POWERS: [u128; 39] = {
    let (mut powers, mut at) = ([1; 39], 1);
    while at < powers.len() {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

#[inline]
pub(super) fn small_power(places: i64) -> Option<u128> {
    static TABLE: [u128; 39] = POWERS;
    TABLE.get(places as usize).copied()
}

/// Ten to a power that is not negative.
pub(super) fn big_power(places: i64) -> PyResult<Cow<'static, BigInt>> {
    if let Some(power) = kept_power(places) {
        return Ok(Cow::Borrowed(power));
    }
    check_size(places as usize, 2)?;
    long::power(&10.into(), &(places as u64).into()).map(Cow::Owned)
}

fn kept_power(places: i64) -> Option<&'static BigInt> {
    static KEPT: [OnceLock<BigInt>; 512] = [const { OnceLock::new() }; 512];
    Some(KEPT.get(places as usize)?.get_or_init(|| Pow::pow(BigInt::from(10), places as u32)))
}

#[inline]
pub(super) fn div_rem(a: u128, b: u128) -> (u128, u128) {
    let quotient = if (a | b) >> 64 == 0 { (a as u64 / b as u64).into() } else { a / b };
    (quotient, a - quotient * b)
}

/// The number of decimal digits. Zero has one.
#[inline]
pub(super) fn digits(small: u128) -> i64 {
    // 1233 / 4096 is just under the logarithm of 2.
    let guess = i64::from((128 - (small | 1).leading_zeros()) * 1233) >> 12;
    guess + i64::from(small_power(guess).is_some_and(|power| small | 1 >= power))
}

/// Takes off up to `limit` trailing zeros, and counts them. The number is not zero.
#[inline]
pub(super) fn without_zeros(mut small: u128, limit: i64) -> (u128, i64) {
    /// Multiplying by the inverse of a power of five divides by it exactly, and otherwise gives too large a result.
    const fn divider(zeros: u32) -> (u32, u128, u128) {
        let power = 5_u128.pow(zeros);
        let mut inverse = power;
        while power.wrapping_mul(inverse) != 1 {
            inverse = inverse.wrapping_mul(2_u128.wrapping_sub(power.wrapping_mul(inverse)));
        }
        (zeros, inverse, u128::MAX / power)
    }
    let (most, mut count) = (limit.clamp(0, small.trailing_zeros().into()) as u32, 0);
    for (zeros, inverse, greatest) in
        const { [divider(32), divider(16), divider(8), divider(4), divider(2), divider(1)] }
    {
        if count + zeros <= most && small.wrapping_mul(inverse) <= greatest {
            (small, count) = (small.wrapping_mul(inverse) >> zeros, count + zeros);
        }
    }
    (small, count.into())
}

/// The quotient and remainder of `a * b / divisor`, if the quotient fits. The product may take 256 bits.
pub(super) fn multiply_divide(a: u128, b: u128, divisor: u128) -> Option<(u128, u128)> {
    let (low, high) = a.carrying_mul(b, 0);
    if high == 0 || high >= divisor {
        return (high == 0).then(|| div_rem(low, divisor));
    }
    // Knuth's long division, with two digits of 64 bits in the quotient.
    let shift = divisor.leading_zeros();
    let (divisor, mut remainder, low) =
        (divisor << shift, high << shift | low.unbounded_shr(128 - shift), low << shift);
    let (upper, lower, mut quotient) = (divisor >> 64, u128::from(divisor as u64), 0);
    for next in [low >> 64, (low as u64).into()] {
        let (mut digit, mut rest) = div_rem(remainder, upper);
        while rest >> 64 == 0 && (digit >> 64 != 0 || digit * lower > (rest << 64 | next)) {
            (digit, rest) = (digit - 1, rest + upper);
        }
        remainder = (remainder << 64 | next).wrapping_sub(digit.wrapping_mul(divisor));
        quotient = quotient << 64 | digit;
    }
    Some((quotient, remainder >> shift))
}

/// Takes the magnitude.
impl From<BigInt> for Natural {
    fn from(big: BigInt) -> Natural {
        match big.magnitude().to_u128() {
            Some(small) => Small(small),
            None => Large(Rc::new(Big {
                int: BigInt::from_biguint(Sign::Plus, big.into_parts().1),
                digits: OnceCell::new(),
            })),
        }
    }
}

impl Ord for Natural {
    #[inline]
    fn cmp(&self, other: &Natural) -> Ordering {
        match (self, other) {
            (Small(a), Small(b)) => a.cmp(b),
            (Small(_), Large(_)) => Ordering::Less,
            (Large(_), Small(_)) => Ordering::Greater,
            (Large(a), Large(b)) => a.int.cmp(&b.int),
        }
    }
}

impl PartialOrd for Natural {
    #[inline]
    fn partial_cmp(&self, other: &Natural) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Natural {
    pub(super) const ZERO: Natural = Small(0);
    pub(super) const ONE: Natural = Small(1);

    pub(crate) fn from_digits(digits: &[u8]) -> PyResult<Natural> {
        if digits.len() <= 38 {
            return Ok(Small(digits.iter().fold(0, |sum, digit| sum * 10 + u128::from(digit - b'0'))));
        }
        let (high, low) = digits.split_at(digits.len() / 2);
        Natural::from_digits(high)?.scaled(low.len() as i64)?.plus(&Natural::from_digits(low)?)
    }

    pub(crate) fn to_digits(&self) -> PyResult<Digits> {
        let mut digits = Digits::new();
        self.write(&mut digits, 1).map(|()| digits)
    }

    /// Writes at least `width` digits.
    fn write(&self, out: &mut Digits, width: usize) -> PyResult<()> {
        let mut pad = |digits: &str, width: usize| {
            out.resize(out.len() + width.saturating_sub(digits.len()), b'0');
            out.extend_from_slice(digits.as_bytes());
            Ok(())
        };
        match self {
            Small(small) if small >> 64 == 0 => pad(itoa::Buffer::new().format(*small as u64), width),
            Small(small) => pad(itoa::Buffer::new().format(*small), width),
            Large(big) if let Some(mut limbs) = Limbs::of(big) => {
                let groups: SmallVec<[u64; 32]> = std::iter::from_fn(|| limbs.pop()).collect();
                let widths = std::iter::once(width.saturating_sub((groups.len() - 1) * BASE_DIGITS));
                let mut groups = groups.iter().rev().zip(widths.chain(std::iter::repeat(BASE_DIGITS)));
                groups.try_for_each(|(&group, width)| pad(itoa::Buffer::new().format(group), width))
            }
            _ => {
                let places = self.digits() / 2;
                let (high, low) = self.split(places)?;
                high.write(out, width.saturating_sub(places as usize))?;
                low.write(out, places as usize)
            }
        }
    }

    pub(crate) fn to_big(&self) -> Cow<'_, BigInt> {
        match self {
            Small(small) => Cow::Owned((*small).into()),
            Large(big) => Cow::Borrowed(&big.int),
        }
    }

    /// The bytes that it takes outside its owner.
    pub(crate) fn allocated_size(&self) -> u64 {
        if let Large(big) = self { size_of::<Big>() as u64 + big.bits().div_ceil(64) * 8 } else { 0 }
    }

    #[inline]
    pub(crate) fn is_zero(&self) -> bool {
        matches!(self, Small(0))
    }

    #[inline]
    pub(super) fn is_odd(&self) -> bool {
        match self {
            Small(small) => small & 1 == 1,
            Large(big) => big.bit(0),
        }
    }

    pub(super) fn modulo(&self, modulus: u64) -> u64 {
        match self {
            Small(small) => div_rem(*small, modulus.into()).1 as u64,
            Large(big) => (big.magnitude() % modulus).to_u64().unwrap_or(0),
        }
    }

    /// The number of decimal digits. Zero has one.
    #[inline]
    pub(crate) fn digits(&self) -> i64 {
        match self {
            Small(small) => digits(*small),
            Large(big) => *big.digits.get_or_init(|| big_digits(big)),
        }
    }

    #[inline]
    pub(super) fn plus(&self, other: &Natural) -> PyResult<Natural> {
        match (self, other) {
            (Small(a), Small(b)) if let Some(sum) = a.checked_add(*b) => Ok(Small(sum)),
            (Large(big), Small(small)) | (Small(small), Large(big)) => Ok((&big.int + small).into()),
            _ => self.in_big(other, |a, b| Ok(a + b)),
        }
    }

    #[inline]
    pub(super) fn distance(&self, other: &Natural) -> PyResult<Natural> {
        match (self, other) {
            (Small(a), Small(b)) => Ok(Small(a.abs_diff(*b))),
            _ => self.in_big(other, |a, b| Ok(a - b)),
        }
    }

    #[inline]
    pub(super) fn times(&self, other: &Natural) -> PyResult<Natural> {
        match (self, other) {
            (Small(a), Small(b)) if let Some(product) = a.checked_mul(*b) => Ok(Small(product)),
            _ => self.in_big(other, |a, b| {
                check_size((a.bits() + b.bits()) as usize / 8, 4)?;
                long::multiply(a, b)
            }),
        }
    }

    #[inline(never)]
    fn in_big(&self, other: &Natural, operate: fn(&BigInt, &BigInt) -> PyResult<BigInt>) -> PyResult<Natural> {
        operate(&self.to_big(), &other.to_big()).map(Natural::from)
    }

    /// The divisor is not zero.
    #[inline]
    pub(super) fn div_rem(&self, divisor: &Natural) -> PyResult<(Natural, Natural)> {
        match (self, divisor) {
            (Small(a), Small(b)) => Ok(smalls(div_rem(*a, *b))),
            _ => divide_big(&self.to_big(), &divisor.to_big()),
        }
    }

    /// Appends zeros.
    #[inline]
    pub(super) fn scaled(&self, places: i64) -> PyResult<Natural> {
        match self {
            Small(small) if let Some(scaled) = small_power(places).and_then(|it| it.checked_mul(*small)) => {
                Ok(Small(scaled))
            }
            _ => self.scaled_big(places),
        }
    }

    #[inline(never)]
    fn scaled_big(&self, places: i64) -> PyResult<Natural> {
        if places == 0 || self.is_zero() {
            return Ok(self.clone());
        }
        match (self, small_power(places)) {
            (Large(big), Some(power)) => Ok((&big.int * power).into()),
            _ => Ok(long::multiply(&self.to_big(), &*big_power(places)?)?.into()),
        }
    }

    /// Appends zeros, and divides.
    pub(super) fn scaled_div_rem(&self, places: i64, divisor: &Natural) -> PyResult<(Natural, Natural)> {
        if let Small(divisor) = divisor
            && places <= 76
            && let Small(factor) = self.scaled((places - 38).max(0))?
            && let Some(result) = multiply_divide(factor, POWERS[places.min(38) as usize], *divisor)
        {
            return Ok(smalls(result));
        }
        self.scaled(places)?.div_rem(divisor)
    }

    /// The leading digits, and the last `places`.
    #[inline]
    pub(super) fn split(&self, places: i64) -> PyResult<(Natural, Natural)> {
        match self {
            Small(small) => Ok(smalls(small_power(places).map_or((0, *small), |power| div_rem(*small, power)))),
            Large(big) if places as u64 > big.bits() / 3 => Ok((Natural::ZERO, self.clone())),
            Large(big) => divide_big(big, &*big_power(places)?),
        }
    }

    /// The first [`ABRIDGED_DIGITS`] of a large number, the last of them sticky, and how many others there were.
    /// `None` unless the leading bits settle them, and show that the others are not all zeros.
    pub(super) fn abridged(&self) -> Option<(Natural, i64)> {
        let Large(big) = self else { return None };
        let places = self.digits() - ABRIDGED_DIGITS;
        let power = kept_power(places)?;
        let divisor = leading_bits(power);
        let (kept, rest) = multiply_divide(leading_bits(big), 1 << (big.bits() - power.bits()), divisor)?;
        // The quotient is below 2¹¹⁰, so the bits that were left out move it by less than 2⁻¹⁵.
        let is_sure = (divisor >> 12..divisor - (divisor >> 12)).contains(&rest);
        is_sure.then(|| (Small(kept + u128::from(kept.is_multiple_of(5))), places))
    }

    /// Takes off up to `limit` trailing zeros, and counts them. This is not zero.
    pub(super) fn without_zeros(self, limit: i64) -> PyResult<(Natural, i64)> {
        let twos = match &self {
            Small(small) => {
                let (rest, count) = without_zeros(*small, limit);
                return Ok((Small(rest), count));
            }
            Large(big) => big.trailing_zeros().unwrap_or(0) as i64,
        };
        let (limit, mut rest, mut count) = (limit.min(twos), self, 0);
        for step in (0..limit.checked_ilog2().map_or(0, |top| top + 1)).rev().map(|bit| 1 << bit) {
            if count + step <= limit
                && let (high, Small(0)) = rest.split(step)?
            {
                (rest, count) = (high, count + step);
            }
        }
        Ok((rest, count))
    }

    /// Marks the last digit of a truncated number, so that it rounds to fewer digits as the whole one would.
    #[inline]
    pub(super) fn with_sticky_digit(self) -> PyResult<Natural> {
        if self.modulo(5) == 0 { self.plus(&Natural::ONE) } else { Ok(self) }
    }

    /// Rounded down.
    pub(super) fn square_root(&self) -> PyResult<Natural> {
        match self {
            Small(small) => Ok(Small(small.isqrt())),
            Large(big) => long::square_root(big).map(Natural::from),
        }
    }
}

pub(super) const ABRIDGED_DIGITS: i64 = 33;

/// The first 128 bits, padded with zeros.
fn leading_bits(int: &BigInt) -> u128 {
    let mut words = int.iter_u64_digits().rev().map(u128::from);
    let [high, middle, low] = std::array::from_fn(|_| words.next().unwrap_or(0));
    let shift = high.leading_zeros() - 64;
    (high << 64 | middle) << shift | (low << shift) >> 64
}

#[inline]
fn smalls((a, b): (u128, u128)) -> (Natural, Natural) {
    (Small(a), Small(b))
}

#[inline(never)]
fn divide_big(a: &BigInt, b: &BigInt) -> PyResult<(Natural, Natural)> {
    long::divide(a, b).map(|(quotient, remainder)| (quotient.into(), remainder.into()))
}

/// The leading bits give the answer, unless the number is very near a power of ten.
#[inline(never)]
fn big_digits(big: &BigInt) -> i64 {
    let fewest = ((big.bits() - 1) as f64 * LOG10_2) as i64 + 1;
    if let Some(power) = kept_power(fewest) {
        return fewest + i64::from(big >= power);
    }
    let mut words = big.iter_u64_digits().rev();
    let leading = words.by_ref().take(2).fold(0.0, |sum, word| sum * 2f64.powi(64) + word as f64);
    let logarithm = leading.log10() + (words.len() * 64) as f64 * LOG10_2;
    let nearest = logarithm.round() as i64;
    if (logarithm - nearest as f64).abs() > logarithm * 1e-14 {
        return logarithm as i64 + 1;
    }
    let reaches = match kept_power(nearest) {
        Some(power) => big >= power,
        None => big >> nearest >= Pow::pow(BigInt::from(5), nearest as u64),
    };
    nearest + i64::from(reaches)
}
