//! Builds SQLite with a few edits, and writes Rust declarations for its private structs, constants and functions.

mod edits;
mod layout;
mod source;
mod storage;
mod tuning;

use std::path::PathBuf;
use std::{env, fs};

const OPTIONS: &[&str] = &[
    "SQLITE_THREADSAFE=2",
    "SQLITE_DEFAULT_MEMSTATUS=0",
    "SQLITE_MAX_VARIABLE_NUMBER=250000",
    "SQLITE_ENABLE_COLUMN_METADATA",
    "SQLITE_ENABLE_DBSTAT_VTAB",
    "SQLITE_ENABLE_FTS3",
    "SQLITE_ENABLE_FTS3_PARENTHESIS",
    "SQLITE_ENABLE_FTS4",
    "SQLITE_ENABLE_FTS5",
    "SQLITE_ENABLE_MATH_FUNCTIONS",
    "SQLITE_ENABLE_PERCENTILE",
    "SQLITE_ENABLE_RTREE",
    "SQLITE_SOUNDEX",
    "HAVE_ISNAN",
    "HAVE_LOCALTIME_R",
    "HAVE_STDINT_H",
    "HAVE_USLEEP",
];

fn compiler() -> cc::Build {
    let mut build = cc::Build::new();
    build.warnings(false).debug(false).flag("-w");
    for option in OPTIONS {
        build.flag(format!("-D{option}"));
    }
    if env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("linux") {
        build.define("HAVE_FDATASYNC", None);
    }
    if env::var_os("CARGO_FEATURE_SQLITE_DEBUG").is_some() {
        build.define("SQLITE_DEBUG", None);
    }
    build
}

fn main() {
    println!("cargo::rerun-if-changed=build");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    let include = PathBuf::from(env::var_os("DEP_SQLITE3_INCLUDE").expect("libsqlite3-sys bundles SQLite"));
    let original = fs::read_to_string(include.join("sqlite3.c")).expect("sqlite3.c is readable");

    let edited =
        edits::apply(storage::apply(tuning::apply(original))) + include_str!("shim.c") + include_str!("storage.c");
    fs::write(out.join("sqlite_edited.c"), &edited).expect("OUT_DIR is writable");
    fs::write(out.join("internals.rs"), layout::declarations(&edited, &out)).expect("OUT_DIR is writable");

    let level = if env::var("OPT_LEVEL").as_deref() == Ok("0") { 1 } else { 2 };
    // Linked whole, so that every symbol comes from this copy and none from that of libsqlite3-sys.
    compiler()
        .opt_level(level)
        // Nothing replaces SQLite's public functions, so it may inline its own calls to them.
        .flag_if_supported("-fno-semantic-interposition")
        .flag_if_supported("-fno-plt")
        // A multiplication fused with an addition rounds once, so dates and ranks would differ between processors.
        .flag_if_supported("-ffp-contract=off")
        .file(out.join("sqlite_edited.c"))
        .link_lib_modifier("+whole-archive")
        .compile("sqpyte_sqlite");
}
