//! The fields of instructions. [`Operand`] and [`Dst`] keep their flags in the four low bits, so
//! that masking them off leaves the byte offset of a 16-byte slot.

/// The index of a slot in the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub u16);

impl Slot {
    #[inline(always)]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// The distance in bytes from the frame's first slot.
    #[inline(always)]
    pub const fn offset(self) -> usize {
        self.index() * 16
    }

    /// The slot `count` places further on.
    #[inline(always)]
    pub const fn plus(self, count: u16) -> Slot {
        Slot(self.0.wrapping_add(count))
    }
}

/// A value that an instruction reads: a borrowed constant, a borrowed slot (a local or a
/// temporary), or a temporary that the instruction consumes. To consume is to move the reference
/// elsewhere or release it, and to leave the slot empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operand(pub u32);

impl Operand {
    pub const CONSUMED: u32 = 1;
    pub const CONSTANT: u32 = 2;

    /// An entry of [`Body::constants`](super::Body::constants).
    pub const fn constant(index: u32) -> Operand {
        Operand(index << 4 | Self::CONSTANT)
    }

    pub const fn borrow(slot: Slot) -> Operand {
        Operand(slot.offset() as u32)
    }

    pub const fn consume(slot: Slot) -> Operand {
        Operand(slot.offset() as u32 | Self::CONSUMED)
    }

    #[inline(always)]
    pub const fn is_constant(self) -> bool {
        self.0 & Self::CONSTANT != 0
    }

    #[inline(always)]
    pub const fn is_consumed(self) -> bool {
        self.0 & Self::CONSUMED != 0
    }

    /// The index among the constants, or in the frame.
    #[inline(always)]
    pub const fn index(self) -> usize {
        (self.0 >> 4) as usize
    }

    /// Sixteen times the index.
    #[inline(always)]
    pub const fn offset(self) -> usize {
        (self.0 & !15) as usize
    }

    /// The slot of an operand that is not a constant.
    #[inline(always)]
    pub const fn slot(self) -> Slot {
        Slot(self.index() as u16)
    }
}

/// Where an instruction puts an owned reference: a local, whose old value (if it has one) is
/// released after the write, or a temporary, which is empty once the operands are consumed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dst(pub u32);

impl Dst {
    pub const LOCAL: u32 = 1;

    pub const fn local(slot: Slot) -> Dst {
        Dst(slot.offset() as u32 | Self::LOCAL)
    }

    pub const fn temporary(slot: Slot) -> Dst {
        Dst(slot.offset() as u32)
    }

    #[inline(always)]
    pub const fn is_local(self) -> bool {
        self.0 & Self::LOCAL != 0
    }

    #[inline(always)]
    pub const fn index(self) -> usize {
        (self.0 >> 4) as usize
    }

    /// The distance in bytes from the frame's first slot.
    #[inline(always)]
    pub const fn offset(self) -> usize {
        (self.0 & !15) as usize
    }

    #[inline(always)]
    pub const fn slot(self) -> Slot {
        Slot(self.index() as u16)
    }

    /// The destination of the same kind `count` slots further on.
    #[inline(always)]
    pub const fn plus(self, count: u16) -> Dst {
        Dst(self.0 + count as u32 * 16)
    }
}

/// Where a jump goes: an index into [`Body::instrs`](super::Body::instrs).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target(pub u32);

impl Target {
    #[inline(always)]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A field of an instruction, for passes that treat all instructions alike.
pub(crate) enum Field<'a> {
    Operand(Operand),
    Dst(Dst),
    Slot(Slot),
    Target(&'a mut Target),
    Number(u32),
    Flag(bool),
    Word(&'static str),
}

pub(super) trait AsField {
    fn as_field(&mut self) -> Field<'_>;
}

macro_rules! fields {
    ($($kind:ty => $variant:ident),*) => {$(
        impl AsField for $kind {
            fn as_field(&mut self) -> Field<'_> {
                Field::$variant((*self).into())
            }
        }
    )*};
}

fields!(Operand => Operand, Dst => Dst, Slot => Slot, u8 => Number, u16 => Number, u32 => Number, bool => Flag);

impl AsField for Target {
    fn as_field(&mut self) -> Field<'_> {
        Field::Target(self)
    }
}

/// Declares a one-byte enum, with the list of its variants in order.
macro_rules! byte_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[repr(u8)]
        pub enum $name {
            $($(#[$variant_doc])* $variant),*
        }

        impl $name {
            /// Every variant, indexed by its discriminant.
            pub const ALL: &[$name] = &[$($name::$variant),*];
        }

        impl $crate::bytecode::operand::AsField for $name {
            fn as_field(&mut self) -> $crate::bytecode::Field<'_> {
                $crate::bytecode::Field::Word([$(stringify!($variant)),*][*self as usize])
            }
        }

        impl $crate::serial::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                out.push(*self as u8);
            }

            fn get(input: &mut $crate::serial::Reader) -> Self {
                Self::ALL[usize::from(input.byte())]
            }
        }
    };
}
pub(super) use byte_enum;

byte_enum! {
    /// `+ - * @ / // % ** << >> & | ^`.
    BinaryOp { Add, Sub, Mul, MatMul, TrueDiv, FloorDiv, Mod, Pow, LShift, RShift, And, Or, Xor }
}

byte_enum! {
    /// `- + ~ not`.
    UnaryOp { Neg, Pos, Invert, Not }
}

byte_enum! {
    /// The rich comparisons, in CPython's order.
    CompareOp { Lt, Le, Eq, Ne, Gt, Ge }
}

byte_enum! {
    /// What follows `!` in a replacement field.
    Conversion { None, Str, Repr, Ascii }
}

byte_enum! {
    /// `__enter__`, `__exit__`, `__aenter__` and `__aexit__`.
    Special { Enter, Exit, AsyncEnter, AsyncExit }
}
