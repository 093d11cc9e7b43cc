//! Frames. A frame is at once a Python object and an activation on the tracer's stack.
//!
//! The stack, or a generator, owns one count. A frame that nothing else refers to is freed by its
//! `Return`, so a trace that sees both ends of a call never makes the frame at all.

#![allow(unsafe_code)]

pub(crate) mod extras;
mod locals;
mod methods;

use std::cell::Cell;
use std::mem::offset_of;

use sqpyte_pycompile::bytecode::{self, Dst, Instr, Operand};
use sqpyte_tracer::{Activation, Field, Kind, Machine, Width, Word, dual, recorded_apart};

use crate::interp::program::Program;
use crate::interp::run;
use crate::object::class::Flags;
use crate::object::held::hold;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::threads;
use crate::object::traced::class;
use crate::object::traced::fields::{HEADER, allocate};
use crate::object::traced::val::{Val, ValueField};
use crate::object::traverse::{Traverse, Visitor};
use crate::object::value::{Slot, Tag, Value};
use crate::{native_type, value_field, word_field};

/// Set in a frame's counter while the instruction there waits for an outcome.
pub(crate) const WAITING: usize = 1;

#[repr(C)]
pub(crate) struct Frame {
    kind: *const Kind,
    /// In a frame that has finished: null, or a counted reference to the frame that called it.
    parent: Cell<*mut Activation>,
    /// The address of the running instruction, with the `WAITING` bit.
    pub(crate) pc: Cell<usize>,
    program: *const Program,
    /// The thread's call depth below this frame.
    depth: Cell<usize>,
    len: u32,
    /// A hint that steers traces past a site. In a generator: it has yielded since it last jumped back. In any
    /// other frame: a trace has unrolled a recursive call to make it, and it has not itself recursed yet.
    skips_site: Cell<u32>,
    function: Value,
}

pub(crate) static KIND: Kind = Kind { language: "python", run: dual!(run::run) };

pub(crate) const FIRST_OWNED: usize = HEADER + offset_of!(Frame, function);
pub(crate) const FIRST_SLOT: usize = size_of::<Obj<Frame>>();

pub(super) const PC: Field = word_field!(Frame.pc in FRAME);
pub(super) const DEPTH: Field = word_field!(Frame.depth in FRAME);
pub(super) const FUNCTION: ValueField = value_field!(Frame.function);
pub(super) const SKIPS_SITE: Field =
    Field::new("Frame.skips_site", class::FRAME, HEADER + offset_of!(Frame, skips_site), Width::U32);
const LEN: Field = Field::new("Frame.len", class::FIXED, HEADER + offset_of!(Frame, len), Width::U32).immutable();

native_type!(Frame, "frame", &[methods::METHODS], .flag(Flags::DIES_LATE)
    // SAFETY: the layout's functions are given objects of this class.
    .tail(|object| size_of_val(unsafe { &*object.cast::<Obj<Frame>>() }.slots())));

impl Traverse for Frame {
    fn traverse(&self, visitor: &mut Visitor) {
        self.function.traverse(visitor);
        self.slots().traverse(visitor);
        if self.is_finished()
            && let Some(caller) = self.caller()
        {
            visitor.visit(&caller.header);
        }
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        self.slots().iter().for_each(|slot| slot.set(Value::EMPTY));
        if self.is_finished() && !self.parent.get().is_null() {
            // SAFETY: `mark_finished` has left a counted reference there.
            drop(unsafe { Ref::<Frame>::from_raw(self.parent.get().cast()) });
        }
    }
}

/// A frame, in traceable code whose guards have fixed its program. It is one word, so the interpreter's state fits in
/// two registers.
#[derive(Clone, Copy)]
pub(crate) struct FrameView<M: Machine> {
    pub(crate) address: Word<M>,
}

impl<M: Machine> FrameView<M> {
    /// **G.** Promotes the counter of a frame, which fixes its program.
    #[inline(always)]
    pub(super) fn promote(m: M, address: Word<M>) -> (Self, usize) {
        recorded_apart! {
            let frame = FrameView { address };
            hold(m, || frame.program().unit().value());
            // In a frame of another program the load might miss a delayed store, but even a stale counter fails the guard.
            (frame, m.promote(frame.get(PC)) as usize)
        }
    }

    /// The frame itself, with no guard.
    #[inline(always)]
    pub(super) fn peek<'a>(self) -> &'a Obj<Frame> {
        Frame::at(self.address.peek())
    }

    #[inline(always)]
    pub(crate) fn program(self) -> &'static Program {
        self.peek().program()
    }

    /// Loads a field of the frame's header.
    #[inline(always)]
    pub(super) fn get(self, field: Field) -> Word<M> {
        M::default().load(self.address, field.in_alias_set(self.program().alias_set))
    }

    /// **E.**
    #[inline(always)]
    pub(super) fn set(self, field: Field, value: impl Into<Word<M>>) {
        M::default().store(self.address, field.in_alias_set(self.program().alias_set), value);
    }

    /// **E.** Stores the counter, and passes a checkpoint.
    #[inline(never)]
    pub(super) fn end_step_at(self, ip: *const Instr) {
        self.set(PC, ip as i64);
        M::default().checkpoint();
    }

    /// **E.** A frame that takes over `function`, and the first `count` slots from `parameter`.
    #[inline(always)]
    pub(super) fn allocate(
        m: M,
        program: &'static Program,
        function: Val<M>,
        count: usize,
        mut parameter: impl FnMut(usize) -> Val<M>,
    ) -> Self {
        let address = allocate(m, Frame::class(), program.frame_layout());
        m.store(address, word_field!(Frame.program), m.address(program));
        let frame = FrameView { address };
        m.store(address, Activation::KIND, m.address(&KIND));
        frame.set(Activation::PARENT, 0);
        frame.set(PC, m.address(program.instrs.as_ptr()));
        frame.set(DEPTH, 0);
        m.store(address, LEN, program.slot_count as i64);
        frame.set(SKIPS_SITE, 0);
        FUNCTION.store(address, function);
        for index in 0..count {
            frame.slot(index).store(address, parameter(index));
        }
        for index in count..program.slot_count {
            frame.slot(index).store(address, Val::empty());
        }
        frame
    }

    #[inline(always)]
    pub(super) fn slot(self, index: usize) -> ValueField {
        self.slot_at(index * size_of::<Value>())
    }

    #[inline(always)]
    pub(super) fn slot_at(self, offset: usize) -> ValueField {
        ValueField::new("slot", class::FRAME, FIRST_SLOT + offset).in_alias_set(self.program().alias_set)
    }
}

impl Frame {
    /// The frame at an address, which the caller keeps alive.
    #[inline(always)]
    fn at<'a>(address: i64) -> &'a Obj<Frame> {
        // SAFETY: callers pass the address of a running or suspended frame.
        unsafe { &*(address as *const Obj<Frame>) }
    }

    /// The running frames, innermost first. They must not be used once guest code could have ended them.
    pub(crate) fn stack<'a>() -> impl Iterator<Item = &'a Obj<Frame>> {
        Frame::down_from(Activation::top())
    }

    /// The running frames of each thread, with its identifier, on the same terms.
    pub(crate) fn stacks<'a>() -> impl Iterator<Item = (u64, impl Iterator<Item = &'a Obj<Frame>>)> {
        threads::stacks().into_iter().map(|(ident, top)| (ident, Frame::down_from(top)))
    }

    fn down_from<'a>(top: *const Activation) -> impl Iterator<Item = &'a Obj<Frame>> {
        // SAFETY: every activation on a stack is live.
        let activations = std::iter::successors(unsafe { top.as_ref() }, |above| unsafe { above.parent.as_ref() });
        activations
            .filter(|activation| std::ptr::eq(activation.kind, &KIND))
            .map(|frame| Frame::at(std::ptr::from_ref(frame) as i64))
    }

    #[inline(always)]
    pub(crate) fn program<'a>(&self) -> &'a Program {
        // SAFETY: the frame's function keeps the program alive.
        unsafe { &*self.program }
    }

    #[inline(always)]
    pub(crate) fn slots(&self) -> &[Slot] {
        // SAFETY: the slots follow the payload.
        unsafe {
            std::slice::from_raw_parts(
                (self as *const Frame as usize + size_of::<Frame>()) as *const Slot,
                self.len as usize,
            )
        }
    }

    /// The running instruction.
    #[inline(always)]
    pub(crate) fn instr(&self) -> &Instr {
        // SAFETY: the counter points into the program.
        unsafe { &*((self.pc.get() & !WAITING) as *const Instr) }
    }

    pub(crate) fn index(&self) -> usize {
        self.program().index_of(self.instr())
    }

    #[inline(always)]
    pub(super) fn jump(&self, index: usize) {
        self.pc.set(&raw const self.program().instrs[index] as usize);
    }

    pub(crate) fn is_waiting(&self) -> bool {
        self.pc.get() & WAITING != 0
    }

    /// Whether a frame that outlives its call has returned or raised.
    pub(crate) fn is_finished(&self) -> bool {
        self.depth.get() == usize::MAX
    }

    /// Marks a frame that is off the stack for good. It keeps its caller, for `f_back`.
    pub(super) fn mark_finished(&self, caller: Option<&Obj<Frame>>) {
        self.depth.set(usize::MAX);
        self.parent.set(caller.map_or(std::ptr::null_mut(), |caller| caller.to_ref().into_raw().cast()));
    }

    /// Whether it is on the stack of some thread.
    pub(crate) fn is_running(&self) -> bool {
        !self.is_finished() && self.program().generator_slot.is_none_or(|index| self.slots()[index].tag() != Tag::Empty)
    }

    /// `f_back`, on the terms of [`Frame::stack`].
    fn caller<'a>(&self) -> Option<&'a Obj<Frame>> {
        (self.is_finished() || self.is_running()).then(|| Frame::down_from(self.parent.get()).next())?
    }

    /// The running activation, if that is a frame.
    pub(super) fn on_top<'a>() -> Option<&'a Obj<Frame>> {
        Frame::stack().next().filter(|frame| frame.address() == Activation::top().addr())
    }

    #[inline(always)]
    pub(super) fn slot(&self, slot: bytecode::Slot) -> &Slot {
        &self.slots()[slot.index()]
    }

    #[inline(always)]
    pub(super) fn take(&self, slot: bytecode::Slot) -> Value {
        self.slot(slot).replace(Value::EMPTY)
    }

    /// An operand's value, which leaves the frame if it is consumed.
    #[inline(always)]
    pub(super) fn read(&self, operand: Operand) -> Value {
        match operand {
            // SAFETY: the verifier has checked the index.
            _ if operand.is_constant() => unsafe { &*self.program().constants.add(operand.index()) }.clone(),
            _ if operand.is_consumed() => self.take(operand.slot()),
            _ => self.slot(operand.slot()).get(),
        }
    }

    /// An operand's value, which stays where it is.
    pub(super) fn peek(&self, operand: Operand) -> Value {
        self.read(if operand.is_consumed() { Operand::borrow(operand.slot()) } else { operand })
    }

    #[inline(always)]
    pub(super) fn write(&self, dst: Dst, value: impl Into<Value>) {
        self.slot(dst.slot()).set(value.into());
    }

    /// Borrows a run of temporaries. Nothing but the running instruction writes those.
    #[inline(always)]
    pub(super) fn run(&self, first: bytecode::Slot, count: usize) -> &[Value] {
        let slots = &self.slots()[first.index()..][..count];
        // SAFETY: a slot is a value, and see above.
        unsafe { std::slice::from_raw_parts(slots.as_ptr().cast(), count) }
    }

    #[inline(always)]
    pub(super) fn clear(&self, first: bytecode::Slot, count: usize) {
        self.slots()[first.index()..][..count].iter().for_each(|slot| slot.set(Value::EMPTY));
    }

    /// The mapping that the name instructions use.
    pub(crate) fn namespace(&self) -> Value {
        let own = self.program().namespace_slot.and_then(|index| self.slots()[index].get().present());
        own.unwrap_or_else(|| self.program().unit().globals.value())
    }
}
