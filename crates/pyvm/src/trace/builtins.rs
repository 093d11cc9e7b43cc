//! The traceable twins of builtin functions, methods and classes. Each covers the common
//! arguments, and declines the rest to its native function.

use std::mem::offset_of;

use sqpyte_tracer::{Field, Machine, Width};

use super::attribute::{AttributeSite, Found};
use super::fold::{self, Op};
use super::iterate::{self, ENUMERATE_INDEX, ENUMERATE_SOURCE, Iterable, RANGE_BOUNDS, ZIP_SOURCES};
use super::number::{self, Number};
use super::objects::{self, HEADER, allocate_payload, append_with, build_list, build_tuple};
use super::{Invocation, Reply, Val, class, container, text};
use crate::prelude::*;

/// Defines twins from bodies that give an `Option` of a reply or of an owned value.
macro_rules! twins {
    ($($(#[$doc:meta])* fn $name:ident($m:pat_param, $call:pat_param) $body:block)*) => {$(
        $(#[$doc])*
        pub(crate) fn $name<M: Machine>($m: M, $call: Invocation<'_, M>) -> Reply<M> {
            let body = move || $body;
            body().map_or(Reply::Declined, Reply::from)
        }
    )*};
}
pub(super) use twins;

impl<M: Machine> From<Val<M>> for Reply<M> {
    #[inline(always)]
    fn from(value: Val<M>) -> Self {
        Reply::Value(value)
    }
}

twins! {
    fn len(m, call) {
        let &[value] = call.args else { return None };
        Some(container::len(m, value).map_or_else(|| container::native_len(m, value), |len| Val::int(len).into()))
    }

    fn abs(m, call) {
        let &[value] = call.args else { return None };
        Some(match Number::of(value)? {
            Number::Int(int) => Val::int(int.lt(0).select(m.checked_sub(0.into(), int)?, int)),
            Number::Float(float) => Val::float(float.abs()),
        })
    }

    fn min(m, call) {
        extreme(m, call, Op::Min, CompareOp::Lt)
    }

    fn max(m, call) {
        extreme(m, call, Op::Max, CompareOp::Gt)
    }

    fn sum(m, call) {
        match *call.args {
            [items] => start_loop(m, call, Op::Sum, items, || Val::int(0)),
            [items, start] if matches!(start.promote_tag(), Tag::Int | Tag::Float) => start_loop(m, call, Op::Sum, items, || start),
            _ => None,
        }
    }

    fn any(m, call) {
        let &[items] = call.args else { return None };
        start_loop(m, call, Op::Any, items, Val::empty)
    }

    fn all(m, call) {
        let &[items] = call.args else { return None };
        start_loop(m, call, Op::All, items, Val::empty)
    }

    fn iter(m, call) {
        let &[items] = call.args else { return None };
        Iterable::of(items).map(|iterable| iterable.start(m))
    }

    fn next(m, call) {
        match *call.args {
            [iterator] => Some(iterate::try_advance(m, iterator)),
            [iterator, default] => Some(fold::start(m, Op::Next, iterator.retain(), default.retain(), None)),
            _ => None,
        }
    }

    fn isinstance(m, call) {
        let &[object, classes] = call.args else { return None };
        let classes = if classes.is(Tag::Tuple) { objects::items(classes, 8)? } else { [classes][..].into() };
        let actual = object.class();
        // Only a class with the default `__class__` and attribute access answers truthfully.
        let is_honest = actual.watch(m)
            && (actual.inherits(Special::GetAttribute, &OBJECT) || actual.is_native(&TYPE))
            && actual.lookup(name!("__class__"))?.is(&OBJECT.class().lookup(name!("__class__"))?);
        for class in classes {
            let class = class.promote_type()?;
            if !(actual.is(class) || is_honest && class.class().is_native(&TYPE)) {
                return None;
            }
            if actual.is_subclass(class) {
                return Some(Val::bool(true));
            }
        }
        Some(Val::bool(false))
    }

    /// With a default, only for an attribute that no code computes.
    fn getattr(m, call) {
        let (&[object, name], default) = call.args.split_first_chunk().filter(|(_, rest)| rest.len() <= 1)?;
        let found = find_named(m, object, name).filter(|found| default.is_empty() || found.is_stored())?;
        Some(found.read(m, object))
    }

    fn class_of(_, call) {
        Some(Val::constant(&call.args.first()?.class().value()).retain())
    }

    fn hasattr(m, call) {
        let &[object, name] = call.args else { return None };
        find_named(m, object, name).filter(Found::is_stored).map(|_| Val::bool(true))
    }

    fn list_append(m, call) {
        let &[list, item] = call.args else { return None };
        append_with(m, list.expect(Tag::List)?, || item.retain());
        Some(Val::none())
    }

    fn dict_get(m, call) {
        let (&[dict, key], default) = call.args.split_first_chunk().filter(|(_, rest)| rest.len() <= 1)?;
        let found = container::dict_get(m, super::payload_of::<M, Dict>(dict)?, key)?;
        Some(found.or(default.first().copied()).unwrap_or_else(Val::none).retain())
    }
}

/// **G.** Finds an attribute whose name is a constant of the trace. The interpreter has no cache for this.
fn find_named<M: Machine>(m: M, object: Val<M>, name: Val<M>) -> Option<Found<M>> {
    let text = name.expect(Tag::Str).filter(|_| M::RECORDING && !m.crowded())?;
    let name = Some(name.peek_as::<Str>()).filter(|name| name.header.is_immortal())?;
    m.promote(text);
    AttributeSite::new(name).find(m, object)
}

/// **GE.** Starts a looping builtin. Over a sequence, the interpreter does better with the native loop.
#[inline]
fn start_loop<M: Machine>(
    m: M,
    call: Invocation<M>,
    op: Op,
    items: Val<M>,
    total: impl FnOnce() -> Val<M>,
) -> Option<Reply<M>> {
    let iterable = Iterable::of(items).filter(|iterable| matches!(iterable, Iterable::Iterator(_)))?;
    let site = call.site?;
    Some(fold::start(m, op, iterable.start(m), total(), Some(site)))
}

/// **GE.** `min` or `max`.
fn extreme<M: Machine>(m: M, call: Invocation<M>, op: Op, order: CompareOp) -> Option<Reply<M>> {
    let (&first, rest) = call.args.split_first()?;
    if rest.is_empty() {
        return start_loop(m, call, op, first, Val::empty);
    }
    let mut best = first;
    for &other in rest {
        let is_better = number::compare(m, order, other, best)?;
        best = if other.peek_tag() == best.peek_tag() && !best.peek_tag().is_counted() {
            Val::of(best.peek_tag(), is_better.select(other.payload, best.payload))
        } else if m.branch(is_better) {
            other
        } else {
            best
        };
    }
    Some(Reply::Value(best.retain()))
}

/// **GE.** Calls a native class.
pub(super) fn construct<M: Machine>(m: M, class: &'static Type, call: Invocation<M>) -> Reply<M> {
    if let Some(reply) = construct_inline(m, class, call) {
        return reply;
    }
    // A leaf `__new__` is the whole construction, if there is no `__init__` to follow it.
    match class.special(Special::New) {
        Some(new) if M::RECORDING && class.inherits(Special::Init, &OBJECT) && class.watch(m) => {
            super::invoke(Val::constant(&new), &[&[Val::constant(&class.value())], call.args].concat())
        }
        _ => Reply::Declined,
    }
}

fn construct_inline<M: Machine>(m: M, class: &'static Type, call: Invocation<M>) -> Option<Reply<M>> {
    Some(Reply::Value(match (class.tag, call.args) {
        (Tag::Type, &[object]) => Val::constant(&object.class().value()).retain(),
        (Tag::Bool, &[value]) => Val::bool(number::truth(m, value)?),
        (Tag::Float, &[value]) => Val::float(Number::of(value)?.to_float()),
        (Tag::Int, &[value]) => Val::int(match Number::of(value)? {
            Number::Int(int) => int,
            Number::Float(float) => Some(float.truncate()).filter(|int| m.branch(int.ne(i64::MIN)))?,
        }),
        (Tag::Str, &[value]) => text::format(m, value, Val::none())?,
        (Tag::List, []) => build_list(m, 0, |_| Val::empty()),
        (Tag::List, &[items]) if items.is(Tag::List) => container::get_slice(m, items, Val::none(), Val::none())?,
        (Tag::List, &[items]) => return start_loop(m, call, Op::List, items, || build_list(m, 0, |_| Val::empty())),
        (Tag::Tuple, &[items]) if items.is(Tag::Tuple) => items.retain(),
        (Tag::Range, &[stop]) => new_range(m, [Val::int(0), stop, Val::int(1)])?,
        (Tag::Range, &[start, stop]) => new_range(m, [start, stop, Val::int(1)])?,
        (Tag::Range, &[start, stop, step]) => new_range(m, [start, stop, step])?,
        (Tag::Enumerate, &[items] | &[items, _]) => {
            let start = call.args.get(1).map_or(Some(m.word(0)), |start| start.expect(Tag::Int))?;
            let source = Iterable::of(items)?.start(m);
            let enumerate = allocate_payload::<M, Enumerate>(m, 0);
            ENUMERATE_INDEX.store(enumerate.payload, Val::int(start));
            ENUMERATE_SOURCE.store(enumerate.payload, source);
            enumerate
        }
        (Tag::Zip, &[first, second]) => {
            let iterables = [Iterable::of(first)?, Iterable::of(second)?];
            let sources = iterables.map(|iterable| iterable.start(m));
            let sources = build_tuple(m, 2, |at| sources[at]);
            let zip = allocate_payload::<M, Zip>(m, offset_of!(Zip, iterators));
            m.store(
                zip.payload,
                Field::new("Zip.strict", class::ITERATOR, HEADER + offset_of!(Zip, strict), Width::Word),
                0,
            );
            ZIP_SOURCES.store(zip.payload, sources);
            zip
        }
        _ => return None,
    }))
}

/// **GE.**
#[inline]
fn new_range<M: Machine>(m: M, bounds: [Val<M>; 3]) -> Option<Val<M>> {
    let [start, stop, step] = bounds.map(|bound| bound.expect(Tag::Int));
    let bounds = [start?, stop?, step.filter(|step| m.branch(step.ne(0)))?];
    let range = allocate_payload::<M, Range>(m, 0);
    RANGE_BOUNDS.iter().zip(bounds).for_each(|(field, bound)| field.store(range.payload, Val::int(bound)));
    Some(range)
}
