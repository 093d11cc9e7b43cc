//! Typed views of heap objects, and counted references to them.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ops::Deref;
use std::ptr::NonNull;

use sqpyte_tracer::heap;

use crate::object::class::Type;
use crate::object::traverse::Traverse;
use crate::object::typedef::TypeDef;
use crate::object::value::{Tag, Value};
use crate::object::{attributes, destroy};

/// The two words that start every object.
#[repr(C)]
pub(crate) struct Header {
    pub(crate) count: Cell<i64>,
    /// It is not counted, but the collector keeps the class of every live object.
    class: Cell<*const Type>,
}

impl Header {
    /// A header with a count of one.
    pub(super) fn new(class: *const Type) -> Header {
        Header { count: Cell::new(1), class: Cell::new(class) }
    }

    #[inline(always)]
    pub(crate) fn class(&self) -> &Type {
        // SAFETY: an object keeps alive its class, and every class that it has had.
        unsafe { &*self.class.get() }
    }

    pub(super) fn set_class(&self, class: &Type) {
        self.class.set(class);
    }

    #[inline(always)]
    pub(crate) fn retain(&self) {
        self.count.set(self.count.get().wrapping_add(1));
    }

    /// Gives up one count that the caller owns.
    #[inline(always)]
    pub(crate) unsafe fn release(this: *mut Header) {
        // SAFETY: the caller's count keeps the object alive until here.
        unsafe {
            let count = (*this).count.get().wrapping_sub(1);
            (*this).count.set(count);
            if count == 0 {
                destroy::destroy(this.cast());
            }
        }
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> Value {
        self.retain();
        // SAFETY: the count was just taken.
        unsafe { Value::from_header(self.into()) }
    }

    /// Far enough above the threshold that counts dropped by machine code cannot bring it back.
    pub(crate) fn make_immortal(&self) {
        self.count.set(heap::IMMORTAL + heap::IMMORTAL / 2);
        // The collector does not visit immortal objects, so it would not see that this one needs its class.
        if !self.class().header.is_immortal() {
            self.class().header.make_immortal();
        }
    }

    #[inline(always)]
    pub(crate) fn is_immortal(&self) -> bool {
        self.count.get() >= heap::IMMORTAL
    }

    /// Allocates an instance of `class` with `size` bytes of header and unwritten payload.
    #[inline(always)]
    pub(crate) fn allocate(class: &Type, size: usize) -> NonNull<Header> {
        // SAFETY: the block is new, and large enough for each write.
        unsafe {
            let block = match class.root_shape() {
                None => heap::alloc(size),
                Some(shape) => attributes::allocate(shape, size),
            };
            (&raw mut (*block.cast::<Header>()).class).write(Cell::new(std::ptr::from_ref(class)));
            NonNull::new_unchecked(block.cast())
        }
    }
}

/// The Rust data of a native class. [`native_type!`](crate::native_type) implements it.
///
/// # Safety
/// `def` must be a definition made for `Self`.
pub unsafe trait Payload: Traverse + Sized + 'static {
    /// The tag of exact instances.
    const TAG: Tag;

    fn def() -> &'static TypeDef;

    #[inline]
    fn class() -> &'static Type {
        Self::def().class()
    }
}

/// A heap object whose payload is a `T`.
#[repr(C)]
pub struct Obj<T> {
    pub(crate) header: Header,
    payload: T,
}

impl<T> Obj<T> {
    #[inline(always)]
    pub fn value(&self) -> Value {
        self.header.value()
    }

    #[inline(always)]
    pub fn to_ref(&self) -> Ref<T> {
        self.header.retain();
        Ref(self.into())
    }

    #[inline(always)]
    pub fn class(&self) -> &Type {
        self.header.class()
    }

    /// The object's address, as in its default `repr`.
    #[inline(always)]
    pub fn address(&self) -> usize {
        self as *const Self as usize
    }

    /// The object round a payload that lives in the heap.
    #[inline(always)]
    pub(crate) unsafe fn containing(payload: &T) -> &Obj<T> {
        // SAFETY: the caller promises that a header comes first.
        unsafe { &*((payload as *const T as usize - size_of::<Header>()) as *const Obj<T>) }
    }
}

impl<T> Deref for Obj<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.payload
    }
}

/// An owned reference to an object whose payload is a `T`.
#[repr(transparent)]
pub struct Ref<T>(NonNull<Obj<T>>);

impl<T: Payload> Ref<T> {
    #[inline]
    pub fn new(payload: T) -> Ref<T> {
        Ref::with_class(T::class(), payload)
    }

    /// An instance of `class`, which is `T`'s class or a subclass with the same payload.
    #[inline]
    pub fn with_class(class: &Type, payload: T) -> Ref<T> {
        Ref::with_tail(class, payload, 0)
    }

    /// An instance with `tail` unwritten bytes after the payload.
    #[inline(always)]
    pub(crate) fn with_tail(class: &Type, payload: T, tail: usize) -> Ref<T> {
        assert!(std::ptr::eq(class.payload, T::def()), "the class has another payload");
        let object = Header::allocate(class, size_of::<Obj<T>>() + tail).cast::<Obj<T>>();
        // SAFETY: the block has room for the payload.
        unsafe { (&raw mut (*object.as_ptr()).payload).write(payload) };
        Ref(object)
    }
}

impl<T> Ref<T> {
    /// Whether the two are the same object.
    #[inline]
    pub fn is(&self, other: &Obj<T>) -> bool {
        self.address() == other.address()
    }

    /// Keeps the object for as long as the interpreter lives.
    pub fn leak(self) -> &'static Obj<T> {
        self.header.make_immortal();
        // SAFETY: an immortal object is never freed.
        unsafe { &*self.into_raw() }
    }

    #[inline(always)]
    pub fn into_raw(self) -> *mut Obj<T> {
        std::mem::ManuallyDrop::new(self).0.as_ptr()
    }

    /// # Safety
    /// `object` must be live, and the caller must own the count that this takes over.
    #[inline(always)]
    pub unsafe fn from_raw(object: *mut Obj<T>) -> Ref<T> {
        // SAFETY: a live object is not null.
        Ref(unsafe { NonNull::new_unchecked(object) })
    }
}

impl<T> Deref for Ref<T> {
    type Target = Obj<T>;

    #[inline(always)]
    fn deref(&self) -> &Obj<T> {
        // SAFETY: this reference keeps the object alive.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Clone for Ref<T> {
    #[inline(always)]
    fn clone(&self) -> Ref<T> {
        self.to_ref()
    }
}

impl<T> Drop for Ref<T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this reference owns one count.
        unsafe { Header::release(self.0.as_ptr().cast()) }
    }
}

impl<T: std::fmt::Display> std::fmt::Display for Ref<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.payload.fmt(f)
    }
}

impl<T> From<Ref<T>> for Value {
    #[inline(always)]
    fn from(object: Ref<T>) -> Value {
        // SAFETY: the count passes to the value.
        unsafe { Value::from_header(std::mem::ManuallyDrop::new(object).0.cast()) }
    }
}

impl<T> From<&Ref<T>> for Value {
    #[inline(always)]
    fn from(object: &Ref<T>) -> Value {
        object.value()
    }
}

impl<T> From<&Obj<T>> for Value {
    #[inline(always)]
    fn from(object: &Obj<T>) -> Value {
        object.value()
    }
}

/// Gives `value` and `to_ref` to a payload whose constructors all put it in the heap.
macro_rules! heap_only {
    ($payload:ty) => {
        impl $payload {
            #[inline(always)]
            #[allow(unsafe_code)]
            pub fn object(&self) -> &$crate::object::reference::Obj<$payload> {
                // SAFETY: no constructor leaves this payload outside an object.
                unsafe { $crate::object::reference::Obj::containing(self) }
            }

            #[inline(always)]
            pub fn value(&self) -> $crate::object::value::Value {
                self.object().value()
            }

            #[inline(always)]
            pub fn to_ref(&self) -> $crate::object::reference::Ref<$payload> {
                self.object().to_ref()
            }
        }

        impl From<&$payload> for $crate::object::value::Value {
            #[inline(always)]
            fn from(payload: &$payload) -> $crate::object::value::Value {
                payload.value()
            }
        }
    };
}
pub(crate) use heap_only;
