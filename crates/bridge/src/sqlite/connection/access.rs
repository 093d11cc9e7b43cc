//! Whether a connection may be used just now, and signal handlers that run in the middle of SQLite's work.

use std::cell::{Cell, RefCell};
use std::mem::offset_of;
use std::rc::Rc;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi;
use sqpyte_tracer::{Field, Width};

use crate::sqlite::api::SafePoint;
use crate::sqlite::class::SETTINGS;
use crate::sqlite::errors::{self, OPERATIONAL_ERROR, fail};

/// A connection shares this with SQLite's callbacks, which may outlive it.
pub(crate) struct Access {
    /// `address` if there is nothing to raise, and otherwise 0, so that a trace needs only one guard.
    usable: Cell<usize>,
    /// The address of the open database, or 0.
    address: Cell<usize>,
    /// A signal handler is running at a point where SQLite cannot be entered again.
    is_blocked: Cell<bool>,
    /// An exception that could not pass through SQLite. It is raised as soon as SQLite returns.
    deferred: Slot,
    was_interrupted: Cell<bool>,
    /// The other side of a backup that is at work.
    partner: RefCell<Option<Rc<Access>>>,
}

pub(super) const USABLE: Field = Field::new("Access.usable", SETTINGS, offset_of!(Access, usable), Width::Word);

traverse!(Access: deferred);

impl Access {
    pub(super) fn new() -> Rc<Access> {
        Rc::new(Access {
            usable: Cell::new(0),
            address: Cell::new(0),
            is_blocked: Cell::new(false),
            deferred: Slot::empty(),
            was_interrupted: Cell::new(false),
            partner: RefCell::new(None),
        })
    }

    fn update(&self) {
        let is_usable = !self.is_blocked.get() && self.deferred.tag() == Tag::Empty;
        self.usable.set(if is_usable { self.address.get() } else { 0 });
    }

    pub(crate) fn address(&self) -> Option<usize> {
        Some(self.address.get()).filter(|&address| address != 0)
    }

    pub(super) fn set_address(&self, address: usize) {
        self.address.set(address);
        self.update();
    }

    pub(super) fn check_not_blocked(&self) -> PyResult<()> {
        if self.is_blocked.get() {
            let message =
                "Cannot use the database from a signal handler that has paused its work, except to interrupt it.";
            return fail(&OPERATIONAL_ERROR, message);
        }
        Ok(())
    }

    pub(super) fn note_interrupt(&self) {
        self.was_interrupted.set(true);
    }

    pub(crate) fn has_deferred(&self) -> bool {
        self.deferred.tag() != Tag::Empty
    }

    /// Keeps an exception for when SQLite returns. An earlier one becomes its context.
    pub(crate) fn defer(&self, error: PyErr) {
        let error = match self.raise_deferred() {
            Ok(()) => error,
            Err(earlier) => error.with_context(earlier),
        };
        self.deferred.set(error.value());
        self.update();
    }

    pub(crate) fn raise_deferred(&self) -> PyResult<()> {
        let Some(error) = self.deferred.replace(Value::EMPTY).present() else { return Ok(()) };
        self.update();
        Err(PyErr::from_value(&error))
    }

    /// Forgets any exception, which the collector could not see once the connection has gone.
    pub(super) fn clear(&self) {
        self.deferred.set(Value::EMPTY);
    }

    /// Runs the handlers of pending signals for SQLite, and tells whether it should stop its work.
    pub(crate) fn run_signal_handlers(&self, point: SafePoint) -> bool {
        // A program's own handler may want to commit, or count on a write being done, as it would be in CPython.
        let may_run = || point == SafePoint::Reading || sqpyte_pylib::is_keyboard_interrupt_due();
        if !(sqpyte_pylib::handles_signals() && may_run()) {
            return false;
        }
        let partner = self.partner.borrow().clone();
        let both = || std::iter::once(self).chain(partner.as_deref());
        let block = |is_blocked| {
            for access in both() {
                access.is_blocked.set(is_blocked);
                access.update();
            }
        };
        both().for_each(|access| access.was_interrupted.set(false));
        block(point != SafePoint::Reading);
        let handled = check_signals();
        block(false);
        let has_raised = handled.map_err(|error| self.defer(error)).is_err();
        both().any(|access| access.was_interrupted.get()) || has_raised && point != SafePoint::WritingInTransaction
    }

    /// Does part of a backup, which fails if a signal handler raises or interrupts either side meanwhile.
    pub(super) fn working_with<T>(
        self: &Rc<Self>,
        other: &Rc<Self>,
        work: impl FnOnce() -> PyResult<T>,
    ) -> PyResult<T> {
        let earlier = [(self, other), (other, self)].map(|(access, partner)| {
            access.was_interrupted.set(false);
            (access, access.partner.replace(Some(partner.clone())))
        });
        let mut result = work();
        for (access, partner) in earlier {
            access.partner.replace(partner);
            if access.was_interrupted.get() {
                result = result.and_then(|_| Err(errors::plain(ffi::SQLITE_INTERRUPT)));
            }
            result = access.raise_deferred().and(result);
        }
        result
    }
}
