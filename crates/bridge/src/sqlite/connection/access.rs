//! Whether a thread may use a connection just now, and signal handlers that run in the middle of SQLite's work.

use std::cell::{Cell, RefCell};
use std::mem::offset_of;
use std::rc::Rc;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread;
use sqpyte_sqlvm::ffi;
use sqpyte_tracer::{Field, Width};

use super::turns::Turns;
use crate::sqlite::api::{SafePoint, WeakDatabase};
use crate::sqlite::class::SETTINGS;
use crate::sqlite::errors::{self, OPERATIONAL_ERROR, PROGRAMMING_ERROR, fail};

/// A connection shares this with SQLite's callbacks, which may outlive it.
pub(crate) struct Access {
    /// The serial number of a thread that may use it with nothing to raise or wait for, so that a trace needs only one
    /// guard.
    user: Cell<u64>,
    turns: Turns,
    /// With `check_same_thread`, the identifier of the only thread that may use it.
    creator: Cell<Option<u64>>,
    /// The identifier of the thread that has it.
    holder: Cell<u64>,
    /// How many calls from SQLite to the host are under way, not counting those that are certain to be within a step.
    callouts: Cell<usize>,
    /// The open database, and any earlier ones that statements still keep.
    databases: RefCell<Vec<WeakDatabase>>,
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

const NOBODY: u64 = u64::MAX;

pub(super) const USER: Field = Field::new("Access.user", SETTINGS, offset_of!(Access, user), Width::Word);
pub(super) const ADDRESS: Field = Field::new("Access.address", SETTINGS, offset_of!(Access, address), Width::Word);

/// While this lives, no other thread can take the connection.
pub(crate) struct Inside<'a>(&'a Access);

impl Drop for Inside<'_> {
    fn drop(&mut self) {
        self.0.callouts.update(|count| count - 1);
    }
}

traverse!(Access: deferred);

impl Access {
    pub(super) fn new() -> Rc<Access> {
        Rc::new(Access {
            user: Cell::new(NOBODY),
            turns: Turns::new(),
            creator: Cell::new(None),
            holder: Cell::new(thread::ident()),
            callouts: Cell::new(0),
            databases: RefCell::default(),
            address: Cell::new(0),
            is_blocked: Cell::new(false),
            deferred: Slot::empty(),
            was_interrupted: Cell::new(false),
            partner: RefCell::new(None),
        })
    }

    fn update(&self) {
        let is_usable = self.address.get() != 0
            && !(self.is_blocked.get() || self.has_deferred() || self.turns.is_overdue())
            && self.creator.get().is_none_or(|creator| creator == self.holder.get());
        self.user.set(if is_usable { self.turns.holder() } else { NOBODY });
    }

    pub(crate) fn add_database(&self, database: WeakDatabase) {
        let mut databases = self.databases.borrow_mut();
        databases.retain(WeakDatabase::is_open);
        databases.push(database);
    }

    /// Says whether only the calling thread may use it from now on.
    pub(super) fn restrict(&self, is_restricted: bool) {
        self.creator.set(is_restricted.then(thread::ident));
        self.update();
    }

    pub(crate) fn check_thread(&self) -> PyResult<()> {
        let Some(creator) = self.creator.get().filter(|&creator| creator != thread::ident()) else { return Ok(()) };
        let message = format!(
            "SQLite objects created in a thread can only be used in that same thread. The object was created in thread \
             id {creator} and this is thread id {}.",
            thread::ident()
        );
        fail(&PROGRAMMING_ERROR, message)
    }

    /// The caller must have claimed it.
    pub(crate) fn stay_inside(&self) -> Inside<'_> {
        self.callouts.update(|count| count + 1);
        Inside(self)
    }

    fn is_inside(&self) -> bool {
        self.callouts.get() > 0 || self.databases.borrow().iter().any(WeakDatabase::is_stepping)
    }

    /// Waits until no other thread is inside SQLite. That lasts until the caller runs guest code outside SQLite.
    #[inline]
    pub(crate) fn claim(&self) -> PyResult<()> {
        let message = "The connection was in use by a thread that has been stopped, at a fork or at exit.";
        if self.try_claim() { Ok(()) } else { fail(&OPERATIONAL_ERROR, message) }
    }

    #[inline]
    pub(crate) fn try_claim(&self) -> bool {
        self.turns.is_mine() || self.take_turn()
    }

    #[cold]
    fn take_turn(&self) -> bool {
        let is_taken = self.turns.take(|| self.is_inside(), || self.update());
        if is_taken {
            self.holder.set(thread::ident());
            self.update();
        }
        is_taken
    }

    /// Between two statements, lets a thread that has waited long go first.
    pub(crate) fn give_way(&self) {
        if self.turns.is_overdue() && self.turns.is_mine() && !self.is_inside() {
            self.take_turn();
        }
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
