//! Values from Rust's unit, options, vectors and tuples.

use crate::builtins::list::layout::List;
use crate::builtins::tuple::layout::Tuple;
use crate::object::value::Value;

impl From<()> for Value {
    #[inline]
    fn from((): ()) -> Value {
        Value::NONE
    }
}

impl From<&Value> for Value {
    #[inline]
    fn from(value: &Value) -> Value {
        value.clone()
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    #[inline]
    fn from(value: Option<T>) -> Value {
        value.map_or(Value::NONE, T::into)
    }
}

/// A list.
impl From<Vec<Value>> for Value {
    fn from(items: Vec<Value>) -> Value {
        List::from_vec(items).into()
    }
}

macro_rules! from_tuples {
    ($(($($item:ident $index:tt),+))*) => {$(
        impl<$($item: Into<Value>),+> From<($($item,)+)> for Value {
            #[inline]
            fn from(items: ($($item,)+)) -> Value {
                Tuple::new([$(items.$index.into()),+]).into()
            }
        }
    )*};
}
from_tuples!((A 0) (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) (A 0, B 1, C 2, D 3, E 4));
