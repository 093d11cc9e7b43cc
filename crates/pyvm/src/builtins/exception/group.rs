//! Exception groups, and the two operations behind `except*`.

use std::slice;

use crate::builtins::class::creation::new_class;
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::layout::{Exception, hierarchy as exc};
use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::list::layout::List;
use crate::builtins::tuple::layout::Tuple;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::limits::check_recursion;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::special::Special;
use crate::object::value::Value;
use crate::{getter, method, raise, static_method, tuple};

const MESSAGE: usize = 0;
const EXCEPTIONS: usize = 1;
/// The `repr` of the sequence that it was made from, unless that was a list or a tuple.
const SHOWN: usize = 2;

pub(crate) static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, args: &[Value]| match args {
        [message, exceptions] => new(class, message, exceptions),
        _ => raise!(TypeError, "BaseExceptionGroup.__new__() takes exactly 2 arguments ({} given)", args.len()),
    }),
    method!("__repr__()", repr),
    getter!("message", |this: &Value| this.slot(MESSAGE).get().present()),
    getter!("exceptions", |this: &Value| this.slot(EXCEPTIONS).get().present()),
    method!("__str__()", |this: &Value| -> PyResult<String> {
        let count = members(this).len();
        let message = this.slot(MESSAGE).get().present().unwrap_or_default().str()?;
        Ok(format!("{message} ({count} sub-exception{})", if count == 1 { "" } else { "s" }))
    }),
    method!("derive(excs, /)", |this: &Value, exceptions: Value| {
        exc::BaseExceptionGroup.class().call(&[this.slot(MESSAGE).get().present().into(), exceptions])
    }),
    method!("split(matcher_value, /)", |this: &Value, condition: &Value| split(this, &matcher(condition)?, true)),
    method!("subgroup(matcher_value, /)", |this: &Value, condition: &Value| {
        split(this, &matcher(condition)?, false).map(|(matched, _)| matched)
    }),
    CLASS_GETITEM,
];

/// `ExceptionGroup`, the one builtin class with two bases.
pub(crate) fn exception_group() -> &'static Type {
    sqpyte_tracer::interpreter_local! {
        static CLASS: &'static Type =
            new_class("ExceptionGroup", "builtins", &[exc::BaseExceptionGroup.class(), exc::Exception.class()], &[])
                .expect("the two bases are compatible");
    }
    CLASS.with(|class| *class)
}

fn is_group(value: &Value) -> bool {
    value.is_instance(exc::BaseExceptionGroup.class())
}

fn members(group: &Value) -> Ref<Tuple> {
    group.slot(EXCEPTIONS).get().exact::<Tuple>().map_or_else(Tuple::empty, Obj::to_ref)
}

fn new(mut class: &Type, message: &Value, exceptions: &Value) -> PyResult {
    if message.as_str().is_none() {
        raise!(TypeError, "BaseExceptionGroup.__new__() argument 1 must be str, not {}", message.type_name());
    }
    if exceptions.class().special(Special::GetItem).is_none() || exceptions.downcast::<Dict>().is_some() {
        raise!(TypeError, "second argument (exceptions) must be a sequence");
    }
    let items = exceptions.to_vec()?;
    if items.is_empty() {
        raise!(ValueError, "second argument (exceptions) must be a non-empty sequence");
    }
    if let Some(index) = items.iter().position(|item| item.downcast::<Exception>().is_none()) {
        raise!(ValueError, "Item {index} of second argument (exceptions) is not an exception");
    }
    if items.iter().all(|item| item.is_instance(exc::Exception.class())) {
        if class.is_native(&exc::BaseExceptionGroup) {
            class = exception_group();
        }
    } else if class.is(exception_group()) {
        raise!(TypeError, "Cannot nest BaseExceptions in an ExceptionGroup");
    } else if class.is_subclass(exc::Exception.class()) {
        raise!(TypeError, "Cannot nest BaseExceptions in '{}'", class.name());
    }
    let group = Value::from(Exception::new(class, &[message.clone(), exceptions.clone()]));
    if exceptions.downcast::<List>().is_none() && exceptions.downcast::<Tuple>().is_none() {
        group.slot(SHOWN).set(exceptions.repr()?.into());
    }
    group.slot(MESSAGE).set(message.clone());
    group.slot(EXCEPTIONS).set(Tuple::new(items).into());
    Ok(group)
}

/// Shows the members as they were given, though that sequence may have changed since.
fn repr(this: &Obj<Exception>) -> PyResult<String> {
    let group = this.value();
    let shown = match (group.slot(SHOWN).get().present(), this.args().as_slice()) {
        (Some(shown), _) => shown.str()?,
        (_, [_, given]) if given.downcast::<List>().is_some() => {
            Value::from(members(&group).as_slice().to_vec()).repr()?
        }
        _ => members(&group).value().repr()?,
    };
    Ok(format!("{}({}, {shown})", this.class().name(), Value::from(group.slot(MESSAGE).get().present()).repr()?))
}

/// The classes that an `except` clause names, if it names only exception classes.
pub(crate) fn exception_classes(classes: &Value) -> Option<Vec<&Type>> {
    let items = classes.downcast::<Tuple>().map_or(slice::from_ref(classes), |tuple| tuple.as_slice());
    items.iter().map(|item| item.as_type().filter(|class| class.is_subclass(Exception::class()))).collect()
}

fn matcher(condition: &Value) -> PyResult<impl Fn(&Value) -> PyResult<bool>> {
    let classes = exception_classes(condition);
    if classes.is_none() && (!condition.is_callable() || condition.as_type().is_some()) {
        raise!(TypeError, "expected an exception type, a tuple of exception types, or a callable (other than a class)");
    }
    Ok(move |exception: &Value| match &classes {
        Some(classes) => Ok(classes.iter().any(|class| exception.is_instance(class))),
        None => condition.call(slice::from_ref(exception))?.truth(),
    })
}

/// The part of `exception` that matches, and if `keep_rest` the part that does not. Either may be `None`.
fn split(exception: &Value, matches: &dyn Fn(&Value) -> PyResult<bool>, keep_rest: bool) -> PyResult<(Value, Value)> {
    check_recursion(" in exceptiongroup_split_recursive")?;
    if matches(exception)? {
        return Ok((exception.clone(), Value::NONE));
    }
    if !is_group(exception) {
        return Ok((Value::NONE, keep_rest.then_some(exception).into()));
    }
    let (mut matched, mut rest) = (Vec::new(), Vec::new());
    for member in members(exception).as_slice() {
        let (yes, no) = split(member, matches, keep_rest)?;
        matched.extend((!yes.is_none()).then_some(yes));
        rest.extend((!no.is_none()).then_some(no));
    }
    Ok((subset(exception, matched)?, subset(exception, rest)?))
}

/// A group like `original` with other members, or `None` if there are none.
fn subset(original: &Value, members: Vec<Value>) -> PyResult {
    if members.is_empty() {
        return Ok(Value::NONE);
    }
    let derived = original.call_method("derive", &[members.into()])?;
    if !is_group(&derived) {
        raise!(TypeError, "derive must return an instance of BaseExceptionGroup");
    }
    let (from, to) = (original.extract::<&Exception>()?, derived.extract::<&Exception>()?);
    to.traceback.set(from.traceback.get());
    to.context.set(from.context.get());
    to.set_cause(from.cause.get());
    if let Some(notes) = original.getattr_opt("__notes__")?.filter(Value::is_iterable) {
        derived.setattr("__notes__", notes.to_vec()?)?;
    }
    Ok(derived)
}

/// What an `except*` clause catches of `exception`, and what it leaves.
pub(crate) fn split_group(exception: &Value, classes: &Value) -> PyResult<(Value, Value)> {
    let Some(caught) = exception_classes(classes) else {
        raise!(TypeError, "catching classes that do not inherit from BaseException is not allowed");
    };
    if caught.iter().any(|class| class.is_subclass(exc::BaseExceptionGroup.class())) {
        raise!(TypeError, "catching ExceptionGroups with except* is not allowed. Use except instead.");
    }
    match (caught.iter().any(|class| exception.is_instance(class)), is_group(exception)) {
        (true, true) => Ok((exception.clone(), Value::NONE)),
        (true, false) => {
            let group = exc::BaseExceptionGroup.class().call(&["".into(), tuple![exception]])?;
            Ok((group, Value::NONE))
        }
        (false, true) => {
            let (result, class) = (exception.call_method("split", slice::from_ref(classes))?, exception.type_name());
            match result.exact::<Tuple>().map(|pair| pair.as_slice()) {
                Some([matched, rest, ..]) => Ok((matched.clone(), rest.clone())),
                Some(short) => {
                    raise!(TypeError, "{class}.split must return a 2-tuple, got tuple of size {}", short.len())
                }
                None => raise!(TypeError, "{class}.split must return a tuple, not {}", result.type_name()),
            }
        }
        (false, false) => Ok((Value::NONE, exception.clone())),
    }
}

/// What is left to raise, or `None`, after the `except*` clauses for `original` have raised or left `outcomes`.
pub(crate) fn merge_group(original: &Value, mut outcomes: Vec<Value>) -> PyResult {
    outcomes.retain(|outcome| !outcome.is_none());
    if !is_group(original) {
        return Ok(outcomes.first().into());
    }
    // A part of the original, raised again, still has the original's traceback, cause and context.
    let metadata = |exception: &Value| {
        exception
            .downcast::<Exception>()
            .map(|it| [&it.traceback, &it.cause, &it.context].map(|slot| slot.get().bits()))
    };
    let (mut pending, mut raised): (Vec<_>, Vec<_>) =
        outcomes.into_iter().partition(|outcome| metadata(outcome) == metadata(original));
    let mut leaves = Vec::new();
    while let Some(exception) = pending.pop() {
        if is_group(&exception) {
            pending.extend_from_slice(members(&exception).as_slice());
        } else {
            leaves.push(exception);
        }
    }
    let (kept, _) = split(original, &|exception| Ok(leaves.iter().any(|leaf| leaf.is(exception))), false)?;
    raised.extend((!kept.is_none()).then_some(kept));
    match raised.as_slice() {
        [] | [_] => Ok(raised.first().into()),
        _ => exc::BaseExceptionGroup.class().call(&["".into(), raised.into()]),
    }
}
