//! Frames as guest code sees them.

use sqpyte_pycompile::bytecode::VariableKind;

use crate::builtins::cell::CellObject;
use crate::builtins::code::Code;
use crate::builtins::dict::layout::Dict;
use crate::interp::frame::Frame;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::Obj;
use crate::object::value::Value;
use crate::{getter, method, raise};

pub(crate) static METHODS: &[Def] = &[
    getter!("f_back", |this: &Obj<Frame>| Frame::and_callers(this).and_then(|mut frames| frames.nth(1))),
    getter!("f_code", |this: &Frame| this.code().value()),
    getter!("f_globals", |this: &Frame| this.program().unit().globals.clone()),
    getter!("f_builtins", |this: &Frame| this.program().unit().builtins.clone()),
    getter!("f_locals", Frame::locals),
    getter!("f_lineno", Frame::line),
    getter!("f_lasti", |this: &Frame| this.index() * Code::UNIT),
    getter!("f_generator", |this: &Frame| this
        .program()
        .generator_slot
        .and_then(|index| this.slots()[index].get().present())),
    getter!("f_trace", |_: &Frame| ()),
    method!("clear()", clear),
    method!("__repr__()", |this: &Obj<Frame>| {
        let code = this.code();
        format!(
            "<frame at {:#x}, file '{}', line {}, code {}>",
            this.address(),
            code.filename,
            this.line(),
            code.source.name
        )
    }),
];

fn clear(this: &Obj<Frame>) -> PyResult<()> {
    if Frame::and_callers(this).is_some() {
        raise!(RuntimeError, "cannot clear an executing frame");
    }
    if this.program().generator_slot.is_some() && !this.is_finished() {
        raise!(RuntimeError, "cannot clear a suspended frame");
    }
    this.slots().iter().for_each(|slot| slot.set(Value::EMPTY));
    Ok(())
}

impl Frame {
    pub(crate) fn code(&self) -> &Code {
        &self.program().unit().code
    }

    pub(crate) fn line(&self) -> i64 {
        self.code().line(self.index())
    }

    /// `locals()`: the namespace itself, or a snapshot of a function's variables.
    pub(crate) fn locals(&self) -> PyResult {
        let (variables, names) = (&self.program().body().variables, self.code().variable_names());
        let has_namespace = self.program().namespace_slot.is_some();
        let snapshot = Dict::new();
        for hidden in [false, true].into_iter().skip(has_namespace.into()) {
            for (index, variable) in variables.iter().enumerate().filter(|(_, variable)| variable.hidden == hidden) {
                let slot = self.slots()[index].get();
                let cell = slot.exact::<CellObject>().filter(|_| variable.kind != VariableKind::Local);
                if let Some(value) = cell.map_or_else(|| slot.clone(), |cell| cell.0.get()).present() {
                    snapshot.set_name(names[index], value);
                }
            }
        }
        if !has_namespace {
            return Ok(snapshot.into());
        }
        if snapshot.is_empty() {
            return Ok(self.namespace());
        }
        // A comprehension is running in a module or a class body.
        let merged = Dict::new();
        merged.merge(&self.namespace())?;
        merged.merge(&snapshot.into())?;
        Ok(merged.into())
    }
}
