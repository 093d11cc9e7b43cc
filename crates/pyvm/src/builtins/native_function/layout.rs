//! The objects that stand for native functions, methods and attributes.

use crate::builtins::string::layout::{Str, intern};
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::class_ref::TypeRef;
use crate::object::def::{Body, Def, GetFn, Native, SetFn};
use crate::object::error::PyResult;
use crate::object::hooks;
use crate::object::reference::{Obj, Ref};
use crate::object::typedef::{TypeDef, tagged_type};
use crate::object::value::{Slot, Tag, Value};
use crate::{native_type, raise, traverse};

/// A native function, or a native method with its receiver.
#[repr(C)]
pub(crate) struct Builtin {
    pub(crate) native: &'static Native,
    /// Empty for a function.
    pub(crate) receiver: Value,
}

#[repr(C)]
pub(crate) struct MethodDescriptor(pub(crate) &'static Native);

/// Its second part takes the class as an argument, which spares a call site the bound method.
pub(crate) struct ClassMethodDescriptor(pub(super) &'static Native, &'static Obj<MethodDescriptor>);

pub(crate) struct Getter {
    pub(crate) native: &'static Native,
    /// The owner of `native`, or a Python class, which an immortal `Native` must not name.
    pub(crate) owner: TypeRef,
    pub(crate) get: GetFn,
    pub(crate) set: Option<SetFn>,
}

/// An attribute kept in a slot of the instance.
pub(crate) struct Member {
    pub(crate) owner: TypeRef,
    pub(crate) name: &'static Str,
    pub(crate) index: usize,
    /// An empty slot reads as `None`, where one of `__slots__` raises.
    pub(crate) is_native: bool,
    /// What reads the attribute, if it is in no slot after all.
    pub(crate) getter: Option<&'static Obj<Getter>>,
}

traverse!(Builtin: receiver);
traverse!(MethodDescriptor);
traverse!(ClassMethodDescriptor);
traverse!(Getter: owner);
traverse!(Member: owner);

tagged_type!(Builtin, pub(crate) BUILTIN = Builtin, "builtin_function_or_method", &[], .weakrefs());

tagged_type!(
    MethodDescriptor,
    pub(crate) METHOD_DESCRIPTOR = MethodDescriptor,
    "method_descriptor",
    &[]);

/// The classes of a special method, unbound and bound. They differ from those of other methods only in how they look.
pub(crate) static SLOT_WRAPPER: TypeDef =
    TypeDef::twin("wrapper_descriptor", &METHOD_DESCRIPTOR, Tag::MethodDescriptor);
pub(crate) static METHOD_WRAPPER: TypeDef = TypeDef::twin("method-wrapper", &BUILTIN, Tag::Builtin);

native_type!(pub(crate) CLASS_METHOD_DESCRIPTOR = ClassMethodDescriptor,
    "classmethod_descriptor",
    &[]);

tagged_type!(
    Getter,
    pub(crate) GETTER = Getter,
    "getset_descriptor",
    &[]);

native_type!(pub(crate) MEMBER = Member,
    "member_descriptor",
    &[]);

impl Builtin {
    #[inline]
    pub(crate) fn new(native: &'static Native, receiver: Value) -> Ref<Builtin> {
        Ref::with_class(Builtin::class_for(native), Builtin { native, receiver })
    }

    #[inline]
    pub(crate) fn class_for(native: &Native) -> &'static Type {
        if native.is_slot { &METHOD_WRAPPER } else { &BUILTIN }.class()
    }

    #[inline]
    pub(crate) fn call(&self, args: Args) -> PyResult {
        if self.receiver.is_empty() {
            return self.native.call(args);
        }
        args.with_first(&self.receiver, |args| self.native.call(args))
    }
}

impl MethodDescriptor {
    pub(crate) fn new(native: &'static Native) -> Ref<MethodDescriptor> {
        Ref::with_class(
            if native.is_slot { &SLOT_WRAPPER } else { &METHOD_DESCRIPTOR }.class(),
            MethodDescriptor(native),
        )
    }
}

impl ClassMethodDescriptor {
    pub(crate) fn new(native: &'static Native) -> Ref<ClassMethodDescriptor> {
        Ref::new(ClassMethodDescriptor(native, Ref::new(MethodDescriptor(native)).leak()))
    }

    /// What to call with `class` first, if the method applies to it.
    pub(crate) fn unbound(&self, class: &Type) -> Option<Value> {
        self.0.owner.is_none_or(|owner| class.is_subclass(owner)).then(|| self.1.value())
    }
}

/// Refuses an instance that the descriptor `name` of `owner` is not for.
#[inline]
pub(super) fn check_instance(instance: &Value, owner: &Type, name: impl FnOnce() -> String) -> PyResult<()> {
    if !instance.is_instance(owner) {
        let (name, owner, given) = (name(), owner.full_name(), instance.type_name());
        raise!(TypeError, "descriptor '{name}' for '{owner}' objects doesn't apply to a '{given}' object");
    }
    Ok(())
}

impl Getter {
    pub(crate) fn new(native: &'static Native, owner: &Type) -> Ref<Getter> {
        let Body::Getter(get, set) = native.def.body else { panic!("{} is no getter", native.def.name()) };
        Ref::new(Getter { native, owner: owner.to_ref(), get, set })
    }

    /// The descriptor that a Python class gets for a [`getter!`](crate::getter) that suits any object.
    pub(crate) fn of_class(def: &'static Def, owner: &Type) -> Ref<Getter> {
        Getter::new(def.ownerless(), owner)
    }

    pub(crate) fn get(&self, instance: &Value) -> PyResult {
        check_instance(instance, &self.owner, || self.native.def.name().to_owned())?;
        (self.get)(instance)
    }

    pub(crate) fn set(&self, instance: &Value, value: Option<&Value>) -> PyResult<()> {
        check_instance(instance, &self.owner, || self.native.def.name().to_owned())?;
        let Some(set) = self.set else {
            let owner = self.owner.full_name();
            raise!(AttributeError, "attribute '{}' of '{owner}' objects is not writable", self.native.def.name());
        };
        set(instance, value)
    }
}

impl Member {
    pub(crate) fn new(owner: &Type, name: &'static Str, index: usize, is_native: bool) -> Ref<Member> {
        Ref::new(Member { owner: owner.to_ref(), name, index, is_native, getter: None })
    }

    pub(crate) fn computed(getter: &'static Obj<Getter>) -> Ref<Member> {
        let (owner, name) = (getter.owner.clone(), intern(getter.native.def.name()));
        Ref::new(Member { owner, name, index: usize::MAX, is_native: true, getter: Some(getter) })
    }

    fn slot<'a>(&self, instance: &'a Value) -> PyResult<&'a Slot> {
        check_instance(instance, &self.owner, || self.name.to_string())?;
        Ok(instance.slot(self.index))
    }

    pub(crate) fn get(&self, instance: &Value) -> PyResult {
        if let Some(getter) = self.getter {
            return getter.get(instance);
        }
        let value = self.slot(instance)?.get().present().or(self.is_native.then_some(Value::NONE));
        value.ok_or_else(|| hooks::no_attribute(instance, self.name))
    }

    pub(crate) fn set(&self, instance: &Value, value: Option<&Value>) -> PyResult<()> {
        if let Some(getter) = self.getter {
            return getter.set(instance, value);
        }
        let old = self.slot(instance)?.replace(value.cloned().unwrap_or(Value::EMPTY));
        if value.is_none() && old.is_empty() && !self.is_native {
            raise!(AttributeError, "{}", self.name);
        }
        Ok(())
    }
}
