//! A trace after instruction selection: the shapes that processors have, on values that have no registers yet.
//!
//! An operand may be in memory. Where the processor has no such form, it loads a scratch register first.

use std::ops::Not;

use super::operands::{Address, Condition, Operand};
use crate::Width;
use crate::ir::{Binary, Ref, Trace, Type, Unary};

/// The result of the trace's operation with this index, or a temporary numbered after them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Value(pub(super) u32);

impl Value {
    pub(super) fn of(name: Ref) -> Value {
        Value(name.index() as u32)
    }

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

pub(super) type Input = Operand<Value>;

/// How a test sets the flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    /// By subtraction. Only memory is compared at less than a word, and only with an immediate.
    Words(Width),
    /// By `and`, likewise.
    Bits(Width),
    Floats,
    /// As `Floats`, but unordered operands are not equal. That may take two jumps, so only guards use it.
    FloatEquality,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Test {
    pub(super) comparison: Comparison,
    pub(super) left: Input,
    pub(super) right: Input,
    pub(super) condition: Condition,
}

impl Not for Test {
    type Output = Test;

    fn not(self) -> Test {
        Test { condition: !self.condition, ..self }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Inst {
    /// Defines the parameters.
    Entry,
    /// Defines the phis.
    Loop,
    /// Copies or loads, to a register of either kind, and extends.
    Move(Width, Input),
    Lea(Address<Value>),
    /// Stores a value or an immediate.
    Store(Width, Address<Value>, Input),
    /// Adds, subtracts or logically combines a value or an immediate into a word of memory.
    Modify(Binary, Address<Value>, Input),
    Prefetch(Address<Value>),
    Unary(Unary, Input),
    Binary(Binary, Input, Input),
    /// The upper word of a signed product.
    MultiplyHigh(Input, i64),
    /// `!a & b`.
    AndNot(Value, Input),
    /// `a & (a - 1)`.
    ClearLowest(Input),
    /// 1 or 0.
    Set(Test),
    Select(Test, Input, Input),
    /// Takes the exit if the test holds.
    ExitIf(Test, u32),
    /// Adds, subtracts or multiplies, or else takes the exit on overflow.
    Checked(Binary, Input, Input, u32),
    /// Calls an address with values and constants. It may define a second result.
    Call(usize, Box<[Input]>, Option<Value>),
    /// The first block of the free list at this address, for this size. An empty list is filled.
    FirstFree(Address<Value>, u32),
    /// The tag, unless it is known to be odd, and the object.
    Retain(Option<Value>, Value),
    Release(Option<Value>, Value),
}

impl Inst {
    /// Visits the values that it reads. What its exit needs is not among them.
    pub(super) fn for_each_use(&self, mut visit: impl FnMut(Value)) {
        let mut inputs = |inputs: &[Input]| {
            for input in inputs {
                match *input {
                    Input::Direct(value) => visit(value),
                    Input::Memory(address) => drop(address.map(&mut visit)),
                    Input::Constant(_) => {}
                }
            }
        };
        match *self {
            Inst::Entry | Inst::Loop => {}
            Inst::Move(_, a) | Inst::Unary(_, a) | Inst::MultiplyHigh(a, _) | Inst::ClearLowest(a) => inputs(&[a]),
            Inst::AndNot(a, b) => inputs(&[Input::Direct(a), b]),
            Inst::Lea(address) | Inst::Prefetch(address) | Inst::FirstFree(address, _) => {
                inputs(&[Input::Memory(address)]);
            }
            Inst::Store(_, address, a) | Inst::Modify(_, address, a) => inputs(&[Input::Memory(address), a]),
            Inst::Binary(_, a, b) | Inst::Checked(_, a, b, _) => inputs(&[a, b]),
            Inst::Set(test) | Inst::ExitIf(test, _) => inputs(&[test.left, test.right]),
            Inst::Select(test, yes, no) => inputs(&[test.left, test.right, yes, no]),
            Inst::Call(_, ref arguments, _) => inputs(arguments),
            Inst::Retain(tag, object) | Inst::Release(tag, object) => {
                inputs(&[tag.map_or(Input::Constant(1), Input::Direct), Input::Direct(object)]);
            }
        }
    }

    pub(super) fn exit(&self) -> Option<u32> {
        if let Inst::ExitIf(_, exit) | Inst::Checked(.., exit) = *self { Some(exit) } else { None }
    }
}

#[derive(Debug)]
pub(super) struct Step {
    pub(super) result: Option<Value>,
    pub(super) inst: Inst,
}

/// `first` and `next` are values or constants.
pub(super) struct Phi {
    pub(super) value: Value,
    pub(super) first: Input,
    pub(super) next: Input,
}

pub(super) struct Program<'a> {
    /// For its exits and its ending.
    pub(super) trace: &'a Trace,
    /// The first is [`Inst::Entry`].
    pub(super) steps: Vec<Step>,
    /// The type of each value.
    pub(super) types: Vec<Type>,
    /// Each parameter in use, with its position among the values of the parent's exit.
    pub(super) params: Vec<(Value, usize)>,
    pub(super) phis: Vec<Phi>,
}

impl<'a> Program<'a> {
    pub(super) fn live(&self, exit: u32) -> impl Iterator<Item = Value> + use<'a> {
        self.trace.exits[exit as usize].live.iter().map(|&name| Value::of(name))
    }
}
