//! The process around the runtime: its stack, its signals and its end.

use std::mem::MaybeUninit;
use std::{process, ptr, thread};

use sqpyte_bridge::Exit;

/// Room for recursion through native code, such as `repr` of a deep list. Untouched pages cost nothing.
const STACK_SIZE: usize = 256 << 20;

/// Runs `main` on a thread with a large stack, which receives every signal, and then ends the process.
pub(crate) fn run_on_large_stack(main: fn() -> Exit) {
    let original = set_signal_mask(all_signals());
    let run = move || {
        set_signal_mask(original);
        end(main())
    };
    match thread::Builder::new().name("main".into()).stack_size(STACK_SIZE).spawn(run) {
        // The thread only ever returns by panicking.
        Ok(thread) => process::exit(thread.join().map_or(101, |()| 0)),
        Err(_) => run(),
    }
}

fn all_signals() -> libc::sigset_t {
    let mut signals = MaybeUninit::zeroed();
    // SAFETY: the set is plain data, and the pointer to it is valid.
    unsafe {
        libc::sigfillset(signals.as_mut_ptr());
        signals.assume_init()
    }
}

/// Blocks exactly these signals on this thread, and returns those that were blocked before.
fn set_signal_mask(blocked: libc::sigset_t) -> libc::sigset_t {
    let mut before = blocked;
    // SAFETY: both pointers are to valid sets.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &raw const blocked, &raw mut before) };
    before
}

fn end(exit: Exit) {
    process::exit(match exit {
        Exit::Status(status) => status,
        Exit::Interrupted => {
            // SAFETY: the default action runs no code of ours.
            unsafe {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                libc::raise(libc::SIGINT);
            }
            128 + libc::SIGINT
        }
    });
}

pub(crate) fn stdout_is_closed_pipe() -> bool {
    let mut request = libc::pollfd { fd: libc::STDOUT_FILENO, events: libc::POLLOUT, revents: 0 };
    // SAFETY: the pointer is to one valid request.
    let ready = unsafe { libc::poll(ptr::from_mut(&mut request), 1, 0) };
    ready == 1 && request.revents & (libc::POLLERR | libc::POLLHUP) != 0
}
