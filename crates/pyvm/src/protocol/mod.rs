//! Python's operations on any value, as methods of `Value`.
//!
//! Each decides the common exact types by their tags, and otherwise calls the special method. A `traced` module has
//! the part that is generic over the machine, which native callers run too.

pub(crate) mod attribute;
pub(crate) mod audit;
pub(crate) mod buffer;
pub(crate) mod call;
pub(crate) mod compare;
pub(crate) mod container;
pub(crate) mod finalize;
pub(crate) mod hash;
pub(crate) mod hooks;
pub(crate) mod import;
pub(crate) mod instance;
pub(crate) mod iterate;
pub(crate) mod number;
pub(crate) mod operator;
pub(crate) mod shadowing;
pub(crate) mod sort;
pub(crate) mod text;
