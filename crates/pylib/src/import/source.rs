//! From a module's file to its code.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;

use sqpyte_pyvm::interp::{self, Code, Mode, Options};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text;

use crate::library;

pub(super) fn code_of(file: &[u8]) -> PyResult<Ref<Code>> {
    let filename = text::fs_decode(file);
    if let Some(entry) = library::find(file) {
        return Ok(Code::new(Rc::new(entry.code()), &filename));
    }
    let source = std::fs::read(OsStr::from_bytes(file))
        .map_err(|error| PyErr::os(error.raw_os_error().unwrap_or(libc::EIO), Some(&Value::from(&filename)), None))?;
    compile_module(&Bytes::new(&source).into(), &filename, Mode::Exec)
}

/// Compiles a string or bytes to code that will run directly in a module's globals.
pub fn compile_module(source: &Value, filename: &Str, mode: Mode) -> PyResult<Ref<Code>> {
    interp::compile_with(source, filename, &Options { mode, locals_are_globals: true, ..Options::default() }, false)
}
