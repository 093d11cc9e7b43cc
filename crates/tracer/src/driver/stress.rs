//! Stress mode: traces leave at seeded random steps, which tests that every exit rebuilds the interpreter's state.

use std::cell::Cell;

use crate::{Class, Field, Machine, Width};

const COUNTDOWN: Field = Field::new("stress", Class::STRESS, 0, Width::Word).volatile();

crate::interpreter_local! {
    /// Steps until the next failure.
    static STEPS: Cell<i64> = const { Cell::new(1) };
    static RANDOM: Cell<u64> = const { Cell::new(0) };
}

pub(super) fn seed(seed: u64) {
    RANDOM.set(seed);
}

/// Records a guard that fails when the countdown runs out.
pub(crate) fn maybe_fail<M: Machine>(m: M) {
    // The recording itself must pass.
    STEPS.set(STEPS.get().max(1) + 1);
    let cell = m.address(STEPS.with(Cell::as_ptr));
    let steps = m.load(cell, COUNTDOWN);
    m.branch(steps.gt(0));
    m.store(cell, COUNTDOWN, steps - 1);
}

/// Restarts the countdown if it has run out. Tells whether to overlook this exit: most such failures are, or side
/// traces would soon cover every step and no guard would fail any more.
pub(super) fn after_exit() -> bool {
    if STEPS.get() > 0 {
        return false;
    }
    RANDOM.set(RANDOM.get().wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407));
    let random = RANDOM.get() >> 32;
    // Short and long runs alike, up to a few thousand steps.
    STEPS.set(1 + ((random >> 12) % (4 << (random % 11))) as i64);
    random >> 4 & 15 != 0
}
