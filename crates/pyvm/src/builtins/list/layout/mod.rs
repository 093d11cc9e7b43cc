//! `list`: the parts of a `Vec`, whose items may start out inline.
//!
//! A short display keeps its items in its own block, so that a trace can remove the whole list.
//! They move to the Rust heap when the list first grows. No method hands out a borrow that guest
//! code could invalidate.

#![allow(unsafe_code)]

pub(crate) mod traced;

use std::cell::Cell;
use std::mem::{ManuallyDrop, offset_of};
use std::ptr::NonNull;

use crate::object::class::Type;
use crate::object::limits::{SCANT_GROWTH, note_shortage};
use crate::object::reference::{Obj, Payload, Ref, heap_only};
use crate::object::traverse::{Traverse, Visitor};
use crate::object::typedef::tagged_type;
use crate::object::value::Value;

/// The most items that a new list keeps inline.
pub(crate) const MAX_INLINE: usize = 8;

/// The payload of a `list`.
#[repr(C)]
pub struct List {
    len: Cell<usize>,
    /// Zero while the items are inline.
    capacity: Cell<usize>,
    items: Cell<*mut Value>,
    /// The number of values that the block has room for.
    inline: usize,
}

heap_only!(List);
tagged_type!(List, pub LIST = List, "list", &[], .subclassable().sequence().concatenates().matches_self()
    // SAFETY: the layout's functions are given objects of this class.
    .tail(|object| unsafe { &*object.cast::<Obj<List>>() }.inline * size_of::<Value>()));

impl List {
    /// Where traceable code finds the fields in the payload.
    pub(crate) const LEN_OFFSET: usize = offset_of!(List, len);
    pub(crate) const CAPACITY_OFFSET: usize = offset_of!(List, capacity);
    pub(crate) const ITEMS_OFFSET: usize = offset_of!(List, items);
    pub(crate) const INLINE_OFFSET: usize = offset_of!(List, inline);

    #[inline]
    pub fn new() -> Ref<List> {
        List::with_class(List::class())
    }

    /// An empty instance of a subclass.
    #[inline]
    pub fn with_class(class: &Type) -> Ref<List> {
        let items = Cell::new(NonNull::dangling().as_ptr());
        Ref::with_class(class, List { len: Cell::new(0), capacity: Cell::new(0), items, inline: 0 })
    }

    #[inline]
    pub fn from_vec(items: Vec<Value>) -> Ref<List> {
        let list = List::new();
        list.install(items);
        list
    }

    /// A list of copies of the items, which are inline if they are few.
    #[inline]
    pub fn from_slice(items: &[Value]) -> Ref<List> {
        if items.len() > MAX_INLINE {
            return List::from_vec(items.to_vec());
        }
        let (len, start) = (Cell::new(items.len()), Cell::new(NonNull::dangling().as_ptr()));
        let payload = List { len, capacity: Cell::new(0), items: start, inline: items.len() };
        let list = Ref::with_tail(List::class(), payload, size_of_val(items));
        list.items.set((list.address() + size_of::<Obj<List>>()) as *mut Value);
        // SAFETY: the tail has room for the items.
        items.iter().enumerate().for_each(|(at, item)| unsafe { list.items.get().add(at).write(item.clone()) });
        list
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len.get()
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The room in its buffer, which is zero while the items are inline.
    #[inline(always)]
    pub(crate) fn capacity(&self) -> usize {
        self.capacity.get()
    }

    /// Borrows the items.
    ///
    /// # Safety
    /// The list must not change while the borrow lasts, so no guest code may run.
    #[inline(always)]
    pub unsafe fn as_slice(&self) -> &[Value] {
        // SAFETY: the first `len` items are live.
        unsafe { std::slice::from_raw_parts(self.items.get(), self.len()) }
    }

    /// Lends the items. The list looks empty meanwhile, and whatever is put in it then is lost.
    #[inline]
    pub fn with_items<R>(&self, read: impl FnOnce(&[Value]) -> R) -> R {
        let (len, capacity) = (self.len.take(), self.capacity.take());
        let items = self.items.replace(NonNull::dangling().as_ptr());
        // SAFETY: the items are live, and nothing else leads to them until they are put back.
        let result = read(unsafe { std::slice::from_raw_parts(items, len) });
        let added = (self.capacity.get() > 0).then(|| self.take());
        self.len.set(len);
        self.capacity.set(capacity);
        self.items.set(items);
        drop(added);
        result
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<Value> {
        // SAFETY: cloning runs no guest code.
        unsafe { self.as_slice() }.get(index).cloned()
    }

    /// Replaces an item, and gives whether there was one.
    #[inline]
    pub fn set(&self, index: usize, value: Value) -> bool {
        let exists = index < self.len();
        if exists {
            // SAFETY: the item is live.
            drop(unsafe { self.items.get().add(index).replace(value) });
        }
        exists
    }

    #[inline]
    pub fn push(&self, value: Value) {
        if self.len() >= self.capacity.get() {
            self.grow();
        }
        // SAFETY: there is room after the live items.
        unsafe { self.items.get().add(self.len.replace(self.len() + 1)).write(value) };
    }

    #[inline(never)]
    pub(crate) fn grow(&self) {
        if self.capacity.get() == 0 {
            let mut items = Vec::with_capacity(self.len() + self.len().max(4));
            // SAFETY: the inline items are live.
            items.extend((0..self.len()).map(|at| unsafe { self.items.get().add(at).replace(Value::EMPTY) }));
            return self.install(items);
        }
        self.with_vec(|items| {
            if items.try_reserve(1).is_err() {
                note_shortage();
                items.reserve_exact(SCANT_GROWTH);
            }
        });
    }

    #[inline]
    pub fn pop(&self) -> Option<Value> {
        self.len.set(self.len().checked_sub(1)?);
        // SAFETY: the item was live, and is now beyond the end.
        Some(unsafe { self.items.get().add(self.len()).replace(Value::EMPTY) })
    }

    pub fn to_vec(&self) -> Vec<Value> {
        // SAFETY: cloning runs no guest code.
        unsafe { self.as_slice() }.to_vec()
    }

    /// The items, each fetched when it is asked for, so the list may change meanwhile.
    pub fn iter(&self) -> impl Iterator<Item = Value> {
        (0..).map_while(|index| self.get(index))
    }

    /// Moves the items out, leaving the list empty.
    #[inline]
    pub fn take(&self) -> Vec<Value> {
        let (len, capacity) = (self.len.take(), self.capacity.take());
        let items = self.items.replace(NonNull::dangling().as_ptr());
        // SAFETY: the parts came from a `Vec`, or else describe live inline items.
        unsafe {
            if capacity == 0 {
                (0..len).map(|index| items.add(index).replace(Value::EMPTY)).collect()
            } else {
                Vec::from_raw_parts(items, len, capacity)
            }
        }
    }

    /// Puts in new items, and gives the old.
    #[inline]
    pub fn replace(&self, items: Vec<Value>) -> Vec<Value> {
        let old = self.take();
        self.install(items);
        old
    }

    #[inline]
    fn install(&self, items: Vec<Value>) {
        let mut items = ManuallyDrop::new(items);
        self.len.set(items.len());
        self.capacity.set(items.capacity());
        self.items.set(items.as_mut_ptr());
    }

    /// Edits the items as a `Vec`. The list looks empty meanwhile, and whatever is put in it then is lost.
    #[inline]
    pub fn with_vec<R>(&self, edit: impl FnOnce(&mut Vec<Value>) -> R) -> R {
        let mut items = self.take();
        let result = edit(&mut items);
        let added = (self.capacity.get() > 0).then(|| self.take());
        self.install(items);
        drop(added);
        result
    }
}

impl Drop for List {
    #[inline]
    fn drop(&mut self) {
        if self.capacity.get() == 0 {
            // SAFETY: the list owns its inline items.
            unsafe { std::ptr::slice_from_raw_parts_mut(self.items.get(), self.len()).drop_in_place() }
        } else {
            self.take();
        }
    }
}

impl Traverse for List {
    fn traverse(&self, visitor: &mut Visitor) {
        // SAFETY: visitors run no guest code.
        unsafe { self.as_slice() }.traverse(visitor);
    }
}
