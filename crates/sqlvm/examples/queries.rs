//! Times the statements of an SQL file on stock SQLite and on ours, and checks that their rows are the same.
//!
//!     cargo run --release -p sqpyte-sqlvm --example queries -- DATABASE FILE.sql [REPEATS [NUMBER...]]
//!
//! Times are in milliseconds, and the speed-up is that of our first run over stock's best. With `LISTINGS` set, it
//! prints the traces too, and with `INTERPRET` it makes none.

use std::ffi::CString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Instant;
use std::{env, fs, ptr, slice};

use sqpyte_sqlvm::{Options, Statement, configure, ffi, vfs};
use sqpyte_tracer::driver;

fn open(path: &CString, stock: bool) -> *mut ffi::sqlite3 {
    configure(Options { stock_storage: stock, ..Options::default() });
    let mut db = ptr::null_mut();
    // SAFETY: plain use of SQLite's API.
    let opened = unsafe { ffi::sqlite3_open_v2(path.as_ptr(), &mut db, ffi::SQLITE_OPEN_READONLY, vfs()) };
    assert_eq!(opened, ffi::SQLITE_OK, "cannot open {path:?}");
    db
}

/// Runs a statement, and gives its time and a hash of its rows.
fn measure(db: *mut ffi::sqlite3, sql: &str, stock: bool) -> (f64, u64) {
    configure(Options { stock, ..Options::default() });
    let (start, mut hasher, mut raw) = (Instant::now(), DefaultHasher::new(), ptr::null_mut());
    // SAFETY: plain use of SQLite's API.
    unsafe {
        ffi::sqlite3_prepare_v2(db, sql.as_ptr().cast(), sql.len() as i32, &mut raw, ptr::null_mut());
        assert!(!raw.is_null(), "cannot prepare {sql}");
        let statement = Statement::from_raw(raw);
        while statement.step() == ffi::SQLITE_ROW {
            for i in 0..ffi::sqlite3_column_count(raw) {
                match ffi::sqlite3_column_type(raw, i) {
                    ffi::SQLITE_INTEGER => ffi::sqlite3_column_int64(raw, i).hash(&mut hasher),
                    ffi::SQLITE_FLOAT => ffi::sqlite3_column_double(raw, i).to_bits().hash(&mut hasher),
                    ffi::SQLITE_NULL => hasher.write_u8(0),
                    _ => {
                        let text = ffi::sqlite3_column_text(raw, i);
                        slice::from_raw_parts(text, ffi::sqlite3_column_bytes(raw, i) as usize).hash(&mut hasher);
                    }
                }
            }
        }
        assert_eq!(statement.reset(), ffi::SQLITE_OK, "{sql} failed");
    }
    (start.elapsed().as_secs_f64() * 1e3, hasher.finish())
}

fn main() {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [database, file, numbers @ ..] = &arguments[..] else {
        return eprintln!("usage: queries DATABASE FILE.sql [REPEATS [NUMBER...]]");
    };
    let numbers: Vec<usize> = numbers.iter().map(|text| text.parse().expect("a number")).collect();
    let (&repeats, chosen) = numbers.split_first().unwrap_or((&3, &[]));
    let listings = env::var_os("LISTINGS").is_some();
    driver::configure(driver::Options {
        enabled: env::var_os("INTERPRET").is_none(),
        listings,
        locations: listings,
        perf_map: listings,
        ..Default::default()
    });

    let path = CString::new(database.as_str()).expect("a path");
    let (text, mut ratios) = (fs::read_to_string(file).expect("the file is readable"), Vec::new());
    println!("query    stock    first     best  speed-up  traces");
    for (number, sql) in (1..).zip(text.split(';').filter(|sql| sql.contains("SELECT"))) {
        if !chosen.is_empty() && !chosen.contains(&number) {
            continue;
        }
        let (before, [theirs, ours]) = (driver::traces().len(), [true, false].map(|stock| open(&path, stock)));
        let runs: Vec<_> = (0..repeats).map(|_| (measure(theirs, sql, true), measure(ours, sql, false))).collect();
        assert!(runs.iter().all(|(theirs, ours)| theirs.1 == ours.1), "the rows of query {number} differ");
        let stock = runs.iter().map(|run| run.0.0).fold(f64::INFINITY, f64::min);
        let (first, best) = (runs[0].1.0, runs.iter().map(|run| run.1.0).fold(f64::INFINITY, f64::min));
        println!(
            "{number:5} {stock:8.1} {first:8.1} {best:8.1} {:9.2} {:7}",
            stock / first,
            driver::traces().len() - before
        );
        ratios.push(stock / first);
    }
    println!("geometric mean {:.2}", (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp());
    if listings {
        driver::traces().iter().for_each(|trace| println!("{}", trace.listing));
        println!("aborts: {:?}", driver::aborts());
    }
}
