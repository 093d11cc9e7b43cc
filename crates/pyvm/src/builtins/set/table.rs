//! The hash table of a `set` or `frozenset`.
//!
//! It probes, grows and merges as CPython's does, so that a set of numbers iterates in the same order.
//! Comparing keys may run guest code, so the table is never borrowed across a comparison, and a search
//! starts again if the table has changed meanwhile.

use std::cell::RefCell;

use crate::object::error::PyResult;
use crate::object::limits::check_size;
use crate::object::traverse::{Traverse, Visitor};
use crate::object::value::Value;
use crate::protocol::compare::plain_equals;

const MIN_SIZE: usize = 8;
/// How many neighbours are tried before each jump.
const NEIGHBOURS: usize = 9;

/// A key and its hash. Where the key is empty, the hash tells an unused slot from a vacated one.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) hash: i64,
    pub(crate) key: Value,
}

impl Entry {
    const UNUSED: Entry = Entry { hash: 0, key: Value::EMPTY };
    const VACATED: Entry = Entry { hash: -1, key: Value::EMPTY };

    #[inline]
    pub(crate) fn of(key: Value) -> PyResult<Entry> {
        Ok(Entry { hash: key.hash_as("set element")?, key })
    }
}

#[derive(Default)]
struct Slots {
    /// Empty, or a power of two long.
    entries: Vec<Entry>,
    len: usize,
    /// The slots that are not unused.
    filled: usize,
    /// Where `pop` looks next.
    finger: usize,
    version: u64,
}

#[derive(Default)]
pub struct SetTable(RefCell<Slots>);

/// Gives slots to `visit` until it has an answer. Some slot is always unused.
#[inline(always)]
fn probe<R>(hash: i64, size: usize, mut visit: impl FnMut(usize) -> Option<R>) -> R {
    let (mut start, mut perturb) = (hash as usize & (size - 1), hash as usize);
    loop {
        let end = start + if start + NEIGHBOURS < size { NEIGHBOURS + 1 } else { 1 };
        for at in start..end {
            if let Some(answer) = visit(at) {
                return answer;
            }
        }
        perturb >>= 5;
        start = (start * 5 + 1).wrapping_add(perturb) & (size - 1);
    }
}

/// Which slots are in use is hard to predict, so they are looked at this many at a time.
const GROUP: usize = MIN_SIZE;

/// A bit for each slot that has a key.
#[inline(always)]
fn used_slots(group: &[Entry; GROUP]) -> u32 {
    group.iter().rfold(0, |bits, entry| bits << 1 | u32::from(!entry.key.is_empty()))
}

/// The position of the first key at or after `start`.
#[inline(always)]
fn next_key(entries: &[Entry], start: usize) -> Option<usize> {
    let (mut first, mut wanted) = (start / GROUP * GROUP, !0_u32 << (start % GROUP));
    loop {
        let used = used_slots(entries.get(first..)?.first_chunk()?) & wanted;
        if used != 0 {
            return Some(first + used.trailing_zeros() as usize);
        }
        (first, wanted) = (first + GROUP, !0);
    }
}

/// Shows `visit` the entries that have keys, in order, until it has an answer.
#[inline(always)]
fn find_in_keys<R>(entries: &[Entry], mut visit: impl FnMut(&Entry) -> Option<R>) -> Option<R> {
    for group in entries.as_chunks().0 {
        let mut used = used_slots(group);
        while used != 0 {
            if let Some(answer) = visit(&group[used.trailing_zeros() as usize % GROUP]) {
                return Some(answer);
            }
            used &= used - 1;
        }
    }
    None
}

enum Search {
    Found(usize),
    /// The key would go in this slot.
    Absent(usize),
    /// Only guest code can tell whether the key in this slot is equal.
    Doubtful(usize),
}

impl Slots {
    fn mask(&self) -> usize {
        self.entries.len().max(MIN_SIZE) - 1
    }

    /// `unequal` lists the doubtful slots that have been ruled out.
    #[inline(always)]
    fn search(&self, key: &Value, hash: i64, unequal: &[usize]) -> Search {
        if self.entries.is_empty() {
            return Search::Absent(hash as usize % MIN_SIZE);
        }
        let mut vacated = None;
        probe(
            hash,
            self.entries.len(),
            #[inline(always)]
            |at| match &self.entries[at] {
                Entry { hash: 0, key } if key.is_empty() => Some(Search::Absent(vacated.unwrap_or(at))),
                entry if entry.key.is_empty() => {
                    vacated = Some(at);
                    None
                }
                entry if entry.hash != hash => None,
                entry if entry.key.is(key) => Some(Search::Found(at)),
                entry => match plain_equals(&entry.key, key) {
                    Some(equal) => equal.then_some(Search::Found(at)),
                    None => (!unequal.contains(&at)).then_some(Search::Doubtful(at)),
                },
            },
        )
    }

    /// Puts in a key that is known to be new, when no slot is vacated.
    #[inline]
    fn place(&mut self, entry: Entry) {
        let at = probe(entry.hash, self.entries.len(), |at| self.entries[at].key.is_empty().then_some(at));
        self.entries[at] = entry;
    }

    fn resize(&mut self, exceeding: usize) {
        let size = (exceeding + 1).next_power_of_two().max(MIN_SIZE);
        let old = std::mem::replace(&mut self.entries, (0..size).map(|_| Entry::UNUSED).collect());
        for entry in old {
            if !entry.key.is_empty() {
                self.place(entry);
            }
        }
        self.filled = self.len;
        self.version += 1;
    }

    fn rebuild(&mut self) {
        self.resize(self.len * if self.len > 50_000 { 2 } else { 4 });
    }

    fn vacate(&mut self, at: usize) -> Value {
        self.len -= 1;
        self.version += 1;
        std::mem::replace(&mut self.entries[at], Entry::VACATED).key
    }
}

impl SetTable {
    #[inline]
    pub fn len(&self) -> usize {
        self.0.borrow().len
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(super) fn size_in_bytes(&self) -> usize {
        size_of_val(&*self.0.borrow().entries)
    }

    /// The key's slot, or else the slot for it.
    #[inline]
    fn find(&self, key: &Value, hash: i64) -> PyResult<Result<usize, usize>> {
        let search = self.0.borrow().search(key, hash, &[]);
        match search {
            Search::Found(at) => Ok(Ok(at)),
            Search::Absent(at) => Ok(Err(at)),
            Search::Doubtful(_) => self.find_by_guest(key, hash),
        }
    }

    #[inline(never)]
    fn find_by_guest(&self, key: &Value, hash: i64) -> PyResult<Result<usize, usize>> {
        let mut unequal = Vec::new();
        loop {
            let slots = self.0.borrow();
            let at = match slots.search(key, hash, &unequal) {
                Search::Found(at) => return Ok(Ok(at)),
                Search::Absent(at) => return Ok(Err(at)),
                Search::Doubtful(at) => at,
            };
            let (version, known) = (slots.version, slots.entries[at].key.clone());
            drop(slots);
            match known.equals(key)? {
                _ if self.0.borrow().version != version => unequal.clear(),
                true => return Ok(Ok(at)),
                false => unequal.push(at),
            }
        }
    }

    #[inline]
    pub(super) fn has(&self, key: &Value, hash: i64) -> PyResult<bool> {
        Ok(self.find(key, hash)?.is_ok())
    }

    /// Whether the key is there, if that can be told without guest code.
    #[inline]
    pub(crate) fn contains_plain(&self, key: &Value) -> Option<bool> {
        match self.0.borrow().search(key, key.plain_hash()?, &[]) {
            Search::Doubtful(_) => None,
            search => Some(matches!(search, Search::Found(_))),
        }
    }

    /// Shows `visit` each entry of `other` and whether it is here, until that gives `true`. It stops with `None` at a key
    /// that takes guest code, and `visit` must run none.
    #[inline(always)]
    pub(super) fn match_plainly(
        &self,
        other: &SetTable,
        mut visit: impl FnMut(&Entry, bool) -> Option<bool>,
    ) -> Option<bool> {
        let (ours, theirs) = (self.0.borrow(), other.0.borrow());
        let stop = find_in_keys(
            &theirs.entries,
            #[inline(always)]
            |entry| {
                let verdict = match ours.search(&entry.key, entry.hash, &[]) {
                    Search::Doubtful(_) => None,
                    search => visit(entry, matches!(search, Search::Found(_))),
                };
                (verdict != Some(false)).then_some(verdict)
            },
        );
        stop.unwrap_or(Some(false))
    }

    /// Adds a key, if that can be done without guest code.
    #[inline]
    pub(crate) fn add_plain(&self, key: &Value) -> Option<()> {
        self.insert_plain(key, key.plain_hash()?)
    }

    /// Removes a key if it is there, if that can be done without guest code.
    #[inline]
    pub(super) fn discard_plain(&self, key: &Value) -> Option<()> {
        let search = self.0.borrow().search(key, key.plain_hash()?, &[]);
        let removed = match search {
            Search::Found(at) => self.0.borrow_mut().vacate(at),
            Search::Absent(_) => Value::NONE,
            Search::Doubtful(_) => return None,
        };
        drop(removed);
        Some(())
    }

    #[inline]
    pub(super) fn insert_plain(&self, key: &Value, hash: i64) -> Option<()> {
        let search = self.0.borrow().search(key, hash, &[]);
        match search {
            Search::Found(_) => Some(()),
            Search::Absent(at) => self.fill(at, Entry { hash, key: key.clone() }).ok(),
            Search::Doubtful(_) => None,
        }
    }

    #[inline]
    pub(crate) fn insert(&self, entry: Entry) -> PyResult<()> {
        self.find(&entry.key, entry.hash)?.err().map_or(Ok(()), |at| self.fill(at, entry))
    }

    #[inline]
    fn fill(&self, at: usize, entry: Entry) -> PyResult<()> {
        let slots = &mut *self.0.borrow_mut();
        if slots.entries.is_empty() {
            slots.resize(0);
        }
        let was_unused = slots.entries[at].hash == 0;
        let is_overloaded = was_unused && (slots.filled + 1) * 5 >= slots.mask() * 3;
        if is_overloaded {
            check_size(slots.len * 4, size_of::<Entry>())?;
        }
        slots.entries[at] = entry;
        slots.len += 1;
        slots.version += 1;
        slots.filled += usize::from(was_unused);
        if is_overloaded {
            slots.rebuild();
        }
        Ok(())
    }

    /// Whether the key was there.
    pub(crate) fn remove(&self, key: &Value, hash: i64) -> PyResult<bool> {
        Ok(self.find(key, hash)?.map(|at| self.0.borrow_mut().vacate(at)).is_ok())
    }

    pub(crate) fn pop(&self) -> Option<Value> {
        let slots = &mut *self.0.borrow_mut();
        let (size, start) = (if slots.len == 0 { 0 } else { slots.entries.len() }, slots.finger & slots.mask());
        let at = (start..size).chain(0..size).find(|&at| !slots.entries[at].key.is_empty())?;
        slots.finger = at + 1;
        Some(slots.vacate(at))
    }

    /// Takes over the contents of another table.
    pub(crate) fn replace(&self, other: SetTable) {
        let version = self.0.borrow().version + 1;
        self.0.replace(Slots { version, ..other.0.into_inner() });
    }

    /// The first entry at or after `position`, which moves past it.
    #[inline]
    pub(crate) fn next_entry(&self, position: &mut usize) -> Option<Entry> {
        let slots = self.0.borrow();
        *position = next_key(&slots.entries, *position)? + 1;
        Some(slots.entries[*position - 1].clone())
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry> {
        let mut position = 0;
        std::iter::from_fn(move || self.next_entry(&mut position))
    }

    /// The keys. The table may change meanwhile.
    pub fn keys(&self) -> impl Iterator<Item = Value> {
        self.entries().map(|entry| entry.key)
    }

    /// Grows once, ahead of `more` insertions.
    pub(crate) fn reserve(&self, more: usize) {
        let slots = &mut *self.0.borrow_mut();
        if (slots.filled + more) * 5 >= slots.mask() * 3 {
            slots.resize((slots.len + more) * 2);
        }
    }

    /// Rebuilds the table if many slots have been vacated.
    pub(super) fn tidy(&self) {
        let slots = &mut *self.0.borrow_mut();
        if slots.filled - slots.len > slots.mask() / 4 {
            slots.rebuild();
        }
    }

    pub(crate) fn merge(&self, other: &SetTable) -> PyResult<()> {
        if std::ptr::eq(self, other) || other.is_empty() {
            return Ok(());
        }
        self.reserve(other.len());
        if self.0.borrow().filled > 0 {
            return other.entries().try_for_each(|entry| self.insert(entry));
        }
        let (slots, theirs) = (&mut *self.0.borrow_mut(), other.0.borrow());
        if slots.mask() == theirs.mask() && theirs.filled == theirs.len {
            slots.entries.clone_from(&theirs.entries);
        } else {
            slots.entries.resize(slots.mask() + 1, Entry::UNUSED);
            find_in_keys(&theirs.entries, |entry| {
                slots.place(entry.clone());
                None::<()>
            });
        }
        (slots.len, slots.filled, slots.version) = (theirs.len, theirs.len, slots.version + 1);
        Ok(())
    }
}

impl Traverse for SetTable {
    fn traverse(&self, visitor: &mut Visitor) {
        if let Ok(slots) = self.0.try_borrow() {
            slots.entries.iter().for_each(|entry| entry.key.traverse(visitor));
        }
    }
}
