//! Writes a TPC-H database: `tpchdb SCALE OUT.db`.
//!
//! Every field is bound as the text that TPC-H's `dbgen` prints, and the column's affinity gives it its type, so the
//! file holds what importing `dbgen`'s `.tbl` files would. It gets its name only once it is complete.

use std::error::Error;
use std::fmt::{Display, Write};
use std::process::ExitCode;
use std::{env, fs};

use rusqlite::{Connection, params_from_iter};
use tpchgen::generators::{
    CustomerGenerator, LineItemGenerator, NationGenerator, OrderGenerator, PartGenerator, PartSuppGenerator,
    RegionGenerator, SupplierGenerator,
};

const SCHEMA: &str = include_str!("../../workloads/schema.sql");

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

fn load(db: &Connection, table: &str, rows: impl IntoIterator<Item = impl Display>) -> Result {
    let columns = db.prepare(&format!("SELECT * FROM {table}"))?.column_count();
    let mut insert = db.prepare(&format!("INSERT INTO {table} VALUES ({})", vec!["?"; columns].join(",")))?;
    let mut line = String::new();
    let mut count = 0;
    for row in rows {
        line.clear();
        write!(line, "{row}")?;
        count += insert.execute(params_from_iter(line.split_terminator('|')))?;
    }
    eprintln!("{table:<10}{count:>10} rows");
    Ok(())
}

fn write_database(scale: f64, path: &str) -> Result {
    let (tables, indexes) = SCHEMA.split_once("-- After loading:").ok_or("the schema has no part for after loading")?;
    let partial = format!("{path}.partial");
    fs::write(&partial, []).map_err(|error| format!("cannot write {partial}: {error}"))?;
    let db = Connection::open(&partial)?;
    db.execute_batch("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA cache_size=-500000")?;
    db.execute_batch(tables)?;
    db.execute_batch("BEGIN")?;
    load(&db, "region", RegionGenerator::new(scale, 1, 1).iter())?;
    load(&db, "nation", NationGenerator::new(scale, 1, 1).iter())?;
    load(&db, "part", PartGenerator::new(scale, 1, 1).iter())?;
    load(&db, "supplier", SupplierGenerator::new(scale, 1, 1).iter())?;
    load(&db, "partsupp", PartSuppGenerator::new(scale, 1, 1).iter())?;
    load(&db, "customer", CustomerGenerator::new(scale, 1, 1).iter())?;
    load(&db, "orders", OrderGenerator::new(scale, 1, 1).iter())?;
    load(&db, "lineitem", LineItemGenerator::new(scale, 1, 1).iter())?;
    db.execute_batch("COMMIT")?;
    db.execute_batch(indexes)?;
    db.close().map_err(|(_, error)| error)?;
    Ok(fs::rename(&partial, path)?)
}

fn run() -> Result {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [scale, path] = &arguments[..] else { return Err("usage: tpchdb SCALE OUT.db".into()) };
    // With fewer suppliers than this gives, the generator repeats keys of `partsupp`.
    let valid = scale.parse().ok().filter(|scale| (0.01..=100_000.0).contains(scale));
    write_database(valid.ok_or_else(|| format!("the scale must be a number from 0.01 to 100000, not '{scale}'"))?, path)
}

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("tpchdb: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
