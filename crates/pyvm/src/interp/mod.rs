//! The bytecode interpreter.
//!
//! `run` is the loop, generic over the tracer's machine. It tries an instruction's fast paths
//! (`data`, `attributes`, `operators`, `calls`, `handlers`), which a trace sees through. Whatever they decline goes to
//! `general`, which is ordinary Rust, right for every case, and one opaque call to a trace.

mod attributes;
pub(crate) mod binding;
mod calls;
pub(crate) mod compile;
pub(crate) mod construct;
mod data;
pub(crate) mod entry;
pub(crate) mod frame;
pub(crate) mod function;
mod general;
pub(crate) mod generator;
mod handlers;
mod imports;
mod mismatch;
pub(crate) mod monitor;
mod operators;
mod patterns;
pub(crate) mod program;
mod rare;
mod run;
mod safe_point;
pub(crate) mod super_object;
pub(crate) mod traceback;
pub(crate) mod unwind;

use crate::builtins::dict::layout::Dict;
use crate::interp::binding::call_function;
use crate::interp::frame::Frame;
use crate::interp::function::Function;
use crate::interp::program::Unit;
use crate::object::args::Args;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::value::{Tag, Value};
use crate::protocol::import;
use crate::{audit, name};

pub use sqpyte_pycompile::{Mode, Options};

pub use crate::builtins::code::{Code, constant as constant_value, constant_of};
pub use crate::interp::compile::{compile, compile_with, conclude, run_compiler, set_optimization_level, syntax_error};
pub use crate::interp::monitor::{FUNCTIONS as HOOK_FUNCTIONS, MONITORING};
pub use crate::interp::traceback::format_exception;
pub use crate::interp::unwind::handled_exception;
pub use crate::object::observers::{generator_hooks, recursion_limit, set_recursion_limit};

/// Runs a module's or an expression's code. Without `locals`, its names are its globals.
pub fn run_code(code: &Code, globals: &Dict, locals: Option<&Value>) -> PyResult {
    run_closure(code, globals, locals, Value::NONE)
}

/// As [`run_code`], with a tuple of cells for the code's free variables.
pub(crate) fn run_closure(code: &Code, globals: &Dict, locals: Option<&Value>, closure: Value) -> PyResult {
    audit!("exec", code)?;
    if globals.get_name(name!("__builtins__")).is_none() {
        globals.set_name(name!("__builtins__"), current_builtins().into());
    }
    // A subclass of dict is asked for each name through its own methods.
    let own = globals.value();
    let locals = Some(locals.unwrap_or(&own)).filter(|locals| !locals.is(&own) || own.tag() != Tag::Dict);
    let function = Function::new(Unit::new(code, globals, locals.is_none()), closure)?;
    call_function(&function, Args::default(), locals)
}

/// The frame `depth` calls below the running one.
pub fn current_frame(depth: usize) -> Option<Value> {
    Frame::stack().nth(depth).map(Obj::value)
}

/// Each thread's identifier, with its innermost frame and the exception that it is handling.
pub fn thread_frames() -> Vec<(u64, Option<Value>, Option<Value>)> {
    let describe = |(ident, frames)| {
        let frames: Vec<&Obj<Frame>> = Iterator::collect(frames);
        let mut handled = frames.iter().filter_map(|frame| frame.handled()?.get().present());
        (ident, frames.first().map(|frame| frame.value()), handled.find(|handled| !handled.is_none()))
    };
    Frame::stacks().map(describe).collect()
}

/// The globals of the running frame.
pub fn current_globals() -> Option<Ref<Dict>> {
    Frame::stack().next().map(|frame| frame.program().unit().globals.clone())
}

pub(crate) fn current_builtins() -> Ref<Dict> {
    let running = Frame::stack().next().map(|frame| frame.program().unit().builtins.clone());
    running.unwrap_or_else(|| import::builtins().dict().to_ref())
}
