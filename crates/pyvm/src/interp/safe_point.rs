//! The safe point before each instruction, where finalizers, the cycle collector and signal handlers run.
//!
//! The destructor only queues a finalizer and sets a flag. Looking at that flag before every instruction makes the
//! finalizer run before any guest code that could see it, in every JIT mode. A trace pays only where it drops something
//! that might have one: elsewhere the optimiser knows that the flag is still clear.

use sqpyte_pycompile::bytecode::Instr;
use sqpyte_tracer::{Effects, Field, Machine, Width, Word, external};

use crate::interp::frame::{Frame, PC};
use crate::interp::monitor;
use crate::interp::run::Vm;
use crate::object::destroy::has_finalizers_due;
use crate::object::error::PyResult;
use crate::object::observers::is_observed;
use crate::object::reference::Obj;
use crate::object::safe_point::{check_signals, is_safe_point_requested};
use crate::object::threads::hand_over;
use crate::object::traced::class;
use crate::object::value::Tag;

/// The same flag, for a trace that needs to know only whether the destructor has set it.
const DESTRUCTOR_REQUEST: Field = Field::new("safe point request", class::FINALIZERS, 0, Width::U8);

/// The counted values that own no others, and that nothing can refer to weakly.
const INERT_TAGS: u64 = 1 << Tag::Str as u64 | 1 << Tag::Bytes as u64 | 1 << Tag::BigInt as u64;

external! {
    /// Gives whether control has left the instruction: by an exception, or because the thread is being stepped.
    fn serve_safe_point(frame: &Obj<Frame>) -> bool where Effects::ANYTHING => {
        frame.safe_point().map_err(|error| frame.raise(error)).is_err() || (is_observed() && monitor::step(frame))
    }
}

impl Frame {
    /// Serves any request before the running instruction. As in CPython, threads take turns only at the start of a
    /// function and the end of a loop, so that none comes between the parts of `count += 1`.
    #[inline]
    pub(super) fn safe_point(&self) -> PyResult<()> {
        if is_safe_point_requested() { self.serve_request() } else { Ok(()) }
    }

    #[cold]
    fn serve_request(&self) -> PyResult<()> {
        if self.index() == 0 || matches!(self.instr(), Instr::Loop { .. }) {
            hand_over();
        }
        check_signals()
    }
}

impl<M: Machine> Vm<M> {
    /// Passes the safe point before the instruction, and gives whether that has raised an exception. `flag` is the
    /// address of the request, which the loop finds just once.
    #[inline(always)]
    pub(super) fn raises_at_safe_point(self, flag: Word<M>) -> bool {
        let m = self.m;
        m.barrier(Effects::safe_point(INERT_TAGS));
        // Where an object with a finalizer dies once, one is likely to die every time, so that takes no guard.
        ((M::RECORDING && has_finalizers_due()) || m.branch(m.load(flag, DESTRUCTOR_REQUEST).ne(0))) && self.serve()
    }

    #[cold]
    #[inline(never)]
    fn serve(self) -> bool {
        self.frame.set(PC, self.ip as i64);
        let has_raised = serve_safe_point(self.m, self.frame.address);
        self.m.checkpoint();
        self.m.branch(has_raised)
    }
}
