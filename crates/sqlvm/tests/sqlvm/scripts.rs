//! Cases that random scripts seldom reach.

use std::ffi::{c_int, c_void};
use std::path::Path;

use sqpyte_sqlvm::ffi;

use crate::database::{Action, Cell, Database, Mode, OUR_MODES, Scratch};
use crate::random::assert_agrees;

fn run(sql: &str) -> Action {
    Action::Run(sql.to_owned(), 1)
}

fn repeat(sql: &str, runs: i64) -> Action {
    Action::Run(sql.to_owned(), runs)
}

pub(crate) fn fill(table: &str, rows: u32, columns: &str) -> String {
    format!(
        "WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s LIMIT {rows}) INSERT INTO {table} SELECT {columns} FROM s"
    )
}

#[test]
fn a_sort_that_spills_is_stable() {
    assert_agrees(vec![
        run("PRAGMA page_size = 512"),
        run("PRAGMA cache_size = 10"),
        run("CREATE TABLE t (a, b, c)"),
        run(&fill(
            "t",
            6000,
            "i * 7919 % 1009, iif(i % 5, 'k' || i % 13, i % 3 * 0.5), printf('%.*c', iif(i % 999, 60, 70000), 'x')",
        )),
        run("SELECT rowid, length(c) FROM (SELECT rowid, * FROM t ORDER BY a DESC, b LIMIT -1)"),
        run("SELECT b, sum(a), max(c), group_concat(rowid) FROM t GROUP BY b"),
    ]);
}

#[test]
fn a_text_outlasts_its_page() {
    let waiting = || Action::Fetch("SELECT b FROM t".to_owned(), 3);
    assert_agrees(vec![
        run("PRAGMA page_size = 512"),
        run("PRAGMA cache_size = 0"),
        run("CREATE TABLE t (a TEXT, b TEXT, c INTEGER)"),
        run(&fill("t", 400, "printf('%020d', i / 30), printf('%040d', i * 7919 % 401), i * 31 % 97")),
        run("CREATE INDEX i ON t (a)"),
        run("SELECT a, b, count(*) FROM t GROUP BY a"),
        run("SELECT b < '1', max(c), b > a FROM t"),
        run("SELECT count(*) FROM t x WHERE b > (SELECT b FROM t y WHERE y.c = x.c ORDER BY y.b LIMIT 1)"),
        run("SELECT count(*) FROM (SELECT b FROM t LIMIT 50) x, t y WHERE +x.b < y.b"),
        run("SELECT DISTINCT a FROM t ORDER BY a"),
        waiting(),
        run("UPDATE t SET b = replace(b, '0', '-')"),
        waiting(),
    ]);
}

#[test]
fn a_copy_of_a_null_does_not_own_an_earlier_text() {
    assert_agrees(vec![
        run("CREATE TABLE t (a)"),
        run(&fill("t", 30, "iif(i % 2, 'text', NULL)")),
        run("SELECT u, typeof(u), 1 FROM (SELECT upper(a) u FROM t LIMIT 99 OFFSET 1)"),
    ]);
}

#[test]
fn seeks_work_in_deep_mapped_trees() {
    assert_agrees(vec![
        run("PRAGMA page_size = 512"),
        run("PRAGMA mmap_size = 100000000"),
        run("CREATE TABLE t (id INTEGER PRIMARY KEY, a INTEGER, b)"),
        run(&fill("t", 5000, "i + i * i / 999, i * 7919 % 1500, printf('%30d', i)")),
        run("CREATE INDEX i ON t (a)"),
        run("SELECT count(*), sum(z.a) FROM t x CROSS JOIN t z ON z.id = x.a * 13"),
        run("SELECT count(*), sum(z.b) FROM t x CROSS JOIN t z ON z.a = x.id"),
        run("SELECT sum((SELECT b FROM t z WHERE z.a < x.a ORDER BY z.a DESC)) FROM t x"),
    ]);
}

#[test]
fn a_parked_statement_sees_what_others_write() {
    let mut script = vec![run("PRAGMA page_size = 512"), run("CREATE TABLE t (a, b UNIQUE)"), run("BEGIN")];
    for between in
        ["DELETE FROM t WHERE rowid % 2", "SAVEPOINT s", "DELETE FROM t", "ROLLBACK TO s", "ROLLBACK", "BEGIN"]
    {
        script.push(repeat("INSERT INTO t (a) VALUES (?1)", 150));
        script.push(repeat("SELECT a FROM t WHERE rowid = ?1", 150));
        script.push(repeat("UPDATE t SET a = a || 'longer' WHERE rowid = ?1", 150));
        script.push(repeat("SELECT a FROM t WHERE rowid = ?1", 150));
        script.push(run(between));
    }
    script.extend([repeat("INSERT INTO t (a) VALUES (?1)", 9), run("DROP TABLE t"), run("COMMIT")]);
    assert_agrees(script);
}

#[test]
fn a_parked_statement_holds_no_lock() {
    let file = Scratch::new();
    let (mut reader, mut writer) = (Database::open(&file.0, Mode::Eager), Database::open(&file.0, Mode::Eager));
    writer.run("CREATE TABLE t (a)");
    writer.run(&fill("t", 20, "i"));
    reader.perform(&Action::Fetch("SELECT a FROM t".to_owned(), 1));
    reader.perform(&repeat("SELECT a FROM t WHERE rowid = ?1", 10));
    assert!(writer.run("UPDATE t SET a = 0").error.is_some());
    reader.perform(&Action::Reset("SELECT a FROM t".to_owned()));
    assert_eq!(writer.run("UPDATE t SET a = 0").error, None);
    assert_eq!(reader.perform(&repeat("SELECT a FROM t WHERE rowid = ?1", 2)).cells, [Cell::Integer(0)]);
    // Another connection's change to the schema is found only once the statement is running.
    writer.run("ALTER TABLE t ADD COLUMN b DEFAULT 5");
    assert_eq!(reader.perform(&repeat("SELECT a FROM t WHERE rowid = ?1", 2)).cells, [Cell::Integer(0)]);
    writer.finalize_all();
    reader.finalize_all();
}

#[test]
fn wide_rows_and_extreme_keys() {
    let columns = |each: fn(u32) -> String| (0..70).map(each).collect::<Vec<_>>().join(", ");
    assert_agrees(vec![
        run(&format!("CREATE TABLE t ({})", columns(|i| format!("c{i}")))),
        run(&fill(
            "t",
            50,
            &columns(|i| if i % 9 == 4 { "printf('%*d', i * 3, i)".into() } else { format!("i * {i}") }),
        )),
        run("UPDATE t SET rowid = iif(rowid % 2, -rowid, rowid << 57)"),
        run("SELECT rowid, * FROM t"),
        run("SELECT c69, c3, c47, c48 FROM t ORDER BY c13"),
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
    let mut script = vec![run("CREATE TABLE t (g, x)")];
    for value in values {
        script.extend([run("DELETE FROM t"), run(&fill("t", 60, &format!("i / 25, {value}")))]);
        script.extend([run("SELECT total(x), avg(x) FROM t GROUP BY g"), run("SELECT sum(x) FROM t")]);
    }
    assert_agrees(script);
}

#[test]
fn rows_with_overflow_pages_are_overwritten_by_others_of_their_size() {
    assert_agrees(vec![
        run("PRAGMA page_size = 512"),
        run("CREATE TABLE t (id INTEGER PRIMARY KEY, a)"),
        run(&fill("t", 60, "i, printf('%.1500c', char(64 + i))")),
        repeat("INSERT OR REPLACE INTO t SELECT id + 20, a FROM t LIMIT 30", 2),
        repeat("UPDATE t SET a = zeroblob(1500) WHERE id > 40", 2),
    ]);
}

#[test]
fn an_interrupt_stops_a_hot_loop() {
    unsafe extern "C" fn stop_at(
        context: *mut ffi::sqlite3_context,
        _: c_int,
        arguments: *mut *mut ffi::sqlite3_value,
    ) {
        // SAFETY: SQLite passes one argument.
        unsafe {
            if ffi::sqlite3_value_int(*arguments) == 500 {
                ffi::sqlite3_interrupt(ffi::sqlite3_context_db_handle(context));
            }
        }
    }
    for mode in OUR_MODES {
        let mut database = Database::open(Path::new(":memory:"), mode);
        let (name, none) = (c"stop_at".as_ptr(), std::ptr::null_mut::<c_void>());
        // SAFETY: plain use of SQLite's API.
        unsafe {
            ffi::sqlite3_create_function_v2(
                database.raw,
                name,
                1,
                ffi::SQLITE_UTF8,
                none,
                Some(stop_at),
                None,
                None,
                None,
            )
        };
        let endless = "WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s) SELECT count(stop_at(i)) FROM s";
        assert_eq!(database.run(endless).error.as_deref(), Some("9 9 interrupted"));
        assert_eq!(database.run("SELECT 1").cells, [Cell::Integer(1)]);
    }
}

#[test]
fn distinct_statements_take_bounded_memory() {
    let mut database = Database::open(Path::new(":memory:"), Mode::Interpreted);
    for i in 0..6000 {
        database.run(&format!("SELECT {i}"));
        database.finalize_all();
    }
    assert!(sqpyte_sqlvm::program_count() < 2000);
}
