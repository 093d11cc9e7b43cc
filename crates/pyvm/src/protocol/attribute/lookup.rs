//! Where an attribute comes from, and what reading or assigning it there does.
//!
//! These functions only decide, and run no guest code. The parent module carries a decision out at once.
//! An instruction keeps it as a plan, which a trace follows.

use crate::builtins::class::layout::TYPE;
use crate::builtins::descriptor::layout::{ClassMethod, Property, StaticMethod};
use crate::builtins::native_function::layout::{ClassMethodDescriptor, Getter, Member};
use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::Str;
use crate::object::class::Type;
use crate::object::def::Native;
use crate::object::special::Special;
use crate::object::value::{Slot, Tag, Value};

/// Whose `__getattribute__` a class has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reader {
    Object,
    Type,
    Custom,
}

/// Where a read finds its attribute.
pub(crate) enum Source<Own> {
    /// Among the object's own.
    Own(Own),
    /// In its class.
    Class(Value),
    Nowhere,
}

/// What an attribute of a class does when it is used. Each comes with a value, its *target*.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    /// The target is the result.
    Constant,
    /// The target is a function or a native method, to be bound to the instance.
    Method,
    /// The same, to be bound to the class.
    ClassMethod,
    /// The target is the descriptor of this slot.
    Member(usize),
    /// The target is the descriptor of this native getter.
    Getter(&'static Native),
    /// The target is a Python function to call with the instance, and with the value if there is one.
    Property,
    /// The target's `__get__`, `__set__` or `__delete__` is called.
    Descriptor,
}

impl Access {
    /// Whether reading runs code, which may raise `AttributeError` and so lead on to `__getattr__`.
    pub(crate) fn runs_code(self) -> bool {
        matches!(self, Access::Getter(_) | Access::Property | Access::Descriptor)
    }
}

impl Type {
    #[inline]
    pub(crate) fn reader(&self) -> Reader {
        match () {
            () if self.inherits(Special::GetAttribute, &OBJECT) => Reader::Object,
            () if self.inherits(Special::GetAttribute, &TYPE) => Reader::Type,
            () => Reader::Custom,
        }
    }

    /// Whether the `__class__` of an instance is sure to be this class.
    #[inline]
    pub(crate) fn is_honest(&self) -> bool {
        let is_plain = self.reader() == Reader::Object || self.reader() == Reader::Type && self.tag == Tag::Type;
        is_plain && self.inherits(Special::Class, &OBJECT)
    }

    /// Finds an attribute of an instance of this class, which may itself be a class. `own` looks among the instance's
    /// own attributes. Those come after the class's data descriptors, and before its other attributes.
    #[inline(always)]
    pub(crate) fn resolve<Own>(&self, name: &Str, own: impl FnOnce() -> Option<Own>) -> Source<Own> {
        let found = self.lookup(name);
        let overrides = |found: &Value| found.is_data_descriptor() && found.class().special(Special::Get).is_some();
        if !found.as_ref().is_some_and(overrides)
            && let Some(own) = own()
        {
            return Source::Own(own);
        }
        found.map_or(Source::Nowhere, Source::Class)
    }

    /// Finds an attribute in the classes that come after `after` in this one's method resolution order.
    pub(crate) fn lookup_after(&self, after: &Type, name: &Str) -> Option<Value> {
        self.mro().iter().skip_while(|class| !class.is(after)).skip(1).find_map(|class| class.dict().get_name(name))
    }

    /// The `__setattr__`, or the `__delattr__`, that takes the place of `object`'s.
    #[inline]
    pub(crate) fn custom_writer(&self, which: Special) -> Option<Value> {
        if self.inherits(which, &OBJECT) { None } else { self.special(which) }
    }

    /// The descriptor that takes over assigning and deleting an attribute of an instance.
    #[inline]
    pub(crate) fn data_descriptor(&self, name: &Str) -> Option<Value> {
        self.lookup(name).filter(Value::is_data_descriptor)
    }
}

impl Value {
    /// Whether, as an attribute of a class, this is called with the instance first.
    #[inline(always)]
    pub(crate) fn is_method(&self) -> bool {
        matches!(self.tag(), Tag::Function | Tag::MethodDescriptor)
    }

    /// Whether the class of this value has this method of the descriptor protocol.
    #[inline]
    fn describes(&self, which: Special) -> bool {
        matches!(self.tag(), Tag::Object | Tag::Instance | Tag::Type | Tag::Module | Tag::Getter)
            && self.class().special(which).is_some()
    }

    #[inline]
    pub(crate) fn is_data_descriptor(&self) -> bool {
        self.describes(Special::Set) || self.describes(Special::Delete)
    }

    /// What reading this attribute of `class` does, through an instance or through the class itself.
    #[inline]
    pub(crate) fn reading(self, class: &Type, through_instance: bool) -> (Access, Value) {
        match self.tag() {
            _ if self.is_method() => (if through_instance { Access::Method } else { Access::Constant }, self),
            _ if !self.describes(Special::Get) => (Access::Constant, self),
            _ => self.reading_descriptor(class, through_instance),
        }
    }

    fn reading_descriptor(self, class: &Type, through_instance: bool) -> (Access, Value) {
        if through_instance && let Some(access) = self.data_access(class, |property| &property.get) {
            return access;
        }
        if let Some(method) = self.exact::<StaticMethod>() {
            return (Access::Constant, method.0.get());
        }
        let function = match self.exact::<ClassMethod>() {
            Some(method) => python_function(&method.0),
            None => self.exact::<ClassMethodDescriptor>().and_then(|method| method.unbound(class)),
        };
        function.map_or((Access::Descriptor, self), |function| (Access::ClassMethod, function))
    }

    /// What assigning through this data descriptor does, for an instance of `class`.
    pub(crate) fn assigning(self, class: &Type) -> (Access, Value) {
        self.data_access(class, |property| &property.set).unwrap_or((Access::Descriptor, self))
    }

    /// The builtin data descriptors, where they apply to an instance of `class`. Elsewhere their own methods raise.
    #[inline(always)]
    fn data_access(&self, class: &Type, accessor: fn(&Property) -> &Slot) -> Option<(Access, Value)> {
        if let Some(getter) = self.exact::<Getter>().or_else(|| self.exact::<Member>()?.getter) {
            let applies = class.is_subclass(&getter.owner);
            return applies.then(|| (Access::Getter(getter.native), getter.value()));
        }
        if let Some(member) = self.exact::<Member>() {
            return class.is_subclass(&member.owner).then(|| (Access::Member(member.index), self.clone()));
        }
        Some((Access::Property, python_function(accessor(self.exact::<Property>()?))?))
    }
}

fn python_function(slot: &Slot) -> Option<Value> {
    (slot.tag() == Tag::Function).then(|| slot.get())
}
