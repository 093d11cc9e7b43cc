//! The iterators that traces step through. Each ends in a run of values, so that a trace can do without the object.

use std::cell::Cell;

use crate::builtins::list::layout::List;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::object::reference::Ref;
use crate::object::typedef::tagged_type;
use crate::object::value::{Slot, Value};
use crate::traverse;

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
traverse!(ListIter: list);
traverse!(TupleIter: tuple);
traverse!(StrIter: string);
traverse!(Enumerate: index, iterator);
traverse!(Zip: iterators);
tagged_type!(
    ListIter,
    pub(crate) LIST_ITER = ListIter,
    "list_iterator",
    &[]);
tagged_type!(
    TupleIter,
    pub(crate) TUPLE_ITER = TupleIter,
    "tuple_iterator",
    &[]);
tagged_type!(
    StrIter,
    pub(crate) STR_ITER = StrIter,
    "str_iterator",
    &[]);
tagged_type!(Enumerate, pub(crate) ENUMERATE = Enumerate, "enumerate", &[], .subclassable());
tagged_type!(Zip, pub(crate) ZIP = Zip, "zip", &[], .subclassable());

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
