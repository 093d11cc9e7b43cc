//! Python's objects and operations as traceable code, generic over the tracer's machine.
//!
//! Each function says what it does to a step: **G** makes only guards, **E** only effects, and
//! **GE** guards and then effects. One that gives `None` or [`Reply::Declined`] has made no effect,
//! and its caller falls back on a native call that is right for every case.

pub(crate) mod attribute;
pub(crate) mod builtins;
pub(crate) mod collections;
pub(crate) mod compare;
pub(crate) mod construct;
pub(crate) mod container;
pub(crate) mod direct;
mod invoke;
pub(crate) mod iterate;
mod native;
pub(crate) mod number;
pub(crate) mod objects;
pub(crate) mod outcome;
pub(crate) mod reduce;
mod restart;
pub(crate) mod shape;
pub(crate) mod text;
mod value;

use std::cell::Cell;

pub use attribute::find_method;
pub use builtins::count_items;
pub use collections::{payload_of, tuple_item};
pub use container::{dict_get, plain_items};
pub use invoke::{Invocation, Reply, Traced, call, invoke};
pub(crate) use invoke::{Vals, invoke_special, invoke_with};
pub use iterate::advance;
pub use objects::is_ascii;
pub use objects::{
    TUPLE_ITEMS, TUPLE_LEN, allocate, build_tuple, bytes_bytes, items, list_append, new_list, str_bytes,
};
pub use outcome::{Outcome, clear_outcome, deliver, deliver_exhausted, deliver_result, outcome, take_result};
pub use restart::check_signals_or_restart;
use sqpyte_tracer::{Class, Classes, Effects, Field, Machine, Width, heap};
pub use value::{Val, ValueField, lent, lent_object};

/// The alias classes of Python's memory.
pub(crate) mod class {
    use sqpyte_tracer::Class;

    /// Whatever never changes.
    pub(crate) const FIXED: Class = Class(4);
    pub(crate) const FRAME: Class = Class(5);
    /// The activations of builtins.
    pub(crate) const GLUE: Class = Class(6);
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
    pub(crate) const ATTENTION: Class = Class(17);
    /// What the destructor changes: whether a finalizer is due.
    pub(crate) const FINALIZERS: Class = Class(31);
}

/// The class of the register through which activations pass results.
pub const OUTCOME: Class = class::OUTCOME;

/// The class of fields that never change.
pub const FIXED: Class = class::FIXED;

/// The mutable fields of every object but frames.
pub const HEAP_CLASSES: Classes = {
    use class::*;
    Classes::of(&[CELL, ATTRIBUTE, LIST, ITEM, KEYS, DICT_VALUE, ITERATOR])
};

/// Declares that the destructor also frees, or reads, objects with mutable fields in these classes.
pub fn destructor_reads(classes: Classes) {
    sqpyte_tracer::interpreter_local! {
        static READS: Cell<Classes> = const { Cell::new(HEAP_CLASSES) };
    }
    READS.set(READS.get().and(classes));
    let effects = Effects::ACTS.reading(READS.get()).writing(Classes::of(&[class::FINALIZERS]));
    heap::set_destructor(crate::object::destroy::destroy, effects);
}

/// **G.** Whether a finalizer or a signal handler is waiting, once every dropped object has died.
pub fn is_attention_due<M: Machine>(m: M) -> bool {
    m.barrier(Effects::SETTLE);
    crate::interp::safe_point::wants_safe_point(m)
}

/// **G.** Whether [`check_memory`](crate::check_memory) would raise. It is for loops that gather with no safe point.
#[inline(always)]
pub fn is_memory_short<M: Machine>(m: M) -> bool {
    const IS_SHORT: Field = Field::new("short of memory", class::ATTENTION, 0, Width::U8).volatile();
    m.branch(m.load(m.address(crate::runtime::IS_SHORT.with(Cell::as_ptr)), IS_SHORT).ne(0))
}
