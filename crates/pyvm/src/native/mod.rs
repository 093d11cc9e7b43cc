//! How a plain typed Rust function becomes a Python function, method or attribute.
//!
//! A macro pairs the function with its signature, written as Python text, in a static `Def`. The text is parsed on the
//! first call. Binding arguments and wording errors is shared code; all that is generic is one conversion for each
//! parameter, chosen by its Rust type.

pub(crate) mod convert;
pub(crate) mod macros;
pub(crate) mod shortcut;
