//! `_thread._ThreadHandle`, by which a thread is joined.

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::ident;

use super::wait::{Line, Patience};
use crate::system::sys::IS_FINALIZING;

sqpyte_tracer::interpreter_local! {
    /// The threads that have started and are not done.
    static RUNNING: RefCell<Vec<Ref<Handle>>> = const { RefCell::new(Vec::new()) };
}

#[derive(Default)]
pub(super) struct Handle {
    /// Zero until the thread starts.
    ident: Cell<u64>,
    is_daemon: Cell<bool>,
    is_done: Cell<bool>,
    joiners: Line,
}

traverse!(Handle);
native_type!(Handle, "_thread._ThreadHandle", &[METHODS]);

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /)", || Ref::new(Handle::default())),
    getter!("ident", |this: &Handle| this.ident.get()),
    method!("is_done()", |this: &Handle| this.is_done.get()),
    method!("_set_done()", |this: &Obj<Handle>| this.check_started().map(|()| Handle::finish(this))),
    method!("join(timeout=None, /)", |this: &Handle, timeout: Option<f64>| match timeout {
        None | Some(..0.0) => this.join(Patience::Endless),
        Some(seconds) => this.join(Patience::seconds(seconds, "")?),
    }),
    method!("__repr__()", |this: &Handle| format!("<_thread._ThreadHandle object: ident={}>", this.ident.get())),
];

impl Handle {
    /// For a thread that was started in some other way. Nothing waits for it at exit.
    pub(super) fn of_running(ident: u64) -> Ref<Handle> {
        let handle = Ref::new(Handle::default());
        Handle::begin(&handle, ident, true);
        handle
    }

    pub(super) fn has_started(&self) -> bool {
        self.ident.get() != 0
    }

    fn check_started(&self) -> PyResult<()> {
        if self.has_started() { Ok(()) } else { raise!(RuntimeError, "thread not started") }
    }

    pub(super) fn begin(this: &Obj<Handle>, ident: u64, is_daemon: bool) {
        this.ident.set(ident);
        this.is_daemon.set(is_daemon);
        RUNNING.with_borrow_mut(|running| running.push(this.to_ref()));
    }

    pub(super) fn finish(this: &Obj<Handle>) {
        this.is_done.set(true);
        this.joiners.wake_all();
        RUNNING.with_borrow_mut(|running| running.retain(|other| !other.is(this)));
    }

    fn join(&self, patience: Patience) -> PyResult<()> {
        self.check_started()?;
        if self.is_done.get() {
            return Ok(());
        } else if self.ident.get() == ident() {
            raise!(RuntimeError, "Cannot join current thread");
        } else if IS_FINALIZING.get() {
            raise!(PythonFinalizationError, "cannot join thread at interpreter shutdown");
        }
        self.joiners.wait(patience, || self.is_done.get()).map(drop)
    }
}

fn find_other(is_wanted: fn(&Handle) -> bool) -> Option<Ref<Handle>> {
    RUNNING.with_borrow(|running| running.iter().find(|it| it.ident.get() != ident() && is_wanted(it)).cloned())
}

/// Waits for every other thread that is not a daemon, and for those that they start.
pub(super) fn join_all() -> PyResult<()> {
    std::iter::from_fn(|| find_other(|handle| !handle.is_daemon.get())).try_for_each(|it| it.join(Patience::Endless))
}

pub(super) fn finish_others() {
    std::iter::from_fn(|| find_other(|_| true)).for_each(|handle| Handle::finish(&handle));
}
