//! Running a program as `__main__`, in each of the ways that `python` can be given one.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use sqpyte_pyvm::{self as py, PyResult, interp};

use super::{Error, Runtime};

/// A main program.
#[derive(Clone, Copy, Debug)]
pub enum Program<'a> {
    /// The bytes of a script, in whichever encoding they declare, and the path for its `__file__`.
    Script { source: &'a [u8], path: &'a Path },
    /// A module or package on `sys.path`, as for `python -m`.
    Module(&'a str),
    /// The `__main__.py` of the folder or Zip file that is first on `sys.path`.
    Application,
}

impl Runtime {
    pub fn run_program(&self, program: Program<'_>) -> Result<(), Error> {
        Ok(match program {
            Program::Script { source, path } => self.run_script(source, path),
            Program::Module(name) => run_module(name, true),
            Program::Application => run_module("__main__", false),
        }?)
    }

    fn run_script(&self, source: &[u8], path: &Path) -> PyResult<()> {
        let filename = py::text::fs_decode(path.as_os_str().as_bytes());
        self.main.set("__file__", &filename);
        self.main.set("__cached__", ());
        if !filename.as_bytes().starts_with(b"<") {
            self.main.set("__loader__", sqpyte_pylib::module_loader("__main__", Some(&filename.value()))?);
        }
        let code = sqpyte_pylib::script_code(source, &filename)?;
        interp::run_code(&code, self.main.dict(), None).map(drop)
    }
}

fn run_module(name: &str, sets_argv: bool) -> PyResult<()> {
    let result = py::import("runpy")?.call_method("_run_module_as_main", &[name.into(), sets_argv.into()]);
    result.map(drop).map_err(sqpyte_pylib::without_import_frames)
}
