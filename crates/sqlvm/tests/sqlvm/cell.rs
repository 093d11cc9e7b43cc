//! An SQL value that owns its bytes, and equals only the very same value.

use std::ffi::c_int;
use std::{fmt, slice};

use sqpyte_sqlvm::ffi;

use crate::memory::spared;

#[derive(Clone, PartialEq)]
pub(crate) enum Cell {
    Null,
    Integer(i64),
    /// As bits.
    Real(u64),
    Text(Vec<u8>),
    Blob(Vec<u8>),
}

impl fmt::Debug for Cell {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Cell::Null => write!(f, "NULL"),
            Cell::Integer(integer) => write!(f, "{integer}"),
            Cell::Real(bits) => write!(f, "{:?}", f64::from_bits(*bits)),
            Cell::Text(text) => write!(f, "'{}'", text.escape_ascii()),
            Cell::Blob(blob) => write!(f, "b'{}'", blob.escape_ascii()),
        }
    }
}

impl Cell {
    pub(crate) unsafe fn of(value: *mut ffi::sqlite3_value) -> Cell {
        // SAFETY: the caller passes a value.
        spared(|| unsafe {
            let bytes = |start: *const u8| match ffi::sqlite3_value_bytes(value) {
                0 => Vec::new(),
                len => slice::from_raw_parts(start, len as usize).to_vec(),
            };
            match ffi::sqlite3_value_type(value) {
                ffi::SQLITE_INTEGER => Cell::Integer(ffi::sqlite3_value_int64(value)),
                ffi::SQLITE_FLOAT => Cell::Real(ffi::sqlite3_value_double(value).to_bits()),
                ffi::SQLITE_TEXT => Cell::Text(bytes(ffi::sqlite3_value_text(value))),
                ffi::SQLITE_BLOB => Cell::Blob(bytes(ffi::sqlite3_value_blob(value).cast())),
                _ => Cell::Null,
            }
        })
    }

    pub(crate) unsafe fn row(statement: *mut ffi::sqlite3_stmt) -> Vec<Cell> {
        // SAFETY: the caller passes a statement that is at a row.
        spared(|| unsafe {
            let cell = |i| {
                let copy = ffi::sqlite3_value_dup(ffi::sqlite3_column_value(statement, i));
                (Cell::of(copy), ffi::sqlite3_value_free(copy)).0
            };
            (0..ffi::sqlite3_column_count(statement)).map(cell).collect()
        })
    }

    /// Binds it to a parameter, counting from 1. A value that is too long leaves NULL.
    pub(crate) unsafe fn bind(&self, statement: *mut ffi::sqlite3_stmt, index: c_int) {
        let copy = ffi::SQLITE_TRANSIENT();
        // SAFETY: the caller passes a statement that is not running.
        unsafe {
            match self {
                Cell::Null => ffi::sqlite3_bind_null(statement, index),
                Cell::Integer(integer) => ffi::sqlite3_bind_int64(statement, index, *integer),
                Cell::Real(bits) => ffi::sqlite3_bind_double(statement, index, f64::from_bits(*bits)),
                Cell::Text(text) => {
                    ffi::sqlite3_bind_text(statement, index, text.as_ptr().cast(), text.len() as c_int, copy)
                }
                Cell::Blob(blob) => {
                    ffi::sqlite3_bind_blob(statement, index, blob.as_ptr().cast(), blob.len() as c_int, copy)
                }
            };
        }
    }
}
