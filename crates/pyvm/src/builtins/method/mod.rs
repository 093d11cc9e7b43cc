//! The methods of a bound method.

pub(crate) mod layout;

use crate::algorithm::hash::hash_address;
use crate::builtins::method::layout::Method;
use crate::builtins::native_function::reduce_to_attribute;
use crate::builtins::string::layout::Str;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::value::Value;
use crate::{getter, method, raise, static_method};

/// `__get__` for a callable that becomes a method, as a function does.
pub const BIND_AS_METHOD: Def = method!("__get__(instance, owner=None, /)", |this: Value, instance: Value| {
    if instance.is_none() { this } else { Method::new(this, instance) }
});

static METHOD_METHODS: &[Def] = &[
    static_method!("__new__(cls, function, instance, /)", |_: &Value, function: Value, receiver: Value| match () {
        () if !function.is_callable() => raise!(TypeError, "first argument must be callable"),
        () if receiver.is_none() => raise!(TypeError, "instance must not be None"),
        () => Ok(Method::new(function, receiver)),
    }),
    method!("__call__(*args, **keywords)", Method::call),
    method!("__get__(instance, owner=None, /)", |this: Value, _: &Value| this),
    method!("__getattr__(name, /)", |this: &Method, name: &Str| this.function.getattr(name)),
    method!("__eq__(other, /)", |this: &Method, other: &Value| match other.exact::<Method>() {
        Some(other) =>
            this.function.equals(&other.function).map(|same| (same && this.receiver.is(&other.receiver)).into()),
        None => Ok(Value::NOT_IMPLEMENTED),
    }),
    method!("__hash__()", |this: &Method| this
        .function
        .hash()
        .map(|hash| hash_address(hash as usize ^ this.receiver.id() as usize))),
    method!("__repr__()", |this: &Method| -> PyResult<String> {
        let name = this.function.getattr_opt("__qualname__")?.or(this.function.getattr_opt("__name__")?);
        let name = name.filter(|name| name.as_str().is_some()).unwrap_or_else(|| "?".into());
        Ok(format!("<bound method {} of {}>", name.str()?, this.receiver.repr()?))
    }),
    method!("__reduce__()", |this: &Method| reduce_to_attribute(
        this.receiver.clone(),
        this.function.getattr("__name__")?.extract()?
    )),
    getter!("__func__", |this: &Method| this.function.clone()).read_only(),
    getter!("__self__", |this: &Method| this.receiver.clone()).read_only(),
    getter!("__doc__", |this: &Method| this.function.getattr("__doc__")),
];

pub(crate) static METHOD_DEFS: &[&[Def]] = &[METHOD_METHODS];
