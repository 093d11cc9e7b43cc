//! A callable that is bound to a receiver.

use crate::object::reference::Ref;
use crate::object::typedef::tagged_type;
use crate::object::value::Value;
use crate::traverse;

/// The payload of a bound method.
#[repr(C)]
pub(crate) struct Method {
    pub(crate) function: Value,
    pub(crate) receiver: Value,
}

traverse!(Method: function, receiver);
tagged_type!(Method, pub(crate) METHOD = Method, "method", &[], .weakrefs());

impl Method {
    #[inline]
    #[expect(clippy::new_ret_no_self, reason = "a method is only ever used as a value")]
    pub(crate) fn new(function: Value, receiver: Value) -> Value {
        Ref::new(Method { function, receiver }).into()
    }
}
