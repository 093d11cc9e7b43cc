//! Register allocation, backwards.
//!
//! The state says where the code after the present point expects each value. A use claims a register, and the
//! definition frees it. To take a register from another value is to reload that one just *after* the present
//! instruction, from a slot that its definition will fill. So an instruction claims all that it needs before it writes
//! any code, and the victim is the value whose previous use is furthest back.
//!
//! Exits want many values that nothing else reads. These hold a register only *weakly*: an exit can as well read a
//! slot, so evicting one costs no reload.

use std::ops::Range;

use super::frame::SLOTS;
use super::generate::{Generator, Position};
use super::moves::{Moves, Place, Source, slot_address};
use super::operands::{Address, Arg, Reg, RegSet};
use super::program::{Input, Value};
use crate::Width;
use crate::ir::Type;

/// A spilled value that was last used more than this many steps before is read straight from its slot.
const NEARBY: Position = 12;

/// How a value is held at an edge. Where it really is becomes known once its definition has been passed.
#[derive(Clone, Copy)]
pub(super) enum Held {
    Firmly(Reg),
    /// In this register, unless it turns out to have a slot.
    Weakly(Reg),
    InSlot,
}

/// For each spill slot, the positions at which it is still vacant.
#[derive(Default)]
pub(super) struct Slots(Vec<Range<Position>>);

impl Slots {
    /// Sets aside a slot that a parameter arrives in.
    pub(super) fn inherit(&mut self, slot: u16, until: Position) {
        self.0.resize(self.0.len().max(usize::from(slot) + 1), 0..Position::MAX);
        let vacant = &mut self.0[usize::from(slot)];
        vacant.start = vacant.start.max(until + 1);
    }

    /// Occupies a given slot from one position to another, if it is vacant then.
    pub(super) fn claim(&mut self, slot: u16, from: Position, to: Position) -> bool {
        let vacant = &mut self.0[usize::from(slot)];
        let fits = vacant.start <= from && to < vacant.end;
        if fits {
            vacant.end = from;
        }
        fits
    }

    fn take(&mut self, from: Position, to: Position) -> u16 {
        let count = self.count().min(SLOTS + 1) as u16;
        (0..count).find(|&slot| self.claim(slot, from, to)).unwrap_or_else(|| {
            self.0.push(0..from);
            count
        })
    }

    pub(super) fn count(&self) -> usize {
        self.0.len()
    }

    pub(super) fn overflowed(&self) -> bool {
        self.count() > SLOTS
    }
}

impl Generator<'_> {
    /// Whether we are in the loop, and the value comes from before it.
    pub(super) fn is_invariant(&self, value: Value) -> bool {
        self.position > self.loop_start && self.life(value).defined < self.loop_start
    }

    fn kind(&self, value: Value) -> RegSet {
        if self.program.types[value.index()] == Type::Float { RegSet::FLOATS } else { RegSet::WORDS }
    }

    fn available(&self, value: Value) -> RegSet {
        self.free & self.kind(value) & !self.locked
    }

    /// How far back the value is next wanted in a register.
    fn distance(&self, value: Value) -> Position {
        let previous = self.life(value).previous_use;
        let unused_in_loop = self.is_invariant(value) && previous <= self.loop_start;
        self.position - previous + if unused_in_loop { self.end() } else { 0 }
    }

    pub(super) fn is_near(&self, value: Value) -> bool {
        self.distance(value) <= NEARBY
    }

    /// The best of some free registers for a value.
    fn choose(&self, value: Value, among: RegSet) -> Option<Reg> {
        let life = self.life(value);
        let crosses_call = self.calls.last().is_some_and(|&call| call > life.defined);
        let among = if self.is_invariant(value) {
            // In a register that the loop never writes, it needs no reloading.
            among.prefer(!self.written).prefer(!self.reserved).prefer(RegSet::CALLEE_SAVED)
        } else {
            let among = if crosses_call { among.prefer(RegSet::CALLEE_SAVED) } else { among };
            let hinted = among.prefer(life.hint.map_or(RegSet::EMPTY, RegSet::of));
            hinted.prefer(!self.reserved).prefer(self.written).prefer(RegSet::CALLER_SAVED)
        };
        among.first()
    }

    /// A free register for a value, made by eviction if need be.
    fn obtain(&mut self, value: Value) -> Reg {
        self.choose(value, self.available(value)).unwrap_or_else(|| {
            let merit = |&register: &Reg| {
                let holder = self.holders[register.index()];
                let life = self.life(holder);
                let saves_reload = life.weak && !life.carried;
                let saves_store = life.slot.is_some() || self.is_invariant(holder);
                (self.distance(holder) + 1) << (3 * u32::from(saves_reload) + u32::from(saves_store))
            };
            let candidates = self.kind(value) & !self.locked;
            let victim = candidates.iter().max_by_key(merit).expect("no instruction locks every register");
            self.evict(victim);
            victim
        })
    }

    pub(super) fn assign(&mut self, value: Value, register: Reg) {
        self.free.remove(register);
        self.holders[register.index()] = value;
        let life = self.life_mut(value);
        (life.register, life.weak) = (Some(register), false);
    }

    /// Frees a value's register, if it has one.
    pub(super) fn release(&mut self, value: Value) -> Option<Reg> {
        self.life_mut(value).register.take().inspect(|&register| self.free.insert(register))
    }

    fn evict(&mut self, register: Reg) {
        let value = self.holders[register.index()];
        let slot = self.slot(value);
        self.release(value);
        if !self.life(value).weak {
            self.restore(register, Place::Slot(slot));
        }
    }

    /// Fills a register just after the present instruction.
    fn restore(&mut self, register: Reg, from: Place) {
        self.written.insert(register);
        self.asm.load(register, from.arg());
        self.asm.commit();
    }

    /// The value's slot. From now on it has one.
    pub(super) fn slot(&mut self, value: Value) -> u16 {
        let life = *self.life(value);
        let slot = life.slot.or_else(|| self.life(life.partner?).slot).unwrap_or_else(|| {
            if life.partner.is_some() || life.defined == self.loop_start {
                self.slots.take(self.loop_start, self.end())
            } else {
                self.slots.take(life.defined, life.last_needed)
            }
        });
        *self.life_mut(value).slot.insert(slot)
    }

    /// Clears registers that the present instruction destroys, of everything but its own results.
    fn vacate(&mut self, registers: RegSet) {
        self.locked = self.locked | registers;
        self.written = self.written | registers;
        for register in (registers & !self.free).iter() {
            let value = self.holders[register.index()];
            let life = self.life(value);
            if life.defined == self.position {
                continue;
            }
            let is_cheap = life.weak && !life.carried || life.slot.is_some() && !self.is_near(value);
            match self.choose(value, self.available(value)).filter(|_| !is_cheap) {
                Some(refuge) => {
                    self.release(value);
                    self.assign(value, refuge);
                    self.restore(register, Place::Reg(refuge));
                }
                None => self.evict(register),
            }
        }
    }

    /// The register for the present instruction's result. Its operands may have it too, unless it is then locked.
    pub(super) fn define(&mut self, value: Value) -> Reg {
        let register = self.release(value).unwrap_or_else(|| self.obtain(value));
        self.written.insert(register);
        if let Some(slot) = self.life(value).slot {
            self.asm.store(Width::Word, slot_address(slot), Arg::Direct(register));
            self.asm.commit();
        }
        register
    }

    /// Defines a value that arrives in a given place, by adding to a parallel move.
    pub(super) fn define_from(&mut self, value: Value, from: Source, moves: &mut Moves) {
        if let Some(register) = self.release(value) {
            self.written.insert(register);
            moves.add(Place::Reg(register), from);
        }
        if let Some(slot) = self.life(value).slot {
            moves.add(Place::Slot(slot), from);
        }
    }

    /// An operand that must be in a register.
    pub(super) fn register(&mut self, value: Value) -> Reg {
        let register = self.life(value).register.unwrap_or_else(|| self.obtain(value));
        self.assign(value, register);
        self.locked.insert(register);
        register
    }

    /// Whether a value that has no register is better read from its slot than given one.
    fn stays_in_memory(&self, value: Value, available: RegSet) -> bool {
        let (life, far) = (self.life(value), !self.is_near(value));
        if self.is_invariant(value) {
            (available & !self.written).is_empty() && (far || available.is_empty())
        } else if life.slot.is_some() {
            far || available.is_empty() || life.previous_use == 0
        } else {
            far && available.is_empty()
        }
    }

    /// An operand that may be in a register or a slot.
    pub(super) fn place(&mut self, value: Value) -> Place {
        if self.life(value).register.is_none() && self.stays_in_memory(value, self.available(value)) {
            Place::Slot(self.slot(value))
        } else {
            Place::Reg(self.register(value))
        }
    }

    /// An operand that is about to be copied to a free register, and so may as well be there already.
    pub(super) fn place_for(&mut self, value: Value, target: Reg) -> Place {
        let alone = RegSet::of(target);
        if self.life(value).register.is_none() && !self.is_invariant(value) && !self.stays_in_memory(value, alone) {
            self.assign(value, target);
        }
        self.locked.insert(target);
        self.place(value)
    }

    pub(super) fn address(&mut self, address: Address<Value>) -> Address<Reg> {
        address.map(|value| self.register(value))
    }

    pub(super) fn arg(&mut self, input: Input) -> Arg {
        match input {
            Input::Direct(value) => self.place(value).arg(),
            Input::Memory(address) => Arg::Memory(self.address(address)),
            Input::Constant(constant) => Arg::Constant(constant),
        }
    }

    /// As [`Generator::arg`], with a value always in a register.
    pub(super) fn arg_in_register(&mut self, input: Input) -> Arg {
        if let Input::Direct(value) = input { Arg::Direct(self.register(value)) } else { self.arg(input) }
    }

    /// As [`Generator::place_for`], for any input. No other operand will get the target.
    pub(super) fn arg_for(&mut self, input: Input, target: Reg) -> Arg {
        if let Input::Direct(value) = input {
            return self.place_for(value, target).arg();
        }
        self.locked.insert(target);
        self.arg(input)
    }

    /// Whether `this` is a better operand than `other` to be overwritten by a result in `target`.
    pub(super) fn suits(&self, this: Input, other: Input, target: Reg) -> bool {
        let rank = |input| match input {
            Input::Direct(value) if self.life(value).register.is_none() && !self.is_invariant(value) => {
                3 + u8::from(self.life(value).hint == Some(target))
            }
            Input::Direct(_) => 2,
            Input::Memory(_) => 1,
            Input::Constant(_) => 0,
        };
        rank(this) > rank(other)
    }

    /// Prepares for an instruction that destroys some registers, and leaves its results in certain of them.
    pub(super) fn produce_in<const N: usize>(&mut self, destroyed: RegSet, results: [(Option<Value>, Reg); N]) {
        self.vacate(destroyed);
        let mut moves = Moves::default();
        for (result, register) in results {
            if let Some(result) = result {
                self.define_from(result, Source::Place(Place::Reg(register)), &mut moves);
            }
        }
        moves.emit(&mut self.asm);
        self.asm.commit();
    }

    /// Keeps a value somewhere for an edge, without evicting anything.
    pub(super) fn keep(&mut self, value: Value) -> Held {
        let life = self.life(value);
        match life.register {
            Some(register) if life.weak => return Held::Weakly(register),
            Some(register) => return Held::Firmly(register),
            None if life.slot.is_some() => return Held::InSlot,
            None => {}
        }
        let is_read = life.previous_use > life.defined;
        let slot_is_free =
            self.is_invariant(value) || !is_read && life.partner.is_some_and(|p| self.life(p).slot.is_some());
        match self.choose(value, self.available(value)).filter(|_| !slot_is_free) {
            Some(register) => {
                self.assign(value, register);
                self.life_mut(value).weak = true;
                Held::Weakly(register)
            }
            None => {
                self.slot(value);
                Held::InSlot
            }
        }
    }

    /// Where a value was kept. Its definition must have been passed, or it must have a slot.
    pub(super) fn locate(&self, value: Value, held: Held) -> Place {
        match (held, self.life(value).slot) {
            (Held::Firmly(register), _) | (Held::Weakly(register), None) => Place::Reg(register),
            (_, slot) => Place::Slot(slot.expect("a value without a register has a slot")),
        }
    }
}
