//! How the cycle collector finds the references that a payload owns.
//!
//! Leaving a reference out can only leak a cycle. Reporting one that the payload does not own, or
//! reporting one twice, frees a live object.

#![allow(unsafe_code)]

use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;

use sqpyte_tracer::{Direct, Machine};

use crate::object::reference::{Header, Ref};
use crate::object::value::{Slot, Value};

/// Gathers references.
pub struct Visitor<'a> {
    pub(crate) found: &'a mut Vec<*const Header>,
    /// A bit for each tag whose values are wanted.
    pub(crate) tags: u64,
}

impl Visitor<'_> {
    /// Whoever gathers it will soon touch it, and most objects are in no cache.
    #[inline(always)]
    pub(crate) fn visit(&mut self, object: &Header) {
        Direct.prefetch(Direct.address(object));
        self.found.push(object);
    }
}

/// Data that may own references. [`traverse!`](crate::traverse) implements it field by field.
pub trait Traverse {
    fn traverse(&self, visitor: &mut Visitor);
}

/// Implements [`Traverse`] over the named fields: `traverse!(Deque: items)`, or `traverse!(Lock)`.
#[macro_export]
macro_rules! traverse {
    ($payload:ty $(: $($field:tt),+ $(,)?)?) => {
        impl $crate::Traverse for $payload {
            fn traverse(&self, _visitor: &mut $crate::Visitor) {
                $($($crate::Traverse::traverse(&self.$field, _visitor);)+)?
            }
        }
    };
}

impl Traverse for Value {
    #[inline]
    fn traverse(&self, visitor: &mut Visitor) {
        if let Some(header) = self.header().filter(|_| visitor.tags >> self.tag() as u64 & 1 != 0) {
            visitor.visit(header);
        }
    }
}

impl<T> Traverse for Ref<T> {
    fn traverse(&self, visitor: &mut Visitor) {
        visitor.visit(&self.header);
    }
}

impl Traverse for Slot {
    fn traverse(&self, visitor: &mut Visitor) {
        // SAFETY: visitors write nothing but counts.
        unsafe { self.peek() }.traverse(visitor);
    }
}

impl<T: Traverse> Traverse for RefCell<T> {
    /// Contents that are being changed are skipped, and so count as reachable.
    fn traverse(&self, visitor: &mut Visitor) {
        if let Ok(contents) = self.try_borrow() {
            contents.traverse(visitor);
        }
    }
}

impl<T: Traverse + ?Sized> Traverse for Box<T> {
    fn traverse(&self, visitor: &mut Visitor) {
        (**self).traverse(visitor);
    }
}

impl<T: Traverse> Traverse for OnceCell<T> {
    fn traverse(&self, visitor: &mut Visitor) {
        self.get().into_iter().for_each(|item| item.traverse(visitor));
    }
}

impl<A: Traverse, B: Traverse> Traverse for (A, B) {
    fn traverse(&self, visitor: &mut Visitor) {
        self.0.traverse(visitor);
        self.1.traverse(visitor);
    }
}

macro_rules! traverse_items {
    ($($collection:ty),*) => {$(
        impl<T: Traverse> Traverse for $collection {
            fn traverse(&self, visitor: &mut Visitor) {
                self.iter().for_each(|item| item.traverse(visitor));
            }
        }
    )*};
}
traverse_items!([T], Vec<T>, VecDeque<T>, Option<T>);
