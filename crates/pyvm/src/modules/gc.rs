//! `gc`. There is one generation, so the thresholds are kept but decide nothing.

use std::cell::Cell;

use crate::builtins::dict::layout::Dict;
use crate::builtins::list::layout::List;
use crate::builtins::module::ModuleDef;
use crate::object::gc::{self, COLLECTIONS, IS_ENABLED};
use crate::object::value::{Tag, Value};
use crate::{constant, function, raise};

sqpyte_tracer::interpreter_local! {
    static THRESHOLDS: Cell<(i64, i64, i64)> = const { Cell::new((2000, 10, 0)) };
    static DEBUG: Cell<i64> = const { Cell::new(0) };
}

pub static GC: ModuleDef = ModuleDef::new(
    "gc",
    &[&[
        function!("collect(generation=2)", |generation: i64| match generation {
            0..=2 => Ok(gc::collect()),
            _ => raise!(ValueError, "invalid generation"),
        }),
        function!("enable()", || IS_ENABLED.set(true)),
        function!("disable()", || IS_ENABLED.set(false)),
        function!("isenabled()", || IS_ENABLED.get()),
        function!("get_threshold()", || THRESHOLDS.get()),
        function!(
            "set_threshold(threshold0, threshold1=?, threshold2=?, /)",
            |first: i64, second: Option<i64>, third: Option<i64>| {
                THRESHOLDS.set((first, second.unwrap_or(THRESHOLDS.get().1), third.unwrap_or(THRESHOLDS.get().2)));
            }
        ),
        function!("get_debug()", || DEBUG.get()),
        function!("set_debug(flags, /)", |flags: i64| DEBUG.set(flags)),
        function!("get_count()", || (0, 0, 0)),
        function!("get_stats()", || {
            let stats = Dict::new();
            stats.set_str("collections", COLLECTIONS.get());
            vec![stats.into()]
        }),
        function!("is_tracked(obj, /)", is_tracked),
        function!("get_objects(generation=None)", tracked_objects),
        function!("get_referents(*objs)", |objects: &[Value]| objects.iter().flat_map(referents).collect::<Vec<_>>()),
        function!("get_referrers(*objs)", |targets: &[Value]| {
            let refers = |object: &Value| {
                referents(object).iter().any(|referent| targets.iter().any(|target| target.is(referent)))
            };
            tracked_objects().into_iter().filter(refers).collect::<Vec<_>>()
        }),
        constant!("garbage", List::new()),
        constant!("callbacks", List::new()),
    ]],
);

fn is_tracked(object: &Value) -> bool {
    object.tag().is_counted() && !matches!(object.tag(), Tag::Str | Tag::Bytes | Tag::BigInt)
}

/// Whether guest code may be handed an object that it has not named. The interpreter trusts the insides of the rest.
fn is_public(object: &Value) -> bool {
    object.class().is_heap()
        || matches!(object.tag(), Tag::Function | Tag::Generator | Tag::Tuple | Tag::Set | Tag::Str | Tag::Type)
}

fn tracked_objects() -> Vec<Value> {
    let mut objects = Vec::new();
    gc::for_each_object(|object| objects.push(object.value()));
    objects.retain(|object| is_tracked(object) && is_public(object));
    objects
}

fn referents(object: &Value) -> Vec<Value> {
    let mut found = Vec::new();
    object.header().inspect(|header| header.for_each_referent(|referent| found.push(referent.value())));
    let is_container = matches!(object.tag(), Tag::List | Tag::Tuple | Tag::Dict | Tag::Set);
    found.retain(|referent| is_container || is_public(referent));
    found
}
