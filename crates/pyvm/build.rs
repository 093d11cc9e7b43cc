//! Turns `unicode/properties.txt` into a two-level table: a code point's high bits choose a block,
//! and its low bits choose a record within the block. Equal blocks and equal records are shared.

use std::collections::HashMap;
use std::error::Error;
use std::hash::Hash;
use std::path::Path;
use std::{env, fs};

const BLOCK: usize = 128;
const CODE_POINTS: usize = 0x110000;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=unicode/properties.txt");
    let text = fs::read_to_string("unicode/properties.txt")?;
    let version = text.lines().next().and_then(|line| line.strip_prefix("# Unicode ")).ok_or("no version")?;
    let runs: Vec<_> = text.lines().filter(|line| !line.starts_with('#')).filter_map(|it| it.split_once(';')).collect();
    let (records, numbers) = share(runs.iter().map(|run| run.1));

    let mut by_code = Vec::with_capacity(CODE_POINTS);
    for (at, &number) in numbers.iter().enumerate() {
        let end = runs.get(at + 1).map_or(Ok(CODE_POINTS), |next| usize::from_str_radix(next.0, 16))?;
        by_code.resize(end, number);
    }
    let (blocks, block_numbers) = share(by_code.chunks(BLOCK));

    let source = format!(
        "pub const UNICODE_VERSION: &str = {version:?};
        const BLOCK: usize = {BLOCK};
        static BLOCK_NUMBERS: [u16; {}] = {block_numbers:?};
        static BLOCKS: [[u16; BLOCK]; {}] = {blocks:?};
        static RECORDS: [Properties; {}] = [{}];",
        block_numbers.len(),
        blocks.len(),
        records.len(),
        records.into_iter().map(record).collect::<Option<String>>().ok_or("a line has the wrong fields")?,
    );
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("properties.rs"), source)?)
}

/// The distinct items, and each item's place among them.
fn share<T: Copy + Eq + Hash>(items: impl Iterator<Item = T>) -> (Vec<T>, Vec<usize>) {
    let (mut distinct, mut known) = (Vec::new(), HashMap::new());
    let places = items.map(|item| {
        *known.entry(item).or_insert_with(|| {
            distinct.push(item);
            distinct.len() - 1
        })
    });
    let places = places.collect();
    (distinct, places)
}

/// The Rust expression for a line's fields.
fn record(line: &str) -> Option<String> {
    let [category, direction, width, combining, flags, numeric, cases @ ..]: [&str; 10] =
        line.split(';').collect::<Vec<_>>().try_into().ok()?;
    let numeric = if numeric.is_empty() { "None".into() } else { format!("Some({numeric})") };
    let cases = cases.map(|case| match case.split(' ').collect::<Vec<_>>()[..] {
        [a, b] => format!("Mapping::Several([0x{a}, 0x{b}, 0])"),
        [a, b, c] => format!("Mapping::Several([0x{a}, 0x{b}, 0x{c}])"),
        _ => format!("Mapping::Distance({})", case.parse::<i32>().unwrap_or(0)),
    });
    Some(format!(
        "Properties {{ category: *b\"{category:3}\", direction: *b\"{direction:3}\", width: *b\"{width:3}\", \
         combining: {combining}, flags: flags(b{flags:?}), numeric: {numeric}, cases: [{}] }},\n",
        cases.join(", ")
    ))
}
