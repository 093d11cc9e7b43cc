//! The intrinsics of the methods of dicts and their subclasses, and of dict iterators.
//!
//! An iterator steps in two phases: a query finds the next entry, and plain stores move past it. So the pair that
//! `items` gives is an allocation that a trace can remove.

use sqpyte_tracer::{Classes, Effects, Field, Machine, Word, external};

use crate::builtins::dict::layout::traced::{self, DICT_LEN, DICT_VALUE, KEYS};
use crate::builtins::dict::layout::{DICT, Dict};
use crate::builtins::dict::views::{self, View};
use crate::builtins::dict::{DictIter, forwards};
use crate::builtins::reduce::partial::Op;
use crate::builtins::reduce::start_loop;
use crate::builtins::tuple::layout::traced::new_tuple;
use crate::object::class::Type;
use crate::object::reference::Obj;
use crate::object::traced::class;
use crate::object::traced::fields::payload_of;
use crate::object::traced::reply::{Invocation, Reply, intrinsics};
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::{Tag, Value};
use crate::protocol::container;
use crate::protocol::container::traced::set_item;
use crate::word_field;

const DICT_KEY: ValueField = ValueField::new("Dict.key", class::KEYS, 0).shifted(Dict::VALUE_TO_KEY);
const POSITION: Field = word_field!(DictIter.position in ITERATOR);
const LEFT: Field = word_field!(DictIter.left in ITERATOR);

external! {
    /// The address of the next entry's value and the position after it, or zeros if there is anything else to do.
    fn dict_upcoming(iterator: &Obj<DictIter>) -> (i64, i64)
        where Effects::PURE.reading(Classes::of(&[class::KEYS, class::ITERATOR])) =>
    {
        iterator.upcoming().map_or((0, 0), |(value, position)| (value as i64, position as i64))
    }

    fn dict_iterate(dict: &Obj<Dict>) -> i64 where Effects::ACTS.reading(KEYS) => {
        forwards::<{ views::KEYS }>(dict).into_words().1
    }

    fn dict_view(dict: &Obj<Dict>, part: usize) -> i64 where Effects::ACTS => {
        let view: Value = match part {
            views::KEYS => View::<{ views::KEYS }>::new(dict).into(),
            views::VALUES => View::<{ views::VALUES }>::new(dict).into(),
            _ => View::<{ views::ITEMS }>::new(dict).into(),
        };
        view.into_words().1
    }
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
        Some(traced::dict_get(m, payload_of::<M, Dict>(dict)?, key)??.retain())
    }

    fn dict_set_item(m, call) {
        let &[dict, key, value] = call.args else { return None };
        set_item(m, Val::of(Tag::Dict, payload_of::<M, Dict>(dict)?), key, value).map(|()| Val::none())
    }

    fn dict_contains(m, call) {
        let &[dict, key] = call.args else { return None };
        container::traced::contains(m, Val::of(Tag::Dict, payload_of::<M, Dict>(dict)?), key).map(Val::bool)
    }

    fn dict_set_default(m, call) {
        let (&[dict, key] | &[dict, key, _]) = call.args else { return None };
        Some(traced::dict_get(m, payload_of::<M, Dict>(dict)?, key)??.retain())
    }

    fn dict_iter(m, call) {
        let &[dict] = call.args else { return None };
        Some(Val::of(Tag::DictIter, dict_iterate(m, payload_of::<M, Dict>(dict)?)))
    }
}

/// **GE.** The next item of an object with [`Tag::DictIter`], unless it has ended or failed.
#[inline]
pub(crate) fn advance_dict<M: Machine>(m: M, iterator: Word<M>) -> Option<Val<M>> {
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
