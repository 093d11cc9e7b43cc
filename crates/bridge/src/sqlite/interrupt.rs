//! Ctrl-C during a long statement.
//!
//! Python notices a signal only between its own instructions, and interrupting SQLite can cost a transaction. So
//! Ctrl-C just starts a timer. If Python has still not noticed when that fires, a statement is in the way, and every
//! connection is interrupted that has no uncommitted work to lose by it.

use std::ffi::c_int;
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};
use std::sync::{Mutex, Once, PoisonError};

use sqpyte_sqlvm::Connection;
use sqpyte_sqlvm::ffi::sqlite3;
use sqpyte_tracer::{Direct, Machine};

const PATIENCE_NS: i64 = 20_000_000;

/// The address of each open connection.
static OPEN: Mutex<Vec<usize>> = Mutex::new(Vec::new());
static TIMER: AtomicPtr<libc::c_void> = AtomicPtr::new(ptr::null_mut());
static HAS_FIRED: AtomicBool = AtomicBool::new(false);

pub(super) fn register(db: *mut sqlite3) {
    static START: Once = Once::new();
    if sqpyte_pylib::handles_signals() {
        START.call_once(create_timer);
        OPEN.lock().unwrap_or_else(PoisonError::into_inner).push(db as usize);
    }
}

pub(super) fn unregister(db: *mut sqlite3) {
    OPEN.lock().unwrap_or_else(PoisonError::into_inner).retain(|&other| other != db as usize);
}

fn connections(open: &[usize]) -> impl Iterator<Item = Connection<Direct>> {
    open.iter().map(|&db| Connection::new(Direct, Direct.word(db as i64)))
}

#[cfg(target_os = "linux")]
fn create_timer() {
    extern "C" fn fire(_: c_int) {
        // A handler must not wait for a lock. The timer repeats.
        if let Ok(open) = OPEN.try_lock() {
            HAS_FIRED.store(true, SeqCst);
            connections(&open).for_each(Connection::interrupt_if_harmless);
        }
    }

    fn set_timer(nanoseconds: i64) {
        let period = libc::timespec { tv_sec: 0, tv_nsec: nanoseconds };
        let setting = libc::itimerspec { it_interval: period, it_value: period };
        // SAFETY: the timer exists, and this call is allowed in a signal handler.
        unsafe { libc::timer_settime(TIMER.load(SeqCst), 0, &setting, ptr::null_mut()) };
    }

    fn noticed() {
        set_timer(0);
        if HAS_FIRED.swap(false, SeqCst) {
            connections(&OPEN.lock().unwrap_or_else(PoisonError::into_inner)).for_each(Connection::clear_interrupt);
        }
    }

    // SAFETY: zeroed structs are valid here, and the handler is safe at any moment.
    unsafe {
        let (mut action, mut event): (libc::sigaction, libc::sigevent) = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (fire as *const () as usize, libc::SA_RESTART);
        (event.sigev_notify, event.sigev_signo) = (libc::SIGEV_SIGNAL, libc::SIGRTMAX());
        if libc::sigaction(event.sigev_signo, &action, ptr::null_mut()) == 0
            && libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, TIMER.as_ptr()) == 0
        {
            sqpyte_pylib::set_interrupt_hooks(|| set_timer(PATIENCE_NS), noticed);
        }
    }
}

/// Elsewhere Ctrl-C waits for the statement, as it does in CPython.
#[cfg(not(target_os = "linux"))]
fn create_timer() {}
