//! The smallest host: a traceable loop that binds, steps and reads a statement, and two traceable SQL functions.

use std::cell::RefCell;
use std::ffi::c_int;
use std::mem::offset_of;

use sqpyte_sqlvm::{Bytes, CONTENT, Call, Handle, Host, Return, Statement, Value, fail_call, ffi};
use sqpyte_tracer::{Activation, Class, Effects, Field, Kind, Machine, Site, Width, Word, driver, dual, external};

use crate::database::Cell;

/// Runs a statement `runs` times, binding the run's number to each parameter.
#[repr(C)]
struct Client {
    activation: Activation,
    statement: *const (),
    site: *const Site,
    phase: i64,
    run: i64,
    runs: i64,
    status: i64,
}

macro_rules! field {
    ($name:ident) => {
        Field::new(stringify!($name), Class(Class::FIRST_FREE), offset_of!(Client, $name), Width::Word)
    };
}

const RESET: i64 = 0;
const BIND: i64 = 1;
const STEP: i64 = 2;
const READ: i64 = 3;
const LOOP: i64 = 4;

thread_local! {
    static CELLS: RefCell<Vec<Cell>> = const { RefCell::new(Vec::new()) };
}

external! {
    fn emit(kind: i32, payload: i64, len: usize) where Effects::ACTS.reading(CONTENT) => {
        // SAFETY: they are the bytes of a value.
        let bytes = || if len == 0 { Vec::new() } else { unsafe { std::slice::from_raw_parts(payload as *const u8, len) }.to_vec() };
        CELLS.with_borrow_mut(|cells| cells.push(match kind {
            ffi::SQLITE_INTEGER => Cell::Integer(payload),
            ffi::SQLITE_FLOAT => Cell::Real(payload as u64),
            ffi::SQLITE_TEXT => Cell::Text(bytes()),
            ffi::SQLITE_BLOB => Cell::Blob(bytes()),
            _ => Cell::Null,
        }));
    }

    fn emit_row(client: *const Client) where Effects::ANYTHING => {
        // SAFETY: a `Statement` is its address, and this one is at a row.
        let row = unsafe { Cell::row((*(&raw const (*client).statement).cast::<Statement>()).raw()) };
        CELLS.with_borrow_mut(|cells| cells.extend(row));
    }

    fn refuse(statement: *const ()) where Effects::ANYTHING => {
        // SAFETY: the statement is waiting for our call.
        unsafe { fail_call(statement, ffi::SQLITE_ERROR, c"unlucky") }
    }
}

fn emit_value<M: Machine>(m: M, value: Value<M>) {
    let (kind, Bytes { start, len }) = match value {
        Value::Null => (ffi::SQLITE_NULL, Bytes { start: m.word(0), len: m.word(0) }),
        Value::Integer(integer) => (ffi::SQLITE_INTEGER, Bytes { start: integer, len: m.word(0) }),
        Value::Real(real) => (ffi::SQLITE_FLOAT, Bytes { start: real.to_bits(), len: m.word(0) }),
        Value::Text(bytes) => (ffi::SQLITE_TEXT, bytes),
        Value::Blob(bytes) => (ffi::SQLITE_BLOB, bytes),
    };
    emit(m, m.word(kind.into()), start, len);
}

fn run_client<M: Machine>(m: M, client: Word<M>) {
    let go = |phase: i64| m.store(client, field!(phase), phase);
    let site = m.promote(m.load(client, field!(site))) as *const Site;
    let phase = m.promote(m.load(client, field!(phase)));
    let handle = Handle::new(m, m.load(client, field!(statement)));
    match phase {
        RESET => _ = handle.reset_with(|| go(BIND)),
        BIND => {
            let (count, parameters) = (m.promote(handle.parameter_count()), handle.parameters());
            (0..count).for_each(|i| _ = parameters.set(i as usize, Value::Integer(m.load(client, field!(run)))));
            go(STEP);
        }
        STEP => _ = handle.step_with(|| go(READ)),
        READ if m.branch(handle.status().eq(i64::from(ffi::SQLITE_ROW))) => {
            let row = handle.row();
            match (0..m.promote(handle.column_count())).map(|i| row.get(i as usize)).collect::<Option<Vec<_>>>() {
                Some(values) => values.into_iter().for_each(|value| emit_value(m, value)),
                None => emit_row(m, client),
            }
            go(STEP);
        }
        READ => {
            let next = m.load(client, field!(run)) + 1;
            if m.branch(handle.status().eq(i64::from(ffi::SQLITE_DONE)))
                && m.branch(next.lt(m.load(client, field!(runs))))
            {
                m.store(client, field!(run), next);
                go(LOOP);
            } else {
                m.store(client, field!(status), handle.status());
                m.pop(client);
            }
        }
        _ => {
            go(RESET);
            // SAFETY: the site outlives the client's traces.
            _ = m.loop_header(unsafe { &*site });
            return;
        }
    }
    m.checkpoint();
}

static CLIENT: Kind = Kind { language: "client", run: dual!(run_client) };

/// The cells of every row, and the last status.
pub(crate) fn run(statement: &Statement, runs: i64) -> (Vec<Cell>, c_int) {
    let site: &Site = Box::leak(Box::new(Site::new()));
    let mut client = Client {
        activation: Activation::new(&CLIENT),
        statement: statement.address(),
        site,
        phase: RESET,
        run: 0,
        runs,
        status: 0,
    };
    let address = &raw mut client;
    driver::run(|m| m.push(m.address(address)));
    // SAFETY: it is the client above.
    (CELLS.take(), unsafe { (*address).status } as c_int)
}

/// `same(x)` is `x`, unless that is 1313.
pub(crate) unsafe extern "C" fn same(
    context: *mut ffi::sqlite3_context,
    _: c_int,
    arguments: *mut *mut ffi::sqlite3_value,
) {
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
pub(crate) unsafe extern "C" fn parity(
    context: *mut ffi::sqlite3_context,
    _: c_int,
    arguments: *mut *mut ffi::sqlite3_value,
) {
    // SAFETY: SQLite passes one argument, and gives eight zeroed bytes.
    unsafe {
        let state = ffi::sqlite3_aggregate_context(context, 8).cast::<i64>();
        if let Cell::Integer(integer) = Cell::of(*arguments) {
            *state ^= integer;
        }
    }
}

pub(crate) unsafe extern "C" fn finish_parity(context: *mut ffi::sqlite3_context) {
    // SAFETY: as above.
    unsafe { ffi::sqlite3_result_int64(context, *ffi::sqlite3_aggregate_context(context, 8).cast::<i64>()) }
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

pub(crate) static SAME: Host = Host { callback: same, call: dual!(call_same), finish: None };
pub(crate) static PARITY: Host = Host { callback: parity, call: dual!(call_parity), finish: None };
