//! The authorizer, the progress handler and the trace callback.

use std::ffi::c_int;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi;

use super::{Callback, Connection, deprecating_keywords};
use crate::sqlite::api::Hook;
use crate::sqlite::errors::DATA_ERROR;

pub(super) static DEFS: &[Def] = &[
    deprecating_keywords!(set_authorizer(authorizer_callback) "", |this: &Connection, callable: Value| {
        set(this, Hook::Authorizer, callable)
    }),
    deprecating_keywords!(set_progress_handler(progress_handler) ", n", |this: &Connection, callable: Value, n: c_int| {
        set(this, Hook::Progress(n), callable)
    }),
    deprecating_keywords!(set_trace_callback(trace_callback) "", |this: &Connection, callable: Value| {
        set(this, Hook::Trace, callable)
    }),
];

fn set(this: &Connection, hook: Hook, callable: Value) -> PyResult<()> {
    this.database()?.set_hook(hook, this.optional_callback(callable))
}

fn or_report<T>(callback: &Callback, result: PyResult<T>, on_error: T) -> T {
    result.map_err(|error| callback.report(error)).unwrap_or(on_error)
}

pub(crate) fn authorize(callback: &Callback, action: c_int, details: [Option<String>; 4]) -> c_int {
    let _inside = callback.access.stay_inside();
    let [a, b, schema, trigger] = details.map(Value::from);
    let verdict = callback.call(&[action.into(), a, b, schema, trigger]);
    let code = verdict.and_then(|code| if code.as_int().is_some() { code.extract() } else { Ok(ffi::SQLITE_DENY) });
    or_report(callback, code, ffi::SQLITE_DENY)
}

/// Tells whether the statement should stop.
pub(crate) fn progress(callback: &Callback) -> bool {
    let _inside = callback.access.stay_inside();
    or_report(callback, callback.call(&[]).and_then(|verdict| verdict.truth()), true)
}

/// `sql` has the parameters filled in, or is an error with the plain text if that would be too long.
pub(crate) fn trace(callback: &Callback, sql: Result<String, String>) {
    let _inside = callback.access.stay_inside();
    let sql = sql.unwrap_or_else(|plain| {
        callback.report(PyErr::new(DATA_ERROR.class(), "Expanded SQL string exceeds the maximum string length"));
        plain
    });
    or_report(callback, callback.call(&[sql.into()]).map(drop), ());
}
