//! What the options and variables of Python's command have asked for.

use std::cell::OnceCell;
use std::ffi::OsString;
use std::path::PathBuf;

/// The settings that Python's command takes from its options and the `PYTHON*` variables.
/// Those without a comment have the names and meanings of `sys.flags`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The command's name, as it was typed. It leads to the environment; without it, no `site-packages` is searched.
    pub command: Option<OsString>,
    /// What goes first on `sys.path`, once the environment is set up.
    pub first_folder: Option<PathBuf>,
    pub debug: u8,
    pub inspect: u8,
    pub interactive: u8,
    pub optimize: u8,
    pub dont_write_bytecode: bool,
    pub no_user_site: bool,
    pub no_site: bool,
    pub ignore_environment: bool,
    pub verbose: u8,
    pub bytes_warning: u8,
    pub quiet: u8,
    pub isolated: bool,
    pub dev_mode: bool,
    /// By default it is on in the C locale.
    pub utf8_mode: Option<bool>,
    pub warn_default_encoding: bool,
    pub safe_path: bool,
    pub int_max_str_digits: Option<u32>,
    pub thread_inherit_context: bool,
    pub context_aware_warnings: bool,
    /// The arguments of `-X`, for `sys._xoptions`.
    pub x_options: Vec<String>,
    /// `sys.pycache_prefix`.
    pub pycache_prefix: Option<PathBuf>,
    /// `always` or `never`, as for `--check-hash-based-pycs`.
    pub check_hash_based_pycs: Option<String>,
    /// What `os.cpu_count()` is to say.
    pub cpu_count: Option<u32>,
    /// Start with `faulthandler` enabled.
    pub faulthandler: bool,
    /// Report on standard error how long each import took.
    pub import_time: bool,
}

sqpyte_tracer::interpreter_local! {
    static SETTINGS: OnceCell<&'static Settings> = const { OnceCell::new() };
}

impl Settings {
    pub(crate) fn install(self) -> &'static Settings {
        SETTINGS.with(|cell| *cell.get_or_init(|| Box::leak(Box::new(self))))
    }

    pub(crate) fn current() -> &'static Settings {
        SETTINGS.with(|cell| *cell.get_or_init(|| Box::leak(Box::default())))
    }

    /// One of the `PYTHON*` variables, unless it is empty or they are ignored.
    pub(crate) fn variable(&self, name: &str) -> Option<String> {
        std::env::var(name).ok().filter(|value| !value.is_empty() && !self.ignore_environment)
    }

    pub(crate) fn is_utf8_mode(&self) -> bool {
        let named = |name| std::env::var_os(name).filter(|locale| !locale.is_empty());
        self.utf8_mode.or_else(|| self.variable("PYTHONUTF8").map(|mode| mode == "1")).unwrap_or_else(|| {
            ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(named).is_none_or(|it| it == "C" || it == "POSIX")
        })
    }
}
