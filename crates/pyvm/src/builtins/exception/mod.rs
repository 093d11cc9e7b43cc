//! The methods of `BaseException`.

#![expect(non_upper_case_globals, reason = "the definition has Python's name")]

pub(crate) mod details;
pub(crate) mod group;
pub(crate) mod layout;

use std::fmt;

use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::layout::Exception;
use crate::builtins::hooks;
use crate::builtins::list::layout::List;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Ref};
use crate::object::value::Value;
use crate::{error, getter, method, raise, static_method, tuple};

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
    getter!("args", |this: &Exception| this.args.get(), |this: &Exception, args: Option<&Value>| {
        kept("args", args)?.to_vec().map(|args| this.args.set(Tuple::new(args).into()))
    }),
    getter!("__traceback__", |this: &Exception| this.traceback.get(), |this: &Obj<Exception>, tb: Option<&Value>| {
        set_traceback(this, kept("__traceback__", tb)?)
    }),
    getter!("__context__", |this: &Exception| this.context.get(), |this: &Exception, context: Option<&Value>| {
        link("context", kept("__context__", context)?).map(|context| this.context.set(context))
    }),
    getter!("__cause__", |this: &Exception| this.cause.get(), |this: &Exception, cause: Option<&Value>| {
        link("cause", kept("__cause__", cause)?).map(|cause| this.set_cause(cause))
    }),
    getter!(
        "__suppress_context__",
        |this: &Exception| this.suppress_context.get(),
        |this: &Exception, on: Option<&Value>| {
            let on = on.ok_or_else(|| error!(TypeError, "can't delete numeric/char attribute"))?.as_bool();
            on.map(|on| this.suppress_context.set(on))
                .ok_or_else(|| error!(TypeError, "attribute value type must be bool"))
        }
    ),
];

impl Exception {
    fn message(&self) -> PyResult<Ref<Str>> {
        match self.args().as_slice() {
            [] => Ok(Str::new("")),
            [message] => message.str(),
            _ => self.args.get().str(),
        }
    }
}

fn init(this: &Obj<Exception>, args: Args) -> PyResult<()> {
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

fn reduce(this: &Value, args: Value) -> Value {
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
    if !traceback.is_none() && !hooks::is_traceback(traceback) {
        raise!(TypeError, "__traceback__ must be a traceback or None");
    }
    this.traceback.set(traceback.clone());
    Ok(())
}

fn kept<'a>(name: &str, value: Option<&'a Value>) -> PyResult<&'a Value> {
    value.ok_or_else(|| error!(TypeError, "{name} may not be deleted"))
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

pub(crate) static DEFS: &[&[Def]] = &[METHODS];

impl PyErr {
    pub fn with_note(self, note: &str) -> PyErr {
        self.value().call_method("add_note", &[note.into()]).map_or_else(|error| error, |_| self)
    }
}

impl fmt::Display for PyErr {
    /// The last line of a traceback.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.class().dotted_name().trim_start_matches("__main__."))?;
        match self.value().str() {
            Ok(message) if message.is_empty() => Ok(()),
            Ok(message) => write!(f, ": {message}"),
            Err(_) => f.write_str(": <exception str() failed>"),
        }
    }
}

impl fmt::Debug for PyErr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
