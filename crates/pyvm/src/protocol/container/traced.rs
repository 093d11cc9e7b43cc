//! Lengths, items and membership of the exact builtin containers.

#![allow(unsafe_code)]

use sqpyte_tracer::{Bool, Effects, Machine, Word, external};

use crate::builtins::dict::layout::traced::{DICT_LEN, DICT_VALUE, UNDECIDED, dict_find, dict_get, dict_store};
use crate::builtins::list::layout::traced::{LIST_CLASSES, LIST_LEN};
use crate::builtins::sequence::layout::{Sequence, clamp, plain_items};
use crate::builtins::string::layout::traced as strings;
use crate::builtins::string::layout::traced::{STR_CHARS, ascii_at, ascii_len, str_contains};
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::tuple::layout::traced::TUPLE_LEN;
use crate::object::reference::Obj;
use crate::object::special::Special;
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::Reply;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::call::traced::invoke_special;
use crate::protocol::compare::plain_equals;

external! {
    /// 1, 0 or `UNDECIDED`.
    fn sequence_contains(kind: TagWord, sequence: PayloadWord, tag: TagWord, payload: PayloadWord) -> i64 where Effects::PURE.reading(LIST_CLASSES) => {
        let (sequence, item) = (borrowed(kind, sequence), borrowed(tag, payload));
        // SAFETY: no guest code runs here.
        let mut verdicts = unsafe { plain_items(&sequence) }.unwrap_or_default().iter().map(|known| if known.is(&item) { Some(true) } else { plain_equals(known, &item) });
        verdicts.find(|verdict| *verdict != Some(false)).map_or(0, |verdict| verdict.map_or(UNDECIDED, i64::from))
    }

    /// 1, 0 or `UNDECIDED`.
    fn tuples_equal(left: &Obj<Tuple>, right: &Obj<Tuple>) -> i64 where Effects::PURE => {
        plain_equals(&left.as_value(), &right.as_value()).map_or(UNDECIDED, i64::from)
    }

    fn sequence_slice(kind: TagWord, sequence: PayloadWord, start: i64, stop: i64) -> i64 where Effects::ACTS.reading(LIST_CLASSES) => {
        let sequence = borrowed(kind, sequence);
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

/// **G.** Borrows `container[key]`.
#[inline(always)]
pub(crate) fn get_item<M: Machine>(m: M, container: Val<M>, key: Val<M>) -> Option<Val<M>> {
    let index = |sequence: Sequence<M>| Some(sequence.get(position(m, key, sequence.len)?));
    match container.promote_tag() {
        Tag::List => index(Sequence::list(container.payload)),
        Tag::Tuple => index(Sequence::tuple(container.payload)),
        Tag::Object => index(Sequence::of_derived(container, Special::GetItem)?),
        Tag::Dict => dict_get(m, container.payload, key)?,
        Tag::Str => ascii_at(m, container.payload, position(m, key, ascii_len(m, container.payload)?)?),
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
    if M::RECORDING && !m.is_megamorphic() {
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
        Tag::Str => strings::slice(m, container.payload, start, stop),
        tag @ (Tag::List | Tag::Tuple) => {
            Some(Val::of(tag, sequence_slice(m, container.tag, container.payload, start, stop)))
        }
        _ => None,
    }
}

/// **G.** Whether two exact tuples are equal, unless that takes guest code.
pub(crate) fn equal_tuples<M: Machine>(m: M, left: Word<M>, right: Word<M>) -> Option<Bool<M>> {
    let answer = tuples_equal(m, left, right);
    m.branch(answer.ne(UNDECIDED)).then(|| answer.ne(0))
}

/// **G.** `item in container`.
#[inline]
pub(crate) fn contains<M: Machine>(m: M, container: Val<M>, item: Val<M>) -> Option<Bool<M>> {
    let answer = match container.promote_tag() {
        Tag::Str => return Some(str_contains(m, container.payload, item.expect(Tag::Str)?)),
        Tag::Dict => dict_find(m, container.payload, item.tag, item.payload),
        Tag::List | Tag::Tuple => sequence_contains(m, container.tag, container.payload, item.tag, item.payload),
        _ => return None,
    };
    m.branch(answer.ne(UNDECIDED)).then(|| answer.ne(0))
}
