//! The `math` module. The `pymath` crate gives CPython's results bit for bit; this file adds its errors.

mod complex;
mod integer;
mod series;
mod statistics;
mod traced;

use std::f64::consts;

use num_bigint::BigInt;
use num_traits::Signed;
use pymath::math;
use sqpyte_pyvm::number::{float_to_int, ldexp, saturating_index};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::float_repr;
use sqpyte_tracer::dual;

pub(crate) use complex::MODULE as CMATH;
pub(crate) use statistics::MODULE as STATISTICS;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("math", &[FUNCTIONS, integer::FUNCTIONS, series::FUNCTIONS]);

fn checked<T>(result: pymath::Result<T>) -> PyResult<T> {
    result.map_err(|error| match error {
        pymath::Error::EDOM => error!(ValueError, "math domain error"),
        pymath::Error::ERANGE => error!(OverflowError, "math range error"),
    })
}

/// As [`checked`], saying what was `expected` in place of `x`.
#[inline]
fn in_domain(result: pymath::Result<f64>, x: f64, expected: &str) -> PyResult<f64> {
    match result {
        Err(pymath::Error::EDOM) => raise!(ValueError, "expected {expected}, got {}", float_repr(x)),
        result => checked(result),
    }
}

macro_rules! unary {
    ($name:ident) => {
        function!(concat!(stringify!($name), "(x, /)"), |x: f64| checked(math::$name(x))).leaf()
    };
    ($name:ident, $expected:expr) => {
        function!(concat!(stringify!($name), "(x, /)"), |x: f64| in_domain(math::$name(x), x, $expected)).leaf()
    };
}

static FUNCTIONS: &[Def] = &[
    constant!("pi", consts::PI),
    constant!("e", consts::E),
    constant!("tau", consts::TAU),
    constant!("inf", f64::INFINITY),
    constant!("nan", f64::NAN),
    unary!(acos, "a number in range from -1 up to 1"),
    unary!(asin, "a number in range from -1 up to 1"),
    unary!(acosh, "argument value not less than 1"),
    unary!(atanh, "a number between -1 and 1"),
    unary!(cos, "a finite input").traced(dual!(traced::cos)),
    unary!(sin, "a finite input").traced(dual!(traced::sin)),
    unary!(tan, "a finite input"),
    unary!(gamma, "a noninteger or positive integer"),
    unary!(lgamma, "a noninteger or positive integer"),
    unary!(log1p, "argument value > -1"),
    unary!(asinh),
    unary!(atan),
    unary!(cbrt),
    unary!(cosh),
    unary!(erf),
    unary!(erfc),
    unary!(exp).traced(dual!(traced::exp)),
    unary!(exp2),
    unary!(expm1),
    unary!(sinh),
    unary!(tanh),
    function!("sqrt(x, /)", sqrt).traced(dual!(traced::sqrt)).leaf(),
    function!("fabs(x, /)", f64::abs).leaf(),
    function!("degrees(x, /)", math::degrees).leaf(),
    function!("radians(x, /)", math::radians).leaf(),
    function!("isfinite(x, /)", f64::is_finite).leaf(),
    function!("isinf(x, /)", f64::is_infinite).leaf(),
    function!("isnan(x, /)", f64::is_nan).leaf(),
    function!("frexp(x, /)", math::frexp).leaf(),
    function!("modf(x, /)", math::modf).leaf(),
    function!("ulp(x, /)", math::ulp).leaf(),
    function!("copysign(x, y, /)", f64::copysign).leaf(),
    function!("atan2(y, x, /)", |y: f64, x: f64| checked(math::atan2(y, x))).leaf(),
    function!("fmod(x, y, /)", |x: f64, y: f64| checked(math::fmod(x, y))).leaf(),
    function!("pow(x, y, /)", |x: f64, y: f64| checked(math::pow(x, y))).leaf(),
    function!("remainder(x, y, /)", |x: f64, y: f64| checked(math::remainder(x, y))).leaf(),
    function!("fma(x, y, z, /)", fma).leaf(),
    function!("ldexp(x, i, /)", scale).leaf(),
    function!("nextafter(x, y, /, *, steps=None)", nextafter).leaf(),
    function!("isclose(a, b, *, rel_tol=1e-09, abs_tol=0.0)", isclose).leaf(),
    function!("floor(x, /)", |x: &Value| round_with(x, "__floor__", f64::floor)).traced(dual!(traced::floor)).leaf(),
    function!("ceil(x, /)", |x: &Value| round_with(x, "__ceil__", f64::ceil)).traced(dual!(traced::ceil)).leaf(),
    function!("trunc(x, /)", trunc).leaf(),
    function!("log(x, base=?, /)", log).traced(dual!(traced::log)).leaf(),
    function!("log2(x, /)", |x: &Value| logarithm(x, f64::log2)).leaf(),
    function!("log10(x, /)", |x: &Value| logarithm(x, f64::log10)).leaf(),
];

fn sqrt(x: f64) -> PyResult<f64> {
    in_domain(if x < 0.0 { Err(pymath::Error::EDOM) } else { Ok(x.sqrt()) }, x, "a nonnegative input")
}

fn fma(x: f64, y: f64, z: f64) -> PyResult<f64> {
    math::fma(x, y, z).map_err(|error| match error {
        pymath::Error::EDOM => error!(ValueError, "invalid operation in fma"),
        pymath::Error::ERANGE => error!(OverflowError, "overflow in fma"),
    })
}

fn scale(x: f64, exponent: &Value) -> PyResult<f64> {
    if exponent.as_int().is_none() {
        raise!(TypeError, "Expected an int as second argument to ldexp.");
    }
    let result = ldexp(x, saturating_index(exponent)? as i64);
    checked(if result.is_infinite() && x.is_finite() { Err(pymath::Error::ERANGE) } else { Ok(result) })
}

fn nextafter(x: f64, y: f64, steps: Option<&Value>) -> PyResult<f64> {
    let Some(steps) = steps else { return Ok(math::nextafter(x, y, None)) };
    let steps = sqpyte_pyvm::number::big_index(steps)?;
    if steps.is_negative() {
        raise!(ValueError, "steps must be a non-negative integer");
    }
    Ok(math::nextafter(x, y, Some(steps.try_into().unwrap_or(u64::MAX))))
}

fn negative_tolerance(_: pymath::Error) -> PyErr {
    error!(ValueError, "tolerances must be non-negative")
}

fn isclose(a: f64, b: f64, relative: f64, absolute: f64) -> PyResult<bool> {
    math::isclose(a, b, Some(relative), Some(absolute)).map_err(negative_tolerance)
}

#[inline]
fn round_with(x: &Value, method: &str, round: fn(f64) -> f64) -> PyResult {
    match x.tag() {
        Tag::Int => Ok(x.clone()),
        tag if tag != Tag::Float
            && let Some(method) = x.lookup_special(method)? =>
        {
            method.call(&[])
        }
        _ => float_to_int(round(x.to_f64()?)),
    }
}

fn trunc(x: &Value) -> PyResult {
    if x.tag() == Tag::Float {
        return float_to_int(x.to_f64()?);
    }
    match x.lookup_special("__trunc__")? {
        Some(method) => method.call(&[]),
        None => raise!(TypeError, "type {} doesn't define __trunc__ method", x.type_name()),
    }
}

/// A logarithm, also of an integer that no float can hold.
#[inline]
fn logarithm(x: &Value, log: fn(f64) -> f64) -> PyResult<f64> {
    match x.as_int() {
        Some(Int::Small(int)) if int > 0 => Ok(log(int as f64)),
        Some(Int::Big(int)) if int.is_positive() => Ok(x.to_f64().map_or_else(
            |_| {
                let fraction = sqpyte_pyvm::number::true_divide(int, &(BigInt::from(1) << int.bits()));
                let (fraction, carry) = math::frexp(fraction);
                log(fraction) + log(2.0) * (int.bits() as f64 + f64::from(carry))
            },
            log,
        )),
        Some(_) => raise!(ValueError, "expected a positive input"),
        None => {
            let x = x.to_f64()?;
            in_domain(if x <= 0.0 { Err(pymath::Error::EDOM) } else { Ok(log(x)) }, x, "a positive input")
        }
    }
}

fn log(x: &Value, base: Option<&Value>) -> PyResult {
    let natural = Value::from(logarithm(x, f64::ln)?);
    match base {
        Some(base) => natural.binary(BinaryOp::TrueDiv, &logarithm(base, f64::ln)?.into()),
        None => Ok(natural),
    }
}
