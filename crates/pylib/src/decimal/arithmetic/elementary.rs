//! Square roots, exponentials and logarithms, correctly rounded, with ties to even.
//!
//! The last two work in binary fixed point: an integer stands for itself divided by two to the power `bits`, and each
//! function is wrong by a few units at most. By Ziv's method, a result that lies too near a rounding boundary is
//! computed again with more digits. That ends, because the exact cases are taken out first.

use std::cell::RefCell;

use num_bigint::BigInt;
use num_traits::{FromPrimitive, One, Signed, ToPrimitive, Zero};
use sqpyte_pyvm::number::long::{divide, multiply};
use sqpyte_pyvm::{PyResult, check_signals, check_size};

use super::natural::big_power;
use super::{Context, HUGE_EXPONENT, Natural, Number, Rounding};

/// Bits that hold so many digits, with enough over to hide the errors of a few steps.
fn bits_for(digits: i64) -> PyResult<u64> {
    check_size(digits as usize, 8).map(|_| digits as u64 * 10 / 3 + 16)
}

/// A coefficient times a power of ten, in fixed point.
fn to_fixed(coefficient: &Natural, exponent: i64, bits: u64) -> PyResult<BigInt> {
    let (shifted, power) = (&*coefficient.to_big() << bits, big_power(exponent.abs())?);
    if exponent >= 0 { multiply(&shifted, &power) } else { Ok(divide(&shifted, &power)?.0) }
}

fn from_fixed(fixed: &BigInt, bits: u64, places: i64) -> PyResult<Number> {
    Ok(Number::new(fixed.is_negative(), (multiply(fixed, &*big_power(places)?)? >> bits).into(), -places))
}

/// The exponential of a number between -3 and 3: Taylor's series at a small fraction of it, squared back.
fn exp_fixed(x: &BigInt, bits: u64) -> PyResult<BigInt> {
    let halvings = (bits.isqrt() + x.bits()).saturating_sub(bits);
    let guard = halvings + 32;
    let (x, bits) = (x << (guard - halvings), bits + guard);
    let (mut sum, mut term) = (BigInt::one() << bits, x.clone());
    for count in 2u32.. {
        if term.is_zero() {
            break;
        }
        check_signals()?;
        sum += &term;
        term = (multiply(&term, &x)? >> bits) / count;
    }
    for _ in 0..halvings {
        sum = multiply(&sum, &sum)? >> bits;
    }
    Ok(sum >> guard)
}

/// The logarithm of a number between 0.1 and 10: a rough one, and the series of `atanh` for what that leaves.
fn ln_fixed(x: &BigInt, bits: u64) -> PyResult<BigInt> {
    let (x, bits) = (x << 64u8, bits + 64);
    let rough = if bits > 1000 {
        let spare = bits - bits / 8;
        ln_fixed(&(&x >> spare), bits / 8)? << spare
    } else {
        let float = (&x >> (bits - 56)).to_f64().unwrap_or(1.0) / 2f64.powi(56);
        BigInt::from_f64(float.ln() * 2f64.powi(56)).unwrap_or_default() << (bits - 56)
    };
    let near = exp_fixed(&rough, bits)?;
    let mut power = divide(&((&x - &near) << bits), &(&x + &near))?.0;
    let (square, mut sum) = (multiply(&power, &power)? >> bits, BigInt::zero());
    for odd in (1u32..).step_by(2) {
        if power.bits() <= 1 {
            break;
        }
        sum += &power / odd;
        power = multiply(&power, &square)? >> bits;
    }
    Ok((rough + (sum << 1)) >> 64)
}

fn ln_ten(bits: u64) -> PyResult<BigInt> {
    thread_local! {
        static BEST: RefCell<(BigInt, u64)> = const { RefCell::new((BigInt::ZERO, 0)) };
    }
    if let Some(known) = BEST.with_borrow(|(best, known)| known.checked_sub(bits).map(|spare| best >> spare)) {
        return Ok(known);
    }
    let logarithm = ln_fixed(&(BigInt::from(10) << bits), bits)?;
    BEST.set((logarithm.clone(), bits));
    Ok(logarithm)
}

/// The natural logarithm of any positive number.
fn logarithm(a: &Number, bits: u64) -> PyResult<BigInt> {
    let decades = if a.adjusted() == -1 { 0 } else { a.adjusted() };
    let leading = ln_fixed(&to_fixed(&a.coefficient, a.exponent - decades, bits + 8)?, bits + 8)? >> 8;
    Ok(if decades == 0 { leading } else { leading + ((ln_ten(bits + 64)? * decades) >> 64) })
}

impl Number {
    /// For a number between 0.1 and 10, the adjusted exponent of its magnitude's distance from 1.
    pub(super) fn nearness_to_one(&self) -> PyResult<Option<i64>> {
        if !matches!(self.adjusted(), -1 | 0) {
            return Ok(None);
        }
        Ok(Some(self.coefficient.distance(&Natural::ONE.scaled(-self.exponent)?)?.digits() + self.exponent - 1))
    }
}

impl Context {
    fn fit_evenly(&mut self, number: Number) -> PyResult<Number> {
        self.rounding_by(Rounding::HalfEven, |context| context.fit(number))
    }

    /// Rounds an irrational number. `approximate` gives it to about so many digits, within two units of the last.
    fn settle(&mut self, approximate: impl Fn(i64) -> PyResult<Number>) -> PyResult<Number> {
        let mut extra = 5;
        loop {
            let number = approximate(self.precision + extra)?;
            if let excess @ 2.. = number.coefficient.digits() - self.precision {
                let half = Natural::Small(5).scaled(excess - 1)?;
                let past = number.coefficient.div_rem(&half)?.1;
                if half.distance(&past)?.min(past) > Natural::Small(2) {
                    return self.fit_evenly(number);
                }
            }
            extra *= 3;
        }
    }

    pub(crate) fn sqrt(&mut self, a: &Number) -> PyResult<Number> {
        let ideal = a.exponent.div_euclid(2);
        match () {
            () if a.is_nan() => return self.propagate(&[a]),
            () if a.is_negative && !a.is_zero() => return self.invalid(),
            () if a.is_infinite() => return Ok(a.clone()),
            () => {}
        }
        let square = a.coefficient.scaled(a.exponent & 1)?;
        let root = square.square_root()?;
        if root.times(&root)? == square {
            return self.fit_evenly(Number::new(a.is_negative, root, ideal));
        }
        let places = (self.precision + 1 - root.digits()).max(0);
        let root = if places == 0 { root } else { square.scaled(2 * places)?.square_root()? };
        self.fit_evenly(Number::new(false, root.with_sticky_digit()?, ideal - places))
    }

    pub(crate) fn exp(&mut self, a: &Number) -> PyResult<Number> {
        match () {
            () if a.is_nan() => self.propagate(&[a]),
            () if a.is_infinite() => Ok(if a.is_negative { 0.into() } else { a.clone() }),
            () if a.is_zero() => Ok(1.into()),
            () if a.adjusted() >= 19 => {
                self.fit_evenly(Number::power_of_ten(false, if a.is_negative { -HUGE_EXPONENT } else { HUGE_EXPONENT }))
            }
            () if a.adjusted() < -self.precision - 1 => {
                self.rounding_by(Rounding::HalfEven, |context| context.add(&1.into(), a))
            }
            () => self.settle(|digits| {
                // The whole multiples of the logarithm of ten, of which there are under 2⁶³, go to the exponent.
                let bits = bits_for(digits)?;
                let x = to_fixed(&a.coefficient, a.exponent, bits + 64)?;
                let (decades, rest) = divide(&if a.is_negative { -x } else { x }, &ln_ten(bits + 64)?)?;
                let leading = from_fixed(&exp_fixed(&(rest >> 64), bits)?, bits, digits)?;
                Ok(Number { exponent: leading.exponent + decades.to_i64().unwrap_or(0), ..leading })
            }),
        }
    }

    pub(crate) fn ln(&mut self, a: &Number) -> PyResult<Number> {
        self.log(a, false)
    }

    pub(crate) fn log10(&mut self, a: &Number) -> PyResult<Number> {
        self.log(a, true)
    }

    fn log(&mut self, a: &Number, is_decimal: bool) -> PyResult<Number> {
        match () {
            () if a.is_nan() => return self.propagate(&[a]),
            () if a.is_zero() => return Ok(Number::infinity(true)),
            () if a.is_negative => return self.invalid(),
            () if a.is_infinite() => return Ok(a.clone()),
            () => {}
        }
        if (is_decimal || a.adjusted() == 0) && a.coefficient == Natural::ONE.scaled(a.coefficient.digits() - 1)? {
            return if is_decimal { self.fit_evenly(a.adjusted().into()) } else { Ok(0.into()) };
        }
        let leading_zeros = -a.nearness_to_one()?.unwrap_or(0);
        self.settle(|digits| {
            let places = digits + leading_zeros;
            let bits = bits_for(places)? + if is_decimal { 64 } else { 0 };
            let natural = logarithm(a, bits)?;
            let fixed = if is_decimal { divide(&(natural << bits), &ln_ten(bits)?)?.0 } else { natural };
            from_fixed(&fixed, bits, places)
        })
    }
}
