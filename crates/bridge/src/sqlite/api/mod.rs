//! SQLite's C API, behind types that own their handles.
//!
//! A [`Statement`], a [`Blob`] or a [`Backup`] keeps its [`Database`] open, so no handle dangles, whatever guest code
//! does in the middle of a call.

mod additions;
mod backup;
mod blob;
mod callbacks;
mod content;
mod database;
mod statement;
mod timer;

use std::ffi::{CStr, CString, c_char, c_int};

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi;

pub(super) use additions::SafePoint;
pub(super) use backup::Backup;
pub(super) use blob::Blob;
pub(super) use callbacks::{CALL, Context, FunctionKind, Group, Hook, STEP};
pub(super) use content::{is_utf8, new_bytes, new_kept_str, new_str};
pub(super) use database::{Database, WeakDatabase};
pub(super) use statement::Statement;

pub(super) fn c_string(text: &str) -> PyResult<CString> {
    CString::new(text).map_err(|_| error!(ValueError, "embedded null character"))
}

/// Text that SQLite owns, such as a name or a message.
///
/// # Safety
/// `text` must be null or a C string.
unsafe fn text_of(text: *const c_char) -> Option<String> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}

/// As [`text_of`], for text that is ours to free.
///
/// # Safety
/// `text` must be null or a C string from SQLite's allocator.
unsafe fn take_text(text: *mut c_char) -> Option<String> {
    // SAFETY: the caller's promise.
    unsafe { text_of(text).inspect(|_| ffi::sqlite3_free(text.cast())) }
}

pub(super) fn version() -> Option<String> {
    // SAFETY: it is a static C string.
    unsafe { text_of(ffi::sqlite3_libversion()) }
}

/// SQLite's words for a result code.
pub(super) fn describe(code: c_int) -> String {
    // SAFETY: it is a static C string.
    unsafe { text_of(ffi::sqlite3_errstr(code)) }.unwrap_or_default()
}

pub(super) fn is_complete(sql: &CStr) -> bool {
    // SAFETY: it is a C string.
    unsafe { ffi::sqlite3_complete(sql.as_ptr()) != 0 }
}

/// The value that SQLite gives to a literal, unless that is very long.
pub(super) fn parse_real(literal: &str) -> Option<f64> {
    let mut terminated = [0; 64];
    terminated[..63].get_mut(..literal.len())?.copy_from_slice(literal.as_bytes());
    // SAFETY: it is a C string.
    Some(unsafe { additions::sqpyte_parse_real(terminated.as_ptr().cast()) })
}

/// A signal ends it early.
pub(super) fn sleep(milliseconds: c_int) {
    // SAFETY: it takes any number.
    sqpyte_pyvm::thread::blocking(|| unsafe { ffi::sqlite3_sleep(milliseconds) });
}
