//! `sqlite3.Cursor`. Executing and fetching are in [`fused`], which comes back here for whatever is unusual.

use std::cell::Cell;
use std::ffi::c_int;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi;
use sqpyte_tracer::dual;

use super::connection::Connection;
use super::errors::{PROGRAMMING_ERROR, fail};
use super::fused::{self, Want};
use super::prepared::{Lease, Prepared};
use super::{counters, values};

/// What a cursor may do next.
pub(super) mod state {
    pub(in super::super) const READY: i64 = 0;
    /// It is executing or fetching, and a callback must not use it.
    pub(in super::super) const BUSY: i64 = 1;
    pub(super) const CLOSED: i64 = 2;
    pub(super) const UNINITIALIZED: i64 = 3;
}

/// The slots come last, so that a trace can do without a short-lived cursor.
#[repr(C)]
pub(super) struct Cursor {
    pub(super) state: Cell<i64>,
    pub(super) row_count: Cell<i64>,
    pub(super) array_size: Cell<i64>,
    pub(super) connection: Slot,
    /// A [`Lease`] while there are rows to come, and otherwise empty.
    pub(super) lease: Slot,
    pub(super) description: Slot,
    pub(super) last_rowid: Slot,
    pub(super) row_factory: Slot,
    /// A tuple with a converter or `None` for each column, if the connection detects types; otherwise empty.
    pub(super) converters: Slot,
}

traverse!(Cursor: connection, lease, description, row_factory, converters);
native_type!(Cursor, "sqlite3.Cursor", &[DEFS], .subclassable().weakrefs().doc("SQLite database cursor class."));

static DEFS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **kwargs)", |class: &'static Type, _: Args| Ref::with_class(
        class,
        Cursor::blank()
    )),
    method!("__init__(connection, /)", Cursor::attach),
    method!("close()", close),
    method!("execute(sql, parameters=?, /)", fused::execute_now).traced(dual!(fused::cursor_execute)),
    method!("executemany(sql, seq_of_parameters, /)", fused::execute_many_now)
        .traced(dual!(fused::cursor_execute_many)),
    method!("executescript(sql_script, /)", |this: &Obj<Cursor>, script: &str| {
        values::c_string(script)?;
        this.check()?.run_script(script).map(|()| this.value())
    }),
    SELF_ITER,
    next!(|this: &Obj<Cursor>| fused::fetch_now(this, Want::Next, 1)).traced(dual!(fused::next)),
    method!("next()", |this: &Obj<Cursor>| {
        fused::fetch_now(this, Want::Next, 1)?.ok_or_else(|| PyErr::with_args(exc::StopIteration.class(), &[]))
    })
    .traced(dual!(fused::next)),
    method!("fetchone()", |this: &Obj<Cursor>| fused::fetch_now(this, Want::One, 1)).traced(dual!(fused::fetch_one)),
    method!("fetchmany(size=?)", |this: &Obj<Cursor>, size: Option<&Value>| {
        fused::fetch_now(this, Want::List, size.map_or(Ok(this.array_size.get()), row_limit)?)
    })
    .traced(dual!(fused::fetch_many)),
    method!("fetchall()", |this: &Obj<Cursor>| fused::fetch_now(this, Want::List, i64::MAX))
        .traced(dual!(fused::fetch_all)),
    method!("setinputsizes(sizes, /)", |_: &Cursor, _: &Value| ()),
    method!("setoutputsize(size, column=None, /)", |_: &Cursor, _: &Value, _: &Value| ()),
    getter!("connection", |this: &Cursor| this.connection.get().present()),
    getter!("description", |this: &Cursor| this.description.get()).traced(dual!(fused::description)),
    getter!("lastrowid", |this: &Cursor| this.last_rowid.get()).traced(dual!(fused::last_rowid)),
    getter!("rowcount", |this: &Cursor| this.row_count.get()).traced(dual!(fused::row_count)),
    getter!("arraysize", |this: &Cursor| this.array_size.get(), |this: &Cursor, size: Value| {
        row_limit(&size).map(|size| this.array_size.set(size))
    }),
    getter!("row_factory", |this: &Cursor| this.row_factory.get(), |this: &Cursor, factory: Value| this
        .row_factory
        .set(factory)),
];

fn row_limit(size: &Value) -> PyResult<i64> {
    match size.index()?.as_int().map_or(0, Int::saturate) {
        ..0 => raise!(ValueError, "Cannot convert negative int"),
        size if size > u32::MAX.into() => raise!(OverflowError, "Python int too large for C uint32_t"),
        size => Ok(size),
    }
}

impl Cursor {
    fn blank() -> Cursor {
        let none = || Slot::new(Value::NONE);
        Cursor {
            state: Cell::new(state::UNINITIALIZED),
            row_count: Cell::new(-1),
            array_size: Cell::new(1),
            connection: Slot::empty(),
            lease: Slot::empty(),
            description: none(),
            last_rowid: none(),
            row_factory: none(),
            converters: Slot::empty(),
        }
    }

    /// `connection.cursor()`.
    pub(super) fn new(connection: &Obj<Connection>) -> PyResult<Ref<Cursor>> {
        connection.db()?;
        let cursor = Ref::new(Cursor::blank());
        cursor.attach(connection)?;
        cursor.row_factory.set(connection.row_factory.get());
        Ok(cursor)
    }

    fn attach(&self, connection: &Obj<Connection>) -> PyResult<()> {
        self.check_not_busy()?;
        let lease = self.lease.replace(Value::EMPTY);
        self.connection.set(connection.value());
        [&self.description, &self.last_rowid, &self.row_factory].into_iter().for_each(|slot| slot.set(Value::NONE));
        self.converters.replace(Value::EMPTY);
        self.array_size.set(1);
        self.row_count.set(-1);
        if self.state.get() == state::UNINITIALIZED {
            self.state.set(state::READY);
        }
        Lease::end(&lease)
    }

    fn check_not_busy(&self) -> PyResult<()> {
        if self.state.get() == state::BUSY {
            fail(&PROGRAMMING_ERROR, "Recursive use of cursors not allowed.")
        } else {
            Ok(())
        }
    }

    /// Its connection, which must be open.
    pub(super) fn connection(&self) -> PyResult<Ref<Connection>> {
        let Some(connection) = self.connection.get().downcast::<Connection>().map(Obj::to_ref) else {
            return fail(&PROGRAMMING_ERROR, "Base Cursor.__init__ not called.");
        };
        connection.db().map(|_| connection)
    }

    /// Its connection, if the cursor can be used.
    pub(super) fn check(&self) -> PyResult<Ref<Connection>> {
        if self.state.get() == state::CLOSED {
            return fail(&PROGRAMMING_ERROR, "Cannot operate on a closed cursor.");
        }
        let connection = self.connection()?;
        self.check_not_busy().map(|()| connection)
    }

    pub(super) fn prepared(&self) -> Option<Ref<Prepared>> {
        Lease::prepared(&self.lease.get())
    }

    /// Makes the statement for `sql` this busy cursor's, in place of any other. Gives `None` if `sql` is blank.
    pub(super) fn take_up(&self, sql: &Str) -> PyResult<Option<Ref<Prepared>>> {
        self.description.set(Value::NONE);
        self.row_count.set(-1);
        Lease::end(&self.lease.replace(Value::EMPTY))?;
        let Some(prepared) = self.connection()?.statement(sql)? else { return Ok(None) };
        self.row_count.set(prepared.is_dml - 1);
        self.lease.set(Lease::take_out(prepared.clone()));
        Ok(Some(prepared))
    }

    /// Takes note of the columns of a statement that has made its first step.
    pub(super) fn describe(&self, prepared: &Prepared) -> PyResult<()> {
        let detect_types = self.connection.get().extract::<&Connection>()?.detect_types.get();
        self.description.set(prepared.describe(detect_types));
        self.converters.set(if detect_types == 0 { Value::EMPTY } else { prepared.converters(detect_types)? });
        Ok(())
    }

    /// The row that this busy cursor's statement is at, as a tuple.
    pub(super) fn read_row(&self, prepared: &Prepared) -> PyResult {
        let (connection, converters) = (self.connection.get(), self.converters.get());
        let text_factory = connection.extract::<&Connection>()?.text_factory.get();
        let converters = converters.downcast::<Tuple>().map_or(&[][..], |converters| converters.as_slice());
        // SAFETY: the statement is at a row, and is this cursor's alone.
        let row = (0..unsafe { ffi::sqlite3_data_count(prepared.raw()) }).map(|index: c_int| unsafe {
            values::column(prepared.raw(), index, converters.get(index as usize).unwrap_or(&Value::NONE), &text_factory)
        });
        counters::count_values(row.len());
        Ok(Tuple::new(row.collect::<PyResult<Vec<_>>>()?).into())
    }

    /// Adds the changes of a statement that has just finished to the row count.
    pub(super) fn count_changes(&self, prepared: &Prepared) {
        // SAFETY: the statement keeps its connection alive.
        self.row_count.set(self.row_count.get() + prepared.is_dml * unsafe { ffi::sqlite3_changes64(prepared.db()) });
    }

    /// Gives up the statement after an error, and becomes ready again.
    pub(super) fn recover(&self) {
        // The first error is the one to report.
        let _ = Lease::end(&self.lease.replace(Value::EMPTY));
        self.row_count.set(-1);
        self.state.set(state::READY);
    }
}

fn close(this: &Cursor) -> PyResult<()> {
    this.check_not_busy()?;
    this.connection()?;
    this.state.set(state::CLOSED);
    Lease::end(&this.lease.replace(Value::EMPTY))
}
