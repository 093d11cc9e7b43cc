//! Scalar functions: the host's, and the commonest uses of a few of SQLite's.

use sqpyte_tracer::{Effects, Machine, external};

use crate::host;
use crate::native::text;
use crate::program::{Function, Op, P4, Scalar};
use crate::run::Flow;
use crate::sys::*;
use crate::view::fields::MAX_PATTERN;
use crate::view::{Bytes, CONTENT, Value, Vm};

/// What a helper gives for a case that it leaves to SQLite.
const DECLINED: i64 = -1;

/// Calls function P4 on the registers from P2, and puts the result in register P3.
#[inline]
pub(crate) fn call<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (which, count) = match op.p4 {
        P4::Function(Function::Scalar(which), count) => (which, count),
        P4::Function(Function::Host(host), _) => return host::call(vm, pc, host),
        _ => return None,
    };
    // A function of any value would need a trace for each storage class.
    (which != Scalar::Quote || !vm.m.is_megamorphic()).then_some(())?;
    let (m, out, argument) = (vm.m, vm.output(op.p3)?, |i| vm.register(op.p2 + i).value());
    let accepted = |result: sqpyte_tracer::Word<M>| vm.require(result.ne(DECLINED)).map(|()| result);
    match (which, count, argument(0)?) {
        (Scalar::Abs | Scalar::Length, _, Value::Null) => out.set_null(),
        (Scalar::Abs, _, Value::Integer(x)) => out.set_integer(x.lt(0).select(m.checked_sub(m.word(0), x)?, x)),
        (Scalar::Abs, _, Value::Real(x)) => out.set_real(x.abs()),
        (Scalar::Length, _, Value::Blob(blob)) => out.set_integer(blob.len),
        (Scalar::Length, _, Value::Text(text)) => out.set_integer(accepted(ascii_length(m, text.start, text.len))?),
        (Scalar::Quote, _, Value::Null) => {
            out.set_bytes(
                Bytes { start: m.address(c"NULL".as_ptr()), len: m.word(4) },
                MEM_Str | MEM_Static | MEM_Term,
            );
        }
        (Scalar::Quote, _, value) => out.try_quote(value)?,
        (Scalar::Like, 2, Value::Text(pattern)) => {
            let Value::Text(text) = argument(1)? else { return None };
            vm.require(pattern.len.le(vm.db().get(MAX_PATTERN)))?;
            out.set_integer(accepted(like(m, pattern.start, pattern.len, text.start, text.len))?);
        }
        (Scalar::Substr, 3, Value::Text(text)) => {
            let (Value::Integer(first), Value::Integer(len)) = (argument(1)?, argument(2)?) else { return None };
            let skipped = first - 1;
            vm.require(skipped.below_or_eq(text.len))?;
            vm.require(len.ge(0))?;
            let len = len.lt(text.len - skipped).select(len, text.len - skipped);
            accepted(ascii_length(m, text.start, skipped + len))?;
            out.try_copy(Bytes { start: text.start + skipped, len }, MEM_Str)?;
        }
        _ => return None,
    }
    Some(Flow::Next)
}

/// Puts the text of register P2, and then that of register P1, in register P3.
#[inline]
pub(crate) fn concatenate<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    (!vm.m.is_megamorphic()).then_some(())?;
    let out = vm.output(op.p3)?;
    vm.require(vm.db().has_ample_length())?;
    match (vm.register(op.p2).value()?, vm.register(op.p1).value()?) {
        (Value::Null, _) | (_, Value::Null) => out.set_null(),
        (Value::Text(left), Value::Text(right)) => out.try_join(left, right)?,
        _ => return None,
    }
    Some(Flow::Next)
}

external! {
    /// The length of a text in which each byte is a character.
    fn ascii_length(start: *const u8, len: usize) -> i64 where Effects::PURE.reading(CONTENT) => {
        // SAFETY: they are the bytes of a value.
        let is_plain = unsafe { text::bytes(start, len) }.iter().fold(true, |plain, &byte| plain & (byte as i8 > 0));
        if is_plain { len as i64 } else { DECLINED }
    }

    fn like(pattern: *const u8, pattern_len: usize, start: *const u8, len: usize) -> i64
    where Effects::PURE.reading(CONTENT) => {
        // SAFETY: both are the bytes of values.
        unsafe { text::like(text::bytes(pattern, pattern_len), text::bytes(start, len)) }.map_or(DECLINED, i64::from)
    }
}
