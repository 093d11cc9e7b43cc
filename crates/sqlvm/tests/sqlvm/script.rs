//! A script is a series of actions, each of which ends with a semicolon at the end of a line.
//!
//! An action is a statement to run once, or a command that starts with a dot. A statement stays prepared, and the same
//! text later in the script is the same statement.

use crate::cell::Cell;

#[derive(Clone, Copy)]
pub(crate) enum Action<'a> {
    /// `.repeat N SQL` runs a statement so many times, with new [parameters](parameter) each time.
    Repeat(usize, &'a str),
    /// `.first N SQL` does the same, but resets it after its first row.
    First(usize, &'a str),
    /// `.fetch N SQL` takes up to so many more rows from a statement, and leaves it waiting.
    Fetch(usize, &'a str),
    /// `.reset SQL`
    Reset(&'a str),
    /// `.finalize SQL`
    Finalize(&'a str),
    /// `.other SQL` runs a statement on another connection.
    Other(&'a str),
    /// `.hook NAME on`, or `off`. A progress or trace hook moves waiting statements from one loop to the other.
    Hook(&'a str, bool),
    /// `.config NAME on`, or `off`
    Config(&'a str, bool),
    /// `.limit NAME N`. A new limit on length first resets every statement.
    Limit(&'a str, i32),
    /// `.jit off` saves compiling what follows, until `.jit on`.
    Jit(bool),
    /// `.redefine` registers our functions again.
    Redefine,
    /// `.reconnect` closes the connection and opens another.
    Reconnect,
    /// `.interrupt`
    Interrupt,
    /// `.blob open TABLE COLUMN ROWID read`, or `write`
    OpenBlob { table: &'a str, column: &'a str, rowid: i64, writable: bool },
    /// `.blob move ROWID` moves the last blob to another row.
    MoveBlob(i64),
    /// `.blob read` reads every open blob.
    ReadBlobs,
    /// `.blob write` changes the start of every open blob.
    WriteBlobs,
    /// `.blob close` closes the last blob.
    CloseBlob,
}

impl Action<'_> {
    pub(crate) fn parse(text: &str) -> Action<'_> {
        let Some(command) = text.strip_prefix('.') else { return Action::Repeat(1, text) };
        Action::command(command).unwrap_or_else(|| panic!("not a command: {text}"))
    }

    fn command(text: &str) -> Option<Action<'_>> {
        let (name, rest) = text.split_once(' ').unwrap_or((text, ""));
        let (first, rest_after_first) = rest.split_once(' ').unwrap_or((rest, ""));
        Some(match (name, first) {
            ("repeat", runs) => Action::Repeat(runs.parse().ok()?, rest_after_first),
            ("first", runs) => Action::First(runs.parse().ok()?, rest_after_first),
            ("fetch", rows) => Action::Fetch(rows.parse().ok()?, rest_after_first),
            ("reset", _) => Action::Reset(rest),
            ("finalize", _) => Action::Finalize(rest),
            ("other", _) => Action::Other(rest),
            ("hook", hook) => Action::Hook(hook, rest_after_first == "on"),
            ("config", option) => Action::Config(option, rest_after_first == "on"),
            ("limit", limit) => Action::Limit(limit, rest_after_first.parse().ok()?),
            ("jit", switch) => Action::Jit(switch == "on"),
            ("redefine", _) => Action::Redefine,
            ("reconnect", _) => Action::Reconnect,
            ("interrupt", _) => Action::Interrupt,
            ("blob", "open") => {
                let [table, column, rowid, access] = *rest_after_first.split(' ').collect::<Vec<_>>() else {
                    return None;
                };
                Action::OpenBlob { table, column, rowid: rowid.parse().ok()?, writable: access == "write" }
            }
            ("blob", "move") => Action::MoveBlob(rest_after_first.parse().ok()?),
            ("blob", "read") => Action::ReadBlobs,
            ("blob", "write") => Action::WriteBlobs,
            ("blob", "close") => Action::CloseBlob,
            _ => return None,
        })
    }
}

/// The actions of a script.
pub(crate) fn split(script: &str) -> Vec<&str> {
    script.split(";\n").map(str::trim).filter(|action| !action.is_empty()).collect()
}

pub(crate) fn join(actions: &[&str]) -> String {
    actions.iter().flat_map(|action| [action, ";\n"]).collect()
}

/// The value of a statement's parameter, counting from 0, in one of its runs.
///
/// The first is the number of the run. The others keep a storage class for four runs, so that a trace comes to rely on
/// it, and then take another.
pub(crate) fn parameter(sql: &str, index: usize, run: usize) -> Cell {
    let real = |real: f64| Cell::Real(real.to_bits());
    match if index == 0 { 0 } else { (sql.len() + 5 * index + run / 4) % 12 } {
        0 => Cell::Integer(run as i64),
        1 | 7 => Cell::Text(format!("k{run}").into()),
        2 => real(run as f64 * 0.5),
        3 => Cell::Null,
        4 => Cell::Text(run.to_string().into()),
        5 => Cell::Blob(vec![b'k'; run]),
        6 => Cell::Integer([i64::MAX, i64::MIN, -1, 1 << 47][run % 4]),
        8 => real([-0.0, f64::NAN, f64::INFINITY, 1e18][run % 4]),
        9 => Cell::Text(["", "%1", "k%", "\u{e9}\0"][run % 4].into()),
        10 => Cell::Text("long ".repeat(run * 9 % 140).into()),
        _ => Cell::Integer(run as i64 % 3),
    }
}
