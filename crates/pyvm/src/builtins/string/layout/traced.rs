//! Strings in traces: characters and equality inline, and the rest by calls that touch nothing else.

#![allow(unsafe_code)]

use sqpyte_tracer::{Effects, Field, Machine, Width, Word, external, heap};

use crate::algorithm::number::parse::{parse_float, parse_short_decimal};
use crate::algorithm::text::scratch::with_scratch;
use crate::algorithm::text::search;
use crate::builtins::list::layout::traced::LIST_CLASSES;
use crate::builtins::sequence::layout::{clamp, plain_items};
use crate::builtins::string::layout::{Str, index};
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::tuple::layout::traced::build_tuple;
use crate::object::reference::Obj;
use crate::object::traced::class;
use crate::object::traced::raw::{Nullable, PayloadWord, TagWord, borrowed};
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::word_field;

const BYTE: Field = Field::new("Str.byte", class::FIXED, size_of::<Obj<Str>>(), Width::U8).immutable();
const ASCII_STRING: Field = Field::new("ascii string", class::FIXED, 0, Width::Word).immutable();

/// How many strings one call joins.
pub(crate) const MAX_PARTS: usize = 6;

pub(crate) type Text = *const Obj<Str>;
type Part<'a> = Nullable<'a, Str>;

external! {
    fn str_differs(left: &Obj<Str>, right: &Obj<Str>) -> i64 where Effects::PURE => {
        (**left != **right).into()
    }

    fn str_order(left: &Obj<Str>, right: &Obj<Str>) -> i64 where Effects::PURE => {
        left.as_bytes().cmp(right.as_bytes()) as i64
    }

    pub(crate) fn str_contains(text: &Obj<Str>, part: &Obj<Str>) -> bool where Effects::PURE => {
        search::find(text.as_bytes(), part.as_bytes()).is_some()
    }

    /// Joins the parts before the first null one.
    fn str_concat(a: Part, b: Part, c: Part, d: Part, e: Part, f: Part) -> Option<Text> where Effects::ACTS => {
        let parts = [a, b, c, d, e, f];
        let parts = parts.iter().map_while(|part| Some(&**part.0?));
        Str::concat(parts).ok().map(|joined| joined.into_raw().cast_const())
    }

    fn str_append(text: *mut Obj<Str>, more: &Obj<Str>) -> Option<*mut Obj<Str>> where Effects::SETTLE.releasing() => {
        // SAFETY: `append` below passes the reference on.
        unsafe { Str::append(text, more) }
    }

    fn str_concat_tuple(parts: &Obj<Tuple>) -> Text where Effects::ACTS => {
        let parts = parts.as_slice().iter().filter_map(Value::as_str);
        with_scratch(|out| {
            parts.clone().for_each(|part| out.extend_from_slice(part.as_bytes()));
            Str::from_counted(out, parts.map(Str::char_len).sum()).into_raw().cast_const()
        })
    }

    /// Joins an exact list or tuple of strings.
    fn str_join(separator: &Obj<Str>, tag: TagWord, items: PayloadWord) -> Option<i64> where Effects::ACTS.reading(LIST_CLASSES) => {
        let items = borrowed(tag, items);
        // SAFETY: no guest code runs here.
        let items = unsafe { plain_items(&items) }.filter(|items| items.iter().all(|item| item.tag() == Tag::Str))?;
        separator.join(items).ok().map(|joined| joined.into_words().1)
    }

    pub(crate) fn str_to_int(text: &Obj<Str>) -> Option<i64> where Effects::ACTS => {
        parse_short_decimal(text.as_bytes())
    }

    /// Gives the bits.
    pub(crate) fn str_to_float(text: &Obj<Str>) -> Option<i64> where Effects::ACTS => {
        let text = Some(text).filter(|text| text.is_ascii())?;
        parse_float(text.as_bytes()).map(|float| Value::from(float).bits())
    }

    fn str_slice(text: &Obj<Str>, start: i64, stop: i64) -> Text where Effects::ACTS => {
        let range = clamp(start, stop, text.char_len());
        let bytes = index::substring(text, range.clone());
        if range.len() < 2 { Str::from_wtf8(bytes) } else { Str::from_counted(bytes, range.len()) }.into_raw().cast_const()
    }
}

/// **G.** A word that is zero if two exact strings are equal. Unless `is_equality`, its sign is their order.
#[inline]
pub(crate) fn difference<M: Machine>(m: M, left: Val<M>, right: Val<M>, is_equality: bool) -> Word<M> {
    let lens = [m.load(left.payload, STR_LEN), m.load(right.payload, STR_LEN)];
    if lens.iter().all(|len| len.peek() == 1) && !m.keeps_failing() && lens.iter().all(|len| m.branch(len.eq(1))) {
        return m.load(left.payload, BYTE) - m.load(right.payload, BYTE);
    }
    if is_equality { str_differs(m, left.payload, right.payload) } else { str_order(m, left.payload, right.payload) }
}

/// **G.** Borrows the character at a byte offset within a string, if it is ASCII.
#[inline(always)]
pub(crate) fn ascii_at<M: Machine>(m: M, string: Word<M>, offset: Word<M>) -> Option<Val<M>> {
    ascii_string(m, m.load(string + offset, BYTE))
}

/// **G.** Borrows the string of a code point, if that is ASCII.
#[inline(always)]
pub(crate) fn ascii_string<M: Machine>(m: M, code: Word<M>) -> Option<Val<M>> {
    m.branch(code.below(0x80))
        .then(|| Val::of(Tag::Str, m.load(m.address(Str::ascii_table()) + (code << 3), ASCII_STRING)))
}

/// **G.** The code of a string of one ASCII character.
#[inline(always)]
pub(crate) fn only_byte<M: Machine>(m: M, string: Word<M>) -> Option<Word<M>> {
    m.branch(m.load(string, STR_LEN).eq(1)).then(|| m.load(string, BYTE))
}

/// **G.** The length of a string, if it is ASCII.
#[inline(always)]
pub(crate) fn ascii_len<M: Machine>(m: M, string: Word<M>) -> Option<Word<M>> {
    Some(m.load(string, STR_LEN)).filter(|&len| m.branch(m.load(string, STR_CHARS).eq(len)))
}

/// **GE.** Joins at most [`MAX_PARTS`] strings.
#[inline]
pub(crate) fn concat<M: Machine>(m: M, parts: impl Iterator<Item = Word<M>>) -> Option<Val<M>> {
    let mut words = [m.word(0); MAX_PARTS];
    words.iter_mut().zip(parts).for_each(|(word, part)| *word = part);
    let [a, b, c, d, e, f] = words;
    str_concat(m, a, b, c, d, e, f).map(|joined| Val::of(Tag::Str, joined))
}

/// **GE.** Appends to a long string in place. The result takes over the caller's reference, which must be the only one.
#[inline]
pub(crate) fn append<M: Machine>(m: M, text: Word<M>, more: Word<M>) -> Option<Val<M>> {
    let is_long = m.branch(m.load(text, STR_LEN).gt(heap::MAX_SMALL as i64));
    is_long.then(|| str_append(m, text, more))?.map(|text| Val::of(Tag::Str, text))
}

/// **E.** Joins any number of borrowed strings.
pub(crate) fn concat_many<M: Machine>(m: M, count: usize, part: impl Fn(usize) -> Val<M>) -> Val<M> {
    let parts = build_tuple(m, count, |index| part(index).retain());
    let joined = str_concat_tuple(m, parts.payload);
    parts.release();
    Val::of(Tag::Str, joined)
}

/// **GE.** `separator.join(items)`, for an exact string and an exact list or tuple.
pub(crate) fn join<M: Machine>(m: M, separator: Word<M>, items: Val<M>) -> Option<Val<M>> {
    str_join(m, separator, items.tag, items.payload).map(|joined| Val::of(Tag::Str, joined))
}

/// **GE.** `string[start:stop]`.
pub(crate) fn slice<M: Machine>(m: M, string: Word<M>, start: Word<M>, stop: Word<M>) -> Option<Val<M>> {
    Some(Val::of(Tag::Str, str_slice(m, string, start, stop)))
}

pub(crate) const STR_LEN: Field = word_field!(Str.len);
pub(crate) const STR_CHARS: Field = word_field!(Str.char_len);

/// The address and the length of the WTF-8 in a string.
#[inline(always)]
pub fn str_bytes<M: Machine>(string: Val<M>) -> (Word<M>, Word<M>) {
    (string.payload + size_of::<Obj<Str>>() as i64, M::default().load(string.payload, STR_LEN))
}

/// Whether a string has one byte for each character.
#[inline(always)]
pub fn is_ascii<M: Machine>(string: Val<M>) -> sqpyte_tracer::Bool<M> {
    M::default().load(string.payload, STR_LEN).eq(M::default().load(string.payload, STR_CHARS))
}
