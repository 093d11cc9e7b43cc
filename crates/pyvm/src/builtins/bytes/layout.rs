//! `bytes`: a short header, then the bytes inline, then a NUL.

#![allow(unsafe_code)]

use std::cell::Cell;

use sqpyte_tracer::{Machine, Word};

use crate::builtins::string::layout::{Tail, cached_hash, with_bytes};
use crate::object::buffer::Buffer;
use crate::object::class::Type;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Payload, Ref, heap_only};
use crate::object::traced::val::Val;
use crate::object::typedef::tagged_type;
use crate::object::value::{Tag, Value};
use crate::{traverse, word_field};

/// The payload of a `bytes`.
#[repr(C)]
pub struct Bytes {
    pub(crate) hash: Cell<i64>,
    pub(crate) len: usize,
}
traverse!(Bytes);
heap_only!(Bytes);
tagged_type!(Bytes, pub BYTES = Bytes, "bytes", &[], .subclassable().concatenates().matches_self()
    .buffer(Bytes::export)
    // SAFETY: as above.
    .tail(|object| unsafe { &*object.cast::<Obj<Bytes>>() }.len + 1));

impl Bytes {
    pub fn new(bytes: &[u8]) -> Ref<Bytes> {
        Bytes::with_class(Bytes::class(), bytes)
    }

    /// As [`Bytes::new`], for a loop that makes many.
    #[inline(always)]
    pub(crate) fn value_of(bytes: &[u8]) -> Value {
        let (len, tail) = (bytes.len(), Tail::plain(bytes.len()));
        let object = with_bytes(Bytes::class(), Bytes { hash: Cell::new(0), len }, len, tail, [bytes]);
        // SAFETY: it is exactly `bytes`.
        unsafe { Value::from_words(Tag::Bytes as i64, object.into_raw() as i64) }
    }

    pub fn with_class(class: &Type, bytes: &[u8]) -> Ref<Bytes> {
        with_bytes(
            class,
            Bytes { hash: Cell::new(0), len: bytes.len() },
            bytes.len(),
            Tail::plain(bytes.len()),
            [bytes],
        )
    }

    pub(crate) fn concat(left: &[u8], right: &[u8]) -> Ref<Bytes> {
        let len = left.len() + right.len();
        with_bytes(Bytes::class(), Bytes { hash: Cell::new(0), len }, len, Tail::plain(len), [left, right])
    }

    /// The bytes. A NUL follows them in memory.
    #[inline(always)]
    pub fn as_bytes(&self) -> &[u8] {
        // SAFETY: the bytes follow the payload, and never change.
        unsafe {
            std::slice::from_raw_parts((self as *const Bytes as usize + size_of::<Bytes>()) as *const u8, self.len)
        }
    }

    pub fn hash(&self) -> i64 {
        cached_hash(&self.hash, self.as_bytes())
    }

    fn export(value: &Value) -> PyResult<Buffer> {
        let bytes = value.downcast::<Bytes>().expect("a class exports its own instances").as_bytes();
        // SAFETY: the bytes live as long as their owner, and are offered read-only.
        Ok(unsafe { Buffer::new(value.clone(), bytes.as_ptr().cast_mut(), bytes.len(), false, None) })
    }
}

/// The address and the length of the content of a `bytes`.
pub fn bytes_bytes<M: Machine>(bytes: Val<M>) -> (Word<M>, Word<M>) {
    (bytes.payload + size_of::<Obj<Bytes>>() as i64, M::default().load(bytes.payload, word_field!(Bytes.len)))
}
