//! What our build of SQLite adds to its API, in `sqlvm/build/host.c`.

use std::ffi::{c_char, c_int, c_uint, c_void};

use sqpyte_sqlvm::ffi::{sqlite3, sqlite3_stmt};

use super::callbacks::Trampoline;

/// Marks a statement as the program's own, rather than one that SQLite runs for itself.
pub(super) const PREPARE_FOR_HOST: c_uint = 2;

/// What SQLite is in the middle of when it polls.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C)]
#[expect(dead_code, reason = "SQLite's C makes them")]
pub(crate) enum SafePoint {
    /// The program's own query. The connection can be used, as from an SQL function.
    Reading,
    /// Anything else that can stop with no loss to earlier work.
    Working,
    /// Stopping would roll back the whole of an open transaction.
    WritingInTransaction,
}

/// Tells whether SQLite should stop its work.
type PollHook = unsafe extern "C" fn(data: *const c_void, point: SafePoint) -> c_int;

/// Calls `work` with `argument`. `data` is that of the connection's poll hook, or null.
type WaitHook = unsafe extern "C" fn(data: *const c_void, work: Work, argument: *mut c_void);
pub(super) type Work = unsafe extern "C" fn(argument: *mut c_void);

unsafe extern "C" {
    /// Sets, for the whole process, how SQLite asks whether there are other threads, and how it then waits.
    pub(super) fn sqpyte_wait_hooks(has_threads: extern "C" fn() -> c_int, wait: WaitHook);

    /// Whether a step is under way that has called out to the host.
    pub(super) fn sqpyte_is_stepping(db: *mut sqlite3) -> c_int;

    pub(super) fn sqpyte_poll_hook(db: *mut sqlite3, hook: Option<PollHook>, data: *const c_void);

    /// Asks for one call of the hook, or takes that back. A signal handler or another thread may do so.
    pub(super) fn sqpyte_request_poll(db: *mut sqlite3, wanted: c_int);

    /// A number that changes whenever a text might compile to another program than before. It is zero while a callback
    /// or a limit could tell one text from another that means the same.
    pub(super) fn sqpyte_compile_epoch(db: *mut sqlite3) -> u64;

    /// The value of a literal that has no sign.
    pub(super) fn sqpyte_parse_real(literal: *const c_char) -> f64;

    /// The memory of the next aggregate under way that has this `step`, or null. `position` starts at zero.
    pub(super) fn sqpyte_next_group(
        statement: *mut sqlite3_stmt,
        step: Trampoline,
        position: &mut c_int,
    ) -> *const c_void;
}
