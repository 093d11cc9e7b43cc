//! Objects as traceable code sees them, generic over the tracer's machine.
//!
//! Each traceable function, here and in the later layers, says what it does to a step: **G** makes only guards, **E**
//! only effects, and **GE** guards and then effects. One that gives `None` or [`Reply::Declined`](reply::Reply) has
//! made no effect, and its caller falls back on a native call that is right for every case.

pub(crate) mod direct;
pub(crate) mod fields;
pub(crate) mod outcome;
pub(crate) mod raw;
pub(crate) mod reply;
pub(crate) mod restart;
pub(crate) mod shape;
pub(crate) mod val;

use sqpyte_tracer::{Class, Classes};

/// The alias classes of Python's memory.
pub(crate) mod class {
    use sqpyte_tracer::Class;

    /// Whatever never changes.
    pub(crate) const FIXED: Class = Class(4);
    pub(crate) const FRAME: Class = Class(5);
    /// The activations of builtins that wait for guest code.
    pub(crate) const REDUCTION: Class = Class(6);
    pub(crate) const OUTCOME: Class = Class(7);
    /// The call depth and its limit.
    pub(crate) const THREAD: Class = Class(8);
    /// The values of a dict that code uses as its globals. A trace keeps such a dict alive.
    pub(crate) const GLOBAL: Class = Class(9);
    pub(crate) const CELL: Class = Class(10);
    /// Shapes, slots and inline attributes.
    pub(crate) const ATTRIBUTE: Class = Class(11);
    /// A list's length, capacity and buffer.
    pub(crate) const LIST: Class = Class(12);
    pub(crate) const ITEM: Class = Class(13);
    /// The keys of dicts and sets.
    pub(crate) const KEYS: Class = Class(14);
    pub(crate) const DICT_VALUE: Class = Class(15);
    /// Iterators and generators.
    pub(crate) const ITERATOR: Class = Class(16);
    /// What may change at any time: the request for a safe point, and the like.
    pub(crate) const FLAGS: Class = Class(17);
    /// The class of an instance of a Python class.
    pub(crate) const CLASS: Class = Class(18);
    /// Which thread is running. A trace stays on one.
    pub(crate) const RUNNING: Class = Class(30);
    /// What the destructor changes: whether a finalizer is due.
    pub(crate) const FINALIZERS: Class = Class(31);
}

/// The class of the register through which activations pass results.
pub const OUTCOME: Class = class::OUTCOME;

/// The class of fields that never change.
pub const FIXED: Class = class::FIXED;

/// The class for the mutable fields of other native objects, which change only in calls that may do anything.
pub const FIELD: Class = class::CELL;

/// The mutable fields of every object but frames.
pub const HEAP_CLASSES: Classes = {
    use class::*;
    Classes::of(&[CELL, ATTRIBUTE, LIST, ITEM, KEYS, DICT_VALUE, ITERATOR])
};
