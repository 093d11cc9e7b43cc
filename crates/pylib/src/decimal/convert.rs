//! Between Python's other values and decimal numbers.

use std::borrow::Cow;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{chars, wtf8};

use super::arithmetic::{Conditions, Digits, HUGE_EXPONENT, Kind, Natural, Number, Rounding, Short};
use super::context::Context;
use super::state;

/// An argument that is a `Decimal` or an `int`.
pub(super) struct Operand<'a>(Cow<'a, Number>);

impl<'a> Operand<'a> {
    #[inline]
    pub(super) fn of(value: &'a Value) -> Option<Operand<'a>> {
        match value.downcast::<Number>() {
            Some(number) => Some(Operand(Cow::Borrowed(&**number))),
            None => value.as_int().map(|int| Operand(Cow::Owned(from_int(int)))),
        }
    }
}

impl std::ops::Deref for Operand<'_> {
    type Target = Number;

    #[inline]
    fn deref(&self) -> &Number {
        &self.0
    }
}

impl<'a> FromValue<'a> for Operand<'a> {
    #[inline]
    fn from_value(value: &'a Value, _: Place) -> PyResult<Operand<'a>> {
        Operand::of(value).ok_or_else(|| unsupported(value))
    }
}

pub(super) fn unsupported(value: &Value) -> PyErr {
    error!(TypeError, "conversion from {} to Decimal is not supported", value.type_name())
}

/// An `int` itself, and not a value that merely has `__index__`.
pub(super) fn to_size(value: &Value) -> PyResult<i64> {
    match value.as_int() {
        Some(Int::Small(small)) => Ok(small),
        Some(Int::Big(_)) => raise!(OverflowError, "Python int too large to convert to C ssize_t"),
        None => raise!(TypeError, "an integer is required"),
    }
}

#[inline]
fn from_int(int: Int) -> Number {
    match int {
        Int::Small(small) => small.into(),
        Int::Big(big) => Number::new(int.is_negative(), big.clone().into(), 0),
    }
}

pub(super) fn from_real(value: &Value) -> PyResult<Number> {
    match (value.as_int(), value.as_float()) {
        (Some(int), _) => Ok(from_int(int)),
        (_, Some(float)) => Number::from_float(float),
        _ => raise!(TypeError, "argument must be int or float"),
    }
}

/// A constructor's argument, exactly. `None` is text that is no number.
pub(super) fn read(value: &Value, context: &Context, is_lenient: bool) -> PyResult<Option<Number>> {
    if let Some(text) = value.as_str() {
        from_text(text, is_lenient)
    } else if let Some(operand) = Operand::of(value) {
        Ok(Some(operand.0.into_owned()))
    } else if let Some(float) = value.as_float() {
        context.signal(Conditions::FLOAT_OPERATION)?;
        Number::from_float(float).map(Some)
    } else {
        from_parts(&items(value).ok_or_else(|| unsupported(value))?).map(Some)
    }
}

/// The digits of any script will do. Leniency allows underscores, and white space at the ends.
#[inline]
pub(super) fn from_text(text: &Str, is_lenient: bool) -> PyResult<Option<Number>> {
    if let Some(number) = Number::parse(text.as_bytes())? {
        return Ok(Some(number));
    }
    let to_ascii = |code| match chars::decimal_value(code) {
        Some(digit) => b'0' + digit,
        None if chars::is_space(code) => b' ',
        None => u8::try_from(code).unwrap_or(b'?'),
    };
    let ascii: Digits = wtf8::code_points(text.as_bytes()).map(to_ascii).collect();
    match is_lenient {
        true => Number::parse(&ascii.trim_ascii().iter().copied().filter(|&byte| byte != b'_').collect::<Digits>()),
        false => Number::parse(&ascii),
    }
}

fn items(value: &Value) -> Option<Vec<Value>> {
    let from_list = || value.downcast::<List>().map(|list| list.to_vec());
    value.downcast::<Tuple>().map(|tuple| tuple.as_slice().to_vec()).or_else(from_list)
}

fn from_parts(parts: &[Value]) -> PyResult<Number> {
    let [sign, digits, exponent] = parts else { raise!(ValueError, "argument must be a sequence of length 3") };
    let Some(Int::Small(sign @ (0 | 1))) = sign.as_int() else {
        raise!(ValueError, "sign must be an integer with the value 0 or 1");
    };
    let (kind, exponent) = match exponent.as_str().map(Str::as_bytes) {
        Some(b"F") => (Kind::Infinite, 0),
        Some(b"n") => (Kind::QuietNan, 0),
        Some(b"N") => (Kind::SignalingNan, 0),
        Some(_) => raise!(ValueError, "string argument in the third position must be 'F', 'n' or 'N'"),
        None if exponent.as_int().is_none() => raise!(ValueError, "exponent must be an integer"),
        None => (Kind::Finite, to_size(exponent)?.clamp(-HUGE_EXPONENT, HUGE_EXPONENT)),
    };
    let to_ascii = |digit: &Value| match digit.as_int() {
        Some(Int::Small(digit @ 0..=9)) => Some(b'0' + digit as u8),
        _ => None,
    };
    let Some(digits) = items(digits).and_then(|digits| digits.iter().map(to_ascii).collect::<Option<Digits>>()) else {
        raise!(ValueError, "coefficient must be a tuple of digits");
    };
    let coefficient = Natural::from_digits(if kind == Kind::Infinite { &[] } else { &digits })?;
    Ok(Number { coefficient, exponent, is_negative: sign == 1, kind })
}

/// A `DecimalTuple`.
pub(super) fn to_parts(number: &Number) -> PyResult {
    let exponent = match number.kind {
        Kind::Finite => Value::from(number.exponent),
        Kind::Infinite => "F".into(),
        Kind::QuietNan => "n".into(),
        Kind::SignalingNan => "N".into(),
    };
    let has_digits = !(number.is_nan() && number.coefficient.is_zero());
    let digits = if has_digits { number.coefficient.to_digits()? } else { Digits::new() };
    let digits = Tuple::new(digits.iter().map(|digit| Value::from(digit - b'0')));
    let parts = [u8::from(number.is_negative).into(), digits.into(), exponent];
    let class = &state()?.tuple_class;
    match class.as_type().filter(|class| class.is_subclass(Tuple::class())) {
        Some(class) => Ok(Tuple::with_class(class, parts).into()),
        None => class.call(&parts),
    }
}

fn signed(is_negative: bool, magnitude: &Natural) -> Value {
    match *magnitude {
        Natural::Small(small) if let Ok(small) = i64::try_from(small) => {
            (if is_negative { -small } else { small }).into()
        }
        _ if is_negative => (-magnitude.to_big().into_owned()).into(),
        _ => magnitude.to_big().into_owned().into(),
    }
}

fn check_finite(number: &Number, goal: &str) -> PyResult<()> {
    match number.kind {
        Kind::Finite => Ok(()),
        Kind::Infinite => raise!(OverflowError, "cannot convert Infinity to {goal}"),
        _ => raise!(ValueError, "cannot convert NaN to {goal}"),
    }
}

pub(super) fn to_int(number: &Number, rounding: Rounding) -> PyResult {
    if let Some(small) = Short::of(number).and_then(|short| short.to_i64(rounding)) {
        return Ok(small.into());
    }
    check_finite(number, "integer")?;
    Ok(signed(number.is_negative, &number.rescaled(0, rounding)?.0.coefficient))
}

pub(super) fn to_ratio(number: &Number) -> PyResult {
    check_finite(number, "integer ratio")?;
    let (numerator, denominator) = number.to_ratio()?;
    Ok(tuple![signed(number.is_negative, &numerator), signed(false, &denominator)])
}

pub(super) fn to_float(number: &Number) -> PyResult<f64> {
    if number.kind == Kind::SignalingNan {
        raise!(ValueError, "cannot convert signaling NaN to float");
    }
    number.to_float()
}
