//! Exact arithmetic, and the conversions between numbers and their digits.

pub(crate) mod digits;
pub(crate) mod exact;
pub(crate) mod parse;
