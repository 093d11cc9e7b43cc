//! Plays a script against a new database in each mode, and compares the outcomes and the file with SQLite's.

use std::ffi::{c_int, c_void};

use sqpyte_sqlvm::ffi;

use crate::database::{Database, Mode, OUR_MODES, Outcome};
use crate::file::{self, Scratch};
use crate::workers;

/// How many thousand instructions one action of a random script may take.
const BUDGET: i32 = 30;

/// The outcome of each action, and the file that is left.
pub(crate) struct Transcript {
    pub(crate) outcomes: Vec<Outcome>,
    pub(crate) file: Vec<u8>,
}

/// Plays the actions by `perform`, which is told the position of each. If that gives up on one, this says where.
pub(crate) fn play_by(
    actions: &[&str],
    mode: Mode,
    perform: impl Fn(&mut Database, usize, &str) -> Option<Outcome>,
) -> Result<Transcript, usize> {
    let file = Scratch::new();
    // SQLite checks that limit or not as a register happens to have been given a roomy slot.
    let has_lookaside = !actions.iter().any(|action| action.trim_start().starts_with(".limit length"));
    let mut database = Database::open_with(&file.0, mode, has_lookaside);
    let outcomes = actions.iter().enumerate().map(|(at, action)| {
        // Once the largest rowid is taken, new ones are random. The source of those is shared by the whole process.
        if workers::is_worker() {
            // SAFETY: it takes a seed and a connection, which may be null.
            unsafe { ffi::sqlite3_test_control(ffi::SQLITE_TESTCTRL_PRNG_SEED, at as c_int + 1, 0usize) };
        }
        perform(&mut database, at, action).ok_or(at)
    });
    let outcomes = outcomes.collect::<Result<_, _>>()?;
    drop(database);
    file.checkpoint();
    Ok(Transcript { outcomes, file: file.read() })
}

pub(crate) fn play(actions: &[&str], mode: Mode) -> Transcript {
    play_by(actions, mode, |database, _, action| Some(database.perform(action))).expect("it never gives up")
}

/// Plays the actions in SQLite's loop, having removed any that would take too long.
pub(crate) fn play_within_budget(actions: &mut Vec<&str>) -> Transcript {
    unsafe extern "C" fn spend(left: *mut c_void) -> c_int {
        // SAFETY: it is the counter below.
        let left = unsafe { &mut *left.cast::<i32>() };
        *left -= 1;
        (*left < 0).into()
    }
    let perform = |database: &mut Database, _, action: &str| {
        let mut left = BUDGET;
        // SAFETY: the handler is removed before its counter goes.
        unsafe { ffi::sqlite3_progress_handler(database.raw, 1000, Some(spend), (&raw mut left).cast()) };
        let outcome = database.perform(action);
        // SAFETY: plain use of SQLite's API.
        unsafe { ffi::sqlite3_progress_handler(database.raw, 0, None, std::ptr::null_mut()) };
        (left >= 0).then_some(outcome)
    };
    loop {
        match play_by(actions, Mode::Stock, perform) {
            Ok(transcript) => return transcript,
            Err(at) => _ = actions.remove(at),
        }
    }
}

/// How what the actions do in `mode` first differs from what is `expected`.
pub(crate) fn difference(actions: &[&str], expected: &Transcript, mode: Mode) -> Option<String> {
    let found = play(actions, mode);
    let Some(at) = (0..actions.len()).find(|&at| found.outcomes[at] != expected.outcomes[at]) else {
        return file::difference(&found.file, &expected.file)
            .map(|difference| format!("{mode:?} differs at {difference}"));
    };
    let (ours, theirs) = (&found.outcomes[at], &expected.outcomes[at]);
    let same = ours.cells.iter().zip(&theirs.cells).take_while(|(a, b)| a == b).count();
    let describe = |Outcome { cells, error, events, counters }: &Outcome| {
        format!("{:.200} {error:?} {events:?} {counters:?}", format!("{:?}", &cells[same..]))
    };
    let (action, ours, theirs) = (actions[at], describe(ours), describe(theirs));
    Some(format!("{mode:?} differs from cell {same} of {action}\n  ours   {ours}\n  theirs {theirs}"))
}

pub(crate) fn assert_agrees(actions: &[&str]) {
    let expected = play(actions, Mode::Stock);
    if let Some(difference) = OUR_MODES.into_iter().find_map(|mode| difference(actions, &expected, mode)) {
        panic!("{difference}");
    }
}
