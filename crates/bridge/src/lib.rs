//! Python with SQLite fused into it: the `sqlite3` and `sqpyte` modules, and a [`Runtime`] to run them in.
//!
//! This is the one crate of sqpyte whose API is meant for other programs.

#![deny(unsafe_code)]

mod embed;
mod sqlite;

pub use embed::{Config, Error, Exit, Jit, Object, Program, Runtime, Settings, Value};

/// The native modules that this crate adds to the standard library.
static MODULES: &[&sqpyte_pyvm::ModuleDef] = &[&sqlite::SQLITE3, &sqlite::SQPYTE];
