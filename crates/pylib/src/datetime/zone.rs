//! `tzinfo` and `timezone`, and the questions that a time asks of its zone.

use std::slice;

use sqpyte_pyvm::prelude::*;

use super::calendar::DAY;
use super::delta::Delta;
use super::format::push_offset;
use super::moment::DateTime;
use super::zoneinfo;

pub(super) static TZINFO: TypeDef = TypeDef::plain("datetime.tzinfo").subclassable().defs(&[&[
    static_method!("__new__(cls, /, *args, **keywords)", |class: Value, _: Args| OBJECT
        .class()
        .value()
        .call_method("__new__", &[class])),
    method!("tzname(dt, /)", |_: &Value| abstract_method("tzname")),
    method!("utcoffset(dt, /)", |_: &Value| abstract_method("utcoffset")),
    method!("dst(dt, /)", |_: &Value| abstract_method("dst")),
    method!("fromutc(dt, /)", from_utc),
    method!("__reduce__()", |this: &Value| {
        let arguments = this.getattr_opt("__getinitargs__")?.map_or(Ok(tuple![]), |method| method.call(&[]))?;
        PyResult::Ok((this.class().value(), arguments, this.call_method("__getstate__", &[])?))
    }),
]]);

fn abstract_method(name: &str) -> PyResult {
    raise!(NotImplementedError, "a tzinfo subclass must implement {name}()")
}

/// Accepts `None` or a `tzinfo`.
#[inline]
pub(super) fn checked(zone: &Value) -> PyResult {
    if !zone.is_none() && !zone.is_instance(TZINFO.class()) {
        raise!(TypeError, "tzinfo argument must be None or of a tzinfo subclass, not type '{}'", zone.type_name());
    }
    Ok(zone.clone())
}

fn offset_micros(offset: &Obj<Delta>) -> PyResult<i64> {
    if offset.total().abs() >= DAY.into() {
        let given = offset.value().repr()?;
        raise!(
            ValueError,
            "offset must be a timedelta strictly between -timedelta(hours=24) and timedelta(hours=24), not {given}"
        );
    }
    Ok(offset.total() as i64)
}

fn ask_offset(zone: &Value, method: &Str, when: &Value) -> PyResult<Option<i64>> {
    let offset = if zone.is_none() { Value::NONE } else { zone.call_method(method, slice::from_ref(when))? };
    match offset.downcast::<Delta>() {
        Some(offset) => offset_micros(offset).map(Some),
        None if offset.is_none() => Ok(None),
        None => raise!(TypeError, "tzinfo.{method}() must return None or timedelta, not '{}'", offset.type_name()),
    }
}

/// How many microseconds `zone`, which may be `None`, is ahead of UTC.
#[inline]
pub(super) fn utc_offset(zone: &Value, when: &Value) -> PyResult<Option<i64>> {
    match zone.exact::<Fixed>() {
        Some(fixed) => Ok(Some(fixed.offset)),
        None if zone.is_none() => Ok(None),
        None if let Some(offset) = zoneinfo::utc_offset(zone, when) => Ok(Some(offset)),
        None => ask_offset(zone, name!("utcoffset"), when),
    }
}

pub(super) fn dst(zone: &Value, when: &Value) -> PyResult<Option<i64>> {
    ask_offset(zone, name!("dst"), when)
}

pub(super) fn name(zone: &Value, when: &Value) -> PyResult {
    if let Some(name) = zoneinfo::name(zone, when) {
        return Ok(name);
    }
    let name = if zone.is_none() { Value::NONE } else { zone.call_method(name!("tzname"), slice::from_ref(when))? };
    if !name.is_none() && name.as_str().is_none() {
        raise!(TypeError, "tzinfo.tzname() must return None or a string, not '{}'", name.type_name());
    }
    Ok(name)
}

pub(super) fn own_datetime<'a>(zone: &Value, when: &'a Value) -> PyResult<&'a Obj<DateTime>> {
    match when.downcast::<DateTime>() {
        Some(when) if when.time.zone.is(zone) => Ok(when),
        Some(_) => raise!(ValueError, "fromutc: dt.tzinfo is not self"),
        None => raise!(TypeError, "fromutc: argument must be a datetime"),
    }
}

/// `zone.fromutc(when)`.
pub(super) fn localize(zone: &Value, when: &Value) -> PyResult {
    match (zone.exact::<Fixed>(), zone.exact::<zoneinfo::Zone>()) {
        (Some(fixed), _) => DateTime::shift(own_datetime(zone, when)?, fixed.offset.into()),
        (_, Some(zone)) => zoneinfo::from_utc(zone, when),
        _ => zone.call_method(name!("fromutc"), slice::from_ref(when)),
    }
}

fn from_utc(this: &Value, when: &Value) -> PyResult {
    let universal = own_datetime(this, when)?;
    let Some(offset) = utc_offset(this, when)? else {
        raise!(ValueError, "fromutc: non-None utcoffset() result required")
    };
    let Some(saving) = dst(this, when)? else { raise!(ValueError, "fromutc: non-None dst() result required") };
    let standard = DateTime::shift(universal, (offset - saving).into())?;
    match dst(this, &standard)? {
        Some(0) => Ok(standard),
        Some(saving) => DateTime::shift(standard.extract()?, saving.into()),
        None => raise!(ValueError, "fromutc: tz.dst() gave inconsistent results; cannot convert"),
    }
}

/// The payload of a `timezone`.
pub(super) struct Fixed {
    pub(super) offset: i64,
    name: Option<Ref<Str>>,
}

traverse!(Fixed: name);
native_type!(Fixed, "datetime.timezone", &[METHODS, comparisons!(&Fixed, compare)], .base(&TZINFO));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, offset, name=?)", |_: &Value, offset: &Obj<Delta>, name: Option<Ref<Str>>| {
        offset_micros(offset).map(|offset| fixed(offset, name))
    }),
    method!("utcoffset(dt, /)", |this: &Fixed, when: &Value| check_when(when, "utcoffset")
        .map(|()| Delta::from_micros(this.offset))),
    method!("dst(dt, /)", |_: &Fixed, when: &Value| check_when(when, "dst")),
    method!("tzname(dt, /)", |this: &Fixed, when: &Value| check_when(when, "tzname").map(|()| this.name())),
    method!("fromutc(dt, /)", |this: &Obj<Fixed>, when: &Value| DateTime::shift(
        own_datetime(&this.value(), when)?,
        this.offset.into()
    )),
    method!("__getinitargs__()", Fixed::arguments),
    method!("__hash__()", |this: &Fixed| super::hash_micros(this.offset)),
    method!("__str__()", Fixed::name),
    method!("__repr__()", |this: &Fixed| match this {
        Fixed { offset: 0, name: None } => Ok(Str::new("datetime.timezone.utc")),
        _ =>
            sqpyte_pyvm::types::sequence::join_reprs("datetime.timezone(", this.arguments().to_vec()?.into_iter(), ")"),
    }),
    constant!("utc", utc()),
    constant!("min", fixed(60_000_000 - DAY, None)),
    constant!("max", fixed(DAY - 60_000_000, None)),
];

pub(super) fn utc() -> Value {
    sqpyte_tracer::interpreter_local! {
        static UTC: std::cell::OnceCell<&'static Obj<Fixed>> = const { std::cell::OnceCell::new() };
    }
    // Making the class asks for this object too, so the class comes first.
    let class = Fixed::class();
    UTC.with(|utc| utc.get_or_init(|| Ref::with_class(class, Fixed { offset: 0, name: None }).leak()).value())
}

/// A `timezone`. The offset is less than a day.
pub(super) fn fixed(offset: i64, name: Option<Ref<Str>>) -> Value {
    if offset == 0 && name.is_none() { utc() } else { Ref::new(Fixed { offset, name }).into() }
}

pub(super) fn checked_fixed(offset: i64) -> PyResult {
    if offset.abs() < DAY {
        return Ok(fixed(offset, None));
    }
    offset_micros(&Ref::new(Delta::from_micros(offset))).map(|offset| fixed(offset, None))
}

fn check_when(when: &Value, method: &str) -> PyResult<()> {
    if !when.is_none() && when.downcast::<DateTime>().is_none() {
        raise!(TypeError, "{method}(dt) argument must be a datetime instance or None, not {}", when.type_name());
    }
    Ok(())
}

impl Fixed {
    fn name(&self) -> Ref<Str> {
        self.name.clone().unwrap_or_else(|| {
            let mut name = b"UTC".to_vec();
            push_offset(&mut name, Some(self.offset).filter(|&offset| offset != 0), b":");
            Str::from_wtf8(&name)
        })
    }

    fn arguments(&self) -> Value {
        let offset = Delta::from_micros(self.offset);
        self.name.as_ref().map_or_else(|| tuple![offset], |name| tuple![offset, name])
    }
}

fn compare(this: &Fixed, other: &Value, op: CompareOp) -> Value {
    match (op, other.exact::<Fixed>()) {
        (CompareOp::Eq | CompareOp::Ne, Some(other)) => ordering_holds(op, Some(this.offset.cmp(&other.offset))).into(),
        _ => Value::NOT_IMPLEMENTED,
    }
}
