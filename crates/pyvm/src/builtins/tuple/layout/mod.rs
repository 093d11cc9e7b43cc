//! `tuple`: a length and a hash, then the items inline.

#![allow(unsafe_code)]

pub(crate) mod traced;

use std::cell::Cell;

use crate::algorithm::hash::combine;
use crate::object::class::Type;
use crate::object::reference::{Obj, Payload, Ref, heap_only};
use crate::object::traverse::{Traverse, Visitor};
use crate::object::typedef::tagged_type;
use crate::object::value::Value;

/// The payload of a `tuple`.
#[repr(C)]
pub struct Tuple {
    len: usize,
    /// Zero until it is computed. Blocks are multiples of two words, so it takes no room.
    hash: Cell<i64>,
}

heap_only!(Tuple);
tagged_type!(Tuple, pub TUPLE = Tuple, "tuple", &[], .subclassable().sequence().concatenates().matches_self()
    // SAFETY: the layout's functions are given objects of this class.
    .tail(|object| unsafe { &*object.cast::<Obj<Tuple>>() }.len() * size_of::<Value>()));

/// A tuple of anything that converts to a value.
#[macro_export]
macro_rules! tuple {
    ($($item:expr),* $(,)?) => {
        $crate::Value::from($crate::Tuple::new([$($crate::Value::from($item)),*]))
    };
}

impl Tuple {
    /// Where traceable code finds the length in the payload.
    pub(crate) const LEN_OFFSET: usize = std::mem::offset_of!(Tuple, len);
    pub(crate) const HASH_OFFSET: usize = std::mem::offset_of!(Tuple, hash);

    /// A tuple of `items`, whose iterator must run no guest code.
    #[inline]
    pub fn new(items: impl IntoIterator<Item = Value, IntoIter: ExactSizeIterator>) -> Ref<Tuple> {
        let items = items.into_iter();
        if items.len() == 0 { Tuple::empty() } else { Tuple::with_class(Tuple::class(), items) }
    }

    pub fn from_slice(items: &[Value]) -> Ref<Tuple> {
        Tuple::new(items.iter().cloned())
    }

    pub fn empty() -> Ref<Tuple> {
        sqpyte_tracer::interpreter_local! {
            static EMPTY: &'static Tuple = Tuple::with_class(Tuple::class(), []).leak();
        }
        EMPTY.with(|empty| empty.to_ref())
    }

    #[inline]
    pub fn with_class(class: &Type, items: impl IntoIterator<Item = Value, IntoIter: ExactSizeIterator>) -> Ref<Tuple> {
        let mut items = items.into_iter();
        let len = items.len();
        let tuple = Ref::with_tail(class, Tuple { len, hash: Cell::new(0) }, len * size_of::<Value>());
        for index in 0..len {
            // SAFETY: the tail has room for `len` values.
            unsafe { tuple.items().add(index).write(items.next().unwrap_or_default()) };
        }
        tuple
    }

    #[inline(always)]
    fn items(&self) -> *mut Value {
        (self as *const Tuple as usize + size_of::<Tuple>()) as *mut Value
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The hash, from those of the items. As in CPython, they are asked only once.
    #[inline(always)]
    pub(crate) fn hash_with<E>(&self, hash: impl FnMut(&Value) -> Result<i64, E>) -> Result<i64, E> {
        if self.hash.get() == 0 {
            self.hash.set(combine(self.as_slice().iter().map(hash))?);
        }
        Ok(self.hash.get())
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[Value] {
        // SAFETY: the items follow the payload, and never change.
        unsafe { std::slice::from_raw_parts(self.items(), self.len()) }
    }
}

impl Drop for Tuple {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the tuple owns its items.
        unsafe { std::ptr::slice_from_raw_parts_mut(self.items(), self.len()).drop_in_place() }
    }
}

impl Traverse for Tuple {
    fn traverse(&self, visitor: &mut Visitor) {
        self.as_slice().traverse(visitor);
    }
}
