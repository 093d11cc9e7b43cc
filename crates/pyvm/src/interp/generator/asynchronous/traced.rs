//! `async for` over an asynchronous generator, in traceable code.
//!
//! The loop's `Send` pushes the generator's frame, as it would a coroutine's, and then waits. These are the fast paths
//! of what a [`Step`] does before and after.

use std::mem::offset_of;

use sqpyte_pycompile::bytecode::Instr;
use sqpyte_tracer::{Field, Machine, Width, Word};

use crate::interp::frame::FrameView;
use crate::interp::generator::Extras;
use crate::interp::generator::asynchronous::{Kind, SEND, State, Step};
use crate::interp::generator::coroutine::AsyncGenerator;
use crate::interp::generator::traced::{EXTRAS, FRAME, resume};
use crate::object::reference::Payload;
use crate::object::traced::class;
use crate::object::traced::fields::{HEADER, allocate_payload};
use crate::object::traced::reply::Reply;
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::Tag;
use crate::value_field;

const fn byte(name: &'static str, offset: usize, alias_set: u32) -> Field {
    Field::new(name, class::ITERATOR, HEADER + offset, Width::U8).in_alias_set(alias_set)
}

/// No iterator has these tags, so they serve as alias sets.
const OF_STEP: u32 = Tag::Int as u32;
const OF_EXTRAS: u32 = Tag::Float as u32;

const KIND: Field = byte("Step.kind", offset_of!(Step, kind), OF_STEP);
const STATE: Field = byte("Step.state", offset_of!(Step, state), OF_STEP);
const FIRST: ValueField = value_field!(Step.first in ITERATOR).in_alias_set(OF_STEP);
const GENERATOR: ValueField = value_field!(Step.generator);
const HAS_HOOKS: Field = byte("Extras.has_hooks", offset_of!(Extras, has_hooks), OF_EXTRAS);
const IS_AWAITED: Field = byte("Extras.is_awaited", offset_of!(Extras, is_awaited), OF_EXTRAS);

/// **GE.** The next step of an asynchronous generator that the event loop already knows. It needs no finalizer, since
/// the loop begins it at once.
pub(crate) fn next_step<M: Machine>(m: M, generator: Val<M>) -> Option<Val<M>> {
    generator.is_class(AsyncGenerator::class()).then_some(())?;
    let extras = EXTRAS.load(generator.payload).expect(Tag::Object)?;
    m.branch(m.load(extras, HAS_HOOKS).ne(0)).then_some(())?;
    let step = allocate_payload::<M, Step>(m, offset_of!(Step, generator));
    m.store(step.payload, KIND, Kind::Send as i64);
    m.store(step.payload, STATE, State::New as i64);
    GENERATOR.store(step.payload, generator.retain());
    FIRST.store(step.payload, Val::none());
    Some(step)
}

/// A step that sends a value.
#[derive(Clone, Copy)]
pub(crate) struct StepView<M: Machine> {
    address: Word<M>,
    generator: Val<M>,
    extras: Word<M>,
}

impl<M: Machine> StepView<M> {
    /// **G.**
    pub(crate) fn of(value: Val<M>) -> Option<Self> {
        value.is_class(SEND.class()).then_some(())?;
        let generator = GENERATOR.load_as(value.payload, Tag::Object);
        Some(StepView { address: value.payload, generator, extras: EXTRAS.load(generator.payload).payload })
    }

    /// **GE.** Resumes the generator with a borrowed value.
    pub(crate) fn send(self, m: M, sent: Val<M>) -> Option<Reply<M>> {
        let state = m.promote(m.load(self.address, STATE));
        let may_begin = || FIRST.load(self.address).is(Tag::None) && m.branch(m.load(self.extras, IS_AWAITED).eq(0));
        (state == State::Begun as i64 || state == State::New as i64 && may_begin()).then_some(())?;
        let reply = resume(m, self.generator, sent)?;
        self.set_state(m, State::Begun);
        Some(reply)
    }

    /// **G.** Whether a `yield` has suspended the generator, and not an `await`.
    pub(crate) fn has_yielded(self, m: M) -> Option<bool> {
        let (frame, _) = FrameView::promote(m, FRAME.load(self.generator.payload).expect(Tag::Object)?);
        Some(matches!(frame.peek().instr(), Instr::Yield { .. }))
    }

    /// **E.**
    pub(crate) fn finish(self, m: M) {
        self.set_state(m, State::Done);
    }

    fn set_state(self, m: M, state: State) {
        m.store(self.address, STATE, state as i64);
        m.store(self.extras, IS_AWAITED, i64::from(state == State::Begun));
    }
}
