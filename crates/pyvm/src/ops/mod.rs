//! Python's operations on any value, as methods of [`Value`](crate::Value).
//!
//! Each decides the common exact types by their tags, and otherwise calls the special method.

pub(crate) mod attribute;
pub(crate) mod buffer;
pub(crate) mod call;
pub(crate) mod compare;
pub(crate) mod container;
pub(crate) mod hash;
pub(crate) mod hash_seed;
pub(crate) mod instance;
pub(crate) mod lookup;
pub(crate) mod number;
pub(crate) mod operator;
pub(crate) mod text;
