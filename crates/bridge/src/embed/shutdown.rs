//! The end of a program. Scripts rely on it to flush their files, close their databases and run
//! their `__del__` methods.
//!
//! Functions and their modules' globals refer to each other, so dropping a module would free
//! nothing in any useful order. Instead the globals of the program's own modules are cleared: first the
//! instances, whose finalisers may still use the rest, and then the containers.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{gc, runtime};

pub(super) fn shut_down(main: &Obj<Module>) -> PyResult<()> {
    sqpyte_pylib::run_exit_callbacks();
    let flushed = flush("stdout");
    super::error::forget_latest();
    for name in ["last_exc", "last_value", "last_traceback"] {
        runtime::sys().dict().remove_name(intern(name));
    }
    runtime::builtins().dict().remove_name(name!("_"));
    sqpyte_tracer::driver::discard_traces();

    let others = runtime::modules().iter().map(|(_, module)| module);
    let mut modules: Vec<Value> =
        others.filter(|module| module.downcast::<Module>().is_some_and(|it| is_users(it))).collect();
    modules.push(main.value());
    let globals = || modules.iter().rev().filter_map(Value::downcast::<Module>).map(|module| module.dict());
    // The program's own finalisers go first, while what they use is still there.
    let defines_finaliser = |value: &Value| value.as_type().is_some_and(has_finaliser);
    let has_finalisers = globals().any(|globals| globals.iter().any(|(_, value)| defines_finaliser(&value)));
    let kinds: [fn(&Value) -> bool; 3] = [|value| has_finaliser(value.class()), is_instance, is_container];
    for kind in kinds.into_iter().skip(usize::from(!has_finalisers)) {
        globals().for_each(|globals| clear(globals, kind));
        gc::collect_at_exit();
    }
    let flushed = flushed.and_then(|()| flush("stdout"));
    // There is nowhere left to say that standard error has failed.
    let _ = flush("stderr");
    sqpyte_pylib::flush_all();
    flushed
}

fn is_users(module: &Module) -> bool {
    let file = module.dict().get_str("__file__");
    file.as_ref().and_then(Value::as_str).is_some_and(|file| !file.as_bytes().starts_with(b"<"))
}

fn has_finaliser(class: &Type) -> bool {
    class.is_heap() && class.lookup(name!("__del__")).is_some_and(|method| method.tag() == Tag::Function)
}

fn is_container(value: &Value) -> bool {
    matches!(value.tag(), Tag::List | Tag::Dict | Tag::Tuple | Tag::Set)
}

/// Whether it is an object that could hold a resource, rather than code or plain data.
fn is_instance(value: &Value) -> bool {
    let is_data =
        value.is_none() || value.as_int().is_some() || matches!(value.tag(), Tag::Float | Tag::Str | Tag::Bytes);
    let is_code =
        value.downcast::<Module>().is_some() || value.is_callable() && !value.class().is_heap() && !has_close(value);
    !(is_data || is_code || value.as_type().is_some() || is_container(value))
}

/// A connection is callable, but is no function.
fn has_close(value: &Value) -> bool {
    value.class().lookup(name!("close")).is_some()
}

fn clear(globals: &Dict, kind: fn(&Value) -> bool) {
    let is_special = |name: &Value| name.as_str().is_none_or(|name| name.as_bytes().starts_with(b"__"));
    let names: Vec<Value> =
        globals.iter().filter(|(name, value)| !is_special(name) && kind(value)).map(|(name, _)| name).collect();
    for name in names.iter().filter_map(Value::as_str) {
        globals.set_name(name, Value::NONE);
        let _ = check_signals();
    }
}

fn flush(stream: &str) -> PyResult<()> {
    let Some(stream) = runtime::sys().dict().get_str(stream).filter(|stream| !stream.is_none()) else { return Ok(()) };
    if stream.getattr("closed").and_then(|closed| closed.truth()).unwrap_or(false) {
        return Ok(());
    }
    // What could not be written is given up, so that the failure is reported only once.
    stream.call_method("flush", &[]).map(drop).inspect_err(|_| drop(stream.call_method("close", &[])))
}
