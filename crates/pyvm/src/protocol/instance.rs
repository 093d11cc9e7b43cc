//! `isinstance` and `issubclass`.

use std::slice;

use crate::builtins::class::layout::TYPE;
use crate::builtins::tuple::layout::Tuple;
use crate::object::class::Type;
use crate::object::error::PyResult;
use crate::object::limits::check_nesting;
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::{name, raise};

/// Whether `test` holds for any item of a tuple, or `None` if `classes` is not one.
fn any_of(classes: &Value, test: impl Fn(&Value) -> PyResult<bool>) -> PyResult<Option<bool>> {
    let Some(classes) = classes.downcast::<Tuple>() else { return Ok(None) };
    any_within(classes, &test, 0).map(Some)
}

fn any_within(classes: &Tuple, test: &impl Fn(&Value) -> PyResult<bool>, depth: usize) -> PyResult<bool> {
    check_nesting(depth, " in __instancecheck__")?;
    for class in classes.as_slice() {
        if class.exact::<Tuple>().map_or_else(|| test(class), |inner| any_within(inner, test, depth + 1))? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The classes in a union, or else `classes` itself.
fn union_members(classes: &Value) -> PyResult {
    if classes.class().def.name == "typing.Union" { classes.getattr("__args__") } else { Ok(classes.clone()) }
}

pub fn isinstance(object: &Value, classes: &Value) -> PyResult<bool> {
    if let Some(class) = classes.as_type() {
        if object.class().is(class) {
            return Ok(true);
        }
        if class.class().is_native(&TYPE) {
            return class.has_instance(object);
        }
    }
    if classes.tag() != Tag::Type
        && let Some(any) = any_of(&union_members(classes)?, |class| isinstance(object, class))?
    {
        return Ok(any);
    }
    match classes.call_special(Special::InstanceCheck, slice::from_ref(object))? {
        Some(result) => result.truth(),
        None if claimed_bases(classes)?.is_none() => {
            raise!(TypeError, "isinstance() arg 2 must be a type, a tuple of types, or a union")
        }
        None => object.getattr_opt("__class__")?.map_or(Ok(false), |class| claims_base(&class, classes)),
    }
}

pub fn issubclass(derived: &Value, classes: &Value) -> PyResult<bool> {
    if let Some(any) = any_of(&union_members(classes)?, |class| issubclass(derived, class))? {
        return Ok(any);
    }
    match classes.call_special(Special::SubclassCheck, slice::from_ref(derived))? {
        Some(result) => result.truth(),
        None => check_claims(derived, classes),
    }
}

/// Anything with a tuple of `__bases__` passes for a class.
fn claimed_bases(class: &Value) -> PyResult<Option<Value>> {
    Ok(class.getattr_opt("__bases__")?.filter(|bases| bases.downcast::<Tuple>().is_some()))
}

fn claims_base(derived: &Value, base: &Value) -> PyResult<bool> {
    Ok(derived.is(base) || any_of(&claimed_bases(derived)?.into(), |parent| claims_base(parent, base))? == Some(true))
}

/// `issubclass`, where either argument only passes for a class.
fn check_claims(derived: &Value, base: &Value) -> PyResult<bool> {
    if claimed_bases(derived)?.is_none() {
        raise!(TypeError, "issubclass() arg 1 must be a class");
    }
    if claimed_bases(base)?.is_none() {
        raise!(TypeError, "issubclass() arg 2 must be a class, a tuple of classes, or a union");
    }
    claims_base(derived, base)
}

impl Type {
    /// `type.__instancecheck__`, which also believes `__class__`.
    pub(crate) fn has_instance(&self, object: &Value) -> PyResult<bool> {
        if object.is_instance(self) || object.class().is_honest() {
            return Ok(object.is_instance(self));
        }
        let claimed = object.getattr_opt(name!("__class__"))?;
        Ok(claimed.as_ref().and_then(Value::as_type).is_some_and(|claimed| claimed.is_subclass(self)))
    }

    /// `type.__subclasscheck__`, which also believes `__bases__`.
    pub(crate) fn has_subclass(&self, derived: &Value) -> PyResult<bool> {
        derived.as_type().map_or_else(|| check_claims(derived, &self.value()), |derived| Ok(derived.is_subclass(self)))
    }
}
