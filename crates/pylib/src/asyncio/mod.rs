//! `_asyncio`: futures and tasks. The event loop that runs them is the library's.

/// A function or class of the library, which is looked up when it is first needed.
macro_rules! library {
    ($module:literal, $name:literal) => {{
        sqpyte_tracer::interpreter_local! {
            static FOUND: Slot = const { Slot::empty() };
        }
        match FOUND.with(Slot::get) {
            found if found.tag() != Tag::Empty => Ok(found),
            _ => import($module)
                .and_then(|module| module.getattr($name))
                .inspect(|found| FOUND.with(|slot| slot.set(found.clone()))),
        }
    }};
}

mod future;
mod running;
mod task;

use sqpyte_pyvm::prelude::*;

use future::Future;

static DEFS: &[Def] = &[
    class!(Future),
    class!(&task::TASK),
    function!("future_add_to_awaited_by(fut, waiter, /)", future::add_waiter),
    function!("future_discard_from_awaited_by(fut, waiter, /)", future::discard_waiter),
];

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_asyncio", &[DEFS, running::DEFS]).init(running::watch_forks);

fn none() -> Slot {
    Slot::new(Value::NONE)
}

/// The given context, or else a copy of the current one.
fn context_or_copy(context: Option<Value>) -> PyResult {
    context.map_or_else(|| library!("_contextvars", "copy_context")?.call(&[]), Ok)
}

fn invalid_state(message: impl Into<Value>) -> PyErr {
    let error = library!("asyncio.exceptions", "InvalidStateError").and_then(|class| class.call(&[message.into()]));
    error.map_or_else(|error| error, |error| PyErr::from_value(&error))
}

/// Calls with the last of `values` as the keyword `context`.
fn call_in_context(function: &Value, values: &[Value]) -> PyResult<()> {
    function.call_with(Args::split(values, &[name!("context").value()])).map(drop)
}

/// The loop of anything that acts as a future.
fn loop_of(future: &Value) -> PyResult {
    match (Future::exactly(future), name!("get_loop")) {
        (Some(future), _) => future.event_loop(),
        (None, name) => future.getattr_opt(name)?.map_or_else(|| future.getattr("_loop"), |get| get.call(&[])),
    }
}
