//! What every Python object is made of: values, counted references, classes, attribute storage and native entries.
//!
//! The `layout` modules of the builtin types belong to this layer too, since a class holds a dict of strings.

pub(crate) mod args;
pub(crate) mod attributes;
pub(crate) mod buffer;
pub(crate) mod class;
pub(crate) mod class_ref;
pub(crate) mod convert;
pub(crate) mod def;
pub(crate) mod destroy;
pub(crate) mod error;
pub(crate) mod gc;
mod hash;
pub(crate) mod held;
pub(crate) mod hooks;
pub(crate) mod limits;
pub(crate) mod lock;
pub(crate) mod manual;
pub(crate) mod observers;
pub(crate) mod reference;
pub(crate) mod safe_point;
pub(crate) mod signature;
pub(crate) mod special;
pub(crate) mod start;
pub(crate) mod thread;
pub(crate) mod threads;
pub(crate) mod traced;
pub(crate) mod traverse;
pub(crate) mod typedef;
pub(crate) mod value;
