//! The `cmath` module.

use std::f64::consts;

use num_complex::Complex64;
use pymath::cmath;
use sqpyte_pyvm::number::Complex;
use sqpyte_pyvm::prelude::*;

use super::{checked, negative_tolerance};

pub(crate) static MODULE: ModuleDef = ModuleDef::new("cmath", &[FUNCTIONS]);

fn argument(value: &Value) -> PyResult<Complex64> {
    Complex::convert(value).map(|z| Complex64::new(z.re, z.im))
}

fn result(z: pymath::Result<Complex64>) -> PyResult<Complex> {
    checked(z).map(|z| Complex { re: z.re, im: z.im })
}

macro_rules! unary {
    ($name:ident) => {
        unary!($name, result)
    };
    ($name:ident, $wrap:expr) => {
        function!(concat!(stringify!($name), "(z, /)"), |z: &Value| -> PyResult<_> {
            $wrap(cmath::$name(argument(z)?))
        })
    };
}

static FUNCTIONS: &[Def] = &[
    constant!("pi", consts::PI),
    constant!("e", consts::E),
    constant!("tau", consts::TAU),
    constant!("inf", f64::INFINITY),
    constant!("nan", f64::NAN),
    constant!("infj", Complex { re: 0.0, im: f64::INFINITY }),
    constant!("nanj", Complex { re: 0.0, im: f64::NAN }),
    unary!(acos),
    unary!(acosh),
    unary!(asin),
    unary!(asinh),
    unary!(atan),
    unary!(atanh),
    unary!(cos),
    unary!(cosh),
    unary!(exp),
    unary!(log10),
    unary!(sin),
    unary!(sinh),
    unary!(sqrt),
    unary!(tan),
    unary!(tanh),
    unary!(phase, checked),
    unary!(polar, checked),
    unary!(isfinite, Ok),
    unary!(isinf, Ok),
    unary!(isnan, Ok),
    function!("log(z, base=?, /)", log),
    function!("rect(r, phi, /)", |r: f64, phi: f64| result(cmath::rect(r, phi))),
    function!("isclose(a, b, *, rel_tol=1e-09, abs_tol=0.0)", isclose),
];

fn log(z: &Value, base: Option<&Value>) -> PyResult<Complex> {
    result(cmath::log(argument(z)?, base.map(argument).transpose()?))
}

fn isclose(a: &Value, b: &Value, relative: f64, absolute: f64) -> PyResult<bool> {
    cmath::isclose(argument(a)?, argument(b)?, Some(relative), Some(absolute)).map_err(negative_tolerance)
}
