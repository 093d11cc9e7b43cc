//! The `builtins` and `sys` modules, and importing from native code. Each module is made on first use.

use crate::builtins::dict::layout::Dict;
use crate::builtins::module::layout::Module;
use crate::builtins::string::layout::intern;
use crate::error;
use crate::object::class::Type;
use crate::object::error::PyResult;
use crate::object::reference::Obj;
use crate::protocol::hooks;

sqpyte_tracer::interpreter_local! {
    static BUILTINS: &'static Obj<Module> = hooks::create_builtins().leak();
    static SYS: &'static Obj<Module> = Module::new("sys").leak();
    static MODULES: &'static Obj<Dict> = Dict::new().leak();
}

/// The `builtins` module.
pub fn builtins() -> &'static Obj<Module> {
    BUILTINS.with(|module| *module)
}

pub fn builtin(name: &str) -> PyResult {
    builtins().dict().get(&intern(name).value())?.ok_or_else(|| error!(NameError, "name '{name}' is not defined"))
}

/// The `sys` module, which starts empty for the standard library to fill.
pub fn sys() -> &'static Obj<Module> {
    SYS.with(|module| *module)
}

/// The dict that starts as `sys.modules`.
pub fn modules() -> &'static Obj<Dict> {
    MODULES.with(|modules| *modules)
}

/// Imports a module by its full name, through `builtins.__import__`.
pub fn import(name: &str) -> PyResult {
    if let Some(module) = modules().get_str(name).filter(|module| !module.is_none()) {
        return Ok(module);
    }
    let top = builtin("__import__")?.call(&[name.into()])?;
    Ok(modules().get_str(name).unwrap_or(top))
}

/// Issues a warning at the running Python line.
pub fn warn(category: &Type, message: &str) -> PyResult<()> {
    import("_warnings")?.call_method("warn", &[message.into(), category.value()]).map(drop)
}
