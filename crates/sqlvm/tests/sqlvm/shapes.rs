//! What the traces of typical statements look like.

#![cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]

use std::path::Path;

use sqpyte_tracer::driver::{self, TraceInfo, TraceKind};

use crate::database::{Database, Mode};
use crate::scripts::fill;

fn items(mode: Mode) -> Database {
    let mut database = Database::open(Path::new(":memory:"), mode);
    database.perform("CREATE TABLE items (quantity INTEGER, price REAL, name TEXT)");
    database.perform(&fill("items", 600, "i * i * i % 70000, i * 0.25, 'item ' || i"));
    database
}

/// The traces that running a statement makes.
fn traces(database: &mut Database, sql: &str, runs: i64) -> Vec<TraceInfo> {
    let before = driver::traces().len();
    assert_eq!(database.perform(&format!(".repeat {runs} {sql}")).error, None);
    driver::traces().split_off(before)
}

/// The calls that the first loop makes on every iteration, other than the client's own.
fn calls(traces: &[TraceInfo]) -> Vec<&'static str> {
    let first = traces.iter().find(|trace| trace.kind == TraceKind::Loop).expect("a loop is compiled");
    first.calls.iter().copied().filter(|&name| name != "emit").collect()
}

#[test]
fn a_scan_of_numbers_makes_no_call_and_does_not_branch_on_their_widths() {
    let traces = traces(&mut items(Mode::Eager), "SELECT quantity, price, rowid FROM items", 1);
    assert_eq!(calls(&traces), [""; 0]);
    assert!(traces.iter().any(|trace| trace.kind == TraceKind::Loop && trace.languages == ["client", "sql"]));
    // The others turn pages and enter the loop.
    assert!(traces.len() <= 4, "{} traces", traces.len());
}

#[test]
fn aggregates_and_host_functions_make_no_call() {
    let sql = "SELECT count(*), sum(same(quantity)), avg(price), max(price), parity(quantity) FROM items";
    assert_eq!(calls(&traces(&mut items(Mode::Eager), sql, 1)), [""; 0]);
}

#[test]
fn a_text_that_is_only_compared_is_not_copied() {
    let sql = "SELECT count(*) FROM items WHERE name <> 'other'";
    assert_eq!(calls(&traces(&mut items(Mode::Eager), sql, 1)), ["compare_bytes"]);
}

#[test]
fn inside_a_transaction_a_short_statement_only_seeks_or_inserts() {
    let mut database = items(Mode::Eager);
    database.perform("BEGIN");
    assert_eq!(calls(&traces(&mut database, "SELECT price FROM items WHERE rowid = ?1", 100)), ["seek_row"]);
    let insert = "INSERT INTO items (quantity, price) VALUES (?1, ?1)";
    assert_eq!(calls(&traces(&mut database, insert, 100)), ["next_rowid", "insert_row"]);
}

#[test]
fn a_program_that_is_prepared_again_keeps_its_loop() {
    let mut database = items(Mode::Eager);
    let is_loop = |trace: &TraceInfo| trace.kind == TraceKind::Loop;
    assert!(traces(&mut database, "SELECT sum(price) FROM items", 1).iter().any(is_loop));
    database.finalize_all();
    assert!(!traces(&mut database, "select SUM(price) from items", 1).iter().any(is_loop));
}

#[test]
fn without_inlining_no_trace_has_both_languages() {
    let traces = traces(&mut items(Mode::NoInline), "SELECT quantity FROM items WHERE rowid = ?1", 100);
    assert!(!traces.is_empty() && traces.iter().all(|trace| trace.languages.len() < 2));
}
