//! Algorithms on text, as bytes or WTF-8.

pub(crate) mod case;
pub mod chars;
pub mod escape;
pub(crate) mod offsets;
pub(crate) mod scratch;
pub(crate) mod search;
pub(crate) mod spelling;
pub(crate) mod words;
pub mod wtf8;
