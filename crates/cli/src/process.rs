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
    // `stacker` panics where a limit on memory refuses its mapping.
    if !sqpyte_tracer::heap::is_available(STACK_SIZE + 2 * GUARD_SIZE) {
        return run();
    }
    // The parser asks `stacker` how much stack is left. On one that it has not made, it maps another for each statement.
    stacker::grow(STACK_SIZE, || {
        let (here, left) = (0_u8, stacker::remaining_stack().unwrap_or(0));
        let bottom = ((&raw const here).addr() - left).next_multiple_of(GUARD_SIZE);
        let start = ptr::without_provenance_mut(bottom);
        // SAFETY: both ranges are within the new stack, and the guard is far below its top. Either call may fail.
        unsafe {
            libc::mprotect(start, GUARD_SIZE, libc::PROT_NONE);
            #[cfg(target_os = "linux")]
            libc::madvise(start, STACK_SIZE - 2 * GUARD_SIZE, libc::MADV_NOHUGEPAGE);
        }
        sqpyte_pyvm::thread::set_stack_bottom(bottom + GUARD_SIZE);
        run();
    });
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
