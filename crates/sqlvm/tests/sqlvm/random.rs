//! Random scripts must give the same rows, errors and file in our loop as in SQLite's.

use std::ops::Range;

use crate::database::{Action, Mode, OUR_MODES, difference, play};
use crate::generate::{Random, script};

/// The seeds to try: a few, or as many as the environment asks for.
pub(crate) fn seeds(few: u64) -> Range<u64> {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().expect("a number"));
    let first = number("SQLVM_SEED", 0);
    first..first + number("SQLVM_CASES", few)
}

/// Names the seed if the test panics.
pub(crate) struct Seed(pub(crate) u64);

impl Drop for Seed {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("to repeat this: SQLVM_SEED={} SQLVM_CASES=1", self.0);
        }
    }
}

/// Removes every action that the difference does not need.
fn shrink(mut script: Vec<Action>, mode: Mode) -> Vec<Action> {
    for at in (0..script.len()).rev() {
        let mut shorter = script.clone();
        shorter.remove(at);
        if difference(&shorter, &play(&shorter, Mode::Stock), mode).is_some() {
            script = shorter;
        }
    }
    script
}

pub(crate) fn assert_agrees(script: Vec<Action>) {
    let expected = play(&script, Mode::Stock);
    if let Some(mode) = OUR_MODES.into_iter().find(|&mode| difference(&script, &expected, mode).is_some()) {
        let script = shrink(script, mode);
        let difference = difference(&script, &play(&script, Mode::Stock), mode).unwrap_or_default();
        let listing: String = script.iter().map(|action| format!("{action:?}\n")).collect();
        panic!("{mode:?} differs from SQLite on\n{listing}\n{difference}");
    }
}

#[test]
fn most_random_statements_succeed() {
    let outcomes: Vec<_> = (0..4).flat_map(|seed| play(&script(&mut Random::new(seed)), Mode::Stock).0).collect();
    let errors: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.error.as_ref()).collect();
    assert!(errors.len() * 5 < outcomes.len(), "{errors:#?}");
}

#[test]
fn random_scripts_agree_with_sqlite() {
    for seed in seeds(6).map(Seed) {
        assert_agrees(script(&mut Random::new(seed.0)));
    }
}
