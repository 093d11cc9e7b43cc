//! Native classes as static data. An interpreter makes its own [`Type`] from a definition on first use.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::builtins::dict::layout::Dict;
use crate::object::buffer::Buffer;
use crate::object::class::{CLASS_LAYOUT, Flags, Type};
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::traverse::{Traverse, Visitor};
use crate::object::value::{Tag, Value};

/// How to measure, traverse and drop a payload, given its object's address.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    /// The size of the header and the payload.
    pub(crate) size: usize,
    /// The size of what follows the payload in a variable-sized object.
    pub(crate) tail: Option<unsafe fn(*const u8) -> usize>,
    pub(crate) traverse: unsafe fn(*const u8, &mut Visitor),
    pub(crate) drop: unsafe fn(*mut u8),
}

impl Layout {
    const fn of<T: Traverse>() -> Layout {
        assert!(align_of::<T>() <= 16);
        Layout {
            size: size_of::<Obj<T>>(),
            tail: None,
            // SAFETY: callers pass an object of this layout.
            traverse: |object, visitor| T::traverse(unsafe { &*object.cast::<Obj<T>>() }, visitor),
            // SAFETY: as above, and the object is dead.
            drop: |object| unsafe { object.cast::<Obj<T>>().drop_in_place() },
        }
    }
}

pub(crate) type Finalizer = fn(&Value) -> PyResult<()>;
type Constructor = fn(&[Value]) -> Option<PyResult>;
type ToDict = fn(&Value) -> Option<Ref<Dict>>;

/// See [`TypeDef::plain_key`].
#[derive(Clone, Copy)]
pub(crate) struct PlainKey {
    pub(crate) hash: fn(&Value) -> Option<i64>,
    pub(crate) equals: fn(&Value, &Value) -> Option<bool>,
}

/// The definition of a native class.
pub struct TypeDef {
    pub(crate) name: &'static str,
    pub(crate) doc: Option<&'static str>,
    pub(crate) base: Option<&'static TypeDef>,
    pub(crate) layout: Option<Layout>,
    /// An unrelated class whose payload this one has too.
    pub(crate) twin: Option<&'static TypeDef>,
    pub(crate) tag: Tag,
    pub(crate) flags: Flags,
    pub(crate) slots: usize,
    pub(crate) defs: &'static [&'static [Def]],
    pub(crate) buffer: Option<fn(&Value) -> PyResult<Buffer>>,
    pub(crate) finalizer: Option<Finalizer>,
    pub(crate) needs_finalizer: Option<fn(&Value) -> bool>,
    pub(crate) wraps_tuple: bool,
    pub(crate) to_dict: Option<ToDict>,
    pub(crate) plain_key: Option<PlainKey>,
    pub(crate) constructor: Option<Constructor>,
    /// The place in each interpreter's table of classes, or 0 before any has asked.
    index: AtomicUsize,
}

const MAX_NATIVE_CLASSES: usize = 1024;

sqpyte_tracer::interpreter_local! {
    static CLASSES: [Cell<Option<&'static Type>>; MAX_NATIVE_CLASSES] =
        const { [const { Cell::new(None) }; MAX_NATIVE_CLASSES] };
}

impl TypeDef {
    /// A class without a payload. `name` includes the module, unless that is `builtins`.
    pub const fn plain(name: &'static str) -> TypeDef {
        TypeDef {
            name,
            doc: None,
            base: None,
            layout: None,
            twin: None,
            tag: Tag::Object,
            flags: Flags::NONE,
            slots: 0,
            defs: &[],
            buffer: None,
            finalizer: None,
            needs_finalizer: None,
            wraps_tuple: false,
            to_dict: None,
            plain_key: None,
            constructor: None,
            index: AtomicUsize::new(0),
        }
    }

    /// A class whose instances hold a `T`.
    pub const fn new<T: Traverse>(name: &'static str) -> TypeDef {
        TypeDef { layout: Some(Layout::of::<T>()), ..TypeDef::plain(name) }
    }

    /// `type`, whose instances are classes.
    pub(crate) const fn metaclass(name: &'static str) -> TypeDef {
        TypeDef { layout: Some(CLASS_LAYOUT), tag: Tag::Type, ..TypeDef::plain(name) }
    }

    /// A subclass that keeps its base's payload.
    pub const fn derived(name: &'static str, base: &'static TypeDef) -> TypeDef {
        TypeDef::plain(name).base(base)
    }

    /// A class with the payload and the tag of `twin`, of which it is no subclass.
    pub(crate) const fn twin(name: &'static str, twin: &'static TypeDef, tag: Tag) -> TypeDef {
        TypeDef { twin: Some(twin), tag, ..TypeDef::plain(name) }
    }

    pub const fn exception(name: &'static str, base: &'static TypeDef) -> TypeDef {
        TypeDef::derived(name, base).subclassable()
    }

    /// Sets the base. At most one of the two classes may have a payload of its own.
    pub const fn base(self, base: &'static TypeDef) -> TypeDef {
        TypeDef { base: Some(base), ..self }
    }

    /// Sets a base that has a payload too.
    ///
    /// # Safety
    /// This class's payload must be `repr(C)` and start with the base's.
    pub const unsafe fn extends(self, base: &'static TypeDef) -> TypeDef {
        self.base(base).flag(Flags::EXTENDS_PAYLOAD)
    }

    /// Sets the methods. A class in a `layout` module has none here: `src/hooks.rs` pairs it with its own.
    pub const fn defs(self, defs: &'static [&'static [Def]]) -> TypeDef {
        TypeDef { defs, ..self }
    }

    pub const fn doc(self, doc: &'static str) -> TypeDef {
        TypeDef { doc: Some(doc), ..self }
    }

    pub const fn subclassable(self) -> TypeDef {
        self.flag(Flags::SUBCLASSABLE)
    }

    pub const fn weakrefs(self) -> TypeDef {
        self.flag(Flags::WEAKREFS)
    }

    /// Gives instances a `__dict__`.
    pub const fn with_dict(self) -> TypeDef {
        self.flag(Flags::DICT)
    }

    /// Lets guest code set the class's attributes.
    pub const fn mutable(self) -> TypeDef {
        self.flag(Flags::MUTABLE)
    }

    /// Lets sequence patterns match instances.
    pub const fn sequence(self) -> TypeDef {
        self.flag(Flags::SEQUENCE)
    }

    /// Lets mapping patterns match instances.
    pub const fn mapping(self) -> TypeDef {
        self.flag(Flags::MAPPING)
    }

    /// Says that `+` and `*` concatenate and repeat, so the other operand's reflected method comes first.
    pub const fn concatenates(self) -> TypeDef {
        self.flag(Flags::CONCATENATES)
    }

    /// Lets a class pattern with one positional sub-pattern match the instance itself.
    pub const fn matches_self(self) -> TypeDef {
        self.flag(Flags::MATCHES_SELF)
    }

    /// Says that the payload is `repr(C)` and starts with a tuple that never changes, and that `__iter__` gives its items.
    pub const fn wraps_tuple(self) -> TypeDef {
        TypeDef { wraps_tuple: true, ..self }
    }

    /// Gives `dict(instance)` a short cut past `keys` and `__getitem__`. It may decline, and runs no guest code.
    pub const fn plain_mapping(self, to_dict: ToDict) -> TypeDef {
        TypeDef { to_dict: Some(to_dict), ..self }
    }

    /// Lets dicts and sets find exact instances with no method called, in traces too. The two functions give what
    /// `__hash__` and `__eq__` would, or decline. They run no guest code, and an answer never changes.
    pub const fn plain_key(
        self,
        hash: fn(&Value) -> Option<i64>,
        equals: fn(&Value, &Value) -> Option<bool>,
    ) -> TypeDef {
        TypeDef { plain_key: Some(PlainKey { hash, equals }), ..self }
    }

    /// Gives a call of the class itself, with no keywords, a short cut past `__new__` and `__init__`. It may decline.
    pub(crate) const fn constructor(self, constructor: Constructor) -> TypeDef {
        TypeDef { constructor: Some(constructor), ..self }
    }

    /// Adds hidden values to each instance, after those of its bases. See [`Value::slot`].
    pub const fn slots(self, slots: usize) -> TypeDef {
        TypeDef { slots, ..self }
    }

    pub const fn buffer(self, export: fn(&Value) -> PyResult<Buffer>) -> TypeDef {
        TypeDef { buffer: Some(export), ..self }
    }

    /// Runs `finalizer`, which may run guest code, soon after an instance's last reference goes.
    pub const fn finalizer(self, finalizer: Finalizer) -> TypeDef {
        TypeDef { finalizer: Some(finalizer), ..self }.flag(Flags::FINALIZER)
    }

    /// Skips the finalizer unless `needed`, which runs in the destructor, says otherwise.
    pub const fn finalize_if(self, needed: fn(&Value) -> bool) -> TypeDef {
        TypeDef { needs_finalizer: Some(needed), ..self }
    }

    pub(crate) const fn flag(self, flag: Flags) -> TypeDef {
        TypeDef { flags: self.flags.with(flag), ..self }
    }

    pub(crate) const fn tagged(self, tag: Tag) -> TypeDef {
        TypeDef { tag, ..self }
    }

    /// Makes the payload variable-sized.
    pub(crate) const fn tail(self, tail: unsafe fn(*const u8) -> usize) -> TypeDef {
        let Some(layout) = self.layout else { panic!("a tail follows a payload") };
        TypeDef { layout: Some(Layout { tail: Some(tail), ..layout }), ..self }
    }

    /// This interpreter's class.
    #[inline]
    pub fn class(&'static self) -> &'static Type {
        match CLASSES.with(|classes| classes[self.index.load(Relaxed) % MAX_NATIVE_CLASSES].get()) {
            Some(class) => class,
            None => Type::from_def(self),
        }
    }

    pub(crate) fn register(&self, class: &'static Type) {
        static NEXT: AtomicUsize = AtomicUsize::new(1);
        if self.index.load(Relaxed) == 0 {
            // Of two threads that race here, the loser wastes an index.
            let _ = self.index.compare_exchange(0, NEXT.fetch_add(1, Relaxed), Relaxed, Relaxed);
        }
        CLASSES.with(|classes| classes[self.index.load(Relaxed)].set(Some(class)));
    }
}

/// Makes a Rust type the payload of a class: `native_type!(Deque, "collections.deque", &[METHODS], .subclassable())`.
/// Starting with `pub DEQUE =` also names the definition, for use as a base.
#[macro_export]
macro_rules! native_type {
    ($vis:vis $def:ident = $payload:ty, $name:expr, $defs:expr $(, $($option:tt)*)?) => {
        $vis static $def: $crate::TypeDef = $crate::TypeDef::new::<$payload>($name).defs($defs) $($($option)*)?;

        // SAFETY: the definition is made for this payload.
        #[allow(unsafe_code)]
        unsafe impl $crate::Payload for $payload {
            #[inline(always)]
            fn def() -> &'static $crate::TypeDef {
                &$def
            }

            const TAG: $crate::Tag = $crate::Tag::Object;
        }
    };
    ($payload:ty, $($rest:tt)*) => {
        const _: () = {
            $crate::native_type!(DEFINITION = $payload, $($rest)*);
        };
    };
}

/// As [`native_type!`], for a class with a tag of its own.
macro_rules! tagged_type {
    ($tag:ident, $vis:vis $def:ident = $payload:ty, $name:expr, $defs:expr $(, $($option:tt)*)?) => {
        $vis static $def: $crate::object::typedef::TypeDef = $crate::object::typedef::TypeDef::new::<$payload>($name).defs($defs).tagged($crate::object::value::Tag::$tag) $($($option)*)?;

        // SAFETY: the definition is made for this payload, and has this tag.
        #[allow(unsafe_code)]
        unsafe impl $crate::object::reference::Payload for $payload {
            #[inline(always)]
            fn def() -> &'static $crate::object::typedef::TypeDef {
                &$def
            }

            const TAG: $crate::object::value::Tag = $crate::object::value::Tag::$tag;
        }
    };
}
pub(crate) use tagged_type;
