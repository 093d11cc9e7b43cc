//! Tuples in traces.

use sqpyte_tracer::{Field, Layout, Machine, Width};

use crate::builtins::tuple::layout::Tuple;
use crate::object::class::Type;
use crate::object::reference::{Obj, Payload};
use crate::object::traced::class;
use crate::object::traced::fields::{HEADER, VALUE, allocate};
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::Tag;

pub const TUPLE_LEN: Field = Field::new("Tuple.len", class::FIXED, HEADER + Tuple::LEN_OFFSET, Width::Word).immutable();
const TUPLE_HASH: Field = Field::new("Tuple.hash", class::FIXED, HEADER + Tuple::HASH_OFFSET, Width::Word);
pub const TUPLE_ITEMS: ValueField = ValueField::new("Tuple.item", class::FIXED, size_of::<Obj<Tuple>>()).immutable();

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
pub(crate) fn build_tuple_of<M: Machine>(
    m: M,
    class: &Type,
    len: usize,
    mut item: impl FnMut(usize) -> Val<M>,
) -> Val<M> {
    let start = size_of::<Obj<Tuple>>();
    let tuple = allocate(m, class, Layout::new(start + len * VALUE, start));
    m.store(tuple, TUPLE_LEN, len as i64);
    m.store(tuple, TUPLE_HASH, 0);
    for index in 0..len {
        TUPLE_ITEMS.at(index).store(tuple, item(index));
    }
    Val::of(class.tag, tuple)
}

/// **E.** A tuple that takes over these references.
#[inline]
pub(crate) fn new_tuple<M: Machine>(m: M, items: &[Val<M>]) -> Val<M> {
    build_tuple(m, items.len(), |index| items[index])
}

/// **G.** Borrows the tuple in an exact instance of a class that [wraps one](crate::object::typedef::TypeDef::wraps_tuple).
#[inline]
pub(crate) fn wrapped_tuple<M: Machine>(value: Val<M>) -> Option<Val<M>> {
    const WRAPPED: ValueField = ValueField::new("wrapped tuple", class::FIXED, HEADER).immutable();
    let class = value.expect(Tag::Object).map(|_| value.class())?;
    let wrapped = (class.def.wraps_tuple && !class.is_heap()).then(|| WRAPPED.load(value.payload))?;
    wrapped.expect(Tag::Tuple).map(|_| wrapped)
}
