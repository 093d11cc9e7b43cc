//! Hands one instruction to SQLite's C.
//!
//! Most instructions can run no guest code, as long as the clean-up after an error is left for later. Those are *quiet*
//! calls, which touch only SQLite's memory, and often only the registers or one cursor. The rest may do anything.

use sqpyte_tracer::{Classes, Direct, Effects, Machine, external};

use crate::ffi::SQLITE_NOMEM;
use crate::native::btree;
use crate::program::{Deferral, Op, Program};
use crate::run::{self, Flow};
use crate::statement::{self, State};
use crate::sys::*;
use crate::view::fields::{CONNECTION, COUNTER, CURSORS, INTERRUPT, OPEN, STATEMENT, VALUES};
use crate::view::{CLASSES, Vm};

/// Tells `sqpyteExecOne` to return an error, negated, without acting on it.
const DEFER_ERRORS: i32 = -1;

/// What any instruction may change: registers, its statement's counters, and the out-of-memory flag.
const LOCAL: Classes = VALUES.and(Classes::of(&[STATEMENT, COUNTER, CONNECTION, INTERRUPT]));

/// Whether the instruction may run guest code or end the step.
#[inline]
fn is_loud(program: &Program, op: &Op) -> bool {
    program.has_hidden_callbacks
        || op.calls_guest()
        || matches!(op.code, OP_Init | OP_Trace | OP_Transaction | OP_ResultRow | OP_Halt | OP_HaltIfNull)
}

/// The classes that a quiet instruction may write.
fn footprint<M: Machine>(vm: Vm<M>, op: &Op) -> Classes {
    match op.code {
        OP_Function | OP_PureFunc | OP_AggStep | OP_AggInverse | OP_AggValue | OP_AggFinal | OP_Concat | OP_Cast
        | OP_Add | OP_Subtract | OP_Multiply | OP_Divide | OP_Remainder | OP_Eq | OP_Ne | OP_Lt | OP_Le | OP_Gt
        | OP_Ge | OP_Compare | OP_ElseEq | OP_Affinity | OP_MakeRecord | OP_TypeCheck | OP_Copy | OP_Move | OP_Null
        | OP_Blob | OP_Filter | OP_FilterAdd | OP_MustBeInt | OP_OffsetLimit | OP_RowSetAdd | OP_RowSetRead
        | OP_RowSetTest | OP_FkCheck | OP_FkIfZero => LOCAL,
        OP_Column if vm.program.cursors[op.p1 as usize].deferral != Deferral::Never => LOCAL.and(CURSORS),
        OP_Column | OP_Rewind | OP_Last | OP_SeekGE | OP_SeekGT | OP_SeekLE | OP_SeekLT | OP_SeekRowid | OP_SeekHit
        | OP_Found | OP_NotFound | OP_NoConflict | OP_IfNoHope | OP_RowData | OP_IdxGE | OP_IdxGT | OP_IdxLE
        | OP_IdxLT => LOCAL.and(Classes::of(&[vm.cursor(op.p1).class()])),
        _ => LOCAL.and(CURSORS).and(Classes::of(&[OPEN])),
    }
}

#[inline]
pub(crate) fn execute<M: Machine>(vm: Vm<M>, pc: usize) -> Flow<M> {
    let (m, op) = (vm.m, vm.program.op(pc));
    let may_call_hook = || m.branch(vm.db().get(crate::view::fields::db::UPDATE_HOOK).ne(0));
    let polls = matches!(op.code, OP_Goto | OP_Gosub | OP_Next | OP_Prev | OP_SorterNext | OP_RowSetRead);
    if is_loud(vm.program, op)
        || polls && m.branch(vm.db().is_poll_due())
        || matches!(op.code, OP_Insert | OP_Delete) && may_call_hook()
    {
        execute_in_c(m, vm.activation);
        return Flow::Leave;
    }
    if M::RECORDING {
        m.barrier(Effects::PURE.reading(CLASSES).writing(footprint(vm, op)));
    }
    Flow::Computed(execute_quietly(m, vm.vdbe))
}

/// Ends the step with the error that the counter holds.
pub(crate) fn fail<M: Machine>(vm: Vm<M>) {
    execute_in_c(vm.m, vm.activation);
    vm.m.checkpoint();
}

/// Runs an instruction, and gives the next counter or, if the loop would have returned, its result.
#[inline]
pub(crate) unsafe fn single_step(vdbe: *mut Vdbe, failure: i32) -> Result<i64, i32> {
    // SAFETY: the caller passes a running statement, which has a program.
    unsafe {
        statement::expire_column_caches(vdbe);
        let (program, from) = (&*(*vdbe).pHostProgram.cast::<Program>(), (*vdbe).pc as usize);
        let op = program.op(from);
        if op.code == OP_MakeRecord {
            shrink_kept_buffer(vdbe, program, from);
        }
        if op.code == OP_Delete {
            // It expires the blobs on the row whose key the cursor last parsed, and our own reads parse none.
            btree::parse_cell((**(*vdbe).apCsr.add(op.p1 as usize)).pCursor);
        }
        let (db, uncounted) = ((*vdbe).db, i32::from(!program.has_callbacks));
        (*db).nVdbeExec += uncounted;
        let result = sqpyteExecOne(vdbe, failure);
        (*db).nVdbeExec -= uncounted;
        match result {
            // An aggregate that gets no memory carries on with a null state, which our handlers must not see.
            0 if op.code == OP_AggStep && (*db).mallocFailed != 0 => Ok((-SQLITE_NOMEM).into()),
            0 => Ok(run::counter(program, from, (*vdbe).pc)),
            result => Err(result),
        }
    }
}

/// `MakeRecord` checks the length limit only if its register has to grow. A statement that was parked before a callback
/// lowered the limit still has the buffer of an earlier run, so take that away where SQLite would have none yet.
unsafe fn shrink_kept_buffer(vdbe: *mut Vdbe, program: &Program, pc: usize) {
    let (ops, register) = (&program.code.ops, program.op(pc).p3);
    let repeats = |op: &Op| matches!(op.code, OP_Next | OP_Prev | OP_Yield | OP_Gosub);
    let writes = |op: &Op| matches!(op.code, OP_MakeRecord | OP_Column | OP_Function | OP_Concat) && op.p3 == register;
    // SAFETY: the caller passes a statement that is about to overwrite this register.
    unsafe {
        let out = (*vdbe).aMem.add(register as usize);
        let limit = (*(*vdbe).db).aLimit[crate::ffi::SQLITE_LIMIT_LENGTH as usize];
        if (*out).szMalloc > limit && program.parks && !ops.iter().any(repeats) && !ops[..pc].iter().any(writes) {
            sqlite3VdbeMemSetNull(out);
            sqlite3VdbeMemGrow(out, 1, 0);
        }
    }
}

/// Runs a quiet instruction, and gives the next counter, which is negative after an error.
#[inline]
pub(crate) unsafe fn step_quietly(vdbe: *mut Vdbe) -> i64 {
    // SAFETY: the caller's promise.
    unsafe { single_step(vdbe, DEFER_ERRORS) }.unwrap_or_else(i64::from)
}

external! {
    /// The caller declares its effects, by a barrier.
    fn execute_quietly(vdbe: *mut Vdbe) -> i64 where Effects::ACTS => {
        // SAFETY: the statement is running.
        unsafe { step_quietly(vdbe) }
    }

    /// Stores the next counter, or ends the step and pops the statement.
    fn execute_in_c(state: *mut State) where Effects::ANYTHING => {
        // SAFETY: the statement is running, and on top of the stack.
        unsafe {
            let vdbe = (*state).vdbe;
            let failure = (-(*vdbe).pc).max(0);
            (*vdbe).pc = (*vdbe).pc.max(0);
            match single_step(vdbe, failure) {
                Ok(next) => (*vdbe).pc = next as i32,
                Err(result) if statement::end(state, result) => {}
                Err(_) => _ = Direct.pop(Direct.address(state)),
            }
        }
    }
}
