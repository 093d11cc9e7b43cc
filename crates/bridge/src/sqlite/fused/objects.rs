//! Traceable views of connections, cursors, statements and rows.

use std::cell::Cell;
use std::mem::offset_of;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Invocation, Reply, TUPLE_ITEMS, TUPLE_LEN, Val, ValueField, allocate, lent, lent_object};
use sqpyte_pyvm::{value_field, word_field};
use sqpyte_sqlvm::{self as sqlvm, Handle};
use sqpyte_tracer::{Classes, Effects, Field, Layout, Machine, Width, Word, external};

use super::class::{self, LEASES, SETTINGS};
use crate::sqlite::adapters::PLAIN_TYPES_ADAPTED;
use crate::sqlite::cache::{Cache, SHORTCUTS};
use crate::sqlite::connection::Connection;
use crate::sqlite::cursor::{Cursor, state};
use crate::sqlite::prepared::{Lease, Prepared};
use crate::sqlite::row::{self, Row};

const HEADER: usize = size_of::<Obj<()>>();

const ROW_DATA: ValueField = value_field!(Row.data);
const ROW_DESCRIPTION: ValueField = value_field!(Row.description);
const CURSOR_STATE: Field = word_field!(Cursor.state in class::CURSORS);
const CONNECTION: ValueField = value_field!(Cursor.connection in class::CURSORS);
const LEASE: ValueField = value_field!(Cursor.lease in class::CURSORS);
const LEASED_STATEMENT: ValueField = value_field!(Lease.prepared in class::LEASES);
const LEASED: Field = word_field!(Prepared.leased in class::STATEMENTS);
pub(super) const ROW_COUNT: Field = word_field!(Cursor.row_count in class::CURSORS);
pub(super) const ARRAY_SIZE: Field = word_field!(Cursor.array_size in class::CURSORS);
pub(super) const DESCRIPTION: ValueField = value_field!(Cursor.description in class::CURSORS);
pub(super) const LAST_ROWID: ValueField = value_field!(Cursor.last_rowid in class::CURSORS);
pub(super) const ROW_FACTORY: ValueField = value_field!(Cursor.row_factory in class::CURSORS);
pub(super) const CONVERTERS: ValueField = value_field!(Cursor.converters in class::CURSORS);

const LEASE_LAYOUT: Layout =
    Layout::new(size_of::<Obj<Lease>>(), HEADER).with_destructor().in_classes(Classes::of(&[LEASES]));

/// **G.** The object, if it is an instance of `T` or of a subclass.
fn instance<M: Machine, T: Payload>(value: Val<M>) -> Option<Word<M>> {
    value.class().is_subclass(T::class()).then_some(value.payload)
}

/// **G.** Whether a value is this class itself.
pub(super) fn is_the_class<M: Machine>(value: Val<M>, class: &'static Type) -> bool {
    value.is(Tag::Type) && M::default().branch(value.payload.eq(class.value().bits()))
}

external! {
    /// Borrows the cached statement for this text, or gives null.
    fn find_statement(connection: *const Obj<Connection>, sql: *const Obj<Str>) -> *const Obj<Prepared>
        where Effects::PURE.reading(Classes::of(&[SETTINGS])) =>
    {
        lent_object(connection).cache.find(lent_object(sql)).map_or(std::ptr::null(), |prepared| &raw const *prepared)
    }

    /// Where a row has the column of this name, or -1.
    fn find_column(tag: i64, description: i64, name: *const Obj<Str>) -> i64 where Effects::PURE => {
        row::position(&lent(tag, description), lent_object(name)).map_or(-1, |position| position as i64)
    }
}

/// A connection that is open.
#[derive(Clone, Copy)]
pub(super) struct ConnectionView<M: Machine>(M, Word<M>);

impl<M: Machine> ConnectionView<M> {
    /// **G.**
    pub(super) fn of(m: M, value: Val<M>) -> Option<Self> {
        ConnectionView(m, instance::<M, Connection>(value)?).if_open()
    }

    fn if_open(self) -> Option<Self> {
        self.0.branch(self.db().ne(0)).then_some(self)
    }

    fn db(self) -> Word<M> {
        self.0.load(self.1, word_field!(Connection.db in class::SETTINGS))
    }

    /// **G.**
    pub(super) fn detects_types(self) -> bool {
        self.0.branch(self.0.load(self.1, word_field!(Connection.detect_types in class::SETTINGS)).ne(0))
    }

    /// **G.**
    pub(super) fn makes_plain_text(self) -> bool {
        is_the_class(value_field!(Connection.text_factory in class::SETTINGS).load(self.1), STR.class())
    }

    /// **G.** Whether a change to the data would have to open a transaction first.
    pub(super) fn must_begin(self) -> bool {
        let m = self.0;
        m.branch(m.load(self.1, word_field!(Connection.begins_implicitly in class::SETTINGS)).ne(0))
            && m.branch(sqlvm::Connection::new(m, self.db()).autocommit())
    }

    /// **G.** The cached statement for an exact string, unless a cursor has it.
    pub(super) fn idle_statement(self, sql: Word<M>) -> Option<StatementView<M>> {
        const SHORTCUT: Field = Field::new(
            "shortcut",
            SETTINGS,
            HEADER + offset_of!(Connection, cache) + offset_of!(Cache, shortcuts),
            Width::Word,
        );
        let m = self.0;
        let recent = m.load(self.1 + ((sql.shr_unsigned(4) & (SHORTCUTS as i64 - 1)) << 3), SHORTCUT);
        let is_recent =
            || recent.peek() != 0 && lent_object(recent.peek() as *const Obj<Prepared>).sql.get().bits() == sql.peek();
        // The search is right for any string, so a miss needs no guard.
        let hit = is_recent()
            && !m.keeps_failing()
            && m.branch(recent.ne(0))
            && m.branch(value_field!(Prepared.sql in class::SETTINGS).load(recent).payload.eq(sql));
        let prepared = if hit { recent } else { find_statement(m, self.1, sql) };
        (m.branch(prepared.ne(0)) && m.branch(m.load(prepared, LEASED).eq(0))).then_some(StatementView(m, prepared))
    }

    /// **E.** A new cursor.
    pub(super) fn cursor(self) -> Val<M> {
        let m = self.0;
        let cursor = allocate(
            m,
            Cursor::class(),
            Layout::new(size_of::<Obj<Cursor>>(), HEADER + offset_of!(Cursor, connection)),
        );
        m.store(cursor, CURSOR_STATE, state::READY);
        m.store(cursor, ROW_COUNT, -1);
        m.store(cursor, ARRAY_SIZE, 1);
        CONNECTION.store(cursor, Val::of(Tag::Object, self.1).retain());
        LEASE.store(cursor, Val::empty());
        DESCRIPTION.store(cursor, Val::none());
        LAST_ROWID.store(cursor, Val::none());
        ROW_FACTORY.store(cursor, value_field!(Connection.row_factory in class::SETTINGS).load(self.1).retain());
        CONVERTERS.store(cursor, Val::empty());
        Val::of(Tag::Object, cursor)
    }
}

#[derive(Clone, Copy)]
pub(super) struct StatementView<M: Machine>(M, pub(super) Word<M>);

impl<M: Machine> StatementView<M> {
    /// **G.**
    pub(super) fn handle(self) -> Handle<M> {
        Handle::new(self.0, self.0.load(self.1, word_field!(Prepared.address in class::SETTINGS).immutable()))
    }

    /// 1 or 0.
    pub(super) fn is_dml(self) -> Word<M> {
        self.0.load(self.1, word_field!(Prepared.is_dml in class::SETTINGS).immutable())
    }

    /// **G.** Whether parameters may be bound from a sequence, with no adapter.
    pub(super) fn takes_sequence(self) -> bool {
        self.0.branch(self.0.load(self.1, word_field!(Prepared.has_names in class::SETTINGS).immutable()).eq(0))
    }

    /// Borrows a parameter's key, which is a string or `None`.
    pub(super) fn parameter_name(self, index: usize) -> Val<M> {
        TUPLE_ITEMS.at(index).load(value_field!(Prepared.names in class::SETTINGS).immutable().load(self.1).payload)
    }

    /// **G.** Borrows the description, if it is up to date.
    pub(super) fn description(self, handle: Handle<M>) -> Option<Val<M>> {
        let is_current = self.0.branch(
            self.0.load(self.1, word_field!(Prepared.described_at in class::SETTINGS)).eq(handle.prepare_count()),
        );
        is_current.then(|| value_field!(Prepared.description in class::SETTINGS).load(self.1))
    }
}

/// **G.** Whether numbers, strings and the like go to SQLite as they are.
pub(super) fn plain_types_are_unadapted<M: Machine>(m: M) -> bool {
    const ADAPTED: Field = Field::new("adapted", SETTINGS, 0, Width::Word);
    m.branch(m.load(m.address(PLAIN_TYPES_ADAPTED.with(Cell::as_ptr)), ADAPTED).eq(0))
}

#[derive(Clone, Copy)]
pub(super) struct CursorView<M: Machine>(pub(super) M, pub(super) Word<M>);

impl<M: Machine> CursorView<M> {
    /// **G.**
    pub(super) fn of(m: M, value: Val<M>) -> Option<Self> {
        instance::<M, Cursor>(value).map(|cursor| CursorView(m, cursor))
    }

    pub(super) fn value(self) -> Val<M> {
        Val::of(Tag::Object, self.1)
    }

    /// **G.** The connection of a cursor that has been initialised, if it is open.
    pub(super) fn connection(self) -> Option<ConnectionView<M>> {
        ConnectionView(self.0, CONNECTION.load(self.1).payload).if_open()
    }

    /// **G.** The connection, if the cursor can be used.
    pub(super) fn check(self) -> Option<ConnectionView<M>> {
        self.0.branch(self.0.load(self.1, CURSOR_STATE).eq(state::READY)).then(|| self.connection())?
    }

    /// **E.**
    pub(super) fn set_busy(self, busy: bool) {
        self.0.store(self.1, CURSOR_STATE, if busy { state::BUSY } else { state::READY });
    }

    /// **G.**
    pub(super) fn has_statement(self) -> bool {
        !LEASE.load(self.1).is(Tag::Empty)
    }

    /// **G.** Whether the collector has not ended its lease, as it may before a finalizer revives the cursor.
    pub(super) fn lease_holds(self) -> bool {
        LEASED_STATEMENT.load(LEASE.load(self.1).payload).is(Tag::Object)
    }

    /// The statement of a cursor that has one.
    pub(super) fn statement(self) -> StatementView<M> {
        StatementView(self.0, LEASED_STATEMENT.load(LEASE.load(self.1).payload).payload)
    }

    /// **E.** Leases a statement to a cursor that has none.
    pub(super) fn take_up(self, statement: StatementView<M>) {
        let lease = allocate(self.0, Lease::class(), LEASE_LAYOUT);
        LEASED_STATEMENT.store(lease, Val::of(Tag::Object, statement.1).retain());
        self.0.store(statement.1, LEASED, 1);
        LEASE.fill(self.1, Val::of(Tag::Object, lease));
    }

    /// **E.** Gives back a statement that has been reset.
    pub(super) fn give_back(self) {
        let statement = self.statement().1;
        self.0.store(statement, LEASED, 0);
        self.0.free(LEASE.take(self.1).payload, LEASE_LAYOUT);
        Val::of(Tag::Object, statement).release();
    }

    /// **E.** Adds the changes of a statement that has just finished to the row count.
    pub(super) fn count_changes(self, handle: Handle<M>, is_dml: bool) {
        if is_dml {
            self.0.store(self.1, ROW_COUNT, self.0.load(self.1, ROW_COUNT) + handle.connection().changes());
        }
    }

    /// **E.** A `sqlite3.Row` that takes over a tuple.
    pub(super) fn new_row(self, data: Val<M>) -> Val<M> {
        let row = allocate(self.0, Row::class(), Layout::new(size_of::<Obj<Row>>(), HEADER));
        ROW_DATA.store(row, data);
        ROW_DESCRIPTION.store(row, DESCRIPTION.load(self.1).retain());
        Val::of(Tag::Object, row)
    }
}

/// `Connection.cursor()`.
pub(in super::super) fn cursor<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let &[connection] = call.args else { return Reply::Declined };
    ConnectionView::of(m, connection).map(ConnectionView::cursor).into()
}

fn cursor_attribute<M: Machine>(m: M, call: Invocation<M>, get: impl FnOnce(Word<M>) -> Val<M>) -> Reply<M> {
    call.args.first().and_then(|&cursor| CursorView::of(m, cursor)).map(|cursor| get(cursor.1).retain()).into()
}

pub(in super::super) fn description<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    cursor_attribute(m, call, |cursor| DESCRIPTION.load(cursor))
}

pub(in super::super) fn last_rowid<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    cursor_attribute(m, call, |cursor| LAST_ROWID.load(cursor))
}

pub(in super::super) fn row_count<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    cursor_attribute(m, call, |cursor| Val::int(m.load(cursor, ROW_COUNT)))
}

/// `row[key]`. The search for a name depends on nothing that changes from row to row, so it leaves the loop.
pub(in super::super) fn row_item<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let &[row, key] = call.args else { return Reply::Declined };
    let Some(row) = instance::<M, Row>(row) else { return Reply::Declined };
    let (data, description) = (ROW_DATA.load(row).payload, ROW_DESCRIPTION.load(row));
    let position = match key.promote_tag() {
        Tag::Int => key.payload,
        Tag::Str => find_column(m, description.tag, description.payload, key.payload),
        _ => return Reply::Declined,
    };
    if !m.branch(position.below(m.load(data, TUPLE_LEN))) {
        return Reply::Declined;
    }
    let position = if m.keeps_failing() { position } else { m.word(m.promote(position)) };
    Reply::Value(TUPLE_ITEMS.load(data + position * size_of::<Value>() as i64).retain())
}
