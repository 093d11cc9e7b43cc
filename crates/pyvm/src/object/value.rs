//! A Python value: a tag and a payload.
//!
//! `None`, booleans, 64-bit integers and floats live in the payload. Everything else is a counted
//! pointer, which the tag's lowest bit marks. The common exact types have a tag of their own, so
//! that one comparison, or one guard in a trace, decides what a value is.

#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::mem::{self, ManuallyDrop};
use std::ptr::NonNull;

use crate::builtins::float::layout::FloatObject;
use crate::builtins::int::layout::{BOOL, IntObject};

use crate::builtins::singleton::layout::{ELLIPSIS, NONE, NOT_IMPLEMENTED};
use crate::builtins::string::layout::Str;

use crate::object::class::Type;
use crate::object::reference::{Header, Obj, Payload};

/// The exact type of a value, or [`Tag::Object`] for the types without a tag of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Tag {
    /// No value: an unbound variable or an absent argument. Guest code never sees it.
    Empty = 0,
    None = 2,
    Bool = 4,
    Int = 6,
    Float = 8,
    NotImplemented = 10,
    Ellipsis = 12,

    Object = 1,
    Str = 3,
    Bytes = 5,
    /// An integer outside `i64`.
    BigInt = 7,
    Tuple = 9,
    List = 11,
    Dict = 13,
    /// An instance of a Python class whose only native base is `object`.
    Instance = 15,
    /// Any class, whatever its metaclass.
    Type = 17,
    Function = 19,
    Method = 21,
    /// A native function, or a bound native method.
    Builtin = 23,
    /// An unbound native method.
    MethodDescriptor = 25,
    Getter = 27,
    /// Any module, of a subclass too, since a module may change its class.
    Module = 29,
    Cell = 31,
    Generator = 33,
    Slice = 35,
    Range = 37,
    RangeIter = 39,
    ListIter = 41,
    TupleIter = 43,
    StrIter = 45,
    DictIter = 47,
    Enumerate = 49,
    Zip = 51,
    Set = 53,
}

impl Tag {
    #[inline(always)]
    pub const fn is_counted(self) -> bool {
        self as u64 & 1 != 0
    }

    /// Whether values with this tag may differ in their class.
    #[inline(always)]
    pub(crate) const fn has_many_classes(self) -> bool {
        use Tag::*;
        matches!(self, Object | Instance | Type | Module | DictIter | Builtin | MethodDescriptor)
    }
}

/// An owned reference to any Python object.
#[repr(C)]
pub struct Value {
    tag: Tag,
    payload: *mut u8,
}

impl Value {
    pub const EMPTY: Value = Value::immediate(Tag::Empty, 0);
    pub const NONE: Value = Value::immediate(Tag::None, 0);
    pub const FALSE: Value = Value::immediate(Tag::Bool, 0);
    pub const TRUE: Value = Value::immediate(Tag::Bool, 1);
    pub const NOT_IMPLEMENTED: Value = Value::immediate(Tag::NotImplemented, 0);
    pub const ELLIPSIS: Value = Value::immediate(Tag::Ellipsis, 0);

    #[inline(always)]
    pub(crate) const fn immediate(tag: Tag, bits: i64) -> Value {
        assert!(!tag.is_counted());
        Value { tag, payload: bits as *mut u8 }
    }

    /// Takes ownership of a value given as two words.
    ///
    /// # Safety
    /// The words must come from [`Value::into_words`], or describe a value just as well.
    #[inline(always)]
    pub unsafe fn from_words(tag: i64, payload: i64) -> Value {
        // SAFETY: the caller promises a valid tag.
        Value { tag: unsafe { mem::transmute::<i64, Tag>(tag) }, payload: payload as *mut u8 }
    }

    /// The tag and the payload, which now own the reference.
    #[inline(always)]
    pub fn into_words(self) -> (i64, i64) {
        let this = ManuallyDrop::new(self);
        (this.tag as i64, this.bits())
    }

    /// Takes over one count of a live object.
    #[inline(always)]
    pub(crate) unsafe fn from_header(header: NonNull<Header>) -> Value {
        // SAFETY: the caller promises a live object.
        Value { tag: unsafe { header.as_ref() }.class().tag, payload: header.as_ptr().cast() }
    }

    #[inline(always)]
    pub fn tag(&self) -> Tag {
        self.tag
    }

    /// The payload: an integer, a float's bits or an address.
    #[inline(always)]
    pub fn bits(&self) -> i64 {
        self.payload as i64
    }

    #[inline(always)]
    pub(crate) fn header(&self) -> Option<&Header> {
        // SAFETY: a counted payload points to a header that this value keeps alive.
        self.tag.is_counted().then(|| unsafe { &*self.payload.cast() })
    }

    /// A copy that holds no count.
    ///
    /// # Safety
    /// The copy must not be used once the object may have died.
    #[inline(always)]
    pub(crate) unsafe fn alias(&self) -> ManuallyDrop<Value> {
        ManuallyDrop::new(Value { tag: self.tag, payload: self.payload })
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.tag == Tag::Empty
    }

    #[inline(always)]
    pub fn is_none(&self) -> bool {
        self.tag == Tag::None
    }

    #[inline(always)]
    pub fn is_not_implemented(&self) -> bool {
        self.tag == Tag::NotImplemented
    }

    /// This value, unless it is empty.
    #[inline(always)]
    pub fn present(self) -> Option<Value> {
        (!self.is_empty()).then_some(self)
    }

    /// Python's `is`. Immediate numbers with the same bits are the same object, and each NaN has bits of its own.
    #[inline(always)]
    pub fn is(&self, other: &Value) -> bool {
        self.tag == other.tag && self.payload == other.payload
    }

    /// Python's `id`: an address, or for an immediate a number that no address can be.
    pub fn id(&self) -> i128 {
        match self.tag {
            tag if tag.is_counted() => self.bits().into(),
            tag => i128::from(self.bits() as u64) << 4 | tag as i128 | 1,
        }
    }

    /// The number of references to the object, which is very large if it never dies.
    pub fn reference_count(&self) -> i64 {
        self.header().map_or(sqpyte_tracer::heap::IMMORTAL, |header| header.count.get())
    }

    #[inline]
    pub fn class(&self) -> &Type {
        match self.header() {
            Some(header) if self.tag != Tag::BigInt => header.class(),
            _ => self.tag.immediate_class(),
        }
    }

    /// The name of the class, as error messages give it.
    pub fn type_name(&self) -> String {
        self.class().full_name()
    }

    /// The class's qualified name, after its module's unless that is `builtins` or `__main__`.
    pub fn qualified_type_name(&self) -> String {
        let name = self.class().dotted_name();
        name.strip_prefix("__main__.").map_or_else(|| name.clone(), str::to_owned)
    }

    /// Whether the class derives from `class`. Unlike `isinstance`, this asks no guest code.
    #[inline]
    pub fn is_instance(&self, class: &Type) -> bool {
        self.class().is_subclass(class)
    }

    /// The object, if it is an instance of `T`'s class or of a subclass.
    #[inline(always)]
    pub fn downcast<T: Payload>(&self) -> Option<&Obj<T>> {
        let fits = (T::TAG != Tag::Object && T::TAG == self.tag) || self.header()?.class().has_payload(T::def());
        // SAFETY: the class says that the payload starts with a `T`.
        fits.then(|| unsafe { self.cast() })
    }

    /// The object, if its class is exactly `T`'s.
    #[inline(always)]
    pub fn exact<T: Payload>(&self) -> Option<&Obj<T>> {
        let fits = match T::TAG {
            Tag::Object => self.header()?.class().is_native(T::def()),
            tag => tag == self.tag,
        };
        // SAFETY: the class says that the payload is a `T`.
        fits.then(|| unsafe { self.cast() })
    }

    /// Views an object that is known to hold a `T`.
    #[inline(always)]
    pub(crate) unsafe fn cast<T>(&self) -> &Obj<T> {
        // SAFETY: the caller knows the payload.
        unsafe { &*self.payload.cast() }
    }

    #[inline(always)]
    pub fn as_type(&self) -> Option<&Type> {
        // SAFETY: the tag says that this is a class.
        (self.tag == Tag::Type).then(|| unsafe { &*self.payload.cast() })
    }

    /// The string, if this is a `str` or an instance of a subclass.
    #[inline(always)]
    pub fn as_str(&self) -> Option<&Str> {
        self.downcast::<Str>().map(|string| &**string)
    }
}

impl Tag {
    fn immediate_class(self) -> &'static Type {
        match self {
            Tag::Int | Tag::BigInt => IntObject::class(),
            Tag::Float => FloatObject::class(),
            Tag::Bool => BOOL.class(),
            Tag::NotImplemented => NOT_IMPLEMENTED.class(),
            Tag::Ellipsis => ELLIPSIS.class(),
            _ => NONE.class(),
        }
    }
}

impl Clone for Value {
    #[inline(always)]
    fn clone(&self) -> Value {
        if let Some(header) = self.header() {
            header.retain();
        }
        Value { tag: self.tag, payload: self.payload }
    }
}

impl Drop for Value {
    #[inline(always)]
    fn drop(&mut self) {
        if self.tag.is_counted() {
            // SAFETY: this value owns one count.
            unsafe { Header::release(self.payload.cast()) }
        }
    }
}

impl Default for Value {
    fn default() -> Value {
        Value::NONE
    }
}

impl std::fmt::Debug for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "<{} {:#x}>", self.type_name(), self.bits())
    }
}

/// A mutable field that holds a value. It starts as `None`.
#[derive(Default)]
#[repr(transparent)]
pub struct Slot(UnsafeCell<Value>);

impl Slot {
    pub const fn new(value: Value) -> Slot {
        Slot(UnsafeCell::new(value))
    }

    pub const fn empty() -> Slot {
        Slot::new(Value::EMPTY)
    }

    #[inline(always)]
    pub fn get(&self) -> Value {
        // SAFETY: cloning does not write the slot.
        unsafe { self.peek() }.clone()
    }

    #[inline(always)]
    pub fn set(&self, value: Value) {
        drop(self.replace(value));
    }

    #[inline(always)]
    pub fn replace(&self, value: Value) -> Value {
        // SAFETY: no borrow of the contents outlives a call of `peek`'s user.
        unsafe { self.0.get().replace(value) }
    }

    /// Moves the value out, leaving `None`.
    #[inline(always)]
    pub fn take(&self) -> Value {
        self.replace(Value::NONE)
    }

    #[inline(always)]
    pub fn tag(&self) -> Tag {
        // SAFETY: the borrow ends at once.
        unsafe { self.peek() }.tag
    }

    /// Borrows the contents.
    ///
    /// # Safety
    /// The slot must not be written while the borrow lasts.
    #[inline(always)]
    pub unsafe fn peek(&self) -> &Value {
        // SAFETY: left to the caller.
        unsafe { &*self.0.get() }
    }
}

impl From<Value> for Slot {
    fn from(value: Value) -> Slot {
        Slot::new(value)
    }
}
