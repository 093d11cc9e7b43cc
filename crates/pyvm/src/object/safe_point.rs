//! The request for a safe point, and what runs there: finalizers, the cycle collector and signal handlers.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use sqpyte_tracer::{Effects, Field, Machine, Width, Word};

use crate::object::destroy;
use crate::object::error::PyResult;
use crate::object::gc::collect_if_due;
use crate::object::limits::check_memory;
use crate::object::thread::THREAD;
use crate::object::threads::{is_hand_over_due, is_main_thread, leave_signals_to_main};
use crate::object::traced::class;

/// The flag, as anything may set it at any time.
const REQUEST: Field = Field::new("safe point request", class::FLAGS, 0, Width::U8).volatile();

#[inline(always)]
pub(crate) fn flag<M: Machine>(m: M) -> Word<M> {
    m.address(safe_point_flag())
}

/// **G.** Whether anything has asked for a safe point. Every loop asks this, so that signals are noticed.
/// Recursion need not: it keeps starting traces, and each knows nothing of the flag at first.
#[inline(always)]
pub(crate) fn wants_safe_point<M: Machine>(m: M) -> bool {
    m.branch(m.load(flag(m), REQUEST).ne(0))
}

sqpyte_tracer::interpreter_local! {
    static IS_REQUESTED: AtomicBool = const { AtomicBool::new(false) };

    static SIGNAL_HOOK: Cell<fn() -> PyResult<()>> = const { Cell::new(|| Ok(())) };

    static FAULT_HOOK: Cell<fn() -> PyResult<()>> = const { Cell::new(|| Ok(())) };
}

/// The request for a safe point. A signal handler may set it, for as long as the interpreter lives.
#[inline]
pub fn safe_point_flag() -> *const AtomicBool {
    IS_REQUESTED.address()
}

#[inline]
pub fn is_safe_point_requested() -> bool {
    IS_REQUESTED.with(|flag| flag.load(Relaxed))
}

#[inline]
pub(crate) fn request_safe_point() {
    IS_REQUESTED.with(|flag| flag.store(true, Relaxed));
}

/// Sets the function that runs the handlers of pending signals. The main thread calls it at every safe point that was
/// asked for.
pub fn set_signal_hook(hook: fn() -> PyResult<()>) {
    SIGNAL_HOOK.set(hook);
}

/// Sets the function that raises if the calling thread has touched bytes that are gone from a mapped file. Whoever
/// notices such an access must ask for a safe point. The function runs no guest code.
pub fn set_fault_hook(hook: fn() -> PyResult<()>) {
    FAULT_HOOK.set(hook);
}

pub(crate) fn check_faults() -> PyResult<()> {
    FAULT_HOOK.get()()
}

/// A safe point, where finalizers, the cycle collector and signal handlers may run.
#[inline]
pub fn check_signals() -> PyResult<()> {
    if is_safe_point_requested() { serve_request() } else { Ok(()) }
}

#[cold]
fn serve_request() -> PyResult<()> {
    if THREAD.with(|thread| thread.in_leaf.get()) {
        return Ok(());
    }
    IS_REQUESTED.with(|flag| flag.store(false, Relaxed));
    // The request stays for whatever else was due.
    check_faults().inspect_err(|_| request_safe_point())?;
    run_finalizers();
    check_memory().inspect_err(|_| request_safe_point())?;
    collect_if_due();
    // It stays until the interpreter comes to a place where threads take turns.
    if is_hand_over_due() {
        request_safe_point();
    }
    if !is_main_thread() {
        leave_signals_to_main();
        return Ok(());
    }
    SIGNAL_HOOK.get()()
}

/// A safe point for finalizers alone, which cannot raise. The request stays for the next full one.
#[inline]
pub(crate) fn check_finalizers() {
    if IS_REQUESTED.with(|flag| flag.load(Relaxed)) {
        run_finalizers();
    }
}

/// What a finalizer drops is finalized at once. In a long chain of those, the later links wait for the earlier.
#[cold]
fn run_finalizers() {
    const MAX_DEPTH: u32 = 24;
    THREAD.with(|thread| {
        let depth = thread.finalizer_depth.get();
        if depth < MAX_DEPTH {
            thread.finalizer_depth.set(depth + 1);
            destroy::run_finalizers();
            thread.finalizer_depth.set(depth);
        }
    });
}

/// **G.** Whether a finalizer or a signal handler is waiting, once every dropped object has died.
pub fn is_safe_point_due<M: Machine>(m: M) -> bool {
    m.barrier(Effects::SETTLE);
    wants_safe_point(m)
}
