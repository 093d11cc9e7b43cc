//! The buffer protocol: contiguous bytes, exported by an object that may not resize them meanwhile.

#![allow(unsafe_code)]

use std::cell::Cell;

use crate::object::error::PyResult;
use crate::object::safe_point::check_faults;
use crate::object::value::Value;
use crate::traverse;

/// A loan of an object's bytes.
pub struct Buffer {
    owner: Value,
    start: *mut u8,
    len: usize,
    writable: bool,
    /// What a `memoryview` takes the bytes for.
    pub item: Item,
    /// The bytes are a file's, which may be cut under them.
    pub is_mapped: bool,
    /// The owner's count of loans.
    exports: Option<*const Cell<usize>>,
    /// What else the loan keeps alive, or empty.
    lease: Value,
}

impl Buffer {
    /// Exports `len` bytes, and counts the loan in `exports` until it is dropped.
    ///
    /// # Safety
    /// The bytes must stay in place while `owner` lives and `exports` is not zero. `exports` must live as long as `owner`.
    pub unsafe fn new(
        owner: Value,
        start: *mut u8,
        len: usize,
        writable: bool,
        exports: Option<&Cell<usize>>,
    ) -> Buffer {
        exports.inspect(|exports| exports.update(|count| count + 1));
        Buffer {
            owner,
            start,
            len,
            writable,
            item: Item::BYTE,
            is_mapped: false,
            exports: exports.map(std::ptr::from_ref),
            lease: Value::EMPTY,
        }
    }

    pub(crate) fn held_with(mut self, lease: Value) -> Buffer {
        self.lease = lease;
        self
    }

    /// The object that `memoryview.obj` gives.
    pub(crate) fn holder(&self) -> &Value {
        if self.lease.is_empty() { &self.owner } else { &self.lease }
    }

    pub fn owner(&self) -> &Value {
        &self.owner
    }

    pub fn is_writable(&self) -> bool {
        self.writable
    }

    pub fn as_ptr(&self) -> *mut u8 {
        self.start
    }

    /// Gives the result of some reading or writing, unless that has touched bytes that are gone from their file.
    #[inline]
    pub(crate) fn after_access<T>(&self, result: T) -> PyResult<T> {
        if !self.is_mapped {
            return Ok(result);
        }
        let result = std::hint::black_box(result);
        check_faults().map(|()| result)
    }

    /// Raises if some of the bytes are gone from their file. A file is cut from the back, so the last one tells.
    #[inline]
    pub fn probe(&self) -> PyResult<()> {
        if self.is_mapped { self.after_access(self.last().copied()).map(drop) } else { Ok(()) }
    }

    /// The bytes. Guest code may overwrite them, so take them again after any has run.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        // SAFETY: the loan keeps the bytes in place.
        unsafe { std::slice::from_raw_parts(self.start, self.len) }
    }

    /// The bytes, if they may be written. They must not overlap any that are being read.
    pub fn as_mut(&mut self) -> Option<&mut [u8]> {
        // SAFETY: the loan keeps the bytes in place.
        self.writable.then(|| unsafe { std::slice::from_raw_parts_mut(self.start, self.len) })
    }
}

impl std::ops::Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Some(exports) = self.exports {
            // SAFETY: the owner's block, which holds the count, is not yet freed.
            unsafe { &*exports }.update(|count| count - 1);
        }
    }
}

traverse!(Buffer: owner, lease);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Signed,
    Unsigned,
    Float,
    Bool,
    /// A `bytes` of length 1.
    Char,
}

/// A type of item, stored little-endian.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Item {
    pub code: u8,
    pub kind: Kind,
    pub size: usize,
}

impl Item {
    pub const BYTE: Item = Item { code: b'B', kind: Kind::Unsigned, size: 1 };
}
