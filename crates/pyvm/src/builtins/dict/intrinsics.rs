//! The intrinsics of the methods of dicts and their subclasses, and of dict iterators.
//!
//! An iterator steps in two phases: a query finds the next entry, and plain stores move past it. So the pair that
//! `items` gives is an allocation that a trace can remove.

use std::mem::offset_of;

use sqpyte_tracer::{Effects, Field, Machine, Word, external};

use crate::builtins::dict::layout::traced::{self, DICT_LEN, DICT_VALUE, KEYS, Named, build_dict, named_items};
use crate::builtins::dict::layout::{DICT, Dict};
use crate::builtins::dict::views::{self, View};
use crate::builtins::dict::{DictIter, Iter};
use crate::builtins::reduce::partial::Op;
use crate::builtins::reduce::start_loop;
use crate::builtins::tuple::layout::traced::new_tuple;
use crate::object::class::Type;
use crate::object::reference::Obj;
use crate::object::traced::class;
use crate::object::traced::fields::{HEADER, allocate_payload, payload_of};
use crate::object::traced::reply::{Invocation, Reply, intrinsics};
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::{Tag, Value};
use crate::protocol::container;
use crate::{value_field, word_field};

const DICT_KEY: ValueField = ValueField::new("Dict.key", class::KEYS, 0);
const VIEWED: ValueField = ValueField::new("View.dict", class::FIXED, HEADER).immutable();
const POSITION: Field = word_field!(DictIter.position in ITERATOR).in_alias_set(Tag::DictIter as u32);
const LEN: Field = word_field!(DictIter.len in ITERATOR).in_alias_set(Tag::DictIter as u32);
const LEFT: Field = word_field!(DictIter.left in ITERATOR).in_alias_set(Tag::DictIter as u32);
const SOURCE: ValueField = value_field!(DictIter.dict in ITERATOR).in_alias_set(Tag::DictIter as u32);

external! {
    /// The addresses of the key and the value at a position. The first is 0 if there are none, and then the second
    /// tells whether that is simply the end.
    fn dict_entry(dict: &Obj<Dict>, position: usize) -> (i64, i64) where Effects::PURE.reading(KEYS) => {
        match dict.entry(position) {
            Some((_, key, _)) if key.is_empty() || dict.globals().is_some() => (0, 0),
            Some((_, key, value)) => (std::ptr::from_ref::<Value>(key) as i64, std::ptr::from_ref::<Value>(value) as i64),
            None => (0, 1),
        }
    }
}

/// **GE.**
#[inline(always)]
fn view<M: Machine>(m: M, call: Invocation<M>, part: usize) -> Option<Val<M>> {
    let &[dict] = call.args else { return None };
    payload_of::<M, Dict>(dict)?;
    let view = match part {
        views::KEYS => allocate_payload::<M, View<{ views::KEYS }>>(m, 0),
        views::VALUES => allocate_payload::<M, View<{ views::VALUES }>>(m, 0),
        _ => allocate_payload::<M, View<{ views::ITEMS }>>(m, 0),
    };
    VIEWED.store(view.payload, dict.retain());
    Some(view)
}

/// **E.** An iterator over a borrowed dict.
#[inline]
fn iterate<M: Machine>(m: M, dict: Val<M>, part: usize) -> Val<M> {
    let (owned_from, len) = (offset_of!(DictIter, dict), m.load(dict.payload, DICT_LEN));
    let iterator = match part {
        views::KEYS => allocate_payload::<M, Iter<{ views::KEYS }, false>>(m, owned_from),
        views::VALUES => allocate_payload::<M, Iter<{ views::VALUES }, false>>(m, owned_from),
        _ => allocate_payload::<M, Iter<{ views::ITEMS }, false>>(m, owned_from),
    };
    m.store(iterator.payload, POSITION, 0);
    m.store(iterator.payload, LEN, len);
    m.store(iterator.payload, LEFT, len);
    m.store(iterator.payload, word_field!(DictIter.part), part as i64);
    SOURCE.store(iterator.payload, dict.retain());
    Val::of(Tag::DictIter, iterator.payload)
}

/// **GE.** A copy of an exact dict.
pub(crate) fn copy_dict<M: Machine>(m: M, dict: Word<M>) -> Option<Val<M>> {
    let mut items = Named::new();
    if M::RECORDING && m.is_known(dict) && named_items(m, dict, &mut items).is_some() {
        return Some(build_dict(m, &items));
    }
    traced::dict_copy(m, dict).map(|copy| Val::of(Tag::Dict, copy))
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
        Some(traced::dict_get(m, payload_of::<M, Dict>(dict)?, key)??.retain())
    }

    fn dict_set_item(m, call) {
        let &[dict, key, value] = call.args else { return None };
        traced::dict_set(m, payload_of::<M, Dict>(dict)?, key, value).map(|()| Val::none())
    }

    fn dict_contains(m, call) {
        let &[dict, key] = call.args else { return None };
        container::traced::contains(m, Val::of(Tag::Dict, payload_of::<M, Dict>(dict)?), key).map(Val::bool)
    }

    fn dict_set_default(m, call) {
        let (&[dict, key], default) = call.args.split_first_chunk().filter(|(_, rest)| rest.len() <= 1)?;
        let (dict, default) = (payload_of::<M, Dict>(dict)?, default.first().copied().unwrap_or_else(Val::none));
        let found = traced::dict_get(m, dict, key)?;
        Some(found.or_else(|| traced::dict_set(m, dict, key, default).map(|()| default))?.retain())
    }

    fn dict_delete(m, call) {
        let &[dict, key] = call.args else { return None };
        traced::dict_take(m, payload_of::<M, Dict>(dict)?, key)?.release();
        Some(Val::none())
    }

    fn dict_pop(m, call) {
        match *call.args {
            [dict, key, default] if traced::dict_get(m, payload_of::<M, Dict>(dict)?, key)?.is_none() => Some(default.retain()),
            [dict, key] | [dict, key, _] => traced::dict_take(m, payload_of::<M, Dict>(dict)?, key),
            _ => None,
        }
    }

    fn dict_update(m, call) {
        let &[dict, other] = call.args else { return None };
        traced::dict_merge(m, payload_of::<M, Dict>(dict)?, other.expect(Tag::Dict)?, m.word(1)).map(|()| Val::none())
    }

    fn copy(m, call) {
        let &[dict] = call.args else { return None };
        copy_dict(m, dict.expect(Tag::Dict)?)
    }

    fn dict_iter(m, call) {
        let &[dict] = call.args else { return None };
        payload_of::<M, Dict>(dict).map(|_| iterate(m, dict, views::KEYS))
    }

    fn view_iter(m, call) {
        let &[view] = call.args else { return None };
        let class = view.class();
        let part = [&views::KEYS_VIEW, &views::VALUES_VIEW, &views::ITEMS_VIEW].into_iter().position(|def| class.is_native(def))?;
        Some(iterate(m, VIEWED.load(view.payload), part))
    }
}

/// **GE.** The next item of an object with [`Tag::DictIter`], unless there is anything unusual about this step.
#[inline]
pub(crate) fn advance_dict<M: Machine>(m: M, iterator: Word<M>) -> Option<Reply<M>> {
    let dict = Some(SOURCE.load(iterator)).filter(|dict| !dict.is(Tag::None))?.payload;
    m.branch(m.load(dict, DICT_LEN).eq(m.load(iterator, LEN))).then_some(())?;
    let (position, left) = (m.load(iterator, POSITION), m.load(iterator, LEFT));
    let (key, value) = dict_entry(m, dict, position);
    if m.branch(key.eq(0)) {
        m.branch(value.ne(0)).then(|| SOURCE.replace(iterator, Val::none()))?;
        return Some(Reply::Exhausted);
    }
    m.branch(left.ne(0)).then_some(())?;
    let part = m.promote(m.load(iterator, word_field!(DictIter.part))) as usize;
    m.store(iterator, POSITION, position + 1);
    m.store(iterator, LEFT, left - 1);
    Some(Reply::Value(match part {
        views::KEYS => DICT_KEY.load(key).retain(),
        views::VALUES => DICT_VALUE.load(value).retain(),
        _ => new_tuple(m, &[DICT_KEY.load(key).retain(), DICT_VALUE.load(value).retain()]),
    }))
}

intrinsics! {
    fn dict_get(m, call) {
        let (&[dict, key], default) = call.args.split_first_chunk().filter(|(_, rest)| rest.len() <= 1)?;
        let found = traced::dict_get(m, payload_of::<M, Dict>(dict)?, key)?;
        Some(found.or(default.first().copied()).unwrap_or_else(Val::none).retain())
    }
}

/// **GE.** Starts to [count](Dict::count) the items of an iterator, in a dict whose class is `plain` enough for that.
pub fn count_items<M: Machine>(m: M, call: Invocation<M>, plain: fn(&Type) -> bool) -> Option<Reply<M>> {
    let &[dict, items] = call.args else { return None };
    let class = dict.class();
    (class.has_payload(&DICT) && plain(class) && class.watch(m)).then_some(())?;
    start_loop(m, call, Op::Count, items, || dict.retain())
}
