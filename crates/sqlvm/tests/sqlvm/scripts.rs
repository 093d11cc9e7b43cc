//! Cases that random scripts seldom reach.

use std::path::Path;

use crate::cell::Cell;
use crate::compare::assert_agrees;
use crate::database::{Database, Mode, OUR_MODES};
use crate::file::Scratch;

pub(crate) fn fill(table: &str, rows: u32, columns: &str) -> String {
    format!(
        "WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s LIMIT {rows}) INSERT INTO {table} SELECT {columns} FROM s"
    )
}

#[test]
fn a_sort_that_spills_is_stable() {
    assert_agrees(&[
        "PRAGMA page_size = 512",
        "PRAGMA cache_size = 10",
        "CREATE TABLE t (a, b, c)",
        &fill(
            "t",
            6000,
            "i * 7919 % 1009, iif(i % 5, 'k' || i % 13, i % 3 * 0.5), printf('%.*c', iif(i % 999, 60, 70000), 'x')",
        ),
        "SELECT rowid, length(c) FROM (SELECT rowid, * FROM t ORDER BY a DESC, b LIMIT -1)",
        "SELECT b, sum(a), max(c), group_concat(rowid) FROM t GROUP BY b",
    ]);
}

#[test]
fn a_text_outlasts_its_page() {
    assert_agrees(&[
        "PRAGMA page_size = 512",
        "PRAGMA cache_size = 0",
        "CREATE TABLE t (a TEXT, b TEXT, c INTEGER)",
        &fill("t", 400, "printf('%020d', i / 30), printf('%040d', i * 7919 % 401), i * 31 % 97"),
        "CREATE INDEX i ON t (a)",
        "SELECT a, b, count(*) FROM t GROUP BY a",
        "SELECT b < '1', max(c), b > a FROM t",
        "SELECT count(*) FROM t x WHERE b > (SELECT b FROM t y WHERE y.c = x.c ORDER BY y.b LIMIT 1)",
        "SELECT count(*) FROM (SELECT b FROM t LIMIT 50) x, t y WHERE +x.b < y.b",
        "SELECT DISTINCT a FROM t ORDER BY a",
        ".fetch 3 SELECT b FROM t",
        "UPDATE t SET b = replace(b, '0', '-')",
        ".fetch 3 SELECT b FROM t",
    ]);
}

#[test]
fn a_copy_of_a_null_does_not_own_an_earlier_text() {
    assert_agrees(&[
        "CREATE TABLE t (a)",
        &fill("t", 30, "iif(i % 2, 'text', NULL)"),
        "SELECT u, typeof(u), 1 FROM (SELECT upper(a) u FROM t LIMIT 99 OFFSET 1)",
    ]);
}

#[test]
fn seeks_work_in_deep_mapped_trees() {
    assert_agrees(&[
        "PRAGMA page_size = 512",
        "PRAGMA mmap_size = 100000000",
        "CREATE TABLE t (id INTEGER PRIMARY KEY, a INTEGER, b)",
        &fill("t", 5000, "i + i * i / 999, i * 7919 % 1500, printf('%30d', i)"),
        "CREATE INDEX i ON t (a)",
        "SELECT count(*), sum(z.a) FROM t x CROSS JOIN t z ON z.id = x.a * 13",
        "SELECT count(*), sum(z.b) FROM t x CROSS JOIN t z ON z.a = x.id",
        "SELECT sum((SELECT b FROM t z WHERE z.a < x.a ORDER BY z.a DESC)) FROM t x",
    ]);
}

#[test]
fn a_parked_statement_sees_what_others_write() {
    let mut script = vec!["PRAGMA page_size = 512", "CREATE TABLE t (a, b UNIQUE)", "BEGIN"];
    for between in
        ["DELETE FROM t WHERE rowid % 2", "SAVEPOINT s", "DELETE FROM t", "ROLLBACK TO s", "ROLLBACK", "BEGIN"]
    {
        script.push(".repeat 150 INSERT INTO t (a) VALUES (?1)");
        script.push(".repeat 150 SELECT a FROM t WHERE rowid = ?1");
        script.push(".repeat 150 UPDATE t SET a = a || 'longer' WHERE rowid = ?1");
        script.push(".repeat 150 SELECT a FROM t WHERE rowid = ?1");
        script.push(between);
    }
    script.extend([".repeat 9 INSERT INTO t (a) VALUES (?1)", "DROP TABLE t", "COMMIT"]);
    assert_agrees(&script);
}

#[test]
fn a_parked_statement_holds_no_lock() {
    let file = Scratch::new();
    let (mut reader, mut writer) = (Database::open(&file.0, Mode::Eager), Database::open(&file.0, Mode::Eager));
    writer.perform("CREATE TABLE t (a)");
    writer.perform(&fill("t", 20, "i"));
    reader.perform(".fetch 1 SELECT a FROM t");
    reader.perform(".repeat 10 SELECT a FROM t WHERE rowid = ?1");
    assert!(writer.perform("UPDATE t SET a = 0").error.is_some());
    reader.perform(".reset SELECT a FROM t");
    assert_eq!(writer.perform("UPDATE t SET a = 0").error, None);
    assert_eq!(reader.perform(".repeat 2 SELECT a FROM t WHERE rowid = ?1").cells, [Cell::Integer(0)]);
    // Another connection's change to the schema is found only once the statement is running.
    writer.perform("ALTER TABLE t ADD COLUMN b DEFAULT 5");
    assert_eq!(reader.perform(".repeat 2 SELECT a FROM t WHERE rowid = ?1").cells, [Cell::Integer(0)]);
    writer.finalize_all();
    reader.finalize_all();
}

#[test]
fn wide_rows_and_extreme_keys() {
    let columns = |each: fn(u32) -> String| (0..70).map(each).collect::<Vec<_>>().join(", ");
    assert_agrees(&[
        &format!("CREATE TABLE t ({})", columns(|i| format!("c{i}"))),
        &fill("t", 50, &columns(|i| if i % 9 == 4 { "printf('%*d', i * 3, i)".into() } else { format!("i * {i}") })),
        "UPDATE t SET rowid = iif(rowid % 2, -rowid, rowid << 57)",
        "SELECT rowid, * FROM t",
        "SELECT c69, c3, c47, c48 FROM t ORDER BY c13",
    ]);
}

#[test]
fn sums_match_to_the_bit() {
    let values = [
        "0.1 * i",
        "1 << 62",
        "iif(i % 2, 1e100, -1e100) + i",
        "iif(i < 30, i << 50, 0.5)",
        "1e308",
        "iif(i = 40, 9e999, 1)",
    ];
    for value in values {
        assert_agrees(&[
            "CREATE TABLE t (g, x)",
            &fill("t", 60, &format!("i / 25, {value}")),
            "SELECT total(x), avg(x) FROM t GROUP BY g",
            "SELECT sum(x) FROM t",
        ]);
    }
}

#[test]
fn rows_with_overflow_pages_are_overwritten_by_others_of_their_size() {
    assert_agrees(&[
        "PRAGMA page_size = 512",
        "CREATE TABLE t (id INTEGER PRIMARY KEY, a)",
        &fill("t", 60, "i, printf('%.1500c', char(64 + i))"),
        ".repeat 2 INSERT OR REPLACE INTO t SELECT id + 20, a FROM t LIMIT 30",
        ".repeat 2 UPDATE t SET a = zeroblob(1500) WHERE id > 40",
    ]);
}

#[test]
fn a_short_length_limit_stops_a_partial_sort_at_the_same_row() {
    assert_agrees(&[
        "CREATE TABLE t (a, b)",
        &fill("t", 12, "printf('%.*c', i * 7, 'x'), i"),
        "CREATE INDEX i ON t (a)",
        ".limit length 60",
        "SELECT b FROM t ORDER BY a, -b",
    ]);
}

#[test]
fn an_interrupt_stops_a_hot_loop() {
    for mode in OUR_MODES {
        let mut database = Database::open(Path::new(":memory:"), mode);
        let endless = "WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s) SELECT count(interrupt_if(i = 500)) FROM s";
        assert_eq!(database.perform(endless).error.as_deref(), Some("9 9 interrupted"));
        assert_eq!(database.perform("SELECT 1").cells, [Cell::Integer(1)]);
    }
}

#[test]
fn distinct_statements_take_bounded_memory() {
    let mut database = Database::open(Path::new(":memory:"), Mode::Interpreted);
    for i in 0..6000 {
        database.perform(&format!("SELECT {i}"));
        database.finalize_all();
    }
    assert!(sqpyte_sqlvm::program_count() < 2000);
}
