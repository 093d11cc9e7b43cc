//! Calls from traceable code.
//!
//! A Python function becomes a frame on the tracer's stack. A builtin may have an intrinsic. A
//! native function that runs no guest code is a call with narrow effects. The rest is declined.

#![forbid(unsafe_code)]

use smallvec::SmallVec;
use sqpyte_tracer::{Direct, Dual, Effects, Machine, Recorder, Site, external};

use super::objects::{build_tuple, value_field};
use super::outcome::{deliver, deliver_exhausted, encode};
use super::{Val, construct, lent, lent_object};
use crate::classes::builtin::{Builtin, MethodDescriptor};
use crate::classes::function::Method;
use crate::interp::binding::Binding;
use crate::interp::entry::{enter_plain, plain_program};
use crate::native::def::Native;
use crate::prelude::*;

/// How traceable code has dealt with a call.
#[derive(Clone, Copy)]
pub enum Reply<M: Machine> {
    /// It has not, and has made no effect.
    Declined,
    /// With this owned result.
    Value(Val<M>),
    /// An iterator has no more items.
    Exhausted,
    /// The [outcome](super::outcome) will hold the result when the caller next runs. The caller notes that it is
    /// waiting, passes a checkpoint and returns to the driver.
    Pending,
}

impl<M: Machine> Reply<M> {
    /// **E.** Leaves the result to be found as the outcome, as if it had been pending. Gives `None` if it was declined.
    #[inline(always)]
    pub fn deliver(self) -> Option<()> {
        match self {
            Reply::Declined => return None,
            Reply::Value(value) => deliver(value),
            Reply::Exhausted => deliver_exhausted(M::default()),
            Reply::Pending => {}
        }
        Some(())
    }
}

impl<M: Machine> From<Option<Val<M>>> for Reply<M> {
    #[inline(always)]
    fn from(result: Option<Val<M>>) -> Self {
        result.map_or(Reply::Declined, Reply::Value)
    }
}

/// A call of a traceable builtin.
#[derive(Clone, Copy)]
pub struct Invocation<'a, M: Machine> {
    /// Borrowed until the builtin returns, and not checked in any way. A receiver comes first.
    pub args: &'a [Val<M>],
    /// A loop header of the call site's own, which outlives any activation that the builtin pushes.
    pub site: Option<&'a Site>,
}

pub(super) type TracedFn<M> = fn(M, Invocation<'_, M>) -> Reply<M>;

/// The intrinsic of a native function: a fast path that traces see through. It is **GE**.
pub type Traced = Dual<TracedFn<Direct>, TracedFn<Recorder>>;

pub(crate) type Vals<M> = SmallVec<[Val<M>; 8]>;

external! {
    fn call_anything(tag: i64, callable: i64, args: *const Obj<Tuple>) -> (i64, i64) where Effects::ANYTHING => {
        encode(lent(tag, callable).call(lent_object(args).as_slice()).map(Some))
    }
}

#[inline(always)]
pub(super) fn prepend<M: Machine>(first: Val<M>, args: &[Val<M>]) -> Vals<M> {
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
        Tag::Function => call_function(m, callable, call.args, names),
        Tag::Method => {
            let function = value_field!(Method.function).load(callable.payload);
            if !function.is(Tag::Function) {
                return Reply::Declined;
            }
            let args = prepend(value_field!(Method.receiver).load(callable.payload), call.args);
            invoke_with(function, Invocation { args: &args, ..call }, names)
        }
        Tag::Type => {
            callable.promote_type().and_then(|class| construct::call(m, class, call, names)).unwrap_or(Reply::Declined)
        }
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

/// **GE.**
#[inline]
fn call_function<M: Machine>(m: M, function: Val<M>, args: &[Val<M>], names: &[Value]) -> Reply<M> {
    match plain_program(m, function.payload, args.len()).filter(|_| names.is_empty()) {
        Some(program) => enter_plain(m, program, function, |index| args[index]),
        None => bind_and_call(m, function, args, names),
    }
}

#[inline(never)]
fn bind_and_call<M: Machine>(m: M, function: Val<M>, args: &[Val<M>], names: &[Value]) -> Reply<M> {
    match &mut Binding::prepare(m, function, args, names) {
        Some(binding) => binding.start(m),
        None => Reply::Declined,
    }
}

/// **GE.** Calls a special method of the first argument.
#[inline(never)]
pub(crate) fn invoke_special<M: Machine>(m: M, which: Special, args: &[Val<M>]) -> Reply<M> {
    let class = args[0].class();
    match class.special(which) {
        Some(method) if method.tag() == Tag::Function && class.watch(m) => {
            call_function(m, Val::constant(&method), args, &[])
        }
        Some(method) if method.tag() == Tag::MethodDescriptor && class.watch(m) => invoke(Val::constant(&method), args),
        _ => Reply::Declined,
    }
}
