//! Powers.
//!
//! The specification lets an inexact power be wrong by less than a unit in the last place. These carry as many guard
//! digits as CPython does, so that the two agree even in the rare case that rounds the wrong way.

use std::cmp::Ordering;

use num_bigint::BigInt;
use sqpyte_pyvm::{PyResult, check_signals};

use super::{Conditions, Context, Natural, Number, Rounding};

const ONE: Number = Number::power_of_ten(false, 0);

fn digits_of(int: i64) -> i64 {
    Number::from(int).coefficient.digits()
}

impl Number {
    /// This is an integer.
    fn is_odd(&self) -> PyResult<bool> {
        Ok(self.exponent <= 0 && self.whole_part()?.is_odd())
    }

    /// An integer's magnitude, as a coefficient and a count of zeros to follow it.
    fn factored(&self) -> PyResult<(BigInt, i64)> {
        let coefficient = if self.exponent < 0 { self.whole_part()? } else { self.coefficient.clone() };
        Ok((coefficient.to_big().into_owned(), self.exponent.max(0)))
    }
}

impl Context {
    pub(crate) fn power(&mut self, base: &Number, exponent: &Number) -> PyResult<Number> {
        if base.is_nan() || exponent.is_nan() {
            return self.propagate(&[base, exponent]);
        }
        let is_whole = exponent.is_integer()?;
        let is_negative = base.is_negative && is_whole && exponent.is_odd()?;
        let to_one = base.compare_magnitudes(&ONE)?;
        let grows = to_one.is_gt() != exponent.is_negative;
        match () {
            () if exponent.is_zero() => {
                if base.is_zero() {
                    self.invalid()
                } else {
                    Ok(ONE)
                }
            }
            () if base.is_negative && !is_whole && !base.is_zero() => self.invalid(),
            () if to_one == Ordering::Equal => self.power_of_one(base, exponent, is_whole, is_negative),
            () if base.is_zero() || base.is_infinite() || exponent.is_infinite() => {
                Ok(if grows { Number::infinity(is_negative) } else { Number::zero(is_negative, 0) })
            }
            () if self.is_far_out_of_range(base, exponent, grows)? => match grows {
                true => self.overflow(is_negative),
                false => self.fit(Number::power_of_ten(is_negative, self.etiny() - 1)),
            },
            () if is_whole => self.whole_power(base, exponent, is_negative),
            () => self.real_power(base, exponent),
        }
    }

    fn padded_one(&self, is_negative: bool, zeros: i64) -> PyResult<Number> {
        Ok(Number::new(is_negative, Natural::ONE.scaled(zeros)?, -zeros))
    }

    /// The result has as many zeros after the point as repeated multiplication would give it.
    fn power_of_one(
        &mut self,
        base: &Number,
        exponent: &Number,
        is_whole: bool,
        is_negative: bool,
    ) -> PyResult<Number> {
        let most = self.precision - 1;
        let zeros = match () {
            () if !is_whole => None,
            () if exponent.is_negative || base.exponent == 0 => Some(0),
            () if exponent.adjusted() > 18 => None,
            () => Number::new(false, exponent.whole_part()?.times(&Number::from(base.exponent).coefficient)?, 0)
                .as_count(most),
        };
        if zeros.is_none() {
            self.note_rounding(!is_whole);
        }
        self.padded_one(is_negative, zeros.unwrap_or(most))
    }

    /// Whether the result's exponent is sure to have more digits than any in range.
    fn is_far_out_of_range(&self, base: &Number, exponent: &Number, grows: bool) -> PyResult<bool> {
        // The base's logarithm is at least ten to this power.
        let order = match (base.nearness_to_one()?, base.adjusted()) {
            (Some(nearness), adjusted) => nearness - 2 - adjusted,
            (None, adjusted) => digits_of(adjusted + i64::from(adjusted < 0)) - 1,
        };
        Ok(order + exponent.adjusted() > digits_of(if grows { self.emax + 1 } else { self.etiny() }))
    }

    fn whole_power(&mut self, base: &Number, exponent: &Number, is_negative: bool) -> PyResult<Number> {
        let precision = self.precision + exponent.adjusted() + 3 + i64::from(exponent.is_negative);
        let mut wide = Context { precision, rounding: Rounding::HalfEven, clamps: false, ..*self };
        let base = if exponent.is_negative { wide.divide(&ONE, base)? } else { base.clone() };
        let (count, mut power) = (exponent.whole_part()?, base.clone());
        let count = count.to_big();
        for bit in (0..count.bits() - 1).rev() {
            power = wide.multiply(&power, &power)?;
            if count.bit(bit) {
                power = wide.multiply(&power, &base)?;
            }
            if power.is_infinite() || power.is_zero() {
                break;
            }
        }
        self.status |= wide.status;
        if power.is_infinite() { self.overflow(is_negative) } else { self.fit(Number { is_negative, ..power }) }
    }

    fn real_power(&mut self, base: &Number, exponent: &Number) -> PyResult<Number> {
        // The logarithm of a result in range has up to 19 digits before the point.
        let mut wide = Context { precision: self.precision.max(base.coefficient.digits()) + 19 + 4, ..Context::WIDEST };
        let logarithm = wide.ln(base)?;
        let logarithm = wide.multiply(&logarithm, exponent)?;
        wide.status = Conditions::LOSSY;
        let power = wide.exp(&logarithm)?;
        self.status |= wide.status;
        let power = if power.compare(&ONE)?.is_eq() { self.padded_one(false, self.precision - 1)? } else { power };
        self.fit(power)
    }

    pub(crate) fn power_mod(&mut self, base: &Number, exponent: &Number, modulus: &Number) -> PyResult<Number> {
        if base.is_nan() || exponent.is_nan() || modulus.is_nan() {
            return self.propagate(&[base, exponent, modulus]);
        }
        let are_whole = base.is_integer()? && exponent.is_integer()? && modulus.is_integer()?;
        let is_undefined = if exponent.is_zero() { base.is_zero() } else { exponent.is_negative };
        if !are_whole || is_undefined || modulus.is_zero() || modulus.adjusted() >= self.precision {
            return self.invalid();
        }
        let (modulus, ten) = (modulus.whole_part()?, BigInt::from(10));
        let (modulus, (factor, zeros), (count, tens)) = (modulus.to_big(), base.factored()?, exponent.factored()?);
        let mut power = (factor * ten.modpow(&zeros.into(), &modulus)).modpow(&count, &modulus);
        for _ in 0..tens {
            if power.bits() <= 1 {
                break;
            }
            check_signals()?;
            power = power.modpow(&ten, &modulus);
        }
        self.fit(Number::new(base.is_negative && exponent.is_odd()?, power.into(), 0))
    }
}
