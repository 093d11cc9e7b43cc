//! Classes: their layout, their place in the hierarchy, and cached look-up along it.
//!
//! A class never dies, so it is a `&'static Type`, and a constant to a trace. Its dict changes only
//! through [`Type::set`], which drops the caches and traces of the class and its subclasses.

use std::cell::{Cell, OnceCell, RefCell};
use std::ptr;

use hashbrown::HashMap;
use sqpyte_tracer::Watch;

use super::attributes::Shape;
use super::reference::Header;
use super::typedef::Layout;
use crate::classes::{OBJECT, TYPE};
use crate::prelude::*;

/// Properties of a class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Flags(u32);

impl Flags {
    pub(crate) const NONE: Flags = Flags(0);
    pub(crate) const SUBCLASSABLE: Flags = Flags(1);
    pub(crate) const MUTABLE: Flags = Flags(1 << 1);
    /// Made at run time, by `class` or `type`.
    pub(crate) const HEAP: Flags = Flags(1 << 2);
    pub(crate) const ABSTRACT: Flags = Flags(1 << 3);
    /// Some instance has had a weak reference.
    pub(crate) const WEAKLY_REFERENCED: Flags = Flags(1 << 4);
    pub(crate) const WEAKREFS: Flags = Flags(1 << 5);
    pub(crate) const DICT: Flags = Flags(1 << 6);
    pub(crate) const SEQUENCE: Flags = Flags(1 << 7);
    pub(crate) const MAPPING: Flags = Flags(1 << 8);
    pub(crate) const CONCATENATES: Flags = Flags(1 << 9);
    pub(crate) const MATCHES_SELF: Flags = Flags(1 << 10);
    pub(crate) const FINALIZER: Flags = Flags(1 << 11);
    pub(crate) const EXTENDS_PAYLOAD: Flags = Flags(1 << 12);
    /// Guest code never sees the class.
    pub(crate) const HIDDEN: Flags = Flags(1 << 13);
    /// Traces may have delayed stores to an instance, so it is freed only at a safe point.
    pub(crate) const DIES_LATE: Flags = Flags(1 << 14);

    pub(crate) const fn with(self, other: Flags) -> Flags {
        Flags(self.0 | other.0)
    }

    /// The flags that pass to a subclass.
    pub(crate) fn inherited(self) -> Flags {
        Flags(self.0 & !(Flags::WEAKREFS.0 - 1))
    }
}

/// A cached special method that the class does not have. An empty slot has not been looked up.
const ABSENT: Value = Value::immediate(Tag::Empty, 1);

/// A Python class.
#[repr(C)]
pub struct Type {
    pub(crate) header: Header,
    /// The tag of its instances.
    pub(crate) tag: Tag,
    pub(crate) flags: Cell<Flags>,
    /// Changes whenever a look-up on the class may give a new answer.
    pub(crate) version: Cell<u64>,
    /// The nearest native class among this one and its chain of best bases.
    pub(crate) def: &'static TypeDef,
    /// The native class that introduced the payload.
    pub(crate) payload: &'static TypeDef,
    pub(crate) layout: Layout,
    /// The hidden values and `__slots__` of an instance.
    pub(crate) slot_count: usize,
    root_shape: Cell<Option<&'static Shape>>,
    root_shapes: RefCell<Vec<&'static Shape>>,
    pub(crate) name: RefCell<String>,
    pub(crate) qualname: RefCell<String>,
    pub(crate) base: Cell<Option<&'static Type>>,
    pub(crate) bases: Cell<&'static [&'static Type]>,
    pub(crate) mro: Cell<&'static [&'static Type]>,
    pub(crate) subclasses: RefCell<Vec<&'static Type>>,
    pub(crate) dict: OnceCell<Ref<Dict>>,
    /// Look-ups by the address of an immortal name.
    cache: RefCell<HashMap<usize, Option<Value>>>,
    specials: [Slot; Special::COUNT],
    pub(crate) watch: Watch,
    /// How often a change has cost traces.
    pub(crate) invalidations: Cell<u32>,
}

/// What decides the memory layout of a class's instances.
pub(crate) struct Blueprint {
    pub(crate) def: &'static TypeDef,
    pub(crate) payload: &'static TypeDef,
    pub(crate) tag: Tag,
    pub(crate) flags: Flags,
    pub(crate) slot_count: usize,
}

impl Type {
    /// A class that is not yet in the hierarchy. Without a metaclass, it is its own until it is given one.
    pub(crate) fn allocate(metaclass: Option<&'static Type>, name: &str, blueprint: Blueprint) -> &'static Type {
        let Blueprint { def, payload, tag, flags, slot_count } = blueprint;
        let place = Box::into_raw(Box::<Type>::new_uninit()).cast::<Type>();
        // SAFETY: the place is never freed, and is written before the reference to it is followed.
        let class: &'static Type = unsafe {
            place.write(Type {
                header: Header { count: Cell::new(0), class: Cell::new(metaclass.unwrap_or(&*place)) },
                tag,
                flags: Cell::new(flags),
                version: Cell::new(0),
                def,
                payload,
                layout: payload.layout.expect("the class that introduces a payload has a layout"),
                slot_count,
                root_shape: Cell::new(None),
                root_shapes: RefCell::default(),
                name: RefCell::new(name.to_owned()),
                qualname: RefCell::new(name.to_owned()),
                base: Cell::new(None),
                bases: Cell::new(&[]),
                mro: Cell::new(&[]),
                subclasses: RefCell::default(),
                dict: OnceCell::new(),
                cache: RefCell::default(),
                specials: [const { Slot::empty() }; _],
                watch: Watch::new(),
                invalidations: Cell::new(0),
            });
            &*place
        };
        class.header.make_immortal();
        // A class keeps its attributes in its dict.
        if tag == Tag::Instance || (tag != Tag::Type && (slot_count > 0 || class.has(Flags::DICT))) {
            let spare = if tag == Tag::Instance && class.has(Flags::DICT) { 2 } else { 0 };
            class.root_shape.set(Some(class.root_shape_with(slot_count + spare)));
        }
        class
    }

    #[cold]
    pub(crate) fn from_def(def: &'static TypeDef) -> &'static Type {
        let (is_object, is_type) = (ptr::eq(def, &OBJECT), ptr::eq(def, &TYPE));
        if is_object {
            crate::runtime::initialize();
        }
        let base = (!is_object).then(|| def.base.unwrap_or(&OBJECT).class());
        if is_type && let Some(made) = base.map(Type::class).filter(|made| made.is_native(&TYPE)) {
            return made;
        }
        let payload = base.filter(|_| def.layout.is_none()).map_or(def, |base| base.payload);
        let flags = def.flags.with(base.map_or(Flags::NONE, |base| base.flags.get().inherited()));
        let slot_count = def.slots + base.map_or(0, |base| base.slot_count);
        let metaclass = (!is_object && !is_type).then(|| TYPE.class());
        let name = def.name.rsplit('.').next().unwrap_or(def.name);
        let class = Type::allocate(metaclass, name, Blueprint { def, payload, tag: def.tag, flags, slot_count });
        class.mro.set([&[class][..], base.map_or(&[][..], Type::mro)].concat().leak());
        def.register(class);
        match base {
            Some(base) => {
                let extends = def.layout.is_some() && !ptr::eq(base.payload, &OBJECT);
                assert!(!extends || class.has(Flags::EXTENDS_PAYLOAD), "{name} and its base both have a payload");
                class.base.set(Some(base));
                class.bases.set(&class.mro()[1..2]);
                base.subclasses.borrow_mut().push(class);
            }
            None => class.header.class.set(TYPE.class()),
        }
        class
    }

    #[inline]
    pub fn value(&self) -> Value {
        self.header.retain();
        Value::immediate(Tag::Type, self as *const Type as i64)
    }

    /// The metaclass.
    #[inline]
    pub fn class(&self) -> &'static Type {
        self.header.class()
    }

    #[inline]
    pub fn is(&self, other: &Type) -> bool {
        ptr::eq(self, other)
    }

    /// Whether this is the class that `def` defines.
    #[inline]
    pub fn is_native(&self, def: &TypeDef) -> bool {
        ptr::eq(self.def, def) && !self.is_heap()
    }

    /// Whether a `class` statement, or the like, made it.
    #[inline]
    pub fn is_heap(&self) -> bool {
        self.has(Flags::HEAP)
    }

    /// Whether any of `flags` is set.
    #[inline]
    pub(crate) fn has(&self, flags: Flags) -> bool {
        self.flags.get().0 & flags.0 != 0
    }

    pub(crate) fn set_flag(&self, flags: Flags, on: bool) {
        let others = Flags(self.flags.get().0 & !flags.0);
        self.flags.set(if on { others.with(flags) } else { others });
    }

    #[inline]
    pub(crate) fn has_payload(&self, def: &TypeDef) -> bool {
        ptr::eq(self.payload, def) || (self.has(Flags::EXTENDS_PAYLOAD) && self.extends_payload(def))
    }

    fn extends_payload(&self, def: &TypeDef) -> bool {
        std::iter::successors(Some(self.payload), |def| def.base).any(|base| ptr::eq(base, def))
    }

    /// `__name__`.
    pub fn name(&self) -> String {
        self.name.borrow().clone()
    }

    pub fn qualname(&self) -> String {
        self.qualname.borrow().clone()
    }

    /// The name in error messages, which for a native class includes its module.
    pub fn full_name(&self) -> String {
        if self.is_heap() { self.name() } else { self.def.name.to_owned() }
    }

    /// `__module__`.
    pub fn module(&self) -> Option<Value> {
        if self.is_heap() {
            return self.dict().get_str("__module__");
        }
        Some(self.def.name.rsplit_once('.').map_or("builtins", |(module, _)| module).into())
    }

    /// The qualified name after the module's, unless that is `builtins`.
    pub fn dotted_name(&self) -> String {
        match self.module().as_ref().and_then(Value::as_str) {
            Some(module) if module != "builtins" => format!("{module}.{}", self.qualname()),
            _ => self.qualname(),
        }
    }

    #[inline]
    pub fn mro(&self) -> &'static [&'static Type] {
        self.mro.get()
    }

    pub fn bases(&self) -> &'static [&'static Type] {
        self.bases.get()
    }

    pub fn subclasses(&self) -> Vec<&'static Type> {
        self.subclasses.borrow().iter().copied().filter(|class| !class.has(Flags::HIDDEN)).collect()
    }

    #[inline]
    pub fn is_subclass(&self, other: &Type) -> bool {
        self.is(other) || self.mro().iter().any(|class| class.is(other))
    }

    /// The class's own attributes, for reading. Write through [`Type::set`].
    pub fn dict(&self) -> &Dict {
        self.dict.get().unwrap_or_else(|| self.fill_dict())
    }

    #[cold]
    fn fill_dict(&self) -> &Ref<Dict> {
        let dict = self.dict.get_or_init(Dict::new);
        let class = self.def.class();
        for def in self.def.defs.iter().copied().flatten() {
            dict.set_name(intern(def.name()), def.materialize(Some(class), None));
        }
        if dict.get_str("__eq__").is_some() && dict.get_str("__hash__").is_none() {
            dict.set_str("__hash__", ());
        }
        if dict.get_str("__doc__").is_none() {
            dict.set_str("__doc__", self.def.doc);
        }
        if self.def.flags.0 & Flags::DICT.0 != 0 && dict.get_str("__dict__").is_none() {
            dict.set_str("__dict__", crate::classes::object::INSTANCE_DICT.materialize(Some(class), None));
        }
        dict
    }

    /// Finds an attribute along the method resolution order.
    #[inline]
    pub fn lookup(&self, name: &Str) -> Option<Value> {
        if let Some(found) = self.cache.borrow().get(&name.object().address()) {
            return found.clone();
        }
        let found = self.search(name);
        if name.object().header.is_immortal() {
            self.cache.borrow_mut().insert(name.object().address(), found.clone());
        }
        found
    }

    fn search(&self, name: &Str) -> Option<Value> {
        self.mro().iter().find_map(|class| class.dict().get_name(name))
    }

    /// Finds a special method, unbound.
    #[inline]
    pub fn special(&self, which: Special) -> Option<Value> {
        let cached = self.specials[which as usize].get();
        match cached.tag() {
            Tag::Empty if cached.bits() == 0 => self.find_special(which),
            _ => cached.present(),
        }
    }

    #[cold]
    fn find_special(&self, which: Special) -> Option<Value> {
        let found = self.search(intern(which.name()));
        self.specials[which as usize].set(found.clone().unwrap_or(ABSENT));
        found
    }

    /// Whether a special method is the one that the native class `def` defines.
    #[inline]
    pub fn inherits(&self, which: Special, def: &'static TypeDef) -> bool {
        let identity = |class: &Type| {
            // SAFETY: the borrow ends before the cache is filled.
            match unsafe { class.specials[which as usize].peek() } {
                cached if cached.is_empty() => class.special(which).map(|method| method.bits()),
                cached => Some(cached.bits()),
            }
        };
        identity(self).is_some_and(|ours| identity(def.class()) == Some(ours))
    }

    /// Sets an attribute in the class's dict, or with `None` deletes it. Gives the old value.
    pub fn set(&self, name: &Str, value: Option<Value>) -> Option<Value> {
        let old = self.dict().get_name(name);
        match value {
            Some(value) => self.dict().set_name(name, value),
            None => drop(self.dict().remove_name(name)),
        }
        self.modified(Some(name));
        // The instances have just become descriptors, or ceased to be, in whichever classes hold them.
        if ["__get__", "__set__", "__delete__"].into_iter().any(|method| name == method) {
            OBJECT.class().modified(None);
        }
        old
    }

    /// Forgets what is known of the attribute `name`, or of them all, here and in every subclass.
    pub(crate) fn modified(&self, name: Option<&Str>) {
        let mut pending = vec![self];
        while let Some(class) = pending.pop() {
            class.version.set(class.version.get() + 1);
            class.invalidations.update(|count| count + u32::from(name.is_some() && class.watch.is_watched()));
            class.watch.invalidate();
            drop(class.cache.take());
            if name.is_none_or(|name| name.as_bytes().starts_with(b"__")) {
                class.specials.iter().for_each(|slot| slot.set(Value::EMPTY));
                if class.is_heap() && class.special(Special::Del).is_some() {
                    class.set_flag(Flags::FINALIZER, true);
                }
            }
            pending.extend(class.subclasses.borrow().iter());
        }
    }

    /// The shape of a new instance, if instances have an attribute block.
    #[inline(always)]
    pub(crate) fn root_shape(&self) -> Option<&'static Shape> {
        self.root_shape.get()
    }

    pub(crate) fn root_shape_with(&'static self, capacity: usize) -> &'static Shape {
        let mut roots = self.root_shapes.borrow_mut();
        roots.iter().copied().find(|root| root.capacity == capacity).unwrap_or_else(|| {
            let root = Shape::root(self, capacity);
            roots.push(root);
            root
        })
    }

    /// Gives later instances room for `count` inline values, as one instance has needed that many.
    #[inline]
    pub(crate) fn reserve_attributes(&'static self, count: usize) {
        const MAX_INLINE: usize = 28;
        if self.is_heap() && count <= MAX_INLINE && self.root_shape().is_some_and(|root| root.capacity < count) {
            self.root_shape.set(Some(self.root_shape_with(count)));
        }
    }
}

impl From<&Type> for Value {
    #[inline]
    fn from(class: &Type) -> Value {
        class.value()
    }
}
