//! A prepared statement, with what the module knows about it, and the guard that resets one for a dropped cursor.

use std::cell::{self, Cell, RefCell};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{TUPLE_ITEMS, Val, ValueField, allocate};
use sqpyte_pyvm::{value_field, word_field};
use sqpyte_sqlvm::{Handle, ffi};
use sqpyte_tracer::{Classes, Direct, Field, Layout, Machine, Word};

use super::adapters::{self, PARSE_COLNAMES};
use super::api::{Database, Statement};
use super::errors::{DATA_ERROR, PROGRAMMING_ERROR, fail};
use super::{HEADER, class};

/// It is finalised at a safe point, since machine code may still have stores for it when its count reaches zero. Its
/// owners hide it from the cycle collector, so that it is never finalised while anything can reach it.
pub(super) struct Prepared {
    statement: RefCell<Option<Statement>>,
    /// [`Statement::address`].
    address: *const (),
    /// 1 if it starts with INSERT, UPDATE, DELETE or REPLACE.
    is_dml: i64,
    /// The index of the first parameter such as `:name`, or -1.
    first_named: i64,
    /// The key of each parameter in a dict, or `None`.
    keys: Value,
    /// 1 while a cursor has it.
    in_use: Cell<i64>,
    /// The string by which it was last asked for.
    pub(super) sql: Slot,
    /// `Cursor.description`, and how often SQLite had prepared the statement again when that was made.
    description: Slot,
    described_at: Cell<i64>,
    /// Made with the description: for each column, its [`adapters::type_names`].
    type_names: Slot,
}

const IN_USE: Field = word_field!(Prepared.in_use in class::STATEMENTS);

traverse!(Prepared);
native_type!(Prepared, "sqlite3.Statement", &[], .finalizer(|this| this.extract().map(Prepared::finalize)));

/// Skips white space and comments.
pub(super) fn skip_blanks(mut sql: &str) -> &str {
    loop {
        sql = sql.trim_start_matches([' ', '\t', '\x0c', '\n', '\r']);
        let end = match sql.get(..2) {
            Some("--") => "\n",
            Some("/*") => "*/",
            _ => return sql,
        };
        sql = sql[2..].split_once(end).map_or("", |(_, rest)| rest);
    }
}

pub(super) fn check_length(database: &Database, sql: &str) -> PyResult<()> {
    let limit = database.limit(ffi::SQLITE_LIMIT_SQL_LENGTH, -1);
    if sql.len() > limit as usize { fail(&DATA_ERROR, "query string is too large") } else { Ok(()) }
}

impl Prepared {
    /// Gives `None` for text with no statement in it.
    pub(super) fn new(database: &Database, source: &Str) -> PyResult<Option<Ref<Prepared>>> {
        let sql = source.to_str()?;
        check_length(database, sql)?;
        if sql.contains('\0') {
            return fail(&PROGRAMMING_ERROR, "the query contains a null character");
        }
        let (statement, rest) = database.prepare(sql)?;
        if !skip_blanks(rest).is_empty() {
            return fail(&PROGRAMMING_ERROR, "You can only execute one statement at a time.");
        }
        let Some(statement) = statement else { return Ok(None) };
        let start = skip_blanks(sql);
        let starts_with = |verb: &str| start.get(..verb.len()).is_some_and(|it| it.eq_ignore_ascii_case(verb));
        let names: Vec<_> = statement.parameter_names().collect();
        let first_named = names.iter().position(|name| name.as_ref().is_some_and(|name| !name.starts_with('?')));
        Ok(Some(Ref::new(Prepared {
            address: statement.address(),
            statement: RefCell::new(Some(statement)),
            is_dml: ["insert", "update", "delete", "replace"].into_iter().any(starts_with).into(),
            first_named: first_named.map_or(-1, |index| index as i64),
            keys: Tuple::new(names.iter().map(|name| name.as_ref().map(|name| &name[1..]).into())).into(),
            in_use: Cell::new(0),
            sql: Slot::new(source.value()),
            description: Slot::empty(),
            described_at: Cell::new(-1),
            type_names: Slot::empty(),
        })))
    }

    pub(super) fn finalize(&self) {
        drop(self.statement.take());
    }

    pub(super) fn is_in_use(&self) -> bool {
        self.in_use.get() != 0
    }

    pub(super) fn statement(&self) -> cell::Ref<'_, Statement> {
        cell::Ref::map(self.statement.borrow(), |it| it.as_ref().expect("a statement in use has not been finalised"))
    }

    /// Runs an idle statement to its end.
    pub(super) fn run(&self) -> PyResult<()> {
        self.in_use.set(1);
        let result = self.statement().run();
        self.in_use.set(0);
        result
    }

    /// `Cursor.description`.
    pub(super) fn describe(&self, detect_types: i64) -> Value {
        // SAFETY: this object owns the statement.
        let version = unsafe { Handle::new(Direct, Direct.address(self.address)) }.prepare_count().peek();
        if self.described_at.replace(version) != version {
            let columns = Tuple::new(self.statement().columns().map(|(name, _)| {
                let bare = name.split_once('[').filter(|_| detect_types & PARSE_COLNAMES != 0);
                let name = bare.map_or(&name[..], |(bare, _)| bare.strip_suffix(' ').unwrap_or(bare));
                Tuple::new((0..7).map(|index| (index == 0).then_some(name).into())).into()
            }));
            self.description.set((!columns.is_empty()).then_some(columns).into());
            let names = |(name, declared): (String, Option<String>)| {
                adapters::type_names(detect_types, &name, declared.as_deref())
            };
            let statement = self.statement();
            let count = if detect_types == 0 { 0 } else { usize::MAX };
            self.type_names.set(Tuple::new(statement.columns().take(count).flat_map(names).collect::<Vec<_>>()).into());
        }
        self.description.get()
    }
}

/// A [`Prepared`] in traceable code.
#[derive(Clone, Copy)]
pub(super) struct StatementView<M: Machine>(pub(super) Word<M>);

impl<M: Machine> StatementView<M> {
    fn get(self, field: Field) -> Word<M> {
        M::default().load(self.0, field)
    }

    /// **G.**
    pub(super) fn handle(self) -> Handle<M> {
        // SAFETY: the object owns the statement.
        unsafe { Handle::new(M::default(), self.get(word_field!(Prepared.address))) }
    }

    /// 1 or 0.
    pub(super) fn is_dml(self) -> Word<M> {
        self.get(word_field!(Prepared.is_dml))
    }

    /// **G.** Whether no cursor has it.
    pub(super) fn is_idle(self) -> bool {
        M::default().branch(self.get(IN_USE).eq(0))
    }

    /// The address of the string by which it was last asked for.
    pub(super) fn sql(self) -> Word<M> {
        value_field!(Prepared.sql in class::SETTINGS).load(self.0).payload
    }

    /// **G.** The index of the first parameter such as `:name`.
    pub(super) fn first_named(self) -> Option<usize> {
        M::default().promote(self.get(word_field!(Prepared.first_named))).try_into().ok()
    }

    /// **G.** Borrows a parameter's key, if it has one.
    pub(super) fn key(self, index: usize) -> Option<Val<M>> {
        let key = TUPLE_ITEMS.at(index).load(value_field!(Prepared.keys).load(self.0).payload);
        key.expect(Tag::Str).map(|key| Val::of(Tag::Str, key))
    }

    /// Borrows the tuple of names that goes with the description.
    pub(super) fn type_names(self) -> Val<M> {
        value_field!(Prepared.type_names in class::SETTINGS).load_as(self.0, Tag::Tuple)
    }

    /// **G.** Borrows the description, if it is up to date.
    pub(super) fn description(self, handle: Handle<M>) -> Option<Val<M>> {
        let is_current = self.get(word_field!(Prepared.described_at in class::SETTINGS)).eq(handle.prepare_count());
        M::default().branch(is_current).then(|| value_field!(Prepared.description in class::SETTINGS).load(self.0))
    }
}

impl StatementView<Direct> {
    pub(super) fn of(prepared: &Obj<Prepared>) -> Self {
        StatementView(Direct.address(prepared))
    }

    pub(super) fn prepared(&self) -> &Obj<Prepared> {
        // SAFETY: a view is made only of a live `Prepared`.
        unsafe { &*(self.0.peek() as *const _) }
    }
}

/// A cursor's hold on a running statement. If the cursor is dropped first, the guard resets the statement, and so
/// frees its locks. Keeping that duty out of the cursor lets traces do without cursors that finish their statement.
#[repr(C)]
pub(super) struct ResetGuard {
    prepared: Slot,
}

const GUARDED: ValueField = value_field!(ResetGuard.prepared in class::RESET_GUARDS);
const GUARD_LAYOUT: Layout =
    Layout::new(size_of::<Obj<ResetGuard>>(), HEADER).with_destructor().in_classes(Classes::of(&[class::RESET_GUARDS]));

/// A running statement has only one guard, which therefore answers for the aggregates under way in it.
impl Traverse for ResetGuard {
    fn traverse(&self, visitor: &mut Visitor) {
        if let Some(prepared) = self.prepared.get().exact::<Prepared>() {
            prepared.statement.traverse(visitor);
        }
    }
}

native_type!(
    ResetGuard,
    "sqlite3.ResetGuard",
    &[],
    // Nobody is left to hear of an error.
    .finalizer(|this| ResetGuard::reset(this).or(Ok(()))).finalize_if(|this| ResetGuard::prepared(this).is_some())
);

impl ResetGuard {
    /// **E.** Marks an idle statement as in use, and gives its guard.
    pub(super) fn acquire<M: Machine>(m: M, statement: StatementView<M>) -> Val<M> {
        let guard = allocate(m, ResetGuard::class(), GUARD_LAYOUT);
        GUARDED.store(guard, Val::of(Tag::Object, statement.0).retain());
        m.store(statement.0, IN_USE, 1);
        Val::of(Tag::Object, guard)
    }

    /// **E.** Frees the guard of a statement that has been reset, which is then idle.
    pub(super) fn dismiss<M: Machine>(m: M, guard: Val<M>) {
        let statement = ResetGuard::statement(guard).0;
        m.store(statement, IN_USE, 0);
        m.free(guard.payload, GUARD_LAYOUT);
        Val::of(Tag::Object, statement).release();
    }

    /// **G.** Whether it still has its statement. The collector may reset that before a finalizer revives the cursor.
    pub(super) fn holds<M: Machine>(guard: Val<M>) -> bool {
        GUARDED.load(guard.payload).is(Tag::Object)
    }

    /// The statement of a guard that has one.
    pub(super) fn statement<M: Machine>(guard: Val<M>) -> StatementView<M> {
        StatementView(GUARDED.load(guard.payload).payload)
    }

    pub(super) fn prepared(guard: &Value) -> Option<Ref<Prepared>> {
        guard.exact::<ResetGuard>()?.prepared.get().exact().map(Obj::to_ref)
    }

    /// Resets the statement, if `guard` is a guard and has one.
    pub(super) fn reset(guard: &Value) -> PyResult<()> {
        let (Some(prepared), Some(guard)) = (ResetGuard::prepared(guard), guard.exact::<ResetGuard>()) else {
            return Ok(());
        };
        guard.prepared.replace(Value::EMPTY);
        let result = prepared.statement().reset();
        prepared.in_use.set(0);
        result
    }
}
