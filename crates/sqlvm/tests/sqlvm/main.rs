//! Checks our interpreter against SQLite's own loop, in every mode of the JIT.
//!
//! `SQLVM_CASES=100000 SQLVM_SEED=1 cargo test --release -p sqpyte-sqlvm` runs the random tests for longer.

mod client;
mod damage;
mod database;
mod generate;
mod random;
mod scripts;
mod shapes;
