//! The objects that stand for native functions, methods and attributes.

use crate::native::def::{Body, GetFn, Native, SetFn};
use crate::object::class_ref::TypeRef;
use crate::prelude::*;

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
pub(crate) struct ClassMethodDescriptor(&'static Native, &'static Obj<MethodDescriptor>);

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
}

traverse!(Builtin: receiver);
traverse!(MethodDescriptor);
traverse!(ClassMethodDescriptor);
traverse!(Getter: owner);
traverse!(Member: owner);

/// The attributes that every native callable and descriptor has.
macro_rules! naming {
    ($payload:ty, $field:tt) => {
        &[
            getter!("__name__", |this: &$payload| this.$field.def.name()),
            getter!("__qualname__", |this: &$payload| this.$field.qualname()),
            getter!("__doc__", |this: &$payload| this.$field.def.doc),
            getter!("__text_signature__", |this: &$payload| this.$field.text_signature()),
        ]
    };
}

tagged_type!(Builtin, BUILTIN = Builtin, "builtin_function_or_method", &[naming!(Builtin, native), &[
    method!("__call__(*args, **keywords)", Builtin::call),
    method!("__repr__()", Builtin::repr),
    method!("__eq__(other, /)", |this: &Builtin, other: &Value| match other.exact::<Builtin>() {
        Some(other) => (std::ptr::eq(this.native, other.native) && this.receiver.is(&other.receiver)).into(),
        None => Value::NOT_IMPLEMENTED,
    }),
    method!("__hash__()", |this: &Builtin| hash_address(this.native as *const Native as usize ^ this.receiver.bits() as usize)),
    method!("__reduce__()", |this: &Builtin| match this.receiver.clone().present().or(this.native.owner.map(Type::value)) {
        Some(holder) => reduce_to_attribute(holder, this.native.def.name()),
        None => Ok(this.native.def.name().into()),
    }),
    getter!("__module__", |this: &Builtin| this.native.module),
    getter!("__self__", |this: &Builtin| {
        let holder = || this.native.module.and_then(|name| crate::runtime::modules().get_str(name));
        let class = this.native.owner.filter(|_| this.native.def.name() == "__new__");
        this.receiver.clone().present().or_else(holder).or(class.map(Type::value))
    }),
]], .weakrefs());

tagged_type!(
    MethodDescriptor,
    METHOD_DESCRIPTOR = MethodDescriptor,
    "method_descriptor",
    &[
        naming!(MethodDescriptor, 0),
        &[
            method!("__call__(*args, **keywords)", |this: &MethodDescriptor, args: Args| this.0.call(args)),
            method!("__get__(instance, owner=None, /)", |this: &Obj<MethodDescriptor>, instance: &Value| {
                if instance.is_none() {
                    return Ok(this.value());
                }
                this.0.check_receiver(Some(instance)).map(|()| Builtin::new(this.0, instance.clone()).into())
            }),
            method!("__repr__()", |this: &MethodDescriptor| {
                describe(if this.0.def.name().starts_with("__") { "slot wrapper" } else { "method" }, this.0)
            }),
            method!("__reduce__()", |this: &MethodDescriptor| reduce_to_attribute(
                this.0.owner.into(),
                this.0.def.name()
            )),
            getter!("__objclass__", |this: &MethodDescriptor| this.0.owner),
        ]
    ]
);

native_type!(
    ClassMethodDescriptor,
    "classmethod_descriptor",
    &[
        naming!(ClassMethodDescriptor, 0),
        &[
            method!("__call__(cls, /, *args, **keywords)", |this: &ClassMethodDescriptor, class: &Type, args: Args| {
                this.bind(class)?.call(args)
            }),
            method!(
                "__get__(instance, owner=None, /)",
                |this: &ClassMethodDescriptor, instance: &Value, owner: Option<&Type>| {
                    this.bind(owner.unwrap_or(instance.class()))
                }
            ),
            method!("__repr__()", |this: &ClassMethodDescriptor| describe("method", this.0)),
            getter!("__objclass__", |this: &ClassMethodDescriptor| this.0.owner),
        ]
    ]
);

tagged_type!(
    Getter,
    GETTER = Getter,
    "getset_descriptor",
    &[
        naming!(Getter, native),
        &[
            method!("__get__(instance, owner=None, /)", |this: &Obj<Getter>, instance: &Value| {
                if instance.is_none() { Ok(this.value()) } else { this.get(instance) }
            }),
            method!("__set__(instance, value, /)", |this: &Getter, instance: &Value, value: &Value| this
                .set(instance, Some(value))),
            method!("__delete__(instance, /)", |this: &Getter, instance: &Value| this.set(instance, None)),
            method!("__repr__()", |this: &Getter| {
                format!("<attribute '{}' of '{}' objects>", this.native.def.name(), this.owner.full_name())
            }),
            getter!("__qualname__", |this: &Getter| format!("{}.{}", this.owner.qualname(), this.native.def.name())),
            getter!("__objclass__", |this: &Getter| this.owner.value()),
        ]
    ]
);

native_type!(
    Member,
    "member_descriptor",
    &[&[
        method!("__get__(instance, owner=None, /)", |this: &Obj<Member>, instance: &Value| {
            if instance.is_none() { Ok(this.value()) } else { this.get(instance) }
        }),
        method!("__set__(instance, value, /)", |this: &Member, instance: &Value, value: &Value| this
            .set(instance, Some(value))),
        method!("__delete__(instance, /)", |this: &Member, instance: &Value| this.set(instance, None)),
        method!("__repr__()", |this: &Member| format!(
            "<member '{}' of '{}' objects>",
            this.name,
            this.owner.full_name()
        )),
        method!("__reduce__()", |this: &Member| reduce_to_attribute(this.owner.value(), &this.name.to_lossy())),
        getter!("__name__", |this: &Member| this.name),
        getter!("__qualname__", |this: &Member| format!("{}.{}", this.owner.qualname(), this.name)),
        getter!("__objclass__", |this: &Member| this.owner.value()),
    ]]
);

fn describe(kind: &str, native: &Native) -> String {
    format!("<{kind} '{}' of '{}' objects>", native.def.name(), native.owner.map(Type::full_name).unwrap_or_default())
}

/// A pickle that fetches an attribute.
pub(super) fn reduce_to_attribute(holder: Value, name: &str) -> PyResult {
    Ok(tuple![crate::runtime::builtin("getattr")?, (holder, name)])
}

impl Builtin {
    #[inline]
    pub(crate) fn new(native: &'static Native, receiver: Value) -> Ref<Builtin> {
        Ref::new(Builtin { native, receiver })
    }

    #[inline]
    pub(crate) fn call(&self, args: Args) -> PyResult {
        if self.receiver.is_empty() {
            return self.native.call(args);
        }
        args.with_first(&self.receiver, |args| self.native.call(args))
    }

    fn repr(&self) -> String {
        let (name, receiver) = (self.native.def.name(), &self.receiver);
        match self.native.def.body {
            Body::Function(_) => format!("<built-in function {name}>"),
            _ => format!("<built-in method {name} of {} object at {:#x}>", receiver.type_name(), receiver.id()),
        }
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

    fn bind(&self, class: &Type) -> PyResult<Ref<Builtin>> {
        if let Some(owner) = self.0.owner.filter(|owner| !class.is_subclass(owner)) {
            let (name, owner, given) = (self.0.def.name(), owner.full_name(), class.full_name());
            raise!(TypeError, "descriptor '{name}' requires a subtype of '{owner}' but received '{given}'");
        }
        Ok(Builtin::new(self.0, class.value()))
    }
}

/// Refuses an instance that the descriptor `name` of `owner` is not for.
#[inline]
fn check_instance(instance: &Value, owner: &Type, name: impl FnOnce() -> String) -> PyResult<()> {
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
        Ref::new(Member { owner: owner.to_ref(), name, index, is_native })
    }

    fn slot<'a>(&self, instance: &'a Value) -> PyResult<&'a Slot> {
        check_instance(instance, &self.owner, || self.name.to_string())?;
        Ok(instance.slot(self.index))
    }

    pub(crate) fn get(&self, instance: &Value) -> PyResult {
        let value = self.slot(instance)?.get().present().or(self.is_native.then_some(Value::NONE));
        value.ok_or_else(|| instance.no_attribute(self.name))
    }

    pub(crate) fn set(&self, instance: &Value, value: Option<&Value>) -> PyResult<()> {
        let old = self.slot(instance)?.replace(value.cloned().unwrap_or(Value::EMPTY));
        if value.is_none() && old.is_empty() && !self.is_native {
            raise!(AttributeError, "{}", self.name);
        }
        Ok(())
    }
}
