//! Python's objects and interpreter. **Internal to sqpyte: this API may change in any release.**
//!
//! The modules below are layers, in order. Each imports only from those before it, and calls a later one only through
//! the few functions in its `hooks` module. A builtin type's `layout` counts as part of `object`.
//! `tests/layers.rs` checks this.

#![deny(unsafe_code)]

mod algorithm;

mod object;

mod protocol;

mod native;

mod builtins;

pub mod interp;

pub mod modules;

mod hooks;

mod api;

pub use api::*;
