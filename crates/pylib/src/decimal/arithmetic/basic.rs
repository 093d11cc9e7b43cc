//! The four operations, remainders, and rounding to an exponent.

use sqpyte_pyvm::PyResult;

use super::{Conditions, Context, Natural, Number, Rounding, Short};

/// A whole division of magnitudes. The remainder has the lesser exponent of the two operands.
struct Division {
    quotient: Natural,
    remainder: Number,
}

/// Returns the result of an operation's short form, if that has one.
macro_rules! try_short {
    ($context:ident.$operation:ident($a:ident, $b:ident)) => {
        if let Some(result) = Short::of($a).zip(Short::of($b)).and_then(|(a, b)| $context.$operation(a, b)) {
            return Ok(result.into());
        }
    };
}

impl Context {
    pub(crate) fn plus(&mut self, a: &Number) -> PyResult<Number> {
        self.signed(a, a.is_negative)
    }

    pub(crate) fn minus(&mut self, a: &Number) -> PyResult<Number> {
        self.signed(a, !a.is_negative)
    }

    pub(crate) fn abs(&mut self, a: &Number) -> PyResult<Number> {
        self.signed(a, false)
    }

    fn signed(&mut self, a: &Number, is_negative: bool) -> PyResult<Number> {
        if a.is_nan() {
            return self.propagate(&[a]);
        }
        self.fit(a.with_sign(is_negative && (!a.is_zero() || self.rounding == Rounding::Floor)))
    }

    #[inline]
    pub(crate) fn add(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        try_short!(self.add_short(a, b));
        self.sum(a, b, b.is_negative)
    }

    #[inline]
    pub(crate) fn subtract(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        try_short!(self.subtract_short(a, b));
        self.sum(a, b, !b.is_negative)
    }

    fn sum(&mut self, a: &Number, b: &Number, b_is_negative: bool) -> PyResult<Number> {
        let (mut coarse, mut fine) = ((a, a.is_negative), (b, b_is_negative));
        if !(a.is_finite() && b.is_finite()) {
            return match () {
                () if a.is_nan() || b.is_nan() => self.propagate(&[a, b]),
                () if a.kind == b.kind && a.is_negative != b_is_negative => self.invalid(),
                () => Ok(Number::infinity(if a.is_infinite() { a.is_negative } else { b_is_negative })),
            };
        }
        if a.exponent < b.exponent {
            (coarse, fine) = (fine, coarse);
        }
        let ((coarse, coarse_sign), (mut fine, fine_sign)) = (coarse, fine);
        // An operand that lies wholly below the rounding place counts only as being there.
        let stand_in;
        if coarse.exponent - fine.exponent > 8 && !coarse.is_zero() {
            let floor = (coarse.adjusted() - self.precision).min(coarse.exponent) - 2;
            if fine.adjusted() < floor {
                stand_in = Number::new(fine_sign, Natural::Small((!fine.is_zero()).into()), floor);
                fine = &stand_in;
            }
        }
        let aligned = coarse.coefficient.scaled(coarse.exponent - fine.exponent)?;
        let (is_negative, coefficient) = if coarse_sign == fine_sign {
            (coarse_sign, aligned.plus(&fine.coefficient)?)
        } else {
            let is_negative = match aligned.cmp(&fine.coefficient) {
                std::cmp::Ordering::Less => fine_sign,
                std::cmp::Ordering::Equal => self.rounding == Rounding::Floor,
                std::cmp::Ordering::Greater => coarse_sign,
            };
            (is_negative, aligned.distance(&fine.coefficient)?)
        };
        self.fit(Number::new(is_negative, coefficient, fine.exponent))
    }

    pub(crate) fn multiply(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        try_short!(self.multiply_short(a, b));
        let product = self.exact_product(a, b)?;
        self.fit(product)
    }

    #[inline]
    pub(crate) fn exact_product(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        let is_negative = a.is_negative != b.is_negative;
        match () {
            () if a.is_finite() && b.is_finite() => {
                Ok(Number::new(is_negative, a.coefficient.times(&b.coefficient)?, a.exponent + b.exponent))
            }
            () if a.is_nan() || b.is_nan() => self.propagate(&[a, b]),
            () if a.is_zero() || b.is_zero() => self.invalid(),
            () => Ok(Number::infinity(is_negative)),
        }
    }

    pub(crate) fn fma(&mut self, a: &Number, b: &Number, c: &Number) -> PyResult<Number> {
        let product = self.exact_product(a, b)?;
        if self.status.has_any(Conditions::INVALID) { Ok(product) } else { self.add(&product, c) }
    }

    /// The quotient, where an operand is not finite or the divisor is zero. `exponent` is that of a zero.
    #[cold]
    fn special_quotient(&mut self, a: &Number, b: &Number, exponent: i64) -> PyResult<Number> {
        let is_negative = a.is_negative != b.is_negative;
        match () {
            () if a.is_nan() || b.is_nan() => self.propagate(&[a, b]),
            () if a.is_infinite() && b.is_infinite() => self.invalid(),
            () if a.is_infinite() => Ok(Number::infinity(is_negative)),
            () if b.is_infinite() => Ok(Number::zero(is_negative, exponent)),
            () if a.is_zero() => self.fail(Conditions::DIVISION_UNDEFINED),
            () => {
                self.status |= Conditions::DIVISION_BY_ZERO;
                Ok(Number::infinity(is_negative))
            }
        }
    }

    pub(crate) fn divide(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        try_short!(self.divide_short(a, b));
        if !is_divisible(a, b) {
            if a.is_finite() && b.is_infinite() {
                self.status |= Conditions::CLAMPED;
            }
            return self.special_quotient(a, b, self.etiny());
        }
        let (is_negative, ideal) = (a.is_negative != b.is_negative, a.exponent - b.exponent);
        if a.is_zero() {
            return self.fit(Number::zero(is_negative, ideal));
        }
        let divide = |places| a.coefficient.scaled_div_rem(places, &b.coefficient);
        let digits = b.coefficient.digits();
        let wanted = (digits - a.coefficient.digits() + self.precision + 1).max(0);
        // A quotient that ends does so within four places for each digit of the divisor, whatever the precision.
        let mut places = if wanted > 40 + 8 * digits { 4 * digits } else { wanted };
        let (mut quotient, mut remainder) = divide(places)?;
        if places < wanted && !remainder.is_zero() {
            (places, (quotient, remainder)) = (wanted, divide(wanted)?);
        }
        let (coefficient, zeros) =
            if remainder.is_zero() { quotient.without_zeros(places)? } else { (quotient.with_sticky_digit()?, 0) };
        self.fit(Number::new(is_negative, coefficient, ideal - places + zeros))
    }

    /// `None` if the quotient has more digits than the precision.
    fn divide_wholly(&self, a: &Number, b: &Number) -> PyResult<Option<Division>> {
        let exponent = a.exponent.min(b.exponent);
        let remainder = |coefficient| Number::new(a.is_negative, coefficient, exponent);
        let gap = a.adjusted() - b.adjusted();
        if a.is_zero() || gap < 0 {
            let remainder = remainder(a.coefficient.scaled(a.exponent - exponent)?);
            return Ok(Some(Division { quotient: Natural::ZERO, remainder }));
        } else if gap > self.precision {
            return Ok(None);
        }
        let divisor = b.coefficient.scaled(b.exponent - exponent)?;
        let (quotient, rest) = a.coefficient.scaled_div_rem(a.exponent - exponent, &divisor)?;
        Ok((quotient.digits() <= self.precision).then(|| Division { quotient, remainder: remainder(rest) }))
    }

    pub(crate) fn divide_int(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        if !is_divisible(a, b) {
            return self.special_quotient(a, b, 0);
        }
        match self.divide_wholly(a, b)? {
            Some(division) => self.fit(Number::new(a.is_negative != b.is_negative, division.quotient, 0)),
            None => self.fail(Conditions::DIVISION_IMPOSSIBLE),
        }
    }

    #[cold]
    fn special_remainder(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        match () {
            () if a.is_nan() || b.is_nan() => self.propagate(&[a, b]),
            () if a.is_finite() && b.is_infinite() => self.fit(a.clone()),
            () if a.is_zero() => self.fail(Conditions::DIVISION_UNDEFINED),
            () => self.invalid(),
        }
    }

    pub(crate) fn remainder(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        if !is_divisible(a, b) {
            return self.special_remainder(a, b);
        }
        match self.divide_wholly(a, b)? {
            Some(division) => self.fit(division.remainder),
            None => self.fail(Conditions::DIVISION_IMPOSSIBLE),
        }
    }

    pub(crate) fn divmod(&mut self, a: &Number, b: &Number) -> PyResult<(Number, Number)> {
        if !is_divisible(a, b) {
            return Ok((self.special_quotient(a, b, 0)?, self.special_remainder(a, b)?));
        }
        let Some(Division { quotient, remainder }) = self.divide_wholly(a, b)? else {
            return Ok((self.fail(Conditions::DIVISION_IMPOSSIBLE)?, Number::NAN));
        };
        Ok((self.fit(Number::new(a.is_negative != b.is_negative, quotient, 0))?, self.fit(remainder)?))
    }

    pub(crate) fn remainder_near(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        if !is_divisible(a, b) {
            return self.special_remainder(a, b);
        }
        let Some(Division { quotient, remainder }) = self.divide_wholly(a, b)? else {
            return self.fail(Conditions::DIVISION_IMPOSSIBLE);
        };
        if remainder.is_zero() || remainder.adjusted() < b.adjusted() - 1 {
            return self.fit(remainder);
        }
        let beyond = b.coefficient.scaled(b.exponent - remainder.exponent)?.distance(&remainder.coefficient)?;
        if remainder.coefficient.cmp(&beyond).then(quotient.is_odd().cmp(&false)).is_le() {
            self.fit(remainder)
        } else if quotient.plus(&Natural::ONE)?.digits() > self.precision {
            self.fail(Conditions::DIVISION_IMPOSSIBLE)
        } else {
            self.fit(Number::new(!remainder.is_negative, beyond, remainder.exponent))
        }
    }

    pub(crate) fn quantize(&mut self, a: &Number, model: &Number) -> PyResult<Number> {
        try_short!(self.quantize_short(a, model));
        let exponent = model.exponent;
        match () {
            () if a.is_nan() || model.is_nan() => return self.propagate(&[a, model]),
            () if a.is_infinite() && model.is_infinite() => return Ok(a.clone()),
            () if a.kind != model.kind || !(self.etiny()..=self.emax).contains(&exponent) => return self.invalid(),
            () if a.is_zero() => return self.fit(Number::zero(a.is_negative, exponent)),
            () if a.adjusted() - exponent >= self.precision => return self.invalid(),
            () => {}
        }
        let (result, is_inexact) = a.rescaled(exponent, self.rounding)?;
        if result.coefficient.digits() > self.precision || result.adjusted() > self.emax {
            return self.invalid();
        }
        if exponent > a.exponent {
            self.note_rounding(is_inexact);
        }
        self.fit(result)
    }

    pub(crate) fn integral_exact(&mut self, a: &Number) -> PyResult<Number> {
        if a.is_nan() {
            return self.propagate(&[a]);
        }
        let (result, is_inexact) = if a.exponent < 0 { a.rescaled(0, self.rounding)? } else { return Ok(a.clone()) };
        if !a.is_zero() {
            self.note_rounding(is_inexact);
        }
        Ok(result)
    }

    pub(crate) fn integral_value(&mut self, a: &Number) -> PyResult<Number> {
        let result = self.integral_exact(a);
        self.status = self.status.without(Conditions::LOSSY);
        result
    }

    pub(crate) fn normalize(&mut self, a: &Number) -> PyResult<Number> {
        let a = if a.is_nan() { self.propagate(&[a])? } else { self.fit(a.clone())? };
        if !a.is_finite() || a.is_zero() {
            return Ok(Number { exponent: 0, ..a });
        }
        let (coefficient, zeros) = a.coefficient.without_zeros(self.greatest_exponent() - a.exponent)?;
        Ok(Number::new(a.is_negative, coefficient, a.exponent + zeros))
    }

    pub(crate) fn scaleb(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        match b.as_count(2 * (self.emax + self.precision)) {
            _ if a.is_nan() || b.is_nan() => self.propagate(&[a, b]),
            None => self.invalid(),
            Some(_) if a.is_infinite() => Ok(a.clone()),
            Some(count) => self.fit(Number { exponent: a.exponent + count, ..a.clone() }),
        }
    }

    pub(crate) fn logb(&mut self, a: &Number) -> PyResult<Number> {
        match () {
            () if a.is_nan() => self.propagate(&[a]),
            () if a.is_infinite() => Ok(Number::infinity(false)),
            () if a.is_zero() => {
                self.status |= Conditions::DIVISION_BY_ZERO;
                Ok(Number::infinity(true))
            }
            () => self.fit(a.adjusted().into()),
        }
    }
}

#[inline]
fn is_divisible(a: &Number, b: &Number) -> bool {
    a.is_finite() && b.is_finite() && !b.is_zero()
}
