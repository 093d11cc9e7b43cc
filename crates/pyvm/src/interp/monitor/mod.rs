//! Events for debuggers and profilers.
//!
//! While a thread is observed, the safe point before an instruction does not return to the interpreter's loop. It
//! steps the frames itself, by the general path, and reports each event on the way. The loop pays nothing for this.
//! Nor does a call: an observed thread seems to be at its recursion limit, so every call takes the slow path, and that
//! asks for a safe point.

mod legacy;
mod tools;

use sqpyte_pycompile::bytecode::Instr;
use sqpyte_tracer::{Direct, Machine};

pub use legacy::FUNCTIONS;
pub use tools::MONITORING;

use crate::builtins::code::Code;
use crate::builtins::method::layout::Method;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::frame::Frame;
use crate::interp::frame::extras::Extras;
use crate::interp::general::{execute, execute_call};
use crate::interp::run::has_no_general_path;
use crate::object::error::{PyErr, PyResult};
use crate::object::observers::{is_observed, with_observers};
use crate::object::reference::Obj;
use crate::object::safe_point::request_safe_point;
use crate::object::value::{Tag, Value};
use crate::tuple;

/// The events of `sys.monitoring`, in the order of their bits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Event {
    Start,
    Resume,
    Return,
    Yield,
    Call,
    Line,
    Instruction,
    Jump,
    BranchLeft,
    BranchRight,
    Raise = 11,
    Handled,
    Unwind,
    Throw,
    Reraise,
    NativeReturn,
    NativeRaise,
}

/// Runs `work` with this thread's events held back or, for `sys.call_tracing`, let through.
fn muted<R>(is_muted: bool, work: impl FnOnce() -> R) -> R {
    let before = with_observers(|observers| std::mem::replace(&mut observers.is_muted, is_muted));
    let result = work();
    with_observers(|observers| observers.is_muted = before);
    result
}

/// Runs the top frames, from the safe point in `first`, for as long as the thread is observed. Gives whether control
/// has moved. If it has not, the interpreter's loop is to run the instruction.
#[cold]
pub(super) fn step(first: &Obj<Frame>) -> bool {
    let (mut has_moved, mut next) = (false, Some(first));
    while let Some(frame) = next.filter(|_| is_observed()) {
        let (is_waiting, instr) = (frame.is_waiting(), *frame.instr());
        let needs_loop =
            !is_waiting && has_no_general_path(&instr) && !matches!(instr, Instr::Return { .. } | Instr::Loop { .. });
        if needs_loop && has_moved {
            break;
        }
        match (if is_waiting { Ok(()) } else { frame.announce() }, instr) {
            (Err(error), _) => frame.raise(error),
            _ if needs_loop => break,
            (_, Instr::Loop { target, .. }) => match frame.safe_point() {
                Ok(()) => frame.jump(target.index()),
                Err(error) => frame.raise(error),
            },
            (_, Instr::Call { .. } | Instr::CallSpread { .. }) if !is_waiting => {
                let (extras, address) = (frame.make_extras(), Direct.address(frame));
                _ = if matches!(frame.instr(), Instr::Call { .. }) { execute_call } else { execute }(Direct, address);
                // Had the call raised, that would have been reported already, and the frame might be gone.
                if let Err(error) = end_native_call(&extras, Event::NativeReturn) {
                    frame.raise(error);
                }
            }
            _ => _ = execute(Direct, Direct.address(frame)),
        }
        (has_moved, next) = (true, Frame::on_top());
    }
    if is_observed() {
        request_safe_point();
    }
    has_moved
}

/// Reports the end of the native call that the top frame has made, if it has made one.
fn end_native_call(extras: &Extras, event: Event) -> PyResult<()> {
    match (extras.native_call.take().exact::<Tuple>(), Frame::on_top()) {
        (Some(call), Some(frame)) => frame.report(event, frame.index(), call.as_slice()),
        _ => Ok(()),
    }
}

impl Obj<Frame> {
    /// Tells each observer of an event at an instruction.
    fn report(&self, event: Event, index: usize, details: &[Value]) -> PyResult<()> {
        if !is_observed() {
            return Ok(());
        }
        legacy::report(self, event, details)?;
        tools::report(self.code(), event, index, details)
    }

    /// Reports what the next instruction is about to do.
    fn announce(&self) -> PyResult<()> {
        let (index, instr, code) = (self.index(), *self.instr(), self.code());
        let offset = |index: usize| [Value::from(index * Code::UNIT)];
        let extras = match (self.extras(), index.checked_sub(self.program().prologue_len())) {
            (Some(extras), _) => extras,
            (None, None) => return Ok(()),
            (None, Some(done)) => {
                let extras = self.make_extras();
                extras.reached.set((done > 0).then(|| index - 1));
                if done == 0 {
                    self.report(Event::Start, 0, &[])?;
                }
                extras
            }
        };
        if let Some(branch) = extras.branch.take() {
            self.report(
                if index == branch + 1 { Event::BranchLeft } else { Event::BranchRight },
                branch,
                &offset(index),
            )?;
        }
        if !code.body().is_bookkeeping(index) {
            let (before, has_looped) = (extras.reached.replace(Some(index)), extras.has_looped.take());
            if before.is_none_or(|before| code.line(before) != code.line(index)) {
                self.report(Event::Line, index, &[])?;
            } else if has_looped {
                legacy::report(self, Event::Line, &[])?;
            }
        }
        self.report(Event::Instruction, index, &[])?;
        match instr {
            Instr::Return { src } => self.report(Event::Return, index, &[self.peek(src)]),
            Instr::Yield { src, .. } => self.report_yield(self.peek(src)),
            Instr::YieldDelegated { iter, .. } => self.report_yield(self.slot(iter.plus(1)).get()),
            Instr::Reraise { exception } => self.report(Event::Reraise, index, &[self.peek(exception)]),
            Instr::Call { base, count, .. } => {
                let first = (1..2 + count.min(1)).find_map(|at| self.slot(base.plus(at)).get().present());
                self.report_call(&extras, self.slot(base).get(), first)
            }
            Instr::CallSpread { base, .. } => {
                let arguments = self.slot(base.plus(1)).get();
                let first = arguments.exact::<Tuple>().and_then(|all| all.as_slice().first().cloned());
                self.report_call(&extras, self.slot(base).get(), first)
            }
            Instr::Send { .. } => Ok(()),
            Instr::Loop { target, .. } if matches!(self.program().instrs[target.index()], Instr::Send { .. }) => Ok(()),
            Instr::Loop { target, .. } | Instr::Jump { target } => {
                extras.has_looped.set(extras.has_looped.get() || target.index() <= index);
                self.report(Event::Jump, extras.reached.get().unwrap_or(index), &offset(target.index()))
            }
            _ => {
                extras.branch.set(instr.target().map(|_| index));
                Ok(())
            }
        }
    }

    fn report_yield(&self, value: Value) -> PyResult<()> {
        self.report(Event::Yield, self.index(), &[value]).map(|()| self.release_extras())
    }

    fn report_call(&self, extras: &Extras, callable: Value, first: Option<Value>) -> PyResult<()> {
        let call = match callable.exact::<Method>() {
            Some(method) => [method.function.clone(), method.receiver.clone()],
            None => [callable.clone(), first.unwrap_or_else(tools::missing)],
        };
        self.report(Event::Call, self.index(), &call)?;
        if call[0].tag() != Tag::Function {
            extras.native_call.set(tuple![&call[0], &call[1]]);
        }
        Ok(())
    }

    /// Reports that a generator goes on with `input`, and gives what it is to go on with.
    #[cold]
    pub(super) fn report_resumption(&self, input: Option<PyResult>) -> Option<PyResult> {
        self.make_extras();
        let reported = match &input {
            Some(Err(error)) => self.report(Event::Throw, self.index(), &[error.value()]),
            _ => self.report(Event::Resume, self.index(), &[]),
        };
        input.map(|input| reported.and(input))
    }

    /// Reports an exception's event. An observer that raises replaces the exception.
    #[cold]
    pub(super) fn report_exception(&self, event: Event, error: PyErr) -> PyErr {
        let ended = self.extras().map_or(Ok(()), |extras| {
            extras.branch.set(None);
            end_native_call(&extras, Event::NativeRaise)
        });
        ended.and_then(|()| self.report(event, self.index(), &[error.value()])).err().unwrap_or(error)
    }
}
