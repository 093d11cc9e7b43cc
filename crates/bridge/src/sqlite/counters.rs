//! How often control has crossed between Python and SQL, and how many values have been converted on the way.
//!
//! A fused trace has no boundary left in it, so it counts nothing.

use std::cell::Cell;

use sqpyte_tracer::{Direct, Field, Machine, Width};

use super::fused::class;

const COUNT: Field = Field::new("counter", class::COUNTERS, 0, Width::Word);

thread_local! {
    static CROSSINGS: Cell<i64> = const { Cell::new(0) };
    static VALUES: Cell<i64> = const { Cell::new(0) };
    static IN_TRACES: Cell<bool> = const { Cell::new(false) };
}

/// The crossings and the values.
pub(crate) fn counters() -> (i64, i64) {
    (CROSSINGS.get(), VALUES.get())
}

/// Says whether the boundary is still there in machine code.
pub(super) fn count_in_traces(wanted: bool) {
    IN_TRACES.set(wanted);
}

/// **E.**
#[inline]
pub(super) fn count<M: Machine>(m: M, crossings: usize, values: usize) {
    for (counter, amount) in [(&CROSSINGS, crossings), (&VALUES, values)] {
        if amount > 0 && (!M::RECORDING || IN_TRACES.get()) {
            let counter = m.address(counter.with(Cell::as_ptr));
            m.store(counter, COUNT, m.load(counter, COUNT) + amount as i64);
        }
    }
}

pub(super) fn count_crossing() {
    count(Direct, 1, 0);
}

pub(super) fn count_values(values: usize) {
    count(Direct, 0, values);
}
