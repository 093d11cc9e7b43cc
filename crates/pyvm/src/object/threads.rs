//! An interpreter's threads, and how it passes from one to another.
//!
//! There is no lock until a second thread starts. From then on a thread gives the [lock](GlobalLock) up around each
//! [`blocking`] call, and at a safe point when another has waited too long. It does so only where any guest code may
//! run. So to the traces, recordings and native code that it is in the middle of, whatever other threads do is as if a
//! call of its own had done it.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::io;
use std::rc::Rc;
use std::sync::{Arc, Condvar};
use std::time::Duration;

use sqpyte_tracer::{Activation, Field, Interpreter, Machine, Width, Word, driver, heap, interpreter_local};

use crate::object::destroy;
use crate::object::lock::GlobalLock;
use crate::object::observers::{Observers, with_observers};
use crate::object::safe_point::{request_safe_point, safe_point_flag};
use crate::object::thread::{Parked, THREAD};
use crate::object::traced::class;

/// A thread of the program.
struct Member {
    ident: u64,
    serial: u64,
    /// Its state, while another thread runs.
    parked: RefCell<Parked>,
    turn: Arc<Condvar>,
}

impl Member {
    fn new(serial: u64) -> Rc<Member> {
        Rc::new(Member { ident: ident(), serial, parked: RefCell::new(Parked::start()), turn: Arc::default() })
    }
}

interpreter_local! {
    static LOCK: Cell<Option<&'static GlobalLock>> = const { Cell::new(None) };
    static INTERVAL: Cell<Duration> = const { Cell::new(Duration::from_millis(5)) };
    /// Every thread that has begun and not ended, while there is a lock.
    static MEMBERS: RefCell<Vec<Rc<Member>>> = const { RefCell::new(Vec::new()) };
    static RUNNING: Cell<Option<Rc<Member>>> = const { Cell::new(None) };
    static SERIAL: Cell<u64> = const { Cell::new(0) };
    static LAST_SERIAL: Cell<u64> = const { Cell::new(0) };
    static COUNT: Cell<usize> = const { Cell::new(1) };
    /// The main thread's identifier, or zero while it is the only one that there has been.
    static MAIN: Cell<u64> = const { Cell::new(0) };
    /// Another thread has taken a request for a safe point, which may have been a signal's.
    static MAIN_MUST_LOOK: Cell<bool> = const { Cell::new(false) };
    static IS_CLOSED: Cell<bool> = const { Cell::new(false) };
}

/// The calling thread's identifier, as `threading.get_ident` gives it.
#[inline]
pub fn ident() -> u64 {
    // SAFETY: it has no preconditions.
    unsafe { libc::pthread_self() }
}

/// A number for the running thread that, unlike its identifier, no later one will have.
#[inline]
pub fn serial() -> u64 {
    SERIAL.get()
}

/// [`serial`], in traceable code.
#[inline(always)]
pub fn load_serial<M: Machine>(m: M) -> Word<M> {
    m.load(m.address(SERIAL.address()), Field::new("thread", class::RUNNING, 0, Width::Word))
}

/// How many threads have been started and have not ended, with the main one.
pub fn count() -> usize {
    COUNT.get()
}

/// Whether the thread with this serial number may run while this one is [`blocking`].
pub fn can_wait_for(serial: u64) -> bool {
    has_threads() && may_release() && MEMBERS.with_borrow(|all| all.iter().any(|member| member.serial == serial))
}

fn may_release() -> bool {
    !(THREAD.with(|thread| thread.in_leaf.get()) || destroy::is_running())
}

/// The identifier of the thread that started the interpreter, or that forked this process.
pub fn main_ident() -> u64 {
    match MAIN.get() {
        0 => ident(),
        main => main,
    }
}

pub fn is_main_thread() -> bool {
    main_ident() == ident()
}

/// Whether any other thread may run.
#[inline]
pub fn has_threads() -> bool {
    LOCK.get().is_some()
}

/// How long a thread may keep the lock from one that waits.
pub fn switch_interval() -> Duration {
    INTERVAL.get()
}

pub fn set_switch_interval(interval: Duration) {
    INTERVAL.set(interval);
    LOCK.get().inspect(|lock| lock.set_interval(interval));
}

/// Runs `work`, which may take long, while other threads run. `errno` stays as it leaves it.
///
/// The caller must be free to run guest code, so it holds no `RefCell` borrow. `work` may allocate, and may use the
/// bytes of a `str`, `bytes` or `Buffer` that the caller holds. It must not otherwise touch a Python object, nor make,
/// clone or drop one. In a `.leaf()` function or a `Drop`, the lock is kept.
#[inline]
pub fn blocking<T>(work: impl FnOnce() -> T) -> T {
    let _absence = LOCK.get().and_then(Absence::begin);
    work()
}

/// The time for which a thread does without the lock.
struct Absence {
    lock: &'static GlobalLock,
    member: Rc<Member>,
    interpreter: Interpreter,
}

impl Absence {
    #[inline(never)]
    fn begin(lock: &'static GlobalLock) -> Option<Absence> {
        if !may_release() {
            return None;
        }
        let (member, interpreter) = (RUNNING.take()?, Interpreter::current());
        // SAFETY: the caller may run guest code, and `drop` undoes both steps. Out of the interpreter, a daemon thread
        // may outlive it.
        unsafe {
            member.parked.borrow_mut().swap();
            Interpreter::own().enter();
        }
        lock.release();
        Some(Absence { lock, member, interpreter })
    }
}

impl Drop for Absence {
    #[inline(never)]
    fn drop(&mut self) {
        // SAFETY: it is the calling thread's own variable.
        let errno = unsafe { *libc::__errno_location() };
        self.lock.take(&self.member.turn);
        // SAFETY: the lock is held, and so is not closed.
        unsafe { enter(self.interpreter) };
        resume(self.member.clone());
        // SAFETY: as above.
        unsafe { *libc::__errno_location() = errno };
    }
}

/// Enters an interpreter, and charges it for what the calling thread has allocated outside.
///
/// # Safety
/// The caller must hold its lock.
unsafe fn enter(interpreter: Interpreter) {
    if Interpreter::current() != interpreter {
        let bytes = heap::take_outside();
        // SAFETY: an interpreter's lock is closed before its first thread ends.
        unsafe { interpreter.enter() };
        heap::note_outside(bytes);
    }
}

fn resume(member: Rc<Member>) {
    // SAFETY: no thread's state is in place, since each swaps its own out before it releases the lock.
    unsafe { member.parked.borrow_mut().swap() };
    if member.ident == MAIN.get() && MAIN_MUST_LOOK.take() {
        request_safe_point();
    }
    SERIAL.set(member.serial);
    RUNNING.set(Some(member));
}

/// Whether another thread has waited long enough for the lock.
#[inline]
pub(crate) fn is_hand_over_due() -> bool {
    LOCK.get().is_some_and(GlobalLock::is_overdue)
}

/// Lets a thread that has waited long enough have its turn.
pub fn hand_over() {
    if is_hand_over_due() {
        blocking(|| ());
    }
}

/// Leaves signals for the main thread's next safe point.
pub(crate) fn leave_signals_to_main() {
    MAIN_MUST_LOOK.set(true);
}

/// The top of each thread's stack, with the thread's identifier. The running thread is first.
pub(crate) fn stacks() -> Vec<(u64, *mut Activation)> {
    let mut stacks = vec![(ident(), Activation::top())];
    MEMBERS.with_borrow(|members| {
        let others = members.iter().filter(|member| member.ident != ident());
        stacks.extend(others.map(|member| (member.ident, member.parked.borrow().top())));
    });
    stacks
}

/// Changes the observers of every thread.
pub(crate) fn with_all_observers(change: impl Fn(&mut Observers)) {
    with_observers(&change);
    MEMBERS.with_borrow(|members| {
        let others = members.iter().filter(|member| member.ident != ident());
        others.for_each(|member| change(&mut member.parked.borrow().observers().borrow_mut()));
    });
}

/// Closes the lock when the thread whose storage holds the interpreter ends.
struct Owner;

impl Drop for Owner {
    fn drop(&mut self) {
        stop_other_threads();
    }
}

/// Makes the lock, which the calling thread then holds.
fn share() -> &'static GlobalLock {
    thread_local! {
        static OWNER: Owner = const { Owner };
    }
    if MAIN.replace(ident()) == 0 {
        OWNER.with(|_| driver::allow_other_threads());
    }
    let member = Member::new(serial());
    MEMBERS.with_borrow_mut(|members| members.push(member.clone()));
    RUNNING.set(Some(member));
    // SAFETY: `Owner` closes the lock before the flag is gone.
    let lock = &*Box::leak(Box::new(GlobalLock::held(unsafe { &*safe_point_flag() }, INTERVAL.get())));
    LOCK.set(Some(lock));
    lock
}

/// What a new thread is given.
struct Launch {
    lock: &'static GlobalLock,
    interpreter: Interpreter,
    serial: u64,
    body: Box<dyn FnOnce()>,
}

/// Starts a thread that runs `body` under the lock, and gives its identifier.
pub fn spawn(stack_size: usize, body: impl FnOnce() + 'static) -> io::Result<u64> {
    if IS_CLOSED.get() {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let lock = LOCK.get().unwrap_or_else(share);
    let (interpreter, serial) = (Interpreter::current(), LAST_SERIAL.get() + 1);
    LAST_SERIAL.set(serial);
    let launch = Box::into_raw(Box::new(Launch { lock, interpreter, serial, body: Box::new(body) }));
    // SAFETY: the attributes are made first and destroyed last. Either the new thread or this one takes the box.
    unsafe {
        let (mut attributes, mut thread) = (std::mem::zeroed(), std::mem::zeroed());
        libc::pthread_attr_init(&mut attributes);
        libc::pthread_attr_setdetachstate(&mut attributes, libc::PTHREAD_CREATE_DETACHED);
        libc::pthread_attr_setstacksize(&mut attributes, stack_size);
        let code = libc::pthread_create(&mut thread, &attributes, run, launch.cast());
        libc::pthread_attr_destroy(&mut attributes);
        if code != 0 {
            drop(Box::from_raw(launch));
            return Err(io::Error::from_raw_os_error(code));
        }
        COUNT.set(COUNT.get() + 1);
        Ok(thread)
    }
}

extern "C" fn run(launch: *mut c_void) -> *mut c_void {
    // SAFETY: `spawn` has given the box away.
    let Launch { lock, interpreter, serial, body } = *unsafe { Box::from_raw(launch.cast::<Launch>()) };
    let member = Member::new(serial);
    lock.take(&member.turn);
    // SAFETY: the lock is held.
    unsafe { enter(interpreter) };
    MEMBERS.with_borrow_mut(|members| members.push(member.clone()));
    resume(member);

    body();

    COUNT.set(COUNT.get() - 1);
    // After a fork there is another lock, or none.
    let (lock, member) = (LOCK.get(), RUNNING.take());
    MEMBERS.with_borrow_mut(|members| members.retain(|member| member.ident != ident()));
    // SAFETY: the thread's stack is empty, and it runs no more guest code.
    unsafe {
        member.inspect(|member| member.parked.borrow_mut().swap());
        Interpreter::own().enter();
    }
    lock.inspect(|lock| lock.release());
    std::ptr::null_mut()
}

/// The calling thread keeps the lock for good. Every other stops where it next wants it, and none can start.
pub fn stop_other_threads() {
    IS_CLOSED.set(true);
    LOCK.take().inspect(|lock| lock.close());
}

/// Makes the system call that forks, and gives its result. In the child, the calling thread is the main and only one.
pub fn fork(call: impl FnOnce() -> libc::pid_t) -> libc::pid_t {
    let pid = match LOCK.get() {
        Some(lock) => lock.while_still(call),
        None => call(),
    };
    if pid == 0 && MAIN.get() != 0 {
        MAIN.set(ident());
        COUNT.set(1);
        // The old lock has waiters that are gone. What those threads own is never released.
        LOCK.set(None);
        RUNNING.set(None);
        std::mem::forget(MEMBERS.with_borrow_mut(std::mem::take));
    }
    pid
}
