//! The shapes of fused traces: which languages a hot loop spans, and what it still allocates and calls.

mod common;

use std::fs;
use std::process::Command;

use common::Folder;

const TABLES: &str = "
import sqlite3
conn = sqlite3.connect(':memory:')
conn.executescript('''
    CREATE TABLE lineitem (quantity INTEGER, extendedprice REAL, discount REAL);
    CREATE TABLE part (partkey INTEGER PRIMARY KEY, name TEXT);
    CREATE TABLE supplier (suppkey INTEGER PRIMARY KEY, name TEXT);
    CREATE TABLE partsupp (partkey INTEGER, suppkey INTEGER);
    CREATE TABLE pairs (a INTEGER, b INTEGER);
    CREATE VIEW n (i) AS WITH RECURSIVE n (i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 150) SELECT i FROM n;
    INSERT INTO part SELECT i, 'part ' || i FROM n;
    INSERT INTO supplier SELECT i, 'supplier ' || i FROM n;
''')
for _ in range(30):
    conn.executescript('''
        INSERT INTO lineitem SELECT partkey % 50, partkey * 1.5, partkey % 10 / 100.0 FROM part;
        INSERT INTO partsupp SELECT partkey, 151 - partkey FROM part;
    ''')
";

/// A loop's entry in `--jit-stats`.
#[derive(Debug)]
struct Loop {
    fused: bool,
    allocations: usize,
    calls: Vec<String>,
}

fn loops(jit: &str, script: &str) -> Vec<Loop> {
    let folder = Folder::new();
    let stats = folder.path().join("stats.json");
    let mut command = Command::new(env!("CARGO_BIN_EXE_sqpyte"));
    command.env_clear().args(["--jit", jit, "--jit-stats"]).arg(&stats).args(["-c", &format!("{TABLES}{script}")]);
    assert!(command.status().unwrap().success());
    let stats = fs::read_to_string(stats).unwrap();
    assert!(stats.contains(r#""aborts": {}"#), "{stats}");
    let is_fused = |line: &str| line.contains(r#""languages": ["python", "sql"]"#);
    assert!(!jit.contains("no-inline") || !is_fused(&stats), "{stats}");
    let between =
        |line: &str, start: &str, end: char| line.split_once(start).unwrap().1.split(end).next().unwrap().to_owned();
    let parse = |line: &str| Loop {
        fused: is_fused(line),
        allocations: between(line, r#""allocations": "#, ',').parse().unwrap(),
        calls: between(line, r#""called": ["#, ']').split('"').skip(1).step_by(2).map(str::to_owned).collect(),
    };
    stats.lines().filter(|line| line.contains(r#""kind": "loop""#)).map(parse).collect()
}

/// The script has one loop over both languages, which allocates nothing and calls nothing but what is allowed.
#[track_caller]
fn assert_fused(script: &str, allowed: &[&str]) {
    let loops = loops("", script);
    let [fused] = &loops.iter().filter(|it| it.fused).collect::<Vec<_>>()[..] else { panic!("{loops:#?}") };
    assert_eq!(fused.allocations, 0, "{fused:#?}");
    assert!(fused.calls.iter().all(|call| allowed.contains(&call.as_str())), "{fused:#?}");
}

const PAPER: &str = "
sum_qty = sum_base_price = sum_disc_price = 0
for quantity, extendedprice, discount in conn.execute('SELECT quantity, extendedprice, discount FROM lineitem'):
    sum_qty += quantity
    sum_base_price += extendedprice
    sum_disc_price += extendedprice * (1 - discount)
";

const PYFUNCTION: &str = "
conn.create_function('myabs', 1, lambda x: -x if x < 0 else x)
total = 0
for (value,) in conn.execute('SELECT myabs(quantity) FROM lineitem'):
    total += value
";

const PYAGGREGATE: &str = "
class MySum(object):
    def __init__(self): self.sum = 0
    def step(self, x): self.sum += x
    def finalize(self): return self.sum
conn.create_aggregate('mysum', 1, MySum)
conn.execute('SELECT mysum(quantity) FROM lineitem').fetchone()
";

const PYTHONJOIN: &str = "
suppliers = {}
for partkey, suppkey in conn.execute('SELECT partkey, suppkey FROM partsupp'):
    (part,) = conn.execute('SELECT name FROM part WHERE partkey = ?', [partkey]).next()
    (supplier,) = next(conn.execute('SELECT name FROM supplier WHERE suppkey = ?', [suppkey]))
    suppliers[part] = supplier
";

const INNERJOIN: &str = "
suppliers = {}
for part, supplier in conn.execute('''SELECT part.name, supplier.name FROM partsupp
        CROSS JOIN part USING (partkey) CROSS JOIN supplier USING (suppkey)'''):
    suppliers[part] = supplier
";

/// Searching a B-tree, copying text and storing in a dict are real work.
const JOIN_CALLS: &[&str] = &["seek_row", "try_fill", "new_str", "dict_find", "dict_store"];

#[test]
fn the_papers_example_is_one_loop_with_no_call_and_no_allocation() {
    assert_fused(PAPER, &[]);
}

#[test]
fn a_python_function_is_inlined_into_its_query() {
    assert_fused(PYFUNCTION, &[]);
}

#[test]
fn a_python_aggregate_is_inlined_into_its_query() {
    assert_fused(PYAGGREGATE, &[]);
}

#[test]
fn queries_in_a_loop_are_inlined_with_their_cursors() {
    assert_fused(PYTHONJOIN, JOIN_CALLS);
}

#[test]
fn a_join_is_fused_with_the_loop_that_reads_it() {
    assert_fused(INNERJOIN, JOIN_CALLS);
}

#[test]
fn no_inline_keeps_the_languages_apart() {
    for script in [PAPER, PYFUNCTION, PYAGGREGATE, PYTHONJOIN, INNERJOIN] {
        let loops = loops("no-inline", script);
        assert!(!loops.is_empty() && loops.iter().all(|it| !it.fused), "{loops:#?}");
    }
}

#[test]
fn the_usual_ways_to_read_rows_allocate_nothing() {
    let scripts = [
        "conn.row_factory = sqlite3.Row\nfor row in conn.execute(Q): total += row['quantity'] * row['discount']",
        "conn.row_factory = lambda cursor, row: row[0]\nfor quantity in conn.execute(Q): total += quantity",
        "cursor = conn.execute(Q)\nwhile (row := cursor.fetchone()) is not None: total += row[0]",
    ];
    for script in scripts {
        assert_fused(&format!("Q, total = 'SELECT quantity, discount FROM lineitem', 0\n{script}"), &[]);
    }
}

#[test]
fn builtins_that_consume_a_query_are_inlined_with_it() {
    let scripts: [(_, &[_]); 4] = [
        ("set(quantity for quantity, _ in rows)", &["set_insert"]),
        ("dict(rows)", &["dict_find", "dict_store"]),
        ("collections.Counter(quantity for quantity, _ in rows)", &["dict_find"]),
        ("sum(map(lambda row: Item(*row).quantity, rows))", &["field_index"]),
    ];
    for (script, calls) in scripts {
        let start = "import collections\nItem = collections.namedtuple('Item', 'quantity discount')";
        assert_fused(
            &format!("{start}\nrows = conn.execute('SELECT quantity, discount FROM lineitem')\n{script}"),
            calls,
        );
    }
}

#[test]
fn the_start_and_end_of_a_group_are_inlined_too() {
    let query = "SELECT mysum(quantity) FROM lineitem GROUP BY rowid";
    let class = PYAGGREGATE.rsplit_once("conn.execute").unwrap().0;
    let loops = loops("", &format!("{class}for (total,) in conn.execute('{query}'): pass"));
    let fused: Vec<_> = loops.iter().filter(|it| it.fused).collect();
    assert!(!fused.is_empty() && fused.iter().all(|it| it.calls.is_empty()), "{loops:#?}");
}

#[test]
fn the_usual_ways_to_write_rows_allocate_nothing() {
    let scripts = [
        "for i in range(1000): conn.execute('INSERT INTO pairs VALUES (?, ?)', (i, i * 7))",
        "cursor = conn.cursor()\nfor i in range(1000): cursor.execute('INSERT INTO pairs VALUES (?, ?)', [i, i * 7])",
        "conn.executemany('INSERT INTO pairs VALUES (?, ?)', ((i, i * 7) for i in range(1000)))",
    ];
    for script in scripts {
        assert_fused(script, &["next_rowid", "insert_row"]);
    }
}
