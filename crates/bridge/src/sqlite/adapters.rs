//! Adapters, which turn Python objects into what SQLite can store, and converters, which turn columns back.

use std::cell::Cell;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{HEAP_CLASSES, Val, build_tuple, dict_get, items};
use sqpyte_tracer::{Direct, Effects, Field, Machine, Width, external};

use super::errors::{PROGRAMMING_ERROR, fail};
use super::{class, value};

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

/// **G.** Borrows the adapter that has been registered for a value's very class.
pub(super) fn registered_adapter<M: Machine>(m: M, value: Val<M>) -> Option<Val<M>> {
    let class = Some(value.class()).filter(|class| !is_plain(class))?;
    let adapter = Val::from(find_adapter(m, m.address(class)));
    (!adapter.is(Tag::Empty)).then_some(adapter)
}

external! {
    /// It compares classes by identity, since hashing one may run guest code.
    fn find_adapter(class: i64) -> (i64, i64) where Effects::PURE.reading(HEAP_CLASSES) => {
        let wanted = [class, PREPARE_PROTOCOL.class().value().bits()].map(|class| (Tag::Type, class));
        let is_wanted = |key: &Obj<Tuple>| key.as_slice().iter().map(|item| (item.tag(), item.bits())).eq(wanted);
        let found = ADAPTERS.with(|adapters| adapters.iter().find(|(key, _)| key.exact().is_some_and(is_wanted)));
        found.map_or((Tag::Empty as i64, 0), |(_, adapter)| (adapter.tag() as i64, adapter.bits()))
    }
}

/// The two names under which to look for the converter of a column with this name and declared type. Each may be `None`.
pub(super) fn type_names(detect_types: i64, name: &str, declared: Option<&str>) -> [Value; 2] {
    // The first `]` that has a `[` before it closes the nearest one.
    let opened = name.split_once('[').and_then(|(_, rest)| rest.split_once(']'));
    let bracketed = opened.and_then(|(inner, _)| inner.rsplit('[').next());
    let first_word = declared.and_then(|declared| declared.split([' ', '(']).next());
    [(PARSE_COLNAMES, bracketed), (PARSE_DECLTYPES, first_word)]
        .map(|(flag, key)| key.filter(|_| detect_types & flag != 0).map(str::to_uppercase).into())
}

/// **GE.** A tuple with a converter or `None` for each column's [`type_names`], or an empty value if none has one.
/// `look_up` borrows from the dict of converters.
#[inline]
fn choose<M: Machine, E>(
    m: M,
    names: &[Val<M>],
    mut look_up: impl FnMut(Val<M>) -> Result<Option<Val<M>>, E>,
) -> Result<Val<M>, E> {
    let mut chosen = SmallVec::<[Option<Val<M>>; 16]>::new();
    for pair in names.chunks(2) {
        let mut keys = pair.iter().filter_map(|name| name.expect(Tag::Str));
        chosen.push(keys.find_map(|key| look_up(Val::of(Tag::Str, key)).transpose()).transpose()?);
    }
    if chosen.iter().all(Option::is_none) {
        return Ok(Val::empty());
    }
    Ok(build_tuple(m, chosen.len(), |index| chosen[index].map_or_else(Val::none, Val::retain)))
}

/// **GE.** [`choose`] for at most `max` columns, if looking them up runs no guest code.
pub(super) fn plain_converters<M: Machine>(m: M, names: Val<M>, max: usize) -> Option<Val<M>> {
    let dict = m.address(CONVERTERS.with(|converters| *converters));
    choose(m, &items(names, 2 * max)?, |key| dict_get(m, dict, key).ok_or(())).ok()
}

/// [`choose`] for native code.
pub(super) fn converters(names: Val<Direct>) -> PyResult {
    let (owner, mut held) = (Value::clone(&names.peek()), Vec::new());
    let names = items(Val::constant(&owner), usize::MAX).unwrap_or_default();
    let look_up = |key: Val<Direct>| {
        let found = CONVERTERS.with(|converters| converters.get(&key.peek()))?;
        Ok(found.as_ref().map(Val::constant).inspect(|_| held.push(found)))
    };
    choose(Direct, &names, look_up).map(value::owned)
}
