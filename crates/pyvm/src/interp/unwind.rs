//! Exceptions in frames.
//!
//! Each frame keeps the exception that it is handling, so a generator's goes with it for free, and
//! `sys.exception()` is the first one down the stack. An exception leaves one frame at a time, as
//! the outcome for its parent.

#![allow(unsafe_code)]

use sqpyte_pycompile::bytecode::{CodeFlags, Instr};
use sqpyte_tracer::{Direct, Machine};

use crate::builtins::exception::layout::{Exception, hierarchy as exc};
use crate::error;
use crate::interp::frame::{Frame, FrameView};
use crate::interp::generator::Generator;
use crate::interp::monitor::Event;
use crate::interp::traceback::Traceback;
use crate::object::error::{PyErr, PyResult};
use crate::object::observers::is_observed;
use crate::object::reference::Obj;
use crate::object::traced::outcome::deliver_result;
use crate::object::value::{Slot, Tag, Value};

/// The exception that the running code is handling.
pub fn handled_exception() -> Option<PyErr> {
    Frame::stack()
        .find_map(|frame| frame.handled()?.get().downcast::<Exception>().map(|handled| PyErr(handled.to_ref())))
}

impl PyErr {
    /// Notes the exception being handled, as `raise` does.
    pub(super) fn in_context(self) -> PyErr {
        match handled_exception() {
            Some(context) => self.with_context(context),
            None => self,
        }
    }
}

impl Frame {
    pub(super) fn handled(&self) -> Option<&Slot> {
        self.program().handled_slot.map(|index| &self.slots()[index])
    }
}

impl Obj<Frame> {
    /// Raises an exception at the running instruction.
    #[cold]
    pub(super) fn raise(&self, mut error: PyErr) {
        // Native code made it just now.
        if error.0.traceback.tag() == Tag::None && error.0.context.tag() == Tag::None {
            error = error.in_context();
        }
        error.0.traceback.set(Traceback::new(error.0.traceback.get(), self.to_ref(), self.index()).into());
        self.unwind(if is_observed() { self.report_exception(Event::Raise, error) } else { error });
    }

    /// Takes an exception to this frame's handler, or else to its parent.
    pub(super) fn unwind(&self, mut error: PyErr) {
        let program = self.program();
        let handler = program.body().handler_at(self.index());
        if is_observed() {
            error = self.report_exception(if handler.is_some() { Event::Handled } else { Event::Unwind }, error);
        }
        let first = handler.map_or(program.variable_count, |handler| handler.slot.index());
        self.slots()[first..program.frame_size].iter().rev().for_each(|slot| slot.set(Value::EMPTY));
        match handler {
            Some(handler) => {
                self.slot(handler.slot).set(error.value());
                self.jump(handler.target.index());
            }
            None => {
                // A frame that has only tidied up on the way out is left at the place that raised.
                if matches!(self.instr(), Instr::Reraise { .. }) {
                    Traceback::latest_in(&error, self).into_iter().for_each(|index| self.jump(index));
                }
                self.exit(Err(contain_stop(program.flags, error)));
            }
        }
    }

    /// Leaves the stack for good, with an outcome for the parent.
    pub(super) fn exit(&self, outcome: PyResult<Option<Value>>) {
        let view = FrameView { address: Direct.address(self) };
        view.pop(Direct);
        self.release_extras();
        let is_unique = self.header.count.get() == 1;
        self.mark_finished(
            (!is_unique && view.program().generator_slot.is_none()).then(|| Frame::stack().next()).flatten(),
        );
        self.handled().inspect(|handled| handled.set(Value::EMPTY));
        if let Some(index) = self.program().generator_slot {
            let generator = self.slots()[index].replace(Value::EMPTY);
            // SAFETY: a running generator's frame holds it here. Its count of the frame passes to this function.
            std::mem::forget(unsafe { generator.cast::<Generator>() }.frame.take());
        }
        if is_unique {
            view.free(Direct);
        } else {
            Direct.release(Tag::Object as i64, view.address);
        }
        deliver_result(outcome);
    }
}

/// Keeps an exception that ends iterations from escaping a generator.
fn contain_stop(flags: CodeFlags, error: PyErr) -> PyErr {
    let kinds = [
        (CodeFlags::GENERATOR, "generator"),
        (CodeFlags::COROUTINE, "coroutine"),
        (CodeFlags::ASYNC_GENERATOR, "async generator"),
    ];
    match kinds.into_iter().find(|(flag, _)| flags.has(*flag)) {
        Some((_, kind)) if error.matches(&exc::StopIteration) => {
            error!(RuntimeError, "{kind} raised StopIteration").with_cause(error)
        }
        Some((CodeFlags::ASYNC_GENERATOR, kind)) if error.matches(&exc::StopAsyncIteration) => {
            error!(RuntimeError, "{kind} raised StopAsyncIteration").with_cause(error)
        }
        _ => error,
    }
}
