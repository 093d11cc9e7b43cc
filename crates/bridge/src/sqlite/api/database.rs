//! An open `sqlite3`.

use std::ffi::{CStr, c_int, c_void};
use std::ptr;
use std::rc::{Rc, Weak};
use std::sync::Once;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread;
use sqpyte_sqlvm::ffi::{self, sqlite3};

use super::additions::{
    SafePoint, Work, sqpyte_compile_epoch, sqpyte_is_stepping, sqpyte_poll_hook, sqpyte_wait_hooks,
};
use super::{take_text, text_of, timer};
use crate::sqlite::connection::Access;
use crate::sqlite::errors::{self, OPERATIONAL_ERROR, fail};

unsafe extern "C" {
    /// The bindings leave this one out.
    fn sqlite3_close_v2(db: *mut sqlite3) -> c_int;
}

/// It is closed when its last clone is dropped. Until then every call below has a valid handle.
#[derive(Clone)]
pub(crate) struct Database(Rc<Open>);

struct Open {
    raw: *mut sqlite3,
    access: Rc<Access>,
}

impl Drop for Open {
    fn drop(&mut self) {
        if !self.raw.is_null() {
            timer::unregister(self.raw);
            // SAFETY: nothing else uses the handle. With no hook and no statement, closing runs no guest code.
            unsafe {
                sqpyte_poll_hook(self.raw, None, ptr::null());
                sqlite3_close_v2(self.raw);
            }
        }
    }
}

unsafe extern "C" fn poll(access: *const c_void, point: SafePoint) -> c_int {
    // SAFETY: the database keeps it for as long as the hook is set.
    let access = unsafe { &*access.cast::<Access>() };
    let _inside = access.stay_inside();
    thread::hand_over();
    access.run_signal_handlers(point).into()
}

extern "C" fn has_threads() -> c_int {
    thread::has_threads().into()
}

unsafe extern "C" fn wait(access: *const c_void, work: Work, argument: *mut c_void) {
    // SAFETY: as for `poll`, and the argument is the one for this work.
    unsafe {
        let _inside = access.cast::<Access>().as_ref().map(Access::stay_inside);
        thread::blocking(|| work(argument));
    }
}

/// A database that may have been closed.
pub(crate) struct WeakDatabase(Weak<Open>);

impl WeakDatabase {
    pub(crate) fn is_open(&self) -> bool {
        self.0.strong_count() > 0
    }

    /// Whether one of its statements is waiting for Python, or for the global lock.
    pub(crate) fn is_stepping(&self) -> bool {
        // SAFETY: the handle is valid.
        self.0.upgrade().is_some_and(|open| unsafe { sqpyte_is_stepping(open.raw) } != 0)
    }
}

impl Database {
    pub(crate) fn open(path: &CStr, is_uri: bool, timeout_ms: c_int, access: &Rc<Access>) -> PyResult<Database> {
        let flags =
            ffi::SQLITE_OPEN_READWRITE | ffi::SQLITE_OPEN_CREATE | if is_uri { ffi::SQLITE_OPEN_URI } else { 0 };
        static HOOKS: Once = Once::new();
        // SAFETY: no connection of ours exists yet.
        HOOKS.call_once(|| unsafe { sqpyte_wait_hooks(has_threads, wait) });
        let mut raw = ptr::null_mut();
        // SAFETY: SQLite gives a handle, which we must close, even when it fails.
        unsafe {
            let code = ffi::sqlite3_open_v2(path.as_ptr(), &mut raw, flags, sqpyte_sqlvm::vfs());
            let database = Database(Rc::new(Open { raw, access: access.clone() }));
            database.check(code)?;
            ffi::sqlite3_busy_timeout(raw, timeout_ms);
            sqpyte_poll_hook(raw, Some(poll), Rc::as_ptr(access).cast());
            timer::register(raw);
            access.add_database(WeakDatabase(Rc::downgrade(&database.0)));
            Ok(database)
        }
    }

    pub(super) fn raw(&self) -> *mut sqlite3 {
        self.0.raw
    }

    /// What [`sqpyte_sqlvm::Connection::new`] takes.
    pub(crate) fn address(&self) -> usize {
        self.raw() as usize
    }

    pub(crate) fn access(&self) -> &Rc<Access> {
        &self.0.access
    }

    /// Waits for the database, in order to close a statement or a blob. If a thread that is gone has left it in the
    /// middle of its work, it must stay as it is. To the file that is a kill.
    pub(super) fn claim_or_leak(&self) -> bool {
        self.access().try_claim() || {
            std::mem::forget(self.clone());
            false
        }
    }

    /// The exception for the latest error, or the deferred one that caused it.
    pub(crate) fn last_error(&self) -> PyErr {
        self.access().raise_deferred().err().unwrap_or_else(|| {
            // SAFETY: the handle is valid, or null, for which SQLite reports that it has no memory.
            unsafe {
                errors::from_code(ffi::sqlite3_extended_errcode(self.raw()), text_of(ffi::sqlite3_errmsg(self.raw())))
            }
        })
    }

    /// Turns the result code of a call into its exception.
    pub(super) fn check(&self, code: c_int) -> PyResult<()> {
        if code == ffi::SQLITE_OK { Ok(()) } else { Err(self.last_error()) }
    }

    pub(crate) fn in_transaction(&self) -> bool {
        // SAFETY: the handle is valid.
        unsafe { ffi::sqlite3_get_autocommit(self.raw()) == 0 }
    }

    /// While this stays the same, so does the program that a text compiles to. There is none if compiling is observed.
    pub(crate) fn compile_epoch(&self) -> Option<u64> {
        // SAFETY: the handle is valid.
        Some(unsafe { sqpyte_compile_epoch(self.raw()) }).filter(|&epoch| epoch != 0)
    }

    pub(crate) fn total_changes(&self) -> i64 {
        // SAFETY: the handle is valid.
        unsafe { ffi::sqlite3_total_changes64(self.raw()) }
    }

    pub(crate) fn last_insert_rowid(&self) -> i64 {
        // SAFETY: the handle is valid.
        unsafe { ffi::sqlite3_last_insert_rowid(self.raw()) }
    }

    pub(crate) fn interrupt(&self) {
        // SAFETY: the handle is valid.
        unsafe { ffi::sqlite3_interrupt(self.raw()) }
    }

    /// Sets a limit, unless the new one is negative. Gives the old one, or -1 if there is no such category.
    pub(crate) fn limit(&self, category: c_int, limit: c_int) -> c_int {
        // SAFETY: the handle is valid.
        unsafe { ffi::sqlite3_limit(self.raw(), category, limit) }
    }

    /// Sets an on-or-off option, unless the setting is negative, and gives its state.
    pub(crate) fn switch(&self, option: c_int, setting: c_int) -> PyResult<bool> {
        if !crate::sqlite::constants::is_switch(option) {
            raise!(ValueError, "unknown config 'op': {option}");
        }
        let mut state: c_int = 0;
        // SAFETY: the handle is valid, and every switch takes these two arguments.
        self.check(unsafe { ffi::sqlite3_db_config(self.raw(), option, setting, &raw mut state) })?;
        Ok(state != 0)
    }

    pub(crate) fn enable_load_extension(&self, enable: bool) -> PyResult<()> {
        // SAFETY: the handle is valid.
        self.check(unsafe { ffi::sqlite3_enable_load_extension(self.raw(), enable.into()) })
    }

    pub(crate) fn load_extension(&self, name: &CStr, entry_point: Option<&CStr>) -> PyResult<()> {
        let (entry_point, mut message) = (entry_point.map_or(ptr::null(), CStr::as_ptr), ptr::null_mut());
        // SAFETY: the handle is valid, and any message is ours to free.
        let (code, message) = unsafe {
            (ffi::sqlite3_load_extension(self.raw(), name.as_ptr(), entry_point, &mut message), take_text(message))
        };
        if code == ffi::SQLITE_OK { Ok(()) } else { fail(&OPERATIONAL_ERROR, message) }
    }

    /// Gives `None` if SQLite cannot.
    pub(crate) fn serialize(&self, schema: &CStr) -> PyResult<Option<Ref<Bytes>>> {
        let mut size = 0;
        // SAFETY: the handle is valid, and SQLite gives `size` bytes that are ours to free.
        unsafe {
            let data = ffi::sqlite3_serialize(self.raw(), schema.as_ptr(), &mut size, 0);
            if data.is_null() {
                return self.access().raise_deferred().map(|()| None);
            }
            let bytes = check_size(size as usize, 1).map(|size| Bytes::new(std::slice::from_raw_parts(data, size)));
            ffi::sqlite3_free(data.cast());
            bytes.map(Some)
        }
    }

    pub(crate) fn deserialize(&self, schema: &CStr, data: &[u8]) -> PyResult<()> {
        let size = data.len() as i64;
        // SAFETY: the handle is valid, and takes over a copy that has the stated size.
        unsafe {
            // Replacing the pages under a running statement would leave its cursors dangling.
            if ffi::sqlite3_txn_state(self.raw(), schema.as_ptr()) > ffi::SQLITE_TXN_NONE && self.is_running() {
                return fail(&OPERATIONAL_ERROR, "database is locked");
            }
            let copy = ffi::sqlite3_malloc64(size.max(1) as u64).cast::<u8>();
            if copy.is_null() {
                return Err(PyErr::no_memory());
            }
            copy.copy_from_nonoverlapping(data.as_ptr(), data.len());
            let flags = ffi::SQLITE_DESERIALIZE_FREEONCLOSE | ffi::SQLITE_DESERIALIZE_RESIZEABLE;
            self.check(ffi::sqlite3_deserialize(self.raw(), schema.as_ptr(), copy, size, size, flags))
        }
    }

    /// Whether any statement has begun and not finished.
    fn is_running(&self) -> bool {
        // SAFETY: the handle is valid, and SQLite lists only live statements.
        unsafe {
            let next = |statement| Some(ffi::sqlite3_next_stmt(self.raw(), statement)).filter(|next| !next.is_null());
            std::iter::successors(next(ptr::null_mut()), |&statement| next(statement))
                .any(|statement| ffi::sqlite3_stmt_busy(statement) != 0)
        }
    }
}
