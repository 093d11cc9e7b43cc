//! Decides whether a `Column` may leave its text in the page, where SQLite would copy it into the register.
//!
//! It may if, on every path, the register is not read after anything that could move or change the page, until it is
//! next overwritten. The search follows the control flow with one bit of state: whether the page has been disturbed.
//! An instruction that is not described here is taken to disturb the page and then read the register.

use std::ops::Range;

use super::{CursorKind, Deferral, Function, Op, P4, Program};
use crate::sys::*;

/// What an instruction can do to the bytes under a cursor.
#[derive(PartialEq)]
enum Threat {
    None,
    /// It moves or closes this cursor.
    Moves(i32),
    /// It writes to a tree, or lets other code run.
    Any,
}

struct Usage {
    reads: [Range<i32>; 2],
    /// The registers that it always overwrites.
    writes: Range<i32>,
    /// It happens after the registers have been read.
    threat: Threat,
    may_jump: bool,
}

const NONE: Range<i32> = 0..0;

fn span(first: i32, count: i32) -> Range<i32> {
    first..first.saturating_add(count)
}

fn usage(program: &Program, op: &Op) -> Option<Usage> {
    let [p1, p2, p3] = [op.p1, op.p2, op.p3].map(|register| span(register, 1));
    let plain = |a, b, writes| Usage { reads: [a, b], writes, threat: Threat::None, may_jump: false };
    let test = |a, b| Usage { may_jump: true, ..plain(a, b, NONE) };
    let moves = |key| Usage { threat: Threat::Moves(op.p1), ..test(key, NONE) };
    let anything = |a, b| Usage { threat: Threat::Any, ..plain(a, b, NONE) };
    let key = span(op.p3, op.int().max(1));
    Some(match op.code {
        OP_Noop | OP_CollSeq | OP_Permutation | OP_Jump | OP_Halt | OP_SeekHit | OP_FinishSeek | OP_Transaction
        | OP_EndCoroutine | OP_Return | OP_Yield => plain(NONE, NONE, NONE),
        OP_Goto | OP_Gosub | OP_Once | OP_InitCoroutine | OP_ElseEq | OP_IfNullRow | OP_SequenceTest => {
            test(NONE, NONE)
        }
        OP_Integer | OP_Int64 | OP_Real | OP_String | OP_Blob | OP_Variable | OP_Rowid | OP_IdxRowid | OP_Sequence => {
            plain(NONE, NONE, p2)
        }
        OP_Null | OP_BeginSubrtn => plain(NONE, NONE, op.p2..op.p2.max(op.p3) + 1),
        OP_Copy => plain(span(op.p1, op.p3 + 1), NONE, span(op.p2, op.p3 + 1)),
        OP_Move => plain(span(op.p1, op.p3), NONE, span(op.p2, op.p3)),
        OP_IntCopy | OP_Not | OP_BitNot | OP_IsTrue => plain(p1, NONE, p2),
        OP_Add | OP_Subtract | OP_Multiply | OP_Divide | OP_Remainder | OP_Concat | OP_And | OP_Or | OP_BitAnd
        | OP_BitOr | OP_ShiftLeft | OP_ShiftRight => plain(p1, p2, p3),
        OP_RealAffinity | OP_Cast | OP_AddImm => plain(p1, NONE, NONE),
        OP_Affinity => plain(span(op.p1, op.p2), NONE, NONE),
        OP_MakeRecord => plain(span(op.p1, op.p2), NONE, p3),
        OP_OffsetLimit | OP_ZeroOrNull => plain(p1, p3, p2),
        OP_Eq | OP_Ne | OP_Lt | OP_Le | OP_Gt | OP_Ge => test(p1, p3),
        OP_Compare if op.p5 == 0 => plain(span(op.p1, op.p3), span(op.p2, op.p3), NONE),
        OP_If | OP_IfNot | OP_IsNull | OP_NotNull | OP_MustBeInt | OP_IfPos | OP_IfNotZero | OP_DecrJumpZero => {
            test(p1, NONE)
        }
        OP_Filter | OP_FilterAdd => Usage { may_jump: op.code == OP_Filter, ..plain(p1, key, NONE) },
        OP_IdxGT | OP_IdxGE | OP_IdxLT | OP_IdxLE => test(key, NONE),
        OP_Column => match program.cursors[op.p1 as usize].kind {
            CursorKind::Pseudo(record) => plain(span(record, 1), NONE, p3),
            CursorKind::Other => return None,
            _ => plain(NONE, NONE, p3),
        },
        OP_Function | OP_PureFunc | OP_AggStep => {
            let P4::Function(function, count) = op.p4 else { return None };
            let arguments = span(op.p2, count.into());
            let call = if op.code == OP_AggStep { plain(arguments, p3, NONE) } else { plain(arguments, NONE, p3) };
            match function {
                Function::Foreign => return None,
                Function::Host(_) => Usage { threat: Threat::Any, ..call },
                _ => call,
            }
        }
        OP_AggFinal => anything(p1, NONE),
        OP_Next | OP_Prev | OP_Rewind | OP_Last | OP_Sort | OP_SorterSort | OP_SorterNext | OP_IfEmpty => moves(NONE),
        OP_SeekGE | OP_SeekGT | OP_SeekLE | OP_SeekLT | OP_SeekRowid | OP_NotExists | OP_Found | OP_NotFound
        | OP_NoConflict | OP_IfNoHope => moves(key),
        OP_DeferredSeek => Usage { threat: Threat::Moves(op.p3), ..plain(NONE, NONE, NONE) },
        OP_OpenRead | OP_ReopenIdx | OP_Close | OP_NullRow | OP_OpenPseudo | OP_SorterOpen => {
            Usage { may_jump: false, ..moves(NONE) }
        }
        OP_OpenEphemeral | OP_OpenAutoindex | OP_OpenDup | OP_ResetSorter | OP_Delete | OP_NewRowid | OP_Count => {
            anything(NONE, NONE)
        }
        OP_SorterData | OP_RowData => Usage { writes: p2, ..anything(NONE, NONE) },
        OP_SorterInsert => Usage { threat: Threat::Moves(op.p1), ..plain(p2, NONE, NONE) },
        OP_Insert => anything(p2, p3),
        _ => return None,
    })
}

/// Adds the instructions that may follow the one at `pc`.
fn successors(ops: &[Op], pc: usize, may_jump: bool, mut add: impl FnMut(i32)) {
    let op = &ops[pc];
    let numbered = || (0..).zip(ops);
    match op.code {
        OP_Halt => {}
        OP_Goto | OP_Gosub => add(op.p2),
        OP_Jump => [op.p1, op.p2, op.p3].into_iter().for_each(add),
        OP_Return | OP_Yield | OP_EndCoroutine => {
            add(pc as i32 + 1);
            for (at, other) in numbered() {
                match other.code {
                    OP_Gosub | OP_EndCoroutine if other.p1 == op.p1 => [at, at + 1].into_iter().for_each(&mut add),
                    OP_Yield if other.p1 == op.p1 => [at + 1, other.p2].into_iter().for_each(&mut add),
                    OP_InitCoroutine if other.p1 == op.p1 => add(other.p3),
                    OP_Integer if other.p2 == op.p1 => add(other.p1.wrapping_add(1)),
                    _ => {}
                }
            }
        }
        _ => {
            add(pc as i32 + 1);
            if may_jump {
                add(op.p2);
            }
        }
    }
}

pub(super) fn is_safe(program: &Program, column: usize) -> bool {
    let ops = &program.code.ops;
    let Op { p1: cursor, p3: register, .. } = ops[column];
    let info = program.cursors[cursor as usize];
    // A collation runs in the middle of a comparison.
    if program.has_foreign_collation || info.deferral == Deferral::Several {
        return false;
    }
    let index = if let Deferral::At(pc) = info.deferral { ops[pc].p1 } else { cursor };
    let disturbs = |usage: &Usage| match (info.kind, &usage.threat) {
        (_, Threat::Any) => true,
        (CursorKind::Pseudo(record), threat) => *threat != Threat::None || usage.writes.contains(&record),
        (_, &Threat::Moves(moved)) => moved == cursor || moved == index,
        (_, Threat::None) => false,
    };

    let mut seen = vec![[false; 2]; ops.len()];
    let mut work = vec![(column + 1, false)];
    while let Some((pc, disturbed)) = work.pop() {
        if std::mem::replace(&mut seen[pc][usize::from(disturbed)], true) {
            continue;
        }
        let op = &ops[pc];
        // These keep the pointer, or read it while they let the page change.
        let escaping = match op.code {
            OP_ResultRow => Some([span(op.p1, op.p2), NONE]),
            OP_SCopy => Some([span(op.p1, 1), NONE]),
            OP_IdxInsert => Some([span(op.p2, 1), span(op.p3, op.int())]),
            _ => None,
        };
        let usage = match escaping {
            Some(reads) if reads.iter().any(|range| range.contains(&register)) => return false,
            Some(_) if op.code == OP_SCopy => {
                Usage { reads: [NONE, NONE], writes: span(op.p2, 1), threat: Threat::None, may_jump: false }
            }
            Some(reads) => Usage { reads, writes: NONE, threat: Threat::Any, may_jump: false },
            None => match usage(program, op) {
                Some(usage) => usage,
                None => return false,
            },
        };
        let is_read = usage.reads.iter().any(|range| range.contains(&register));
        // A seek reads its key as it moves.
        if is_read && (disturbed || usage.threat != Threat::Any && disturbs(&usage)) {
            return false;
        }
        if !usage.writes.contains(&register) {
            let disturbed = disturbed || disturbs(&usage);
            successors(ops, pc, usage.may_jump, |next| {
                if (1..ops.len() as i32).contains(&next) {
                    work.push((next as usize, disturbed));
                }
            });
        }
    }
    true
}
