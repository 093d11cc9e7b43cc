//! `gc`. There is one generation, so every collection is a full one, whichever generation it is counted under.

use std::cell::Cell;

use hashbrown::HashSet;

use crate::builtins::bytearray::ByteArray;
use crate::builtins::complex::arithmetic::Complex;
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::layout::Exception;
use crate::builtins::list::layout::List;
use crate::builtins::mappingproxy::MappingProxy;
use crate::builtins::module::ModuleDef;
use crate::builtins::object::layout::Object;
use crate::builtins::set::FrozenSet;
use crate::builtins::set::Set;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::function::Function;
use crate::modules::weakref::Weak;
use crate::object::attributes::Attributes;
use crate::object::def::Def;
use crate::object::destroy::is_finalized;
use crate::object::error::PyResult;
use crate::object::gc::{self, COLLECTIONS, IS_AUTOMATIC, IS_ENABLED, OBSERVER, SAVED};
use crate::object::reference::Obj;
use crate::object::reference::{Header, Payload};
use crate::object::value::{Tag, Value};
use crate::protocol::finalize::write_unraisable;
use crate::{audit, constant, function, raise};

const OLDEST: usize = 2;
const DEBUG_SAVEALL: i32 = 32;

sqpyte_tracer::interpreter_local! {
    static THRESHOLDS: Cell<(i32, i32, i32)> = const { Cell::new((2000, 10, 10)) };
    static DEBUG: Cell<i32> = const { Cell::new(0) };
    /// The generation that the running collection was asked for.
    static GENERATION: Cell<usize> = const { Cell::new(OLDEST) };
    /// For each generation, its collections and the objects that they found.
    static STATISTICS: [Cell<(usize, usize)>; 3] = [(0, 0), (0, 0), (COLLECTIONS.get(), 0)].map(Cell::new);
    static FREEZE_COUNT: Cell<usize> = const { Cell::new(0) };
    static CALLBACKS: &'static Obj<List> = List::new().leak();
    static GARBAGE: &'static Obj<List> = List::new().leak();
}

pub static GC: ModuleDef = ModuleDef::new("gc", &[FUNCTIONS]).init(|_| {
    STATISTICS.with(|_| OBSERVER.set(observe));
    Ok(())
});

static FUNCTIONS: &[Def] = &[
    function!("collect(generation=2)", |generation: i32| {
        let Ok(generation @ 0..=OLDEST) = usize::try_from(generation) else { raise!(ValueError, "invalid generation") };
        let outer = GENERATION.replace(generation);
        let found = gc::collect();
        GENERATION.set(outer);
        Ok(found)
    }),
    function!("enable()", || IS_ENABLED.set(true)),
    function!("disable()", || IS_ENABLED.set(false)),
    function!("isenabled()", || IS_ENABLED.get()),
    function!("get_threshold()", || THRESHOLDS.get()),
    function!(
        "set_threshold(threshold0, threshold1=?, threshold2=?, /)",
        |first: i32, second: Option<i32>, third: Option<i32>| {
            THRESHOLDS.set((first, second.unwrap_or(THRESHOLDS.get().1), third.unwrap_or(THRESHOLDS.get().2)));
            IS_AUTOMATIC.set(first != 0);
        }
    ),
    function!("get_debug()", || DEBUG.get()),
    function!("set_debug(flags, /)", |flags: i32| DEBUG.set(flags)),
    function!("get_count()", || (0, 0, 0)),
    function!("get_stats()", || STATISTICS.with(|all| all.iter().map(|it| statistics(it.get())).collect::<Vec<_>>())),
    function!("freeze()", || FREEZE_COUNT.set(tracked_objects().len())),
    function!("unfreeze()", || FREEZE_COUNT.set(0)),
    function!("get_freeze_count()", || FREEZE_COUNT.get()),
    function!("is_tracked(obj, /)", is_tracked),
    function!("is_finalized(obj, /)", is_finalized),
    function!("get_objects(generation=None)", |generation: Option<isize>| {
        audit!("gc.get_objects", generation.unwrap_or(-1))?;
        match generation {
            None | Some(-1 | 2) => Ok(tracked_objects()),
            Some(0 | 1) => Ok(Vec::new()),
            Some(..0) => raise!(ValueError, "generation parameter cannot be negative"),
            Some(_) => {
                raise!(ValueError, "generation parameter must be less than the number of available generations (3)")
            }
        }
    }),
    function!("get_referents(*objs)", |objects: &[Value]| {
        audit!("gc.get_referents", Tuple::from_slice(objects))?;
        PyResult::Ok(objects.iter().flat_map(referents).collect::<Vec<_>>())
    }),
    function!("get_referrers(*objs)", |targets: &[Value]| {
        audit!("gc.get_referrers", Tuple::from_slice(targets))?;
        let refers =
            |object: &Value| referents(object).iter().any(|referent| targets.iter().any(|target| target.is(referent)));
        PyResult::Ok(tracked_objects().into_iter().filter(refers).collect::<Vec<_>>())
    }),
    constant!("garbage", GARBAGE.with(|garbage| *garbage)),
    constant!("callbacks", CALLBACKS.with(|callbacks| *callbacks)),
    constant!("DEBUG_STATS", 1),
    constant!("DEBUG_COLLECTABLE", 2),
    constant!("DEBUG_UNCOLLECTABLE", 4),
    constant!("DEBUG_SAVEALL", DEBUG_SAVEALL),
    constant!("DEBUG_LEAK", 2 | 4 | DEBUG_SAVEALL),
];

fn counts(entries: [(&str, usize); 3]) -> Value {
    let dict = Dict::new();
    entries.into_iter().for_each(|(name, count)| dict.set_str(name, count));
    dict.into()
}

fn statistics((collections, collected): (usize, usize)) -> Value {
    counts([("collections", collections), ("collected", collected), ("uncollectable", 0)])
}

/// Runs before a collection, and after it with the number of objects that it `found`.
fn observe(found: Option<usize>) {
    let generation = GENERATION.get();
    let to_save = (found.is_none() && DEBUG.get() & DEBUG_SAVEALL != 0).then(Vec::new);
    if let Some(saved) = SAVED.with(|saved| saved.replace(to_save)) {
        GARBAGE.with(|garbage| public(saved).into_iter().for_each(|object| garbage.push(object)));
    }
    if let Some(found) = found {
        STATISTICS.with(|all| all[generation].update(|(collections, collected)| (collections + 1, collected + found)));
    }
    for callback in CALLBACKS.with(|callbacks| *callbacks).iter() {
        let info = counts([("generation", generation), ("collected", found.unwrap_or(0)), ("uncollectable", 0)]);
        if let Err(error) = callback.call(&[if found.is_some() { "stop" } else { "start" }.into(), info]) {
            write_unraisable(error, "while calling GC callback", Some(&callback));
        }
    }
}

/// Whether the object is of a kind that can be in a cycle.
fn is_tracked(object: &Value) -> bool {
    let is_atom = |object: &Value| match object.as_type() {
        Some(class) => !class.is_heap(),
        None if !object.tag().is_counted()
            || matches!(object.tag(), Tag::Str | Tag::Bytes | Tag::BigInt | Tag::Range) =>
        {
            true
        }
        None => [Object::class(), ByteArray::class(), Complex::class()].iter().any(|class| class.is(object.class())),
    };
    object.exact::<Tuple>().map_or(!is_atom(object), |tuple| !tuple.as_slice().iter().all(is_atom))
}

/// Whether guest code may be handed an object that it has not named, wherever that was found. The interpreter trusts
/// the insides of the rest.
fn is_public(object: &Value) -> bool {
    use Tag::{BigInt, Builtin, Cell, Function, Generator, Method, Module, Set, Slice};
    let class = object.class();
    class.is_heap()
        || class.has_payload(Exception::def())
        || class.has_payload(Weak::def())
        || class.is(FrozenSet::class())
        || matches!(object.tag(), BigInt | Builtin | Cell | Function | Generator | Method | Module | Set | Slice)
        || matches!(object.tag(), Tag::Str | Tag::Bytes | Tag::Tuple | Tag::Type)
}

/// Leaves out the objects that are not for guest code: those of the interpreter's own classes, each class's dict, and
/// the lists in which instances keep their attributes.
fn public(mut objects: Vec<Value>) -> Vec<Value> {
    let mut private = HashSet::new();
    gc::for_each_object(|object| {
        let object = object.value();
        private.extend(object.as_type().and_then(|class| class.dict.get()).map(|dict| dict.address() as i64));
        private.extend(object.attributes().and_then(Attributes::overflow_list).map(|list| list.bits()));
    });
    let mut classes = vec![Object::class().to_ref()];
    while let Some(class) = classes.pop() {
        if private.insert(class.value().bits()) {
            private.extend(class.dict.get().map(|dict| dict.address() as i64));
            classes.extend(class.subclasses());
        }
    }
    objects.retain(|object| {
        is_public(object) || (matches!(object.tag(), Tag::List | Tag::Dict) && !private.contains(&object.bits()))
    });
    objects
}

fn tracked_objects() -> Vec<Value> {
    let mut objects = Vec::new();
    gc::for_each_object(|object| objects.push(object.value()));
    objects.retain(is_tracked);
    public(objects)
}

fn referents(object: &Value) -> Vec<Value> {
    let mut found = Vec::new();
    if let Some(class) = object.as_type() {
        let own = class.dict().copy().into();
        found
            .extend([own].into_iter().chain(class.bases().iter().map(|base| base.value())).filter(|_| class.is_heap()));
        return found;
    } else if let Some(dict) = object.downcast::<Dict>() {
        // As in CPython, keys that are all strings are left out.
        let shows_keys = dict.keys().any(|key| key.tag() != Tag::Str);
        dict.iter().for_each(|(key, value)| found.extend([value].into_iter().chain(shows_keys.then_some(key))));
    } else if let Some(list) = object.downcast::<List>() {
        found.extend(list.to_vec().into_iter().rev());
    } else if let Some(tuple) = object.downcast::<Tuple>() {
        found.extend(tuple.as_slice().iter().rev().cloned());
    } else if let Some(set) = object.downcast::<Set>() {
        found.extend(set.keys());
    } else if let Some(function) = object.exact::<Function>() {
        let parts = ["__code__", "__globals__", "__builtins__", "__defaults__", "__kwdefaults__", "__closure__"];
        found.extend(
            parts.into_iter().filter_map(|name| function.value().getattr(name).ok()).filter(|part| !part.is_none()),
        );
    } else if let Some(header) = object.header().filter(|_| object.tag() != Tag::Module) {
        // A read-only view must not give away a class's dict.
        let may_show_all = object.exact::<MappingProxy>().is_none();
        found.extend(header.payload_referents());
        found.retain(|referent| {
            is_public(referent) || (may_show_all && matches!(referent.tag(), Tag::List | Tag::Dict))
        });
    }
    found.extend(object.header().and_then(Header::attributes).into_iter().flat_map(Attributes::values));
    found.extend(object.class().is_heap().then(|| object.class().value()));
    found
}
