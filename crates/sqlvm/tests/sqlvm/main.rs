//! Checks our interpreter against SQLite's own loop, in every mode of the JIT.
//!
//! A `script` is text. `generate` makes random ones from the files in `grammar/`, a `database` performs their actions,
//! and `compare` looks for a difference from SQLite. `random` does that for many seeds, in `workers`.
//! `damage` and `memory` play such scripts on damaged files, and with failing allocations.

mod callbacks;
mod cell;
mod client;
mod compare;
mod damage;
mod database;
mod file;
mod generate;
mod memory;
mod random;
mod script;
mod scripts;
mod shapes;
mod workers;
