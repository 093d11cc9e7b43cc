//! The methods of `float`.

pub(crate) mod layout;

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};
use sqpyte_tracer::Direct;

use crate::algorithm::hash::{hash_address, hash_f64};
use crate::algorithm::number::digits::float_repr;
use crate::algorithm::number::exact::{self, integer_ratio, round_to_places};
use crate::algorithm::number::parse::{parse_float, parse_hex_float};
use crate::builtins::complex::arithmetic::Complex;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::float::layout::{FLOAT, FloatObject};
use crate::builtins::format::format_builtin;
use crate::builtins::int::layout::Int;
use crate::builtins::string::layout::Str;
use crate::native::macros::operators;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::traced::direct::to_f64;
use crate::object::value::{Tag, Value};
use crate::protocol::compare::real::Real;
use crate::protocol::number::convert::{ascii_digits, division_by_zero, float_to_int, saturating_index};
use crate::protocol::number::traced::floats;
use crate::{class_method, comparisons, error, getter, method, raise, static_method, tuple};

pub(crate) static DEFS: &[&[Def]] = &[
    METHODS,
    comparisons!(f64, compare),
    operators!(operate, "add" Add "sub" Sub "mul" Mul "truediv" TrueDiv "floordiv" FloorDiv "mod" Mod),
];

static METHODS: &[Def] = &[
    static_method!("__new__(cls, x=0, /)", new).leaf(),
    method!("__pow__(value, mod=None, /)", ternary_power),
    method!("__rpow__(value, mod=None, /)", |b: &Value, a: &Value, modulus: Option<&Value>| ternary_power(
        a, b, modulus
    )),
    method!("__divmod__(value, /)", divmod),
    method!("__rdivmod__(value, /)", |b: &Value, a: &Value| divmod(a, b)),
    method!("__neg__()", |this: f64| -this),
    method!("__pos__()", exact),
    method!("__abs__()", f64::abs),
    method!("__bool__()", |this: f64| this != 0.0),
    method!("__float__()", exact),
    method!("__int__()", float_to_int),
    method!("__trunc__()", float_to_int),
    method!("__floor__()", |this: f64| float_to_int(this.floor())),
    method!("__ceil__()", |this: f64| float_to_int(this.ceil())),
    method!("__round__(ndigits=None, /)", round),
    method!("__hash__()", |this: &Value| match this.to_f64()? {
        _ if this.tag() == Tag::Float => this.hash(),
        float if float.is_nan() => Ok(hash_address(this.id() as usize)),
        float => PyResult::Ok(hash_f64(float)),
    }),
    method!("__repr__()", float_repr),
    method!("__format__(format_spec, /)", format_builtin),
    method!("__getnewargs__()", |this: f64| (this,)),
    method!("conjugate()", exact),
    method!("is_integer()", |this: f64| this.fract() == 0.0).leaf(),
    method!("as_integer_ratio()", as_integer_ratio),
    method!("hex()", hex),
    class_method!("fromhex(string, /)", from_hex),
    class_method!("from_number(number, /)", |class: &Type, number: &Value| {
        if class.is_native(&FLOAT) { exact(number) } else { instance(class, number.to_f64()?) }
    }),
    class_method!("__getformat__(typestr, /)", |_: &Value, kind: &str| match kind {
        "double" | "float" =>
            Ok(if cfg!(target_endian = "little") { "IEEE, little-endian" } else { "IEEE, big-endian" }),
        _ => Err(error!(ValueError, "__getformat__() argument 1 must be 'double' or 'float'")),
    }),
    getter!("real", exact),
    getter!("imag", |_: f64| 0.0),
];

/// A number as an exact `float`, which is the same object if it is one already.
fn exact(number: &Value) -> PyResult {
    if number.tag() == Tag::Float { Ok(number.clone()) } else { number.to_f64().map(Value::from) }
}

fn new(class: &Type, source: &Value) -> PyResult {
    if class.is_native(&FLOAT) && source.tag() == Tag::Float {
        return Ok(source.clone());
    }
    let float = convert(source)?;
    Ok(if class.is_native(&FLOAT) { float.into() } else { Ref::with_class(class, FloatObject(float)).into() })
}

fn instance(class: &Type, float: f64) -> PyResult {
    if class.is_native(&FLOAT) { Ok(float.into()) } else { class.call(&[float.into()]) }
}

/// `float(source)`.
#[inline]
pub(crate) fn convert(source: &Value) -> PyResult<f64> {
    match source.tag() {
        Tag::Int | Tag::Bool | Tag::Float => source.to_f64(),
        Tag::Str => parse(source),
        _ if source.class().special(Special::Float).is_some() || source.has_index() => source.convert_float(),
        _ => parse(source),
    }
}

fn parse(source: &Value) -> PyResult<f64> {
    let parsed = match source.as_str() {
        Some(text) => parse_float(&ascii_digits(text)),
        None if source.has_buffer() => parse_float(source.buffer()?.as_bytes()),
        None => raise!(TypeError, "float() argument must be a string or a real number, not '{}'", source.type_name()),
    };
    match parsed {
        Some(float) => Ok(float),
        None => raise!(ValueError, "could not convert string to float: {}", source.repr()?),
    }
}

/// The value of a float or an integer.
#[inline]
pub(crate) fn operand(value: &Value) -> PyResult<Option<f64>> {
    value.as_float().map(Ok).or_else(|| value.as_int().map(Int::to_f64)).transpose()
}

#[inline]
fn operate(op: BinaryOp, a: &Value, b: &Value) -> PyResult {
    let (Some(a), Some(b)) = (operand(a)?, operand(b)?) else { return Ok(Value::NOT_IMPLEMENTED) };
    match floats(Direct, op, a.into(), b.into()) {
        Some(result) => Ok(to_f64(result).into()),
        None if op == BinaryOp::Pow => irregular_power(a, b),
        None => Err(division_by_zero()),
    }
}

/// A power that has no finite real result.
fn irregular_power(base: f64, exponent: f64) -> PyResult {
    let is_finite = base.is_finite() && exponent.is_finite();
    if is_finite && base == 0.0 && exponent < 0.0 {
        raise!(ZeroDivisionError, "zero to a negative power");
    }
    if is_finite && base < 0.0 && exponent.fract() != 0.0 {
        return Complex::real(base).power(Complex::real(exponent)).map(Value::from);
    }
    match base.powf(exponent) {
        result if is_finite && result.is_infinite() => Err(PyErr::with_args(
            exc::OverflowError.class(),
            &[libc::ERANGE.into(), "Numerical result out of range".into()],
        )),
        result => Ok(result.into()),
    }
}

fn ternary_power(base: &Value, exponent: &Value, modulus: Option<&Value>) -> PyResult {
    if modulus.is_some() {
        raise!(TypeError, "pow() 3rd argument not allowed unless all arguments are integers");
    }
    operate(BinaryOp::Pow, base, exponent)
}

fn divmod(a: &Value, b: &Value) -> PyResult {
    match operate(BinaryOp::FloorDiv, a, b)? {
        declined if declined.is_not_implemented() => Ok(declined),
        quotient => Ok(tuple![quotient, operate(BinaryOp::Mod, a, b)?]),
    }
}

pub(super) fn compare(this: f64, other: &Value, op: CompareOp) -> Value {
    Real::Float(this).compare(op, Real::of(other))
}

pub(super) fn round(this: f64, places: Option<&Value>) -> PyResult {
    match places.map(saturating_index).transpose()? {
        None => float_to_int(this.round_ties_even()),
        Some(_) if !this.is_finite() => Ok(this.into()),
        Some(places) => match round_to_places(this, places as i64) {
            rounded if rounded.is_finite() => Ok(rounded.into()),
            _ => raise!(OverflowError, "rounded value too large to represent"),
        },
    }
}

fn as_integer_ratio(this: f64) -> PyResult {
    match this {
        _ if this.is_nan() => raise!(ValueError, "cannot convert NaN to integer ratio"),
        _ if this.is_infinite() => raise!(OverflowError, "cannot convert Infinity to integer ratio"),
        _ => Ok(integer_ratio(this).into()),
    }
}

fn hex(this: f64) -> String {
    let sign = if this.is_sign_negative() { "-" } else { "" };
    match exact::decompose(this) {
        _ if !this.is_finite() => float_repr(this),
        (0, _) => format!("{sign}0x0.0p+0"),
        (mantissa, exponent) => format!("{sign}0x{}.{:013x}p{:+}", mantissa >> 52, mantissa % (1 << 52), exponent + 52),
    }
}

fn from_hex(class: &Type, text: &Str) -> PyResult {
    match parse_hex_float(text.as_bytes()) {
        Some((float, false)) => instance(class, float),
        Some((_, true)) => raise!(OverflowError, "hexadecimal value too large to represent as a float"),
        None => raise!(ValueError, "invalid hexadecimal floating-point string"),
    }
}
