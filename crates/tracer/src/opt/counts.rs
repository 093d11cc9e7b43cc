//! Reference counts. Each retain and release only changes a running total for its object, so most cancel out.
//!
//! Delaying a release just lets an object live a little longer. Delaying a retain is safe until some count really
//! falls, since that could free the object through another name: so retains are always flushed before releases.
//!
//! A guest that must see objects die on time passes a *safe point* between its instructions. That costs nothing unless
//! a release is delayed whose destructor could be noticed.

use super::{Abort, Optimizer};
use crate::heap;
use crate::ir::{Binary, Op, Ref};

/// A delayed change to the count of `object`, if `tag` says that it has one.
#[derive(Clone, Copy)]
pub(super) struct Delta {
    pub(super) tag: Ref,
    pub(super) object: Ref,
    pub(super) amount: i32,
}

impl Optimizer {
    /// Whether a tag's low bit is set, if that is known.
    fn is_counted(&self, tag: Ref) -> Option<bool> {
        let facts = self.facts(tag);
        ((facts.ones | facts.zeros) & 1 != 0).then_some(facts.ones & 1 != 0)
    }

    /// Whether releasing a value with this tag is known to do no more than free memory.
    fn is_inert(&self, tag: Ref) -> bool {
        let is_listed = |tag: i64| (0..64).contains(&tag) && self.inert_tags >> tag & 1 != 0;
        self.is_counted(tag) == Some(false) || self.out.constant(tag).is_some_and(is_listed)
    }

    /// Makes the releases whose destructors could be noticed. Where none of them was of a counted value while
    /// recording, it guards that this stays so instead: the same test as a release makes, and nothing is written back.
    pub(super) fn safe_point(&mut self, inert_tags: u64, recorded: Ref) -> Result<(), Abort> {
        self.inert_tags = inert_tags;
        let delayed = self.counts.iter().filter(|delta| delta.amount < 0 && !self.is_inert(delta.tag));
        let tags: Vec<Ref> = delayed.map(|delta| delta.tag).collect();
        let was_uncounted = |&tag: &Ref| {
            self.is_counted(tag).is_none() && self.info[tag.index()].observed.is_some_and(|tag| tag & 1 == 0)
        };
        if !tags.iter().all(was_uncounted) {
            self.settle_counts();
            return Ok(());
        }
        for tag in tags {
            let bit = self.binary_with(Binary::And, self.resolve(tag), 1);
            let is_counted = self.binary_with(Binary::Ne, bit, 0);
            self.guard(is_counted, false, recorded)?;
        }
        Ok(())
    }

    pub(super) fn adjust_count(&mut self, tag: Ref, mut object: Ref, amount: i32) {
        let counted = self.is_counted(tag);
        if counted == Some(false) {
            return;
        }
        if let Some(removed) = self.virtuals.get_mut(object).filter(|_| counted.is_some()) {
            if removed.count + amount > 0 {
                removed.count += amount;
                return;
            } else if !removed.layout.needs_destructor {
                return self.destroy_virtual(object);
            }
        }
        let tag = if counted.is_some() && self.out.constant(tag).is_none() { self.constant(1) } else { tag };
        object = self.force(object);
        if counted.is_some() && self.out.constant(object).is_some_and(is_immortal) {
            return;
        }
        let same = |delta: &Delta| {
            delta.object == object && (delta.tag == tag || counted.and(self.is_counted(delta.tag)) == Some(true))
        };
        match self.counts.iter().position(same) {
            Some(index) if self.counts[index].amount + amount == 0 => _ = self.counts.remove(index),
            Some(index) => self.counts[index].amount += amount,
            None => self.counts.push(Delta { tag, object, amount }),
        }
    }

    pub(super) fn count(&mut self, object: Ref) -> Ref {
        if let Some(removed) = self.virtuals.get(object) {
            return self.constant(removed.count.into());
        }
        self.settle_counts();
        self.emit(Op::Count(object))
    }

    pub(super) fn flush_retains(&mut self) {
        for Delta { tag, object, amount } in self.take_counts(|amount| amount > 0) {
            (0..amount).for_each(|_| _ = self.emit(Op::Retain(tag, object)));
        }
    }

    /// Flushes every count.
    pub(super) fn settle_counts(&mut self) {
        self.flush_retains();
        let are_inert = self.counts.iter().all(|delta| self.is_inert(delta.tag));
        let releases = self.take_counts(|amount| amount < 0);
        if releases.is_empty() {
            return;
        }
        let destructor = heap::destructor().1;
        self.flush(destructor.reads);
        for Delta { tag, object, amount } in releases {
            (amount..0).for_each(|_| _ = self.emit(Op::Release(tag, object)));
        }
        if !are_inert {
            self.memory.forget(destructor.writes);
        }
    }

    /// Removes the chosen changes, and gives those that guards have not since shown to be needless.
    fn take_counts(&mut self, chosen: impl Fn(i32) -> bool) -> Vec<Delta> {
        let mut taken: Vec<Delta> = self.counts.extract_if(.., |delta| chosen(delta.amount)).collect();
        if !taken.is_empty() {
            self.current_exit = None;
        }
        taken.retain(|delta| self.is_counted(delta.tag) != Some(false));
        for delta in &mut taken {
            if self.is_counted(delta.tag).is_some() {
                delta.tag = self.constant(1);
            }
        }
        taken
    }
}

fn is_immortal(object: i64) -> bool {
    // SAFETY: a trace's constant objects are alive while it is compiled. Null stands for a dead virtual object.
    object == 0 || unsafe { *(object as *const i64) } > heap::IMMORTAL / 2
}
