//! Known bits and ranges: what each operation implies about its result, and each passed guard about its operands.
//!
//! A trace has no joins, so a fact that a guard proves simply holds from there on.

use super::Optimizer;
use crate::Width;
use crate::ir::{Binary, Op, Ref, Unary};

/// Signed bounds on a word, and the bits known to be clear and set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Facts {
    pub(super) min: i64,
    pub(super) max: i64,
    pub(super) zeros: i64,
    pub(super) ones: i64,
}

impl Facts {
    pub(super) const UNKNOWN: Facts = Facts { min: i64::MIN, max: i64::MAX, zeros: 0, ones: 0 };

    fn range(min: i64, max: i64) -> Facts {
        Facts { min, max, ..Facts::UNKNOWN }.tightened()
    }

    pub(super) fn bits(zeros: i64, ones: i64) -> Facts {
        Facts { zeros, ones, ..Facts::UNKNOWN }.tightened()
    }

    /// A range computed without wrapping, which tells nothing if it does not fit.
    fn wide(min: i128, max: i128) -> Facts {
        i64::try_from(min).and_then(|min| Ok(Facts::range(min, i64::try_from(max)?))).unwrap_or(Facts::UNKNOWN)
    }

    pub(super) fn of_width(width: Width) -> Facts {
        let spare = 64 - 8 * width.bytes();
        if width.is_signed() {
            Facts::range(i64::MIN >> spare, i64::MAX >> spare)
        } else {
            Facts::range(0, (u64::MAX >> spare) as i64)
        }
    }

    /// Lets the range and the bits inform each other.
    fn tightened(self) -> Facts {
        let unknown = !(self.zeros | self.ones);
        let min = self.min.max(self.ones | unknown & i64::MIN);
        let max = self.max.min(self.ones | unknown & i64::MAX);
        let common = !(u64::MAX.checked_shr((min ^ max).leading_zeros()).unwrap_or(0) as i64);
        Facts { min, max, zeros: self.zeros | !min & common, ones: self.ones | min & common }
    }

    /// Both are true.
    fn and(self, other: Facts) -> Facts {
        let (min, max) = (self.min.max(other.min), self.max.min(other.max));
        Facts { min, max, zeros: self.zeros | other.zeros, ones: self.ones | other.ones }.tightened()
    }

    /// One or the other is true.
    pub(super) fn or(self, other: Facts) -> Facts {
        let (min, max) = (self.min.min(other.min), self.max.max(other.max));
        Facts { min, max, zeros: self.zeros & other.zeros, ones: self.ones & other.ones }
    }

    pub(super) fn exact(self) -> Option<i64> {
        (self.min == self.max).then_some(self.min)
    }

    pub(super) fn within(self, other: Facts) -> bool {
        other.min <= self.min && self.max <= other.max
    }

    pub(super) fn is_boolean(self) -> bool {
        self.min >= 0 && self.max <= 1
    }

    fn differs_from(self, other: Facts) -> bool {
        self.max < other.min || other.max < self.min || self.ones & other.zeros != 0 || self.zeros & other.ones != 0
    }

    /// The bounds of a sum, difference or product before any wrapping.
    fn unwrapped(op: Binary, a: Facts, b: Facts) -> (i128, i128) {
        let [a_min, a_max, b_min, b_max] = [a.min, a.max, b.min, b.max].map(i128::from);
        match op {
            Binary::Add | Binary::AddOverflows => (a_min + b_min, a_max + b_max),
            Binary::Sub | Binary::SubOverflows => (a_min - b_max, a_max - b_min),
            _ => [a_min * b_max, a_max * b_min, a_max * b_max]
                .into_iter()
                .fold((a_min * b_min, a_min * b_min), |(min, max), corner| (min.min(corner), max.max(corner))),
        }
    }

    pub(super) fn of_binary(op: Binary, a: Facts, b: Facts) -> Facts {
        use Binary::*;
        let decide = |yes: bool, no: bool| Facts::range(i64::from(yes), i64::from(yes || !no));
        let natural = a.min >= 0 && b.min >= 0;
        match (op, b.exact().map(|count| count & 63)) {
            (Add | Sub | Mul, _) => {
                let (min, max) = Facts::unwrapped(op, a, b);
                Facts::wide(min, max)
            }
            (AddOverflows | SubOverflows | MulOverflows, _) => {
                let (min, max) = Facts::unwrapped(op, a, b);
                decide(false, min >= i64::MIN.into() && max <= i64::MAX.into())
            }
            (Div, _) if natural && b.min > 0 => Facts::range(a.min / b.max, a.max / b.min),
            (Rem, _) if b.min > 0 => Facts::range(if a.min >= 0 { 0 } else { 1 - b.max }, b.max - 1),
            (And, _) => {
                let bound = |x: Facts| if x.min >= 0 { Facts::range(0, x.max) } else { Facts::UNKNOWN };
                Facts::bits(a.zeros | b.zeros, a.ones & b.ones).and(bound(a)).and(bound(b))
            }
            (Or, _) => Facts::bits(a.zeros & b.zeros, a.ones | b.ones),
            (Xor, _) => Facts::bits(a.zeros & b.zeros | a.ones & b.ones, a.zeros & b.ones | a.ones & b.zeros),
            (Shl, Some(n)) => Facts::bits(!(!a.zeros << n), a.ones << n)
                .and(Facts::wide(i128::from(a.min) << n, i128::from(a.max) << n)),
            (Sar, Some(n)) => Facts::bits(a.zeros >> n, a.ones >> n).and(Facts::range(a.min >> n, a.max >> n)),
            (Shr, Some(n)) => Facts::bits(!Shr.apply(!a.zeros, n), Shr.apply(a.ones, n)),
            (Shr | Sar, None) if a.min >= 0 => Facts::range(0, a.max),
            (Eq, _) => decide(a.exact().is_some() && a.exact() == b.exact(), a.differs_from(b)),
            (Ne, _) => decide(a.differs_from(b), a.exact().is_some() && a.exact() == b.exact()),
            (Lt, _) => decide(a.max < b.min, a.min >= b.max),
            (Le, _) => decide(a.max <= b.min, a.min > b.max),
            (Below, _) if natural => Facts::of_binary(Lt, a, b),
            (BelowOrEq, _) if natural => Facts::of_binary(Le, a, b),
            _ if op.is_test() => decide(false, false),
            _ => Facts::UNKNOWN,
        }
    }
}

impl Optimizer {
    pub(super) fn facts(&self, value: Ref) -> Facts {
        self.info[value.index()].facts
    }

    /// What holds of a new operation's result.
    pub(super) fn infer(&self, op: &Op<Ref>) -> Facts {
        match *op {
            Op::Const(value) => Facts { min: value, max: value, zeros: !value, ones: value },
            Op::Load(field, _) => Facts::of_width(field.width),
            Op::Unary(Unary::LeadingZeros | Unary::TrailingZeros, a) => {
                Facts::range(0, if self.truth(a) == Some(true) { 63 } else { 64 })
            }
            Op::Unary(Unary::SwapBytes, a) => {
                Facts::bits(self.facts(a).zeros.swap_bytes(), self.facts(a).ones.swap_bytes())
            }
            Op::Binary(op, a, b) => Facts::of_binary(op, self.facts(a), self.facts(b)),
            Op::Select(_, yes, no) => self.facts(yes).or(self.facts(no)),
            Op::Alloc(_) => Facts::range(1, i64::MAX),
            _ => Facts::UNKNOWN,
        }
    }

    /// Whether a word is not zero, if that is known.
    pub(super) fn truth(&self, value: Ref) -> Option<bool> {
        let facts = self.facts(value);
        if facts.min > 0
            || facts.max < 0
            || facts.ones != 0
            || self.info[value.index()].nonzero
            || self.is_virtual(value)
        {
            Some(true)
        } else {
            facts.exact().map(|_| false)
        }
    }

    /// Draws the consequences of `(condition != 0) == holds`.
    pub(super) fn learn(&mut self, condition: Ref, holds: bool) {
        let facts = self.facts(condition);
        match holds {
            false => self.refine(condition, Facts::range(0, 0)),
            true if facts.min == 0 => self.refine(condition, Facts::range(1, i64::MAX)),
            true => self.info[condition.index()].nonzero = true,
        }
        let Op::Binary(op, a, b) = self.out[condition] else { return };
        if let Some(opposite) = super::fold::opposite(op, a, b) {
            self.note_result(opposite, i64::from(!holds));
        }
        match super::fold::opposite(op, a, b).filter(|_| !holds).unwrap_or((op, a, b)) {
            (Binary::Eq, a, b) => {
                self.refine(a, self.facts(b));
                self.refine(b, self.facts(a));
            }
            (Binary::Ne, a, b) => self.exclude(a, b),
            (Binary::Lt, a, b) => self.order(a, b, 1),
            (Binary::Le, a, b) => self.order(a, b, 0),
            (op @ (Binary::Below | Binary::BelowOrEq), a, b) if self.facts(b).min >= 0 => {
                self.refine(a, Facts::range(0, i64::MAX));
                self.order(a, b, i64::from(op == Binary::Below));
            }
            (Binary::And, a, b) if holds && self.facts(a).is_boolean() && self.facts(b).is_boolean() => {
                self.learn(a, true);
                self.learn(b, true);
            }
            (Binary::Or, a, b) if !holds => {
                self.learn(a, false);
                self.learn(b, false);
            }
            (test @ (Binary::AddOverflows | Binary::SubOverflows | Binary::MulOverflows), a, b) if !holds => {
                let op = match test {
                    Binary::AddOverflows => Binary::Add,
                    Binary::SubOverflows => Binary::Sub,
                    _ => Binary::Mul,
                };
                let (a, b) = (self.resolve(a), self.resolve(b));
                let (min, max) = Facts::unwrapped(op, self.facts(a), self.facts(b));
                let result = self.binary(op, a, b);
                self.refine(result, Facts::wide(min.max(i64::MIN.into()), max.min(i64::MAX.into())));
            }
            _ => {}
        }
    }

    /// Learns that `a + gap <= b`.
    fn order(&mut self, a: Ref, b: Ref, gap: i64) {
        self.refine(a, Facts::range(i64::MIN, self.facts(b).max.saturating_sub(gap)));
        self.refine(b, Facts::range(self.facts(a).min.saturating_add(gap), i64::MAX));
    }

    /// Learns that `a != b`.
    fn exclude(&mut self, a: Ref, b: Ref) {
        let (facts, Some(excluded)) = (self.facts(a), self.facts(b).exact()) else { return };
        let unknown = !(facts.zeros | facts.ones);
        if excluded == facts.ones && unknown.count_ones() == 1 {
            self.refine(a, Facts::bits(0, unknown));
        } else if excluded == facts.min {
            self.refine(a, Facts::range(excluded.saturating_add(1), i64::MAX));
        } else if excluded == facts.max {
            self.refine(a, Facts::range(i64::MIN, excluded.saturating_sub(1)));
        }
    }

    fn refine(&mut self, value: Ref, more: Facts) {
        let before = self.facts(value);
        let facts = before.and(more);
        // Contradictory facts mean that this point is never reached, and there is nothing to gain from them.
        if facts == before || facts.min > facts.max || facts.zeros & facts.ones != 0 {
            return;
        }
        self.info[value.index()].facts = facts;
        if let Op::Binary(Binary::And, whole, mask) = self.out[value] {
            let mask = self.facts(mask).ones;
            self.refine(whole, Facts::bits(facts.zeros & mask, facts.ones));
        }
        if let Some(exact) = facts.exact() {
            let constant = self.constant(exact);
            self.replace(value, constant);
        }
    }
}
