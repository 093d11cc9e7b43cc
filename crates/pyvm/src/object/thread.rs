//! State that belongs to one thread of a Python program. The rest belongs to its interpreter, and is declared with
//! [`interpreter_local!`].
//!
//! The running thread's state has a fixed place in the interpreter, so traces hold its address and are tied to no
//! thread. At a hand-over, one thread [swaps](Parked::swap) its state out of that place and the next swaps its own in.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use sqpyte_tracer::{Activation, interpreter_local};

use crate::object::observers::Observers;
use crate::object::value::Slot;

/// Native stack kept free for whatever runs between two checks.
const STACK_MARGIN: usize = if cfg!(debug_assertions) { 512 << 10 } else { 192 << 10 };

#[repr(C)]
pub(crate) struct Thread {
    /// The number of Python frames on its stack.
    pub(crate) depth: Cell<usize>,
    /// Calls leave their fast paths at this `depth`: the recursion limit, or 0 while the thread has observers.
    pub(crate) depth_limit: Cell<usize>,
    /// The register through which an activation hands its result to its parent.
    pub(crate) outcome: Cell<[i64; 2]>,
    /// Native code raises `RecursionError` when the stack pointer is below this.
    pub(crate) stack_limit: Cell<usize>,
    /// A call with narrow effects is running, so this is no safe point.
    pub(crate) in_leaf: Cell<bool>,
    /// How many finalizers are running, one inside another.
    pub(crate) finalizer_depth: Cell<u32>,
    /// The addresses of the containers whose `repr` is being made.
    pub(crate) in_repr: RefCell<BTreeSet<i64>>,
    /// Its `contextvars.Context`, or empty before it has needed one.
    context: Slot,
    pub(super) observers: RefCell<Observers>,
    /// Its events are reported. Like `depth_limit`, this follows from `observers`.
    pub(super) is_observed: Cell<bool>,
}

impl Thread {
    const fn new() -> Thread {
        Thread {
            depth: Cell::new(0),
            depth_limit: Cell::new(1000),
            outcome: Cell::new([0, 0]),
            stack_limit: Cell::new(0),
            in_leaf: Cell::new(false),
            finalizer_depth: Cell::new(0),
            in_repr: RefCell::new(BTreeSet::new()),
            context: Slot::empty(),
            observers: RefCell::new(Observers::new()),
            is_observed: Cell::new(false),
        }
    }

    /// Sets the limit from the stack of the calling OS thread.
    pub(crate) fn measure_stack(&self) {
        self.stack_limit.set(STACK_BOTTOM.get().unwrap_or_else(stack_bottom) + STACK_MARGIN);
    }
}

interpreter_local! {
    /// The running thread.
    pub(crate) static THREAD: Thread = const { Thread::new() };
}

thread_local! {
    static STACK_BOTTOM: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Says where the stack ends, for an OS thread that has left the one that it was given. Call it before any other use.
pub fn set_stack_bottom(address: usize) {
    STACK_BOTTOM.set(Some(address));
}

/// Lends the slot that holds the running thread's `contextvars.Context`. It starts empty.
pub fn with_context<R>(work: impl FnOnce(&Slot) -> R) -> R {
    THREAD.with(|thread| work(&thread.context))
}

/// The state of a thread that is not running.
pub(crate) struct Parked {
    thread: Thread,
    top: *mut Activation,
}

impl Parked {
    /// The state with which the calling OS thread starts to run Python.
    pub(crate) fn start() -> Parked {
        let thread = Thread::new();
        thread.measure_stack();
        Parked { thread, top: std::ptr::null_mut() }
    }

    pub(super) fn observers(&self) -> &RefCell<Observers> {
        &self.thread.observers
    }

    pub(crate) fn top(&self) -> *mut Activation {
        self.top
    }

    /// Exchanges this state with the running one. A thread does so before it gives up the interpreter, and again
    /// when it has it back.
    ///
    /// # Safety
    /// The caller must be native code that may run guest code, and must swap back before it returns.
    pub(crate) unsafe fn swap(&mut self) {
        THREAD.with(|running| {
            let Thread {
                depth,
                depth_limit: _,
                outcome,
                stack_limit,
                in_leaf,
                finalizer_depth,
                in_repr,
                context,
                observers,
                is_observed: _,
            } = running;
            depth.swap(&self.thread.depth);
            outcome.swap(&self.thread.outcome);
            stack_limit.swap(&self.thread.stack_limit);
            in_leaf.swap(&self.thread.in_leaf);
            finalizer_depth.swap(&self.thread.finalizer_depth);
            in_repr.swap(&self.thread.in_repr);
            self.thread.context.set(context.replace(self.thread.context.get()));
            observers.swap(&self.thread.observers);
            running.heed_observers();
        });
        // SAFETY: the caller's promise.
        self.top = unsafe { Activation::replace_stack(self.top) };
    }
}

#[inline(always)]
pub(crate) fn stack_pointer() -> usize {
    let marker = 0u8;
    &raw const marker as usize
}

#[cfg(target_os = "linux")]
fn stack_bottom() -> usize {
    /// An unlimited stack is taken to be this deep.
    const MAX_STACK: usize = 1 << 30;
    let (mut bottom, mut size) = (std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read only if they were filled in, and are then destroyed.
    unsafe {
        let mut attributes = std::mem::zeroed();
        if libc::pthread_getattr_np(libc::pthread_self(), &mut attributes) != 0 {
            return stack_pointer() - (1 << 20);
        }
        libc::pthread_attr_getstack(&attributes, &mut bottom, &mut size);
        libc::pthread_attr_destroy(&mut attributes);
    }
    (bottom as usize).max(stack_pointer().saturating_sub(MAX_STACK))
}

#[cfg(not(target_os = "linux"))]
fn stack_bottom() -> usize {
    stack_pointer() - (1 << 20)
}
