//! The hash table of a `dict`: entries in insertion order, under an open-addressed index of their positions.
//!
//! A deleted entry stays as a hole until the next rebuild. Small tables have no index, and are scanned.

use crate::object::limits::{SCANT_GROWTH, has_room, note_shortage};
use crate::object::value::Value;

const FREE: u32 = u32::MAX;
const DELETED: u32 = u32::MAX - 1;
/// The number of slots up to which a table does without its index.
const MAX_UNINDEXED: usize = 16;

#[derive(Clone)]
pub(super) struct Entry {
    /// In a hole, how many of the entries just before it are known to be holes too.
    pub(crate) hash: i64,
    /// Empty in a hole.
    pub(super) key: Value,
    pub(crate) value: Value,
}

const HOLE: Entry = Entry { hash: 0, key: Value::EMPTY, value: Value::EMPTY };

#[derive(Clone, Default)]
pub(super) struct Table {
    pub(crate) len: usize,
    pub(super) entries: Vec<Entry>,
    index: Box<[u32]>,
    /// The slots of the index that are not free.
    used: u32,
    /// Every entry before this one is a hole.
    pub(super) first: u32,
    /// Counts the changes to the set of keys.
    pub(super) version: u64,
}

/// The slots of an index to try for a hash, in order.
#[inline(always)]
fn probe(hash: i64, size: usize) -> impl Iterator<Item = usize> {
    let (mut slot, mut perturb) = (hash as usize, hash as usize);
    std::iter::repeat_with(move || {
        let current = slot & (size - 1);
        perturb >>= 5;
        slot = current.wrapping_mul(5).wrapping_add(perturb).wrapping_add(1);
        current
    })
}

/// The number of slots for a table that is to have room for `wanted` entries, which is two thirds of them.
/// An iterator can tell when holes are closed, so tables fill up at the same sizes as CPython's.
fn slots_for(wanted: usize) -> usize {
    (wanted * 3).div_ceil(2).next_power_of_two().max(8)
}

impl Table {
    /// A table of these entries, holes included, with room for at least `wanted`.
    pub(super) fn of(entries: impl ExactSizeIterator<Item = Entry>, wanted: usize) -> Table {
        let (mut table, wanted) = (Table::default(), wanted.max(entries.len()));
        if wanted > 0 {
            table.rebuild(wanted);
        }
        for entry in entries {
            if !entry.key.is_empty() {
                table.len += 1;
                if !table.index.is_empty() {
                    table.link(entry.hash, table.entries.len());
                }
            }
            table.entries.push(entry);
        }
        table
    }

    /// Empties the table, and gives what it was.
    pub(crate) fn take(&mut self) -> Table {
        std::mem::replace(self, Table { version: self.version + 1, ..Table::default() })
    }

    /// The position of the first entry with this hash that `matches`.
    #[inline(always)]
    pub(crate) fn find(&self, hash: i64, mut matches: impl FnMut(usize, &Value) -> bool) -> Option<usize> {
        let mut hit = |at: usize, entry: &Entry| entry.hash == hash && !entry.key.is_empty() && matches(at, &entry.key);
        if self.index.is_empty() {
            for (at, entry) in self.entries.iter().enumerate() {
                if hit(at, entry) {
                    return Some(at);
                }
            }
            return None;
        }
        for slot in probe(hash, self.index.len()) {
            match self.index[slot] as usize {
                at if self.entries.get(at).is_some_and(|entry| hit(at, entry)) => return Some(at),
                at if at == FREE as usize => break,
                _ => {}
            }
        }
        None
    }

    /// The position of the last item before `end`. A run of holes is crossed once, and jumped over after that.
    pub(super) fn last_before(&mut self, end: usize) -> Option<usize> {
        let start = end.min(self.entries.len()).checked_sub(1)?;
        let mut at = start;
        while at >= self.first as usize && self.entries[at].key.is_empty() {
            at = at.checked_sub(self.entries[at].hash as usize + 1)?;
        }
        if at < self.first as usize {
            return None;
        } else if at < start {
            self.entries[start].hash = (start - at - 1) as i64;
        }
        Some(at)
    }

    #[inline]
    fn link(&mut self, hash: i64, at: usize) {
        if let Some(slot) = probe(hash, self.index.len()).find(|&slot| self.index[slot] >= DELETED) {
            self.used += u32::from(self.index[slot] == FREE);
            self.index[slot] = at as u32;
        }
    }

    /// Adds an entry for a new key, and gives whether the others have moved.
    #[inline]
    pub(crate) fn push(&mut self, entry: Entry) -> bool {
        let rebuilt = self.is_overloaded() || self.entries.len() == self.entries.capacity();
        if rebuilt {
            self.grow();
        }
        if !self.index.is_empty() {
            self.link(entry.hash, self.entries.len());
        }
        self.entries.push(entry);
        self.len += 1;
        self.version += 1;
        rebuilt
    }

    /// Doubles the table. Without the memory for that, it crowds the index further.
    #[inline(never)]
    fn grow(&mut self) {
        let can_wait = (self.used as usize) < self.index.len() / 16 * 15;
        if !can_wait || has_room(self.len * 2 * size_of::<Entry>()) {
            return self.rebuild(self.len * 2);
        }
        note_shortage();
        if self.entries.len() == self.entries.capacity() {
            self.entries.reserve_exact(SCANT_GROWTH);
        }
    }

    /// Adds an entry before the others, making holes at the front when there are none.
    pub(super) fn push_front(&mut self, entry: Entry) {
        if self.first == 0 || self.is_overloaded() {
            let room = self.len / 2 + 1;
            self.rebuild(self.len + 2 * room);
            self.entries.splice(..0, std::iter::repeat_n(HOLE, room));
            self.index.iter_mut().filter(|at| **at != FREE).for_each(|at| *at += room as u32);
            self.first = room as u32;
        }
        self.first -= 1;
        if !self.index.is_empty() {
            self.link(entry.hash, self.first as usize);
        }
        self.entries[self.first as usize] = entry;
        self.len += 1;
        self.version += 1;
    }

    #[inline]
    fn is_overloaded(&self) -> bool {
        !self.index.is_empty() && self.used as usize >= self.index.len() * 2 / 3
    }

    /// Closes the holes, and makes room for `wanted` entries.
    #[inline(never)]
    pub(super) fn rebuild(&mut self, wanted: usize) {
        if self.len < self.entries.len() {
            self.entries.retain(|entry| !entry.key.is_empty());
        }
        let slots = slots_for(wanted);
        let (size, capacity) = (if slots <= MAX_UNINDEXED { 0 } else { slots }, slots * 2 / 3);
        self.entries.shrink_to(capacity);
        self.entries.reserve_exact(capacity - self.len);
        (self.index, self.used, self.first) = (vec![FREE; size].into(), 0, 0);
        self.version += 1;
        if size > 0 {
            (0..self.len).for_each(|at| self.link(self.entries[at].hash, at));
        }
    }

    pub(super) fn remove(&mut self, at: usize) -> (Value, Value) {
        let Entry { hash, key, value } = std::mem::replace(&mut self.entries[at], HOLE);
        if !self.index.is_empty()
            && let Some(slot) = probe(hash, self.index.len()).find(|&slot| self.index[slot] == at as u32)
        {
            self.index[slot] = DELETED;
        }
        let first = self.first as usize;
        self.first = (first + self.entries[first..].iter().take_while(|entry| entry.key.is_empty()).count()) as u32;
        self.len -= 1;
        self.version += 1;
        (key, value)
    }
}
