//! A lock for native state that stays in use while other threads run: a file's buffers, or a compressor.
//!
//! The global lock guards this one, so taking it costs two stores unless another thread has it.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell, UnsafeCell};
use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};
use std::thread::Thread;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::{blocking, has_threads, ident, main_ident};

const NOBODY: u64 = 0;
/// The lock is kept for its heir, who has been woken.
const RESERVED: u64 = 1;

sqpyte_tracer::interpreter_local! {
    /// The number of forks that this process comes from.
    static FORKS: Cell<u32> = const { Cell::new(0) };
}

/// Call it in the child of a fork. Whoever held a lock or waited for one is gone, but for the caller.
pub(crate) fn note_fork() {
    FORKS.set(FORKS.get() + 1);
}

#[derive(Default)]
pub(crate) struct Lock<T> {
    holder: Cell<u64>,
    heir: Cell<u64>,
    /// [`FORKS`] when the lock was taken.
    forks: Cell<u32>,
    waiters: RefCell<VecDeque<Waiter>>,
    value: UnsafeCell<T>,
}

struct Waiter {
    ident: u64,
    thread: Thread,
    forks: u32,
    /// It has been woken once in vain, so the lock is kept for it next time.
    is_starved: bool,
}

/// Why waiting for a lock would never end.
pub(crate) enum Stuck {
    /// The calling thread holds it.
    Reentered,
    /// Its holder was left behind by a fork, or stopped at exit.
    Abandoned,
}

impl<T> Lock<T> {
    pub(crate) fn new(value: T) -> Lock<T> {
        Lock {
            holder: Cell::new(NOBODY),
            heir: Cell::new(NOBODY),
            forks: Cell::new(0),
            waiters: RefCell::default(),
            value: UnsafeCell::new(value),
        }
    }

    #[inline]
    pub(crate) fn is_free(&self) -> bool {
        self.holder.get() == NOBODY
    }

    /// Other threads may run meanwhile, so a `.leaf()` function must not call this.
    #[inline]
    pub(crate) fn try_hold(&self) -> Result<Held<'_, T>, Stuck> {
        if !self.is_free() {
            self.wait()?;
        }
        Ok(self.take())
    }

    #[inline]
    fn take(&self) -> Held<'_, T> {
        self.holder.set(ident());
        self.forks.set(FORKS.get());
        Held(self)
    }

    /// Whether the holder of a lock that is not free will never run again. A new thread may have the number of one that
    /// a fork has left behind.
    fn is_abandoned(&self) -> bool {
        match self.forks.get() == FORKS.get() {
            true => self.holder.get() != ident() && !has_threads(),
            false => self.holder.get() != main_ident(),
        }
    }

    pub(crate) fn hold(&self) -> PyResult<Held<'_, T>> {
        self.try_hold().map_err(|stuck| match stuck {
            Stuck::Reentered => error!(RuntimeError, "reentrant call"),
            Stuck::Abandoned => error!(RuntimeError, "the object was in use by a thread that is gone"),
        })
    }

    /// Takes the lock, with a new value, from a holder that is gone. The old value is never freed, since a system call
    /// may still be using its memory.
    pub(crate) fn seize(&self, value: T) -> Option<Held<'_, T>> {
        (!self.is_free() && self.is_abandoned()).then(|| {
            // SAFETY: the only reference to the value is the holder's, which will not use it again.
            unsafe { self.value.get().write(value) };
            self.take()
        })
    }

    #[cold]
    fn wait(&self) -> Result<(), Stuck> {
        let (ident, mut is_starved) = (ident(), false);
        loop {
            match self.holder.get() {
                NOBODY => return Ok(()),
                RESERVED if self.heir.get() == ident || self.is_abandoned() => return Ok(()),
                _ if self.is_abandoned() => return Err(Stuck::Abandoned),
                holder if holder == ident => return Err(Stuck::Reentered),
                _ => {}
            }
            self.waiters.borrow_mut().push_back(Waiter {
                ident,
                thread: std::thread::current(),
                forks: FORKS.get(),
                is_starved,
            });
            blocking(std::thread::park);
            self.waiters.borrow_mut().retain(|waiter| waiter.ident != ident);
            is_starved = true;
        }
    }
}

impl Lock<()> {
    /// Keeps other threads out. It gives `None` if the calling thread is doing so already.
    #[inline]
    pub(crate) fn take_turn(&self) -> Option<Held<'_, ()>> {
        self.try_hold().ok().or_else(|| self.seize(()))
    }
}

pub(crate) struct Held<'a, T>(&'a Lock<T>);

impl<T> Deref for Held<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: there is one `Held` at a time.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Held<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as above.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for Held<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.0.holder.set(NOBODY);
        let mut waiters = self.0.waiters.borrow_mut();
        if let Some(next) = std::iter::from_fn(|| waiters.pop_front()).find(|waiter| waiter.forks == FORKS.get()) {
            self.0.forks.set(next.forks);
            self.0.holder.set(if next.is_starved { RESERVED } else { NOBODY });
            self.0.heir.set(next.ident);
            next.thread.unpark();
        }
    }
}
