//! Where control enters and leaves the straight line: the entry, the loop, the ending and calls.
//!
//! Code on a cold path is written after the backward pass, when it is known which values ended up in slots.

use smallvec::SmallVec;

use super::assembler::{Assembler, Label};
use super::generate::Generator;
use super::moves::{Moves, Place, Source};
use super::operands::{Arg, Reg, RegSet};
use super::program::{Input, Inst, Phi, Value};
use super::registers::Held;
use super::target::{ARGUMENTS, RESULTS};
use crate::heap;
use crate::ir::Ending;

/// The caller-saved registers that are in use after an instruction.
pub(super) struct Survivors {
    firm: RegSet,
    weak: SmallVec<[(Reg, Value); 8]>,
}

/// A call that is seldom made, and so saves registers for itself.
pub(super) struct SlowPath {
    start: Label,
    resume: Label,
    function: usize,
    argument: Arg,
    result: Option<Reg>,
    survivors: Survivors,
}

pub(super) struct BackEdge {
    moves: Moves,
    head: Label,
}

impl BackEdge {
    /// Gives the loop's head.
    pub(super) fn emit(self, asm: &mut Assembler) -> Label {
        self.moves.emit(asm);
        asm.jump(self.head.into());
        self.head
    }
}

impl Generator<'_> {
    /// Lets each parameter keep its slot, or hope to keep its register.
    pub(super) fn inherit(&mut self, inherited: &[Place]) {
        for &(value, index) in &self.program.params {
            match inherited[index] {
                Place::Reg(register) => self.life_mut(value).hint = Some(register),
                Place::Slot(slot) => {
                    self.life_mut(value).slot = Some(slot);
                    self.slots.inherit(slot, self.life(value).last_needed);
                }
            }
        }
        if self.loop_start == self.end() {
            self.reserve_for_params(inherited);
        }
    }

    fn reserve_for_params(&mut self, inherited: &[Place]) {
        self.reserved = RegSet::EMPTY;
        for &(_, index) in &self.program.params {
            if let Place::Reg(register) = inherited[index] {
                self.reserved.insert(register);
            }
        }
    }

    pub(super) fn entry(&mut self, inherited: &[Place]) {
        let mut moves = Moves::default();
        for &(value, index) in &self.program.params {
            self.define_from(value, Source::Place(inherited[index]), &mut moves);
        }
        debug_assert_eq!(self.free, RegSet::ALL, "a value is used but never defined");
        moves.emit(&mut self.asm);
    }

    /// Generates the trace's end. For a loop, gives how each phi's next value is held there.
    pub(super) fn ending(&mut self) -> Vec<Held> {
        match self.program.trace.ending {
            Ending::Loop(_) => return self.loop_end(),
            Ending::Leave => self.asm.leave(self.host),
            Ending::Jump(cell) => self.asm.jump_through(cell),
        }
        self.asm.commit();
        Vec::new()
    }

    fn loop_end(&mut self) -> Vec<Held> {
        if self.calls.last().is_some_and(|&call| call > self.loop_start) {
            self.written = RegSet::CALLER_SAVED;
        }
        let phis = &self.program.phis;
        phis.iter().for_each(|phi| self.find_partner(phi));
        let mut carried = vec![Held::InSlot; phis.len()];
        // Phis that instructions read get the first choice, before those that only exits need.
        for read in [true, false] {
            for (phi, held) in phis.iter().zip(&mut carried) {
                if let Input::Direct(next) = phi.next
                    && read == (self.life(phi.value).previous_use > self.loop_start)
                {
                    self.life_mut(next).carried |= read;
                    *held = self.carry(phi.value, next);
                }
            }
        }
        carried
    }

    /// This must come before any slot is given out, since a slot that partners share is taken for the whole loop.
    fn find_partner(&mut self, phi: &Phi) {
        if let Input::Direct(next) = phi.next
            && let life = self.life(next)
            && life.partner.is_none()
            && life.defined > self.loop_start
            && life.defined >= self.life(phi.value).last_needed
        {
            self.life_mut(next).partner = Some(phi.value);
            self.life_mut(phi.value).partner = Some(next);
        }
    }

    fn carry(&mut self, phi: Value, next: Value) -> Held {
        let held = self.keep(next);
        if let Held::Weakly(register) = held {
            self.reserved.insert(register);
            self.life_mut(phi).hint = Some(register);
            // What the next value is computed from, in place, should be in that register too.
            let mut value = next;
            while let Inst::Binary(_, Input::Direct(source), _) | Inst::Checked(_, Input::Direct(source), ..) =
                self.program.steps[self.life(value).defined as usize].inst
                && self.life(source).defined > self.loop_start
                && self.life(source).hint.is_none()
            {
                self.life_mut(source).hint = Some(register);
                value = source;
            }
        }
        held
    }

    /// Defines the phis, from their first values here and from their next values on the back edge.
    pub(super) fn loop_head(&mut self, carried: &[Held], inherited: &[Place]) -> BackEdge {
        let phis = &self.program.phis;
        let mut back = Moves::default();
        let mut homes = Vec::with_capacity(phis.len());
        for (phi, &held) in phis.iter().zip(carried) {
            let from = match phi.next {
                Input::Direct(next) => Source::Place(self.locate(next, held)),
                constant => self.source_for(constant, None),
            };
            homes.push(self.life(phi.value).register);
            self.define_from(phi.value, from, &mut back);
        }

        // What still has a register comes from before the loop. It is reloaded only if the loop writes there.
        let invariants = RegSet::ALL & !self.free;
        for register in (invariants & self.written).iter() {
            let slot = self.slot(self.holders[register.index()]);
            back.add(Place::Reg(register), Source::Place(Place::Slot(slot)));
        }
        for slow_path in &mut self.slow_paths {
            slow_path.survivors.firm = slow_path.survivors.firm | (invariants & !self.written & RegSet::CALLER_SAVED);
        }
        let head = self.asm.here();
        self.asm.commit();

        let mut first = Moves::default();
        for (phi, home) in phis.iter().zip(homes) {
            self.enter_loop(phi, home, &mut first);
        }
        first.emit(&mut self.asm);
        self.reserve_for_params(inherited);
        BackEdge { moves: back, head }
    }

    fn enter_loop(&mut self, phi: &Phi, home: Option<Reg>, moves: &mut Moves) {
        let slot = self.life(phi.value).slot;
        if home.is_none() && slot.is_none() {
            return;
        }
        // A first value that dies here can be spilled straight to the phi's slot.
        if let (Input::Direct(first), Some(slot)) = (phi.first, slot)
            && let life = *self.life(first)
            && life.slot.is_none()
            && life.last_needed == self.position
            && self.slots.claim(slot, life.defined, self.position - 1)
        {
            self.life_mut(first).slot = Some(slot);
        }
        let from = self.source_for(phi.first, home);
        home.into_iter().for_each(|register| moves.add(Place::Reg(register), from));
        if let Some(slot) =
            slot.filter(|&slot| !matches!(phi.first, Input::Direct(v) if self.life(v).slot == Some(slot)))
        {
            moves.add(Place::Slot(slot), from);
        }
    }

    /// Where a parallel move is to find a value or a constant. It evicts nothing: a value that has no register gets
    /// the free one that it is wanted in, or else a slot.
    pub(super) fn source_for(&mut self, input: Input, wanted: Option<Reg>) -> Source {
        let value = match input {
            Input::Direct(value) => value,
            Input::Constant(constant) => return Source::Constant(constant),
            Input::Memory(_) => unreachable!("loads are not fused into moves"),
        };
        let life = self.life(value);
        let wanted = wanted.filter(|_| !self.is_invariant(value) && (life.slot.is_none() || self.is_near(value)));
        Source::Place(match life.register.or(wanted) {
            Some(register) => {
                self.assign(value, register);
                Place::Reg(register)
            }
            None => Place::Slot(self.slot(value)),
        })
    }

    pub(super) fn call(&mut self, function: usize, arguments: &[Input], [first, second]: [Option<Value>; 2]) {
        self.produce_in(RegSet::CALLER_SAVED, [(first, RESULTS[0]), (second, RESULTS[1])]);
        let mut moves = Moves::default();
        for (&argument, register) in arguments.iter().zip(ARGUMENTS) {
            moves.add(Place::Reg(register), self.source_for(argument, Some(register)));
        }
        moves.emit(&mut self.asm);
        self.asm.call(self.host, function);
    }

    /// Take these before the instruction claims its operands.
    pub(super) fn survivors(&self) -> Survivors {
        let mut survivors = Survivors { firm: RegSet::EMPTY, weak: SmallVec::new() };
        for register in (RegSet::CALLER_SAVED & !self.free).iter() {
            match self.holders[register.index()] {
                value if self.life(value).weak => survivors.weak.push((register, value)),
                _ => survivors.firm.insert(register),
            }
        }
        survivors
    }

    /// A path that fills the free list for a size, and puts its first block in `to`. Gives its start and its way back.
    pub(super) fn refill(&mut self, size: u32, to: Reg, survivors: Survivors) -> (Label, Label) {
        self.slow_call(refill as *const () as usize, Arg::Constant(size.into()), Some(to), survivors)
    }

    /// Likewise, a path that destroys an object.
    pub(super) fn destroy(&mut self, object: Reg, survivors: Survivors) -> (Label, Label) {
        self.slow_call(heap::destructor().0 as usize, Arg::Direct(object), None, survivors)
    }

    fn slow_call(
        &mut self,
        function: usize,
        argument: Arg,
        result: Option<Reg>,
        survivors: Survivors,
    ) -> (Label, Label) {
        let (start, resume) = (self.asm.label(), self.asm.label());
        self.slow_paths.push(SlowPath { start, resume, function, argument, result, survivors });
        (start, resume)
    }

    pub(super) fn slow_paths(&mut self) {
        for SlowPath { start, resume, function, argument, result, survivors } in std::mem::take(&mut self.slow_paths) {
            let Survivors { firm: mut saved, weak } = survivors;
            weak.iter().filter(|(_, value)| self.life(*value).slot.is_none()).for_each(|&(reg, _)| saved.insert(reg));
            self.asm.dynamic_label(start);
            self.asm.preserving(saved, |asm| {
                asm.load(ARGUMENTS[0], argument);
                asm.call(self.host, function);
                result.into_iter().for_each(|result| asm.load(result, Arg::Direct(RESULTS[0])));
            });
            self.asm.jump(resume.into());
        }
    }
}

extern "C" fn refill(size: usize) -> *mut u8 {
    let block = heap::alloc(size);
    // SAFETY: the block has just been allocated with this size.
    unsafe { heap::free(block, size) };
    block
}
