//! The driver runs whichever activation is on top of the [stack](Activation), and decides what to trace.
//!
//! Interpreters count arrivals at [`Site`]s. At a hot one the driver records a root trace, and from then on runs its
//! machine code. When a guard fails, the driver does the exit's delayed work and interprets; a hot exit grows a side trace.
//! Inner loops are hot first, so their exits grow the traces that lead round outer loops and back in.

mod compile;
mod jit;
mod options;
mod site;
pub(crate) mod stack;
mod stats;
pub(crate) mod stress;

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

pub use options::Options;
pub(crate) use site::{Anchor, SiteKind, Tree};
pub use site::{Site, Watch};
pub use stack::{Activation, Kind};
pub use stats::{TraceInfo, TraceKind};

use crate::{Direct, Machine, Word, dual};
use jit::Jit;

/// Sets this interpreter's options.
pub fn configure(options: Options) {
    stress::seed(options.stress.unwrap_or(0));
    Jit::with(|jit| jit.options.replace(options));
}

/// How many traces this interpreter holds.
pub fn live_traces() -> usize {
    Jit::with(|jit| jit.traces.borrow().len())
}

/// The traces that this interpreter has compiled, in order, up to a limit.
pub fn traces() -> Vec<TraceInfo> {
    Jit::with(|jit| jit.history.borrow().clone())
}

/// How many recordings were given up, by reason.
pub fn aborts() -> Vec<(&'static str, usize)> {
    Jit::with(|jit| jit.aborts.borrow().iter().map(|(&reason, &count)| (reason, count)).collect())
}

/// Discards every trace, and drops what they [`keep`](Machine::keep) alive as soon as none is running.
pub fn discard_traces() {
    Jit::with(Jit::discard_all);
}

/// Call this before a second thread enters the interpreter. The traces so far reach its variables by the first
/// thread's segment register, so they are discarded.
pub fn allow_other_threads() {
    Jit::with(|jit| {
        jit.backend().inspect(|backend| backend.share());
        jit.discard_all();
    });
}

crate::interpreter_local! {
    /// The site at which an interpreter has just returned to the driver.
    static REQUEST: Cell<Option<ManuallyDrop<Rc<Anchor>>>> = const { Cell::new(None) };
}

fn request(anchor: Rc<Anchor>) {
    REQUEST.set(Some(ManuallyDrop::new(anchor)));
}

fn boundary<M: Machine>(_: M, _: Word<M>) {}

/// Marks where native code entered the driver.
static BOUNDARY: Kind = Kind { language: "", run: dual!(boundary) };

/// How to run an activation, or `None` if native code is waiting there.
#[inline]
pub(crate) fn kind_of<M: Machine>(m: M, activation: Word<M>) -> Option<&'static Kind> {
    let kind = m.promote(m.load(activation, Activation::KIND)) as *const Kind;
    // SAFETY: every activation on the stack has a static kind.
    (!std::ptr::eq(kind, &BOUNDARY)).then(|| unsafe { &*kind })
}

/// Calls `start`, which may push activations, and runs until they have all popped. Native code may nest this.
#[inline]
pub fn run<T>(start: impl FnOnce(Direct) -> T) -> T {
    let mut base = Activation::new(&BOUNDARY);
    let base = Direct.address(&raw mut base);
    Direct.push(base);
    let result = start(Direct);
    drive();
    Direct.pop(base);
    result
}

#[inline]
fn drive() {
    loop {
        if let Some(anchor) = REQUEST.take() {
            Jit::with(|jit| jit.serve(ManuallyDrop::into_inner(anchor)));
        }
        let top = Direct.top();
        let Some(kind) = kind_of(Direct, top) else { return };
        (kind.run.direct)(Direct, top);
    }
}
