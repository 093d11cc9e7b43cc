//! `super`.

use sqpyte_pycompile::bytecode::VariableKind;

use crate::builtins::cell::CellObject;
use crate::builtins::string::layout::Str;
use crate::interp::frame::Frame;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::value::{Slot, Tag, Value};
use crate::{error, getter, method, native_type, raise, static_method, traverse};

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
