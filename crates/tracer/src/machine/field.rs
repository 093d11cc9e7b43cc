//! How an interpreter describes its memory, so that the optimiser can tell which accesses may touch the same bytes.
//!
//! Two accesses are independent if their classes differ, if their declared offsets differ, or if they belong to two
//! different alias sets. So describe the same bytes by the same class, offset and width everywhere, and an array's
//! elements as one field with a computed base (or [`Field::shifted`]). Memory without such structure is
//! [`raw`](Field::raw).

/// A kind of memory, numbered below 64. Calls declare their effects by class.
/// The framework uses those below [`Class::FIRST_FREE`]; interpreters share out the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Class(pub u8);

impl Class {
    /// The pointer to the running activation.
    pub const TOP: Class = Class(0);
    /// An activation's kind and parent.
    pub const ACTIVATION: Class = Class(1);
    /// Whether traces are still valid. A call that may invalidate or drop a [`Watch`](crate::Watch) writes it.
    pub const WATCHES: Class = Class(2);
    pub(crate) const STRESS: Class = Class(3);
    pub const FIRST_FREE: u8 = 4;
}

/// A set of classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Classes(pub(crate) u64);

impl Classes {
    pub const NONE: Classes = Classes(0);
    pub const ALL: Classes = Classes(u64::MAX);

    #[inline]
    pub const fn of(classes: &[Class]) -> Classes {
        let (mut bits, mut i) = (0, 0);
        while i < classes.len() {
            bits |= 1 << classes[i].0;
            i += 1;
        }
        Classes(bits)
    }

    #[inline]
    pub const fn and(self, other: Classes) -> Classes {
        Classes(self.0 | other.0)
    }

    #[inline]
    pub const fn contains(self, class: Class) -> bool {
        self.0 >> class.0 & 1 != 0
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Class> {
        let nonempty = |bits: u64| (bits != 0).then_some(bits);
        std::iter::successors(nonempty(self.0), move |bits| nonempty(bits & (bits - 1)))
            .map(|bits| Class(bits.trailing_zeros() as u8))
    }
}

/// The size of a field, and how a load extends it to a word. A float is stored as its bits, in a `Word`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    Word,
}

impl Width {
    #[inline]
    pub(crate) const fn bytes(self) -> i32 {
        match self {
            Width::U8 | Width::I8 => 1,
            Width::U16 | Width::I16 => 2,
            Width::U32 | Width::I32 => 4,
            Width::Word => 8,
        }
    }

    #[inline]
    pub(crate) const fn is_signed(self) -> bool {
        matches!(self, Width::I8 | Width::I16 | Width::I32 | Width::Word)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Mutability {
    Plain,
    Immutable,
    Raw,
    Volatile,
}

/// A place in memory, relative to some base address.
#[derive(Clone, Copy, Debug, Eq)]
pub struct Field {
    pub(crate) name: &'static str,
    /// The declared offset, which identifies the field within its class.
    pub(crate) offset: i32,
    /// The distance from the base: the declared offset, plus any shift.
    pub(crate) displacement: i32,
    pub(crate) alias_set: u32,
    pub(crate) class: Class,
    pub(crate) width: Width,
    pub(crate) mutability: Mutability,
}

/// The name is only for listings.
impl PartialEq for Field {
    fn eq(&self, other: &Field) -> bool {
        let place = |it: &Field| (it.offset, it.displacement, it.alias_set, it.class, it.width, it.mutability);
        place(self) == place(other)
    }
}

impl Field {
    #[inline]
    pub const fn new(name: &'static str, class: Class, offset: usize, width: Width) -> Field {
        let offset = offset as i32;
        Field { name, offset, displacement: offset, alias_set: 0, class, width, mutability: Mutability::Plain }
    }

    /// A field that is set once, before its object is first read. No call changes it, and with a constant base a
    /// load is a constant. Calls need not declare that they read it if only [`Machine::alloc`](super::Machine::alloc)'s
    /// step or native code sets it.
    #[inline]
    pub const fn immutable(self) -> Field {
        Field { mutability: Mutability::Immutable, ..self }
    }

    /// Unstructured bytes, perhaps unaligned and accessed at several widths. Repeated loads are shared, but a store
    /// happens at once and may change anything in the class.
    #[inline]
    pub const fn raw(self) -> Field {
        Field { mutability: Mutability::Raw, ..self }
    }

    /// A field whose every load and store is really made, such as a flag that a signal handler sets.
    #[inline]
    pub const fn volatile(self) -> Field {
        Field { mutability: Mutability::Volatile, ..self }
    }

    /// The same field of a record that lies `bytes` further on: an array element with a constant index.
    #[inline]
    pub const fn shifted(self, bytes: i32) -> Field {
        Field { displacement: self.displacement + bytes, ..self }
    }

    /// Narrows the class: accesses in different alias sets never overlap. Set 0, the default, may overlap any.
    /// Use what is constant in a trace, such as the program that a register belongs to, or a slot's index.
    #[inline]
    pub const fn in_alias_set(self, alias_set: u32) -> Field {
        Field { alias_set, ..self }
    }

    /// # Safety
    /// The field must be readable at `base`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn read(self, base: i64) -> i64 {
        let at = base.wrapping_add(self.displacement as i64) as *const u8;
        // SAFETY: the caller's promise.
        unsafe {
            if matches!(self.mutability, Mutability::Volatile) {
                std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
            }
            match self.width {
                Width::U8 => *at as i64,
                Width::I8 => *at as i8 as i64,
                Width::U16 => at.cast::<u16>().read_unaligned() as i64,
                Width::I16 => at.cast::<i16>().read_unaligned() as i64,
                Width::U32 => at.cast::<u32>().read_unaligned() as i64,
                Width::I32 => at.cast::<i32>().read_unaligned() as i64,
                Width::Word => at.cast::<i64>().read_unaligned(),
            }
        }
    }

    /// # Safety
    /// The field must be writable at `base`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn write(self, base: i64, value: i64) {
        // SAFETY: the caller's promise.
        unsafe { self.width.write(base.wrapping_add(self.displacement as i64), value) }
    }
}

impl Width {
    /// # Safety
    /// So many bytes must be writable at `address`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn write(self, address: i64, value: i64) {
        let at = address as *mut u8;
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Width::U8 | Width::I8 => *at = value as u8,
                Width::U16 | Width::I16 => at.cast::<u16>().write_unaligned(value as u16),
                Width::U32 | Width::I32 => at.cast::<u32>().write_unaligned(value as u32),
                Width::Word => at.cast::<i64>().write_unaligned(value),
            }
        }
    }
}

/// What the optimiser must know of an object in order to do without it.
///
/// Everything that the object owns lies between `owned_from` and its end, as pairs of words: a tag, and a payload
/// that is a counted reference if the tag's low bit is set. When a removed object dies, those are released and its
/// destructor never runs. Other fields may hold anything, uncounted pointers included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub(crate) size: u32,
    pub(crate) owned_from: u32,
    pub(crate) needs_destructor: bool,
    pub(crate) classes: Classes,
}

impl Layout {
    #[inline]
    pub const fn new(size: usize, owned_from: usize) -> Layout {
        Layout { size: size as u32, owned_from: owned_from as u32, needs_destructor: false, classes: Classes::ALL }
    }

    /// For an object whose destructor does more than release its pairs. It is removed only if it ends by
    /// [`Machine::free`](super::Machine::free).
    #[inline]
    pub const fn with_destructor(self) -> Layout {
        Layout { needs_destructor: true, ..self }
    }

    /// Names the classes of the object's mutable fields, so that freeing it disturbs no others.
    #[inline]
    pub const fn in_classes(self, classes: Classes) -> Layout {
        Layout { classes, ..self }
    }
}
