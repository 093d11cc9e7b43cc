//! Conditions. A comparison is made again by each guard or select that uses it, which is cheaper than keeping its
//! result in a register.

use super::Selector;
use crate::Width;
use crate::codegen::operands::Condition;
use crate::codegen::program::{Comparison, Input, Test};
use crate::ir::{Binary, Op, Ref};

impl Selector<'_> {
    /// A test that holds when a guard fails.
    pub(super) fn failure(&mut self, condition: Ref, holds: bool) -> Test {
        let test = match self.trace[condition] {
            Op::Binary(op @ (Binary::FloatEq | Binary::FloatNe), a, b) if a != b && self.is_local(condition) => Test {
                comparison: Comparison::FloatEquality,
                left: Input::Direct(self.value(a)),
                right: self.plain(b),
                condition: if op == Binary::FloatEq { Condition::Equal } else { Condition::NotEqual },
            },
            _ => self.test(condition),
        };
        if holds { !test } else { test }
    }

    /// A test that holds when `condition` is not zero.
    pub(super) fn test(&mut self, condition: Ref) -> Test {
        if let Op::Binary(op, a, b) = self.trace[condition]
            && self.is_local(condition)
            && let Some(test) = self.comparison(op, a, b, self.is_only_for_here(condition))
        {
            return test;
        }
        self.against_constant(Condition::NotEqual, condition, 0, true)
    }

    /// The test for an operator, if one setting of the flags decides it. Only a comparison that is made `once` may
    /// take over loads.
    pub(super) fn comparison(&mut self, op: Binary, a: Ref, b: Ref, once: bool) -> Option<Test> {
        let condition = match op {
            Binary::Eq => Condition::Equal,
            Binary::Ne => Condition::NotEqual,
            Binary::Lt => Condition::Less,
            Binary::Le => Condition::LessOrEqual,
            Binary::Below => Condition::Below,
            Binary::BelowOrEq => Condition::BelowOrEqual,
            // Unordered floats compare as less, so these ask whether the second is greater than the first.
            Binary::FloatLt => return Some(self.floats(Condition::Greater, b, a, once)),
            Binary::FloatLe => return Some(self.floats(Condition::GreaterOrEqual, b, a, once)),
            Binary::FloatNe if a == b => return Some(self.floats(Condition::Unordered, a, a, once)),
            Binary::FloatEq if a == b => return Some(self.floats(Condition::Ordered, a, a, once)),
            _ => return None,
        };
        Some(match (self.trace.constant(a), self.trace.constant(b)) {
            (_, Some(constant)) => self.against_constant(condition, a, constant, once),
            (Some(constant), _) => self.against_constant(condition.mirrored(), b, constant, once),
            _ if once && self.movable_load(a).is_some() => self.words(condition.mirrored(), b, a, once),
            _ => self.words(condition, a, b, once),
        })
    }

    fn second(&mut self, name: Ref, once: bool) -> Input {
        if once { self.input(name) } else { self.plain(name) }
    }

    fn floats(&mut self, condition: Condition, a: Ref, b: Ref, once: bool) -> Test {
        let (left, right) = (Input::Direct(self.value(a)), self.second(b, once));
        Test { comparison: Comparison::Floats, left, right, condition }
    }

    fn words(&mut self, condition: Condition, a: Ref, b: Ref, once: bool) -> Test {
        let (left, right) = (Input::Direct(self.value(a)), self.second(b, once));
        Test { comparison: Comparison::Words(Width::Word), left, right, condition }
    }

    fn against_constant(&mut self, condition: Condition, a: Ref, constant: i64, once: bool) -> Test {
        if let Op::Binary(Binary::And, x, y) = self.trace[a]
            && constant == 0
            && matches!(condition, Condition::Equal | Condition::NotEqual)
            && self.is_only_for_here(a)
        {
            return self.bits(condition, x, y, once);
        }
        match self.movable_load(a) {
            Some((width, base, displacement)) if once && is_immediate(width, constant) => {
                let left = Input::Memory(self.address(base, displacement));
                let condition = if width.is_signed() { condition } else { condition.unsigned() };
                Test { comparison: Comparison::Words(width), left, right: Input::Constant(constant), condition }
            }
            _ => {
                let left = Input::Direct(self.value(a));
                Test { comparison: Comparison::Words(Width::Word), left, right: Input::Constant(constant), condition }
            }
        }
    }

    fn bits(&mut self, condition: Condition, a: Ref, mask: Ref, once: bool) -> Test {
        match (self.movable_load(a), self.trace.constant(mask)) {
            (Some((width, base, displacement)), Some(mask))
                if once && (is_immediate(width, mask) || (0..=0xff).contains(&mask)) =>
            {
                let left = Input::Memory(self.address(base, displacement));
                Test { comparison: Comparison::Bits(width), left, right: Input::Constant(mask), condition }
            }
            _ => {
                let (left, right) = (Input::Direct(self.value(a)), self.second(mask, once));
                Test { comparison: Comparison::Bits(Width::Word), left, right, condition }
            }
        }
    }
}

/// Whether a field of this width can hold the constant, and be compared with it cheaply. A 16-bit immediate stalls
/// an x86 decoder.
fn is_immediate(width: Width, constant: i64) -> bool {
    let range = match width {
        Width::U8 => 0..=0xff,
        Width::U16 => 0..=0x7f,
        Width::I8 | Width::I16 => -0x80..=0x7f,
        Width::U32 => 0..=i32::MAX.into(),
        Width::I32 | Width::Word => i32::MIN.into()..=i32::MAX.into(),
    };
    range.contains(&constant)
}
