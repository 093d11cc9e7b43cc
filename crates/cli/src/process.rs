//! The process around the runtime: its stack, its signals and its end.

use std::{panic, process, ptr};

use sqpyte_bridge::Exit;

/// Room for recursion through native code, such as `repr` of a deep list. Untouched pages cost nothing.
const STACK_SIZE: usize = 256 << 20;
const GUARD_SIZE: usize = 64 << 10;

/// Runs `main` on a large stack, and then ends the process. It stays on the first thread, which is the one that the
/// system prefers for a signal, and whose storage the child of a fork never reuses.
pub(crate) fn run_on_large_stack(main: fn() -> Exit) {
    let run = move || panic::catch_unwind(main).map_or_else(|_| process::exit(101), end);
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_STACK | libc::MAP_NORESERVE;
    // SAFETY: the mapping is new and stays for good, and nothing unwinds out of it.
    unsafe {
        let bottom = libc::mmap(ptr::null_mut(), STACK_SIZE, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
        if bottom == libc::MAP_FAILED || libc::mprotect(bottom, GUARD_SIZE, libc::PROT_NONE) != 0 {
            return run();
        }
        sqpyte_pyvm::thread::set_stack_bottom(bottom.addr() + GUARD_SIZE);
        psm::on_stack(bottom.cast(), STACK_SIZE, run);
    }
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
