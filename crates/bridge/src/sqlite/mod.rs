//! The `sqlite3` module: `_sqlite3` under CPython's own `sqlite3` package, and `sqpyte`, which is the same interface.
//!
//! Most of it is ordinary native code over SQLite's C API. What runs once a row is in [`fused`].

mod adapters;
mod backup;
mod blob;
mod cache;
mod connection;
mod constants;
mod counters;
mod cursor;
mod errors;
mod functions;
mod fused;
mod hooks;
mod interrupt;
mod prepared;
mod row;
mod settings;
mod transaction;
mod values;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::{self as sqlvm, ffi};

use connection::Connection;
pub(crate) use counters::counters;

/// Sets how this thread runs statements.
pub(crate) fn install(options: sqlvm::Options) {
    sqlvm::configure(options);
    counters::count_in_traces(options.no_inline || options.stock);
}

pub(crate) static SQLITE3: ModuleDef =
    ModuleDef::new("_sqlite3", &[DEFS, adapters::DEFS, errors::CLASSES]).init(|module| {
        constants::add_to(module);
        fused::install();
        Ok(())
    });

pub(crate) static SQPYTE: ModuleDef = ModuleDef::new("sqpyte", &[crate::embed::REPORTS]).init(|module| {
    let sqlite3 = import("sqlite3")?;
    for (name, value) in sqlite3.extract::<&Module>()?.dict().iter() {
        if name.as_str().is_some_and(|name| !name.as_bytes().starts_with(b"_")) {
            module.dict().set(name, value)?;
        }
    }
    Ok(())
});

static DEFS: &[Def] = &[
    function!("connect(*args, **kwargs)", connect),
    function!("complete_statement(statement)", |statement: &str| {
        // SAFETY: it is a C string.
        values::c_string(statement).map(|statement| unsafe { ffi::sqlite3_complete(statement.as_ptr()) != 0 })
    }),
    function!("enable_callback_tracebacks(enable, /)", |enable: i32| functions::TRACEBACKS.set(enable != 0)),
    // SAFETY: SQLite's version is a static C string.
    constant!("sqlite_version", unsafe { errors::text_of(ffi::sqlite3_libversion()) }),
    // Threads may share the module, but not connections.
    constant!("threadsafety", 1),
    constant!("LEGACY_TRANSACTION_CONTROL", transaction::LEGACY_TRANSACTION_CONTROL),
    class!(Connection),
    class!(cursor::Cursor),
    class!(row::Row),
    class!(blob::Blob),
];

/// Hands all its arguments to the `factory` among them.
fn connect(args: Args) -> PyResult {
    const FACTORY: usize = 5;
    let factory = args.positional.get(FACTORY).or(args.keywords.get("factory"));
    factory.unwrap_or(&Connection::class().value()).call_with(args)
}
