//! How native code runs a traceable rule: on the [`Direct`] machine, whose words are a value's own.

#![allow(unsafe_code)]

use std::mem::ManuallyDrop;

use sqpyte_tracer::{Direct, Float, Machine};

use crate::object::traced::val::Val;
use crate::object::value::Value;

impl Value {
    /// Borrows the value for a traceable rule.
    #[inline(always)]
    pub(crate) fn val(&self) -> Val<Direct> {
        Val::constant(self)
    }
}

impl Val<Direct> {
    /// Takes over the owned result of a traceable rule.
    #[inline(always)]
    pub(crate) fn into_value(self) -> Value {
        ManuallyDrop::into_inner(self.peek())
    }
}

/// Borrows a run of values for a traceable rule. The machine must not be recording.
#[inline(always)]
pub(crate) fn vals<M: Machine>(values: &[Value]) -> &[Val<M>] {
    assert_eq!(size_of::<Val<M>>(), size_of::<Value>());
    // SAFETY: words that carry no name are bare integers, so a `Val` is laid out as a value is.
    unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len()) }
}

/// The float that a traceable rule has computed.
#[inline(always)]
pub(crate) fn to_f64(float: Float<Direct>) -> f64 {
    f64::from_bits(float.to_bits().peek() as u64)
}
