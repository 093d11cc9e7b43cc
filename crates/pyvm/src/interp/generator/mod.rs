//! Generators, and what coroutines and asynchronous generators share with them: resuming a frame
//! from native code.

#![allow(unsafe_code)]

pub(crate) mod coroutine;
pub(crate) mod traced;

use sqpyte_pycompile::bytecode::{CodeFlags, Instr};

use crate::builtins::exception::layout::{Exception, hierarchy as exc};
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::frame::Frame;
use crate::interp::function::Function;
use crate::interp::generator::coroutine::Coroutine;
use crate::interp::generator::traced::run_frame;
use crate::native::macros::SELF_ITER;
use crate::object::args::Args;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::limits::check_recursion;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::special::Special;
use crate::object::typedef::tagged_type;
use crate::object::value::{Slot, Tag, Value};
use crate::protocol::finalize::write_unraisable;
use crate::{method, next, raise, traverse};

#[repr(C)]
pub(crate) struct Generator {
    /// `None` once it has finished.
    pub(crate) frame: Slot,
    pub(crate) function: Value,
    /// `None`, or the pair of `__name__` and `__qualname__` once either has been set.
    pub(crate) names: Slot,
}

traverse!(Generator: frame, function, names);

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

    /// From what guest code's `send` has given.
    fn of(result: PyResult) -> PyResult<Resumed> {
        match result {
            Err(stop) if stop.matches(&exc::StopIteration) => Ok(Resumed::Returned(result_of(&stop))),
            result => result.map(Resumed::Yielded),
        }
    }
}

pub(crate) fn stop_with(result: Value) -> PyErr {
    PyErr::with_args(exc::StopIteration.class(), Some(result).filter(|result| !result.is_none()).as_slice())
}

pub(crate) fn result_of(stop: &PyErr) -> Value {
    stop.value().slot(0).get().present().into()
}

/// The entries that the three classes share. `$prefix` starts the names of their attributes.
macro_rules! shared_entries {
    ($payload:ty, $prefix:literal, $delegate:literal) => {
        &[
            $crate::getter!(
                "__name__",
                |this: &$payload| this.name(0),
                |this: &$payload, name: &$crate::builtins::string::layout::Str| this.rename(0, name)
            ),
            $crate::getter!(
                "__qualname__",
                |this: &$payload| this.name(1),
                |this: &$payload, name: &$crate::builtins::string::layout::Str| this.rename(1, name)
            ),
            $crate::getter!(concat!($prefix, "_frame"), |this: &$payload| this.frame.get()),
            $crate::getter!(concat!($prefix, "_code"), |this: &$payload| this.function().unit().code.clone()),
            $crate::getter!(concat!($prefix, "_running"), |this: &$payload| this.is_running()),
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
    method!("send(value, /)", |this: &Obj<Generator>, value: Value| this.resume(Ok(value))?.or_stop()),
    method!(
        "throw(type, value=None, traceback=None, /)",
        |this: &Obj<Generator>, class: &Value, value: &Value, traceback: &Value| {
            this.throw(exception_to_throw(class, value, traceback)?)?.or_stop()
        }
    ),
    method!("close()", <Obj<Generator>>::close),
];

/// Views any of the three classes.
fn as_generator(object: &Value) -> &Obj<Generator> {
    // SAFETY: these are the finalizer's hooks of the three classes, which share the layout.
    unsafe { object.cast() }
}

fn finalize(object: &Value) -> PyResult<()> {
    as_generator(object).close().map(drop)
}

/// Whether closing may run code. The destructor asks this, so it may not look inside the frame.
fn may_have_cleanup(object: &Value) -> bool {
    let generator = as_generator(object);
    generator.frame.tag() != Tag::None && generator.function().unit().program().handled_slot.is_some()
}

fn exception_to_throw(class: &Value, value: &Value, traceback: &Value) -> PyResult<PyErr> {
    let error = match class.as_type().filter(|class| class.is_subclass(Exception::class())) {
        Some(class) if value.is_instance(class) => PyErr::from_value(value),
        Some(class) if value.is_none() => PyErr::with_args(class, &[]),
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

    /// `__name__` for 0, and `__qualname__` for 1.
    pub(crate) fn name(&self, which: usize) -> Ref<Str> {
        let given = self.names.get().exact::<Tuple>().and_then(|names| names.as_slice()[which].extract().ok());
        given.unwrap_or_else(|| if which == 0 { self.function().name() } else { self.function().qualname() })
    }

    pub(super) fn rename(&self, which: usize, name: &Str) {
        self.names
            .set(Tuple::new([0, 1].map(|at| if at == which { name.value() } else { self.name(at).into() })).into());
    }

    fn has_started(&self) -> bool {
        self.frame().is_some_and(|frame| frame.is_waiting())
    }

    fn is_running(&self) -> bool {
        self.frame().is_some_and(|frame| {
            frame.program().generator_slot.is_some_and(|index| frame.slots()[index].tag() != Tag::Empty)
        })
    }

    /// What the suspended frame is delegating to.
    fn delegate(&self) -> Option<Value> {
        let frame = self.frame().filter(|_| !self.is_running())?;
        let Instr::YieldDelegated { iter, .. } = *frame.instr() else { return None };
        Some(frame.slots()[iter.index()].get())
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
            sent if self.has_started() => Some(sent),
            Ok(value) if value.is_none() => None,
            Ok(_) => raise!(TypeError, "can't send non-None value to a just-started {}", self.kind()),
            Err(error) => {
                self.frame.take();
                return Err(error);
            }
        };
        self.run(input)
    }

    fn run(&self, input: Option<PyResult>) -> PyResult<Resumed> {
        match run_frame(self, input) {
            Ok(Some(value)) => Ok(Resumed::Yielded(value)),
            Ok(None) => Ok(Resumed::Returned(Value::NONE)),
            Err(error) => Resumed::of(Err(error)),
        }
    }

    /// Raises an exception in the innermost frame that this one delegates to.
    fn throw(&self, error: PyErr) -> PyResult<Resumed> {
        let Some((delegate, frame)) = self.delegate().zip(self.frame()) else { return self.resume(Err(error)) };
        check_recursion("")?;
        let Some(owner) = frame.program().generator_slot.map(|index| &frame.slots()[index]) else { return Err(error) };
        // The generator counts as running while its delegate does.
        owner.set(self.value());
        let result = if error.matches(&exc::GeneratorExit) {
            let close = delegate.getattr_opt("close").unwrap_or_else(|error| {
                write_unraisable(error, "while closing generator", Some(&delegate));
                None
            });
            close.map(|close| close.call(&[])).transpose().and(Err(error))
        } else {
            delegate.getattr_opt("throw").and_then(|throw| match throw {
                Some(throw) => Resumed::of(throw.call(&[error.value()])),
                None => Err(error),
            })
        };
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
        match self.throw(PyErr::with_args(exc::GeneratorExit.class(), &[])) {
            Ok(Resumed::Yielded(_)) => raise!(RuntimeError, "{} ignored GeneratorExit", self.kind()),
            Ok(Resumed::Returned(result)) => Ok(result),
            Err(error) if error.matches(&exc::GeneratorExit) => Ok(Value::NONE),
            Err(error) => Err(error),
        }
    }
}
