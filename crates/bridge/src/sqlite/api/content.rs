//! SQLite's values, and the bytes of its texts and blobs.

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi::{self, sqlite3_value};
use sqpyte_sqlvm::{self as sqlvm, CONTENT, Value as Sql};
use sqpyte_tracer::{Direct, Effects, Machine, external, short};

use crate::sqlite::counters;

/// # Safety
/// `start` must have `len` readable bytes. It may be null if there are none.
unsafe fn content<'a>(start: *const u8, len: usize) -> &'a [u8] {
    // SAFETY: the caller's promise.
    if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, len) } }
}

const MAX_SHARED: usize = 16;

#[inline(always)]
fn with_fault(string: Option<Ref<Str>>) -> (i64, i64) {
    counters::VALUES.add(Direct, 1);
    let (string, fault) = string.map_or_else(|| (Str::new(""), 1), |string| (string, 0));
    (string.into_raw() as i64, fault)
}

external! {
    /// A string and 0; or, if the text is not UTF-8, an empty string and 1.
    pub(crate) fn new_str(start: *const u8, len: usize) -> (i64, i64) where Effects::ACTS.reading(CONTENT) => {
        // SAFETY: they are the bytes of an SQL value.
        with_fault(Str::from_utf8(unsafe { content(start, len) }))
    }

    /// The same for a row that will be kept among others. Short texts recur, so those are shared.
    pub(crate) fn new_kept_str(start: *const u8, len: usize) -> (i64, i64) where Effects::ACTS.reading(CONTENT) => {
        // SAFETY: as above.
        let text = unsafe { content(start, len) };
        let is_short = (2..=MAX_SHARED).contains(&len) && short::is_ascii(text);
        with_fault(if is_short { Some(sqpyte_pylib::shared_str(text)) } else { Str::from_utf8(text) })
    }

    pub(crate) fn new_bytes(start: *const u8, len: usize) -> *mut Obj<Bytes> where Effects::ACTS.reading(CONTENT) => {
        counters::VALUES.add(Direct, 1);
        // SAFETY: as above.
        Bytes::new(unsafe { content(start, len) }).into_raw()
    }

    pub(crate) fn is_utf8(start: *const u8, len: usize) -> bool where Effects::PURE.reading(CONTENT) => {
        // SAFETY: as above.
        let text = unsafe { content(start, len) };
        short::is_ascii(text) || std::str::from_utf8(text).is_ok()
    }
}

/// Bytes that SQLite has handed out. It gives a null pointer for none, and when it has run out of memory.
pub(super) fn span<T>(start: *const T, len: i32) -> PyResult<sqlvm::Bytes<Direct>> {
    if start.is_null() && len > 0 {
        return Err(PyErr::no_memory());
    }
    Ok(sqlvm::Bytes { start: Direct.address(start), len: Direct.word(len.max(0).into()) })
}

/// Any value, also one that needs work first: UTF-16, a run of zeros, or a number that has been used as text.
///
/// # Safety
/// `value` must be a column of the present row, or an argument of a running callback.
pub(super) unsafe fn read(value: *mut sqlite3_value) -> PyResult<Sql<Direct>> {
    // SAFETY: the caller's promise. The length is read after the bytes, as SQLite asks.
    unsafe {
        Ok(match ffi::sqlite3_value_type(value) {
            ffi::SQLITE_INTEGER => Sql::Integer(Direct.word(ffi::sqlite3_value_int64(value))),
            ffi::SQLITE_FLOAT => Sql::Real(Direct.float(ffi::sqlite3_value_double(value))),
            ffi::SQLITE_TEXT => Sql::Text(span(ffi::sqlite3_value_text(value), ffi::sqlite3_value_bytes(value))?),
            ffi::SQLITE_BLOB => Sql::Blob(span(ffi::sqlite3_value_blob(value), ffi::sqlite3_value_bytes(value))?),
            _ => Sql::Null,
        })
    }
}
