//! The attributes of `sys` that few programs read, and that would slow every start. Each is made on first use.

use std::collections::BTreeSet;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime;
use sqpyte_pyvm::types::new_namespace;

use crate::import::machinery;
use crate::settings::Settings;
use crate::{library, registry};

pub(super) static DEFS: &[Def] = &[function!("__getattr__(name, /)", attribute), function!("__dir__()", names)];

static LATE: &[Def] = &[
    constant!("builtin_module_names", Tuple::new(in_order(native_modules().collect()))),
    constant!("api_version", 1013),
    constant!("monitoring", sqpyte_pyvm::interp::MONITORING.create().ok()),
    constant!("_git", ("sqpyte", "", "")),
    constant!("_stdlib_dir", library::ROOT),
    // These ask about CPython's own JIT, debugger interface and `perf` support.
    constant!("_jit", {
        let answer = runtime::builtin("bool").unwrap_or_default();
        new_namespace(&["is_available", "is_enabled", "is_active"].map(|name| (name, answer.clone())))
    }),
    function!("is_remote_debug_enabled()", || false),
    function!("is_stack_trampoline_active()", || false),
    function!("deactivate_stack_trampoline()", || ()),
    function!("activate_stack_trampoline(backend, /)", |_: &Str| -> PyResult<()> {
        raise!(ValueError, "perf trampoline not available: use --jit perf-map")
    }),
    function!("_clear_type_cache()", sqpyte_tracer::driver::discard_traces),
];

fn native_modules() -> impl Iterator<Item = &'static str> {
    registry::all().map(|module| module.name).chain(["builtins", "sys"])
}

fn in_order(names: BTreeSet<&str>) -> Vec<Value> {
    names.into_iter().map(Value::from).collect()
}

fn attribute(name: &Str) -> PyResult {
    let (sys, settings) = (runtime::sys(), Settings::current());
    match name.as_str().unwrap_or_default() {
        "stdlib_module_names" => {
            let embedded = library::entries().iter().filter_map(|entry| entry.path.split(['/', '.']).next());
            let names = in_order(native_modules().chain(embedded).collect());
            sys.set("stdlib_module_names", runtime::builtin("frozenset")?.call(&[names.into()])?);
        }
        "__interactivehook__" if !settings.isolated && !settings.no_site => {
            import("site")?.call_method("enablerlcompleter", &[])?;
        }
        hook if machinery::HOOKS.contains(&hook) => drop(machinery::importers()?),
        name => LATE.chunks(1).filter(|def| def[0].name() == name).for_each(|def| sys.add("sys", def)),
    }
    sys.dict().get_name(name).ok_or_else(|| error!(AttributeError, "module 'sys' has no attribute '{name}'"))
}

fn names() -> Vec<Value> {
    let made = runtime::sys().dict();
    let late = LATE.iter().map(Def::name).chain(machinery::HOOKS).chain(["stdlib_module_names"]);
    made.keys().chain(late.filter(|name| made.get_str(name).is_none()).map(Value::from)).collect()
}
