//! The smallest host: a traceable loop that binds, steps and reads a statement.

use std::cell::RefCell;
use std::ffi::c_int;
use std::mem::offset_of;

use sqpyte_sqlvm::{Bytes, CONTENT, Handle, Statement, Value, ffi};
use sqpyte_tracer::{
    Activation, Class, Effects, Field, Float, Kind, Machine, Site, Width, Word, driver, dual, external,
};

use crate::cell::Cell;

/// Runs a statement `runs` times.
#[repr(C)]
struct Client {
    activation: Activation,
    statement: *const (),
    site: *const Site,
    phase: i64,
    run: i64,
    runs: i64,
    /// Not zero if a run ends at its first row.
    takes_one_row: i64,
    /// The parameters of this run, and after them those of the later ones.
    parameters: *const Parameter,
    status: i64,
}

/// A [`Cell`] as traceable code reads it.
#[repr(C)]
struct Parameter {
    kind: i64,
    payload: i64,
    len: usize,
}

impl Parameter {
    fn new(cell: &Cell) -> Parameter {
        let (kind, payload, len) = match cell {
            Cell::Null => (ffi::SQLITE_NULL, 0, 0),
            Cell::Integer(integer) => (ffi::SQLITE_INTEGER, *integer, 0),
            Cell::Real(bits) => (ffi::SQLITE_FLOAT, *bits as i64, 0),
            Cell::Text(text) => (ffi::SQLITE_TEXT, text.as_ptr() as i64, text.len()),
            Cell::Blob(blob) => (ffi::SQLITE_BLOB, blob.as_ptr() as i64, blob.len()),
        };
        Parameter { kind: kind.into(), payload, len }
    }

    /// Guards on the storage class of the one at `address`.
    fn load<M: Machine>(m: M, address: Word<M>) -> Value<M> {
        let get = |offset| m.load(address, Field::new("parameter", Class(Class::FIRST_FREE + 2), offset, Width::Word));
        let payload = get(offset_of!(Parameter, payload));
        let bytes = Bytes { start: payload, len: get(offset_of!(Parameter, len)) };
        match m.promote(get(offset_of!(Parameter, kind))) as c_int {
            ffi::SQLITE_INTEGER => Value::Integer(payload),
            ffi::SQLITE_FLOAT => Value::Real(Float::from_bits(payload)),
            ffi::SQLITE_TEXT => Value::Text(bytes),
            ffi::SQLITE_BLOB => Value::Blob(bytes),
            _ => Value::Null,
        }
    }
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
const END: i64 = 4;
const LOOP: i64 = 5;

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
    // SAFETY: the client's statement outlives it.
    let handle = unsafe { Handle::new(m, m.load(client, field!(statement))) };
    match phase {
        RESET => _ = handle.reset_with(|| go(BIND)),
        BIND => {
            let (count, parameters) = (m.promote(handle.parameter_count()), handle.parameters());
            let address = |i| m.load(client, field!(parameters)) + i * size_of::<Parameter>() as i64;
            let values: Vec<_> = (0..count).map(|i| Parameter::load(m, address(i))).collect();
            values.into_iter().enumerate().for_each(|(i, value)| _ = parameters.set(i, value));
            m.store(client, field!(parameters), address(count));
            go(STEP);
        }
        STEP => _ = handle.step_with(|| go(READ)),
        READ if m.branch(handle.status().eq(i64::from(ffi::SQLITE_ROW))) => {
            let (row, is_last) = (handle.row(), m.branch(m.load(client, field!(takes_one_row)).ne(0)));
            match (0..m.promote(handle.column_count())).map(|i| row.get(i as usize)).collect::<Option<Vec<_>>>() {
                Some(values) => values.into_iter().for_each(|value| emit_value(m, value)),
                None => emit_row(m, client),
            }
            go(if is_last { END } else { STEP });
        }
        READ | END => {
            let next = m.load(client, field!(run)) + 1;
            let is_sound = phase == END || m.branch(handle.status().eq(i64::from(ffi::SQLITE_DONE)));
            if is_sound && m.branch(next.lt(m.load(client, field!(runs)))) {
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

/// What to do with a statement.
pub(crate) struct Runs {
    pub(crate) count: usize,
    pub(crate) takes_one_row: bool,
    /// Those of every run, one after another.
    pub(crate) parameters: Vec<Cell>,
}

/// The cells of every row, and the last status. The `site` of the client's loop must outlive this thread's traces.
pub(crate) fn run(statement: &Statement, site: &Site, runs: &Runs) -> (Vec<Cell>, c_int) {
    let parameters: Vec<_> = runs.parameters.iter().map(Parameter::new).collect();
    let mut client = Client {
        activation: Activation::new(&CLIENT),
        statement: statement.address(),
        site,
        phase: RESET,
        run: 0,
        runs: runs.count as i64,
        takes_one_row: runs.takes_one_row.into(),
        parameters: parameters.as_ptr(),
        status: 0,
    };
    let address = &raw mut client;
    driver::run(|m| m.push(m.address(address)));
    // SAFETY: it is the client above.
    (CELLS.take(), unsafe { (*address).status } as c_int)
}

/// The same, by SQLite's API alone.
pub(crate) fn run_stock(statement: &Statement, runs: &Runs) -> (Vec<Cell>, c_int) {
    let (statement, mut parameters) = (statement.raw(), runs.parameters.iter());
    let (mut cells, mut status) = (Vec::new(), ffi::SQLITE_DONE);
    // SAFETY: plain use of SQLite's API, on a statement that never runs in our loop.
    unsafe {
        for _ in 0..runs.count {
            ffi::sqlite3_reset(statement);
            for (index, value) in (1..=ffi::sqlite3_bind_parameter_count(statement)).zip(&mut parameters) {
                value.bind(statement, index);
            }
            loop {
                status = ffi::sqlite3_step(statement);
                match status {
                    ffi::SQLITE_ROW => cells.extend(Cell::row(statement)),
                    ffi::SQLITE_DONE => break,
                    error => return (cells, error),
                }
                if runs.takes_one_row {
                    break;
                }
            }
        }
    }
    (cells, status)
}
