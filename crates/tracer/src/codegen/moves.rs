//! Parallel moves: every destination gets what its source held before any of them was made.
//!
//! A move is safe once no other still reads its destination. When none is safe, all that remain lie on cycles, and
//! setting one value aside opens one of those.

use smallvec::SmallVec;

use super::assembler::Assembler;
use super::operands::{Address, Arg, Reg};
use super::target::{PARKING, STACK};
use crate::Width;

/// Where a value is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Place {
    Reg(Reg),
    Slot(u16),
}

impl Place {
    pub(super) fn arg(self) -> Arg {
        match self {
            Place::Reg(register) => Arg::Direct(register),
            Place::Slot(slot) => Arg::Memory(slot_address(slot)),
        }
    }
}

pub(super) fn slot_address(slot: u16) -> Address<Reg> {
    Address::at(STACK, 8 * i32::from(slot))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Place(Place),
    Constant(i64),
}

/// Moves to distinct destinations.
#[derive(Default)]
pub(super) struct Moves(SmallVec<[(Place, Source); 8]>);

impl Moves {
    pub(super) fn add(&mut self, to: Place, from: Source) {
        if from != Source::Place(to) {
            self.0.push((to, from));
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn emit(mut self, asm: &mut Assembler) {
        while !self.is_empty() {
            let (before, mut index) = (self.0.len(), 0);
            while let Some(&(to, from)) = self.0.get(index) {
                if self.0.iter().any(|other| other.1 == Source::Place(to)) {
                    index += 1;
                } else {
                    copy(asm, to, from);
                    self.0.swap_remove(index);
                }
            }
            if self.0.len() == before {
                self.open_cycle(asm);
            }
        }
    }

    fn open_cycle(&mut self, asm: &mut Assembler) {
        let (to, from) = self.0[0];
        let refuge = match (to, from) {
            (Place::Reg(a), Source::Place(Place::Reg(b))) if !a.is_float() && !b.is_float() => {
                asm.swap(a, b);
                self.0.swap_remove(0);
                b
            }
            _ => {
                asm.load(PARKING, to.arg());
                PARKING
            }
        };
        for (_, source) in self.0.iter_mut().filter(|other| other.1 == Source::Place(to)) {
            *source = Source::Place(Place::Reg(refuge));
        }
        self.0.retain(|&mut (to, from)| from != Source::Place(to));
    }
}

fn copy(asm: &mut Assembler, to: Place, from: Source) {
    let from = match from {
        Source::Place(place) => place.arg(),
        Source::Constant(constant) => Arg::Constant(constant),
    };
    match to {
        Place::Reg(register) => asm.load(register, from),
        Place::Slot(slot) => asm.store(Width::Word, slot_address(slot), from),
    }
}
