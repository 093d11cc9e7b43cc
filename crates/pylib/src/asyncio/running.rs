//! Which loop each thread runs, which task each loop runs, and which tasks there are.

use std::cell::RefCell;
use std::thread::{ThreadId, current};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::types::Set;

sqpyte_tracer::interpreter_local! {
    static LOOPS: RefCell<Vec<(ThreadId, Value)>> = const { RefCell::new(Vec::new()) };
    /// Each loop that is inside a task, with that task.
    static CURRENT: RefCell<Vec<(Value, Value)>> = const { RefCell::new(Vec::new()) };
    /// Weak references to the unfinished tasks, by their addresses.
    static TASKS: &'static Obj<Dict> = Dict::new().leak();
}

pub(super) static DEFS: &[Def] = &[
    function!("_get_running_loop()", running_loop),
    function!("_set_running_loop(loop, /)", set_running_loop),
    function!("get_running_loop()", || given_or_running(None)),
    function!("get_event_loop()", event_loop),
    function!("current_task(loop=None)", |given: Option<Value>| given_or_running(given).map(|it| current_task(&it))),
    function!("all_tasks(loop=None)", all_tasks),
    function!("_register_task(task)", register),
    function!("_register_eager_task(task)", register),
    function!("_unregister_task(task)", unregister),
    function!("_unregister_eager_task(task)", unregister),
    function!("_enter_task(loop, task)", enter),
    function!("_leave_task(loop, task)", leave),
    function!("_swap_current_task(loop, task)", swap),
];

/// A child process is inside none of its parent's loops and tasks.
pub(super) fn watch_forks(_: &Module) -> PyResult<()> {
    static FORGET: Def = function!("forget_loops()", || drop((LOOPS.with(RefCell::take), CURRENT.with(RefCell::take))));
    let register = import("posix")?.getattr("register_at_fork")?;
    register.call_with_keywords(&[], &[("after_in_child", FORGET.to_value())]).map(drop)
}

fn running_loop() -> Option<Value> {
    let own = current().id();
    LOOPS.with(|loops| loops.borrow().iter().find(|(thread, _)| *thread == own).map(|(_, running)| running.clone()))
}

fn set_running_loop(running: Value) {
    let own = current().id();
    LOOPS.with(|loops| {
        let mut loops = loops.borrow_mut();
        loops.retain(|(thread, _)| *thread != own);
        loops.extend((!running.is_none()).then_some((own, running)));
    });
}

fn given_or_running(given: Option<Value>) -> PyResult {
    given.or_else(running_loop).ok_or_else(|| error!(RuntimeError, "no running event loop"))
}

pub(super) fn event_loop() -> PyResult {
    match running_loop() {
        Some(running) => Ok(running),
        None => library!("asyncio.events", "_get_event_loop_policy")?.call(&[])?.call_method("get_event_loop", &[]),
    }
}

fn current_task(event_loop: &Value) -> Option<Value> {
    CURRENT.with(|all| all.borrow().iter().find(|(own, _)| own.is(event_loop)).map(|(_, task)| task.clone()))
}

/// Makes a task, or `None`, the loop's current one, and gives the one before.
pub(super) fn swap(event_loop: &Value, task: &Value) -> Value {
    CURRENT.with(|all| {
        let mut all = all.borrow_mut();
        let before = all.iter().position(|(own, _)| own.is(event_loop)).map(|at| all.swap_remove(at).1);
        all.extend((!task.is_none()).then(|| (event_loop.clone(), task.clone())));
        before.into()
    })
}

pub(super) fn enter(event_loop: &Value, task: &Value) -> PyResult<()> {
    if let Some(other) = current_task(event_loop) {
        let (task, other) = (task.repr()?, other.repr()?);
        raise!(RuntimeError, "Cannot enter into task {task} while another task {other} is being executed.");
    }
    swap(event_loop, task);
    Ok(())
}

pub(super) fn leave(event_loop: &Value, task: &Value) -> PyResult<()> {
    let other = Value::from(current_task(event_loop));
    if !other.is(task) {
        raise!(RuntimeError, "Invalid attempt to leave task {} while task {} is entered.", task.repr()?, other.repr()?);
    }
    swap(event_loop, &Value::NONE);
    Ok(())
}

/// An address, without the low bits that are always zero and would make its hash collide.
fn key(task: &Value) -> Value {
    (task.bits() >> 4).into()
}

pub(super) fn register(task: &Value) -> PyResult<()> {
    let reference = library!("_weakref", "ref")?.call(std::slice::from_ref(task))?;
    TASKS.with(|tasks| tasks.set(key(task), reference))
}

pub(super) fn unregister(task: &Value) -> PyResult<()> {
    TASKS.with(|tasks| tasks.remove(&key(task))).map(drop)
}

fn all_tasks(given: Option<Value>) -> PyResult<Ref<Set>> {
    let (event_loop, found, tasks) = (given_or_running(given)?, Set::new(), TASKS.with(|tasks| *tasks));
    for (address, reference) in tasks.copy().iter() {
        let task = reference.call(&[])?;
        if task.is_none() {
            // The address may belong to a newer task by now.
            if tasks.get(&address)?.is_some_and(|entry| entry.is(&reference)) {
                tasks.remove(&address)?;
            }
        } else if super::loop_of(&task)?.is(&event_loop) && !task.call_method(name!("done"), &[])?.truth()? {
            found.add(task)?;
        }
    }
    Ok(found)
}
