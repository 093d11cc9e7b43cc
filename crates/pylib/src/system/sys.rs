//! `sys`: the interpreter's own state and settings. Facts about the build are in [`about`](super::about).

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::types::new_struct_sequence;
use sqpyte_pyvm::{interp, number, runtime, struct_sequence};

use super::{about, hooks};

sqpyte_tracer::interpreter_local! {
    pub(super) static IS_FINALIZING: Cell<bool> = const { Cell::new(false) };
}

struct_sequence!(GENERATOR_HOOKS = "asyncgen_hooks", [firstiter, finalizer], []);

static STATE: &[Def] = &[constant!("modules", runtime::modules())];

static FUNCTIONS: &[Def] = &[
    function!("exit(status=None, /)", exit),
    function!("exception()", || interp::handled_exception().map(|error| error.value())),
    function!("exc_info()", || match interp::handled_exception() {
        Some(error) => hooks::exception_triple(&error).map(|triple| Tuple::new(triple).into()),
        None => Ok(tuple![(), (), ()]),
    }),
    function!("_getframe(depth=0, /)", |depth: isize| {
        frame(depth).ok_or_else(|| error!(ValueError, "call stack is not deep enough"))
    }),
    function!("_getframemodulename(depth=0)", frame_module),
    function!("_current_frames()", super::thread::current_frames),
    function!("_current_exceptions()", super::thread::current_exceptions),
    function!("getrecursionlimit()", interp::recursion_limit),
    function!("setrecursionlimit(limit, /)", |limit: i32| match limit {
        1.. => {
            interp::set_recursion_limit(limit as usize);
            Ok(())
        }
        _ => raise!(ValueError, "recursion limit must be greater or equal than 1"),
    }),
    function!("get_int_max_str_digits()", number::max_str_digits),
    function!("set_int_max_str_digits(maxdigits)", |digits: i32| match digits {
        0 | 640.. => {
            number::set_max_str_digits(digits as usize);
            Ok(())
        }
        _ => raise!(ValueError, "maxdigits must be 0 or >= 640"),
    }),
    function!("getswitchinterval()", || sqpyte_pyvm::thread::switch_interval().as_secs_f64()),
    function!("setswitchinterval(interval, /)", super::thread::set_switch_interval),
    function!("getdefaultencoding()", || "utf-8"),
    function!("getfilesystemencoding()", || "utf-8"),
    function!("getfilesystemencodeerrors()", || "surrogateescape"),
    function!("intern(string, /)", |text: &Obj<Str>| match text.class().is_native(&STR) {
        true => Ok(Value::from(text.intern())),
        false => raise!(TypeError, "can't intern subclass of string"),
    }),
    function!("getrefcount(object, /)", Value::reference_count),
    function!("getallocatedblocks()", sqpyte_pyvm::gc::block_count),
    function!("_clear_internal_caches()", sqpyte_tracer::driver::discard_traces),
    function!("getsizeof(object, default=?)", size_of_object),
    function!("is_finalizing()", || IS_FINALIZING.get()),
    function!("_is_gil_enabled()", || true),
    function!("_clear_type_descriptors(type, /)", |class: &Type| {
        [name!("__dict__"), name!("__weakref__")]
            .into_iter()
            .filter(|_| class.is_heap())
            .for_each(|name| drop(class.set(name, None)));
    }),
    function!("get_asyncgen_hooks()", || new_struct_sequence(&GENERATOR_HOOKS, interp::generator_hooks())),
    function!("addaudithook(hook)", runtime::add_audit_hook),
    function!("audit(event, /, *args)", runtime::raise_event),
];

static MODULE: ModuleDef =
    ModuleDef::new("sys", &[STATE, FUNCTIONS, about::DEFS, hooks::DEFS, super::late::DEFS, interp::HOOK_FUNCTIONS]);

/// Puts in `sys` everything but the standard streams and the import machinery's entries.
pub(crate) fn fill_sys() -> PyResult<()> {
    let sys = runtime::sys();
    sys.set("__doc__", "The state and the settings of the interpreter.");
    MODULE.fill(sys)?;
    for hook in ["excepthook", "displayhook", "unraisablehook", "breakpointhook"] {
        sys.set(&format!("__{hook}__"), sys.dict().get_str(hook));
    }
    crate::environment::add_locations(sys);
    Ok(())
}

/// Sets `sys.stdin`, `sys.stdout` and `sys.stderr`.
pub(crate) fn open_streams(unbuffered: bool) -> PyResult<()> {
    for (fd, name, original) in [(0, "stdin", "__stdin__"), (1, "stdout", "__stdout__"), (2, "stderr", "__stderr__")] {
        let stream = crate::io::standard_stream(fd, unbuffered)?;
        runtime::sys().set(name, &stream);
        runtime::sys().set(original, stream);
    }
    Ok(())
}

fn exit(status: Option<Value>) -> PyResult<()> {
    let tuple = status.as_ref().and_then(Value::downcast::<Tuple>);
    Err(PyErr::with_args(exc::SystemExit.class(), tuple.map_or(status.as_slice(), |tuple| tuple.as_slice())))
}

fn frame(depth: isize) -> Option<Value> {
    interp::current_frame(depth.max(0) as usize)
}

fn frame_module(depth: isize) -> PyResult<Option<Value>> {
    let Some(frame) = frame(depth) else { return Ok(None) };
    Ok(frame.getattr("f_globals")?.extract::<&Dict>()?.get_str("__name__"))
}

fn size_of_object(object: &Value, default: Option<Value>) -> PyResult {
    let size = match object.lookup_special("__sizeof__")? {
        Some(method) => method.call(&[]).and_then(|size| size.index()),
        None => Err(error!(TypeError, "Type {} doesn't define __sizeof__", object.type_name())),
    };
    size.or_else(|error| default.filter(|_| error.matches(&exc::TypeError)).ok_or(error))
}
