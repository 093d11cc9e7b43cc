//! File names as arguments: `str`, `bytes`, `os.PathLike` and, for some functions, a descriptor.

use std::ffi::{CStr, CString, c_char};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::fs_decode;

use super::call::c_string;

fn try_fspath(path: &Value) -> PyResult<Option<Value>> {
    let is_text = |value: &Value| value.as_str().is_some() || value.downcast::<Bytes>().is_some();
    if is_text(path) {
        return Ok(Some(path.clone()));
    }
    let Some(method) = path.lookup_special("__fspath__")?.filter(|method| !method.is_none()) else { return Ok(None) };
    let text = method.call(&[])?;
    if !is_text(&text) {
        raise!(
            TypeError,
            "expected {}.__fspath__() to return str or bytes, not {}",
            path.type_name(),
            text.type_name()
        );
    }
    Ok(Some(text))
}

/// `os.fspath`.
pub(super) fn fspath(path: &Value) -> PyResult {
    try_fspath(path)?
        .ok_or_else(|| error!(TypeError, "expected str, bytes or os.PathLike object, not {}", path.type_name()))
}

/// A path, or any other string that the system takes.
pub(super) fn encode_path(path: &Value) -> PyResult<CString> {
    c_string(&fspath(path)?)
}

#[derive(Clone)]
pub(super) struct OsPath {
    name: Value,
    encoded: CString,
}

impl OsPath {
    fn parse(value: &Value, place: Place, expected: &str) -> PyResult<OsPath> {
        let subject = |word| place.names().map_or((String::new(), word), |(name, word)| (format!("{name}: "), word));
        let Some(name) = try_fspath(value)? else {
            let (function, parameter) = subject("path");
            raise!(TypeError, "{function}{parameter} should be {expected}, not {}", value.type_name());
        };
        match c_string(&name) {
            Err(error) if error.class().is_native(&exc::ValueError) => {
                let (function, parameter) = subject("path");
                raise!(ValueError, "{function}embedded null character in {parameter}")
            }
            encoded => Ok(OsPath { encoded: encoded?, name }),
        }
    }

    pub(super) fn current_directory() -> OsPath {
        OsPath { name: ".".into(), encoded: c".".into() }
    }

    /// The `str` or `bytes`, for an error to show.
    pub(super) fn name(&self) -> &Value {
        &self.name
    }

    pub(super) fn as_c_str(&self) -> &CStr {
        &self.encoded
    }

    pub(super) fn as_ptr(&self) -> *const c_char {
        self.encoded.as_ptr()
    }

    /// A name that the system gave, as the same type as this one.
    pub(super) fn like(&self, name: &[u8]) -> Value {
        if self.name.as_str().is_some() { fs_decode(name).into() } else { Bytes::new(name).into() }
    }
}

impl FromValue<'_> for OsPath {
    fn from_value(value: &Value, place: Place) -> PyResult<OsPath> {
        OsPath::parse(value, place, "string, bytes or os.PathLike")
    }
}

/// A file by name or by descriptor.
pub(super) enum PathOrFd {
    Path(OsPath),
    Fd(i32),
}

impl FromValue<'_> for PathOrFd {
    fn from_value(value: &Value, place: Place) -> PyResult<PathOrFd> {
        if value.has_index() {
            return value.extract().map(PathOrFd::Fd);
        }
        OsPath::parse(value, place, "string, bytes, os.PathLike or integer").map(PathOrFd::Path)
    }
}

/// The directory that a relative path starts from: a `dir_fd` argument.
#[derive(Clone, Copy)]
pub(super) struct At(pub(super) i32);

impl FromValue<'_> for At {
    fn from_value(value: &Value, _: Place) -> PyResult<At> {
        match value {
            _ if value.is_none() => Ok(At(libc::AT_FDCWD)),
            _ if value.has_index() => value.extract().map(At),
            _ => raise!(TypeError, "argument should be integer or None, not {}", value.type_name()),
        }
    }
}

/// The flag that a `follow_symlinks` argument stands for.
pub(super) fn follow_flag(follow_symlinks: bool) -> i32 {
    if follow_symlinks { 0 } else { libc::AT_SYMLINK_NOFOLLOW }
}
