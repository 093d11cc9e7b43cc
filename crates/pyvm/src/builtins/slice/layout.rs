//! A slice.

use crate::object::typedef::tagged_type;
use crate::object::value::Value;
use crate::traverse;

#[repr(C)]
pub struct Slice {
    pub start: Value,
    pub stop: Value,
    pub step: Value,
}

traverse!(Slice: start, stop, step);

tagged_type!(Slice, pub(crate) SLICE = Slice, "slice", &[]);
