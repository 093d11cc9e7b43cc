//! An open `sqlite3_blob`.

use std::ffi::{CStr, c_int};
use std::ptr;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi::{self, sqlite3_blob};

use super::Database;

/// Dropping it may commit, and so wait for a lock and run signal handlers.
pub(crate) struct Blob {
    raw: *mut sqlite3_blob,
    database: Database,
}

impl Drop for Blob {
    fn drop(&mut self) {
        if self.database.claim_or_leak() {
            // SAFETY: the handle is open.
            unsafe { ffi::sqlite3_blob_close(self.raw) };
        }
    }
}

impl Blob {
    /// `place` names the schema, the table and the column.
    pub(crate) fn open(database: Database, place: [&CStr; 3], rowid: i64, is_writable: bool) -> PyResult<Blob> {
        let ([schema, table, column], mut raw) = (place.map(CStr::as_ptr), ptr::null_mut());
        // SAFETY: the database is open.
        database.check(unsafe {
            ffi::sqlite3_blob_open(database.raw(), schema, table, column, rowid, is_writable.into(), &mut raw)
        })?;
        Ok(Blob { raw, database })
    }

    pub(crate) fn len(&self) -> i64 {
        // SAFETY: the handle is open.
        unsafe { ffi::sqlite3_blob_bytes(self.raw) }.into()
    }

    pub(crate) fn read(&self, offset: i64, bytes: &mut [u8]) -> PyResult<()> {
        let len = c_int::try_from(bytes.len()).unwrap_or(-1);
        // SAFETY: the handle is open, and SQLite checks the range.
        self.database
            .check(unsafe { ffi::sqlite3_blob_read(self.raw, bytes.as_mut_ptr().cast(), len, offset as c_int) })
    }

    pub(crate) fn write(&self, offset: i64, bytes: &[u8]) -> PyResult<()> {
        let len = c_int::try_from(bytes.len()).unwrap_or(-1);
        // SAFETY: as above.
        self.database.check(unsafe { ffi::sqlite3_blob_write(self.raw, bytes.as_ptr().cast(), len, offset as c_int) })
    }
}
