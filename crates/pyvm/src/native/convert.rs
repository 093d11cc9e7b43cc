//! Conversions between Python values and the parameters and results of Rust functions.

use crate::builtins::int::layout::Int;
use crate::builtins::string::layout::Str;
use crate::error;
use crate::object::args::{Args, Keywords};
use crate::object::buffer::Buffer;
use crate::object::class::Type;
use crate::object::def::Native;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::signature::Call;
use crate::object::value::{Tag, Value};

/// Where a value that is being converted came from, for the error message.
#[derive(Clone, Copy)]
pub struct Place<'a>(Option<(&'a Native, usize)>);

impl Place<'_> {
    /// The names of the function and of the parameter, if the value is an argument.
    pub fn names(self) -> Option<(&'static str, &'static str)> {
        let (native, index) = self.0?;
        Some((native.def.name(), native.signature().parameters.get(index)?.name))
    }

    /// "f() argument 1 must be `expected`, not int".
    #[cold]
    pub fn mismatch(self, expected: &str, value: &Value) -> PyErr {
        let given = if value.is_none() { "None".to_owned() } else { value.type_name() };
        match self.0 {
            Some((native, index)) => {
                error!(TypeError, "{} must be {expected}, not {given}", native.describe_argument(index))
            }
            None => error!(TypeError, "must be {expected}, not {given}"),
        }
    }
}

/// A Rust type that an argument can be converted to.
pub trait FromValue<'a>: Sized {
    fn from_value(value: &'a Value, place: Place) -> PyResult<Self>;
}

impl Value {
    /// Converts as for a parameter of type `T`.
    #[inline]
    pub fn extract<'a, T: FromValue<'a>>(&'a self) -> PyResult<T> {
        T::from_value(self, Place(None))
    }
}

macro_rules! from_value {
    ($([$($generic:ident)?] $type:ty => |$value:ident, $place:pat_param| $body:expr;)*) => {$(
        impl<'a, $($generic: Payload)?> FromValue<'a> for $type {
            #[inline]
            fn from_value($value: &'a Value, $place: Place) -> PyResult<Self> {
                $body
            }
        }
    )*};
}

from_value! {
    [] &'a Value => |value, _| Ok(value);
    [] Value => |value, _| Ok(value.clone());
    [] bool => |value, _| value.truth();
    [] f64 => |value, _| value.to_f64();
    [] isize => |value, _| value.to_isize();
    [] &'a str => |value, place| <&Str>::from_value(value, place)?.to_str();
    [] String => |value, place| <&str>::from_value(value, place).map(str::to_owned);
    [] Buffer => |value, _| value.buffer();
    [] &'a Type => |value, place| value.as_type().ok_or_else(|| place.mismatch("type", value));
    [T] &'a Obj<T> => |value, place| value.downcast().ok_or_else(|| place.mismatch(T::def().name, value));
    [T] &'a T => |value, place| <&Obj<T>>::from_value(value, place).map(|object| &**object);
    [T] Ref<T> => |value, place| <&Obj<T>>::from_value(value, place).map(Obj::to_ref);
}

#[cold]
fn to_wide(value: &Value) -> PyResult<i128> {
    use num_traits::{Signed, ToPrimitive};
    Ok(match value.index()?.as_int() {
        Some(Int::Big(big)) => big.to_i128().unwrap_or(if big.is_negative() { i128::MIN } else { i128::MAX }),
        Some(Int::Small(small)) => small.into(),
        None => 0,
    })
}

#[cold]
fn out_of_range(wide: i128, c_name: &str) -> PyErr {
    if wide < 0 && (c_name.starts_with("unsigned") || c_name == "size_t") {
        return error!(OverflowError, "can't convert negative int to unsigned");
    }
    error!(OverflowError, "Python int too large to convert to C {c_name}")
}

macro_rules! from_index {
    ($($type:ty: $c_name:literal),*) => {$(
        impl FromValue<'_> for $type {
            #[inline]
            fn from_value(value: &Value, _: Place) -> PyResult<Self> {
                let wide = if value.tag() == Tag::Int { value.bits().into() } else { to_wide(value)? };
                Self::try_from(wide).map_err(|_| out_of_range(wide, $c_name))
            }
        }
    )*};
}
from_index!(i64: "long", i32: "int", i16: "short", i8: "char", usize: "size_t", u64: "unsigned long");
from_index!(u32: "unsigned int", u16: "unsigned short", u8: "unsigned char");

/// A Rust type that a native function can take. `index` counts the named parameters so far.
pub trait Parameter<'a>: Sized {
    fn take(call: &Call<'a>, index: &mut usize) -> PyResult<Self>;
}

impl<'a> Call<'a> {
    #[inline]
    fn given(&self, index: usize) -> Option<&'a Value> {
        self.named.get(index).filter(|value| !value.is_empty())
    }

    fn default(&self, index: usize) -> PyResult<&'a Value> {
        let default = self.signature.parameters.get(index).map(|parameter| &parameter.default);
        default
            .filter(|value| !value.is_empty())
            .ok_or_else(|| error!(SystemError, "the signature {} does not fit its function", self.native.def.text))
    }

    fn defaults_to_none(&self, index: usize) -> bool {
        self.signature.parameters.get(index).is_some_and(|parameter| parameter.default.is_none())
    }
}

impl<'a, T: FromValue<'a>> Parameter<'a> for T {
    #[inline]
    fn take(call: &Call<'a>, index: &mut usize) -> PyResult<T> {
        let at = std::mem::replace(index, *index + 1);
        let value = match call.given(at) {
            Some(value) => value,
            None => call.default(at)?,
        };
        T::from_value(value, Place(Some((call.native, at))))
    }
}

impl<'a, T: FromValue<'a>> Parameter<'a> for Option<T> {
    #[inline]
    fn take(call: &Call<'a>, index: &mut usize) -> PyResult<Option<T>> {
        let at = std::mem::replace(index, *index + 1);
        match call.given(at) {
            Some(value) if !(value.is_none() && call.defaults_to_none(at)) => {
                T::from_value(value, Place(Some((call.native, at)))).map(Some)
            }
            _ => Ok(None),
        }
    }
}

impl<'a> Parameter<'a> for &'a [Value] {
    #[inline]
    fn take(call: &Call<'a>, _: &mut usize) -> PyResult<Self> {
        Ok(call.rest.positional)
    }
}

impl<'a> Parameter<'a> for Keywords<'a> {
    #[inline]
    fn take(call: &Call<'a>, _: &mut usize) -> PyResult<Self> {
        Ok(call.rest.keywords)
    }
}

impl<'a> Parameter<'a> for Args<'a> {
    #[inline]
    fn take(call: &Call<'a>, _: &mut usize) -> PyResult<Self> {
        Ok(call.rest)
    }
}

/// A Rust type that a native function can return.
pub trait IntoResult {
    fn into_result(self) -> PyResult;
}

impl<T> IntoResult for T
where
    Value: From<T>,
{
    #[inline]
    fn into_result(self) -> PyResult {
        Ok(Value::from(self))
    }
}

impl<T> IntoResult for PyResult<T>
where
    Value: From<T>,
{
    #[inline]
    fn into_result(self) -> PyResult {
        self.map(Value::from)
    }
}

/// A Rust function whose parameters are `P`.
pub trait Callable<'a, P> {
    fn invoke(self, call: &Call<'a>) -> PyResult;
}

macro_rules! callables {
    ($($first:ident $($rest:ident)*)?) => {
        impl<'a, Function, R: IntoResult, $($first: Parameter<'a>, $($rest: Parameter<'a>),*)?>
            Callable<'a, ($($first, $($rest),*)?)> for Function
        where
            Function: FnOnce($($first, $($rest),*)?) -> R,
        {
            #[inline]
            fn invoke(self, _call: &Call<'a>) -> PyResult {
                let _index = &mut 0;
                self($($first::take(_call, _index)?, $($rest::take(_call, _index)?),*)?).into_result()
            }
        }
        $(callables!($($rest)*);)?
    };
}
callables!(A B C D E F G H I J K L);

#[inline]
pub fn next<'a, T: FromValue<'a>>(
    function: impl FnOnce(T) -> PyResult<Option<Value>>,
    this: &'a Value,
) -> PyResult<Option<Value>> {
    function(this.extract()?)
}

#[inline]
pub fn get<'a, T: FromValue<'a>, R: IntoResult>(function: impl FnOnce(T) -> R, this: &'a Value) -> PyResult {
    function(this.extract()?).into_result()
}

/// What a setter takes.
pub trait Assigned<'a>: Sized {
    fn assigned(name: &str, value: Option<&'a Value>) -> PyResult<Self>;
}

impl<'a, T: FromValue<'a>> Assigned<'a> for T {
    fn assigned(name: &str, value: Option<&'a Value>) -> PyResult<T> {
        value.ok_or_else(|| error!(AttributeError, "cannot delete {name} attribute"))?.extract()
    }
}

impl<'a, T: FromValue<'a>> Assigned<'a> for Option<T> {
    fn assigned(_: &str, value: Option<&'a Value>) -> PyResult<Self> {
        value.map(Value::extract).transpose()
    }
}

#[inline]
pub fn set<'a, T: FromValue<'a>, V: Assigned<'a>, R: IntoResult>(
    function: impl FnOnce(T, V) -> R,
    name: &str,
    this: &'a Value,
    value: Option<&'a Value>,
) -> PyResult<()> {
    function(this.extract()?, V::assigned(name, value)?).into_result().map(drop)
}
