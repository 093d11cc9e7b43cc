//! The native modules that reach inside the object model.

mod abc;
pub(crate) mod builtins;
mod gc;
mod types;
pub(crate) mod weakref;

pub use abc::ABC;
pub use gc::GC;
pub use types::TYPES;
pub use weakref::WEAKREF;
