//! The machine code for each instruction. Each first defines its result, then claims its operands, and only then
//! writes anything.

use super::assembler::{self as asm, Alu, Arg, Shift};
use super::edges::Undo;
use super::generate::Generator;
use super::moves::{Moves, Place, Source};
use super::operands::{ARGUMENTS, Address, Base, Condition, RAX, RCX, RDX, Reg, RegSet, SCRATCH};
use super::program::{Comparison, Input, Inst, Step, Test, Value};
use crate::ir::{Binary, Unary};
use crate::{Width, heap};

/// The instruction for an operator that can work in place on memory.
pub(super) fn alu(op: Binary) -> Option<Alu> {
    match op {
        Binary::Add => Some(Alu::Add),
        Binary::Sub => Some(Alu::Sub),
        Binary::And => Some(Alu::And),
        Binary::Or => Some(Alu::Or),
        Binary::Xor => Some(Alu::Xor),
        _ => None,
    }
}

impl Generator<'_> {
    pub(super) fn instruction(&mut self, step: &Step) {
        match (&step.inst, step.result) {
            (Inst::Call(function, arguments, second), first) => self.call(*function, arguments, [first, *second]),
            (inst, Some(result)) => self.computation(inst, result),
            (inst, None) => self.effect(inst),
        }
    }

    fn computation(&mut self, inst: &Inst, result: Value) {
        match *inst {
            Inst::Move(width, from) => {
                let (to, from) = (self.define(result), self.arg(from));
                self.asm.extend(width, to, from);
            }
            Inst::Lea(address) => {
                let (to, address) = (self.define(result), self.address(address));
                self.asm.op(asm::LEA, to, Arg::Memory(address));
            }
            Inst::Unary(op, a) => self.unary(op, result, a),
            Inst::Binary(op, a, b) => self.binary(op, result, a, b),
            Inst::MultiplyHigh(a, factor) => {
                self.produce_in(RegSet::of(RAX) | RegSet::of(RDX), [(Some(result), RDX)]);
                let a = self.arg(a);
                self.asm.load(RAX, Arg::Constant(factor));
                self.asm.single(asm::IMUL_WIDE, a);
            }
            Inst::AndNot(a, b) => {
                let (to, a, b) = (self.define(result), self.register(a), self.arg(b));
                self.asm.and_not(to, a, b);
            }
            Inst::ClearLowest(a) => {
                let (to, a) = (self.define(result), self.arg(a));
                self.asm.clear_lowest(to, a);
            }
            Inst::Set(test) => {
                let (to, operands) = (self.define(result), self.test_operands(test));
                self.compare(test, operands);
                self.asm.set(test.condition, to);
            }
            Inst::Select(test, yes, no) => {
                let to = self.define(result);
                let (condition, yes, no) =
                    if self.suits(yes, no, to) { (!test.condition, no, yes) } else { (test.condition, yes, no) };
                let (no, yes, operands) = (self.arg_for(no, to), self.arg(yes), self.test_operands(test));
                self.asm.load(to, no);
                self.compare(test, operands);
                self.asm.move_if(condition, to, yes);
            }
            Inst::Checked(op, a, b, exit) => self.checked(op, result, a, b, exit),
            Inst::FirstFree(list, size) => {
                let to = self.define(result);
                let survivors = self.survivors();
                let list = self.address(list);
                self.asm.load(to, Arg::Memory(list));
                self.asm.test(Width::Word, Arg::Direct(to), Arg::Direct(to));
                self.call_if_zero(refill as *const () as usize, Arg::Constant(size.into()), Some(to), survivors);
            }
            _ => unreachable!("{inst:?} has no result"),
        }
    }

    fn effect(&mut self, inst: &Inst) {
        match *inst {
            Inst::Store(width, address, value) => {
                let (address, value) = (self.address(address), self.arg_in_register(value));
                self.asm.store(width, address, value);
            }
            Inst::Modify(alu, width, address, value) => {
                let (address, value) = (self.address(address), self.arg_in_register(value));
                self.asm.alu(alu, width, Arg::Memory(address), value);
            }
            Inst::Prefetch(address) => {
                let address = self.address(address);
                self.asm.single(asm::PREFETCH, Arg::Memory(address));
            }
            Inst::ExitIf(test, exit) => self.guard(test, exit),
            Inst::Retain(tag, object) => self.count(Alu::Add, tag, object),
            Inst::Release(tag, object) => self.count(Alu::Sub, tag, object),
            _ => unreachable!("{inst:?} has a result"),
        }
    }

    /// Whether `this` is a better operand than `other` to be overwritten by a result in `target`.
    fn suits(&self, this: Input, other: Input, target: Reg) -> bool {
        let rank = |input| match input {
            Input::Direct(value) if self.life(value).register.is_none() && !self.is_invariant(value) => {
                3 + u8::from(self.life(value).hint == Some(target))
            }
            Input::Direct(_) => 2,
            Input::Memory(_) => 1,
            Input::Constant(_) => 0,
        };
        rank(this) > rank(other)
    }

    fn unary(&mut self, op: Unary, result: Value, a: Input) {
        let to = self.define(result);
        let in_place = !matches!(op, Unary::ToFloat | Unary::Truncate | Unary::LeadingZeros | Unary::TrailingZeros);
        let a = if in_place { self.arg_for(a, to) } else { self.arg(a) };
        if in_place {
            self.asm.load(to, a);
        }
        match op {
            Unary::FromBits | Unary::ToBits => unreachable!("a change of type is a move"),
            Unary::SwapBytes => self.asm.swap_bytes(to),
            Unary::LeadingZeros if self.host.bit_instructions => self.asm.op(asm::LZCNT, to, a),
            Unary::TrailingZeros if self.host.bit_instructions => self.asm.op(asm::TZCNT, to, a),
            Unary::LeadingZeros => {
                self.scan(asm::BSR, to, a, 64 ^ 63);
                self.asm.alu(Alu::Xor, Width::U32, Arg::Direct(to), Arg::Constant(63));
            }
            Unary::TrailingZeros => self.scan(asm::BSF, to, a, 64),
            Unary::ToFloat => {
                // The conversion keeps the register's upper half, and so would wait for whatever last wrote it.
                self.asm.load(to, Arg::Constant(0));
                self.asm.op(asm::CVTSI2SD, to, a);
            }
            Unary::Truncate => self.asm.op(asm::CVTTSD2SI, to, a),
            Unary::Sqrt => self.asm.op(asm::SQRTSD, to, Arg::Direct(to)),
            Unary::Negate | Unary::Abs => {
                let (opcode, mask) = if op == Unary::Abs { (asm::ANDPS, i64::MAX) } else { (asm::XORPS, i64::MIN) };
                self.asm.load(SCRATCH, Arg::Constant(mask));
                self.asm.op(opcode, to, Arg::Direct(SCRATCH));
            }
        }
    }

    fn scan(&mut self, opcode: asm::Opcode, to: Reg, from: Arg, if_zero: i64) {
        self.asm.op(opcode, to, from);
        let found = self.asm.skip(Some(Condition::NOT_EQUAL));
        self.asm.load(to, Arg::Constant(if_zero));
        self.asm.land(found);
    }

    fn binary(&mut self, op: Binary, result: Value, a: Input, b: Input) {
        match op {
            Binary::Div => return self.divide(result, RAX, a, b),
            Binary::Rem => return self.divide(result, RDX, a, b),
            Binary::Shl => return self.shift(Shift::Left, result, a, b),
            Binary::Shr => return self.shift(Shift::Right, result, a, b),
            Binary::Sar => return self.shift(Shift::Arithmetic, result, a, b),
            Binary::FloatEq | Binary::FloatNe => return self.float_equality(op, result, a, b),
            _ => {}
        }
        let to = self.define(result);
        let (a, b) = if op.commutes() && self.suits(b, a, to) { (b, a) } else { (a, b) };
        let (a, b) = (self.arg_for(a, to), self.arg(b));
        match (op, a, b, b.immediate()) {
            (Binary::Add, Arg::Direct(a), _, Some(offset)) if a != to => {
                self.asm.op(asm::LEA, to, Arg::Memory(Address::at(a, offset)));
            }
            (Binary::Add, Arg::Direct(a), Arg::Direct(b), _) if a != to => {
                let sum = Address { base: Base::At(a), index: Some(b), scale: 0, displacement: 0 };
                self.asm.op(asm::LEA, to, Arg::Memory(sum));
            }
            (Binary::Sub, Arg::Constant(0), ..) => {
                self.asm.load(to, b);
                self.asm.single(asm::NEG, Arg::Direct(to));
            }
            _ => self.arithmetic(op, to, a, b),
        }
    }

    /// Computes `a op b`, leaving the overflow flag as the operation sets it. `b` may be in `to` only if `a` is.
    fn arithmetic(&mut self, op: Binary, to: Reg, a: Arg, b: Arg) {
        if let (Binary::Mul, Some(factor)) = (op, b.immediate()) {
            return self.asm.multiply_into(to, a, factor);
        }
        self.asm.load(to, a);
        match op {
            Binary::And if b.immediate().is_some_and(|mask| mask >= 0) => {
                self.asm.alu(Alu::And, Width::U32, Arg::Direct(to), b);
            }
            _ if let Some(alu) = alu(op) => self.asm.alu(alu, Width::Word, Arg::Direct(to), b),
            Binary::Mul | Binary::MulOverflows => self.asm.multiply(to, b),
            Binary::AddOverflows => self.asm.alu(Alu::Add, Width::Word, Arg::Direct(to), b),
            Binary::SubOverflows => self.asm.alu(Alu::Sub, Width::Word, Arg::Direct(to), b),
            Binary::FloatAdd => self.asm.op(asm::ADDSD, to, b),
            Binary::FloatSub => self.asm.op(asm::SUBSD, to, b),
            Binary::FloatMul => self.asm.op(asm::MULSD, to, b),
            Binary::FloatDiv => self.asm.op(asm::DIVSD, to, b),
            _ => unreachable!("{op:?} is not arithmetic"),
        }
        if op.is_test() {
            self.asm.set(Condition::OVERFLOW, to);
        }
    }

    /// A sum may overwrite an operand that its exit needs, since the way out can subtract again. A product may not.
    fn checked(&mut self, op: Binary, result: Value, a: Input, b: Input, exit: u32) {
        let to = self.define(result);
        let (a, b) = if op.commutes() && self.suits(b, a, to) { (b, a) } else { (a, b) };
        let is_needed = self.program.live(exit).any(|value| a == Input::Direct(value));
        let left = if is_needed && (op == Binary::Mul || a == b) {
            self.locked.insert(to);
            self.arg(a)
        } else {
            self.arg_for(a, to)
        };
        let right = self.arg(b);
        let inverse = if op == Binary::Add { Alu::Sub } else { Alu::Add };
        let undo = (is_needed && left == Arg::Direct(to)).then_some(Undo(inverse, to, right));
        self.arithmetic(op, to, left, right);
        self.depart(exit, undo);
        self.depart_if(Condition::OVERFLOW);
    }

    fn shift(&mut self, shift: Shift, result: Value, a: Input, count: Input) {
        match count {
            Input::Direct(count) if self.host.bit_instructions => {
                let (to, count, a) = (self.define(result), self.register(count), self.arg(a));
                self.asm.shift_into(shift, to, a, count);
            }
            Input::Constant(count) => {
                let to = self.define(result);
                match (shift, self.arg_for(a, to)) {
                    (Shift::Left, Arg::Direct(a)) if count == 1 && a != to => {
                        self.asm.op(asm::LEA, to, Arg::Memory(Address { index: Some(a), ..Address::at(a, 0) }));
                    }
                    (_, a) => {
                        self.asm.load(to, a);
                        self.asm.shift(shift, to, Some(count));
                    }
                }
            }
            _ => {
                self.produce_in(RegSet::of(RAX) | RegSet::of(RCX), [(Some(result), RAX)]);
                let (a, count) = (self.arg(a), self.arg(count));
                self.asm.load(RAX, a);
                self.asm.load(RCX, count);
                self.asm.shift(shift, RAX, None);
            }
        }
    }

    /// Many processors divide 32-bit numbers several times faster, so that is tried first.
    fn divide(&mut self, result: Value, part: Reg, a: Input, b: Input) {
        self.produce_in(RegSet::of(RAX) | RegSet::of(RDX), [(Some(result), part)]);
        let (b, a) = (self.arg(b), self.arg_for(a, RAX));
        self.asm.load(RAX, a);
        self.arithmetic(Binary::Or, RDX, Arg::Direct(RAX), b);
        self.asm.shift(Shift::Right, RDX, Some(32));
        let narrow = self.asm.skip(Some(Condition::EQUAL));
        self.asm.cqo();
        self.asm.single(asm::IDIV, b);
        let done = self.asm.skip(None);
        self.asm.land(narrow);
        self.asm.single(asm::DIV_32, b);
        self.asm.land(done);
    }

    fn float_equality(&mut self, op: Binary, result: Value, a: Input, b: Input) {
        let (to, a, b) = (self.define(result), self.arg(a), self.arg(b));
        self.asm.load(SCRATCH, a);
        self.asm.op(asm::CMPSD, SCRATCH, b);
        self.asm.immediate(if op == Binary::FloatEq { 0 } else { 4 }, 1);
        self.asm.load(to, Arg::Direct(SCRATCH));
        self.asm.alu(Alu::And, Width::U32, Arg::Direct(to), Arg::Constant(1));
    }

    fn test_operands(&mut self, test: Test) -> (Arg, Arg) {
        let on_words = matches!(test.comparison, Comparison::Words(_) | Comparison::Bits(_));
        let right = self.arg(test.right);
        let left_may_be_memory = on_words && (right.immediate().is_some() || matches!(right, Arg::Direct(_)));
        (if left_may_be_memory { self.arg(test.left) } else { self.arg_in_register(test.left) }, right)
    }

    fn compare(&mut self, test: Test, (left, right): (Arg, Arg)) {
        match (test.comparison, left) {
            (Comparison::Words(width), _) => self.asm.alu(Alu::Cmp, width, left, right),
            (Comparison::Bits(width), _) => self.asm.test(width, left, right),
            (_, Arg::Direct(left)) => self.asm.op(asm::UCOMISD, left, right),
            _ => unreachable!("the first float is in a register"),
        }
    }

    fn guard(&mut self, test: Test, exit: u32) {
        let operands = self.test_operands(test);
        self.compare(test, operands);
        self.depart(exit, None);
        match (test.comparison, test.condition) {
            (Comparison::FloatEquality, Condition::EQUAL) => {
                let unordered = self.asm.skip(Some(Condition::UNORDERED));
                self.depart_if(Condition::EQUAL);
                self.asm.land(unordered);
            }
            (Comparison::FloatEquality, _) => {
                self.depart_if(Condition::NOT_EQUAL);
                self.depart_if(Condition::UNORDERED);
            }
            (_, condition) => self.depart_if(condition),
        }
    }

    fn count(&mut self, change: Alu, tag: Option<Value>, object: Value) {
        let survivors = (change == Alu::Sub).then(|| self.survivors());
        let (object, tag) = (self.register(object), tag.map(|tag| self.place(tag)));
        let uncounted = tag.map(|tag| {
            self.asm.test(Width::Word, tag.arg(), Arg::Constant(1));
            self.asm.skip(Some(Condition::EQUAL))
        });
        self.asm.alu(change, Width::Word, Arg::Memory(Address::at(object, 0)), Arg::Constant(1));
        if let Some(survivors) = survivors {
            self.call_if_zero(heap::destructor().0 as usize, Arg::Direct(object), None, survivors);
        }
        uncounted.into_iter().for_each(|skip| self.asm.land(skip));
    }

    /// Prepares for an instruction that destroys some registers, and leaves its results in certain of them.
    fn produce_in<const N: usize>(&mut self, destroyed: RegSet, results: [(Option<Value>, Reg); N]) {
        self.vacate(destroyed);
        let mut moves = Moves::default();
        for (result, register) in results {
            if let Some(result) = result {
                self.define_from(result, Source::Place(Place::Reg(register)), &mut moves);
            }
        }
        moves.emit(&mut self.asm);
        self.asm.commit();
    }

    fn call(&mut self, function: usize, arguments: &[Input], [first, second]: [Option<Value>; 2]) {
        self.produce_in(RegSet::CALLER_SAVED, [(first, RAX), (second, RDX)]);
        let mut moves = Moves::default();
        for (&argument, register) in arguments.iter().zip(ARGUMENTS) {
            moves.add(Place::Reg(register), self.source_for(argument, Some(register)));
        }
        moves.emit(&mut self.asm);
        self.call_function(function);
    }
}

/// Fills an empty free list, and gives its first block.
extern "C" fn refill(size: usize) -> *mut u8 {
    let block = heap::alloc(size);
    // SAFETY: the block has just been allocated with this size.
    unsafe { heap::free(block, size) };
    block
}
