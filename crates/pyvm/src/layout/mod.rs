//! The memory layouts of the builtin data types, with their constructors and the operations that
//! the interpreter needs. Their Python methods are in `types`.

pub(crate) mod dict;
pub(crate) mod globals;
pub(crate) mod iterators;
pub(crate) mod list;
pub(crate) mod number;
pub(crate) mod string;
pub(crate) mod tuple;
