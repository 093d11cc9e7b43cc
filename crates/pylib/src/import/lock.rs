//! The locks that keep a thread from using a module while another runs its body.
//!
//! `importlib` takes these too. A lock exists only while it is held, so a program that is not importing pays for one
//! test of an empty list.

use std::cell::RefCell;
use std::thread::{self, ThreadId};

use sqpyte_pyvm::prelude::*;

/// The name of the lock that `_imp.acquire_lock` takes, which no module can have.
pub(super) const GLOBAL: &str = "";

struct Held {
    name: String,
    owner: ThreadId,
    count: usize,
    /// Each waits on a `_thread.lock` of its own, which is released with this one.
    waiters: Vec<(ThreadId, Value)>,
}

sqpyte_tracer::interpreter_local! {
    static HELD: RefCell<Vec<Held>> = const { RefCell::new(Vec::new()) };
}

fn with_held<R>(work: impl FnOnce(&mut Vec<Held>) -> R) -> R {
    HELD.with(|held| work(&mut held.borrow_mut()))
}

/// Whether `thread` is `other`, or cannot go on until `other` does.
fn depends_on(held: &[Held], thread: ThreadId, other: ThreadId) -> bool {
    let awaited = |thread: &ThreadId| held.iter().find(|lock| lock.waiters.iter().any(|(it, _)| it == thread));
    std::iter::successors(Some(thread), |thread| Some(awaited(thread)?.owner))
        .take(held.len() + 1)
        .any(|it| it == other)
}

/// Takes the lock, or else joins its waiters if there is a gate to wait at.
///
/// Where waiting would never end, the thread shares the lock, and sees the module unfinished, as in any circular import.
fn try_acquire(held: &mut Vec<Held>, name: &str, gate: Option<&Value>) -> bool {
    let me = thread::current().id();
    match held.iter().position(|lock| lock.name == name) {
        None => held.push(Held { name: name.to_owned(), owner: me, count: 1, waiters: Vec::new() }),
        Some(index) if depends_on(held, held[index].owner, me) => held[index].count += 1,
        Some(index) => {
            held[index].waiters.extend(gate.map(|gate| (me, gate.clone())));
            return false;
        }
    }
    true
}

pub(super) fn acquire(name: &str) -> PyResult<()> {
    while !with_held(|held| try_acquire(held, name, None)) {
        let gate = import("_thread")?.call_method("allocate_lock", &[])?;
        gate.call_method("acquire", &[])?;
        if with_held(|held| try_acquire(held, name, Some(&gate))) {
            break;
        }
        let (woken, me) = (gate.call_method("acquire", &[]), thread::current().id());
        with_held(|held| held.iter_mut().for_each(|lock| lock.waiters.retain(|(waiter, _)| *waiter != me)));
        woken?;
    }
    Ok(())
}

pub(super) fn release(name: &str) -> PyResult<()> {
    let waiters = with_held(|held| {
        let index = held.iter().rposition(|lock| lock.name == name)?;
        held[index].count -= 1;
        Some(if held[index].count == 0 { held.remove(index).waiters } else { Vec::new() })
    });
    let waiters = waiters.ok_or_else(|| error!(RuntimeError, "not holding the import lock"))?;
    waiters.iter().try_for_each(|(_, gate)| gate.call_method("release", &[]).map(drop))
}

pub(super) fn is_held(name: &str) -> bool {
    with_held(|held| held.iter().any(|lock| lock.name == name))
}

/// Does some work with a module's lock held.
pub(super) fn holding<T>(name: &str, work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    acquire(name)?;
    let result = work();
    release(name).and(result)
}
