//! Attributes by shape.
//!
//! A guard on an object's shape, or on its class if it has no attribute block, and a watch on the
//! class, fix where an attribute is. [`lookup`](super::lookup) decides that in ordinary Rust, which a
//! trace never sees, and each instruction keeps the decision as a plan.

use std::cell::{Cell, RefCell};
use std::ptr;
use std::rc::Rc;

use sqpyte_tracer::{Layout, Machine};

use crate::builtins::dict::layout::globals::Global;
use crate::builtins::dict::layout::traced::dict_get;
use crate::builtins::method::layout::Method;
use crate::builtins::module::layout::Module;
use crate::builtins::native_function::layout::{Builtin, MethodDescriptor};
use crate::builtins::sequence::layout::Sequence;
use crate::builtins::string::layout::Str;
use crate::object::attributes::Shape;
use crate::object::class::{Flags, Type};
use crate::object::def::Native;
use crate::object::reference::{Obj, Payload};
use crate::object::special::Special;
use crate::object::traced::fields::{HEADER, allocate, allocate_payload};
use crate::object::traced::reply::{Invocation, Reply};
use crate::object::traced::shape::Receiver;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::attribute::lookup::{Access, Reader, Source};
use crate::protocol::call::traced::{invoke, invoke_special};
use crate::{value_field, word_field};

/// A class attribute, which its class keeps alive for as long as a plan holds.
#[derive(Clone, Copy)]
struct Shared(Tag, i64);

impl Shared {
    fn of(value: &Value) -> Shared {
        Shared(value.tag(), value.bits())
    }

    #[inline(always)]
    fn val<M: Machine>(self) -> Val<M> {
        Val::of(self.0, self.1)
    }
}

/// Where an attribute is.
#[derive(Clone, Copy)]
enum Plan {
    General,
    Inline(usize),
    Overflow(usize),
    /// A store that adds the attribute, inline.
    Add(&'static Shape),
    /// In the class.
    Class(Access, Shared),
    /// A `__getattr__` or `__setattr__` that is a Python function.
    Hook(Shared),
}

impl Plan {
    fn own(shape: &Shape, index: usize) -> Plan {
        index.checked_sub(shape.capacity).map_or(Plan::Inline(index), Plan::Overflow)
    }

    fn class((access, target): (Access, Value)) -> Plan {
        Plan::Class(access, Shared::of(&target))
    }

    fn hook(method: Value) -> Plan {
        if method.tag() == Tag::Function { Plan::Hook(Shared::of(&method)) } else { Plan::General }
    }

    /// The plan, and whether the instance's dict comes before it.
    #[inline(never)]
    fn for_read(Receiver { class, shape, .. }: Receiver, name: &Str) -> (Plan, bool) {
        if class.reader() != Reader::Object {
            return (Plan::General, false);
        }
        let hook = class.special(Special::GetAttr);
        let plan = match class.resolve(name, || Some(Plan::own(shape?, shape?.find(name)?))) {
            Source::Own(plan) => plan,
            Source::Class(found) => match found.reading(class, true) {
                (access, _) if access.runs_code() && hook.is_some() => Plan::General,
                reading => Plan::class(reading),
            },
            Source::Nowhere => hook.map_or(Plan::General, Plan::hook),
        };
        (plan, matches!(class.resolve(name, || shape.filter(|shape| shape.is_dict)), Source::Own(_)))
    }

    #[inline(never)]
    fn for_class_read(class: &Type, name: &Str) -> Plan {
        let metaclass = class.class();
        match metaclass.resolve(name, || class.lookup(name)) {
            Source::Own(found) if metaclass.reader() == Reader::Type => Plan::class(found.reading(class, false)),
            _ => Plan::General,
        }
    }

    #[inline(never)]
    fn for_write(Receiver { class, shape, .. }: Receiver, name: &Str) -> Plan {
        if let Some(writer) = class.custom_writer(Special::SetAttr) {
            return Plan::hook(writer);
        }
        if let Some(descriptor) = class.data_descriptor(name) {
            return Plan::class(descriptor.assigning(class));
        }
        let Some(shape) = shape.filter(|shape| class.has(Flags::DICT) && !shape.is_dict) else { return Plan::General };
        match shape.find(name) {
            Some(index) => Plan::own(shape, index),
            None if shape.len < shape.capacity => shape.with(name).map_or(Plan::General, Plan::Add),
            None => Plan::General,
        }
    }
}

/// One attribute instruction, with the plan that it last used.
pub(crate) struct AttributeSite {
    pub(crate) name: &'static Str,
    /// The shape or class that the plan is for, and the version of its class.
    key: Cell<(usize, u64)>,
    plan: Cell<Plan>,
    /// Whether a read looks in the instance's dict before it follows the plan.
    tries_dict: Cell<bool>,
    /// The name's place in the module that the instruction last read.
    global: RefCell<Option<Rc<Global>>>,
}

/// What reading an attribute comes to.
pub(crate) enum Found<M: Machine> {
    /// A borrowed value.
    Value(Val<M>),
    /// A borrowed function, and its first argument.
    Method(Val<M>, Val<M>),
    /// A function to call with the object.
    Property(Val<M>),
    /// A `__getattr__` to call with the object and this name.
    Hook(Val<M>, &'static Str),
    /// A descriptor, and the object's class.
    Descriptor(Val<M>, &'static Type),
    Getter(&'static Native),
}

impl AttributeSite {
    pub(crate) fn new(name: &'static Str) -> AttributeSite {
        AttributeSite {
            name,
            key: Cell::new((0, 0)),
            plan: Cell::new(Plan::General),
            tries_dict: Cell::new(false),
            global: RefCell::new(None),
        }
    }

    #[inline(always)]
    fn plan(&self, key: (usize, u64), make: impl FnOnce() -> Plan) -> Plan {
        if self.key.get() != key {
            self.plan.set(make());
            self.key.set(key);
        }
        self.plan.get()
    }

    /// **G.** Finds the attribute.
    #[inline(always)]
    pub(crate) fn find<M: Machine>(&self, m: M, object: Val<M>) -> Option<Found<M>> {
        if matches!(object.peek_tag(), Tag::Module | Tag::Type) {
            return self.find_in_namespace(m, object);
        }
        let receiver = Receiver::of(m, object)?;
        let Receiver { class, block, .. } = receiver;
        let plan = self.plan((receiver.key(), class.version.get()), || {
            let (plan, tries_dict) = Plan::for_read(receiver, self.name);
            self.tries_dict.set(tries_dict);
            plan
        });
        if let Plan::Inline(index) = plan {
            return Some(Found::Value(block.inline(index).load(object.payload)));
        }
        if self.tries_dict.get() {
            let dict = block.overflow().load(object.payload).payload;
            if let Some(own) = dict_get(m, dict, Val::constant(&self.name.value()))? {
                return Some(Found::Value(own));
            }
        }
        Some(match plan {
            Plan::Overflow(index) => {
                Found::Value(Sequence::list(block.overflow().load(object.payload).payload).nth(index))
            }
            Plan::Class(Access::Member(index), _) => {
                Found::Value(Some(block.inline(index).load(object.payload)).filter(|value| !value.is(Tag::Empty))?)
            }
            Plan::Class(Access::Constant, value) => Found::Value(value.val()),
            Plan::Class(Access::Method, function) => Found::Method(function.val(), object),
            Plan::Class(Access::ClassMethod, function) => {
                Found::Method(function.val(), Val::of(Tag::Type, m.address(class)))
            }
            Plan::Class(Access::Property, getter) => Found::Property(getter.val()),
            Plan::Class(Access::Descriptor, descriptor) => Found::Descriptor(descriptor.val(), class),
            Plan::Class(Access::Getter(native), _) => Found::Getter(native),
            Plan::Hook(hook) => Found::Hook(hook.val(), self.name),
            Plan::General | Plan::Inline(_) | Plan::Add(_) => return None,
        })
    }

    /// **G.** Finds an attribute of a class or a module.
    #[inline(never)]
    fn find_in_namespace<M: Machine>(&self, m: M, object: Val<M>) -> Option<Found<M>> {
        if let Some(class) = object.promote_type() {
            if !class.watch(m) || !class.class().watch(m) {
                return None;
            }
            // An odd key is a class read as an object, not through an instance.
            let key = (ptr::from_ref(class) as usize | 1, class.version.get().max(class.class().version.get()));
            return match self.plan(key, || Plan::for_class_read(class, self.name)) {
                Plan::Class(Access::Constant, value) => Some(Found::Value(value.val())),
                Plan::Class(Access::ClassMethod, function) => Some(Found::Method(function.val(), object)),
                _ => None,
            };
        }
        m.promote(object.expect(Tag::Module)?);
        let module = Some(object.peek_as::<Module>()).filter(|module| !module.class().is_heap())?;
        m.keep(|| module.to_ref());
        let mut cached = self.global.borrow_mut();
        // A dead dict's globals have no address, so its module's address cannot be mistaken for a new one's.
        let key = (module.dict().object().address(), 0);
        if self.key.replace(key) != key || cached.as_ref().is_none_or(|global| global.address.get().is_null()) {
            *cached = Module::class().lookup(self.name).is_none().then(|| module.dict().global(self.name));
            self.plan.set(Plan::General);
        }
        cached.as_ref()?.load(m)?.map(Found::Value)
    }

    /// **GE.** Stores a borrowed value in the attribute. A setter leaves its result pending.
    #[inline(always)]
    pub(crate) fn store<M: Machine>(&self, m: M, object: Val<M>, value: Val<M>) -> Reply<M> {
        let Some(receiver) = Receiver::of(m, object) else { return Reply::Declined };
        let (block, base) = (receiver.block, object.payload);
        match self.plan((receiver.key(), receiver.class.version.get()), || Plan::for_write(receiver, self.name)) {
            Plan::Inline(index) | Plan::Class(Access::Member(index), _) => {
                block.inline(index).replace(base, value.retain())
            }
            Plan::Add(shape) => {
                m.store(base, block.shape(), m.address(shape));
                block.inline(shape.len - 1).store(base, value.retain());
            }
            Plan::Overflow(index) => {
                Sequence::list(block.overflow().load(base).payload).replace(m.word(index as i64), value.retain());
            }
            Plan::Class(Access::Property, setter) => return invoke(setter.val(), &[object, value]),
            Plan::Class(Access::Descriptor, descriptor) => {
                return invoke_special(m, Special::Set, &[descriptor.val(), object, value]);
            }
            Plan::Hook(hook) => return invoke(hook.val(), &[object, Val::constant(&self.name.value()), value]),
            _ => return Reply::Declined,
        }
        Reply::Value(Val::none())
    }
}

impl<M: Machine> Found<M> {
    /// Whether reading it runs no code, and so cannot fail.
    pub(crate) fn is_stored(&self) -> bool {
        matches!(self, Found::Value(_) | Found::Method(..))
    }

    /// **GE.** The attribute's value.
    #[inline(always)]
    pub(crate) fn read(self, m: M, object: Val<M>) -> Reply<M> {
        match self {
            Found::Value(value) => Reply::Value(value.retain()),
            Found::Method(function, receiver) => Reply::Value(bind(m, function, receiver)),
            Found::Property(getter) => invoke(getter, &[object]),
            Found::Hook(hook, name) => invoke(hook, &[object, Val::constant(&name.value())]),
            Found::Descriptor(descriptor, class) => {
                invoke_special(m, Special::Get, &[descriptor, object, Val::of(Tag::Type, m.address(class))])
            }
            Found::Getter(native) => native.trace(m, Invocation { args: &[object], site: None }),
        }
    }
}

/// **E.** Binds a constant function or method descriptor to a borrowed receiver.
#[inline]
fn bind<M: Machine>(m: M, function: Val<M>, receiver: Val<M>) -> Val<M> {
    if function.peek_tag() == Tag::MethodDescriptor {
        let native = function.peek_as::<MethodDescriptor>().0;
        let layout = Layout::new(size_of::<Obj<Builtin>>(), HEADER + std::mem::offset_of!(Builtin, receiver));
        let bound = allocate(m, Builtin::class_for(native), layout);
        m.store(bound, word_field!(Builtin.native), m.address(native));
        value_field!(Builtin.receiver).store(bound, receiver.retain());
        return Val::of(Tag::Builtin, bound);
    }
    let bound = allocate_payload::<M, Method>(m, 0);
    value_field!(Method.function).store(bound.payload, function.retain());
    value_field!(Method.receiver).store(bound.payload, receiver.retain());
    bound
}

/// **G.** Borrows the function or method descriptor that `object.name(...)` would call with the object first.
pub fn find_method<M: Machine>(object: Val<M>, name: &'static Str) -> Option<Val<M>> {
    match AttributeSite::new(name).find(M::default(), object)? {
        Found::Method(function, receiver) if receiver.peek_tag() != Tag::Type => Some(function),
        _ => None,
    }
}
