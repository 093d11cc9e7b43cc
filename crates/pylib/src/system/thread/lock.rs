//! `_thread.lock` and `_thread.RLock`.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::ident;

use super::wait::{Line, Patience};

fn patience(blocking: bool, timeout: f64) -> PyResult<Patience> {
    match (blocking, timeout) {
        (true, -1.0) => Ok(Patience::Endless),
        (false, -1.0) => Ok(Patience::None),
        (true, _) => Patience::seconds(timeout, "timeout value must be a non-negative number"),
        (false, _) => raise!(ValueError, "can't specify a timeout for a non-blocking call"),
    }
}

#[derive(Default)]
pub(super) struct Lock {
    is_locked: Cell<bool>,
    line: Line,
}

traverse!(Lock);
native_type!(Lock, "_thread.lock", &[LOCK_METHODS], .weakrefs());

static LOCK_METHODS: &[Def] = &[
    static_method!("__new__(cls, /)", || Ref::new(Lock::default())),
    method!("acquire(blocking=True, timeout=-1)", Lock::acquire),
    method!("acquire_lock(blocking=True, timeout=-1)", Lock::acquire),
    method!("release()", Lock::release).leaf(),
    method!("release_lock()", Lock::release),
    method!("locked()", |lock: &Lock| lock.is_locked.get()).leaf(),
    method!("locked_lock()", |lock: &Lock| lock.is_locked.get()),
    method!("__enter__()", |lock: &Lock| lock.take(Patience::Endless)),
    method!("__exit__(*exception)", Lock::release).leaf(),
    method!("_at_fork_reinit()", |lock: &Lock| lock.is_locked.set(false)),
    method!("__repr__()", |lock: &Obj<Lock>| format!(
        "<{} _thread.lock object at {:#x}>",
        lock.state(),
        lock.address()
    )),
];

impl Lock {
    fn state(&self) -> &'static str {
        if self.is_locked.get() { "locked" } else { "unlocked" }
    }

    fn acquire(&self, blocking: bool, timeout: f64) -> PyResult<bool> {
        self.take(patience(blocking, timeout)?)
    }

    #[inline]
    fn take(&self, patience: Patience) -> PyResult<bool> {
        self.line.wait(patience, || !self.is_locked.replace(true))
    }

    fn release(&self) -> PyResult<()> {
        if !self.is_locked.get() {
            raise!(RuntimeError, "release unlocked lock");
        }
        self.is_locked.set(self.line.wake_or_grant());
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct RLock {
    lock: Lock,
    /// The thread that holds it, or 0.
    owner: Cell<u64>,
    count: Cell<u64>,
}

traverse!(RLock);
native_type!(RLock, "_thread.RLock", &[RLOCK_METHODS], .subclassable().weakrefs());

static RLOCK_METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *arguments, **keywords)", |class: &Type| Ref::with_class(class, RLock::default())),
    method!("acquire(blocking=True, timeout=-1)", |lock: &RLock, blocking: bool, timeout: f64| {
        lock.take(patience(blocking, timeout)?)
    }),
    method!("release()", RLock::release).leaf(),
    method!("locked()", |this: &RLock| this.lock.is_locked.get()),
    method!("__enter__()", |lock: &RLock| lock.take(Patience::Endless)),
    method!("__exit__(*exception)", RLock::release).leaf(),
    method!("_is_owned()", RLock::is_owned).leaf(),
    method!("_recursion_count()", |lock: &RLock| if lock.is_owned() { lock.count.get() } else { 0 }),
    method!("_release_save()", RLock::release_all),
    method!("_acquire_restore(state, /)", RLock::restore),
    method!("_at_fork_reinit()", |this: &RLock| {
        this.lock.is_locked.set(false);
        this.owner.set(0);
        this.count.set(0);
    }),
    method!("__repr__()", |this: &Obj<RLock>| {
        let (state, class, owner, count) =
            (this.lock.state(), this.class().full_name(), this.owner.get(), this.count.get());
        format!("<{state} {class} object owner={owner} count={count} at {:#x}>", this.address())
    }),
];

impl RLock {
    fn is_owned(&self) -> bool {
        self.owner.get() == ident()
    }

    fn take(&self, patience: Patience) -> PyResult<bool> {
        let is_taken = self.is_owned() || self.lock.take(patience)?;
        if is_taken {
            self.owner.set(ident());
            self.count.update(|count| count.saturating_add(1));
        }
        Ok(is_taken)
    }

    fn release(&self) -> PyResult<()> {
        if self.is_owned() && self.count.get() > 1 {
            self.count.update(|count| count - 1);
            return Ok(());
        }
        self.release_all().map(drop)
    }

    /// Gives the count and the owner.
    fn release_all(&self) -> PyResult<(u64, u64)> {
        if !self.is_owned() {
            raise!(RuntimeError, "cannot release un-acquired lock");
        }
        self.lock.release().map(|()| (self.count.take(), self.owner.take()))
    }

    /// A `Condition` must have its lock back, so what a signal handler raises meanwhile is raised only then.
    fn restore(&self, state: &Value) -> PyResult<()> {
        let (count, owner) = (state.get_item(&0.into())?.extract()?, state.get_item(&1.into())?.extract()?);
        let mut result = Ok(());
        while let Err(error) = self.lock.take(Patience::Endless) {
            result = Err(error);
        }
        self.owner.set(owner);
        self.count.set(count);
        result
    }
}
