//! Arithmetic and conversions that the numeric classes and the library share.

use std::borrow::Cow;

use num_bigint::BigInt;
use num_traits::FromPrimitive;
use sqpyte_tracer::Direct;

use crate::algorithm::number::parse::max_str_digits;
use crate::algorithm::text::{chars, wtf8};
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::int::layout::Int;
use crate::builtins::string::layout::Str;
use crate::object::error::{PyErr, PyResult};
use crate::object::value::Value;
use crate::protocol::import::warn;
use crate::protocol::number::long;
use crate::protocol::number::traced::Number;
use crate::{error, raise};

pub(crate) fn division_by_zero() -> PyErr {
    error!(ZeroDivisionError, "division by zero")
}

/// `operator.index(value)`.
pub fn big_index(value: &Value) -> PyResult<BigInt> {
    Ok(value.index()?.as_int().map(|int| int.to_big().into_owned()).unwrap_or_default())
}

/// The machine integer nearest to `operator.index(value)`.
#[inline]
pub fn saturating_index(value: &Value) -> PyResult<isize> {
    Ok(value.index()?.as_int().map_or(0, Int::saturate) as isize)
}

/// The whole part of a float.
#[inline]
pub fn float_to_int(float: f64) -> PyResult {
    if let Some(small) = Number::<Direct>::Float(float.into()).truncate() {
        return Ok(small.peek().into());
    }
    match BigInt::from_f64(float) {
        Some(big) => Ok(big.into()),
        None if float.is_nan() => raise!(ValueError, "cannot convert float NaN to integer"),
        None => raise!(OverflowError, "cannot convert float infinity to integer"),
    }
}

/// An integer in decimal, unless that is longer than [`max_str_digits`].
pub fn big_to_decimal(int: &BigInt) -> PyResult<String> {
    let limit = max_str_digits();
    // A bit is worth more than 0.30102 digits, so a hopeless case is not converted first.
    let text = (limit == 0 || int.bits().saturating_sub(1) * 30_102 / 100_000 <= limit as u64)
        .then(|| long::to_decimal(int))
        .transpose()?;
    text.filter(|text| limit == 0 || text.trim_start_matches('-').len() <= limit).ok_or_else(|| {
        error!(
            ValueError,
            "Exceeds the limit ({limit} digits) for integer string conversion; \
             use sys.set_int_max_str_digits() to increase the limit"
        )
    })
}

/// A string with every Unicode digit and space in its ASCII form.
#[inline]
pub(crate) fn ascii_digits(text: &Str) -> Cow<'_, [u8]> {
    if text.is_ascii() {
        return text.as_bytes().into();
    }
    let narrow = |code: u32| match code {
        ..128 => code as u8,
        _ if chars::is_space(code) => b' ',
        _ => chars::decimal_value(code).map_or(b'?', |digit| b'0' + digit),
    };
    wtf8::code_points(text.as_bytes()).map(narrow).collect()
}

/// Warns that a conversion method gave an instance of a subclass of the `expected` class.
pub(crate) fn warn_of_subclass(method: &str, expected: &str, result: &Value) -> PyResult<()> {
    let message = format!(
        "{method} returned non-{expected} (type {}).  The ability to return an instance of a strict subclass of \
         {expected} is deprecated, and may be removed in a future version of Python.",
        result.type_name()
    );
    warn(exc::DeprecationWarning.class(), &message)
}
