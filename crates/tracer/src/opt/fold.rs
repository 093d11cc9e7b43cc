//! Pure operations: constant folding, algebra, and sharing of common subexpressions.
//!
//! Each operation is simplified as it is emitted, so its operands are already in their simplest form, with any
//! constant on the right. Float arithmetic is never rearranged: results are the interpreter's, to the bit.

use super::Optimizer;
use super::facts::Facts;
use crate::ir::{Binary, Op, Ref, Type, Unary};

/// Identifies a pure operation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Const(i64),
    Real(i64),
    Unary(Unary, Ref),
    Binary(Binary, Ref, Ref),
    Select(Ref, Ref, Ref),
}

/// The integer comparison that holds exactly when this one does not.
pub(super) fn opposite(op: Binary, a: Ref, b: Ref) -> Option<(Binary, Ref, Ref)> {
    Some(match op {
        Binary::Eq => (Binary::Ne, a, b),
        Binary::Ne => (Binary::Eq, a, b),
        Binary::Lt => (Binary::Le, b, a),
        Binary::Le => (Binary::Lt, b, a),
        Binary::Below => (Binary::BelowOrEq, b, a),
        Binary::BelowOrEq => (Binary::Below, b, a),
        _ => return None,
    })
}

impl Optimizer {
    fn share(&mut self, key: Key) -> Ref {
        if let Some(&earlier) = self.computed.get(&key) {
            return self.resolve(earlier);
        }
        let result = self.emit(match key {
            Key::Const(value) => Op::Const(value),
            Key::Real(bits) => Op::Real(bits),
            Key::Unary(op, a) => Op::Unary(op, a),
            Key::Binary(op, a, b) => Op::Binary(op, a, b),
            Key::Select(condition, yes, no) => Op::Select(condition, yes, no),
        });
        self.computed.insert(key, result);
        result
    }

    /// Records the result of an operation that has not been emitted.
    pub(super) fn note_result(&mut self, (op, a, b): (Binary, Ref, Ref), result: i64) {
        let result = self.constant(result);
        self.computed.insert(Key::Binary(op, a, b), result);
    }

    pub(super) fn constant(&mut self, value: i64) -> Ref {
        self.share(Key::Const(value))
    }

    pub(super) fn real(&mut self, bits: i64) -> Ref {
        self.share(Key::Real(bits))
    }

    fn literal(&mut self, ty: Type, bits: i64) -> Ref {
        if ty == Type::Word { self.constant(bits) } else { self.real(bits) }
    }

    fn literal_bits(&self, value: Ref) -> Option<i64> {
        if let Op::Const(bits) | Op::Real(bits) = self.out[value] { Some(bits) } else { None }
    }

    /// The operation that made `value`, on its operands' present names.
    fn definition(&self, value: Ref) -> Op<Ref> {
        self.out[value].map(|operand| self.resolve(operand))
    }

    pub(super) fn unary(&mut self, op: Unary, a: Ref) -> Ref {
        let a = self.force(a);
        if let Some(bits) = self.literal_bits(a) {
            return self.literal(op.signature().1, op.apply(bits));
        }
        match (op, self.definition(a)) {
            (Unary::FromBits, Op::Unary(Unary::ToBits, original))
            | (Unary::ToBits, Op::Unary(Unary::FromBits, original))
            | (Unary::SwapBytes, Op::Unary(Unary::SwapBytes, original))
            | (Unary::Negate, Op::Unary(Unary::Negate, original)) => original,
            _ => self.share(Key::Unary(op, a)),
        }
    }

    pub(super) fn select(&mut self, condition: Ref, yes: Ref, no: Ref) -> Ref {
        match self.truth(condition) {
            Some(truth) => return if truth { yes } else { no },
            None if yes == no => return yes,
            None => {}
        }
        if self.facts(condition).is_boolean() && (self.out.constant(yes), self.out.constant(no)) == (Some(1), Some(0)) {
            return condition;
        }
        let (yes, no) = (self.force(yes), self.force(no));
        self.share(Key::Select(condition, yes, no))
    }

    pub(super) fn binary_with(&mut self, op: Binary, a: Ref, constant: i64) -> Ref {
        let constant = self.constant(constant);
        self.binary(op, a, constant)
    }

    pub(super) fn binary(&mut self, op: Binary, mut a: Ref, mut b: Ref) -> Ref {
        let rank = |value| (self.out.constant(value).is_some(), value);
        if op.commutes() && rank(a) > rank(b) {
            (a, b) = (b, a);
        }
        if self.is_virtual(a) || self.is_virtual(b) {
            return self.virtual_arithmetic(op, a, b).unwrap_or_else(|| {
                let (a, b) = (self.force(a), self.force(b));
                self.binary(op, a, b)
            });
        }
        if let (Some(a), Some(b)) = (self.literal_bits(a), self.literal_bits(b)) {
            return self.literal(op.signature().1, op.apply(a, b));
        }
        if let Some(exact) = Facts::of_binary(op, self.facts(a), self.facts(b)).exact() {
            return self.constant(exact);
        }
        let simpler = match self.out.constant(b) {
            Some(constant) => self.with_constant(op, a, constant),
            None => self.with_variables(op, a, b),
        };
        simpler.unwrap_or_else(|| self.share(Key::Binary(op, a, b)))
    }

    fn with_variables(&mut self, op: Binary, a: Ref, b: Ref) -> Option<Ref> {
        use Binary::*;
        Some(match (op, self.definition(a)) {
            (And | Or, _) if a == b => a,
            (Sub | Xor | Ne | Lt | Below, _) if a == b => self.constant(0),
            (Eq | Le | BelowOrEq, _) if a == b => self.constant(1),
            (FloatNe, Op::Unary(Unary::ToFloat, _)) if a == b => self.constant(0),
            (Sub, Op::Binary(Add, x, y)) if x == b => y,
            (Sub, Op::Binary(Add, x, y)) if y == b => x,
            _ => return None,
        })
    }

    fn with_constant(&mut self, op: Binary, a: Ref, c: i64) -> Option<Ref> {
        use Binary::*;
        let facts = self.facts(a);
        let power = (c > 0 && c.count_ones() == 1).then(|| i64::from(c.trailing_zeros()));
        // If `a` is itself an operation with a constant.
        let inner = match self.definition(a) {
            Op::Binary(op, x, d) => self.out.constant(d).map(|d| (op, x, d)),
            _ => None,
        };
        Some(match (op, inner) {
            (Add | Xor | Shl | Shr | Sar, _) if c == 0 => a,
            (Mul | Div, _) if c == 1 => a,
            (And, _) if c | facts.zeros == -1 => a,
            (Or, _) if c & !facts.ones == 0 => a,
            (Sub, _) => self.binary_with(Add, a, c.wrapping_neg()),
            (SubOverflows, _) => self.binary_with(AddOverflows, a, c.checked_neg()?),
            (Mul, _) => self.binary_with(Shl, a, power?),
            (Div, _) if facts.min >= 0 => self.binary_with(Sar, a, power?),
            (Rem, _) if facts.min >= 0 && power.is_some() => self.binary_with(And, a, c - 1),
            (Add | And | Or | Xor, Some((same, x, d))) if same == op => self.binary_with(op, x, op.apply(c, d)),
            (And, Some((Or, x, d))) if c & d == 0 => self.binary_with(And, x, c),
            (Eq | Ne, _) if c == 0 && self.truth(a) == Some(true) => self.constant((op == Ne).into()),
            (Eq | Ne, Some((Add, x, d))) => self.binary_with(op, x, c.wrapping_sub(d)),
            (Eq | Ne, _) => return self.equality(a, c, op == Eq),
            _ => return None,
        })
    }

    /// Simplifies `(a == c) == wanted` where `a` is, or is chosen by, a condition.
    fn equality(&mut self, a: Ref, c: i64, wanted: bool) -> Option<Ref> {
        match self.definition(a) {
            _ if self.facts(a).is_boolean() && (c == 1) == wanted => Some(a),
            Op::Binary(op, x, y) => opposite(op, x, y).map(|(op, x, y)| self.binary(op, x, y)),
            Op::Select(condition, yes, no) => {
                let (yes, no) = (self.out.constant(yes)? == c, self.out.constant(no)? == c);
                Some(match (yes == wanted, no == wanted) {
                    (true, false) => self.binary_with(Binary::Ne, condition, 0),
                    (false, true) => self.binary_with(Binary::Eq, condition, 0),
                    (same, _) => self.constant(same.into()),
                })
            }
            _ => None,
        }
    }
}
