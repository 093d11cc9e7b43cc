//! Coroutines, and what `await` accepts.

#![allow(unsafe_code)]

use std::ops::Deref;

use sqpyte_pycompile::bytecode::CodeFlags;

use crate::builtins::tuple::layout::Tuple;
use crate::interp::frame::Frame;
use crate::interp::generator::{
    Generator, OnExit, asynchronous, exception_to_throw, finalize, is_unfinished, shared_entries,
};
use crate::native::macros::SELF_ITER;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::observers::observers;
use crate::object::reference::{Obj, Ref};
use crate::object::value::{Tag, Value};
use crate::{getter, method, name, native_type, next, raise, traverse, tuple};

/// Defines a class with a generator's layout.
macro_rules! like_generator {
    ($payload:ident, $name:literal, $prefix:literal, $methods:expr) => {
        #[repr(transparent)]
        pub(crate) struct $payload(Generator);

        traverse!($payload: 0);
        native_type!($payload, $name, &[shared_entries!($payload, $prefix, "await"), $methods], .weakrefs()
            .finalizer(finalize).finalize_if(is_unfinished));

        impl Deref for $payload {
            type Target = Generator;

            fn deref(&self) -> &Generator {
                &self.0
            }
        }
    };
}

/// `send`, `throw` and `close`, for a class whose `$generator` gives the coroutine to drive.
macro_rules! driving {
    ($payload:ty) => {
        [
            method!("send(value, /)", |this: &$payload, value: Value| this.generator().resume(Ok(value))?.or_stop()),
            method!("throw(*args)", |this: &$payload, args: &[Value]| {
                let error = exception_to_throw("throw", args)?;
                if this.generator().frame.tag() == Tag::None {
                    return this.generator().resume(Ok(Value::NONE))?.or_stop();
                }
                this.generator().throw(error, OnExit::Close)?.or_stop()
            }),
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
        getter!("cr_running", |this: &Coroutine| this.is_running()),
        getter!("cr_origin", |this: &Coroutine| this.extras().origin.get()),
    ]
};

like_generator!(Coroutine, "coroutine", "cr", COROUTINE);

impl Coroutine {
    pub(super) fn generator(&self) -> &Obj<Generator> {
        // SAFETY: the payload is a generator's, and exists only in the heap.
        unsafe { Obj::containing(&self.0) }
    }
}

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

like_generator!(AsyncGenerator, "async_generator", "ag", asynchronous::METHODS);

/// Gives a new coroutine its `cr_origin`, if the thread tracks those.
#[inline]
pub(crate) fn track_origin(made: &Value) {
    let Some(coroutine) = made.exact::<Coroutine>() else { return };
    let depth = observers(|observers| observers.origin_depth);
    if depth > 0 {
        let place = |frame: &Obj<Frame>| tuple![&frame.code().filename, frame.line(), &*frame.code().source.name];
        coroutine.extras().origin.set(Tuple::new(Frame::stack().take(depth).map(place).collect::<Vec<_>>()).into());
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
pub(super) fn awaitable(value: &Value) -> PyResult {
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

/// What `await` delegates to. In `async with`, `method` has given the value.
pub(crate) fn begin_await(value: &Value, method: Option<&str>) -> PyResult {
    match (value.exact::<Coroutine>(), method) {
        (Some(coroutine), _) if coroutine.delegate().is_some() => {
            raise!(RuntimeError, "coroutine is being awaited already")
        }
        (None, Some(method)) if !is_coroutine(value) && value.class().lookup(name!("__await__")).is_none() => {
            let given = value.type_name();
            raise!(
                TypeError,
                "'async with' received an object from {method} that does not implement __await__: {given}"
            )
        }
        _ => awaitable(value),
    }
}
