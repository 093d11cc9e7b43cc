//! What instructions work on: registers, memory, constants and conditions.

use std::ops::{BitAnd, BitOr, Not};

use super::target::{self, Origin};

/// A general register by its hardware number, or else a float register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Reg(u8);

impl Reg {
    pub(super) const COUNT: usize = 64;

    pub(super) const fn word(number: u8) -> Reg {
        Reg(number)
    }

    pub(super) const fn float(number: u8) -> Reg {
        Reg(32 + number)
    }

    pub(super) fn index(self) -> usize {
        self.0.into()
    }

    pub(super) fn is_float(self) -> bool {
        self.0 >= 32
    }
}

/// Its number within its own kind, which is what `dynasm!` takes.
impl From<Reg> for u8 {
    fn from(register: Reg) -> u8 {
        register.0 & 31
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct RegSet(u64);

impl RegSet {
    pub(super) const EMPTY: RegSet = RegSet(0);
    /// Those that values may have.
    pub(super) const ALL: RegSet = target::ALLOCATED;
    pub(super) const WORDS: RegSet = RegSet(RegSet::ALL.0 & RegSet::new(!0, 0).0);
    pub(super) const FLOATS: RegSet = RegSet(RegSet::ALL.0 & RegSet::new(0, !0).0);
    pub(super) const CALLEE_SAVED: RegSet = target::CALLEE_SAVED;
    pub(super) const CALLER_SAVED: RegSet = RegSet(RegSet::ALL.0 & !RegSet::CALLEE_SAVED.0);

    /// From a bit for each hardware number.
    pub(super) const fn new(words: u32, floats: u32) -> RegSet {
        RegSet(words as u64 | (floats as u64) << 32)
    }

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

/// A place in memory. `R` names a register or a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Address<R> {
    /// `base + (index << scale) + displacement`.
    Based { base: R, index: Option<(R, u8)>, displacement: i32 },
    /// So far from something that the processor can address without a register.
    Fixed(Origin, i32),
}

impl<R: Copy> Address<R> {
    pub(super) fn at(base: R, displacement: i32) -> Address<R> {
        Address::Based { base, index: None, displacement }
    }

    pub(super) fn indexed(base: R, index: R, scale: u8) -> Address<R> {
        Address::Based { base, index: Some((index, scale)), displacement: 0 }
    }

    pub(super) fn map<S>(self, mut f: impl FnMut(R) -> S) -> Address<S> {
        match self {
            Address::Based { base, index, displacement } => {
                Address::Based { base: f(base), index: index.map(|(index, scale)| (f(index), scale)), displacement }
            }
            Address::Fixed(origin, offset) => Address::Fixed(origin, offset),
        }
    }
}

/// An instruction's operand. A constant that cannot be an immediate is read from the pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand<R> {
    Direct(R),
    Memory(Address<R>),
    Constant(i64),
}

/// An operand once registers have been given out.
pub(super) type Arg = Operand<Reg>;

/// The outcome of a comparison. `Below` and `Above` are for unsigned words. Floats that are unordered count as `Less`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Condition {
    Equal,
    NotEqual,
    Less,
    GreaterOrEqual,
    LessOrEqual,
    Greater,
    Below,
    AboveOrEqual,
    BelowOrEqual,
    Above,
    Unordered,
    Ordered,
}

use Condition::*;

impl Condition {
    /// The same relation between words, when they change sides.
    pub(super) fn mirrored(self) -> Condition {
        match self {
            Less => Greater,
            Greater => Less,
            LessOrEqual => GreaterOrEqual,
            GreaterOrEqual => LessOrEqual,
            Below => Above,
            Above => Below,
            BelowOrEqual => AboveOrEqual,
            AboveOrEqual => BelowOrEqual,
            Equal | NotEqual | Unordered | Ordered => self,
        }
    }

    /// The same relation, between unsigned operands.
    pub(super) fn unsigned(self) -> Condition {
        match self {
            Less => Below,
            GreaterOrEqual => AboveOrEqual,
            LessOrEqual => BelowOrEqual,
            Greater => Above,
            _ => self,
        }
    }
}

impl Not for Condition {
    type Output = Condition;

    fn not(self) -> Condition {
        match self {
            Equal => NotEqual,
            NotEqual => Equal,
            Less => GreaterOrEqual,
            GreaterOrEqual => Less,
            LessOrEqual => Greater,
            Greater => LessOrEqual,
            Below => AboveOrEqual,
            AboveOrEqual => Below,
            BelowOrEqual => Above,
            Above => BelowOrEqual,
            Unordered => Ordered,
            Ordered => Unordered,
        }
    }
}
