//! From a module's file to its code.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::rc::Rc;

use sqpyte_pyvm::interp::{self, Code, Mode, Options};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text;

use super::cache::{self, Cache};
use crate::library;
use crate::settings::Settings;

pub(super) fn code_of(file: &[u8]) -> PyResult<Ref<Code>> {
    let filename = text::fs_decode(file);
    if let Some(code) = library::find(file).and_then(library::Entry::code) {
        return Ok(Code::new(Rc::new(code), &filename));
    }
    let path = Path::new(OsStr::from_bytes(file));
    let mut cache = Cache::of(path);
    if let Some(code) = cache.as_mut().and_then(|cache| cache.load(&filename)) {
        return Ok(code);
    }
    let source = std::fs::read(path)
        .map_err(|error| PyErr::os(error.raw_os_error().unwrap_or(libc::EIO), Some(&Value::from(&filename)), None))?;
    // Whoever reads the cache may run the code with locals of their own.
    let options = Options { optimize: Settings::current().optimize, ..Options::default() };
    let code = interp::compile_with(&Bytes::new(&source).into(), &filename, &options, false)?;
    cache.map_or(Ok(()), |cache| cache.store(&source, &code)).map(|()| code)
}

/// Compiles a string or bytes to code that will run directly in a module's globals.
pub fn compile_module(source: &Value, filename: &Str, mode: Mode) -> PyResult<Ref<Code>> {
    let options =
        Options { mode, locals_are_globals: true, optimize: Settings::current().optimize, ..Options::default() };
    interp::compile_with(source, filename, &options, false)
}

/// The code of a main program's file, which may have been compiled already.
pub fn script_code(contents: &[u8], filename: &Str) -> PyResult<Ref<Code>> {
    match cache::contents(contents) {
        Some(stored) => stored.code(None),
        None if filename.as_bytes().ends_with(b".pyc") => raise!(RuntimeError, "Bad magic number in .pyc file"),
        None => compile_module(&Bytes::new(contents).into(), filename, Mode::Exec),
    }
}
