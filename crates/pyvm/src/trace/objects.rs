//! The fields of the builtin objects, and allocations of them that a trace can remove.

use std::mem::offset_of;

use smallvec::SmallVec;
use sqpyte_tracer::{Classes, Effects, Field, Layout, Machine, Width, Word, external};

use super::{Val, ValueField, class, lent, lent_object};
use crate::classes::cell::CellObject;
use crate::prelude::*;

/// The size of an object's header, and so the offset of its payload.
pub(crate) const HEADER: usize = 16;
pub(crate) const VALUE: usize = size_of::<Value>();
/// The most items that traceable code handles one by one.
pub(crate) const MAX_UNROLLED: usize = 32;

/// A word in the payload of an object. Without a class, it never changes. A bare name is one of this crate's classes.
#[macro_export]
macro_rules! word_field {
    ($payload:ident . $field:tt) => {
        const { $crate::word_field!($payload.$field in $crate::trace::FIXED).immutable() }
    };
    ($payload:ident . $field:tt in $class:ident) => {
        $crate::word_field!($payload.$field in $crate::trace::class::$class)
    };
    ($payload:ident . $field:tt in $class:expr) => {
        sqpyte_tracer::Field::new(
            concat!(stringify!($payload), ".", stringify!($field)),
            $class,
            size_of::<$crate::Obj<()>>() + std::mem::offset_of!($payload, $field),
            sqpyte_tracer::Width::Word,
        )
    };
}

/// As [`word_field!`], for a value.
#[macro_export]
macro_rules! value_field {
    ($payload:ident . $field:tt) => {
        const { $crate::value_field!($payload.$field in $crate::trace::FIXED).immutable() }
    };
    ($payload:ident . $field:tt in $class:ident) => {
        $crate::value_field!($payload.$field in $crate::trace::class::$class)
    };
    ($payload:ident . $field:tt in $class:expr) => {
        $crate::trace::ValueField::new(
            concat!(stringify!($payload), ".", stringify!($field)),
            $class,
            size_of::<$crate::Obj<()>>() + std::mem::offset_of!($payload, $field),
        )
    };
}
pub(crate) use {value_field, word_field};

/// Assigning `__class__` discards every trace.
pub(crate) const CLASS: Field = Field::new("class", class::FIXED, 8, Width::Word).immutable();

pub const TUPLE_LEN: Field = Field::new("Tuple.len", class::FIXED, HEADER + Tuple::LEN_OFFSET, Width::Word).immutable();
pub const TUPLE_ITEMS: ValueField = ValueField::new("Tuple.item", class::FIXED, size_of::<Obj<Tuple>>()).immutable();

pub(crate) const LIST_LEN: Field = Field::new("List.len", class::LIST, HEADER + List::LEN_OFFSET, Width::Word);
const LIST_CAPACITY: Field = Field::new("List.capacity", class::LIST, HEADER + List::CAPACITY_OFFSET, Width::Word);
pub(crate) const LIST_ITEMS: Field = Field::new("List.items", class::LIST, HEADER + List::ITEMS_OFFSET, Width::Word);
const LIST_INLINE: Field =
    Field::new("List.inline", class::FIXED, HEADER + List::INLINE_OFFSET, Width::Word).immutable();
pub(crate) const ITEM: ValueField = ValueField::new("List.item", class::ITEM, 0);
pub(crate) const LIST_CLASSES: Classes = Classes::of(&[class::LIST, class::ITEM]);

pub(crate) const STR_LEN: Field = word_field!(Str.len);
pub(crate) const STR_CHARS: Field = word_field!(Str.char_len);
pub(crate) const DICT_LEN: Field = Field::new("Dict.len", class::KEYS, HEADER + Dict::LEN_OFFSET, Width::Word);
pub(crate) const CELL: ValueField = value_field!(CellObject.0 in CELL);

/// **E.** An object of a class that has no attribute block. The caller sets every field of the payload.
#[inline(always)]
pub fn allocate<M: Machine>(m: M, class: &Type, layout: Layout) -> Word<M> {
    let object = m.alloc(layout);
    m.store(object, CLASS, m.address(class));
    object
}

/// **E.** An object whose payload owns the values from `owned_from` bytes into it, and nothing else.
#[inline(always)]
pub(crate) fn allocate_payload<M: Machine, T: Payload>(m: M, owned_from: usize) -> Val<M> {
    Val::of(T::TAG, allocate(m, T::class(), Layout::new(size_of::<Obj<T>>(), HEADER + owned_from)))
}

/// **E.** A tuple that takes over the references that `item` gives.
#[inline(always)]
pub fn build_tuple<M: Machine>(m: M, len: usize, item: impl FnMut(usize) -> Val<M>) -> Val<M> {
    if len == 0 {
        return Val::constant(&Tuple::empty().into()).retain();
    }
    build_tuple_of(m, Tuple::class(), len, item)
}

/// **E.** As [`build_tuple`], of a class that has neither an attribute block nor a finalizer.
#[inline(always)]
pub(super) fn build_tuple_of<M: Machine>(
    m: M,
    class: &Type,
    len: usize,
    mut item: impl FnMut(usize) -> Val<M>,
) -> Val<M> {
    let start = size_of::<Obj<Tuple>>();
    let tuple = allocate(m, class, Layout::new(start + len * VALUE, start));
    m.store(tuple, TUPLE_LEN, len as i64);
    for index in 0..len {
        TUPLE_ITEMS.at(index).store(tuple, item(index));
    }
    Val::of(class.tag, tuple)
}

/// **E.** A list, with inline items, that takes over the references that `item` gives.
#[inline(always)]
pub(crate) fn build_list<M: Machine>(m: M, len: usize, mut item: impl FnMut(usize) -> Val<M>) -> Val<M> {
    let start = size_of::<Obj<List>>();
    let list = allocate(m, List::class(), Layout::new(start + len * VALUE, start));
    let items = list + start as i64;
    m.store(list, LIST_LEN, len as i64);
    m.store(list, LIST_CAPACITY, 0);
    m.store(list, LIST_ITEMS, items);
    m.store(list, LIST_INLINE, len as i64);
    for index in 0..len {
        ITEM.at(index).store(items, item(index));
    }
    Val::of(Tag::List, list)
}

/// **E.** A tuple that takes over these references.
#[inline]
pub(crate) fn new_tuple<M: Machine>(m: M, items: &[Val<M>]) -> Val<M> {
    build_tuple(m, items.len(), |index| items[index])
}

/// **E.** A list that takes over these references.
#[inline]
pub fn new_list<M: Machine>(m: M, items: &[Val<M>]) -> Val<M> {
    build_list(m, items.len(), |index| items[index])
}

/// **E.** A cell that takes over `contents`.
#[inline(always)]
pub(crate) fn new_cell<M: Machine>(m: M, contents: Val<M>) -> Val<M> {
    let cell = allocate_payload::<M, CellObject>(m, offset_of!(CellObject, 0));
    CELL.store(cell.payload, contents);
    cell
}

/// The items of an exact tuple or list.
#[derive(Clone, Copy)]
pub(crate) struct Sequence<M: Machine> {
    pub(crate) len: Word<M>,
    base: Word<M>,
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

/// **G.** Borrows the tuple in an exact instance of a class that [wraps one](TypeDef::wraps_tuple).
#[inline]
pub(crate) fn wrapped_tuple<M: Machine>(value: Val<M>) -> Option<Val<M>> {
    const WRAPPED: ValueField = ValueField::new("wrapped tuple", class::FIXED, HEADER).immutable();
    let class = value.expect(Tag::Object).map(|_| value.class())?;
    let wrapped = (class.def.wraps_tuple && !class.is_heap()).then(|| WRAPPED.load(value.payload))?;
    wrapped.expect(Tag::Tuple).map(|_| wrapped)
}

/// **G.** Borrows the items of an exact tuple or list that has at most `max`. The length becomes a constant.
pub fn items<M: Machine>(value: Val<M>, max: usize) -> Option<SmallVec<[Val<M>; 8]>> {
    let sequence = Sequence::of(value).filter(|sequence| sequence.len.peek() as usize <= max)?;
    Some((0..M::default().promote(sequence.len) as usize).map(|index| sequence.nth(index)).collect())
}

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

/// The address and the length of the content of a `bytes`.
pub fn bytes_bytes<M: Machine>(bytes: Val<M>) -> (Word<M>, Word<M>) {
    (bytes.payload + size_of::<Obj<Bytes>>() as i64, M::default().load(bytes.payload, word_field!(Bytes.len)))
}

external! {
    fn list_push(list: *const Obj<List>, tag: i64, payload: i64) where Effects::ACTS.writing(LIST_CLASSES) => {
        lent_object(list).push(std::mem::ManuallyDrop::into_inner(lent(tag, payload)));
    }
}

/// **E.** Appends an owned item.
#[inline]
pub fn list_append<M: Machine>(list: Val<M>, item: Val<M>) {
    list_push(M::default(), list.payload, item.tag, item.payload);
}

/// **GE.** Appends the owned item that `item` gives, inline if there is room.
#[inline(always)]
pub(crate) fn append_with<M: Machine>(m: M, list: Word<M>, item: impl FnOnce() -> Val<M>) {
    let Sequence { len, base, .. } = Sequence::list(list);
    let has_room = len.lt(m.load(list, LIST_CAPACITY));
    if has_room.word().peek() != 0 && !m.crowded() && m.branch(has_room) {
        ITEM.store(base + (len << 4), item());
        m.store(list, LIST_LEN, len + 1);
    } else {
        list_append(Val::of(Tag::List, list), item());
    }
}
