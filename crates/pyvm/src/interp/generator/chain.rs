//! Long chains of `yield from` or `await`, as a recursive generator makes.
//!
//! Each item goes down such a chain and up again, and the frames between only pass it on. A trace follows a short chain
//! for next to nothing. In a long one it would stop at each frame to find which comes next, so it calls these loops.

use sqpyte_pycompile::bytecode::{Instr, Slot};
use sqpyte_tracer::{Activation, Direct, Effects, Machine, Word, external};

use crate::interp::frame::{FrameView, PC};
use crate::interp::generator::traced::{FRAME, is_resumable, resume};
use crate::interp::run::is_frame;
use crate::object::traced::outcome::{clear_outcome, deliver};
use crate::object::traced::val::Val;
use crate::object::value::Tag;

/// The number of frames that only pass items on, from which a chain is long.
const LONG: usize = 4;
const INSTR: i64 = size_of::<Instr>() as i64;

/// The generator or coroutine in a frame's slot.
#[inline(always)]
fn delegate(frame: FrameView<Direct>, slot: Slot) -> Option<Val<Direct>> {
    Some(frame.slot_at(slot.offset()).load(frame.address)).filter(|&delegate| is_resumable(delegate))
}

/// What a suspended frame will pass on to, when it is next resumed.
#[inline(always)]
fn below(frame: FrameView<Direct>) -> Option<Val<Direct>> {
    let Instr::YieldDelegated { iter, .. } = *frame.peek().instr() else { return None };
    delegate(frame, iter).filter(|_| frame.peek().is_waiting())
}

/// The frame, if the activation is one that will yield whatever its delegate does.
#[inline(always)]
fn relay(activation: Word<Direct>) -> Option<FrameView<Direct>> {
    let frame = is_frame(Direct, activation).then_some(FrameView { address: activation })?;
    let Instr::Send { iter, .. } = *frame.peek().instr() else { return None };
    delegate(frame, iter).filter(|_| frame.peek().is_waiting()).map(|_| frame)
}

/// Whether a long chain lies below a generator or coroutine. This only chooses between two right ways, so it makes no guard.
#[inline(always)]
pub(crate) fn is_long_below<M: Machine>(generator: Val<M>) -> bool {
    let next =
        |generator: Val<Direct>| below(FrameView { address: FRAME.load(generator.payload).expect(Tag::Object)? });
    let first = Val::constant(&generator.peek());
    (0..if M::RECORDING { LONG } else { 1 }).try_fold(first, |generator, _| next(generator)).is_some()
}

/// The same, from a frame that waits at a `Send` towards the chain's consumer.
#[inline(always)]
pub(crate) fn is_long_above<M: Machine>(frame: FrameView<M>) -> bool {
    let next = |activation, _| Some(relay(activation)?.get(Activation::PARENT));
    (0..if M::RECORDING { LONG } else { 2 }).try_fold(Direct.word(frame.address.peek()), next).is_some()
}

external! {
    /// Takes the `None` that the top frame has been sent to the end of its chain.
    pub(crate) fn descend() where Effects::ANYTHING => {
        let mut frame = FrameView { address: Direct.top() };
        while let Some(delegate) = below(frame) {
            clear_outcome(Direct);
            if resume(Direct, delegate, Val::none()).is_none() {
                return deliver(Val::<Direct>::none());
            }
            frame.set(PC, frame.get(PC) - INSTR);
            frame = FrameView { address: Direct.top() };
        }
    }

    /// Takes the item that has been yielded to the top frame to the start of its chain.
    pub(crate) fn ascend() where Effects::ANYTHING => {
        while let Some((frame, owner)) = relay(Direct.top()).and_then(|frame| Some((frame, frame.program().generator_slot?))) {
            frame.suspend(Direct, owner, frame.get(PC) + INSTR);
        }
    }
}
