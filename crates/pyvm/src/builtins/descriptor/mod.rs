//! The methods of `property`, `classmethod` and `staticmethod`.

pub(crate) mod layout;

use std::slice;

use crate::builtins::descriptor::layout::{ClassMethod, Property, StaticMethod};
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::method::layout::Method;
use crate::builtins::native_function::is_through_class;
use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::Str;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::value::{Slot, Tag, Value};
use crate::{error, getter, method, name, raise, static_method};

/// Stores in a descriptor's field. Caches and traces may know the old content, if there was any.
fn initialize(field: &Slot, value: Value) {
    let old = field.replace(value);
    if !old.is_none() {
        OBJECT.class().modified(None);
    }
}

fn is_abstract(function: &Slot) -> PyResult<bool> {
    function.get().getattr_opt(name!("__isabstractmethod__"))?.map_or(Ok(false), |flag| flag.truth())
}

static PROPERTY_METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type| Ref::with_class(class, Property::default())),
    method!("__init__(fget=None, fset=None, fdel=None, doc=None)", init_property),
    method!("__get__(instance, owner=None, /)", |this: &Obj<Property>, instance: &Value, owner: &Value| {
        if is_through_class(instance, owner)? {
            Ok(this.value())
        } else {
            this.apply(&this.get, "getter", slice::from_ref(instance))
        }
    }),
    method!("__set__(instance, value, /)", |this: &Property, instance: Value, value: Value| {
        this.apply(&this.set, "setter", &[instance, value]).map(drop)
    }),
    method!("__delete__(instance, /)", |this: &Property, instance: Value| this
        .apply(&this.delete, "deleter", &[instance])
        .map(drop)),
    method!("__set_name__(*args)", |this: &Property, args: &[Value]| {
        let [_, name] = args else {
            raise!(TypeError, "__set_name__() takes 2 positional arguments but {} were given", args.len())
        };
        this.name.set(name.clone());
        Ok(())
    }),
    method!("getter(function, /)", |this: &Obj<Property>, function: Value| copy_property(this, 0, function)),
    method!("setter(function, /)", |this: &Obj<Property>, function: Value| copy_property(this, 1, function)),
    method!("deleter(function, /)", |this: &Obj<Property>, function: Value| copy_property(this, 2, function)),
    getter!("fget", |this: &Property| this.get.get()).read_only(),
    getter!("fset", |this: &Property| this.set.get()).read_only(),
    getter!("fdel", |this: &Property| this.delete.get()).read_only(),
    getter!("__doc__", |this: &Property| this.doc.get(), |this: &Property, doc: Option<Value>| this
        .doc
        .set(doc.into())),
    getter!(
        "__name__",
        |this: &Property| this
            .name()?
            .ok_or_else(|| error!(AttributeError, "'property' object has no attribute '__name__'")),
        |this: &Property, name: Option<Value>| this.name.set(name.unwrap_or(Value::EMPTY)),
    ),
    getter!("__isabstractmethod__", |this: &Property| {
        PyResult::Ok(is_abstract(&this.get)? || is_abstract(&this.set)? || is_abstract(&this.delete)?)
    }),
];

fn init_property(this: &Obj<Property>, get: Value, set: Value, delete: Value, mut doc: Value) -> PyResult<()> {
    let asks_getter = doc.is_none() && !get.is_none();
    if asks_getter {
        doc = get.getattr_opt(name!("__doc__"))?.into();
    }
    this.inherits_doc.set(asks_getter && !doc.is_none());
    this.name.set(Value::EMPTY);
    [(&this.get, get), (&this.set, set), (&this.delete, delete)]
        .into_iter()
        .for_each(|(field, value)| initialize(field, value));
    if !this.class().is_heap() {
        this.doc.set(doc);
        return Ok(());
    }
    // A subclass's own `__doc__` would hide the field. Only a getter's docstring must find a place.
    match this.value().setattr(name!("__doc__"), doc) {
        Err(error) if !this.inherits_doc.get() && error.matches(&exc::AttributeError) => Ok(()),
        stored => stored,
    }
}

fn copy_property(this: &Obj<Property>, replaced: usize, function: Value) -> PyResult {
    let doc = if this.inherits_doc.get() { Value::NONE } else { this.doc.get() };
    let mut args = [this.get.get(), this.set.get(), this.delete.get(), doc];
    if !function.is_none() {
        args[replaced] = function;
    }
    let copy = this.class().call(&args)?;
    copy.downcast::<Property>().inspect(|copy| copy.name.set(this.name.get()));
    Ok(copy)
}

impl Property {
    pub(crate) fn name(&self) -> PyResult<Option<Value>> {
        if self.name.tag() == Tag::Empty { self.get.get().getattr_opt("__name__") } else { Ok(Some(self.name.get())) }
    }

    fn apply(&self, function: &Slot, role: &str, args: &[Value]) -> PyResult {
        if function.tag() != Tag::None {
            return function.get().call(args);
        }
        let name = self.name()?.map(|name| name.repr()).transpose()?.map(|name| format!("{name} ")).unwrap_or_default();
        raise!(AttributeError, "property {name}of '{}' object has no {role}", args[0].class().qualname())
    }
}

/// What the two wrappers of a function share.
macro_rules! wrapper {
    ($payload:ident) => {
        &[
            static_method!("__new__(cls, /, *args, **keywords)", |class: &Type| Ref::with_class(
                class,
                $payload(Slot::default())
            )),
            method!("__init__(function, /)", |this: &Obj<$payload>, function: &Value| {
                initialize(&this.0, function.clone());
                copy_names(&this.value(), function)
            }),
            method!("__repr__()", |this: &Obj<$payload>| this
                .0
                .get()
                .repr()
                .map(|repr| format!("<{}({repr})>", $payload::def().name))),
            getter!("__func__", |this: &$payload| this.0.get()).read_only(),
            getter!("__wrapped__", |this: &$payload| this.0.get()).read_only(),
            getter!("__isabstractmethod__", |this: &$payload| is_abstract(&this.0)),
            wrapper!($payload, "__annotations__"),
            wrapper!($payload, "__annotate__"),
            CLASS_GETITEM,
        ]
    };
    ($payload:ident, $name:literal) => {
        getter!($name, |this: &Obj<$payload>| forwarded(&this.value(), &this.0, name!($name)), |this: &Value,
                                                                                                value: Option<
            Value,
        >| set_own(
            this,
            name!($name),
            value
        ),)
    };
}

/// An attribute of the wrapped function, which the wrapper then keeps as its own.
fn forwarded(wrapper: &Value, function: &Slot, name: &Str) -> PyResult {
    if let Some(own) = wrapper.attributes().and_then(|attributes| attributes.get(name)) {
        return Ok(own);
    }
    let value = function.get().getattr(name)?;
    set_own(wrapper, name, Some(value.clone())).map(|()| value)
}

fn set_own(wrapper: &Value, name: &Str, value: Option<Value>) -> PyResult<()> {
    match (wrapper.attributes(), value) {
        (Some(attributes), Some(value)) => attributes.set(name, value),
        (Some(attributes), None) if attributes.delete(name) => {}
        _ => return Err(wrapper.no_attribute(name)),
    }
    Ok(())
}

fn copy_names(wrapper: &Value, function: &Value) -> PyResult<()> {
    for name in [name!("__module__"), name!("__name__"), name!("__qualname__"), name!("__doc__")] {
        function.getattr_opt(name)?.map_or(Ok(()), |value| wrapper.setattr(name, value))?;
    }
    Ok(())
}

pub(crate) static PROPERTY_DEFS: &[&[Def]] = &[PROPERTY_METHODS];

pub(crate) static CLASS_METHOD_DEFS: &[&[Def]] = &[
    wrapper!(ClassMethod),
    &[method!("__get__(instance, owner=None, /)", |this: &ClassMethod, instance: &Value, owner: Option<Value>| {
        Method::new(this.0.get(), owner.unwrap_or_else(|| instance.class().value()))
    })],
];

pub(crate) static STATIC_METHOD_DEFS: &[&[Def]] = &[
    wrapper!(StaticMethod),
    &[
        method!("__get__(instance, owner=None, /)", |this: &StaticMethod| this.0.get()),
        method!("__call__(*args, **keywords)", |this: &StaticMethod, args: Args| this.0.get().call_with(args)),
    ],
];
