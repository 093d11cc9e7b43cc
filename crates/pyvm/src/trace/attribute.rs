//! Attributes by shape.
//!
//! A guard on an object's shape, or on its class if it has no attribute block, and a watch on the
//! class, fix where an attribute is. Finding that place is ordinary Rust, which a trace never sees
//! and which the interpreter caches at each instruction.

use std::cell::{Cell, RefCell};
use std::ptr;
use std::rc::Rc;

use sqpyte_tracer::{Field, Machine, Width, Word};

use super::objects::{HEADER, Sequence, VALUE, value_field, word_field};
use super::{Invocation, Reply, Val, ValueField, class, container, invoke, invoke_special};
use crate::classes::builtin::{ClassMethodDescriptor, Getter, Member};
use crate::classes::descriptors::{ClassMethod, Property, StaticMethod};
use crate::classes::function::Method;
use crate::layout::globals::Global;
use crate::native::def::Native;
use crate::object::attributes::Shape;
use crate::object::class::Flags;
use crate::prelude::*;

/// A class that traces have had to give up this often is no longer taken for a constant.
const MAX_INVALIDATIONS: u32 = 8;

impl Type {
    /// **G.** Lets a trace rely on look-ups in this class, unless it keeps changing.
    #[inline(always)]
    pub(crate) fn watch<M: Machine>(&self, m: M) -> bool {
        let is_stable = !M::RECORDING || self.invalidations.get() < MAX_INVALIDATIONS;
        if M::RECORDING && is_stable && self.has(Flags::MUTABLE) {
            m.watch(&self.watch);
        }
        is_stable
    }
}

/// The fields of an attribute block that starts `self.0` bytes into its object.
#[derive(Clone, Copy)]
struct Block(usize);

impl Block {
    #[inline(always)]
    const fn shape(self) -> Field {
        Field::new("shape", class::ATTRIBUTE, self.0, Width::Word)
    }

    #[inline(always)]
    const fn overflow(self) -> ValueField {
        ValueField::new("overflow", class::ATTRIBUTE, self.0 + VALUE)
    }

    #[inline(always)]
    const fn inline(self, index: usize) -> ValueField {
        ValueField::new("attribute", class::ATTRIBUTE, self.0 + (2 + index) * VALUE)
    }

    /// **E.** Writes an empty block.
    #[inline(always)]
    fn initialize<M: Machine>(self, m: M, object: Word<M>, shape: &'static Shape) {
        m.store(object, self.shape(), m.address(shape));
        m.store(object, Field::new("padding", class::ATTRIBUTE, self.0 + 8, Width::Word), 0);
        self.overflow().store(object, Val::empty());
        for index in 0..shape.capacity {
            self.inline(index).store(object, Val::empty());
        }
    }
}

/// **E.** Writes the empty attribute block of a new object of `class`.
#[inline(always)]
pub(crate) fn initialize_block<M: Machine>(m: M, object: Word<M>, class: &Type) {
    if let Some(shape) = class.root_shape() {
        Block(class.layout.size.next_multiple_of(VALUE)).initialize(m, object, shape);
    }
}

/// What guards have established about an object.
#[derive(Clone, Copy)]
struct Receiver {
    class: &'static Type,
    shape: Option<&'static Shape>,
    block: Block,
}

impl Receiver {
    /// **G.**
    #[inline(always)]
    fn of<M: Machine>(m: M, object: Val<M>) -> Option<Receiver> {
        // SAFETY: the field holds a shape, and shapes never die.
        let shape_at = |block: Block| unsafe { &*(m.promote(m.load(object.payload, block.shape())) as *const Shape) };
        let receiver = if object.expect(Tag::Instance).is_some() {
            let shape = shape_at(Block(HEADER));
            Receiver { class: shape.class, shape: Some(shape), block: Block(HEADER) }
        } else {
            let class = object.class();
            let block = Block(class.layout.size.next_multiple_of(VALUE));
            // After a variable-sized payload, the block has no fixed place. A list subclass has no inline items.
            if class.root_shape().is_some() && class.layout.tail.is_some() && !class.has_payload(&LIST) {
                return None;
            }
            Receiver { class, shape: class.root_shape().map(|_| shape_at(block)), block }
        };
        receiver.class.watch(m).then_some(receiver)
    }

    #[inline(always)]
    fn key(self) -> usize {
        self.shape.map_or(ptr::from_ref(self.class) as usize, |shape| ptr::from_ref(shape) as usize)
    }
}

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
    /// One of `__slots__`, which may be empty.
    Member(usize),
    /// A store that adds the attribute, inline.
    Add(&'static Shape),
    Constant(Shared),
    Method(Shared),
    ClassMethod(Shared),
    Property(Shared),
    /// Any other data descriptor with a `__get__`.
    Descriptor(Shared),
    Getter(&'static Native),
}

impl Plan {
    fn own(shape: &Shape, index: usize) -> Plan {
        index.checked_sub(shape.capacity).map_or(Plan::Inline(index), Plan::Overflow)
    }

    /// What reading a class attribute that is no data descriptor gives.
    fn shared(class: &Type, found: &Value) -> Plan {
        let function = |slot: &Slot| Some(slot.get()).filter(|function| function.tag() == Tag::Function);
        let written = found.exact::<ClassMethod>().map(|method| function(&method.0));
        if let Some(function) = written.or_else(|| found.exact::<ClassMethodDescriptor>().map(|it| it.unbound(class))) {
            return function.map_or(Plan::General, |function| Plan::ClassMethod(Shared::of(&function)));
        }
        match found.exact::<StaticMethod>() {
            Some(method) => Plan::Constant(Shared::of(&method.0.get())),
            None if matches!(found.tag(), Tag::Function | Tag::MethodDescriptor) => Plan::Method(Shared::of(found)),
            None if found.class().special(Special::Get).is_none() => Plan::Constant(Shared::of(found)),
            None => Plan::General,
        }
    }

    #[inline(never)]
    fn for_read(Receiver { class, shape, .. }: Receiver, name: &Str) -> Plan {
        if !class.inherits(Special::GetAttribute, &OBJECT) {
            return Plan::General;
        }
        match class.lookup(name) {
            Some(found) if found.is_data_descriptor() => {
                // A getter's `AttributeError` would have to go on to `__getattr__`.
                let is_final = class.special(Special::GetAttr).is_none();
                match (found.exact::<Member>(), found.exact::<Property>(), found.exact::<Getter>()) {
                    (Some(member), ..) if class.is_subclass(member.owner) => Plan::Member(member.index),
                    (_, Some(property), _) if is_final && property.get.tag() == Tag::Function => {
                        Plan::Property(Shared::of(&property.get.get()))
                    }
                    (.., Some(getter)) if is_final => Plan::Getter(getter.native),
                    (None, None, None) if is_final && found.overrides_instance() => {
                        Plan::Descriptor(Shared::of(&found))
                    }
                    _ => Plan::General,
                }
            }
            found => match shape.and_then(|shape| Some(Plan::own(shape, shape.find(name)?))) {
                Some(own) => own,
                None => found.map_or(Plan::General, |found| Plan::shared(class, &found)),
            },
        }
    }

    #[inline(never)]
    fn for_class_read(class: &'static Type, name: &Str) -> Plan {
        let metaclass = class.class();
        if !metaclass.inherits(Special::GetAttribute, &TYPE)
            || metaclass.lookup(name).is_some_and(|found| found.is_data_descriptor())
        {
            return Plan::General;
        }
        match class.lookup(name).map_or(Plan::General, |found| Plan::shared(class, &found)) {
            Plan::Method(function) => Plan::Constant(function),
            plan => plan,
        }
    }

    #[inline(never)]
    fn for_write(Receiver { class, shape, .. }: Receiver, name: &Str) -> Plan {
        if !class.inherits(Special::SetAttr, &OBJECT) {
            return Plan::General;
        }
        if let Some(found) = class.lookup(name).filter(Value::is_data_descriptor) {
            return match (found.exact::<Member>(), found.exact::<Property>()) {
                (Some(member), _) if class.is_subclass(member.owner) => Plan::Member(member.index),
                (_, Some(property)) if property.set.tag() == Tag::Function => {
                    Plan::Property(Shared::of(&property.set.get()))
                }
                _ => Plan::General,
            };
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
    /// A descriptor, and the object's class.
    Descriptor(Val<M>, &'static Type),
    Getter(&'static Native),
}

impl AttributeSite {
    pub(crate) fn new(name: &'static Str) -> AttributeSite {
        AttributeSite { name, key: Cell::new((0, 0)), plan: Cell::new(Plan::General), global: RefCell::new(None) }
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
        let Receiver { class, shape, block } = receiver;
        let plan = self.plan((receiver.key(), class.version.get()), || Plan::for_read(receiver, self.name));
        if let Plan::Inline(index) = plan {
            return Some(Found::Value(block.inline(index).load(object.payload)));
        }
        if shape.is_some_and(|shape| shape.is_dict)
            && !class.lookup(self.name).is_some_and(|found| found.is_data_descriptor())
            && class.inherits(Special::GetAttribute, &OBJECT)
        {
            let dict = block.overflow().load(object.payload).payload;
            if let Some(own) = container::dict_get(m, dict, Val::constant(&self.name.value()))? {
                return Some(Found::Value(own));
            }
        }
        Some(match plan {
            Plan::Overflow(index) => {
                Found::Value(Sequence::list(block.overflow().load(object.payload).payload).nth(index))
            }
            Plan::Member(index) => {
                Found::Value(Some(block.inline(index).load(object.payload)).filter(|value| !value.is(Tag::Empty))?)
            }
            Plan::Constant(value) => Found::Value(value.val()),
            Plan::Method(function) => Found::Method(function.val(), object),
            Plan::ClassMethod(function) => Found::Method(function.val(), Val::of(Tag::Type, m.address(class))),
            Plan::Property(getter) => Found::Property(getter.val()),
            Plan::Descriptor(descriptor) => Found::Descriptor(descriptor.val(), class),
            Plan::Getter(native) => Found::Getter(native),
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
            let key = (ptr::from_ref(class) as usize | 1, class.version.get() + class.class().version.get());
            return match self.plan(key, || Plan::for_class_read(class, self.name)) {
                Plan::Constant(value) => Some(Found::Value(value.val())),
                Plan::ClassMethod(function) => Some(Found::Method(function.val(), object)),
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

    /// **GE.** Stores a borrowed value in the attribute. A property's setter leaves its result pending.
    #[inline(always)]
    pub(crate) fn store<M: Machine>(&self, m: M, object: Val<M>, value: Val<M>) -> Reply<M> {
        let Some(receiver) = Receiver::of(m, object) else { return Reply::Declined };
        let (block, base) = (receiver.block, object.payload);
        match self.plan((receiver.key(), receiver.class.version.get()), || Plan::for_write(receiver, self.name)) {
            Plan::Inline(index) | Plan::Member(index) => block.inline(index).replace(base, value.retain()),
            Plan::Add(shape) => {
                m.store(base, block.shape(), m.address(shape));
                block.inline(shape.len - 1).store(base, value.retain());
            }
            Plan::Overflow(index) => {
                Sequence::list(block.overflow().load(base).payload).replace(m.word(index as i64), value.retain());
            }
            Plan::Property(setter) => return invoke(setter.val(), &[object, value]),
            _ => return Reply::Declined,
        }
        Reply::Value(Val::none())
    }
}

impl<M: Machine> Found<M> {
    /// Whether reading it runs no code, and so cannot fail.
    pub(super) fn is_stored(&self) -> bool {
        matches!(self, Found::Value(_) | Found::Method(..))
    }

    /// **GE.** The attribute's value.
    #[inline(always)]
    pub(crate) fn read(self, m: M, object: Val<M>) -> Reply<M> {
        match self {
            Found::Value(value) => Reply::Value(value.retain()),
            Found::Method(function, receiver) => Reply::Value(bind(m, function, receiver)),
            Found::Property(getter) => invoke(getter, &[object]),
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
    use super::objects::allocate_payload;
    use crate::classes::builtin::{Builtin, MethodDescriptor};
    if function.peek_tag() == Tag::MethodDescriptor {
        let bound = allocate_payload::<M, Builtin>(m, std::mem::offset_of!(Builtin, receiver));
        m.store(bound.payload, word_field!(Builtin.native), m.address(function.peek_as::<MethodDescriptor>().0));
        value_field!(Builtin.receiver).store(bound.payload, receiver.retain());
        return bound;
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
