//! Floats, which are immediate unless they are of a subclass.

pub(crate) mod nan;

use crate::object::value::{Tag, Value};
use crate::{native_type, traverse};

/// The payload of an instance of a subclass of `float`.
pub struct FloatObject(pub f64);
traverse!(FloatObject);
native_type!(pub FLOAT = FloatObject, "float", &[], .tagged(Tag::Float).subclassable().matches_self());

impl Value {
    /// The number, if this is a `float` or an instance of a subclass.
    #[inline]
    pub fn as_float(&self) -> Option<f64> {
        match self.tag() {
            Tag::Float => Some(match f64::from_bits(self.bits() as u64) {
                float if float.is_nan() => nan::plain(float.to_bits()),
                float => float,
            }),
            Tag::Object => self.downcast::<FloatObject>().map(|float| float.0),
            _ => None,
        }
    }
}

impl From<f64> for Value {
    /// Each NaN is a new object.
    #[inline(always)]
    fn from(float: f64) -> Value {
        Value::immediate(Tag::Float, if float.is_nan() { nan::identify(float) } else { float.to_bits() } as i64)
    }
}
