//! The machine code for each instruction. Each first defines its result, then claims its operands, and only then
//! writes anything. A result may have an operand's register, so it is written after the last of them has been read.

use super::{LEFT, LEFT_FLOAT, RIGHT, RIGHT_FLOAT};
use crate::Width;
use crate::codegen::exits::Checked;
use crate::codegen::generate::Generator;
use crate::codegen::operands::{Arg, Condition, Reg};
use crate::codegen::program::{Comparison, Input, Inst, Test, Value};
use crate::ir::{Binary, Type, Unary};

impl Generator<'_> {
    pub(in crate::codegen) fn computation(&mut self, inst: &Inst, result: Value) {
        match *inst {
            Inst::Move(width, from) => {
                let (to, from) = (self.define(result), self.arg(from));
                self.asm.widen(width, to, from);
            }
            Inst::Lea(address) => {
                let (to, address) = (self.define(result), self.address(address));
                self.asm.lea(to, address);
            }
            Inst::Unary(op, a) => self.unary(op, result, a),
            Inst::Binary(op, a, b) => self.binary(op, result, a, b),
            Inst::MultiplyHigh(a, factor) => {
                let (to, a) = (self.define(result), self.arg(a));
                let (a, factor) = self.words(a, Arg::Constant(factor));
                a64!(self.asm; smulh X(to), X(a), X(factor));
            }
            Inst::AndNot(a, b) => {
                let (to, a, b) = (self.define(result), self.register(a), self.arg(b));
                let b = self.asm.in_register(b, RIGHT);
                a64!(self.asm; bic X(to), X(b), X(a));
            }
            Inst::ClearLowest(a) => {
                let (to, a) = (self.define(result), self.arg(a));
                let a = self.asm.in_register(a, LEFT);
                a64!(self.asm; sub XSP(RIGHT), XSP(a), 1 ; and X(to), X(a), X(RIGHT));
            }
            Inst::Set(test) => {
                let (to, left, right) = (self.define(result), self.arg(test.left), self.arg(test.right));
                self.compare(test.comparison, left, right);
                self.asm.set(test.condition, to);
            }
            Inst::Select(test, yes, no) => {
                let (to, yes, no) = (self.define(result), self.arg(yes), self.arg(no));
                let (left, right) = (self.arg(test.left), self.arg(test.right));
                self.compare(test.comparison, left, right);
                let (yes, no) = self.words(yes, no);
                self.asm.select(test.condition, to, yes, no);
            }
            Inst::Checked(op, a, b, exit) => {
                let Checked { to, left, right, overflow } = self.claim_checked(op, result, a, b, exit);
                let left = self.asm.in_register(left, LEFT);
                let condition = self.asm.overflowing(op, to, left, right);
                self.asm.jump_if(condition, overflow);
            }
            Inst::FirstFree(list, size) => {
                let (to, survivors, list) = (self.define(result), self.survivors(), self.address(list));
                let (refill, filled) = self.refill(size, to, survivors);
                self.asm.load(to, Arg::Memory(list));
                a64!(self.asm; cbz X(to), =>refill ; =>filled);
            }
            _ => unreachable!("{inst:?} has no result"),
        }
    }

    pub(in crate::codegen) fn effect(&mut self, inst: &Inst) {
        match *inst {
            Inst::Store(width, address, value) => {
                let (address, value) = (self.address(address), self.arg_in_register(value));
                self.asm.store(width, address, value);
            }
            Inst::Modify(op, address, value) => {
                let (address, value) = (self.address(address), self.arg_in_register(value));
                self.asm.combine(op, Arg::Memory(address), value);
            }
            Inst::Prefetch(address) => {
                let address = self.address(address);
                self.asm.prefetch(address);
            }
            Inst::ExitIf(test, exit) => self.guard(test, exit),
            Inst::Retain(tag, object) => {
                let object = self.counted(tag, object);
                a64!(self.asm
                    ; ldr X(LEFT), [XSP(object)]
                    ; add XSP(LEFT), XSP(LEFT), 1
                    ; str X(LEFT), [XSP(object)]
                    ; uncounted:
                );
            }
            Inst::Release(tag, object) => {
                let (survivors, object) = (self.survivors(), self.counted(tag, object));
                let (destroy, destroyed) = self.destroy(object, survivors);
                a64!(self.asm
                    ; ldr X(LEFT), [XSP(object)]
                    ; sub XSP(LEFT), XSP(LEFT), 1
                    ; str X(LEFT), [XSP(object)]
                    ; cbz X(LEFT), =>destroy
                    ; =>destroyed
                    ; uncounted:
                );
            }
            _ => unreachable!("{inst:?} has a result"),
        }
    }

    /// Skips to `uncounted` unless the tag is odd. Gives the object's register.
    fn counted(&mut self, tag: Option<Value>, object: Value) -> Reg {
        let object = self.register(object);
        if let Some(tag) = tag.map(|tag| self.place(tag).arg()) {
            let tag = self.asm.in_register(tag, LEFT);
            a64!(self.asm; tbz X(tag), 0, >uncounted);
        }
        object
    }

    fn words(&mut self, a: Arg, b: Arg) -> (Reg, Reg) {
        (self.asm.in_register(a, LEFT), self.asm.in_register(b, RIGHT))
    }

    fn floats(&mut self, a: Arg, b: Arg) -> (Reg, Reg) {
        (self.asm.in_register(a, LEFT_FLOAT), self.asm.in_register(b, RIGHT_FLOAT))
    }

    fn unary(&mut self, op: Unary, result: Value, a: Input) {
        let (to, a, asm) = (self.define(result), self.arg(a), &mut self.asm);
        let a = asm.in_register(a, if op.signature().0 == Type::Float { LEFT_FLOAT } else { LEFT });
        match op {
            Unary::FromBits | Unary::ToBits => unreachable!("a change of type is a move"),
            Unary::SwapBytes => a64!(asm; rev X(to), X(a)),
            Unary::LeadingZeros => a64!(asm; clz X(to), X(a)),
            Unary::TrailingZeros => a64!(asm; rbit X(to), X(a) ; clz X(to), X(to)),
            Unary::ToFloat => a64!(asm; scvtf D(to), X(a)),
            Unary::Truncate => {
                // The processor saturates, and makes a NaN zero. The operator gives the least word for both.
                asm.load(RIGHT_FLOAT, Arg::Constant((-(i64::MIN as f64)).to_bits() as i64));
                asm.load(LEFT, Arg::Constant(i64::MIN));
                a64!(asm
                    ; fcvtzs X(to), D(a)
                    ; fabs D(LEFT_FLOAT), D(a)
                    ; fcmp D(LEFT_FLOAT), D(RIGHT_FLOAT)
                    ; csel X(to), X(to), X(LEFT), mi
                );
            }
            Unary::Negate => a64!(asm; fneg D(to), D(a)),
            Unary::Abs => a64!(asm; fabs D(to), D(a)),
            Unary::Sqrt => a64!(asm; fsqrt D(to), D(a)),
        }
    }

    fn binary(&mut self, op: Binary, result: Value, a: Input, b: Input) {
        let (to, a, b) = (self.define(result), self.arg(a), self.arg(b));
        if op.signature().0 == Type::Float {
            return self.float_arithmetic(op, to, a, b);
        }
        let a = self.asm.in_register(a, LEFT);
        if op.is_test() {
            let condition = self.asm.overflowing(op, to, a, b);
            self.asm.set(condition, to);
        } else {
            self.asm.arithmetic(op, to, a, b);
        }
    }

    /// Each operator rounds on its own. A product is never fused with a sum, which would change the last bit.
    fn float_arithmetic(&mut self, op: Binary, to: Reg, a: Arg, b: Arg) {
        let ((a, b), asm) = (self.floats(a, b), &mut self.asm);
        match op {
            Binary::FloatAdd => a64!(asm; fadd D(to), D(a), D(b)),
            Binary::FloatSub => a64!(asm; fsub D(to), D(a), D(b)),
            Binary::FloatMul => a64!(asm; fmul D(to), D(a), D(b)),
            Binary::FloatDiv => a64!(asm; fdiv D(to), D(a), D(b)),
            Binary::FloatEq => a64!(asm; fcmp D(a), D(b) ; cset X(to), eq),
            Binary::FloatNe => a64!(asm; fcmp D(a), D(b) ; cset X(to), ne),
            _ => unreachable!("{op:?} is selected as a test"),
        }
    }

    fn compare(&mut self, comparison: Comparison, left: Arg, right: Arg) {
        let (Comparison::Words(width) | Comparison::Bits(width)) = comparison else {
            let (left, right) = self.floats(left, right);
            return a64!(self.asm; fcmp D(left), D(right));
        };
        let left = self.widened(width, left);
        match comparison {
            Comparison::Bits(_) => self.asm.test(left, right),
            _ => self.asm.compare(left, right),
        }
    }

    /// Only memory is compared at less than a word.
    fn widened(&mut self, width: Width, arg: Arg) -> Reg {
        if let Arg::Direct(register) = arg {
            return register;
        }
        self.asm.widen(width, LEFT, arg);
        LEFT
    }

    fn guard(&mut self, test: Test, exit: u32) {
        let (left, right, exit) = (self.arg(test.left), self.arg(test.right), self.depart(exit));
        match (test.comparison, test.condition, right) {
            (Comparison::Words(width), Condition::Equal, Arg::Constant(0)) => {
                let left = self.widened(width, left);
                a64!(self.asm; cbz X(left), =>exit);
            }
            (Comparison::Words(width), Condition::NotEqual, Arg::Constant(0)) => {
                let left = self.widened(width, left);
                a64!(self.asm; cbnz X(left), =>exit);
            }
            (comparison, condition, _) => {
                self.compare(comparison, left, right);
                self.asm.jump_if(condition, exit);
            }
        }
    }
}
