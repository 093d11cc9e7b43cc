//! The native modules that reach inside the object model.

pub(crate) mod abc;
pub(crate) mod builtins;
mod evaluation;
pub(crate) mod gc;
pub(crate) mod types;
pub(crate) mod weakref;

pub use crate::modules::abc::ABC;
pub use crate::modules::evaluation::Request as CompileRequest;
pub use crate::modules::gc::GC;
pub use crate::modules::types::TYPES;
pub use crate::modules::weakref::WEAKREF;
