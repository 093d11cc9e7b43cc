//! The items of a tuple or a list, whichever it is.

#![allow(unsafe_code)]

use std::ops::Range;

use smallvec::SmallVec;
use sqpyte_tracer::{Machine, Word};

use crate::builtins::list::layout::List;
use crate::builtins::list::layout::traced::{ITEM, LIST_ITEMS, LIST_LEN};
use crate::builtins::tuple::layout::traced::{TUPLE_ITEMS, TUPLE_LEN, wrapped_tuple};
use crate::builtins::tuple::layout::{TUPLE, Tuple};
use crate::object::special::Special;
use crate::object::traced::fields::payload_of;
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::{Tag, Value};

/// **G.** Borrows an item of a tuple, or of an instance of a subclass.
#[inline(always)]
pub fn tuple_item<M: Machine>(tuple: Val<M>, index: Word<M>) -> Option<Val<M>> {
    let items = Sequence::tuple(payload_of::<M, Tuple>(tuple)?);
    M::default().branch(index.below(items.len)).then(|| items.get(index))
}

/// The bounds of `[start:stop]` in a sequence.
#[inline]
pub(crate) fn clamp(start: i64, stop: i64, len: usize) -> Range<usize> {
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

/// The items of an exact tuple or list.
#[derive(Clone, Copy)]
pub(crate) struct Sequence<M: Machine> {
    pub(crate) len: Word<M>,
    pub(crate) base: Word<M>,
    field: ValueField,
}

impl<M: Machine> Sequence<M> {
    /// **G.**
    #[inline(always)]
    pub(crate) fn of(value: Val<M>) -> Option<Self> {
        value.expect(Tag::List).map(Sequence::list).or_else(|| value.expect(Tag::Tuple).map(Sequence::tuple))
    }

    /// **G.** An instance of a subclass of `tuple`, such as a named one, that keeps the method `which`.
    #[inline(never)]
    pub(crate) fn of_derived(value: Val<M>, which: Special) -> Option<Self> {
        let class = value.expect(Tag::Object).map(|_| value.class())?;
        (class.has_payload(&TUPLE) && class.inherits(which, &TUPLE) && class.watch(M::default()))
            .then(|| Sequence::tuple(value.payload))
    }

    /// **G.** What iterating over an object gives, if it is a tuple in disguise.
    #[inline(never)]
    pub(crate) fn of_disguised(value: Val<M>) -> Option<Self> {
        Sequence::of_derived(value, Special::Iter).or_else(|| Some(Sequence::tuple(wrapped_tuple(value)?.payload)))
    }

    #[inline(always)]
    pub(crate) fn list(list: Word<M>) -> Self {
        let m = M::default();
        Sequence { len: m.load(list, LIST_LEN), base: m.load(list, LIST_ITEMS), field: ITEM }
    }

    #[inline(always)]
    pub(crate) fn tuple(tuple: Word<M>) -> Self {
        Sequence { len: M::default().load(tuple, TUPLE_LEN), base: tuple, field: TUPLE_ITEMS }
    }

    /// Borrows the item at a constant index within the length.
    #[inline(always)]
    pub(crate) fn nth(self, index: usize) -> Val<M> {
        self.field.at(index).load(self.base)
    }

    /// Borrows the item at an index within the length.
    #[inline(always)]
    pub(crate) fn get(self, index: Word<M>) -> Val<M> {
        self.field.load(self.base + (index << 4))
    }

    /// **E.** Moves an item out of a list.
    #[inline(always)]
    pub(crate) fn take(self, index: Word<M>) -> Val<M> {
        self.field.take(self.base + (index << 4))
    }

    /// **E.** Replaces an item of a list.
    #[inline(always)]
    pub(crate) fn replace(self, index: Word<M>, item: Val<M>) {
        self.field.replace(self.base + (index << 4), item);
    }
}

/// **G.** Borrows the items of an exact tuple or list that has at most `max`. The length becomes a constant.
pub fn items<M: Machine>(value: Val<M>, max: usize) -> Option<SmallVec<[Val<M>; 8]>> {
    let sequence = Sequence::of(value).filter(|sequence| sequence.len.peek() as usize <= max)?;
    Some((0..M::default().promote(sequence.len) as usize).map(|index| sequence.nth(index)).collect())
}
