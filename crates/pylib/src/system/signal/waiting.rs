//! Sets of signals: blocking them, and waiting for one that is blocked.

#![allow(unsafe_code)]

use std::time::{Duration, Instant};

use libc::{siginfo_t, sigset_t};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::types::new_struct_sequence;
use sqpyte_pyvm::{runtime, struct_sequence};

use super::SIGNAL_COUNT;
use crate::system::call::Plain;
use crate::system::select::seconds;
use crate::system::time::Deadline;

struct_sequence!(INFO = "signal.struct_siginfo", [si_signo, si_code, si_errno, si_pid, si_uid, si_status, si_band]);

pub(super) static DEFS: &[Def] = &[
    class!(&INFO),
    function!("valid_signals()", || {
        let mut all = sigset_t::zeroed();
        syscall!(sigfillset(&mut all)).and_then(|_| to_set(&all))
    }),
    function!("pthread_sigmask(how, mask, /)", set_mask),
    function!("sigpending()", || {
        let mut pending = sigset_t::zeroed();
        syscall!(sigpending(&mut pending)).and_then(|_| to_set(&pending))
    }),
    function!("sigwait(sigset, /)", |signals: Signals| wait(signals, None).map(|info| info.si_signo)),
    function!("sigwaitinfo(sigset, /)", |signals: Signals| wait(signals, None).map(describe)),
    function!("sigtimedwait(sigset, timeout, /)", wait_at_most),
];

struct Signals(sigset_t);

impl FromValue<'_> for Signals {
    fn from_value(value: &Value, _: Place) -> PyResult<Signals> {
        let mut set = sigset_t::zeroed();
        for number in value.to_vec()? {
            let number = sqpyte_pyvm::number::saturating_index(&number)?;
            if !(1..SIGNAL_COUNT as isize).contains(&number) {
                raise!(ValueError, "signal number {number} out of range [1; {}]", SIGNAL_COUNT - 1);
            }
            if syscall!(sigaddset(&mut set, number as i32)).is_err() {
                warn(
                    exc::RuntimeWarning.class(),
                    &format!("invalid signal number {number}, please use valid_signals()"),
                )?;
            }
        }
        Ok(Signals(set))
    }
}

fn to_set(signals: &sigset_t) -> PyResult {
    let is_member = |number: &i32| syscall!(sigismember(signals, *number)).is_ok_and(|found| found == 1);
    let numbers: Vec<Value> = (1..SIGNAL_COUNT).filter(is_member).map(Value::from).collect();
    runtime::builtin("set")?.call(&[numbers.into()])
}

fn set_mask(how: i32, new: Signals) -> PyResult {
    let mut old = sigset_t::zeroed();
    syscall!(sigprocmask(how, &new.0, &mut old))?;
    check_signals()?;
    to_set(&old)
}

fn wait(signals: Signals, end: Option<Instant>) -> PyResult<siginfo_t> {
    // SAFETY: zeros are a valid `siginfo_t`.
    let mut info = unsafe { std::mem::zeroed() };
    let left = |end: Instant| {
        let left = end.saturating_duration_since(Instant::now());
        libc::timespec { tv_sec: left.as_secs() as i64, tv_nsec: left.subsec_nanos().into() }
    };
    syscall!(sigtimedwait(&signals.0, &mut info, end.map(left).as_ref().map_or(std::ptr::null(), std::ptr::from_ref)))?;
    Ok(info)
}

fn wait_at_most(signals: Signals, timeout: &Value) -> PyResult {
    let timeout = seconds(timeout)?;
    Deadline::after(timeout, "timeout must be non-negative")?;
    match wait(signals, Instant::now().checked_add(Duration::from_secs_f64(timeout))) {
        Err(error) if error.matches(&exc::BlockingIOError) => Ok(Value::NONE),
        found => found.map(describe),
    }
}

fn describe(info: siginfo_t) -> Value {
    // SAFETY: every member of the union is plain numbers. The band lies where a fault's address does.
    let (process, user, status, band) =
        unsafe { (info.si_pid(), info.si_uid(), info.si_status(), info.si_addr() as i64) };
    let fields: [i64; _] = [
        info.si_signo.into(),
        info.si_code.into(),
        info.si_errno.into(),
        process.into(),
        user.into(),
        status.into(),
        band,
    ];
    new_struct_sequence(&INFO, fields.map(Value::from))
}
