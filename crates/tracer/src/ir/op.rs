//! The operations of a trace. None belongs to any guest language.

use super::{Binary, Unary};
use crate::machine::call::Callee;
use crate::{Effects, Field, Layout};

/// Which kind of register holds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Word,
    Float,
}

/// The arguments of a call, all words.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Arguments<R>([Option<R>; 6]);

impl<R: Copy> Arguments<R> {
    pub(crate) fn iter(&self) -> impl Iterator<Item = R> {
        self.0.iter().map_while(|argument| *argument)
    }
}

impl<R: Copy> FromIterator<R> for Arguments<R> {
    fn from_iter<I: IntoIterator<Item = R>>(items: I) -> Self {
        let mut items = items.into_iter().fuse();
        let arguments = Arguments(std::array::from_fn(|_| items.next()));
        assert!(items.next().is_none(), "a call takes at most six arguments");
        arguments
    }
}

/// One operation, with operands of type `R`: words while it executes, and [`Ref`](super::Ref)s once it is in a trace.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op<R> {
    /// Removed. The back end skips it.
    Nop,
    /// The nth value that a side trace inherits from its parent's exit. These come first.
    Param(u32, Type),
    Const(i64),
    /// A float constant, as bits.
    Real(i64),
    Unary(Unary, R),
    Binary(Binary, R, R),
    /// The second word if the first is not zero, else the third.
    Select(R, R, R),

    /// From a base.
    Load(Field, R),
    /// To a base, a value.
    Store(Field, R, R),
    Prefetch(R),

    /// Leaves by `exit` unless `(condition != 0) == holds`.
    Guard {
        condition: R,
        holds: bool,
        exit: u32,
    },
    /// Gives the callee's first word.
    Call(&'static Callee, Arguments<R>),
    /// The second word of the call just before it.
    Second(R),

    /// A block with a count of one.
    Alloc(Layout),
    Free(Layout, R),
    /// If the tag's low bit is set, adds one to the object's count.
    Retain(R, R),
    /// If the tag's low bit is set, takes one from the object's count, and at zero calls the destructor.
    Release(R, R),
    /// An object's count.
    Count(R),

    /// Where the repeated part of the trace begins. Its phis come straight after it.
    Loop,
    /// The given value on the first iteration, and then whatever [`Ending::Loop`](super::Ending::Loop) passes back.
    Phi(Type, R),

    /// A hint that the optimiser consumes: see [`Machine::assume`](crate::Machine::assume).
    Assume(Field, R, R),
    /// A hint that the optimiser consumes: see [`Machine::barrier`](crate::Machine::barrier).
    Barrier(Effects),
    /// What follows comes from the nth location. It makes no code.
    Mark(u32),
}

impl<R: Copy> Op<R> {
    /// The same operation on other operands.
    #[inline]
    pub(crate) fn map<S: Copy>(&self, mut f: impl FnMut(R) -> S) -> Op<S> {
        match *self {
            Op::Nop => Op::Nop,
            Op::Param(index, ty) => Op::Param(index, ty),
            Op::Const(value) => Op::Const(value),
            Op::Real(bits) => Op::Real(bits),
            Op::Unary(op, a) => Op::Unary(op, f(a)),
            Op::Binary(op, a, b) => Op::Binary(op, f(a), f(b)),
            Op::Select(condition, yes, no) => Op::Select(f(condition), f(yes), f(no)),
            Op::Load(field, base) => Op::Load(field, f(base)),
            Op::Store(field, base, value) => Op::Store(field, f(base), f(value)),
            Op::Prefetch(address) => Op::Prefetch(f(address)),
            Op::Guard { condition, holds, exit } => Op::Guard { condition: f(condition), holds, exit },
            Op::Call(callee, arguments) => Op::Call(callee, Arguments(arguments.0.map(|a| a.map(&mut f)))),
            Op::Second(call) => Op::Second(f(call)),
            Op::Alloc(layout) => Op::Alloc(layout),
            Op::Free(layout, object) => Op::Free(layout, f(object)),
            Op::Retain(tag, object) => Op::Retain(f(tag), f(object)),
            Op::Release(tag, object) => Op::Release(f(tag), f(object)),
            Op::Count(object) => Op::Count(f(object)),
            Op::Loop => Op::Loop,
            Op::Phi(ty, first) => Op::Phi(ty, f(first)),
            Op::Assume(field, base, value) => Op::Assume(field, f(base), f(value)),
            Op::Barrier(effects) => Op::Barrier(effects),
            Op::Mark(location) => Op::Mark(location),
        }
    }

    /// Visits the operands. What a guard's exit needs is not among them.
    #[inline]
    pub(crate) fn for_each_operand(&self, f: impl FnMut(R)) {
        self.map(f);
    }

    /// The type of the result, if there is one.
    pub(crate) fn result(&self) -> Option<Type> {
        match *self {
            Op::Param(_, ty) | Op::Phi(ty, _) => Some(ty),
            Op::Real(_) => Some(Type::Float),
            Op::Unary(op, _) => Some(op.signature().1),
            Op::Binary(op, ..) => Some(op.signature().1),
            Op::Const(_) | Op::Select(..) | Op::Load(..) | Op::Call(..) | Op::Second(_) => Some(Type::Word),
            Op::Alloc(_) | Op::Count(_) => Some(Type::Word),
            _ => None,
        }
    }

    /// Whether it changes the guest's state, so that its step cannot be run again.
    pub(crate) fn acts(&self) -> bool {
        match self {
            Op::Call(callee, _) => callee.effects.acts,
            _ => matches!(self, Op::Store(..) | Op::Alloc(_) | Op::Free(..) | Op::Retain(..) | Op::Release(..)),
        }
    }
}
