//! Conversions to and from floats and ratios, and the hash that equal numbers of every type share.

use num_bigint::BigInt;
use num_integer::Integer;
use sqpyte_pyvm::PyResult;
use sqpyte_pyvm::number::decompose;

use super::natural::{big_power, small_power};
use super::{Kind, Natural, Number};

const MODULUS: u64 = (1 << 61) - 1;
const INVERSE_OF_TEN: u64 = MODULUS / 10 * 9 + 1;

fn multiply_mod(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    let folded = (product as u64 & MODULUS) + (product >> 61) as u64;
    if folded >= MODULUS { folded - MODULUS } else { folded }
}

impl Number {
    pub(crate) fn from_float(float: f64) -> PyResult<Number> {
        let is_negative = float.is_sign_negative();
        if !float.is_finite() {
            return Ok(if float.is_nan() { Number::NAN } else { Number::infinity(is_negative) });
        } else if float == 0.0 {
            return Ok(Number::zero(is_negative, 0));
        }
        let (mantissa, twos) = decompose(float.abs());
        let (odd, twos) =
            (mantissa >> mantissa.trailing_zeros(), i64::from(twos) + i64::from(mantissa.trailing_zeros()));
        // A half is five tenths.
        let factor = match (if twos < 0 { 5u128 } else { 2 }).checked_pow(twos.unsigned_abs() as u32) {
            Some(small) => Natural::Small(small),
            None if twos < 0 => (&*big_power(-twos)? >> -twos).into(),
            None => (BigInt::from(1) << twos).into(),
        };
        Ok(Number::new(is_negative, factor.times(&Natural::Small(odd.into()))?, twos.min(0)))
    }

    pub(crate) fn to_float(&self) -> PyResult<f64> {
        let magnitude = match (self.kind, &self.coefficient, small_power(self.exponent.abs())) {
            (Kind::Infinite, ..) => f64::INFINITY,
            (Kind::QuietNan | Kind::SignalingNan, ..) => f64::NAN,
            // Both are exact as floats, so there is only one rounding.
            (_, &Natural::Small(small), Some(power)) if small < 1 << 53 && self.exponent.abs() <= 22 => {
                if self.exponent < 0 { small as u64 as f64 / power as f64 } else { small as u64 as f64 * power as f64 }
            }
            _ => {
                let mut text = self.coefficient.to_digits()?;
                text.insert(1, b'.');
                super::text::write_exponent(&mut text, b'e', self.adjusted().clamp(-400, 400));
                str::from_utf8(&text).ok().and_then(|text| text.parse().ok()).unwrap_or(f64::NAN)
            }
        };
        Ok(if self.is_negative { -magnitude } else { magnitude })
    }

    /// A finite number's magnitude, as a fraction in its lowest terms.
    pub(crate) fn to_ratio(&self) -> PyResult<(Natural, Natural)> {
        if self.exponent >= 0 || self.is_zero() {
            return Ok((self.whole_part()?, Natural::ONE));
        }
        let denominator = Natural::ONE.scaled(-self.exponent)?;
        let common = match (&self.coefficient, denominator.div_rem(&self.coefficient)?.1) {
            (Natural::Small(a), Natural::Small(b)) => Natural::Small(a.gcd(&b)),
            (a, b) => a.to_big().gcd(&b.to_big()).into(),
        };
        Ok((self.coefficient.div_rem(&common)?.0, denominator.div_rem(&common)?.0))
    }

    /// A finite number's value modulo 2⁶¹ - 1, with its sign.
    pub(crate) fn residue(&self) -> i64 {
        let (mut residue, mut count) = (self.coefficient.modulo(MODULUS), self.exponent.unsigned_abs());
        let mut factor = if self.exponent < 0 { INVERSE_OF_TEN } else { 10 };
        while count != 0 {
            if count & 1 == 1 {
                residue = multiply_mod(residue, factor);
            }
            (factor, count) = (multiply_mod(factor, factor), count >> 1);
        }
        if self.is_negative { -(residue as i64) } else { residue as i64 }
    }
}
