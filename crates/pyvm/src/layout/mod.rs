//! The memory layouts of the builtin data types, with their constructors and the operations that
//! the interpreter needs. Their Python methods are in `types`.

pub(crate) mod dict;
mod dict_table;
pub(crate) mod globals;
pub(crate) mod iterators;
pub(crate) mod list;
pub(crate) mod nan;
pub(crate) mod number;
pub(crate) mod string;
pub(crate) mod tuple;
