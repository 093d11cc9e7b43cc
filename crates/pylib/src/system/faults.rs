//! `_faults`: the part of `faulthandler` that runs when the process is dying.
//!
//! Machine code keeps Python's frames in registers, so no traceback can be had at such a moment. `SIGBUS` is left to
//! the code that maps files, which recovers from it.

#![allow(unsafe_code)]

use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use sqpyte_pyvm::prelude::*;

use super::call::Plain;

const FAULTS: [(i32, &str); 4] = [
    (libc::SIGSEGV, "Fatal Python error: Segmentation fault\n\n"),
    (libc::SIGFPE, "Fatal Python error: Floating-point exception\n\n"),
    (libc::SIGABRT, "Fatal Python error: Aborted\n\n"),
    (libc::SIGILL, "Fatal Python error: Illegal instruction\n\n"),
];

/// Where a fault is reported, or -1 for nowhere.
static OUTPUT: AtomicI32 = AtomicI32::new(-1);
/// The actions that ours have replaced.
static REPLACED: Mutex<Vec<(i32, libc::sigaction)>> = Mutex::new(Vec::new());

pub(super) static MODULE: ModuleDef = ModuleDef::new(
    "_faults",
    &[&[
        function!("enable(descriptor, /)", report_faults),
        function!("disable()", disable),
        function!("is_enabled()", || OUTPUT.load(Relaxed) >= 0),
    ]],
);

extern "C" fn report(signal: i32) {
    let message = FAULTS.iter().find(|(fault, _)| *fault == signal).map_or("", |(_, message)| message);
    // SAFETY: both calls are allowed in a handler, and the pointer goes with its length.
    unsafe {
        libc::write(OUTPUT.load(Relaxed), message.as_ptr().cast(), message.len());
        libc::raise(signal);
    }
}

fn exchange(signal: i32, action: &libc::sigaction) -> libc::sigaction {
    let mut before = libc::sigaction::zeroed();
    // SAFETY: both pointers are to valid actions.
    unsafe { libc::sigaction(signal, action, &raw mut before) };
    before
}

pub(crate) fn report_faults(descriptor: i32) {
    if OUTPUT.swap(descriptor, Relaxed) < 0 {
        let mut action = libc::sigaction::zeroed();
        action.sa_sigaction = report as extern "C" fn(i32) as usize;
        // The signal that the handler raises finds the default action, which ends the process.
        action.sa_flags = libc::SA_RESETHAND | libc::SA_NODEFER | libc::SA_ONSTACK;
        let replaced = FAULTS.map(|(signal, _)| (signal, exchange(signal, &action)));
        REPLACED.lock().unwrap_or_else(PoisonError::into_inner).extend(replaced);
    }
}

fn disable() -> bool {
    for (signal, action) in REPLACED.lock().unwrap_or_else(PoisonError::into_inner).drain(..) {
        exchange(signal, &action);
    }
    OUTPUT.swap(-1, Relaxed) >= 0
}
