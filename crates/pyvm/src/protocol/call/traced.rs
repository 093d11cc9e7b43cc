//! Calls from traceable code.
//!
//! A Python function becomes a frame on the tracer's stack. A builtin may have an intrinsic. A
//! native function that runs no guest code is a call with narrow effects. The rest is declined.

use sqpyte_tracer::{Effects, Machine, external};

use crate::builtins::method::layout::Method;
use crate::builtins::native_function::layout::{Builtin, MethodDescriptor};
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::tuple::layout::traced::build_tuple;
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
    all.extend_from_slice(args);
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
        Tag::Type => callable
            .promote_type()
            .and_then(|class| hooks::invoke_class(m, class, call, names))
            .unwrap_or(Reply::Declined),
        _ if !names.is_empty() => Reply::Declined,
        Tag::MethodDescriptor => {
            m.promote(callable.payload);
            callable.peek_as::<MethodDescriptor>().0.trace(m, call)
        }
        Tag::Builtin => {
            let (native, receiver) =
                (Native::of_builtin(m, callable.payload), value_field!(Builtin.receiver).load(callable.payload));
            if receiver.is(Tag::Empty) {
                return native.trace(m, call);
            }
            native.trace(m, Invocation { args: &prepend(receiver, call.args), ..call })
        }
        Tag::Instance => {
            let class = callable.class();
            match class.special(Special::Call).filter(|method| method.tag() == Tag::Function && class.watch(m)) {
                Some(method) => invoke_with(
                    Val::constant(&method),
                    Invocation { args: &prepend(callable, call.args), ..call },
                    names,
                ),
                None => Reply::Declined,
            }
        }
        _ => Reply::Declined,
    }
}

/// **GE.** Calls a special method of the first argument.
#[inline(never)]
pub(crate) fn invoke_special<M: Machine>(m: M, which: Special, args: &[Val<M>]) -> Reply<M> {
    let class = args[0].class();
    match class.special(which) {
        Some(method) if method.tag() == Tag::Function && class.watch(m) => {
            hooks::invoke_function(m, Val::constant(&method), args, &[])
        }
        Some(method) if method.tag() == Tag::MethodDescriptor && class.watch(m) => invoke(Val::constant(&method), args),
        _ => Reply::Declined,
    }
}
