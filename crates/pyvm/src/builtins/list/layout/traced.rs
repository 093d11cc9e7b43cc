//! Lists in traces.

use sqpyte_tracer::{Classes, Effects, Field, Layout, Machine, Width, Word, external};

use crate::builtins::list::layout::List;
use crate::builtins::sequence::layout::Sequence;
use crate::object::reference::{Obj, Payload};
use crate::object::traced::class;
use crate::object::traced::fields::{HEADER, VALUE, allocate};
use crate::object::traced::raw::{PayloadWord, TagWord, owned};
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::Tag;

pub(crate) const LIST_LEN: Field = Field::new("List.len", class::LIST, HEADER + List::LEN_OFFSET, Width::Word);
const LIST_CAPACITY: Field = Field::new("List.capacity", class::LIST, HEADER + List::CAPACITY_OFFSET, Width::Word);
pub(crate) const LIST_ITEMS: Field = Field::new("List.items", class::LIST, HEADER + List::ITEMS_OFFSET, Width::Word);
const LIST_INLINE: Field =
    Field::new("List.inline", class::FIXED, HEADER + List::INLINE_OFFSET, Width::Word).immutable();
pub(crate) const ITEM: ValueField = ValueField::new("List.item", class::ITEM, 0);
pub(crate) const LIST_CLASSES: Classes = Classes::of(&[class::LIST, class::ITEM]);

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

/// **E.** A list that takes over these references.
#[inline]
pub fn new_list<M: Machine>(m: M, items: &[Val<M>]) -> Val<M> {
    build_list(m, items.len(), |index| items[index])
}

external! {
    fn list_push(list: &Obj<List>, tag: TagWord, payload: PayloadWord) where Effects::ACTS.writing(LIST_CLASSES) => {
        list.push(owned(tag, payload));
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
    if has_room.word().peek() != 0 && !m.is_megamorphic() && m.branch(has_room) {
        ITEM.store(base + (len << 4), item());
        m.store(list, LIST_LEN, len + 1);
    } else {
        list_append(Val::of(Tag::List, list), item());
    }
}
