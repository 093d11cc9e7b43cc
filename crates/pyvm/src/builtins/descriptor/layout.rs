//! The payloads of `property`, `classmethod` and `staticmethod`.

use std::cell::Cell;

use crate::object::value::Slot;
use crate::{native_type, traverse};

pub(crate) struct Property {
    pub(crate) get: Slot,
    pub(crate) set: Slot,
    pub(super) delete: Slot,
    pub(super) doc: Slot,
    /// Empty until it has been given one.
    pub(super) name: Slot,
    /// The docstring is the getter's.
    pub(super) inherits_doc: Cell<bool>,
}

impl Default for Property {
    fn default() -> Property {
        let (get, set, delete, doc, inherits_doc) = Default::default();
        Property { get, set, delete, doc, name: Slot::empty(), inherits_doc }
    }
}

traverse!(Property: get, set, delete, doc, name);
native_type!(pub(crate) PROPERTY = Property, "property", &[], .subclassable());

pub(crate) struct ClassMethod(pub(crate) Slot);

pub(crate) struct StaticMethod(pub(crate) Slot);

traverse!(ClassMethod: 0);
traverse!(StaticMethod: 0);

native_type!(pub(crate) CLASS_METHOD = ClassMethod, "classmethod", &[], .subclassable().with_dict());

native_type!(pub(crate) STATIC_METHOD = StaticMethod, "staticmethod", &[], .subclassable().with_dict());
