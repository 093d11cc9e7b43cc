//! `BaseException`.

#![expect(non_upper_case_globals, reason = "the definition has Python's name")]

use std::cell::Cell;

use crate::classes::traceback::Traceback;
use crate::prelude::*;

/// The payload of every exception.
#[derive(Default)]
pub struct Exception {
    /// A tuple.
    pub args: Slot,
    pub traceback: Slot,
    pub context: Slot,
    pub cause: Slot,
    pub suppress_context: Cell<bool>,
}

traverse!(Exception: args, traceback, context, cause);
native_type!(pub BaseException = Exception, "BaseException", &[METHODS], .subclassable().with_dict());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, args: &[Value]| Exception::new(class, args)),
    method!("__init__(*args, **keywords)", init),
    method!("__str__()", Exception::message),
    method!("__repr__()", repr),
    method!("__reduce__()", |this: &Obj<Exception>| reduce(&this.value(), this.args.get())),
    method!("__setstate__(state, /)", set_state),
    method!("with_traceback(tb, /)", |this: &Obj<Exception>, tb: &Value| set_traceback(this, tb)
        .map(|()| this.value())),
    method!("add_note(note, /)", add_note),
    getter!("args", |this: &Exception| this.args.get(), |this: &Exception, args: &Value| {
        args.to_vec().map(|args| this.args.set(Tuple::new(args).into()))
    }),
    getter!("__traceback__", |this: &Exception| this.traceback.get(), set_traceback),
    getter!("__context__", |this: &Exception| this.context.get(), |this: &Exception, context: &Value| {
        link("context", context).map(|context| this.context.set(context))
    }),
    getter!("__cause__", |this: &Exception| this.cause.get(), |this: &Exception, cause: &Value| {
        link("cause", cause).map(|cause| this.set_cause(cause))
    }),
    getter!("__suppress_context__", |this: &Exception| this.suppress_context.get(), |this: &Exception, on: bool| {
        this.suppress_context.set(on)
    }),
];

impl Exception {
    /// An instance whose `__init__` has not run.
    pub(crate) fn new(class: &Type, args: &[Value]) -> Ref<Exception> {
        Ref::with_class(class, Exception { args: Slot::new(Tuple::from_slice(args).into()), ..Exception::default() })
    }

    pub fn args(&self) -> Ref<Tuple> {
        self.args.get().downcast::<Tuple>().map_or_else(Tuple::empty, Obj::to_ref)
    }

    pub(crate) fn set_cause(&self, cause: Value) {
        self.cause.set(cause);
        self.suppress_context.set(true);
    }

    pub(super) fn message(&self) -> PyResult<Ref<Str>> {
        match self.args().as_slice() {
            [] => Ok(Str::new("")),
            [message] => message.str(),
            _ => self.args.get().str(),
        }
    }
}

pub(super) fn init(this: &Obj<Exception>, args: Args) -> PyResult<()> {
    if !args.keywords.is_empty() {
        raise!(TypeError, "{}() takes no keyword arguments", this.class().full_name());
    }
    this.args.set(Tuple::from_slice(args.positional).into());
    Ok(())
}

fn repr(this: &Obj<Exception>) -> PyResult<String> {
    Ok(match this.args().as_slice() {
        [only] => format!("{}({})", this.class().name(), only.repr()?),
        _ => format!("{}{}", this.class().name(), this.args.get().repr()?),
    })
}

pub(super) fn reduce(this: &Value, args: Value) -> Value {
    match this.instance_dict().filter(|dict| !dict.is_empty()) {
        Some(dict) => tuple![this.class(), args, dict],
        None => tuple![this.class(), args],
    }
}

fn set_state(this: &Value, state: &Value) -> PyResult<()> {
    match state.downcast::<Dict>() {
        Some(state) => state.iter().try_for_each(|(name, value)| this.setattr(name.extract::<&Str>()?, value)),
        None if state.is_none() => Ok(()),
        None => raise!(TypeError, "state is not a dictionary"),
    }
}

fn set_traceback(this: &Obj<Exception>, traceback: &Value) -> PyResult<()> {
    if !traceback.is_none() && traceback.exact::<Traceback>().is_none() {
        raise!(TypeError, "__traceback__ must be a traceback or None");
    }
    this.traceback.set(traceback.clone());
    Ok(())
}

fn link(role: &str, other: &Value) -> PyResult {
    if !other.is_none() && other.downcast::<Exception>().is_none() {
        raise!(TypeError, "exception {role} must be None or derive from BaseException");
    }
    Ok(other.clone())
}

fn add_note(this: &Value, note: &Str) -> PyResult<()> {
    let Some(notes) = this.getattr_opt("__notes__")? else { return this.setattr("__notes__", vec![note.value()]) };
    let notes =
        notes.downcast::<List>().ok_or_else(|| error!(TypeError, "Cannot add note: __notes__ is not a list"))?;
    notes.push(note.value());
    Ok(())
}
