//! Getting, setting and deleting attributes, and the descriptor protocol under them.

use crate::classes::builtin::{Builtin, Getter, Member, MethodDescriptor};
use crate::classes::function::Method;
use crate::classes::{OBJECT, TYPE};
use crate::prelude::*;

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
        self.find_attribute(name)?.ok_or_else(|| self.no_attribute(name))
    }

    /// An absent attribute may come back as either `None` or an `AttributeError`.
    fn find_attribute(&self, name: &Str) -> PyResult<Option<Value>> {
        let class = self.class();
        let found = if class.inherits(Special::GetAttribute, &OBJECT) {
            self.generic_getattr(name)
        } else if let Some(this) = self.as_type().filter(|_| class.inherits(Special::GetAttribute, &TYPE)) {
            this.find_attribute(name)
        } else {
            self.call_special(Special::GetAttribute, &[name.value()])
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
        let class = self.class();
        let found = class.lookup(name);
        if !found.as_ref().is_some_and(Value::overrides_instance)
            && let Some(own) = self.attributes().and_then(|attributes| attributes.get(name))
        {
            return Ok(Some(own));
        }
        found.map(|found| found.bind(Some(self), class)).transpose()
    }

    /// The error for an absent attribute.
    #[cold]
    pub fn no_attribute(&self, name: &Str) -> PyErr {
        let error = match (self.as_type(), self.downcast::<Module>()) {
            (Some(class), _) => error!(AttributeError, "type object '{}' has no attribute '{name}'", class.full_name()),
            (_, Some(module)) => module.no_attribute(name),
            _ => error!(AttributeError, "'{}' object has no attribute '{name}'", self.type_name()),
        };
        error.value().slot(0).set(name.value());
        error.value().slot(1).set(self.clone());
        error
    }

    fn assign_attribute(&self, name: &Str, value: Option<&Value>) -> PyResult<()> {
        match value {
            Some(value) if !self.class().inherits(Special::SetAttr, &OBJECT) => {
                self.call_special(Special::SetAttr, &[name.value(), value.clone()]).map(drop)
            }
            None if !self.class().inherits(Special::DelAttr, &OBJECT) => {
                self.call_special(Special::DelAttr, &[name.value()]).map(drop)
            }
            _ => self.generic_setattr(name, value),
        }
    }

    /// `object.__setattr__`, or with `None`, `object.__delattr__`.
    pub fn generic_setattr(&self, name: &Str, value: Option<&Value>) -> PyResult<()> {
        let found = self.class().lookup(name);
        if let Some(descriptor) = found.as_ref().filter(|found| found.is_data_descriptor()) {
            return descriptor.assign_through(self, value);
        }
        match (self.attributes(), value) {
            (Some(attributes), Some(value)) => attributes.set(name, value.clone()),
            (Some(attributes), None) if attributes.delete(name) => {}
            (None, _) if found.is_some() => {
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

    /// Whether the class of this value may have descriptor methods.
    #[inline]
    fn may_be_descriptor(&self) -> bool {
        matches!(self.tag(), Tag::Object | Tag::Instance | Tag::Type)
    }

    #[inline]
    pub(crate) fn is_data_descriptor(&self) -> bool {
        let has = |which| self.class().special(which).is_some();
        self.tag() == Tag::Getter || (self.may_be_descriptor() && (has(Special::Set) || has(Special::Delete)))
    }

    /// Whether, as a class attribute, this is read in preference to an instance's own.
    #[inline]
    pub(crate) fn overrides_instance(&self) -> bool {
        self.is_data_descriptor() && self.class().special(Special::Get).is_some()
    }

    /// What this attribute of `class` gives when it is read through `instance`, or through the class: `__get__`.
    pub fn bind(self, instance: Option<&Value>, class: &'static Type) -> PyResult {
        if let Some(instance) = instance {
            if self.tag() == Tag::Function {
                return Ok(Method::new(self, instance.clone()));
            }
            if let Some(method) = self.exact::<MethodDescriptor>() {
                return Ok(Builtin::new(method.0, instance.clone()).into());
            }
            if let Some(getter) = self.exact::<Getter>() {
                return getter.get(instance);
            }
            if let Some(member) = self.exact::<Member>() {
                return member.get(instance);
            }
        }
        match self.may_be_descriptor().then(|| self.class().special(Special::Get)).flatten() {
            Some(get) => get.call(&[self, instance.into(), class.value()]),
            None => Ok(self),
        }
    }

    /// `__set__`, or with `None`, `__delete__`.
    pub(crate) fn assign_through(&self, instance: &Value, value: Option<&Value>) -> PyResult<()> {
        if let Some(getter) = self.exact::<Getter>() {
            return getter.set(instance, value);
        }
        if let Some(member) = self.exact::<Member>() {
            return member.set(instance, value);
        }
        let (which, done) = match value {
            Some(value) => (Special::Set, self.call_special(Special::Set, &[instance.clone(), value.clone()])?),
            None => (Special::Delete, self.call_special(Special::Delete, std::slice::from_ref(instance))?),
        };
        done.map(drop).ok_or_else(|| error!(AttributeError, "{}", which.name()))
    }
}

impl Type {
    /// `type.__getattribute__`, with `None` for an attribute that is nowhere.
    pub(crate) fn find_attribute(&'static self, name: &Str) -> PyResult<Option<Value>> {
        let on_metaclass = self.class().lookup(name);
        if !on_metaclass.as_ref().is_some_and(Value::overrides_instance)
            && let Some(own) = self.lookup(name)
        {
            return own.bind(None, self).map(Some);
        }
        on_metaclass.map(|found| found.bind(Some(&self.value()), self.class())).transpose()
    }
}
