//! The fields of any object, and allocations that a trace can remove.

use sqpyte_tracer::{Field, Layout, Machine, Width, Word, recorded_apart};

use crate::object::class::Type;
use crate::object::reference::{Obj, Payload};
use crate::object::traced::class;
use crate::object::traced::val::Val;
use crate::object::value::Value;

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
        $crate::word_field!($payload.$field in $crate::object::traced::class::$class)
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
        $crate::value_field!($payload.$field in $crate::object::traced::class::$class)
    };
    ($payload:ident . $field:tt in $class:expr) => {
        $crate::trace::ValueField::new(
            concat!(stringify!($payload), ".", stringify!($field)),
            $class,
            size_of::<$crate::Obj<()>>() + std::mem::offset_of!($payload, $field),
        )
    };
}

/// The field that holds an object's class, given what that is now. Only an instance of a Python class can be given
/// another. A module can too, but that discards every trace.
#[inline(always)]
pub(crate) fn class_field(class: &Type) -> Field {
    match class.is_heap() {
        true => Field::new("class", class::CLASS, 8, Width::Word),
        false => Field::new("class", class::FIXED, 8, Width::Word).immutable(),
    }
}

/// **E.** An object of a class that has no attribute block. The caller sets every field of the payload.
#[inline(always)]
pub fn allocate<M: Machine>(m: M, class: &Type, layout: Layout) -> Word<M> {
    recorded_apart! {
        let object = m.alloc(layout);
        m.store(object, class_field(class), m.address(class));
        object
    }
}

/// **E.** An object whose payload owns the values from `owned_from` bytes into it, and nothing else.
#[inline(always)]
pub(crate) fn allocate_payload<M: Machine, T: Payload>(m: M, owned_from: usize) -> Val<M> {
    Val::of(T::TAG, allocate(m, T::class(), Layout::new(size_of::<Obj<T>>(), HEADER + owned_from)))
}

/// **G.** The address of an object whose payload is a `T`, whatever its class.
#[inline(always)]
pub fn payload_of<M: Machine, T: Payload>(value: Val<M>) -> Option<Word<M>> {
    value.class().has_payload(T::def()).then_some(value.payload)
}
