//! References from the words that traceable code passes to an external function.

use std::mem::ManuallyDrop;

use crate::object::reference::Obj;
use crate::object::value::Value;

/// The value that an external function was lent as two words.
#[inline(always)]
pub fn lent(tag: i64, payload: i64) -> ManuallyDrop<Value> {
    // SAFETY: traceable code passes the words of a value that outlives the call.
    ManuallyDrop::new(unsafe { Value::from_words(tag, payload) })
}

/// The object that an external function was lent.
#[inline(always)]
#[expect(clippy::not_unsafe_ptr_arg_deref, reason = "traceable code is trusted with addresses throughout")]
pub fn lent_object<'a, T>(object: *const Obj<T>) -> &'a Obj<T> {
    // SAFETY: traceable code passes an object of this type that outlives the call.
    unsafe { &*object }
}
