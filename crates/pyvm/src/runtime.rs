//! What an interpreter's threads share: its two root modules, its limits, and the flag that asks
//! for a safe point. Everything starts on first use, and nothing crosses between interpreters.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sqpyte_tracer::{Classes, heap};

use crate::object::destroy;
use crate::prelude::*;
use crate::thread::{THREAD, Thread, stack_pointer};

/// The items by which a container grows when it cannot double, to last until `MemoryError` is raised.
pub(crate) const SCANT_GROWTH: usize = 4096;

sqpyte_tracer::interpreter_local! {
    static ATTENTION: AtomicBool = const { AtomicBool::new(false) };
    /// An allocation that cannot fail has had to make do, and the next safe point is to raise `MemoryError`.
    pub(crate) static IS_SHORT: Cell<bool> = const { Cell::new(false) };
    static SIGNAL_HOOK: Cell<fn() -> PyResult<()>> = const { Cell::new(|| Ok(())) };
    static BUILTINS: &'static Obj<Module> = crate::modules::builtins::create().leak();
    static SYS: &'static Obj<Module> = Module::new("sys").leak();
    static MODULES: &'static Obj<Dict> = Dict::new().leak();
}

/// Runs once in each interpreter, before its first object exists.
pub(crate) fn initialize() {
    crate::trace::destructor_reads(Classes::NONE);
    heap::set_growth_hook(crate::gc::on_heap_growth);
    heap::set_shortage_hook(note_shortage);
    THREAD.with(Thread::measure_stack);
}

/// Raises `RecursionError` if the native stack is nearly full. `activity` ends the message: " in comparison".
#[inline(always)]
pub fn check_recursion(activity: &str) -> PyResult<()> {
    #[cold]
    fn overflow(activity: &str) -> PyErr {
        error!(RecursionError, "maximum recursion depth exceeded{activity}")
    }
    if stack_pointer() < THREAD.with(|thread| thread.stack_limit.get()) { Err(overflow(activity)) } else { Ok(()) }
}

/// The size in bytes of `count` items, or `MemoryError` if so much cannot be had.
///
/// It asks for twice as much, since many results are built in a buffer and then copied.
#[inline]
pub fn check_size(count: usize, item_size: usize) -> PyResult<usize> {
    let size = count.saturating_mul(item_size);
    if has_room(size.saturating_mul(2)) { Ok(size) } else { Err(PyErr::no_memory()) }
}

/// Whether this many more bytes can be had. The reserve vouches for a small amount.
#[inline]
pub(crate) fn has_room(size: usize) -> bool {
    #[cold]
    fn probe(size: usize) -> bool {
        heap::is_available(size) || {
            heap::trim();
            heap::is_available(size)
        }
    }
    size < 1 << 23 || probe(size)
}

/// Raises `MemoryError` if an allocation has had to make do since the last call.
pub fn check_memory() -> PyResult<()> {
    if IS_SHORT.take() { Err(PyErr::no_memory()) } else { Ok(()) }
}

pub(crate) fn note_shortage() {
    IS_SHORT.set(true);
    request_attention();
}

/// The request for a safe point. A signal handler may set it, for as long as the interpreter lives.
#[inline]
pub fn attention_flag() -> *const AtomicBool {
    ATTENTION.address()
}

#[inline]
pub(crate) fn is_safe_point_requested() -> bool {
    ATTENTION.with(|flag| flag.load(Relaxed))
}

#[inline]
pub(crate) fn request_attention() {
    ATTENTION.with(|flag| flag.store(true, Relaxed));
}

/// Sets the function that runs the handlers of pending signals. Every safe point that was asked for calls it.
pub fn set_signal_hook(hook: fn() -> PyResult<()>) {
    SIGNAL_HOOK.set(hook);
}

/// A safe point, where finalizers, the cycle collector and signal handlers may run.
#[inline]
pub fn check_signals() -> PyResult<()> {
    if is_safe_point_requested() { attend() } else { Ok(()) }
}

#[cold]
fn attend() -> PyResult<()> {
    if THREAD.with(|thread| thread.in_leaf.get()) {
        return Ok(());
    }
    ATTENTION.with(|flag| flag.store(false, Relaxed));
    run_finalizers();
    // The request stays for whatever else was due.
    check_memory().inspect_err(|_| request_attention())?;
    crate::gc::collect_if_due();
    SIGNAL_HOOK.get()()
}

/// A safe point for finalizers alone, which cannot raise. The request stays for the next full one.
#[inline]
pub(crate) fn finalize() {
    if ATTENTION.with(|flag| flag.load(Relaxed)) {
        run_finalizers();
    }
}

/// What a finalizer drops is finalized at once. In a long chain of those, the later links wait for the earlier.
#[cold]
fn run_finalizers() {
    const MAX_DEPTH: u32 = 24;
    THREAD.with(|thread| {
        let depth = thread.finalizer_depth.get();
        if depth < MAX_DEPTH {
            thread.finalizer_depth.set(depth + 1);
            destroy::run_finalizers();
            thread.finalizer_depth.set(depth);
        }
    });
}

/// The `builtins` module.
pub fn builtins() -> &'static Obj<Module> {
    BUILTINS.with(|module| *module)
}

pub fn builtin(name: &str) -> PyResult {
    builtins().dict().get_str(name).ok_or_else(|| error!(NameError, "name '{name}' is not defined"))
}

/// The `sys` module, which starts empty for the standard library to fill.
pub fn sys() -> &'static Obj<Module> {
    SYS.with(|module| *module)
}

/// The dict that starts as `sys.modules`.
pub fn modules() -> &'static Obj<Dict> {
    MODULES.with(|modules| *modules)
}

/// Imports a module by its full name, through `builtins.__import__`.
pub fn import(name: &str) -> PyResult {
    if let Some(module) = modules().get_str(name).filter(|module| !module.is_none()) {
        return Ok(module);
    }
    let top = builtin("__import__")?.call(&[name.into()])?;
    Ok(modules().get_str(name).unwrap_or(top))
}

/// Issues a warning at the running Python line.
pub fn warn(category: &Type, message: &str) -> PyResult<()> {
    import("warnings")?.call_method("warn", &[message.into(), category.value()]).map(drop)
}

/// Reports an exception that has no caller to go to: "Exception ignored `activity` `object`".
pub fn write_unraisable(error: PyErr, activity: &str, object: Option<&Value>) {
    let hook = sys().dict().get_str("_report_unraisable");
    if hook.is_some_and(|hook| {
        hook.call(&[error.value(), format!("Exception ignored {activity}").into(), object.into()]).is_ok()
    }) {
        return;
    }
    let object = object.and_then(|object| object.repr().ok()).map(|repr| format!(" {repr}")).unwrap_or_default();
    eprint!("Exception ignored {activity}{object}:\n{}", crate::interp::format_exception(&error));
}
