//! From a guard to the driver.
//!
//! A guard that fails jumps to its exit's *stub*, which reports the exit's number. Several guards may share an exit. It
//! has its values where the last of them does, and any other first takes a detour that moves them there.

use super::ExitPoint;
use super::assembler::Label;
use super::generate::Generator;
use super::moves::{Moves, Place, Source};
use super::operands::{Arg, Reg};
use super::program::{Input, Value};
use crate::ir::Binary;

/// One guard's way to its exit.
pub(super) struct Guard {
    exit: u32,
    target: Label,
    /// What restores an operand that overflowing arithmetic has overwritten.
    undo: Option<(Binary, Reg, Arg)>,
    /// Where its values start in [`Generator::held`].
    first_held: usize,
}

/// The operands of arithmetic that may overflow, and where to go if it does.
pub(super) struct Checked {
    pub(super) to: Reg,
    pub(super) left: Arg,
    /// It is in `to` only if `left` is.
    pub(super) right: Arg,
    pub(super) overflow: Label,
}

impl Generator<'_> {
    /// Keeps what an exit needs, and gives where the guard is to jump. Its operands must have been claimed.
    pub(super) fn depart(&mut self, exit: u32) -> Label {
        self.add_guard(exit, None)
    }

    /// A sum may overwrite an operand that its exit needs, since the way out can subtract again. A product may not.
    pub(super) fn claim_checked(&mut self, op: Binary, result: Value, a: Input, b: Input, exit: u32) -> Checked {
        let to = self.define(result);
        let (a, b) = if op.commutes() && self.suits(b, a, to) { (b, a) } else { (a, b) };
        let is_needed = self.program.live(exit).any(|value| a == Input::Direct(value));
        let left = if is_needed && (op == Binary::Mul || a == b) {
            self.locked.insert(to);
            self.arg(a)
        } else {
            self.arg_for(a, to)
        };
        let right = self.arg(b);
        let inverse = if op == Binary::Add { Binary::Sub } else { Binary::Add };
        let undo = (is_needed && left == Arg::Direct(to)).then_some((inverse, to, right));
        Checked { to, left, right, overflow: self.add_guard(exit, undo) }
    }

    fn add_guard(&mut self, exit: u32, undo: Option<(Binary, Reg, Arg)>) -> Label {
        let (target, first_held) = (self.asm.label(), self.held.len());
        for value in self.program.live(exit) {
            let held = self.keep(value);
            self.held.push(held);
        }
        self.guards.push(Guard { exit, target, undo, first_held });
        target
    }

    /// Writes the detours and the stubs.
    pub(super) fn exits(&mut self, first_exit: u32) -> Vec<ExitPoint> {
        let mut exits = vec![ExitPoint::default(); self.program.trace.exits.len()];
        let mut stubs: Vec<Option<Label>> = vec![None; exits.len()];
        let mut direct = Vec::with_capacity(self.guards.len());
        for guard in std::mem::take(&mut self.guards) {
            let (exit, stub) = (&mut exits[guard.exit as usize], &mut stubs[guard.exit as usize]);
            let held = self.program.live(guard.exit).zip(&self.held[guard.first_held..]);
            let places = held.map(|(value, &held)| self.locate(value, held));
            let mut moves = Moves::default();
            if stub.is_some() {
                let in_registers = exit.places.iter().zip(places).filter(|(to, _)| matches!(to, Place::Reg(_)));
                in_registers.for_each(|(&to, from)| moves.add(to, Source::Place(from)));
            } else {
                exit.places = places.collect();
            }
            let stub = *stub.get_or_insert_with(|| self.asm.label());
            if moves.is_empty() && guard.undo.is_none() {
                direct.push((guard, stub));
                continue;
            }
            self.asm.dynamic_label(guard.target);
            if let Some((op, register, operand)) = guard.undo {
                self.asm.combine(op, Arg::Direct(register), operand);
            }
            moves.emit(&mut self.asm);
            self.asm.jump(stub.into());
        }
        let stubs: Vec<(u32, Label)> = (0..).zip(stubs).filter_map(|(exit, stub)| Some((exit, stub?))).collect();
        self.asm.stubs(self.host, &stubs, first_exit, self.slots.count());

        let mut leads_to = vec![None; self.asm.label_count()];
        for (guard, stub) in direct {
            self.asm.alias(guard.target, stub);
            leads_to[guard.target.index()] = Some(guard.exit);
        }
        for (exit, stub) in stubs {
            exits[exit as usize].stub = self.asm.position(stub);
            leads_to[stub.index()] = Some(exit);
        }
        for (jump, label) in self.asm.jumps() {
            leads_to[label.index()].into_iter().for_each(|exit| exits[exit as usize].jumps.push(jump));
        }
        exits
    }
}
