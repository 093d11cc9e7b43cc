//! `atexit`, and what runs when a script ends.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime;

sqpyte_tracer::interpreter_local! {
    static CALLBACKS: &'static Obj<List> = List::new().leak();
}

struct Callback {
    function: Value,
    positional: Vec<Value>,
    keywords: Ref<Dict>,
}

traverse!(Callback: function, positional, keywords);
native_type!(Callback, "atexit.callback", &[]);

static FUNCTIONS: &[Def] = &[
    function!("register(func, /, *args, **kwargs)", register),
    function!("unregister(func, /)", unregister),
    function!("_run_exitfuncs()", run_callbacks),
    function!("_clear()", || drop(callbacks().take())),
    function!("_ncallbacks()", || callbacks().len()),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("atexit", &[FUNCTIONS]);

fn callbacks() -> &'static List {
    CALLBACKS.with(|callbacks| &***callbacks)
}

fn register(function: Value, arguments: Args) -> PyResult {
    if !function.is_callable() {
        raise!(TypeError, "the first argument must be callable");
    }
    let (positional, keywords) = (arguments.positional.to_vec(), arguments.keywords.to_dict());
    callbacks().push(Ref::new(Callback { function: function.clone(), positional, keywords }).into());
    Ok(function)
}

fn unregister(function: &Value) -> PyResult<()> {
    for entry in callbacks().to_vec() {
        if entry.extract::<&Callback>()?.function.equals(function)? {
            callbacks().with_vec(|entries| entries.retain(|other| !other.is(&entry)));
        }
    }
    Ok(())
}

fn run_callbacks() {
    for entry in callbacks().take().iter().rev().filter_map(Value::downcast::<Callback>) {
        if let Err(error) =
            Args::spread(&entry.positional, &entry.keywords, |arguments| entry.function.call_with(arguments))
        {
            runtime::write_unraisable(error, "in atexit callback", Some(&entry.function));
        }
    }
}

/// Runs what `threading` and `atexit` have kept for the end, and stops the daemon threads.
pub fn run_exit_callbacks() {
    if let Some(Err(error)) = runtime::modules().get_str("threading").map(|module| module.call_method("_shutdown", &[]))
    {
        runtime::write_unraisable(error, "on threading shutdown", None);
    }
    run_callbacks();
    if sqpyte_pyvm::thread::has_threads() {
        // A daemon thread may be carrying what another has printed. A failure is reported by the last flush.
        let streams = ["stdout", "stderr"].into_iter().filter_map(|name| runtime::sys().dict().get_str(name));
        streams.for_each(|stream| drop(stream.call_method("flush", &[])));
    }
    super::sys::IS_FINALIZING.set(true);
    sqpyte_pyvm::thread::stop_other_threads();
}
