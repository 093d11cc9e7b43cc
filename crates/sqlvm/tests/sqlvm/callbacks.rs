//! The functions, the collation and the hooks that scripts may use. `same` and `parity` are also traceable.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::{ptr, slice};

use sqpyte_sqlvm::{Call, Host, Return, Value, fail_call, ffi};
use sqpyte_tracer::{Class, Effects, Field, Machine, Width, dual, external};

use crate::cell::Cell;

/// # Safety
/// `db` must be open.
pub(crate) unsafe fn register(db: *mut ffi::sqlite3) {
    sqpyte_sqlvm::register_host(&SAME);
    sqpyte_sqlvm::register_host(&PARITY);
    let (utf8, none) = (ffi::SQLITE_UTF8, ptr::null_mut());
    // SAFETY: plain use of SQLite's API.
    unsafe {
        let define = |name: &CStr, call, step, finish| {
            ffi::sqlite3_create_function_v2(db, name.as_ptr(), 1, utf8, none, call, step, finish, None)
        };
        define(c"same", Some(same), None, None);
        define(c"execute", Some(execute), None, None);
        define(c"interrupt_if", Some(interrupt_if), None, None);
        define(c"parity", None, Some(parity), Some(finish_parity));
        ffi::sqlite3_create_collation_v2(db, c"backwards".as_ptr(), utf8, none, Some(backwards), None);
    }
}

external! {
    fn refuse(statement: *const ()) where Effects::ANYTHING => {
        // SAFETY: the statement is waiting for our call.
        unsafe { fail_call(statement, ffi::SQLITE_ERROR, c"unlucky") }
    }
}

/// `same(x)` is `x`, unless that is 1313.
unsafe extern "C" fn same(context: *mut ffi::sqlite3_context, _: c_int, arguments: *mut *mut ffi::sqlite3_value) {
    // SAFETY: SQLite passes one argument.
    unsafe {
        match Cell::of(*arguments) {
            Cell::Integer(1313) => ffi::sqlite3_result_error(context, c"unlucky".as_ptr(), -1),
            Cell::Null => {}
            Cell::Integer(integer) => ffi::sqlite3_result_int64(context, integer),
            Cell::Real(bits) => ffi::sqlite3_result_double(context, f64::from_bits(bits)),
            Cell::Text(text) => {
                ffi::sqlite3_result_text(context, text.as_ptr().cast(), text.len() as c_int, ffi::SQLITE_TRANSIENT())
            }
            Cell::Blob(blob) => {
                ffi::sqlite3_result_blob(context, blob.as_ptr().cast(), blob.len() as c_int, ffi::SQLITE_TRANSIENT())
            }
        }
    }
}

fn call_same<M: Machine>(m: M, call: Call<M>) -> bool {
    let Some(value) = call.argument(0) else { return false };
    let is_unlucky = matches!(value, Value::Integer(integer) if m.branch(integer.eq(1313)));
    call.accept();
    if is_unlucky {
        refuse(m, call.statement());
    } else {
        let result: Return<M> = call.result();
        result.set(value);
    }
    true
}

/// `parity(x)` is the exclusive or of a group's integers.
unsafe extern "C" fn parity(context: *mut ffi::sqlite3_context, _: c_int, arguments: *mut *mut ffi::sqlite3_value) {
    // SAFETY: SQLite passes one argument, and gives eight zeroed bytes unless it has run out of memory.
    unsafe {
        let state = ffi::sqlite3_aggregate_context(context, 8).cast::<i64>();
        if let (Some(state), Cell::Integer(integer)) = (state.as_mut(), Cell::of(*arguments)) {
            *state ^= integer;
        }
    }
}

unsafe extern "C" fn finish_parity(context: *mut ffi::sqlite3_context) {
    // SAFETY: as above.
    unsafe {
        match ffi::sqlite3_aggregate_context(context, 8).cast::<i64>().as_ref() {
            Some(&state) => ffi::sqlite3_result_int64(context, state),
            None => ffi::sqlite3_result_error_nomem(context),
        }
    }
}

fn call_parity<M: Machine>(m: M, call: Call<M>) -> bool {
    const STATE: Field = Field::new("parity", Class(Class::FIRST_FREE + 1), 0, Width::Word);
    let (Some(state), Some(value)) = (call.aggregate_state(), call.argument(0)) else { return false };
    call.accept();
    if let Value::Integer(integer) = value {
        m.store(state, STATE, m.load(state, STATE) ^ integer);
    }
    true
}

static SAME: Host = Host { callback: same, call: dual!(call_same), finish: None, window: None };
static PARITY: Host = Host { callback: parity, call: dual!(call_parity), finish: None, window: None };

/// `execute(sql)` runs a statement, and gives its result code.
unsafe extern "C" fn execute(context: *mut ffi::sqlite3_context, _: c_int, arguments: *mut *mut ffi::sqlite3_value) {
    // SAFETY: SQLite passes one argument.
    unsafe {
        let (db, sql) = (ffi::sqlite3_context_db_handle(context), ffi::sqlite3_value_text(*arguments));
        ffi::sqlite3_result_int(context, ffi::sqlite3_exec(db, sql.cast(), None, ptr::null_mut(), ptr::null_mut()));
    }
}

/// `interrupt_if(x)` is 0, and interrupts the connection if `x` is true.
unsafe extern "C" fn interrupt_if(
    context: *mut ffi::sqlite3_context,
    _: c_int,
    arguments: *mut *mut ffi::sqlite3_value,
) {
    // SAFETY: SQLite passes one argument.
    unsafe {
        if ffi::sqlite3_value_int(*arguments) != 0 {
            ffi::sqlite3_interrupt(ffi::sqlite3_context_db_handle(context));
        }
        ffi::sqlite3_result_int(context, 0);
    }
}

unsafe extern "C" fn backwards(
    _: *mut c_void,
    a_len: c_int,
    a: *const c_void,
    b_len: c_int,
    b: *const c_void,
) -> c_int {
    // SAFETY: SQLite passes two texts.
    let text = |start: *const c_void, len| {
        if len == 0 { &[] } else { unsafe { slice::from_raw_parts(start.cast::<u8>(), len as usize) } }
    };
    text(b, b_len).cmp(text(a, a_len)) as c_int
}

thread_local! {
    static EVENTS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// What the hooks have been told since the last call.
pub(crate) fn take_events() -> Vec<String> {
    EVENTS.take()
}

pub(crate) unsafe extern "C" fn on_update(
    _: *mut c_void,
    kind: c_int,
    _: *const c_char,
    table: *const c_char,
    rowid: i64,
) {
    // SAFETY: SQLite passes a name.
    EVENTS.with_borrow_mut(|events| events.push(format!("{kind} {:?} {rowid}", unsafe { CStr::from_ptr(table) })));
}

pub(crate) unsafe extern "C" fn on_statement(_: c_uint, _: *mut c_void, _: *mut c_void, sql: *mut c_void) -> c_int {
    // SAFETY: SQLite passes the text of a statement, or null if a nested one's is over the length limit.
    let text = if sql.is_null() { c"" } else { unsafe { CStr::from_ptr(sql.cast()) } };
    EVENTS.with_borrow_mut(|events| events.push(text.to_string_lossy().into()));
    0
}

pub(crate) extern "C" fn carry_on(_: *mut c_void) -> c_int {
    0
}
