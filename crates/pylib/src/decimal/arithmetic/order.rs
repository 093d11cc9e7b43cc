//! Comparisons, extremes and neighbours.

use std::cmp::Ordering;

use sqpyte_pyvm::PyResult;

use super::{Conditions, Context, Kind, Number, Rounding, Short};

impl Number {
    /// Neither is a NaN.
    #[inline]
    pub(super) fn compare_magnitudes(&self, other: &Number) -> PyResult<Ordering> {
        let gap = self.exponent - other.exponent;
        Ok(match () {
            () if !(self.is_finite() && other.is_finite()) => self.kind.cmp(&other.kind),
            () if gap == 0 || self.is_zero() || other.is_zero() => self.coefficient.cmp(&other.coefficient),
            () if self.adjusted() != other.adjusted() => self.adjusted().cmp(&other.adjusted()),
            () if gap > 0 => self.coefficient.scaled(gap)?.cmp(&other.coefficient),
            () => self.coefficient.cmp(&other.coefficient.scaled(-gap)?),
        })
    }

    /// Neither is a NaN.
    #[inline]
    pub(crate) fn compare(&self, other: &Number) -> PyResult<Ordering> {
        if let Some(order) = Short::of(self).zip(Short::of(other)).and_then(|(a, b)| a.compare(b)) {
            return Ok(order);
        }
        match (self.is_negative, other.is_negative) {
            (false, false) => self.compare_magnitudes(other),
            (true, true) => self.compare_magnitudes(other).map(Ordering::reverse),
            _ if self.is_zero() && other.is_zero() => Ok(Ordering::Equal),
            (ours, theirs) => Ok(theirs.cmp(&ours)),
        }
    }

    fn total_order_of_magnitudes(&self, other: &Number) -> PyResult<Ordering> {
        if !(self.is_finite() && other.is_finite()) {
            return Ok((self.kind, &self.coefficient).cmp(&(other.kind, &other.coefficient)));
        }
        Ok(self.compare_magnitudes(other)?.then(self.exponent.cmp(&other.exponent)))
    }

    fn total_order(&self, other: &Number) -> PyResult<Ordering> {
        let (a, b) = if self.is_negative { (other, self) } else { (self, other) };
        Ok(other.is_negative.cmp(&self.is_negative).then(a.total_order_of_magnitudes(b)?))
    }

    pub(crate) fn has_same_quantum(&self, other: &Number) -> bool {
        (self.is_nan() && other.is_nan()) || (self.kind, self.exponent) == (other.kind, other.exponent)
    }
}

fn sign_of(ordering: Ordering) -> Number {
    Number::from(ordering as i64)
}

impl Context {
    pub(crate) fn compare(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        if a.is_nan() || b.is_nan() { self.propagate(&[a, b]) } else { a.compare(b).map(sign_of) }
    }

    pub(crate) fn compare_signal(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        if a.is_nan() || b.is_nan() {
            self.status |= Conditions::INVALID_OPERATION;
        }
        self.compare(a, b)
    }

    pub(crate) fn compare_total(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        a.total_order(b).map(sign_of)
    }

    pub(crate) fn compare_total_mag(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        a.total_order_of_magnitudes(b).map(sign_of)
    }

    pub(crate) fn copy_sign(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        Ok(a.with_sign(b.is_negative))
    }

    pub(crate) fn max(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        self.extreme(a, b, Number::compare, Ordering::Greater)
    }

    pub(crate) fn min(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        self.extreme(a, b, Number::compare, Ordering::Less)
    }

    pub(crate) fn max_mag(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        self.extreme(a, b, Number::compare_magnitudes, Ordering::Greater)
    }

    pub(crate) fn min_mag(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        self.extreme(a, b, Number::compare_magnitudes, Ordering::Less)
    }

    fn extreme(
        &mut self,
        a: &Number,
        b: &Number,
        compare: fn(&Number, &Number) -> PyResult<Ordering>,
        wanted: Ordering,
    ) -> PyResult<Number> {
        let chosen = match () {
            () if a.kind == Kind::QuietNan && !b.is_nan() => b,
            () if b.kind == Kind::QuietNan && !a.is_nan() => a,
            () if a.is_nan() || b.is_nan() => return self.propagate(&[a, b]),
            () if compare(a, b)?.then(a.total_order(b)?) == wanted => a,
            () => b,
        };
        self.fit(chosen.clone())
    }

    pub(crate) fn next_plus(&mut self, a: &Number) -> PyResult<Number> {
        self.neighbour(a, false)
    }

    pub(crate) fn next_minus(&mut self, a: &Number) -> PyResult<Number> {
        self.neighbour(a, true)
    }

    fn neighbour(&mut self, a: &Number, is_below: bool) -> PyResult<Number> {
        if a.is_nan() {
            return self.propagate(&[a]);
        } else if a.is_infinite() {
            return if a.is_negative == is_below { Ok(a.clone()) } else { self.largest(a.is_negative) };
        }
        let rounding = if is_below { Rounding::Floor } else { Rounding::Ceiling };
        let mut quiet = Context { rounding, status: Conditions::NONE, ..*self };
        let rounded = quiet.fit(a.clone())?;
        if quiet.status.has_any(Conditions::INEXACT) {
            return Ok(rounded);
        }
        quiet.add(a, &Number::power_of_ten(is_below, self.etiny() - 1))
    }

    pub(crate) fn next_toward(&mut self, a: &Number, goal: &Number) -> PyResult<Number> {
        if a.is_nan() || goal.is_nan() {
            return self.propagate(&[a, goal]);
        }
        let next = match a.compare(goal)? {
            Ordering::Equal => return Ok(a.with_sign(goal.is_negative)),
            ordering => self.neighbour(a, ordering.is_gt())?,
        };
        if next.is_infinite() {
            self.status |= Conditions::OVERFLOW | Conditions::LOSSY;
        } else if next.adjusted() < self.emin {
            self.status |= Conditions::UNDERFLOW | Conditions::SUBNORMAL | Conditions::LOSSY;
            if next.is_zero() {
                self.status |= Conditions::CLAMPED;
            }
        }
        Ok(next)
    }
}
