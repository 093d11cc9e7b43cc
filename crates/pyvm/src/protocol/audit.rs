//! Audit events, which `sys.addaudithook` lets a program hear.

use std::cell::Cell;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::list::layout::List;
use crate::builtins::module::layout::Module;
use crate::builtins::native_function::layout::Builtin;
use crate::builtins::tuple::layout::Tuple;
use crate::object::error::PyResult;
use crate::object::reference::Obj;
use crate::object::signature::{Signature, literal};
use crate::object::value::Value;

sqpyte_tracer::interpreter_local! {
    static IS_AUDITED: Cell<bool> = const { Cell::new(false) };
    static HOOKS: &'static Obj<List> = List::new().leak();
}

/// Raises an audit event, and gives any hook's error: `audit!("os.remove", path, -1)?`. Until there is a hook it costs
/// one test, and the arguments are not evaluated. Hooks are guest code, so a `.leaf()` function must not use it.
#[macro_export]
macro_rules! audit {
    ($event:expr $(, $argument:expr)* $(,)?) => {
        match $crate::runtime::is_audited() {
            true => $crate::runtime::raise_event($event, &[$($crate::Value::from($argument)),*]),
            false => Ok(()),
        }
    };
}

#[inline]
pub fn is_audited() -> bool {
    IS_AUDITED.get()
}

#[cold]
pub fn raise_event(event: &str, arguments: &[Value]) -> PyResult<()> {
    let arguments = [event.into(), Tuple::from_slice(arguments).into()];
    HOOKS.with(|hooks| *hooks).iter().try_for_each(|hook| hook.call(&arguments).map(drop))
}

/// Adds a hook, unless one of those already there objects with an `Exception`.
pub fn add_audit_hook(hook: Value) -> PyResult<()> {
    match raise_event("sys.addaudithook", &[]) {
        Err(error) if error.matches(&exc::Exception) => Ok(()),
        heard => heard.map(|()| {
            IS_AUDITED.set(true);
            HOOKS.with(|hooks| hooks.push(hook));
        }),
    }
}

/// Raises an event that [`Module::audit`] describes.
#[cold]
pub(crate) fn raise_for_call(event: &str, signature: &Signature, arguments: &[Value]) -> PyResult<()> {
    let (name, list) = event.trim_end_matches(')').split_once('(').unwrap_or((event, ""));
    let argument = |item: &str| {
        let (wanted, fallback) = item.split_once('=').unwrap_or((item, ""));
        let Some(at) = signature.parameters.iter().position(|parameter| parameter.name == wanted) else {
            return Ok(literal(wanted).present().unwrap_or_default());
        };
        match arguments[at].clone().present().filter(|given| !given.is_none()) {
            Some(given) => given.lookup_special("__fspath__")?.map_or(Ok(given), |method| method.call(&[])),
            None => Ok(literal(fallback).present().or(signature.parameters[at].default.clone().present()).into()),
        }
    };
    raise_event(name, &list.split_terminator(", ").map(argument).collect::<PyResult<Vec<_>>>()?)
}

impl Module {
    /// Makes each call of a native function, which is yet to be called, raise an event: `os.rmdir(path, dir_fd=-1)`.
    /// Its arguments are literals or the function's parameters, with what is to stand for `None`.
    pub fn audit(&self, function: &str, event: &'static str) {
        if let Some(function) = self.dict().get_str(function).as_ref().and_then(Value::exact::<Builtin>) {
            function.native.event.set(Some(event));
        }
    }
}
