//! A range, and its iterator.

use std::cell::Cell;

use crate::object::reference::Ref;
use crate::object::typedef::tagged_type;
use crate::object::value::Value;
use crate::traverse;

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
traverse!(Range: start, stop, step);
traverse!(RangeIter);
tagged_type!(Range, pub(crate) RANGE = Range, "range", &[], .sequence());
tagged_type!(
    RangeIter,
    pub(crate) RANGE_ITER = RangeIter,
    "range_iterator",
    &[]);

impl RangeIter {
    pub fn new(start: i64, stop: i64, step: i64) -> Ref<RangeIter> {
        Ref::new(RangeIter { next: Cell::new(start), stop, step })
    }
}
