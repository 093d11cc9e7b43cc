//! A meta-tracing framework. **Internal to sqpyte: this API may change in any release.**
//!
//! An interpreter is written once, generic over [`Machine`]. Under [`Direct`] it is an ordinary interpreter. Under
//! [`Recorder`] the same code also leaves a trace, which is optimised and compiled to machine code.
//!
//! The folders follow a trace through its life: `machine` is what interpreters are written on, `record` makes the
//! `ir`, `opt` improves it, `codegen` compiles it, and [`driver`] decides when, and runs the result.

mod backend;
#[cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), unix))]
mod codegen;
pub mod driver;
#[cfg(all(test, unix))]
mod fuzz;
pub mod heap;
mod ir;
mod local;
mod machine;
mod opt;
mod record;
pub mod short;

pub use driver::{Activation, Kind, Options, Site, Watch};
pub use local::{Interpreter, Local};
#[doc(hidden)]
pub use machine::apart;
#[doc(hidden)]
pub use machine::call::{Argument, Callee, Pair, Returned};
pub use machine::{Bool, Class, Classes, Direct, Dual, Effects, Field, Float, Layout, Location, Machine, Width, Word};
pub use record::Recorder;
