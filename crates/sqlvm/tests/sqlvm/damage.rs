//! A damaged file must never crash or hang our loop, and scanning it must give what SQLite's gives.

use crate::compare::play_within_budget;
use crate::database::{Database, Mode, Outcome};
use crate::file::{Scratch, page_size};
use crate::generate::Generator;
use crate::{script, workers};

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
    "SELECT id, a, b FROM t WHERE a > 2 AND a < x'ff' ORDER BY a DESC",
    "SELECT count(*) FROM u WHERE (a, b) NOT IN (SELECT a, b FROM t WHERE id < 9) OR a IN (SELECT a FROM t)",
    "INSERT OR REPLACE INTO t (id, a, b, c, d) SELECT id * 2, a, b, c, d FROM u LIMIT 100",
    "UPDATE t SET a = b WHERE id IN (SELECT id FROM u LIMIT 100)",
];

fn read(file: &[u8], mode: Mode, is_mapped: bool) -> Vec<Outcome> {
    let scratch = Scratch::holding(file);
    let mut database = Database::open(&scratch.0, mode);
    database.perform(if is_mapped { "PRAGMA mmap_size = 100000000" } else { "PRAGMA mmap_size = 0" });
    let outcomes = SCANS.iter().map(|sql| database.perform(sql)).collect();
    SEARCHES.iter().for_each(|sql| drop(database.perform(sql)));
    outcomes
}

fn check(seed: u64) -> usize {
    let mut random = Generator::new(seed);
    let script = random.generate("database_to_damage");
    let sound = play_within_budget(&mut script::split(&script)).file;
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
                assert!(ours == *theirs, "copy {copy}, {mode:?}, {sql}: {:?} against {:?}", ours.error, theirs.error);
            }
        }
    }
    COPIES * (SCANS.len() + SEARCHES.len())
}

#[test]
#[cfg_attr(feature = "sqlite-debug", ignore = "SQLite's assertions assume a sound file")]
fn damaged_files_scan_as_in_sqlite() {
    workers::assert_seeds_pass("damage::damaged_files_scan_as_in_sqlite", 6, check);
}
