//! Integers and booleans. An integer that fits `i64` is always immediate.

use std::borrow::Cow;

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use crate::object::class::Flags;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::typedef::{TypeDef, tagged_type};
use crate::object::value::{Tag, Value};
use crate::{error, native_type, traverse};

/// The payload of an instance of a subclass of `int`: an exact `int`.
pub struct IntObject(pub Value);

/// An integer outside `i64`.
struct Big(BigInt);

traverse!(IntObject: 0);
traverse!(Big);

native_type!(pub INT = IntObject, "int", &[], .tagged(Tag::Int).subclassable().matches_self());
pub static BOOL: TypeDef = TypeDef::derived("bool", &INT).tagged(Tag::Bool);

// Big integers have a hidden class, which gives them their tag and destructor. `Value::class` answers `int`.
tagged_type!(BigInt, BIG = Big, "int", &[], .flag(Flags::HIDDEN));

/// A borrowed integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Int<'a> {
    Small(i64),
    /// Never within `i64`.
    Big(&'a BigInt),
}

impl<'a> Int<'a> {
    pub fn to_big(self) -> Cow<'a, BigInt> {
        match self {
            Int::Small(small) => Cow::Owned(small.into()),
            Int::Big(big) => Cow::Borrowed(big),
        }
    }

    pub fn is_negative(self) -> bool {
        match self {
            Int::Small(small) => small < 0,
            Int::Big(big) => big.sign() == num_bigint::Sign::Minus,
        }
    }

    /// The nearest `i64`.
    pub fn saturate(self) -> i64 {
        match self {
            Int::Small(small) => small,
            Int::Big(_) if self.is_negative() => i64::MIN,
            Int::Big(_) => i64::MAX,
        }
    }

    /// The nearest float, or `OverflowError`.
    pub fn to_f64(self) -> PyResult<f64> {
        match self {
            Int::Small(small) => Ok(small as f64),
            Int::Big(big) => (big.to_f64().filter(|float| float.is_finite()))
                .ok_or_else(|| error!(OverflowError, "int too large to convert to float")),
        }
    }
}

impl Value {
    /// The integer, if this is an `int`, a `bool` or an instance of a subclass.
    #[inline]
    pub fn as_int(&self) -> Option<Int<'_>> {
        match self.tag() {
            Tag::Int | Tag::Bool => Some(Int::Small(self.bits())),
            Tag::BigInt => self.exact::<Big>().map(|big| Int::Big(&big.0)),
            Tag::Object => self.boxed_int(),
            _ => None,
        }
    }

    fn boxed_int(&self) -> Option<Int<'_>> {
        self.downcast::<IntObject>()?.0.as_int()
    }

    /// As [`Value::as_int`], if the integer fits.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        match self.as_int()? {
            Int::Small(small) => Some(small),
            Int::Big(_) => None,
        }
    }

    /// The flag, if this is a `bool`.
    #[inline]
    pub fn as_bool(&self) -> Option<bool> {
        (self.tag() == Tag::Bool).then(|| self.bits() != 0)
    }
}

impl From<bool> for Value {
    #[inline(always)]
    fn from(flag: bool) -> Value {
        Value::immediate(Tag::Bool, flag.into())
    }
}

impl From<BigInt> for Value {
    fn from(big: BigInt) -> Value {
        big.to_i64().map_or_else(|| Ref::new(Big(big)).into(), Value::from)
    }
}

impl From<Int<'_>> for Value {
    fn from(int: Int) -> Value {
        match int {
            Int::Small(small) => small.into(),
            Int::Big(big) => big.clone().into(),
        }
    }
}

macro_rules! from_integers {
    ($($type:ty),*) => {$(
        impl From<$type> for Value {
            #[inline(always)]
            fn from(int: $type) -> Value {
                match TryInto::<i64>::try_into(int).ok() {
                    Some(small) => Value::immediate(Tag::Int, small),
                    None => Ref::new(Big(int.into())).into(),
                }
            }
        }
    )*};
}
from_integers!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);
