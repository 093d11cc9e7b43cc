//! What the storage layer maps, keeps resident and caches, as the kernel sees it.

mod common;

use std::process::Command;

use common::Folder;

const PRELUDE: &str = "
import os, sqlite3
def mapped():
    ranges = (line.split()[0].split('-') for line in open('/proc/self/maps') if line.endswith('data.db\\n'))
    return sum(int(end, 16) - int(start, 16) for start, end in ranges)
def counter(file, name): return int(dict(line.split(':') for line in open('/proc/self/' + file))[name].split()[0])
def fill(db, rows, key='i'):
    db.execute('PRAGMA synchronous = OFF'); db.execute('CREATE TABLE t(k INTEGER PRIMARY KEY, pad)')
    with db: db.execute(f'WITH c(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM c LIMIT {rows}) INSERT INTO t SELECT {key}, zeroblob(900) FROM c')
def scan(db, order=''): return sum(len(pad) for pad, in db.execute('SELECT pad FROM t ' + order))
SCATTERED = 'i * 7919 % 1000003'
db = sqlite3.connect('data.db')
";

fn run(jit: &str, script: &str) -> String {
    let (folder, mut command) = (Folder::new(), Command::new(env!("CARGO_BIN_EXE_sqpyte")));
    let output =
        command.args(["--jit", jit, "-c", &format!("{PRELUDE}{script}")]).current_dir(folder.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim_end().to_owned()
}

#[test]
fn a_file_is_mapped_unless_the_script_or_the_baseline_says_otherwise() {
    let script = "
fill(db, 3000)
print(*db.execute('PRAGMA mmap_size'), *db.execute('PRAGMA cache_size'), scan(db), mapped() > 0)
for limit in 1 << 20, 0: print(*db.execute(f'PRAGMA mmap_size = {limit}'), scan(db), mapped())
db.execute(\"ATTACH 'data.db' AS again\").execute('SELECT max(pad) FROM again.t').fetchall(); print(mapped())";
    let rest = "(1048576,) 2700000 1048576\n(0,) 2700000 0\n0";
    assert_eq!(run("", script), format!("(0,) (-2000,) 2700000 True\n{rest}"));
    assert_eq!(run("stock-sql", script), format!("(0,) (-2000,) 2700000 False\n{rest}"));
}

#[test]
fn scans_give_their_pages_back() {
    let script = "
fill(db, 40000); before = counter('status', 'RssFile')
for order in '', 'ORDER BY k DESC', '': print(scan(db, order), counter('status', 'RssFile') - before < 12000)";
    for jit in ["", "stock-loop"] {
        assert_eq!(run(jit, script), ["36000000 True"; 3].join("\n"));
    }
}

#[test]
fn a_scan_of_scattered_pages_stops_mapping_them() {
    let script = "
fill(db, 120000, SCATTERED); before = counter('status', 'RssFile')
print(scan(db), counter('status', 'RssFile') - before < os.path.getsize('data.db') / 2048)";
    assert_eq!(run("", script), "108000000 True");
}

#[test]
fn the_cache_grows_for_work_that_comes_back_unless_its_size_is_set() {
    let load = |pragma: &str, key: &str| {
        let script = format!(
            "db.execute('{pragma}'); before = counter('status', 'RssAnon'); fill(db, 20000, {key})
print(counter('status', 'RssAnon') - before > 12000, counter('io', 'wchar') > 2 * os.path.getsize('data.db'))"
        );
        run("", &script)
    };
    assert_eq!(load("", "SCATTERED"), "True False");
    assert_eq!(load("PRAGMA cache_size = -2000", "SCATTERED"), "False True");
    assert_eq!(load("", "'i'"), "False False");
}
