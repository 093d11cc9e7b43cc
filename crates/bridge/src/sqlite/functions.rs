//! User-defined functions, aggregates, window functions and collations, as SQLite's C calls them.

use std::cell::Cell;
use std::ffi::{CString, c_int, c_void};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime::write_unraisable;
use sqpyte_sqlvm::ffi::{self, sqlite3_context, sqlite3_value};

use super::connection::Connection;
use super::counters;
use super::errors::{OPERATIONAL_ERROR, PROGRAMMING_ERROR, check, fail, text_of};
use super::values::{self, Storable, bytes_at, c_string};

thread_local! {
    /// Whether exceptions in callbacks are shown.
    pub(super) static TRACEBACKS: Cell<bool> = const { Cell::new(false) };
}

pub(super) static DEFS: &[Def] = &[
    method!("create_function(name, narg, func, *, deterministic=False)", create_function),
    method!("create_aggregate(name, n_arg, aggregate_class)", create_aggregate),
    method!("create_window_function(name, num_params, aggregate_class, /)", create_window_function),
    method!("create_collation(name, callback, /)", create_collation),
];

/// A callable as the user data of a callback. SQLite gives it to [`forget`] when it has done with it.
fn entrust(callable: Value) -> *mut c_void {
    Box::into_raw(Box::new(callable)).cast()
}

unsafe extern "C" fn forget(data: *mut c_void) {
    // SAFETY: it came from `entrust`.
    drop(unsafe { Box::from_raw(data.cast::<Value>()) });
}

/// # Safety
/// `data` must have come from `entrust`, and not yet be forgotten.
unsafe fn entrusted(data: *mut c_void) -> Value {
    // SAFETY: the caller's promise.
    unsafe { (*data.cast::<Value>()).clone() }
}

fn check_argument_count(db: *mut ffi::sqlite3, parameter: &str, count: c_int) -> PyResult<()> {
    // SAFETY: the connection is open.
    let limit = unsafe { ffi::sqlite3_limit(db, ffi::SQLITE_LIMIT_FUNCTION_ARG, -1) };
    if (-1..=limit).contains(&count) {
        return Ok(());
    }
    fail(&PROGRAMMING_ERROR, format!("'{parameter}' must be between -1 and {limit}, not {count}"))
}

fn create_function(this: &Connection, name: &str, count: c_int, function: Value, deterministic: bool) -> PyResult<()> {
    let (name, db) = (c_string(name)?, this.db()?);
    let flags = ffi::SQLITE_UTF8 | if deterministic { ffi::SQLITE_DETERMINISTIC } else { 0 };
    // SAFETY: the connection is open, and SQLite forgets the data even if it fails.
    let code = unsafe {
        ffi::sqlite3_create_function_v2(
            db,
            name.as_ptr(),
            count,
            flags,
            entrust(function),
            Some(call),
            None,
            None,
            Some(forget),
        )
    };
    if code == ffi::SQLITE_OK { Ok(()) } else { fail(&OPERATIONAL_ERROR, "Error creating function") }
}

fn create_aggregate(this: &Connection, name: &str, count: c_int, class: Value) -> PyResult<()> {
    let (name, db, flags) = (c_string(name)?, this.db()?, ffi::SQLITE_UTF8);
    // SAFETY: as for a function.
    let code = unsafe {
        ffi::sqlite3_create_function_v2(
            db,
            name.as_ptr(),
            count,
            flags,
            entrust(class),
            None,
            Some(step),
            Some(finalize),
            Some(forget),
        )
    };
    if code == ffi::SQLITE_OK { Ok(()) } else { fail(&OPERATIONAL_ERROR, "Error creating aggregate") }
}

fn create_window_function(this: &Connection, name: &str, count: c_int, class: Value) -> PyResult<()> {
    let (name, db, flags) = (c_string(name)?, this.db()?, ffi::SQLITE_UTF8);
    check_argument_count(db, "num_params", count)?;
    // SAFETY: as for a function.
    unsafe {
        let (name, create) = (name.as_ptr(), ffi::sqlite3_create_window_function);
        let code = match class.is_none() {
            true => create(db, name, count, flags, std::ptr::null_mut(), None, None, None, None, None),
            false => create(
                db,
                name,
                count,
                flags,
                entrust(class),
                Some(step),
                Some(finalize),
                Some(value),
                Some(inverse),
                Some(forget),
            ),
        };
        if code == ffi::SQLITE_OK { Ok(()) } else { fail(&PROGRAMMING_ERROR, text_of(ffi::sqlite3_errstr(code))) }
    }
}

fn create_collation(this: &Connection, name: &str, callable: Value) -> PyResult<()> {
    let (name, db) = (c_string(name)?, this.db()?);
    // SAFETY: the connection is open. Here alone, SQLite does not forget the data if it fails.
    unsafe {
        let (name, create) = (name.as_ptr(), ffi::sqlite3_create_collation_v2);
        if callable.is_none() {
            return check(db, create(db, name, ffi::SQLITE_UTF8, std::ptr::null_mut(), None, None));
        } else if !callable.is_callable() {
            raise!(TypeError, "parameter must be callable");
        }
        let data = entrust(callable);
        check(db, create(db, name, ffi::SQLITE_UTF8, data, Some(collate), Some(forget))).inspect_err(|_| forget(data))
    }
}

/// An exception cannot pass through SQLite, so it ends here.
pub(super) fn report(error: PyErr, callable: &Value) {
    if TRACEBACKS.get() {
        write_unraisable(error, "on sqlite3 callback", Some(callable));
    }
}

/// What went wrong in a callback.
pub(super) struct Failure {
    pub(super) code: c_int,
    pub(super) message: CString,
}

impl Failure {
    /// For an exception from a function (if `method` is `None`) or from a method of an aggregate.
    pub(super) fn new(error: PyErr, callable: &Value, method: Option<&str>, how: &str) -> Failure {
        let (code, message) = match method {
            _ if error.matches(&exc::MemoryError) => (ffi::SQLITE_NOMEM, "out of memory".to_owned()),
            _ if error.matches(&exc::OverflowError) => (ffi::SQLITE_TOOBIG, "string or blob too big".to_owned()),
            Some(method) => (ffi::SQLITE_ERROR, format!("user-defined aggregate's '{method}' method {how}")),
            None => (ffi::SQLITE_ERROR, "user-defined function raised exception".to_owned()),
        };
        report(error, callable);
        Failure { code, message: CString::new(message).unwrap_or_default() }
    }

    /// For an exception from `value` or `finalize`. As in CPython, any `AttributeError` passes for a missing method.
    pub(super) fn in_answer(error: PyErr, callable: &Value, method: &str) -> Failure {
        let how = if error.matches(&exc::AttributeError) { UNDEFINED } else { RAISED };
        Failure::new(error, callable, Some(method), how)
    }
}

pub(super) const RAISED: &str = "raised error";
pub(super) const UNDEFINED: &str = "not defined";

/// One call from SQLite.
struct Callback {
    context: *mut sqlite3_context,
    callable: Value,
}

impl Callback {
    /// # Safety
    /// `context` must be that of a running callback of ours, and the result must not outlive the call.
    unsafe fn new(context: *mut sqlite3_context) -> Callback {
        counters::count_crossing();
        // SAFETY: the caller's promise.
        Callback { context, callable: unsafe { entrusted(ffi::sqlite3_user_data(context)) } }
    }

    fn give(&self, result: Value) -> PyResult<()> {
        counters::count_values(1);
        // SAFETY: the callback is running.
        Storable::returned(&result).map(|result| unsafe { result.give(self.context) })
    }

    /// Passes on a success, and tells SQLite of a failure.
    fn check<T>(&self, result: PyResult<T>, method: Option<&str>, how: &str) -> Option<T> {
        result.map_err(|error| self.fail(Failure::new(error, &self.callable, method, how))).ok()
    }

    fn fail(&self, Failure { code, message }: Failure) {
        // SAFETY: the callback is running.
        unsafe {
            match code {
                ffi::SQLITE_NOMEM => ffi::sqlite3_result_error_nomem(self.context),
                ffi::SQLITE_TOOBIG => ffi::sqlite3_result_error_toobig(self.context),
                _ => ffi::sqlite3_result_error(self.context, message.as_ptr(), -1),
            }
        }
    }

    /// Where this group's instance is kept. SQLite zeroes new memory, which makes an empty slot.
    fn instance(&self, create: bool) -> Option<&Slot> {
        let size = if create { size_of::<Slot>() as c_int } else { 0 };
        // SAFETY: the callback is running, and the memory is ours until the group's last callback returns.
        unsafe { ffi::sqlite3_aggregate_context(self.context, size).cast::<Slot>().as_ref() }
    }

    /// This group's instance, which is made on first use.
    fn started(&self) -> Option<Value> {
        let slot = self.check(self.instance(true).ok_or_else(PyErr::no_memory), None, RAISED)?;
        if slot.tag() == Tag::Empty {
            slot.set(self.check(self.callable.call(&[]), Some("__init__"), RAISED)?);
        }
        Some(slot.get())
    }

    fn feed(&self, name: &str, arguments: PyResult<Vec<Value>>) -> Option<Value> {
        let method = self.check(self.started()?.getattr(name), Some(name), UNDEFINED)?;
        self.check(arguments.and_then(|arguments| method.call(&arguments)), Some(name), RAISED)
    }

    fn answer(&self, name: &str, instance: Option<Value>) {
        let Some(instance) = instance else { return };
        if let Err(error) = instance.call_method(name, &[]).and_then(|result| self.give(result)) {
            self.fail(Failure::in_answer(error, &self.callable, name));
        }
    }
}

/// # Safety
/// These must be the arguments of a running callback.
unsafe fn arguments(count: c_int, values: *mut *mut sqlite3_value) -> PyResult<Vec<Value>> {
    counters::count_values(count as usize);
    // SAFETY: the caller's promise.
    (0..count as usize).map(|index| unsafe { values::argument(*values.add(index)) }).collect()
}

pub(super) unsafe extern "C" fn call(context: *mut sqlite3_context, count: c_int, values: *mut *mut sqlite3_value) {
    // SAFETY: SQLite is calling us.
    let (callback, arguments) = unsafe { (Callback::new(context), arguments(count, values)) };
    let result = arguments.and_then(|arguments| callback.callable.call(&arguments));
    callback.check(result.and_then(|result| callback.give(result)), None, RAISED);
}

pub(super) unsafe extern "C" fn step(context: *mut sqlite3_context, count: c_int, values: *mut *mut sqlite3_value) {
    // SAFETY: SQLite is calling us.
    unsafe { Callback::new(context).feed("step", arguments(count, values)) };
}

unsafe extern "C" fn inverse(context: *mut sqlite3_context, count: c_int, values: *mut *mut sqlite3_value) {
    // SAFETY: SQLite is calling us.
    unsafe { Callback::new(context).feed("inverse", arguments(count, values)) };
}

unsafe extern "C" fn value(context: *mut sqlite3_context) {
    // SAFETY: SQLite is calling us.
    let callback = unsafe { Callback::new(context) };
    callback.answer("value", callback.started());
}

unsafe extern "C" fn finalize(context: *mut sqlite3_context) {
    // SAFETY: SQLite is calling us.
    let callback = unsafe { Callback::new(context) };
    callback.answer("finalize", callback.instance(false).and_then(|slot| slot.replace(Value::EMPTY).present()));
}

unsafe extern "C" fn collate(
    data: *mut c_void,
    left_len: c_int,
    left: *const c_void,
    right_len: c_int,
    right: *const c_void,
) -> c_int {
    counters::count_crossing();
    // SAFETY: SQLite is calling us with our data and two strings.
    let (callable, left, right) = unsafe { (entrusted(data), bytes_at(left, left_len), bytes_at(right, right_len)) };
    let order = || callable.call(&[values::decode(left?)?, values::decode(right?)?]);
    match order() {
        Ok(order) => order.as_int().map_or(0, |order| order.saturate().signum() as c_int),
        Err(error) => {
            report(error, &callable);
            0
        }
    }
}
