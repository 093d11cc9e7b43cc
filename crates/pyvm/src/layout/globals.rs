//! Fast access to a dict that code uses as its globals or builtins.
//!
//! The dict stays an ordinary one. Beside it, each name that code mentions has a [`Global`], which
//! points at the value in the dict's own entry; the dict reports every change. A trace takes the
//! value as a constant until it has changed under a trace, and the address as one from then on.

use std::cell::{Cell, RefCell};
use std::ptr::null_mut;
use std::rc::Rc;

use hashbrown::HashMap;
use sqpyte_tracer::Watch;

use crate::prelude::*;

/// After this many changes, a global is no longer taken for a constant.
const MAX_CHANGES: u8 = 3;

/// One name in one dict.
#[derive(Default)]
pub(crate) struct Global {
    /// Null while the dict has no such key.
    pub(crate) address: Cell<*mut Value>,
    changes: Cell<u8>,
    /// Covers the address, and the value too unless the global is variable.
    pub(crate) watch: Watch,
}

impl Global {
    /// Whether code may load and store through the address, telling no one.
    #[inline(always)]
    pub(crate) fn is_variable(&self) -> bool {
        self.changes.get() >= MAX_CHANGES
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
pub(crate) struct Globals(RefCell<HashMap<&'static [u8], (&'static Str, Rc<Global>)>>);

impl Globals {
    pub(super) fn changed(&self, dict: &Dict, key: &Value) {
        if let Some(key) = key.as_str()
            && let Some((name, global)) = self.0.borrow().get(key.as_bytes())
        {
            global.update(dict, name);
            global.changes.set(global.changes.get().saturating_add(1));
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
        let mut globals = self.globals.get_or_init(Box::default).0.borrow_mut();
        let (_, global) = globals.entry(name.as_bytes()).or_insert_with(|| {
            let global = Global::default();
            global.update(self, name);
            (name, Rc::new(global))
        });
        global.clone()
    }
}
