//! A line of threads that wait for something, without the global lock, until they are woken, a signal comes or time
//! runs out.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ptr;
use std::rc::Rc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::{blocking, has_threads};

use crate::system::time::LONGEST_WAIT;

sqpyte_tracer::interpreter_local! {
    /// How many forks lie behind this process. Those who began to wait before the last one are gone.
    static FORKS: Cell<u32> = const { Cell::new(0) };
}

pub(super) fn forget_waiters() {
    FORKS.set(FORKS.get() + 1);
}

/// When to give up.
#[derive(Clone, Copy)]
pub(super) enum Patience {
    None,
    Until(Instant),
    Endless,
}

impl Patience {
    /// A negative number is a `ValueError` that says `complaint`.
    pub(super) fn seconds(seconds: f64, complaint: &str) -> PyResult<Patience> {
        match seconds {
            0.0..=LONGEST_WAIT => {
                Ok(Instant::now().checked_add(Duration::from_secs_f64(seconds)).map_or(Self::Endless, Self::Until))
            }
            ..0.0 => raise!(ValueError, "{complaint}"),
            _ if seconds.is_nan() => raise!(ValueError, "Invalid value NaN (not a number)"),
            _ => raise!(OverflowError, "timestamp out of range for C PyTime_t"),
        }
    }

    fn left(self) -> Option<Duration> {
        match self {
            Patience::None => Some(Duration::ZERO),
            Patience::Until(end) => Some(end.saturating_duration_since(Instant::now())),
            Patience::Endless => None,
        }
    }
}

const ASLEEP: u32 = 0;
const WOKEN: u32 = 1;
const GRANTED: u32 = 2;

struct Waiter {
    /// A futex.
    state: AtomicU32,
    /// It has been woken before, and another thread got there first.
    is_starved: bool,
    forks: u32,
}

impl Waiter {
    fn sleep(&self, limit: Option<Duration>) {
        let limit = limit.map(|it| libc::timespec { tv_sec: it.as_secs() as i64, tv_nsec: it.subsec_nanos().into() });
        let (word, limit) = (self.state.as_ptr(), limit.as_ref().map_or(ptr::null(), ptr::from_ref));
        // SAFETY: both pointers outlive the call.
        blocking(|| unsafe {
            libc::syscall(libc::SYS_futex, word, libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG, ASLEEP, limit)
        });
    }

    fn wake(&self, state: u32) {
        self.state.store(state, Relaxed);
        // SAFETY: the word is alive.
        unsafe { libc::syscall(libc::SYS_futex, self.state.as_ptr(), libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG, 1) };
    }
}

#[derive(Default)]
pub(super) struct Line(RefCell<VecDeque<Rc<Waiter>>>);

impl Line {
    /// Waits until `attempt` succeeds, or the thread is [granted](Line::wake_or_grant) what it wants. Gives whether
    /// that happened in time. Signal handlers run meanwhile.
    #[inline]
    pub(super) fn wait(&self, patience: Patience, mut attempt: impl FnMut() -> bool) -> PyResult<bool> {
        if attempt() { Ok(true) } else { self.sleep_until(patience, &mut attempt) }
    }

    fn sleep_until(&self, patience: Patience, attempt: &mut dyn FnMut() -> bool) -> PyResult<bool> {
        let mut is_starved = false;
        while patience.left() != Some(Duration::ZERO) {
            check_signals()?;
            if attempt() {
                return Ok(true);
            }
            let waiter = Rc::new(Waiter { state: AtomicU32::new(ASLEEP), is_starved, forks: FORKS.get() });
            match is_starved {
                true => self.0.borrow_mut().push_front(waiter.clone()),
                false => self.0.borrow_mut().push_back(waiter.clone()),
            }
            waiter.sleep(patience.left());
            match waiter.state.load(Relaxed) {
                GRANTED => return Ok(true),
                WOKEN => is_starved = true,
                _ => self.0.borrow_mut().retain(|other| !Rc::ptr_eq(other, &waiter)),
            }
            if attempt() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Passes over threads that will never run again, after a fork or at exit.
    #[inline]
    fn first(&self) -> Option<Rc<Waiter>> {
        let mut line = self.0.borrow_mut();
        std::iter::from_fn(|| line.pop_front()).find(|waiter| waiter.forks == FORKS.get() && has_threads())
    }

    /// Has the first in line make another attempt.
    #[inline]
    pub(super) fn wake_one(&self) {
        self.first().inspect(|waiter| waiter.wake(WOKEN));
    }

    pub(super) fn wake_all(&self) {
        std::iter::from_fn(|| self.first()).for_each(|waiter| waiter.wake(WOKEN));
    }

    /// As [`wake_one`](Self::wake_one), but a thread that has lost once needs no attempt. Gives whether there was such
    /// a one. Granting a lock every time would make its users take turns at each use.
    #[inline]
    pub(super) fn wake_or_grant(&self) -> bool {
        let waiter = self.first().inspect(|waiter| waiter.wake(if waiter.is_starved { GRANTED } else { WOKEN }));
        waiter.is_some_and(|waiter| waiter.is_starved)
    }
}
