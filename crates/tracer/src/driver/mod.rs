//! Runs activations.

mod options;
pub(crate) mod stack;
mod stats;

use std::cell::Cell;

pub use options::Options;
pub use stack::{Activation, Kind};
pub use stats::{TraceInfo, TraceKind};

use crate::{Direct, Machine, Word, dual};

/// A place in a guest program where a trace may begin. Keep one for each loop, function entry and return point.
#[derive(Debug, Default)]
pub struct Site {
    countdown: Cell<i32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SiteKind {
    Loop,
    Entry,
}

impl Site {
    pub const fn new() -> Site {
        Site { countdown: Cell::new(0) }
    }

    pub(crate) fn tick(&self, _: SiteKind) -> bool {
        self.countdown.get() > 0
    }
}

/// Stands for something that rarely changes. Traces that [`watch`](Machine::watch) it are discarded when it is
/// invalidated or dropped.
#[derive(Debug, Default)]
pub struct Watch(Cell<bool>);

impl Watch {
    pub const fn new() -> Watch {
        Watch(Cell::new(false))
    }

    /// Whether any trace relies on it.
    pub fn is_watched(&self) -> bool {
        self.0.get()
    }

    /// Call this from native code that declares a write to [`Class::WATCHES`](crate::Class::WATCHES).
    pub fn invalidate(&self) {}
}

/// Sets this thread's options.
pub fn configure(_: Options) {}

/// Every trace that this thread has compiled, in order.
pub fn traces() -> Vec<TraceInfo> {
    Vec::new()
}

/// How many recordings were given up, by reason.
pub fn aborts() -> Vec<(&'static str, usize)> {
    Vec::new()
}

/// Discards every trace, and drops what they [`keep`](Machine::keep) alive.
pub fn discard_traces() {}

fn boundary<M: Machine>(_: M, _: Word<M>) {}

/// Marks where native code entered the driver.
static BOUNDARY: Kind = Kind { language: "", run: dual!(boundary) };

/// Calls `start`, which may push activations, and runs until they have all popped. Native code may nest this.
#[inline]
pub fn run<T>(start: impl FnOnce(Direct) -> T) -> T {
    let mut base = Activation::new(&BOUNDARY);
    let base = Direct.address(&raw mut base);
    Direct.push(base);
    let result = start(Direct);
    while Direct.top().peek() != base.peek() {
        // SAFETY: every activation on the stack has a static kind.
        let kind = unsafe { &*(*Activation::top()).kind };
        (kind.run.direct)(Direct, Direct.top());
    }
    Direct.pop(base);
    result
}
