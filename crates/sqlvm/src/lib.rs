//! SQLite's bytecode interpreter, written on a meta-tracer. **Internal to sqpyte: this API may change in any release.**
//!
//! SQLite keeps its parser, planner, pager and B-tree writes. We replace the loop that runs its bytecode, and work on
//! its own structs, so that any instruction, or any rare case of one, can be handed back to its C.
//!
//! A host owns a [`Statement`], and reaches it from traceable code through a [`Handle`]. `program` decodes and
//! interns the bytecode, `run` dispatches it to the handlers in `ops`, which see SQLite's memory through `view`, and
//! call `native` for what is not worth tracing. `storage` lies under SQLite's pager.

// Opcodes and flags keep the names that SQLite gives them.
#![allow(non_upper_case_globals)]

mod fallback;
mod handle;
mod host;
mod native;
mod ops;
mod program;
mod run;
mod statement;
mod storage;
mod sys;
mod view;

use std::cell::Cell;

pub use handle::{Handle, Parameters, Row, Step};
pub use host::{Call, Host, Return, fail_call, register_host};
pub use libsqlite3_sys as ffi;
pub use program::{discard_idle_programs, program_count};
pub use statement::{Statement, statement_count};
pub use storage::vfs;
pub use view::{Bytes, CLASSES, CONTENT, Connection, Value};

/// How this thread runs statements.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Run them in SQLite's own loop.
    pub stock: bool,
    /// Open files with SQLite's own VFS.
    pub stock_storage: bool,
    /// Keep them out of their callers' traces, and host functions out of theirs.
    pub no_inline: bool,
    /// Never forward a register's type flags from one instruction to the next.
    pub no_flags: bool,
}

sqpyte_tracer::interpreter_local! {
    static OPTIONS: Cell<Options> = const { Cell::new(Options { stock: false, stock_storage: false, no_inline: false, no_flags: false }) };
}

/// Sets this thread's options. Call it before preparing any statement.
pub fn configure(options: Options) {
    OPTIONS.set(options);
}

/// This thread's options.
pub fn options() -> Options {
    OPTIONS.get()
}
