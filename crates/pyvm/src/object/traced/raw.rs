//! The parameters through which an external function receives values.
//!
//! Only `external!` makes these from words, so the function's body needs no `unsafe`. An object of a known type is
//! simply an `&Obj<T>`.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;

use sqpyte_tracer::{Argument, Machine, Word};

use crate::object::reference::Obj;
use crate::object::value::Value;

/// The first word of a value.
pub struct TagWord(i64);

/// The second word of a value.
pub struct PayloadWord<'a>(i64, PhantomData<&'a Value>);

/// An object whose address may be null.
pub(crate) struct Nullable<'a, T>(pub(crate) Option<&'a Obj<T>>);

macro_rules! word_argument {
    ([$($generic:ident)?] $type:ty, |$this:ident| $encode:expr, |$word:ident| $decode:expr) => {
        impl<$($generic)?> Argument for $type {
            type On<M: Machine> = Word<M>;
            #[inline(always)]
            fn encode(self) -> i64 {
                let $this = self;
                $encode
            }
            #[inline(always)]
            unsafe fn decode($word: i64) -> Self {
                $decode
            }
            #[inline(always)]
            fn lower<M: Machine>(value: Word<M>) -> Word<M> {
                value
            }
            #[inline(always)]
            fn lift<M: Machine>(word: Word<M>) -> Word<M> {
                word
            }
        }
    };
}

word_argument!([] TagWord, |tag| tag.0, |word| TagWord(word));
word_argument!([] PayloadWord<'_>, |payload| payload.0, |word| PayloadWord(word, PhantomData));
word_argument!([T] Nullable<'_, T>, |object| object.0.map_or(0, |object| object.address() as i64), |word| {
    // SAFETY: the caller's promise.
    Nullable(unsafe { (word as *const Obj<T>).as_ref() })
});

/// A value that holds no count, and so cannot be released.
pub struct ValueRef<'a>(ManuallyDrop<Value>, PhantomData<&'a Value>);

impl Deref for ValueRef<'_> {
    type Target = Value;

    #[inline(always)]
    fn deref(&self) -> &Value {
        &self.0
    }
}

/// The value whose two words these are. The caller keeps its reference.
#[inline(always)]
pub fn borrowed(tag: TagWord, payload: PayloadWord<'_>) -> ValueRef<'_> {
    ValueRef(ManuallyDrop::new(owned(tag, payload)), PhantomData)
}

/// The value whose two words these are. The caller has given up its reference.
#[inline(always)]
pub(crate) fn owned(tag: TagWord, payload: PayloadWord) -> Value {
    // SAFETY: the words were decoded from a value's, and this uses them up.
    unsafe { Value::from_words(tag.0, payload.0) }
}

impl<T> Obj<T> {
    /// The object as a value, with no change to its count.
    #[inline(always)]
    pub(crate) fn as_value(&self) -> ValueRef<'_> {
        // SAFETY: the value is never dropped, and does not outlive the object.
        ValueRef(ManuallyDrop::new(unsafe { Value::from_header((&self.header).into()) }), PhantomData)
    }
}
