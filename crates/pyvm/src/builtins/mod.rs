//! The builtin types and functions, one module for each.
//!
//! A type that earlier layers need has a `layout` module, which belongs to the object core: its payload, its
//! constructors, and its fields as traces see them. The rest of the folder has its Python methods and their intrinsics.

pub(crate) mod bool;
pub(crate) mod bytearray;
pub(crate) mod bytes;
pub(crate) mod cell;
pub(crate) mod class;
pub(crate) mod code;
pub mod codec;
pub(crate) mod complex;
pub(crate) mod descriptor;
pub(crate) mod dict;
pub(crate) mod exception;
pub(crate) mod float;
pub(crate) mod format;
pub(crate) mod functions;
pub(crate) mod generic_alias;
pub(crate) mod hooks;
pub(crate) mod int;
pub(crate) mod iterator;
pub(crate) mod list;
pub(crate) mod mappingproxy;
pub(crate) mod memoryview;
pub(crate) mod method;
pub(crate) mod module;
pub(crate) mod native_function;
pub(crate) mod object;
pub(crate) mod range;
pub(crate) mod record;
pub(crate) mod reduce;
pub mod sequence;
pub(crate) mod set;
pub(crate) mod singleton;
pub(crate) mod slice;
pub(crate) mod string;
pub(crate) mod tuple;
pub(crate) mod union;
