//! Comparisons and truth values.

use sqpyte_tracer::{Bool, Effects, Float, Machine, Word, external};

use crate::native::text;
use crate::program::{Collation, Op, P4};
use crate::run::{Flow, counter};
use crate::sys::*;
use crate::view::fields::{EIGHT_BYTES, vdbe};
use crate::view::{Bytes, CONTENT, Value, Vm};

/// Every integer up to this size is exactly a float.
const EXACT_FLOATS: i64 = 1 << 53;

/// Two values, reduced to a pair of numbers that are in the same order.
#[derive(Clone, Copy)]
pub(super) enum Order<M: Machine> {
    Integers(Word<M>, Word<M>),
    Reals(Float<M>, Float<M>),
}

impl<M: Machine> Order<M> {
    /// Orders values as SQLite sorts them: NULL, then numbers, texts and blobs.
    #[inline]
    pub(super) fn of(m: M, a: Value<M>, b: Value<M>, collation: Collation) -> Option<Self> {
        let exactly = |x: Word<M>| m.branch((x + EXACT_FLOATS).below(2 * EXACT_FLOATS)).then(|| x.to_float());
        let rank = |value| match value {
            Value::Null => m.word(0),
            Value::Integer(_) | Value::Real(_) => m.word(1),
            Value::Text(_) => m.word(2),
            Value::Blob(_) => m.word(3),
        };
        Some(match (a, b) {
            (Value::Integer(a), Value::Integer(b)) => Order::Integers(a, b),
            (Value::Real(a), Value::Real(b)) => Order::Reals(a, b),
            (Value::Integer(a), Value::Real(b)) => Order::Reals(exactly(a)?, b),
            (Value::Real(a), Value::Integer(b)) => Order::Reals(a, exactly(b)?),
            (Value::Text(_), Value::Text(_)) if collation != Collation::Binary => return None,
            (Value::Text(a), Value::Text(b)) | (Value::Blob(a), Value::Blob(b)) => Order::of_bytes(m, a, b),
            _ => Order::Integers(rank(a), rank(b)),
        })
    }

    #[inline]
    fn of_bytes(m: M, a: Bytes<M>, b: Bytes<M>) -> Self {
        // Dates and codes have one length, and two words that overlap hold all of each.
        let is_pair_of_words = a.len.eq(b.len) & (a.len - 8).below(9);
        if is_pair_of_words.word().peek() != 0 && !m.is_megamorphic() && m.branch(is_pair_of_words) {
            let word = |at: Word<M>| m.load(at, EIGHT_BYTES).swap_bytes() ^ i64::MIN;
            let starts_alike = word(a.start).eq(word(b.start));
            let deciding = |text: Bytes<M>| starts_alike.select(word(text.start + text.len - 8), word(text.start));
            return Order::Integers(deciding(a), deciding(b));
        }
        Order::Integers(compare_bytes(m, a.start, a.len, b.start, b.len), m.word(0))
    }

    /// Whether the relation that a comparison opcode names holds.
    #[inline]
    pub(super) fn is(self, relation: u8) -> Bool<M> {
        macro_rules! relate {
            ($a:ident, $b:ident) => {
                match relation {
                    OP_Eq => $a.eq($b),
                    OP_Ne => $a.ne($b),
                    OP_Lt => $a.lt($b),
                    OP_Le => $a.le($b),
                    OP_Gt => $a.gt($b),
                    _ => $a.ge($b),
                }
            };
        }
        match self {
            Order::Integers(a, b) => relate!(a, b),
            Order::Reals(a, b) => relate!(a, b),
        }
    }

    /// -1, 0 or 1.
    #[inline]
    fn sign(self) -> Word<M> {
        self.is(OP_Gt).word() - self.is(OP_Lt).word()
    }
}

external! {
    /// Negative, zero or positive.
    fn compare_bytes(a: *const u8, a_len: usize, b: *const u8, b_len: usize) -> i64
    where Effects::PURE.reading(CONTENT) => {
        // SAFETY: both are the bytes of values.
        unsafe { text::compare(text::bytes(a, a_len), text::bytes(b, b_len)) as i64 }
    }
}

#[inline]
fn collation(op: &Op) -> Collation {
    if let P4::Collation(collation) = op.p4 { collation } else { Collation::Binary }
}

/// Jumps to P2 if register P3 is in the opcode's relation to register P1. P5 has an affinity, and says what NULL does.
#[inline]
pub(crate) fn relation<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (m, left) = (vm.m, vm.register(op.p3));
    let (a, b) = (left.value()?, vm.register(op.p1).value()?);
    // An `ElseEq` wants to know more of the result, so both go to C.
    let next = vm.program.code.ops[pc + 1..].iter().find(|next| next.code != OP_Noop)?;
    (next.code != OP_ElseEq).then_some(())?;

    let affinity = op.p5 as u8 & SQLITE_AFF_MASK;
    let order = match (a, b) {
        (Value::Null, _) | (_, Value::Null) if op.p5 & SQLITE_NULLEQ == 0 => {
            return Flow::jump_if(op.p5 & SQLITE_JUMPIFNULL != 0, op.p2);
        }
        (Value::Null, Value::Null) => Order::Integers(m.word(0), left.flags() & MEM_Cleared),
        (Value::Null, _) | (_, Value::Null) => Order::of(m, a, b, Collation::Binary)?,
        // Affinity would convert one of them.
        (Value::Text(_), _) | (_, Value::Text(_)) if affinity >= SQLITE_AFF_NUMERIC => return None,
        (Value::Text(_), Value::Integer(_) | Value::Real(_)) | (Value::Integer(_) | Value::Real(_), Value::Text(_))
            if affinity == SQLITE_AFF_TEXT =>
        {
            return None;
        }
        _ => Order::of(m, a, b, collation(op))?,
    };
    if matches!((a, b), (Value::Text(_), Value::Text(_))) {
        // Branching in the next step saves a side trace from comparing them again.
        return Some(Flow::Computed(order.is(op.code).select(counter(vm.program, pc, op.p2), pc as i64 + 1)));
    }
    Flow::jump_if(m.branch(order.is(op.code)), op.p2)
}

/// `Compare`: orders the P3 registers from P1 against those from P2, for the `Jump` that follows.
#[inline]
pub(crate) fn vectors<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let P4::Key(fields) = &op.p4 else { return None };
    (op.p5 & OPFLAG_PERMUTE == 0).then_some(())?;
    let mut result = vm.m.word(0);
    for (i, field) in (0..op.p3).zip(fields) {
        let (a, b) = (vm.register(op.p1 + i).value()?, vm.register(op.p2 + i).value()?);
        let order = Order::of(vm.m, a, b, field.collation)?;
        if vm.m.branch(order.is(OP_Ne)) {
            let has_null = matches!((a, b), (Value::Null, _) | (_, Value::Null));
            result = if field.descending != (field.big_null && has_null) { -order.sign() } else { order.sign() };
            break;
        }
    }
    vm.set(vdbe::COMPARISON, result);
    Some(Flow::Next)
}

/// `Jump`: goes to P1, P2 or P3 as the last `Compare` found less, equal or greater.
#[inline]
pub(crate) fn three_way<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (m, result) = (vm.m, vm.get(vdbe::COMPARISON));
    Some(Flow::Jump(if m.branch(result.eq(0)) {
        op.p2
    } else if op.p1 == op.p3 || m.branch(result.lt(0)) {
        op.p1
    } else {
        op.p3
    }))
}

/// Whether a register is true, or the inner `None` if it is NULL.
#[inline]
fn truth<M: Machine>(vm: Vm<M>, register: i32) -> Option<Option<Bool<M>>> {
    match vm.register(register).value()? {
        Value::Null => Some(None),
        Value::Integer(integer) => Some(Some(integer.ne(0))),
        Value::Real(real) => Some(Some(real.ne(0.0))),
        _ => None,
    }
}

/// `If` and `IfNot`: jumps to P2 if register P1 is true, or false, or else if it is NULL and P3 is not zero.
#[inline]
pub(crate) fn if_true<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let jumps = truth(vm, op.p1)?.map_or(op.p3 != 0, |holds| vm.m.branch(holds) == (op.code == OP_If));
    Flow::jump_if(jumps, op.p2)
}

/// `And` and `Or`: puts registers P1 and P2, combined in three-valued logic, in register P3.
#[inline]
pub(crate) fn connective<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (out, is_or) = (vm.output(op.p3)?, op.code == OP_Or);
    match (truth(vm, op.p1)?, truth(vm, op.p2)?) {
        (Some(a), Some(b)) => out.set_integer(if is_or { a | b } else { a & b }.word()),
        (Some(known), None) | (None, Some(known)) if vm.m.branch(known) == is_or => out.set_integer(i64::from(is_or)),
        _ => out.set_null(),
    }
    Some(Flow::Next)
}

/// `Not` puts the negation of register P1 in register P2. `IsTrue` puts its truth, or P3 for NULL, inverted if P4 is 1.
#[inline]
pub(crate) fn truth_value<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let out = vm.output(op.p2)?;
    match (truth(vm, op.p1)?, op.code) {
        (None, OP_Not) => out.set_null(),
        (Some(holds), OP_Not) => out.set_integer((!holds).word()),
        (holds, _) => out.set_integer(holds.map_or(i64::from(op.p3).into(), Bool::word) ^ i64::from(op.int())),
    }
    Some(Flow::Next)
}

/// Puts NULL in register P2 if register P1 or P3 is NULL, and otherwise zero.
#[inline]
pub(crate) fn zero_or_null<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let out = vm.output(op.p2)?;
    if vm.m.branch(vm.register(op.p1).is_null() | vm.register(op.p3).is_null()) {
        out.set_null()
    } else {
        out.set_integer(0)
    }
    Some(Flow::Next)
}
