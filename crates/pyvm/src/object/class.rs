//! Classes: their layout, their place in the hierarchy, and cached look-up along it.
//!
//! A class's dict changes only through [`Type::set`], which drops the caches and traces of the class and its subclasses.
//!
//! A native class is immortal. Any other holds a count of itself, so only the cycle collector frees it. Instances do
//! not count their class, which would slow the making and freeing of each: the collector finds them in the heap.

#![allow(unsafe_code)]

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::ptr::{self, NonNull};

use hashbrown::{HashSet, HashTable};
use sqpyte_tracer::{Machine, Watch, heap};

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::class::layout::TYPE;
use crate::builtins::dict::layout::Dict;
use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::{Str, intern};
use crate::object::attributes::Shapes;
use crate::object::class_ref::{TypeRef, WeakType};
use crate::object::def::NextFn;
use crate::object::reference::{Header, Payload, Ref};
use crate::object::special::Special;
use crate::object::traverse::{Traverse, Visitor};
use crate::object::typedef::{Layout, TypeDef};
use crate::object::value::{Slot, Tag, Value};
use crate::object::{hooks, manual, start};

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
    /// It is being made, and its method resolution order is not settled.
    pub(crate) const UNORDERED: Flags = Flags(1 << 31);

    pub(crate) const fn with(self, other: Flags) -> Flags {
        Flags(self.0 | other.0)
    }

    pub(crate) fn contains(self, other: Flags) -> bool {
        self.0 & other.0 == other.0
    }

    /// The flags that pass to a subclass.
    pub(crate) fn inherited(self) -> Flags {
        Flags(self.0 & !(Flags::WEAKREFS.0 - 1) & !Flags::UNORDERED.0)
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
    /// Rises whenever a look-up on the class may give a new answer, to a number that no class has had. So a cache
    /// that is keyed on an address and a version cannot take a new class for a dead one.
    pub(crate) version: Cell<u64>,
    /// The nearest native class among this one and its chain of best bases.
    pub(crate) def: &'static TypeDef,
    /// The native class that introduced the payload.
    pub(crate) payload: &'static TypeDef,
    pub(crate) layout: Layout,
    /// The hidden values and `__slots__` of an instance.
    pub(crate) slot_count: usize,
    pub(super) shapes: Shapes,
    pub(crate) name: RefCell<String>,
    pub(crate) qualname: RefCell<String>,
    /// These three point into `lists`.
    base: Cell<Option<NonNull<Type>>>,
    bases: Cell<NonNull<[TypeRef]>>,
    mro: Cell<NonNull<[TypeRef]>>,
    /// Every list of bases and every resolution order that it has had, since native code may still be reading one.
    lists: RefCell<Vec<Vec<TypeRef>>>,
    /// The classes that its instances had before `__class__` was assigned, by address, for the same reason.
    former: RefCell<BTreeMap<usize, TypeRef>>,
    /// They are not counted: the collector takes a class out of its bases' lists.
    subclasses: RefCell<Vec<NonNull<Type>>>,
    pub(super) weak: OnceCell<WeakType>,
    pub(crate) dict: OnceCell<Ref<Dict>>,
    /// The results of look-ups.
    cache: RefCell<HashTable<(&'static Str, Option<Value>)>>,
    specials: [Slot; Special::COUNT],
    /// The body of `__next__`, once it has been used, if the class can never have another.
    pub(crate) step: Cell<Option<NextFn>>,
    /// Covers look-ups on the class.
    pub(crate) watch: Watch,
    /// Covers its address and its shapes'.
    existence: Watch,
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

fn next_version() -> u64 {
    sqpyte_tracer::interpreter_local! {
        static LATEST: Cell<u64> = const { Cell::new(0) };
    }
    LATEST.set(LATEST.get() + 1);
    LATEST.get()
}

/// The layout of an instance of `type`.
pub(crate) const CLASS_LAYOUT: Layout = Layout {
    size: size_of::<Type>(),
    tail: None,
    // SAFETY: callers pass a class.
    traverse: |class, visitor| unsafe { &*class.cast::<Type>() }.traverse(visitor),
    // SAFETY: as above, and the class is dead.
    drop: |class| unsafe { class.cast::<Type>().drop_in_place() },
};

impl Traverse for Type {
    fn traverse(&self, visitor: &mut Visitor) {
        visitor.visit(&self.header);
        self.lists.traverse(visitor);
        self.former.borrow().values().for_each(|class| class.traverse(visitor));
        self.dict.traverse(visitor);
        self.cache.borrow().iter().for_each(|(_, found)| found.traverse(visitor));
        self.specials.traverse(visitor);
    }
}

impl Type {
    /// A class that is not yet in the hierarchy. Without a metaclass, it is its own until it is given one.
    pub(crate) fn allocate(metaclass: Option<&Type>, name: &str, blueprint: Blueprint) -> TypeRef {
        let Blueprint { def, payload, tag, flags, slot_count } = blueprint;
        let place = heap::alloc(size_of::<Type>()).cast::<Type>();
        // SAFETY: the block is new, and is written before the reference to it is followed.
        let class = unsafe {
            place.write(Type {
                header: Header::new(metaclass.map_or(place.cast_const(), ptr::from_ref)),
                tag,
                flags: Cell::new(flags),
                version: Cell::new(next_version()),
                def,
                payload,
                layout: payload.layout.expect("the class that introduces a payload has a layout"),
                slot_count,
                shapes: Shapes::default(),
                name: RefCell::new(name.to_owned()),
                qualname: RefCell::new(name.to_owned()),
                base: Cell::new(None),
                bases: Cell::new(NonNull::from(&[][..])),
                mro: Cell::new(NonNull::from(&[][..])),
                lists: RefCell::default(),
                former: RefCell::default(),
                subclasses: RefCell::default(),
                weak: OnceCell::new(),
                dict: OnceCell::new(),
                cache: RefCell::default(),
                step: Cell::new(None),
                specials: [const { Slot::empty() }; _],
                watch: Watch::new(),
                existence: Watch::new(),
                invalidations: Cell::new(0),
            });
            &*place
        };
        // A class keeps its attributes in its dict.
        if tag == Tag::Instance || (tag != Tag::Type && (slot_count > 0 || class.has(Flags::DICT))) {
            let spare = if tag == Tag::Instance && class.has(Flags::DICT) { 2 } else { 0 };
            class.set_inline_capacity(slot_count + spare);
        }
        class.to_ref()
    }

    #[cold]
    pub(crate) fn from_def(def: &'static TypeDef) -> &'static Type {
        let (is_object, is_type) = (ptr::eq(def, &OBJECT), ptr::eq(def, &TYPE));
        if is_object {
            start::initialize();
        }
        let base = (!is_object).then(|| def.base.unwrap_or(&OBJECT).class());
        if is_type && let Some(made) = base.map(Type::class).filter(|made| made.is_native(&TYPE)) {
            return made;
        }
        let payload = def.twin.unwrap_or(base.filter(|_| def.layout.is_none()).map_or(def, |base| base.payload));
        let flags = def.flags.with(base.map_or(Flags::NONE, |base| base.flags.get().inherited()));
        let slot_count = def.slots + base.map_or(0, |base| base.slot_count);
        let metaclass = (!is_object && !is_type).then(|| TYPE.class());
        let name = def.name.rsplit('.').next().unwrap_or(def.name);
        let class = Type::allocate(metaclass, name, Blueprint { def, payload, tag: def.tag, flags, slot_count }).leak();
        class.set_mro(&[&[class][..], base.map_or(&[][..], Type::mro)].concat());
        def.register(class);
        match base {
            Some(base) => {
                let extends = def.layout.is_some() && !ptr::eq(base.payload, &OBJECT);
                assert!(!extends || class.has(Flags::EXTENDS_PAYLOAD), "{name} and its base both have a payload");
                class.set_bases(&[base], base);
                class.join_bases();
            }
            None => class.header.set_class(TYPE.class()),
        }
        class
    }

    #[inline]
    pub fn value(&self) -> Value {
        self.header.retain();
        // SAFETY: the count was just taken.
        unsafe { Value::from_words(Tag::Type as i64, ptr::from_ref(self) as i64) }
    }

    /// The metaclass.
    #[inline]
    pub fn class(&self) -> &Type {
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
        Some(intern(self.def.name.rsplit_once('.').map_or("builtins", |(module, _)| module)).value())
    }

    /// The qualified name after the module's, unless that is `builtins`.
    pub fn dotted_name(&self) -> String {
        match self.module().as_ref().and_then(Value::as_str) {
            Some(module) if module != "builtins" => format!("{module}.{}", self.qualname()),
            _ => self.qualname(),
        }
    }

    #[inline]
    pub fn mro(&self) -> &[&Type] {
        // SAFETY: the class keeps each of its lists for life.
        TypeRef::borrow_all(unsafe { self.mro.get().as_ref() })
    }

    pub fn bases(&self) -> &[&Type] {
        // SAFETY: as above.
        TypeRef::borrow_all(unsafe { self.bases.get().as_ref() })
    }

    /// The base whose layout it extends.
    pub(crate) fn base(&self) -> Option<&Type> {
        // SAFETY: as above.
        self.base.get().map(|base| unsafe { base.as_ref() })
    }

    pub fn subclasses(&self) -> Vec<TypeRef> {
        self.all_subclasses().into_iter().filter(|class| !class.has(Flags::HIDDEN)).collect()
    }

    fn all_subclasses(&self) -> Vec<TypeRef> {
        // SAFETY: a class leaves the list before it is freed.
        self.subclasses.borrow().iter().map(|class| unsafe { class.as_ref() }.to_ref()).collect()
    }

    fn keep_list(&self, classes: &[&Type]) -> NonNull<[TypeRef]> {
        let mut lists = self.lists.borrow_mut();
        let is_same =
            |list: &Vec<TypeRef>| list.iter().map(|it| &raw const **it).eq(classes.iter().map(|&it| &raw const *it));
        let index = lists.iter().position(is_same).unwrap_or_else(|| {
            lists.push(classes.iter().map(|class| class.to_ref()).collect());
            lists.len() - 1
        });
        lists[index].as_slice().into()
    }

    pub(crate) fn set_mro(&self, mro: &[&Type]) {
        self.mro.set(self.keep_list(mro));
    }

    /// Replaces the bases, of which `best` is one. The class is no one's subclass until [`Type::join_bases`].
    pub(crate) fn set_bases(&self, bases: &[&Type], best: &Type) {
        assert!(bases.iter().any(|base| base.is(best)));
        self.bases().iter().for_each(|old| old.subclasses.borrow_mut().retain(|class| *class != self.into()));
        self.bases.set(self.keep_list(bases));
        self.base.set(Some(best.into()));
    }

    /// Lists the class among the subclasses of each of its bases.
    pub(crate) fn join_bases(&self) {
        self.bases().iter().for_each(|base| base.subclasses.borrow_mut().push(self.into()));
    }

    /// Notes that an instance of `old` is about to become an instance of this class.
    pub(super) fn succeed(&self, old: &Type) {
        self.former.borrow_mut().entry(ptr::from_ref(old) as usize).or_insert_with(|| old.to_ref());
    }

    /// Removes the uncounted references to classes that are about to be freed, which `is_dying` tells from the rest.
    pub(crate) fn unlink(dying: &[&Type], is_dying: impl Fn(&Header) -> bool) {
        let mut seen = HashSet::new();
        for base in dying.iter().flat_map(|class| class.bases()).filter(|&&base| seen.insert(ptr::from_ref(base))) {
            // SAFETY: no class has been freed yet.
            base.subclasses.borrow_mut().retain(|class| !is_dying(&unsafe { class.as_ref() }.header));
        }
        dying.iter().filter_map(|class| class.weak.get()).for_each(WeakType::clear);
    }

    /// **G.** Lets a trace hold the address of the class, or of one of its shapes. The trace goes if the class does.
    #[inline(always)]
    pub fn pin<M: Machine>(&self, m: M) -> &Type {
        if M::RECORDING && !self.header.is_immortal() {
            m.watch(&self.existence);
        }
        self
    }

    /// Whether freeing the class would cost a trace.
    pub(crate) fn is_traced(&self) -> bool {
        self.existence.has_valid_trace() || self.watch.has_valid_trace()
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
        let dict = self.dict.get_or_init(Dict::unshared);
        let class = self.def.class();
        for def in self.def.defs.iter().chain(hooks::methods(self.def)).copied().flatten() {
            dict.set_name(intern(def.name()), def.materialize(Some(class), None));
        }
        for def in hooks::buffer_methods().iter().filter(|_| self.def.buffer.is_some()) {
            if dict.get_str(def.name()).is_none() && (def.name() == "__buffer__" || !class.is(Bytes::class())) {
                dict.set_str(def.name(), def.materialize(Some(class), None));
            }
        }
        if dict.get_str("__eq__").is_some() && dict.get_str("__hash__").is_none() {
            dict.set_str("__hash__", ());
        }
        if dict.get_str("__doc__").is_none() {
            dict.set_str("__doc__", self.def.doc);
        }
        if self.def.flags.0 & Flags::DICT.0 != 0 && dict.get_str("__dict__").is_none() {
            dict.set_str("__dict__", hooks::instance_dict().materialize(Some(class), None));
        }
        dict
    }

    /// Finds an attribute along the method resolution order.
    #[inline]
    pub fn lookup(&self, name: &Str) -> Option<Value> {
        if let Some((_, found)) = self.cache.borrow().find(name.hash() as u64, |(known, _)| *known == name) {
            return found.clone();
        }
        self.search_and_remember(name)
    }

    #[inline(never)]
    fn search_and_remember(&self, name: &Str) -> Option<Value> {
        let found = self.search(name);
        if let Some(name) = name.as_immortal() {
            self.cache
                .borrow_mut()
                .insert_unique(name.hash() as u64, (name, found.clone()), |(name, _)| name.hash() as u64);
        }
        found
    }

    /// Puts a native class's docstring in its dict. That waits until something could see it.
    pub(crate) fn load_doc(&self) {
        if !self.is_heap() && self.dict().get_str("__doc__").is_some_and(|doc| doc.is_none()) {
            self.dict().set_str("__doc__", manual::of_class(self).and_then(|entry| entry.doc()));
        }
    }

    fn search(&self, name: &Str) -> Option<Value> {
        if name == "__doc__" {
            self.load_doc();
        }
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
    #[inline(always)]
    pub fn inherits(&self, which: Special, def: &'static TypeDef) -> bool {
        #[inline(always)]
        fn identity(class: &Type, which: Special) -> i64 {
            // SAFETY: the borrow ends before the cache is filled.
            match unsafe { class.specials[which as usize].peek() } {
                cached if cached.tag().is_counted() => cached.bits(),
                _ => class.special(which).filter(|method| method.tag().is_counted()).map_or(0, |method| method.bits()),
            }
        }
        let ours = identity(self, which);
        ours != 0 && ours == identity(def.class(), which)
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
        let mut pending = vec![self.to_ref()];
        while let Some(class) = pending.pop() {
            class.version.set(next_version());
            class.invalidations.update(|count| count + u32::from(name.is_some() && class.watch.is_watched()));
            class.watch.invalidate();
            drop(class.cache.take());
            if name.is_none_or(|name| name.as_bytes().starts_with(b"__")) {
                class.specials.iter().for_each(|slot| slot.set(Value::EMPTY));
                if class.is_heap() && class.special(Special::Del).is_some() {
                    class.set_flag(Flags::FINALIZER, true);
                }
            }
            pending.extend(class.all_subclasses());
        }
    }
}

impl From<&Type> for Value {
    #[inline]
    fn from(class: &Type) -> Value {
        class.value()
    }
}
