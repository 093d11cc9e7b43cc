//! A stable sorter for keys that compare as bytes, which stands behind SQLite's own.
//!
//! Each record's key is turned into bytes that `memcmp` orders. Records with equal keys are chained together by a hash
//! table as they arrive, so only the distinct keys are sorted, and a GROUP BY with few groups costs linear time. Past
//! the memory that SQLite's sorter would use, the batch goes to a temporary file as a sorted run, and runs are merged.

mod key;
mod spill;

use std::ffi::c_int;
use std::hash::BuildHasher;
use std::ptr;

use hashbrown::{DefaultHashBuilder, HashTable};
use spill::{Merger, Spill};

use super::text;
use crate::ffi::{SQLITE_DONE, SQLITE_NOMEM, SQLITE_OK};
use crate::program::{KeyField, key_fields};
use crate::sys::{VdbeSorter, sqlite3};

/// Fails with one of SQLite's error codes.
type Result<T> = std::result::Result<T, c_int>;

/// What follows each record in memory, for decoders that load whole words.
const PADDING: usize = 16;

fn reserve<T>(vector: &mut Vec<T>, more: usize) -> Result<()> {
    vector.try_reserve(more).map_err(|_| SQLITE_NOMEM)
}

/// The part of a sorter that C and traces see.
#[repr(C)]
pub(crate) struct Head {
    methods: &'static Methods,
    /// The present record, which stays where it is until the sorter moves on.
    pub(crate) record: *const u8,
    pub(crate) size: usize,
}

/// The records that share a key.
#[derive(Clone, Copy)]
struct Group {
    /// The start of the key, which settles most comparisons.
    prefix: [u64; 2],
    key: usize,
    key_len: u32,
    count: u32,
    first: usize,
    last: usize,
}

/// What precedes a record in the arena.
#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Link {
    /// How far on the group's next record is, or 0.
    next: usize,
    size: u32,
}

/// The records that are in memory.
#[derive(Default)]
struct Batch {
    keys: Vec<u8>,
    arena: Vec<u8>,
    groups: Vec<Group>,
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Batch {
    fn footprint(&self) -> usize {
        self.keys.len() + self.arena.len() + self.groups.len() * size_of::<Group>()
    }

    fn link(&self, at: usize) -> Link {
        // SAFETY: the slice has a link's size, and any bytes make one.
        unsafe { self.arena[at..at + size_of::<Link>()].as_ptr().cast::<Link>().read_unaligned() }
    }

    /// The record at `at`, and where the next of its group is.
    fn record(&self, at: usize) -> (&[u8], Option<usize>) {
        let (Link { next, size }, start) = (self.link(at), at + size_of::<Link>());
        (&self.arena[start..start + size as usize], (next != 0).then_some(at + next))
    }

    fn add(&mut self, fields: &[KeyField], record: &[u8]) -> Result<()> {
        let (at, key_start) = (self.arena.len(), self.keys.len());
        reserve(&mut self.arena, size_of::<Link>() + record.len() + PADDING)?;
        self.arena.extend_from_slice(&[0; size_of::<usize>()]);
        self.arena.extend_from_slice(&(record.len() as u32).to_ne_bytes());
        self.arena.extend_from_slice(record);
        key::append(&mut self.keys, fields, record)?;

        let Batch { keys, groups, table, hasher, arena } = self;
        let key = &keys[key_start..];
        let hash = hasher.hash_one(key);
        if let Some(&index) = table.find(hash, |&index| groups[index as usize].key(keys) == key) {
            let group = &mut groups[index as usize];
            arena[group.last..][..size_of::<usize>()].copy_from_slice(&(at - group.last).to_ne_bytes());
            (group.last, group.count) = (at, group.count + 1);
            keys.truncate(key_start);
            return Ok(());
        }
        let mut prefix = [0; 16];
        prefix[..key.len().min(16)].copy_from_slice(&key[..key.len().min(16)]);
        let prefix = u128::from_be_bytes(prefix);
        let prefix = [(prefix >> 64) as u64, prefix as u64];
        let rehash = |&index: &u32| hasher.hash_one(groups[index as usize].key(keys));
        table.try_reserve(1, rehash).map_err(|_| SQLITE_NOMEM)?;
        table.insert_unique(hash, groups.len() as u32, rehash);
        reserve(groups, 1)?;
        groups.push(Group { prefix, key: key_start, key_len: key.len() as u32, count: 1, first: at, last: at });
        Ok(())
    }

    fn sort(&mut self) {
        let keys = &self.keys;
        self.groups.sort_unstable_by(|a, b| a.prefix.cmp(&b.prefix).then_with(|| a.key(keys).cmp(b.key(keys))));
    }

    fn clear(&mut self) {
        self.keys.clear();
        self.arena.clear();
        self.groups.clear();
        self.table.clear();
    }
}

impl Group {
    fn key<'a>(&self, keys: &'a [u8]) -> &'a [u8] {
        &keys[self.key..][..self.key_len as usize]
    }
}

enum Phase {
    Filling,
    /// Reading the batch: the next group, and the next record of the present one.
    Reading(usize, Option<usize>),
    Merging(Merger),
}

#[repr(C)]
pub(crate) struct Sorter {
    head: Head,
    db: *mut sqlite3,
    fields: Box<[KeyField]>,
    /// How much memory the batch may take.
    limit: usize,
    batch: Batch,
    spill: Option<Spill>,
    phase: Phase,
}

impl Sorter {
    /// Takes over the work of a new sorter of SQLite's, which will call [`METHODS`].
    ///
    /// # Safety
    /// Both must be valid, and all the sorter's collations binary.
    pub(crate) unsafe fn attach(db: *mut sqlite3, theirs: *mut VdbeSorter) {
        // SAFETY: the caller's promise.
        unsafe {
            let order = (*theirs).pKeyInfo;
            let sorter = Sorter {
                head: Head { methods: &METHODS, record: ptr::null(), size: 0 },
                db,
                fields: key_fields(order)[..(*order).nKeyField.into()].into(),
                limit: if (*theirs).mxPmaSize > 0 { (*theirs).mxPmaSize as usize } else { u32::MAX as usize },
                batch: Batch::default(),
                spill: None,
                phase: Phase::Filling,
            };
            (*theirs).pHost = Box::into_raw(Box::new(sorter)).cast();
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, record: &[u8]) -> Result<()> {
        if self.batch.footprint() > self.limit {
            self.spill_batch()?;
        }
        self.batch.add(&self.fields, record)
    }

    fn spill_batch(&mut self) -> Result<()> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            // SAFETY: the connection outlives its sorters.
            none => none.insert(unsafe { Spill::open(self.db) }?),
        };
        self.batch.sort();
        for group in &self.batch.groups {
            spill.write_group(group.key(&self.batch.keys), group.count)?;
            let mut next = Some(group.first);
            while let Some(at) = next {
                let (record, following) = self.batch.record(at);
                spill.write_record(record)?;
                next = following;
            }
        }
        self.batch.clear();
        spill.end_run()
    }

    /// Ends the filling, and moves to the first record if there is one.
    fn rewind(&mut self) -> Result<bool> {
        if self.spill.is_some() {
            self.spill_batch()?;
            self.batch = Batch::default();
        }
        self.batch.sort();
        self.phase = match self.spill.take() {
            Some(spill) => Phase::Merging(Merger::new(spill, self.limit)?),
            None => Phase::Reading(0, None),
        };
        self.advance()
    }

    /// Moves to the next record, if there is one.
    #[inline]
    pub(crate) fn advance(&mut self) -> Result<bool> {
        let record = match &mut self.phase {
            Phase::Filling => None,
            Phase::Merging(merger) => merger.next()?,
            Phase::Reading(group, next) => {
                if next.is_none() {
                    *next = self.batch.groups.get(*group).map(|group| group.first);
                    *group += 1;
                }
                next.map(|at| {
                    let (record, following) = self.batch.record(at);
                    *next = following;
                    record
                })
            }
        };
        if let Some(record) = record {
            (self.head.record, self.head.size) = (record.as_ptr(), record.len());
        }
        Ok(record.is_some())
    }
}

/// `SorterMethods`, in `build/edits.rs`.
#[repr(C)]
struct Methods {
    write: unsafe extern "C" fn(&mut Sorter, *const u8, c_int) -> c_int,
    rewind: extern "C" fn(&mut Sorter, &mut c_int) -> c_int,
    next: extern "C" fn(&mut Sorter) -> c_int,
    record: extern "C" fn(&mut Sorter, &mut c_int) -> *const u8,
    reset: extern "C" fn(&mut Sorter),
    close: extern "C" fn(Box<Sorter>),
}

static METHODS: Methods = {
    unsafe extern "C" fn write(sorter: &mut Sorter, record: *const u8, size: c_int) -> c_int {
        // SAFETY: SQLite passes a record.
        sorter.add(unsafe { text::bytes(record, size as usize) }).err().unwrap_or(SQLITE_OK)
    }
    extern "C" fn rewind(sorter: &mut Sorter, is_empty: &mut c_int) -> c_int {
        sorter.rewind().map(|found| *is_empty = (!found).into()).err().unwrap_or(SQLITE_OK)
    }
    extern "C" fn next(sorter: &mut Sorter) -> c_int {
        sorter.advance().map_or_else(|error| error, |found| if found { SQLITE_OK } else { SQLITE_DONE })
    }
    extern "C" fn record(sorter: &mut Sorter, size: &mut c_int) -> *const u8 {
        *size = sorter.head.size as c_int;
        sorter.head.record
    }
    extern "C" fn reset(sorter: &mut Sorter) {
        sorter.batch.clear();
        (sorter.spill, sorter.phase) = (None, Phase::Filling);
    }
    extern "C" fn close(_: Box<Sorter>) {}
    Methods { write, rewind, next, record, reset, close }
};
