//! The methods of the objects that stand for native functions, methods and attributes.

pub(crate) mod layout;

use crate::algorithm::hash::hash_address;
use crate::builtins::native_function::layout::{
    Builtin, ClassMethodDescriptor, Getter, Member, MethodDescriptor, check_instance,
};
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::def::{Body, Def, Native};
use crate::object::error::PyResult;
use crate::object::manual;
use crate::object::reference::{Obj, Ref};
use crate::object::value::Value;
use crate::protocol::import;
use crate::{getter, method, raise, tuple};

/// The attributes that every native callable and descriptor has.
macro_rules! naming {
    ($payload:ty, $field:tt) => {
        &[
            getter!("__name__", |this: &$payload| this.$field.def.name()),
            getter!("__qualname__", |this: &$payload| this.$field.qualname()),
            getter!("__doc__", |this: &$payload| this.$field.doc()),
            getter!("__text_signature__", |this: &$payload| this.$field.text_signature()),
        ]
    };
}

fn describe(kind: &str, native: &Native) -> String {
    format!("<{kind} '{}' of '{}' objects>", native.def.name(), native.owner.map(Type::full_name).unwrap_or_default())
}

/// Whether `__get__` is given a class alone.
pub(crate) fn is_through_class(instance: &Value, owner: &Value) -> PyResult<bool> {
    if instance.is_none() && owner.is_none() {
        raise!(TypeError, "__get__(None, None) is invalid");
    }
    Ok(instance.is_none())
}

/// A pickle that fetches an attribute.
pub(super) fn reduce_to_attribute(holder: Value, name: &str) -> PyResult {
    Ok(tuple![import::builtin("getattr")?, (holder, name)])
}

impl Builtin {
    /// A bound method goes by its receiver's class.
    fn qualname(&self) -> String {
        if self.receiver.is_empty() || self.native.is_slot || self.native.owner.is_none() {
            return self.native.qualname();
        }
        format!("{}.{}", self.receiver.as_type().unwrap_or(self.receiver.class()).qualname(), self.native.def.name())
    }

    fn repr(&self) -> String {
        let (name, receiver) = (self.native.def.name(), &self.receiver);
        match self.native.def.body {
            Body::Function(_) if let Some(class) = self.native.owner => {
                format!("<built-in method {name} of type object at {:#x}>", class.value().id())
            }
            Body::Function(_) => format!("<built-in function {name}>"),
            _ if self.native.is_slot => {
                format!("<method-wrapper '{name}' of {} object at {:#x}>", receiver.type_name(), receiver.id())
            }
            _ => format!("<built-in method {name} of {} object at {:#x}>", receiver.type_name(), receiver.id()),
        }
    }
}

impl ClassMethodDescriptor {
    fn bind(&self, class: &Type) -> PyResult<Ref<Builtin>> {
        if let Some(owner) = self.0.owner.filter(|owner| !class.is_subclass(owner)) {
            let (name, owner, given) = (self.0.def.name(), owner.full_name(), class.full_name());
            raise!(TypeError, "descriptor '{name}' requires a subtype of '{owner}' but received '{given}'");
        }
        Ok(Builtin::new(self.0, class.value()))
    }
}

pub(crate) static BUILTIN_DEFS: &[&[Def]] =
    &[naming!(Builtin, native), BUILTIN_METHODS, &[getter!("__module__", |this: &Builtin| this.native.module)]];

pub(crate) static METHOD_WRAPPER_DEFS: &[&[Def]] =
    &[naming!(Builtin, native), BUILTIN_METHODS, &[getter!("__objclass__", |this: &Builtin| this.native.owner)]];

static BUILTIN_METHODS: &[Def] = &[
    method!("__call__(*args, **keywords)", Builtin::call),
    method!("__repr__()", Builtin::repr),
    method!("__eq__(other, /)", |this: &Builtin, other: &Value| match other.exact::<Builtin>() {
        Some(other) => (std::ptr::eq(this.native, other.native) && this.receiver.is(&other.receiver)).into(),
        None => Value::NOT_IMPLEMENTED,
    }),
    method!("__hash__()", |this: &Builtin| hash_address(
        this.native as *const Native as usize ^ this.receiver.bits() as usize
    )),
    method!("__reduce__()", |this: &Builtin| match this
        .receiver
        .clone()
        .present()
        .or(this.native.owner.map(Type::value))
    {
        Some(holder) => reduce_to_attribute(holder, this.native.def.name()),
        None => Ok(this.native.def.name().into()),
    }),
    getter!("__qualname__", Builtin::qualname),
    getter!("__self__", |this: &Builtin| {
        let holder = || this.native.module.and_then(|name| import::modules().get_str(name));
        let class = this.native.owner.filter(|_| this.native.def.name() == "__new__");
        this.receiver.clone().present().or_else(holder).or(class.map(Type::value))
    }),
];

pub(crate) static METHOD_DESCRIPTOR_DEFS: &[&[Def]] = &[
    naming!(MethodDescriptor, 0),
    &[
        method!("__call__(*args, **keywords)", |this: &MethodDescriptor, args: Args| this.0.call(args)),
        method!("__get__(instance, owner=None, /)", |this: &Obj<MethodDescriptor>, instance: &Value, owner: &Value| {
            if is_through_class(instance, owner)? {
                return Ok(this.value());
            }
            this.0
                .owner
                .map_or(Ok(()), |owner| check_instance(instance, owner, || this.0.def.name().to_owned()))
                .map(|()| Builtin::new(this.0, instance.clone()).into())
        }),
        method!("__repr__()", |this: &MethodDescriptor| {
            describe(if this.0.is_slot { "slot wrapper" } else { "method" }, this.0)
        }),
        method!("__reduce__()", |this: &MethodDescriptor| reduce_to_attribute(this.0.owner.into(), this.0.def.name())),
        getter!("__objclass__", |this: &MethodDescriptor| this.0.owner),
    ],
];

pub(crate) static CLASS_METHOD_DESCRIPTOR_DEFS: &[&[Def]] = &[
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
    ],
];

pub(crate) static GETTER_DEFS: &[&[Def]] = &[
    naming!(Getter, native),
    &[
        method!("__get__(instance, owner=None, /)", |this: &Obj<Getter>, instance: &Value, owner: &Value| {
            if is_through_class(instance, owner)? { Ok(this.value()) } else { this.get(instance) }
        }),
        method!("__set__(instance, value, /)", |this: &Getter, instance: &Value, value: &Value| this
            .set(instance, Some(value))),
        method!("__delete__(instance, /)", |this: &Getter, instance: &Value| this.set(instance, None)),
        method!("__repr__()", |this: &Getter| {
            format!("<attribute '{}' of '{}' objects>", this.native.def.name(), this.owner.full_name())
        }),
        getter!("__qualname__", |this: &Getter| format!("{}.{}", this.owner.qualname(), this.native.def.name())),
        getter!("__objclass__", |this: &Getter| this.owner.value()),
        method!("__reduce__()", |this: &Getter| reduce_to_attribute(this.owner.value(), this.native.def.name())),
    ],
];

pub(crate) static MEMBER_DEFS: &[&[Def]] = &[&[
    method!("__get__(instance, owner=None, /)", |this: &Obj<Member>, instance: &Value, owner: &Value| {
        if is_through_class(instance, owner)? { Ok(this.value()) } else { this.get(instance) }
    }),
    method!("__set__(instance, value, /)", |this: &Member, instance: &Value, value: &Value| this
        .set(instance, Some(value))),
    method!("__delete__(instance, /)", |this: &Member, instance: &Value| this.set(instance, None)),
    method!("__repr__()", |this: &Member| format!("<member '{}' of '{}' objects>", this.name, this.owner.full_name())),
    method!("__reduce__()", |this: &Member| reduce_to_attribute(this.owner.value(), &this.name.to_lossy())),
    getter!("__name__", |this: &Member| this.name),
    getter!("__doc__", |this: &Member| manual::of_member(&this.owner, &this.name.to_lossy())
        .and_then(|entry| entry.doc())),
    getter!("__qualname__", |this: &Member| format!("{}.{}", this.owner.qualname(), this.name)),
    getter!("__objclass__", |this: &Member| this.owner.value()),
]];
