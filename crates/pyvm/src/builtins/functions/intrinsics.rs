//! The intrinsics of builtin functions. Each picks out the common arguments and runs the rule that its native function
//! runs, so that a trace sees through it. It declines the rest.

use sqpyte_tracer::Machine;

use crate::builtins::class::layout::TYPE;
use crate::builtins::hooks;
use crate::builtins::native_function::layout::MethodDescriptor;
use crate::builtins::reduce::partial::Op;
use crate::builtins::reduce::{self, gather, start_loop};
use crate::builtins::sequence::layout as sequences;
use crate::builtins::string::layout::Str;
use crate::object::class::Type;
use crate::object::special::Special;
use crate::object::traced::reply::{Invocation, Reply, intrinsics};
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::attribute::plan::Usage;
use crate::protocol::attribute::traced::{
    Found, find_by_call, find_by_name, find_setter, store_by_call, store_by_name,
};
use crate::protocol::call::traced::invoke_special;
use crate::protocol::compare::traced::compare;
use crate::protocol::container;
use crate::protocol::iterate::traced::{Iterable, try_advance};
use crate::protocol::number::traced::Number;

intrinsics! {
    fn len(m, call) {
        let &[value] = call.args else { return None };
        container::traced::len(m, value).map(|len| Val::int(len).into()).or_else(|| ask(m, Special::Len, &[value]))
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
        let several = if classes.is(Tag::Tuple) { Some(sequences::items(classes, 8)?) } else { None };
        let (actual, classes) = (object.class(), several.as_deref().unwrap_or(std::slice::from_ref(&classes)));
        for (at, &given) in classes.iter().enumerate() {
            let class = given.promote_type()?;
            if !actual.is(class) && !has_plain_check(m, class.class(), Special::InstanceCheck) {
                return (at + 1 == classes.len()).then(|| ask(m, Special::InstanceCheck, &[given, object]))?;
            }
            (actual.is(class) || actual.watch(m) && actual.is_honest()).then_some(())?;
            if actual.is_subclass(class) {
                return Some(Reply::Value(Val::bool(true)));
            }
        }
        Some(Reply::Value(Val::bool(false)))
    }

    /// With a default, only for an attribute that no code computes.
    fn getattr(m, call) {
        let (&[object, name], default) = call.args.split_first_chunk().filter(|(_, rest)| rest.len() <= 1)?;
        match (find_named(m, object, name)?, default) {
            (Found::Missing, [default]) => Some(Reply::Value(default.retain())),
            (found, _) => (default.is_empty() || found.is_stored()).then(|| found.read(m, object)),
        }
    }

    fn hasattr(m, call) {
        let &[object, name] = call.args else { return None };
        match find_named(m, object, name)? {
            Found::Missing => Some(Val::bool(false)),
            found => found.is_stored().then(|| Val::bool(true)),
        }
    }

    fn setattr(m, call) {
        let &[object, name, value] = call.args else { return None };
        name.expect(Tag::Str)?;
        if M::RECORDING && !m.is_known(name.payload) && store_by_call(m, object, name, value).is_some() {
            return Some(Reply::Value(Val::none()));
        }
        let constant = promote_name(m, name)?;
        let Some(setter) = find_setter(m, object, constant, value) else {
            return store_by_name(m, object, constant, value, Usage::Write).map(|()| Reply::Value(Val::none()));
        };
        hooks::invoke_under(m, Op::Discard, setter[0], &setter[1..])
    }

    fn callable(m, call) {
        let &[object] = call.args else { return None };
        let class = object.class();
        class.watch(m).then(|| Val::bool(class.special(Special::Call).is_some()))
    }

    fn issubclass(m, call) {
        let &[derived, classes] = call.args else { return None };
        let derived = derived.promote_type().filter(|derived| derived.watch(m))?;
        for class in if classes.is(Tag::Tuple) { sequences::items(classes, 8)? } else { [classes][..].into() } {
            let class = class.promote_type().filter(|class| has_plain_check(m, class.class(), Special::SubclassCheck))?;
            if derived.is_subclass(class) {
                return Some(Val::bool(true));
            }
        }
        Some(Val::bool(false))
    }
}

/// **GE.** Calls the `__len__`, `__bool__` or `__instancecheck__` of the first argument. Only the result of one that
/// is written in Python needs checking.
#[inline]
pub(crate) fn ask<M: Machine>(m: M, which: Special, args: &[Val<M>]) -> Option<Reply<M>> {
    let class = args[0].class();
    let op = match which {
        Special::Len => Op::Length,
        Special::Bool => Op::Bool,
        _ => Op::Verdict,
    };
    match class.special(which).filter(|_| class.watch(m))? {
        method if method.tag() == Tag::Function => hooks::invoke_under(m, op, Val::constant(&method), args),
        method if method.exact::<MethodDescriptor>()?.0.def.text.starts_with(which.name()) => {
            Some(invoke_special(m, which, args))
        }
        _ => None,
    }
}

/// **G.** Whether a metaclass leaves `isinstance` or `issubclass` to `type`.
#[inline(always)]
fn has_plain_check<M: Machine>(m: M, metaclass: &Type, check: Special) -> bool {
    metaclass.is_native(&TYPE) || metaclass.inherits(check, &TYPE) && metaclass.watch(m)
}

/// **G.** Makes an exact string a constant of the trace, unless it may vary too much for that.
#[inline(always)]
fn promote_name<M: Machine>(m: M, name: Val<M>) -> Option<&'static Str> {
    let text = name.expect(Tag::Str).filter(|&text| m.is_known(text) || !m.is_megamorphic())?;
    let given = name.peek_as::<Str>();
    let name = given.as_immortal()?;
    if M::RECORDING {
        m.keep(|| given.to_ref());
        m.promote(text);
    }
    Some(name)
}

/// **G.** Finds an attribute by a name that may vary.
#[inline(always)]
fn find_named<M: Machine>(m: M, object: Val<M>, name: Val<M>) -> Option<Found<M>> {
    name.expect(Tag::Str)?;
    let found = (!m.is_known(name.payload)).then(|| find_by_call(m, object, name)).flatten();
    found.or_else(|| find_by_name(m, object, promote_name(m, name)?))
}

/// **GE.** Assigns an attribute by name, if that takes no code.
#[inline(always)]
pub(crate) fn store_named<M: Machine>(m: M, [object, name, value]: [Val<M>; 3], usage: Usage) -> Option<()> {
    store_by_name(m, object, promote_name(m, name)?, value, usage)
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
