//! Starts a thread's interpreter. No Python code runs here, and no module but `sys` is made, unless the environment
//! has work for `site`.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{interp, number, runtime};

use crate::settings::Settings;
use crate::{environment, import, io, library, registry, system};

pub struct Boot {
    pub argv: Vec<Value>,
    /// What `sys.path` has before the embedded library.
    pub path: Vec<Value>,
    pub warning_filters: Vec<Value>,
    pub unbuffered: bool,
    pub handle_signals: bool,
    pub settings: Settings,
    /// Native modules of the embedding program, which hide any others of their names.
    pub host_modules: &'static [&'static ModuleDef],
}

static BUILTINS: &[Def] = &[function!("breakpoint(*args, **kws)", |args: Args| runtime::sys()
    .dict()
    .get_str("breakpointhook")
    .ok_or_else(|| error!(RuntimeError, "lost sys.breakpointhook"))?
    .call_with(args))];

pub fn boot(boot: Boot) -> PyResult<()> {
    let Boot { mut argv, mut path, warning_filters, unbuffered, handle_signals, settings, host_modules } = boot;
    let settings = settings.install();
    registry::set_host_modules(host_modules);
    runtime::add_docstrings(include_str!("docstrings.txt"));
    let (builtins, sys) = (runtime::builtins(), runtime::sys());
    for defs in [import::BUILTINS, io::BUILTINS, BUILTINS] {
        builtins.add("builtins", defs);
    }
    builtins.add("_io", io::OPEN);
    system::fill_sys()?;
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
    let has_filters = !warning_filters.is_empty();
    sys.set("warnoptions", warning_filters);
    system::open_streams(unbuffered)?;
    if handle_signals {
        system::handle_signals()?;
    }
    let main = Module::new("__main__");
    main.set("__loader__", import::module_loader("__main__", None)?);
    main.set("__builtins__", builtins);
    runtime::modules().set_str("__main__", main);
    if has_filters {
        // It reads the filters, and reports any that is malformed.
        import("warnings")?;
    }
    apply(settings)
}

fn apply(settings: &Settings) -> PyResult<()> {
    interp::set_optimization_level(settings.optimize);
    runtime::builtins().set("__debug__", settings.optimize == 0);
    if let Some(digits) = settings.int_max_str_digits {
        number::set_max_str_digits(digits as usize);
    }
    if settings.faulthandler {
        system::report_faults(libc::STDERR_FILENO);
    }
    if !settings.no_site {
        environment::set_up_site(settings)?;
    }
    if let Some(folder) = &settings.first_folder {
        if !settings.safe_path {
            runtime::set_script_folder(folder);
        }
        runtime::sys().value().getattr("path")?.call_method("insert", &[0.into(), environment::decode(folder)])?;
    }
    Ok(())
}
