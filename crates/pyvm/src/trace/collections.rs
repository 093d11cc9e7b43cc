//! The intrinsics of the methods of dicts and their subclasses, dict iterators, sets and lists.
//!
//! A dict iterator steps in two phases: a query finds the next entry, and plain stores move past it.
//! So the pair that `items` gives is an allocation that a trace can remove.

use sqpyte_tracer::{Classes, Effects, Field, Machine, Word, external};

use super::builtins::intrinsics;
use super::container::{self, DICT_VALUE, KEYS, UNDECIDED};
use super::objects::{DICT_LEN, LIST_LEN, Sequence, TUPLE_LEN, new_tuple, word_field};
use super::{Invocation, Reply, Val, ValueField, class, lent, lent_object};
use crate::prelude::*;
use crate::types::Set;
use crate::types::dict::{DictIter, forwards};
use crate::types::dict_views::{self as views, View};

const DICT_KEY: ValueField = ValueField::new("Dict.key", class::KEYS, 0).shifted(Dict::VALUE_TO_KEY);
const POSITION: Field = word_field!(DictIter.position in ITERATOR);
const LEFT: Field = word_field!(DictIter.left in ITERATOR);

external! {
    /// The address of the next entry's value and the position after it, or zeros if there is anything else to do.
    fn dict_upcoming(iterator: *const Obj<DictIter>) -> (i64, i64)
        where Effects::PURE.reading(Classes::of(&[class::KEYS, class::ITERATOR])) =>
    {
        lent_object(iterator).upcoming().map_or((0, 0), |(value, position)| (value as i64, position as i64))
    }

    fn dict_iterate(dict: *const Obj<Dict>) -> i64 where Effects::ACTS.reading(KEYS) => {
        forwards::<{ views::KEYS }>(lent_object(dict)).into_words().1
    }

    fn dict_view(dict: *const Obj<Dict>, part: usize) -> i64 where Effects::ACTS => {
        let view: Value = match part {
            views::KEYS => View::<{ views::KEYS }>::new(lent_object(dict)).into(),
            views::VALUES => View::<{ views::VALUES }>::new(lent_object(dict)).into(),
            _ => View::<{ views::ITEMS }>::new(lent_object(dict)).into(),
        };
        view.into_words().1
    }

    /// 1, 0 or `UNDECIDED`.
    fn set_find(set: *const Obj<Set>, tag: i64, key: i64) -> i64 where Effects::PURE.reading(KEYS) => {
        lent_object(set).contains_plain(&lent(tag, key)).map_or(UNDECIDED, i64::from)
    }

    fn set_size(set: *const Obj<Set>) -> i64 where Effects::PURE.reading(KEYS) => {
        lent_object(set).len() as i64
    }

    pub(super) fn set_insert(set: *const Obj<Set>, tag: i64, key: i64) -> Option<()> where Effects::ACTS.writing(KEYS) => {
        lent_object(set).add_plain(&lent(tag, key))
    }
}

/// **G.** The address of an object whose payload is a `T`, whatever its class.
#[inline(always)]
pub fn payload_of<M: Machine, T: Payload>(value: Val<M>) -> Option<Word<M>> {
    value.class().has_payload(T::def()).then_some(value.payload)
}

/// **G.** Borrows an item of a tuple, or of an instance of a subclass.
#[inline(always)]
pub fn tuple_item<M: Machine>(tuple: Val<M>, index: Word<M>) -> Option<Val<M>> {
    let items = Sequence::tuple(payload_of::<M, Tuple>(tuple)?);
    M::default().branch(index.below(items.len)).then(|| items.get(index))
}

/// **G.** A `set` or `frozenset`. Both payloads start with the table.
#[inline(always)]
fn any_set<M: Machine>(value: Val<M>) -> Option<Word<M>> {
    payload_of::<M, Set>(value).or_else(|| payload_of::<M, crate::types::FrozenSet>(value))
}

/// **GE.**
fn view<M: Machine>(m: M, call: Invocation<M>, part: usize) -> Option<Val<M>> {
    let &[dict] = call.args else { return None };
    Some(Val::of(Tag::Object, dict_view(m, payload_of::<M, Dict>(dict)?, m.word(part as i64))))
}

intrinsics! {
    fn keys(m, call) {
        view(m, call, views::KEYS)
    }

    fn values(m, call) {
        view(m, call, views::VALUES)
    }

    fn items(m, call) {
        view(m, call, views::ITEMS)
    }

    fn dict_len(m, call) {
        let &[dict] = call.args else { return None };
        Some(Val::int(m.load(payload_of::<M, Dict>(dict)?, DICT_LEN)))
    }

    fn dict_get_item(m, call) {
        let &[dict, key] = call.args else { return None };
        Some(container::dict_get(m, payload_of::<M, Dict>(dict)?, key)??.retain())
    }

    fn dict_set_item(m, call) {
        let &[dict, key, value] = call.args else { return None };
        container::set_item(m, Val::of(Tag::Dict, payload_of::<M, Dict>(dict)?), key, value).map(|()| Val::none())
    }

    fn dict_contains(m, call) {
        let &[dict, key] = call.args else { return None };
        container::contains(m, Val::of(Tag::Dict, payload_of::<M, Dict>(dict)?), key).map(Val::bool)
    }

    fn dict_set_default(m, call) {
        let (&[dict, key] | &[dict, key, _]) = call.args else { return None };
        Some(container::dict_get(m, payload_of::<M, Dict>(dict)?, key)??.retain())
    }

    fn dict_iter(m, call) {
        let &[dict] = call.args else { return None };
        Some(Val::of(Tag::DictIter, dict_iterate(m, payload_of::<M, Dict>(dict)?)))
    }

    fn set_len(m, call) {
        let &[set] = call.args else { return None };
        Some(Val::int(set_size(m, any_set(set)?)))
    }

    fn set_contains(m, call) {
        let &[set, key] = call.args else { return None };
        let answer = set_find(m, any_set(set)?, key.tag, key.payload);
        m.branch(answer.ne(UNDECIDED)).then(|| Val::bool(answer.ne(0)))
    }

    fn set_add(m, call) {
        let &[set, key] = call.args else { return None };
        set_insert(m, payload_of::<M, Set>(set)?, key.tag, key.payload).map(|()| Val::none())
    }

    fn tuple_len(m, call) {
        let &[tuple] = call.args else { return None };
        Some(Val::int(m.load(payload_of::<M, Tuple>(tuple)?, TUPLE_LEN)))
    }

    fn list_pop(m, call) {
        let &[list] = call.args else { return None };
        let items = Sequence::list(list.expect(Tag::List)?);
        let last = Some(items.len - 1).filter(|last| m.branch(last.ge(0)))?;
        m.store(list.payload, LIST_LEN, last);
        Some(items.take(last))
    }
}

/// **GE.** The next item of an object with [`Tag::DictIter`], unless it has ended or failed.
#[inline]
pub(super) fn advance_dict<M: Machine>(m: M, iterator: Word<M>) -> Option<Val<M>> {
    let (entry, position) = dict_upcoming(m, iterator);
    if m.branch(entry.eq(0)) {
        return None;
    }
    let part = m.promote(m.load(iterator, word_field!(DictIter.part))) as usize;
    m.store(iterator, POSITION, position);
    m.store(iterator, LEFT, m.load(iterator, LEFT) - 1);
    Some(match part {
        views::KEYS => DICT_KEY.load(entry).retain(),
        views::VALUES => DICT_VALUE.load(entry).retain(),
        _ => new_tuple(m, &[DICT_KEY.load(entry).retain(), DICT_VALUE.load(entry).retain()]),
    })
}
