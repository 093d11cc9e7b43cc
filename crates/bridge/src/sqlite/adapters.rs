//! Adapters, which turn Python objects into what SQLite can store, and converters, which turn columns back.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;

use super::errors::{PROGRAMMING_ERROR, fail};

/// `detect_types`: find a converter by a column's declared type.
pub(super) const PARSE_DECLTYPES: i64 = 1;
/// `detect_types`: find a converter by a `[type]` in a column's name.
pub(super) const PARSE_COLNAMES: i64 = 2;

static PREPARE_PROTOCOL: TypeDef = TypeDef::derived("sqlite3.PrepareProtocol", &OBJECT).subclassable();

thread_local! {
    static ADAPTERS: &'static Obj<Dict> = Dict::new().leak();
    static CONVERTERS: &'static Obj<Dict> = Dict::new().leak();
    /// 1 once a type that SQLite takes as it is has an adapter. Traces read it.
    pub(super) static PLAIN_TYPES_ADAPTED: Cell<i64> = const { Cell::new(0) };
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

fn is_plain(class: &Type) -> bool {
    [&INT, &FLOAT, &STR].into_iter().any(|def| class.is_native(def)) || !class.is_heap() && class.name() == "bytearray"
}

fn register_adapter(class: Value, adapter: Value) -> PyResult<()> {
    // Traces also bind these without asking.
    let is_bound_directly =
        |class: &Type| class.is_native(&BOOL) || class.is_native(&BYTES) || class.is(Value::NONE.class());
    if class.as_type().is_some_and(|class| is_plain(class) || is_bound_directly(class)) {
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

/// A parameter as it is to be bound.
pub(super) fn adapt_parameter(value: Value) -> PyResult {
    let is_direct = matches!(value.tag(), Tag::None | Tag::Bool | Tag::Int | Tag::Float | Tag::Str | Tag::Bytes);
    if is_direct && PLAIN_TYPES_ADAPTED.get() == 0 {
        return Ok(value);
    }
    Ok(adapt(&value, &PREPARE_PROTOCOL.class().value())?.unwrap_or(value))
}

/// The converter for a column with this name and declared type, or `None`.
pub(super) fn converter(detect_types: i64, name: &str, declared: Option<&str>) -> PyResult {
    let bracketed = name.split_once(']').and_then(|(head, _)| head.rsplit_once('[')).map(|(_, inner)| inner);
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
