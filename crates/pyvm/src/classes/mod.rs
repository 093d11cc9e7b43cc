//! The classes that the language itself is made of.

pub(crate) mod builtin;
pub(crate) mod cell;
pub(crate) mod code;
pub(crate) mod coroutine;
pub(crate) mod creation;
pub(crate) mod descriptors;
pub(crate) mod frame;
pub(crate) mod function;
pub(crate) mod generator;
pub(crate) mod metaclass;
pub(crate) mod module;
pub(crate) mod object;
pub(crate) mod pickling;
pub(crate) mod singletons;
pub(crate) mod traceback;

pub use metaclass::TYPE;
pub use object::OBJECT;

use crate::prelude::*;

/// `__get__` for a callable that becomes a method, as a function does.
pub const BIND_AS_METHOD: Def = method!("__get__(instance, owner=None, /)", |this: Value, instance: Value| {
    if instance.is_none() { this } else { function::Method::new(this, instance) }
});

/// `__class_getitem__` for a generic class.
pub const CLASS_GETITEM: Def = class_method!("__class_getitem__(item, /)", |class: Value, item: Value| {
    crate::types::generic_alias::new(class, &item)
});
