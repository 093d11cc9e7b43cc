//! The last pass over a unit: threads jumps, drops what cannot run or is not needed, and turns
//! labels and per-instruction handlers into indices and a table.
//!
//! The code generator checks every local before reading it. One forward analysis finds both which
//! steps are reachable and which locals may be unbound at each, so that most checks can go.

use ruff_text_size::TextRange;

use crate::bytecode::{Body, Field, Handler, Instr, Slot, Span, Target};
use crate::source::Source;

/// An instruction whose jumps name labels.
pub(crate) struct Step {
    pub(crate) instr: Instr,
    pub(crate) range: TextRange,
    pub(crate) catch: Option<Catch>,
}

/// Where an exception goes: a [`Handler`] without its range.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Catch {
    pub(crate) target: Target,
    pub(crate) slot: Slot,
}

/// Fills in the instructions, spans and handlers of `body`. `labels` gives each label's step.
pub(crate) fn lay_out(mut steps: Vec<Step>, labels: &[u32], parameter_count: usize, source: &Source, body: &mut Body) {
    for step in &mut steps {
        step.retarget(|label| labels[label.index()]);
    }
    thread_jumps(&mut steps);
    let mut keep = needed_steps(&steps, parameter_count, body.variables.len());
    drop_idle_jumps(&steps, &mut keep);

    let count_kept = |kept: &mut u32, &keep: &bool| Some(std::mem::replace(kept, *kept + u32::from(keep)));
    let new_index: Vec<u32> = keep.iter().scan(0, count_kept).collect();
    let mut spans: Vec<Span> = Vec::with_capacity(steps.len());
    for (pc, (mut step, _)) in (0..).zip(steps.into_iter().zip(keep).filter(|(_, keep)| *keep)) {
        step.retarget(|target| new_index[target.index()]);
        body.instrs.push(step.instr);
        spans.push(source.span(step.range));
        let Some(Catch { target, slot }) = step.catch else { continue };
        match body.handlers.last_mut() {
            Some(last) if (last.end, last.target, last.slot) == (pc, target, slot) => last.end += 1,
            _ => body.handlers.push(Handler { start: pc, end: pc + 1, target, slot }),
        }
    }
    body.spans = spans.into();
}

impl Step {
    fn retarget(&mut self, map: impl Fn(Target) -> u32) {
        self.instr.for_each_field(|_, field| {
            if let Field::Target(target) = field {
                target.0 = map(*target);
            }
        });
        if let Some(catch) = &mut self.catch {
            catch.target.0 = map(catch.target);
        }
    }
}

/// Sends a jump to a jump straight to the end of the chain, and copies a return that it ends at.
fn thread_jumps(steps: &mut [Step]) {
    // Going backwards, every later jump has been threaded already.
    for index in (0..steps.len()).rev() {
        let mut instr = steps[index].instr;
        if matches!(instr, Instr::Loop { .. }) {
            continue;
        }
        instr.for_each_field(|_, field| {
            if let Field::Target(target) = field
                && let Instr::Jump { target: onward } = steps[target.index()].instr
            {
                *target = onward;
            }
        });
        steps[index].instr = match instr {
            Instr::Jump { target } if matches!(steps[target.index()].instr, Instr::Return { .. }) => {
                steps[target.index()].instr
            }
            _ => instr,
        };
    }
}

fn drop_idle_jumps(steps: &[Step], keep: &mut [bool]) {
    let mut next_kept = steps.len();
    for (index, step) in steps.iter().enumerate().rev() {
        if matches!(step.instr, Instr::Jump { target } if target.index() <= next_kept) {
            keep[index] = false;
        }
        if keep[index] {
            next_kept = index;
        }
    }
}

/// The variables that may be unbound, as a bit set.
#[derive(Clone)]
struct Unbound(Vec<u64>);

impl Unbound {
    fn contains(&self, slot: Slot) -> bool {
        self.0.get(slot.index() / 64).is_some_and(|word| word >> (slot.0 % 64) & 1 != 0)
    }

    fn set(&mut self, slot: Slot, unbound: bool) {
        if let Some(word) = self.0.get_mut(slot.index() / 64) {
            *word = *word & !(1 << (slot.0 % 64)) | u64::from(unbound) << (slot.0 % 64);
        }
    }

    /// Adds these to what is known at a jump's target, and returns whether that is news.
    fn flow_into(&self, known: &mut Option<Unbound>) -> bool {
        let Some(known) = known else {
            *known = Some(self.clone());
            return true;
        };
        let mut changed = false;
        for (known, word) in known.0.iter_mut().zip(&self.0) {
            changed |= word & !*known != 0;
            *known |= word;
        }
        changed
    }

    /// Accounts for an instruction that completes without jumping.
    fn apply(&mut self, mut instr: Instr, variable_count: usize) {
        match instr {
            Instr::Clear { slot } if slot.index() < variable_count => self.set(slot, true),
            Instr::CheckBound { slot } => self.set(slot, false),
            Instr::Unpack { first, count, .. } => {
                (0..count).for_each(|index| self.set(first.slot().plus(index), false))
            }
            _ => instr.for_each_field(|_, field| {
                if let Field::Dst(dst) = field {
                    self.set(dst.slot(), false);
                }
            }),
        }
    }
}

/// For each step, whether it is reachable and, if it is a `CheckBound`, can fail.
fn needed_steps(steps: &[Step], parameter_count: usize, variable_count: usize) -> Vec<bool> {
    let mut entry = Unbound(vec![0; variable_count.div_ceil(64)]);
    (parameter_count..variable_count).for_each(|slot| entry.set(Slot(slot as u16), true));
    let mut at_target: Vec<Option<Unbound>> = vec![None; steps.len()];
    let mut needed = vec![false; steps.len()];
    loop {
        // Only a loop jumps backwards, so a sweep that tells no loop head anything new is the last.
        let mut again = false;
        let mut state = Some(entry.clone());
        for (index, step) in steps.iter().enumerate() {
            if at_target[index].is_some() {
                if let Some(state) = &state {
                    state.flow_into(&mut at_target[index]);
                }
                state.clone_from(&at_target[index]);
            }
            let Some(unbound) = &mut state else { continue };
            needed[index] = !matches!(step.instr, Instr::CheckBound { slot } if !unbound.contains(slot));
            if let Some(catch) = step.catch {
                unbound.flow_into(&mut at_target[catch.target.index()]);
            }
            if let Some(target) = step.instr.target() {
                again |= unbound.flow_into(&mut at_target[target.index()]) && target.index() <= index;
            }
            unbound.apply(step.instr, variable_count);
            if !step.instr.falls_through() {
                state = None;
            }
        }
        if !again {
            return needed;
        }
    }
}
