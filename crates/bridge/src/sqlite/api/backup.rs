//! An unfinished `sqlite3_backup`.

use std::ffi::{CStr, c_int};

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi::{self, sqlite3_backup};

use super::Database;

pub(crate) struct Backup(*mut sqlite3_backup);

impl Backup {
    /// Starts to copy one of `source`'s schemas over `target`'s main one, lets `copy` make the steps, and finishes.
    pub(crate) fn run(
        source: &Database,
        schema: &CStr,
        target: &Database,
        copy: impl FnOnce(&Backup) -> PyResult<()>,
    ) -> PyResult<()> {
        // Other threads may use the source between two steps, but not the target.
        target.access().claim()?;
        let _inside = target.access().stay_inside();
        source.access().claim()?;
        // SAFETY: both databases stay open until the copy is finished.
        unsafe {
            let inside = source.access().stay_inside();
            let raw = ffi::sqlite3_backup_init(target.raw(), c"main".as_ptr(), source.raw(), schema.as_ptr());
            drop(inside);
            if raw.is_null() {
                return Err(target.last_error());
            }
            let copied = copy(&Backup(raw));
            source.access().claim()?;
            let _inside = source.access().stay_inside();
            copied.and(target.check(ffi::sqlite3_backup_finish(raw)))
        }
    }

    /// Copies pages, or all of them if the number is negative. Gives the result code, the pages left and their total.
    pub(crate) fn step(&self, pages: c_int) -> [c_int; 3] {
        // SAFETY: the backup is unfinished.
        unsafe {
            let code = ffi::sqlite3_backup_step(self.0, pages);
            [code, ffi::sqlite3_backup_remaining(self.0), ffi::sqlite3_backup_pagecount(self.0)]
        }
    }
}
