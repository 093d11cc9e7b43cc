//! Instruction selection. It goes backwards, and an operation gets an instruction only if some later one has asked for
//! its value. So what is dead, or has been fused into all its users, makes no code.
//!
//! A constant is never a long-lived value. It is an immediate or a word of the pool, and where only a register will do
//! it is made afresh shortly before its use.

mod address;
mod condition;
mod divide;

use super::Host;
use super::operands::Address;
use super::program::{Input, Inst, Phi, Program, Step, Value};
use crate::ir::{Binary, Ending, Op, Ref, Trace, Type, Unary};
use crate::{Width, heap};

/// How far on from an overflow guard its arithmetic is looked for.
const CHECK_REACH: usize = 24;

/// What is known of one operation.
#[derive(Clone, Copy, Default)]
struct Usage {
    uses: u32,
    /// How many of those are as the base of a load or a store.
    uses_as_base: u32,
    /// How many operations before it may write memory, or repeat. A load can move down to any use in its own epoch.
    epoch: u32,
    /// An instruction needs it as a value.
    wanted: bool,
    /// Its value comes from an earlier instruction: a call, or a guard that checks it for overflow.
    is_by_product: bool,
    /// For that call or guard, the operation that it also computes.
    by_product: Option<Ref>,
}

struct Selector<'a> {
    trace: &'a Trace,
    host: &'a Host,
    usage: Vec<Usage>,
    /// The index of the first operation that repeats, or else zero.
    loop_start: usize,
    /// The operation being selected.
    at: Ref,
    base_address: Option<address::BaseAddress>,
    program: Program<'a>,
}

pub(super) fn select<'a>(trace: &'a Trace, host: &'a Host) -> Program<'a> {
    let types = trace.ops.iter().map(|op| op.result().unwrap_or(Type::Word)).collect();
    let steps = Vec::with_capacity(trace.ops.len());
    let program = Program { trace, steps, types, params: Vec::new(), phis: Vec::new() };
    let usage = vec![Usage::default(); trace.ops.len()];
    let mut selector =
        Selector { trace, host, usage, loop_start: 0, at: Ref::new(trace.ops.len()), base_address: None, program };
    selector.survey();
    selector.run();
    selector.program
}

fn has_effect(op: &Op<Ref>) -> bool {
    op.acts() || matches!(op, Op::Guard { .. } | Op::Prefetch(_) | Op::Phi(..))
}

impl Selector<'_> {
    fn survey(&mut self) {
        let trace = self.trace;
        if let Ending::Loop(next) = &trace.ending {
            next.iter().for_each(|(_, value)| self.usage[value.index()].uses += 1);
        }
        let mut counted = vec![false; trace.exits.len()];
        for (at, op) in trace.iter().rev() {
            if !has_effect(op) && self.usage[at.index()].uses == 0 {
                continue;
            }
            op.for_each_operand(|operand| self.usage[operand.index()].uses += 1);
            match *op {
                Op::Load(_, base) | Op::Store(_, base, _) | Op::Prefetch(base) => {
                    self.usage[base.index()].uses_as_base += 1;
                }
                Op::Second(call) => self.pair(call, at),
                Op::Guard { condition, holds, exit } => {
                    if let Some(result) = self.checked_result(at, condition).filter(|_| !holds) {
                        self.pair(at, result);
                    }
                    if !std::mem::replace(&mut counted[exit as usize], true) {
                        for value in &trace.exits[exit as usize].live {
                            let usage = &mut self.usage[value.index()];
                            (usage.uses, usage.wanted) = (usage.uses + 1, true);
                        }
                    }
                }
                _ => {}
            }
        }
        let mut epoch = 0;
        for (at, op) in trace.iter() {
            self.usage[at.index()].epoch = epoch;
            epoch += u32::from(op.acts() || matches!(op, Op::Loop));
            if matches!(op, Op::Loop) {
                self.loop_start = at.index();
            }
        }
    }

    fn pair(&mut self, producer: Ref, by_product: Ref) {
        self.usage[producer.index()].by_product = Some(by_product);
        self.usage[by_product.index()].is_by_product = true;
    }

    /// The arithmetic that follows a guard on its overflow.
    fn checked_result(&self, guard: Ref, condition: Ref) -> Option<Ref> {
        let (op, a, b) = self.overflow_test(condition)?;
        let following = (guard.index()..self.trace.ops.len()).take(CHECK_REACH).map(Ref::new);
        following.take_while(|&at| !matches!(self.trace[at], Op::Loop)).find(|&at| {
            let usage = &self.usage[at.index()];
            matches!(self.trace[at], Op::Binary(x, y, z) if (x, y, z) == (op, a, b))
                && usage.uses > 0
                && !usage.is_by_product
        })
    }

    fn overflow_test(&self, condition: Ref) -> Option<(Binary, Ref, Ref)> {
        match self.trace[condition] {
            Op::Binary(Binary::AddOverflows, a, b) => Some((Binary::Add, a, b)),
            Op::Binary(Binary::SubOverflows, a, b) => Some((Binary::Sub, a, b)),
            Op::Binary(Binary::MulOverflows, a, b) => Some((Binary::Mul, a, b)),
            _ => None,
        }
    }

    fn run(&mut self) {
        let trace = self.trace;
        let mut loop_is_open = false;
        if let Ending::Loop(next) = &trace.ending {
            loop_is_open = true;
            for &(phi, next) in next {
                let Op::Phi(_, first) = trace[phi] else { unreachable!("only a phi has a next value") };
                let phi = Phi { value: Value::of(phi), first: self.plain(first), next: self.plain(next) };
                self.program.phis.push(phi);
            }
        }
        for (at, op) in trace.iter().rev() {
            self.retire_base_address(at);
            let usage = self.usage[at.index()];
            if matches!(op, Op::Loop) && std::mem::take(&mut loop_is_open) {
                self.effect(Inst::Loop);
            } else if usage.is_by_product {
                if let Op::Second(call) = op {
                    self.usage[call.index()].wanted |= usage.wanted;
                }
            } else if usage.wanted || has_effect(op) {
                // One operation's instructions are chosen in their own order, and the whole is reversed at the end.
                let start = self.program.steps.len();
                self.at = at;
                self.operation(op);
                self.program.steps[start..].reverse();
            }
        }
        self.define_base_address();
        if loop_is_open {
            self.effect(Inst::Loop);
        }
        self.effect(Inst::Entry);
        self.program.steps.reverse();
    }

    fn operation(&mut self, op: &Op<Ref>) {
        let result = Value::of(self.at);
        let by_product = self.usage[self.at.index()].by_product.map(Value::of);
        let inst = match *op {
            Op::Param(index, _) => return self.program.params.push((result, index as usize)),
            Op::Const(bits) | Op::Real(bits) => Inst::Move(Width::Word, Input::Constant(bits)),
            Op::Unary(Unary::FromBits | Unary::ToBits, a) => Inst::Move(Width::Word, self.input(a)),
            Op::Unary(op, a) => Inst::Unary(op, self.input(a)),
            Op::Binary(op, a, b) => self.binary(op, a, b),
            Op::Select(condition, yes, no) => Inst::Select(self.test(condition), self.input(yes), self.input(no)),
            Op::Load(field, base) => Inst::Move(field.width, Input::Memory(self.address(base, field.displacement))),
            Op::Count(object) => Inst::Move(Width::Word, Input::Memory(self.address(object, 0))),
            Op::Store(field, base, value) => self.store(field.width, base, field.displacement, value),
            Op::Prefetch(address) => Inst::Prefetch(self.address(address, 0)),
            Op::Guard { condition, holds, exit } => match self.overflow_test(condition).filter(|_| !holds) {
                Some((op, a, b)) => {
                    let inst = Inst::Checked(op, self.plain(a), self.plain(b), exit);
                    let result = by_product.unwrap_or_else(|| self.fresh(Type::Word));
                    return self.define(result, inst);
                }
                None => Inst::ExitIf(self.failure(condition, holds), exit),
            },
            Op::Call(callee, arguments) => {
                Inst::Call(callee.address as usize, arguments.iter().map(|a| self.plain(a)).collect(), by_product)
            }
            Op::Alloc(layout) => return self.alloc(result, layout.size),
            Op::Free(layout, object) => return self.free(object, layout.size),
            Op::Retain(tag, object) | Op::Release(tag, object) => {
                let tag = match self.trace.constant(tag) {
                    Some(tag) if tag & 1 == 0 => return,
                    Some(_) => None,
                    None => Some(self.value(tag)),
                };
                let object = self.value(object);
                if matches!(op, Op::Retain(..)) { Inst::Retain(tag, object) } else { Inst::Release(tag, object) }
            }
            Op::Nop | Op::Loop | Op::Phi(..) | Op::Second(_) | Op::Assume(..) | Op::Barrier(_) | Op::Mark(_) => return,
        };
        self.program.steps.push(Step { result: op.result().map(|_| result), inst });
    }

    fn binary(&mut self, op: Binary, a: Ref, b: Ref) -> Inst {
        if let Some(test) = self.comparison(op, a, b, true) {
            return Inst::Set(test);
        }
        match (op, self.trace.constant(b)) {
            (Binary::Add, _) if let Some(address) = self.three_part_sum() => Inst::Lea(address),
            (Binary::Mul, Some(factor @ (3 | 5 | 9))) => {
                let value = self.value(a);
                Inst::Lea(Address::indexed(value, value, (factor - 1).ilog2() as u8))
            }
            (Binary::And, Some(0xff)) => Inst::Move(Width::U8, self.input(a)),
            (Binary::And, Some(0xffff)) => Inst::Move(Width::U16, self.input(a)),
            (Binary::And, Some(0xffff_ffff)) => Inst::Move(Width::U32, self.input(a)),
            (Binary::And, _) if let Some(inst) = self.bit_trick(a, b).or_else(|| self.bit_trick(b, a)) => inst,
            (Binary::Div | Binary::Rem, Some(divisor)) => self.divide(op, a, divisor),
            (Binary::Shl | Binary::Shr | Binary::Sar, _) => Inst::Binary(op, self.input(a), self.plain(b)),
            _ => Inst::Binary(op, self.input(a), self.input(b)),
        }
    }

    /// One instruction for `a & b`, where `a` is a complement or is `b - 1`.
    fn bit_trick(&mut self, a: Ref, b: Ref) -> Option<Inst> {
        let Op::Binary(op, source, constant) = self.trace[a] else { return None };
        let applies = self.host.features.has_bit_instructions()
            && self.is_only_for_here(a)
            && self.trace.constant(constant) == Some(-1);
        match op {
            Binary::Xor if applies => Some(Inst::AndNot(self.value(source), self.input(b))),
            Binary::Add if applies && source == b => Some(Inst::ClearLowest(self.plain(b))),
            _ => None,
        }
    }

    fn store(&mut self, width: Width, base: Ref, displacement: i32, value: Ref) -> Inst {
        let address = self.address(base, displacement);
        match self.trace[value] {
            Op::Unary(Unary::ToBits, float) if width == Width::Word && self.is_local(value) => {
                Inst::Store(width, address, Input::Direct(self.value(float)))
            }
            Op::Binary(op @ (Binary::Add | Binary::Sub | Binary::And | Binary::Or | Binary::Xor), a, b)
                if width == Width::Word && self.is_only_for_here(value) =>
            {
                let is_old = |old| self.movable_load(old) == Some((width, base, displacement));
                match (is_old(a), is_old(b) && op.commutes()) {
                    (true, _) => Inst::Modify(op, address, self.small(b)),
                    (_, true) => Inst::Modify(op, address, self.small(a)),
                    _ => Inst::Store(width, address, self.small(value)),
                }
            }
            _ => Inst::Store(width, address, self.small(value)),
        }
    }

    fn alloc(&mut self, block: Value, size: u32) {
        if size as usize > heap::MAX_SMALL {
            let size = [Input::Constant(size.into())];
            return self.define(block, Inst::Call(alloc_large as *const () as usize, size.into(), None));
        }
        let list = self.absolute(heap::free_list(size as usize) as i64);
        self.define(block, Inst::FirstFree(list, size));
        let rest = self.temporary(Inst::Move(Width::Word, Input::Memory(Address::at(block, 8))));
        self.effect(Inst::Store(Width::Word, list, rest));
        self.effect(Inst::Store(Width::Word, Address::at(block, 0), Input::Constant(1)));
    }

    fn free(&mut self, object: Ref, size: u32) {
        if size as usize > heap::MAX_SMALL {
            let arguments = [self.plain(object), Input::Constant(size.into())];
            return self.effect(Inst::Call(free_large as *const () as usize, arguments.into(), None));
        }
        let (block, list) = (self.value(object), self.absolute(heap::free_list(size as usize) as i64));
        let rest = self.temporary(Inst::Move(Width::Word, Input::Memory(list)));
        self.effect(Inst::Store(Width::Word, Address::at(block, 0), Input::Constant(0)));
        self.effect(Inst::Store(Width::Word, Address::at(block, 8), rest));
        self.effect(Inst::Store(Width::Word, list, Input::Direct(block)));
    }

    fn effect(&mut self, inst: Inst) {
        self.program.steps.push(Step { result: None, inst });
    }

    fn define(&mut self, result: Value, inst: Inst) {
        self.program.steps.push(Step { result: Some(result), inst });
    }

    fn fresh(&mut self, ty: Type) -> Value {
        self.program.types.push(ty);
        Value(self.program.types.len() as u32 - 1)
    }

    fn temporary(&mut self, inst: Inst) -> Input {
        let value = self.fresh(Type::Word);
        self.define(value, inst);
        Input::Direct(value)
    }

    fn materialize(&mut self, ty: Type, bits: i64) -> Value {
        let value = self.fresh(ty);
        self.define(value, Inst::Move(Width::Word, Input::Constant(bits)));
        value
    }

    /// An operand that must be a value.
    fn value(&mut self, name: Ref) -> Value {
        match self.trace[name] {
            Op::Const(bits) => self.materialize(Type::Word, bits),
            Op::Real(bits) => self.materialize(Type::Float, bits),
            _ => {
                self.usage[name.index()].wanted = true;
                Value::of(name)
            }
        }
    }

    /// An operand that may be a value or an immediate.
    fn small(&mut self, name: Ref) -> Input {
        match self.trace.constant(name) {
            Some(constant) if i32::try_from(constant).is_ok() => Input::Constant(constant),
            _ => Input::Direct(self.value(name)),
        }
    }

    /// An operand that may be a value or any constant.
    fn plain(&mut self, name: Ref) -> Input {
        match self.trace[name] {
            Op::Const(bits) | Op::Real(bits) => Input::Constant(bits),
            _ => Input::Direct(self.value(name)),
        }
    }

    /// An operand that may also be a word of memory.
    fn input(&mut self, name: Ref) -> Input {
        let loaded = match self.trace[name] {
            Op::Unary(Unary::FromBits, bits) if self.is_only_for_here(name) => bits,
            _ => name,
        };
        match self.movable_load(loaded) {
            Some((Width::Word, base, displacement)) => Input::Memory(self.address(base, displacement)),
            _ => self.plain(name),
        }
    }

    /// The width, base and displacement of a load that the present instruction can make in its stead.
    fn movable_load(&self, name: Ref) -> Option<(Width, Ref, i32)> {
        let unchanged = self.usage[name.index()].epoch == self.usage[self.at.index()].epoch;
        match self.trace[name] {
            Op::Load(field, base) if unchanged && self.is_only_for_here(name) => {
                Some((field.width, base, field.displacement))
            }
            _ => None,
        }
    }

    /// Whether an operation could be done here without dragging it into the loop, or doing a by-product twice.
    fn is_local(&self, name: Ref) -> bool {
        !self.usage[name.index()].is_by_product
            && (name.index() < self.loop_start) == (self.at.index() < self.loop_start)
    }

    fn is_only_for_here(&self, name: Ref) -> bool {
        self.usage[name.index()].uses == 1 && self.is_local(name)
    }
}

extern "C" fn alloc_large(size: usize) -> *mut u8 {
    heap::alloc(size)
}

unsafe extern "C" fn free_large(block: *mut u8, size: usize) {
    // SAFETY: the trace frees only what its interpreter would have.
    unsafe { heap::free(block, size) };
}
