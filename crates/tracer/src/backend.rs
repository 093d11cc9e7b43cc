//! All that the driver knows of machine code. `codegen` supplies three types:
//!
//! - [`Backend`] owns one thread's code. It compiles traces, links side traces to their parents, and runs the result.
//! - [`MachineState`] receives the registers and spill slots when a guard fails.
//! - [`ExitPoint`] says where among those an exit's values are, and which jumps lead to it.
//!
//! Where there is no back end, `Backend::new` gives `None` and everything is interpreted.

#[cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), unix))]
pub(crate) use crate::codegen::{Backend, ExitPoint, MachineState};
#[cfg(not(all(any(target_arch = "x86_64", target_arch = "aarch64"), unix)))]
pub(crate) use absent::{Backend, ExitPoint, MachineState};

/// Why a trace cannot be compiled or linked.
pub(crate) type Abort = &'static str;

/// The abort that [`Backend::clear`] cures.
pub(crate) const ARENA_FULL: Abort = "no room for more machine code";

/// A compiled trace.
pub(crate) struct Code {
    pub(crate) entry: usize,
    pub(crate) bytes: usize,
    /// One for each of the trace's exits, in order.
    pub(crate) exits: Vec<ExitPoint>,
}

/// How machine code came back to the driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(all(any(target_arch = "x86_64", target_arch = "aarch64"), unix)), expect(dead_code))]
pub(crate) enum Outcome {
    /// A trace ran to its end.
    Left,
    /// A trace jumped through the cell at this address, which held [`Backend::leave_address`].
    Unlinked(usize),
    /// A guard failed, and this is its exit's number.
    Exit(u32),
}

#[cfg(not(all(any(target_arch = "x86_64", target_arch = "aarch64"), unix)))]
mod absent {
    use super::{Abort, Code, Outcome};
    use crate::ir::Trace;

    pub(crate) enum Backend {}

    #[derive(Clone)]
    pub(crate) enum ExitPoint {}

    pub(crate) struct MachineState;

    impl Backend {
        pub(crate) fn new() -> Option<Backend> {
            None
        }

        pub(crate) fn compile(&self, _: &Trace, _: u32, _: Option<&ExitPoint>) -> Result<Code, Abort> {
            match *self {}
        }

        pub(crate) fn patch(&self, _: &ExitPoint, _: usize) -> Result<(), Abort> {
            match *self {}
        }

        pub(crate) fn leave_address(&self) -> usize {
            match *self {}
        }

        pub(crate) unsafe fn run(&self, _: usize, _: &mut MachineState) -> Outcome {
            match *self {}
        }

        pub(crate) fn share(&self) {
            match *self {}
        }

        pub(crate) fn clear(&self) {
            match *self {}
        }
    }

    impl ExitPoint {
        pub(crate) fn read(&self, _: &MachineState, _: &mut Vec<i64>) {
            match *self {}
        }
    }

    impl MachineState {
        pub(crate) fn new() -> MachineState {
            MachineState
        }
    }
}
