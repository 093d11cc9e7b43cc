//! The intrinsics of builtin functions. Each picks out the common arguments and runs the rule that its native function
//! runs, so that a trace sees through it. It declines the rest.

use sqpyte_tracer::Machine;

use crate::builtins::class::layout::TYPE;
use crate::builtins::object::layout::OBJECT;
use crate::builtins::reduce::partial::Op;
use crate::builtins::reduce::{self, gather, start_loop};
use crate::builtins::sequence::layout as sequences;
use crate::builtins::string::layout::Str;
use crate::name;
use crate::object::class::Type;
use crate::object::special::Special;
use crate::object::traced::reply::{Invocation, Reply, intrinsics};
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::attribute::lookup::Reader;
use crate::protocol::attribute::traced::{AttributeSite, Found};
use crate::protocol::compare::traced::compare;
use crate::protocol::container;
use crate::protocol::container::traced::native_len;
use crate::protocol::iterate::traced::{Iterable, try_advance};
use crate::protocol::number::traced::Number;

intrinsics! {
    fn len(m, call) {
        let &[value] = call.args else { return None };
        Some(container::traced::len(m, value).map_or_else(|| native_len(m, value), |len| Val::int(len).into()))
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

    fn iter(m, call) {
        let &[items] = call.args else { return None };
        Iterable::of(items).map(|iterable| iterable.start(m))
    }

    fn next(m, call) {
        match *call.args {
            [iterator] => Some(try_advance(m, iterator)),
            [iterator, default] => Some(reduce::start(m, Op::Next, [iterator.retain(), Val::empty(), default.retain()], None)),
            _ => None,
        }
    }

    fn isinstance(m, call) {
        let &[object, classes] = call.args else { return None };
        let classes = if classes.is(Tag::Tuple) { sequences::items(classes, 8)? } else { [classes][..].into() };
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

    fn hasattr(m, call) {
        let &[object, name] = call.args else { return None };
        find_named(m, object, name).filter(Found::is_stored).map(|_| Val::bool(true))
    }
}

/// **G.** Whether a metaclass leaves `isinstance` to `type`.
fn has_plain_check<M: Machine>(m: M, metaclass: &Type) -> bool {
    metaclass.is_native(&TYPE) || metaclass.inherits(Special::InstanceCheck, &TYPE) && metaclass.watch(m)
}

/// **G.** Finds an attribute whose name is a constant of the trace. The interpreter has no cache for this.
fn find_named<M: Machine>(m: M, object: Val<M>, name: Val<M>) -> Option<Found<M>> {
    let text = name.expect(Tag::Str).filter(|_| M::RECORDING && !m.is_megamorphic())?;
    let name = Some(name.peek_as::<Str>()).filter(|name| name.header.is_immortal())?;
    m.promote(text);
    AttributeSite::new(name).find(m, object)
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
