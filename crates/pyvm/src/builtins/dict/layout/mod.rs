//! `dict`: a shared, changing [`Table`].
//!
//! Comparing keys may run guest code, so the table is never borrowed across a comparison, and a search starts again
//! if the key that it compared has moved meanwhile.

#![allow(unsafe_code)]

pub(crate) mod globals;
mod table;
pub(crate) mod traced;

use std::cell::{OnceCell, UnsafeCell};

use crate::algorithm::hash::hash_bytes;
use crate::builtins::dict::layout::globals::Globals;
use crate::builtins::dict::layout::table::{Entry, Table};
use crate::builtins::string::layout::{Str, intern};
use crate::object::class::Type;
use crate::object::error::PyResult;
use crate::object::hooks;
use crate::object::reference::{Payload, Ref, heap_only};
use crate::object::traverse::{Traverse, Visitor};
use crate::object::typedef::tagged_type;
use crate::object::value::{Tag, Value};
use crate::raise;

/// The payload of a `dict`.
#[repr(C)]
pub struct Dict {
    /// Present if code has used the dict as its globals or builtins.
    pub(crate) globals: OnceCell<Box<Globals>>,
    table: UnsafeCell<Table>,
}

heap_only!(Dict);
tagged_type!(Dict, pub DICT = Dict, "dict", &[], .subclassable().mapping().matches_self());

impl Dict {
    /// The offset of the number of items in the payload.
    pub(crate) const LEN_OFFSET: usize = std::mem::offset_of!(Dict, table) + std::mem::offset_of!(Table, len);

    /// The distance from an entry's value to its key.
    pub(crate) const VALUE_TO_KEY: i32 =
        std::mem::offset_of!(Entry, key) as i32 - std::mem::offset_of!(Entry, value) as i32;

    #[inline]
    pub fn new() -> Ref<Dict> {
        Dict::with_class(Dict::class())
    }

    /// An empty instance of a subclass.
    #[inline]
    pub fn with_class(class: &Type) -> Ref<Dict> {
        Ref::with_class(class, Dict { globals: OnceCell::new(), table: UnsafeCell::default() })
    }

    /// A dict of `len` items, whose keys are known to differ.
    #[inline]
    pub fn with_distinct_names<'a>(len: usize, items: impl Iterator<Item = (&'a Str, Value)>) -> Ref<Dict> {
        let dict = Dict::with_capacity(len);
        items.for_each(|(name, value)| {
            _ = dict.edit(|table| table.push(Entry { hash: name.hash(), key: name.value(), value }))
        });
        dict
    }

    pub fn with_capacity(capacity: usize) -> Ref<Dict> {
        let dict = Dict::new();
        if capacity > 0 {
            dict.edit(|table| table.rebuild(capacity));
        }
        dict
    }

    #[inline(always)]
    fn table(&self) -> &Table {
        // SAFETY: no borrow of the table lasts across guest code or a call of `edit`.
        unsafe { &*self.table.get() }
    }

    #[inline(always)]
    fn edit<R>(&self, edit: impl FnOnce(&mut Table) -> R) -> R {
        // SAFETY: as above; an edit runs no guest code, and hands dead values out to be dropped.
        edit(unsafe { &mut *self.table.get() })
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.table().len
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `test` holds for the tag of every key and value.
    pub(crate) fn all_tags(&self, test: impl Fn(Tag) -> bool) -> bool {
        self.table().entries.iter().all(|entry| test(entry.key.tag()) && test(entry.value.tag()))
    }

    /// A number that changes whenever a key is added or removed.
    pub fn version(&self) -> u64 {
        self.table().version
    }

    /// The position of `key`, or `Err` if only guest code can tell.
    #[inline(always)]
    pub(crate) fn find_plain(&self, key: &Value, hash: i64) -> Result<Option<usize>, ()> {
        let mut decided = true;
        let found = self.table().find(hash, |_, known| {
            known.is(key)
                || hooks::plain_equals(known, key).unwrap_or_else(|| {
                    decided = false;
                    true
                })
        });
        if decided { Ok(found) } else { Err(()) }
    }

    #[inline]
    fn find(&self, key: &Value, hash: i64) -> PyResult<Option<usize>> {
        self.find_plain(key, hash).or_else(|()| self.find_by_guest(key, hash))
    }

    #[inline(never)]
    fn find_by_guest(&self, key: &Value, hash: i64) -> PyResult<Option<usize>> {
        'search: loop {
            let mut candidates = smallvec::SmallVec::<[_; 4]>::new();
            self.table().find(hash, |at, known| {
                candidates.push((at, known.clone()));
                known.is(key)
            });
            for (at, known) in candidates {
                let equal = hooks::equals(&known, key)?;
                if !self.table().entries.get(at).is_some_and(|entry| entry.key.is(&known)) {
                    continue 'search;
                }
                if equal {
                    return Ok(Some(at));
                }
            }
            return Ok(None);
        }
    }

    #[inline]
    fn find_name(&self, name: &Str) -> Option<usize> {
        let address = name.object().address() as i64;
        self.table()
            .find(name.hash(), |_, key| key.bits() == address && key.tag() == Tag::Str || key.as_str() == Some(name))
    }

    /// The address of the value at a position, good until the keys change.
    #[inline(always)]
    pub(crate) fn value_address(&self, at: usize) -> *mut Value {
        self.edit(|table| &raw mut table.entries[at].value)
    }

    #[inline(always)]
    fn value_at(&self, at: usize) -> Value {
        self.table().entries[at].value.clone()
    }

    #[inline(always)]
    pub(crate) fn store(&self, found: Option<usize>, hash: i64, key: impl FnOnce() -> Value, value: Value) {
        let (at, old, moved) = self.edit(|table| match found {
            Some(at) => (at, std::mem::replace(&mut table.entries[at].value, value), false),
            None => {
                let moved = table.push(Entry { hash, key: key(), value });
                (table.entries.len() - 1, Value::EMPTY, moved)
            }
        });
        if let Some(globals) = self.globals.get() {
            let entry = &self.table().entries[at];
            if moved {
                globals.all_changed(self);
            } else if !old.is(&entry.value) {
                globals.changed(self, &entry.key.clone());
            }
        }
    }

    fn remove_at(&self, at: usize) -> (Value, Value) {
        let (key, value) = self.edit(|table| table.remove(at));
        if let Some(globals) = self.globals.get() {
            globals.changed(self, &key);
        }
        (key, value)
    }

    #[inline]
    pub fn get(&self, key: &Value) -> PyResult<Option<Value>> {
        self.get_hashed(key, hooks::hash_key(key)?)
    }

    #[inline]
    pub fn get_hashed(&self, key: &Value, hash: i64) -> PyResult<Option<Value>> {
        Ok(self.find(key, hash)?.map(|at| self.value_at(at)))
    }

    pub fn contains(&self, key: &Value) -> PyResult<bool> {
        Ok(self.find(key, hooks::hash_key(key)?)?.is_some())
    }

    #[inline]
    pub fn set(&self, key: Value, value: Value) -> PyResult<()> {
        let hash = hooks::hash_key(&key)?;
        self.set_hashed(key, hash, value)
    }

    #[inline]
    pub fn set_hashed(&self, key: Value, hash: i64, value: Value) -> PyResult<()> {
        self.store(self.find(&key, hash)?, hash, || key, value);
        Ok(())
    }

    /// Adds one to a small integer under `key`, if there is one and that takes no guest code.
    #[inline]
    pub(crate) fn increment(&self, key: &Value, hash: i64) -> Option<()> {
        let at = self.find_plain(key, hash).ok()??;
        let count = Some(self.value_at(at)).filter(|count| count.tag() == Tag::Int)?.bits().checked_add(1)?;
        self.store(Some(at), hash, || key.clone(), count.into());
        Some(())
    }

    /// The value under `key`, which becomes `default` if there is none.
    pub fn set_default(&self, key: &Value, default: &Value) -> PyResult {
        let hash = hooks::hash_key(key)?;
        Ok(self.get_hashed(key, hash)?.unwrap_or_else(|| {
            self.store(None, hash, || key.clone(), default.clone());
            default.clone()
        }))
    }

    /// Removes an item, and gives its value.
    pub fn remove(&self, key: &Value) -> PyResult<Option<Value>> {
        Ok(self.find(key, hooks::hash_key(key)?)?.map(|at| self.remove_at(at).1))
    }

    /// Looks among the string keys, with no guest code.
    #[inline]
    pub fn get_name(&self, name: &Str) -> Option<Value> {
        self.find_name(name).map(|at| self.value_at(at))
    }

    pub fn set_name(&self, name: &Str, value: Value) {
        self.store(self.find_name(name), name.hash(), || name.value(), value);
    }

    pub fn remove_name(&self, name: &Str) -> Option<Value> {
        self.find_name(name).map(|at| self.remove_at(at).1)
    }

    pub fn get_str(&self, name: &str) -> Option<Value> {
        let hash = hash_bytes(name.as_bytes());
        self.table().find(hash, |_, key| key.as_str().is_some_and(|key| key == name)).map(|at| self.value_at(at))
    }

    /// Sets the item under a name, which is interned.
    pub fn set_str(&self, name: &str, value: impl Into<Value>) {
        self.set_name(intern(name), value.into());
    }

    /// Makes an item the last, and gives its value.
    pub fn move_to_end(&self, key: &Value, hash: i64) -> PyResult<Option<Value>> {
        Ok(self.find(key, hash)?.map(|at| {
            let (key, value) = self.remove_at(at);
            self.store(None, hash, || key, value.clone());
            value
        }))
    }

    /// Makes an item the first, and gives its value.
    pub(crate) fn move_to_front(&self, key: &Value, hash: i64) -> PyResult<Option<Value>> {
        Ok(self.find(key, hash)?.map(|at| {
            let (key, value) = self.remove_at(at);
            self.edit(|table| table.push_front(Entry { hash, key, value: value.clone() }));
            if let Some(globals) = self.globals.get() {
                globals.all_changed(self);
            }
            value
        }))
    }

    pub fn pop_first(&self) -> Option<(Value, Value)> {
        let mut position = 0;
        self.advance(&mut position)?;
        Some(self.remove_at(position - 1))
    }

    pub fn pop_last(&self) -> Option<(Value, Value)> {
        let at = self.table().entries.iter().rposition(|entry| !entry.key.is_empty())?;
        let entry = self.remove_at(at);
        self.edit(|table| {
            table.entries.truncate(at);
            table.first = table.first.min(at as u32);
        });
        Some(entry)
    }

    pub fn clear(&self) {
        let old = self.edit(Table::take);
        if let Some(globals) = self.globals.get() {
            globals.all_changed(self);
        }
        drop(old);
    }

    /// An exact `dict` with the same items.
    pub fn copy(&self) -> Ref<Dict> {
        let copy = Dict::new();
        copy.edit(|table| table.clone_from(self.table()));
        copy
    }

    /// The first entry at or after `position`, which moves past it.
    #[inline]
    fn advance(&self, position: &mut usize) -> Option<&Entry> {
        let table = self.table();
        let start = (*position).max(table.first as usize);
        let (skipped, entry) =
            table.entries.get(start..)?.iter().enumerate().find(|(_, entry)| !entry.key.is_empty())?;
        *position = start + skipped + 1;
        Some(entry)
    }

    /// The next key and value. Start with a `position` of zero; the dict may change between calls.
    #[inline]
    pub fn next_entry(&self, position: &mut usize) -> Option<(Value, Value)> {
        self.advance(position).map(|entry| (entry.key.clone(), entry.value.clone()))
    }

    /// As [`Dict::next_entry`], giving the key and its hash.
    #[inline]
    pub(crate) fn next_hashed_key(&self, position: &mut usize) -> Option<(Value, i64)> {
        self.advance(position).map(|entry| (entry.key.clone(), entry.hash))
    }

    /// As [`Dict::next_entry`], giving the address of the value.
    #[inline]
    pub(crate) fn next_address(&self, position: &mut usize) -> Option<*const Value> {
        self.advance(position).map(|entry| &raw const entry.value)
    }

    /// The position after the last entry.
    pub(crate) fn end_position(&self) -> usize {
        self.table().entries.len()
    }

    /// As [`Dict::next_entry`], backwards. Start at any `position` past the last entry.
    pub fn previous_entry(&self, position: &mut usize) -> Option<(Value, Value)> {
        *position = self.edit(|table| table.last_before(*position))?;
        let entry = &self.table().entries[*position];
        Some((entry.key.clone(), entry.value.clone()))
    }

    pub fn iter(&self) -> impl Iterator<Item = (Value, Value)> {
        let mut position = 0;
        std::iter::from_fn(move || self.next_entry(&mut position))
    }

    pub fn keys(&self) -> impl Iterator<Item = Value> {
        self.iter().map(|(key, _)| key)
    }

    /// Adds another's items, with the hashes that it has for them.
    pub(crate) fn merge_dict(&self, other: &Dict) -> PyResult<()> {
        let (mut position, version) = (0, other.version());
        while let Some(Entry { hash, key, value }) = other.advance(&mut position).cloned() {
            self.set_hashed(key, hash, value)?;
            if other.version() != version {
                raise!(RuntimeError, "dict mutated during update");
            }
        }
        Ok(())
    }
}

impl Traverse for Dict {
    fn traverse(&self, visitor: &mut Visitor) {
        for entry in &self.table().entries {
            entry.key.traverse(visitor);
            entry.value.traverse(visitor);
        }
    }
}
