//! `Future`: an outcome that is yet to come, and the callbacks that wait for it.

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::interp;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::types::{FrozenSet, Set};

use super::task::{Progress, TASK};
use super::{call_in_context, context_or_copy, invalid_state, none, running};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Pending,
    Cancelled,
    Finished,
}

pub(super) struct Future {
    state: Cell<State>,
    /// `None` until `__init__` has run.
    event_loop: Slot,
    result: Slot,
    exception: Slot,
    /// The exception's traceback as it was at first, so that raising it again does not lengthen it.
    traceback: Slot,
    pub(super) cancel_message: Slot,
    /// The `CancelledError` that ended a task, for the first to ask.
    pub(super) cancellation: Slot,
    /// Where it was made, if the loop is being debugged.
    origin: Slot,
    /// Each with its context.
    callbacks: RefCell<Vec<(Value, Value)>>,
    /// A future that awaits this one, and a set of any others.
    waiter: Slot,
    other_waiters: Slot,
    /// It has been yielded by `await`, and the task has not yet seen it.
    pub(super) is_blocking: Cell<bool>,
    /// Nothing has asked for its exception.
    pub(super) is_unheeded: Cell<bool>,
    /// Only a task uses this.
    pub(super) progress: Progress,
}

traverse!(Future: event_loop, result, exception, traceback, cancel_message, cancellation, origin, callbacks, waiter, other_waiters, progress);
native_type!(pub(super) FUTURE = Future, "_asyncio.Future", &[METHODS], .subclassable().weakrefs().with_dict()
    .finalizer(|this| Future::finalize(this.extract()?))
    .finalize_if(|this| this.downcast::<Future>().is_some_and(|future| future.is_unheeded.get())));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", Future::blank),
    method!("__init__(*, loop=None)", Future::init),
    method!("__del__()", Future::finalize),
    method!("__repr__()", |this: &Obj<Future>| -> PyResult {
        this.event_loop()?;
        library!("asyncio.base_futures", "_future_repr")?.call(&[this.value()])
    }),
    method!("__await__()", Awaiter::of),
    method!("__iter__()", Awaiter::of),
    CLASS_GETITEM,
    method!("get_loop()", Future::event_loop),
    method!("done()", Future::is_done).leaf(),
    method!("cancelled()", |this: &Future| this.state.get() == State::Cancelled).leaf(),
    method!("result()", Future::result),
    method!("exception()", |this: &Future| this.heed("Exception is not set.").map(|()| this.exception.get())),
    method!("set_result(result, /)", Future::set_result),
    method!("set_exception(exception, /)", Future::set_exception),
    method!("cancel(msg=None)", Future::cancel),
    method!(
        "add_done_callback(fn, /, *, context=None)",
        |this: &Obj<Future>, callback: Value, context: Option<Value>| {
            Future::add_callback(this, callback, context_or_copy(context)?)
        }
    ),
    method!("remove_done_callback(fn, /)", Future::remove_callback),
    method!("_make_cancelled_error()", Future::cancelled_error),
    getter!("_state", |this: &Future| match this.state.get() {
        State::Pending => name!("PENDING").value(),
        State::Cancelled => name!("CANCELLED").value(),
        State::Finished => name!("FINISHED").value(),
    }),
    getter!("_loop", |this: &Future| this.event_loop.get()),
    getter!("_result", |this: &Future| this.result.get()),
    getter!("_exception", |this: &Future| this.exception.get()),
    getter!("_source_traceback", |this: &Future| this.origin.get()),
    getter!("_callbacks", |this: &Future| {
        let callbacks: Vec<Value> = this.callbacks.borrow().iter().cloned().map(Value::from).collect();
        (!callbacks.is_empty()).then_some(callbacks)
    }),
    getter!("_cancel_message", |this: &Future| this.cancel_message.get(), |this: &Future, message: Value| {
        this.cancel_message.set(message)
    }),
    getter!("_asyncio_future_blocking", |this: &Future| this.is_blocking.get(), |this: &Future, blocks: bool| {
        this.is_blocking.set(blocks)
    }),
    getter!("_log_traceback", |this: &Future| this.is_unheeded.get(), |this: &Future, logs: bool| -> PyResult<()> {
        if logs {
            raise!(ValueError, "_log_traceback can only be set to False");
        }
        this.is_unheeded.set(false);
        Ok(())
    }),
    getter!("_asyncio_awaited_by", Future::waiters),
];

impl Future {
    fn blank(class: &Type) -> Ref<Future> {
        let future = Future {
            state: State::Pending.into(),
            event_loop: none(),
            result: none(),
            exception: none(),
            traceback: none(),
            cancel_message: none(),
            cancellation: none(),
            origin: none(),
            callbacks: RefCell::default(),
            waiter: none(),
            other_waiters: none(),
            is_blocking: false.into(),
            is_unheeded: false.into(),
            progress: Progress::new(),
        };
        Ref::with_class(class, future)
    }

    /// A future or task whose methods cannot have been overridden.
    pub(super) fn exactly(value: &Value) -> Option<&Obj<Future>> {
        value.downcast().filter(|_| value.class().is_native(&FUTURE) || value.class().is_native(&TASK))
    }

    pub(super) fn init(&self, event_loop: Option<Value>) -> PyResult<()> {
        let event_loop = event_loop.map_or_else(running::event_loop, Ok)?;
        self.state.set(State::Pending);
        self.is_blocking.set(false);
        self.is_unheeded.set(false);
        self.callbacks.take();
        for slot in
            [&self.result, &self.exception, &self.traceback, &self.cancel_message, &self.cancellation, &self.origin]
        {
            slot.set(Value::NONE);
        }
        self.event_loop.set(event_loop.clone());
        if event_loop.call_method(name!("get_debug"), &[])?.truth()? {
            self.origin
                .set(library!("asyncio.format_helpers", "extract_stack")?.call(&[interp::current_frame(0).into()])?);
        }
        Ok(())
    }

    pub(super) fn event_loop(&self) -> PyResult {
        Some(self.event_loop.get())
            .filter(|it| !it.is_none())
            .ok_or_else(|| error!(RuntimeError, "Future object is not initialized."))
    }

    /// Schedules a call. `values` are the function, its arguments and its context.
    pub(super) fn call_soon(&self, values: &[Value]) -> PyResult<()> {
        call_in_context(&self.event_loop()?.getattr(name!("call_soon"))?, values)
    }

    pub(super) fn is_done(&self) -> bool {
        self.state.get() != State::Pending
    }

    pub(super) fn cancelled_error(&self) -> PyResult {
        match (self.cancellation.replace(Value::NONE), self.cancel_message.get()) {
            (error, _) if !error.is_none() => Ok(error),
            (_, message) => library!("asyncio.exceptions", "CancelledError")?
                .call(Some(message).filter(|it| !it.is_none()).as_slice()),
        }
    }

    /// Notes that the outcome has been asked for, or fails if there is none.
    fn heed(&self, complaint: &str) -> PyResult<()> {
        match self.state.get() {
            State::Pending => return Err(invalid_state(complaint)),
            State::Cancelled => return Err(PyErr::from_value(&self.cancelled_error()?)),
            State::Finished => self.is_unheeded.set(false),
        }
        Ok(())
    }

    pub(super) fn result(&self) -> PyResult {
        self.heed("Result is not set.")?;
        match self.exception.get() {
            exception if exception.is_none() => Ok(self.result.get()),
            exception => {
                exception.setattr(name!("__traceback__"), self.traceback.get())?;
                Err(interp::handled_exception().into_iter().fold(PyErr::from_value(&exception), PyErr::with_context))
            }
        }
    }

    fn check_pending(&self) -> PyResult<()> {
        self.event_loop()?;
        if self.is_done() { Err(invalid_state("invalid state")) } else { Ok(()) }
    }

    fn settle(this: &Obj<Future>, state: State) -> PyResult<()> {
        this.state.set(state);
        if this.progress.is_task() {
            running::unregister(&this.value())?;
        }
        this.callbacks
            .take()
            .into_iter()
            .try_for_each(|(callback, context)| this.call_soon(&[callback, this.value(), context]))
    }

    pub(super) fn set_result(this: &Obj<Future>, result: Value) -> PyResult<()> {
        this.check_pending()?;
        this.result.set(result);
        Future::settle(this, State::Finished)
    }

    pub(super) fn set_exception(this: &Obj<Future>, exception: Value) -> PyResult<()> {
        this.check_pending()?;
        let is_class = exception.as_type().is_some_and(|class| class.is_subclass(Exception::class()));
        let exception = if is_class { exception.call(&[])? } else { exception };
        if exception.downcast::<Exception>().is_none() {
            raise!(TypeError, "invalid exception object");
        }
        let mut error = PyErr::from_value(&exception);
        if error.matches(&exc::StopIteration) {
            error = error!(
                RuntimeError,
                "StopIteration interacts badly with generators and cannot be raised into a Future"
            )
            .with_context(PyErr::from_value(&exception))
            .with_cause(error);
        }
        let traceback = error.value().getattr(name!("__traceback__"))?;
        this.check_pending()?;
        this.exception.set(error.value());
        this.traceback.set(traceback);
        this.is_unheeded.set(true);
        Future::settle(this, State::Finished)
    }

    pub(super) fn cancel(this: &Obj<Future>, message: Value) -> PyResult<bool> {
        this.event_loop()?;
        this.is_unheeded.set(false);
        if this.is_done() {
            return Ok(false);
        }
        this.cancel_message.set(message);
        Future::settle(this, State::Cancelled).map(|()| true)
    }

    pub(super) fn add_callback(this: &Obj<Future>, callback: Value, context: Value) -> PyResult<()> {
        if this.is_done() {
            return this.call_soon(&[callback, this.value(), context]);
        }
        this.event_loop()?;
        this.callbacks.borrow_mut().push((callback, context));
        Ok(())
    }

    fn remove_callback(&self, unwanted: &Value) -> PyResult<usize> {
        self.event_loop()?;
        // A comparison may change the list, so they are all made first.
        let (listed, mut equal) = (self.callbacks.borrow().clone(), Vec::new());
        for (callback, _) in listed {
            if callback.is(unwanted) || callback.compare(CompareOp::Eq, unwanted)?.truth()? {
                equal.push(callback.bits());
            }
        }
        equal.sort_unstable();
        let mut callbacks = self.callbacks.borrow_mut();
        let before = callbacks.len();
        callbacks.retain(|(callback, _)| equal.binary_search(&callback.bits()).is_err());
        Ok(before - callbacks.len())
    }

    fn waiters(&self) -> PyResult<Option<Ref<FrozenSet>>> {
        let (first, others) = (self.waiter.get(), self.other_waiters.get());
        let mut all = if others.is_none() { Vec::new() } else { others.to_vec()? };
        all.extend((!first.is_none()).then_some(first));
        (!all.is_empty()).then(|| FrozenSet::collect(&all.into())).transpose()
    }

    /// Tells the loop's exception handler of a mistake that nothing else will.
    pub(super) fn report(&self, details: &[(&str, Value)]) -> PyResult<()> {
        let context = Dict::new();
        details.iter().for_each(|(key, value)| context.set_str(key, value));
        if self.origin.tag() != Tag::None {
            context.set_str("source_traceback", self.origin.get());
        }
        self.event_loop()?.call_method("call_exception_handler", &[context.into()]).map(drop)
    }

    pub(super) fn finalize(this: &Obj<Future>) -> PyResult<()> {
        if !this.is_unheeded.replace(false) {
            return Ok(());
        }
        let message = format!("{} exception was never retrieved", this.class().name());
        this.report(&[("message", message.into()), ("exception", this.exception.get()), ("future", this.value())])
    }
}

pub(super) fn add_waiter(future: &Value, waiter: &Value) -> PyResult<()> {
    let (Some(future), Some(_)) = (future.downcast::<Future>(), waiter.downcast::<Future>()) else { return Ok(()) };
    if future.waiter.tag() == Tag::None {
        future.waiter.set(waiter.clone());
        return Ok(());
    }
    if future.other_waiters.tag() == Tag::None {
        future.other_waiters.set(Set::new().into());
    }
    future.other_waiters.get().extract::<&Set>()?.add(waiter.clone())
}

pub(super) fn discard_waiter(future: &Value, waiter: &Value) -> PyResult<()> {
    let (Some(future), Some(_)) = (future.downcast::<Future>(), waiter.downcast::<Future>()) else { return Ok(()) };
    if future.waiter.get().is(waiter) {
        future.waiter.set(Value::NONE);
    }
    future.other_waiters.get().downcast::<Set>().map_or(Ok(()), |others| others.discard(waiter).map(drop))
}

/// What `await future` drives. It yields the future to the task, and then returns its result.
struct Awaiter(Slot);

traverse!(Awaiter: 0);
native_type!(Awaiter, "_asyncio.FutureIter", &[AWAITER_METHODS]);

static AWAITER_METHODS: &[Def] = &[
    SELF_ITER,
    next!(|this: &Awaiter| this.resume().map(Some)),
    method!("send(value, /)", Awaiter::resume),
    method!("throw(type, value=?, traceback=?, /)", Awaiter::throw),
    method!("close()", |this: &Awaiter| this.0.set(Value::NONE)),
];

impl Awaiter {
    fn of(future: &Obj<Future>) -> PyResult<Ref<Awaiter>> {
        future.event_loop().map(|_| Ref::new(Awaiter(future.value().into())))
    }

    fn resume(&self) -> PyResult {
        let held = self.0.get();
        let result = match held.downcast::<Future>() {
            None => Value::NONE,
            Some(future) if future.is_done() => future.result()?,
            Some(future) if future.is_blocking.replace(true) => raise!(RuntimeError, "await wasn't used with future"),
            Some(future) => return Ok(future.value()),
        };
        Err(PyErr::with_args(exc::StopIteration.class(), Some(result).filter(|it| !it.is_none()).as_slice()))
    }

    fn throw(&self, class: &Value, value: Option<&Value>, traceback: Option<&Value>) -> PyResult<()> {
        if value.is_some() {
            let message =
                "the (type, exc, tb) signature of throw() is deprecated, use the single-arg signature instead.";
            warn(exc::DeprecationWarning.class(), message)?;
        }
        let error = match (class.as_type(), value.filter(|value| !value.is_none())) {
            (_, None) => PyErr::from_value(class),
            (Some(class), Some(value)) if value.is_instance(class) => PyErr::from_value(value),
            (Some(class), Some(value)) => PyErr::with_args(class, std::slice::from_ref(value)),
            (None, Some(_)) => raise!(TypeError, "instance exception may not have a separate value"),
        };
        if let Some(traceback) = traceback.filter(|traceback| !traceback.is_none()) {
            error.value().setattr("__traceback__", traceback)?;
        }
        self.0.set(Value::NONE);
        Err(error)
    }
}
