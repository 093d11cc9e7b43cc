//! Calls from traceable code.
//!
//! A Python function becomes a frame on the tracer's stack. A builtin may have a traceable twin. A
//! native function that runs no guest code is a call with narrow effects. The rest is declined.

use std::cell::Cell;
use std::mem::ManuallyDrop;

use smallvec::SmallVec;
use sqpyte_tracer::{Classes, Direct, Dual, Effects, Machine, Recorder, Site, external};

use super::objects::{build_tuple, value_field, word_field};
use super::outcome::{deliver, deliver_exhausted, encode};
use super::{HEAP_CLASSES, Val, class, construct, fold, lent, lent_object};
use crate::classes::builtin::{Builtin, MethodDescriptor};
use crate::classes::function::Method;
use crate::interp::entry::{Entry, enter_plain, plain_program};
use crate::native::def::{Body, Native};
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

type TracedFn<M> = fn(M, Invocation<'_, M>) -> Reply<M>;

/// The traceable twin of a native function, which is **GE**.
pub type Traced = Dual<TracedFn<Direct>, TracedFn<Recorder>>;

pub(crate) type Vals<M> = SmallVec<[Val<M>; 8]>;

/// The most arguments of a call with narrow effects.
const MAX_LEAF_ARGS: usize = 4;

thread_local! {
    /// A call with narrow effects is running, so this is no safe point.
    pub(crate) static IN_LEAF: Cell<bool> = const { Cell::new(false) };
}

/// Calls a native function. `tags` has a byte for each argument, and is zero after the last.
#[inline]
fn call_leaf(native: *const Native, tags: i64, payloads: [i64; MAX_LEAF_ARGS]) -> (i64, i64) {
    let args: [ManuallyDrop<Value>; MAX_LEAF_ARGS] =
        std::array::from_fn(|at| lent(tags >> (8 * at) & 0xFF, payloads[at]));
    let count = (i64::BITS - tags.leading_zeros()).div_ceil(8) as usize;
    // SAFETY: `ManuallyDrop` is transparent, and natives never die.
    let (args, native) = unsafe { (std::slice::from_raw_parts(args.as_ptr().cast::<Value>(), count), &*native) };
    IN_LEAF.set(true);
    let result = match (native.def.body, args) {
        (Body::Next(next), [iterator]) => next(iterator),
        (Body::Getter(get, _), [object]) => get(object).map(Some),
        _ => native.call(Args::new(args)).map(Some),
    };
    IN_LEAF.set(false);
    encode(result)
}

external! {
    fn leaf_function(native: *const Native, tags: i64, a: i64, b: i64, c: i64, d: i64) -> (i64, i64) where Effects::ACTS => {
        call_leaf(native, tags, [a, b, c, d])
    }

    fn leaf_method(native: *const Native, tags: i64, a: i64, b: i64, c: i64, d: i64) -> (i64, i64)
        where Effects::ACTS.writing(HEAP_CLASSES).reading(Classes::of(&[class::GLOBAL])).releasing() =>
    {
        call_leaf(native, tags, [a, b, c, d])
    }

    fn call_anything(tag: i64, callable: i64, args: *const Obj<Tuple>) -> (i64, i64) where Effects::ANYTHING => {
        encode(lent(tag, callable).call(lent_object(args).as_slice()).map(Some))
    }
}

impl Native {
    /// **GE.** Calls the function by its traceable twin, or with narrow effects.
    #[inline]
    pub(super) fn trace<M: Machine>(&'static self, m: M, call: Invocation<M>) -> Reply<M> {
        if let Some(traced) = &self.def.traced {
            // SAFETY: the two halves are one function type for the two machines.
            let reply = unsafe { m.pick::<_, _, TracedFn<M>>(traced) }(m, call);
            if !matches!(reply, Reply::Declined) {
                return reply;
            }
        }
        if M::RECORDING && self.def.is_leaf { self.trace_leaf(m, call.args) } else { Reply::Declined }
    }

    fn trace_leaf<M: Machine>(&'static self, m: M, args: &[Val<M>]) -> Reply<M> {
        let is_plain = |arg: &Val<M>| {
            matches!(
                arg.promote_tag(),
                Tag::None | Tag::Bool | Tag::Int | Tag::BigInt | Tag::Float | Tag::Str | Tag::Bytes
            )
        };
        let has_receiver = !matches!(self.def.body, Body::Function(_)) || self.def.name() == "__new__";
        if args.len() > MAX_LEAF_ARGS || !args.iter().skip(has_receiver.into()).all(is_plain) {
            return Reply::Declined;
        }
        let changes_nothing = args.first().is_none_or(|first| is_plain(first) || first.peek_tag() == Tag::Type);
        // A subclass may override what the method uses, and a dict may be some module's globals.
        if !args.first().is_none_or(|first| is_plain(first) || is_native_receiver(*first)) {
            return Reply::Declined;
        }
        let tags = m.word(args.iter().rev().fold(0, |tags, arg| tags << 8 | arg.peek_tag() as i64));
        let [a, b, c, d] = std::array::from_fn(|at| args.get(at).map_or(m.word(0), |arg| arg.payload));
        let call = if changes_nothing { leaf_function } else { leaf_method };
        deliver(call(m, m.address(self), tags, a, b, c, d).into());
        Reply::Pending
    }
}

/// **G.**
fn is_native_receiver<M: Machine>(receiver: Val<M>) -> bool {
    receiver.peek_tag() != Tag::Dict && !receiver.promote_type().unwrap_or_else(|| receiver.class()).is_heap()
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
    // SAFETY: the field holds a native, and natives never die.
    let native_at = |field| unsafe { &*(m.promote(m.load(callable.payload, field)) as *const Native) };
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
        Tag::Type => callable.promote_type().map_or(Reply::Declined, |class| construct(m, class, call, names)),
        _ if !names.is_empty() => Reply::Declined,
        Tag::MethodDescriptor => {
            m.promote(callable.payload);
            callable.peek_as::<MethodDescriptor>().0.trace(m, call)
        }
        Tag::Builtin => {
            let (native, receiver) =
                (native_at(word_field!(Builtin.native)), value_field!(Builtin.receiver).load(callable.payload));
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
    match &mut Entry::prepare(m, function, args, names) {
        Some(entry) => entry.start(m),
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

/// **GE.** Calls a class.
fn construct<M: Machine>(m: M, class: &'static Type, call: Invocation<M>, names: &[Value]) -> Reply<M> {
    if !class.is_heap() {
        return if names.is_empty() { construct::native(m, class, call) } else { Reply::Declined };
    }
    if M::RECORDING && names.is_empty() && !class.inherits(Special::New, &OBJECT) {
        return construct::by_new(m, class, call.args).unwrap_or(Reply::Declined);
    }
    let is_ordinary =
        class.inherits(Special::New, &OBJECT) && class.class().inherits(Special::Call, &TYPE) && class.class().watch(m);
    let Some(instantiate) = construct::plain_maker(m, class).filter(|_| is_ordinary) else { return Reply::Declined };
    match class.special(Special::Init) {
        Some(init) if init.tag() == Tag::Function => {
            let init = Val::constant(&init);
            if let Some(program) = plain_program(m, init.payload, 1 + call.args.len()).filter(|_| names.is_empty()) {
                let instance = instantiate();
                fold::await_init(m, instance);
                return enter_plain(m, program, init, |index| if index == 0 { instance } else { call.args[index - 1] });
            }
            let mut entry = Entry::prepare(m, init, &prepend(Val::none(), call.args), names);
            let Some(entry) = entry.as_mut().filter(|entry| entry.is_plain_method()) else { return Reply::Declined };
            let instance = instantiate();
            fold::await_init(m, instance);
            entry.set_receiver(instance);
            entry.start(m)
        }
        _ if call.args.is_empty() && class.inherits(Special::Init, &OBJECT) => Reply::Value(instantiate()),
        _ => Reply::Declined,
    }
}
