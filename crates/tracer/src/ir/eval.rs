//! The reference evaluator: what a trace means. Tests hold the optimiser and the back ends to it.

use smallvec::SmallVec;

use super::{Ending, Op, Ref, Trace};
use crate::heap;
use crate::machine::call::{Callee, Pair};

/// How an evaluation ended, with every operation's latest result.
pub(crate) struct Evaluation {
    /// The exit taken, or `None` at the trace's end.
    pub(crate) exit: Option<u32>,
    pub(crate) values: Vec<i64>,
}

/// Runs `trace` on real memory, until a guard fails or it leaves or jumps.
///
/// # Safety
/// The trace's addresses and calls must be valid, as they would have to be for its machine code.
pub(crate) unsafe fn eval(trace: &Trace, params: impl Fn(usize) -> i64) -> Evaluation {
    let mut values = vec![0; trace.ops.len()];
    let (mut position, mut loop_start, mut looping, mut second) = (0, 0, false, 0);
    loop {
        let Some(op) = trace.ops.get(position) else {
            let Ending::Loop(next) = &trace.ending else { return Evaluation { exit: None, values } };
            let next: Vec<(Ref, i64)> = next.iter().map(|&(phi, value)| (phi, values[value.index()])).collect();
            next.into_iter().for_each(|(phi, value)| values[phi.index()] = value);
            (position, looping) = (loop_start, true);
            continue;
        };
        let get = |operand: Ref| values[operand.index()];
        let mut result = values[position];
        // SAFETY: the caller's promise.
        unsafe {
            match *op {
                Op::Param(index, _) => result = params(index as usize),
                Op::Const(value) | Op::Real(value) => result = value,
                Op::Unary(op, a) => result = op.apply(get(a)),
                Op::Binary(op, a, b) => result = op.apply(get(a), get(b)),
                Op::Select(condition, yes, no) => result = get(if get(condition) != 0 { yes } else { no }),
                Op::Load(field, base) => result = field.read(get(base)),
                Op::Store(field, base, value) => field.write(get(base), get(value)),
                Op::Guard { condition, holds, exit } if (get(condition) != 0) != holds => {
                    return Evaluation { exit: Some(exit), values };
                }
                Op::Call(callee, arguments) => Pair(result, second) = call(callee, arguments.iter().map(get).collect()),
                Op::Second(_) => result = second,
                Op::Alloc(layout) => result = heap::alloc(layout.size as usize) as i64,
                Op::Free(layout, object) => heap::free(get(object) as *mut u8, layout.size as usize),
                Op::Retain(tag, object) if get(tag) & 1 != 0 => heap::retain(get(object) as *mut u8),
                Op::Release(tag, object) if get(tag) & 1 != 0 => heap::release(get(object) as *mut u8),
                Op::Count(object) => result = *(get(object) as *const i64),
                Op::Loop => loop_start = position,
                Op::Phi(_, first) if !looping => result = get(first),
                _ => {}
            }
        }
        values[position] = result;
        position += 1;
    }
}

/// # Safety
/// The callee must take these arguments.
unsafe fn call(callee: &Callee, arguments: SmallVec<[i64; 6]>) -> Pair {
    macro_rules! apply {
        ($($argument:ident)*) => {
            // SAFETY: the caller's promise.
            unsafe {
                std::mem::transmute::<*const (), extern "C" fn($($argument: i64),*) -> Pair>(callee.address)($($argument),*)
            }
        };
    }
    match arguments[..] {
        [] => apply!(),
        [a] => apply!(a),
        [a, b] => apply!(a b),
        [a, b, c] => apply!(a b c),
        [a, b, c, d] => apply!(a b c d),
        [a, b, c, d, e] => apply!(a b c d e),
        [a, b, c, d, e, f, ..] => apply!(a b c d e f),
    }
}
