//! Random scripts must give the same rows, errors and file in our loop as in SQLite's.

use std::collections::BTreeSet;
use std::{env, io};

use crate::cell::Cell;
use crate::compare::{assert_agrees, difference, play_within_budget};
use crate::database::{Database, Mode, OUR_MODES};
use crate::file::Scratch;
use crate::generate::Generator;
use crate::script::{self, Action};
use crate::workers::{self, Failure};

fn generate(seed: u64) -> String {
    Generator::new(seed).generate("script")
}

/// Compiling takes most of a case's time, and three scripts in one JIT mode each compile more that is new than one
/// script in all three. So the modes take turns, unless `SQLVM_ALL_MODES` is set.
fn modes(seed: u64) -> Vec<Mode> {
    let [interpreted, compiled @ ..] = OUR_MODES;
    let turn = compiled[seed as usize % compiled.len()];
    if env::var_os("SQLVM_ALL_MODES").is_some() { OUR_MODES.into() } else { vec![interpreted, turn] }
}

fn check(seed: u64) -> usize {
    let script = generate(seed);
    let mut actions = script::split(&script);
    let expected = play_within_budget(&mut actions);
    for mode in modes(seed) {
        if let Some(difference) = difference(&actions, &expected, mode) {
            panic!("{difference}");
        }
    }
    actions.len()
}

#[test]
fn random_scripts_agree_with_sqlite() {
    let failures = workers::check_seeds("random::random_scripts_agree_with_sqlite", 400, check);
    assert!(failures.is_empty(), "{}", failures.iter().map(shrink).collect::<String>());
}

/// Checks the script on the standard input, such as one that a failure has shown.
#[test]
#[ignore = "a tool"]
fn replay() {
    let script = io::read_to_string(io::stdin()).unwrap();
    if !workers::is_worker() {
        let output = workers::spawn("random::replay", &[], &script);
        return assert!(output.status.success(), "{}", workers::complaint(&output));
    }
    let mut actions = script::split(&script);
    workers::expect_progress();
    play_within_budget(&mut actions);
    assert_agrees(&actions);
}

/// Describes a failure, without any action that it does not need.
fn shrink(Failure { seed, message }: &Failure) -> String {
    let (script, mut message) = (generate(*seed), message.clone());
    let mut actions = script::split(&script);
    for at in (0..actions.len()).rev() {
        let shorter = [&actions[..at], &actions[at + 1..]].concat();
        let output = workers::spawn("random::replay", &[], &script::join(&shorter));
        if !output.status.success() {
            (actions, message) = (shorter, workers::complaint(&output));
        }
    }
    format!("\nSQLVM_SEED={seed} SQLVM_CASES=1 fails, and so does this:\n\n{}\n{message}\n", script::join(&actions))
}

#[test]
fn most_random_actions_succeed() {
    let play = |seed| play_within_budget(&mut script::split(&generate(seed))).outcomes;
    let outcomes: Vec<_> = workers::seeds(300).into_iter().take(300).flat_map(play).collect();
    let errors: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.error.as_ref()).collect();
    assert!(errors.len() * 10 < outcomes.len(), "{errors:#?}");
    assert!(!errors.iter().any(|error| error.contains("syntax error")), "{errors:#?}");
}

/// Prints the scripts themselves.
#[test]
#[ignore = "a tool"]
fn list_scripts() {
    workers::seeds(1).into_iter().for_each(|seed| println!("\n-- {seed}\n{};", generate(seed)));
}

/// Prints the opcodes that the scripts' statements compile to, for `coverage.py`.
#[test]
#[ignore = "a tool"]
fn list_opcodes() {
    let mut opcodes = BTreeSet::new();
    for script in workers::seeds(1500).into_iter().map(generate) {
        let mut actions = script::split(&script);
        play_within_budget(&mut actions);
        let file = Scratch::new();
        let mut database = Database::open(&file.0, Mode::Stock);
        for action in actions {
            if let Action::Repeat(_, sql) | Action::First(_, sql) | Action::Fetch(_, sql) = Action::parse(action) {
                let listing = database.perform(&format!("EXPLAIN {sql}")).cells;
                opcodes.extend(listing.into_iter().skip(1).step_by(8).filter_map(|cell| match cell {
                    Cell::Text(name) => String::from_utf8(name).ok(),
                    _ => None,
                }));
            }
            database.perform(action);
        }
    }
    opcodes.iter().for_each(|name| println!("OP_{name}"));
}
