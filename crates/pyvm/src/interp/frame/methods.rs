//! Frames as guest code sees them.

use crate::builtins::code::Code;
use crate::interp::frame::Frame;
use crate::interp::generator::Generator;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::Obj;
use crate::object::value::Value;
use crate::{getter, method, raise};

pub(crate) static METHODS: &[Def] = &[
    getter!("f_back", |this: &Frame| this.caller().map(Obj::value)),
    getter!("f_code", |this: &Frame| this.code().value()),
    getter!("f_globals", |this: &Frame| this.program().unit().globals.clone()),
    getter!("f_builtins", |this: &Frame| this.program().unit().builtins.clone()),
    getter!("f_locals", <Obj<Frame>>::live_locals),
    getter!("f_lineno", <Obj<Frame>>::line, |_: &Frame, _: &Value| -> PyResult<()> {
        raise!(ValueError, "sqpyte cannot jump to another line")
    }),
    getter!("f_lasti", |this: &Frame| this.index() * Code::UNIT),
    getter!("f_generator", Generator::owning),
    getter!("f_trace", |this: &Obj<Frame>| this.extras().map(|extras| extras.trace.get()), |this: &Obj<Frame>,
                                                                                            function: Option<
        Value,
    >| {
        // A frame that is not running would never be let go, and gets its function anew when it resumes.
        this.is_running().then(|| this.make_extras().trace.set(function.into()))
    }),
    getter!(
        "f_trace_lines",
        |this: &Obj<Frame>| this.extras().is_none_or(|extras| extras.traces_lines.get()),
        |this: &Obj<Frame>, on: bool| this.is_running().then(|| this.make_extras().traces_lines.set(on))
    ),
    getter!(
        "f_trace_opcodes",
        |this: &Obj<Frame>| this.extras().is_some_and(|extras| extras.traces_opcodes.get()),
        |this: &Obj<Frame>, on: bool| this.is_running().then(|| this.make_extras().traces_opcodes.set(on))
    ),
    method!("clear()", clear),
    method!("__repr__()", |this: &Obj<Frame>| {
        let (code, address, line) = (this.code(), this.address(), this.line());
        let file = code.filename.value().repr();
        file.map(|file| format!("<frame at {address:#x}, file {file}, line {line}, code {}>", code.source.name))
    }),
];

fn clear(this: &Obj<Frame>) -> PyResult<()> {
    if this.is_running() {
        raise!(RuntimeError, "cannot clear an executing frame");
    }
    if !this.is_finished() {
        if this.is_waiting() {
            raise!(RuntimeError, "cannot clear a suspended frame");
        }
        Generator::owning(this).map(|generator| Generator::abandon(&generator)).transpose()?;
    }
    this.forget_extras();
    this.slots().iter().for_each(|slot| slot.set(Value::EMPTY));
    Ok(())
}

impl Frame {
    pub(crate) fn code(&self) -> &Code {
        &self.program().unit().code
    }
}

impl Obj<Frame> {
    pub(crate) fn line(&self) -> i64 {
        let (code, index) = (self.code(), self.index());
        match self.extras().map(|extras| extras.reached.get()) {
            Some(None) => code.first_line(),
            Some(Some(reached)) if code.body().is_bookkeeping(index) => code.line(reached),
            _ if index == 0 && !self.is_running() && !self.is_waiting() && !self.is_finished() => code.first_line(),
            _ => code.line(index),
        }
    }
}
