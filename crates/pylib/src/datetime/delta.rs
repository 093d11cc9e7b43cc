//! `timedelta`.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{ToPrimitive, Zero};
use sqpyte_pyvm::number::{big_index, divide_to_nearest, float_to_int};
use sqpyte_pyvm::prelude::*;

use super::calendar::{Clock, DAY, SECOND};
use super::shortcuts;

const MAX_DAYS: i32 = 999_999_999;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Delta {
    pub(super) days: i32,
    /// Less than a day's, and not negative.
    pub(super) micros: i64,
}

traverse!(Delta);
native_type!(Delta, "datetime.timedelta", &[METHODS, ordered!(&Delta, compare, shortcuts::order::<Delta>)], .subclassable());

static METHODS: &[Def] = &[
    static_method!(
        "__new__(cls, /, days=0, seconds=0, microseconds=0, milliseconds=0, minutes=0, hours=0, weeks=0)",
        new
    )
    .leaf(),
    method!("__add__(value, /)", |a: &Value, b: &Value| between(a, b, |a, b| delta(a + b)))
        .traced(shortcut!(Object, |a, b| delta(a.exact::<Delta>()?.total() + b.exact::<Delta>()?.total()).ok())),
    method!("__radd__(value, /)", |a: &Value, b: &Value| between(a, b, |a, b| delta(a + b))),
    method!("__sub__(value, /)", |a: &Value, b: &Value| between(a, b, |a, b| delta(a - b)))
        .traced(shortcut!(Object, |a, b| delta(a.exact::<Delta>()?.total() - b.exact::<Delta>()?.total()).ok())),
    method!("__rsub__(value, /)", |b: &Value, a: &Value| between(a, b, |a, b| delta(a - b))),
    method!("__mod__(value, /)", |a: &Value, b: &Value| between(a, b, |a, b| delta(a.mod_floor(&divisor(b)?)))),
    method!("__divmod__(value, /)", |a: &Value, b: &Value| between(a, b, |a, b| {
        let (quotient, remainder) = a.div_mod_floor(&divisor(b)?);
        Ok(tuple![quotient, delta(remainder)?])
    })),
    method!("__mul__(value, /)", |this: &Delta, factor: &Value| scale(this, factor, false)),
    method!("__rmul__(value, /)", |this: &Delta, factor: &Value| scale(this, factor, false)),
    method!("__truediv__(value, /)", |this: &Delta, other: &Value| match other.downcast::<Delta>() {
        Some(other) => Value::from(this.total()).binary(BinaryOp::TrueDiv, &other.total().into()),
        None => scale(this, other, true),
    }),
    method!("__floordiv__(value, /)", |this: &Obj<Delta>, other: &Value| match other.as_int() {
        Some(int) => big_delta(&BigInt::from(this.total()).div_floor(&divisor(int.to_big().into_owned())?)),
        None => between(&this.value(), other, |a, b| Ok(Integer::div_floor(&a, &divisor(b)?).into())),
    }),
    method!("__neg__()", |this: &Delta| delta(-this.total())),
    method!("__pos__()", |this: &Delta| *this),
    method!("__abs__()", |this: &Delta| delta(this.total().abs())),
    method!("__bool__()", |this: &Delta| this.total() != 0),
    method!("__hash__()", |this: &Delta| super::hash_micros(this.total() as i64)),
    method!("__repr__()", repr),
    method!("__str__()", Delta::to_string),
    method!("__reduce__()", |this: &Obj<Delta>| (
        this.class().value(),
        (this.days, this.micros / SECOND, this.micros % SECOND)
    )),
    method!("total_seconds()", |this: &Delta| Value::from(this.total()).binary(BinaryOp::TrueDiv, &SECOND.into()))
        .leaf(),
    getter!("days", |this: &Delta| this.days).leaf(),
    getter!("seconds", |this: &Delta| this.micros / SECOND).leaf(),
    getter!("microseconds", |this: &Delta| this.micros % SECOND).leaf(),
    constant!("min", Delta { days: -MAX_DAYS, micros: 0 }),
    constant!("max", Delta { days: MAX_DAYS, micros: DAY - 1 }),
    constant!("resolution", Delta::from_micros(1)),
];

impl From<Delta> for Value {
    fn from(delta: Delta) -> Value {
        Ref::new(delta).into()
    }
}

impl Delta {
    pub(super) fn from_micros(micros: i64) -> Delta {
        Delta { days: micros.div_euclid(DAY) as i32, micros: micros.rem_euclid(DAY) }
    }

    fn from_total(total: i128) -> PyResult<Delta> {
        if let Ok(micros) = total.try_into() {
            return Ok(Delta::from_micros(micros));
        }
        match Value::from(total.div_euclid(DAY.into())).extract::<i32>()? {
            days if days.unsigned_abs() <= MAX_DAYS as u32 => {
                Ok(Delta { days, micros: total.rem_euclid(DAY.into()) as i64 })
            }
            days => raise!(OverflowError, "days={days}; must have magnitude <= {MAX_DAYS}"),
        }
    }

    /// The length in microseconds.
    pub(super) fn total(self) -> i128 {
        i128::from(self.days) * i128::from(DAY) + i128::from(self.micros)
    }
}

fn delta(total: i128) -> PyResult {
    Delta::from_total(total).map(Value::from)
}

fn big_delta(total: &BigInt) -> PyResult {
    delta(total.to_i128().unwrap_or(i128::MAX))
}

fn divisor<T: Zero>(value: T) -> PyResult<T> {
    if value.is_zero() { raise!(ZeroDivisionError, "division by zero") } else { Ok(value) }
}

#[inline]
fn between(a: &Value, b: &Value, operate: fn(i128, i128) -> PyResult) -> PyResult {
    match a.downcast::<Delta>().zip(b.downcast::<Delta>()) {
        Some((a, b)) => operate(a.total(), b.total()),
        None => Ok(Value::NOT_IMPLEMENTED),
    }
}

/// Multiplies or divides by an integer or a float, rounding once.
fn scale(this: &Delta, number: &Value, divide: bool) -> PyResult {
    if let Some(total) = number.as_i64().filter(|_| !divide).and_then(|factor| this.total().checked_mul(factor.into()))
    {
        return delta(total);
    }
    let (numerator, denominator) = if number.as_int().is_some() {
        (big_index(number)?, BigInt::from(1))
    } else if number.as_float().is_some() {
        let ratio = number.call_method("as_integer_ratio", &[])?;
        match ratio.downcast::<Tuple>().map(|ratio| ratio.as_slice()) {
            Some([numerator, denominator]) => (big_index(numerator)?, big_index(denominator)?),
            Some(_) => raise!(ValueError, "as_integer_ratio() must return a 2-tuple"),
            None => raise!(
                TypeError,
                "unexpected return type from as_integer_ratio(): expected tuple, not '{}'",
                ratio.type_name()
            ),
        }
    } else {
        return Ok(Value::NOT_IMPLEMENTED);
    };
    let (factor, by) = if divide { (denominator, numerator) } else { (numerator, denominator) };
    big_delta(&divide_to_nearest(&(factor * this.total()), &divisor(by)?))
}

#[expect(clippy::too_many_arguments, reason = "the signature is Python's")]
fn new(
    class: &Type,
    days: &Value,
    seconds: &Value,
    microseconds: &Value,
    milliseconds: &Value,
    minutes: &Value,
    hours: &Value,
    weeks: &Value,
) -> PyResult<Ref<Delta>> {
    let components = [
        ("microseconds", microseconds, 1),
        ("milliseconds", milliseconds, 1000),
        ("seconds", seconds, SECOND),
        ("minutes", minutes, 60 * SECOND),
        ("hours", hours, 3600 * SECOND),
        ("days", days, DAY),
        ("weeks", weeks, 7 * DAY),
    ];
    // Whole microseconds are added exactly. Their fractions are added as floats, and rounded at the end.
    let (mut small, mut big, mut leftover) = (0i128, BigInt::ZERO, 0.0);
    for (name, amount, unit) in components {
        let mut add = |whole: Int| match whole {
            Int::Small(whole) => small += i128::from(whole) * i128::from(unit),
            Int::Big(whole) => big += whole * unit,
        };
        if let Some(whole) = amount.as_int() {
            add(whole);
        } else if let Some(float) = amount.as_float() {
            float_to_int(float)?.as_int().map(add);
            let micros = float.fract() * unit as f64;
            small += micros as i128;
            leftover += micros.fract();
        } else {
            raise!(TypeError, "unsupported type for timedelta {name} component: {}", amount.type_name());
        }
    }
    let mut total = if big.is_zero() { small } else { (big + small).to_i128().unwrap_or(i128::MAX) };
    if leftover != 0.0 {
        let parity = total & 1;
        let is_tie = leftover.fract().abs() == 0.5;
        let rounded =
            if is_tie { (leftover + parity as f64).round_ties_even() - parity as f64 } else { leftover.round() };
        total = total.saturating_add(rounded as i128);
    }
    Ok(Ref::with_class(class, Delta::from_total(total)?))
}

fn compare(this: &Delta, other: &Value, op: CompareOp) -> Value {
    other.downcast::<Delta>().map_or(Value::NOT_IMPLEMENTED, |other| ordering_holds(op, Some(this.cmp(other))).into())
}

fn repr(this: &Obj<Delta>) -> String {
    let fields =
        [("days", this.days.into()), ("seconds", this.micros / SECOND), ("microseconds", this.micros % SECOND)];
    let given: Vec<_> =
        fields.iter().filter(|(_, value)| *value != 0).map(|(name, value)| format!("{name}={value}")).collect();
    format!("{}({})", this.class().full_name(), if given.is_empty() { "0".to_owned() } else { given.join(", ") })
}

impl std::fmt::Display for Delta {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        if self.days != 0 {
            write!(f, "{} day{}, ", self.days, if self.days.abs() == 1 { "" } else { "s" })?;
        }
        let Clock { hour, minute, second, microsecond } = Clock::from_micros(self.micros);
        write!(f, "{hour}:{minute:02}:{second:02}")?;
        if microsecond != 0 { write!(f, ".{microsecond:06}") } else { Ok(()) }
    }
}
