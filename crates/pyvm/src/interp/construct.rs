//! Calling a class: the steps of [`Type::construct`] as activations, and the intrinsics of the builtin classes.

use std::mem::offset_of;

use sqpyte_tracer::{Effects, Machine, external};

use crate::builtins::dict::intrinsics::copy_dict;
use crate::builtins::dict::layout::Dict;
use crate::builtins::dict::layout::traced::{Named, build_dict};
use crate::builtins::format;
use crate::builtins::iterator::Map;
use crate::builtins::iterator::layout::{Enumerate, Zip};
use crate::builtins::list::layout::traced::build_list;
use crate::builtins::object::layout::OBJECT;
use crate::builtins::object::plain_maker;
use crate::builtins::range::layout::Range;
use crate::builtins::reduce::partial::Op;
use crate::builtins::reduce::{self, gather, start_loop};
use crate::builtins::set::Set;
use crate::builtins::string::layout::traced::{str_to_float, str_to_int};
use crate::builtins::tuple::layout::traced::{build_tuple, wrapped_tuple};
use crate::interp::binding::Binding;
use crate::interp::entry::{enter_plain, plain_program};
use crate::object::class::Type;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::special::Special;
use crate::object::traced::HEAP_CLASSES;
use crate::object::traced::fields::allocate_payload;
use crate::object::traced::reply::{Invocation, Reply};
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::attribute::lookup::Access;
use crate::protocol::call;
use crate::protocol::call::traced::prepend;
use crate::protocol::compare::traced::truth;
use crate::protocol::container::traced::to_sequence;
use crate::protocol::iterate::traced::{
    ENUMERATE_INDEX, ENUMERATE_SOURCE, Iterable, MAX_ZIPPED, RANGE_BOUNDS, ZIP_IS_STRICT, ZIP_SOURCES,
};
use crate::protocol::number::traced::Number;
use crate::{name, value_field, word_field};

external! {
    fn set_new() -> *mut Obj<Set> where Effects::ACTS => {
        Set::new().into_raw()
    }

    fn dict_of_mapping(object: &Obj<()>) -> Option<*mut Obj<Dict>> where Effects::ACTS.releasing() => {
        Dict::of_plain(&object.as_value()).map(Ref::into_raw)
    }

    fn dict_of_zip(zip: &Obj<Zip>) -> Option<*mut Obj<Dict>> where Effects::ACTS.writing(HEAP_CLASSES).releasing() => {
        Dict::of_plain(&zip.as_value()).map(Ref::into_raw)
    }
}

/// **GE.** Calls a class whose metaclass leaves that to `type`, with the last arguments named by `names`.
pub(crate) fn call<M: Machine>(m: M, class: &Type, call: Invocation<M>, names: &[Value]) -> Option<Reply<M>> {
    if !class.is_heap() {
        return if names.is_empty() { Some(native(m, class, call)) } else { with_keywords(m, class, call, names) };
    }
    class.class().watch(m).then_some(())?;
    if class.inherits(Special::New, &OBJECT) {
        by_init(m, class, call.args, names)
    } else {
        by_new(m, class, call.args, names)
    }
}

/// **GE.** Calls a class that leaves `__new__` to `object`.
#[inline(always)]
fn by_init<M: Machine>(m: M, class: &Type, args: &[Val<M>], names: &[Value]) -> Option<Reply<M>> {
    let instantiate = plain_maker(m, class)?;
    let Some(init) = class.initializer() else { return args.is_empty().then(|| Reply::Value(instantiate())) };
    let init = (init.tag() == Tag::Function).then(|| Val::constant(&init))?;
    if let Some(program) = plain_program(m, init.payload, 1 + args.len()).filter(|_| names.is_empty()) {
        let instance = instantiate();
        reduce::await_init(m, instance);
        return Some(enter_plain(m, program, init, |index| if index == 0 { instance } else { args[index - 1] }));
    }
    let args = prepend(Val::none(), args);
    let mut binding = Binding::of(m, init);
    (binding.is_plain_method() && binding.accepts(m, &args, names)).then_some(())?;
    let instance = instantiate();
    reduce::await_init(m, instance);
    binding.set_receiver(instance);
    Some(binding.start(m))
}

/// **GE.** Calls a native class.
fn native<M: Machine>(m: M, class: &Type, call: Invocation<M>) -> Reply<M> {
    if let Some(reply) = construct_inline(m, class, call) {
        return reply;
    }
    // A leaf `__new__` is the whole construction, if there is no `__init__` to follow it.
    match class.special(Special::New) {
        Some(new) if M::RECORDING && class.initializer().is_none() && class.watch(m) => {
            call::traced::invoke(Val::constant(&new), &[&[Val::constant(&class.value())], call.args].concat())
        }
        _ => Reply::Declined,
    }
}

/// **GE.** Calls a native class with keywords.
fn with_keywords<M: Machine>(m: M, class: &Type, call: Invocation<M>, names: &[Value]) -> Option<Reply<M>> {
    match (class.tag, call.args, names) {
        (Tag::Dict, values, _) if values.len() == names.len() && names.iter().all(|name| name.tag() == Tag::Str) => {
            Some(Reply::Value(build_dict(m, &names.iter().zip(values.iter().copied()).collect::<Named<M>>())))
        }
        (Tag::Enumerate, [_, _], [name]) if name.as_str()? == "start" => construct_inline(m, class, call),
        _ => None,
    }
}

fn construct_inline<M: Machine>(m: M, class: &Type, call: Invocation<M>) -> Option<Reply<M>> {
    Some(Reply::Value(match (class.tag, call.args) {
        (Tag::Type, &[object]) => Val::constant(&object.class().value()).retain(),
        (Tag::Bool, &[value]) => Val::bool(truth(m, value)?),
        (Tag::Float, &[text]) if text.promote_tag() == Tag::Str => Val::of(Tag::Float, str_to_float(m, text.payload)?),
        (Tag::Int, &[text]) if text.promote_tag() == Tag::Str => Val::int(str_to_int(m, text.payload)?),
        (Tag::Float, &[value]) => Val::float(Number::of(value)?.to_float()),
        (Tag::Int, &[value]) => Val::int(Number::of(value)?.truncate()?),
        (Tag::Str, &[value]) => format::traced::format(m, value, Val::none())?,
        (Tag::List, []) => build_list(m, 0, |_| Val::empty()),
        (Tag::List, &[items]) if let Some(list) = to_sequence(m, items, Tag::List) => list,
        (Tag::List, &[items]) => return gather(m, call, Op::List, items, Val::empty()),
        (Tag::Tuple, &[items]) if items.is(Tag::Tuple) => items.retain(),
        (Tag::Tuple, &[items]) if let Some(tuple) = to_sequence(m, items, Tag::Tuple) => tuple,
        (Tag::Tuple, &[items]) => match wrapped_tuple(items) {
            Some(tuple) => tuple.retain(),
            None => return gather(m, call, Op::Tuple, items, Val::empty()),
        },
        (Tag::Set, []) => Val::of(Tag::Set, set_new(m)),
        (Tag::Set, &[items]) => return start_loop(m, call, Op::Set, items, || Val::of(Tag::Set, set_new(m))),
        (Tag::Dict, []) => new_dict(m),
        (Tag::Dict, &[source]) => return dict_of(m, call, source),
        (Tag::Object, &[function, items]) if class.is(Map::class()) => {
            let source = Iterable::of(items)?.start(m);
            let map = allocate_payload::<M, Map>(m, offset_of!(Map, function));
            m.store(map.payload, word_field!(Map.strict in ITERATOR), 0);
            value_field!(Map.function).store(map.payload, function.retain());
            value_field!(Map.iterators).store(map.payload, build_tuple(m, 1, |_| source));
            map
        }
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
        (Tag::Zip, all) if (1..=MAX_ZIPPED).contains(&all.len()) => {
            let mut iterables = [Iterable::of(all[0])?; MAX_ZIPPED];
            for at in 1..all.len() {
                iterables[at] = Iterable::of(all[at])?;
            }
            let sources = build_tuple(m, all.len(), |at| iterables[at].start(m));
            let zip = allocate_payload::<M, Zip>(m, offset_of!(Zip, iterators));
            m.store(zip.payload, ZIP_IS_STRICT, 0);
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

/// **E.**
fn new_dict<M: Machine>(m: M) -> Val<M> {
    build_dict(m, &[])
}

/// **GE.** `dict(source)`.
fn dict_of<M: Machine>(m: M, call: Invocation<M>, source: Val<M>) -> Option<Reply<M>> {
    let class = source.class();
    let dict = match source.peek_tag() {
        Tag::Dict => return copy_dict(m, source.payload).map(Reply::Value),
        Tag::Zip => dict_of_zip(m, source.payload)?,
        Tag::Object if class.def.to_dict.is_some() => dict_of_mapping(m, source.payload)?,
        // Whatever has `keys` is a mapping, even if it is an iterator too.
        _ if class.is_heap() || class.root_shape().is_some() || class.lookup(name!("keys")).is_some() => return None,
        _ => return start_loop(m, call, Op::Dict, source, || new_dict(m)),
    };
    Some(Reply::Value(Val::of(Tag::Dict, dict)))
}

/// **GE.** Calls a class whose `__new__` is a Python function, such as a named tuple.
fn by_new<M: Machine>(m: M, class: &Type, args: &[Val<M>], names: &[Value]) -> Option<Reply<M>> {
    let new = class.special(Special::New).filter(|_| class.watch(m))?;
    let (Access::Constant, function) = new.reading(class, false) else { return None };
    let function = (function.tag() == Tag::Function).then(|| Val::constant(&function))?;
    let (all, mut binding) = (prepend(Val::constant(&class.value()), args), Binding::of(m, function));
    (binding.is_plain_method() && binding.accepts(m, &all, names)).then_some(())?;
    let names = build_tuple(m, names.len(), |at| Val::constant(&names[at]).retain());
    reduce::await_new(
        m,
        all[0].retain(),
        build_tuple(m, args.len() + 1, |at| args.get(at).map_or(names, |arg| arg.retain())),
    );
    Some(binding.start(m))
}
