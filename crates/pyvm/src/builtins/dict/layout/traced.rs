//! Dicts in traces.
//!
//! A look-up is a query that gives the address of the value, so a trace shares one look-up between a read and a write
//! of the same key.

use sqpyte_tracer::{Classes, Effects, Field, Machine, Width, Word, external};

use crate::builtins::dict::layout::Dict;
use crate::builtins::string::layout::Str;
use crate::object::reference::Obj;
use crate::object::traced::class;
use crate::object::traced::fields::HEADER;
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed, owned};
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::Value;

pub(crate) const DICT_VALUE: ValueField = ValueField::new("Dict.value", class::DICT_VALUE, 0);
pub(crate) const KEYS: Classes = Classes::of(&[class::KEYS]);
const DICT_CLASSES: Classes = Classes::of(&[class::KEYS, class::DICT_VALUE]);

/// The answer of a query that only guest code could answer.
pub(crate) const UNDECIDED: i64 = -1;

/// The key's hash and position. A dict that serves as globals is left to the general path, which tells its watchers.
#[inline(always)]
fn locate(dict: &Dict, key: &Value) -> Option<(i64, Option<usize>)> {
    let hash = key.plain_hash().filter(|_| dict.globals.get().is_none())?;
    Some((hash, dict.find_plain(key, hash).ok()?))
}

external! {
    /// The address of the key's value, or 0, or `UNDECIDED`.
    pub(crate) fn dict_find(dict: &Obj<Dict>, tag: TagWord, payload: PayloadWord) -> i64 where Effects::PURE.reading(KEYS) => {
        locate(dict, &borrowed(tag, payload)).map_or(UNDECIDED, |(_, found)| found.map_or(0, |at| dict.value_address(at) as i64))
    }

    pub(crate) fn dict_store(dict: &Obj<Dict>, key_tag: TagWord, key: PayloadWord, tag: TagWord, payload: PayloadWord) -> Option<()>
        where Effects::ACTS.writing(DICT_CLASSES).releasing() =>
    {
        let key = borrowed(key_tag, key);
        let (hash, found) = locate(dict, &key)?;
        dict.store(found, hash, || Value::clone(&key), Value::clone(&borrowed(tag, payload)));
        Some(())
    }

    pub(crate) fn dict_new(capacity: usize) -> *mut Obj<Dict> where Effects::ACTS => {
        Dict::with_capacity(capacity).into_raw()
    }

    /// Sets the item under a key that is an exact string, in a dict whose keys are all such, taking over the value.
    pub(crate) fn dict_put(dict: &Obj<Dict>, key: &Obj<Str>, tag: TagWord, payload: PayloadWord)
        where Effects::ACTS.writing(DICT_CLASSES).releasing() =>
    {
        dict.set_name(key, owned(tag, payload));
    }
}

/// **G.** Borrows the value under `key`, which is `Some(None)` if there is none.
#[inline(always)]
pub fn dict_get<M: Machine>(m: M, dict: Word<M>, key: Val<M>) -> Option<Option<Val<M>>> {
    let address = dict_find(m, dict, key.tag, key.payload);
    if m.branch(address.gt(0)) { Some(Some(DICT_VALUE.load(address))) } else { m.branch(address.eq(0)).then_some(None) }
}
pub(crate) const DICT_LEN: Field = Field::new("Dict.len", class::KEYS, HEADER + Dict::LEN_OFFSET, Width::Word);
