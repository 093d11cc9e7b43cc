//! Generators, and what coroutines and asynchronous generators share with them: resuming a frame
//! from native code.

#![allow(unsafe_code)]

pub(crate) mod asynchronous;
pub(crate) mod chain;
pub(crate) mod coroutine;
pub(crate) mod traced;

use std::cell::Cell;

use sqpyte_pycompile::bytecode::{CodeFlags, Instr};
use sqpyte_tracer::{Direct, Machine, dual};

use crate::builtins::exception::layout::{Exception, hierarchy as exc};
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::frame::{Frame, FrameView};
use crate::interp::function::Function;
use crate::interp::generator::coroutine::{AsyncGenerator, Coroutine};
use crate::interp::generator::traced::run_frame;
use crate::interp::traceback::Traceback;
use crate::native::macros::SELF_ITER;
use crate::object::args::Args;
use crate::object::class::Flags;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::gc::for_each_object;
use crate::object::limits::check_recursion;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::special::Special;
use crate::object::typedef::tagged_type;
use crate::object::value::{Slot, Tag, Value};
use crate::protocol::finalize::write_unraisable;
use crate::protocol::import::{import, warn};
use crate::{getter, method, native_type, next, raise, traverse};

#[repr(C)]
pub(crate) struct Generator {
    /// `None` once it has finished.
    pub(crate) frame: Slot,
    pub(crate) function: Value,
    /// `None`, or its [`Extras`].
    pub(crate) extras: Slot,
}

traverse!(Generator: frame, function, extras);

/// What few generators need.
#[derive(Default)]
pub(super) struct Extras {
    /// `__name__` and `__qualname__`, or `None` for the function's.
    names: [Slot; 2],
    /// A coroutine's `cr_origin`.
    origin: Slot,
    /// The rest is for an asynchronous generator. This is the event loop's hook, to be called in place of closing it.
    finalizer: Slot,
    has_hooks: Cell<bool>,
    /// One of its steps has begun and not ended.
    is_awaited: Cell<bool>,
    is_closed: Cell<bool>,
}

traverse!(Extras: origin, finalizer);
native_type!(Extras, "generator_extras", &[], .flag(Flags::HIDDEN));

/// What a thrown `GeneratorExit` does to the iterator that a frame delegates to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OnExit {
    Close,
    /// It is thrown in like any other exception, so that the iterator may go on awaiting.
    Throw,
}

/// How a resumed frame has stopped.
pub(crate) enum Resumed {
    Yielded(Value),
    Returned(Value),
}

impl Resumed {
    /// As `send` gives it to guest code.
    fn or_stop(self) -> PyResult {
        match self {
            Resumed::Yielded(value) => Ok(value),
            Resumed::Returned(value) => Err(stop_with(value)),
        }
    }

    /// From a frame's outcome.
    fn of_frame(outcome: PyResult<Option<Value>>) -> PyResult<Resumed> {
        outcome.transpose().map_or(Ok(Resumed::Returned(Value::NONE)), Resumed::of)
    }

    /// From what guest code's `send` has given.
    fn of(result: PyResult) -> PyResult<Resumed> {
        match result {
            Err(stop) if stop.matches(&exc::StopIteration) => Ok(Resumed::Returned(result_of(&stop))),
            result => result.map(Resumed::Yielded),
        }
    }
}

pub(crate) fn stop_with(result: Value) -> PyErr {
    let args = if result.is_none() { &[] } else { std::slice::from_ref(&result) };
    let stop = PyErr(Exception::new(exc::StopIteration.class(), args));
    stop.value().slot(0).set(result);
    stop
}

fn generator_exit() -> PyErr {
    PyErr::with_args(exc::GeneratorExit.class(), &[])
}

pub(crate) fn result_of(stop: &PyErr) -> Value {
    stop.value().slot(0).get().present().into()
}

/// The entries that the three classes share. `$prefix` starts the names of their attributes.
macro_rules! shared_entries {
    ($payload:ty, $prefix:literal, $delegate:literal) => {
        &[
            $crate::getter!("__name__", |this: &$payload| this.name(0), |this: &$payload, name: Option<&Value>| this
                .rename(0, name)),
            $crate::getter!("__qualname__", |this: &$payload| this.name(1), |this: &$payload, name: Option<&Value>| {
                this.rename(1, name)
            }),
            $crate::getter!(concat!($prefix, "_frame"), |this: &$payload| this.frame.get()),
            $crate::getter!(concat!($prefix, "_code"), |this: &$payload| this.function().unit().code.clone()),
            $crate::getter!(concat!($prefix, "_suspended"), |this: &$payload| !this.is_running() && this.has_started()),
            $crate::getter!(concat!($prefix, "_", $delegate), |this: &$payload| this.delegate()),
            $crate::method!("__repr__()", |this: &$crate::object::reference::Obj<$payload>| {
                format!("<{} object {} at {:#x}>", this.class().name(), this.name(1), this.address())
            }),
            $crate::builtins::generic_alias::CLASS_GETITEM,
        ]
    };
}
pub(crate) use shared_entries;

tagged_type!(Generator, GENERATOR = Generator, "generator", &[shared_entries!(Generator, "gi", "yieldfrom"), METHODS], .weakrefs()
    .finalizer(finalize).finalize_if(may_have_cleanup));

static METHODS: &[Def] = &[
    SELF_ITER,
    next!(|this: &Obj<Generator>| match this.resume(Ok(Value::NONE))? {
        Resumed::Returned(result) if result.is_none() => Ok(None),
        resumed => resumed.or_stop().map(Some),
    }),
    method!("send(value, /)", |this: &Obj<Generator>, value: Value| this.resume(Ok(value))?.or_stop())
        .traced(dual!(traced::send)),
    method!("throw(*args)", |this: &Obj<Generator>, args: &[Value]| {
        this.throw(exception_to_throw("throw", args)?, OnExit::Close)?.or_stop()
    }),
    getter!("gi_running", Generator::is_running),
    method!("close()", <Obj<Generator>>::close),
];

/// Views any of the three classes.
fn as_generator(object: &Value) -> &Obj<Generator> {
    // SAFETY: these are the finalizer's hooks of the three classes, which share the layout.
    unsafe { object.cast() }
}

fn finalize(object: &Value) -> PyResult<()> {
    let generator = as_generator(object);
    let hook = generator.extras.get().exact::<Extras>().filter(|it| !it.is_closed.get()).map(|it| it.finalizer.get());
    let (result, activity) = match hook.filter(|hook| !hook.is_none()) {
        _ if generator.frame.tag() == Tag::None => return Ok(()),
        Some(hook) => (hook.call(std::slice::from_ref(object)), "finalizing generator"),
        None if object.exact::<Coroutine>().is_some() && !generator.has_started() => {
            (warn_unawaited(object), "finalizing coroutine")
        }
        None => (generator.close(), "closing generator"),
    };
    if let Err(error) = result {
        if let Some(frame) = Frame::stack().next().filter(|_| error.0.traceback.tag() == Tag::None) {
            error.0.traceback.set(Traceback::new(Value::NONE, frame.to_ref(), frame.index()).into());
        }
        write_unraisable(error, &format!("while {activity} {}", object.repr()?), None);
    }
    Ok(())
}

/// `warnings` adds the coroutine's origin. If it cannot, the warning goes without.
fn warn_unawaited(coroutine: &Value) -> PyResult {
    let function = import("warnings").and_then(|module| module.getattr_opt("_warn_unawaited_coroutine"));
    match function.ok().flatten().map(|function| function.call(std::slice::from_ref(coroutine))) {
        Some(Err(error)) if error.matches(&exc::RuntimeWarning) => Err(error),
        Some(Ok(done)) => Ok(done),
        failure => {
            let message = format!("coroutine '{}' was never awaited", as_generator(coroutine).name(1));
            warn(exc::RuntimeWarning.class(), &message).and(failure.unwrap_or(Ok(Value::NONE)))
        }
    }
}

fn is_unfinished(object: &Value) -> bool {
    as_generator(object).frame.tag() != Tag::None
}

/// Whether closing may run code. The destructor asks this, so it may not look inside the frame.
fn may_have_cleanup(object: &Value) -> bool {
    is_unfinished(object) && as_generator(object).function().unit().program().has_cleanup
}

fn exception_to_throw(method: &str, args: &[Value]) -> PyResult<PyErr> {
    check_throw_form(method, args).and_then(|()| make_exception(args))
}

fn check_throw_form(method: &str, args: &[Value]) -> PyResult<()> {
    match args.len() {
        0 => raise!(TypeError, "{method} expected at least 1 argument, got 0"),
        1 => {}
        2 | 3 => warn(
            exc::DeprecationWarning.class(),
            &format!(
                "the (type, exc, tb) signature of {method}() is deprecated, use the single-arg signature instead."
            ),
        )?,
        count => raise!(TypeError, "{method} expected at most 3 arguments, got {count}"),
    }
    Ok(())
}

/// The exception for the arguments of `throw` or `athrow`.
fn make_exception(args: &[Value]) -> PyResult<PyErr> {
    let [class, value, traceback] = &[0, 1, 2].map(|index| Value::from(args.get(index)));
    if !traceback.is_none() && traceback.exact::<Traceback>().is_none() {
        raise!(TypeError, "throw() third argument must be a traceback object");
    }
    let error = match class.as_type().filter(|class| class.is_subclass(Exception::class())) {
        Some(class) if value.is_instance(class) => PyErr::from_value(value),
        Some(_) if value.is_none() => PyErr::from_value(class),
        Some(class) => {
            PyErr::with_args(class, value.exact::<Tuple>().map_or(std::slice::from_ref(value), |args| args.as_slice()))
        }
        None if class.downcast::<Exception>().is_none() => {
            raise!(
                TypeError,
                "exceptions must be classes or instances deriving from BaseException, not {}",
                class.type_name()
            )
        }
        None if !value.is_none() => raise!(TypeError, "instance exception may not have a separate value"),
        None => PyErr::from_value(class),
    };
    if !traceback.is_none() {
        error.value().setattr("__traceback__", traceback)?;
    }
    Ok(error)
}

/// Sends a value to what `yield from` or `await` delegates to.
pub(crate) fn send_to(delegate: &Value, value: Value) -> PyResult<Resumed> {
    if delegate.tag() == Tag::Generator || delegate.exact::<Coroutine>().is_some() {
        return as_generator(delegate).resume(Ok(value));
    }
    if let Some(resumed) = asynchronous::send_to_step(delegate, &value) {
        return resumed;
    }
    Resumed::of(match delegate.class().special(Special::Next).filter(|_| value.is_none()) {
        Some(next) => next.call_unbound(delegate, Args::default()),
        None => delegate.call_method("send", &[value]),
    })
}

impl Generator {
    pub(crate) fn function(&self) -> &Obj<Function> {
        // SAFETY: a generator always has a function.
        unsafe { self.function.cast() }
    }

    pub(crate) fn flags(&self) -> CodeFlags {
        self.function().unit().code.source.flags
    }

    pub(super) fn frame(&self) -> Option<Ref<Frame>> {
        self.frame.get().exact::<Frame>().map(Obj::to_ref)
    }

    fn extras(&self) -> Ref<Extras> {
        self.extras.get().exact::<Extras>().map(Obj::to_ref).unwrap_or_else(|| {
            let extras = Ref::new(Extras::default());
            self.extras.set(extras.value());
            extras
        })
    }

    /// `__name__` for 0, and `__qualname__` for 1.
    pub(crate) fn name(&self, which: usize) -> Ref<Str> {
        let given = self.extras.get().exact::<Extras>().and_then(|it| it.names[which].get().as_str().map(Str::to_ref));
        given.unwrap_or_else(|| if which == 0 { self.function().name() } else { self.function().qualname() })
    }

    pub(super) fn rename(&self, which: usize, name: Option<&Value>) -> PyResult<()> {
        let Some(name) = name.and_then(Value::as_str) else {
            raise!(TypeError, "{} must be set to a string object", ["__name__", "__qualname__"][which]);
        };
        self.extras().names[which].set(Str::from_wtf8(name.as_bytes()).into());
        Ok(())
    }

    /// The generator of a frame. A suspended frame does not know it, so then the heap is searched.
    pub(super) fn owning(frame: &Obj<Frame>) -> Option<Value> {
        let mut found = frame.slots()[frame.program().generator_slot?].get().present();
        if found.is_none() && !frame.is_finished() {
            let classes = [Generator::class(), Coroutine::class(), AsyncGenerator::class()];
            for_each_object(|object| {
                let object = classes.iter().any(|class| class.is(object.class())).then(|| object.value());
                found = found.take().or(object.filter(|it| as_generator(it).frame.get().is(&frame.value())));
            });
        }
        found
    }

    /// Ends what [`Generator::owning`] has given, as if it had been dropped.
    pub(super) fn abandon(object: &Value) -> PyResult<()> {
        finalize(object)?;
        as_generator(object).close().map(drop)
    }

    /// Looks at the frame, if there is one. `look` runs no guest code.
    #[inline(always)]
    fn with_frame<R>(&self, look: impl FnOnce(&Obj<Frame>) -> Option<R>) -> Option<R> {
        // SAFETY: the slot holds a frame or `None`, and is not written meanwhile.
        (self.frame.tag() == Tag::Object).then(|| look(unsafe { self.frame.peek().cast() }))?
    }

    #[inline]
    fn has_started(&self) -> bool {
        self.with_frame(|frame| frame.is_waiting().then_some(())).is_some()
    }

    #[inline]
    fn is_running(&self) -> bool {
        self.with_frame(|frame| frame.is_running().then_some(())).is_some()
    }

    /// What the suspended frame is delegating to.
    #[inline]
    fn delegate(&self) -> Option<Value> {
        self.with_frame(|frame| match *frame.instr() {
            Instr::YieldDelegated { iter, .. } if !frame.is_running() => Some(frame.slots()[iter.index()].get()),
            _ => None,
        })
    }

    fn kind(&self) -> &'static str {
        match self.flags() {
            flags if flags.has(CodeFlags::COROUTINE) => "coroutine",
            flags if flags.has(CodeFlags::ASYNC_GENERATOR) => "async generator",
            _ => "generator",
        }
    }
}

impl Obj<Generator> {
    /// Resumes the frame itself with a value or an exception.
    fn resume(&self, sent: PyResult) -> PyResult<Resumed> {
        if self.frame.tag() == Tag::None {
            if sent.is_ok() && self.flags().has(CodeFlags::COROUTINE) {
                raise!(RuntimeError, "cannot reuse already awaited coroutine");
            }
            return sent.map(|_| Resumed::Returned(Value::NONE));
        }
        if self.is_running() {
            raise!(ValueError, "{} already executing", self.kind());
        }
        let input = match sent {
            sent if self.has_started() => Some(sent.map_err(|error| self.in_own_context(error))),
            Ok(value) if value.is_none() => None,
            Ok(_) => raise!(TypeError, "can't send non-None value to a just-started {}", self.kind()),
            Err(error) => {
                if let Some(frame) = self.frame.take().exact::<Frame>() {
                    frame.mark_finished(None);
                    Traceback::add_start(&error, frame);
                }
                return Err(error);
            }
        };
        self.run(input)
    }

    /// Notes what the suspended frame is handling as the context of an exception that is thrown into it.
    fn in_own_context(&self, error: PyErr) -> PyErr {
        let handled = self.frame().and_then(|frame| frame.handled().map(Slot::get));
        match handled.filter(|handled| handled.downcast::<Exception>().is_some()) {
            Some(handled) => error.with_context(PyErr::from_value(&handled)),
            None => error,
        }
    }

    fn run(&self, input: Option<PyResult>) -> PyResult<Resumed> {
        Resumed::of_frame(run_frame(self, input))
    }

    /// Raises an exception in the innermost frame that this one delegates to.
    fn throw(&self, error: PyErr, on_exit: OnExit) -> PyResult<Resumed> {
        let Some((delegate, frame)) = self.delegate().zip(self.frame()) else { return self.resume(Err(error)) };
        check_recursion("")?;
        let Some(owner) = frame.program().generator_slot.map(|index| &frame.slots()[index]) else { return Err(error) };
        // The generator counts as running while its delegate does.
        let view = FrameView { address: Direct.address(&*frame) };
        owner.set(self.value());
        view.push(Direct);
        let result = if on_exit == OnExit::Close && error.matches(&exc::GeneratorExit) {
            let close = delegate.getattr_opt("close").unwrap_or_else(|error| {
                let name = delegate.repr().map(|name| name.to_string()).unwrap_or_default();
                write_unraisable(error, &format!("while closing generator {name}"), None);
                None
            });
            close.map(|close| close.call(&[])).transpose().and(Err(error))
        } else if delegate.tag() == Tag::Generator || delegate.exact::<Coroutine>().is_some() {
            as_generator(&delegate).throw(error, on_exit)
        } else {
            delegate.getattr_opt("throw").and_then(|throw| match throw {
                Some(throw) => Resumed::of(throw.call(&[error.value()])),
                None => Err(error),
            })
        };
        view.pop(Direct);
        owner.set(Value::EMPTY);
        match result {
            Ok(Resumed::Returned(value)) => {
                frame.finish_delegating(value);
                drop(frame);
                self.run(None)
            }
            Ok(yielded) => Ok(yielded),
            Err(error) => {
                drop(frame);
                self.resume(Err(error))
            }
        }
    }

    fn close(&self) -> PyResult {
        match self.throw(generator_exit(), OnExit::Close) {
            Ok(Resumed::Yielded(_)) => raise!(RuntimeError, "{} ignored GeneratorExit", self.kind()),
            Ok(Resumed::Returned(result)) => Ok(result),
            Err(error) if error.matches(&exc::GeneratorExit) => Ok(Value::NONE),
            Err(error) => Err(error),
        }
    }
}
