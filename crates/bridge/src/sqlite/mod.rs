//! The `sqlite3` module: `_sqlite3` under CPython's own `sqlite3` package, and `sqpyte`, which is the same interface.
//!
//! Each subject has its module, with its Python methods and its traceable code side by side. What runs once a row is
//! generic over the tracer's machine, so that it joins the traces on either side of it, and native code runs the same
//! functions under `Direct`. Executing, fetching and calling a Python SQL function are each an activation: a small
//! state machine on the stack between a Python frame and a statement. In a trace the activation, a short-lived cursor
//! and the row are all removed, and only the values that pass through them remain.
//!
//! As in `pyvm`, **G** marks a function that makes only guards, **E** only effects, and **GE** one and then the other.
//!
//! Only [`api`], and the two activations in `cursor::operation` and `functions::call`, use `unsafe`.

#[forbid(unsafe_code)]
mod adapters;
#[expect(unsafe_code, reason = "it wraps SQLite's C API")]
mod api;
mod blob;
mod connection;
#[forbid(unsafe_code)]
mod constants;
#[forbid(unsafe_code)]
mod counters;
mod cursor;
#[forbid(unsafe_code)]
mod errors;
mod functions;
#[forbid(unsafe_code)]
mod literals;
#[forbid(unsafe_code)]
mod parameters;
mod row;
#[expect(unsafe_code, reason = "traces refer to a statement by address")]
mod statement;
#[forbid(unsafe_code)]
mod value;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::Val;
use sqpyte_sqlvm as sqlvm;
use sqpyte_tracer::{Classes, Machine};

use connection::Connection;
pub(crate) use counters::{CROSSINGS, VALUES};

/// The alias classes of the module's memory.
mod class {
    use sqpyte_tracer::Class;

    pub(super) const ACTIVATIONS: Class = Class(32);
    pub(super) const CURSORS: Class = Class(33);
    /// What only native code changes: connections, their caches and their functions.
    pub(super) const SETTINGS: Class = Class(34);
    /// Whether a statement is in use.
    pub(super) const STATEMENTS: Class = Class(35);
    pub(super) const RESET_GUARDS: Class = Class(36);
    pub(super) const COUNTERS: Class = Class(37);
    /// The instances of aggregates.
    pub(super) const GROUPS: Class = Class(38);
}

/// The offset of an object's payload.
const HEADER: usize = size_of::<Obj<()>>();

/// Sets how this thread runs statements.
pub(crate) fn install(options: sqlvm::Options) {
    sqlvm::configure(options);
    counters::set_languages_apart(options.no_inline || options.stock);
}

pub(crate) static SQLITE3: ModuleDef =
    ModuleDef::new("_sqlite3", &[DEFS, adapters::DEFS, errors::CLASSES]).init(|module| {
        constants::add_to(module);
        // A statement is freed only after its finalizer, which is a safe point.
        sqpyte_pyvm::trace::destructor_reads(Classes::of(&[class::CURSORS, class::RESET_GUARDS]));
        functions::HOSTS.iter().for_each(sqlvm::register_host);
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
    function!("connect(*args, **kwargs)", connection::connect),
    function!("complete_statement(statement)", |sql: &str| api::c_string(sql).map(|sql| api::is_complete(&sql))),
    function!("enable_callback_tracebacks(enable, /)", |enable: i32| connection::show_tracebacks(enable != 0)),
    constant!("sqlite_version", api::version()),
    // Threads may share the module, connections and cursors.
    constant!("threadsafety", 3),
    constant!("LEGACY_TRANSACTION_CONTROL", connection::LEGACY_TRANSACTION_CONTROL),
    class!(Connection),
    class!(cursor::Cursor),
    class!(row::Row),
    class!(blob::Blob),
];

/// **G.** Whether a value is this class itself.
fn is_the_class<M: Machine>(value: Val<M>, class: &Type) -> bool {
    value.is(Tag::Type) && M::default().branch(value.payload.eq(class.value().bits()))
}
