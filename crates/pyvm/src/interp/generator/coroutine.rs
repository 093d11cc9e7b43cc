//! Coroutines and asynchronous generators. There is no event loop, but code can drive them by `send`.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ops::Deref;

use sqpyte_pycompile::bytecode::CodeFlags;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::interp::generator::{
    Generator, Resumed, exception_to_throw, finalize, may_have_cleanup, shared_entries, stop_with,
};
use crate::native::macros::SELF_ITER;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Ref};
use crate::object::value::{Slot, Value};
use crate::{constant, error, method, name, native_type, next, raise, traverse};

/// Defines a class with a generator's layout.
macro_rules! like_generator {
    ($payload:ident, $name:literal, $prefix:literal, $methods:expr) => {
        #[repr(transparent)]
        pub(crate) struct $payload(Generator);

        traverse!($payload: 0);
        native_type!($payload, $name, &[shared_entries!($payload, $prefix, "await"), $methods], .weakrefs()
            .finalizer(finalize).finalize_if(may_have_cleanup));

        impl Deref for $payload {
            type Target = Generator;

            fn deref(&self) -> &Generator {
                &self.0
            }
        }

        impl $payload {
            fn generator(&self) -> &Obj<Generator> {
                // SAFETY: the payload is a generator's, and exists only in the heap.
                unsafe { Obj::containing(&self.0) }
            }
        }
    };
}

/// `send`, `throw` and `close`, for a class whose `$generator` gives the coroutine to drive.
macro_rules! driving {
    ($payload:ty) => {
        [
            method!("send(value, /)", |this: &$payload, value: Value| this.generator().resume(Ok(value))?.or_stop()),
            method!(
                "throw(type, value=None, traceback=None, /)",
                |this: &$payload, class: &Value, value: &Value, traceback: &Value| {
                    this.generator().throw(exception_to_throw(class, value, traceback)?)?.or_stop()
                }
            ),
            method!("close()", |this: &$payload| this.generator().close()),
        ]
    };
}

static COROUTINE: &[Def] = &{
    let [send, throw, close] = driving!(Coroutine);
    [
        send,
        throw,
        close,
        method!("__await__()", |this: Ref<Coroutine>| Ref::new(Wrapper(this))),
        constant!("cr_origin", ()),
    ]
};

like_generator!(Coroutine, "coroutine", "cr", COROUTINE);

/// A coroutine as an iterator.
struct Wrapper(Ref<Coroutine>);

traverse!(Wrapper: 0);
native_type!(
    Wrapper,
    "coroutine_wrapper",
    &[
        &driving!(Wrapper),
        &[SELF_ITER, next!(|this: &Wrapper| this.generator().resume(Ok(Value::NONE))?.or_stop().map(Some)),]
    ]
);

impl Wrapper {
    fn generator(&self) -> &Obj<Generator> {
        self.0.generator()
    }
}

like_generator!(
    AsyncGenerator,
    "async_generator",
    "ag",
    &[
        method!("__aiter__()", Value::clone),
        method!("__anext__()", |this: Ref<AsyncGenerator>| Step::new(this, Ok(Value::NONE), false)),
        method!("asend(value, /)", |this: Ref<AsyncGenerator>, value: Value| Step::new(this, Ok(value), false)),
        method!(
            "athrow(type, value=None, traceback=None, /)",
            |this: Ref<AsyncGenerator>, class: &Value, value: &Value, traceback: &Value| {
                exception_to_throw(class, value, traceback).map(|error| Step::new(this, Err(error), false))
            }
        ),
        method!("aclose()", |this: Ref<AsyncGenerator>| Step::new(
            this,
            Err(PyErr::with_args(exc::GeneratorExit.class(), &[])),
            true
        )),
    ]
);

/// The awaitable that takes an asynchronous generator to its next `yield`.
struct Step {
    generator: Ref<AsyncGenerator>,
    /// What to resume with first: a value, or if `throws` an exception. Empty afterwards.
    first: Slot,
    throws: bool,
    closes: bool,
    is_done: Cell<bool>,
}

traverse!(Step: generator, first);
native_type!(
    Step,
    "async_generator_asend",
    &[&[
        SELF_ITER,
        method!("__await__()", Value::clone),
        next!(|this: &Step| this.send(Value::NONE).map(Some)),
        method!("send(value, /)", Step::send),
        method!(
            "throw(type, value=None, traceback=None, /)",
            |this: &Step, class: &Value, value: &Value, traceback: &Value| {
                this.drive(Err(exception_to_throw(class, value, traceback)?))
            }
        ),
        method!("close()", |this: &Step| this.is_done.set(true)),
    ]]
);

impl Step {
    fn new(generator: Ref<AsyncGenerator>, first: PyResult, closes: bool) -> Ref<Step> {
        let (throws, first) = (first.is_err(), first.unwrap_or_else(|error| error.value()).into());
        Ref::new(Step { generator, first, throws, closes, is_done: Cell::new(false) })
    }

    fn send(&self, value: Value) -> PyResult {
        self.drive(match self.first.replace(Value::EMPTY).present() {
            Some(exception) if self.throws => Err(PyErr::from_value(&exception)),
            Some(first) if value.is_none() => Ok(first),
            _ => Ok(value),
        })
    }

    fn drive(&self, input: PyResult) -> PyResult {
        if self.is_done.replace(true) {
            let methods = if self.throws { "aclose()/athrow()" } else { "__anext__()/asend()" };
            raise!(RuntimeError, "cannot reuse already awaited {methods}");
        }
        let generator = self.generator.generator();
        Err(match input.map_or_else(|error| generator.throw(error), |value| generator.resume(Ok(value))) {
            // An `await` has suspended it, not a `yield`.
            Ok(Resumed::Yielded(value)) if generator.delegate().is_some() => {
                self.is_done.set(false);
                return Ok(value);
            }
            Ok(Resumed::Yielded(_)) if self.closes => error!(RuntimeError, "async generator ignored GeneratorExit"),
            Ok(Resumed::Yielded(value)) => stop_with(value),
            Ok(Resumed::Returned(_)) if self.closes => stop_with(Value::NONE),
            Ok(Resumed::Returned(_)) => PyErr::with_args(exc::StopAsyncIteration.class(), &[]),
            Err(error) if self.closes && error.matches(&exc::GeneratorExit) => stop_with(Value::NONE),
            Err(error) => error,
        })
    }
}

/// Whether code with these flags is a coroutine's, by `async def` or by `types.coroutine`.
pub(crate) fn may_await(flags: CodeFlags) -> bool {
    flags.has(CodeFlags::COROUTINE | CodeFlags::ITERABLE_COROUTINE)
}

fn is_coroutine(value: &Value) -> bool {
    value.exact::<Coroutine>().is_some()
        || value.exact::<Generator>().is_some_and(|generator| may_await(generator.flags()))
}

/// What `await value` delegates to.
pub(crate) fn awaitable(value: &Value) -> PyResult {
    if is_coroutine(value) {
        return Ok(value.clone());
    }
    let Some(method) = value.lookup_special("__await__")? else {
        raise!(TypeError, "'{}' object can't be awaited", value.type_name());
    };
    match method.call(&[])? {
        result if is_coroutine(&result) => raise!(TypeError, "__await__() returned a coroutine"),
        result if !result.is_iterator() => {
            raise!(TypeError, "__await__() returned non-iterator of type '{}'", result.type_name())
        }
        result => Ok(result),
    }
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

/// `anext(iterator, default)`: an awaitable that gives `default` in place of `StopAsyncIteration`.
pub(crate) struct NextOr {
    pub(crate) step: Value,
    pub(crate) default: Value,
}

traverse!(NextOr: step, default);
native_type!(
    NextOr,
    "anext_awaitable",
    &[&[
        SELF_ITER,
        method!("__await__()", Value::clone),
        next!(|this: &NextOr| this.forward("send", &[Value::NONE]).map(Some)),
        method!("send(*args)", |this: &NextOr, args: &[Value]| this.forward("send", args)),
        method!("throw(*args)", |this: &NextOr, args: &[Value]| this.forward("throw", args)),
        method!("close()", |this: &NextOr| this.forward("close", &[])),
    ]]
);

impl NextOr {
    fn forward(&self, method: &str, args: &[Value]) -> PyResult {
        let result = self.step.call_method(method, args);
        result.map_err(
            |error| if error.matches(&exc::StopAsyncIteration) { stop_with(self.default.clone()) } else { error },
        )
    }
}
