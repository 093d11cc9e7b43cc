//! The authorizer, the progress handler and the trace callback.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::{c_char, c_int, c_uint, c_void};
use std::mem::ManuallyDrop;
use std::ptr;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi::{self, sqlite3};

use super::connection::Connection;
use super::errors::{DATA_ERROR, check, text_of};
use super::functions::report;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Hook {
    Authorizer,
    Progress,
    Trace,
}

thread_local! {
    /// SQLite passes each hook its connection, so one that replaces itself leaves no pointer dangling.
    static HOOKS: ManuallyDrop<RefCell<HashMap<(*mut sqlite3, Hook), Value>>> = ManuallyDrop::default();
}

pub(super) static DEFS: &[Def] = &[
    method!("set_authorizer(authorizer_callback)", |this: &Connection, callable: Value| {
        let db = this.db()?;
        // SAFETY: the connection is open.
        check(db, unsafe {
            ffi::sqlite3_set_authorizer(db, set(db, Hook::Authorizer, callable).then_some(authorize), db.cast())
        })
    }),
    method!("set_progress_handler(progress_handler, n)", |this: &Connection, callable: Value, steps: c_int| {
        // SAFETY: the connection is open.
        this.db().map(|db| unsafe {
            ffi::sqlite3_progress_handler(db, steps, set(db, Hook::Progress, callable).then_some(progress), db.cast());
        })
    }),
    method!("set_trace_callback(trace_callback)", |this: &Connection, callable: Value| {
        let db = this.db()?;
        let events = if set(db, Hook::Trace, callable) { ffi::SQLITE_TRACE_STMT as c_uint } else { 0 };
        // SAFETY: the connection is open.
        check(db, unsafe { ffi::sqlite3_trace_v2(db, events, Some(trace), db.cast()) })
    }),
];

/// Tells whether there is now such a hook.
fn set(db: *mut sqlite3, hook: Hook, callable: Value) -> bool {
    let wanted = !callable.is_none();
    HOOKS.with(|hooks| match wanted {
        true => hooks.borrow_mut().insert((db, hook), callable),
        false => hooks.borrow_mut().remove(&(db, hook)),
    });
    wanted
}

pub(super) fn remove_all(db: *mut sqlite3) {
    for hook in [Hook::Authorizer, Hook::Progress, Hook::Trace] {
        set(db, hook, Value::NONE);
    }
}

/// Uses a hook, if it is still set. An exception is reported, and gives `on_error`.
fn run(db: *mut c_void, hook: Hook, on_error: c_int, call: impl FnOnce(&Value) -> PyResult<c_int>) -> c_int {
    let Some(callable) = HOOKS.with(|hooks| hooks.borrow().get(&(db.cast(), hook)).cloned()) else { return 0 };
    call(&callable).unwrap_or_else(|error| {
        report(error, &callable);
        on_error
    })
}

type Text = *const c_char;

unsafe extern "C" fn authorize(
    db: *mut c_void,
    action: c_int,
    a: Text,
    b: Text,
    database: Text,
    trigger: Text,
) -> c_int {
    // SAFETY: SQLite passes C strings or null.
    let [a, b, database, trigger] = [a, b, database, trigger].map(|text| unsafe { text_of(text) }.into());
    run(db, Hook::Authorizer, ffi::SQLITE_DENY, |callable| {
        let verdict = callable.call(&[action.into(), a, b, database, trigger])?;
        if verdict.as_int().is_some() { verdict.extract() } else { Ok(ffi::SQLITE_DENY) }
    })
}

unsafe extern "C" fn progress(db: *mut c_void) -> c_int {
    run(db, Hook::Progress, 1, |callable| callable.call(&[])?.truth().map(c_int::from))
}

unsafe extern "C" fn trace(_event: c_uint, db: *mut c_void, statement: *mut c_void, sql: *mut c_void) -> c_int {
    // SAFETY: for this event SQLite passes a statement and its text, and the expanded text is ours to free.
    let (expanded, plain) = unsafe {
        let raw = ffi::sqlite3_expanded_sql(statement.cast());
        let expanded = text_of(raw);
        ffi::sqlite3_free(raw.cast());
        (expanded, text_of(if raw.is_null() { sql.cast() } else { ptr::null() }))
    };
    run(db, Hook::Trace, 0, |callable| {
        if expanded.is_none() {
            report(PyErr::new(DATA_ERROR.class(), "Expanded SQL string exceeds the maximum string length"), callable);
        }
        callable.call(&[expanded.or(plain).into()]).map(|_| 0)
    })
}
