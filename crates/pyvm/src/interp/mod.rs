//! The bytecode interpreter.
//!
//! `run` is the loop, generic over the tracer's machine. It tries an instruction's fast paths
//! (`data`, `operators`, `calls`), which a trace sees through. Whatever they decline goes to
//! `general`, which is ordinary Rust, right for every case, and one opaque call to a trace.

pub(crate) mod binding;
mod calls;
mod compile;
mod data;
pub(crate) mod entry;
pub(crate) mod frame;
mod general;
pub(crate) mod generator;
mod imports;
mod intrinsics;
mod mismatch;
mod operators;
mod patterns;
pub(crate) mod program;
mod run;
pub(crate) mod safe_point;
mod unwind;

pub(crate) use binding::call_function;
pub use compile::{compile, compile_with, syntax_error};
pub use entry::{recursion_limit, set_recursion_limit};
pub use sqpyte_pycompile::{Mode, Options};
pub use unwind::handled_exception;

pub use crate::classes::code::{Code, constant as constant_value};
use crate::classes::function::Function;
pub use crate::classes::traceback::format_exception;
use crate::prelude::*;
use frame::Frame;
use program::Unit;

/// Runs a module's or an expression's code. Without `locals`, its names are its globals.
pub fn run_code(code: &Code, globals: &Dict, locals: Option<&Value>) -> PyResult {
    run_closure(code, globals, locals, Value::NONE)
}

/// As [`run_code`], with a tuple of cells for the code's free variables.
pub(crate) fn run_closure(code: &Code, globals: &Dict, locals: Option<&Value>, closure: Value) -> PyResult {
    if globals.get_name(name!("__builtins__")).is_none() {
        globals.set_name(name!("__builtins__"), current_builtins().into());
    }
    let locals = locals.filter(|locals| !locals.is(&globals.value()));
    let function = Function::new(Unit::new(code, globals, locals.is_none()), closure)?;
    call_function(&function, Args::default(), locals)
}

/// The frame `depth` calls below the running one.
pub fn current_frame(depth: usize) -> Option<Value> {
    Frame::stack().nth(depth).map(Obj::value)
}

/// The globals of the running frame.
pub fn current_globals() -> Option<Ref<Dict>> {
    Frame::stack().next().map(|frame| frame.program().unit().globals.clone())
}

pub(crate) fn current_builtins() -> Ref<Dict> {
    let running = Frame::stack().next().map(|frame| frame.program().unit().builtins.clone());
    running.unwrap_or_else(|| crate::runtime::builtins().dict().to_ref())
}
