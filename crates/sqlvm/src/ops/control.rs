//! Jumps, subroutines, coroutines, counters, and the end of a step at a row.

use sqpyte_tracer::{Direct, Effects, Machine, external};

use super::registers;
use crate::ffi::SQLITE_ROW;
use crate::program::Op;
use crate::run::Flow;
use crate::sys::*;
use crate::view::fields::{VALUES, db, op, vdbe};
use crate::view::{CLASSES, Vm};

/// Past this many runs SQLite starts the count, and every `Once`, afresh.
const MAX_RUNS: i64 = 0x7fff_0000;
/// Each row of a `VALUES` has its own instructions, and would need its own trace. With more than this, a call runs them.
const MAX_TRACED_ROWS: usize = 8;

/// Leaves an instruction to C if that is to fail it as interrupted, or to call the host's poll hook after it.
#[inline]
pub(super) fn poll<M: Machine>(vm: Vm<M>) -> Option<()> {
    (!vm.m.branch(vm.db().is_poll_due())).then_some(())
}

/// Counts a new run, which re-arms every `Once`, and jumps to P2.
#[inline]
pub(crate) fn init<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (ops, runs) = vm.operand(0, op::P1);
    vm.require(vm.m.load(ops, runs).lt(MAX_RUNS))?;
    vm.m.store(ops, runs, vm.m.load(ops, runs) + 1);
    Some(Flow::Jump(op.p2))
}

/// Falls through the first time in each run, and jumps to P2 after that.
#[inline]
pub(crate) fn once<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (run, (ops, last_run)) = (vm.load_operand(0, op::P1), vm.operand(pc, op::P1));
    if vm.m.branch(vm.m.load(ops, last_run).eq(run)) {
        return Some(Flow::Jump(op.p2));
    }
    vm.m.store(ops, last_run, run);
    Some(Flow::Next)
}

#[inline]
pub(crate) fn goto<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    poll(vm)?;
    Some(Flow::Jump(op.p2))
}

/// Saves this address in register P1 and jumps to P2.
#[inline]
pub(crate) fn gosub<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    poll(vm)?;
    vm.register(op.p1).set_integer(pc as i64);
    Some(Flow::Jump(op.p2))
}

/// Goes on after the address in register P1, or falls through if it holds none.
#[inline]
pub(crate) fn ret<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let link = vm.register(op.p1);
    Some(if vm.m.branch(link.is_integer()) { Flow::Jump(vm.m.promote(link.number()) as i32 + 1) } else { Flow::Next })
}

/// Makes register P1 stand for a coroutine that starts at P3, and jumps to P2 if that is not zero.
#[inline]
pub(crate) fn init_coroutine<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    vm.register(op.p1).set_integer(i64::from(op.p3) - 1);
    Flow::jump_if(op.p2 != 0, op.p2)
}

/// `Yield`: swaps the program counter with register P1.
#[inline]
pub(crate) fn switch_coroutine<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let link = vm.register(op.p1);
    let switches = || vm.program.code.ops.iter().filter(|other| other.code == OP_Yield && other.p1 == op.p1).count();
    if M::RECORDING && op.p2 != 0 && switches() > MAX_TRACED_ROWS {
        return Some(Flow::Computed(load_values(vm.m, vm.activation, vm.m.word(pc as i64))));
    }
    let other = vm.m.promote(link.number());
    link.set_integer(pc as i64);
    Some(Flow::Jump(other as i32 + 1))
}

/// Jumps to P2 of the `Yield` whose address is in register P1. Another `Yield` will come back here.
#[inline]
pub(crate) fn end_coroutine<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let link = vm.register(op.p1);
    let caller = vm.program.op(vm.m.promote(link.number()) as usize);
    link.set_integer(pc as i64 - 1);
    Some(Flow::Jump(caller.p2))
}

/// If register P1 is positive, subtracts P3 from it and jumps to P2.
#[inline]
pub(crate) fn if_positive<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let count = vm.register(op.p1);
    let positive = vm.m.branch(count.number().gt(0));
    if positive {
        count.set_number(count.number() - i64::from(op.p3));
    }
    Flow::jump_if(positive, op.p2)
}

/// If register P1 is not zero, jumps to P2, having decremented it if it is positive.
#[inline]
pub(crate) fn if_not_zero<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let count = vm.register(op.p1);
    let nonzero = vm.m.branch(count.number().ne(0));
    if nonzero {
        count.set_number(count.number() - count.number().gt(0).word());
    }
    Flow::jump_if(nonzero, op.p2)
}

/// `DecrJumpZero`: decrements register P1, and jumps to P2 if that leaves zero.
#[inline]
pub(crate) fn count_down<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let count = vm.register(op.p1);
    let left = vm.m.checked_sub(count.number(), vm.m.word(1))?;
    let zero = vm.m.branch(left.eq(0));
    count.set_number(left);
    Flow::jump_if(zero, op.p2)
}

/// Ends the step, with the row in the P2 registers from P1.
#[inline]
pub(crate) fn result_row<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    vm.require((vm.db().get(db::OUT_OF_MEMORY) | vm.get(vdbe::JOURNAL)).eq(0))?;
    vm.set(vdbe::RESULT_ROW, vm.register(op.p1).address());
    vm.set(vdbe::PC, pc as i64 + 1);
    vm.end_step(SQLITE_ROW);
    Some(Flow::Leave)
}

external! {
    /// Runs from the `Yield` at `start` for as long as the coroutine only loads constants and parameters. Gives the next
    /// counter, which follows that `Yield` if there is a row.
    fn load_values(activation: i64, start: usize) -> i64 where Effects::PURE.reading(CLASSES).writing(VALUES) => {
        let vm = Vm::new(Direct, Direct.word(activation)).expect("a statement keeps its program while it runs");
        let mut pc = start;
        loop {
            let op = vm.program.op(pc);
            let flow = match op.code {
                OP_Yield => switch_coroutine(vm, pc, op),
                OP_Variable => registers::variable(vm, op),
                OP_Integer | OP_Int64 | OP_Real => registers::number(vm, op),
                OP_String => registers::string(vm, pc, op),
                OP_Null => registers::null(vm, op),
                _ => None,
            };
            match flow {
                Some(Flow::Jump(target)) if pc == start => pc = target as usize,
                Some(Flow::Jump(target)) => return target.into(),
                Some(_) => pc += 1,
                None => return pc as i64,
            }
        }
    }
}
