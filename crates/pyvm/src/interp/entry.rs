//! Entering and leaving frames, in traceable code.

use std::mem::offset_of;

use sqpyte_tracer::{Field, Machine, Width, Word, recorded_apart};

use crate::interp::frame::{DEPTH, FUNCTION, FrameView};
use crate::interp::function::Function;
use crate::interp::program::{Program, Unit};
use crate::object::held::hold;
use crate::object::thread::{THREAD, Thread};
use crate::object::traced::class;
use crate::object::traced::reply::Reply;
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::value_field;

const CALL_DEPTH: Field = Field::new("depth", class::THREAD, offset_of!(Thread, depth), Width::Word);
const CALL_LIMIT: Field = Field::new("limit", class::THREAD, offset_of!(Thread, depth_limit), Width::Word);

#[inline(always)]
fn calls<M: Machine>(m: M) -> Word<M> {
    m.address(THREAD.address())
}

/// **G.** Whether the recursion limit allows another frame.
#[inline(always)]
pub(super) fn has_depth<M: Machine>(m: M) -> bool {
    recorded_apart! {
        m.branch(m.load(calls(m), CALL_DEPTH).lt(m.load(calls(m), CALL_LIMIT)))
    }
}

impl<M: Machine> FrameView<M> {
    /// **E.** Makes this the running frame.
    #[inline(always)]
    pub(super) fn push(self, m: M) {
        recorded_apart! {
            let depth = m.load(calls(m), CALL_DEPTH);
            self.set(DEPTH, depth);
            m.store(calls(m), CALL_DEPTH, depth + 1);
            m.push_in_alias_set(self.address, self.program().alias_set);
        }
    }

    /// **E.** Takes this frame off the stack, and gives its parent.
    #[inline(always)]
    pub(super) fn pop(self, m: M) -> Word<M> {
        recorded_apart! {
            m.store(calls(m), CALL_DEPTH, self.get(DEPTH));
            m.pop_in_alias_set(self.address, self.program().alias_set)
        }
    }

    /// **E.** Releases the variables of a frame that has no temporaries and one reference, and frees it.
    #[inline(always)]
    pub(super) fn free(self, m: M) {
        recorded_apart! {
            let program = self.program();
            for index in 0..program.variable_count {
                self.slot(index).load(self.address).release();
            }
            if let Some(index) = program.namespace_slot {
                self.slot(index).load(self.address).release();
            }
            let (function, layout) = (FUNCTION.load_as(self.address, Tag::Function), program.frame_layout());
            m.free(self.address, layout);
            function.release();
        }
    }
}

/// **G.** Makes the program of a function a constant.
#[inline(always)]
pub(super) fn promote_program<M: Machine>(m: M, function: Word<M>) -> &'static Program {
    recorded_apart! {
        let unit = value_field!(Function.unit).load_as(function, Tag::Object);
        m.promote(unit.payload);
        let unit = unit.peek_as::<Unit>();
        hold(m, || unit.value());
        m.watch(&unit.watch);
        unit.program()
    }
}

/// **G.** The program of a function that takes just these many arguments, and may be entered.
#[inline(always)]
pub(crate) fn plain_program<M: Machine>(m: M, function: Word<M>, count: usize) -> Option<&'static Program> {
    Some(promote_program(m, function)).filter(|program| program.plain_arity == Some(count) && has_depth(m))
}

/// **E.** Pushes a frame for a [`plain_program`]. The function and what `argument` gives are borrowed.
#[inline(always)]
pub(crate) fn enter_plain<M: Machine>(
    m: M,
    program: &'static Program,
    function: Val<M>,
    argument: impl Fn(usize) -> Val<M>,
) -> Reply<M> {
    let count = program.plain_arity.unwrap_or(0);
    FrameView::allocate(m, program, function.retain(), count, |index| argument(index).retain()).push(m);
    Reply::Pending
}
