//! Arithmetic, and conversions between the two kinds of number. Of texts, only plain integers are read.

use sqpyte_tracer::{Effects, Float, Machine, Word, external};

use crate::native::text;
use crate::program::Op;
use crate::run::Flow;
use crate::sys::*;
use crate::view::{Bytes, CONTENT, Value, Vm};

#[inline]
pub(super) fn as_real<M: Machine>(value: Value<M>) -> Option<Float<M>> {
    match value {
        Value::Integer(integer) => Some(integer.to_float()),
        Value::Real(real) => Some(real),
        _ => None,
    }
}

/// The number in a text that is just a short decimal integer, which every conversion reads alike. It fits in six bytes.
#[inline]
pub(super) fn parse_integer<M: Machine>(vm: Vm<M>, text: Bytes<M>) -> Option<Word<M>> {
    let integer = short_integer(vm.m, text.start, text.len);
    vm.require(integer.ne(i64::MIN)).map(|()| integer)
}

external! {
    fn short_integer(start: *const u8, len: usize) -> i64 where Effects::PURE.reading(CONTENT) => {
        // SAFETY: they are the bytes of a value.
        text::short_integer(unsafe { text::bytes(start, len) }).unwrap_or(i64::MIN)
    }
}

/// The integer result, or `None` if it has to be computed in floating point.
#[inline]
fn exact<M: Machine>(m: M, code: u8, a: Word<M>, b: Word<M>) -> Option<Word<M>> {
    match code {
        OP_Add => m.checked_add(a, b),
        OP_Subtract => m.checked_sub(a, b),
        _ => m.checked_mul(a, b),
    }
}

/// Puts register P2, combined with register P1, in register P3. An integer result that overflows becomes a float.
#[inline]
pub(crate) fn binary<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (m, out) = (vm.m, vm.output(op.p3)?);
    let (a, b) = (vm.register(op.p2).value()?, vm.register(op.p1).value()?);
    match (a, b, op.code) {
        (Value::Null, ..) | (_, Value::Null, _) => out.set_null(),
        (Value::Integer(a), Value::Integer(b), OP_Divide | OP_Remainder) => {
            // Dividing by 0 gives NULL, and by -1 may overflow.
            vm.require(!(b + 1).below(2))?;
            out.set_integer(if op.code == OP_Divide { a / b } else { a % b });
        }
        (.., OP_Remainder) => return None,
        (Value::Integer(a), Value::Integer(b), code) if let Some(result) = exact(m, code, a, b) => {
            out.set_integer(result)
        }
        (.., code) => {
            let (a, b) = (as_real(a)?, as_real(b)?);
            let result = match code {
                OP_Add => a + b,
                OP_Subtract => a - b,
                OP_Multiply => a * b,
                _ => vm.require(b.ne(0.0)).map(|()| a / b)?,
            };
            if m.branch(result.is_nan()) { out.set_null() } else { out.set_real(result) }
        }
    }
    Some(Flow::Next)
}

/// As `binary`, for the operators on bits.
#[inline]
pub(crate) fn bitwise<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let out = vm.output(op.p3)?;
    match (vm.register(op.p2).value()?, vm.register(op.p1).value()?) {
        (Value::Null, _) | (_, Value::Null) => out.set_null(),
        (Value::Integer(a), Value::Integer(b)) => out.set_integer(match op.code {
            OP_BitAnd => a & b,
            OP_BitOr => a | b,
            OP_ShiftLeft => vm.require(b.below(64)).map(|()| a << b)?,
            _ => vm.require(b.below(64)).map(|()| a >> b)?,
        }),
        _ => return None,
    }
    Some(Flow::Next)
}

/// `AddImm`: adds P2 to the integer in register P1.
#[inline]
pub(crate) fn add_immediate<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let register = vm.register(op.p1);
    (register.type_flags() == MEM_Int).then_some(())?;
    register.set_number(register.number() + i64::from(op.p2));
    Some(Flow::Next)
}

/// `MustBeInt`, of a register P1 that already is one.
#[inline]
pub(crate) fn must_be_integer<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    (vm.register(op.p1).type_flags() == MEM_Int).then_some(Flow::Next)
}

/// If register P1 holds an integer, makes it a float.
#[inline]
pub(crate) fn real_affinity<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    if vm.m.branch(vm.register(op.p1).flags().has(MEM_Int | MEM_IntReal)) {
        let register = vm.output(op.p1)?;
        register.set_real(register.number().to_float());
    }
    Some(Flow::Next)
}

/// Converts register P1 to the type that affinity P2 names.
#[inline]
pub(crate) fn cast<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let register = vm.output(op.p1)?;
    match (register.value()?, op.p2 as u8) {
        (Value::Null, _) | (Value::Integer(_), SQLITE_AFF_INTEGER | SQLITE_AFF_NUMERIC) => {}
        (Value::Real(real), SQLITE_AFF_INTEGER) => {
            vm.require(real.truncate().ne(i64::MIN))?;
            register.set_integer(real.truncate());
        }
        (Value::Text(text), SQLITE_AFF_INTEGER) => register.set_integer(parse_integer(vm, text)?),
        (value, SQLITE_AFF_REAL) => register.set_real(as_real(value)?),
        _ => return None,
    }
    Some(Flow::Next)
}
