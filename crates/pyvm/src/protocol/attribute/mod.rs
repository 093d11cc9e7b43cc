//! Getting, setting and deleting attributes from native code, as [`lookup`] decides.

pub(crate) mod lookup;
pub(crate) mod plan;
pub(crate) mod traced;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::method::layout::Method;
use crate::builtins::module::layout::Module;
use crate::builtins::native_function::layout::{Builtin, Getter, Member, MethodDescriptor};
use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::{Str, intern};
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::value::Value;
use crate::protocol::attribute::lookup::{Access, Reader, Source};
use crate::{error, name, raise};

/// An attribute's name: a Python string, or Rust text to intern.
pub trait Name {
    fn name(&self) -> &Str;
}

impl Name for &str {
    fn name(&self) -> &Str {
        intern(self)
    }
}

impl Name for &Str {
    #[inline]
    fn name(&self) -> &Str {
        self
    }
}

impl Name for &Ref<Str> {
    fn name(&self) -> &Str {
        self
    }
}

/// Turns an `AttributeError` into `None`.
fn optional(result: PyResult) -> PyResult<Option<Value>> {
    match result {
        Err(error) if error.matches(&exc::AttributeError) => Ok(None),
        result => result.map(Some),
    }
}

impl Value {
    #[inline]
    pub fn getattr(&self, name: impl Name) -> PyResult {
        self.get_attribute(name.name())
    }

    /// The attribute, or `None` in place of an `AttributeError`.
    #[inline]
    pub fn getattr_opt(&self, name: impl Name) -> PyResult<Option<Value>> {
        match self.find_attribute(name.name()) {
            Err(error) => optional(Err(error)),
            found => found,
        }
    }

    #[inline]
    pub fn setattr(&self, name: impl Name, value: impl Into<Value>) -> PyResult<()> {
        self.assign_attribute(name.name(), Some(&value.into()))
    }

    pub fn delattr(&self, name: impl Name) -> PyResult<()> {
        self.assign_attribute(name.name(), None)
    }

    /// A method found on the class alone, and bound, as Python finds special methods.
    pub fn lookup_special(&self, name: impl Name) -> PyResult<Option<Value>> {
        self.class().lookup(name.name()).map(|found| found.bind(Some(self), self.class())).transpose()
    }

    fn get_attribute(&self, name: &Str) -> PyResult {
        let found = self.find_attribute(name).inspect_err(|error| self.claim_missing(error, name));
        found?.ok_or_else(|| self.no_attribute(name))
    }

    /// Gives an `AttributeError` that guest code has raised its `name` and `obj`, unless it has either.
    #[cold]
    fn claim_missing(&self, error: &PyErr, name: &Str) {
        let exception = error.value();
        if error.matches(&exc::AttributeError) && (0..2).all(|index| exception.slot(index).get().is_empty()) {
            exception.slot(0).set(name.value());
            exception.slot(1).set(self.clone());
        }
    }

    /// An absent attribute may come back as either `None` or an `AttributeError`.
    fn find_attribute(&self, name: &Str) -> PyResult<Option<Value>> {
        let found = match (self.class().reader(), self.as_type()) {
            (Reader::Object, _) => self.generic_getattr(name),
            (Reader::Type, Some(this)) => this.find_attribute(name),
            _ => self.call_special(Special::GetAttribute, &[name.value()]),
        };
        match &found {
            Ok(Some(_)) => return found,
            Err(error) if !error.matches(&exc::AttributeError) => return found,
            _ => {}
        }
        if let Some(hook) = self.downcast::<Module>().and_then(|module| module.dict().get_name(name!("__getattr__"))) {
            return hook.call(&[name.value()]).map(Some);
        }
        self.call_special(Special::GetAttr, &[name.value()])?.map_or(found, |value| Ok(Some(value)))
    }

    /// `object.__getattribute__`, with `None` for an attribute that is nowhere.
    pub fn generic_getattr(&self, name: &Str) -> PyResult<Option<Value>> {
        match self.class().resolve(name, || self.attributes()?.get(name)) {
            Source::Own(own) => Ok(Some(own)),
            Source::Class(found) => found.bind(Some(self), self.class()).map(Some),
            Source::Nowhere => Ok(None),
        }
    }

    /// The error for an absent attribute.
    #[cold]
    pub fn no_attribute(&self, name: &Str) -> PyErr {
        let error = match (self.as_type(), self.downcast::<Module>()) {
            (Some(class), _) => error!(AttributeError, "type object '{}' has no attribute '{name}'", class.full_name()),
            (_, Some(module)) => module.no_attribute(name),
            _ => error!(AttributeError, "'{}' object has no attribute '{name}'", self.type_name()),
        };
        error.about_attribute(self, name)
    }

    fn assign_attribute(&self, name: &Str, value: Option<&Value>) -> PyResult<()> {
        let which = if value.is_some() { Special::SetAttr } else { Special::DelAttr };
        let Some(writer) = self.class().custom_writer(which) else { return self.generic_setattr(name, value) };
        let args = [name.value(), value.cloned().unwrap_or_default()];
        writer.call_unbound(self, Args::new(&args[..1 + usize::from(value.is_some())])).map(drop)
    }

    /// `object.__setattr__`, or with `None`, `object.__delattr__`.
    pub fn generic_setattr(&self, name: &Str, value: Option<&Value>) -> PyResult<()> {
        if let Some(descriptor) = self.class().data_descriptor(name) {
            return descriptor.assign_through(self, value);
        }
        match (self.attributes(), value) {
            (Some(attributes), Some(value)) => attributes.set(name, value.clone()),
            (Some(attributes), None) if attributes.delete(name) => {}
            (None, _) if self.class().lookup(name).is_some() => {
                raise!(AttributeError, "'{}' object attribute '{name}' is read-only", self.type_name())
            }
            (None, _) if self.class().inherits(Special::SetAttr, &OBJECT) => raise!(
                AttributeError,
                "'{}' object has no attribute '{name}' and no __dict__ for setting new attributes",
                self.type_name()
            ),
            _ => return Err(self.no_attribute(name)),
        }
        Ok(())
    }

    /// What this attribute of `class` gives when it is read through `instance`, or through the class: `__get__`.
    pub fn bind(self, instance: Option<&Value>, class: &Type) -> PyResult {
        let (access, target) = self.reading(class, instance.is_some());
        match (access, instance) {
            (Access::Constant, _) => Ok(target),
            (Access::Method, Some(instance)) => Ok(target.bind_method(instance.clone())),
            (Access::ClassMethod, _) => Ok(target.bind_method(class.value())),
            (Access::Property, Some(instance)) => target.call(std::slice::from_ref(instance)),
            (Access::Getter(_), Some(instance)) if let Some(getter) = target.exact::<Getter>() => getter.get(instance),
            (Access::Member(_), Some(instance)) if let Some(member) = target.exact::<Member>() => member.get(instance),
            _ => {
                target.class().special(Special::Get).unwrap_or_default().call(&[target, instance.into(), class.value()])
            }
        }
    }

    fn bind_method(self, receiver: Value) -> Value {
        match self.exact::<MethodDescriptor>() {
            Some(method) => Builtin::new(method.0, receiver).into(),
            None => Method::new(self, receiver),
        }
    }

    /// `__set__`, or with `None`, `__delete__`.
    pub(crate) fn assign_through(&self, instance: &Value, value: Option<&Value>) -> PyResult<()> {
        match (self.clone().assigning(instance.class()), value) {
            ((Access::Getter(_), ref target), _) if let Some(getter) = target.exact::<Getter>() => {
                return getter.set(instance, value);
            }
            ((Access::Member(_), _), _) if let Some(member) = self.exact::<Member>() => {
                return member.set(instance, value);
            }
            ((Access::Property, setter), Some(value)) => {
                return setter.call(&[instance.clone(), value.clone()]).map(drop);
            }
            _ => {}
        }
        let (which, done) = match value {
            Some(value) => (Special::Set, self.call_special(Special::Set, &[instance.clone(), value.clone()])?),
            None => (Special::Delete, self.call_special(Special::Delete, std::slice::from_ref(instance))?),
        };
        done.map(drop).ok_or_else(|| error!(AttributeError, "{}", which.name()))
    }
}

impl PyErr {
    /// Sets the `obj` and the `name` of a new `AttributeError`.
    pub(crate) fn about_attribute(self, object: &Value, name: &Str) -> PyErr {
        self.value().slot(0).set(name.value());
        self.value().slot(1).set(object.clone());
        self
    }
}

impl Type {
    /// `type.__getattribute__`, with `None` for an attribute that is nowhere.
    pub(crate) fn find_attribute(&self, name: &Str) -> PyResult<Option<Value>> {
        match self.class().resolve(name, || self.lookup(name)) {
            Source::Own(own) => own.bind(None, self).map(Some),
            Source::Class(found) => found.bind(Some(&self.value()), self.class()).map(Some),
            Source::Nowhere => Ok(None),
        }
    }
}

impl Module {
    /// Whether the module's body is still running.
    pub(crate) fn is_initializing(&self) -> bool {
        let flag = self.dict.get_str("__spec__").and_then(|spec| spec.getattr_opt("_initializing").ok()?);
        flag.is_some_and(|flag| flag.is(&Value::TRUE))
    }

    pub(crate) fn no_attribute(&self, attribute: &Str) -> PyErr {
        let text = |key| self.dict.get_str(key).and_then(|value| value.as_str().map(Str::to_string));
        match text("__name__") {
            Some(name) if let Some(hint) = self.shadowing_hint() => {
                error!(AttributeError, "module '{name}' has no attribute '{attribute}' ({hint})")
            }
            Some(name) if self.is_initializing() => {
                let origin = text("__file__").map(|file| format!(" from '{file}'")).unwrap_or_default();
                error!(
                    AttributeError,
                    "partially initialized module '{name}'{origin} has no attribute '{attribute}' (most likely due to a circular import)"
                )
            }
            Some(name) => error!(AttributeError, "module '{name}' has no attribute '{attribute}'"),
            None => error!(AttributeError, "module has no attribute '{attribute}'"),
        }
    }
}
