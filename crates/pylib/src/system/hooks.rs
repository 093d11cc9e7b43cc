//! The hooks of `sys` that show values and exceptions, and their default behaviour.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::types::new_struct_sequence;
use sqpyte_pyvm::{interp, runtime, struct_sequence};

struct_sequence!(UNRAISABLE = "UnraisableHookArgs", [exc_type, exc_value, exc_traceback, err_msg, object], []);

pub(super) static DEFS: &[Def] = &[
    function!("displayhook(object, /)", display),
    function!("excepthook(exctype, value, traceback, /)", except_hook),
    function!("unraisablehook(unraisable, /)", unraisable_hook),
    function!("_report_unraisable(exception, message, object, /)", report_unraisable),
    function!("breakpointhook(*arguments, **keywords)", breakpoint_hook),
];

/// Calls the function that `PYTHONBREAKPOINT` names, or else `pdb.set_trace`.
fn breakpoint_hook(arguments: Args) -> PyResult {
    let ignores_environment = runtime::sys().value().getattr("flags")?.getattr("ignore_environment")?.truth()?;
    let chosen = std::env::var("PYTHONBREAKPOINT").ok().filter(|name| !name.is_empty() && !ignores_environment);
    let path = chosen.as_deref().unwrap_or("pdb.set_trace");
    let found = match path.rsplit_once('.').unwrap_or(("builtins", path)) {
        _ if path == "0" => return Ok(Value::NONE),
        ("", _) => Err(error!(ImportError, "no module is named")),
        (module, function) => import(module).and_then(|module| module.getattr(function)),
    };
    match found {
        Err(error) if error.matches(&exc::ImportError) || error.matches(&exc::AttributeError) => {
            warn(exc::RuntimeWarning.class(), &format!("Ignoring unimportable $PYTHONBREAKPOINT: \"{path}\""))
                .map(Value::from)
        }
        found => found?.call_with(arguments),
    }
}

fn sys_attribute(name: &str) -> Option<Value> {
    runtime::sys().dict().get_str(name).filter(|value| !value.is_none())
}

pub(super) fn exception_triple(error: &PyErr) -> PyResult<[Value; 3]> {
    Ok([error.class().value(), error.value(), error.value().getattr("__traceback__")?])
}

fn display(value: &Value) -> PyResult<()> {
    if value.is_none() {
        return Ok(());
    }
    let stdout = sys_attribute("stdout").ok_or_else(|| error!(RuntimeError, "lost sys.stdout"))?;
    runtime::builtins().set("_", ());
    stdout.call_method("write", &[value.repr()?.into()])?;
    stdout.call_method("write", &["\n".into()])?;
    runtime::builtins().set("_", value);
    Ok(())
}

/// Writes to `sys.stderr`, or to the process's own if that cannot be done.
fn write_error(text: &str) {
    let write =
        |stderr: Value| stderr.call_method("write", &[text.into()]).and_then(|_| stderr.call_method("flush", &[]));
    if sys_attribute("stderr").is_none_or(|stderr| write(stderr).is_err()) {
        let _ = std::io::Write::write_all(&mut std::io::stderr(), text.as_bytes());
    }
}

/// Prints through `traceback`, or plainly if that fails, as it may when memory or the stack has run out.
fn print_traceback(exception: &Value) {
    let print = |module: Value| module.call_method("_print_exception_bltin", std::slice::from_ref(exception));
    if import("traceback").and_then(print).is_err() {
        write_error(&interp::format_exception(&PyErr::from_value(exception)));
    }
}

fn except_hook(_class: &Value, exception: &Value, traceback: &Value) -> PyResult<()> {
    if exception.downcast::<Exception>().is_none() {
        write_error(&format!(
            "TypeError: print_exception(): Exception expected for value, {} found\n",
            exception.type_name()
        ));
        return Ok(());
    }
    if exception.getattr("__traceback__")?.is_none() {
        exception.setattr("__traceback__", traceback)?;
    }
    if let Some(stdout) = sys_attribute("stdout") {
        // A failure to flush is reported at exit.
        let _ = stdout.call_method("flush", &[]);
    }
    print_traceback(exception);
    Ok(())
}

/// Shows an exception that nothing caught, through `sys.excepthook`, and leaves it in `sys.last_exc`.
pub fn print_exception(error: &PyErr) {
    let shown = exception_triple(error).and_then(|triple| {
        let names = ["last_type", "last_value", "last_traceback"];
        names.iter().zip(&triple).for_each(|(name, value)| runtime::sys().set(name, value));
        runtime::sys().set("last_exc", error.value());
        runtime::sys().value().call_method("excepthook", &triple)
    });
    if let Err(failure) = shown {
        write_error("Error in sys.excepthook:\n");
        print_traceback(&failure.value());
        write_error("\nOriginal exception was:\n");
        print_traceback(&error.value());
    }
}

fn unraisable_hook(report: &Value) -> PyResult<()> {
    if !report.class().is_native(&UNRAISABLE) {
        raise!(TypeError, "sys.unraisablehook argument type must be UnraisableHookArgs");
    }
    let (message, object) = (report.getattr("err_msg")?, report.getattr("object")?);
    let message = message.as_str().map(Str::to_string);
    if !object.is_none() {
        let object = object.repr().map_or("<object repr() failed>".to_owned(), |text| text.to_string());
        write_error(&format!("{}: {object}\n", message.as_deref().unwrap_or("Exception ignored in")));
    } else if let Some(message) = message {
        write_error(&format!("{message}:\n"));
    }
    print_traceback(&report.getattr("exc_value")?);
    Ok(())
}

/// How the interpreter reaches `sys.unraisablehook`.
fn report_unraisable(exception: &Value, message: Value, object: Value) -> PyResult<()> {
    let [class, exception, traceback] = exception_triple(&PyErr::from_value(exception))?;
    let report = new_struct_sequence(&UNRAISABLE, [class, exception, traceback, message, object]);
    let Some(hook) = sys_attribute("unraisablehook") else { return unraisable_hook(&report) };
    if let Err(failure) = hook.call(&[report]) {
        write_error(&format!("Exception ignored in sys.unraisablehook: {}\n", hook.repr()?));
        print_traceback(&failure.value());
    }
    Ok(())
}
