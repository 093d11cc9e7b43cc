//! Where a dict's items are. It starts with [shared keys](Keys) and an array of values, which may lie inline, so that
//! a trace can remove the whole dict. Once it needs anything else, it has a [`Table`] for good. An item's position is
//! the same in both forms.

#![allow(unsafe_code)]

use std::cell::{Cell, OnceCell, UnsafeCell};
use std::mem::offset_of;
use std::ptr::{self, NonNull};

use crate::builtins::dict::layout::globals::Globals;
use crate::builtins::dict::layout::keys::{Keys, MAX_KEYS};
use crate::builtins::dict::layout::table::{Entry, Table};
use crate::object::class::Type;
use crate::object::reference::{Obj, Payload, Ref, heap_only};
use crate::object::traverse::{Traverse, Visitor};
use crate::object::typedef::tagged_type;
use crate::object::value::Value;

/// The payload of a `dict`.
#[repr(C)]
pub struct Dict {
    len: Cell<usize>,
    /// Absent once it has its `own`.
    keys: Cell<Option<&'static Keys>>,
    /// `capacity` values. Those that have no key are empty.
    values: Cell<*mut Value>,
    capacity: Cell<u32>,
    /// The number of values that the block has room for. They are elsewhere if the capacity is greater.
    inline: u32,
    own: OnceCell<Box<Own>>,
}

#[derive(Default)]
pub(super) struct Own {
    table: UnsafeCell<Table>,
    /// Present if code has used the dict as its globals or builtins.
    pub(super) globals: OnceCell<Box<Globals>>,
}

/// A borrow of the items, which must not last across guest code or a change to the dict.
pub(super) enum Storage<'a> {
    Shared(&'static Keys),
    Table(&'a Table),
}

heap_only!(Dict);
tagged_type!(Dict, pub DICT = Dict, "dict", &[], .subclassable().mapping().matches_self()
    // SAFETY: the layout's functions are given objects of this class.
    .tail(|object| unsafe { &*object.cast::<Obj<Dict>>() }.inline as usize * size_of::<Value>()));

impl Dict {
    /// Where traceable code finds the fields in the payload.
    pub(super) const LEN_OFFSET: usize = offset_of!(Dict, len);
    pub(super) const KEYS_OFFSET: usize = offset_of!(Dict, keys);
    pub(super) const VALUES_OFFSET: usize = offset_of!(Dict, values);
    pub(super) const CAPACITY_OFFSET: usize = offset_of!(Dict, capacity);
    pub(super) const INLINE_OFFSET: usize = offset_of!(Dict, inline);
    pub(super) const OWN_OFFSET: usize = offset_of!(Dict, own);

    #[inline]
    pub fn new() -> Ref<Dict> {
        Dict::with_class(Dict::class())
    }

    /// An empty instance of a subclass.
    #[inline]
    pub fn with_class(class: &Type) -> Ref<Dict> {
        Dict::allocate(class, Keys::empty(), 0, |_| Value::EMPTY)
    }

    #[inline]
    pub fn with_capacity(capacity: usize) -> Ref<Dict> {
        if capacity <= MAX_KEYS {
            return Dict::allocate(Dict::class(), Keys::empty(), capacity, |_| Value::EMPTY);
        }
        let dict = Dict::new();
        dict.edit(|table| table.rebuild(capacity));
        dict
    }

    /// An empty dict that will not share its keys, as a namespace would not.
    pub(crate) fn unshared() -> Ref<Dict> {
        let dict = Dict::new();
        dict.unshare();
        dict
    }

    /// A dict with `inline` values from `value`, which must give one for each key, and empty ones for the rest.
    #[inline(always)]
    pub(super) fn allocate(
        class: &Type,
        keys: &'static Keys,
        inline: usize,
        value: impl Fn(usize) -> Value,
    ) -> Ref<Dict> {
        assert!(keys.names.len() <= inline && inline <= MAX_KEYS);
        let payload = Dict {
            len: Cell::new(keys.len),
            keys: Cell::new(Some(keys)),
            values: Cell::new(ptr::null_mut()),
            capacity: Cell::new(inline as u32),
            inline: inline as u32,
            own: OnceCell::new(),
        };
        let dict = Ref::with_tail(class, payload, inline * size_of::<Value>());
        dict.values.set((dict.address() + size_of::<Obj<Dict>>()) as *mut Value);
        // SAFETY: the tail has room for these values.
        (0..inline).for_each(|at| unsafe { dict.values.get().add(at).write(value(at)) });
        dict
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len.get()
    }

    #[inline(always)]
    pub(crate) fn shared_keys(&self) -> Option<&'static Keys> {
        self.keys.get()
    }

    #[inline(always)]
    pub(crate) fn globals(&self) -> Option<&Globals> {
        self.own.get()?.globals.get().map(|globals| &**globals)
    }

    #[inline(always)]
    pub(super) fn storage(&self) -> Storage<'_> {
        match self.keys.get() {
            Some(keys) => Storage::Shared(keys),
            // SAFETY: a dict with no keys has a table, and no borrow of that lasts across a call of `edit`.
            None => Storage::Table(unsafe { &*self.own.get().unwrap_unchecked().table.get() }),
        }
    }

    /// The values that go with shared keys, on the same terms as [`Storage`].
    #[inline(always)]
    pub(super) fn values(&self) -> &[Value] {
        // SAFETY: that many are initialised.
        unsafe { std::slice::from_raw_parts(self.values.get(), self.capacity.get() as usize) }
    }

    /// The address of the value at a position, good until the keys change.
    #[inline(always)]
    pub(crate) fn value_address(&self, at: usize) -> *mut Value {
        match self.own.get() {
            // SAFETY: as for `storage`.
            Some(own) => unsafe { &raw mut (&mut (*own.table.get()).entries)[at].value },
            None => {
                assert!(at < self.capacity.get() as usize);
                self.values.get().wrapping_add(at)
            }
        }
    }

    /// Exchanges the value at a position.
    #[inline(always)]
    pub(super) fn replace_at(&self, at: usize, value: Value) -> Value {
        // SAFETY: the address is that of a live value, and no borrow of it lasts across a change.
        unsafe { self.value_address(at).replace(value) }
    }

    /// Changes the shared keys, and makes room for their values. The caller sets those.
    #[inline(always)]
    pub(super) fn set_keys(&self, keys: &'static Keys) {
        debug_assert!(self.own.get().is_none());
        if keys.names.len() > self.capacity.get() as usize {
            self.grow(keys);
        }
        self.keys.set(Some(keys));
        self.len.set(keys.len);
    }

    #[inline(never)]
    fn grow(&self, keys: &Keys) {
        let (needed, old) = (keys.names.len(), self.capacity.get() as usize);
        let capacity = keys.expected.get().min(2 * needed + 6).max(needed + needed / 4);
        let moved = (0..capacity).map(|at| if at < old { self.replace_at(at, Value::EMPTY) } else { Value::EMPTY });
        let values = Box::into_raw(moved.collect::<Box<[Value]>>());
        self.drop_values();
        self.values.set(values.cast());
        self.capacity.set(capacity as u32);
    }

    /// Releases the values that go with shared keys, and their buffer.
    #[inline(always)]
    fn drop_values(&self) {
        let capacity = self.capacity.take();
        let values =
            ptr::slice_from_raw_parts_mut(self.values.replace(NonNull::dangling().as_ptr()), capacity as usize);
        // SAFETY: the dict owned them, and `grow` boxed any that are not inline.
        unsafe { if capacity > self.inline { drop(Box::from_raw(values)) } else { values.drop_in_place() } }
    }

    /// Gives the dict a table, unless it has one.
    #[inline(always)]
    pub(super) fn own(&self) -> &Own {
        self.own.get().map_or_else(|| self.move_to_table(), Box::as_ref)
    }

    pub(crate) fn unshare(&self) {
        self.own();
    }

    #[inline(never)]
    fn move_to_table(&self) -> &Own {
        let names = self.keys.take().map_or(&[][..], |keys| &keys.names);
        let entries = names.iter().enumerate().map(|(at, name)| Entry {
            hash: if name.key.is_empty() { 0 } else { name.hash },
            key: name.key.clone(),
            value: self.replace_at(at, Value::EMPTY),
        });
        let table = Table::of(entries, self.inline as usize).into();
        self.drop_values();
        self.own.get_or_init(|| Box::new(Own { table, ..Own::default() }))
    }

    /// Changes the table. `edit` must run no guest code, and must hand dead values out to be dropped.
    #[inline(always)]
    pub(super) fn edit<R>(&self, edit: impl FnOnce(&mut Table) -> R) -> R {
        // SAFETY: no borrow of the table lasts across this call.
        let table = unsafe { &mut *self.own().table.get() };
        let result = edit(table);
        self.len.set(table.len);
        result
    }
}

impl Drop for Dict {
    #[inline]
    fn drop(&mut self) {
        self.drop_values();
    }
}

impl Traverse for Dict {
    fn traverse(&self, visitor: &mut Visitor) {
        let Storage::Table(table) = self.storage() else { return self.values().traverse(visitor) };
        for entry in &table.entries {
            entry.key.traverse(visitor);
            entry.value.traverse(visitor);
        }
    }
}
