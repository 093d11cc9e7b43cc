//! The errors for modules that are not there, and the reasons for those that never will be.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use sqpyte_pyvm::prelude::*;

use super::search;

/// What is not supported, and the modules that need it.
const UNSUPPORTED: &[(&str, &str)] = &[
    ("several interpreters in one process", "concurrent.futures.interpreter concurrent.interpreters"),
    ("a windowing or terminal toolkit", "tkinter turtle idlelib curses"),
    ("a trace of allocations", "tracemalloc"),
    ("CPython's bytecode", "modulefinder"),
    (
        "C extensions",
        "_ctypes cffi numpy pandas scipy matplotlib sklearn torch tensorflow polars pyarrow duckdb apsw lxml PIL cv2 psycopg2",
    ),
];

pub(super) fn error(name: &str, message: String) -> PyErr {
    let error = PyErr::new(exc::ModuleNotFoundError.class(), message);
    error.value().setattr("name", name).err().unwrap_or(error)
}

fn plain_message(name: &str) -> String {
    format!("No module named {}", Value::from(name).repr().map_or_else(|_| name.to_owned(), |repr| repr.to_string()))
}

/// The error for a module that a search of `path` did not find.
pub(super) fn not_found(name: &str, path: Option<&Value>) -> PyErr {
    let known = UNSUPPORTED.iter().find(|(_, names)| names.split(' ').any(|known| known == name));
    let need = known.map(|(need, _)| *need).or_else(|| has_extension_file(name, path).then_some("C extensions"));
    let reason = need.map(|need| format!(": it needs {need}, which sqpyte does not support; use CPython for it"));
    error(name, plain_message(name) + &reason.unwrap_or_default())
}

/// Whether `error` says only that there is no such module as `name`.
pub(super) fn is_plainly_absent(error: &PyErr, name: &str) -> PyResult<bool> {
    Ok(error.matches(&exc::ModuleNotFoundError) && error.value().str()?.as_bytes() == plain_message(name).as_bytes())
}

fn has_extension_file(name: &str, path: Option<&Value>) -> bool {
    let prefix = format!("{}.", name.rsplit('.').next().unwrap_or(name));
    let folders = search::folders(path).unwrap_or_default();
    let entries = folders.iter().filter_map(|folder| std::fs::read_dir(OsStr::from_bytes(folder)).ok()).flatten();
    let mut files = entries.flatten().map(|entry| entry.file_name());
    files.any(|file| file.as_bytes().starts_with(prefix.as_bytes()) && file.as_bytes().ends_with(b".so"))
}
