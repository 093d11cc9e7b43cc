//! Slices, ranges and the iterators that traces step through. Each ends in a run of values, so
//! that a trace can do without the object.

use std::cell::Cell;

use crate::prelude::*;
use crate::trace::iterate::step;
use crate::types::{iterators, range, slice};

#[repr(C)]
pub struct Slice {
    pub start: Value,
    pub stop: Value,
    pub step: Value,
}

/// Three exact integers. The step is not zero.
#[repr(C)]
pub struct Range {
    pub start: Value,
    pub stop: Value,
    pub step: Value,
}

/// An iterator over a range whose bounds and step fit `i64`. It is over once `next` has reached `stop`.
#[repr(C)]
pub struct RangeIter {
    pub next: Cell<i64>,
    pub stop: i64,
    pub step: i64,
}

/// `list` is an instance of `list`, or `None` once the iterator is exhausted.
#[repr(C)]
pub struct ListIter {
    pub index: Cell<usize>,
    pub list: Slot,
}

/// `tuple` is an instance of `tuple`, or `None` once the iterator is exhausted.
#[repr(C)]
pub struct TupleIter {
    pub index: Cell<usize>,
    pub tuple: Slot,
}

/// `string` is an instance of `str`, or `None` once the iterator is exhausted. `offset` counts bytes.
#[repr(C)]
pub struct StrIter {
    pub offset: Cell<usize>,
    pub string: Slot,
}

/// `index` is the exact integer that goes with the next item.
#[repr(C)]
pub struct Enumerate {
    pub index: Slot,
    pub iterator: Value,
}

/// `iterators` is an exact tuple.
#[repr(C)]
pub struct Zip {
    pub strict: Cell<bool>,
    pub iterators: Value,
}

traverse!(Slice: start, stop, step);
traverse!(Range: start, stop, step);
traverse!(RangeIter);
traverse!(ListIter: list);
traverse!(TupleIter: tuple);
traverse!(StrIter: string);
traverse!(Enumerate: index, iterator);
traverse!(Zip: iterators);

tagged_type!(Slice, SLICE = Slice, "slice", slice::DEFS);
tagged_type!(Range, RANGE = Range, "range", range::DEFS, .sequence());
tagged_type!(
    RangeIter,
    RANGE_ITER = RangeIter,
    "range_iterator",
    &[&[SELF_ITER, next!(step::<RangeIter>)], iterators::RANGE_ITER]
);
tagged_type!(
    ListIter,
    LIST_ITER = ListIter,
    "list_iterator",
    &[&[SELF_ITER, next!(step::<ListIter>)], iterators::LIST_ITER]
);
tagged_type!(
    TupleIter,
    TUPLE_ITER = TupleIter,
    "tuple_iterator",
    &[&[SELF_ITER, next!(step::<TupleIter>)], iterators::TUPLE_ITER]
);
tagged_type!(
    StrIter,
    STR_ITER = StrIter,
    "str_iterator",
    &[&[SELF_ITER, next!(step::<StrIter>)], crate::text::STR_ITER_METHODS]
);
tagged_type!(Enumerate, ENUMERATE = Enumerate, "enumerate", iterators::ENUMERATE, .subclassable());
tagged_type!(Zip, ZIP = Zip, "zip", iterators::ZIP, .subclassable());

impl RangeIter {
    pub fn new(start: i64, stop: i64, step: i64) -> Ref<RangeIter> {
        Ref::new(RangeIter { next: Cell::new(start), stop, step })
    }
}

impl ListIter {
    pub fn new(list: &List) -> Ref<ListIter> {
        Ref::new(ListIter { index: Cell::new(0), list: list.value().into() })
    }
}

impl TupleIter {
    pub fn new(tuple: &Tuple) -> Ref<TupleIter> {
        Ref::new(TupleIter { index: Cell::new(0), tuple: tuple.value().into() })
    }
}

impl StrIter {
    pub fn new(string: &Str) -> Ref<StrIter> {
        Ref::new(StrIter { offset: Cell::new(0), string: string.value().into() })
    }
}
