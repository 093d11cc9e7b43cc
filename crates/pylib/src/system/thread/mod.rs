//! `_thread` and `_queue`. The global lock, which guards all the state here, is in [`sqpyte_pyvm::thread`].

#![allow(unsafe_code)]

mod handle;
mod local;
mod lock;
mod queue;
mod wait;

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::fs_decode;
use sqpyte_pyvm::{interp, runtime, struct_sequence, thread};

use super::sys::IS_FINALIZING;
use super::time::LONGEST_WAIT;
use handle::Handle;
pub(super) use queue::MODULE as QUEUE;

/// Room for the recursion limit's worth of calls through native code. Untouched pages cost nothing.
const DEFAULT_STACK: usize = 16 << 20;
const MIN_STACK: usize = 32 << 10;
/// Added to a size that the program asks for, which it has chosen for CPython's smaller needs.
const STACK_OVERHEAD: usize = 2 << 20;
/// The most bytes in the name that the system shows for a thread.
const MAX_NAME: usize = 15;

sqpyte_tracer::interpreter_local! {
    /// What `stack_size` has set, or 0.
    static STACK_SIZE: Cell<usize> = const { Cell::new(0) };
    /// How many threads have begun and not ended, besides the main one.
    static COUNT: Cell<usize> = const { Cell::new(0) };
}

struct_sequence!(EXCEPT_HOOK_ARGS = "_thread._ExceptHookArgs", [exc_type, exc_value, exc_traceback, thread], []);

static FUNCTIONS: &[Def] = &[
    class!(lock::Lock),
    class!(lock::RLock),
    class!(Handle),
    class!(local::Local),
    class!(&EXCEPT_HOOK_ARGS),
    constant!("LockType", lock::Lock::class()),
    constant!("error", exc::RuntimeError.class()),
    constant!("TIMEOUT_MAX", LONGEST_WAIT),
    constant!("_NAME_MAXLEN", MAX_NAME),
    function!("allocate_lock()", || Ref::new(lock::Lock::default())),
    function!("allocate()", || Ref::new(lock::Lock::default())),
    function!("get_ident()", thread::ident).leaf(),
    function!("_get_main_thread_ident()", thread::main_ident),
    function!("get_native_id()", || query!(gettid())),
    function!("start_new_thread(function, args, kwargs=?, /)", start_detached),
    function!("start_new(function, args, kwargs=?, /)", start_detached),
    function!("start_joinable_thread(function, handle=None, daemon=True)", start_joinable),
    function!("_make_thread_handle(ident, /)", Handle::of_running),
    function!("interrupt_main(signum=2, /)", super::signal::simulate),
    function!("exit()", exit),
    function!("exit_thread()", exit),
    function!("daemon_threads_allowed()", || true),
    function!("_is_main_interpreter()", || true),
    function!("_count()", || COUNT.get()),
    function!("_shutdown()", handle::join_all),
    function!("stack_size(size=0, /)", set_stack_size),
    function!("_excepthook(args, /)", except_hook),
    function!("set_name(name)", set_name),
    function!("_get_name()", name),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("_thread", &[FUNCTIONS]);

fn exit() -> PyResult<()> {
    Err(PyErr::with_args(exc::SystemExit.class(), &[]))
}

fn set_stack_size(size: isize) -> PyResult<usize> {
    match usize::try_from(size) {
        Ok(size @ (0 | MIN_STACK..)) => Ok(STACK_SIZE.replace(size)),
        Ok(size) => raise!(ValueError, "size not valid: {size} bytes"),
        Err(_) => raise!(ValueError, "size must be 0 or a positive value"),
    }
}

fn start_detached(function: Value, arguments: &Value, keywords: Option<&Value>) -> PyResult<u64> {
    if !function.is_callable() {
        raise!(TypeError, "first arg must be callable");
    }
    let Some(positional) = arguments.downcast::<Tuple>() else { raise!(TypeError, "2nd arg must be a tuple") };
    let named = match keywords.map(Value::downcast::<Dict>) {
        None => Dict::new(),
        Some(Some(named)) => named.to_ref(),
        Some(None) => raise!(TypeError, "optional 3rd arg must be a dictionary"),
    };
    audit!("_thread.start_new_thread", function.clone(), arguments.clone(), keywords)?;
    start(Task { function, positional: positional.as_slice().to_vec(), named }, &Ref::new(Handle::default()), true)
}

fn start_joinable(function: Value, given: &Value, is_daemon: bool) -> PyResult<Ref<Handle>> {
    if !function.is_callable() {
        raise!(TypeError, "thread function must be callable");
    }
    let handle = match given.downcast::<Handle>() {
        Some(handle) => handle.to_ref(),
        None if given.is_none() => Ref::new(Handle::default()),
        None => raise!(TypeError, "'handle' must be a _ThreadHandle"),
    };
    audit!("_thread.start_joinable_thread", function.clone(), i64::from(is_daemon), given.clone())?;
    start(Task { function, positional: Vec::new(), named: Dict::new() }, &handle, is_daemon).map(|_| handle)
}

/// The call that a thread makes.
struct Task {
    function: Value,
    positional: Vec<Value>,
    named: Ref<Dict>,
}

impl Task {
    fn run(self) {
        match Args::spread(&self.positional, &self.named, |arguments| self.function.call_with(arguments)) {
            Err(error) if !error.matches(&exc::SystemExit) => {
                let name = self.function.repr().map(|name| name.to_string()).unwrap_or_default();
                runtime::write_unraisable(error, &format!("in thread started by {name}"), None);
            }
            _ => {}
        }
    }
}

fn start(task: Task, handle: &Obj<Handle>, is_daemon: bool) -> PyResult<u64> {
    if IS_FINALIZING.get() {
        raise!(PythonFinalizationError, "can't create new thread at interpreter shutdown");
    } else if handle.has_started() {
        raise!(RuntimeError, "thread already started");
    }
    let own = handle.to_ref();
    let body = move || {
        COUNT.set(COUNT.get() + 1);
        task.run();
        release_own_objects();
        COUNT.set(COUNT.get().saturating_sub(1));
        Handle::finish(&own);
    };
    let stack_size = match STACK_SIZE.get() {
        0 => DEFAULT_STACK,
        size => size + STACK_OVERHEAD,
    };
    let ident = thread::spawn(stack_size, body).map_err(|_| error!(RuntimeError, "can't start new thread"))?;
    Handle::begin(handle, ident, is_daemon);
    Ok(ident)
}

/// Drops what belongs to a thread that is ending, and runs the finalizers in it. Those may give it more.
fn release_own_objects() {
    loop {
        thread::with_context(|context| context.set(Value::EMPTY));
        local::release(thread::serial());
        // Only a lack of memory can be raised here, and nobody is left to hear of it.
        let _ = check_signals();
        if !local::has_any(thread::serial()) {
            return;
        }
    }
}

/// Whether a fork would leave threads behind.
pub(super) fn has_others() -> bool {
    thread::count() > 1
}

/// Forgets the threads that a fork has left behind.
pub(super) fn after_fork_in_child() {
    COUNT.set(0);
    wait::forget_waiters();
    handle::finish_others();
    local::release_others();
}

/// `sys.setswitchinterval`.
pub(super) fn set_switch_interval(seconds: f64) -> PyResult<()> {
    if seconds <= 0.0 || seconds.is_nan() {
        raise!(ValueError, "switch interval must be strictly positive");
    }
    thread::set_switch_interval(std::time::Duration::from_secs_f64(seconds.min(LONGEST_WAIT)));
    Ok(())
}

/// `sys._current_frames`.
pub(super) fn current_frames() -> PyResult<Ref<Dict>> {
    audit!("sys._current_frames")?;
    let frames = Dict::new();
    let mut running = interp::thread_frames().into_iter().filter_map(|(ident, frame, _)| Some((ident, frame?)));
    running.try_for_each(|(ident, frame)| frames.set(ident.into(), frame))?;
    Ok(frames)
}

/// `sys._current_exceptions`.
pub(super) fn current_exceptions() -> PyResult<Ref<Dict>> {
    audit!("sys._current_exceptions")?;
    let handled = Dict::new();
    interp::thread_frames().into_iter().try_for_each(|(ident, _, error)| handled.set(ident.into(), error.into()))?;
    Ok(handled)
}

/// The default `threading.excepthook`.
fn except_hook(report: &Value) -> PyResult<()> {
    if !report.class().is_native(&EXCEPT_HOOK_ARGS) {
        raise!(TypeError, "_thread.excepthook argument type must be ExceptHookArgs");
    }
    let [class, exception, traceback, owner] = [0, 1, 2, 3].map(|index| report.get_item(&index.into()));
    let (class, exception, traceback, owner) = (class?, exception?, traceback?, owner?);
    let file = match runtime::sys().dict().get_str("stderr").filter(|file| !file.is_none()) {
        Some(file) => file,
        None if owner.is_none() => Value::NONE,
        None => owner.getattr("_stderr")?,
    };
    if file.is_none() || class.as_type().is_some_and(|class| class.is_subclass(exc::SystemExit.class())) {
        return Ok(());
    }
    let name = if owner.is_none() { None } else { owner.getattr_opt("name")? };
    let name = name.unwrap_or_else(|| thread::ident().into()).str()?;
    for text in ["Exception in thread ".into(), name.into(), ":\n".into()] {
        file.call_method("write", &[text])?;
    }
    file.call_method("flush", &[])?;
    let print = |module: Value| {
        let keywords = [("file", file.clone())];
        module.getattr("print_exception")?.call_with_keywords(&[class, exception.clone(), traceback], &keywords)
    };
    if import("traceback").and_then(print).is_err() {
        file.call_method("write", &[interp::format_exception(&PyErr::from_value(&exception)).into()])?;
    }
    file.call_method("flush", &[]).map(drop)
}

/// The system keeps only the start of a long name.
fn set_name(name: &Obj<Str>) -> PyResult<()> {
    let mut bytes = name.value().call_method("encode", &["utf-8".into(), "replace".into()])?.buffer()?.to_vec();
    bytes.push(0);
    command!(prctl(libc::PR_SET_NAME, bytes.as_ptr()))
}

fn name() -> PyResult<Ref<Str>> {
    let mut bytes = [0u8; MAX_NAME + 1];
    syscall!(prctl(libc::PR_GET_NAME, bytes.as_mut_ptr()))?;
    Ok(fs_decode(bytes.split(|&byte| byte == 0).next().unwrap_or_default()))
}
