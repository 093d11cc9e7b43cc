//! `_signal`. The real handler only notes the signal and asks for a safe point, where the script's handler runs.
//!
//! Signals belong to the process, so they belong to one interpreter: the first to install a handler.

#![allow(unsafe_code)]

mod waiting;
mod wakeup;

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::is_main_thread;
use sqpyte_pyvm::{interp, runtime};

use super::call::{Plain, from_c_string};
use super::time::Deadline;

const SIGNAL_COUNT: i32 = 65;

/// Bit `n - 1` is set while signal `n` waits for its handler.
static PENDING: AtomicU64 = AtomicU64::new(0);
/// The safe point flag of the interpreter that handles signals.
static SAFE_POINT_FLAG: AtomicPtr<AtomicBool> = AtomicPtr::new(std::ptr::null_mut());
static INTERRUPT_HOOKS: OnceLock<[fn(); 2]> = OnceLock::new();

sqpyte_tracer::interpreter_local! {
    /// The script's handlers, by signal number.
    static HANDLERS: &'static Obj<Dict> = Dict::new().leak();
    static DEFAULT_INT_HANDLER: Value = RAISE_INTERRUPT.to_value();
}

thread_local! {
    static OWNERSHIP: Ownership = const { Ownership };
}

/// Gives signals up when their thread ends, and its safe point flag with it.
struct Ownership;

impl Drop for Ownership {
    fn drop(&mut self) {
        SAFE_POINT_FLAG.store(std::ptr::null_mut(), Relaxed);
    }
}

static RAISE_INTERRUPT: Def = function!("default_int_handler(signalnum, frame, /)", || -> PyResult<()> {
    Err(PyErr::with_args(exc::KeyboardInterrupt.class(), &[]))
});

fn default_int_handler() -> Value {
    DEFAULT_INT_HANDLER.with(Value::clone)
}

static CONSTANTS: &[Def] = constants!(
    SIG_DFL SIG_IGN SIG_BLOCK SIG_UNBLOCK SIG_SETMASK ITIMER_REAL ITIMER_VIRTUAL ITIMER_PROF SIGHUP SIGINT SIGQUIT SIGILL
    SIGTRAP SIGABRT SIGBUS SIGFPE SIGKILL SIGUSR1 SIGSEGV SIGUSR2 SIGPIPE SIGALRM SIGTERM SIGSTKFLT SIGCHLD SIGCONT SIGSTOP
    SIGTSTP SIGTTIN SIGTTOU SIGURG SIGXCPU SIGXFSZ SIGVTALRM SIGPROF SIGWINCH SIGIO SIGPWR SIGSYS SIGIOT SIGPOLL
);

static ITIMER_ERROR: TypeDef = TypeDef::exception("signal.ItimerError", &exc::OSError);

static FUNCTIONS: &[Def] = &[
    class!(&ITIMER_ERROR),
    constant!("SIGCLD", libc::SIGCHLD),
    constant!("NSIG", SIGNAL_COUNT),
    constant!("SIGRTMIN", libc::SIGRTMIN()),
    constant!("SIGRTMAX", libc::SIGRTMAX()),
    constant!("default_int_handler", default_int_handler()),
    function!("signal(signalnum, handler, /)", set_handler),
    function!("getsignal(signalnum, /)", handler),
    function!("raise_signal(signalnum, /)", |number: i32| command!(raise(number)).and_then(|()| check_signals())),
    function!("strsignal(signalnum, /)", |signal: Signal| {
        // SAFETY: the result is a C string, and is copied at once.
        unsafe { from_c_string(libc::strsignal(signal.0)) }
    }),
    function!("set_wakeup_fd(fd, /, *, warn_on_full_buffer=True)", wakeup::set_descriptor),
    function!("siginterrupt(signalnum, flag, /)", set_interrupts),
    function!("pthread_kill(thread_id, signalnum, /)", |thread: libc::pthread_t, number: i32| {
        // SAFETY: as in C, the script answers for the thread's being alive.
        match unsafe { libc::pthread_kill(thread, number) } {
            0 => check_signals(),
            code => Err(PyErr::os(code, None, None)),
        }
    }),
    function!("pidfd_send_signal(pidfd, signalnum, siginfo=None, flags=0, /)", send_to_process),
    function!("alarm(seconds, /)", |seconds: u32| query!(alarm(seconds))),
    function!("setitimer(which, seconds, interval=0.0, /)", set_timer),
    function!("getitimer(which, /)", |which: i32| {
        let mut timer = libc::itimerval::zeroed();
        timer_result(syscall!(syscall(libc::SYS_getitimer, which, &mut timer)), timer)
    }),
    function!("pause()", || Deadline::NEVER.wait(&mut []).map(drop)),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("_signal", &[CONSTANTS, FUNCTIONS, waiting::DEFS]);

#[derive(Clone, Copy)]
pub(super) struct Signal(i32);

impl FromValue<'_> for Signal {
    fn from_value(value: &Value, _: Place) -> PyResult<Signal> {
        match value.extract()? {
            number @ 1..SIGNAL_COUNT => Ok(Signal(number)),
            _ => raise!(ValueError, "signal number out of range"),
        }
    }
}

/// Whether Ctrl-C is waiting, and is certain to raise `KeyboardInterrupt`.
pub fn is_keyboard_interrupt_due() -> bool {
    let handler = || HANDLERS.with(|handlers| handlers.get(&libc::SIGINT.into())).ok().flatten();
    PENDING.load(Relaxed) & 1 << (libc::SIGINT - 1) != 0 && handler().is_some_and(|it| it.is(&default_int_handler()))
}

/// Sets functions by which long work outside the interpreter learns that a signal waits for its handler.
/// `arrived` runs inside the signal handler, and `noticed` when the interpreter gets to it. The first pair set stays.
pub fn set_interrupt_hooks(arrived: fn(), noticed: fn()) {
    INTERRUPT_HOOKS.get_or_init(|| [arrived, noticed]);
}

/// Whether this is the main thread of the interpreter that signals go to.
pub fn handles_signals() -> bool {
    std::ptr::eq(SAFE_POINT_FLAG.load(Relaxed), runtime::safe_point_flag()) && is_main_thread()
}

/// The signals that are waiting at a fork are the parent's.
pub(super) fn forget_pending() {
    PENDING.store(0, Relaxed);
}

/// Takes over the process's signals as the `python` command does: Ctrl-C raises `KeyboardInterrupt`, unless the parent
/// had it ignored, and a write to a closed pipe raises `BrokenPipeError`.
pub(crate) fn handle_signals() -> PyResult<()> {
    install(Signal(libc::SIGPIPE), libc::SIG_IGN)?;
    install(Signal(libc::SIGXFSZ), libc::SIG_IGN)?;
    if disposition(Signal(libc::SIGINT))? == libc::SIG_DFL {
        set_handler(Signal(libc::SIGINT), &default_int_handler())?;
    }
    Ok(())
}

extern "C" fn note_signal(number: i32) {
    PENDING.fetch_or(1 << (number - 1), Relaxed);
    // SAFETY: the pointer is cleared before the flag's thread ends.
    if let Some(flag) = unsafe { SAFE_POINT_FLAG.load(Relaxed).as_ref() } {
        flag.store(true, Relaxed);
    }
    INTERRUPT_HOOKS.get().inspect(|[arrived, _]| arrived());
    wakeup::notify(number);
}

/// `_thread.interrupt_main`.
pub(super) fn simulate(signal: Signal) -> PyResult<()> {
    if handler(signal)?.is_callable() {
        note_signal(signal.0);
    }
    check_signals()
}

fn run_handlers() -> PyResult<()> {
    loop {
        INTERRUPT_HOOKS.get().inspect(|[_, noticed]| noticed());
        let pending @ 1.. = PENDING.load(Relaxed) else { return Ok(()) };
        wakeup::report_failure();
        let bit = pending.trailing_zeros();
        if PENDING.fetch_and(!(1 << bit), Relaxed) != 1 << bit {
            // If this handler raises, the others run at the next safe point.
            // SAFETY: the flag is this thread's.
            unsafe { &*runtime::safe_point_flag() }.store(true, Relaxed);
        }
        let number = Value::from(bit + 1);
        if let Some(handler) = HANDLERS.with(|handlers| handlers.get(&number))? {
            handler.call(&[number, interp::current_frame(0).into()])?;
        }
    }
}

fn disposition(signal: Signal) -> PyResult<libc::sighandler_t> {
    let mut action = libc::sigaction::zeroed();
    syscall!(sigaction(signal.0, std::ptr::null(), &mut action))?;
    Ok(action.sa_sigaction)
}

/// Without `SA_RESTART`, so that a blocked call returns and the handler can run.
fn install(signal: Signal, disposition: libc::sighandler_t) -> PyResult<()> {
    let action = libc::sigaction { sa_sigaction: disposition, ..libc::sigaction::zeroed() };
    command!(sigaction(signal.0, &action, std::ptr::null_mut()))
}

fn handler(signal: Signal) -> PyResult {
    if let Some(handler) = HANDLERS.with(|handlers| handlers.get(&signal.0.into()))? {
        return Ok(handler);
    }
    Ok(disposition(signal).ok().filter(|&known| known == libc::SIG_DFL || known == libc::SIG_IGN).into())
}

fn claim_signals() -> PyResult<()> {
    let own = runtime::safe_point_flag().cast_mut();
    if !is_main_thread()
        || SAFE_POINT_FLAG
            .compare_exchange(std::ptr::null_mut(), own, Relaxed, Relaxed)
            .is_err_and(|owner| owner != own)
    {
        raise!(ValueError, "signal only works in main thread of the main interpreter");
    }
    OWNERSHIP.with(|_| runtime::set_signal_hook(run_handlers));
    Ok(())
}

fn set_handler(signal: Signal, new: &Value) -> PyResult {
    let disposition = match new.as_i64().map(|number| number as libc::sighandler_t) {
        _ if new.is_callable() => note_signal as *const () as libc::sighandler_t,
        Some(known @ (libc::SIG_DFL | libc::SIG_IGN)) => known,
        _ => raise!(TypeError, "signal handler must be signal.SIG_IGN, signal.SIG_DFL, or a callable object"),
    };
    claim_signals()?;
    check_signals()?;
    let old = handler(signal)?;
    install(signal, disposition)?;
    HANDLERS.with(|handlers| match new.is_callable() {
        true => handlers.set(signal.0.into(), new.clone()),
        false => handlers.remove(&signal.0.into()).map(drop),
    })?;
    Ok(old)
}

fn set_interrupts(signal: Signal, interrupts: i32) -> PyResult<()> {
    let mut action = libc::sigaction::zeroed();
    syscall!(sigaction(signal.0, std::ptr::null(), &mut action))?;
    action.sa_flags = action.sa_flags & !libc::SA_RESTART | if interrupts == 0 { libc::SA_RESTART } else { 0 };
    command!(sigaction(signal.0, &action, std::ptr::null_mut()))
}

fn send_to_process(process: i32, number: i32, info: &Value, flags: u32) -> PyResult<()> {
    if !info.is_none() {
        raise!(TypeError, "siginfo must be None");
    }
    syscall!(syscall(libc::SYS_pidfd_send_signal, process, number, std::ptr::null::<libc::siginfo_t>(), flags))?;
    check_signals()
}

fn set_timer(which: i32, seconds: f64, interval: f64) -> PyResult<(f64, f64)> {
    let timeval = |seconds: f64| {
        let micros = (seconds * 1e6).ceil() as i64;
        libc::timeval { tv_sec: micros / 1_000_000, tv_usec: micros % 1_000_000 }
    };
    let new = libc::itimerval { it_value: timeval(seconds), it_interval: timeval(interval) };
    let mut old = libc::itimerval::zeroed();
    timer_result(syscall!(syscall(libc::SYS_setitimer, which, &new, &mut old)), old)
}

fn timer_result(outcome: PyResult<i64>, timer: libc::itimerval) -> PyResult<(f64, f64)> {
    match outcome {
        Ok(_) => Ok([timer.it_value, timer.it_interval].map(super::resource::seconds).into()),
        Err(error) => Err(PyErr::with_args(ITIMER_ERROR.class(), &error.value().getattr("args")?.to_vec()?)),
    }
}
