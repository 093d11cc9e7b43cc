//! A reduction's activation in memory.

#![allow(unsafe_code)]

use std::mem::offset_of;

use sqpyte_tracer::{Activation, Classes, Direct, Field, Kind, Layout, Machine, Site, Width, Word};

use crate::builtins::reduce::partial::{OPS, Op, Partial};
use crate::object::traced::class;
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::Value;

#[repr(C)]
struct Fields {
    activation: Activation,
    site: *const Site,
    partial: Partial,
    iterator: Value,
}

const HEADER: Field = Field::new("header", class::FIXED, offset_of!(Activation, header), Width::Word).immutable();
const SITE: Field = Field::new("Reduction.site", class::FIXED, offset_of!(Fields, site), Width::Word).immutable();
/// The operation and whether it waits, so that one guard fixes both.
const STATE: Field = Field::new("Reduction.state", class::REDUCTION, offset_of!(Fields, partial.op), Width::U16);
const TALLY: Field = Field::new("Reduction.tally", class::REDUCTION, offset_of!(Fields, partial.tally), Width::Word);
const IMAGINARY: Field =
    Field::new("Reduction.imaginary", class::REDUCTION, offset_of!(Fields, partial.imaginary), Width::Word);
const HELPER: ValueField =
    ValueField::new("Reduction.helper", class::FIXED, offset_of!(Fields, partial.helper)).immutable();
const TOTAL: ValueField = ValueField::new("Reduction.total", class::REDUCTION, offset_of!(Fields, partial.total));
const ITERATOR: ValueField =
    ValueField::new("Reduction.iterator", class::FIXED, offset_of!(Fields, iterator)).immutable();
const LAYOUT: Layout = Layout::new(size_of::<Fields>(), offset_of!(Fields, partial.helper))
    .in_classes(Classes::of(&[class::REDUCTION, sqpyte_tracer::Class::ACTIVATION]));

const ALIAS_SET: u32 = u32::MAX;

/// The address of a reduction that is on the stack.
#[derive(Clone, Copy)]
pub(super) struct Reduction<M: Machine>(pub(super) Word<M>);

impl<M: Machine> Reduction<M> {
    /// **E.** Pushes an activation, which takes over the iterator, the helper and the total.
    #[inline(always)]
    pub(super) fn push(m: M, kind: &'static Kind, op: Op, [iterator, helper, total]: [Val<M>; 3], site: Option<&Site>) {
        let base = m.alloc(LAYOUT);
        m.store(base, HEADER, 0);
        m.store(base, Activation::KIND, m.address(kind));
        m.store(base, SITE, site.map_or(m.word(0), |site| m.address(site)));
        Reduction(base).set_state(op, op.awaits_call());
        for field in [TALLY, IMAGINARY, IMAGINARY.shifted(8)] {
            m.store(base, field, 0);
        }
        ITERATOR.store(base, iterator);
        HELPER.store(base, helper);
        TOTAL.store(base, total);
        m.push_in_alias_set(base, ALIAS_SET);
    }

    /// **E.** Pops and frees the activation, and ends the step.
    #[inline]
    pub(super) fn leave(self) {
        let (m, owned) = (M::default(), [self.iterator(), self.helper(), self.total()]);
        m.pop_in_alias_set(self.0, ALIAS_SET);
        m.free(self.0, LAYOUT);
        owned.into_iter().for_each(Val::release);
        m.checkpoint();
    }

    /// **G.** The operation, and whether it waits.
    #[inline(always)]
    pub(super) fn state(self) -> (Op, bool) {
        let m = M::default();
        let [op, is_waiting] = (m.promote(m.load(self.0, STATE)) as u16).to_ne_bytes();
        (OPS[usize::from(op)], is_waiting != 0)
    }

    /// **E.**
    #[inline(always)]
    pub(super) fn set_state(self, op: Op, is_waiting: bool) {
        M::default().store(self.0, STATE, i64::from(u16::from_ne_bytes([op as u8, is_waiting.into()])));
    }

    /// **G.** The loop's header, if it loops.
    #[inline(always)]
    pub(super) fn site<'a>(self) -> Option<&'a Site> {
        let m = M::default();
        // SAFETY: the site belongs to the frame that made the call, which outlives this activation.
        unsafe { (m.promote(m.load(self.0, SITE)) as *const Site).as_ref() }
    }

    #[inline(always)]
    pub(super) fn iterator(self) -> Val<M> {
        ITERATOR.load(self.0)
    }

    #[inline(always)]
    pub(super) fn helper(self) -> Val<M> {
        HELPER.load(self.0)
    }

    #[inline(always)]
    pub(super) fn total(self) -> Val<M> {
        TOTAL.load(self.0)
    }

    /// **E.** Stores an owned total. The caller takes over the old one.
    #[inline(always)]
    pub(super) fn set_total(self, total: Val<M>) {
        TOTAL.store(self.0, total);
    }

    /// **E.**
    #[inline(always)]
    pub(super) fn take_total(self) -> Val<M> {
        TOTAL.take(self.0)
    }

    #[inline(always)]
    pub(super) fn tally(self) -> Word<M> {
        M::default().load(self.0, TALLY)
    }

    /// **E.**
    #[inline(always)]
    pub(super) fn set_tally(self, tally: Word<M>) {
        M::default().store(self.0, TALLY, tally);
    }
}

impl Reduction<Direct> {
    /// Gives native code the state. `work` must not use this view.
    pub(super) fn with_partial<T>(self, work: impl FnOnce(&mut Partial) -> T) -> T {
        // SAFETY: the activation is running, and guest code that `work` calls cannot reach it.
        work(unsafe { &mut (*(self.0.peek() as *mut Fields)).partial })
    }
}
