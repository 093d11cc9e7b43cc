//! Arithmetic that mixes integers and floats, rounding at most once.

#![allow(unsafe_code)]

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};
use num_integer::Integer;
use num_traits::{FromPrimitive, Pow, Signed, ToPrimitive, Zero};

/// The magnitude of a finite float, as `mantissa × 2^exponent`.
pub fn decompose(value: f64) -> (u64, i32) {
    let fraction = value.to_bits() & ((1 << 52) - 1);
    match (value.to_bits() >> 52) as i32 & 0x7ff {
        0 => (fraction, -1074),
        biased => (fraction | 1 << 52, biased - 1075),
    }
}

/// `value × 2^exponent`, rounded once.
pub fn ldexp(value: f64, exponent: i64) -> f64 {
    unsafe extern "C" {
        safe fn scalbn(value: f64, exponent: i32) -> f64;
    }
    scalbn(value, exponent.clamp(-10_000, 10_000) as i32)
}

#[inline]
pub fn compare_int_float(int: i64, float: f64) -> Option<Ordering> {
    // Rounding is monotonic, so only a tie needs a closer look, and then the float is whole.
    match (int as f64).partial_cmp(&float)? {
        Ordering::Equal => Some(i128::from(int).cmp(&(float as i128))),
        unequal => Some(unequal),
    }
}

pub fn compare_big_float(int: &BigInt, float: f64) -> Option<Ordering> {
    match BigInt::from_f64(float) {
        Some(whole) => Some(int.cmp(&whole).then(0.0.partial_cmp(&float.fract())?)),
        None => 0.0.partial_cmp(&float),
    }
}

/// The float nearest to `numerator / denominator`, which may be infinite. The denominator is not zero.
pub fn true_divide(numerator: &BigInt, denominator: &BigInt) -> f64 {
    let sign = if numerator.is_negative() == denominator.is_negative() { 1.0 } else { -1.0 };
    let magnitude = numerator.bits() as i64 - denominator.bits() as i64;
    if numerator.is_zero() || magnitude < -1080 {
        return sign * 0.0;
    }
    if magnitude > 1030 {
        return sign * f64::INFINITY;
    }
    // Keep two or three bits more than the result has; the last also records a remainder.
    let shift = magnitude.max(-1021) - 55;
    let (quotient, remainder) = match shift {
        ..0 => (numerator.magnitude() << -shift).div_rem(denominator.magnitude()),
        _ => numerator.magnitude().div_rem(&(denominator.magnitude() << shift)),
    };
    let quotient = quotient.to_u64().unwrap_or(0) | u64::from(!remainder.is_zero());
    let extra = if quotient >> 55 == 0 { 2 } else { 3 };
    let rounded = (quotient + (1 << (extra - 1)) - 1 + (quotient >> extra & 1)) >> extra;
    sign * ldexp(rounded as f64, shift + extra)
}

/// The integer nearest to `numerator / denominator`, a tie going to the even one.
pub fn divide_to_nearest(numerator: &BigInt, denominator: &BigInt) -> BigInt {
    let (quotient, remainder) = numerator.div_mod_floor(denominator);
    match (remainder.magnitude() << 1u8).cmp(denominator.magnitude()) {
        Ordering::Greater => quotient + 1,
        Ordering::Equal if quotient.is_odd() => quotient + 1,
        _ => quotient,
    }
}

/// A finite float as a fraction in lowest terms.
pub fn integer_ratio(value: f64) -> (BigInt, BigInt) {
    let one = BigInt::from(1);
    if value == 0.0 {
        return (BigInt::ZERO, one);
    }
    let (mantissa, exponent) = decompose(value);
    let exponent = exponent + mantissa.trailing_zeros() as i32;
    let sign = if value < 0.0 { Sign::Minus } else { Sign::Plus };
    let odd = BigInt::from_biguint(sign, (mantissa >> mantissa.trailing_zeros()).into());
    if exponent < 0 { (odd, one << -exponent) } else { (odd << exponent, one) }
}

/// Rounds the exact value of a finite float to `places` decimal places. The result may be infinite.
pub fn round_to_places(value: f64, places: i64) -> f64 {
    if (0..=15).contains(&places) {
        // The product is off by at most half a unit in its last place. Unless that could carry it
        // over a half, it rounds to the right integer, and dividing two exact numbers rounds once.
        let scale = 10i64.pow(places as u32) as f64;
        let scaled = value * scale;
        if scaled.abs() < 1e15 {
            let nearest = (scaled + 0.5f64.copysign(scaled)) as i64 as f64;
            if 0.5 - (scaled - nearest).abs() > scaled.abs() * f64::EPSILON {
                return (nearest / scale).copysign(value);
            }
        }
    }
    if places > 323 {
        return value;
    }
    if places < -308 {
        return 0.0 * value;
    }
    let (numerator, denominator) = integer_ratio(value);
    let scale = BigInt::from(10).pow(places.unsigned_abs());
    let rounded = match places {
        0.. => true_divide(&divide_to_nearest(&(numerator * &scale), &denominator), &scale),
        _ => true_divide(&(divide_to_nearest(&numerator, &(denominator * &scale)) * scale), &1.into()),
    };
    rounded.copysign(value)
}

/// C's `fmod`, but for the sign of a zero. Its usual loop takes a step for each bit of the quotient.
#[inline]
fn float_remainder(dividend: f64, divisor: f64) -> f64 {
    let quotient = dividend / divisor;
    if !(quotient.abs() < 1e15 && divisor.is_finite()) {
        return dividend % divisor;
    }
    // The rounded quotient is right or one too large, and either leaves a difference that a float holds exactly.
    let rest = (-(quotient as i64 as f64)).mul_add(divisor, dividend);
    if rest != 0.0 && (rest < 0.0) != (dividend < 0.0) { rest + divisor.copysign(dividend) } else { rest }
}

/// Python's `%` on floats: the result has the sign of the divisor, which is not zero.
pub fn float_mod(dividend: f64, divisor: f64) -> f64 {
    match float_remainder(dividend, divisor) {
        0.0 => 0.0f64.copysign(divisor),
        remainder if (remainder < 0.0) != (divisor < 0.0) => remainder + divisor,
        remainder => remainder,
    }
}

/// Python's `//` on floats. The divisor is not zero.
pub fn float_floor_div(dividend: f64, divisor: f64) -> f64 {
    let remainder = float_remainder(dividend, divisor);
    let mut quotient = (dividend - remainder) / divisor;
    if remainder != 0.0 && (remainder < 0.0) != (divisor < 0.0) {
        quotient -= 1.0;
    }
    match quotient.floor() {
        _ if quotient == 0.0 => 0.0f64.copysign(dividend / divisor),
        floor if quotient - floor > 0.5 => floor + 1.0,
        floor => floor,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn division_rounds_once() {
        let power = |exponent: u32| BigInt::from(1) << exponent;
        assert_eq!(true_divide(&1.into(), &3.into()), 1.0 / 3.0);
        assert_eq!(true_divide(&(power(53) + 1), &1.into()), 2f64.powi(53));
        assert_eq!(true_divide(&(power(153) + power(100) + 1), &power(100)), 2f64.powi(53) + 2.0);
        assert_eq!(true_divide(&1.into(), &power(1075)), 0.0);
        assert_eq!(true_divide(&3.into(), &power(1076)), f64::from_bits(1));
    }

    #[test]
    fn rounding_sees_the_exact_value() {
        assert_eq!(round_to_places(2.675, 2), 2.67);
        assert_eq!(round_to_places(0.125, 2), 0.12);
        assert_eq!(round_to_places(-25.0, -1), -20.0);
    }
}
