//! Asynchronous generators, and the awaitables that take them from one `yield` to the next.

pub(crate) mod traced;

use std::cell::Cell;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::generator::coroutine::{AsyncGenerator, awaitable};
use crate::interp::generator::{
    Generator, OnExit, Resumed, as_generator, check_throw_form, exception_to_throw, generator_exit, make_exception,
    send_to, stop_with,
};
use crate::native::macros::SELF_ITER;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::observers::generator_hooks;
use crate::object::reference::{Obj, Ref};
use crate::object::traced::outcome::take_result;
use crate::object::typedef::TypeDef;
use crate::object::value::{Slot, Tag, Value};
use crate::protocol::finalize::write_unraisable;
use crate::protocol::import::warn;
use crate::{error, getter, method, name, native_type, next, raise, traverse, tuple};

pub(super) static METHODS: &[Def] = &[
    method!("__aiter__()", Value::clone),
    method!("__anext__()", |this: Ref<AsyncGenerator>| Step::new(this, Kind::Send, Value::NONE)),
    method!("asend(value, /)", |this: Ref<AsyncGenerator>, value: Value| Step::new(this, Kind::Send, value)),
    method!("athrow(*args)", |this: Ref<AsyncGenerator>, args: &[Value]| {
        check_throw_form("athrow", args)?;
        Step::new(this, Kind::Throw, Tuple::from_slice(args).into())
    }),
    method!("aclose()", |this: Ref<AsyncGenerator>| Step::new(this, Kind::Close, tuple![exc::GeneratorExit.class()])),
    getter!("ag_running", |this: &AsyncGenerator| this.extras().is_awaited.get()),
];

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Kind {
    Send,
    Throw,
    Close,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum State {
    New,
    Begun,
    Done,
}

/// The awaitable that takes an asynchronous generator to its next `yield`.
#[repr(C)]
struct Step {
    kind: Kind,
    state: Cell<State>,
    generator: Value,
    /// The value to send first, or the arguments that say what to throw.
    first: Slot,
}

traverse!(Step: generator, first);
native_type!(SEND = Step, "async_generator_asend", &[STEP], .finalizer(warn_unawaited).finalize_if(is_new));
static THROW: TypeDef = TypeDef::derived("async_generator_athrow", &SEND).finalizer(warn_unawaited).finalize_if(is_new);

static STEP: &[Def] = &[
    SELF_ITER,
    method!("__await__()", Value::clone),
    next!(|this: &Step| this.drive(Ok(Value::NONE)).map(Some)),
    method!("send(value, /)", |this: &Step, value: Value| this.drive(Ok(value))),
    method!("throw(*args)", |this: &Step, args: &[Value]| this.drive(Err(exception_to_throw("throw", args)?))),
    method!("close()", Step::close),
];

fn is_new(step: &Value) -> bool {
    step.downcast::<Step>().is_some_and(|step| step.state.get() == State::New)
}

fn warn_unawaited(object: &Value) -> PyResult<()> {
    let step: &Step = object.extract()?;
    let method = ["asend", "athrow", "aclose"][step.kind as usize];
    let message =
        format!("coroutine method '{method}' of {} was never awaited", step.generator().name(1).value().repr()?);
    if let Err(error) = warn(exc::RuntimeWarning.class(), &message) {
        write_unraisable(error, &format!("while finalizing async generator {}", step.generator.repr()?), None);
    }
    Ok(())
}

fn ends_iteration(error: &PyErr) -> bool {
    error.matches(&exc::StopAsyncIteration) || error.matches(&exc::GeneratorExit)
}

fn stop_async_iteration() -> PyErr {
    PyErr::with_args(exc::StopAsyncIteration.class(), &[])
}

impl Step {
    /// At a generator's first step, the event loop's hooks learn of it.
    fn new(generator: Ref<AsyncGenerator>, kind: Kind, first: Value) -> PyResult<Ref<Step>> {
        let extras = generator.extras();
        if !extras.has_hooks.replace(true) {
            let [first_iteration, finalizer] = generator_hooks();
            extras.finalizer.set(finalizer);
            if !first_iteration.is_none() {
                first_iteration.call(&[generator.value()])?;
            }
        }
        let class = if kind == Kind::Send { &SEND } else { &THROW }.class();
        Ok(Ref::with_class(
            class,
            Step { kind, state: State::New.into(), generator: generator.into(), first: first.into() },
        ))
    }

    fn generator(&self) -> &Obj<Generator> {
        as_generator(&self.generator)
    }

    /// What to resume the generator with, when the awaitable is given `input`.
    fn admit(&self, input: PyResult) -> PyResult<PyResult> {
        let (extras, kind) = (self.generator().extras(), self.kind);
        let refuse = |error| {
            self.state.set(State::Done);
            Err(error)
        };
        match (self.state.get(), input) {
            (State::Done, _) if kind == Kind::Send => {
                raise!(RuntimeError, "cannot reuse already awaited __anext__()/asend()")
            }
            (State::Done, _) => raise!(RuntimeError, "cannot reuse already awaited aclose()/athrow()"),
            (_, Ok(_)) if kind != Kind::Send && self.generator().frame.tag() == Tag::None => {
                refuse(stop_with(Value::NONE))
            }
            (State::New, _) if extras.is_awaited.get() => {
                let method = ["anext(): ", "athrow(): ", "aclose(): "][kind as usize];
                refuse(error!(RuntimeError, "{method}asynchronous generator is already running"))
            }
            (State::New, Ok(value)) => match kind {
                Kind::Send => Ok(Ok(if value.is_none() { self.first.take() } else { value })),
                _ if extras.is_closed.get() => refuse(stop_async_iteration()),
                _ if !value.is_none() => raise!(RuntimeError, "can't send non-None value to a just-started coroutine"),
                _ => {
                    self.state.set(State::Done);
                    let error = make_exception(&self.first.take().to_vec()?)?;
                    extras.is_closed.set(kind == Kind::Close);
                    Ok(Err(error))
                }
            },
            (_, input) => Ok(input),
        }
    }

    fn drive(&self, input: PyResult) -> PyResult {
        self.advance(input)?.or_stop()
    }

    fn advance(&self, input: PyResult) -> PyResult<Resumed> {
        let (input, generator) = (self.admit(input)?, self.generator());
        self.state.set(State::Begun);
        generator.extras().is_awaited.set(true);
        self.conclude(match input {
            Ok(value) => generator.resume(Ok(value)),
            Err(error) => generator.throw(error, OnExit::Throw),
        })
    }

    /// What the awaitable does, now that the generator has stopped in this way.
    fn conclude(&self, resumed: PyResult<Resumed>) -> PyResult<Resumed> {
        let (generator, extras) = (self.generator(), self.generator().extras());
        let end = match resumed {
            // An `await` has suspended it, not a `yield`.
            Ok(Resumed::Yielded(value)) if generator.delegate().is_some() => return Ok(Resumed::Yielded(value)),
            Ok(Resumed::Yielded(_)) if self.kind == Kind::Close => {
                error!(RuntimeError, "async generator ignored GeneratorExit")
            }
            Ok(Resumed::Yielded(value)) => {
                self.state.set(State::Done);
                extras.is_awaited.set(false);
                return Ok(Resumed::Returned(value));
            }
            Ok(Resumed::Returned(_)) => stop_async_iteration(),
            Err(error) => error,
        };
        self.state.set(State::Done);
        extras.is_awaited.set(false);
        if !ends_iteration(&end) {
            return Err(end);
        }
        extras.is_closed.set(true);
        Err(if self.kind == Kind::Close { stop_with(Value::NONE) } else { end })
    }

    fn close(&self) -> PyResult<()> {
        if self.state.get() == State::Done {
            return Ok(());
        }
        match self.drive(Err(generator_exit())) {
            Ok(_) => raise!(RuntimeError, "coroutine ignored GeneratorExit"),
            Err(error) if ends_iteration(&error) || error.matches(&exc::StopIteration) => Ok(()),
            Err(error) => Err(error),
        }
    }
}

/// Sends a value to `delegate`, if that is a step. Its result then needs no `StopIteration`.
#[inline]
pub(super) fn send_to_step(delegate: &Value, value: &Value) -> Option<PyResult<Resumed>> {
    Some(delegate.exact::<Step>()?.advance(Ok(value.clone())).or_else(|error| Resumed::of(Err(error))))
}

/// Goes on with a `Send` that has waited for the frame of `delegate`'s generator, if that is a step.
pub(crate) fn conclude_step(delegate: &Value) -> Option<PyResult<Resumed>> {
    let step = delegate.exact::<Step>()?;
    Some(step.conclude(Resumed::of_frame(take_result())))
}

/// What `async for` iterates over.
pub(crate) fn async_iter(value: &Value) -> PyResult {
    let Some(method) = value.lookup_special("__aiter__")? else {
        raise!(TypeError, "'async for' requires an object with __aiter__ method, got {}", value.type_name());
    };
    let iterator = method.call(&[])?;
    if iterator.class().lookup(name!("__anext__")).is_none() {
        let given = iterator.type_name();
        raise!(TypeError, "'async for' received an object from __aiter__ that does not implement __anext__: {given}");
    }
    Ok(iterator)
}

/// What `async for` awaits for its next item.
pub(crate) fn async_next(iterator: &Value) -> PyResult {
    if let Some(generator) = iterator.exact::<AsyncGenerator>() {
        return Step::new(generator.to_ref(), Kind::Send, Value::NONE).map(Value::from);
    }
    let Some(method) = iterator.lookup_special("__anext__")? else {
        raise!(TypeError, "'async for' requires an iterator with __anext__ method, got {}", iterator.type_name());
    };
    let step = method.call(&[])?;
    awaitable(&step).map_err(|cause| {
        error!(TypeError, "'async for' received an invalid object from __anext__: {}", step.type_name())
            .with_cause(cause)
    })
}

pub(crate) fn aiter(value: &Value) -> PyResult {
    let Some(method) = value.lookup_special("__aiter__")? else {
        raise!(TypeError, "'{}' object is not an async iterable", value.type_name());
    };
    let iterator = method.call(&[])?;
    if iterator.class().lookup(name!("__anext__")).is_none() {
        raise!(TypeError, "aiter() returned not an async iterator of type '{}'", iterator.type_name());
    }
    Ok(iterator)
}

pub(crate) fn anext(iterator: &Value, default: Option<Value>) -> PyResult {
    let Some(method) = iterator.lookup_special("__anext__")? else {
        raise!(TypeError, "'{}' object is not an async iterator", iterator.type_name());
    };
    let step = method.call(&[])?;
    Ok(match default {
        Some(default) => Ref::new(NextOr { step, iterator: Slot::default(), default }).into(),
        None => step,
    })
}

/// `anext(iterator, default)`: an awaitable that gives `default` in place of `StopAsyncIteration`.
struct NextOr {
    step: Value,
    /// What awaiting the step drives, once that has begun.
    iterator: Slot,
    default: Value,
}

traverse!(NextOr: step, iterator, default);
native_type!(
    NextOr,
    "anext_awaitable",
    &[&[
        SELF_ITER,
        method!("__await__()", Value::clone),
        next!(|this: &NextOr| this.forward(|iterator| send_to(iterator, Value::NONE)?.or_stop()).map(Some)),
        method!("send(value, /)", |this: &NextOr, value: Value| this.forward(|it| send_to(it, value)?.or_stop())),
        method!("throw(*args)", |this: &NextOr, args: &[Value]| this.forward(|it| it.call_method("throw", args))),
        method!("close()", |this: &NextOr| this.forward(|iterator| iterator.call_method("close", &[]))),
    ]]
);

impl NextOr {
    fn forward(&self, drive: impl FnOnce(&Value) -> PyResult) -> PyResult {
        if self.iterator.tag() == Tag::None {
            self.iterator.set(awaitable(&self.step)?);
        }
        drive(&self.iterator.get()).map_err(|error| {
            if error.matches(&exc::StopAsyncIteration) { stop_with(self.default.clone()) } else { error }
        })
    }
}
