//! `time`: clocks and sleeping. Dates are in [`calendar`](super::calendar).

#![allow(unsafe_code)]

use std::time::{Duration, Instant};

use libc::{CLOCK_MONOTONIC, CLOCK_PROCESS_CPUTIME_ID, CLOCK_REALTIME, CLOCK_THREAD_CPUTIME_ID, clockid_t};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::types::new_namespace;

use super::calendar;
use super::call::Plain;

static CLOCKS: &[Def] = constants!(
    CLOCK_REALTIME CLOCK_MONOTONIC CLOCK_MONOTONIC_RAW CLOCK_BOOTTIME CLOCK_PROCESS_CPUTIME_ID CLOCK_THREAD_CPUTIME_ID
    CLOCK_TAI
);

static FUNCTIONS: &[Def] = &[
    function!("time()", || seconds(CLOCK_REALTIME)).leaf(),
    function!("time_ns()", || nanoseconds(CLOCK_REALTIME)).leaf(),
    function!("monotonic()", || seconds(CLOCK_MONOTONIC)).leaf(),
    function!("monotonic_ns()", || nanoseconds(CLOCK_MONOTONIC)).leaf(),
    function!("perf_counter()", || seconds(CLOCK_MONOTONIC)).leaf(),
    function!("perf_counter_ns()", || nanoseconds(CLOCK_MONOTONIC)).leaf(),
    function!("process_time()", || seconds(CLOCK_PROCESS_CPUTIME_ID)),
    function!("process_time_ns()", || nanoseconds(CLOCK_PROCESS_CPUTIME_ID)),
    function!("thread_time()", || seconds(CLOCK_THREAD_CPUTIME_ID)),
    function!("thread_time_ns()", || nanoseconds(CLOCK_THREAD_CPUTIME_ID)),
    function!("clock_gettime(clk_id, /)", seconds),
    function!("clock_gettime_ns(clk_id, /)", nanoseconds),
    function!("clock_settime(clk_id, time, /)", |clock: clockid_t, seconds: f64| {
        set_clock(clock, sqpyte_pyvm::number::float_to_int((seconds * 1e9).floor())?.extract()?)
    }),
    function!("clock_settime_ns(clk_id, time, /)", set_clock),
    function!("pthread_getcpuclockid(thread_id, /)", thread_clock),
    function!("clock_getres(clk_id, /)", resolution),
    function!("get_clock_info(name, /)", clock_info),
    function!("sleep(seconds, /)", sleep),
];

pub(super) static MODULE: ModuleDef =
    ModuleDef::new("time", &[CLOCKS, FUNCTIONS, calendar::DEFS]).init(calendar::read_zone);

fn nanoseconds(clock: clockid_t) -> PyResult<i64> {
    let mut time = libc::timespec::zeroed();
    syscall!(clock_gettime(clock, &mut time))?;
    Ok(time.tv_sec * 1_000_000_000 + time.tv_nsec)
}

pub(super) fn seconds(clock: clockid_t) -> PyResult<f64> {
    Ok(nanoseconds(clock)? as f64 / 1e9)
}

fn set_clock(clock: clockid_t, nanoseconds: i64) -> PyResult<()> {
    let time = libc::timespec {
        tv_sec: nanoseconds.div_euclid(1_000_000_000),
        tv_nsec: nanoseconds.rem_euclid(1_000_000_000),
    };
    syscall!(clock_settime(clock, &time)).map(drop)
}

/// The C library trusts a thread's identifier as an address, so one that is not a running thread's is refused first.
fn thread_clock(thread: &Value) -> PyResult<clockid_t> {
    let (identifier, mut clock) = (thread.extract::<libc::pthread_t>()?, 0);
    // SAFETY: this has no precondition.
    let is_own = identifier == unsafe { libc::pthread_self() };
    if !is_own && !import("sys")?.call_method("_current_frames", &[])?.contains(thread)? {
        return Err(PyErr::os(libc::ESRCH, None, None));
    }
    // SAFETY: the thread is running Python code, and cannot end while this one holds the global lock.
    match unsafe { libc::pthread_getcpuclockid(identifier, &mut clock) } {
        0 => Ok(clock),
        code => Err(PyErr::os(code, None, None)),
    }
}

fn resolution(clock: clockid_t) -> PyResult<f64> {
    let mut time = libc::timespec::zeroed();
    syscall!(clock_getres(clock, &mut time))?;
    Ok(time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9)
}

fn clock_info(name: &str) -> PyResult {
    let (clock, clock_name) = match name {
        "time" => (CLOCK_REALTIME, "REALTIME"),
        "monotonic" | "perf_counter" => (CLOCK_MONOTONIC, "MONOTONIC"),
        "process_time" => (CLOCK_PROCESS_CPUTIME_ID, "PROCESS_CPUTIME_ID"),
        "thread_time" => (CLOCK_THREAD_CPUTIME_ID, "THREAD_CPUTIME_ID"),
        _ => raise!(ValueError, "unknown clock"),
    };
    Ok(new_namespace(&[
        ("adjustable", (clock == CLOCK_REALTIME).into()),
        ("implementation", format!("clock_gettime(CLOCK_{clock_name})").into()),
        ("monotonic", (clock != CLOCK_REALTIME).into()),
        ("resolution", resolution(clock)?.into()),
    ]))
}

/// The longest wait, in seconds: what 64 bits of nanoseconds hold.
pub(super) const LONGEST_WAIT: f64 = 9_223_372_036.0;

/// When a wait ends, if it does.
#[derive(Clone, Copy)]
pub(super) struct Deadline(Option<Instant>);

impl Deadline {
    pub(super) const NEVER: Deadline = Deadline(None);

    /// So many seconds from now. A negative number is a `ValueError` that says `complaint`.
    pub(super) fn after(seconds: f64, complaint: &str) -> PyResult<Deadline> {
        match seconds {
            0.0..=LONGEST_WAIT => Ok(Deadline(Instant::now().checked_add(Duration::from_secs_f64(seconds)))),
            ..0.0 => raise!(ValueError, "{complaint}"),
            _ if seconds.is_nan() => raise!(ValueError, "Invalid value NaN (not a number)"),
            _ => raise!(OverflowError, "timestamp out of range for platform time_t"),
        }
    }

    pub(super) fn has_passed(self) -> bool {
        self.0.is_some_and(|end| end <= Instant::now())
    }

    /// Waits for one of `files`, a signal or the deadline, whichever is first, and runs the signal's handler.
    /// Returns whether a file is ready.
    pub(super) fn wait(self, files: &mut [libc::pollfd]) -> PyResult<bool> {
        let left = self.0.map(|end| end.saturating_duration_since(Instant::now()));
        let left =
            left.map(|left| libc::timespec { tv_sec: left.as_secs() as i64, tv_nsec: left.subsec_nanos().into() });
        let timeout = left.as_ref().map_or(std::ptr::null(), std::ptr::from_ref);
        // SAFETY: the files and the timeout outlive the call.
        let ready = sqpyte_pyvm::thread::blocking(|| unsafe {
            libc::ppoll(files.as_mut_ptr(), files.len() as libc::nfds_t, timeout, std::ptr::null())
        });
        match super::call::errno() {
            code if ready < 0 && code != libc::EINTR => Err(PyErr::os(code, None, None)),
            _ => check_signals().map(|()| ready > 0),
        }
    }
}

fn sleep(seconds: &Value) -> PyResult<()> {
    if seconds.as_float().is_none() && !seconds.has_index() {
        raise!(TypeError, "'{}' object cannot be interpreted as an integer or float", seconds.type_name());
    }
    let deadline = Deadline::after(seconds.to_f64()?, "sleep length must be non-negative")?;
    check_signals()?;
    if deadline.has_passed() && sqpyte_pyvm::thread::has_threads() {
        sqpyte_pyvm::thread::blocking(std::thread::yield_now);
    }
    while !deadline.has_passed() {
        deadline.wait(&mut [])?;
    }
    Ok(())
}
