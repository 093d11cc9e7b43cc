//! Starts a thread's interpreter. No Python code runs here, and no module but `sys` is made.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime;

use crate::{import, io, library, registry, system};

pub struct Boot {
    pub argv: Vec<Value>,
    /// What `sys.path` has before the embedded library.
    pub path: Vec<Value>,
    pub warning_filters: Vec<Value>,
    pub unbuffered: bool,
    pub handle_signals: bool,
    /// Native modules of the embedding program, which hide any others of their names.
    pub host_modules: &'static [&'static ModuleDef],
}

/// The builtins that only call into the library.
static SITE: &[Def] = &[
    function!("exit(code=None)", exit),
    function!("quit(code=None)", exit),
    function!("breakpoint(*args, **kws)", |args: Args| runtime::sys()
        .value()
        .getattr("breakpointhook")?
        .call_with(args)),
    function!("help(*request)", |request: &[Value]| import("pydoc")?.call_method("help", request)),
];

fn exit(code: &Value) -> PyResult<()> {
    Err(PyErr::new(exc::SystemExit.class(), code))
}

pub fn boot(boot: Boot) -> PyResult<()> {
    let Boot { mut argv, mut path, warning_filters, unbuffered, handle_signals, host_modules } = boot;
    registry::set_host_modules(host_modules);
    let (builtins, sys) = (runtime::builtins(), runtime::sys());
    for defs in [import::BUILTINS, io::BUILTINS, SITE] {
        builtins.add("builtins", defs);
    }
    system::fill_sys()?;
    sys.add("sys", import::machinery::SYS);
    for (name, module) in [("sys", sys), ("builtins", builtins)] {
        import::describe_native(module, name)?;
        runtime::modules().set_str(name, module);
    }

    if argv.is_empty() {
        argv.push("".into());
    }
    path.push(library::ROOT.into());
    sys.set("argv", argv);
    sys.set("path", path);
    sys.set("warnoptions", warning_filters);
    system::open_streams(unbuffered)?;
    if handle_signals {
        system::handle_signals()?;
    }
    Ok(())
}
