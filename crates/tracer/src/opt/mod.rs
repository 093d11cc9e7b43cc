//! The optimiser: one forward pass, which re-emits a recorded trace while it tracks what is known and what is delayed.
//!
//! *Known* are [`facts`] about values, the operations already computed ([`fold`]) and the content of [`memory`].
//! *Delayed* are stores, removed allocations ([`virtuals`]) and changes to reference [`counts`]. Each is flushed
//! only when something could notice: a call that declares so, an access that may overlap, or the trace's end. Most
//! never are, because a later operation cancels them. A guard flushes nothing: its exit keeps a snapshot of them ([`exits`]).
//!
//! That one mechanism unboxes an interpreter's variables and removes its frames, with no knowledge of either.
//! [`peel`] then runs the pass again over a loop, and [`dead`] sweeps up.

mod counts;
mod dead;
mod exits;
mod facts;
mod fold;
mod memory;
mod peel;
mod restore;
#[cfg(test)]
mod tests;
mod virtuals;

use hashbrown::HashMap;

pub(crate) use exits::Snapshots;
pub(crate) use restore::Restorer;

use crate::ir::{Binary, Ending, Op, Ref, Trace};
use crate::{Classes, Effects, heap};
use counts::Delta;
use facts::Facts;
use memory::{Cell, Memory};
use virtuals::Virtuals;

/// Why a trace cannot be compiled.
type Abort = &'static str;

/// What the optimiser takes.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    /// What holds on entry, and not on every iteration. For a side trace that is the recovery of its parent's exit.
    pub(crate) inherited: Option<&'a Trace>,
    pub(crate) recorded: &'a Trace,
    /// What each recorded operation gave, or empty. Every forwarded load is checked against it.
    pub(crate) observed: &'a [i64],
}

pub(crate) struct Optimized {
    pub(crate) trace: Trace,
    pub(crate) snapshots: Snapshots,
}

/// Optimises a trace. A recorded loop that cannot run twice in a row ends with `unpeeled` instead.
pub(crate) fn optimize(input: Input, unpeeled: Ending) -> Result<Optimized, Abort> {
    let mut optimizer = Optimizer::default();
    let expected = input.recorded.ops.len() / 2;
    optimizer.out.ops.reserve(expected);
    optimizer.info.reserve(expected);
    optimizer.computed.reserve(expected / 2);
    if let Some(inherited) = input.inherited {
        optimizer.run(inherited, &[], Pass::First)?;
    }
    optimizer.run(input.recorded, input.observed, Pass::First)?;
    let mut ending = input.recorded.ending.clone();
    if let Ending::Loop(_) = ending {
        if let Some(peeled) = optimizer.peel(input.recorded, input.observed) {
            return Ok(peeled.finish());
        }
        ending = unpeeled;
    }
    optimizer.flush_for(Effects::ANYTHING);
    optimizer.out.ending = ending;
    Ok(optimizer.finish())
}

/// What is known of one operation's result.
#[derive(Clone, Copy)]
struct Info {
    facts: Facts,
    /// Whether a guard has shown that it is not zero, which a range cannot always say.
    nonzero: bool,
    /// A better name for the same value: a constant that a guard proved, or the allocation of a virtual object.
    replacement: Option<Ref>,
    /// What it was while recording.
    observed: Option<i64>,
}

/// What the recorded values mean to a run of the optimiser.
#[derive(Clone, Copy)]
enum Pass {
    /// They are the values of this very iteration.
    First,
    /// They are only a guess at a later one's.
    Peeled,
}

/// Operands are always names in `out`, already resolved, except where a function says otherwise.
#[derive(Clone, Default)]
struct Optimizer {
    out: Trace,
    info: Vec<Info>,
    computed: HashMap<fold::Key, Ref>,
    pure_calls: Vec<Ref>,
    memory: Memory,
    virtuals: Virtuals,
    counts: Vec<Delta>,
    /// The tags whose destructor only frees memory, as the last safe point gave them.
    inert_tags: u64,
    snapshots: Snapshots,
    /// The exit that still describes the present state, if any.
    current_exit: Option<u32>,
    /// On a trial run, guards get no exits.
    trial: bool,
}

impl Optimizer {
    fn run(&mut self, trace: &Trace, observed: &[i64], pass: Pass) -> Result<(), Abort> {
        let mut names: Vec<Option<Ref>> = Vec::with_capacity(trace.ops.len());
        for (at, op) in trace.iter() {
            // A later run starts from the same parameters, which come first in both traces.
            let result = if matches!(op, Op::Param(..)) && at.index() < self.out.ops.len() {
                Some(at)
            } else if let Op::Second(call) = op {
                // `call` emits each call's second word straight after it.
                names[call.index()].map(|call| Ref::new(call.index() + 1))
            } else {
                let op = op.map(|operand| self.resolve(names[operand.index()].expect("an operand is a value")));
                self.step(op, at)?
            };
            if let (Some(result), Some(&value)) = (result, observed.get(at.index())) {
                match pass {
                    Pass::First => self.check(op, result, value)?,
                    Pass::Peeled => _ = self.info[result.index()].observed.get_or_insert(value),
                }
            }
            names.push(result);
        }
        Ok(())
    }

    /// Handles one operation, which stood at `recorded`, and names its result.
    fn step(&mut self, op: Op<Ref>, recorded: Ref) -> Result<Option<Ref>, Abort> {
        if op.acts() {
            self.current_exit = None;
        }
        let result = match op {
            Op::Const(value) => self.constant(value),
            Op::Real(bits) => self.real(bits),
            Op::Unary(op, a) => self.unary(op, a),
            Op::Binary(op, a, b) => self.binary(op, a, b),
            Op::Select(condition, yes, no) => self.select(condition, yes, no),
            Op::Load(field, base) => self.load(field, base),
            Op::Call(..) => self.call(op),
            Op::Alloc(layout) => self.alloc(layout),
            Op::Count(object) => self.count(object),
            Op::Param(..) => self.emit(op),
            _ => {
                match op {
                    Op::Guard { condition, holds, .. } => self.guard(condition, holds, recorded)?,
                    Op::Store(field, base, value) => self.store(field, base, value),
                    Op::Assume(field, base, value) => self.assume(field, base, value),
                    Op::Free(layout, object) => self.free(layout, object),
                    Op::Retain(tag, object) => self.adjust_count(tag, object, 1),
                    Op::Release(tag, object) => self.adjust_count(tag, object, -1),
                    Op::Barrier(effects) if effects.inert_tags != 0 => self.safe_point(effects.inert_tags, recorded)?,
                    Op::Barrier(effects) => self.flush_for(effects),
                    Op::Prefetch(address) if self.is_virtual(address) => {}
                    Op::Prefetch(_) | Op::Mark(_) => _ = self.emit(op),
                    _ => {}
                }
                return Ok(None);
            }
        };
        Ok(Some(result))
    }

    /// A forwarded load that differs from the real one means that a call did not declare an effect, or that two
    /// fields overlap. (Zero is exempt: it also stands for a pointer to a removed object that has died.)
    fn check(&mut self, op: &Op<Ref>, result: Ref, observed: i64) -> Result<(), Abort> {
        let constant = self.out.constant(result);
        let believed = constant.unwrap_or(*self.info[result.index()].observed.get_or_insert(observed));
        match op {
            Op::Load(field, _) if believed != observed && constant != Some(0) => {
                debug_assert!(
                    false,
                    "`{}` changed from {believed:#x} to {observed:#x} by an undeclared effect",
                    field.name
                );
                Err("undeclared effect")
            }
            _ => Ok(()),
        }
    }

    fn emit(&mut self, op: Op<Ref>) -> Ref {
        let facts = self.infer(&op);
        self.info.push(Info { facts, nonzero: false, replacement: None, observed: None });
        self.out.push(op)
    }

    fn resolve(&self, mut value: Ref) -> Ref {
        while let Some(better) = self.info[value.index()].replacement {
            value = better;
        }
        value
    }

    /// From here on, `old` goes by the name `new`.
    fn replace(&mut self, old: Ref, new: Ref) {
        self.info[old.index()].replacement = Some(new);
        let rename = |name: &mut Ref| *name = if *name == old { new } else { *name };
        let rename_cell = |cell: &mut Cell| {
            rename(&mut cell.base);
            rename(&mut cell.value);
            if cell.stored == Some(old) {
                cell.stored = Some(new);
            }
        };
        self.memory.for_each_mut(rename_cell);
        self.virtuals.objects.iter_mut().for_each(|object| object.fields.iter_mut().for_each(rename_cell));
        self.counts.iter_mut().flat_map(|delta| [&mut delta.tag, &mut delta.object]).for_each(rename);
    }

    fn guard(&mut self, condition: Ref, holds: bool, recorded: Ref) -> Result<(), Abort> {
        if let Some(known) = self.truth(condition) {
            return if known == holds { Ok(()) } else { Err("a guard always fails") };
        }
        let exit = if self.trial { 0 } else { self.exit(recorded) };
        self.emit(Op::Guard { condition, holds, exit });
        self.learn(condition, holds);
        Ok(())
    }

    fn call(&mut self, op: Op<Ref>) -> Ref {
        let Op::Call(callee, _) = op else { unreachable!("not a call") };
        op.for_each_operand(|argument| {
            self.force(argument);
        });
        let op = op.map(|argument| self.resolve(argument));
        let pure = callee.effects == Effects::PURE.reading(callee.effects.reads);
        if let Some(&earlier) = self.pure_calls.iter().find(|&&call| pure && self.out[call] == op) {
            return earlier;
        }
        self.flush_for(callee.effects);
        let call = self.emit(op);
        self.emit(Op::Second(call));
        if pure {
            self.pure_calls.push(call);
        }
        call
    }

    /// Flushes whatever code with these effects could see, and forgets whatever it could change.
    fn flush_for(&mut self, mut effects: Effects) {
        // With no release delayed, a barrier has nothing to hurry along.
        if effects.settles && self.counts.iter().any(|delta| delta.amount < 0) {
            self.settle_counts();
        }
        if effects.releases {
            let destructor = heap::destructor().1;
            effects = effects.reading(destructor.reads).writing(destructor.writes);
            self.flush_retains();
        }
        self.flush(effects.reads);
        if effects.reads == Classes::ALL {
            self.force_all();
        }
        self.memory.forget(effects.writes);
        self.forget_queries(effects.writes);
    }

    /// Stops sharing the calls whose answers depend on these classes.
    fn forget_queries(&mut self, classes: Classes) {
        let out = &self.out;
        self.pure_calls
            .retain(|&call| !matches!(out[call], Op::Call(callee, _) if callee.effects.reads.0 & classes.0 != 0));
    }

    fn finish(mut self) -> Optimized {
        dead::sweep(&mut self.out);
        debug_assert_eq!(self.out.verify(), Ok(()), "in\n{}", self.out);
        self.out.ops.shrink_to_fit();
        self.out.exits.shrink_to_fit();
        self.snapshots.shrink_to_fit();
        Optimized { trace: self.out, snapshots: self.snapshots }
    }

    /// Splits a value into a base and a constant offset.
    fn split_offset(&self, value: Ref) -> (Ref, i64) {
        match self.out[value] {
            Op::Binary(Binary::Add, base, offset) => match self.out.constant(offset) {
                Some(offset) => (self.resolve(base), offset),
                None => (value, 0),
            },
            _ => self.virtuals.interior(value).unwrap_or((value, 0)),
        }
    }
}
