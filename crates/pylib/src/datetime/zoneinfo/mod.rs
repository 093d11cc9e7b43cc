//! The `_zoneinfo` module. As in CPython, the package's Python code finds a zone's file and unpacks its tables.

mod rule;
mod table;

use std::cell::Cell;
use std::slice;

use sqpyte_pyvm::prelude::*;

use super::calendar::{DAY_SECONDS, SECOND};
use super::moment::DateTime;
use super::shortcuts::class_of;
use super::zone::{TZINFO, own_datetime};
use table::{Period, Table};

/// So many zones stay cached when nothing else refers to them.
const RECENT_ZONES: usize = 8;

struct State {
    find_file: Value,
    /// `zoneinfo._common`.
    common: Value,
    /// The base class's zones, weakly, by key. Each subclass has its own, as `_weak_cache`.
    cache: Value,
    /// The latest comes last.
    recent: Ref<List>,
}

sqpyte_tracer::interpreter_local! {
    static STATE: Cell<Option<&'static State>> = const { Cell::new(None) };
}

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_zoneinfo", &[&[class!(Zone)]]).init(|_| {
    // The package then falls back on its Python class.
    if !import("datetime")?.getattr("tzinfo")?.is(&TZINFO.class().value()) {
        raise!(ImportError, "_zoneinfo needs the native datetime module");
    }
    let (find_file, common) = (import("zoneinfo._tzpath")?.getattr("find_tzfile")?, import("zoneinfo._common")?);
    STATE.set(Some(Box::leak(Box::new(State { find_file, common, cache: new_cache()?, recent: List::new() }))));
    Ok(())
});

fn state() -> PyResult<&'static State> {
    STATE.get().ok_or_else(|| error!(ImportError, "_zoneinfo has not been imported"))
}

fn new_cache() -> PyResult {
    import("weakref")?.call_method("WeakValueDictionary", &[])
}

enum Source {
    Cache,
    NoCache,
    /// The file's `repr`.
    File(String),
}

pub(super) struct Zone {
    key: Value,
    source: Source,
    table: Table,
}

traverse!(Zone: key);
native_type!(Zone, "zoneinfo.ZoneInfo", &[METHODS], .base(&TZINFO).subclassable().weakrefs());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, key)", cached).traced(shortcut!(|class, key| latest(class, key))),
    class_method!("no_cache(key)", |class: &Type, key: &Value| find(class, key, Source::NoCache)),
    class_method!("from_file(file_obj, /, key=None)", |class: &Type, file: &Value, key: Value| {
        let table = read(file)?;
        instance(class, Zone { key, source: Source::File(file.repr()?.to_string()), table })
    }),
    class_method!("clear_cache(*, only_keys=None)", clear_cache),
    class_method!("_unpickle(key, from_cache, /)", |class: &Type, key: &Value, is_cached: bool| match is_cached {
        true => class.call(slice::from_ref(key)),
        false => find(class, key, Source::NoCache),
    }),
    class_method!("__init_subclass__(*args, **keywords)", |class: &Value, _: Args| class
        .setattr("_weak_cache", new_cache()?)),
    method!("utcoffset(dt, /)", |this: &Zone, when: &Value| this.answer(when, 0)),
    method!("dst(dt, /)", |this: &Zone, when: &Value| this.answer(when, 1)),
    method!("tzname(dt, /)", |this: &Zone, when: &Value| this.answer(when, 2)),
    method!("fromutc(dt, /)", from_utc),
    method!("__str__()", |this: &Obj<Zone>| if this.key.is_none() { repr(this) } else { this.key.str() }),
    method!("__repr__()", repr),
    method!("__reduce__()", |this: &Obj<Zone>| {
        if let Source::File(_) = this.source {
            let message = "Cannot pickle a ZoneInfo file from a file stream.";
            return Err(PyErr::from_value(&import("pickle")?.call_method("PicklingError", &[message.into()])?));
        }
        Ok((this.value().getattr("_unpickle")?, (this.key.clone(), u8::from(matches!(this.source, Source::Cache)))))
    }),
    getter!("key", |this: &Zone| this.key.clone()),
];

fn repr(this: &Obj<Zone>) -> PyResult<Ref<Str>> {
    let class = this.class().full_name();
    Ok(Str::new(&match &this.source {
        Source::File(file) if this.key.is_none() => format!("{class}.from_file({file})"),
        _ => format!("{class}(key={})", this.key.repr()?),
    }))
}

fn instance(class: &Type, zone: Zone) -> PyResult {
    if !class.is_subclass(Zone::class()) {
        raise!(TypeError, "{} is not a subtype of zoneinfo.ZoneInfo", class.full_name());
    }
    Ok(Ref::with_class(class, zone).into())
}

fn read(file: &Value) -> PyResult<Table> {
    Table::new(&state()?.common.call_method("load_data", slice::from_ref(file))?)
}

/// Loads a zone from the system's files, or else from the `tzdata` package.
fn find(class: &Type, key: &Value, source: Source) -> PyResult {
    let file = match state()?.find_file.call(slice::from_ref(key))? {
        path if path.is_none() => state()?.common.call_method("load_tzdata", slice::from_ref(key))?,
        path => import("_io")?.call_method("open", &[path, "rb".into()])?,
    };
    let table = read(&file);
    file.call_method("close", &[])?;
    instance(class, Zone { key: key.clone(), source, table: table? })
}

/// The class's weak cache, and its recent zones if it keeps any.
fn caches(class: &Type) -> PyResult<(Value, Option<&'static List>)> {
    let state = state()?;
    match class.is(Zone::class()) {
        true => Ok((state.cache.clone(), Some(&state.recent))),
        false => Ok((class.value().getattr("_weak_cache")?, None)),
    }
}

/// Takes the zone with this key out of the recent ones.
fn take_recent(recent: &List, key: &Value) -> PyResult<Option<Value>> {
    for zone in (0..recent.len()).rev().filter_map(|at| recent.get(at)) {
        if zone.extract::<&Zone>()?.key.equals(key)? {
            recent.with_vec(|zones| zones.retain(|other| !other.is(&zone)));
            return Ok(Some(zone));
        }
    }
    Ok(None)
}

fn cached(class: &Type, key: &Value) -> PyResult {
    let (cache, recent) = caches(class)?;
    let mut zone = match recent.map_or(Ok(None), |recent| take_recent(recent, key))? {
        Some(zone) => zone,
        None => cache.call_method(name!("get"), &[key.clone(), Value::NONE])?,
    };
    if zone.is_none() {
        zone = cache.call_method("setdefault", &[key.clone(), find(class, key, Source::Cache)?])?;
    }
    if !zone.is_instance(class) {
        let (found, class) = (zone.class().dotted_name(), class.name());
        raise!(RuntimeError, "Unexpected instance of {found} in {class} weak cache for key {}", key.repr()?);
    }
    if let Some(recent) = recent {
        recent.push(zone.clone());
        drop(recent.with_vec(|zones| (zones.len() > RECENT_ZONES).then(|| zones.remove(0))));
    }
    Ok(zone)
}

fn clear_cache(class: &Type, keys: Option<&Value>) -> PyResult<()> {
    let (cache, recent) = caches(class)?;
    let Some(keys) = keys else {
        drop(recent.map(List::take));
        return cache.call_method("clear", &[]).map(drop);
    };
    keys.iterate()?.try_for_each(|key| {
        let key = key?;
        recent.map(|recent| take_recent(recent, &key)).transpose()?;
        cache.call_method("pop", &[key, Value::NONE]).map(drop)
    })
}

impl Zone {
    fn period(&self, when: &DateTime) -> &Period {
        self.table.at_wall_time(when.wall().div_euclid(SECOND), when.date.year.into(), when.time.fold)
    }

    fn answer(&self, when: &Value, which: usize) -> PyResult<Option<Value>> {
        let period = match when.downcast::<DateTime>() {
            Some(when) => Some(self.period(when)),
            None if when.is_none() => self.table.only_period(),
            None => raise!(TypeError, "argument must be a datetime instance or None, not {}", when.type_name()),
        };
        Ok(period.map(|period| period.answers[which].clone()))
    }
}

#[inline]
pub(super) fn is_native(zone: &Value) -> bool {
    zone.exact::<Zone>().is_some()
}

/// A `datetime`'s `tzname`, without a call, if its zone is exactly a `ZoneInfo`.
pub(super) fn name(zone: &Value, when: &Value) -> Option<Value> {
    Some(zone.exact::<Zone>()?.period(when.downcast::<DateTime>()?).answers[2].clone())
        .filter(|name| name.tag() == Tag::Str)
}

/// `ZoneInfo(key)`, if that is the latest of the recent zones. Python code cannot reach their list.
fn latest(class: &Value, key: &Value) -> Option<Value> {
    class_of::<Zone>(class)?;
    let recent = &STATE.get()?.recent;
    let zone = recent.get(recent.len().checked_sub(1)?)?;
    (**zone.exact::<Zone>()?.key.exact::<Str>()? == **key.exact::<Str>()?).then_some(zone)
}

/// A `datetime`'s offset in microseconds, without a call, if its zone is exactly a `ZoneInfo` and the offset is valid.
#[inline]
pub(super) fn utc_offset(zone: &Value, when: &Value) -> Option<i64> {
    let offset = zone.exact::<Zone>()?.period(when.downcast::<DateTime>()?).offset;
    (offset.abs() < DAY_SECONDS).then_some(offset * SECOND)
}

pub(super) fn from_utc(this: &Obj<Zone>, when: &Value) -> PyResult {
    let universal = own_datetime(&this.value(), when)?;
    let (period, fold) = this.table.at_instant(universal.wall().div_euclid(SECOND), universal.date.year.into());
    if when.exact::<DateTime>().is_some() {
        return DateTime::shift_to_fold(universal, (period.offset * SECOND).into(), fold);
    }
    let local = when.binary(BinaryOp::Add, &period.answers[0])?;
    if fold { local.getattr("replace")?.call_with_keywords(&[], &[("fold", 1.into())]) } else { Ok(local) }
}
