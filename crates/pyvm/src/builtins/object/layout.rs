//! The definition of `object`, whose payload is empty.

use crate::{native_type, traverse};

/// The payload of a class with no native data.
pub(crate) struct Object;

traverse!(Object);
native_type!(pub OBJECT = Object, "object", &[], .subclassable()
    .doc("The base class of the class hierarchy.\n\nWhen called, it accepts no arguments and returns a new featureless\n\
          instance that has no instance attributes and cannot be given any.\n"));
