//! The interpreter's loop, and its access to operands.

#![allow(unsafe_code)]

use sqpyte_pycompile::bytecode::{self, Dst, Instr, Operand, Target};
use sqpyte_tracer::{Activation, Location, Machine, Site, Word, recorded_apart};

use crate::interp::frame::{FrameView, KIND, PC, SKIPS_SITE, WAITING};
use crate::interp::general::{Status, execute, execute_call, execute_next};
use crate::interp::program::Program;
use crate::object::safe_point::{flag, wants_safe_point};
use crate::object::traced::reply::Reply;
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::Tag;

/// Where control goes after an instruction's fast path. It fits in a register.
#[derive(Clone, Copy)]
pub(super) enum Flow {
    Next,
    Jump(Target),
    /// The instruction waits for an outcome, and perhaps has pushed an activation to produce it.
    Wait,
    /// The instruction has stored its counter, and has pushed a frame, which now runs.
    Enter,
    /// The frame has left the stack.
    Leave,
    /// The same, and it was made by a call that a trace has unrolled.
    LeaveUnrolled,
    /// A site has asked for the driver.
    Driver,
}

/// Why the loop over instructions has stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stop {
    /// The top activation may have changed.
    Switch,
    /// See [`Flow::LeaveUnrolled`].
    Unrolled,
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
    // The address is hidden from the compiler, which would otherwise put it together before each instruction.
    let (mut stop, request) = (Stop::Switch, std::hint::black_box(flag(m)));
    loop {
        let (frame, pc) = FrameView::promote(m, top);
        let mut vm = Vm { m, frame, ip: (pc & !WAITING) as *const Instr };
        stop = 'frames: {
            if pc & WAITING != 0 {
                vm.locate();
                if let Some(stop) = vm.follow(vm.resume(stop == Stop::Unrolled), WAITING) {
                    break 'frames stop;
                }
            }
            loop {
                vm.locate();
                if vm.raises_at_safe_point(request) {
                    break Stop::Switch;
                }
                if let Some(stop) = vm.follow(vm.step(), 0) {
                    break stop;
                }
            }
        };
        if stop == Stop::Driver {
            return;
        }
        top = m.top();
        if !is_frame(m, top) {
            return;
        }
    }
}

/// **G.** Whether an activation is a Python frame.
#[inline(always)]
pub(super) fn is_frame<M: Machine>(m: M, activation: Word<M>) -> bool {
    m.branch(m.load(activation, Activation::KIND).eq(m.address(&KIND)))
}

impl<M: Machine> Vm<M> {
    /// Ends the instruction, by its general path if its fast path has declined. `waiting` is the counter's bit.
    #[inline(always)]
    fn follow(&mut self, flow: Option<Flow>, waiting: usize) -> Option<Stop> {
        let m = self.m;
        match flow {
            Some(Flow::Next) => self.go(self.following()),
            Some(Flow::Jump(target)) => self.go(self.at(target)),
            Some(Flow::Enter) => {
                self.frame = FrameView { address: m.top() };
                self.ip = self.frame.peek().pc.get() as *const Instr;
            }
            Some(Flow::Wait) => return Some(self.wait()),
            Some(Flow::Leave) => {
                m.checkpoint();
                return Some(Stop::Switch);
            }
            Some(Flow::LeaveUnrolled) => {
                m.checkpoint();
                return Some(Stop::Unrolled);
            }
            Some(Flow::Driver) => return Some(Stop::Driver),
            None => {
                self.frame.set(PC, (self.ip as usize | waiting) as i64);
                let status = match self.instr() {
                    Instr::Call { .. } if waiting == 0 => execute_call(m, self.frame.address),
                    Instr::ForIter { .. } if waiting == 0 => execute_next(m, self.frame.address),
                    _ => execute(m, self.frame.address),
                };
                m.checkpoint();
                if !m.branch(status.eq(Status::Next as i64)) {
                    let has_entered = m.branch(status.eq(Status::Entered as i64));
                    return Some(if has_entered { self.pass_entry() } else { Stop::Switch });
                }
                self.ip = self.following();
            }
        }
        None
    }

    /// Leaves the instruction waiting.
    #[inline(always)]
    fn wait(self) -> Stop {
        let m = self.m;
        self.frame.set(PC, (self.ip as usize | WAITING) as i64);
        m.checkpoint();
        // A loop's own header serves the generator that it steps.
        if matches!(self.instr(), Instr::ForIter { .. }) { Stop::Switch } else { self.pass_entry() }
    }

    /// Passes the site of a frame that the instruction has called, or has delegated to.
    #[inline(always)]
    fn pass_entry(self) -> Stop {
        let (m, top) = (self.m, self.m.top());
        if top.peek() == self.frame.address.peek() || !is_frame(m, top) {
            return Stop::Switch;
        }
        let (frame, pc) = FrameView::promote(m, top);
        let site = match frame.program() {
            program if pc == program.instrs.as_ptr() as usize => &program.entry,
            program if matches!(self.instr(), Instr::Send { .. }) => &program.delegated,
            _ => return Stop::Switch,
        };
        if m.entry_point(site) { Stop::Driver } else { Stop::Switch }
    }

    /// Tries the instruction's fast paths.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn step(self) -> Option<Flow> {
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
            Instr::DeleteItem { object, key } => self.delete_item(object, key),
            Instr::BuildSlice { dst, start, stop, step } => self.build_slice(dst, [start, stop, step]),
            Instr::GetSlice { dst, object, start, stop } => self.get_slice(dst, object, start, stop),

            Instr::Unary { op, dst, src } => self.unary(op, dst, src),
            Instr::Binary { op, dst, left, right, .. } => self.binary(op, dst, left, right),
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
            Instr::LoadSuper { method, base, site, .. } => self.load_super(method, base, site),
            Instr::LoadSpecial { which, base, object } => self.load_special(which, base, object),
            Instr::Call { keywords, base, count, dst, site } => self.call(keywords != 0, base, count.into(), dst, site),
            Instr::CallSpread { keywords, dst, base } => self.call_spread(keywords, dst, base),
            Instr::Intrinsic { which, first, count: 1, dst } => self.convert(which, first, dst),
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
            Instr::ListExtend { list, src } => self.list_extend(list, src),
            Instr::DictInsert { dict, key, src } => self.dict_insert(dict, key, src),
            Instr::DictUpdate { dict, src } => self.dict_update(dict, src, true),
            Instr::DictMerge { dict, src, .. } => self.dict_update(dict, src, false),

            Instr::EnterHandler { saved, exception } => self.enter_handler(saved, exception),
            Instr::LeaveHandler { saved } => self.leave_handler(saved),
            Instr::JumpIfNotCaught { exception, class, target } => self.jump_unless_caught(exception, class, target),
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
        self.frame.program()
    }

    #[inline(always)]
    pub(super) fn following(self) -> *const Instr {
        self.ip.wrapping_add(1)
    }

    #[inline(always)]
    pub(super) fn at(self, target: Target) -> *const Instr {
        self.program().instrs.as_ptr().wrapping_add(target.index())
    }

    /// Ends a step. The interpreter stores its counter only when someone may look.
    #[inline(always)]
    fn go(&mut self, ip: *const Instr) {
        self.ip = ip;
        if M::RECORDING {
            self.frame.end_step_at(ip);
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
    fn jump_back(self, target: Target, index: u32) -> Option<Flow> {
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
        recorded_apart! {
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
    }

    /// **E.** An owned reference to an operand.
    #[inline(always)]
    pub(super) fn take(self, operand: Operand) -> Val<M> {
        recorded_apart! {
            if operand.is_consumed() {
                self.frame.slot_at(operand.offset()).take(self.frame.address)
            } else {
                self.get(operand).retain()
            }
        }
    }

    /// **E.** Releases those of the operands that are consumed.
    #[inline(always)]
    pub(super) fn consume<const N: usize>(self, operands: [Operand; N]) {
        recorded_apart! {
            for operand in operands {
                if operand.is_consumed() {
                    self.frame.slot_at(operand.offset()).take(self.frame.address).release();
                }
            }
        }
    }

    /// **E.** Writes an owned value.
    #[inline(always)]
    pub(super) fn write(self, dst: Dst, value: Val<M>) {
        recorded_apart! {
            let field = self.frame.slot_at(dst.offset());
            if M::RECORDING && !dst.is_local() {
                field.fill(self.frame.address, value)
            } else {
                field.replace(self.frame.address, value)
            }
        }
    }

    /// **E.** Ends an instruction by writing an owned value.
    #[inline(always)]
    pub(super) fn set(self, dst: Dst, value: Val<M>) -> Option<Flow> {
        self.write(dst, value);
        Some(Flow::Next)
    }

    /// **E.** Ends an instruction: consumes its operands, then writes its owned result.
    #[inline(always)]
    pub(super) fn finish<const N: usize>(self, dst: Dst, result: Val<M>, operands: [Operand; N]) -> Option<Flow> {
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
    ) -> Option<Flow> {
        match reply {
            Reply::Value(result) => self.finish(dst, result, operands),
            reply => self.await_reply(reply, operands),
        }
    }

    /// **E.** Consumes the operands, and leaves the rest of the instruction to [`Vm::resume`].
    #[inline(always)]
    pub(super) fn await_reply<const N: usize>(self, reply: Reply<M>, operands: [Operand; N]) -> Option<Flow> {
        reply.deliver()?;
        self.consume(operands);
        Some(Flow::Wait)
    }

    /// **E.** Ends a conditional jump.
    #[inline(always)]
    pub(super) fn jump_if<const N: usize>(self, jumps: bool, target: Target, operands: [Operand; N]) -> Option<Flow> {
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
            | BuildSlice { .. }
            | EnterHandler { .. }
            | LeaveHandler { .. }
            | Yield { .. }
            | YieldDelegated { .. }
    )
}
