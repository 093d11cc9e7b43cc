//! `date`.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::build;

use super::calendar::{Clock, DAY, Date};
use super::delta::Delta;
use super::moment::DateTime;
use super::time::Time;
use super::{format, local, parse, pickled_state, replaced, required, shortcuts, strptime};

traverse!(Date);
native_type!(pub(super) DATE = Date, "datetime.date", &[METHODS, ordered!(&Date, compare, shortcuts::order::<Date>)], .subclassable()
    .plain_key(|this| Some(hash(this.exact::<Date>()?)), |a, b| Some(shortcuts::order::<Date>(a, b)?.is_eq())));

/// It is pickled as a plain tuple, since the class has no public name.
static ISO_CALENDAR_DATE: TypeDef = TypeDef::derived("datetime.IsoCalendarDate", &TUPLE).defs(&[&[
    static_method!("__new__(cls, /, year, week, weekday)", |_: &Value, year: i64, week: i64, weekday: i64| {
        iso_calendar_date([year, week, weekday])
    }),
    method!("__repr__()", |this: &Tuple| {
        let field = |at: usize| this.as_slice().get(at).and_then(Value::as_i64).unwrap_or(0);
        format!("datetime.IsoCalendarDate(year={}, week={}, weekday={})", field(0), field(1), field(2))
    }),
    method!("__reduce__()", |this: &Tuple| (Tuple::class(), (Tuple::from_slice(this.as_slice()),))),
    getter!("year", |this: &Tuple| this.as_slice().first().cloned()),
    getter!("week", |this: &Tuple| this.as_slice().get(1).cloned()),
    getter!("weekday", |this: &Tuple| this.as_slice().get(2).cloned()),
]]);

fn hash(this: &Date) -> i64 {
    super::hash_micros(this.ordinal())
}

fn iso_calendar_date(fields: [i64; 3]) -> Ref<Tuple> {
    Tuple::with_class(ISO_CALENDAR_DATE.class(), fields.map(Value::from))
}

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, year=?, month=?, day=?)", new).leaf(),
    class_method!("today()", today),
    class_method!("fromtimestamp(timestamp, /)", |class: &Type, seconds: &Value| {
        local::to_local(local::timestamp(seconds, f64::floor)?)?.0.instance(class)
    }),
    class_method!("fromordinal(ordinal, /)", |class: &Type, ordinal: i32| match ordinal {
        ..1 => Err(error!(ValueError, "ordinal must be >= 1")),
        _ => Date::from_ordinal(ordinal.into())?.instance(class),
    })
    .leaf(),
    class_method!("fromisoformat(string, /)", parse::iso_date).leaf(),
    class_method!("fromisocalendar(year, week, day)", |class: &Type, year: &Value, week: &Value, day: &Value| {
        let part = |value: &Value| match value.index()?.extract::<i32>() {
            Ok(part) => Ok(part.into()),
            Err(_) => Err(error!(ValueError, "ISO calendar component out of range")),
        };
        Date::from_iso_week(part(year)?, part(week)?, part(day)?)?.instance(class)
    }),
    class_method!("strptime(string, format, /)", |class: &Type, text: &Str, format: &Str| {
        match strptime::read(text, format) {
            Some(parsed) => parsed.date.instance(class),
            None => strptime::in_python("_strptime_datetime_date", class, text, format),
        }
    })
    .traced(shortcut!(Object, |class, text, format| {
        let class = shortcuts::class_of::<Date>(class)?;
        strptime::read(text.as_str()?, format.as_str()?)?.date.instance(class).ok()
    })),
    method!("__add__(value, /)", add).traced(shortcut!(Object, |this, other| add(this.exact::<Date>()?, other).ok())),
    method!("__radd__(value, /)", add),
    method!("__sub__(value, /)", subtract).traced(shortcut!(Object, |this, other| subtract(
        this.exact::<Date>()?,
        other
    )
    .ok())),
    method!("__hash__()", hash).leaf(),
    method!("__repr__()", |this: &Obj<Date>| format!(
        "{}({}, {}, {})",
        this.class().full_name(),
        this.year,
        this.month,
        this.day
    )),
    method!("__str__()", |this: &Value| match this.exact::<Date>() {
        Some(date) => isoformat(date).map(Value::from),
        None => this.call_method(name!("isoformat"), &[]),
    }),
    super::FORMAT,
    method!("__reduce__()", |this: &Obj<Date>| (this.class().value(), (Bytes::new(&this.state()),))),
    method!("__replace__(*, year=?, month=?, day=?)", replace),
    method!("replace(year=?, month=?, day=?)", replace).leaf(),
    method!("isoformat()", isoformat).leaf(),
    method!("ctime()", |this: &Date| format::ctime(*this, Clock::default())),
    method!("strftime(format)", |this: &Obj<Date>, pattern: &Str| {
        let object = this.value();
        let time = object.downcast::<DateTime>().map_or(Time::MIDNIGHT, |moment| moment.time.clone());
        format::strftime(pattern, **this, &time, &object, || object.call_method("timetuple", &[]))
    })
    .traced(shortcut!(Str, |this, pattern| format::format_exact(this, pattern))),
    method!("timetuple()", |this: &Date| format::time_tuple(*this, Clock::default(), -1)).leaf(),
    method!("toordinal()", |this: &Date| this.ordinal()).leaf(),
    method!("weekday()", |this: &Date| this.weekday()).leaf(),
    method!("isoweekday()", |this: &Date| this.weekday() + 1).leaf(),
    method!("isocalendar()", |this: &Date| {
        let (year, week) = this.iso_week();
        iso_calendar_date([year, week, this.weekday() + 1])
    })
    .leaf(),
    getter!("year", |this: &Date| this.year).leaf(),
    getter!("month", |this: &Date| this.month).leaf(),
    getter!("day", |this: &Date| this.day).leaf(),
    constant!("min", Ref::new(Date::MIN)),
    constant!("max", Ref::new(Date::MAX)),
    constant!("resolution", Delta::from_micros(DAY)),
];

impl Date {
    /// An instance of `date`, or whatever a subclass's constructor makes.
    fn instance(self, class: &Type) -> PyResult {
        match class.is_native(&DATE) {
            true => Ok(Ref::with_class(class, self).into()),
            false => class.call(&[self.year.into(), self.month.into(), self.day.into()]),
        }
    }

    pub(super) fn state(self) -> [u8; 4] {
        let [high, low] = self.year.to_be_bytes();
        [high, low, self.month, self.day]
    }

    pub(super) fn from_state([high, low, month, day]: [u8; 4]) -> PyResult<Date> {
        Date::new(u16::from_be_bytes([high, low]).into(), month.into(), day.into())
    }

    pub(super) fn from_arguments(year: Option<&Value>, month: Option<&Value>, day: Option<&Value>) -> PyResult<Date> {
        Date::new(required(year, "year", 1)?, required(month, "month", 2)?, required(day, "day", 3)?)
    }

    pub(super) fn replaced(self, year: Option<i32>, month: Option<i32>, day: Option<i32>) -> PyResult<Date> {
        Date::new(replaced(year, self.year), replaced(month, self.month), replaced(day, self.day))
    }
}

fn new(class: &Type, year: Option<&Value>, month: Option<&Value>, day: Option<&Value>) -> PyResult<Ref<Date>> {
    let date = match pickled_state(year) {
        Some(state @ [_, _, 1..=12, _]) if month.is_none() => Date::from_state(state)?,
        _ => Date::from_arguments(year, month, day)?,
    };
    Ok(Ref::with_class(class, date))
}

fn isoformat(this: &Date) -> PyResult<Ref<Str>> {
    build(|out| {
        format::push_date(out, *this);
        Ok(())
    })
}

fn today(class: &Type) -> PyResult {
    let (seconds, micros) = local::now();
    class.value().call_method("fromtimestamp", &[(seconds as f64 + micros as f64 / 1e6).into()])
}

fn replace(this: &Obj<Date>, year: Option<i32>, month: Option<i32>, day: Option<i32>) -> PyResult {
    this.replaced(year, month, day)?.instance(this.class())
}

/// A `date` that is not a `datetime`.
fn plain_date(value: &Value) -> Option<&Obj<Date>> {
    value.exact::<Date>().or_else(|| value.downcast::<Date>().filter(|_| value.downcast::<DateTime>().is_none()))
}

fn add(this: &Obj<Date>, other: &Value) -> PyResult {
    other
        .downcast::<Delta>()
        .map_or(Ok(Value::NOT_IMPLEMENTED), |delta| this.plus_days(delta.days.into())?.instance(this.class()))
}

fn subtract(this: &Obj<Date>, other: &Value) -> PyResult {
    match (plain_date(other), other.downcast::<Delta>()) {
        (Some(other), _) => Ok(Delta::from_micros((this.ordinal() - other.ordinal()) * DAY).into()),
        (_, Some(delta)) => this.plus_days(-i64::from(delta.days))?.instance(this.class()),
        _ => Ok(Value::NOT_IMPLEMENTED),
    }
}

fn compare(this: &Date, other: &Value, op: CompareOp) -> Value {
    plain_date(other).map_or(Value::NOT_IMPLEMENTED, |other| ordering_holds(op, Some(this.cmp(other))).into())
}
