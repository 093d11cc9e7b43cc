//! Calls of native functions from traceable code: by an intrinsic, or as a leaf with narrow effects.

#![allow(unsafe_code)]

use std::mem::ManuallyDrop;

use sqpyte_tracer::{Classes, Effects, Machine, Word, external};

use crate::builtins::native_function::layout::Builtin;
use crate::object::def::{Body, Native};
use crate::object::thread::THREAD;
use crate::object::traced::outcome::{deliver, encode};
use crate::object::traced::reply::{Invocation, Reply, TracedFn};
use crate::object::traced::val::Val;
use crate::object::traced::{HEAP_CLASSES, class, restart};
use crate::object::value::{Tag, Value};
use crate::word_field;

/// The most arguments of a call with narrow effects.
const MAX_LEAF_ARGS: usize = 4;

/// Calls a native function. `tags` has a byte for each argument, and is zero after the last.
#[inline]
fn call_leaf(native: *const Native, tags: i64, payloads: [i64; MAX_LEAF_ARGS]) -> (i64, i64) {
    // SAFETY: `trace_leaf` passes the words of values that outlive the call, and these are never dropped.
    let args: [ManuallyDrop<Value>; MAX_LEAF_ARGS] = std::array::from_fn(|at| {
        ManuallyDrop::new(unsafe { Value::from_words(tags >> (8 * at) & 0xFF, payloads[at]) })
    });
    let count = (i64::BITS - tags.leading_zeros()).div_ceil(8) as usize;
    // SAFETY: `ManuallyDrop` is transparent, and natives never die.
    let (args, native) = unsafe { (std::slice::from_raw_parts(args.as_ptr().cast::<Value>(), count), &*native) };
    THREAD.with(|thread| thread.in_leaf.set(true));
    let result = native.call_plainly(args);
    THREAD.with(|thread| thread.in_leaf.set(false));
    if result.is_err() {
        restart::keep_if_asked(native, args);
    }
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
}

impl Native {
    /// **G.** Makes the function of a [`Builtin`] a constant.
    #[inline(always)]
    pub(super) fn of_builtin<M: Machine>(m: M, builtin: Word<M>) -> &'static Native {
        // SAFETY: the field holds a native, and natives never die.
        unsafe { &*(m.promote(m.load(builtin, word_field!(Builtin.native))) as *const Native) }
    }

    /// **GE.** Calls the function by its intrinsic, or with narrow effects.
    #[inline]
    pub(crate) fn trace<M: Machine>(&'static self, m: M, call: Invocation<M>) -> Reply<M> {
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
