//! The global lock, which an interpreter's threads hold in turn.
//!
//! Threads wait in line. The first of them lets the holder run for one switch interval, and then asks it for a safe
//! point. Until then any thread may take the lock if it finds it free, so a short system call costs no switch.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

/// The bounds on the time between a thread's first request and its second.
const MIN_PAUSE: Duration = Duration::from_micros(20);
const MAX_PAUSE: Duration = Duration::from_millis(1);

static STALL_HOOK: OnceLock<fn(bool)> = OnceLock::new();

/// Sets a function by which long work outside the interpreter learns that a thread waits for the lock. That thread
/// calls it with `true` while its request goes unanswered, and then with `false`. The first one set stays.
pub fn set_stall_hook(hook: fn(bool)) {
    STALL_HOOK.get_or_init(|| hook);
}

pub(crate) struct GlobalLock {
    state: Mutex<State>,
    /// The first in line has waited long enough, and is the next to have the lock.
    is_overdue: AtomicBool,
    /// The switch interval, in nanoseconds.
    interval: AtomicU64,
}

struct State {
    is_held: bool,
    line: VecDeque<Arc<Condvar>>,
    /// The holder's request for a safe point, or `None` once the lock is closed.
    request: Option<&'static AtomicBool>,
}

impl GlobalLock {
    /// A lock that the caller holds. `request` must live until the lock is closed.
    pub(crate) fn held(request: &'static AtomicBool, interval: Duration) -> GlobalLock {
        let state = Mutex::new(State { is_held: true, line: VecDeque::new(), request: Some(request) });
        let lock = GlobalLock { state, is_overdue: AtomicBool::new(false), interval: AtomicU64::new(0) };
        lock.set_interval(interval);
        lock
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn set_interval(&self, interval: Duration) {
        self.interval.store(interval.as_nanos().try_into().unwrap_or(u64::MAX), Relaxed);
    }

    pub(crate) fn is_overdue(&self) -> bool {
        self.is_overdue.load(Relaxed)
    }

    /// Waits for the lock. `turn` is the calling thread's own.
    pub(crate) fn take(&self, turn: &Arc<Condvar>) {
        let mut state = self.state();
        if state.is_held || self.is_overdue() {
            state.line.push_back(turn.clone());
            state = self.wait(state, turn);
            state.line.pop_front();
            self.is_overdue.store(false, Relaxed);
            state.line.front().inspect(|next| next.notify_one());
        }
        state.is_held = true;
    }

    /// Waits until the caller is first in line, and the lock is free.
    fn wait<'a>(&self, mut state: MutexGuard<'a, State>, turn: &Arc<Condvar>) -> MutexGuard<'a, State> {
        let (mut first_since, mut requests) = (None, 0);
        loop {
            let Some(request) = state.request.filter(|_| Arc::ptr_eq(&state.line[0], turn)) else {
                state = turn.wait(state).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            if !state.is_held {
                STALL_HOOK.get().filter(|_| requests > 1).inspect(|hook| hook(false));
                return state;
            }
            let interval = Duration::from_nanos(self.interval.load(Relaxed));
            let left = interval.checked_sub(first_since.get_or_insert_with(Instant::now).elapsed());
            if left.is_none() {
                self.is_overdue.store(true, Relaxed);
                request.store(true, Relaxed);
                requests += 1;
                STALL_HOOK.get().filter(|_| requests > 1).inspect(|hook| hook(true));
            }
            // The holder may clear the request just as it is made, so it is made again, ever less often.
            let pause = left.unwrap_or((interval.clamp(MIN_PAUSE, MAX_PAUSE) * requests.min(20)).max(MIN_PAUSE));
            state = turn.wait_timeout(state, pause).unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    pub(crate) fn release(&self) {
        let next = {
            let mut state = self.state();
            state.is_held = false;
            state.line.front().cloned()
        };
        next.inspect(|next| next.notify_one());
    }

    /// Does some work while no waiting thread is in the middle of anything.
    pub(crate) fn while_still<T>(&self, work: impl FnOnce() -> T) -> T {
        let _state = self.state();
        work()
    }

    /// The holder keeps the lock for good. Those that want it wait for ever, and ask for nothing.
    pub(crate) fn close(&self) {
        self.state().request = None;
    }
}
