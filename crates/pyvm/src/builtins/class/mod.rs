//! `type`.

pub(crate) mod creation;
pub(crate) mod layout;

use std::cell::RefCell;

use crate::builtins::class::layout::TYPE;
use crate::builtins::dict::layout::Dict;
use crate::builtins::object::attribute_name;
use crate::builtins::string::layout::intern;
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::{mappingproxy, union};
use crate::object::class::{Flags, Type};
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::manual;
use crate::object::value::Value;
use crate::{audit, class_method, error, getter, method, name, raise, static_method};

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", creation::new),
    method!("__init__(*args, **keywords)", |_: &Value, args: &[Value]| match args.len() {
        1 | 3 => Ok(()),
        _ => raise!(TypeError, "type.__init__() takes 1 or 3 arguments"),
    }),
    method!("__call__(*args, **keywords)", Type::construct),
    method!("__repr__()", |this: &Type| format!("<class '{}'>", this.dotted_name())),
    method!("__getattribute__(name, /)", |this: &Type, name: &Value| {
        let name = attribute_name(name)?;
        this.find_attribute(name)?.ok_or_else(|| this.value().no_attribute(name))
    }),
    method!("__setattr__(name, value, /)", |this: &Type, name: &Value, value: &Value| assign(this, name, Some(value))),
    method!("__delattr__(name, /)", |this: &Type, name: &Value| assign(this, name, None)),
    method!("__instancecheck__(instance, /)", Type::has_instance),
    method!("__subclasscheck__(subclass, /)", Type::has_subclass),
    method!("__subclasses__()", |this: &Type| this.subclasses().into_iter().map(Value::from).collect::<Vec<_>>()),
    method!("mro()", |this: &Type| creation::linearize(this, this.bases()).map(|mro| values(&mro))),
    method!("__dir__()", |this: &Type| {
        let names = Dict::new();
        add_names(this, &names).map(|()| names.keys().collect::<Vec<_>>())
    }),
    class_method!("__prepare__(*args, **keywords)", |_: &Value| Dict::unshared()),
    getter!("__name__", |this: &Type| this.name(), |this: &Type, name: Option<&Value>| rename(
        this, "__name__", &this.name, name
    )),
    getter!("__qualname__", |this: &Type| this.qualname(), |this: &Type, name: Option<&Value>| rename(
        this,
        "__qualname__",
        &this.qualname,
        name
    )),
    getter!(
        "__module__",
        |this: &Type| this.module().ok_or_else(|| error!(AttributeError, "__module__")),
        |this: &Type, module: Option<&Value>| replace(this, "__module__", module)
            .map(|()| drop(this.set(name!("__firstlineno__"), None)))
    ),
    getter!("__doc__", doc, |this: &Type, doc: Option<&Value>| replace(this, "__doc__", doc)),
    getter!("__dict__", |this: &Type| {
        this.load_doc();
        mappingproxy::new(this.dict().value())
    }),
    getter!("__mro__", |this: &Type| (!this.has(Flags::UNORDERED)).then(|| Tuple::new(values(this.mro())))),
    getter!("__base__", |this: &Type| this.base().map(Type::value)).read_only(),
    getter!("__bases__", |this: &Type| Tuple::new(values(this.bases())), |this: &Type, bases: Option<&Value>| {
        creation::set_bases(this, check_assignment(this, "__bases__", bases)?)
    }),
    getter!("__flags__", flags).read_only(),
    getter!("__basicsize__", |this: &Type| this.layout.size + this.slot_count * size_of::<Value>()).read_only(),
    getter!("__itemsize__", |this: &Type| if this.layout.tail.is_some() { size_of::<usize>() } else { 0 }).read_only(),
    getter!("__dictoffset__", |this: &Type| -i64::from(this.has(Flags::DICT))).read_only(),
    getter!("__weakrefoffset__", |this: &Type| -32 * i64::from(this.has(Flags::WEAKREFS))).read_only(),
    getter!("__text_signature__", Type::text_signature),
    getter!(
        "__type_params__",
        |this: &Type| own(this, "__type_params__").unwrap_or_else(|| Tuple::empty().into()),
        |this: &Type, parameters: Option<&Value>| replace(this, "__type_params__", parameters)
    ),
    getter!(
        "__abstractmethods__",
        |this: &Type| own(this, "__abstractmethods__").ok_or_else(|| error!(AttributeError, "__abstractmethods__")),
        set_abstract_methods,
    ),
    getter!("__annotate__", annotate, |this: &Type, annotate: Option<&Value>| {
        let annotate = check_annotate(annotate)?;
        if !annotate.is_none() {
            store(this, "__annotations_cache__", None)?;
        }
        store(this, "__annotate_func__", Some(annotate.clone()))
    }),
    getter!("__annotations__", annotations, set_annotations),
];

fn values(classes: &[&Type]) -> Vec<Value> {
    classes.iter().map(|class| class.value()).collect()
}

/// Adds the names of a class's attributes, inherited ones too, as keys.
pub(super) fn add_names(class: &Type, names: &Dict) -> PyResult<()> {
    class.mro().iter().try_for_each(|class| names.update(&class.dict().value()))
}

/// An attribute in a Python class's own dict.
fn own(class: &Type, name: &str) -> Option<Value> {
    class.dict().get_str(name).filter(|_| !class.is_native(&TYPE))
}

fn check_mutable(class: &Type, name: &str) -> PyResult<()> {
    if !class.has(Flags::MUTABLE) {
        raise!(TypeError, "cannot set '{name}' attribute of immutable type '{}'", class.full_name());
    }
    Ok(())
}

/// The new value of an attribute that every class must have.
fn check_assignment<'a>(class: &Type, name: &str, value: Option<&'a Value>) -> PyResult<&'a Value> {
    check_mutable(class, name)?;
    let Some(value) = value else {
        raise!(TypeError, "cannot delete '{name}' attribute of immutable type '{}'", class.full_name())
    };
    audit!("object.__setattr__", class, name, value).map(|()| value)
}

fn replace(class: &Type, name: &str, value: Option<&Value>) -> PyResult<()> {
    store(class, name, Some(check_assignment(class, name, value)?.clone())).map(drop)
}

/// The new value of an `__annotate__`.
pub(super) fn check_annotate(annotate: Option<&Value>) -> PyResult<&Value> {
    match annotate {
        None => raise!(TypeError, "cannot delete __annotate__ attribute"),
        Some(annotate) if annotate.is_none() || annotate.is_callable() => Ok(annotate),
        Some(_) => raise!(TypeError, "__annotate__ must be callable or None"),
    }
}

fn store(class: &Type, name: &str, value: Option<Value>) -> PyResult<Option<Value>> {
    check_mutable(class, name).map(|()| class.set(intern(name), value))
}

fn assign(class: &Type, name: &Value, value: Option<&Value>) -> PyResult<()> {
    let name = attribute_name(name)?;
    check_mutable(class, &name.to_lossy())?;
    if let Some(descriptor) = class.class().lookup(name).filter(Value::is_data_descriptor) {
        return descriptor.assign_through(&class.value(), value);
    }
    if class.set(name.intern(), value.cloned()).is_none() && value.is_none() {
        return Err(class.value().no_attribute(name));
    }
    Ok(())
}

fn rename(class: &Type, attribute: &str, field: &RefCell<String>, name: Option<&Value>) -> PyResult<()> {
    let name = check_assignment(class, attribute, name)?;
    let Some(name) = name.as_str() else {
        raise!(TypeError, "can only assign string to {}.{attribute}, not '{}'", class.name(), name.type_name());
    };
    if attribute == "__name__" && name.as_bytes().contains(&0) {
        raise!(ValueError, "type name must not contain null characters");
    }
    field.replace(name.to_str()?.to_owned());
    Ok(())
}

fn doc(class: &Type) -> PyResult {
    if !class.is_heap() {
        return Ok(class.def.doc.or_else(|| manual::of_class(class)?.doc()).into());
    }
    class.dict().get_str("__doc__").unwrap_or_default().bind(None, class)
}

/// CPython's `tp_flags`, as far as the library reads them.
fn flags(class: &Type) -> u32 {
    let bits =
        [(Flags::SEQUENCE, 5), (Flags::MAPPING, 6), (Flags::HEAP, 9), (Flags::SUBCLASSABLE, 10), (Flags::ABSTRACT, 20)];
    bits.into_iter().map(|(flag, bit)| u32::from(class.has(flag)) << bit).sum::<u32>()
        | u32::from(!class.has(Flags::MUTABLE)) << 8
}

fn set_abstract_methods(class: &Type, names: Option<Value>) -> PyResult<()> {
    let is_abstract = names.as_ref().map_or(Ok(false), Value::truth)?;
    let is_deletion = names.is_none();
    if store(class, "__abstractmethods__", names)?.is_none() && is_deletion {
        raise!(AttributeError, "__abstractmethods__");
    }
    class.set_flag(Flags::ABSTRACT, is_abstract);
    Ok(())
}

fn annotate(class: &Type) -> PyResult {
    if !class.is_heap() {
        return Err(class.value().no_attribute(name!("__annotate__")));
    }
    own(class, "__annotate__").or_else(|| own(class, "__annotate_func__")).unwrap_or_default().bind(None, class)
}

/// Calls an `__annotate__` function, if there is one.
pub(crate) fn evaluate_annotations(annotate: Option<Value>) -> PyResult {
    let Some(annotate) = annotate.filter(Value::is_callable) else { return Ok(Dict::new().into()) };
    let annotations = annotate.call(&[1.into()])?;
    if annotations.downcast::<Dict>().is_none() {
        raise!(TypeError, "__annotate__ returned non-dict of type '{}'", annotations.type_name());
    }
    Ok(annotations)
}

fn annotations(class: &Type) -> PyResult {
    if !class.is_heap() {
        return Err(class.value().no_attribute(name!("__annotations__")));
    }
    if let Some(annotations) = own(class, "__annotations__").or_else(|| own(class, "__annotations_cache__")) {
        return annotations.bind(None, class);
    }
    let annotations = evaluate_annotations(Some(class.value().getattr("__annotate__")?))?;
    class.set(name!("__annotations_cache__"), Some(annotations.clone()));
    Ok(annotations)
}

fn set_annotations(class: &Type, annotations: Option<Value>) -> PyResult<()> {
    let key = if own(class, "__annotations__").is_some() { "__annotations__" } else { "__annotations_cache__" };
    let deleting = annotations.is_none();
    if store(class, key, annotations)?.is_none() && deleting {
        raise!(AttributeError, "__annotations__");
    }
    ["__annotate__", "__annotate_func__"].into_iter().try_for_each(|key| store(class, key, None).map(drop))
}

pub(crate) static DEFS: &[&[Def]] = &[METHODS, union::OPERATORS];
