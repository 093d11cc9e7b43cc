//! Values in both directions through SQLite's C API. This is the general way across; `fused` has the usual cases.

use std::ffi::{CString, c_char, c_int};

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi::{self, sqlite3_context, sqlite3_stmt, sqlite3_value};

use super::errors::{OPERATIONAL_ERROR, PROGRAMMING_ERROR, fail, text_of};

/// A Python value as SQLite would store it.
pub(super) enum Storable<'a> {
    Null,
    Integer(i64),
    Real(f64),
    Text(&'a str),
    Blob(Buffer),
}

impl<'a> Storable<'a> {
    /// Gives `None` if the value's type is not supported.
    pub(super) fn new(value: &'a Value) -> PyResult<Option<Storable<'a>>> {
        Ok(Some(if value.is_none() {
            Storable::Null
        } else if value.as_int().is_some() {
            let too_large = || error!(OverflowError, "Python int too large to convert to SQLite INTEGER");
            Storable::Integer(value.as_i64().ok_or_else(too_large)?)
        } else if let Some(real) = value.as_float() {
            Storable::Real(real)
        } else if let Some(text) = value.as_str() {
            Storable::Text(text.to_str()?)
        } else if value.has_buffer() {
            Storable::Blob(value.buffer()?)
        } else {
            return Ok(None);
        }))
    }

    /// A value of an exact type that needs no adapter, and that can be stored.
    pub(super) fn plain(value: &'a Value) -> Option<Storable<'a>> {
        match value.tag() {
            Tag::Str => value.as_str()?.as_str().map(Storable::Text),
            Tag::None | Tag::Bool | Tag::Int | Tag::Float | Tag::Bytes => Storable::new(value).ok()?,
            _ => None,
        }
    }

    /// The value of an exact type that is stored in the same way.
    pub(super) fn to_value(&self) -> Value {
        match self {
            Storable::Null => Value::NONE,
            Storable::Integer(integer) => (*integer).into(),
            Storable::Real(real) => (*real).into(),
            Storable::Text(text) => (*text).into(),
            Storable::Blob(blob) => Bytes::new(blob).into(),
        }
    }

    /// What a user-defined function has returned.
    pub(super) fn returned(value: &'a Value) -> PyResult<Storable<'a>> {
        let Some(storable) = Storable::new(value)? else {
            let name = value.type_name();
            return fail(&PROGRAMMING_ERROR, format!("User-defined functions cannot return '{name}' values to SQLite"));
        };
        Ok(storable)
    }

    /// # Safety
    /// `statement` must be live.
    pub(super) unsafe fn bind(&self, statement: *mut sqlite3_stmt, index: c_int) -> c_int {
        let (copy, utf8) = (ffi::SQLITE_TRANSIENT(), ffi::SQLITE_UTF8 as u8);
        // SAFETY: the caller's promise; SQLite copies the bytes.
        unsafe {
            match self {
                Storable::Null => ffi::sqlite3_bind_null(statement, index),
                Storable::Integer(integer) => ffi::sqlite3_bind_int64(statement, index, *integer),
                Storable::Real(real) => ffi::sqlite3_bind_double(statement, index, *real),
                Storable::Text(text) => {
                    ffi::sqlite3_bind_text64(statement, index, start(text.as_bytes()), text.len() as u64, copy, utf8)
                }
                Storable::Blob(blob) => {
                    ffi::sqlite3_bind_blob64(statement, index, start(blob).cast(), blob.len() as u64, copy)
                }
            }
        }
    }

    /// # Safety
    /// `context` must be that of a running callback.
    pub(super) unsafe fn give(&self, context: *mut sqlite3_context) {
        let (copy, utf8) = (ffi::SQLITE_TRANSIENT(), ffi::SQLITE_UTF8 as u8);
        // SAFETY: the caller's promise; SQLite copies the bytes.
        unsafe {
            match self {
                Storable::Null => ffi::sqlite3_result_null(context),
                Storable::Integer(integer) => ffi::sqlite3_result_int64(context, *integer),
                Storable::Real(real) => ffi::sqlite3_result_double(context, *real),
                Storable::Text(text) => {
                    ffi::sqlite3_result_text64(context, start(text.as_bytes()), text.len() as u64, copy, utf8)
                }
                Storable::Blob(blob) => {
                    ffi::sqlite3_result_blob64(context, start(blob).cast(), blob.len() as u64, copy)
                }
            }
        }
    }
}

/// SQLite takes a null pointer for NULL, even with no bytes.
fn start(bytes: &[u8]) -> *const c_char {
    if bytes.is_empty() { c"".as_ptr() } else { bytes.as_ptr().cast() }
}

/// Bytes that SQLite has handed out. It gives a null pointer for none, and when it has run out of memory.
///
/// # Safety
/// `start` must be null or have `len` readable bytes.
pub(super) unsafe fn bytes_at<'a, T>(start: *const T, len: c_int) -> PyResult<&'a [u8]> {
    match usize::try_from(len) {
        Ok(0) | Err(_) => Ok(&[]),
        _ if start.is_null() => Err(PyErr::no_memory()),
        // SAFETY: the caller's promise.
        Ok(len) => Ok(unsafe { std::slice::from_raw_parts(start.cast(), len) }),
    }
}

pub(super) fn decode(bytes: &[u8]) -> PyResult {
    // The codec words the error.
    Str::from_utf8(bytes)
        .map_or_else(|| Value::from(Bytes::new(bytes)).call_method("decode", &[]), |text| Ok(text.into()))
}

pub(super) fn c_string(text: &str) -> PyResult<CString> {
    CString::new(text).map_err(|_| error!(ValueError, "embedded null character"))
}

/// An argument of a user-defined function.
///
/// # Safety
/// `value` must be an argument of a running callback.
pub(super) unsafe fn argument(value: *mut sqlite3_value) -> PyResult {
    // SAFETY: the caller's promise. The length is read after the bytes, as SQLite asks.
    unsafe {
        Ok(match ffi::sqlite3_value_type(value) {
            ffi::SQLITE_INTEGER => ffi::sqlite3_value_int64(value).into(),
            ffi::SQLITE_FLOAT => ffi::sqlite3_value_double(value).into(),
            ffi::SQLITE_TEXT => decode(bytes_at(ffi::sqlite3_value_text(value), ffi::sqlite3_value_bytes(value))?)?,
            ffi::SQLITE_BLOB => {
                Bytes::new(bytes_at(ffi::sqlite3_value_blob(value), ffi::sqlite3_value_bytes(value))?).into()
            }
            _ => Value::NONE,
        })
    }
}

/// # Safety
/// `statement` must be at a row. The bytes last until it next does anything with this column.
unsafe fn column_bytes<'a>(statement: *mut sqlite3_stmt, index: c_int, as_text: bool) -> PyResult<&'a [u8]> {
    // SAFETY: the caller's promise. The length is read after the bytes, as SQLite asks.
    unsafe {
        let start = if as_text {
            ffi::sqlite3_column_text(statement, index)
        } else {
            ffi::sqlite3_column_blob(statement, index).cast()
        };
        bytes_at(start, ffi::sqlite3_column_bytes(statement, index))
    }
}

/// A column of the present row, with no converter or text factory. Gives `None` if it cannot be decoded.
///
/// # Safety
/// `statement` must be at a row.
pub(super) unsafe fn plain_column(statement: *mut sqlite3_stmt, index: c_int) -> Option<Value> {
    // SAFETY: the caller's promise.
    unsafe {
        Some(match ffi::sqlite3_column_type(statement, index) {
            ffi::SQLITE_INTEGER => ffi::sqlite3_column_int64(statement, index).into(),
            ffi::SQLITE_FLOAT => ffi::sqlite3_column_double(statement, index).into(),
            ffi::SQLITE_BLOB => Bytes::new(column_bytes(statement, index, false).ok()?).into(),
            ffi::SQLITE_TEXT => Str::from_utf8(column_bytes(statement, index, true).ok()?)?.into(),
            _ => Value::NONE,
        })
    }
}

/// A column of the present row.
///
/// # Safety
/// `statement` must be at a row, and guest code must be unable to move it.
pub(super) unsafe fn column(
    statement: *mut sqlite3_stmt,
    index: c_int,
    converter: &Value,
    text_factory: &Value,
) -> PyResult {
    // SAFETY: the caller's promise.
    unsafe {
        if !converter.is_none() {
            let bytes = column_bytes(statement, index, false)?;
            return if bytes.is_empty() { Ok(Value::NONE) } else { converter.call(&[Bytes::new(bytes).into()]) };
        } else if !text_factory.is(&STR.class().value())
            && ffi::sqlite3_column_type(statement, index) == ffi::SQLITE_TEXT
        {
            return text_factory.call(&[Bytes::new(column_bytes(statement, index, true)?).into()]);
        }
        let name = || text_of(ffi::sqlite3_column_name(statement, index)).unwrap_or_default();
        plain_column(statement, index)
            .map_or_else(|| Err(undecodable(&name(), column_bytes(statement, index, true)?)), Ok)
    }
}

/// CPython shows at most 198 bytes of this message, as ASCII.
fn undecodable(column: &str, text: &[u8]) -> PyErr {
    let text = text.split(|&byte| byte == 0).next().unwrap_or_default();
    let message = [b"Could not decode to UTF-8 column '", column.as_bytes(), b"' with text '", text, b"'"].concat();
    let shown = message.iter().take(198).map(|&byte| if byte.is_ascii() { char::from(byte) } else { '\u{fffd}' });
    PyErr::new(OPERATIONAL_ERROR.class(), shown.collect::<String>())
}
