//! Gets a signal's handler run, or the global lock handed over, when SQLite keeps Python from a safe point.
//!
//! A signal only starts a timer, so that short statements finish first, as all do in CPython. If Python has still not
//! noticed the signal when the timer fires, every open database is asked to poll, and the one at work runs the handler.
//! A thread that waits too long for the lock asks in the same way.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use sqpyte_sqlvm::ffi::sqlite3;

use super::additions::sqpyte_request_poll;

/// The address of each open database.
static OPEN: Mutex<BTreeSet<usize>> = Mutex::new(BTreeSet::new());

fn request_polls(open: &BTreeSet<usize>, wanted: bool) {
    // SAFETY: a database is unregistered before it closes, and the caller holds the lock.
    open.iter().for_each(|&db| unsafe { sqpyte_request_poll(db as *mut _, wanted.into()) });
}

pub(super) fn register(db: *mut sqlite3) {
    sqpyte_pyvm::thread::set_stall_hook(|wanted| {
        request_polls(&OPEN.lock().unwrap_or_else(PoisonError::into_inner), wanted);
    });
    // Elsewhere a handler waits for the statement, as it does in CPython.
    #[cfg(target_os = "linux")]
    sqpyte_pylib::set_interrupt_hooks(linux::start, linux::stop);
    OPEN.lock().unwrap_or_else(PoisonError::into_inner).insert(db as usize);
}

pub(super) fn unregister(db: *mut sqlite3) {
    OPEN.lock().unwrap_or_else(PoisonError::into_inner).remove(&(db as usize));
}

#[cfg(target_os = "linux")]
mod linux {
    use std::ffi::c_int;
    use std::ptr;
    use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

    use super::{OPEN, PoisonError, request_polls};

    const DELAY: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 20_000_000 };
    const NO_TIMER: c_int = -1;
    /// How many of the last real-time signals to try. Emulators and debuggers keep a few for themselves.
    const SIGNALS: c_int = 4;

    /// The timer exists only while a signal waits, so a forked child needs none of its parent's.
    static TIMER: AtomicI32 = AtomicI32::new(NO_TIMER);
    static HAS_FIRED: AtomicBool = AtomicBool::new(false);

    extern "C" fn fire(_: c_int) {
        // A handler must not wait for a lock. The timer repeats.
        if let Ok(open) = OPEN.try_lock() {
            HAS_FIRED.store(true, SeqCst);
            request_polls(&open, true);
        }
    }

    /// Runs inside a signal handler, so it makes bare system calls, and keeps `errno`.
    pub(super) fn start() {
        if TIMER.load(SeqCst) != NO_TIMER {
            return;
        }
        // SAFETY: the thread's `errno` is at this address, and the call is given a valid setting.
        unsafe {
            let errno = *libc::__errno_location();
            if let Some(timer) = (0..SIGNALS).find_map(|below| create(libc::SIGRTMAX() - below)) {
                let setting = libc::itimerspec { it_interval: DELAY, it_value: DELAY };
                libc::syscall(libc::SYS_timer_settime, timer, 0, &raw const setting, ptr::null::<()>());
                // Another signal may have come meanwhile.
                delete(TIMER.swap(timer, SeqCst));
            }
            *libc::__errno_location() = errno;
        }
    }

    /// A timer that calls [`fire`] by this signal. A program that uses the signal itself keeps it.
    fn create(signal: c_int) -> Option<c_int> {
        // SAFETY: zeroed structs are valid here, and `fire` is safe at any moment.
        unsafe {
            let fire = fire as *const () as usize;
            let (mut action, mut event, mut timer): (libc::sigaction, libc::sigevent, c_int) = std::mem::zeroed();
            (event.sigev_notify, event.sigev_signo) = (libc::SIGEV_SIGNAL, signal);
            libc::sigaction(signal, ptr::null(), &mut action);
            let is_free = [libc::SIG_DFL, fire].contains(&action.sa_sigaction);
            (action.sa_sigaction, action.sa_flags) = (fire, libc::SA_RESTART);
            let is_made = is_free
                && libc::sigaction(signal, &action, ptr::null_mut()) == 0
                && libc::syscall(libc::SYS_timer_create, libc::CLOCK_MONOTONIC, &raw mut event, &raw mut timer) == 0;
            is_made.then_some(timer)
        }
    }

    pub(super) fn stop() {
        delete(TIMER.swap(NO_TIMER, SeqCst));
        if HAS_FIRED.swap(false, SeqCst) {
            request_polls(&OPEN.lock().unwrap_or_else(PoisonError::into_inner), false);
        }
    }

    fn delete(timer: c_int) {
        if timer != NO_TIMER {
            // SAFETY: the call takes any number.
            unsafe { libc::syscall(libc::SYS_timer_delete, timer) };
        }
    }
}
