//! What a trace knows of an object's class and shape, and the fields of its attribute block.

#![allow(unsafe_code)]

use std::ptr;

use sqpyte_tracer::{Field, Machine, Width, Word, recorded_apart};

use crate::builtins::dict::layout::DICT;
use crate::builtins::list::layout::LIST;
use crate::object::attributes::Shape;
use crate::object::class::{Flags, Type};
use crate::object::traced::class;
use crate::object::traced::fields::{HEADER, VALUE};
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::Tag;

/// A class that traces have had to give up this often is no longer taken for a constant.
const MAX_INVALIDATIONS: u32 = 8;

impl Type {
    /// **G.** Lets a trace rely on look-ups in this class, unless it keeps changing.
    #[inline(always)]
    pub(crate) fn watch<M: Machine>(&self, m: M) -> bool {
        let is_stable = !M::RECORDING || self.invalidations.get() < MAX_INVALIDATIONS;
        if M::RECORDING && is_stable && self.has(Flags::MUTABLE) {
            m.watch(&self.watch);
        }
        is_stable
    }
}

/// The fields of an attribute block that starts `self.0` bytes into its object.
#[derive(Clone, Copy)]
pub(crate) struct Block(usize);

impl Block {
    #[inline(always)]
    pub(crate) const fn shape(self) -> Field {
        Field::new("shape", class::ATTRIBUTE, self.0, Width::Word)
    }

    #[inline(always)]
    pub(crate) const fn overflow(self) -> ValueField {
        ValueField::new("overflow", class::ATTRIBUTE, self.0 + VALUE)
    }

    #[inline(always)]
    pub(crate) const fn inline(self, index: usize) -> ValueField {
        ValueField::new("attribute", class::ATTRIBUTE, self.0 + (2 + index) * VALUE)
    }

    /// **E.** Writes an empty block.
    #[inline(always)]
    fn initialize<M: Machine>(self, m: M, object: Word<M>, shape: &'static Shape) {
        m.store(object, self.shape(), m.address(shape));
        m.store(object, Field::new("padding", class::ATTRIBUTE, self.0 + 8, Width::Word), 0);
        self.overflow().store(object, Val::empty());
        for index in 0..shape.capacity {
            self.inline(index).store(object, Val::empty());
        }
    }
}

/// **E.** Writes the empty attribute block of a new object of `class`.
#[inline(always)]
pub(crate) fn initialize_block<M: Machine>(m: M, object: Word<M>, class: &Type) {
    if let Some(shape) = class.root_shape() {
        Block(class.layout.size.next_multiple_of(VALUE)).initialize(m, object, shape);
    }
}

/// What guards have established about an object.
#[derive(Clone, Copy)]
pub(crate) struct Receiver {
    pub(crate) class: &'static Type,
    pub(crate) shape: Option<&'static Shape>,
    pub(crate) block: Block,
}

impl Receiver {
    /// **G.**
    #[inline(always)]
    pub(crate) fn of<M: Machine>(m: M, object: Val<M>) -> Option<Receiver> {
        recorded_apart! {
            // SAFETY: the field holds a shape, which lives as long as the object.
            let shape_at = |block: Block| unsafe { &*(m.promote(m.load(object.payload, block.shape())) as *const Shape) };
            let receiver = if object.expect(Tag::Instance).is_some() {
                let shape = shape_at(Block(HEADER));
                Receiver { class: shape.class, shape: Some(shape), block: Block(HEADER) }
            } else {
                let class = object.class();
                let block = Block(class.layout.size.next_multiple_of(VALUE));
                // After a variable-sized payload, the block has no fixed place. Subclasses of these two have no inline items.
                let has_tail = || class.layout.tail.is_some() && !class.has_payload(&LIST) && !class.has_payload(&DICT);
                if class.root_shape().is_some() && has_tail() {
                    return None;
                }
                Receiver { class, shape: class.root_shape().map(|_| shape_at(block)), block }
            };
            receiver.class.watch(m).then_some(receiver)
        }
    }

    #[inline(always)]
    pub(crate) fn key(self) -> usize {
        self.shape.map_or(ptr::from_ref(self.class) as usize, |shape| ptr::from_ref(shape) as usize)
    }
}
