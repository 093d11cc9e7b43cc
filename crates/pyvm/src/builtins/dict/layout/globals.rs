//! Fast access to a dict that code uses as its globals or builtins.
//!
//! The dict stays an ordinary one. Beside it, each name that code mentions has a [`Global`], which
//! points at the value in the dict's own entry; the dict reports every change. A trace takes the
//! value as a constant until it has changed a few times, and the address as one from then on.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::ptr::null_mut;
use std::rc::Rc;

use hashbrown::HashMap;
use sqpyte_tracer::{Machine, Watch};

use crate::builtins::dict::layout::Dict;
use crate::builtins::string::layout::Str;
use crate::object::traced::class;
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::Value;

/// After this many changes, a global is no longer taken for a constant.
const MAX_CHANGES: u8 = 4;
/// After it has been deleted under this many traces, they look it up by a call.
const MAX_MOVES: u8 = 2;

/// One name in one dict.
#[derive(Default)]
pub(crate) struct Global {
    /// Null while the dict has no such key.
    pub(crate) address: Cell<*mut Value>,
    changes: Cell<u8>,
    /// How often deleting it has cost traces.
    moves: Cell<u8>,
    /// Covers the address, and the value too unless the global is variable.
    pub(crate) watch: Watch,
}

#[inline(always)]
fn field(address: *mut Value) -> ValueField {
    ValueField::new("global", class::GLOBAL, 0).in_alias_set((address as usize >> 2) as u32 | 1)
}

impl Global {
    /// Whether code may load and store through the address, telling no one.
    #[inline(always)]
    pub(crate) fn is_variable(&self) -> bool {
        self.changes.get() >= MAX_CHANGES
    }

    /// **G.** Fixes the address, which may be null, unless it keeps changing.
    #[inline(always)]
    fn watch<M: Machine>(&self, m: M) -> Option<*mut Value> {
        (!M::RECORDING || self.moves.get() < MAX_MOVES).then(|| {
            m.watch(&self.watch);
            self.address.get()
        })
    }

    /// **G.** Borrows the value, which is `Some(None)` if there is none.
    #[inline(always)]
    pub(crate) fn load<M: Machine>(&self, m: M) -> Option<Option<Val<M>>> {
        let address = self.watch(m)?;
        // SAFETY: the dict keeps the address current.
        let value = unsafe { address.as_ref() };
        Some(value.map(|value| {
            if M::RECORDING && self.is_variable() {
                field(address).load(m.address(address))
            } else {
                Val::constant(value)
            }
        }))
    }

    /// **GE.** Replaces the value of a variable with the owned one that `value` gives.
    #[inline(always)]
    pub(crate) fn store<M: Machine>(&self, m: M, value: impl FnOnce() -> Val<M>) -> Option<()> {
        let address = self.is_variable().then(|| self.watch(m))?.filter(|address| !address.is_null())?;
        field(address).replace(m.address(address), value());
        Some(())
    }

    /// Counts a change, or a store of the same value, which is as good a sign of a variable.
    pub(crate) fn note_store(&self) {
        if !self.is_variable() {
            self.changes.set(self.changes.get() + 1);
            if self.is_variable() {
                self.watch.invalidate();
            }
        }
    }

    fn update(&self, dict: &Dict, name: &Str) {
        let address = dict.find_name(name).map_or(null_mut(), |at| dict.value_address(at));
        if self.address.replace(address) != address || !self.is_variable() {
            self.watch.invalidate();
        }
    }
}

/// The names that code has looked up in a dict.
#[derive(Default)]
pub(crate) struct Globals(RefCell<HashMap<&'static [u8], Named>>);

type Named = (&'static Str, Rc<Global>);

impl Globals {
    pub(super) fn changed(&self, dict: &Dict, key: &Value) {
        if let Some(key) = key.as_str()
            && let Some((name, global)) = self.0.borrow().get(key.as_bytes())
        {
            let was_watched = global.watch.is_watched();
            global.update(dict, name);
            global.note_store();
            if global.address.get().is_null() && was_watched {
                global.moves.set(global.moves.get().saturating_add(1));
            }
        }
    }

    pub(super) fn all_changed(&self, dict: &Dict) {
        self.0.borrow().values().for_each(|(name, global)| global.update(dict, name));
    }
}

impl Drop for Globals {
    fn drop(&mut self) {
        for (_, global) in self.0.get_mut().values() {
            global.address.set(null_mut());
            global.watch.invalidate();
        }
    }
}

impl Dict {
    pub(crate) fn global(&self, name: &'static Str) -> Rc<Global> {
        let mut globals = self.own().globals.get_or_init(Box::default).0.borrow_mut();
        let (_, global) = globals.entry(name.as_bytes()).or_insert_with(|| {
            let global = Global::default();
            global.update(self, name);
            (name, Rc::new(global))
        });
        global.clone()
    }
}
