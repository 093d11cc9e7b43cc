//! The current context, which a context variable holds for each thread and task.

use sqpyte_pyvm::prelude::*;

use super::context::{Context, FIELDS};
use super::{STATE, state};
use crate::system::context_value;

pub(super) static FUNCTIONS: &[Def] = &[
    function!("getcontext()", current),
    function!("setcontext(context, /)", |context: &Value| match context.downcast::<Context>() {
        Some(context) => install(context).map(drop),
        None => Err(error!(TypeError, "argument must be a context")),
    }),
    function!("localcontext(ctx=None, **kwargs)", local),
];

#[inline]
pub(super) fn current() -> PyResult<Ref<Context>> {
    let state = state()?;
    match context_value(&state.variable)? {
        Some(context) => context.extract(),
        None => install(&state.templates[0]),
    }
}

/// The current context, if there is one already.
#[inline(always)]
pub(super) fn existing() -> Option<Ref<Context>> {
    context_value(&STATE.with(|state| state.get().copied())?.variable).ok()??.downcast::<Context>().map(Obj::to_ref)
}

/// An optional argument's context.
#[inline]
pub(super) fn given_or_current(context: &Value) -> PyResult<Ref<Context>> {
    match context.downcast::<Context>() {
        Some(context) => Ok(context.to_ref()),
        None if context.is_none() => current(),
        None => raise!(TypeError, "optional argument must be a context"),
    }
}

/// Makes a context current. A template is copied, so that it stays as it is.
fn install(context: &Obj<Context>) -> PyResult<Ref<Context>> {
    let (state, mut context) = (state()?, context.to_ref());
    if state.templates.iter().any(|template| template.is(&context)) {
        context = context.copy();
        context.clear_flags();
    }
    state.variable.call_method(name!("set"), &[context.value()]).map(|_| context)
}

struct Manager {
    inner: Ref<Context>,
    outer: Ref<Context>,
}

traverse!(Manager: inner, outer);
native_type!(
    Manager,
    "decimal.ContextManager",
    &[&[
        method!("__enter__()", |this: &Manager| install(&this.inner)),
        method!("__exit__(*exception)", |this: &Manager| install(&this.outer).map(drop)),
    ]]
);

fn local(model: &Value, changes: Keywords) -> PyResult<Ref<Manager>> {
    let inner = given_or_current(model)?.copy();
    for (name, value) in changes.iter() {
        match FIELDS.iter().find(|field| name == **field) {
            Some(field) => inner.configure(field, value)?,
            None => raise!(TypeError, "localcontext() got an unexpected keyword argument '{name}'"),
        }
    }
    Ok(Ref::new(Manager { inner, outer: current()? }))
}
