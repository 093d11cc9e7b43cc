//! Copying a whole database: to another connection, or to and from bytes.

use std::ffi::c_int;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi::{self, sqlite3_backup};

use super::connection::Connection;
use super::errors::{OPERATIONAL_ERROR, check, fail, last_error};
use super::values::c_string;

pub(super) static DEFS: &[Def] = &[
    method!("backup(target, *, pages=-1, progress=None, name='main', sleep=0.25)", backup),
    method!("serialize(*, name='main')", serialize),
    method!("deserialize(data, /, *, name='main')", deserialize),
];

fn backup(
    this: &Connection,
    target: &Connection,
    pages: c_int,
    progress: Option<&Value>,
    name: &str,
    sleep: f64,
) -> PyResult<()> {
    let name = c_string(name)?;
    if this.db()? == target.db()? {
        raise!(ValueError, "target cannot be the same connection instance");
    } else if progress.is_some_and(|progress| !progress.is_callable()) {
        raise!(TypeError, "progress argument must be a callable");
    }
    // SAFETY: both connections stay open until the copy is finished.
    this.pinned(|from| {
        target.pinned(|to| unsafe {
            let copy = ffi::sqlite3_backup_init(to, c"main".as_ptr(), from, name.as_ptr());
            if copy.is_null() {
                return Err(last_error(to));
            }
            let copied = copy_pages(copy, if pages == 0 { -1 } else { pages }, progress, (sleep * 1000.0) as c_int);
            let finished = check(to, ffi::sqlite3_backup_finish(copy));
            copied.and(finished)
        })
    })
}

/// # Safety
/// `copy` must be an unfinished backup.
unsafe fn copy_pages(
    copy: *mut sqlite3_backup,
    pages: c_int,
    progress: Option<&Value>,
    sleep_ms: c_int,
) -> PyResult<()> {
    loop {
        // SAFETY: the caller's promise.
        unsafe {
            let code = ffi::sqlite3_backup_step(copy, pages);
            if let Some(progress) = progress {
                progress.call(
                    &[code, ffi::sqlite3_backup_remaining(copy), ffi::sqlite3_backup_pagecount(copy)].map(Value::from),
                )?;
            }
            match code {
                ffi::SQLITE_OK => {}
                ffi::SQLITE_BUSY | ffi::SQLITE_LOCKED => _ = ffi::sqlite3_sleep(sleep_ms),
                _ => return Ok(()),
            }
        }
        check_signals()?;
    }
}

fn serialize(this: &Connection, name: &str) -> PyResult<Ref<Bytes>> {
    let (schema, mut size) = (c_string(name)?, 0);
    // SAFETY: the connection is open, and SQLite gives `size` bytes that are ours to free.
    this.pinned(|db| unsafe {
        let data = ffi::sqlite3_serialize(db, schema.as_ptr(), &mut size, 0);
        if data.is_null() {
            return fail(&OPERATIONAL_ERROR, format!("unable to serialize '{name}'"));
        }
        let bytes = check_size(size as usize, 1).map(|size| Bytes::new(std::slice::from_raw_parts(data, size)));
        ffi::sqlite3_free(data.cast());
        bytes
    })
}

fn deserialize(this: &Connection, data: Buffer, name: &str) -> PyResult<()> {
    let (schema, size) = (c_string(name)?, data.len() as i64);
    // SAFETY: the connection is open, and takes over a copy that has the stated size.
    this.pinned(|db| unsafe {
        // Replacing the pages under a running statement would leave its cursors dangling.
        if ffi::sqlite3_txn_state(db, schema.as_ptr()) > ffi::SQLITE_TXN_NONE && is_running_a_statement(db) {
            return fail(&OPERATIONAL_ERROR, "database is locked");
        }
        let copy = ffi::sqlite3_malloc64(size.max(1) as u64).cast::<u8>();
        if copy.is_null() {
            return Err(PyErr::no_memory());
        }
        copy.copy_from_nonoverlapping(data.as_ptr(), data.len());
        let flags = ffi::SQLITE_DESERIALIZE_FREEONCLOSE | ffi::SQLITE_DESERIALIZE_RESIZEABLE;
        check(db, ffi::sqlite3_deserialize(db, schema.as_ptr(), copy, size, size, flags))
    })
}

/// # Safety
/// `db` must be open.
unsafe fn is_running_a_statement(db: *mut ffi::sqlite3) -> bool {
    // SAFETY: the caller's promise; SQLite lists only live statements.
    unsafe {
        let next = |statement| Some(ffi::sqlite3_next_stmt(db, statement)).filter(|next| !next.is_null());
        std::iter::successors(next(std::ptr::null_mut()), |&statement| next(statement))
            .any(|it| ffi::sqlite3_stmt_busy(it) != 0)
    }
}
