//! `property`, `classmethod`, `staticmethod` and `super`.

use std::cell::Cell;
use std::slice;

use sqpyte_pycompile::bytecode::VariableKind;

use super::cell::CellObject;
use super::function::Method;
use crate::interp::frame::Frame;
use crate::prelude::*;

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

#[derive(Default)]
pub(crate) struct Property {
    pub(crate) get: Slot,
    pub(crate) set: Slot,
    delete: Slot,
    doc: Slot,
    name: Slot,
    /// The docstring is the getter's.
    inherits_doc: Cell<bool>,
}

traverse!(Property: get, set, delete, doc, name);
native_type!(Property, "property", &[PROPERTY], .subclassable());

static PROPERTY: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type| Ref::with_class(class, Property::default())),
    method!("__init__(fget=None, fset=None, fdel=None, doc=None)", init_property),
    method!("__get__(instance, owner=None, /)", |this: &Obj<Property>, instance: &Value| {
        if instance.is_none() { Ok(this.value()) } else { this.apply(&this.get, "getter", slice::from_ref(instance)) }
    }),
    method!("__set__(instance, value, /)", |this: &Property, instance: Value, value: Value| {
        this.apply(&this.set, "setter", &[instance, value]).map(drop)
    }),
    method!("__delete__(instance, /)", |this: &Property, instance: Value| this
        .apply(&this.delete, "deleter", &[instance])
        .map(drop)),
    method!("__set_name__(owner, name, /)", |this: &Property, _: &Value, name: Value| this.name.set(name)),
    method!("getter(function, /)", |this: &Obj<Property>, function: Value| copy_property(this, 0, function)),
    method!("setter(function, /)", |this: &Obj<Property>, function: Value| copy_property(this, 1, function)),
    method!("deleter(function, /)", |this: &Obj<Property>, function: Value| copy_property(this, 2, function)),
    getter!("fget", |this: &Property| this.get.get()),
    getter!("fset", |this: &Property| this.set.get()),
    getter!("fdel", |this: &Property| this.delete.get()),
    getter!("__doc__", |this: &Property| this.doc.get(), |this: &Property, doc: Option<Value>| this
        .doc
        .set(doc.into())),
    getter!(
        "__name__",
        |this: &Property| this
            .name()?
            .ok_or_else(|| error!(AttributeError, "'property' object has no attribute '__name__'")),
        |this: &Property, name: Option<Value>| this.name.set(name.into()),
    ),
    getter!("__isabstractmethod__", |this: &Property| {
        PyResult::Ok(is_abstract(&this.get)? || is_abstract(&this.set)? || is_abstract(&this.delete)?)
    }),
];

fn init_property(this: &Obj<Property>, get: Value, set: Value, delete: Value, mut doc: Value) -> PyResult<()> {
    this.inherits_doc.set(doc.is_none() && !get.is_none());
    if this.inherits_doc.get() {
        doc = get.getattr_opt(name!("__doc__"))?.into();
    }
    [(&this.get, get), (&this.set, set), (&this.delete, delete)]
        .into_iter()
        .for_each(|(field, value)| initialize(field, value));
    // A subclass's own `__doc__` would hide the field.
    this.value().attributes().inspect(|attributes| attributes.set(name!("__doc__"), doc.clone()));
    this.doc.set(doc);
    Ok(())
}

fn copy_property(this: &Obj<Property>, replaced: usize, function: Value) -> PyResult {
    let doc = if this.inherits_doc.get() { Value::NONE } else { this.doc.get() };
    let mut args = [this.get.get(), this.set.get(), this.delete.get(), doc];
    args[replaced] = function;
    let copy = this.class().call(&args)?;
    copy.downcast::<Property>().inspect(|copy| copy.name.set(this.name.get()));
    Ok(copy)
}

impl Property {
    fn name(&self) -> PyResult<Option<Value>> {
        if self.name.tag() == Tag::None { self.get.get().getattr_opt("__name__") } else { Ok(Some(self.name.get())) }
    }

    fn apply(&self, function: &Slot, role: &str, args: &[Value]) -> PyResult {
        if function.tag() != Tag::None {
            return function.get().call(args);
        }
        let name = self.name()?.map(|name| name.repr()).transpose()?.map(|name| format!("{name} ")).unwrap_or_default();
        raise!(AttributeError, "property {name}of '{}' object has no {role}", args[0].class().qualname())
    }
}

pub(crate) struct ClassMethod(pub(crate) Slot);
pub(crate) struct StaticMethod(pub(crate) Slot);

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
            getter!("__func__", |this: &$payload| this.0.get()),
            getter!("__wrapped__", |this: &$payload| this.0.get()),
            getter!("__isabstractmethod__", |this: &$payload| is_abstract(&this.0)),
            wrapper!($payload, "__annotations__"),
            wrapper!($payload, "__annotate__"),
            CLASS_GETITEM,
        ]
    };
    ($payload:ident, $name:literal) => {
        getter!(
            $name,
            |this: &Obj<$payload>| {
                let own = this.value().attributes().and_then(|attributes| attributes.get(name!($name)));
                own.map_or_else(|| this.0.get().getattr($name), Ok)
            },
            |this: &Value, value: Value| this.attributes().map(|attributes| attributes.set(name!($name), value)),
        )
    };
}

fn copy_names(wrapper: &Value, function: &Value) -> PyResult<()> {
    for name in [name!("__module__"), name!("__name__"), name!("__qualname__"), name!("__doc__")] {
        function.getattr_opt(name)?.map_or(Ok(()), |value| wrapper.setattr(name, value))?;
    }
    Ok(())
}

traverse!(ClassMethod: 0);
traverse!(StaticMethod: 0);

native_type!(ClassMethod, "classmethod", &[wrapper!(ClassMethod), &[
    method!("__get__(instance, owner=None, /)", |this: &ClassMethod, instance: &Value, owner: Option<Value>| {
        Method::new(this.0.get(), owner.unwrap_or_else(|| instance.class().value()))
    }),
]], .subclassable().with_dict());

native_type!(StaticMethod, "staticmethod", &[wrapper!(StaticMethod), &[
    method!("__get__(instance, owner=None, /)", |this: &StaticMethod| this.0.get()),
    method!("__call__(*args, **keywords)", |this: &StaticMethod, args: Args| this.0.get().call_with(args)),
]], .subclassable().with_dict());

#[derive(Default)]
pub(crate) struct Super {
    after: Slot,
    receiver: Slot,
    /// The class whose method resolution order is searched.
    within: Slot,
}

traverse!(Super: after, receiver, within);
native_type!(Super, "super", &[SUPER], .subclassable());

static SUPER: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type| Ref::with_class(class, Super::default())),
    method!("__init__(type=?, object=None, /)", Super::init),
    method!("__getattribute__(name, /)", super_attribute),
    method!("__get__(instance, owner=None, /)", |this: &Obj<Super>, instance: &Value| {
        if instance.is_none() || this.within.tag() != Tag::None {
            return Ok(this.value());
        }
        this.class().call(&[this.after.get(), instance.clone()])
    }),
    method!("__repr__()", |this: &Super| {
        let within =
            this.within.get().as_type().map_or("NULL".to_owned(), |class| format!("<{} object>", class.full_name()));
        format!(
            "<super: <class '{}'>, {within}>",
            this.after.get().as_type().map_or("NULL".to_owned(), Type::full_name)
        )
    }),
    getter!("__thisclass__", |this: &Super| this.after.get()),
    getter!("__self__", |this: &Super| this.receiver.get()),
    getter!("__self_class__", |this: &Super| this.within.get()),
];

impl Super {
    fn init(&self, after: Option<&Value>, receiver: Value) -> PyResult<()> {
        let (after, receiver) = after.map_or_else(implicit_arguments, |after| Ok((after.clone(), receiver)))?;
        let Some(after) = after.as_type() else {
            raise!(TypeError, "super() argument 1 must be a type, not {}", after.type_name());
        };
        let derives = |class: &&Type| class.is_subclass(after);
        let mut within = receiver.as_type().filter(derives).or(Some(receiver.class()).filter(derives)).map(Type::value);
        if within.is_none() && !receiver.is_none() {
            within = receiver.getattr_opt("__class__")?.filter(|class| class.as_type().filter(derives).is_some());
            let (kind, class) = receiver.as_type().map_or(("instance of", receiver.class()), |class| ("type", class));
            let (class, after) = (class.full_name(), after.full_name());
            within.as_ref().ok_or_else(|| {
                error!(
                    TypeError,
                    "super(type, obj): obj ({kind} {class}) is not an instance or subtype of type ({after})."
                )
            })?;
        }
        self.after.set(after.value());
        self.within.set(within.filter(|_| !receiver.is_none()).unwrap_or_default());
        self.receiver.set(receiver);
        Ok(())
    }
}

/// The running method's class and first argument.
fn implicit_arguments() -> PyResult<(Value, Value)> {
    let Some(frame) = Frame::stack().next().filter(|frame| frame.program().source().arg_count > 0) else {
        raise!(RuntimeError, "super(): no arguments");
    };
    let variables = &frame.program().body().variables;
    let value = |index: usize| match frame.slots()[index].get() {
        cell if variables[index].kind != VariableKind::Local => cell.exact::<CellObject>()?.0.get().present(),
        value => value.present(),
    };
    let receiver = value(0).ok_or_else(|| error!(RuntimeError, "super(): arg[0] deleted"))?;
    let cell =
        variables.iter().position(|variable| variable.kind == VariableKind::Free && variable.name == "__class__");
    let class = value(cell.ok_or_else(|| error!(RuntimeError, "super(): __class__ cell not found"))?);
    Ok((class.ok_or_else(|| error!(RuntimeError, "super(): empty __class__ cell"))?, receiver))
}

fn super_attribute(this: &Obj<Super>, name: &Str) -> PyResult {
    let (after, within) = (this.after.get(), this.within.get());
    if let Some((after, within)) = after.as_type().zip(within.as_type()).filter(|_| name != "__class__")
        && let Some(found) = within.lookup_after(after, name)
    {
        let receiver = this.receiver.get();
        return found.bind(Some(&receiver).filter(|receiver| !receiver.is(&within.value())), within);
    }
    this.value().generic_getattr(name)?.ok_or_else(|| this.value().no_attribute(name))
}

impl Type {
    /// Finds an attribute in the classes that come after `after` in this one's method resolution order.
    pub(crate) fn lookup_after(&self, after: &Type, name: &Str) -> Option<Value> {
        self.mro().iter().skip_while(|class| !class.is(after)).skip(1).find_map(|class| class.dict().get_name(name))
    }
}
