//! The intrinsics of builtin functions and methods. Each picks out the common arguments and runs the rule that its
//! native function runs, so that a trace sees through it. It declines the rest.

#![forbid(unsafe_code)]

use sqpyte_tracer::Machine;

use super::attribute::{AttributeSite, Found};
use super::compare::compare;
use super::iterate::{self, Iterable};
use super::number::Number;
use super::objects::{self, append_with, new_list, value_field};
use super::reduce::{self, Op};
use super::{Invocation, Reply, Val, container, payload_of, text};
use crate::ops::lookup::Reader;
use crate::prelude::*;
use crate::types::iterators::Map;

/// Defines intrinsics from bodies that give an `Option` of a reply or of an owned value.
macro_rules! intrinsics {
    ($($(#[$doc:meta])* fn $name:ident($m:pat_param, $call:pat_param) $body:block)*) => {$(
        $(#[$doc])*
        pub(crate) fn $name<M: Machine>($m: M, $call: Invocation<'_, M>) -> Reply<M> {
            let body = move || $body;
            body().map_or(Reply::Declined, Reply::from)
        }
    )*};
}
pub(super) use intrinsics;

impl<M: Machine> From<Val<M>> for Reply<M> {
    #[inline(always)]
    fn from(value: Val<M>) -> Self {
        Reply::Value(value)
    }
}

intrinsics! {
    fn len(m, call) {
        let &[value] = call.args else { return None };
        Some(container::len(m, value).map_or_else(|| container::native_len(m, value), |len| Val::int(len).into()))
    }

    fn abs(_, call) {
        let &[value] = call.args else { return None };
        Number::of(value)?.abs()
    }

    fn min(m, call) {
        extreme(m, call, Op::Min)
    }

    fn max(m, call) {
        extreme(m, call, Op::Max)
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

    fn sorted(m, call) {
        let &[items] = call.args else { return None };
        gather(m, call, Op::Sorted, items, Val::empty())
    }

    fn join(m, call) {
        let &[separator, items] = call.args else { return None };
        let text = separator.expect(Tag::Str)?;
        match items.promote_tag() {
            Tag::List | Tag::Tuple => text::join(m, text, items).map(Reply::Value),
            _ => gather(m, call, Op::Join, items, separator),
        }
    }

    fn list_extend(m, call) {
        let &[list, items] = call.args else { return None };
        list.expect(Tag::List)?;
        start_loop(m, call, Op::Extend, items, || list.retain())
    }

    /// The interpreter does better with the native step.
    fn map_next(m, call) {
        let map = payload_of::<M, Map>(*call.args.first().filter(|_| M::RECORDING && call.args.len() == 1)?)?;
        let &[source] = &objects::items(value_field!(Map.iterators).load_as(map, Tag::Tuple), 1)?[..] else { return None };
        Some(reduce::start(m, Op::Map, [source.retain(), value_field!(Map.function).load(map).retain(), Val::empty()], None))
    }

    fn iter(m, call) {
        let &[items] = call.args else { return None };
        Iterable::of(items).map(|iterable| iterable.start(m))
    }

    fn next(m, call) {
        match *call.args {
            [iterator] => Some(iterate::try_advance(m, iterator)),
            [iterator, default] => Some(reduce::start(m, Op::Next, [iterator.retain(), Val::empty(), default.retain()], None)),
            _ => None,
        }
    }

    fn isinstance(m, call) {
        let &[object, classes] = call.args else { return None };
        let classes = if classes.is(Tag::Tuple) { objects::items(classes, 8)? } else { [classes][..].into() };
        let actual = object.class();
        // Only a class with the default `__class__` and attribute access answers truthfully.
        let is_honest = actual.watch(m)
            && (actual.reader() == Reader::Object || actual.is_native(&TYPE))
            && actual.lookup(name!("__class__"))?.is(&OBJECT.class().lookup(name!("__class__"))?);
        for class in classes {
            let class = class.promote_type()?;
            if !(actual.is(class) || is_honest && has_plain_check(m, class.class())) {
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
        let found = container::dict_get(m, payload_of::<M, Dict>(dict)?, key)?;
        Some(found.or(default.first().copied()).unwrap_or_else(Val::none).retain())
    }
}

/// **G.** Whether a metaclass leaves `isinstance` to `type`.
fn has_plain_check<M: Machine>(m: M, metaclass: &Type) -> bool {
    metaclass.is_native(&TYPE) || metaclass.inherits(Special::InstanceCheck, &TYPE) && metaclass.watch(m)
}

/// **G.** Finds an attribute whose name is a constant of the trace. The interpreter has no cache for this.
fn find_named<M: Machine>(m: M, object: Val<M>, name: Val<M>) -> Option<Found<M>> {
    let text = name.expect(Tag::Str).filter(|_| M::RECORDING && !m.crowded())?;
    let name = Some(name.peek_as::<Str>()).filter(|name| name.header.is_immortal())?;
    m.promote(text);
    AttributeSite::new(name).find(m, object)
}

/// **G.** The iterator for a looping builtin. Over a sequence, the interpreter does better with the native loop.
#[inline]
fn looped<M: Machine>(call: Invocation<M>, items: Val<M>) -> Option<Iterable<M>> {
    call.site.and_then(|_| Iterable::of(items)).filter(|iterable| matches!(iterable, Iterable::Iterator(_)))
}

/// **GE.** Starts a looping builtin.
#[inline]
pub(super) fn start_loop<M: Machine>(
    m: M,
    call: Invocation<M>,
    op: Op,
    items: Val<M>,
    total: impl FnOnce() -> Val<M>,
) -> Option<Reply<M>> {
    Some(reduce::start(m, op, [looped(call, items)?.start(m), Val::empty(), total()], call.site))
}

/// **GE.** Starts a builtin that first makes a list of its items. It borrows the `helper`.
#[inline]
pub(super) fn gather<M: Machine>(m: M, call: Invocation<M>, op: Op, items: Val<M>, helper: Val<M>) -> Option<Reply<M>> {
    Some(reduce::start(m, op, [looped(call, items)?.start(m), helper.retain(), new_list(m, &[])], call.site))
}

/// **GE.** Starts to [count](Dict::count) the items of an iterator, in a dict whose class is `plain` enough for that.
pub fn count_items<M: Machine>(m: M, call: Invocation<M>, plain: fn(&Type) -> bool) -> Option<Reply<M>> {
    let &[dict, items] = call.args else { return None };
    let class = dict.class();
    (class.has_payload(&DICT) && plain(class) && class.watch(m)).then_some(())?;
    start_loop(m, call, Op::Count, items, || dict.retain())
}

/// **GE.** `min` or `max`.
fn extreme<M: Machine>(m: M, call: Invocation<M>, op: Op) -> Option<Reply<M>> {
    let (&first, rest) = call.args.split_first()?;
    if rest.is_empty() {
        return start_loop(m, call, op, first, Val::empty);
    }
    let mut best = first;
    for &other in rest {
        let is_better = compare(m, op.order(), other, best)?;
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
