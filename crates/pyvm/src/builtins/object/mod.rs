//! `object`.

#![allow(unsafe_code)]

pub(crate) mod layout;
mod pickling;

use std::slice;

use sqpyte_pycompile::bytecode::UnaryOp;
use sqpyte_tracer::{Effects, Layout, Machine, dual, external};

use crate::algorithm::hash::hash_address;
use crate::builtins::class::add_names;
use crate::builtins::class::creation::same_layout;
use crate::builtins::dict::layout::Dict;
use crate::builtins::functions::intrinsics::store_named;
use crate::builtins::mappingproxy;
use crate::builtins::module::layout::Module;
use crate::builtins::object::layout::{OBJECT, Object};
use crate::builtins::string::layout::Str;
use crate::object::args::Args;
use crate::object::class::{Flags, Type};
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Payload, Ref};
use crate::object::special::Special;
use crate::object::traced::HEAP_CLASSES;
use crate::object::traced::fields::{HEADER, allocate};
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::intrinsics;
use crate::object::traced::shape::initialize_block;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::attribute::plan::Usage;
use crate::{audit, class_method, error, getter, method, raise, static_method};

const fn unordered(signature: &'static str) -> Def {
    method!(signature, |_: &Value, _: &Value| Value::NOT_IMPLEMENTED)
}

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", new).traced(dual!(object_new)),
    method!("__init__(*args, **keywords)", init).traced(dual!(object_init)),
    method!("__repr__()", |this: &Value| format!("<{} object at {:#x}>", this.class().dotted_name(), this.id())),
    method!("__str__()", Value::repr),
    method!("__format__(format_spec, /)", |this: &Value, spec: &Str| {
        if !spec.is_empty() {
            raise!(TypeError, "unsupported format string passed to {}.__format__", this.type_name());
        }
        this.str()
    }),
    method!("__hash__()", |this: &Value| match this.as_float() {
        // A NaN is hashed by its identity.
        Some(float) if float.is_nan() && this.tag() == Tag::Float => this.hash(),
        _ => Ok(hash_address(this.id() as usize)),
    }),
    method!("__eq__(other, /)", |this: &Value, other: &Value| if this.is(other) {
        Value::TRUE
    } else {
        Value::NOT_IMPLEMENTED
    }),
    method!("__ne__(other, /)", |this: &Value, other: &Value| match this
        .call_special(Special::Eq, slice::from_ref(other))?
    {
        Some(equal) if !equal.is_not_implemented() => equal.unary(UnaryOp::Not),
        _ => Ok(Value::NOT_IMPLEMENTED),
    }),
    unordered("__lt__(other, /)"),
    unordered("__le__(other, /)"),
    unordered("__gt__(other, /)"),
    unordered("__ge__(other, /)"),
    method!("__getattribute__(name, /)", |this: &Value, name: &Value| {
        let name = attribute_name(name)?;
        this.generic_getattr(name)?.ok_or_else(|| this.no_attribute(name))
    }),
    method!("__setattr__(name, value, /)", |this: &Value, name: &Value, value: &Value| assign(this, name, Some(value)))
        .traced(dual!(object_set_attribute)),
    method!("__delattr__(name, /)", |this: &Value, name: &Value| assign(this, name, None)),
    method!("__dir__()", dir),
    method!("__sizeof__()", |this: &Value| this.header().map_or(size_of::<Value>(), |header| header.base_size())),
    class_method!("__init_subclass__(*args, **keywords)", |class: &Type, args: Args| {
        if let count @ 1.. = args.positional.len() {
            raise!(TypeError, "{}.__init_subclass__() takes no arguments ({count} given)", class.qualname());
        }
        if !args.is_empty() {
            raise!(TypeError, "{}.__init_subclass__() takes no keyword arguments", class.qualname());
        }
        Ok(())
    }),
    class_method!("__subclasshook__(subclass, /)", |_: &Value, _: &Value| Value::NOT_IMPLEMENTED),
    getter!("__class__", Value::class, set_class).traced(sqpyte_tracer::dual!(class_of)),
];

/// `__dict__`, for the class that gives its instances one.
pub(crate) static INSTANCE_DICT: Def = getter!(
    "__dict__",
    |this: &Value| match this.as_type() {
        Some(class) => Ok(mappingproxy::new(class.dict().value())),
        None =>
            this.instance_dict().map(Value::from).ok_or_else(|| error!(AttributeError, "This object has no __dict__")),
    },
    set_dict,
)
.traced(dual!(instance_dict));

pub(crate) fn attribute_name(name: &Value) -> PyResult<&Str> {
    name.as_str().ok_or_else(|| error!(TypeError, "attribute name must be string, not '{}'", name.type_name()))
}

fn new(class: &Type, args: Args) -> PyResult<Ref<Object>> {
    if !args.is_empty() {
        if !class.inherits(Special::New, &OBJECT) {
            raise!(TypeError, "object.__new__() takes exactly one argument (the type to instantiate)");
        }
        if class.inherits(Special::Init, &OBJECT) {
            raise!(TypeError, "{}() takes no arguments", class.full_name());
        }
    }
    if class.has(Flags::ABSTRACT) {
        let mut names = Vec::new();
        for name in class.value().getattr("__abstractmethods__")?.iterate()? {
            names.push(format!("'{}'", name?.str()?));
        }
        names.sort();
        let (class, s, names) = (class.name(), if names.len() == 1 { "" } else { "s" }, names.join(", "));
        raise!(
            TypeError,
            "Can't instantiate abstract class {class} without an implementation for abstract method{s} {names}"
        );
    }
    Ok(Ref::with_class(class, Object))
}

fn init(this: &Value, args: Args) -> PyResult<()> {
    let class = this.class();
    if !args.is_empty() {
        if !class.inherits(Special::Init, &OBJECT) {
            raise!(TypeError, "object.__init__() takes exactly one argument (the instance to initialize)");
        }
        if class.inherits(Special::New, &OBJECT) {
            raise!(
                TypeError,
                "{}.__init__() takes exactly one argument (the instance to initialize)",
                class.full_name()
            );
        }
    }
    Ok(())
}

fn assign(this: &Value, name: &Value, value: Option<&Value>) -> PyResult<()> {
    if this.as_type().is_some() {
        let method = if value.is_some() { "__setattr__" } else { "__delattr__" };
        raise!(TypeError, "can't apply this {method} to {} object", this.type_name());
    }
    this.generic_setattr(attribute_name(name)?, value)
}

fn dir(this: &Value) -> PyResult<Vec<Value>> {
    let names =
        this.getattr_opt("__dict__")?.and_then(|dict| Some(dict.downcast::<Dict>()?.copy())).unwrap_or_else(Dict::new);
    if let Some(class) = this.getattr_opt("__class__")?.as_ref().and_then(Value::as_type) {
        add_names(class, &names)?;
    }
    Ok(names.keys().collect())
}

fn set_dict(this: &Value, dict: Option<&Value>) -> PyResult<()> {
    let Some(attributes) = this.attributes().filter(|_| this.downcast::<Module>().is_none()) else {
        raise!(AttributeError, "This object has no __dict__");
    };
    attributes.set_dict(match dict {
        None if this.tag() == Tag::Function => raise!(TypeError, "cannot delete __dict__"),
        None => Dict::new(),
        Some(dict) => dict
            .downcast::<Dict>()
            .ok_or_else(|| error!(TypeError, "__dict__ must be set to a dictionary, not a '{}'", dict.type_name()))?
            .to_ref(),
    });
    Ok(())
}

fn set_class(this: &Value, class: Option<&Value>) -> PyResult<()> {
    let Some(class) = class else { raise!(TypeError, "can't delete __class__ attribute") };
    let Some(new) = class.as_type() else {
        raise!(TypeError, "__class__ must be set to a class, not '{}' object", class.type_name());
    };
    let old = this.class();
    let may_change = |class: &Type| class.is_heap() || class.is_subclass(Module::class());
    let Some(header) = this.header().filter(|_| may_change(old) && may_change(new)) else {
        raise!(TypeError, "__class__ assignment only supported for mutable types or ModuleType subclasses");
    };
    audit!("object.__setattr__", this, "__class__", class)?;
    let old = this.class();
    if !same_layout(old, new) {
        raise!(TypeError, "__class__ assignment: '{}' object layout differs from '{}'", new.name(), old.name());
    }
    // SAFETY: the layouts agree.
    unsafe { header.change_class(new) };
    this.as_type().inspect(|class| class.modified(None));
    // Traces take the class of a class or a module for a constant.
    if matches!(this.tag(), Tag::Type | Tag::Module) {
        sqpyte_tracer::driver::discard_traces();
    }
    Ok(())
}

pub(crate) static DEFS: &[&[Def]] = &[METHODS, pickling::METHODS];

intrinsics! {
    fn class_of(_, call) {
        Some(Val::constant(&call.args.first()?.class().value()).retain())
    }

    fn object_init(_, call) {
        (call.args.len() == 1).then(Val::none)
    }

    fn object_set_attribute(m, call) {
        store_named(m, call.args.try_into().ok()?, Usage::PlainWrite).map(|()| Val::none())
    }

    fn instance_dict(m, call) {
        let object = Some(*call.args.first()?).filter(|object| object.promote_tag() != Tag::Type)?;
        attribute_dict(m, object.tag, object.payload).map(Val::from)
    }
}

external! {
    fn attribute_dict(tag: TagWord, object: PayloadWord) -> Option<(i64, i64)> where Effects::ACTS.writing(HEAP_CLASSES).releasing() => {
        borrowed(tag, object).instance_dict().map(|dict| Value::from(dict).into_words())
    }
}

/// **G.** Gives the effect that makes an empty instance, if the class has no native data and no `__del__`.
#[inline]
pub(crate) fn plain_maker<M: Machine>(m: M, class: &Type) -> Option<impl Fn() -> Val<M>> {
    let is_plain = class.tag == Tag::Instance && !class.has(Flags::ABSTRACT.with(Flags::FINALIZER)) && class.watch(m);
    let shape = class.root_shape().filter(|_| is_plain)?;
    Some(move || {
        let instance = allocate(m, class, Layout::new(HEADER + shape.block_size(), HEADER));
        initialize_block(m, instance, class);
        Val::of(Tag::Instance, instance)
    })
}

intrinsics! {
    fn object_new(m, call) {
        let &[class] = call.args else { return None };
        plain_maker(m, class.promote_type().filter(|class| class.is_heap())?).map(|instantiate| instantiate())
    }
}
