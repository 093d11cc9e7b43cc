//! `sqlite3.Cursor`.

#[forbid(unsafe_code)]
mod convert;
#[forbid(unsafe_code)]
mod execute;
#[forbid(unsafe_code)]
mod fetch;
#[expect(unsafe_code, reason = "an activation refers to its loop header by address")]
mod operation;

use std::cell::Cell;
use std::mem::offset_of;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Invocation, Reply, Val, ValueField, allocate, payload_of};
use sqpyte_pyvm::{value_field, word_field};
use sqpyte_sqlvm::Handle;
use sqpyte_tracer::{Direct, Field, Layout, Machine, Word, dual};

use super::connection::{Connection, ConnectionView};
use super::errors::{PROGRAMMING_ERROR, fail};
use super::statement::{Prepared, ResetGuard, StatementView};
use super::{HEADER, class, value};
pub(super) use execute::{connection_execute, connection_execute_many, execute_many_now, execute_now};
use fetch::{Want, fetch_now};

/// What a cursor may do next.
mod state {
    pub(super) const READY: i64 = 0;
    /// It is executing or fetching, and a callback must not use it.
    pub(super) const BUSY: i64 = 1;
    pub(super) const CLOSED: i64 = 2;
    pub(super) const UNINITIALIZED: i64 = 3;
}

/// The slots come last, so that a trace can do without a short-lived cursor.
#[repr(C)]
pub(super) struct Cursor {
    state: Cell<i64>,
    row_count: Cell<i64>,
    array_size: Cell<i64>,
    connection: Slot,
    /// A [`ResetGuard`] while there are rows to come, and otherwise empty.
    guard: Slot,
    pub(super) description: Slot,
    last_rowid: Slot,
    pub(super) row_factory: Slot,
    /// A tuple with a converter or `None` for each column, if any has one; otherwise empty.
    converters: Slot,
}

const STATE: Field = word_field!(Cursor.state in class::CURSORS);
const ROW_COUNT: Field = word_field!(Cursor.row_count in class::CURSORS);
const ARRAY_SIZE: Field = word_field!(Cursor.array_size in class::CURSORS);
const CONNECTION: ValueField = value_field!(Cursor.connection in class::CURSORS);
const GUARD: ValueField = value_field!(Cursor.guard in class::CURSORS);
const DESCRIPTION: ValueField = value_field!(Cursor.description in class::CURSORS);
const LAST_ROWID: ValueField = value_field!(Cursor.last_rowid in class::CURSORS);
const ROW_FACTORY: ValueField = value_field!(Cursor.row_factory in class::CURSORS);
const CONVERTERS: ValueField = value_field!(Cursor.converters in class::CURSORS);

traverse!(Cursor: connection, guard, description, row_factory, converters);
native_type!(Cursor, "sqlite3.Cursor", &[DEFS], .subclassable().weakrefs().doc("SQLite database cursor class."));

static DEFS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **kwargs)", |class: &Type, _: Args| {
        Ref::with_class(class, Cursor::blank())
    }),
    method!("__init__(connection, /)", attach),
    method!("close()", close).traced(dual!(close_idle)),
    method!("execute(sql, parameters=(), /)", execute_now).traced(dual!(execute::cursor_execute)),
    method!("executemany(sql, seq_of_parameters, /)", execute_many_now).traced(dual!(execute::cursor_execute_many)),
    method!("executescript(sql_script, /)", |this: &Obj<Cursor>, script: &str| {
        if script.contains('\0') {
            raise!(ValueError, "embedded null character");
        }
        this.check()?.run_script(script).map(|()| this.value())
    }),
    SELF_ITER,
    next!(|this: &Obj<Cursor>| fetch_now(this, Want::Next, 1)).traced(dual!(fetch::next)),
    method!("next()", |this: &Obj<Cursor>| fetch_now(this, Want::Next, 1)?.ok_or_else(stop_iteration))
        .traced(dual!(fetch::next)),
    method!("fetchone()", |this: &Obj<Cursor>| fetch_now(this, Want::One, 1)).traced(dual!(fetch::one)),
    method!("fetchmany(size=1)", |this: &Obj<Cursor>, size: Option<&Value>| {
        fetch_now(this, Want::List, size.map_or(Ok(this.array_size.get()), row_limit)?)
    })
    .traced(dual!(fetch::many)),
    method!("fetchall()", |this: &Obj<Cursor>| fetch_now(this, Want::List, i64::MAX)).traced(dual!(fetch::all)),
    method!("setinputsizes(sizes, /)", |_: &Cursor, _: &Value| ()),
    method!("setoutputsize(size, column=None, /)", |_: &Cursor, _: &Value, _: &Value| ()),
    getter!("connection", |this: &Cursor| this.connection.get().present()),
    getter!("description", |this: &Cursor| this.description.get()).traced(dual!(description)),
    getter!("lastrowid", |this: &Cursor| this.last_rowid.get()).traced(dual!(last_rowid)),
    getter!("rowcount", |this: &Cursor| this.row_count.get()).traced(dual!(row_count)),
    getter!("arraysize", |this: &Cursor| this.array_size.get(), set_array_size),
    getter!("row_factory", |this: &Cursor| this.row_factory.get(), |this: &Cursor, factory: Value| {
        this.row_factory.set(factory)
    }),
];

/// What it means when a call, such as one of `next`, ends as an iteration does.
pub(super) fn stop_iteration() -> PyErr {
    PyErr::with_args(exc::StopIteration.class(), &[])
}

fn row_limit(size: &Value) -> PyResult<i64> {
    match size.index()?.as_int().map_or(0, Int::saturate) {
        ..0 => raise!(ValueError, "Cannot convert negative int"),
        size if size > u32::MAX.into() => raise!(OverflowError, "Python int too large for C uint32_t"),
        size => Ok(size),
    }
}

fn set_array_size(this: &Obj<Cursor>, size: Option<&Value>) -> PyResult<()> {
    let Some(size) = size else {
        raise!(AttributeError, "attribute 'arraysize' of '{}' objects cannot be deleted", this.value().type_name());
    };
    row_limit(size).map(|size| this.array_size.set(size))
}

fn attach(this: &Cursor, connection: &Value) -> PyResult<()> {
    if connection.downcast::<Connection>().is_none() {
        let given = if connection.is_none() { "None".to_owned() } else { connection.type_name() };
        raise!(TypeError, "Cursor() argument 1 must be sqlite3.Connection, not {given}");
    }
    this.check_not_busy()?;
    let guard = this.guard.replace(Value::EMPTY);
    this.connection.set(connection.clone());
    [&this.description, &this.last_rowid, &this.row_factory].into_iter().for_each(|slot| slot.set(Value::NONE));
    this.converters.replace(Value::EMPTY);
    this.array_size.set(1);
    this.row_count.set(-1);
    this.state.set(state::READY);
    ResetGuard::reset(&guard)
}

fn close(this: &Cursor) -> PyResult<()> {
    this.check_not_busy()?;
    this.connection()?;
    // Another thread may have run meanwhile.
    this.check_not_busy()?;
    this.state.set(state::CLOSED);
    this.reset()
}

impl Cursor {
    fn blank() -> Cursor {
        let none = || Slot::new(Value::NONE);
        Cursor {
            state: Cell::new(state::UNINITIALIZED),
            row_count: Cell::new(0),
            array_size: Cell::new(0),
            connection: Slot::empty(),
            guard: Slot::empty(),
            description: none(),
            last_rowid: none(),
            row_factory: none(),
            converters: Slot::empty(),
        }
    }

    /// `connection.cursor()`.
    pub(super) fn new(connection: &Obj<Connection>) -> PyResult<Ref<Cursor>> {
        connection.database()?;
        let usable = ConnectionView::checked(Direct.address(connection));
        value::owned(CursorView::new(usable).value()).extract()
    }

    fn check_not_busy(&self) -> PyResult<()> {
        if self.state.get() == state::BUSY {
            return fail(&PROGRAMMING_ERROR, "Recursive use of cursors not allowed.");
        }
        Ok(())
    }

    /// Its connection, which must be usable.
    fn connection(&self) -> PyResult<Ref<Connection>> {
        let Some(connection) = self.connection.get().downcast::<Connection>().map(Obj::to_ref) else {
            return fail(&PROGRAMMING_ERROR, "Base Cursor.__init__ not called.");
        };
        connection.database().map(|_| connection)
    }

    /// Waits until no other thread is inside its connection. With `gives_way`, one that has waited long goes first.
    fn claim(&self, gives_way: bool) -> PyResult<()> {
        let connection = self.connection.get();
        let Some(connection) = connection.downcast::<Connection>() else { return Ok(()) };
        connection.access.check_thread()?;
        if gives_way {
            connection.access.give_way();
        }
        connection.access.claim()
    }

    /// Its connection, if the cursor can be used.
    fn check(&self) -> PyResult<Ref<Connection>> {
        self.claim(false)?;
        if self.state.get() == state::CLOSED {
            return fail(&PROGRAMMING_ERROR, "Cannot operate on a closed cursor.");
        }
        let connection = self.connection()?;
        self.check_not_busy().map(|()| connection)
    }

    fn prepared(&self) -> Option<Ref<Prepared>> {
        ResetGuard::prepared(&self.guard.get())
    }

    /// Resets and gives up any statement.
    fn reset(&self) -> PyResult<()> {
        ResetGuard::reset(&self.guard.replace(Value::EMPTY))
    }

    /// Gives up the statement after an error, and becomes ready again.
    fn recover(&self) {
        // The first error is the one to report.
        let _ = self.reset();
        self.row_count.set(-1);
        self.state.set(state::READY);
    }
}

/// A cursor in traceable code.
#[derive(Clone, Copy)]
struct CursorView<M: Machine>(Word<M>);

impl<M: Machine> CursorView<M> {
    /// **G.**
    fn of(value: Val<M>) -> Option<Self> {
        payload_of::<M, Cursor>(value).map(CursorView)
    }

    /// **E.** A new cursor, which the caller owns.
    fn new(connection: ConnectionView<M>) -> Self {
        let (m, layout) =
            (M::default(), Layout::new(size_of::<Obj<Cursor>>(), HEADER + offset_of!(Cursor, connection)));
        let cursor = allocate(m, Cursor::class(), layout);
        m.store(cursor, STATE, state::READY);
        m.store(cursor, ROW_COUNT, -1);
        m.store(cursor, ARRAY_SIZE, 1);
        CONNECTION.store(cursor, connection.value().retain());
        GUARD.store(cursor, Val::empty());
        DESCRIPTION.store(cursor, Val::none());
        LAST_ROWID.store(cursor, Val::none());
        ROW_FACTORY.store(cursor, connection.row_factory().retain());
        CONVERTERS.store(cursor, Val::empty());
        CursorView(cursor)
    }

    fn value(self) -> Val<M> {
        Val::of(Tag::Object, self.0)
    }

    /// **G.** The connection of a cursor that has been initialised, if it is usable.
    fn connection(self) -> Option<ConnectionView<M>> {
        ConnectionView::if_usable(CONNECTION.load(self.0).payload)
    }

    /// **G.** The connection, if the cursor can be used.
    fn check(self) -> Option<ConnectionView<M>> {
        let m = M::default();
        m.branch(m.load(self.0, STATE).eq(state::READY)).then(|| self.connection())?
    }

    /// **E.**
    fn set_busy(self, busy: bool) {
        M::default().store(self.0, STATE, if busy { state::BUSY } else { state::READY });
    }

    /// **G.**
    fn has_statement(self) -> bool {
        !GUARD.load(self.0).is(Tag::Empty)
    }

    /// The statement of a cursor that has one.
    fn statement(self) -> StatementView<M> {
        ResetGuard::statement(GUARD.load(self.0))
    }

    /// **E.** Gives an idle statement to a cursor that has none.
    fn acquire(self, statement: StatementView<M>) {
        let m = M::default();
        GUARD.fill(self.0, ResetGuard::acquire(m, statement));
        DESCRIPTION.replace(self.0, Val::none());
        m.store(self.0, ROW_COUNT, statement.is_dml() - 1);
    }

    /// **GE.** Resets the statement, which has run to its end, and adds its changes to the row count.
    fn complete(self, handle: Handle<M>) {
        let m = M::default();
        let is_dml = m.branch(self.statement().is_dml().ne(0));
        handle.reset_with(|| {
            if is_dml {
                m.store(self.0, ROW_COUNT, m.load(self.0, ROW_COUNT) + handle.connection().changes());
            }
        });
    }

    /// **E.** Gives up a statement that has been reset.
    fn release_statement(self) {
        ResetGuard::dismiss(M::default(), GUARD.take(self.0));
    }
}

/// **GE.** `Connection.cursor()`.
pub(super) fn for_connection<M: Machine>(_: M, call: Invocation<M>) -> Reply<M> {
    let &[connection] = call.args else { return Reply::Declined };
    ConnectionView::of(connection).map(|connection| CursorView::new(connection).value()).into()
}

/// **GE.** `Cursor.close()`, when there is no statement to reset.
fn close_idle<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let &[cursor] = call.args else { return Reply::Declined };
    let idle = CursorView::of(cursor).filter(|cursor| cursor.check().is_some() && !cursor.has_statement());
    idle.inspect(|cursor| m.store(cursor.0, STATE, state::CLOSED)).map(|_| Val::none()).into()
}

fn attribute<M: Machine>(call: Invocation<M>, get: impl FnOnce(Word<M>) -> Val<M>) -> Reply<M> {
    call.args.first().and_then(|&cursor| CursorView::of(cursor)).map(|cursor| get(cursor.0).retain()).into()
}

fn description<M: Machine>(_: M, call: Invocation<M>) -> Reply<M> {
    attribute(call, |cursor| DESCRIPTION.load(cursor))
}

fn last_rowid<M: Machine>(_: M, call: Invocation<M>) -> Reply<M> {
    attribute(call, |cursor| LAST_ROWID.load(cursor))
}

fn row_count<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    attribute(call, |cursor| Val::int(m.load(cursor, ROW_COUNT)))
}
