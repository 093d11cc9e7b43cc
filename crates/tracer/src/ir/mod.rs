//! Traces: straight lines of operations in SSA form, where an operation's position is its name.
//!
//! A recorded trace has no exits: every store is already in place when a guard fails. The optimiser delays stores,
//! counts and allocations, and gives each guard an [`Exit`] that catches up with them.

mod arithmetic;
#[cfg(test)]
mod eval;
mod op;
#[cfg(test)]
pub(crate) mod parse;
mod print;
mod verify;

use std::num::NonZeroU32;
use std::ops::Index;

pub(crate) use arithmetic::{Binary, Unary};
#[cfg(test)]
pub(crate) use eval::eval;
pub(crate) use op::{Op, Type};
#[cfg(test)]
pub(crate) use parse::parse;
pub(crate) use print::Printer;

/// The name of an operation, and of its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ref(NonZeroU32);

impl Ref {
    #[inline]
    pub(crate) fn new(index: usize) -> Ref {
        Ref(NonZeroU32::MIN.saturating_add(index as u32))
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// What happens after the last operation.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Ending {
    /// Return to the driver.
    #[default]
    Leave,
    /// Jump to the code whose address is in the cell at this address. It takes no values: all state is in memory.
    Jump(usize),
    /// Go back to [`Op::Loop`] (in a recorded trace, to the start), giving each phi its next value, all at once.
    Loop(Vec<(Ref, Ref)>),
}

/// A way out of a trace. Neighbouring guards often share one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exit {
    /// The values that the exit needs. None is a constant.
    pub(crate) live: Vec<Ref>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    pub(crate) ops: Vec<Op<Ref>>,
    pub(crate) exits: Vec<Exit>,
    pub(crate) ending: Ending,
}

impl Trace {
    #[inline]
    pub(crate) fn push(&mut self, op: Op<Ref>) -> Ref {
        self.ops.push(op);
        Ref::new(self.ops.len() - 1)
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = (Ref, &Op<Ref>)> {
        self.ops.iter().enumerate().map(|(index, op)| (Ref::new(index), op))
    }

    /// The value of an integer constant.
    #[inline]
    pub(crate) fn constant(&self, name: Ref) -> Option<i64> {
        if let Op::Const(value) = self[name] { Some(value) } else { None }
    }
}

impl Index<Ref> for Trace {
    type Output = Op<Ref>;

    #[inline]
    fn index(&self, name: Ref) -> &Op<Ref> {
        &self.ops[name.index()]
    }
}
