//! Division by a constant, as a multiplication by its reciprocal: Granlund and Montgomery, "Division by Invariant
//! Integers using Multiplication" (PLDI 1994).

use super::Selector;
use crate::Width;
use crate::codegen::program::{Input, Inst};
use crate::ir::{Binary, Ref};

impl Selector<'_> {
    /// The last instruction of a quotient or a remainder, both rounded towards zero.
    pub(super) fn divide(&mut self, op: Binary, dividend: Ref, divisor: i64) -> Inst {
        if divisor == 0 {
            return Inst::Move(Width::Word, Input::Constant(0));
        }
        let (dividend, size) = (Input::Direct(self.value(dividend)), divisor.unsigned_abs());
        let quotient = self.quotient(dividend, size);
        if op == Binary::Div && divisor > 0 {
            return quotient;
        }
        let quotient = self.temporary(quotient);
        if op == Binary::Div {
            return Inst::Binary(Binary::Sub, Input::Constant(0), quotient);
        }
        let multiple = match size.is_power_of_two() {
            true => self.with_constant(Binary::Shl, quotient, size.ilog2().into()),
            false => self.with_constant(Binary::Mul, quotient, size as i64),
        };
        Inst::Binary(Binary::Sub, dividend, multiple)
    }

    fn quotient(&mut self, dividend: Input, divisor: u64) -> Inst {
        if divisor == 1 {
            return Inst::Move(Width::Word, dividend);
        }
        let sign = self.with_constant(Binary::Sar, dividend, 63);
        if divisor.is_power_of_two() {
            // A shift rounds down, so a negative dividend first gains one less than the divisor.
            let bits = i64::from(divisor.ilog2());
            let bias = self.with_constant(Binary::Shr, sign, 64 - bits);
            let biased = self.temporary(Inst::Binary(Binary::Add, bias, dividend));
            return Inst::Binary(Binary::Sar, biased, Input::Constant(bits));
        }
        let (multiplier, shift) = reciprocal(divisor);
        let mut scaled = self.temporary(Inst::MultiplyHigh(dividend, multiplier as i64));
        if (multiplier as i64) < 0 {
            scaled = self.temporary(Inst::Binary(Binary::Add, scaled, dividend));
        }
        if shift > 0 {
            scaled = self.with_constant(Binary::Sar, scaled, shift.into());
        }
        Inst::Binary(Binary::Sub, scaled, sign)
    }

    fn with_constant(&mut self, op: Binary, a: Input, constant: i64) -> Input {
        self.temporary(Inst::Binary(op, a, Input::Constant(constant)))
    }
}

/// `2^(64 + shift) / divisor` rounded up, with the least shift at which the rounding changes no signed quotient.
fn reciprocal(divisor: u64) -> (u64, u32) {
    let multiplier = |shift: u32| (1u128 << (64 + shift)).div_ceil(divisor.into());
    let is_exact = |&shift: &u32| multiplier(shift) * u128::from(divisor) - (1 << (64 + shift)) <= 2 << shift;
    let shift = (0..divisor.ilog2()).find(is_exact).unwrap_or(divisor.ilog2());
    (multiplier(shift) as u64, shift)
}
