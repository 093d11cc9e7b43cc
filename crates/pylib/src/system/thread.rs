//! `_thread` for an interpreter with one thread: locks work, and no other thread can start.

#![allow(unsafe_code)]

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;

use super::time::{Deadline, LONGEST_WAIT};

static FUNCTIONS: &[Def] = &[
    class!(Lock),
    class!(RLock),
    class!(Handle),
    class!(Local),
    constant!("LockType", Lock::class()),
    constant!("error", exc::RuntimeError.class()),
    constant!("TIMEOUT_MAX", LONGEST_WAIT),
    function!("allocate_lock()", || Ref::new(Lock::default())),
    function!("get_ident()", identity),
    function!("_get_main_thread_ident()", identity),
    function!("get_native_id()", || query!(gettid())),
    function!("start_new_thread(*arguments)", refuse_thread),
    function!("start_joinable_thread(*arguments, **keywords)", refuse_thread),
    function!("_make_thread_handle(ident, /)", |ident: u64| Ref::new(Handle { ident, ..Handle::default() })),
    function!("interrupt_main(signum=2, /)", super::signal::simulate),
    function!("exit()", || -> PyResult<()> { Err(PyErr::with_args(exc::SystemExit.class(), &[])) }),
    function!("daemon_threads_allowed()", || true),
    function!("_is_main_interpreter()", || true),
    // The threads to count, to wait for or to give a stack are the others, and there are none.
    function!("_count()", || 0),
    function!("_shutdown()", || ()),
    function!("stack_size(size=0, /)", || 0),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("_thread", &[FUNCTIONS]);

pub(super) fn identity() -> u64 {
    query!(pthread_self())
}

fn refuse_thread() -> PyResult<()> {
    raise!(RuntimeError, "can't start new thread: sqpyte has no threads; use CPython for this script")
}

/// With one thread, a thread-local object is an ordinary one.
struct Local;

traverse!(Local);
native_type!(Local, "_thread._local", &[LOCAL_METHODS], .subclassable().with_dict().weakrefs());

static LOCAL_METHODS: &[Def] = &[static_method!("__new__(cls, /, *arguments, **keywords)", Local::new)];

impl Local {
    fn new(class: &Type, arguments: Args) -> PyResult<Ref<Local>> {
        if !arguments.is_empty() && class.inherits(Special::Init, &OBJECT) {
            raise!(TypeError, "Initialization arguments are not supported");
        }
        Ok(Ref::with_class(class, Local))
    }
}

/// When to give up on a lock, or `None` not to wait at all.
fn patience(blocking: bool, timeout: f64) -> PyResult<Option<Deadline>> {
    match (blocking, timeout) {
        (true, -1.0) => Ok(Some(Deadline::NEVER)),
        (false, -1.0) => Ok(None),
        (true, _) => Deadline::after(timeout, "timeout value must be a non-negative number").map(Some),
        (false, _) => raise!(ValueError, "can't specify a timeout for a non-blocking call"),
    }
}

fn state(is_locked: bool) -> &'static str {
    if is_locked { "locked" } else { "unlocked" }
}

#[derive(Default)]
struct Lock(Cell<bool>);

traverse!(Lock);
native_type!(Lock, "_thread.lock", &[LOCK_METHODS], .weakrefs());

static LOCK_METHODS: &[Def] = &[
    static_method!("__new__(cls, /)", || Ref::new(Lock::default())),
    method!("acquire(blocking=True, timeout=-1)", Lock::acquire),
    method!("release()", Lock::release),
    method!("locked()", |lock: &Lock| lock.0.get()),
    method!("__enter__()", |lock: &Lock| lock.acquire(true, -1.0)),
    method!("__exit__(*exception)", Lock::release),
    method!("_at_fork_reinit()", |lock: &Lock| lock.0.set(false)),
    method!("__repr__()", |lock: &Obj<Lock>| {
        format!("<{} _thread.lock object at {:#x}>", state(lock.0.get()), lock.address())
    }),
];

impl Lock {
    /// Nothing but a signal's handler can release the lock during a wait.
    fn acquire(&self, blocking: bool, timeout: f64) -> PyResult<bool> {
        let deadline = patience(blocking, timeout)?;
        while self.0.replace(true) {
            match deadline {
                Some(deadline) if !deadline.has_passed() => deadline.wait(&mut [])?,
                _ => return Ok(false),
            };
        }
        Ok(true)
    }

    fn release(&self) -> PyResult<()> {
        if self.0.replace(false) { Ok(()) } else { raise!(RuntimeError, "release unlocked lock") }
    }
}

/// How many times the one thread holds it.
#[derive(Default)]
struct RLock(Cell<u64>);

traverse!(RLock);
native_type!(RLock, "_thread.RLock", &[RLOCK_METHODS], .subclassable().weakrefs());

static RLOCK_METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *arguments, **keywords)", |class: &Type| Ref::with_class(class, RLock::default())),
    method!("acquire(blocking=True, timeout=-1)", |lock: &RLock, blocking: bool, timeout: f64| {
        patience(blocking, timeout).map(|_| lock.acquire())
    }),
    method!("release()", RLock::release),
    method!("locked()", RLock::is_held),
    method!("__enter__()", RLock::acquire),
    method!("__exit__(*exception)", RLock::release),
    method!("_is_owned()", RLock::is_held),
    method!("_recursion_count()", |lock: &RLock| lock.0.get()),
    method!("_release_save()", |lock: &RLock| lock.release().map(|()| (lock.0.take() + 1, identity()))),
    method!("_acquire_restore(state, /)", |lock: &RLock, state: &Value| {
        state.get_item(&0.into())?.extract().map(|count| lock.0.set(count))
    }),
    method!("_at_fork_reinit()", |lock: &RLock| lock.0.set(0)),
    method!("__repr__()", |lock: &Obj<RLock>| {
        let (state, class, owner) =
            (state(lock.is_held()), lock.class().full_name(), identity() * u64::from(lock.is_held()));
        format!("<{state} {class} object owner={owner} count={} at {:#x}>", lock.0.get(), lock.address())
    }),
];

impl RLock {
    fn is_held(&self) -> bool {
        self.0.get() > 0
    }

    fn acquire(&self) -> bool {
        self.0.update(|count| count.saturating_add(1));
        true
    }

    fn release(&self) -> PyResult<()> {
        let count = self.0.get().checked_sub(1);
        count.map(|count| self.0.set(count)).ok_or_else(|| error!(RuntimeError, "cannot release un-acquired lock"))
    }
}

/// The main thread, or one that never started.
#[derive(Default)]
struct Handle {
    ident: u64,
    is_done: Cell<bool>,
}

traverse!(Handle);
native_type!(Handle, "_thread._ThreadHandle", &[HANDLE_METHODS]);

static HANDLE_METHODS: &[Def] = &[
    static_method!("__new__(cls, /)", || Ref::new(Handle::default())),
    getter!("ident", |handle: &Handle| handle.ident),
    method!("is_done()", |handle: &Handle| handle.is_done.get()),
    method!("_set_done()", |handle: &Handle| handle.is_done.set(true)),
    method!("join(timeout=None, /)", |handle: &Handle| match handle.ident {
        _ if handle.is_done.get() => Ok(()),
        0 => raise!(RuntimeError, "thread not started"),
        _ => raise!(RuntimeError, "Cannot join current thread"),
    }),
];
