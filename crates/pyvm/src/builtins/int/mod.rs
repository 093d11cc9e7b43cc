//! The methods of `int`.

pub(crate) mod layout;

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};
use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};

use crate::algorithm::hash::{hash_big, hash_i64};
use crate::algorithm::number::exact::divide_to_nearest;
use crate::algorithm::number::parse::{ParsedInt, max_str_digits, parse_int, parse_short_decimal};
use crate::builtins::bytearray::ByteArray;
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::format::format_builtin;
use crate::builtins::int::layout::{INT, Int, IntObject};
use crate::builtins::string::layout::Str;
use crate::native::convert::{FromValue, Place};
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::limits::check_size;
use crate::object::reference::{Payload, Ref};
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::protocol::compare::real::Real;
use crate::protocol::number::convert::{
    ascii_digits, big_to_decimal, float_to_int, saturating_index, warn_of_subclass,
};
use crate::protocol::number::integer::{brief, brief_binary, int_binary, int_power_mod};
use crate::protocol::number::long;
use crate::protocol::text;
use crate::{class_method, getter, method, ordered, raise, shortcut, static_method, tuple};

/// Traces do arithmetic on words themselves, so these shortcuts serve big integers.
macro_rules! int_operators {
    ($($name:literal $op:ident)*) => {&[$(
        method!(concat!("__", $name, "__(value, /)"), |a: &Value, b: &Value| operate(BinaryOp::$op, a, b))
            .traced(shortcut!(|a, b| brief_binary(BinaryOp::$op, a, b))),
        method!(concat!("__r", $name, "__(value, /)"), |b: &Value, a: &Value| operate(BinaryOp::$op, a, b)),
    )*]};
}

pub(crate) static DEFS: &[&[Def]] = &[
    METHODS,
    ordered!(Int, compare, order),
    int_operators!("add" Add "sub" Sub "mul" Mul "truediv" TrueDiv "floordiv" FloorDiv "mod" Mod),
    int_operators!("lshift" LShift "rshift" RShift "and" And "or" Or "xor" Xor),
];

fn order(a: &Value, b: &Value) -> Option<Ordering> {
    Real::Int(brief(a)?).order(Real::Int(brief(b)?))
}

static METHODS: &[Def] = &[
    static_method!("__new__(cls, x=?, /, base=?)", new).leaf(),
    method!("__pow__(value, mod=None, /)", power).traced(shortcut!(|base, exponent| {
        i128::from(base.as_i64()?).checked_pow(exponent.as_i64()?.try_into().ok()?)
    })),
    method!("__rpow__(value, mod=None, /)", |b: &Value, a: &Value, modulus: Option<&Value>| power(a, b, modulus)),
    method!("__divmod__(value, /)", divmod),
    method!("__rdivmod__(value, /)", |b: &Value, a: &Value| divmod(a, b)),
    method!("__neg__()", negate),
    method!("__abs__()", |this: Int| if this.is_negative() { negate(this) } else { Ok(this.into()) }),
    method!("__invert__()", invert),
    method!("__bool__()", |this: Int| this != Int::Small(0)),
    method!("__float__()", Int::to_f64),
    method!("__pos__()", exact),
    method!("__int__()", exact),
    method!("__index__()", exact),
    method!("__trunc__()", exact),
    method!("__floor__()", exact),
    method!("__ceil__()", exact),
    method!("__round__(ndigits=None, /)", round),
    method!("__hash__()", |this: Int| match this {
        Int::Small(small) => hash_i64(small),
        Int::Big(big) => hash_big(big),
    }),
    method!("__repr__()", |this: Int| match this {
        Int::Small(small) => Ok(Value::from(text::decimal(small))),
        Int::Big(big) => big_to_decimal(big).map(Value::from),
    }),
    method!("__format__(format_spec, /)", format_builtin),
    method!("__getnewargs__()", |this: Int| tuple![this]),
    method!("conjugate()", exact),
    method!("is_integer()", |_: Int| true),
    method!("as_integer_ratio()", |this: Int| tuple![this, 1]),
    method!("bit_length()", |this: Int| match this {
        Int::Small(small) => u64::from(u64::BITS - small.unsigned_abs().leading_zeros()),
        Int::Big(big) => big.bits(),
    })
    .leaf(),
    method!("bit_count()", |this: Int| match this {
        Int::Small(small) => u64::from(small.unsigned_abs().count_ones()),
        Int::Big(big) => big.magnitude().count_ones(),
    })
    .leaf(),
    method!("to_bytes(length=1, byteorder='big', *, signed=False)", to_bytes).leaf(),
    class_method!("from_bytes(bytes, byteorder='big', *, signed=False)", from_bytes).leaf(),
    getter!("real", exact),
    getter!("imag", |_: Int| 0),
    getter!("numerator", exact),
    getter!("denominator", |_: Int| 1),
];

impl<'a> FromValue<'a> for Int<'a> {
    #[inline]
    fn from_value(value: &'a Value, place: Place) -> PyResult<Int<'a>> {
        value.as_int().ok_or_else(|| place.mismatch("int", value))
    }
}

fn exact(this: Int) -> Value {
    this.into()
}

fn new(class: &Type, source: Option<&Value>, base: Option<&Value>) -> PyResult {
    let int = match (source, base) {
        (None, None) => 0.into(),
        (None, Some(_)) => raise!(TypeError, "int() missing string argument"),
        (Some(source), None) => convert(source)?,
        (Some(source), Some(base)) => {
            let base @ (0 | 2..=36) = saturating_index(base)? else {
                raise!(ValueError, "int() base must be >= 2 and <= 36, or 0");
            };
            if source.as_str().is_none()
                && source.downcast::<Bytes>().is_none()
                && source.downcast::<ByteArray>().is_none()
            {
                raise!(TypeError, "int() can't convert non-string with explicit base");
            }
            parse(source, base as u32)?
        }
    };
    Ok(if class.is_native(&INT) { int } else { Ref::with_class(class, IntObject(int)).into() })
}

/// `int(source)`.
#[inline]
pub(crate) fn convert(source: &Value) -> PyResult {
    match source.tag() {
        Tag::Int | Tag::Bool => Ok(source.bits().into()),
        Tag::Float => float_to_int(source.to_f64()?),
        Tag::Str => match source.as_str().and_then(|text| parse_short_decimal(text.as_bytes())) {
            Some(small) => Ok(small.into()),
            None => parse(source, 10),
        },
        _ => convert_object(source),
    }
}

fn convert_object(source: &Value) -> PyResult {
    if let Some(result) = source.call_special(Special::Int, &[])? {
        if result.as_int().is_none() {
            raise!(TypeError, "__int__ returned non-int (type {})", result.type_name());
        }
        if !matches!(result.tag(), Tag::Int | Tag::BigInt) {
            warn_of_subclass("__int__", "int", &result)?;
        }
        result.index()
    } else if source.has_index() {
        source.index()
    } else if source.as_str().is_some() || source.has_buffer() {
        parse(source, 10)
    } else {
        let given = source.type_name();
        raise!(TypeError, "int() argument must be a string, a bytes-like object or a real number, not '{given}'")
    }
}

fn parse(source: &Value, base: u32) -> PyResult {
    let parsed = match source.as_str() {
        Some(text) => parse_int(&ascii_digits(text), base),
        None => parse_int(source.buffer()?.as_bytes(), base),
    };
    match parsed {
        ParsedInt::Small(small) => Ok(small.into()),
        ParsedInt::Big(big) => Ok(big.into()),
        ParsedInt::Invalid => {
            let shown =
                if source.as_str().is_some() { source.clone() } else { Bytes::new(source.buffer()?.as_bytes()).into() };
            raise!(ValueError, "invalid literal for int() with base {base}: {:.200}", shown.repr()?.to_lossy())
        }
        ParsedInt::TooLong(digits) => raise!(
            ValueError,
            "Exceeds the limit ({} digits) for integer string conversion: value has {digits} digits; \
             use sys.set_int_max_str_digits() to increase the limit",
            max_str_digits()
        ),
    }
}

#[inline]
pub(super) fn operate(op: BinaryOp, a: &Value, b: &Value) -> PyResult {
    match (a.as_int(), b.as_int()) {
        (Some(a), Some(b)) => int_binary(op, a, b),
        _ => Ok(Value::NOT_IMPLEMENTED),
    }
}

fn power(base: &Value, exponent: &Value, modulus: Option<&Value>) -> PyResult {
    match (base.as_int(), exponent.as_int(), modulus.map(Value::as_int)) {
        (_, _, None) => operate(BinaryOp::Pow, base, exponent),
        (Some(base), Some(exponent), Some(Some(modulus))) => int_power_mod(base, exponent, modulus),
        _ => Ok(Value::NOT_IMPLEMENTED),
    }
}

fn divmod(a: &Value, b: &Value) -> PyResult {
    match (a.as_int(), b.as_int()) {
        (Some(Int::Big(a)), Some(b)) if b != Int::Small(0) => Ok(long::divide(a, &b.to_big())?.into()),
        (Some(a), Some(b)) => Ok(tuple![int_binary(BinaryOp::FloorDiv, a, b)?, int_binary(BinaryOp::Mod, a, b)?]),
        _ => Ok(Value::NOT_IMPLEMENTED),
    }
}

fn negate(this: Int) -> PyResult {
    int_binary(BinaryOp::Sub, Int::Small(0), this)
}

pub(super) fn invert(this: Int) -> PyResult {
    int_binary(BinaryOp::Sub, Int::Small(-1), this)
}

fn compare(this: Int, other: &Value, op: CompareOp) -> Value {
    Real::Int(this).compare(op, other.as_int().map(Real::Int))
}

fn round(this: Int, places: Option<&Value>) -> PyResult {
    let Some(places @ ..0) = places.map(saturating_index).transpose()? else { return Ok(this.into()) };
    let big = this.to_big();
    if places.unsigned_abs() as u64 > big.bits() {
        return Ok(0.into());
    }
    let unit = long::power(&10.into(), &places.unsigned_abs().into())?;
    Ok((divide_to_nearest(&big, &unit) * unit).into())
}

fn is_big_endian(order: &Str) -> PyResult<bool> {
    match order.as_bytes() {
        b"big" => Ok(true),
        b"little" => Ok(false),
        _ => raise!(ValueError, "byteorder must be either 'little' or 'big'"),
    }
}

fn to_bytes(this: Int, length: isize, order: &Str, signed: bool) -> PyResult<Ref<Bytes>> {
    let big_endian = is_big_endian(order)?;
    let Ok(length) = usize::try_from(length) else { raise!(ValueError, "length argument must be non-negative") };
    if let (Int::Small(small @ 0..), 1..=8) = (this, length)
        && small.unbounded_shr(8 * length as u32 - u32::from(signed)) == 0
    {
        let (big, little) = (small.to_be_bytes(), small.to_le_bytes());
        return Ok(Bytes::new(if big_endian { &big[8 - length..] } else { &little[..length] }));
    }
    let mut bytes = match this.to_big() {
        big if big.sign() == Sign::NoSign => Vec::new(),
        big if signed => big.to_signed_bytes_le(),
        _ if this.is_negative() => raise!(OverflowError, "can't convert negative int to unsigned"),
        big => big.magnitude().to_bytes_le(),
    };
    if bytes.len() > length {
        raise!(OverflowError, "int too big to convert");
    }
    bytes.resize(check_size(length, 1)?, if this.is_negative() { 0xff } else { 0 });
    if big_endian {
        bytes.reverse();
    }
    Ok(Bytes::new(&bytes))
}

fn from_bytes(class: &Type, source: &Value, order: &Str, signed: bool) -> PyResult {
    let big_endian = is_big_endian(order)?;
    if (source.has_index() || source.as_str().is_some()) && source.lookup_special("__bytes__")?.is_none() {
        raise!(TypeError, "cannot convert '{}' object to bytes", source.type_name());
    }
    let source =
        if source.tag() == Tag::Bytes { source.clone() } else { Bytes::class().call(std::slice::from_ref(source))? };
    let bytes = source.extract::<&Bytes>()?.as_bytes();
    let append = |sum: u64, &byte: &u8| sum << 8 | u64::from(byte);
    let int: Value = match (signed, big_endian) {
        (true, true) => BigInt::from_signed_bytes_be(bytes).into(),
        (true, false) => BigInt::from_signed_bytes_le(bytes).into(),
        (false, true) if bytes.len() <= 8 => bytes.iter().fold(0, append).into(),
        (false, false) if bytes.len() <= 8 => bytes.iter().rfold(0, append).into(),
        (false, true) => BigInt::from_bytes_be(Sign::Plus, bytes).into(),
        (false, false) => BigInt::from_bytes_le(Sign::Plus, bytes).into(),
    };
    if class.is_native(&INT) { Ok(int) } else { class.call(&[int]) }
}
