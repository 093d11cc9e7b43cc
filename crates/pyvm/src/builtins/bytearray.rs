//! `bytearray`: bytes that can change, and can be resized unless they are exported.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell, RefMut};

use crate::algorithm::text::escape;
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::bytes::{BINARY_METHODS, BYTEARRAY_ITERATOR, ByteIterator, collect, initial_contents, to_byte};
use crate::builtins::sequence::length_hint;
use crate::builtins::string::layout::{Str, build};
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::{codec, string};
use crate::object::args::Args;
use crate::object::buffer::Buffer;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::limits::check_size;
use crate::object::reference::{Obj, Ref};
use crate::object::value::Value;
use crate::protocol::container::subscript::{self, Subscript};
use crate::{constant, error, method, native_type, raise, shortcut, static_method, traverse, tuple};

/// A vector of bytes that can be exported. `array` and `BytesIO` keep theirs in one too.
#[derive(Default)]
pub struct ByteArray {
    vector: RefCell<Vec<u8>>,
    /// How many bytes at the vector's front have been deleted. Leaving them there makes a queue take linear time.
    deleted: Cell<usize>,
    loans: Cell<usize>,
}

traverse!(ByteArray);
native_type!(ByteArray, "bytearray", &[METHODS, BINARY_METHODS, string::methods::METHODS, string::methods::COMPARISONS],
    .subclassable().concatenates().matches_self().buffer(|this| Ok(this.extract::<&ByteArray>()?.export(this))));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", |class: &Type, _: Args| Ref::with_class(
        class,
        ByteArray::default()
    )),
    method!("__init__(source=?, encoding=?, errors=?)", ByteArray::init),
    constant!("__hash__", ()),
    method!("__repr__()", ByteArray::repr),
    method!("__str__()", ByteArray::repr),
    method!("__iter__()", |this: &Value| ByteIterator::over(&BYTEARRAY_ITERATOR, this)).leaf(),
    method!("__setitem__(key, value, /)", ByteArray::set_item).traced(shortcut!(None, |this, index, byte| {
        let mut bytes = this.exact::<ByteArray>()?.contents();
        let at = subscript::position(index.as_i64()? as isize, bytes.len())?;
        byte.as_i64()?.try_into().ok().map(|byte| bytes[at] = byte)
    })),
    method!("__delitem__(key, /)", ByteArray::delete_item),
    method!("__iadd__(value, /)", ByteArray::concatenate).leaf(),
    method!("__imul__(value, /)", ByteArray::repeat),
    method!("__alloc__()", |this: &ByteArray| Some(this.vector.borrow().capacity())
        .filter(|&size| size > 0)
        .map_or(0, |size| size + 1)),
    method!("__sizeof__()", |this: &ByteArray| size_of::<Obj<ByteArray>>() + this.vector.borrow().capacity()),
    method!("__reduce__()", |this: &Obj<ByteArray>| ByteArray::reduce(this, 2)),
    method!("__reduce_ex__(proto=0, /)", ByteArray::reduce),
    method!("append(item, /)", |this: &ByteArray, item: &Value| this.insert(isize::MAX, item)).leaf().traced(
        shortcut!(None, |this, byte| {
            let byte = byte.as_i64()?.try_into().ok()?;
            this.exact::<ByteArray>()?.whole_vector().ok().map(|mut vector| vector.push(byte))
        }),
    ),
    method!("insert(index, item, /)", ByteArray::insert).leaf(),
    method!("extend(iterable_of_ints, /)", ByteArray::extend).leaf(),
    method!("pop(index=-1, /)", ByteArray::pop).leaf(),
    method!("remove(value, /)", ByteArray::remove).leaf(),
    method!("clear()", |this: &ByteArray| this.resize(0)),
    method!("resize(size, /)", ByteArray::resize),
    method!("reverse()", |this: &ByteArray| this.contents().reverse()),
    method!("copy()", |this: &ByteArray| ByteArray::new(this.contents().to_vec())),
];

impl From<Vec<u8>> for ByteArray {
    fn from(bytes: Vec<u8>) -> ByteArray {
        ByteArray { vector: RefCell::new(bytes), ..ByteArray::default() }
    }
}

impl ByteArray {
    pub fn new(bytes: Vec<u8>) -> Ref<ByteArray> {
        Ref::new(bytes.into())
    }

    /// The bytes, for a moment in which no guest code runs.
    #[inline]
    pub fn contents(&self) -> RefMut<'_, [u8]> {
        RefMut::map(self.vector.borrow_mut(), |vector| &mut vector[self.deleted.get()..])
    }

    /// The vector, for a moment in which no guest code runs, unless it is exported.
    #[inline]
    pub fn resizable(&self) -> PyResult<RefMut<'_, Vec<u8>>> {
        let mut vector = self.whole_vector()?;
        if self.deleted.get() > 0 {
            vector.drain(..self.deleted.take());
        }
        Ok(vector)
    }

    /// As [`ByteArray::resizable`], but with the deleted bytes still at the front.
    #[inline]
    fn whole_vector(&self) -> PyResult<RefMut<'_, Vec<u8>>> {
        if self.loans.get() > 0 {
            raise!(BufferError, "Existing exports of data: object cannot be re-sized");
        }
        Ok(self.vector.borrow_mut())
    }

    /// Exports the bytes in the name of `owner`, which must be the object that holds this vector.
    pub fn export(&self, owner: &Value) -> Buffer {
        assert!((self as *const ByteArray as i64 - owner.bits()) as usize <= 64, "the owner holds the vector");
        let mut bytes = self.contents();
        // SAFETY: the owner keeps this alive, and the bytes do not move while they are exported.
        unsafe { Buffer::new(owner.clone(), bytes.as_mut_ptr(), bytes.len(), true, Some(&self.loans)) }
    }

    /// Replaces a range, which needs no resizing if the lengths agree.
    pub fn splice(&self, range: std::ops::Range<usize>, new: &[u8]) -> PyResult<()> {
        if range.len() == new.len() {
            self.contents()[range].copy_from_slice(new);
            return Ok(());
        }
        let (mut vector, deleted) = (self.whole_vector()?, self.deleted.get());
        if range.start == 0 && new.len() < range.len() {
            let start = deleted + range.len() - new.len();
            vector[start..][..new.len()].copy_from_slice(new);
            self.deleted.set(start);
            if start > vector.len() / 2 {
                vector.drain(..self.deleted.take());
            }
            return Ok(());
        }
        vector.try_reserve(new.len()).map_err(|_| PyErr::no_memory())?;
        if deleted + range.start == vector.len() {
            vector.extend_from_slice(new);
        } else {
            vector.splice(deleted + range.start..deleted + range.end, new.iter().copied());
        }
        Ok(())
    }

    pub fn append(&self, new: &[u8]) -> PyResult<()> {
        let end = self.contents().len();
        self.splice(end..end, new)
    }

    fn init(&self, source: Option<&Value>, encoding: Option<&str>, errors: Option<&str>) -> PyResult<()> {
        self.resize(0)?;
        let contents = initial_contents("bytearray", source, encoding, errors)?;
        if !contents.is_empty() {
            *self.resizable()? = contents;
        }
        Ok(())
    }

    fn repr(this: &Obj<ByteArray>) -> PyResult<Ref<Str>> {
        build(|out| {
            out.extend(this.class().name().bytes().chain([b'(']));
            escape::push_bytes_repr(out, &this.contents(), true);
            out.push(b')');
            Ok(())
        })
    }

    fn reduce(this: &Obj<ByteArray>, protocol: i32) -> PyResult {
        let state = this.value().call_method("__getstate__", &[])?;
        let arguments = match &*this.contents() {
            [] => Tuple::empty().into(),
            bytes if protocol < 3 => tuple![codec::Builtin::Latin1.decode(bytes, "strict")?, "latin-1"],
            bytes => tuple![Bytes::new(bytes)],
        };
        Ok(tuple![this.class(), arguments, state])
    }

    fn subscript(key: &Value) -> PyResult<Subscript> {
        Subscript::of(key)?
            .ok_or_else(|| error!(TypeError, "bytearray indices must be integers or slices, not {}", key.type_name()))
    }

    fn position(&self, index: isize) -> PyResult<usize> {
        subscript::position(index, self.contents().len())
            .ok_or_else(|| error!(IndexError, "bytearray index out of range"))
    }

    fn set_item(&self, key: &Value, value: &Value) -> PyResult<()> {
        let bounds = match ByteArray::subscript(key)? {
            Subscript::Slice(bounds) => bounds,
            Subscript::Index(index) => {
                let (byte, at) = (to_byte(value)?, self.position(index)?);
                self.contents()[at] = byte;
                return Ok(());
            }
        };
        if value.as_str().is_some() || value.has_index() || value.as_float().is_some() {
            raise!(TypeError, "can assign only bytes, buffers, or iterables of ints in range(0, 256)");
        }
        let new = initial_contents("bytearray", Some(value), None, None)?;
        let stride = bounds.within(self.contents().len());
        match stride.as_range() {
            Some(range) => self.splice(range, &new)?,
            None if new.len() == stride.len => {
                stride.positions().zip(new).for_each(|(at, byte)| self.contents()[at] = byte)
            }
            None if new.is_empty() => stride.remove_from(&mut *self.resizable()?, 1),
            None => raise!(
                ValueError,
                "attempt to assign bytes of size {} to extended slice of size {}",
                new.len(),
                stride.len
            ),
        }
        Ok(())
    }

    fn delete_item(&self, key: &Value) -> PyResult<()> {
        match ByteArray::subscript(key)? {
            Subscript::Index(index) => self.position(index).and_then(|at| self.splice(at..at + 1, &[])),
            Subscript::Slice(bounds) => {
                let stride = bounds.within(self.contents().len());
                if let Some(range) = stride.as_range() {
                    self.splice(range, &[])?;
                } else if stride.len > 0 {
                    stride.remove_from(&mut *self.resizable()?, 1);
                }
                Ok(())
            }
        }
    }

    fn concatenate(this: &Obj<ByteArray>, other: &Value) -> PyResult {
        let refuse = |_| error!(TypeError, "can't concat {} to {}", other.type_name(), this.class().full_name());
        let other = other.buffer().map_err(refuse)?;
        this.append(&other).map(|()| this.value())
    }

    fn repeat(this: &Obj<ByteArray>, count: &Value) -> PyResult {
        let (count, length) = (string::shared::repetitions(count, 0)?, this.contents().len());
        check_size(count, length)?;
        let repeated = this.contents().repeat(count);
        this.splice(0..length, &repeated).map(|()| this.value())
    }

    fn insert(&self, index: isize, item: &Value) -> PyResult<()> {
        let (byte, mut vector) = (to_byte(item)?, self.whole_vector()?);
        let length = vector.len() - self.deleted.get();
        let at = if index < 0 { length.saturating_add_signed(index) } else { length.min(index as usize) };
        vector.insert(self.deleted.get() + at, byte);
        Ok(())
    }

    fn extend(&self, items: &Value) -> PyResult<()> {
        match items.downcast::<Bytes>() {
            Some(bytes) => self.append(bytes.as_bytes()),
            None if items.as_str().is_some_and(|string| !string.is_empty()) => {
                raise!(TypeError, "expected iterable of integers; got: 'str'")
            }
            None if items.has_buffer() => {
                // A `__buffer__` method may resize this array.
                let end = self.contents().len();
                let new = collect(items)?;
                let at = end.min(self.contents().len());
                self.splice(at..at, &new)
            }
            None if items.is_iterable() => length_hint(items).and_then(|_| self.append(&collect(items)?)),
            None => raise!(TypeError, "can't extend bytearray with {}", items.type_name()),
        }
    }

    fn pop(&self, index: isize) -> PyResult<u8> {
        let length = self.contents().len();
        match subscript::position(index, length) {
            Some(at) => {
                let byte = self.contents()[at];
                self.splice(at..at + 1, &[]).map(|()| byte)
            }
            None if length == 0 => raise!(IndexError, "pop from empty bytearray"),
            None => raise!(IndexError, "pop index out of range"),
        }
    }

    fn remove(&self, value: &Value) -> PyResult<()> {
        let found = memchr::memchr(to_byte(value)?, &self.contents());
        let Some(at) = found else { raise!(ValueError, "value not found in bytearray") };
        self.splice(at..at + 1, &[])
    }

    fn resize(&self, size: isize) -> PyResult<()> {
        let Ok(size) = usize::try_from(size) else {
            raise!(ValueError, "Can only resize to positive sizes, got {size}")
        };
        if size != self.contents().len() {
            self.whole_vector()?.resize(self.deleted.get() + check_size(size, 1)?, 0);
        }
        Ok(())
    }
}
