//! How often control has crossed between Python and SQL, and how many values have been converted on the way.
//!
//! The interpreter counts everything. A trace counts what is left in it: a step or a callback that is still a call, and
//! a value that a call still has to convert or copy. A number that passes through a fused trace leaves no code at all.

use std::cell::Cell;

use sqpyte_tracer::{Field, Machine, Width};

use super::class;

sqpyte_tracer::interpreter_local! {
    /// For each counter, what native code has counted and what traces have, so that neither disturbs the other.
    static COUNTS: [[Cell<i64>; 2]; 2] = const { [const { [Cell::new(0), Cell::new(0)] }; 2] };
    static LANGUAGES_APART: Cell<bool> = const { Cell::new(false) };
}

#[derive(Clone, Copy)]
pub(crate) struct Counter(usize);

pub(crate) const CROSSINGS: Counter = Counter(0);
pub(crate) const VALUES: Counter = Counter(1);

/// Says that no trace spans both languages, so that every value still moves from the one's memory to the other's.
pub(super) fn set_languages_apart(apart: bool) {
    LANGUAGES_APART.set(apart);
}

impl Counter {
    pub(crate) fn total(self) -> i64 {
        COUNTS.with(|counts| counts[self.0].iter().map(Cell::get).sum())
    }

    /// **E.** Counts work that a trace does too.
    #[inline]
    pub(super) fn add<M: Machine>(self, m: M, amount: i64) {
        const COUNT: Field = Field::new("counter", class::COUNTERS, 0, Width::Word);
        let count = m.address(COUNTS.with(|counts| counts[self.0][usize::from(M::RECORDING)].as_ptr()));
        m.store(count, COUNT, m.load(count, COUNT) + amount);
    }

    /// **E.** Counts work that the optimiser removes from a trace of both languages.
    #[inline]
    pub(super) fn add_unless_fused<M: Machine>(self, m: M, amount: i64) {
        if !M::RECORDING || LANGUAGES_APART.get() {
            self.add(m, amount);
        }
    }
}
