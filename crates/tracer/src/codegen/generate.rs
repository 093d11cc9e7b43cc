//! The backward pass, and what it must know beforehand of each value's life.

use super::assembler::{Assembler, Label};
use super::edges::SlowPath;
use super::exits::Guard;
use super::moves::Place;
use super::operands::{Reg, RegSet};
use super::program::{Input, Inst, Program, Value};
use super::registers::{Held, Slots};
use super::{ExitPoint, Host};
use crate::backend::Abort;

/// An index into the program's steps.
pub(super) type Position = u32;

/// One value's life, and where the code that has been generated so far expects to find it.
#[derive(Clone, Copy, Default)]
pub(super) struct Life {
    pub(super) defined: Position,
    /// The last step that needs it, if only for an exit. What the loop needs from before it lasts to the end.
    pub(super) last_needed: Position,
    /// The nearest step before the present one that reads it, or else its definition.
    pub(super) previous_use: Position,
    pub(super) register: Option<Reg>,
    /// If it has a slot, it is stored there as soon as it is defined.
    pub(super) slot: Option<u16>,
    /// No later instruction reads its register: only exits do, or the next iteration.
    pub(super) weak: bool,
    /// It is the next value of a phi that some instruction reads.
    pub(super) carried: bool,
    pub(super) hint: Option<Reg>,
    /// A phi and its next value are partners if their lives do not overlap. They then share a slot.
    pub(super) partner: Option<Value>,
}

pub(super) struct Generator<'a> {
    pub(super) program: &'a Program<'a>,
    pub(super) host: &'a Host,
    pub(super) asm: Assembler,
    pub(super) position: Position,
    /// The position of [`Inst::Loop`], or else the end.
    pub(super) loop_start: Position,
    pub(super) lives: Vec<Life>,
    /// Every read, in order: its position, its value and that value's previous use.
    uses: Vec<(Position, Value, Position)>,
    /// The positions of the calls before the present step.
    pub(super) calls: Vec<Position>,

    /// The value in each register that is not free.
    pub(super) holders: [Value; Reg::COUNT],
    pub(super) free: RegSet,
    /// What the present instruction uses.
    pub(super) locked: RegSet,
    /// What phis or parameters hope to get.
    pub(super) reserved: RegSet,
    /// What the loop has been seen to write.
    pub(super) written: RegSet,
    pub(super) slots: Slots,

    pub(super) guards: Vec<Guard>,
    /// How the live values of each guard are held, end to end.
    pub(super) held: Vec<Held>,
    pub(super) slow_paths: Vec<SlowPath>,
}

pub(super) struct Output {
    pub(super) assembler: Assembler,
    /// The offset that deserves alignment: the loop's head, or else the entry.
    pub(super) aligned: usize,
    /// Their positions are offsets from the entry.
    pub(super) exits: Vec<ExitPoint>,
}

pub(super) fn generate(program: &Program, host: &Host, inherited: &[Place], first_exit: u32) -> Result<Output, Abort> {
    let end = program.steps.len() as Position;
    let mut generator = Generator {
        program,
        host,
        asm: Assembler::with_capacity(program.steps.len()),
        position: end,
        loop_start: end,
        lives: vec![Life::default(); program.types.len()],
        uses: Vec::with_capacity(2 * program.steps.len()),
        calls: Vec::new(),
        holders: [Value(0); _],
        free: RegSet::ALL,
        locked: RegSet::EMPTY,
        reserved: RegSet::EMPTY,
        written: RegSet::EMPTY,
        slots: Slots::default(),
        guards: Vec::with_capacity(program.trace.exits.len()),
        held: Vec::new(),
        slow_paths: Vec::new(),
    };
    generator.measure_lives();
    let head = generator.main_line(inherited);
    generator.slow_paths();
    let exits = generator.exits(first_exit);
    if generator.slots.overflowed() {
        return Err("too many values at once");
    }
    let aligned = head.map_or(0, |head| generator.asm.position(head) as usize);
    Ok(Output { assembler: generator.asm, aligned, exits })
}

impl Generator<'_> {
    pub(super) fn life(&self, value: Value) -> &Life {
        &self.lives[value.index()]
    }

    pub(super) fn life_mut(&mut self, value: Value) -> &mut Life {
        &mut self.lives[value.index()]
    }

    pub(super) fn end(&self) -> Position {
        self.program.steps.len() as Position
    }

    fn measure_lives(&mut self) {
        let (program, end) = (self.program, self.end());
        let mut last_guards = vec![0; program.trace.exits.len()];
        for (position, step) in (0..).zip(&program.steps) {
            step.inst.for_each_use(|value| self.note_use(value, position));
            step.result.into_iter().for_each(|value| self.note_definition(value, position));
            match step.inst {
                Inst::Call(.., second) => {
                    second.into_iter().for_each(|value| self.note_definition(value, position));
                    self.calls.push(position);
                }
                Inst::Loop => {
                    self.loop_start = position;
                    for phi in &program.phis {
                        self.note_definition(phi.value, position);
                        if let Input::Direct(first) = phi.first {
                            self.note_use(first, position);
                        }
                    }
                }
                _ => step.inst.exit().into_iter().for_each(|exit| last_guards[exit as usize] = position),
            }
        }
        for (exit, position) in (0..).zip(last_guards).filter(|&(_, position)| position > 0) {
            for value in program.live(exit) {
                let life = self.life_mut(value);
                life.last_needed = life.last_needed.max(position);
            }
        }
        for phi in &program.phis {
            if let Input::Direct(next) = phi.next {
                self.life_mut(next).last_needed = end;
            }
        }
        let start = self.loop_start;
        for life in self.lives.iter_mut().filter(|life| life.defined < start && life.last_needed > start) {
            life.last_needed = end;
        }
    }

    fn note_definition(&mut self, value: Value, at: Position) {
        *self.life_mut(value) = Life { defined: at, last_needed: at, previous_use: at, ..Life::default() };
    }

    fn note_use(&mut self, value: Value, at: Position) {
        let life = &mut self.lives[value.index()];
        self.uses.push((at, value, life.previous_use));
        (life.previous_use, life.last_needed) = (at, at);
    }

    /// Generates everything but the cold paths. Gives the loop's head, if there is one.
    fn main_line(&mut self, inherited: &[Place]) -> Option<Label> {
        let program = self.program;
        self.inherit(inherited);
        let carried = self.ending();
        let mut back_edge = None;
        for (position, step) in program.steps.iter().enumerate().rev() {
            self.step_back(position as Position);
            match step.inst {
                Inst::Entry => self.entry(inherited),
                Inst::Loop => back_edge = Some(self.loop_head(&carried, inherited)),
                Inst::Call(function, ref arguments, second) => self.call(function, arguments, [step.result, second]),
                _ if let Some(result) = step.result => self.computation(&step.inst, result),
                _ => self.effect(&step.inst),
            }
            self.asm.commit();
        }
        self.asm.turn();
        back_edge.map(|edge| edge.emit(&mut self.asm))
    }

    fn step_back(&mut self, position: Position) {
        (self.position, self.locked) = (position, RegSet::EMPTY);
        self.calls.pop_if(|call| *call == position);
        while let Some((_, value, previous)) = self.uses.pop_if(|read| read.0 == position) {
            let life = &mut self.lives[value.index()];
            life.previous_use = previous;
            life.register.into_iter().for_each(|register| self.locked.insert(register));
        }
    }
}
