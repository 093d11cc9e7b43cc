//! Where instances keep their attributes.
//!
//! An instance of a class with a `__dict__` or slots ends in an attribute block:
//!
//! ```text
//! | shape | 0 | overflow | the class's slots | inline attributes |
//! ```
//!
//! The [`Shape`] is shared by the instances that were given the same names in the same order, so
//! one guard on it fixes the class and every attribute's place. Attributes that do not fit inline
//! go to a list in `overflow`, and later instances are made larger. Asking for `__dict__`, deleting
//! an attribute other than the last, or using very many names moves them all to a dict in `overflow` instead.

#![allow(unsafe_code)]

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use smallvec::SmallVec;
use sqpyte_tracer::heap;

use crate::builtins::dict::layout::Dict;
use crate::builtins::list::layout::List;
use crate::builtins::string::layout::Str;
use crate::object::class::{Flags, Type};
use crate::object::destroy::forget_finalized;
use crate::object::reference::{Header, Ref};
use crate::object::value::{Slot, Tag, Value};

const MAX_ATTRIBUTES: usize = 64;
const MAX_INLINE: usize = 28;
const MAX_TRANSITIONS: usize = 16;

/// The names of an instance's attributes, in order.
///
/// A class owns its shapes, and they die together. Within this structure, `'static` stands for that lifetime.
pub(crate) struct Shape {
    pub(crate) class: &'static Type,
    /// The number of inline values, the class's slots included.
    pub(crate) capacity: usize,
    /// The shape before the last attribute was added, and that attribute's name.
    last: Option<(&'static Shape, &'static Str)>,
    /// The hash of that name, and a bit for the hash of each name.
    hash: i64,
    filter: u64,
    /// The number of values in use, the class's slots included.
    pub(crate) len: usize,
    /// The attributes are in a dict.
    pub(crate) is_dict: bool,
    transitions: RefCell<Vec<&'static Shape>>,
    dict_shape: OnceCell<&'static Shape>,
}

/// The shapes of one class.
#[derive(Default)]
pub(super) struct Shapes {
    /// That of a new instance, if instances have an attribute block.
    initial: Cell<Option<&'static Shape>>,
    /// The empty shape for each capacity.
    roots: RefCell<Vec<&'static Shape>>,
    all: RefCell<Vec<Rc<Shape>>>,
}

impl Shapes {
    fn add(&self, shape: Shape) -> &'static Shape {
        let shape = Rc::new(shape);
        let address = Rc::as_ptr(&shape);
        self.all.borrow_mut().push(shape);
        // SAFETY: the list only grows. Instances keep the class alive, and traces and caches check that it still is.
        unsafe { &*address }
    }
}

impl Type {
    /// The shape of a new instance, if instances have an attribute block.
    #[inline(always)]
    pub(crate) fn root_shape(&self) -> Option<&'static Shape> {
        self.shapes.initial.get()
    }

    fn root_shape_with(&self, capacity: usize) -> &'static Shape {
        let mut roots = self.shapes.roots.borrow_mut();
        roots.iter().copied().find(|root| root.capacity == capacity).unwrap_or_else(|| {
            // SAFETY: the shape dies with the class.
            let root = self.shapes.add(Shape::empty(unsafe { &*std::ptr::from_ref(self) }, capacity));
            roots.push(root);
            root
        })
    }

    pub(super) fn set_inline_capacity(&self, capacity: usize) {
        self.shapes.initial.set(Some(self.root_shape_with(capacity)));
    }

    /// Gives later instances room for `count` inline values, as one instance has needed that many.
    #[inline]
    fn reserve_attributes(&self, count: usize) {
        if self.is_heap() && count <= MAX_INLINE && self.root_shape().is_some_and(|root| root.capacity < count) {
            self.set_inline_capacity(count);
        }
    }
}

impl Shape {
    fn empty(class: &'static Type, capacity: usize) -> Shape {
        let (transitions, dict_shape) = Default::default();
        Shape {
            class,
            capacity,
            last: None,
            hash: 0,
            filter: 0,
            len: class.slot_count,
            is_dict: false,
            transitions,
            dict_shape,
        }
    }

    /// The names with their indices, last first.
    fn names(&self) -> impl Iterator<Item = (&'static Str, usize)> {
        std::iter::successors(self.last, |(parent, _)| parent.last).map(|(parent, name)| (name, parent.len))
    }

    #[inline]
    pub(crate) fn find(&self, name: &Str) -> Option<usize> {
        let hash = name.hash();
        let mut shape = self;
        while shape.filter >> (hash & 63) & 1 != 0 {
            let (parent, known) = shape.last?;
            if shape.hash == hash && known == name {
                return Some(parent.len);
            }
            shape = parent;
        }
        None
    }

    /// The shape with one more attribute, unless there are too many shapes already.
    pub(crate) fn with(&'static self, name: &Str) -> Option<&'static Shape> {
        let mut transitions = self.transitions.borrow_mut();
        if let Some(next) = transitions.iter().find(|next| next.last.is_some_and(|(_, last)| last == name)) {
            return Some(next);
        }
        if transitions.len() == MAX_TRANSITIONS || self.len - self.class.slot_count == MAX_ATTRIBUTES {
            return None;
        }
        let (last, hash) = (Some((self, name.intern())), name.hash());
        let (filter, len) = (self.filter | 1 << (hash & 63), self.len + 1);
        let next = self.class.shapes.add(Shape { last, hash, filter, len, ..Shape::empty(self.class, self.capacity) });
        transitions.push(next);
        Some(next)
    }

    fn as_dict(&self) -> &'static Shape {
        self.dict_shape
            .get_or_init(|| self.class.shapes.add(Shape { is_dict: true, ..Shape::empty(self.class, self.capacity) }))
    }

    /// The size of an attribute block.
    pub(crate) fn block_size(&self) -> usize {
        size_of::<Attributes>() + self.capacity * size_of::<Value>()
    }
}

/// The start of an attribute block. A shape's address is even, so the first two words also read as
/// an uncounted value, and an object can be one run of values from its payload to its end.
#[repr(C)]
pub(crate) struct Attributes {
    pub(crate) shape: Cell<&'static Shape>,
    padding: usize,
    overflow: Slot,
}

/// Allocates `size` unwritten bytes followed by an empty attribute block.
pub(crate) fn allocate(shape: &'static Shape, size: usize) -> *mut u8 {
    let offset = size.next_multiple_of(16);
    // SAFETY: the writes stay inside the new block.
    unsafe {
        let object = heap::alloc(offset + shape.block_size());
        object.add(offset).write_bytes(0, shape.block_size());
        object.add(offset).cast::<&Shape>().write(shape);
        object
    }
}

impl Header {
    /// Makes the object an instance of `new`.
    ///
    /// # Safety
    /// The two classes must give their instances the same payload and slots.
    pub(crate) unsafe fn change_class(&self, new: &Type) {
        if let Some(attributes) = self.attributes() {
            attributes.change_class(new);
        }
        if self.class().has(Flags::WEAKLY_REFERENCED) {
            new.set_flag(Flags::WEAKLY_REFERENCED, true);
        }
        if !new.has(Flags::FINALIZER) {
            // The destructor will not do this, and the next object at this address would miss its finalizer.
            forget_finalized(self);
        }
        new.succeed(self.class());
        self.set_class(new);
        if self.is_immortal() {
            self.make_immortal();
        }
    }

    /// The size of the header, the payload and its tail.
    #[inline]
    pub(crate) fn base_size(&self) -> usize {
        let layout = &self.class().layout;
        // SAFETY: the layout is this object's.
        layout.size + layout.tail.map_or(0, |tail| unsafe { tail((self as *const Header).cast()) })
    }

    #[inline]
    pub(crate) fn attributes(&self) -> Option<&Attributes> {
        self.class().root_shape()?;
        let address = self as *const Header as usize + self.base_size().next_multiple_of(16);
        // SAFETY: a class with a shape allocates the block there.
        Some(unsafe { &*(address as *const Attributes) })
    }
}

impl Attributes {
    #[inline]
    pub(crate) fn inline(&self) -> &[Slot] {
        let first = (self as *const Attributes as usize + size_of::<Attributes>()) as *const Slot;
        // SAFETY: every shape that an instance takes has the capacity that it was allocated with.
        unsafe { std::slice::from_raw_parts(first, self.shape.get().capacity) }
    }

    /// Every value that the block owns.
    pub(crate) fn owned(&self) -> impl Iterator<Item = &Slot> {
        self.inline().iter().chain([&self.overflow])
    }

    #[inline(always)]
    pub(super) fn release(&self) {
        for slot in self.inline() {
            slot.set(Value::EMPTY);
        }
        self.overflow.set(Value::EMPTY);
    }

    /// The list of the attributes that do not fit inline. Traces trust its length.
    pub(crate) fn overflow_list(&self) -> Option<Value> {
        Some(self.overflow.get()).filter(|overflow| overflow.tag() == Tag::List)
    }

    /// The values of the slots and the attributes, or the dict that holds those.
    pub(crate) fn values(&self) -> Vec<Value> {
        let dict = self.shape.get().is_dict.then(|| self.overflow.get());
        (0..self.shape.get().len).filter_map(|index| self.load(index)).chain(dict).filter_map(Value::present).collect()
    }

    #[inline]
    pub(crate) fn load(&self, index: usize) -> Option<Value> {
        match self.inline().get(index) {
            Some(slot) => Some(slot.get()),
            None => self.overflow.get().exact::<List>()?.get(index - self.inline().len()),
        }
    }

    fn store(&self, index: usize, value: Value) {
        if let Some(slot) = self.inline().get(index) {
            return slot.set(value);
        }
        if self.overflow.tag() == Tag::Empty {
            self.overflow.set(List::new().into());
        }
        let index = index - self.inline().len();
        if let Some(list) = self.overflow.get().exact::<List>() {
            if index < list.len() {
                list.set(index, value);
            } else {
                list.push(value);
            }
        }
    }

    pub(crate) fn get(&self, name: &Str) -> Option<Value> {
        match self.shape.get() {
            shape if shape.is_dict => self.dict().get_name(name),
            shape => self.load(shape.find(name)?),
        }
    }

    pub(crate) fn set(&self, name: &Str, value: Value) {
        let shape = self.shape.get();
        if !shape.is_dict {
            if let Some(index) = shape.find(name) {
                return self.store(index, value);
            }
            if let Some(next) = shape.with(name) {
                shape.class.reserve_attributes(next.len);
                self.shape.set(next);
                return self.store(shape.len, value);
            }
        }
        self.dict().set_name(name, value);
    }

    /// Whether there was such an attribute.
    pub(crate) fn delete(&self, name: &Str) -> bool {
        let shape = self.shape.get();
        if let Some((parent, _)) = shape.last.filter(|(_, last)| *last == name && shape.len <= shape.capacity) {
            self.shape.set(parent);
            self.store(parent.len, Value::EMPTY);
            return true;
        }
        self.get(name).is_some() && self.dict().remove_name(name).is_some()
    }

    /// The instance's `__dict__`, which holds its attributes from now on.
    pub(crate) fn dict(&self) -> Ref<Dict> {
        if let Some(dict) = self.overflow.get().downcast::<Dict>() {
            return dict.to_ref();
        }
        let names: SmallVec<[_; 16]> = self.shape.get().names().collect();
        let dict = Dict::with_capacity(names.len());
        for (name, index) in names.into_iter().rev() {
            dict.set_name(name, self.load(index).unwrap_or_default());
        }
        self.set_dict(dict.clone());
        dict
    }

    pub(crate) fn set_dict(&self, dict: Ref<Dict>) {
        let shape = self.shape.get();
        if !shape.is_dict {
            self.shape.set(shape.as_dict());
            self.inline()[shape.class.slot_count..].iter().for_each(|slot| slot.set(Value::EMPTY));
        }
        self.overflow.set(dict.into());
    }

    /// Makes the block fit a new class with the same slots.
    fn change_class(&self, class: &Type) {
        if class.has(Flags::DICT) {
            self.dict();
        }
        let root = class.root_shape_with(self.shape.get().capacity);
        self.shape.set(if class.has(Flags::DICT) { root.as_dict() } else { root });
    }
}

impl Value {
    /// One of the hidden values that `TypeDef::slots` gave the class. It starts empty.
    ///
    /// # Panics
    /// If the class has no such slot.
    pub fn slot(&self, index: usize) -> &Slot {
        let attributes = self.header().and_then(Header::attributes).expect("the class has slots");
        &attributes.inline()[..self.class().slot_count][index]
    }

    /// The attribute block, if the class gives its instances a `__dict__`.
    #[inline]
    pub(crate) fn attributes(&self) -> Option<&Attributes> {
        self.header().filter(|header| header.class().has(Flags::DICT))?.attributes()
    }

    /// The instance's `__dict__`, if it has one.
    pub fn instance_dict(&self) -> Option<Ref<Dict>> {
        self.attributes().map(Attributes::dict)
    }
}
