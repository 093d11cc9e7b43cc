//! Algorithms on numbers, bytes and slices, which know nothing of Python's objects.

pub(crate) mod arity;
pub(crate) mod hash;
pub(crate) mod hash_seed;
pub(crate) mod merge_sort;
pub(crate) mod number;
pub(crate) mod text;
