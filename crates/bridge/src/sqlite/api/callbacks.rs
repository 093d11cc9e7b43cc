//! The trampolines by which SQLite's C calls functions, aggregates, collations and hooks.
//!
//! Each has a counted reference to a [`Callback`] for its user data, which SQLite releases when it has done with it.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::ptr;
use std::rc::Rc;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::Value as Sql;
use sqpyte_sqlvm::ffi::{self, sqlite3_context, sqlite3_value};
use sqpyte_tracer::Direct;

use super::{Database, content, take_text, text_of};
use crate::sqlite::connection::{Callback, hooks};
use crate::sqlite::functions::{self, Role};

pub(super) type Trampoline = unsafe extern "C" fn(*mut sqlite3_context, c_int, *mut *mut sqlite3_value);

pub(crate) const CALL: Trampoline = call;
pub(crate) const STEP: Trampoline = step;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FunctionKind {
    Scalar { is_deterministic: bool },
    Aggregate,
    Window,
}

#[derive(Clone, Copy)]
pub(crate) enum Hook {
    Authorizer,
    /// With the number of instructions between its calls.
    Progress(c_int),
    Trace,
}

/// What SQLite keeps for each group of an aggregate.
#[repr(C)]
pub(crate) struct Group {
    /// Empty until it has been made.
    pub(crate) instance: Slot,
    /// The aggregate's class.
    pub(crate) callback: *const Callback,
}

fn user_data(callback: Option<Rc<Callback>>) -> *mut c_void {
    callback.map_or(ptr::null(), Rc::into_raw).cast_mut().cast()
}

unsafe extern "C" fn release(data: *mut c_void) {
    if !data.is_null() {
        // SAFETY: it came from `user_data`.
        drop(unsafe { Rc::from_raw(data.cast::<Callback>()) });
    }
}

/// A reference of our own, since a callback may replace itself.
///
/// # Safety
/// `data` must have come from `user_data`, and not yet be released.
unsafe fn retain(data: *mut c_void) -> Rc<Callback> {
    // SAFETY: the caller's promise.
    unsafe {
        Rc::increment_strong_count(data.cast::<Callback>());
        Rc::from_raw(data.cast())
    }
}

impl Database {
    /// Defines a function, or with no callback removes it. Gives SQLite's result code.
    pub(crate) fn define(
        &self,
        name: &CStr,
        count: c_int,
        kind: FunctionKind,
        callback: Option<Rc<Callback>>,
    ) -> c_int {
        let (db, name, data, utf8) = (self.raw(), name.as_ptr(), user_data(callback), ffi::SQLITE_UTF8);
        let (plain, window) = (ffi::sqlite3_create_function_v2, ffi::sqlite3_create_window_function);
        // SAFETY: the handle is valid, and SQLite releases the data even if it fails.
        unsafe {
            match kind {
                _ if data.is_null() => window(db, name, count, utf8, data, None, None, None, None, None),
                FunctionKind::Scalar { is_deterministic } => {
                    let flags = utf8 | if is_deterministic { ffi::SQLITE_DETERMINISTIC } else { 0 };
                    plain(db, name, count, flags, data, Some(CALL), None, None, Some(release))
                }
                FunctionKind::Aggregate => {
                    plain(db, name, count, utf8, data, None, Some(STEP), Some(finalize), Some(release))
                }
                FunctionKind::Window => window(
                    db,
                    name,
                    count,
                    utf8,
                    data,
                    Some(STEP),
                    Some(finalize),
                    Some(value),
                    Some(inverse),
                    Some(release),
                ),
            }
        }
    }

    /// Defines a collation, or with no callback removes it.
    pub(crate) fn define_collation(&self, name: &CStr, callback: Option<Rc<Callback>>) -> PyResult<()> {
        let (compare, data) = (callback.is_some().then_some(collate as _), user_data(callback));
        // SAFETY: the handle is valid. Here alone, SQLite does not release the data if it fails.
        unsafe {
            let code = ffi::sqlite3_create_collation_v2(
                self.raw(),
                name.as_ptr(),
                ffi::SQLITE_UTF8,
                data,
                compare,
                Some(release),
            );
            self.check(code).inspect_err(|_| release(data))
        }
    }

    /// Sets a hook, or with no callback removes it.
    pub(crate) fn set_hook(&self, hook: Hook, callback: Option<Rc<Callback>>) -> PyResult<()> {
        let db = self.raw();
        let name = match hook {
            Hook::Authorizer => c"sqpyte authorizer",
            Hook::Progress(_) => c"sqpyte progress handler",
            Hook::Trace => c"sqpyte trace callback",
        };
        let data = user_data(callback);
        // SAFETY: the handle is valid. Hooks have no destructor, so their data is kept as client data, which SQLite
        // releases when it is replaced, when the database closes, or at once if it fails.
        unsafe {
            let is_kept = ffi::sqlite3_set_clientdata(db, name.as_ptr(), data, Some(release)) == ffi::SQLITE_OK;
            let is_set = is_kept && !data.is_null();
            match hook {
                Hook::Authorizer => _ = ffi::sqlite3_set_authorizer(db, is_set.then_some(authorize), data),
                Hook::Progress(steps) => ffi::sqlite3_progress_handler(db, steps, is_set.then_some(progress), data),
                Hook::Trace => {
                    _ = ffi::sqlite3_trace_v2(db, ffi::SQLITE_TRACE_STMT as c_uint, is_set.then_some(trace), data)
                }
            }
            if is_kept { Ok(()) } else { Err(PyErr::no_memory()) }
        }
    }
}

/// A running call of a function or an aggregate, which SQLite's C has made.
pub(crate) struct Context(*mut sqlite3_context);

impl Context {
    pub(crate) fn set_result(&self, result: Sql<Direct>) {
        let (context, copy) = (self.0, ffi::SQLITE_TRANSIENT());
        // SAFETY: the call is running, and SQLite copies the bytes.
        unsafe {
            match result {
                Sql::Null => ffi::sqlite3_result_null(context),
                Sql::Integer(integer) => ffi::sqlite3_result_int64(context, integer.peek()),
                Sql::Real(real) => ffi::sqlite3_result_double(context, f64::from_bits(real.to_bits().peek() as u64)),
                Sql::Text(bytes) | Sql::Blob(bytes) => {
                    let len = bytes.len.peek() as u64;
                    // SQLite takes a null pointer for NULL, even with no bytes.
                    let start = if len == 0 { c"".as_ptr() } else { bytes.start.peek() as *const c_char };
                    match result {
                        Sql::Text(_) => ffi::sqlite3_result_text64(context, start, len, copy, ffi::SQLITE_UTF8 as u8),
                        _ => ffi::sqlite3_result_blob64(context, start.cast(), len, copy),
                    }
                }
            }
        }
    }

    pub(crate) fn fail(&self, code: c_int, message: &CStr) {
        // SAFETY: the call is running.
        unsafe {
            match code {
                ffi::SQLITE_NOMEM => ffi::sqlite3_result_error_nomem(self.0),
                ffi::SQLITE_TOOBIG => ffi::sqlite3_result_error_toobig(self.0),
                _ => ffi::sqlite3_result_error(self.0, message.as_ptr(), -1),
            }
        }
    }

    /// The function, or the aggregate's class. SQLite lets neither be replaced while a statement runs.
    pub(crate) fn callback(&self) -> &Callback {
        // SAFETY: the call is running, and is one of ours.
        unsafe { &*ffi::sqlite3_user_data(self.0).cast() }
    }

    /// This call's group. Gives `None` if it has not begun and is not to `begin`, or if there is no memory for it.
    pub(crate) fn group(&self, begin: bool) -> Option<&Group> {
        // SAFETY: the memory is ours until the group's last callback returns. It starts zeroed, which is an empty slot.
        unsafe {
            let group = ffi::sqlite3_aggregate_context(self.0, if begin { size_of::<Group>() as c_int } else { 0 });
            let group = ptr::NonNull::new(group.cast::<Group>())?;
            (*group.as_ptr()).callback = self.callback();
            Some(group.as_ref())
        }
    }
}

/// # Safety
/// SQLite must be calling a function of ours, with these arguments.
unsafe fn dispatch(role: Role, context: *mut sqlite3_context, count: c_int, values: *mut *mut sqlite3_value) {
    // SAFETY: the caller's promise.
    let arguments = (0..count as usize).map(|index| unsafe { content::read(*values.add(index)) });
    functions::call_from_c(&Context(context), role, arguments);
}

unsafe extern "C" fn call(context: *mut sqlite3_context, count: c_int, values: *mut *mut sqlite3_value) {
    // SAFETY: SQLite is calling us.
    unsafe { dispatch(Role::Function, context, count, values) }
}

unsafe extern "C" fn step(context: *mut sqlite3_context, count: c_int, values: *mut *mut sqlite3_value) {
    // SAFETY: SQLite is calling us.
    unsafe { dispatch(Role::Step, context, count, values) }
}

unsafe extern "C" fn inverse(context: *mut sqlite3_context, count: c_int, values: *mut *mut sqlite3_value) {
    // SAFETY: SQLite is calling us.
    unsafe { dispatch(Role::Inverse, context, count, values) }
}

unsafe extern "C" fn value(context: *mut sqlite3_context) {
    // SAFETY: SQLite is calling us.
    unsafe { dispatch(Role::Value, context, 0, ptr::null_mut()) }
}

unsafe extern "C" fn finalize(context: *mut sqlite3_context) {
    // SAFETY: SQLite is calling us.
    unsafe {
        // A reset ends aggregates too, and is no step.
        let access = Context(context).callback().access.clone();
        let _inside = access.stay_inside();
        dispatch(Role::Finalize, context, 0, ptr::null_mut());
    }
}

unsafe extern "C" fn collate(
    data: *mut c_void,
    a_len: c_int,
    a: *const c_void,
    b_len: c_int,
    b: *const c_void,
) -> c_int {
    let texts = [(a, a_len), (b, b_len)].map(|(start, len)| content::span(start, len).map(Sql::Text));
    // SAFETY: SQLite is calling us with our data.
    functions::collate(&*unsafe { retain(data) }, texts)
}

type Text = *const c_char;

unsafe extern "C" fn authorize(
    data: *mut c_void,
    action: c_int,
    a: Text,
    b: Text,
    schema: Text,
    trigger: Text,
) -> c_int {
    // SAFETY: SQLite is calling us with our data, and C strings or null.
    unsafe { hooks::authorize(&retain(data), action, [a, b, schema, trigger].map(|text| text_of(text))) }
}

unsafe extern "C" fn progress(data: *mut c_void) -> c_int {
    // SAFETY: SQLite is calling us with our data.
    hooks::progress(&*unsafe { retain(data) }).into()
}

unsafe extern "C" fn trace(_event: c_uint, data: *mut c_void, statement: *mut c_void, sql: *mut c_void) -> c_int {
    // SAFETY: for this event SQLite passes our data, a statement and its text.
    unsafe {
        let expanded = take_text(ffi::sqlite3_expanded_sql(statement.cast()));
        hooks::trace(&retain(data), expanded.ok_or_else(|| text_of(sql.cast()).unwrap_or_default()));
    }
    0
}
