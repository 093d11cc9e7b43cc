//! Adapters, which turn Python objects into what SQLite can store, and converters, which turn columns back.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_tracer::{Field, Machine, Width};

use super::class;
use super::errors::{PROGRAMMING_ERROR, fail};

/// `detect_types`: find a converter by a column's declared type.
pub(super) const PARSE_DECLTYPES: i64 = 1;
/// `detect_types`: find a converter by a `[type]` in a column's name.
pub(super) const PARSE_COLNAMES: i64 = 2;

static PREPARE_PROTOCOL: TypeDef = TypeDef::derived("sqlite3.PrepareProtocol", &OBJECT)
    .defs(&[&[method!("__init__(*args, **kwargs)", |_: &Value, _: Args| ())]])
    .subclassable()
    .doc("PEP 246 style object adaption protocol type.");

sqpyte_tracer::interpreter_local! {
    static ADAPTERS: &'static Obj<Dict> = Dict::new().leak();
    static CONVERTERS: &'static Obj<Dict> = Dict::new().leak();
    /// 1 once a type that SQLite takes as it is has an adapter. Traces read it.
    static PLAIN_TYPES_ADAPTED: Cell<i64> = const { Cell::new(0) };
}

pub(super) static DEFS: &[Def] = &[
    function!("register_adapter(type, adapter, /)", register_adapter),
    function!("register_converter(typename, converter, /)", |name: &Str, converter: Value| {
        CONVERTERS.with(|converters| converters.set(name.value().call_method("upper", &[])?, converter))
    }),
    function!(
        "adapt(obj, proto=?, alt=?, /)",
        |object: &Value, protocol: Option<Value>, alternative: Option<Value>| {
            match adapt(object, &protocol.unwrap_or_else(|| PREPARE_PROTOCOL.class().value()))?.or(alternative) {
                Some(adapted) => Ok(adapted),
                None => fail(&PROGRAMMING_ERROR, "can't adapt"),
            }
        }
    ),
    constant!("adapters", ADAPTERS.with(|adapters| adapters.value())),
    constant!("converters", CONVERTERS.with(|converters| converters.value())),
    constant!("PARSE_DECLTYPES", PARSE_DECLTYPES),
    constant!("PARSE_COLNAMES", PARSE_COLNAMES),
    class!(&PREPARE_PROTOCOL),
];

/// Whether SQLite stores the instances of this very class.
fn is_plain(class: &Type) -> bool {
    [&STR, &INT, &FLOAT, &BYTES, &BOOL].into_iter().any(|def| class.is_native(def)) || class.is(Value::NONE.class())
}

fn register_adapter(class: Value, adapter: Value) -> PyResult<()> {
    if class.as_type().is_some_and(is_plain) {
        PLAIN_TYPES_ADAPTED.set(1);
    }
    ADAPTERS.with(|adapters| adapters.set(tuple![class, PREPARE_PROTOCOL.class()], adapter))
}

fn adapt(object: &Value, protocol: &Value) -> PyResult<Option<Value>> {
    if let Some(adapter) = ADAPTERS.with(|adapters| adapters.get(&tuple![object.class(), protocol]))? {
        return adapter.call(std::slice::from_ref(object)).map(Some);
    }
    for (owner, method, argument) in [(protocol, "__adapt__", object), (object, "__conform__", protocol)] {
        match owner.getattr_opt(method)?.map(|method| method.call(std::slice::from_ref(argument))) {
            Some(Ok(adapted)) if !adapted.is_none() => return Ok(Some(adapted)),
            Some(Err(error)) if !error.matches(&exc::TypeError) => return Err(error),
            _ => {}
        }
    }
    Ok(None)
}

/// **G.** Whether numbers, strings and the like go to SQLite as they are.
pub(super) fn plain_types_are_unadapted<M: Machine>(m: M) -> bool {
    const ADAPTED: Field = Field::new("adapted", class::SETTINGS, 0, Width::Word);
    m.branch(m.load(m.address(PLAIN_TYPES_ADAPTED.with(Cell::as_ptr)), ADAPTED).eq(0))
}

/// A parameter as it is to be bound.
pub(super) fn adapt_parameter(value: Value) -> PyResult {
    if is_plain(value.class()) && PLAIN_TYPES_ADAPTED.get() == 0 {
        return Ok(value);
    }
    Ok(adapt(&value, &PREPARE_PROTOCOL.class().value())?.unwrap_or(value))
}

/// The converter for a column with this name and declared type, or `None`.
pub(super) fn converter(detect_types: i64, name: &str, declared: Option<&str>) -> PyResult {
    // The first `]` that has a `[` before it closes the nearest one.
    let opened = name.split_once('[').and_then(|(_, rest)| rest.split_once(']'));
    let bracketed = opened.and_then(|(inner, _)| inner.rsplit('[').next());
    let first_word = declared.and_then(|declared| declared.split([' ', '(']).next());
    for (flag, key) in [(PARSE_COLNAMES, bracketed), (PARSE_DECLTYPES, first_word)] {
        if let Some(key) = key.filter(|_| detect_types & flag != 0)
            && let Some(converter) = CONVERTERS.with(|converters| converters.get(&key.to_uppercase().into()))?
        {
            return Ok(converter);
        }
    }
    Ok(Value::NONE)
}
