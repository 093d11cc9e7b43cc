//! The General Decimal Arithmetic Specification, with no Python objects.
//!
//! An operation is a method of a [`Context`], which rounds its result and gathers its conditions. It fails only when
//! memory runs out or a signal interrupts it. No operation does work in proportion to an exponent, unless its result
//! has that many digits.

mod basic;
mod binary;
mod context;
mod digitwise;
mod elementary;
mod format;
mod limbs;
mod natural;
mod order;
mod power;
mod short;
mod text;

pub(super) use context::{Conditions, Context, MAX_EMAX, MAX_PRECISION, Rounding};
pub(super) use format::{Locale, Spec};
pub(super) use natural::{Digits, Natural};
pub(super) use short::Short;
use sqpyte_pyvm::PyResult;

/// In the total order of magnitudes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Finite,
    Infinite,
    SignalingNan,
    QuietNan,
}

/// A NaN keeps its payload in the coefficient. Unless a number is finite, its exponent is zero.
#[derive(Clone)]
pub(super) struct Number {
    pub(super) coefficient: Natural,
    pub(super) exponent: i64,
    pub(super) is_negative: bool,
    pub(super) kind: Kind,
}

/// An exponent that overflows in every context, or underflows if it is negated. Twice this fits an `i64`.
pub(super) const HUGE_EXPONENT: i64 = 4 * MAX_EMAX;

impl From<i64> for Number {
    #[inline]
    fn from(int: i64) -> Number {
        Number::new(int < 0, Natural::Small(int.unsigned_abs().into()), 0)
    }
}

impl Number {
    pub(super) const NAN: Number = Number::special(false, Kind::QuietNan);

    #[inline]
    pub(super) const fn new(is_negative: bool, coefficient: Natural, exponent: i64) -> Number {
        Number { coefficient, exponent, is_negative, kind: Kind::Finite }
    }

    pub(super) const fn special(is_negative: bool, kind: Kind) -> Number {
        Number { coefficient: Natural::ZERO, exponent: 0, is_negative, kind }
    }

    const fn infinity(is_negative: bool) -> Number {
        Number::special(is_negative, Kind::Infinite)
    }

    const fn zero(is_negative: bool, exponent: i64) -> Number {
        Number::new(is_negative, Natural::ZERO, exponent)
    }

    pub(super) const fn power_of_ten(is_negative: bool, exponent: i64) -> Number {
        Number::new(is_negative, Natural::ONE, exponent)
    }

    pub(super) fn with_sign(&self, is_negative: bool) -> Number {
        Number { is_negative, ..self.clone() }
    }

    #[inline]
    pub(super) fn is_finite(&self) -> bool {
        self.kind == Kind::Finite
    }

    #[inline]
    pub(super) fn is_infinite(&self) -> bool {
        self.kind == Kind::Infinite
    }

    #[inline]
    pub(super) fn is_nan(&self) -> bool {
        self.kind >= Kind::SignalingNan
    }

    #[inline]
    pub(super) fn is_zero(&self) -> bool {
        self.is_finite() && self.coefficient.is_zero()
    }

    /// The exponent of the leading digit.
    #[inline]
    pub(super) fn adjusted(&self) -> i64 {
        self.exponent + self.coefficient.digits() - 1
    }

    fn is_integer(&self) -> PyResult<bool> {
        Ok(self.is_finite() && (self.exponent >= 0 || self.coefficient.split(-self.exponent)?.1.is_zero()))
    }

    /// The magnitude of the whole part.
    pub(super) fn whole_part(&self) -> PyResult<Natural> {
        match self.exponent {
            0.. => self.coefficient.scaled(self.exponent),
            _ => Ok(self.coefficient.split(-self.exponent)?.0),
        }
    }

    /// The value, if it is written as a plain integer of no greater magnitude than `limit`.
    fn as_count(&self, limit: i64) -> Option<i64> {
        match self.coefficient {
            Natural::Small(count) if self.is_finite() && self.exponent == 0 && count <= limit as u128 => {
                Some(if self.is_negative { -(count as i64) } else { count as i64 })
            }
            _ => None,
        }
    }
}
