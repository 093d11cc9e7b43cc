//! A value as two machine words, and the fields that hold one.

#![allow(unsafe_code)]

use std::mem::ManuallyDrop;

use sqpyte_tracer::{Bool, Class, Effects, Field, Float, Machine, Width, Word, external, recorded_apart};

use crate::builtins::float::layout::nan;
use crate::object::class::Type;
use crate::object::reference::{Obj, Payload};
use crate::object::traced::class;
use crate::object::traced::fields::class_field;
use crate::object::value::{Tag, Value};

const NAN_SERIAL: Field = Field::new("NaN serial", class::FLAGS, 0, Width::Word).volatile();

external! {
    /// Using up a serial number does no harm if the step is run again, so guards may follow. The latest number is an
    /// argument so that no two calls are shared.
    fn new_nan(bits: i64, _latest: i64) -> i64 where Effects::PURE => {
        nan::identify(nan::plain(bits as u64)) as i64
    }
}

/// A value in traceable code. Copying it counts nothing.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Val<M: Machine> {
    pub tag: Word<M>,
    pub payload: Word<M>,
}

impl<M: Machine> From<(Word<M>, Word<M>)> for Val<M> {
    #[inline(always)]
    fn from((tag, payload): (Word<M>, Word<M>)) -> Self {
        Val { tag, payload }
    }
}

impl<M: Machine> Val<M> {
    #[inline(always)]
    pub fn of(tag: Tag, payload: impl Into<Word<M>>) -> Self {
        Val { tag: (tag as i64).into(), payload: payload.into() }
    }

    #[inline(always)]
    pub fn empty() -> Self {
        Val::of(Tag::Empty, 0)
    }

    #[inline(always)]
    pub fn none() -> Self {
        Val::of(Tag::None, 0)
    }

    #[inline(always)]
    pub fn int(int: impl Into<Word<M>>) -> Self {
        Val::of(Tag::Int, int)
    }

    /// A float that is no NaN, or that is the payload of an existing value. For any other, see [`Val::new_float`].
    #[inline(always)]
    pub fn float(float: Float<M>) -> Self {
        Val::of(Tag::Float, float.to_bits())
    }

    /// **G.** The result of a computation. If it is a NaN, it gets an identity of its own.
    #[inline(always)]
    pub fn new_float(float: Float<M>) -> Self {
        let m = M::default();
        if !m.branch(float.is_nan()) {
            return Val::float(float);
        }
        Val::of(Tag::Float, new_nan(m, float.to_bits(), m.load(m.address(nan::SERIAL.address()), NAN_SERIAL)))
    }

    #[inline(always)]
    pub fn bool(flag: impl Into<Bool<M>>) -> Self {
        Val::of(Tag::Bool, flag.into().word())
    }

    /// A constant of the trace, which must outlive it.
    #[inline(always)]
    pub fn constant(value: &Value) -> Self {
        Val::of(value.tag(), value.bits())
    }

    /// **E.** Counts a new reference.
    #[inline(always)]
    pub fn retain(self) -> Self {
        recorded_apart! {
            M::default().retain(self.tag, self.payload);
            self
        }
    }

    /// **E.** Drops a reference.
    #[inline(always)]
    pub fn release(self) {
        recorded_apart! {
            M::default().release(self.tag, self.payload);
        }
    }

    /// **G.** Whether the value has this tag.
    #[inline(always)]
    pub fn is(self, tag: Tag) -> bool {
        recorded_apart! {
            M::default().branch(self.tag.eq(tag as i64))
        }
    }

    /// **G.** The payload, if the value has this tag. A refusal leaves no guard, so the caller's
    /// fallback must be right for any tag.
    #[inline(always)]
    pub fn expect(self, tag: Tag) -> Option<Word<M>> {
        (self.peek_tag() == tag && self.is(tag)).then_some(self.payload)
    }

    /// **G.** Makes the tag a constant.
    #[inline(always)]
    pub fn promote_tag(self) -> Tag {
        recorded_apart! {
            M::default().promote(self.tag);
            self.peek_tag()
        }
    }

    /// The present tag, with no guard.
    #[inline(always)]
    pub fn peek_tag(self) -> Tag {
        self.peek().tag()
    }

    /// The present value, with no guard.
    #[inline(always)]
    pub fn peek(self) -> ManuallyDrop<Value> {
        // SAFETY: by the machine's contract the words describe a live value, and no count is taken.
        ManuallyDrop::new(unsafe { Value::from_words(self.tag.peek(), self.payload.peek()) })
    }

    /// The present object, which has `T`'s tag. The caller knows that it outlives the borrow, and for
    /// [`Tag::Object`] that it holds a `T`.
    #[inline(always)]
    pub(crate) fn peek_as<'a, T: Payload>(self) -> &'a Obj<T> {
        assert!(self.peek_tag() == T::TAG);
        // SAFETY: the machine's contract, as above.
        unsafe { &*(self.payload.peek() as *const Obj<T>) }
    }

    /// **G.** Makes the class a constant. It is good until guest code next runs, since only a collection frees a class.
    #[inline(always)]
    pub fn class<'a>(self) -> &'a Type {
        recorded_apart! {
            let m = M::default();
            if self.promote_tag().has_many_classes() {
                m.promote(m.load(self.payload, class_field(self.peek().class())));
            }
            // SAFETY: the value is live, and see above.
            unsafe { &*std::ptr::from_ref(self.peek().class()) }.pin(m)
        }
    }

    /// **G.** Whether the value's class is exactly `class`.
    #[inline]
    pub fn is_class(self, class: &Type) -> bool {
        self.class().is(class)
    }

    /// **G.** The class that this value is, as a constant.
    #[inline]
    pub(crate) fn promote_type<'a>(self) -> Option<&'a Type> {
        M::default().promote(self.expect(Tag::Type)?);
        // SAFETY: as for `class`.
        Some(unsafe { &*(self.payload.peek() as *const Type) }.pin(M::default()))
    }

    /// The payload of a float. A NaN keeps its serial number, so take its bytes from [`Value::as_float`] instead.
    #[inline(always)]
    pub fn as_float(self) -> Float<M> {
        Float::from_bits(self.payload)
    }

    /// Python's `is`.
    #[inline(always)]
    pub fn identical(self, other: Self) -> Bool<M> {
        let same_tag = self.tag.eq(other.tag);
        // `None` and its kin have one payload each.
        if M::RECORDING && other.peek_tag() == Tag::None && other.is(Tag::None) {
            return same_tag;
        }
        same_tag & self.payload.eq(other.payload)
    }
}

/// Two adjacent words that hold a value.
#[derive(Clone, Copy)]
pub struct ValueField {
    tag: Field,
    pub(super) payload: Field,
}

impl ValueField {
    #[inline(always)]
    pub const fn new(name: &'static str, class: Class, offset: usize) -> ValueField {
        ValueField {
            tag: Field::new(name, class, offset, Width::Word),
            payload: Field::new(name, class, offset + 8, Width::Word),
        }
    }

    #[inline]
    pub const fn immutable(self) -> ValueField {
        ValueField { tag: self.tag.immutable(), payload: self.payload.immutable() }
    }

    #[inline(always)]
    pub const fn shifted(self, bytes: i32) -> ValueField {
        ValueField { tag: self.tag.shifted(bytes), payload: self.payload.shifted(bytes) }
    }

    /// The field `index` values further on, in an array.
    #[inline(always)]
    pub const fn at(self, index: usize) -> ValueField {
        self.shifted((index * size_of::<Value>()) as i32)
    }

    #[inline(always)]
    pub const fn in_alias_set(self, alias_set: u32) -> ValueField {
        ValueField { tag: self.tag.in_alias_set(alias_set), payload: self.payload.in_alias_set(alias_set) }
    }

    /// Borrows the value.
    #[inline(always)]
    pub fn load<M: Machine>(self, base: Word<M>) -> Val<M> {
        recorded_apart! {
            let m = M::default();
            Val { tag: m.load(base, self.tag), payload: m.load(base, self.payload) }
        }
    }

    /// Borrows a value that is known to have this tag.
    #[inline(always)]
    pub fn load_as<M: Machine>(self, base: Word<M>, tag: Tag) -> Val<M> {
        Val::of(tag, M::default().load(base, self.payload))
    }

    /// **E.** Overwrites the field, without regard to what it held.
    #[inline(always)]
    pub fn store<M: Machine>(self, base: Word<M>, value: Val<M>) {
        recorded_apart! {
            let m = M::default();
            m.store(base, self.tag, value.tag);
            m.store(base, self.payload, value.payload);
        }
    }

    /// **E.** Stores in a field that is empty. Emptying it again then costs a trace nothing.
    #[inline(always)]
    pub fn fill<M: Machine>(self, base: Word<M>, value: Val<M>) {
        recorded_apart! {
            let m = M::default();
            m.assume(base, self.tag, 0);
            m.assume(base, self.payload, 0);
            self.store(base, value);
        }
    }

    /// **E.** Stores an owned value, and releases the old one.
    #[inline(always)]
    pub fn replace<M: Machine>(self, base: Word<M>, value: Val<M>) {
        recorded_apart! {
            let old = self.load(base);
            self.store(base, value);
            old.release();
        }
    }

    /// **E.** Moves the value out, leaving the field empty.
    #[inline(always)]
    pub fn take<M: Machine>(self, base: Word<M>) -> Val<M> {
        recorded_apart! {
            let value = self.load(base);
            self.store(base, Val::empty());
            value
        }
    }
}
