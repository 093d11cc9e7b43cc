//! A connection's prepared statements, by their text.

use std::cell::{Cell, RefCell};
use std::mem::offset_of;
use std::ptr;

use hashbrown::HashTable;
use sqpyte_pyvm::prelude::*;
use sqpyte_tracer::{Classes, Direct, Effects, Field, Machine, Width, Word, external};

use super::{Connection, ConnectionView};
use crate::sqlite::HEADER;
use crate::sqlite::class::SETTINGS;
use crate::sqlite::statement::{Prepared, StatementView};

/// The size of the direct-mapped table, a power of two.
const RECENT: usize = 64;

struct Entry {
    sql: Ref<Str>,
    prepared: Ref<Prepared>,
    used_at: u64,
}

#[repr(C)]
pub(super) struct Cache {
    /// By the address of the string that last asked for them, so that a trace finds a statement in two loads.
    /// Each is null or in `entries`.
    recent: [Cell<*const Obj<Prepared>>; RECENT],
    entries: RefCell<HashTable<Entry>>,
    pub(super) capacity: Cell<usize>,
    clock: Cell<u64>,
}

impl Default for Cache {
    fn default() -> Cache {
        let recent = [const { Cell::new(ptr::null()) }; RECENT];
        Cache { recent, entries: RefCell::default(), capacity: Cell::new(0), clock: Cell::new(0) }
    }
}

impl Cache {
    fn tick(&self) -> u64 {
        self.clock.replace(self.clock.get() + 1)
    }

    /// It may fill an empty slot of `recent`, but changes nothing that a trace relies on.
    pub(super) fn find(&self, sql: &Str) -> Option<Ref<Prepared>> {
        let mut entries = self.entries.borrow_mut();
        let entry = entries.find_mut(sql.hash() as u64, |entry| **entry.sql == *sql)?;
        entry.used_at = self.tick();
        if self.slot(sql).get().is_null() {
            self.slot(sql).set(&raw const *entry.prepared);
        }
        Some(entry.prepared.clone())
    }

    pub(super) fn note_recent(&self, sql: &Str, prepared: &Obj<Prepared>) {
        prepared.sql.set(sql.value());
        self.slot(sql).set(prepared);
    }

    fn slot(&self, sql: &Str) -> &Cell<*const Obj<Prepared>> {
        &self.recent[sql.object().address() / 16 % RECENT]
    }

    /// Adds a statement that is not there. A full cache first loses the half that has gone unused the longest.
    pub(super) fn insert(&self, sql: &Str, prepared: &Obj<Prepared>) {
        let (mut entries, capacity) = (self.entries.borrow_mut(), self.capacity.get());
        if capacity == 0 {
            return;
        } else if entries.len() >= capacity {
            let mut times: Vec<u64> = entries.iter().map(|entry| entry.used_at).collect();
            let median = *times.select_nth_unstable((capacity - 1) / 2).1;
            entries.retain(|entry| entry.used_at > median);
            // Use through `recent` is not timed, so each statement must show itself again.
            self.recent.iter().for_each(|slot| slot.set(ptr::null()));
        }
        let entry = Entry { sql: sql.to_ref(), prepared: prepared.to_ref(), used_at: self.tick() };
        entries.insert_unique(sql.hash() as u64, entry, |entry| entry.sql.hash() as u64);
        self.note_recent(sql, prepared);
    }

    /// Empties the cache, and finalises every statement that no cursor has.
    pub(super) fn clear(&self) {
        self.recent.iter().for_each(|slot| slot.set(ptr::null()));
        let idle = self.entries.take().into_iter().filter(|entry| !entry.prepared.is_in_use());
        idle.for_each(|entry| entry.prepared.finalize());
    }
}

impl<M: Machine> ConnectionView<M> {
    /// **G.** The cached statement for an exact string, unless a cursor has it.
    pub(crate) fn idle_statement(self, sql: Word<M>) -> Option<StatementView<M>> {
        const SLOT: Field = Field::new(
            "recent",
            SETTINGS,
            HEADER + offset_of!(Connection, cache) + offset_of!(Cache, recent),
            Width::Word,
        );
        let m = M::default();
        let recent = m.load(self.object + ((sql.shr_unsigned(4) & (RECENT as i64 - 1)) << 3), SLOT);
        let is_recent = || {
            recent.peek() != 0 && StatementView(Direct.word(recent.peek())).prepared().sql.get().bits() == sql.peek()
        };
        // The search is right for any string, so a miss needs no guard.
        let hit = is_recent()
            && !m.keeps_failing()
            && m.branch(recent.ne(0))
            && m.branch(StatementView(recent).sql().eq(sql));
        let statement = StatementView(if hit { recent } else { find_statement(m, self.object, sql) });
        (m.branch(statement.0.ne(0)) && statement.is_idle()).then_some(statement)
    }
}

external! {
    /// Borrows the cached statement for this text, or gives null.
    fn find_statement(connection: &Obj<Connection>, sql: &Obj<Str>) -> *const Obj<Prepared>
        where Effects::PURE.reading(Classes::of(&[SETTINGS])) =>
    {
        connection.cache.find(sql).map_or(ptr::null(), |prepared| &raw const *prepared)
    }
}
