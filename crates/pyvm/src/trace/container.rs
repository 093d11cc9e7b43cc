//! Lengths, items and membership of the exact builtin containers.
//!
//! A dict look-up is a query that gives the address of the value, so a trace shares one look-up
//! between a read and a write of the same key.

use std::ops::Range;

use sqpyte_tracer::{Bool, Classes, Effects, Machine, Word, external};

use super::objects::{DICT_LEN, LIST_CLASSES, LIST_LEN, STR_CHARS, Sequence, TUPLE_LEN};
use super::{Reply, Val, ValueField, class, invoke_special, lent, lent_object, text};
use crate::ops::compare::plain_equals;
use crate::prelude::*;

pub(super) const DICT_VALUE: ValueField = ValueField::new("Dict.value", class::DICT_VALUE, 0);
pub(super) const KEYS: Classes = Classes::of(&[class::KEYS]);
pub(super) const DICT_CLASSES: Classes = Classes::of(&[class::KEYS, class::DICT_VALUE]);

/// The answer of a query that only guest code could answer.
pub(super) const UNDECIDED: i64 = -1;

/// The key's hash and position. A dict that serves as globals is left to the general path, which tells its watchers.
#[inline(always)]
fn locate(dict: &Dict, key: &Value) -> Option<(i64, Option<usize>)> {
    let hash = key.plain_hash().filter(|_| dict.globals.get().is_none())?;
    Some((hash, dict.find_plain(key, hash).ok()?))
}

/// The bounds of `[start:stop]` in a sequence.
#[inline]
pub(super) fn clamp(start: i64, stop: i64, len: usize) -> Range<usize> {
    let [start, stop] = [start, stop].map(|at| if at < 0 { at + len as i64 } else { at }.clamp(0, len as i64) as usize);
    start..stop.max(start)
}

/// The items of an exact tuple or list.
///
/// # Safety
/// No guest code may run while they are borrowed.
pub unsafe fn plain_items(sequence: &Value) -> Option<&[Value]> {
    // SAFETY: the caller's promise.
    let list = sequence.exact::<List>().map(|list| unsafe { list.as_slice() });
    list.or_else(|| sequence.exact::<Tuple>().map(|tuple| tuple.as_slice()))
}

external! {
    /// The address of the key's value, or 0, or `UNDECIDED`.
    fn dict_find(dict: *const Obj<Dict>, tag: i64, payload: i64) -> i64 where Effects::PURE.reading(KEYS) => {
        let dict = lent_object(dict);
        locate(dict, &lent(tag, payload)).map_or(UNDECIDED, |(_, found)| found.map_or(0, |at| dict.value_address(at) as i64))
    }

    fn dict_store(dict: *const Obj<Dict>, key_tag: i64, key: i64, tag: i64, payload: i64) -> Option<()>
        where Effects::ACTS.writing(DICT_CLASSES).releasing() =>
    {
        let (dict, key) = (lent_object(dict), lent(key_tag, key));
        let (hash, found) = locate(dict, &key)?;
        dict.store(found, hash, || Value::clone(&key), Value::clone(&lent(tag, payload)));
        Some(())
    }

    pub(crate) fn dict_new(capacity: usize) -> *mut Obj<Dict> where Effects::ACTS => {
        Dict::with_capacity(capacity).into_raw()
    }

    /// Sets the item under a key that is an exact string, in a dict whose keys are all such, taking over the value.
    pub(crate) fn dict_put(dict: *const Obj<Dict>, key: *const Obj<Str>, tag: i64, payload: i64)
        where Effects::ACTS.writing(DICT_CLASSES).releasing() =>
    {
        lent_object(dict).set_name(lent_object(key), std::mem::ManuallyDrop::into_inner(lent(tag, payload)));
    }

    /// 1, 0 or `UNDECIDED`.
    fn sequence_contains(kind: i64, sequence: i64, tag: i64, payload: i64) -> i64 where Effects::PURE.reading(LIST_CLASSES) => {
        let (sequence, item) = (lent(kind, sequence), lent(tag, payload));
        // SAFETY: no guest code runs here.
        let mut verdicts = unsafe { plain_items(&sequence) }.unwrap_or_default().iter().map(|known| if known.is(&item) { Some(true) } else { plain_equals(known, &item) });
        verdicts.find(|verdict| *verdict != Some(false)).map_or(0, |verdict| verdict.map_or(UNDECIDED, i64::from))
    }

    /// 1, 0 or `UNDECIDED`.
    fn tuples_equal(left: i64, right: i64) -> i64 where Effects::PURE => {
        plain_equals(&lent(Tag::Tuple as i64, left), &lent(Tag::Tuple as i64, right)).map_or(UNDECIDED, i64::from)
    }

    fn sequence_slice(kind: i64, sequence: i64, start: i64, stop: i64) -> i64 where Effects::ACTS.reading(LIST_CLASSES) => {
        let sequence = lent(kind, sequence);
        // SAFETY: no guest code runs here.
        let items = unsafe { plain_items(&sequence) }.unwrap_or_default();
        let part = &items[clamp(start, stop, items.len())];
        if sequence.tag() == Tag::List { Value::from(part.to_vec()) } else { Tuple::from_slice(part).into() }.into_words().1
    }
}

/// **G.** The length of an exact string, tuple, list or dict.
#[inline(always)]
pub(crate) fn len<M: Machine>(m: M, value: Val<M>) -> Option<Word<M>> {
    match value.promote_tag() {
        Tag::Str => Some(m.load(value.payload, STR_CHARS)),
        Tag::Tuple => Some(m.load(value.payload, TUPLE_LEN)),
        Tag::List => Some(m.load(value.payload, LIST_LEN)),
        Tag::Dict => Some(m.load(value.payload, DICT_LEN)),
        _ => None,
    }
}

/// **GE.** The length of an object whose `__len__` is native, and so needs no checking.
pub(crate) fn native_len<M: Machine>(m: M, value: Val<M>) -> Reply<M> {
    match value.class().special(Special::Len) {
        Some(method) if method.tag() == Tag::MethodDescriptor => invoke_special(m, Special::Len, &[value]),
        _ => Reply::Declined,
    }
}

/// **G.** The position that an index names, if it is within `len`.
#[inline(always)]
fn position<M: Machine>(m: M, key: Val<M>, len: Word<M>) -> Option<Word<M>> {
    let index = key.expect(Tag::Int)?;
    let from_start = if index.peek() < 0 && m.branch(index.lt(0)) { index + len } else { index };
    m.branch(from_start.below(len)).then_some(from_start)
}

/// **G.** Borrows the value under `key`, which is `Some(None)` if there is none.
#[inline(always)]
pub fn dict_get<M: Machine>(m: M, dict: Word<M>, key: Val<M>) -> Option<Option<Val<M>>> {
    let address = dict_find(m, dict, key.tag, key.payload);
    if m.branch(address.gt(0)) { Some(Some(DICT_VALUE.load(address))) } else { m.branch(address.eq(0)).then_some(None) }
}

/// **G.** Borrows `container[key]`.
#[inline(always)]
pub(crate) fn get_item<M: Machine>(m: M, container: Val<M>, key: Val<M>) -> Option<Val<M>> {
    let index = |sequence: Sequence<M>| Some(sequence.get(position(m, key, sequence.len)?));
    match container.promote_tag() {
        Tag::List => index(Sequence::list(container.payload)),
        Tag::Tuple => index(Sequence::tuple(container.payload)),
        Tag::Object => index(Sequence::of_derived(container, Special::GetItem)?),
        Tag::Dict => dict_get(m, container.payload, key)?,
        Tag::Str => text::ascii_at(m, container.payload, position(m, key, text::ascii_len(m, container.payload)?)?),
        _ => None,
    }
}

/// **GE.** `container[key] = item`, where `item` is borrowed.
#[inline(always)]
pub(crate) fn set_item<M: Machine>(m: M, container: Val<M>, key: Val<M>, item: Val<M>) -> Option<()> {
    if let Some(list) = container.expect(Tag::List).map(Sequence::list) {
        list.replace(position(m, key, list.len)?, item.retain());
        return Some(());
    }
    let dict = container.expect(Tag::Dict)?;
    if M::RECORDING && !m.crowded() {
        let address = dict_find(m, dict, key.tag, key.payload);
        if address.peek() > 0 && m.branch(address.gt(0)) {
            DICT_VALUE.replace(address, item.retain());
            return Some(());
        }
    }
    dict_store(m, dict, key.tag, key.payload, item.tag, item.payload)
}

/// **GE.** `container[start:stop]`.
#[inline]
pub(crate) fn get_slice<M: Machine>(m: M, container: Val<M>, start: Val<M>, stop: Val<M>) -> Option<Val<M>> {
    let bound =
        |bound: Val<M>, default| bound.expect(Tag::Int).or_else(|| bound.is(Tag::None).then(|| m.word(default)));
    let (start, stop) = (bound(start, 0)?, bound(stop, i64::MAX)?);
    match container.promote_tag() {
        Tag::Str => text::slice(m, container.payload, start, stop),
        tag @ (Tag::List | Tag::Tuple) => {
            Some(Val::of(tag, sequence_slice(m, container.tag, container.payload, start, stop)))
        }
        _ => None,
    }
}

/// **G.** Whether two exact tuples are equal, unless that takes guest code.
pub(super) fn equal_tuples<M: Machine>(m: M, left: Word<M>, right: Word<M>) -> Option<Bool<M>> {
    let answer = tuples_equal(m, left, right);
    m.branch(answer.ne(UNDECIDED)).then(|| answer.ne(0))
}

/// **G.** `item in container`.
#[inline]
pub(crate) fn contains<M: Machine>(m: M, container: Val<M>, item: Val<M>) -> Option<Bool<M>> {
    let answer = match container.promote_tag() {
        Tag::Str => return Some(text::str_contains(m, container.payload, item.expect(Tag::Str)?)),
        Tag::Dict => dict_find(m, container.payload, item.tag, item.payload),
        Tag::List | Tag::Tuple => sequence_contains(m, container.tag, container.payload, item.tag, item.payload),
        _ => return None,
    };
    m.branch(answer.ne(UNDECIDED)).then(|| answer.ne(0))
}
