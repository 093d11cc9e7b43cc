//! The hooks through which guest code observes a thread, and the recursion limit, which they lower to be reached.

use std::cell::Cell;

use crate::object::safe_point::request_safe_point;
use crate::object::thread::{THREAD, Thread};
use crate::object::value::Value;

/// Each function is `None` if there is none.
pub(crate) struct Observers {
    pub(crate) trace: Value,
    pub(crate) profile: Value,
    /// One of the observers is running, so there are no events.
    pub(crate) is_muted: bool,
    /// How many frames a new coroutine records as its origin.
    pub(crate) origin_depth: usize,
    /// For an asynchronous generator's first step, and for its finalization.
    pub(crate) generator_hooks: [Value; 2],
}

impl Observers {
    pub(super) const fn new() -> Observers {
        let generator_hooks = [Value::NONE, Value::NONE];
        Observers { trace: Value::NONE, profile: Value::NONE, is_muted: false, origin_depth: 0, generator_hooks }
    }
}

sqpyte_tracer::interpreter_local! {
    static RECURSION_LIMIT: Cell<usize> = const { Cell::new(1000) };
    /// A tool of `sys.monitoring` has asked for events, from every thread.
    static IS_MONITORED: Cell<bool> = const { Cell::new(false) };
}

impl Thread {
    /// Brings the running thread into line with its observers.
    pub(super) fn heed_observers(&self) {
        let observers = self.observers.borrow();
        let has_observer = IS_MONITORED.get() || !observers.trace.is_none() || !observers.profile.is_none();
        self.is_observed.set(has_observer && !observers.is_muted);
        let takes_slow_calls = self.is_observed.get() || observers.origin_depth > 0;
        self.depth_limit.set(if takes_slow_calls { 0 } else { RECURSION_LIMIT.get() });
        if self.is_observed.get() {
            request_safe_point();
        }
    }
}

/// Whether the running thread's events are reported.
#[inline]
pub(crate) fn is_observed() -> bool {
    THREAD.with(|thread| thread.is_observed.get())
}

/// Lends the running thread's observers to `read`, which runs no guest code.
pub(crate) fn observers<R>(read: impl FnOnce(&Observers) -> R) -> R {
    THREAD.with(|thread| read(&thread.observers.borrow()))
}

/// As [`observers`], to change them.
pub(crate) fn with_observers<R>(change: impl FnOnce(&mut Observers) -> R) -> R {
    let result = THREAD.with(|thread| change(&mut thread.observers.borrow_mut()));
    THREAD.with(Thread::heed_observers);
    result
}

pub(crate) fn set_monitored(is_monitored: bool) {
    IS_MONITORED.set(is_monitored);
    THREAD.with(Thread::heed_observers);
}

/// The running thread's hooks for asynchronous generators.
pub fn generator_hooks() -> [Value; 2] {
    observers(|observers| observers.generator_hooks.clone())
}

pub fn recursion_limit() -> usize {
    RECURSION_LIMIT.get()
}

pub fn set_recursion_limit(limit: usize) {
    RECURSION_LIMIT.set(limit);
    THREAD.with(Thread::heed_observers);
}
