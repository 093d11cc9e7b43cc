//! Rounding, and fitting a result to a context's precision and range.

use std::cmp::Ordering;
use std::ops::{BitAnd, BitOr, BitOrAssign};

use sqpyte_pyvm::PyResult;

use super::natural::ABRIDGED_DIGITS;
use super::{Kind, Natural, Number, Short};

pub(crate) const MAX_PRECISION: i64 = 999_999_999_999_999_999;
pub(crate) const MAX_EMAX: i64 = 999_999_999_999_999_999;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rounding {
    Up,
    Down,
    Ceiling,
    Floor,
    HalfUp,
    HalfDown,
    HalfEven,
    /// Away from zero only if the last digit would be 0 or 5.
    ZeroFiveUp,
}

impl Rounding {
    /// Whether the digits that are kept grow by one, given how those that are lost, not all zeros, compare with a half.
    #[inline(always)]
    pub(super) fn goes_up(
        self,
        is_negative: bool,
        to_half: Ordering,
        is_odd: bool,
        ends_in_0_or_5: impl FnOnce() -> bool,
    ) -> bool {
        match self {
            Rounding::Up => true,
            Rounding::Down => false,
            Rounding::Ceiling => !is_negative,
            Rounding::Floor => is_negative,
            Rounding::HalfUp => to_half.is_ge(),
            Rounding::HalfDown => to_half.is_gt(),
            Rounding::HalfEven => to_half.is_gt() | (to_half.is_eq() & is_odd),
            Rounding::ZeroFiveUp => ends_in_0_or_5(),
        }
    }
}

/// A set of the specification's exceptional conditions.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Conditions(u16);

impl Conditions {
    pub(crate) const NONE: Conditions = Conditions(0);
    pub(crate) const INVALID_OPERATION: Conditions = Conditions(1);
    pub(crate) const CONVERSION_SYNTAX: Conditions = Conditions(1 << 1);
    pub(crate) const DIVISION_IMPOSSIBLE: Conditions = Conditions(1 << 2);
    pub(crate) const DIVISION_UNDEFINED: Conditions = Conditions(1 << 3);
    /// The four above, which make one signal.
    pub(crate) const INVALID: Conditions = Conditions(0b1111);
    pub(crate) const FLOAT_OPERATION: Conditions = Conditions(1 << 4);
    pub(crate) const DIVISION_BY_ZERO: Conditions = Conditions(1 << 5);
    pub(crate) const OVERFLOW: Conditions = Conditions(1 << 6);
    pub(crate) const UNDERFLOW: Conditions = Conditions(1 << 7);
    pub(crate) const SUBNORMAL: Conditions = Conditions(1 << 8);
    pub(crate) const INEXACT: Conditions = Conditions(1 << 9);
    pub(crate) const ROUNDED: Conditions = Conditions(1 << 10);
    pub(crate) const CLAMPED: Conditions = Conditions(1 << 11);
    /// Digits were lost, and not all were zeros.
    pub(super) const LOSSY: Conditions = Conditions(Conditions::INEXACT.0 | Conditions::ROUNDED.0);

    #[inline]
    pub(crate) fn has_any(self, other: Conditions) -> bool {
        self.0 & other.0 != 0
    }

    pub(crate) fn without(self, other: Conditions) -> Conditions {
        Conditions(self.0 & !other.0)
    }
}

impl BitOr for Conditions {
    type Output = Conditions;

    #[inline]
    fn bitor(self, other: Conditions) -> Conditions {
        Conditions(self.0 | other.0)
    }
}

impl BitAnd for Conditions {
    type Output = Conditions;

    fn bitand(self, other: Conditions) -> Conditions {
        Conditions(self.0 & other.0)
    }
}

impl BitOrAssign for Conditions {
    #[inline]
    fn bitor_assign(&mut self, other: Conditions) {
        self.0 |= other.0;
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Context {
    pub(crate) precision: i64,
    pub(crate) emin: i64,
    pub(crate) emax: i64,
    pub(crate) rounding: Rounding,
    /// Whether exponents stop at [`Context::etop`], as in IEEE 754's formats.
    pub(crate) clamps: bool,
    /// What the operations so far have met.
    pub(crate) status: Conditions,
}

impl Number {
    /// Pads or rounds a finite number to this exponent, and says whether that changed its value.
    #[inline]
    pub(crate) fn rescaled(&self, exponent: i64, rounding: Rounding) -> PyResult<(Number, bool)> {
        let places = exponent - self.exponent;
        if places <= 0 {
            return Ok((Number::new(self.is_negative, self.coefficient.scaled(-places)?, exponent), false));
        }
        let (kept, lost) = self.coefficient.split(places)?;
        let to_half = match lost.digits() < places {
            true => Ordering::Less,
            false => lost.cmp(&Natural::Small(5).scaled(places - 1)?),
        };
        let goes_up =
            !lost.is_zero() && rounding.goes_up(self.is_negative, to_half, kept.is_odd(), || kept.modulo(5) == 0);
        let coefficient = if goes_up { kept.plus(&Natural::ONE)? } else { kept };
        Ok((Number::new(self.is_negative, coefficient, exponent), !lost.is_zero()))
    }

    /// Pads or rounds a finite number other than zero to this many digits, and says whether that changed its value.
    #[inline]
    pub(super) fn with_digits(&self, digits: i64, rounding: Rounding) -> PyResult<(Number, bool)> {
        let (mut number, is_inexact) = self.rescaled(self.adjusted() + 1 - digits, rounding)?;
        if number.coefficient.digits() > digits {
            (number.coefficient, number.exponent) = (number.coefficient.split(1)?.0, number.exponent + 1);
        }
        Ok((number, is_inexact))
    }
}

impl Context {
    pub(crate) const WIDEST: Context = Context {
        precision: MAX_PRECISION,
        emin: -MAX_EMAX,
        emax: MAX_EMAX,
        rounding: Rounding::HalfEven,
        clamps: false,
        status: Conditions::NONE,
    };

    /// The least exponent of a subnormal number.
    #[inline]
    pub(crate) fn etiny(&self) -> i64 {
        self.emin - self.precision + 1
    }

    /// The greatest exponent of a number with every digit.
    #[inline]
    pub(crate) fn etop(&self) -> i64 {
        self.emax - self.precision + 1
    }

    #[inline]
    pub(super) fn greatest_exponent(&self) -> i64 {
        if self.clamps { self.etop() } else { self.emax }
    }

    /// Does some work with another rounding.
    pub(crate) fn rounding_by<T>(&mut self, rounding: Rounding, work: impl FnOnce(&mut Context) -> T) -> T {
        let usual = std::mem::replace(&mut self.rounding, rounding);
        let result = work(self);
        self.rounding = usual;
        result
    }

    /// Notes a condition whose result is a NaN.
    #[cold]
    pub(crate) fn fail(&mut self, condition: Conditions) -> PyResult<Number> {
        self.status |= condition;
        Ok(Number::NAN)
    }

    pub(super) fn invalid(&mut self) -> PyResult<Number> {
        self.fail(Conditions::INVALID_OPERATION)
    }

    /// The result of any operation of which some operand is a NaN.
    #[cold]
    pub(super) fn propagate(&mut self, operands: &[&Number]) -> PyResult<Number> {
        let first = |kind| operands.iter().find(|operand| operand.kind == kind);
        if first(Kind::SignalingNan).is_some() {
            self.status |= Conditions::INVALID_OPERATION;
        }
        let nan = first(Kind::SignalingNan).or(first(Kind::QuietNan)).map_or(Number::NAN, |&nan| nan.clone());
        self.fit(Number { kind: Kind::QuietNan, ..nan })
    }

    /// The digits that a NaN's payload may have.
    fn payload_digits(&self) -> i64 {
        self.precision - i64::from(self.clamps)
    }

    /// The specification's conversion to a number: as `fit`, but a payload that is too long is an error.
    pub(crate) fn admit(&mut self, number: Number) -> PyResult<Number> {
        if number.is_nan() && !number.coefficient.is_zero() && number.coefficient.digits() > self.payload_digits() {
            return self.fail(Conditions::CONVERSION_SYNTAX);
        }
        self.fit(number)
    }

    /// Rounds an exact result to the precision, and brings it into range.
    #[inline]
    pub(crate) fn fit(&mut self, number: Number) -> PyResult<Number> {
        let is_in_range = (self.emin..=self.etop()).contains(&number.exponent);
        if is_in_range && number.is_finite() && number.coefficient.digits() <= self.precision {
            return Ok(number);
        }
        self.fit_fully(number)
    }

    fn fit_fully(&mut self, mut number: Number) -> PyResult<Number> {
        if !number.is_finite() {
            return Ok(Number { coefficient: number.coefficient.split(self.payload_digits())?.1, ..number });
        }
        if number.is_zero() {
            let exponent = number.exponent.clamp(self.etiny(), self.greatest_exponent());
            if exponent != number.exponent {
                self.status |= Conditions::CLAMPED;
            }
            return Ok(Number { exponent, ..number });
        }
        if self.precision < ABRIDGED_DIGITS
            && let Some((coefficient, places)) = number.coefficient.abridged()
        {
            (number.coefficient, number.exponent) = (coefficient, number.exponent + places);
        }
        if let Some(short) = Short::of(&number).and_then(|short| self.fit_short(short)) {
            return Ok(short.into());
        }
        let adjusted = number.adjusted();
        if adjusted < self.emin {
            self.status |= Conditions::SUBNORMAL;
            if number.exponent < self.etiny() {
                return self.underflow(&number);
            }
        } else if adjusted - number.exponent >= self.precision {
            let is_inexact;
            (number, is_inexact) = number.with_digits(self.precision, self.rounding)?;
            self.note_rounding(is_inexact);
        }
        if number.adjusted() > self.emax {
            return self.overflow(number.is_negative);
        }
        if number.exponent > self.greatest_exponent() {
            self.status |= Conditions::CLAMPED;
            return Ok(number.rescaled(self.etop(), self.rounding)?.0);
        }
        Ok(number)
    }

    #[inline]
    pub(super) fn note_rounding(&mut self, is_inexact: bool) {
        self.status |= if is_inexact { Conditions::LOSSY } else { Conditions::ROUNDED };
    }

    #[cold]
    fn underflow(&mut self, number: &Number) -> PyResult<Number> {
        let (rounded, is_inexact) = number.rescaled(self.etiny(), self.rounding)?;
        self.note_rounding(is_inexact);
        if is_inexact {
            self.status |= Conditions::UNDERFLOW;
        }
        if rounded.is_zero() {
            self.status |= Conditions::CLAMPED;
        }
        Ok(rounded)
    }

    #[cold]
    pub(super) fn overflow(&mut self, is_negative: bool) -> PyResult<Number> {
        self.status |= Conditions::OVERFLOW | Conditions::LOSSY;
        match (self.rounding, is_negative) {
            (Rounding::Down | Rounding::ZeroFiveUp, _) | (Rounding::Ceiling, true) | (Rounding::Floor, false) => {
                self.largest(is_negative)
            }
            _ => Ok(Number::infinity(is_negative)),
        }
    }

    pub(super) fn largest(&self, is_negative: bool) -> PyResult<Number> {
        Ok(Number::new(is_negative, Natural::ONE.scaled(self.precision)?.distance(&Natural::ONE)?, self.etop()))
    }

    pub(crate) fn is_normal(&self, a: &Number) -> bool {
        a.is_finite() && !a.is_zero() && a.adjusted() >= self.emin
    }

    pub(crate) fn is_subnormal(&self, a: &Number) -> bool {
        a.is_finite() && !a.is_zero() && a.adjusted() < self.emin
    }

    pub(crate) fn number_class(&self, a: &Number) -> String {
        let class = match a.kind {
            Kind::QuietNan => return "NaN".to_owned(),
            Kind::SignalingNan => return "sNaN".to_owned(),
            Kind::Infinite => "Infinity",
            Kind::Finite if a.is_zero() => "Zero",
            Kind::Finite if self.is_normal(a) => "Normal",
            Kind::Finite => "Subnormal",
        };
        [if a.is_negative { "-" } else { "+" }, class].concat()
    }
}
