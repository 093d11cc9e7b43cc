//! Running Python from Rust. The `sqpyte` command is built on this API too.

mod error;
mod jit;
mod program;
mod report;
mod shutdown;
mod value;

use std::cell::Cell;
use std::ffi::OsString;
use std::marker::PhantomData;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use sqpyte_pyvm::interp::Mode;
use sqpyte_pyvm::{self as py, Module, PyResult, Str, interp, runtime};

pub use error::{Error, Exit};
pub use jit::Jit;
pub use program::Program;
pub(crate) use report::DEFS as REPORTS;
pub use sqpyte_pylib::Settings;
pub use value::{Object, Value};

/// How a [`Runtime`] starts.
#[derive(Clone, Debug, Default)]
pub struct Config {
    /// `sys.argv`.
    pub argv: Vec<OsString>,
    /// The folders that `sys.path` has before the standard library.
    pub path: Vec<PathBuf>,
    /// Filters for the `warnings` module, as `python -W` takes them.
    pub warning_filters: Vec<String>,
    /// Write standard output and error through at once.
    pub unbuffered: bool,
    /// Take over the process's signals: Ctrl-C raises `KeyboardInterrupt`, and `SIGPIPE` is ignored.
    pub handle_signals: bool,
    pub jit: Jit,
}

/// A Python interpreter with the `sqlite3` module, and a `__main__` module to run code in.
///
/// A thread can start one runtime in its life, which stays on that thread; other threads can have
/// their own. Dropping it shuts it down as the end of a script does.
///
/// ```
/// use sqpyte_bridge::{Config, Runtime, Value};
///
/// let runtime = Runtime::new(Config::default())?;
/// runtime.run("def double(x): return 2 * x")?;
/// assert_eq!(runtime.call("double", &[21.into()])?, Value::Int(42));
/// assert_eq!(runtime.eval("1 / 0").unwrap_err().to_string(), "ZeroDivisionError: division by zero");
/// # Ok::<(), sqpyte_bridge::Error>(())
/// ```
pub struct Runtime {
    main: py::Ref<Module>,
    running: Cell<bool>,
    _stays_on_its_thread: PhantomData<*const ()>,
}

sqpyte_tracer::interpreter_local! {
    static STARTED: Cell<bool> = const { Cell::new(false) };
}

impl Runtime {
    /// Starts a runtime that searches no `site-packages` and writes no `__pycache__`.
    pub fn new(config: Config) -> Result<Runtime, Error> {
        let mut settings = Settings::default();
        (settings.dont_write_bytecode, settings.no_user_site) = (true, true);
        Runtime::with_settings(config, settings)
    }

    /// Starts a runtime as the command does.
    pub fn with_settings(config: Config, settings: Settings) -> Result<Runtime, Error> {
        if STARTED.replace(true) {
            return Err(py::error!(RuntimeError, "this thread has already started a runtime").into());
        }
        config.jit.apply();
        let decode = |text: &std::ffi::OsStr| py::Value::from(py::text::fs_decode(text.as_bytes()));
        sqpyte_pyvm::runtime::add_docstrings(include_str!("docstrings.txt"));
        sqpyte_pylib::boot(sqpyte_pylib::Boot {
            argv: config.argv.iter().map(|argument| decode(argument)).collect(),
            path: config.path.iter().map(|folder| decode(folder.as_os_str())).collect(),
            warning_filters: config.warning_filters.iter().map(|filter| filter.as_str().into()).collect(),
            unbuffered: config.unbuffered,
            handle_signals: config.handle_signals,
            settings,
            host_modules: crate::MODULES,
        })?;
        let main = py::import("__main__")?.extract()?;
        Ok(Runtime { main, running: Cell::new(true), _stays_on_its_thread: PhantomData })
    }

    /// Runs statements in `__main__`.
    pub fn run(&self, source: &str) -> Result<(), Error> {
        Ok(run_text(&self.main, source, "<string>", Mode::Exec).map(drop)?)
    }

    /// Runs statements in `__main__` as a prompt does, showing the value of each expression.
    /// Tracebacks call the source `name`.
    pub fn run_interactive(&self, source: &str, name: &str) -> Result<(), Error> {
        Ok(run_text(&self.main, source, name, Mode::Interactive).map(drop)?)
    }

    /// Evaluates an expression in `__main__`.
    pub fn eval(&self, expression: &str) -> Result<Value, Error> {
        Ok(Value::from_python(&run_text(&self.main, expression.trim_start(), "<string>", Mode::Eval)?))
    }

    /// Calls a function of `__main__`.
    pub fn call(&self, function: &str, arguments: &[Value]) -> Result<Value, Error> {
        self.main().call_method(function, arguments)
    }

    /// The `__main__` module, through which to get and set its globals.
    pub fn main(&self) -> Object {
        Object(self.main.value())
    }

    pub fn import(&self, name: &str) -> Result<Object, Error> {
        Ok(Object(py::import(name)?))
    }

    /// Makes a module from source, which Python code can then import.
    pub fn define_module(&self, name: &str, source: &str) -> Result<Object, Error> {
        let module = new_module(name);
        run_text(&module, source, &format!("<{name}>"), Mode::Exec)?;
        Ok(Object(module.into()))
    }

    /// Runs exit handlers and finalisers, closes what is open and flushes the standard streams.
    /// Fails if standard output cannot be flushed.
    pub fn shut_down(self) -> Result<(), Error> {
        self.running.set(false);
        Ok(shutdown::shut_down(&self.main)?)
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        if self.running.get() {
            // There is nobody to tell that standard output has failed.
            let _ = shutdown::shut_down(&self.main);
        }
    }
}

fn new_module(name: &str) -> py::Ref<Module> {
    let module = Module::new(name);
    module.set("__builtins__", runtime::builtins());
    runtime::modules().set_str(name, &module);
    module
}

/// Runs source that is in no file, and keeps it for tracebacks to quote.
fn run_text(module: &Module, source: &str, name: &str, mode: Mode) -> PyResult {
    let code = sqpyte_pylib::compile_module(&source.into(), &Str::new(name), mode)?;
    let result = interp::run_code(&code, module.dict(), None);
    if result.is_err() || mode == Mode::Interactive {
        // Without `linecache`, a traceback only lacks its quotations.
        let arguments = [code.into(), source.into(), name.into()];
        let _ = py::import("linecache").and_then(|linecache| linecache.call_method("_register_code", &arguments));
    }
    result
}
