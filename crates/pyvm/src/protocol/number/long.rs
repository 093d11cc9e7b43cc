//! Arithmetic on huge integers that a signal can interrupt.
//!
//! The library's operations cannot stop half-way. So each function here hands it pieces that take some milliseconds,
//! with a safe point before each, and splits larger work by a method of the same order as the library's own.

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use num_traits::{One, Pow, Signed, Zero};

use crate::object::error::{PyErr, PyResult};
use crate::object::safe_point::check_signals;

/// Operands of up to this many bits are multiplied or divided in one piece.
const PIECE: u64 = 1 << 20;

/// The high part, and the low `bits`.
fn split(int: &BigInt, bits: u64) -> (BigInt, BigInt) {
    let high = int >> bits;
    let low = int - (&high << bits);
    (high, low)
}

/// Whether the work is at most that of two pieces.
#[inline]
fn is_quick(a_bits: u64, b_bits: u64) -> bool {
    a_bits.max(b_bits) <= PIECE || a_bits.saturating_mul(b_bits) <= PIECE * PIECE / 16
}

#[inline]
pub fn multiply(a: &BigInt, b: &BigInt) -> PyResult<BigInt> {
    if is_quick(a.bits(), b.bits()) { Ok(a * b) } else { multiply_in_parts(a, b) }
}

fn multiply_in_parts(a: &BigInt, b: &BigInt) -> PyResult<BigInt> {
    check_signals()?;
    let (a, b) = if a.bits() >= b.bits() { (a, b) } else { (b, a) };
    if b.bits() <= a.bits() / 2 {
        let half = a.bits() / 2;
        let (high, low) = split(a, half);
        return Ok((multiply(&high, b)? << half) + multiply(&low, b)?);
    }
    // Toom-Cook: as polynomials of three terms, the two are multiplied at 0, 1, -1, -2 and infinity.
    let third = a.bits().div_ceil(3);
    let values = |int: &BigInt| {
        let (rest, low) = split(int, third);
        let (high, middle) = split(&rest, third);
        let even = &low + &high;
        let at_minus_two = ((&even - &middle + &high) << 1) - &low;
        [low, &even + &middle, even - middle, at_minus_two, high]
    };
    let mut products = values(a);
    for (product, factor) in products.iter_mut().zip(values(b)) {
        *product = check_signals().and_then(|()| multiply(product, &factor))?;
    }
    let [at_zero, at_one, at_minus_one, at_minus_two, at_infinity] = products;
    let (odd, alternating): (BigInt, BigInt) = ((&at_one - &at_minus_one) >> 1, at_minus_one - &at_zero);
    let cubic = ((&alternating - (at_minus_two - at_one) / 3) >> 1) + (&at_infinity << 1);
    let (square, linear) = (alternating + &odd - &at_infinity, odd - &cubic);
    Ok([cubic, square, linear, at_zero].into_iter().fold(at_infinity, |sum, term| (sum << third) + term))
}

/// The quotient, rounded down, and the remainder. The divisor is not zero.
#[inline]
pub fn divide(a: &BigInt, b: &BigInt) -> PyResult<(BigInt, BigInt)> {
    match short_quotient(a, b) {
        Some(quotient) => multiply(&quotient, b).map(|product| (quotient, a - product)),
        None if is_quick_to_divide(a, b) => Ok(a.div_mod_floor(b)),
        None => divide_in_parts(a, b),
    }
}

/// The first result of [`divide`].
#[inline]
pub(super) fn quotient(a: &BigInt, b: &BigInt) -> PyResult<BigInt> {
    short_quotient(a, b).map_or_else(|| divide(a, b).map(|(quotient, _)| quotient), Ok)
}

/// The quotient of two long integers of one sign, if it is short and their leading bits settle it.
#[inline]
fn short_quotient(a: &BigInt, b: &BigInt) -> Option<BigInt> {
    if b.bits() < 1536 || a.sign() != b.sign() {
        return None;
    }
    let length = a.bits().checked_sub(b.bits()).filter(|&length| length <= PIECE / 256)?;
    let spare = b.bits().checked_sub(length + 32).filter(|&spare| spare > 1024)?;
    let (quotient, remainder) = (a.magnitude() >> spare).div_rem(&(b.magnitude() >> spare));
    // The bits that were left out add less than one to the divisor, and so take less than the quotient from this.
    (remainder >= quotient).then(|| quotient.into())
}

#[inline]
fn is_quick_to_divide(a: &BigInt, b: &BigInt) -> bool {
    a.bits().saturating_sub(b.bits()).saturating_mul(b.bits()) <= PIECE * PIECE / 16
}

fn divide_in_parts(a: &BigInt, b: &BigInt) -> PyResult<(BigInt, BigInt)> {
    check_signals()?;
    if b.is_negative() {
        return divide(&-a, &-b).map(|(quotient, remainder)| (quotient, -remainder));
    }
    let quotient_bits = a.bits() - b.bits();
    if let Some(spare @ 1..) = b.bits().checked_sub(quotient_bits + 64) {
        // So short a quotient is settled by the leading bits, to within one.
        let (estimate, _) = divide(&(a >> spare), &(b >> spare))?;
        let (correction, remainder) = (a - multiply(&estimate, b)?).div_mod_floor(b);
        return Ok((estimate + correction, remainder));
    }
    // Long division, with two digits.
    let half = quotient_bits / 2;
    let (high, low) = split(a, half);
    let (upper, carried) = divide(&high, b)?;
    let (lower, remainder) = divide(&((carried << half) + low), b)?;
    Ok(((upper << half) + lower, remainder))
}

pub fn power(base: &BigInt, exponent: &BigUint) -> PyResult<BigInt> {
    if base.bits() <= 1 || u64::try_from(exponent).is_ok_and(|exponent| exponent.saturating_mul(base.bits()) <= PIECE) {
        return Ok(Pow::pow(base, exponent));
    }
    // The library passes over low zeros quickly, but pieces would not.
    let zeros = base.trailing_zeros().unwrap_or(0);
    let odd = by_squaring(&(base >> zeros), exponent, Ok)?;
    Ok(odd << u64::try_from(exponent * zeros).map_err(|_| PyErr::no_memory())?)
}

/// The result has the sign of the modulus, which is not 0, 1 or -1.
pub(super) fn power_mod(base: &BigInt, exponent: &BigUint, modulus: &BigInt) -> PyResult<BigInt> {
    // The library's table of powers pays only for a long exponent.
    if exponent.bits() > 32
        && exponent.bits().saturating_mul(modulus.bits().max(256).saturating_pow(2)) <= PIECE * PIECE / 8
    {
        return Ok(divide(base, modulus)?.1.modpow(&exponent.clone().into(), modulus));
    }
    let reduce = |int: BigInt| divide(&int, modulus).map(|(_, remainder)| remainder);
    reduce(by_squaring(&reduce(base.clone())?, exponent, reduce)?)
}

fn by_squaring(base: &BigInt, exponent: &BigUint, reduce: impl Fn(BigInt) -> PyResult<BigInt>) -> PyResult<BigInt> {
    (0..exponent.bits()).rev().try_fold(BigInt::one(), |power, bit| {
        check_signals()?;
        let square = reduce(multiply(&power, &power)?)?;
        if exponent.bit(bit) { reduce(multiply(&square, base)?) } else { Ok(square) }
    })
}

/// The inverse of `int` for a positive modulus, by Euclid's extended algorithm.
pub(super) fn inverse(int: &BigInt, modulus: &BigInt) -> PyResult<Option<BigInt>> {
    let (mut a, mut b) = (modulus.clone(), divide(int, modulus)?.1);
    let (mut a_factor, mut b_factor) = (BigInt::zero(), BigInt::one());
    while !b.is_zero() {
        check_signals()?;
        let (quotient, remainder) = divide(&a, &b)?;
        let next = a_factor - multiply(&quotient, &b_factor)?;
        (a, b, a_factor, b_factor) = (b, remainder, b_factor, next);
    }
    Ok(a.is_one().then(|| a_factor.mod_floor(modulus)))
}

/// The square root of an integer that is not negative, rounded down.
pub fn square_root(int: &BigInt) -> PyResult<BigInt> {
    if int.bits() <= PIECE / 16 {
        return Ok(int.sqrt());
    }
    // One step of Newton's method doubles the bits that are right, and ends at most one too high.
    let shift = int.bits() / 4 - 1;
    let rough = square_root(&(int >> (2 * shift)))?;
    let root = (&rough << (shift - 1)) + divide(&(int >> (shift + 1)), &rough)?.0;
    Ok(if multiply(&root, &root)? > *int { root - 1 } else { root })
}

pub(super) fn to_decimal(int: &BigInt) -> PyResult<String> {
    if int.bits() <= PIECE / 4 {
        return Ok(int.to_string());
    }
    // A digit holds less than four bits.
    let low_digits = int.bits() / 8;
    let (high, low) = divide(&int.abs(), &power(&10.into(), &low_digits.into())?)?;
    let (sign, high, low) = (if int.is_negative() { "-" } else { "" }, to_decimal(&high)?, to_decimal(&low)?);
    Ok([sign, &high, &"0".repeat(low_digits as usize - low.len()), &low].concat())
}
