//! Constants, parameters, and copies between registers.

use sqpyte_tracer::{Float, Machine};

use crate::program::Op;
use crate::run::Flow;
use crate::sys::*;
use crate::view::fields::{MAX_LENGTH, mem, op};
use crate::view::{Bytes, Register, Vm};

const HAS_BYTES: i64 = MEM_Str | MEM_Blob;
const HAS_NUMBER: i64 = MEM_Int | MEM_Real | MEM_IntReal;
/// The flags that say who owns a value's bytes.
const OWNERSHIP: i64 = MEM_Dyn | MEM_Static | MEM_Ephem;

/// `Integer`, `Int64` and `Real`: puts a number in register P2.
#[inline]
pub(crate) fn number<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (out, wide) = (vm.output(op.p2)?, i64::from(op.p3) << 32 | i64::from(op.p1 as u32));
    match op.code {
        OP_Integer => out.set_integer(i64::from(op.p1)),
        OP_Int64 => out.set_integer(wide),
        _ => out.set_real(Float::from(f64::from_bits(wide as u64))),
    }
    Some(Flow::Next)
}

/// Puts the text P4 in register P2.
#[inline]
pub(crate) fn string<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let text = op.text().filter(|_| op.p3 == 0)?;
    let len = text.len() as i64;
    // SQLite checks it against the limit only once, as it turns its `String8` into a `String`.
    if len > SQLITE_MIN_LENGTH {
        vm.require(vm.load_operand(pc, op::CODE).eq(i64::from(OP_String)))?;
    }
    let bytes = Bytes { start: vm.m.address(text.as_ptr()), len: len.into() };
    vm.output(op.p2)?.set_bytes(bytes, MEM_Str | MEM_Static | MEM_Term);
    Some(Flow::Next)
}

/// Sets registers P2 to P3 to NULL. If P1 is not zero, such a NULL differs even from other NULLs.
#[inline]
pub(crate) fn null<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let registers = op.p2..=op.p2.max(op.p3);
    registers.clone().try_for_each(|number| vm.output(number).map(drop))?;
    for number in registers {
        vm.register(number).set_flags(if op.p1 == 0 { MEM_Null } else { MEM_Null | MEM_Cleared });
        // C counts an aggregate's rows here, for extensions and for its own assertions.
        if vm.program.has_hidden_callbacks || cfg!(feature = "sqlite-debug") {
            vm.register(number).put(mem::LENGTH, 0);
        }
    }
    Some(Flow::Next)
}

/// Makes register P1 look NULL, without releasing what it holds.
#[inline]
pub(crate) fn soft_null<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let register = vm.register(op.p1);
    register.set_flags(register.flags() & !MEM_AffMask | MEM_Null);
    Some(Flow::Next)
}

/// Guards on all of a register's flags, which must be those of a value that is all there is to copy.
#[inline]
fn copyable<M: Machine>(vm: Vm<M>, register: Register<M>) -> Option<i64> {
    Some(vm.m.promote(register.flags())).filter(|flags| flags & (MEM_Zero | MEM_Subtype | MEM_Agg) == 0)
}

/// Copies the fields that `flags` say are in use.
#[inline]
fn transfer<M: Machine>(from: Register<M>, to: Register<M>, flags: i64) {
    // Even a NULL or a number may still own the bytes of an earlier value, and a copy never does.
    let flags = if flags & HAS_BYTES == 0 { flags & !OWNERSHIP } else { flags };
    if flags & HAS_NUMBER != 0 {
        to.set_number(from.number());
    }
    if flags & HAS_BYTES != 0 { to.set_bytes(from.bytes(), flags) } else { to.set_flags(flags) }
}

/// Puts parameter P1 in register P2.
#[inline]
pub(crate) fn variable<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let parameter = vm.parameter(op.p1 - 1);
    let flags = copyable(vm, parameter)?;
    if flags & HAS_BYTES != 0 {
        vm.require(parameter.bytes().len.le(vm.db().get(MAX_LENGTH)))?;
    }
    transfer(parameter, vm.output(op.p2)?, flags & !OWNERSHIP | MEM_Static | MEM_FromBind);
    Some(Flow::Next)
}

/// `SCopy`: makes register P2 refer to the value of register P1.
#[inline]
pub(crate) fn shallow_copy<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let from = vm.register(op.p1);
    let flags = copyable(vm, from)?;
    let borrowed = flags & HAS_BYTES != 0 && flags & MEM_Static == 0;
    transfer(from, vm.output(op.p2)?, if borrowed { flags & !OWNERSHIP | MEM_Ephem } else { flags });
    Some(Flow::Next)
}

/// Copies the integer in register P1 to register P2.
#[inline]
pub(crate) fn integer_copy<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    vm.output(op.p2)?.set_integer(vm.register(op.p1).number());
    Some(Flow::Next)
}

/// `Copy` and `Move`: gives the registers from P2 the values of those from P1. `Move` leaves NULLs behind.
#[inline]
pub(crate) fn copy<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let count = if op.code == OP_Copy { op.p3 + 1 } else { op.p3 };
    // Copying a text is an attempt, so each register is a step of its own. Starting again repeats the earlier copies,
    // which is harmless so long as no source has changed.
    ((op.p1 - op.p2).abs() >= count).then_some(())?;
    if op.code == OP_Move {
        // SQLite's takes each register's memory along.
        vm.require(vm.db().has_ample_length())?;
    }
    for i in 0..count {
        let (from, to) = (vm.register(op.p1 + i), vm.output(op.p2 + i)?);
        let flags = copyable(vm, from).filter(|flags| op.code == OP_Copy || flags & MEM_Dyn == 0)?;
        if flags & HAS_BYTES == 0 || flags & MEM_Static != 0 {
            transfer(from, to, flags);
        } else {
            (flags & HAS_NUMBER == 0).then_some(())?;
            to.try_copy(from.bytes(), flags & !(OWNERSHIP | MEM_Term))?;
        }
        vm.m.checkpoint();
    }
    if op.code == OP_Move {
        (0..count).for_each(|i| vm.register(op.p1 + i).set_null());
    }
    Some(Flow::Next)
}
