//! The common cases of operations, for traces and the interpreter to call directly.
//!
//! The operands are exact, the context exists already, no condition is trapped, and the work is too short to need a
//! safe point.

use std::borrow::Cow;
use std::cmp::Ordering;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::sort::Rank;

use super::Settings;
use super::arithmetic::{Number, Rounding, Short};
use super::context::Context;
use super::current::existing;

/// The most digits of an operand, and of the precision.
const MAX_DIGITS: i64 = 2000;

type ShortOperation = fn(&mut Settings, Short, Short) -> Option<Short>;
type Operation = fn(&mut Settings, &Number, &Number) -> PyResult<Number>;

#[inline(always)]
pub(super) fn short(value: &Value) -> Option<Short> {
    if value.tag() == Tag::Int { Some(value.bits().into()) } else { Short::of(value.exact::<Number>()?) }
}

#[inline(always)]
fn modest(value: &Value) -> Option<Cow<'_, Number>> {
    match value.exact::<Number>() {
        Some(number) => (number.coefficient.allocated_size() < MAX_DIGITS as u64 / 2).then_some(Cow::Borrowed(number)),
        None => (value.tag() == Tag::Int).then(|| Cow::Owned(value.bits().into())),
    }
}

/// An operator. `receiver` is one of the operands.
#[inline(always)]
pub(super) fn operator(receiver: &Value, [a, b]: [&Value; 2], quick: ShortOperation, full: Operation) -> Option<Value> {
    receiver.exact::<Number>()?;
    binary(&*existing()?, None, [a, b], quick, full)
}

#[inline(always)]
pub(super) fn binary(
    context: &Context,
    rounding: Option<Rounding>,
    [a, b]: [&Value; 2],
    quick: ShortOperation,
    full: Operation,
) -> Option<Value> {
    let mut settings = context.settings.get();
    settings.rounding = rounding.unwrap_or(settings.rounding);
    match short(a).zip(short(b)).and_then(|(a, b)| quick(&mut settings, a, b)) {
        Some(result) => context.flag_unless_trapped(settings.status).map(|()| Number::from(result).into()),
        None => in_full(context, settings, [a, b], full),
    }
}

#[inline(never)]
fn in_full(context: &Context, mut settings: Settings, [a, b]: [&Value; 2], full: Operation) -> Option<Value> {
    (settings.precision <= MAX_DIGITS).then_some(())?;
    let result = full(&mut settings, &*modest(a)?, &*modest(b)?).ok()?;
    context.flag_unless_trapped(settings.status).map(|()| result.into())
}

/// An operation that has only its short form here.
#[inline(always)]
pub(super) fn short_only(a: &Value, operate: impl FnOnce(&mut Settings, Short) -> Option<Short>) -> Option<Value> {
    let (a, context) = (Short::of(a.exact::<Number>()?)?, existing()?);
    let mut settings = context.settings.get();
    let result = operate(&mut settings, a)?;
    context.flag_unless_trapped(settings.status).map(|()| Number::from(result).into())
}

#[inline(always)]
pub(super) fn quantize(a: &Value, model: &Value, how: &Value) -> Option<Value> {
    a.exact::<Number>()?;
    let rounding = if matches!(how.tag(), Tag::Empty | Tag::None) { None } else { Some(Rounding::named(how)?) };
    binary(&*existing()?, rounding, [a, model], Settings::quantize_short, Settings::quantize)
}

#[inline(always)]
pub(super) fn order(a: &Value, b: &Value) -> Option<Ordering> {
    Short::of(a.exact::<Number>()?)?.compare(short(b)?)
}

pub(super) fn rank(value: &Value) -> Option<Rank> {
    Some(Rank { scale: 0, position: Short::of(value.exact::<Number>()?)?.position()? })
}

/// `Decimal(value)`, for a machine integer or short text.
#[inline(always)]
pub(super) fn new(class: &Value, value: &Value) -> Option<Value> {
    class.as_type().filter(|class| class.is_native(Number::def()))?;
    let number = match value.tag() {
        Tag::Int => value.bits().into(),
        _ => Number::parse(Some(value.exact::<Str>()?.as_bytes()).filter(|text| text.len() < 64)?).ok()??,
    };
    (number.exponent.abs() < 1 << 32).then(|| number.into())
}
