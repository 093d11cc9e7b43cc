//! The methods of `complex`.

pub(crate) mod arithmetic;

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};

use crate::algorithm::hash::{hash_address, hash_f64};
use crate::algorithm::number::digits::complex_repr;
use crate::algorithm::number::parse::parse_complex;
use crate::builtins::complex::arithmetic::Complex;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::float;
use crate::builtins::format::format_complex;
use crate::builtins::string::layout::Str;
use crate::native::convert::Callable;
use crate::object::class::Type;
use crate::object::def::{Body, Def};
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::protocol::import::warn;
use crate::protocol::number::convert::{ascii_digits, division_by_zero};
use crate::{class_method, comparisons, error, getter, method, native_type, raise, shortcut, traverse};

traverse!(Complex);
native_type!(Complex, "complex", DEFS, .subclassable());

macro_rules! complex_operators {
    ($($name:literal $op:ident)*) => {&[$(
        method!(concat!("__", $name, "__(value, /)"), |a: &Value, b: &Value| operate(BinaryOp::$op, a, b))
            .traced(shortcut!(Object, |a, b| operate_plainly(BinaryOp::$op, a, b))),
        method!(concat!("__r", $name, "__(value, /)"), |b: &Value, a: &Value| operate(BinaryOp::$op, a, b)).leaf(),
    )*]};
}

#[inline(always)]
fn operate_plainly(op: BinaryOp, a: &Value, b: &Value) -> Option<Value> {
    a.exact::<Complex>()?;
    (matches!(b.tag(), Tag::Int | Tag::Float) || b.exact::<Complex>().is_some()).then(|| operate(op, a, b).ok())?
}

static DEFS: &[&[Def]] =
    &[METHODS, comparisons!(&Complex, compare), complex_operators!("add" Add "sub" Sub "mul" Mul "truediv" TrueDiv)];

static METHODS: &[Def] = &[
    // Only an argument that comes alone and by position may be a string. Binding a keyword fills every place.
    Def::new(
        "__new__(cls, /, real=?, imag=?)",
        Body::Function(|call| match call.named {
            [class, only] => from_one(class.extract()?, only),
            _ => Callable::invoke(from_parts, call),
        }),
    ),
    method!("__pow__(value, mod=None, /)", power),
    method!("__rpow__(value, mod=None, /)", |b: &Value, a: &Value, modulus: Option<&Value>| power(a, b, modulus)),
    method!("__neg__()", |this: &Complex| this.map(|part| -part)),
    method!("__pos__()", |this: &Obj<Complex>| exact(this)),
    method!("__complex__()", |this: &Obj<Complex>| exact(this)),
    method!("__abs__()", |this: &Complex| match this.re.hypot(this.im) {
        length if length.is_infinite() && this.is_finite() => Err(error!(OverflowError, "absolute value too large")),
        length => Ok(length),
    })
    .leaf(),
    method!("__bool__()", |this: &Complex| !this.is_zero()),
    method!("__hash__()", |this: &Obj<Complex>| {
        let hash = |part: f64| if part.is_nan() { hash_address(this.address()) } else { hash_f64(part) };
        hash(this.re).wrapping_add(hash(this.im).wrapping_mul(1_000_003))
    }),
    method!("__repr__()", |this: &Complex| complex_repr(this.re, this.im)),
    method!("__format__(format_spec, /)", |this: &Obj<Complex>, spec: &Str| {
        format_complex(&this.value(), this.re, this.im, spec)
    }),
    method!("__getnewargs__()", |this: &Complex| (this.re, this.im)),
    method!("conjugate()", |this: &Complex| this.conjugate()),
    class_method!("from_number(number, /)", |class: &Type, number: &Value| {
        let number =
            if number.exact::<Complex>().is_some() { number.clone() } else { Complex::convert(number)?.into() };
        class.call(&[number])
    }),
    getter!("real", |this: &Complex| this.re).read_only().leaf(),
    getter!("imag", |this: &Complex| this.im).read_only().leaf(),
];

fn exact(this: &Obj<Complex>) -> Value {
    if this.class().is(Complex::class()) { this.value() } else { Value::from(**this) }
}

fn is_real(value: &Value) -> bool {
    value.class().special(Special::Float).is_some() || value.has_index()
}

/// One of the two parts given to the constructor: its real part, and its imaginary part if it has one.
fn part(value: &Value, name: &str, complex: Option<Complex>) -> PyResult<(f64, Option<f64>)> {
    let complaint = || format!("complex() argument '{name}' must be a real number, not {}", value.type_name());
    match complex {
        Some(complex) => {
            if !is_real(value) {
                warn(exc::DeprecationWarning.class(), &complaint())?;
            }
            Ok((complex.re, Some(complex.im)))
        }
        None if is_real(value) => Ok((float::convert(value)?, None)),
        None => raise!(TypeError, "{}", complaint()),
    }
}

fn from_one(class: &Type, source: &Value) -> PyResult {
    if class.is(Complex::class()) && source.exact::<Complex>().is_some() {
        return Ok(source.clone());
    }
    Ok(Ref::with_class(class, convert(source)?).into())
}

fn from_parts(class: &Type, real: Option<&Value>, imaginary: Option<&Value>) -> PyResult<Ref<Complex>> {
    let (a, b) = real.map_or(Ok((0.0, None)), |real| part(real, "real", Complex::by_method(real)?))?;
    let (c, d) = imaginary.map_or(Ok((0.0, None)), |imaginary| {
        part(imaginary, "imag", imaginary.downcast::<Complex>().map(|complex| **complex))
    })?;
    let im = b.map_or(c, |b| if imaginary.is_some() { c + b } else { b });
    Ok(Ref::with_class(class, Complex { re: d.map_or(a, |d| a - d), im }))
}

fn convert(source: &Value) -> PyResult<Complex> {
    if let Some(text) = source.as_str() {
        let parts = parse_complex(&ascii_digits(text));
        return parts
            .map(|(re, im)| Complex { re, im })
            .ok_or_else(|| error!(ValueError, "complex() arg is a malformed string"));
    }
    match Complex::by_method(source)? {
        Some(complex) => Ok(complex),
        None if is_real(source) => float::convert(source).map(Complex::real),
        None => raise!(TypeError, "complex() argument must be a string or a number, not {}", source.type_name()),
    }
}

/// A real operand is not given an imaginary part, which could turn an infinity into a NaN.
#[derive(Clone, Copy)]
enum Operand {
    Real(f64),
    Complex(Complex),
}

impl Operand {
    fn of(value: &Value) -> PyResult<Option<Operand>> {
        match value.downcast::<Complex>() {
            Some(complex) => Ok(Some(Operand::Complex(**complex))),
            None => Ok(float::operand(value)?.map(Operand::Real)),
        }
    }

    fn widen(self) -> Complex {
        match self {
            Operand::Real(real) => Complex::real(real),
            Operand::Complex(complex) => complex,
        }
    }
}

fn operate(op: BinaryOp, left: &Value, right: &Value) -> PyResult {
    use BinaryOp::{Add, Mul, Pow, Sub};
    use Operand::Real;
    let (Some(left), Some(right)) = (Operand::of(left)?, Operand::of(right)?) else {
        return Ok(Value::NOT_IMPLEMENTED);
    };
    let (a, b) = (left.widen(), right.widen());
    Ok(Value::from(match (op, left, right) {
        (Add, Real(_), _) => Complex { re: a.re + b.re, im: b.im },
        (Add, _, Real(_)) => Complex { re: a.re + b.re, im: a.im },
        (Add, ..) => Complex { re: a.re + b.re, im: a.im + b.im },
        (Sub, Real(_), _) => Complex { re: a.re - b.re, im: -b.im },
        (Sub, ..) => Complex { re: a.re - b.re, im: a.im - b.im },
        (Mul, Real(factor), other) | (Mul, other, Real(factor)) => other.widen().map(|part| part * factor),
        (Mul, ..) => a.times(b),
        (Pow, ..) => a.power(b)?,
        _ if b.is_zero() => return Err(division_by_zero()),
        (_, _, Real(divisor)) => a.map(|part| part / divisor),
        (_, Real(dividend), _) => b.under(dividend),
        _ => a.over(b),
    }))
}

fn power(base: &Value, exponent: &Value, modulus: Option<&Value>) -> PyResult {
    if modulus.is_some() {
        raise!(ValueError, "complex modulo");
    }
    operate(BinaryOp::Pow, base, exponent)
}

fn compare(this: &Complex, other: &Value, op: CompareOp) -> Value {
    let equal = match other.downcast::<Complex>() {
        Some(other) => Some(*this == **other),
        None => float::compare(this.re, other, CompareOp::Eq).as_bool().map(|equal| equal && this.im == 0.0),
    };
    match (op, equal) {
        (CompareOp::Eq | CompareOp::Ne, Some(equal)) => (equal == (op == CompareOp::Eq)).into(),
        _ => Value::NOT_IMPLEMENTED,
    }
}
