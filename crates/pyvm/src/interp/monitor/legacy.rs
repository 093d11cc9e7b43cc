//! `sys.settrace` and `sys.setprofile`, and the other functions of `sys` that set a thread's hooks.

use crate::builtins::exception::layout::Exception;
use crate::builtins::native_function::layout::{Builtin, MethodDescriptor};
use crate::builtins::tuple::layout::Tuple;
use crate::interp::frame::Frame;
use crate::interp::frame::extras::Extras;
use crate::interp::monitor::{Event, muted};
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::observers::{observers, with_observers};
use crate::object::reference::Obj;
use crate::object::threads::with_all_observers;
use crate::object::value::Value;
use crate::{error, function, raise, tuple};

pub static FUNCTIONS: &[Def] = &[
    function!("gettrace()", || observers(|it| it.trace.clone())),
    function!("getprofile()", || observers(|it| it.profile.clone())),
    function!("settrace(function, /)", |function: Value| with_observers(|it| it.trace = function)),
    function!("setprofile(function, /)", |function: Value| with_observers(|it| it.profile = function)),
    function!("_settraceallthreads(function, /)", |function: Value| with_all_observers(
        |it| it.trace = function.clone()
    )),
    function!("_setprofileallthreads(function, /)", |function: Value| {
        with_all_observers(|it| it.profile = function.clone())
    }),
    function!("call_tracing(func, args, /)", |function: &Value, args: &Tuple| {
        muted(false, || function.call(args.as_slice()))
    }),
    function!("get_coroutine_origin_tracking_depth()", || observers(|it| it.origin_depth)),
    function!("set_coroutine_origin_tracking_depth(depth)", |depth: i32| {
        let depth = usize::try_from(depth).map_err(|_| error!(ValueError, "depth must be >= 0"));
        depth.map(|depth| with_observers(|it| it.origin_depth = depth))
    }),
    function!("set_asyncgen_hooks(firstiter=?, finalizer=?)", set_generator_hooks),
];

fn set_generator_hooks(first_iteration: Option<Value>, finalizer: Option<Value>) -> PyResult<()> {
    for (hook, role) in [(&finalizer, "finalizer"), (&first_iteration, "firstiter")] {
        if let Some(hook) = hook.as_ref().filter(|hook| !hook.is_none() && !hook.is_callable()) {
            raise!(TypeError, "callable {role} expected, got {}", hook.type_name());
        }
    }
    with_observers(|it| {
        let [old_first, old_finalizer] = it.generator_hooks.clone();
        it.generator_hooks = [first_iteration.unwrap_or(old_first), finalizer.unwrap_or(old_finalizer)];
    });
    Ok(())
}

/// Tells the thread's trace and profile functions of an event, if it is of a kind that they hear.
pub(super) fn report(frame: &Obj<Frame>, event: Event, details: &[Value]) -> PyResult<()> {
    let both =
        |name, argument: Value| trace(frame, name, argument.clone()).and_then(|()| profile(frame, name, argument));
    let wants = |wants: fn(&Extras) -> bool| frame.extras().is_some_and(|extras| wants(&extras));
    match (event, details) {
        (Event::Start | Event::Resume | Event::Throw, _) => both("call", Value::NONE),
        (Event::Return | Event::Yield, [value]) => both("return", value.clone()),
        (Event::Unwind, _) => both("return", Value::NONE),
        (Event::Line, _) if wants(|it| it.traces_lines.get()) => trace(frame, "line", Value::NONE),
        (Event::Instruction, _) if wants(|it| it.traces_opcodes.get()) => trace(frame, "opcode", Value::NONE),
        (Event::Raise, [error]) => {
            trace(frame, "exception", tuple![error.class(), error, error.extract::<&Exception>()?.traceback.get()])
        }
        (Event::Call, [callable, first]) => profile_native(frame, "c_call", callable, first),
        (Event::NativeReturn, [callable, first]) => profile_native(frame, "c_return", callable, first),
        (Event::NativeRaise, [callable, first]) => profile_native(frame, "c_exception", callable, first),
        _ => Ok(()),
    }
}

/// A call goes to the thread's function, and the rest to what that has returned for the frame.
fn trace(frame: &Obj<Frame>, event: &str, argument: Value) -> PyResult<()> {
    let global = observers(|it| it.trace.clone());
    let Some(extras) = frame.extras().filter(|_| !global.is_none()) else { return Ok(()) };
    let function = if event == "call" { global } else { extras.trace.get() };
    if function.is_none() {
        return Ok(());
    }
    match muted(true, || function.call(&[frame.value(), event.into(), argument])) {
        Ok(next) if next.is_none() => {}
        Ok(next) => extras.trace.set(next),
        Err(error) => {
            with_observers(|it| it.trace = Value::NONE);
            extras.trace.take();
            return Err(error);
        }
    }
    Ok(())
}

fn profile(frame: &Obj<Frame>, event: &str, argument: Value) -> PyResult<()> {
    let function = observers(|it| it.profile.clone());
    if function.is_none() {
        return Ok(());
    }
    let result = muted(true, || function.call(&[frame.value(), event.into(), argument]));
    result.map(drop).inspect_err(|_| with_observers(|it| it.profile = Value::NONE))
}

/// Of the callables that are not Python functions, a profile function hears only of the builtin ones.
fn profile_native(frame: &Obj<Frame>, event: &str, callable: &Value, first: &Value) -> PyResult<()> {
    let builtin = match callable.exact::<MethodDescriptor>() {
        Some(_) => callable.clone().bind(Some(first), first.class()).ok(),
        None => callable.exact::<Builtin>().map(Obj::value),
    };
    builtin.map_or(Ok(()), |builtin| profile(frame, event, builtin))
}
