//! Lengths, items and membership of the exact builtin containers.

#![allow(unsafe_code)]

use sqpyte_tracer::{Bool, Effects, Machine, Word, external};

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::dict::layout::traced::{DICT_LEN, KEYS, UNDECIDED, dict_get, dict_has, dict_set};
use crate::builtins::list::layout::traced::{LIST_CLASSES, LIST_LEN, build_list};
use crate::builtins::list::layout::{List, MAX_INLINE};
use crate::builtins::sequence::layout::{Sequence, clamp, items, plain_items};
use crate::builtins::string::layout::traced as strings;
use crate::builtins::string::layout::traced::{STR_CHARS, ascii_at, ascii_len, str_contains};
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::tuple::layout::traced::{TUPLE_LEN, build_tuple};
use crate::object::reference::Obj;
use crate::object::special::Special;
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::compare::plain_equals;

/// Longer sequences are left to the native functions, which ask first whether there is memory for them.
const MAX_COPIED: usize = 1 << 16;

external! {
    /// 1, 0 or `UNDECIDED`.
    fn sequence_contains(kind: TagWord, sequence: PayloadWord, tag: TagWord, payload: PayloadWord) -> i64 where Effects::PURE.reading(LIST_CLASSES).reading(KEYS) => {
        let (sequence, item) = (borrowed(kind, sequence), borrowed(tag, payload));
        // SAFETY: no guest code runs here.
        let mut verdicts = unsafe { plain_items(&sequence) }.unwrap_or_default().iter().map(|known| if known.is(&item) { Some(true) } else { plain_equals(known, &item) });
        verdicts.find(|verdict| *verdict != Some(false)).map_or(0, |verdict| verdict.map_or(UNDECIDED, i64::from))
    }

    /// 1, 0 or `UNDECIDED`. The answer depends on the keys of the items' classes.
    fn tuples_equal(left: &Obj<Tuple>, right: &Obj<Tuple>) -> i64 where Effects::PURE.reading(KEYS) => {
        plain_equals(&left.as_value(), &right.as_value()).map_or(UNDECIDED, i64::from)
    }

    fn list_extend(list: &Obj<List>, kind: TagWord, more: PayloadWord) -> Option<()> where Effects::ACTS.writing(LIST_CLASSES) => {
        let more = borrowed(kind, more);
        // SAFETY: no guest code runs here, and the list that changes is another.
        let more = unsafe { plain_items(&more) }.filter(|items| items.len() <= MAX_COPIED && more.bits() as usize != list.address())?;
        (list.len() <= MAX_COPIED).then(|| more.iter().for_each(|item| list.push(item.clone())))
    }

    /// Two lists or two tuples, joined.
    fn sequence_concat(kind: TagWord, left: PayloadWord, other: TagWord, right: PayloadWord) -> Option<i64> where Effects::ACTS.reading(LIST_CLASSES) => {
        let (left, right) = (borrowed(kind, left), borrowed(other, right));
        // SAFETY: no guest code runs here.
        let (a, b) = unsafe { plain_items(&left).zip(plain_items(&right)) }.filter(|(a, b)| a.len() + b.len() <= MAX_COPIED)?;
        let all = (0..a.len() + b.len()).map(|at| a.get(at).unwrap_or_else(|| &b[at - a.len()]).clone());
        let joined = match left.tag() {
            Tag::List => Value::from(all.collect::<Vec<_>>()),
            _ if a.is_empty() || b.is_empty() => Value::clone(if b.is_empty() { &left } else { &right }),
            _ => Tuple::new(all).into(),
        };
        Some(joined.into_words().1)
    }

    fn bytes_slice(bytes: &Obj<Bytes>, start: i64, stop: i64) -> i64 where Effects::ACTS => {
        let part = &bytes.as_bytes()[clamp(start, stop, bytes.as_bytes().len())];
        if part.len() == bytes.as_bytes().len() { bytes.value() } else { Bytes::value_of(part) }.into_words().1
    }

    /// Part of a list or a tuple, as an object with the tag `result`.
    fn sequence_slice(kind: TagWord, sequence: PayloadWord, start: i64, stop: i64, result: i64) -> i64 where Effects::ACTS.reading(LIST_CLASSES) => {
        let sequence = borrowed(kind, sequence);
        // SAFETY: no guest code runs here.
        let items = unsafe { plain_items(&sequence) }.unwrap_or_default();
        let part = &items[clamp(start, stop, items.len())];
        if result == Tag::List as i64 { Value::from(List::from_slice(part)) } else { Tuple::from_slice(part).into() }.into_words().1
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
    dict_set(m, container.expect(Tag::Dict)?, key, item)
}

/// **GE.** `container[start:stop]`.
#[inline]
pub(crate) fn get_slice<M: Machine>(m: M, container: Val<M>, start: Val<M>, stop: Val<M>) -> Option<Val<M>> {
    let bound =
        |bound: Val<M>, default| bound.expect(Tag::Int).or_else(|| bound.is(Tag::None).then(|| m.word(default)));
    let (start, stop) = (bound(start, 0)?, bound(stop, i64::MAX)?);
    match container.promote_tag() {
        Tag::Str => strings::slice(m, container.payload, start, stop),
        Tag::Bytes => Some(Val::of(Tag::Bytes, bytes_slice(m, container.payload, start, stop))),
        tag @ (Tag::List | Tag::Tuple) => {
            Some(Val::of(tag, sequence_slice(m, container.tag, container.payload, start, stop, container.tag)))
        }
        _ => None,
    }
}

/// **GE.** A new list or tuple, by its tag, with the items of an exact one.
#[inline]
pub(crate) fn to_sequence<M: Machine>(m: M, source: Val<M>, result: Tag) -> Option<Val<M>> {
    if let Some(few) = (M::RECORDING && m.is_known(source.payload)).then(|| items(source, MAX_INLINE)).flatten() {
        let item = |at: usize| few[at].retain();
        return Some(if result == Tag::List {
            build_list(m, few.len(), item)
        } else {
            build_tuple(m, few.len(), item)
        });
    }
    matches!(source.promote_tag(), Tag::List | Tag::Tuple).then(|| {
        let (start, stop) = (m.word(0), m.word(i64::MAX));
        Val::of(result, sequence_slice(m, source.tag, source.payload, start, stop, m.word(result as i64)))
    })
}

/// **GE.** Appends the items of an exact list or tuple to an exact list.
#[inline]
pub(crate) fn extend<M: Machine>(m: M, list: Val<M>, more: Val<M>) -> Option<()> {
    list_extend(m, list.expect(Tag::List)?, more.tag, more.payload)
}

/// **GE.** `left + right`, for two exact lists or two exact tuples.
#[inline]
pub(crate) fn concat<M: Machine>(m: M, left: Val<M>, right: Val<M>) -> Option<Val<M>> {
    let tag = Some(left.peek_tag()).filter(|tag| matches!(tag, Tag::List | Tag::Tuple))?;
    let (a, b) = (left.expect(tag)?, right.expect(tag)?);
    sequence_concat(m, left.tag, a, right.tag, b).map(|joined| Val::of(tag, joined))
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
        Tag::Dict => dict_has(m, container.payload, item),
        Tag::List | Tag::Tuple => sequence_contains(m, container.tag, container.payload, item.tag, item.payload),
        _ => return None,
    };
    m.branch(answer.ne(UNDECIDED)).then(|| answer.ne(0))
}
