//! Signals in long calls with narrow effects.
//!
//! A trace keeps state in registers across a leaf call, so no signal handler may run inside one. A function that has
//! changed nothing yet can give up instead. Its error leads out of the trace, and the code that would raise it calls
//! the function again, where handlers can run. That happens once, so it at most doubles the call's time.

use std::cell::Cell;

use sqpyte_tracer::interpreter_local;

use crate::object::def::Native;
use crate::object::error::{PyErr, PyResult};
use crate::object::safe_point::{check_signals, is_safe_point_requested};
use crate::object::thread::THREAD;
use crate::object::value::Value;
use crate::raise;

// No guest code runs between setting and taking either of these.
interpreter_local! {
    static IS_ASKED: Cell<bool> = const { Cell::new(false) };
    /// The call whose error is in the outcome register.
    static KEPT: Cell<Option<(&'static Native, Vec<Value>)>> = const { Cell::new(None) };
}

/// As [`check_signals`], and it also works in a `.leaf()` function. That function must have changed nothing so far, and
/// must return the error.
pub fn check_signals_or_restart() -> PyResult<()> {
    if is_safe_point_requested() {
        leave_leaf()?;
    }
    check_signals()
}

/// Lets a `.leaf()` function run guest code from here on, on the same terms as [`check_signals_or_restart`].
pub fn leave_leaf() -> PyResult<()> {
    if THREAD.with(|thread| thread.in_leaf.get()) {
        IS_ASKED.set(true);
        raise!(SystemError, "an interrupted call was not restarted");
    }
    Ok(())
}

/// Keeps a leaf call that has failed, if it asked to be made again.
#[cold]
pub(crate) fn keep_if_asked(native: &'static Native, args: &[Value]) {
    if IS_ASKED.take() {
        KEPT.set(Some((native, args.to_vec())));
    }
}

/// The result that an error in the outcome register stands for: itself, or that of the kept call.
#[cold]
pub(super) fn resolve(error: PyErr) -> PyResult<Option<Value>> {
    KEPT.take().map_or(Err(error), |(native, args)| native.call_plainly(&args))
}
