//! Attributes by shape.
//!
//! A guard on an object's shape, or on its class if it has no attribute block, and a watch on the class, fix where an
//! attribute is. A [`Plan`] says where, and this file follows it. Where there are too many shapes or names for guards,
//! a trace calls the same code, run directly.

use std::cell::{Cell, RefCell};
use std::ptr;
use std::rc::Rc;

use sqpyte_tracer::{Direct, Effects, Layout, Machine, external};

use crate::builtins::dict::layout::globals::Global;
use crate::builtins::dict::layout::traced::{dict_get, dict_set};
use crate::builtins::method::layout::Method;
use crate::builtins::module::layout::Module;
use crate::builtins::native_function::layout::{Builtin, MethodDescriptor};
use crate::builtins::sequence::layout::Sequence;
use crate::builtins::string::layout::Str;
use crate::object::class::Type;
use crate::object::def::Native;
use crate::object::held::hold;
use crate::object::reference::{Obj, Payload};
use crate::object::special::Special;
use crate::object::traced::HEAP_CLASSES;
use crate::object::traced::fields::{HEADER, allocate, allocate_payload};
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::{Invocation, Reply, Vals};
use crate::object::traced::shape::Receiver;
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::attribute::lookup::Access;
use crate::protocol::attribute::plan::{Entry, Key, Plan, Usage};
use crate::protocol::call::traced::{invoke, invoke_special, prepend};
use crate::{value_field, word_field};

/// An instruction that has seen this many shapes is no longer specialised for one; or so many, in a megamorphic loop.
const MAX_SHAPES: [u32; 2] = [7, 4];

/// One attribute instruction, with the plan that it last used.
pub(crate) struct AttributeSite {
    pub(crate) name: &'static Str,
    entry: Cell<Entry>,
    /// A bit, chosen by a hash, for each shape that it has seen.
    seen: Cell<u64>,
    /// The name's place in the module that the instruction last read.
    global: RefCell<Option<Rc<Global>>>,
}

/// What reading an attribute comes to.
pub(crate) enum Found<M: Machine> {
    /// A borrowed value.
    Value(Val<M>),
    /// A borrowed function, and its first argument.
    Method(Val<M>, Val<M>),
    /// There is no such attribute.
    Missing,
    /// A function to call with the object.
    Property(Val<M>),
    /// A `__getattr__` to call with the object and this name.
    Hook(Val<M>, &'static Str),
    /// A descriptor, and the two arguments for its `__get__`.
    Descriptor([Val<M>; 3]),
    Getter(&'static Native),
}

/// What `stored_attribute` gives in place of a tag.
const METHOD: i64 = -1;
const MISSING: i64 = -2;

external! {
    /// A borrowed attribute of an instance, or `METHOD` and a Python function, or `MISSING`; or else 0.
    fn stored_attribute(name: &Obj<Str>, tag: TagWord, object: PayloadWord) -> (i64, i64) where Effects::PURE.reading(HEAP_CLASSES) => {
        let object = borrowed(tag, object).val();
        let name = name.as_immortal().filter(|_| !matches!(object.peek_tag(), Tag::Module | Tag::Type));
        match name.and_then(|name| find_by_name(Direct, object, name)) {
            Some(Found::Value(value)) => (value.tag.peek(), value.payload.peek()),
            Some(Found::Method(function, first)) if function.is(Tag::Function) && !first.is(Tag::Type) => (METHOD, function.payload.peek()),
            Some(Found::Missing) => (MISSING, 0),
            _ => (0, 0),
        }
    }

    /// Assigns an attribute, if that takes no code.
    fn store_attribute(name: &Obj<Str>, tag: TagWord, object: PayloadWord, value_tag: TagWord, value: PayloadWord) -> Option<()>
        where Effects::ACTS.writing(HEAP_CLASSES).releasing() =>
    {
        let (object, value) = (borrowed(tag, object).val(), borrowed(value_tag, value).val());
        let receiver = Receiver::of(Direct, object)?;
        store(Direct, plan_for(receiver, name.as_immortal()?, Usage::Write).plan, receiver, object, name.as_immortal()?, value)
    }
}

#[inline(always)]
fn key_for(receiver: Receiver, usage: Usage) -> Key {
    usage.key(receiver.key(), receiver.class.version.get())
}

#[inline(always)]
fn plan_for(receiver: Receiver, name: &'static Str, usage: Usage) -> Entry {
    Entry::shared(key_for(receiver, usage), name, || Plan::for_instance(receiver, name, usage))
}

impl AttributeSite {
    pub(crate) fn new(name: &'static Str) -> AttributeSite {
        AttributeSite { name, entry: Cell::new(Entry::NONE), seen: Cell::new(0), global: RefCell::new(None) }
    }

    #[inline(always)]
    fn entry(&self, key: Key, decide: impl FnOnce() -> (Plan, bool)) -> Entry {
        #[inline(never)]
        fn replace(site: &AttributeSite, key: Key, decide: impl FnOnce() -> (Plan, bool)) {
            site.seen.set(site.seen.get() | 1 << ((key.0 as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 58));
            site.entry.set(Entry::shared(key, site.name, decide));
        }
        if self.entry.get().key != key {
            replace(self, key, decide);
        }
        self.entry.get()
    }

    /// Whether a trace does better to call for the attribute than to guard on this object's shape.
    #[inline(always)]
    fn is_megamorphic<M: Machine>(&self, m: M, object: Val<M>) -> bool {
        M::RECORDING
            && self.seen.get().count_ones() >= MAX_SHAPES[usize::from(m.is_megamorphic())]
            && matches!(object.peek_tag(), Tag::Instance | Tag::Object)
            && !m.is_known(object.payload)
    }

    /// **G.** The latest plan, if it is for this object. The interpreter tries this before anything else, in line.
    #[inline(always)]
    fn latest<M: Machine>(&self, m: M, object: Val<M>, usage: Usage) -> Option<(Plan, Receiver)> {
        let receiver = (!M::RECORDING).then(|| Receiver::of(m, object))??;
        let entry = self.entry.get();
        (entry.key == key_for(receiver, usage)).then_some((entry.plan, receiver))
    }

    /// **G.** What [`AttributeSite::find`] would give, if that is an inline attribute by the latest plan.
    #[inline(always)]
    pub(crate) fn latest_value<M: Machine>(&self, m: M, object: Val<M>) -> Option<Val<M>> {
        object.expect(Tag::Instance)?;
        let (Plan::Inline(index), receiver) = self.latest(m, object, Usage::Read)? else { return None };
        Some(receiver.block.inline(index).load(object.payload))
    }

    /// **G.** The same, for a method.
    #[inline(always)]
    pub(crate) fn latest_method<M: Machine>(&self, m: M, object: Val<M>) -> Option<Val<M>> {
        let (Plan::Method(function), _) = self.latest(m, object, Usage::Read)? else { return None };
        Some(function.val())
    }

    /// **GE.** What [`AttributeSite::store`] would do, if that is to an inline attribute by the latest plan.
    #[inline(always)]
    pub(crate) fn store_as_latest<M: Machine>(&self, m: M, object: Val<M>, value: Val<M>) -> Option<()> {
        object.expect(Tag::Instance)?;
        let (plan @ (Plan::Inline(_) | Plan::Add(_)), receiver) = self.latest(m, object, Usage::Write)? else {
            return None;
        };
        store(m, plan, receiver, object, self.name, value)
    }

    /// **G.** Finds the attribute.
    #[inline(always)]
    pub(crate) fn find<M: Machine>(&self, m: M, object: Val<M>) -> Option<Found<M>> {
        if let Some(class) = object.promote_type() {
            let entry = self.entry(class_key(m, class)?, move || (Plan::for_class_read(class, self.name), false));
            return follow_in_class(m, entry.plan, class, object);
        } else if object.peek_tag() == Tag::Module {
            return self.find_in_module(m, object);
        } else if self.is_megamorphic(m, object)
            && let Some(found) = find_by_call(m, object, Val::constant(&self.name.value()))
        {
            return Some(found);
        }
        let receiver = Receiver::of(m, object)?;
        let decide = move || Plan::for_instance(receiver, self.name, Usage::Read);
        follow(m, self.entry(key_for(receiver, Usage::Read), decide), receiver, object, self.name)
    }

    /// **G.** Finds the attribute of `super(after, object)`.
    #[inline(always)]
    pub(crate) fn find_after<M: Machine>(&self, m: M, after: &Type, object: Val<M>) -> Option<Found<M>> {
        let (within, usage) = match object.promote_type().filter(|class| class.is_subclass(after)) {
            Some(class) => (class, Usage::SuperClassRead),
            None => (object.class(), Usage::SuperRead),
        };
        // A class that is read may come to derive from `after`.
        (within.watch(m) && (usage == Usage::SuperClassRead || object.peek_tag() != Tag::Type)).then_some(())?;
        let key = usage.key(ptr::from_ref(after) as usize, within.version.get());
        match self.entry(key, move || (Plan::for_super(within, after, self.name, usage), false)).plan {
            plan if usage == Usage::SuperClassRead => follow_in_class(m, plan, within, object),
            Plan::Class(access, target) => through_instance(m, access, target.val(), within, object),
            _ => None,
        }
    }

    /// **G.**
    #[inline(always)]
    fn find_in_module<M: Machine>(&self, m: M, object: Val<M>) -> Option<Found<M>> {
        m.promote(object.expect(Tag::Module)?);
        let module = Some(object.peek_as::<Module>()).filter(|module| !module.class().is_heap())?;
        hold(m, || module.value());
        let mut cached = self.global.borrow_mut();
        // A dead dict's globals have no address, so its module's address cannot be mistaken for a new one's.
        let key = (module.dict().object().address(), 0);
        if self.entry.get().key != key || cached.as_ref().is_none_or(|global| global.address.get().is_null()) {
            *cached = Module::class().lookup(self.name).is_none().then(|| module.dict().global(self.name));
            self.entry.set(Entry { key, ..Entry::NONE });
        }
        cached.as_ref()?.load(m)?.map(Found::Value)
    }

    /// **GE.** Stores a borrowed value in the attribute. A setter leaves its result pending.
    #[inline(always)]
    pub(crate) fn store<M: Machine>(&self, m: M, object: Val<M>, value: Val<M>) -> Option<Reply<M>> {
        if self.is_megamorphic(m, object)
            && store_by_call(m, object, Val::constant(&self.name.value()), value).is_some()
        {
            return Some(Reply::Value(Val::none()));
        }
        let receiver = Receiver::of(m, object)?;
        let decide = move || Plan::for_instance(receiver, self.name, Usage::Write);
        let plan = self.entry(key_for(receiver, Usage::Write), decide).plan;
        match store(m, plan, receiver, object, self.name, value) {
            Some(()) => Some(Reply::Value(Val::none())),
            None => setter(m, plan, object, self.name, value).map(|call| invoke(call[0], &call[1..])),
        }
    }
}

/// **G.**
#[inline(always)]
fn class_key<M: Machine>(m: M, class: &Type) -> Option<Key> {
    let version = class.version.get().max(class.class().version.get());
    (class.watch(m) && class.class().watch(m)).then(|| Usage::ClassRead.key(ptr::from_ref(class) as usize, version))
}

/// **G.** Follows a plan to read an attribute of an instance.
#[inline(always)]
fn follow<M: Machine>(m: M, entry: Entry, receiver: Receiver, object: Val<M>, name: &'static Str) -> Option<Found<M>> {
    let (block, base) = (receiver.block, object.payload);
    if entry.tries_dict
        && let Some(own) = dict_get(m, block.overflow().load(base).payload, Val::constant(&name.value()))?
    {
        return Some(Found::Value(own));
    }
    Some(match entry.plan {
        Plan::Inline(index) => Found::Value(block.inline(index).load(base)),
        Plan::Overflow(index) => Found::Value(Sequence::list(block.overflow().load(base).payload).nth(index)),
        Plan::Method(function) => Found::Method(function.val(), object),
        Plan::Class(Access::Member(index), _) => {
            Found::Value(Some(block.inline(index).load(base)).filter(|value| !value.is(Tag::Empty))?)
        }
        Plan::Class(access, target) => through_instance(m, access, target.val(), receiver.class, object)?,
        Plan::Hook(hook) => Found::Hook(hook.val(), name),
        Plan::Missing => Found::Missing,
        Plan::General | Plan::Add(_) | Plan::InDict | Plan::Metaclass(..) => return None,
    })
}

/// What an attribute of `class` comes to when it is read through an instance.
#[inline(always)]
fn through_instance<M: Machine>(
    m: M,
    access: Access,
    target: Val<M>,
    class: &Type,
    object: Val<M>,
) -> Option<Found<M>> {
    let class = Val::of(Tag::Type, m.address(class));
    Some(match access {
        Access::Constant => Found::Value(target),
        Access::Method => Found::Method(target, object),
        Access::ClassMethod => Found::Method(target, class),
        Access::Property => Found::Property(target),
        Access::Descriptor => Found::Descriptor([target, object, class]),
        Access::Getter(native) => Found::Getter(native),
        Access::Member(_) => return None,
    })
}

/// Follows a plan to read an attribute of a class, which is `object`.
#[inline(always)]
fn follow_in_class<M: Machine>(m: M, plan: Plan, class: &Type, object: Val<M>) -> Option<Found<M>> {
    match plan {
        Plan::Class(Access::Constant, value) => Some(Found::Value(value.val())),
        Plan::Class(Access::ClassMethod, function) => Some(Found::Method(function.val(), object)),
        Plan::Class(Access::Descriptor, descriptor) => Some(Found::Descriptor([descriptor.val(), Val::none(), object])),
        Plan::Metaclass(access, target) => through_instance(m, access, target.val(), class.class(), object),
        Plan::Missing => Some(Found::Missing),
        _ => None,
    }
}

/// **GE.** Follows a plan to store a borrowed value, if that takes no code.
#[inline(always)]
fn store<M: Machine>(m: M, plan: Plan, receiver: Receiver, object: Val<M>, name: &Str, value: Val<M>) -> Option<()> {
    let (block, base) = (receiver.block, object.payload);
    match plan {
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
        Plan::InDict => dict_set(m, block.overflow().load(base).payload, Val::constant(&name.value()), value)?,
        _ => return None,
    }
    Some(())
}

/// **G.** The function that a plan calls to assign a value, if there is one, followed by its arguments.
#[inline(always)]
fn setter<M: Machine>(m: M, plan: Plan, object: Val<M>, name: &Str, value: Val<M>) -> Option<Vals<M>> {
    match plan {
        Plan::Class(Access::Property, setter) => Some(prepend(setter.val(), &[object, value])),
        Plan::Class(Access::Descriptor, descriptor) => {
            let class = descriptor.val::<M>().class();
            let method = class.special(Special::Set).filter(|method| method.is_method() && class.watch(m))?;
            Some(prepend(Val::constant(&method), &[descriptor.val(), object, value]))
        }
        Plan::Hook(hook) => Some(prepend(hook.val(), &[object, Val::constant(&name.value()), value])),
        _ => None,
    }
}

/// **G.** Finds an attribute of an instance or a class, with no instruction to keep the plan.
#[inline(always)]
pub(crate) fn find_by_name<M: Machine>(m: M, object: Val<M>, name: &'static Str) -> Option<Found<M>> {
    if let Some(class) = object.promote_type() {
        let entry = Entry::shared(class_key(m, class)?, name, || (Plan::for_class_read(class, name), false));
        return follow_in_class(m, entry.plan, class, object);
    } else if object.peek_tag() == Tag::Module {
        return M::RECORDING.then(|| AttributeSite::new(name).find_in_module(m, object))?;
    }
    let receiver = Receiver::of(m, object)?;
    follow(m, plan_for(receiver, name, Usage::Read), receiver, object, name)
}

/// **GE.** Assigns an attribute of an instance on the same terms, if that takes no code.
#[inline(always)]
pub(crate) fn store_by_name<M: Machine>(
    m: M,
    object: Val<M>,
    name: &'static Str,
    value: Val<M>,
    usage: Usage,
) -> Option<()> {
    let receiver = (object.promote_tag() != Tag::Type).then(|| Receiver::of(m, object))??;
    store(m, plan_for(receiver, name, usage).plan, receiver, object, name, value)
}

/// **G.** The Python function that would assign an attribute of an instance, followed by its arguments.
#[inline(always)]
pub(crate) fn find_setter<M: Machine>(m: M, object: Val<M>, name: &'static Str, value: Val<M>) -> Option<Vals<M>> {
    let receiver = Receiver::of(m, object)?;
    setter(m, plan_for(receiver, name, Usage::Write).plan, object, name, value).filter(|call| call[0].is(Tag::Function))
}

/// **G.** Finds an attribute that takes no code, with no guard on the object's shape or on the exact string `name`.
pub(crate) fn find_by_call<M: Machine>(m: M, object: Val<M>, name: Val<M>) -> Option<Found<M>> {
    let (tag, payload) = stored_attribute(m, name.payload, object.tag, object.payload);
    match tag.peek() {
        0 => None,
        1.. => m.branch(tag.gt(0)).then_some(Found::Value(Val { tag, payload })),
        _ if m.promote(tag) == METHOD => Some(Found::Method(Val::of(Tag::Function, payload), object)),
        _ => Some(Found::Missing),
    }
}

/// **GE.** Assigns on the same terms.
pub(crate) fn store_by_call<M: Machine>(m: M, object: Val<M>, name: Val<M>, value: Val<M>) -> Option<()> {
    store_attribute(m, name.payload, object.tag, object.payload, value.tag, value.payload)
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
            Found::Missing => Reply::Declined,
            Found::Property(getter) => invoke(getter, &[object]),
            Found::Hook(hook, name) => invoke(hook, &[object, Val::constant(&name.value())]),
            Found::Descriptor(arguments) => invoke_special(m, Special::Get, &arguments),
            Found::Getter(native) => native.trace(m, Invocation { args: &[object], site: None }),
        }
    }
}

/// **E.** Binds a function, or a constant method descriptor, to a borrowed receiver.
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
    match find_by_name(M::default(), object, name)? {
        Found::Method(function, receiver) if receiver.peek_tag() != Tag::Type => Some(function),
        _ => None,
    }
}
