//! The callables that SQLite holds for a connection: functions, aggregates, collations and hooks.
//!
//! SQLite decides how long each is needed, but the connection owns them, so that the cycle collector sees them.

use std::cell::{Cell, RefCell};
use std::mem::offset_of;
use std::rc::{Rc, Weak};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime::write_unraisable;
use sqpyte_pyvm::trace::ValueField;

use super::{Access, Connection};
use crate::sqlite::class::SETTINGS;

sqpyte_tracer::interpreter_local! {
    static SHOWS_TRACEBACKS: Cell<bool> = const { Cell::new(false) };
}

/// Says whether exceptions in callbacks are shown.
pub(crate) fn show_tracebacks(wanted: bool) {
    SHOWS_TRACEBACKS.set(wanted);
}

pub(crate) struct Callback {
    /// `None` once the connection has gone.
    callable: Slot,
    pub(crate) access: Rc<Access>,
}

impl Callback {
    pub(crate) const CALLABLE: ValueField =
        ValueField::new("Callback.callable", SETTINGS, offset_of!(Callback, callable));

    /// The safe point before each call. As in CPython, what a signal handler raises there is the Python callable's own
    /// exception. Where that would lose a request to exit, or there is no Python code to blame, it is raised later too.
    pub(crate) fn enter(&self) -> PyResult<()> {
        check_signals().inspect_err(|error| {
            if !error.matches(&exc::Exception) || self.callable.tag() == Tag::Builtin {
                self.access.defer(PyErr::from_value(&error.value()));
            }
        })
    }

    pub(crate) fn call(&self, arguments: &[Value]) -> PyResult {
        self.enter()?;
        self.callable.get().call(arguments)
    }

    /// An exception cannot pass through SQLite, so it ends here.
    pub(crate) fn report(&self, error: PyErr) {
        if SHOWS_TRACEBACKS.get() {
            let name = self.callable.get().repr().map(|name| format!(" {name}")).unwrap_or_default();
            write_unraisable(error, &format!("on sqlite3 callback{name}"), None);
        }
    }
}

#[derive(Default)]
pub(super) struct Callbacks(RefCell<Vec<Weak<Callback>>>);

impl Callbacks {
    fn for_each(&self, mut visit: impl FnMut(&Callback)) {
        self.0.borrow().iter().filter_map(Weak::upgrade).for_each(|callback| visit(&callback));
    }
}

impl Traverse for Callbacks {
    fn traverse(&self, visitor: &mut Visitor) {
        self.for_each(|callback| callback.callable.traverse(visitor));
    }
}

/// A statement that has yet to be finalised may keep the database open for a little longer than its connection.
impl Drop for Callbacks {
    fn drop(&mut self) {
        self.for_each(|callback| callback.callable.set(Value::NONE));
    }
}

impl Connection {
    pub(crate) fn callback(&self, callable: Value) -> Rc<Callback> {
        let callback = Rc::new(Callback { callable: Slot::new(callable), access: self.access.clone() });
        let mut callbacks = self.callbacks.0.borrow_mut();
        if callbacks.len() == callbacks.capacity() {
            callbacks.retain(|callback| callback.strong_count() > 0);
            let live = callbacks.len();
            callbacks.reserve(live);
        }
        callbacks.push(Rc::downgrade(&callback));
        callback
    }

    /// As [`callback`](Self::callback), where `None` removes the old one.
    pub(crate) fn optional_callback(&self, callable: Value) -> Option<Rc<Callback>> {
        (!callable.is_none()).then(|| self.callback(callable))
    }
}
