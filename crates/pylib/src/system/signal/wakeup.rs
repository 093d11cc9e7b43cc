//! The descriptor to which each signal's number is written, so that an event loop wakes up.

#![allow(unsafe_code)]

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime::write_unraisable;

static DESCRIPTOR: AtomicI32 = AtomicI32::new(-1);
static WARNS_IF_FULL: AtomicBool = AtomicBool::new(true);
/// The error number of a write that failed, until it is reported.
static FAILURE: AtomicI32 = AtomicI32::new(0);

pub(super) fn set_descriptor(descriptor: i32, warns_if_full: bool) -> PyResult<i32> {
    super::claim_signals()
        .map_err(|_| error!(ValueError, "set_wakeup_fd only works in main thread of the main interpreter"))?;
    if descriptor != -1 && syscall!(fcntl(descriptor, libc::F_GETFL))? & libc::O_NONBLOCK == 0 {
        raise!(ValueError, "the fd {descriptor} must be in non-blocking mode");
    }
    WARNS_IF_FULL.store(warns_if_full, Relaxed);
    Ok(DESCRIPTOR.swap(descriptor, Relaxed))
}

/// Runs inside the signal handler, so it leaves `errno` as it found it.
pub(super) fn notify(signal: i32) {
    let descriptor @ 0.. = DESCRIPTOR.load(Relaxed) else { return };
    // SAFETY: `errno` is this thread's, and the one byte outlives the call.
    unsafe {
        let errno = libc::__errno_location();
        let before = *errno;
        let failed = libc::write(descriptor, [signal as u8].as_ptr().cast(), 1) < 0;
        if failed && (*errno != libc::EAGAIN || WARNS_IF_FULL.load(Relaxed)) {
            FAILURE.store(*errno, Relaxed);
        }
        *errno = before;
    }
}

pub(super) fn report_failure() {
    if let code @ 1.. = FAILURE.swap(0, Relaxed) {
        write_unraisable(PyErr::os(code, None, None), "while trying to write to the signal wakeup fd", None);
    }
}
