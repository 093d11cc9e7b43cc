//! Dicts in traces.
//!
//! A look-up is a query that gives the address of the value, so a trace shares one look-up between a read and a write
//! of the same key. In a dict that the trace has itself made, with shared keys, it is a guard on those keys. That guard
//! folds away, and the dict need never exist.

#![allow(unsafe_code)]

use smallvec::SmallVec;
use sqpyte_tracer::{Class, Classes, Effects, Field, Layout, Machine, Width, Word, external, recorded_apart};

use crate::builtins::dict::layout::Dict;
use crate::builtins::dict::layout::keys::Keys;
use crate::builtins::string::layout::Str;
use crate::object::reference::{Obj, Payload};
use crate::object::traced::class;
use crate::object::traced::fields::{HEADER, MAX_UNROLLED, VALUE, allocate};
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed, owned};
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::{Tag, Value};

const fn field(name: &'static str, class: Class, offset: usize, width: Width) -> Field {
    Field::new(name, class, HEADER + offset, width)
}

pub(crate) const DICT_LEN: Field = field("Dict.len", class::KEYS, Dict::LEN_OFFSET, Width::Word);
const SHARED_KEYS: Field = field("Dict.keys", class::KEYS, Dict::KEYS_OFFSET, Width::Word);
const VALUES: Field = field("Dict.values", class::KEYS, Dict::VALUES_OFFSET, Width::Word);
const CAPACITY: Field = field("Dict.capacity", class::KEYS, Dict::CAPACITY_OFFSET, Width::U32);
const INLINE: Field = field("Dict.inline", class::FIXED, Dict::INLINE_OFFSET, Width::U32).immutable();
const OWN: Field = field("Dict.own", class::KEYS, Dict::OWN_OFFSET, Width::Word);
pub(crate) const DICT_VALUE: ValueField = ValueField::new("Dict.value", class::DICT_VALUE, 0);
pub(crate) const KEYS: Classes = Classes::of(&[class::KEYS]);
pub(crate) const DICT_CLASSES: Classes = Classes::of(&[class::KEYS, class::DICT_VALUE]);

/// The answer of a query that only guest code could answer.
pub(crate) const UNDECIDED: i64 = -1;

/// Borrowed values under keys that are exact strings, and constants of the trace.
pub(crate) type Named<'a, M> = SmallVec<[(&'a Value, Val<M>); 8]>;

/// The key's hash and position. A dict that serves as globals is left to the general path, which tells its watchers.
#[inline(always)]
fn locate(dict: &Dict, key: &Value) -> Option<(i64, Option<usize>)> {
    let hash = key.plain_hash().filter(|_| dict.globals().is_none())?;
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
        let (key, value) = (borrowed(key_tag, key), borrowed(tag, payload));
        if let Some(keys) = dict.shared_keys().and_then(|keys| keys.predicted(&key)) {
            dict.append(keys, Value::clone(&value));
            return Some(());
        }
        let (hash, found) = locate(dict, &key)?;
        dict.store(found, hash, || Value::clone(&key), Value::clone(&value));
        Some(())
    }

    /// Gives the value of an item that was there.
    fn dict_remove(dict: &Obj<Dict>, tag: TagWord, key: PayloadWord) -> Option<(i64, i64)>
        where Effects::ACTS.writing(DICT_CLASSES).releasing() =>
    {
        Some(dict.remove_at(locate(dict, &borrowed(tag, key))?.1?).1.into_words())
    }

    pub(crate) fn dict_copy(dict: &Obj<Dict>) -> Option<*mut Obj<Dict>> where Effects::ACTS.reading(DICT_CLASSES) => {
        dict.globals().is_none().then(|| dict.copy().into_raw())
    }

    /// Adds the items of another dict, if both have only strings for keys. Unless `may_replace`, those must be new.
    pub(crate) fn dict_merge(dict: &Obj<Dict>, other: &Obj<Dict>, may_replace: i64) -> Option<()>
        where Effects::ACTS.writing(DICT_CLASSES).releasing() =>
    {
        let is_plain = |dict: &Dict| {
            dict.shared_keys().is_some()
                || dict.globals().is_none() && dict.len() <= 4 * MAX_UNROLLED && dict.keys().all(|key| key.tag() == Tag::Str)
        };
        let is_new = |key: Value| key.as_str().is_some_and(|name| dict.find_name(name).is_none());
        (is_plain(dict) && is_plain(other) && (may_replace != 0 || dict.is_empty() || other.keys().all(is_new))).then_some(())?;
        dict.merge_dict(other).ok()
    }

    fn dict_new(capacity: usize) -> *mut Obj<Dict> where Effects::ACTS => {
        Dict::with_capacity(capacity).into_raw()
    }

    /// Sets the item under a key that is a string, in a dict whose keys are all such, taking over the value.
    fn dict_put(dict: &Obj<Dict>, key: &Obj<Str>, tag: TagWord, payload: PayloadWord)
        where Effects::ACTS.writing(DICT_CLASSES).releasing() =>
    {
        dict.set_name(key, owned(tag, payload));
    }
}

impl Keys {
    /// The shared keys for these strings, if there are any. A recording shows that they are worth making.
    #[inline(always)]
    pub(crate) fn of<M: Machine>(count: usize, key: impl Fn(usize) -> Val<M>) -> Option<&'static Keys> {
        (0..count).try_fold(Keys::empty(), |keys, at| keys.with(&key(at).peek(), M::RECORDING))
    }
}

/// **E.** A dict that takes over the references that `value` gives, one for each of the keys, which have no holes.
#[inline(always)]
pub(crate) fn build_shared<M: Machine>(m: M, keys: &'static Keys, mut value: impl FnMut(usize) -> Val<M>) -> Val<M> {
    let start = size_of::<Obj<Dict>>();
    let dict = allocate(m, Dict::class(), Layout::new(start + keys.len * VALUE, start));
    let values = dict + start as i64;
    [DICT_LEN, CAPACITY, INLINE].into_iter().for_each(|field| m.store(dict, field, keys.len as i64));
    m.store(dict, SHARED_KEYS, m.address(keys));
    m.store(dict, VALUES, values);
    m.store(dict, OWN, 0);
    for at in 0..keys.len {
        DICT_VALUE.at(at).store(values, value(at));
    }
    Val::of(Tag::Dict, dict)
}

/// **E.** A dict of borrowed strings and owned values. The strings may vary, and may repeat.
pub(crate) fn build_by_calls<M: Machine>(m: M, count: usize, mut item: impl FnMut(usize) -> [Val<M>; 2]) -> Val<M> {
    let dict = dict_new(m, m.word(count as i64));
    for [key, value] in (0..count).map(&mut item) {
        dict_put(m, dict, key.payload, value.tag, value.payload);
    }
    Val::of(Tag::Dict, dict)
}

/// **E.** A dict of borrowed values, under strings that outlive the trace.
#[inline]
pub(crate) fn build_dict<M: Machine>(m: M, items: &[(&Value, Val<M>)]) -> Val<M> {
    let key = |at: usize| Val::<M>::constant(items[at].0);
    match Keys::of(items.len(), key) {
        Some(keys) => build_shared(m, keys, |at| items[at].1.retain()),
        None => build_by_calls(m, items.len(), |at| [key(at), items[at].1.retain()]),
    }
}

/// **G.** Makes the keys of a dict a constant, if they are shared.
#[inline(always)]
fn promote_keys<M: Machine>(m: M, dict: Word<M>) -> Option<&'static Keys> {
    let keys = Some(m.load(dict, SHARED_KEYS)).filter(|keys| keys.peek() != 0)?;
    // SAFETY: the field holds shared keys, which never die.
    Some(unsafe { &*(m.promote(keys) as *const Keys) })
}

/// **G.** Borrows the items of a dict that is empty, or has a few shared keys.
#[inline(always)]
pub(crate) fn named_items<M: Machine>(m: M, dict: Word<M>, items: &mut Named<M>) -> Option<()> {
    let len = m.load(dict, DICT_LEN);
    if len.peek() == 0 && m.branch(len.eq(0)) {
        return Some(());
    }
    let keys = (items.len() + len.peek() as usize <= MAX_UNROLLED).then(|| promote_keys(m, dict))??;
    let values = m.load(dict, VALUES);
    for (at, name) in keys.names.iter().enumerate().filter(|(_, name)| !name.key.is_empty()) {
        items.push((&name.key, DICT_VALUE.at(at).load(values)));
    }
    Some(())
}

/// **G.** The keys and the position of `key` among them, if the trace is likely to know both already.
#[inline(always)]
fn known_position<M: Machine>(m: M, dict: Word<M>, key: Val<M>) -> Option<(&'static Keys, Option<usize>)> {
    (M::RECORDING && m.is_known(dict) && m.is_known(key.payload)).then_some(())?;
    key.peek().header().filter(|header| header.is_immortal())?;
    let (text, keys) = (key.expect(Tag::Str)?, promote_keys(m, dict)?);
    m.promote(text);
    Some((keys, keys.position(&key.peek())))
}

/// **G.** The address of the value under `key`, which is `Some(None)` if there is none.
#[inline(always)]
fn dict_place<M: Machine>(m: M, dict: Word<M>, key: Val<M>) -> Option<Option<Word<M>>> {
    recorded_apart! {
        if let Some((_, found)) = known_position(m, dict, key) {
            return Some(found.map(|at| m.load(dict, VALUES) + (at * VALUE) as i64));
        }
        let address = dict_find(m, dict, key.tag, key.payload);
        if m.branch(address.gt(0)) { Some(Some(address)) } else { m.branch(address.eq(0)).then_some(None) }
    }
}

/// **G.** Borrows the value under `key`, which is `Some(None)` if there is none.
#[inline(always)]
pub fn dict_get<M: Machine>(m: M, dict: Word<M>, key: Val<M>) -> Option<Option<Val<M>>> {
    Some(dict_place(m, dict, key)?.map(|address| DICT_VALUE.load(address)))
}

/// **G.** A word that is positive if the dict has the key, or else zero or `UNDECIDED`.
#[inline(always)]
pub(crate) fn dict_has<M: Machine>(m: M, dict: Word<M>, key: Val<M>) -> Word<M> {
    match known_position(m, dict, key) {
        Some((_, found)) => m.word(found.is_some().into()),
        None => dict_find(m, dict, key.tag, key.payload),
    }
}

/// **GE.** `dict[key] = value`, where both are borrowed.
#[inline(always)]
pub(crate) fn dict_set<M: Machine>(m: M, dict: Word<M>, key: Val<M>, value: Val<M>) -> Option<()> {
    recorded_apart! {
        // Where the key was there, it is likely to have just been read, and the look-up is then shared.
        let is_there =
            || dict_find(sqpyte_tracer::Direct, dict.peek().into(), key.tag.peek().into(), key.payload.peek().into());
        if M::RECORDING
            && !m.is_megamorphic()
            && is_there().peek() > 0
            && let Some(Some(address)) = dict_place(m, dict, key)
        {
            DICT_VALUE.replace(address, value.retain());
            return Some(());
        }
        dict_store(m, dict, key.tag, key.payload, value.tag, value.payload)
    }
}

/// **GE.** Removes an item that is there, and gives its owned value.
pub(crate) fn dict_take<M: Machine>(m: M, dict: Word<M>, key: Val<M>) -> Option<Val<M>> {
    if let Some((keys, found)) = known_position(m, dict, key)
        && let Some(fewer) = keys.without(found?, true)
    {
        m.store(dict, SHARED_KEYS, m.address(fewer));
        m.store(dict, DICT_LEN, fewer.len as i64);
        return Some(DICT_VALUE.at(found?).take(m.load(dict, VALUES)));
    }
    dict_remove(m, dict, key.tag, key.payload).map(Val::from)
}
