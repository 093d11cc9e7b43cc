//! `time`, which is also the second half of a `datetime`.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::build;

use super::calendar::{Clock, Date};
use super::delta::Delta;
use super::{format, parse, pickled_state, replaced, strptime, zone};

#[derive(Clone)]
pub(super) struct Time {
    pub(super) clock: Clock,
    /// Whether this is the second time that the clock has shown it.
    pub(super) fold: bool,
    /// A `tzinfo`, or `None`.
    pub(super) zone: Value,
}

traverse!(Time: zone);
native_type!(Time, "datetime.time", &[METHODS, comparisons!(&Time, compare)], .subclassable());

type Given = Option<i32>;

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, hour=0, minute=?, second=0, microsecond=0, tzinfo=None, *, fold=0)", new),
    class_method!("fromisoformat(string, /)", parse::iso_time),
    class_method!("strptime(string, format, /)", |class: &Type, text: &Str, format: &Str| {
        match strptime::read(text, format).filter(|_| class.is(Time::class())) {
            Some(parsed) => Ok(Ref::new(parsed.time()).into()),
            None => strptime::in_python("_strptime_datetime_time", class, text, format),
        }
    }),
    method!("__hash__()", |this: &Time| this
        .offset()
        .map(|offset| super::hash_micros(this.clock.micros() - offset.unwrap_or(0)))),
    method!("__repr__()", |this: &Obj<Time>| {
        let (zone, fold) = this.named_arguments()?;
        PyResult::Ok(format!("{}({}{zone}{fold})", this.class().full_name(), this.positional_arguments()))
    }),
    method!("__str__()", |this: &Value| this.call_method(name!("isoformat"), &[])),
    super::FORMAT,
    method!("__reduce__()", |this: &Obj<Time>| reduce(this, 2)),
    method!("__reduce_ex__(protocol, /)", reduce),
    method!("__replace__(*, hour=?, minute=?, second=?, microsecond=?, tzinfo=?, fold=?)", replace),
    method!("replace(hour=?, minute=?, second=?, microsecond=?, tzinfo=?, *, fold=?)", replace),
    method!("isoformat(timespec='auto')", |this: &Time, precision: &str| build(|out| format::push_time(
        out,
        this,
        &Value::NONE,
        precision
    ))),
    method!("strftime(format)", |this: &Time, pattern: &Str| {
        let date = Date { year: 1900, ..Date::MIN };
        format::strftime(pattern, date, this, &Value::NONE, || Ok(format::time_tuple(date, this.clock, -1)))
    }),
    method!("utcoffset()", |this: &Time| this.offset().map(|offset| offset.map(Delta::from_micros))),
    method!("dst()", |this: &Time| zone::dst(&this.zone, &Value::NONE).map(|offset| offset.map(Delta::from_micros))),
    method!("tzname()", |this: &Time| zone::name(&this.zone, &Value::NONE)),
    getter!("hour", |this: &Time| this.clock.hour).leaf(),
    getter!("minute", |this: &Time| this.clock.minute).leaf(),
    getter!("second", |this: &Time| this.clock.second).leaf(),
    getter!("microsecond", |this: &Time| this.clock.microsecond).leaf(),
    getter!("tzinfo", |this: &Time| this.zone.clone()),
    getter!("fold", |this: &Time| u8::from(this.fold)),
    constant!("min", Ref::new(Time::MIDNIGHT)),
    constant!("max", Ref::new(Time::naive(Clock::MAX))),
    constant!("resolution", Delta::from_micros(1)),
];

impl Time {
    pub(super) const MIDNIGHT: Time = Time::naive(Clock { hour: 0, minute: 0, second: 0, microsecond: 0 });

    pub(super) const fn naive(clock: Clock) -> Time {
        Time { clock, fold: false, zone: Value::NONE }
    }

    #[inline]
    pub(super) fn new(parts: [i64; 4], zone: &Value, fold: i64) -> PyResult<Time> {
        let clock = Clock::new(parts)?;
        if !matches!(fold, 0 | 1) {
            raise!(ValueError, "fold must be either 0 or 1, not {fold}");
        }
        Ok(Time { clock, fold: fold == 1, zone: zone::checked(zone)? })
    }

    pub(super) fn replaced(&self, parts: [Given; 4], zone: Option<&Value>, fold: Given) -> PyResult<Time> {
        let old = self.clock.parts();
        Time::new(
            std::array::from_fn(|at| replaced(parts[at], old[at])),
            zone.unwrap_or(&self.zone),
            replaced(fold, self.fold),
        )
    }

    fn offset(&self) -> PyResult<Option<i64>> {
        zone::utc_offset(&self.zone, &Value::NONE)
    }

    /// Calls a subclass's constructor with `leading` arguments and then this time's.
    pub(super) fn construct(self, class: &Type, leading: &[Value]) -> PyResult {
        let arguments = [leading, &self.clock.parts().map(Value::from), &[self.zone]].concat();
        class.value().call_with_keywords(&arguments, &[("fold", 1.into())][..self.fold.into()])
    }

    fn instance(self, class: &Type) -> PyResult {
        if class.is(Time::class()) { Ok(Ref::new(self).into()) } else { self.construct(class, &[]) }
    }

    pub(super) fn state(&self) -> [u8; 6] {
        let [_, high, middle, low] = self.clock.microsecond.to_be_bytes();
        [self.clock.hour, self.clock.minute, self.clock.second, high, middle, low]
    }

    pub(super) fn from_state(
        [hour, minute, second, high, middle, low]: [u8; 6],
        zone: Option<&Value>,
        fold: u8,
    ) -> PyResult<Time> {
        let zone =
            zone.map_or(Ok(Value::NONE), zone::checked).map_err(|_| error!(TypeError, "bad tzinfo state arg"))?;
        Time::new(
            [hour.into(), minute.into(), second.into(), u32::from_be_bytes([0, high, middle, low]).into()],
            &zone,
            fold.into(),
        )
    }

    /// The result of `__reduce__`. From protocol 4, the top bit of one byte of the state is the fold.
    pub(super) fn reduce(&self, class: &Type, state: &mut [u8], fold_byte: usize, protocol: i32) -> Value {
        state[fold_byte] |= u8::from(self.fold && protocol > 3) << 7;
        let state = Bytes::new(state);
        tuple![class, if self.zone.is_none() { tuple![state] } else { tuple![state, &self.zone] }]
    }

    /// The hour, the minute and as much more as a `repr` needs.
    pub(super) fn positional_arguments(&self) -> String {
        let parts = self.clock.parts();
        let count = parts.iter().rposition(|&part| part != 0).map_or(2, |last| last.max(1) + 1);
        parts.map(|part| part.to_string())[..count].join(", ")
    }

    /// The `tzinfo` and `fold` arguments of a `repr`, each empty or with a comma before it.
    pub(super) fn named_arguments(&self) -> PyResult<(String, &'static str)> {
        let zone = if self.zone.is_none() { String::new() } else { format!(", tzinfo={}", self.zone.repr()?) };
        Ok((zone, if self.fold { ", fold=1" } else { "" }))
    }
}

fn new(
    class: &Type,
    hour: &Value,
    minute: Option<&Value>,
    second: i32,
    microsecond: i32,
    zone: &Value,
    fold: i32,
) -> PyResult<Ref<Time>> {
    let time = match pickled_state::<6>(Some(hour)) {
        Some(mut state) if state[0] & 0x7f < 24 => {
            let fold = state[0] >> 7;
            state[0] &= 0x7f;
            Time::from_state(state, minute, fold)?
        }
        _ => Time::new(
            [hour.extract()?, minute.map_or(Ok(0), Value::extract)?, second, microsecond].map(i64::from),
            zone,
            fold.into(),
        )?,
    };
    Ok(Ref::with_class(class, time))
}

fn replace(
    this: &Obj<Time>,
    hour: Given,
    minute: Given,
    second: Given,
    microsecond: Given,
    zone: Option<&Value>,
    fold: Given,
) -> PyResult {
    this.replaced([hour, minute, second, microsecond], zone, fold)?.instance(this.class())
}

fn reduce(this: &Obj<Time>, protocol: i32) -> Value {
    this.reduce(this.class(), &mut this.state(), 0, protocol)
}

fn compare(this: &Time, other: &Value, op: CompareOp) -> PyResult {
    let Some(other) = other.downcast::<Time>() else { return Ok(Value::NOT_IMPLEMENTED) };
    let offsets = if this.zone.is(&other.zone) { (None, None) } else { (this.offset()?, other.offset()?) };
    let ordering = match offsets {
        (None, None) => Some(this.clock.cmp(&other.clock)),
        (Some(ours), Some(theirs)) => Some((this.clock.micros() - ours).cmp(&(other.clock.micros() - theirs))),
        _ if matches!(op, CompareOp::Eq | CompareOp::Ne) => None,
        _ => raise!(TypeError, "can't compare offset-naive and offset-aware times"),
    };
    Ok(ordering_holds(op, ordering).into())
}
