//! Dead code: operations that nothing uses become `Nop`s, so that every other name stays as it is.

use crate::ir::{Ending, Op, Ref, Trace, Unary};

pub(super) fn sweep(trace: &mut Trace) {
    let mut work: Vec<Ref> = trace.iter().filter(|(_, op)| is_needed(op)).map(|(at, _)| at).collect();
    let mut next = if let Ending::Loop(next) = &mut trace.ending { std::mem::take(next) } else { Vec::new() };
    let mut used = vec![false; trace.ops.len()];
    while let Some(at) = work.pop() {
        if std::mem::replace(&mut used[at.index()], true) {
            continue;
        }
        trace[at].for_each_operand(|operand| work.push(operand));
        match trace[at] {
            Op::Guard { exit, .. } => work.extend(&trace.exits[exit as usize].live),
            Op::Phi(..) => work.extend(next.iter().filter(|(phi, _)| *phi == at).map(|(_, value)| value)),
            _ => {}
        }
    }
    for index in 0..trace.ops.len() {
        // Exits rebuild constants and the bits of floats from their definitions. Unused, neither makes any code.
        let rebuilt = match trace.ops[index] {
            Op::Const(_) => true,
            Op::Unary(Unary::ToBits, float) => used[float.index()],
            _ => false,
        };
        if !used[index] && !rebuilt {
            trace.ops[index] = Op::Nop;
        }
    }
    if let Ending::Loop(kept) = &mut trace.ending {
        next.retain(|(phi, _)| used[phi.index()]);
        *kept = next;
    }
}

fn is_needed(op: &Op<Ref>) -> bool {
    op.acts() || matches!(op, Op::Guard { .. } | Op::Prefetch(_) | Op::Loop | Op::Mark(_))
}
