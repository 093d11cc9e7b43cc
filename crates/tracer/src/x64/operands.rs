//! What x86-64 instructions work on: registers, memory, immediates and conditions.

use std::ops::{BitAnd, BitOr, Not};

/// The general registers by their hardware numbers, and then the sixteen float registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Reg(pub(super) u8);

pub(super) const RAX: Reg = Reg(0);
pub(super) const RCX: Reg = Reg(1);
pub(super) const RDX: Reg = Reg(2);
pub(super) const RSP: Reg = Reg(4);
pub(super) const RDI: Reg = Reg(7);
/// Holds one value of a cycle during a parallel move.
pub(super) const PARKING: Reg = Reg(30);
/// Free for any instruction's own use.
pub(super) const SCRATCH: Reg = Reg(31);
pub(super) const ARGUMENTS: [Reg; 6] = [RDI, Reg(6), RDX, RCX, Reg(8), Reg(9)];

impl Reg {
    pub(super) fn index(self) -> usize {
        self.0.into()
    }

    /// Its number within its own kind.
    pub(super) fn number(self) -> u8 {
        self.0 & 15
    }

    pub(super) fn is_float(self) -> bool {
        self.0 >= 16
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct RegSet(u32);

impl RegSet {
    pub(super) const EMPTY: RegSet = RegSet(0);
    /// All but `rsp`.
    pub(super) const WORDS: RegSet = RegSet(0xffef);
    /// All but [`PARKING`] and [`SCRATCH`].
    pub(super) const FLOATS: RegSet = RegSet(0x3fff_0000);
    pub(super) const ALL: RegSet = RegSet(RegSet::WORDS.0 | RegSet::FLOATS.0);
    /// `rbx`, `rbp` and `r12` to `r15`.
    pub(super) const CALLEE_SAVED: RegSet = RegSet(0xf028);
    pub(super) const CALLER_SAVED: RegSet = RegSet(RegSet::ALL.0 & !RegSet::CALLEE_SAVED.0);

    pub(super) fn of(register: Reg) -> RegSet {
        RegSet(1 << register.0)
    }

    pub(super) fn insert(&mut self, register: Reg) {
        self.0 |= 1 << register.0;
    }

    pub(super) fn remove(&mut self, register: Reg) {
        self.0 &= !(1 << register.0);
    }

    pub(super) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(super) fn first(self) -> Option<Reg> {
        (self.0 != 0).then(|| Reg(self.0.trailing_zeros() as u8))
    }

    /// Those that are also in `wanted`, or all if none is.
    pub(super) fn prefer(self, wanted: RegSet) -> RegSet {
        if (self & wanted).is_empty() { self } else { self & wanted }
    }

    pub(super) fn iter(mut self) -> impl Iterator<Item = Reg> {
        std::iter::from_fn(move || self.first().inspect(|&register| self.remove(register)))
    }
}

impl BitAnd for RegSet {
    type Output = RegSet;

    fn bitand(self, other: RegSet) -> RegSet {
        RegSet(self.0 & other.0)
    }
}

impl BitOr for RegSet {
    type Output = RegSet;

    fn bitor(self, other: RegSet) -> RegSet {
        RegSet(self.0 | other.0)
    }
}

impl Not for RegSet {
    type Output = RegSet;

    fn not(self) -> RegSet {
        RegSet(!self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Label(pub(super) u32);

/// What a jump or an instruction-relative operand refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Label(Label),
    /// This far from the start of the arena, inside it or not.
    Arena(i32),
    /// The nth word of the trace's constant pool.
    Pool(u32),
}

/// What an address starts from. `R` names a register or a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Base<R> {
    Zero,
    At(R),
    /// The `fs` segment.
    Thread,
    /// The start of the arena. There can be no index.
    Arena,
}

/// `base + (index << scale) + displacement`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Address<R> {
    pub(super) base: Base<R>,
    pub(super) index: Option<R>,
    pub(super) scale: u8,
    pub(super) displacement: i32,
}

impl<R: Copy> Address<R> {
    pub(super) fn at(base: R, displacement: i32) -> Address<R> {
        Address { base: Base::At(base), index: None, scale: 0, displacement }
    }

    pub(super) fn map<S>(self, mut f: impl FnMut(R) -> S) -> Address<S> {
        let base = match self.base {
            Base::Zero => Base::Zero,
            Base::At(base) => Base::At(f(base)),
            Base::Thread => Base::Thread,
            Base::Arena => Base::Arena,
        };
        Address { base, index: self.index.map(f), scale: self.scale, displacement: self.displacement }
    }
}

/// An instruction's operand. A constant that cannot be an immediate is read from the pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand<R> {
    Direct(R),
    Memory(Address<R>),
    Constant(i64),
}

impl<R> Operand<R> {
    pub(super) fn immediate(&self) -> Option<i32> {
        if let Operand::Constant(constant) = *self { constant.try_into().ok() } else { None }
    }
}

/// A test of the flags, by its hardware number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Condition(pub(super) u8);

impl Condition {
    pub(super) const OVERFLOW: Condition = Condition(0);
    pub(super) const BELOW: Condition = Condition(2);
    pub(super) const ABOVE_OR_EQUAL: Condition = Condition(3);
    pub(super) const EQUAL: Condition = Condition(4);
    pub(super) const NOT_EQUAL: Condition = Condition(5);
    pub(super) const BELOW_OR_EQUAL: Condition = Condition(6);
    pub(super) const ABOVE: Condition = Condition(7);
    pub(super) const UNORDERED: Condition = Condition(10);
    pub(super) const LESS: Condition = Condition(12);
    pub(super) const GREATER_OR_EQUAL: Condition = Condition(13);
    pub(super) const LESS_OR_EQUAL: Condition = Condition(14);
    pub(super) const GREATER: Condition = Condition(15);

    /// The same relation, when the operands change sides.
    pub(super) fn mirrored(self) -> Condition {
        match self {
            Condition::BELOW | Condition::ABOVE | Condition::BELOW_OR_EQUAL | Condition::ABOVE_OR_EQUAL => {
                Condition(9 - self.0)
            }
            Condition(12..) => Condition(27 - self.0),
            _ => self,
        }
    }

    /// The same relation, between unsigned operands.
    pub(super) fn unsigned(self) -> Condition {
        match self {
            Condition::LESS => Condition::BELOW,
            Condition::GREATER_OR_EQUAL => Condition::ABOVE_OR_EQUAL,
            Condition::LESS_OR_EQUAL => Condition::BELOW_OR_EQUAL,
            Condition::GREATER => Condition::ABOVE,
            _ => self,
        }
    }
}

impl Not for Condition {
    type Output = Condition;

    fn not(self) -> Condition {
        Condition(self.0 ^ 1)
    }
}
