//! Tracebacks, and a plain rendering of them that needs no library.

use std::fmt::Write;

use crate::builtins::code::Code;
use crate::interp::frame::Frame;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Ref};
use crate::object::value::{Slot, Value};
use crate::{getter, method, native_type, raise, static_method, traverse};

pub(crate) struct Traceback {
    /// The entry for the frame that this one called, or `None`.
    next: Slot,
    frame: Ref<Frame>,
    /// In the units of `f_lasti`.
    position: i64,
    /// Absent unless guest code chose it.
    line: Option<i64>,
}

traverse!(Traceback: next, frame);
native_type!(Traceback, "traceback", &[METHODS]);

static METHODS: &[Def] = &[
    method!("__dir__()", |_: &Value| ["tb_frame", "tb_next", "tb_lasti", "tb_lineno"].map(Value::from).to_vec()),
    static_method!(
        "__new__(cls, tb_next, tb_frame, tb_lasti, tb_lineno)",
        |_: &Value, next: Option<&Value>, frame: Ref<Frame>, position: i64, line: i64| {
            let entry = Ref::new(Traceback { next: Slot::default(), frame, position, line: Some(line) });
            set_next(&entry, next).map(|()| entry)
        }
    ),
    getter!("tb_next", |this: &Traceback| this.next.get(), set_next),
    getter!("tb_frame", |this: &Traceback| this.frame.clone()),
    getter!("tb_lasti", |this: &Traceback| this.position),
    getter!("tb_lineno", Traceback::line),
];

impl Traceback {
    pub(crate) fn new(next: Value, frame: Ref<Frame>, index: usize) -> Ref<Traceback> {
        Ref::new(Traceback { next: next.into(), frame, position: (index * Code::UNIT) as i64, line: None })
    }

    /// Adds an entry for a frame that has not run.
    pub(super) fn add_start(error: &PyErr, frame: &Obj<Frame>) {
        let (next, line) = (error.0.traceback.get().into(), Some(frame.code().first_line()));
        error.0.traceback.set(Ref::new(Traceback { next, frame: frame.to_ref(), position: 0, line }).into());
    }

    /// The instruction of the exception's latest entry, if that is for this frame.
    pub(super) fn latest_in(error: &PyErr, frame: &Obj<Frame>) -> Option<usize> {
        let entry = entries(&error.0.traceback.get()).next().filter(|entry| entry.frame.is(frame))?;
        Some(entry.position as usize / Code::UNIT).filter(|&index| index < frame.program().instrs.len())
    }

    fn line(&self) -> i64 {
        self.line.unwrap_or_else(|| self.frame.code().line(self.position as usize / Code::UNIT))
    }
}

fn entries(first: &Value) -> impl Iterator<Item = Ref<Traceback>> + use<> {
    let entry = |value: &Value| value.exact::<Traceback>().map(Obj::to_ref);
    std::iter::successors(entry(first), move |previous| entry(&previous.next.get()))
}

fn set_next(this: &Obj<Traceback>, next: Option<&Value>) -> PyResult<()> {
    let Some(next) = next else { raise!(TypeError, "can't delete tb_next attribute") };
    if !next.is_none() && next.exact::<Traceback>().is_none() {
        raise!(TypeError, "expected traceback object or None, got '{}'", next.type_name());
    }
    if entries(next).any(|entry| entry.is(this)) {
        raise!(ValueError, "traceback loop detected");
    }
    this.next.set(next.clone());
    Ok(())
}

/// The exception with its traceback, without source lines or chained exceptions.
pub fn format_exception(error: &PyErr) -> String {
    let mut text = String::new();
    for entry in entries(&error.exception().traceback.get()) {
        if text.is_empty() {
            text.push_str("Traceback (most recent call last):\n");
        }
        let code = entry.frame.code();
        let _ = writeln!(text, "  File \"{}\", line {}, in {}", code.filename, entry.line(), code.source.name);
    }
    format!("{text}{error}\n")
}
