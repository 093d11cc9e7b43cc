//! Where control enters and leaves the straight line: the entry, the loop, the exits and calls on cold paths.
//!
//! Code on an edge is written after the backward pass, when it is known which values ended up in slots.

use smallvec::SmallVec;

use super::ExitPoint;
use super::assembler::{self as asm, Alu, Arg, Assembler};
use super::generate::Generator;
use super::moves::{Moves, Place, Source};
use super::operands::{Address, Condition, Label, RAX, RDI, RSP, Reg, RegSet, Target};
use super::program::{Input, Inst, Phi, Value};
use super::registers::Held;
use crate::Width;
use crate::ir::Ending;

/// An instruction that restores an operand which overflowing arithmetic has overwritten.
#[derive(Clone, Copy)]
pub(super) struct Undo(pub(super) Alu, pub(super) Reg, pub(super) Arg);

/// One guard's way to its exit.
pub(super) struct ExitStub {
    exit: u32,
    target: Label,
    /// The ends of the guard's jumps.
    jumps: SmallVec<[Label; 2]>,
    undo: Option<Undo>,
    /// Where its values start in [`Generator::held`].
    first_held: usize,
}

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
        asm.jump(Target::Label(self.head));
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
            Ending::Leave => {
                self.asm.load(RAX, Arg::Constant(0));
                self.asm.jump(Target::Arena(self.host.trampolines.leave as i32));
            }
            Ending::Jump(cell) => {
                self.asm.load(RAX, Arg::Constant(cell as i64));
                self.asm.single(asm::JMP, Arg::Memory(Address::at(RAX, 0)));
            }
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

    /// Keeps what an exit needs. The guard's jumps follow, by [`Generator::depart_if`].
    pub(super) fn depart(&mut self, exit: u32, undo: Option<Undo>) {
        let (target, first_held) = (self.asm.label(), self.held.len());
        for value in self.program.live(exit) {
            let held = self.keep(value);
            self.held.push(held);
        }
        self.exit_stubs.push(ExitStub { exit, target, jumps: SmallVec::new(), undo, first_held });
    }

    pub(super) fn depart_if(&mut self, condition: Condition) {
        let exit_stub = self.exit_stubs.last_mut().expect("a exit_stub has been prepared");
        self.asm.jump_if(condition, exit_stub.target);
        exit_stub.jumps.push(self.asm.here());
    }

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

    pub(super) fn call_if_zero(&mut self, function: usize, argument: Arg, result: Option<Reg>, survivors: Survivors) {
        let start = self.asm.label();
        self.asm.jump_if(Condition::EQUAL, start);
        let resume = self.asm.here();
        self.slow_paths.push(SlowPath { start, resume, function, argument, result, survivors });
    }

    pub(super) fn call_function(&mut self, function: usize) {
        match self.host.near_code(function as i64) {
            Some(offset) => self.asm.call(Target::Arena(offset)),
            None => self.asm.single(asm::CALL, Arg::Constant(function as i64)),
        }
    }

    pub(super) fn cold_paths(&mut self, first_exit: u32) -> Vec<ExitPoint> {
        std::mem::take(&mut self.slow_paths).into_iter().for_each(|slow_path| self.slow_path(slow_path));

        let report = self.asm.here();
        self.asm.push_number(self.slots.count() as u32);
        self.asm.jump(Target::Arena(self.host.trampolines.exit as i32));

        let mut exits = vec![ExitPoint::default(); self.program.trace.exits.len()];
        let mut stubs = vec![None; exits.len()];
        for exit_stub in std::mem::take(&mut self.exit_stubs) {
            let exit = &mut exits[exit_stub.exit as usize];
            let held = self.program.live(exit_stub.exit).zip(&self.held[exit_stub.first_held..]);
            let places = held.map(|(value, &held)| self.locate(value, held));

            // An exit has its values where its last guard does. Any other guard first moves them there.
            let mut moves = Moves::default();
            let stub = if let Some(stub) = stubs[exit_stub.exit as usize] {
                let in_registers = exit.places.iter().zip(places).filter(|(to, _)| matches!(to, Place::Reg(_)));
                in_registers.for_each(|(&to, from)| moves.add(to, Source::Place(from)));
                stub
            } else {
                exit.places = places.collect();
                let stub = self.asm.here();
                self.asm.push_number(first_exit + exit_stub.exit);
                self.asm.jump(Target::Label(report));
                *stubs[exit_stub.exit as usize].insert(stub)
            };

            if moves.is_empty() && exit_stub.undo.is_none() {
                self.asm.alias(exit_stub.target, stub);
                exit.jumps.extend(exit_stub.jumps.iter().map(|&end| self.asm.offset(end)));
            } else {
                self.asm.bind(exit_stub.target);
                if let Some(Undo(alu, register, operand)) = exit_stub.undo {
                    self.asm.alu(alu, Width::Word, Arg::Direct(register), operand);
                }
                moves.emit(&mut self.asm);
                self.asm.jump(Target::Label(stub));
                let end = self.asm.here();
                exit.jumps.push(self.asm.offset(end));
            }
        }
        exits
    }

    fn slow_path(&mut self, slow_path: SlowPath) {
        let Survivors { firm: mut saved, weak } = slow_path.survivors;
        weak.iter().filter(|(_, value)| self.life(*value).slot.is_none()).for_each(|&(reg, _)| saved.insert(reg));
        let words: SmallVec<[Reg; 9]> = (saved & RegSet::WORDS).iter().collect();
        let floats = || (saved & RegSet::FLOATS).iter().zip((0..).map(|index| Address::at(RSP, 8 * index)));
        // The stack stays aligned to 16 bytes.
        let room = 8 * ((words.len() + floats().count()).next_multiple_of(2) - words.len()) as i64;

        let adjust_stack = |asm: &mut Assembler, alu| {
            if room > 0 {
                asm.alu(alu, Width::Word, Arg::Direct(RSP), Arg::Constant(room));
            }
        };
        self.asm.bind(slow_path.start);
        words.iter().for_each(|&register| self.asm.push(register));
        adjust_stack(&mut self.asm, Alu::Sub);
        floats().for_each(|(register, at)| self.asm.store(Width::Word, at, Arg::Direct(register)));
        self.asm.load(RDI, slow_path.argument);
        self.call_function(slow_path.function);
        slow_path.result.into_iter().for_each(|result| self.asm.load(result, Arg::Direct(RAX)));
        floats().for_each(|(register, at)| self.asm.load(register, Arg::Memory(at)));
        adjust_stack(&mut self.asm, Alu::Add);
        words.iter().rev().for_each(|&register| self.asm.pop(register));
        self.asm.jump(Target::Label(slow_path.resume));
    }
}
