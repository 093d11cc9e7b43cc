//! The interface to a processor's back end.
use crate::ir::Trace;
pub(crate) const ARENA_FULL: &str = "out of code space";
pub(crate) enum Backend {}
#[derive(Clone)]
pub(crate) enum ExitPoint {}
pub(crate) struct MachineState;
pub(crate) enum Outcome {
    Left,
    Unlinked(usize),
    Exit(u32),
}
pub(crate) struct Code {
    pub(crate) entry: usize,
    pub(crate) bytes: usize,
    pub(crate) exits: Vec<ExitPoint>,
}
impl MachineState {
    pub(crate) fn new() -> Self {
        MachineState
    }
}
impl ExitPoint {
    pub(crate) fn value(&self, _: usize, _: &MachineState) -> i64 {
        match *self {}
    }
}
impl Backend {
    pub(crate) fn new() -> Option<Backend> {
        None
    }
    pub(crate) fn compile(&self, _: &Trace, _: u32, _: Option<&ExitPoint>) -> Result<Code, &'static str> {
        match *self {}
    }
    pub(crate) fn patch(&self, _: &ExitPoint, _: usize) -> Result<(), &'static str> {
        match *self {}
    }
    pub(crate) fn leave_address(&self) -> usize {
        match *self {}
    }
    pub(crate) unsafe fn run(&self, _: usize, _: &mut MachineState) -> Outcome {
        match *self {}
    }
    pub(crate) fn clear(&self) {
        match *self {}
    }
}
