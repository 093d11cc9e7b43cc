//! The interpreter's loop, and its access to operands.

#![allow(unsafe_code)]

use sqpyte_pycompile::bytecode::{self, Dst, Instr, Operand, Target};
use sqpyte_tracer::{Activation, Location, Machine, Site, Word};

use crate::interp::frame::{FrameView, KIND, PC, SKIPS_SITE, WAITING};
use crate::interp::general::{Status, execute};
use crate::interp::program::Program;
use crate::object::safe_point::{flag, wants_safe_point};
use crate::object::traced::reply::Reply;
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::Tag;

/// Where control goes after an instruction's fast path.
pub(super) enum Flow<M: Machine> {
    Next,
    Jump(Target),
    /// The instruction waits for an outcome, and perhaps has pushed an activation to produce it.
    Wait,
    /// The instruction has stored its counter, and this frame, just pushed, now runs.
    Enter(FrameView<M>),
    /// The frame has left the stack, and this activation now runs.
    Leave {
        parent: Word<M>,
        skips_site: bool,
    },
    /// A site has asked for the driver.
    Driver,
}

/// A running frame, at one instruction.
#[derive(Clone, Copy)]
pub(super) struct Vm<M: Machine> {
    pub(super) m: M,
    pub(super) frame: FrameView<M>,
    pub(super) ip: *const Instr,
}

/// Runs Python frames for as long as one is on top of the stack.
pub(super) fn run<M: Machine>(m: M, mut top: Word<M>) {
    let (mut from_unrolled, request) = (false, flag(m));
    loop {
        let (frame, pc) = FrameView::promote(m, top);
        let mut vm = Vm { m, frame, ip: (pc & !WAITING) as *const Instr };
        let mut is_waiting = pc & WAITING != 0;
        if is_waiting {
            vm.locate();
        }
        let mut flow =
            if is_waiting { vm.resume(std::mem::take(&mut from_unrolled)) } else { Some(Flow::Enter(frame)) };
        top = loop {
            match flow {
                Some(Flow::Next) => vm.go(vm.following()),
                Some(Flow::Jump(target)) => vm.go(vm.at(target)),
                Some(Flow::Enter(frame)) if !is_waiting && frame.address.peek() == vm.frame.address.peek() => {}
                Some(Flow::Enter(frame)) => vm = Vm { m, frame, ip: frame.program.instrs.as_ptr() },
                Some(Flow::Wait) => {
                    vm.frame.set(PC, (vm.ip as usize | WAITING) as i64);
                    m.checkpoint();
                    break m.top();
                }
                Some(Flow::Leave { parent, skips_site }) => {
                    from_unrolled = skips_site;
                    m.checkpoint();
                    break parent;
                }
                Some(Flow::Driver) => return,
                None => {
                    vm.frame.set(PC, (vm.ip as usize | usize::from(is_waiting)) as i64);
                    let status = execute(m, vm.frame.address);
                    m.checkpoint();
                    if !m.branch(status.eq(Status::Next as i64)) {
                        let top = m.top();
                        if m.branch(status.eq(Status::Entered as i64))
                            && m.entry_point(&FrameView::promote(m, top).0.program.entry)
                        {
                            return;
                        }
                        break top;
                    }
                    vm.ip = vm.following();
                }
            }
            is_waiting = false;
            vm.locate();
            if vm.raises_at_safe_point(request) {
                break m.top();
            }
            flow = vm.step();
        };
        if !m.branch(m.load(top, Activation::KIND).eq(m.address(&KIND))) {
            return;
        }
    }
}

impl<M: Machine> Vm<M> {
    /// Tries the instruction's fast paths.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn step(self) -> Option<Flow<M>> {
        let m = self.m;
        if M::RECORDING && m.keeps_failing() && !has_no_general_path(self.instr()) {
            return None;
        }
        match *self.instr() {
            Instr::Move { dst, src } => self.set(dst, self.take(src)),
            Instr::Clear { slot } => {
                self.slot(slot).take(self.frame.address).release();
                Some(Flow::Next)
            }
            Instr::CheckBound { slot } => (!self.load(slot).is(Tag::Empty)).then_some(Flow::Next),
            Instr::MakeCell { slot } => self.make_cell(slot),
            Instr::CopyFreeVars => self.copy_free_variables(),
            Instr::LoadCell { dst, cell } => self.load_cell(dst, cell),
            Instr::StoreCell { cell, src } => self.store_cell(cell, src),
            Instr::LoadGlobal { dst, site } => self.load_global(dst, site),
            Instr::StoreGlobal { site, src } => self.store_global(site, src),

            Instr::GetAttr { dst, object, site } => self.get_attribute(dst, object, site),
            Instr::SetAttr { object, site, src } => self.set_attribute(object, site, src),
            Instr::GetItem { dst, object, key } => self.get_item(dst, object, key),
            Instr::SetItem { object, key, src } => self.set_item(object, key, src),
            Instr::GetSlice { dst, object, start, stop } => self.get_slice(dst, object, start, stop),

            Instr::Unary { op, dst, src } => self.unary(op, dst, src),
            Instr::Binary { op, in_place, dst, left, right } => self.binary(op, in_place, dst, left, right),
            Instr::Compare { op, dst, left, right } => self.compare(op, dst, left, right),
            Instr::Is { negate, dst, left, right } => {
                let is_same = self.get(left).identical(self.get(right));
                self.finish(dst, Val::bool(if negate { !is_same } else { is_same }), [left, right])
            }
            Instr::Contains { negate, dst, item, container } => self.contains(negate, dst, item, container),

            Instr::Jump { target } => Some(Flow::Jump(target)),
            Instr::Loop { target, index } => self.jump_back(target, index),
            Instr::JumpIf { when, src, target } => self.jump_if_true(when, src, target),
            Instr::JumpIfNone { when, src, target } => self.jump_if(self.get(src).is(Tag::None) == when, target, [src]),
            Instr::JumpIfCompare { op, when, left, right, target } => {
                self.jump_if_compare(op, when, left, right, target)
            }
            Instr::JumpIfIs { when, left, right, target } => {
                self.jump_if(m.branch(self.get(left).identical(self.get(right))) == when, target, [left, right])
            }
            Instr::JumpIfContains { when, item, container, target } => {
                self.jump_if_contains(when, item, container, target)
            }
            Instr::Return { src } => self.leave(src),

            Instr::GetIter { dst, src } => self.get_iterator(dst, src),
            Instr::ForIter { dst, iter, exit } => self.for_iterator(dst, iter, exit),
            Instr::Unpack { first, count, src } => self.unpack(first, count.into(), src),

            Instr::LoadMethod { base, object, site } => self.load_method(base, object, site),
            Instr::LoadSuper { method: true, base, site } => self.load_super_method(base, site),
            Instr::LoadSpecial { which, base, object } => self.load_special(which, base, object),
            Instr::Call { keywords, base, count, dst, site } => self.call(keywords != 0, base, count.into(), dst, site),
            Instr::CallSpread { dst, base } => self.call_spread(dst, base),
            Instr::MakeFunction { defaults, keyword_defaults, annotate, first, dst, child } => {
                self.make_function([defaults, keyword_defaults, annotate], first, dst, child)
            }

            Instr::BuildTuple { dst, first, count } => self.build_tuple(dst, first, count.into()),
            Instr::BuildList { dst, first, count } => self.build_list(dst, first, count.into()),
            Instr::BuildDict { dst, first, count } => self.build_dict(dst, first, count.into()),
            Instr::BuildString { dst, first, count } => self.build_string(dst, first, count.into()),
            Instr::Format { conversion, dst, src, spec } => self.format(conversion, dst, src, spec),
            Instr::ListAppend { list, src } => self.list_append(list, src),
            Instr::SetAdd { set, src } => self.set_add(set, src),
            Instr::DictInsert { dict, key, src } => self.set_item(Operand::borrow(dict), key, src),

            Instr::DictMerge { src, .. } => self.merge_nothing(src),

            Instr::PrepareExit { base, exit, exception } => self.prepare_exit(base, exit, exception),
            Instr::Yield { src, .. } => self.suspend(src),
            Instr::YieldDelegated { iter, .. } => self.suspend(Operand::consume(iter.plus(1))),
            Instr::Send { iter, .. } => self.send(iter),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn instr(self) -> &'static Instr {
        // SAFETY: the compiler keeps control within the program, which the frame keeps alive.
        unsafe { &*self.ip }
    }

    #[inline(always)]
    pub(super) fn program(self) -> &'static Program {
        self.frame.program
    }

    #[inline(always)]
    pub(super) fn following(self) -> *const Instr {
        self.ip.wrapping_add(1)
    }

    #[inline(always)]
    fn at(self, target: Target) -> *const Instr {
        self.program().instrs.as_ptr().wrapping_add(target.index())
    }

    /// Ends a step. The interpreter stores its counter only when someone may look.
    #[inline(always)]
    fn go(&mut self, ip: *const Instr) {
        self.ip = ip;
        if M::RECORDING {
            self.frame.set(PC, ip as i64);
            self.m.checkpoint();
        }
    }

    #[inline(always)]
    fn locate(self) {
        self.m.locate(|| {
            let (program, index) = (self.program(), self.program().index_of(self.ip));
            let (unit, line) = (program.unit().code.filename.to_string(), program.body().spans[index].line);
            Location { language: "python", unit, line, instruction: program.body().describe(index) }
        });
    }

    /// Ends a step at `ip`, and passes a site there with `arrive`. Gives whether the driver is wanted.
    #[inline(always)]
    pub(super) fn reaches(self, ip: *const Instr, site: &Site, arrive: fn(M, &Site) -> bool) -> bool {
        self.frame.set(PC, ip as i64);
        arrive(self.m, site)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn jump_back(self, target: Target, index: u32) -> Option<Flow<M>> {
        let m = self.m;
        if wants_safe_point(m) {
            return None;
        }
        // A cycle that yields also passes its consumer's header, which makes the better start for a trace.
        if self.program().generator_slot.is_some() && m.branch(self.frame.get(SKIPS_SITE).ne(0)) {
            self.frame.set(SKIPS_SITE, 0);
            return Some(Flow::Jump(target));
        }
        let site = &self.program().loops[index as usize];
        Some(if self.reaches(self.at(target), site, M::loop_header) { Flow::Driver } else { Flow::Jump(target) })
    }

    #[inline(always)]
    pub(super) fn slot(self, slot: bytecode::Slot) -> ValueField {
        self.frame.slot_at(slot.offset())
    }

    /// Borrows the value in a slot.
    #[inline(always)]
    pub(crate) fn load(self, slot: bytecode::Slot) -> Val<M> {
        self.slot(slot).load(self.frame.address)
    }

    /// **E.** Moves the value out of a temporary.
    #[inline(always)]
    pub(super) fn take_slot(self, slot: bytecode::Slot) -> Val<M> {
        self.slot(slot).take(self.frame.address)
    }

    /// **E.** Puts an owned value in an empty temporary.
    #[inline(always)]
    pub(super) fn fill(self, slot: bytecode::Slot, value: Val<M>) {
        self.slot(slot).fill(self.frame.address, value);
    }

    /// Borrows an operand.
    #[inline(always)]
    pub(super) fn get(self, operand: Operand) -> Val<M> {
        let constants = self.program().constants;
        if !M::RECORDING {
            let slots = self.frame.peek().slots().as_ptr().cast();
            let base = std::hint::select_unpredictable(operand.is_constant(), constants, slots);
            // SAFETY: the compiler keeps operands within the constants and the frame.
            return Val::constant(unsafe { &*base.byte_add(operand.offset()) });
        }
        if !operand.is_constant() {
            return self.load(operand.slot());
        }
        // SAFETY: as above.
        let constant = unsafe { &*constants.add(operand.index()) };
        // Traces do not count references to what never dies.
        constant.header().inspect(|header| header.make_immortal());
        Val::constant(constant)
    }

    /// **E.** An owned reference to an operand.
    #[inline(always)]
    pub(super) fn take(self, operand: Operand) -> Val<M> {
        if operand.is_consumed() {
            self.frame.slot_at(operand.offset()).take(self.frame.address)
        } else {
            self.get(operand).retain()
        }
    }

    /// **E.** Releases those of the operands that are consumed.
    #[inline(always)]
    pub(super) fn consume<const N: usize>(self, operands: [Operand; N]) {
        for operand in operands {
            if operand.is_consumed() {
                self.frame.slot_at(operand.offset()).take(self.frame.address).release();
            }
        }
    }

    /// **E.** Writes an owned value.
    #[inline(always)]
    pub(super) fn write(self, dst: Dst, value: Val<M>) {
        let field = self.frame.slot_at(dst.offset());
        if M::RECORDING && !dst.is_local() {
            field.fill(self.frame.address, value)
        } else {
            field.replace(self.frame.address, value)
        }
    }

    /// **E.** Ends an instruction by writing an owned value.
    #[inline(always)]
    pub(super) fn set(self, dst: Dst, value: Val<M>) -> Option<Flow<M>> {
        self.write(dst, value);
        Some(Flow::Next)
    }

    /// **E.** Ends an instruction: consumes its operands, then writes its owned result.
    #[inline(always)]
    pub(super) fn finish<const N: usize>(self, dst: Dst, result: Val<M>, operands: [Operand; N]) -> Option<Flow<M>> {
        self.consume(operands);
        self.write(dst, result);
        Some(Flow::Next)
    }

    /// **E.** As [`Vm::finish`], for a result that may be pending or declined.
    #[inline(always)]
    pub(super) fn finish_reply<const N: usize>(
        self,
        dst: Dst,
        reply: Reply<M>,
        operands: [Operand; N],
    ) -> Option<Flow<M>> {
        match reply {
            Reply::Value(result) => self.finish(dst, result, operands),
            reply => self.await_reply(reply, operands),
        }
    }

    /// **E.** Consumes the operands, and leaves the rest of the instruction to [`Vm::resume`].
    #[inline(always)]
    pub(super) fn await_reply<const N: usize>(self, reply: Reply<M>, operands: [Operand; N]) -> Option<Flow<M>> {
        reply.deliver()?;
        self.consume(operands);
        Some(Flow::Wait)
    }

    /// **E.** Ends a conditional jump.
    #[inline(always)]
    pub(super) fn jump_if<const N: usize>(
        self,
        jumps: bool,
        target: Target,
        operands: [Operand; N],
    ) -> Option<Flow<M>> {
        self.consume(operands);
        Some(if jumps { Flow::Jump(target) } else { Flow::Next })
    }
}

/// Whether the instruction's fast path is its whole meaning.
pub(super) fn has_no_general_path(instr: &Instr) -> bool {
    use Instr::*;
    matches!(
        instr,
        Move { .. }
            | Clear { .. }
            | MakeCell { .. }
            | CopyFreeVars
            | StoreCell { .. }
            | Is { .. }
            | Jump { .. }
            | Loop { .. }
            | JumpIfNone { .. }
            | JumpIfIs { .. }
            | Return { .. }
            | MakeFunction { .. }
            | ListAppend { .. }
            | Yield { .. }
            | YieldDelegated { .. }
    )
}
