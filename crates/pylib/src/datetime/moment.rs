//! `datetime`.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::build;

use super::calendar::{Clock, DAY, Date, EPOCH_ORDINAL, SECOND};
use super::date::DATE;
use super::delta::Delta;
use super::local::{self, Timestamp};
use super::time::Time;
use super::{format, parse, pickled_state, shortcuts, strptime, zone};

#[derive(Clone)]
#[repr(C)]
pub(super) struct DateTime {
    pub(super) date: Date,
    pub(super) time: Time,
}

traverse!(DateTime: time);

// SAFETY: the payload is `repr(C)` and starts with a `Date`.
static DATETIME: TypeDef = unsafe { TypeDef::new::<DateTime>("datetime.datetime").extends(&DATE) }
    .subclassable()
    .plain_key(|this| hash(shortcuts::moment(this)?).ok(), |a, b| Some(shortcuts::order_of_moments(a, b)?.is_eq()))
    .defs(&[METHODS, ordered!(&Obj<DateTime>, compare, shortcuts::order_of_moments)]);

// SAFETY: the definition is made for this payload.
unsafe impl Payload for DateTime {
    const TAG: Tag = Tag::Object;

    fn def() -> &'static TypeDef {
        &DATETIME
    }
}

type This = Obj<DateTime>;
type Given = Option<i32>;

static METHODS: &[Def] = &[
    static_method!(
        "__new__(cls, /, year=?, month=?, day=?, hour=0, minute=0, second=0, microsecond=0, tzinfo=None, *, fold=0)",
        new
    )
    .leaf(),
    class_method!("now(tz=None)", |class: &Type, zone: &Value| at(class, local::now(), zone)),
    class_method!("fromtimestamp(timestamp, tz=None)", |class: &Type, seconds: &Value, zone: &Value| {
        at(class, local::timestamp(seconds, f64::round_ties_even)?, zone)
    })
    .traced(shortcut!(Object, |class, seconds, zone| {
        let zone = if zone.tag() == Tag::Empty { &Value::NONE } else { zone };
        (matches!(seconds.tag(), Tag::Int | Tag::Float) && shortcuts::is_native_zone(zone)).then_some(())?;
        at(shortcuts::class_of::<DateTime>(class)?, local::timestamp(seconds, f64::round_ties_even).ok()?, zone).ok()
    })),
    class_method!("utcnow()", |class: &Type| deprecate("utcnow", "now(").and_then(|()| naive_utc(class, local::now()))),
    class_method!("utcfromtimestamp(timestamp, /)", |class: &Type, seconds: &Value| {
        deprecate("utcfromtimestamp", "fromtimestamp(timestamp, ")?;
        naive_utc(class, local::timestamp(seconds, f64::round_ties_even)?)
    }),
    class_method!("combine(date, time, tzinfo=?)", |class: &Type, date: &Date, time: &Time, zone: Option<&Value>| {
        instance(class, *date, time.replaced([None; 4], zone, None)?)
    }),
    class_method!("fromisoformat(string, /)", parse::iso_datetime).leaf(),
    class_method!("strptime(string, format, /)", |class: &Type, text: &Str, format: &Str| {
        match strptime::read(text, format).filter(|_| class.is_native(&DATETIME)) {
            Some(parsed) => instance(class, parsed.date, parsed.time()),
            None => strptime::in_python("_strptime_datetime_datetime", class, text, format),
        }
    })
    .traced(shortcut!(Object, |class, text, format| {
        let (class, parsed) =
            (shortcuts::class_of::<DateTime>(class)?, strptime::read(text.as_str()?, format.as_str()?)?);
        instance(class, parsed.date, parsed.time()).ok()
    })),
    method!("__add__(value, /)", add)
        .traced(shortcut!(Object, |this, other| add(this.exact::<DateTime>()?, other).ok())),
    method!("__radd__(value, /)", add),
    method!("__sub__(value, /)", subtract).traced(shortcut!(Object, |this, other| {
        (other.exact::<Delta>().is_some() || shortcuts::moment(other).is_some()).then_some(())?;
        subtract(shortcuts::moment(this)?, other).ok()
    })),
    method!("__hash__()", hash),
    method!("__repr__()", |this: &This| {
        let (Date { year, month, day }, (zone, fold)) = (this.date, this.time.named_arguments()?);
        PyResult::Ok(format!(
            "{}({year}, {month}, {day}, {}{fold}{zone})",
            this.class().full_name(),
            this.time.positional_arguments()
        ))
    }),
    method!("__str__()", |this: &Value| match this.exact::<DateTime>() {
        Some(this) => isoformat(this, &name!(" ").value(), "auto").map(Value::from),
        None => this.call_method(name!("isoformat"), &[name!(" ").value()]),
    }),
    method!("__reduce__()", |this: &This| reduce(this, 2)),
    method!("__reduce_ex__(protocol, /)", reduce),
    method!(
        "__replace__(*, year=?, month=?, day=?, hour=?, minute=?, second=?, microsecond=?, tzinfo=?, fold=?)",
        replace
    ),
    method!("replace(year=?, month=?, day=?, hour=?, minute=?, second=?, microsecond=?, tzinfo=?, *, fold=?)", replace),
    method!("date()", |this: &DateTime| Ref::new(this.date)).leaf(),
    method!("time()", |this: &DateTime| Ref::new(Time { zone: Value::NONE, ..this.time.clone() })).leaf(),
    method!("timetz()", |this: &DateTime| Ref::new(this.time.clone())),
    method!("isoformat(sep='T', timespec='auto')", isoformat).traced(shortcut!(Str, |this, separator| {
        let separator =
            if separator.tag() == Tag::Empty { name!("T").value() } else { separator.exact::<Str>()?.value() };
        isoformat(shortcuts::moment(this)?, &separator, "auto").ok()
    })),
    method!("ctime()", |this: &DateTime| format::ctime(this.date, this.time.clock)),
    method!("timetuple()", |this: &This| {
        let saving = zone::dst(&this.time.zone, &this.value());
        saving.map(|saving| format::time_tuple(this.date, this.time.clock, saving.map_or(-1, |it| (it != 0).into())))
    }),
    method!("utctimetuple()", |this: &This| {
        let (date, clock) = this.plus((-offset(this)?.unwrap_or(0)).into())?;
        PyResult::Ok(format::time_tuple(date, clock, 0))
    }),
    method!("timestamp()", timestamp).traced(shortcut!(Float, |this| timestamp(shortcuts::moment(this)?).ok())),
    method!("astimezone(tz=None)", astimezone).traced(shortcut!(Object, |this, zone| {
        astimezone(shortcuts::moment(this).filter(|_| shortcuts::is_native_zone(zone))?, zone).ok()
    })),
    method!("utcoffset()", |this: &This| offset(this).map(|offset| offset.map(Delta::from_micros))),
    method!("dst()", |this: &This| zone::dst(&this.time.zone, &this.value())
        .map(|offset| offset.map(Delta::from_micros))),
    method!("tzname()", |this: &This| zone::name(&this.time.zone, &this.value())),
    getter!("hour", |this: &DateTime| this.time.clock.hour).leaf(),
    getter!("minute", |this: &DateTime| this.time.clock.minute).leaf(),
    getter!("second", |this: &DateTime| this.time.clock.second).leaf(),
    getter!("microsecond", |this: &DateTime| this.time.clock.microsecond).leaf(),
    getter!("tzinfo", |this: &DateTime| this.time.zone.clone()).leaf(),
    getter!("fold", |this: &DateTime| u8::from(this.time.fold)),
    constant!("min", Ref::new(DateTime { date: Date::MIN, time: Time::MIDNIGHT })),
    constant!("max", Ref::new(DateTime { date: Date::MAX, time: Time::naive(Clock::MAX) })),
    constant!("resolution", Delta::from_micros(1)),
];

impl DateTime {
    /// Microseconds since the clock on the wall showed the epoch.
    pub(super) fn wall(&self) -> i64 {
        (self.date.ordinal() - EPOCH_ORDINAL) * DAY + self.time.clock.micros()
    }

    /// The whole seconds of the timestamp, if this is a time in the system's zone.
    fn local_seconds(&self) -> PyResult<i64> {
        local::from_local(self.wall().div_euclid(SECOND), self.time.fold)
    }

    fn plus(&self, micros: i128) -> PyResult<(Date, Clock)> {
        let micros = micros.clamp((i64::MIN / 2).into(), (i64::MAX / 2).into()) as i64 + self.time.clock.micros();
        Ok((self.date.plus_days(micros.div_euclid(DAY))?, Clock::from_micros(micros.rem_euclid(DAY))))
    }

    /// `this` and so many microseconds.
    pub(super) fn shift(this: &This, micros: i128) -> PyResult {
        DateTime::shift_to_fold(this, micros, false)
    }

    pub(super) fn shift_to_fold(this: &This, micros: i128, fold: bool) -> PyResult {
        let (date, clock) = this.plus(micros)?;
        instance(this.class(), date, Time { clock, fold, zone: this.time.zone.clone() })
    }
}

/// An instance of `datetime`, or whatever a subclass's constructor makes.
fn instance(class: &Type, date: Date, time: Time) -> PyResult {
    match class.is_native(&DATETIME) {
        true => Ok(Ref::with_class(class, DateTime { date, time }).into()),
        false => time.construct(class, &[date.year.into(), date.month.into(), date.day.into()]),
    }
}

#[expect(clippy::too_many_arguments, reason = "the signature is Python's")]
fn new(
    class: &Type,
    year: Option<&Value>,
    month: Option<&Value>,
    day: Option<&Value>,
    hour: i32,
    minute: i32,
    second: i32,
    microsecond: i32,
    zone: &Value,
    fold: i32,
) -> PyResult<Ref<DateTime>> {
    let (date, time) = match pickled_state::<10>(year) {
        Some([high, low, marked @ (1..=12 | 129..=140), date, time @ ..]) if day.is_none() => {
            (Date::from_state([high, low, marked & 0x7f, date])?, Time::from_state(time, month, marked >> 7)?)
        }
        _ => (
            Date::from_arguments(year, month, day)?,
            Time::new([hour, minute, second, microsecond].map(i64::from), zone, fold.into())?,
        ),
    };
    Ok(Ref::with_class(class, DateTime { date, time }))
}

#[expect(clippy::too_many_arguments, reason = "the signature is Python's")]
fn replace(
    this: &This,
    year: Given,
    month: Given,
    day: Given,
    hour: Given,
    minute: Given,
    second: Given,
    microsecond: Given,
    zone: Option<&Value>,
    fold: Given,
) -> PyResult {
    instance(
        this.class(),
        this.date.replaced(year, month, day)?,
        this.time.replaced([hour, minute, second, microsecond], zone, fold)?,
    )
}

/// The time at an instant in a zone, or with `None` in the system's.
fn at(class: &Type, instant: Timestamp, zone: &Value) -> PyResult {
    if zone::checked(zone)?.is_none() {
        let (date, clock, fold) = local::to_local(instant)?;
        return instance(class, date, Time { clock, fold, zone: Value::NONE });
    }
    from_utc(class, local::split(instant)?, zone)
}

fn from_utc(class: &Type, (date, clock): (Date, Clock), zone: &Value) -> PyResult {
    zone::localize(zone, &instance(class, date, Time { clock, fold: false, zone: zone.clone() })?)
}

fn deprecate(name: &str, successor: &str) -> PyResult<()> {
    let message = format!(
        "datetime.datetime.{name}() is deprecated and scheduled for removal in a future version. \
         Use timezone-aware objects to represent datetimes in UTC: datetime.datetime.{successor}datetime.UTC)."
    );
    warn(exc::DeprecationWarning.class(), &message)
}

fn naive_utc(class: &Type, instant: Timestamp) -> PyResult {
    local::split(instant).and_then(|(date, clock)| instance(class, date, Time::naive(clock)))
}

fn offset(this: &This) -> PyResult<Option<i64>> {
    zone::utc_offset(&this.time.zone, &this.value())
}

fn timestamp(this: &This) -> PyResult {
    match offset(this)? {
        Some(offset) => Value::from(this.wall() - offset).binary(BinaryOp::TrueDiv, &SECOND.into()),
        None if this.time.zone.is_none() => {
            Ok((this.local_seconds()? as f64 + f64::from(this.time.clock.microsecond) / 1e6).into())
        }
        None => Err(mixed("subtract")),
    }
}

fn hash(this: &This) -> PyResult<i64> {
    offset_with_fold(this, false).map(|offset| super::hash_micros(this.wall() - offset.unwrap_or(0)))
}

fn offset_with_fold(this: &This, fold: bool) -> PyResult<Option<i64>> {
    if this.time.fold == fold {
        return offset(this);
    }
    offset(&Ref::with_class(this.class(), DateTime { date: this.date, time: Time { fold, ..this.time.clone() } }))
}

fn mixed(verb: &str) -> PyErr {
    error!(TypeError, "can't {verb} offset-naive and offset-aware datetimes")
}

/// The offsets to take off before comparing or subtracting. Two times in one zone go by the wall clock.
fn offsets(a: &This, b: &This) -> PyResult<(Option<i64>, Option<i64>)> {
    if a.time.zone.is(&b.time.zone) { Ok((None, None)) } else { Ok((offset(a)?, offset(b)?)) }
}

fn add(this: &This, other: &Value) -> PyResult {
    other.downcast::<Delta>().map_or(Ok(Value::NOT_IMPLEMENTED), |delta| DateTime::shift(this, delta.total()))
}

fn subtract(this: &This, other: &Value) -> PyResult {
    let Some(other) = other.downcast::<DateTime>() else {
        return other
            .downcast::<Delta>()
            .map_or(Ok(Value::NOT_IMPLEMENTED), |delta| DateTime::shift(this, -delta.total()));
    };
    let correction = match offsets(this, other)? {
        (None, None) => 0,
        (Some(ours), Some(theirs)) => ours - theirs,
        _ => return Err(mixed("subtract")),
    };
    Ok(Delta::from_micros(this.wall() - other.wall() - correction).into())
}

fn compare(this: &This, other: &Value, op: CompareOp) -> PyResult {
    let Some(other) = other.downcast::<DateTime>() else { return Ok(Value::NOT_IMPLEMENTED) };
    let is_equality = matches!(op, CompareOp::Eq | CompareOp::Ne);
    let ordering = match offsets(this, other)? {
        (None, None) => Some((this.date, this.time.clock).cmp(&(other.date, other.time.clock))),
        (Some(ours), Some(theirs)) => {
            // A time whose offset depends on its fold is equal to none in another zone.
            let is_unsure =
                |side: &This, offset| offset_with_fold(side, !side.time.fold).map(|flipped| flipped != Some(offset));
            let ordering = (this.wall() - ours).cmp(&(other.wall() - theirs));
            let excluded = is_equality && ordering.is_eq() && (is_unsure(this, ours)? || is_unsure(other, theirs)?);
            (!excluded).then_some(ordering)
        }
        _ if is_equality => None,
        _ => return Err(mixed("compare")),
    };
    Ok(ordering_holds(op, ordering).into())
}

fn reduce(this: &This, protocol: i32) -> Value {
    this.time.reduce(this.class(), &mut [&this.date.state()[..], &this.time.state()].concat(), 2, protocol)
}

fn isoformat(this: &This, separator: &Value, precision: &str) -> PyResult<Ref<Str>> {
    let Some(separator) = separator.as_str().filter(|separator| separator.char_len() == 1) else {
        raise!(TypeError, "isoformat() argument 1 must be a unicode character, not {}", separator.type_name());
    };
    build(|out| {
        format::push_date(out, this.date);
        out.extend(separator.as_bytes());
        format::push_time(out, &this.time, &this.value(), precision)
    })
}

fn astimezone(this: &This, zone: &Value) -> PyResult {
    if zone::checked(zone)?.is(&this.time.zone) && !zone.is_none() {
        return Ok(this.value());
    }
    let offset = match offset(this)? {
        Some(offset) => offset,
        None => (this.wall().div_euclid(SECOND) - this.local_seconds()?) * SECOND,
    };
    let universal = this.plus((-offset).into())?;
    let zone = if zone.is_none() { local::zone_at((this.wall() - offset).div_euclid(SECOND))? } else { zone.clone() };
    from_utc(this.class(), universal, &zone)
}
