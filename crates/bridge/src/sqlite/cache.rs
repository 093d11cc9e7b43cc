//! A connection's prepared statements, by their text.

use std::cell::{Cell, RefCell};
use std::ptr;

use hashbrown::HashTable;
use sqpyte_pyvm::prelude::*;

use super::prepared::Prepared;

/// The number of shortcuts, a power of two.
pub(super) const SHORTCUTS: usize = 64;

struct Entry {
    sql: Ref<Str>,
    prepared: Ref<Prepared>,
    used_at: u64,
}

#[repr(C)]
pub(super) struct Cache {
    /// By the address of the string that last asked for them, so that a trace finds a statement in two loads.
    /// Each is null or in `entries`.
    pub(super) shortcuts: [Cell<*const Obj<Prepared>>; SHORTCUTS],
    entries: RefCell<HashTable<Entry>>,
    pub(super) capacity: Cell<usize>,
    clock: Cell<u64>,
}

impl Default for Cache {
    fn default() -> Cache {
        let shortcuts = [const { Cell::new(ptr::null()) }; SHORTCUTS];
        Cache { shortcuts, entries: RefCell::default(), capacity: Cell::new(0), clock: Cell::new(0) }
    }
}

impl Cache {
    fn tick(&self) -> u64 {
        self.clock.replace(self.clock.get() + 1)
    }

    /// It may fill an empty shortcut, but changes nothing that a trace relies on.
    pub(super) fn find(&self, sql: &Str) -> Option<Ref<Prepared>> {
        let mut entries = self.entries.borrow_mut();
        let entry = entries.find_mut(sql.hash() as u64, |entry| **entry.sql == *sql)?;
        entry.used_at = self.tick();
        if self.shortcut(sql).get().is_null() {
            self.shortcut(sql).set(&raw const *entry.prepared);
        }
        Some(entry.prepared.clone())
    }

    pub(super) fn add_shortcut(&self, sql: &Str, prepared: &Obj<Prepared>) {
        prepared.sql.set(sql.value());
        self.shortcut(sql).set(prepared);
    }

    fn shortcut(&self, sql: &Str) -> &Cell<*const Obj<Prepared>> {
        &self.shortcuts[sql.object().address() / 16 % SHORTCUTS]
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
            // Use through a shortcut is not timed, so each statement must show itself again.
            self.shortcuts.iter().for_each(|shortcut| shortcut.set(ptr::null()));
        }
        let entry = Entry { sql: sql.to_ref(), prepared: prepared.to_ref(), used_at: self.tick() };
        entries.insert_unique(sql.hash() as u64, entry, |entry| entry.sql.hash() as u64);
        self.add_shortcut(sql, prepared);
    }

    /// Empties the cache, and finalises every statement that no cursor has.
    pub(super) fn clear(&self) {
        self.shortcuts.iter().for_each(|shortcut| shortcut.set(ptr::null()));
        let idle = self.entries.take().into_iter().filter(|entry| entry.prepared.leased.get() == 0);
        idle.for_each(|entry| entry.prepared.finalize());
    }
}
