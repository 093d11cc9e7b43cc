//! The machine code for each instruction. Each first defines its result, then claims its operands, and only then
//! writes anything.

use super::instructions::immediate;
use super::{RAX, RCX, RDX, SCRATCH};
use crate::Width;
use crate::codegen::exits::Checked;
use crate::codegen::generate::Generator;
use crate::codegen::operands::{Address, Arg, Condition, Reg, RegSet};
use crate::codegen::program::{Comparison, Input, Inst, Test, Value};
use crate::ir::{Binary, Unary};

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
                self.produce_in(RegSet::of(RAX) | RegSet::of(RDX), [(Some(result), RDX)]);
                let a = self.arg(a);
                self.asm.load(RAX, Arg::Constant(factor));
                op!(self.asm; imul QWORD {a});
            }
            Inst::AndNot(a, b) => {
                let (to, a, b) = (self.define(result), self.register(a), self.arg(b));
                op!(self.asm; andn Rq(to), Rq(a), QWORD {b});
            }
            Inst::ClearLowest(a) => {
                let (to, a) = (self.define(result), self.arg(a));
                op!(self.asm; blsr Rq(to), QWORD {a});
            }
            Inst::Set(test) => {
                let (to, operands) = (self.define(result), self.test_operands(test));
                let condition = self.compare(test, operands);
                self.asm.set(condition, to);
            }
            Inst::Select(test, yes, no) => {
                let to = self.define(result);
                let (test, yes, no) = if self.suits(yes, no, to) { (!test, no, yes) } else { (test, yes, no) };
                let (no, yes, operands) = (self.arg_for(no, to), self.arg(yes), self.test_operands(test));
                self.asm.load(to, no);
                let condition = self.compare(test, operands);
                self.asm.move_if(condition, to, yes);
            }
            Inst::Checked(op, a, b, exit) => {
                let Checked { to, left, right, overflow } = self.claim_checked(op, result, a, b, exit);
                self.arithmetic(op, to, left, right);
                x64!(self.asm; jo =>overflow);
            }
            Inst::FirstFree(list, size) => {
                let (to, survivors, list) = (self.define(result), self.survivors(), self.address(list));
                let (refill, filled) = self.refill(size, to, survivors);
                self.asm.load(to, Arg::Memory(list));
                x64!(self.asm; test Rq(to), Rq(to) ; jz =>refill ; =>filled);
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
                op!(self.asm; prefetcht0 {address});
            }
            Inst::ExitIf(test, exit) => self.guard(test, exit),
            Inst::Retain(tag, object) => {
                let object = self.counted(tag, object);
                x64!(self.asm; inc QWORD [Rq(object)] ; uncounted:);
            }
            Inst::Release(tag, object) => {
                let (survivors, object) = (self.survivors(), self.counted(tag, object));
                let (destroy, destroyed) = self.destroy(object, survivors);
                x64!(self.asm; dec QWORD [Rq(object)] ; jz =>destroy ; =>destroyed ; uncounted:);
            }
            _ => unreachable!("{inst:?} has a result"),
        }
    }

    /// Skips to `uncounted` unless the tag is odd. Gives the object's register.
    fn counted(&mut self, tag: Option<Value>, object: Value) -> Reg {
        let object = self.register(object);
        if let Some(tag) = tag.map(|tag| self.place(tag).arg()) {
            self.asm.test(Width::Word, tag, Arg::Constant(1));
            x64!(self.asm; jz BYTE >uncounted);
        }
        object
    }

    fn unary(&mut self, op: Unary, result: Value, a: Input) {
        let to = self.define(result);
        let in_place = !matches!(op, Unary::ToFloat | Unary::Truncate | Unary::LeadingZeros | Unary::TrailingZeros);
        let a = if in_place { self.arg_for(a, to) } else { self.arg(a) };
        let (asm, can_count) = (&mut self.asm, self.host.features.bit_instructions);
        if in_place {
            asm.load(to, a);
        }
        match op {
            Unary::FromBits | Unary::ToBits => unreachable!("a change of type is a move"),
            Unary::SwapBytes => x64!(asm; bswap Rq(to)),
            Unary::LeadingZeros if can_count => op!(asm; lzcnt Rq(to), QWORD {a}),
            Unary::TrailingZeros if can_count => op!(asm; tzcnt Rq(to), QWORD {a}),
            Unary::LeadingZeros => {
                op!(asm; bsr Rq(to), QWORD {a});
                x64!(asm; jnz BYTE >found ; mov Rd(to), 127 ; found: ; xor Rd(to), 63);
            }
            Unary::TrailingZeros => {
                op!(asm; bsf Rq(to), QWORD {a});
                x64!(asm; jnz BYTE >found ; mov Rd(to), 64 ; found:);
            }
            Unary::ToFloat => {
                // The conversion keeps the register's upper half, and so would wait for whatever last wrote it.
                x64!(asm; xorps Rx(to), Rx(to));
                op!(asm; cvtsi2sd Rx(to), QWORD {a});
            }
            Unary::Truncate => op!(asm; cvttsd2si Rq(to), FLOAT {a}),
            Unary::Sqrt => x64!(asm; sqrtsd Rx(to), Rx(to)),
            Unary::Negate => {
                asm.load(SCRATCH, Arg::Constant(i64::MIN));
                x64!(asm; xorps Rx(to), Rx(SCRATCH));
            }
            Unary::Abs => {
                asm.load(SCRATCH, Arg::Constant(i64::MAX));
                x64!(asm; andps Rx(to), Rx(SCRATCH));
            }
        }
    }

    fn binary(&mut self, op: Binary, result: Value, a: Input, b: Input) {
        match op {
            Binary::Div => return self.divide(result, RAX, a, b),
            Binary::Rem => return self.divide(result, RDX, a, b),
            Binary::Shl | Binary::Shr | Binary::Sar => return self.shift(op, result, a, b),
            Binary::FloatEq | Binary::FloatNe => return self.float_equality(op, result, a, b),
            _ => {}
        }
        let to = self.define(result);
        let (a, b) = if op.commutes() && self.suits(b, a, to) { (b, a) } else { (a, b) };
        let (a, b) = (self.arg_for(a, to), self.arg(b));
        match (op, a, b, immediate(b)) {
            (Binary::Add, Arg::Direct(a), _, Some(offset)) if a != to => self.asm.lea(to, Address::at(a, offset)),
            (Binary::Add, Arg::Direct(a), Arg::Direct(b), _) if a != to => self.asm.lea(to, Address::indexed(a, b, 0)),
            (Binary::Sub, Arg::Constant(0), ..) => {
                self.asm.load(to, b);
                x64!(self.asm; neg Rq(to));
            }
            _ => self.arithmetic(op, to, a, b),
        }
    }

    /// Computes `a op b`, leaving the overflow flag as the operation sets it. `b` may be in `to` only if `a` is.
    fn arithmetic(&mut self, op: Binary, to: Reg, a: Arg, b: Arg) {
        let asm = &mut self.asm;
        match (op, immediate(b)) {
            (Binary::Mul, Some(small @ -128..=127)) => return op!(asm; imul Rq(to), QWORD {a}, BYTE small as i8),
            (Binary::Mul, Some(large)) => return op!(asm; imul Rq(to), QWORD {a}, DWORD large),
            _ => asm.load(to, a),
        }
        match op {
            Binary::Mul | Binary::MulOverflows => op!(asm; imul Rq(to), QWORD {b}),
            Binary::AddOverflows => asm.combine(Binary::Add, Arg::Direct(to), b),
            Binary::SubOverflows => asm.combine(Binary::Sub, Arg::Direct(to), b),
            Binary::FloatAdd => op!(asm; addsd Rx(to), FLOAT {b}),
            Binary::FloatSub => op!(asm; subsd Rx(to), FLOAT {b}),
            Binary::FloatMul => op!(asm; mulsd Rx(to), FLOAT {b}),
            Binary::FloatDiv => op!(asm; divsd Rx(to), FLOAT {b}),
            _ => asm.combine(op, Arg::Direct(to), b),
        }
        if op.is_test() {
            x64!(asm; seto Rb(to) ; movzx Rd(to), Rb(to));
        }
    }

    fn shift(&mut self, op: Binary, result: Value, a: Input, count: Input) {
        match count {
            Input::Direct(count) if self.host.features.bit_instructions => {
                let (to, count, a) = (self.define(result), self.register(count), self.arg(a));
                match op {
                    Binary::Shl => op!(self.asm; shlx Rq(to), QWORD {a}, Rq(count)),
                    Binary::Shr => op!(self.asm; shrx Rq(to), QWORD {a}, Rq(count)),
                    _ => op!(self.asm; sarx Rq(to), QWORD {a}, Rq(count)),
                }
            }
            Input::Constant(count) => {
                let (to, count) = (self.define(result), count as i8 & 63);
                match self.arg_for(a, to) {
                    Arg::Direct(a) if op == Binary::Shl && count == 1 && a != to => {
                        return self.asm.lea(to, Address::indexed(a, a, 0));
                    }
                    a => self.asm.load(to, a),
                }
                match op {
                    Binary::Shl => x64!(self.asm; shl Rq(to), count),
                    Binary::Shr => x64!(self.asm; shr Rq(to), count),
                    _ => x64!(self.asm; sar Rq(to), count),
                }
            }
            _ => {
                self.produce_in(RegSet::of(RAX) | RegSet::of(RCX), [(Some(result), RAX)]);
                let (a, count) = (self.arg(a), self.arg(count));
                self.asm.load(RAX, a);
                self.asm.load(RCX, count);
                match op {
                    Binary::Shl => x64!(self.asm; shl rax, cl),
                    Binary::Shr => x64!(self.asm; shr rax, cl),
                    _ => x64!(self.asm; sar rax, cl),
                }
            }
        }
    }

    /// Many processors divide 32-bit numbers several times faster, so that is tried first.
    fn divide(&mut self, result: Value, part: Reg, a: Input, b: Input) {
        self.produce_in(RegSet::of(RAX) | RegSet::of(RDX), [(Some(result), part)]);
        let (b, a) = (self.arg(b), self.arg_for(a, RAX));
        self.asm.load(RAX, a);
        self.arithmetic(Binary::Or, RDX, Arg::Direct(RAX), b);
        x64!(self.asm; shr rdx, 32 ; jz BYTE >narrow ; cqo);
        op!(self.asm; idiv QWORD {b});
        x64!(self.asm; jmp BYTE >done ; narrow:);
        op!(self.asm; div DWORD {b});
        x64!(self.asm; done:);
    }

    fn float_equality(&mut self, op: Binary, result: Value, a: Input, b: Input) {
        let (to, a, b) = (self.define(result), self.arg(a), self.arg(b));
        self.asm.load(SCRATCH, a);
        match op {
            Binary::FloatEq => op!(self.asm; cmpeqsd Rx(SCRATCH), FLOAT {b}),
            _ => op!(self.asm; cmpneqsd Rx(SCRATCH), FLOAT {b}),
        }
        x64!(self.asm; movd Rd(to), Rx(SCRATCH) ; and Rd(to), 1);
    }

    fn test_operands(&mut self, test: Test) -> (Arg, Arg) {
        let on_words = matches!(test.comparison, Comparison::Words(_) | Comparison::Bits(_));
        let right = self.arg(test.right);
        let left_may_be_memory = on_words && (immediate(right).is_some() || matches!(right, Arg::Direct(_)));
        (if left_may_be_memory { self.arg(test.left) } else { self.arg_in_register(test.left) }, right)
    }

    /// Sets the flags, and gives what they must show. Floats set them as unsigned words do.
    fn compare(&mut self, test: Test, (left, right): (Arg, Arg)) -> Condition {
        match (test.comparison, left) {
            (Comparison::Words(width), _) => self.asm.compare(width, left, right),
            (Comparison::Bits(width), _) => self.asm.test(width, left, right),
            (_, Arg::Direct(left)) => {
                op!(self.asm; ucomisd Rx(left), FLOAT {right});
                return test.condition.unsigned();
            }
            _ => unreachable!("the first float is in a register"),
        }
        test.condition
    }

    fn guard(&mut self, test: Test, exit: u32) {
        let (operands, exit) = (self.test_operands(test), self.depart(exit));
        match (test.comparison, self.compare(test, operands)) {
            (Comparison::FloatEquality, Condition::Equal) => {
                x64!(self.asm; jp BYTE >unordered ; je =>exit ; unordered:);
            }
            (Comparison::FloatEquality, _) => x64!(self.asm; jne =>exit ; jp =>exit),
            (_, condition) => self.asm.jump_if(condition, exit),
        }
    }
}
