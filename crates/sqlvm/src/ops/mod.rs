//! The instructions, by subject. Each handler does what the opcode's entry in SQLite's manual says, for the cases that
//! are common, and gives `None` before its first effect to leave any other case to C.

pub(crate) mod aggregate;
pub(crate) mod arithmetic;
pub(crate) mod column;
pub(crate) mod compare;
pub(crate) mod control;
pub(crate) mod function;
pub(crate) mod record;
pub(crate) mod registers;
pub(crate) mod scan;
pub(crate) mod seek;
pub(crate) mod transaction;
