//! Complex arithmetic, which recovers infinities from NaNs as Annex G of the C standard does.

use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::value::Value;
use crate::protocol::number::convert::warn_of_subclass;
use crate::{error, raise};

/// The payload of a `complex`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Complex {
    pub re: f64,
    pub im: f64,
}

impl From<Complex> for Value {
    fn from(complex: Complex) -> Value {
        Ref::new(complex).into()
    }
}

impl Complex {
    const ONE: Complex = Complex { re: 1.0, im: 0.0 };

    pub(crate) fn real(re: f64) -> Complex {
        Complex { re, im: 0.0 }
    }

    /// The result of `__complex__`, if there is such a method.
    pub(crate) fn by_method(value: &Value) -> PyResult<Option<Complex>> {
        let Some(method) = value.lookup_special("__complex__")? else { return Ok(None) };
        let result = method.call(&[])?;
        let Some(complex) = result.downcast::<Complex>() else {
            raise!(TypeError, "__complex__ returned non-complex (type {})", result.type_name());
        };
        if result.exact::<Complex>().is_none() {
            warn_of_subclass("__complex__", "complex", &result)?;
        }
        Ok(Some(**complex))
    }

    /// Any number as a complex one.
    pub fn convert(value: &Value) -> PyResult<Complex> {
        match value.downcast::<Complex>() {
            Some(complex) => Ok(**complex),
            None => Complex::by_method(value)?.map_or_else(|| value.to_f64().map(Complex::real), Ok),
        }
    }

    pub(crate) fn is_zero(self) -> bool {
        self.re == 0.0 && self.im == 0.0
    }

    pub(crate) fn is_finite(self) -> bool {
        self.re.is_finite() && self.im.is_finite()
    }

    pub(crate) fn is_infinite(self) -> bool {
        self.re.is_infinite() || self.im.is_infinite()
    }

    fn is_all_nan(self) -> bool {
        self.re.is_nan() && self.im.is_nan()
    }

    pub(crate) fn map(self, change: impl Fn(f64) -> f64) -> Complex {
        Complex { re: change(self.re), im: change(self.im) }
    }

    pub(crate) fn conjugate(self) -> Complex {
        Complex { re: self.re, im: -self.im }
    }

    /// Which way an infinite number lies: each part is 1 or 0, with its sign.
    fn direction(self) -> Complex {
        self.map(|part| f64::from(part.is_infinite()).copysign(part))
    }

    fn plain_product(self, other: Complex) -> Complex {
        Complex { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }

    pub(crate) fn times(self, other: Complex) -> Complex {
        let product = self.plain_product(other);
        let overflowed =
            || self.map(|part| part * other.re).is_infinite() || self.map(|part| part * other.im).is_infinite();
        if !product.is_all_nan() || !(self.is_infinite() || other.is_infinite() || overflowed()) {
            return product;
        }
        let tame = |factor: Complex| match factor.is_infinite() {
            true => factor.direction(),
            false => factor.map(|part| if part.is_nan() { 0.0f64.copysign(part) } else { part }),
        };
        tame(self).plain_product(tame(other)).map(|part| part * f64::INFINITY)
    }

    /// Smith's method, which scales by the larger part of the divisor. The divisor is not zero.
    pub(crate) fn over(self, divisor: Complex) -> Complex {
        let (Complex { re: a, im: b }, Complex { re: c, im: d }) = (self, divisor);
        let quotient = if c.abs() >= d.abs() {
            let ratio = d / c;
            Complex { re: a + b * ratio, im: b - a * ratio }.map(|part| part / (c + d * ratio))
        } else {
            let ratio = c / d;
            Complex { re: a * ratio + b, im: b * ratio - a }.map(|part| part / (c * ratio + d))
        };
        if quotient.is_all_nan() && self.is_infinite() && divisor.is_finite() {
            self.direction().plain_product(divisor.conjugate()).map(|part| part * f64::INFINITY)
        } else if quotient.is_all_nan() && self.is_finite() && divisor.is_infinite() {
            self.plain_product(divisor.direction().conjugate()).map(|part| part * 0.0)
        } else {
            quotient
        }
    }

    /// `dividend / self`, with no imaginary zero to disturb the signs.
    pub(crate) fn under(self, dividend: f64) -> Complex {
        let Complex { re: c, im: d } = self;
        let quotient = if c.abs() >= d.abs() {
            Complex { re: dividend, im: -dividend * (d / c) }.map(|part| part / (c + d * (d / c)))
        } else {
            Complex { re: dividend * (c / d), im: -dividend }.map(|part| part / (c * (c / d) + d))
        };
        match quotient.is_all_nan() && dividend.is_finite() && self.is_infinite() {
            true => self.direction().conjugate().map(|part| 0.0 * (dividend * part)),
            false => quotient,
        }
    }

    pub(crate) fn power(self, exponent: Complex) -> PyResult<Complex> {
        let undefined = || error!(ZeroDivisionError, "zero to a negative or complex power");
        let result = if exponent.im == 0.0 && exponent.re.fract() == 0.0 && exponent.re.abs() <= 100.0 {
            let (mut result, mut square, mut count) = (Complex::ONE, self, exponent.re.abs() as u32);
            while count > 0 {
                if count & 1 == 1 {
                    result = result.times(square);
                }
                (square, count) = (square.times(square), count >> 1);
            }
            match exponent.re < 0.0 {
                true if result.is_zero() => return Err(undefined()),
                true => Complex::ONE.over(result),
                false => result,
            }
        } else if self.is_zero() {
            return if exponent.im != 0.0 || exponent.re < 0.0 { Err(undefined()) } else { Ok(Complex::real(0.0)) };
        } else {
            let (radius, angle) = (self.re.hypot(self.im), self.im.atan2(self.re));
            let (mut length, mut phase) = (radius.powf(exponent.re), angle * exponent.re);
            if exponent.im != 0.0 {
                length *= (-angle * exponent.im).exp();
                phase += exponent.im * radius.ln();
            }
            Complex { re: length * phase.cos(), im: length * phase.sin() }
        };
        if result.is_infinite() {
            raise!(OverflowError, "complex exponentiation");
        }
        Ok(result)
    }
}
