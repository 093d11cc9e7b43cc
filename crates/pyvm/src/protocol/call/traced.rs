//! Calls from traceable code.
//!
//! A Python function becomes a frame on the tracer's stack. A builtin may have an intrinsic. A
//! native function that runs no guest code is a call with narrow effects. The rest is declined.

use sqpyte_tracer::{Effects, Machine, Word, external};

use crate::builtins::dict::layout::traced::{Named, named_items};
use crate::builtins::method::layout::Method;
use crate::builtins::native_function::layout::{Builtin, MethodDescriptor};
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::tuple::layout::traced::build_tuple;
use crate::object::args::Borrowed;
use crate::object::def::Native;
use crate::object::reference::Obj;
use crate::object::special::Special;
use crate::object::traced::outcome::{deliver, encode};
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::{Invocation, Reply, Vals};
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::hooks;
use crate::value_field;

external! {
    fn call_anything(tag: TagWord, callable: PayloadWord, args: &Obj<Tuple>) -> (i64, i64) where Effects::ANYTHING => {
        encode(borrowed(tag, callable).call(args.as_slice()).map(Some))
    }
}

#[inline(always)]
pub(crate) fn prepend<M: Machine>(first: Val<M>, args: &[Val<M>]) -> Vals<M> {
    let mut all = Vals::new();
    all.push(first);
    args.iter().for_each(|&arg| all.push(arg));
    all
}

/// **GE.** Calls with borrowed arguments, if that can be traced.
#[inline]
pub fn invoke<M: Machine>(callable: Val<M>, args: &[Val<M>]) -> Reply<M> {
    invoke_with(callable, Invocation { args, site: None }, &[])
}

/// **GE.** Calls with borrowed arguments, and never declines.
pub fn call<M: Machine>(callable: Val<M>, args: &[Val<M>]) -> Reply<M> {
    let m = M::default();
    match if m.keeps_failing() { Reply::Declined } else { invoke(callable, args) } {
        Reply::Declined => {
            let args = build_tuple(m, args.len(), |at| args[at].retain());
            let result = call_anything(m, callable.tag, callable.payload, args.payload);
            args.release();
            deliver(result.into());
            Reply::Pending
        }
        reply => reply,
    }
}

/// **GE.** As [`invoke`], with the last arguments named by the constant `names`.
pub(crate) fn invoke_with<M: Machine>(callable: Val<M>, call: Invocation<M>, names: &[Value]) -> Reply<M> {
    let m = M::default();
    match callable.promote_tag() {
        Tag::Function => hooks::invoke_function(m, callable, call.args, names),
        Tag::Method => {
            let function = value_field!(Method.function).load(callable.payload);
            if !function.is(Tag::Function) {
                return Reply::Declined;
            }
            let args = prepend(value_field!(Method.receiver).load(callable.payload), call.args);
            invoke_with(function, Invocation { args: &args, ..call }, names)
        }
        Tag::Type if let Some(class) = callable.promote_type().filter(|class| class.has_plain_call()) => {
            hooks::invoke_class(m, class, call, names).unwrap_or(Reply::Declined)
        }
        Tag::MethodDescriptor => {
            m.promote(callable.payload);
            invoke_native(m, callable.peek_as::<MethodDescriptor>().0, call, names)
        }
        Tag::Builtin => {
            let (native, receiver) =
                (Native::of_builtin(m, callable.payload), value_field!(Builtin.receiver).load(callable.payload));
            if receiver.is(Tag::Empty) {
                return invoke_native(m, native, call, names);
            }
            invoke_native(m, native, Invocation { args: &prepend(receiver, call.args), ..call }, names)
        }
        Tag::Instance | Tag::Object | Tag::Type => {
            let class = callable.class();
            let call = Invocation { args: &prepend(callable, call.args), ..call };
            class
                .special(Special::Call)
                .filter(|_| class.watch(m))
                .map_or(Reply::Declined, |method| invoke_method(m, &method, call, names))
        }
        _ => Reply::Declined,
    }
}

/// **GE.** In a trace, keywords become the positions that they stand for.
#[inline(always)]
fn invoke_native<M: Machine>(m: M, native: &'static Native, call: Invocation<M>, names: &[Value]) -> Reply<M> {
    if names.is_empty() {
        return native.trace(m, call);
    }
    let Some(places) = M::RECORDING.then(|| native.positions(call.args.len() - names.len(), names)).flatten() else {
        return Reply::Declined;
    };
    let args: Vals<M> = places.into_iter().map(|place| place.map_or_else(Val::constant, |at| call.args[at])).collect();
    native.trace(m, Invocation { args: &args, ..call })
}

/// **GE.** Calls an attribute of the first argument's class, which the trace watches.
#[inline(always)]
fn invoke_method<M: Machine>(m: M, method: &Value, call: Invocation<M>, names: &[Value]) -> Reply<M> {
    match method.exact::<MethodDescriptor>() {
        Some(method) if method.0.owner.is_none_or(|owner| call.args[0].peek().is_instance(owner)) => {
            invoke_native(m, method.0, call, names)
        }
        None if method.tag() == Tag::Function => hooks::invoke_function(m, Val::constant(method), call.args, names),
        _ => Reply::Declined,
    }
}

/// **GE.** `callable(*args, **keywords)`, for the address of a dict.
#[inline]
pub fn invoke_spread<M: Machine>(callable: Val<M>, args: &mut Vals<M>, keywords: Option<Word<M>>) -> Option<Reply<M>> {
    let (mut named, mut names) = (Named::new(), Borrowed::default());
    keywords.map_or(Some(()), |keywords| named_items(M::default(), keywords, &mut named))?;
    for &(name, value) in &named {
        names.push(name);
        args.push(value);
    }
    Some(invoke_with(callable, Invocation { args, site: None }, names.as_slice()))
}

/// **GE.** Calls a special method of the first argument.
#[inline(never)]
pub(crate) fn invoke_special<M: Machine>(m: M, which: Special, args: &[Val<M>]) -> Reply<M> {
    let class = args[0].class();
    match class.special(which) {
        Some(method) if class.watch(m) => invoke_method(m, &method, Invocation { args, site: None }, &[]),
        _ => Reply::Declined,
    }
}
