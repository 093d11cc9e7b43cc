//! `dict`: finding, adding and removing items, in either form of its [`storage`].
//!
//! Comparing keys may run guest code, so the items are never borrowed across a comparison, and a search starts again
//! if the key that it compared has moved meanwhile.

pub(crate) mod globals;
pub(crate) mod keys;
mod storage;
mod table;
pub(crate) mod traced;

pub use storage::{DICT, Dict};

use crate::algorithm::hash::hash_bytes;
use crate::builtins::dict::layout::keys::Keys;
use crate::builtins::dict::layout::storage::Storage;
use crate::builtins::dict::layout::table::{Entry, Table};
use crate::builtins::string::layout::{Str, intern};
use crate::object::error::PyResult;
use crate::object::hooks;
use crate::object::reference::{Payload, Ref};
use crate::object::value::{Tag, Value};
use crate::raise;

impl Dict {
    /// A dict of `len` items, whose keys are known to differ.
    #[inline]
    pub fn with_distinct_names<'a>(len: usize, items: impl Iterator<Item = (&'a Str, Value)>) -> Ref<Dict> {
        let dict = Dict::with_capacity(len);
        items.for_each(|(name, value)| dict.store(None, name.hash(), || name.value(), value));
        dict
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `test` holds for the tag of every value, and of every key that is not shared.
    pub(crate) fn all_tags(&self, test: impl Fn(Tag) -> bool) -> bool {
        match self.storage() {
            Storage::Shared(_) => self.values().iter().all(|value| test(value.tag())),
            Storage::Table(table) => table.entries.iter().all(|entry| test(entry.key.tag()) && test(entry.value.tag())),
        }
    }

    /// A number that changes whenever a key is added or removed.
    pub fn version(&self) -> u64 {
        match self.storage() {
            Storage::Shared(keys) => std::ptr::from_ref(keys) as u64,
            Storage::Table(table) => table.version,
        }
    }

    /// The position of the first key with this hash that `matches`.
    #[inline(always)]
    fn search(&self, hash: i64, matches: impl FnMut(usize, &Value) -> bool) -> Option<usize> {
        match self.storage() {
            Storage::Shared(keys) => keys.find(hash, matches),
            Storage::Table(table) => table.find(hash, matches),
        }
    }

    /// The hash, the key and the value at a position. The key is empty in a hole.
    #[inline(always)]
    pub(crate) fn entry(&self, at: usize) -> Option<(i64, &Value, &Value)> {
        match self.storage() {
            Storage::Shared(keys) => keys.names.get(at).map(|name| (name.hash, &name.key, &self.values()[at])),
            Storage::Table(table) => table.entries.get(at).map(|entry| (entry.hash, &entry.key, &entry.value)),
        }
    }

    /// The position of `key`, or `Err` if only guest code can tell.
    #[inline(always)]
    pub(crate) fn find_plain(&self, key: &Value, hash: i64) -> Result<Option<usize>, ()> {
        let mut decided = true;
        let found = self.search(hash, |_, known| {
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
            self.search(hash, |at, known| {
                candidates.push((at, known.clone()));
                known.is(key)
            });
            for (at, known) in candidates {
                let equal = hooks::equals(&known, key)?;
                if !self.entry(at).is_some_and(|(_, key, _)| key.is(&known)) {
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
        self.search(name.hash(), |_, key| key.bits() == address && key.tag() == Tag::Str || key.as_str() == Some(name))
    }

    #[inline(always)]
    fn value_at(&self, at: usize) -> Value {
        match self.storage() {
            Storage::Shared(_) => self.values()[at].clone(),
            Storage::Table(table) => table.entries[at].value.clone(),
        }
    }

    /// Sets the item that a search has `found`, or adds one.
    #[inline(always)]
    pub(crate) fn store(&self, found: Option<usize>, hash: i64, key: impl FnOnce() -> Value, value: Value) {
        let Some(at) = found else { return self.add(hash, key(), value) };
        let old = self.replace_at(at, value);
        if let Some(globals) = self.globals()
            && let Some((_, key, _)) = self.entry(at).filter(|(.., new)| !old.is(new))
        {
            globals.changed(self, &key.clone());
        }
    }

    #[inline]
    fn add(&self, hash: i64, key: Value, value: Value) {
        match self.shared_keys().and_then(|keys| keys.with(&key, false)) {
            Some(keys) => self.append(keys, value),
            None => self.add_to_table(Entry { hash, key, value }),
        }
    }

    /// Adds the value for the last of the new `keys`.
    #[inline(always)]
    fn append(&self, keys: &'static Keys, value: Value) {
        self.set_keys(keys);
        std::mem::forget(self.replace_at(keys.names.len() - 1, value));
    }

    #[inline(never)]
    fn add_to_table(&self, entry: Entry) {
        let watched = self.globals().map(|globals| (globals, entry.key.clone()));
        match (self.edit(|table| table.push(entry)), watched) {
            (true, Some((globals, _))) => globals.all_changed(self),
            (false, Some((globals, key))) => globals.changed(self, &key),
            (_, None) => {}
        }
    }

    pub(crate) fn remove_at(&self, at: usize) -> (Value, Value) {
        if let Some(keys) = self.shared_keys()
            && let Some(fewer) = keys.without(at, false)
        {
            self.set_keys(fewer);
            return (keys.names[at].key.clone(), self.replace_at(at, Value::EMPTY));
        }
        let (key, value) = self.edit(|table| table.remove(at));
        if let Some(globals) = self.globals() {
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

    /// Whether it has the key, if that can be told without guest code.
    pub fn contains_plain(&self, key: &Value) -> Option<bool> {
        self.find_plain(key, key.plain_hash()?).ok().map(|found| found.is_some())
    }

    pub fn contains(&self, key: &Value) -> PyResult<bool> {
        Ok(self.find(key, hooks::hash_key(key)?)?.is_some())
    }

    #[inline]
    pub fn set(&self, key: Value, value: Value) -> PyResult<()> {
        if let Some(keys) = self.shared_keys().and_then(|keys| keys.predicted(&key)) {
            self.append(keys, value);
            return Ok(());
        }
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
        match self.shared_keys().and_then(|keys| keys.predicted(&name.object().as_value())) {
            Some(keys) => self.append(keys, value),
            None => self.store(self.find_name(name), name.hash(), || name.value(), value),
        }
    }

    pub fn remove_name(&self, name: &Str) -> Option<Value> {
        self.find_name(name).map(|at| self.remove_at(at).1)
    }

    pub fn get_str(&self, name: &str) -> Option<Value> {
        let hash = hash_bytes(name.as_bytes());
        self.search(hash, |_, key| key.as_str().is_some_and(|key| key == name)).map(|at| self.value_at(at))
    }

    /// Sets the item under a name, which is interned.
    pub fn set_str(&self, name: &str, value: impl Into<Value>) {
        self.set_name(intern(name), value.into());
    }

    /// Makes an item the last, and gives its value.
    pub fn move_to_end(&self, key: &Value, hash: i64) -> PyResult<Option<Value>> {
        Ok(self.find(key, hash)?.map(|at| {
            if at + 1 == self.end_position() {
                return self.value_at(at);
            }
            self.unshare();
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
            if let Some(globals) = self.globals() {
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
        let at = self.edit(|table| table.entries.iter().rposition(|entry| !entry.key.is_empty()))?;
        let entry = self.remove_at(at);
        self.edit(|table| {
            table.entries.truncate(at);
            table.first = table.first.min(at as u32);
        });
        Some(entry)
    }

    pub fn clear(&self) {
        if let Some(keys) = self.shared_keys() {
            self.set_keys(Keys::empty());
            return (0..keys.names.len()).for_each(|at| drop(self.replace_at(at, Value::EMPTY)));
        }
        let old = self.edit(Table::take);
        if let Some(globals) = self.globals() {
            globals.all_changed(self);
        }
        drop(old);
    }

    /// An exact `dict` with the same items.
    pub fn copy(&self) -> Ref<Dict> {
        match self.storage() {
            Storage::Shared(keys) => {
                let values = &self.values()[..keys.names.len()];
                Dict::allocate(Dict::class(), keys, values.len(), |at| values[at].clone())
            }
            Storage::Table(original) => {
                let copy = Dict::new();
                copy.edit(|table| table.clone_from(original));
                copy
            }
        }
    }

    /// The first entry at or after `position`, which moves past it.
    #[inline]
    fn advance(&self, position: &mut usize) -> Option<(i64, &Value, &Value)> {
        let mut at = *position;
        if let Storage::Table(table) = self.storage() {
            at = at.max(table.first as usize);
        }
        while self.entry(at)?.1.is_empty() {
            at += 1;
        }
        *position = at + 1;
        self.entry(at)
    }

    /// The next key and value. Start with a `position` of zero; the dict may change between calls.
    #[inline]
    pub fn next_entry(&self, position: &mut usize) -> Option<(Value, Value)> {
        self.advance(position).map(|(_, key, value)| (key.clone(), value.clone()))
    }

    /// As [`Dict::next_entry`], giving the key and its hash.
    #[inline]
    pub(crate) fn next_hashed_key(&self, position: &mut usize) -> Option<(Value, i64)> {
        self.advance(position).map(|(hash, key, _)| (key.clone(), hash))
    }

    /// The position after the last entry.
    #[inline]
    pub(crate) fn end_position(&self) -> usize {
        match self.storage() {
            Storage::Shared(keys) => keys.names.len(),
            Storage::Table(table) => table.entries.len(),
        }
    }

    /// As [`Dict::next_entry`], backwards. Start at any `position` past the last entry.
    pub fn previous_entry(&self, position: &mut usize) -> Option<(Value, Value)> {
        *position = match self.shared_keys() {
            Some(keys) => keys.names.iter().take(*position).rposition(|name| !name.key.is_empty())?,
            None => self.edit(|table| table.last_before(*position))?,
        };
        self.entry(*position).map(|(_, key, value)| (key.clone(), value.clone()))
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
        if let Some((ours, theirs)) = self.shared_keys().zip(other.shared_keys())
            && (ours.names.is_empty() && theirs.len == theirs.names.len() || std::ptr::eq(ours, theirs))
        {
            self.set_keys(theirs);
            (0..theirs.names.len()).for_each(|at| drop(self.replace_at(at, other.value_at(at))));
            return Ok(());
        }
        if self.end_position() == 0 && other.shared_keys().is_none() && other.len() > 5 {
            self.edit(|table| table.rebuild(other.len()));
        }
        let (mut position, version) = (0, other.version());
        while let Some((hash, key, value)) = other.advance(&mut position) {
            self.set_hashed(key.clone(), hash, value.clone())?;
            if other.version() != version {
                raise!(RuntimeError, "dict mutated during update");
            }
        }
        Ok(())
    }
}
