//! A lock for native state that stays in use while other threads run: a file's buffers, or a compressor.
//!
//! The global lock guards this one, so taking it costs two stores unless another thread has it.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell, UnsafeCell};
use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};
use std::thread::Thread;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::{blocking, has_threads, ident};

const NOBODY: u64 = 0;
/// The lock is kept for its heir, who has been woken.
const RESERVED: u64 = 1;

#[derive(Default)]
pub(crate) struct Lock<T> {
    holder: Cell<u64>,
    heir: Cell<u64>,
    waiters: RefCell<VecDeque<Waiter>>,
    value: UnsafeCell<T>,
}

struct Waiter {
    ident: u64,
    thread: Thread,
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
        self.holder.set(ident());
        Ok(Held(self))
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
        (self.holder.get() != ident() && !has_threads()).then(|| {
            self.waiters.take();
            self.holder.set(ident());
            // SAFETY: no other thread will run again, and this one holds no reference to the value.
            unsafe { self.value.get().write(value) };
            Held(self)
        })
    }

    #[cold]
    fn wait(&self) -> Result<(), Stuck> {
        let (ident, mut is_starved) = (ident(), false);
        if self.holder.get() == ident {
            return Err(Stuck::Reentered);
        }
        loop {
            match self.holder.get() {
                NOBODY => return Ok(()),
                RESERVED if self.heir.get() == ident || !has_threads() => return Ok(()),
                _ if !has_threads() => return Err(Stuck::Abandoned),
                _ => {}
            }
            self.waiters.borrow_mut().push_back(Waiter { ident, thread: std::thread::current(), is_starved });
            blocking(std::thread::park);
            self.waiters.borrow_mut().retain(|waiter| waiter.ident != ident);
            is_starved = true;
        }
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
        if let Some(next) = self.0.waiters.borrow_mut().pop_front() {
            self.0.holder.set(if next.is_starved { RESERVED } else { NOBODY });
            self.0.heir.set(next.ident);
            next.thread.unpark();
        }
    }
}
