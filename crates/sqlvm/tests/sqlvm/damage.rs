//! A damaged file must never crash or hang our loop, and scanning it must give what SQLite's gives.

use std::fs;

use crate::database::{Database, Mode, Outcome, Scratch, page_size, play};
use crate::generate::{Random, schema};
use crate::random::{Seed, seeds};

const COPIES: usize = 10;

const SCANS: &[&str] = &[
    "SELECT * FROM t",
    "SELECT d, id, b FROM t ORDER BY id DESC",
    "SELECT count(a), total(b), max(c) FROM t NOT INDEXED WHERE d > 'k' OR c < 5",
    "SELECT * FROM u NOT INDEXED",
];

/// Where keys are out of order, which row a search finds depends on how it searches. These must only end.
const SEARCHES: &[&str] = &[
    "SELECT x.a, z.b FROM u x CROSS JOIN t z ON z.id = x.id LIMIT 3000",
    "SELECT x.id, z.d FROM t x CROSS JOIN t z ON z.a = x.a AND z.b >= x.b LIMIT 3000",
    "SELECT c, count(*) FROM u GROUP BY c",
    "INSERT OR REPLACE INTO t (id, a, b, c, d) SELECT id * 2, a, b, c, d FROM u LIMIT 100",
    "UPDATE t SET a = b WHERE id IN (SELECT id FROM u LIMIT 100)",
];

fn read(file: &[u8], mode: Mode, is_mapped: bool) -> Vec<Outcome> {
    let scratch = Scratch::new();
    fs::write(&scratch.0, file).unwrap();
    let mut database = Database::open(&scratch.0, mode);
    database.run(if is_mapped { "PRAGMA mmap_size = 100000000" } else { "PRAGMA mmap_size = 0" });
    let outcomes = SCANS.iter().map(|sql| database.run(sql)).collect();
    SEARCHES.iter().for_each(|sql| drop(database.run(sql)));
    outcomes
}

#[test]
#[cfg_attr(feature = "sqlite-debug", ignore = "SQLite's assertions assume a sound file")]
fn damaged_files_scan_as_in_sqlite() {
    for seed in seeds(2).map(Seed) {
        let mut random = Random::new(seed.0);
        let (_, sound) = play(&schema(&mut random), Mode::Stock);
        let page = page_size(&sound);
        for copy in 0..COPIES {
            let mut file = sound.clone();
            for _ in 0..1 + random.below(12) {
                // Headers and cell pointers come first in a page, and cells last.
                let offset = [random.below(40), page - 1 - random.below(200), random.below(page)][random.below(3)];
                let at = (1 + random.below(file.len() / page - 1)) * page + offset;
                file[at] = [0, 0xff, 0x80, file[at] ^ 1 << random.below(8), random.below(256) as u8][random.below(5)];
            }
            let is_mapped = copy % 2 == 0;
            let expected = read(&file, Mode::Stock, is_mapped);
            for mode in [Mode::Interpreted, Mode::Eager] {
                for ((sql, ours), theirs) in SCANS.iter().zip(read(&file, mode, is_mapped)).zip(&expected) {
                    assert!(
                        ours == *theirs,
                        "copy {copy}, {mode:?}, {sql}: {:?} against {:?}",
                        ours.error,
                        theirs.error
                    );
                }
            }
        }
    }
}
