//! The form of a traceable call, and of the intrinsics that answer one.

use smallvec::SmallVec;
use sqpyte_tracer::{Direct, Dual, Machine, Recorder, Site};

use crate::object::traced::outcome::{deliver, deliver_exhausted};
use crate::object::traced::val::Val;

/// Defines intrinsics from bodies that give an `Option` of a reply or of an owned value.
macro_rules! intrinsics {
    ($($(#[$doc:meta])* fn $name:ident($m:pat_param, $call:pat_param) $body:block)*) => {$(
        $(#[$doc])*
        pub(crate) fn $name<M: sqpyte_tracer::Machine>($m: M, $call: $crate::object::traced::reply::Invocation<'_, M>) -> $crate::object::traced::reply::Reply<M> {
            let body = move || $body;
            body().map_or($crate::object::traced::reply::Reply::Declined, $crate::object::traced::reply::Reply::from)
        }
    )*};
}
pub(crate) use intrinsics;

impl<M: Machine> From<Val<M>> for Reply<M> {
    #[inline(always)]
    fn from(value: Val<M>) -> Self {
        Reply::Value(value)
    }
}

/// How traceable code has dealt with a call.
#[derive(Clone, Copy)]
pub enum Reply<M: Machine> {
    /// It has not, and has made no effect.
    Declined,
    /// With this owned result.
    Value(Val<M>),
    /// An iterator has no more items.
    Exhausted,
    /// The outcome register will hold the result when the caller next runs. The caller notes that it is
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

pub(crate) type TracedFn<M> = fn(M, Invocation<'_, M>) -> Reply<M>;

/// The intrinsic of a native function: a fast path that traces see through. It is **GE**.
pub type Traced = Dual<TracedFn<Direct>, TracedFn<Recorder>>;

pub type Vals<M> = SmallVec<[Val<M>; 8]>;
