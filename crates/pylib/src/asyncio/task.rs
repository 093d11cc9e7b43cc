//! `Task`: a future that gets its outcome by stepping a coroutine, once each time that what it awaits is done.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;

use super::future::{FUTURE, Future, add_waiter, discard_waiter};
use super::{call_in_context, context_or_copy, invalid_state, loop_of, none, running};

sqpyte_tracer::interpreter_local! {
    static LAST_NUMBER: Cell<i64> = const { Cell::new(0) };
}

type Task = Obj<Future>;

/// What a task has beyond a future.
pub(super) struct Progress {
    coroutine: Slot,
    context: Slot,
    /// Text, or the number from which to make it.
    name: Slot,
    /// The future that it is suspended on.
    awaited: Slot,
    /// The next step is to throw `CancelledError`.
    must_cancel: Cell<bool>,
    cancel_requests: Cell<u64>,
    reports_destruction: Cell<bool>,
}

traverse!(Progress: coroutine, context, name, awaited);

impl Progress {
    pub(super) fn new() -> Progress {
        Progress {
            coroutine: none(),
            context: none(),
            name: none(),
            awaited: none(),
            must_cancel: false.into(),
            cancel_requests: 0.into(),
            reports_destruction: false.into(),
        }
    }

    pub(super) fn is_task(&self) -> bool {
        self.context.tag() != Tag::None
    }
}

pub(super) static TASK: TypeDef = TypeDef::derived("_asyncio.Task", &FUTURE)
    .defs(&[METHODS])
    .subclassable()
    .weakrefs()
    .with_dict()
    .finalizer(|this| finalize(this.extract()?))
    .finalize_if(|this| this.downcast::<Future>().is_some_and(|task| !task.is_done() || task.is_unheeded.get()));

static METHODS: &[Def] = &[
    method!("__init__(coro, *, loop=None, name=None, context=None, eager_start=False)", init),
    method!("__del__()", finalize),
    method!("__repr__()", |this: &Task| -> PyResult {
        this.event_loop()?;
        library!("asyncio.base_tasks", "_task_repr")?.call(&[this.value()])
    }),
    method!("get_coro()", |this: &Task| this.progress.coroutine.get()),
    method!("get_context()", |this: &Task| this.progress.context.get()),
    method!("get_name()", |this: &Task| match this.progress.name.get() {
        name if name.tag() == Tag::Int => format!("Task-{}", name.bits()).into(),
        name => name,
    }),
    method!("set_name(value, /)", |this: &Task, name: &Value| name
        .str()
        .map(|name| this.progress.name.set(name.into()))),
    method!("get_stack(*, limit=None)", |this: &Task, limit: Value| {
        library!("asyncio.base_tasks", "_task_get_stack")?.call(&[this.value(), limit])
    }),
    method!("print_stack(*, limit=None, file=None)", |this: &Task, limit: Value, file: Value| {
        library!("asyncio.base_tasks", "_task_print_stack")?.call(&[this.value(), limit, file])
    }),
    method!("set_result(result, /)", || -> PyResult<()> {
        raise!(RuntimeError, "Task does not support set_result operation")
    }),
    method!("set_exception(exception, /)", || -> PyResult<()> {
        raise!(RuntimeError, "Task does not support set_exception operation")
    }),
    method!("cancel(msg=None)", cancel),
    method!("cancelling()", |this: &Task| this.progress.cancel_requests.get()),
    method!("uncancel()", |this: &Task| {
        let Progress { cancel_requests, must_cancel, .. } = &this.progress;
        if cancel_requests.replace(cancel_requests.get().saturating_sub(1)) == 1 {
            must_cancel.set(false);
        }
        cancel_requests.get()
    }),
    method!("task_step(exception=None, /)", step),
    method!("task_wakeup(future, /)", wake),
    getter!("_coro", |this: &Task| this.progress.coroutine.get()),
    getter!("_fut_waiter", |this: &Task| this.progress.awaited.get()),
    getter!("_must_cancel", |this: &Task| this.progress.must_cancel.get()),
    getter!(
        "_log_destroy_pending",
        |this: &Task| this.progress.reports_destruction.get(),
        |this: &Task, reports: bool| { this.progress.reports_destruction.set(reports) }
    ),
];

static FIRST_STEP: Def = function!("first_step(task, /)", |task: &Task| advance(task, None));

/// One of this class's own methods, whatever a subclass has by that name.
fn own_method(task: &Task, name: &Str) -> PyResult {
    Value::from(TASK.class().lookup(name)).bind(Some(&task.value()), task.class())
}

fn is_coroutine(value: &Value) -> PyResult<bool> {
    Ok(value.is_instance(library!("types", "CoroutineType")?.extract()?)
        || library!("asyncio.coroutines", "iscoroutine")?.call(std::slice::from_ref(value))?.truth()?)
}

fn init(
    task: &Task,
    coroutine: Value,
    event_loop: Option<Value>,
    name: Option<&Value>,
    context: Option<Value>,
    is_eager: bool,
) -> PyResult<()> {
    let progress = &task.progress;
    progress.reports_destruction.set(false);
    task.init(event_loop)?;
    if !is_coroutine(&coroutine)? {
        raise!(TypeError, "a coroutine was expected, got {}", coroutine.repr()?);
    }
    progress.context.set(context_or_copy(context)?);
    progress.coroutine.set(coroutine);
    progress.awaited.set(Value::NONE);
    progress.must_cancel.set(false);
    progress.cancel_requests.set(0);
    progress.reports_destruction.set(true);
    progress.name.set(match name {
        Some(name) => name.str()?.into(),
        None => {
            LAST_NUMBER.set(LAST_NUMBER.get() + 1);
            LAST_NUMBER.get().into()
        }
    });
    let (event_loop, this) = (task.event_loop()?, task.value());
    if !(is_eager && event_loop.call_method(name!("is_running"), &[])?.truth()?) {
        step_soon(task, None)?;
        return running::register(&this);
    }
    running::register(&this)?;
    let outer = running::swap(&event_loop, &this);
    let outcome = progress.context.get().call_method(name!("run"), &[FIRST_STEP.to_value(), this]);
    running::swap(&event_loop, &outer);
    if task.is_done() {
        progress.coroutine.set(Value::NONE);
    }
    outcome.map(drop)
}

fn finalize(task: &Task) -> PyResult<()> {
    if !task.is_done() {
        running::unregister(&task.value())?;
        if task.progress.reports_destruction.get() {
            task.report(&[("task", task.value()), ("message", "Task was destroyed but it is pending!".into())])?;
        }
    }
    Future::finalize(task)
}

/// Passes a cancellation on to what the task awaits, and says whether that has taken it.
fn cancel_awaited(task: &Task, message: &Value) -> PyResult<bool> {
    match task.progress.awaited.get() {
        awaited if awaited.is_none() => Ok(false),
        awaited => {
            check_recursion("")?;
            awaited.getattr(name!("cancel"))?.call_with_keywords(&[], &[("msg", message.clone())])?.truth()
        }
    }
}

fn cancel(task: &Task, message: Value) -> PyResult<bool> {
    task.is_unheeded.set(false);
    if task.is_done() {
        return Ok(false);
    }
    task.progress.cancel_requests.update(|count| count + 1);
    if !cancel_awaited(task, &message)? {
        task.progress.must_cancel.set(true);
        task.cancel_message.set(message);
    }
    Ok(true)
}

fn step_soon(task: &Task, exception: Option<Value>) -> PyResult<()> {
    let (step, context) = (own_method(task, name!("task_step"))?, task.progress.context.get());
    match exception {
        Some(exception) => task.call_soon(&[step, exception, context]),
        None => task.call_soon(&[step, context]),
    }
}

fn wake(task: &Task, awaited: &Value) -> PyResult<()> {
    discard_waiter(awaited, &task.value())?;
    let outcome = Future::exactly(awaited).map_or_else(|| awaited.call_method(name!("result"), &[]), |it| it.result());
    step(task, outcome.err().map(|error| error.value()))
}

fn step(task: &Task, exception: Option<Value>) -> PyResult<()> {
    let (event_loop, this) = (task.event_loop()?, task.value());
    running::enter(&event_loop, &this)?;
    let outcome = advance(task, exception);
    running::leave(&event_loop, &this).and(outcome)
}

fn is_cancellation(exception: &Value) -> PyResult<bool> {
    Ok(exception.is_instance(library!("asyncio.exceptions", "CancelledError")?.extract()?))
}

/// Resumes the coroutine, perhaps with an exception, until it ends or yields.
fn advance(task: &Task, mut exception: Option<Value>) -> PyResult<()> {
    let progress = &task.progress;
    if task.is_done() {
        let (task, exception) = (task.value().repr()?, Value::from(exception).repr()?);
        return Err(invalid_state(format!("__step(): already done: {task} {exception}")));
    }
    if progress.must_cancel.replace(false) && !exception.as_ref().map_or(Ok(false), is_cancellation)? {
        exception = Some(task.cancelled_error()?);
    }
    progress.awaited.set(Value::NONE);
    let method = if exception.is_some() { name!("throw") } else { name!("send") };
    let outcome = progress.coroutine.get().call_method(method, &[exception.into()]);
    match outcome {
        Ok(yielded) => match suspend(task, &yielded)? {
            Some(complaint) => step_soon(task, Some(error!(RuntimeError, "{complaint}").value())),
            None => Ok(()),
        },
        Err(stop) if stop.matches(&exc::StopIteration) => match progress.must_cancel.replace(false) {
            true => Future::cancel(task, task.cancel_message.get()).map(drop),
            false => Future::set_result(task, stop.value().getattr(name!("value"))?),
        },
        Err(error) if is_cancellation(&error.value())? => {
            task.cancellation.set(error.value());
            Future::cancel(task, Value::NONE).map(drop)
        }
        Err(error) => {
            Future::set_exception(task, error.value())?;
            if error.matches(&exc::KeyboardInterrupt) || error.matches(&exc::SystemExit) { Err(error) } else { Ok(()) }
        }
    }
}

/// Arranges the next step for when what was yielded is done, or else says what is wrong with it.
fn suspend(task: &Task, yielded: &Value) -> PyResult<Option<String>> {
    if yielded.is_none() {
        return step_soon(task, None).map(|()| None);
    }
    let (this, native, flag) = (task.value(), Future::exactly(yielded), name!("_asyncio_future_blocking"));
    let is_blocking = match native {
        Some(future) => future.is_blocking.get(),
        None => match yielded.getattr_opt(flag)?.filter(|flag| !flag.is_none()) {
            Some(flag) => flag.truth()?,
            None if yielded.tag() == Tag::Generator => {
                let (this, yielded) = (this.repr()?, yielded.repr()?);
                return Ok(Some(format!(
                    "yield was used instead of yield from for generator in task {this} with {yielded}"
                )));
            }
            None => return Ok(Some(format!("Task got bad yield: {}", yielded.repr()?))),
        },
    };
    if !loop_of(yielded)?.is(&task.event_loop()?) {
        return Ok(Some(format!("Task {} got Future {} attached to a different loop", this.repr()?, yielded.repr()?)));
    }
    if !is_blocking {
        return Ok(Some(format!(
            "yield was used instead of yield from in task {} with {}",
            this.repr()?,
            yielded.repr()?
        )));
    }
    if yielded.is(&this) {
        return Ok(Some(format!("Task cannot await on itself: {}", this.repr()?)));
    }
    add_waiter(yielded, &this)?;
    let (wake, context) = (own_method(task, name!("task_wakeup"))?, task.progress.context.get());
    if let Some(future) = native {
        future.is_blocking.set(false);
        Future::add_callback(future, wake, context)?;
    } else {
        yielded.setattr(flag, false)?;
        call_in_context(&yielded.getattr(name!("add_done_callback"))?, &[wake, context])?;
    }
    task.progress.awaited.set(yielded.clone());
    if task.progress.must_cancel.get() && cancel_awaited(task, &task.cancel_message.get())? {
        task.progress.must_cancel.set(false);
    }
    Ok(None)
}
