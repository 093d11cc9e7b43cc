//! The values that a trace computes: words, conditions and floats. Integer arithmetic wraps.

use std::ops;

use super::Machine;
use crate::ir::{Binary, Op, Unary};

/// A 64-bit integer or address. An `i64` converts to a constant one, so `word + 8` works.
#[derive(Clone, Copy)]
pub struct Word<M: Machine> {
    pub(crate) value: i64,
    pub(crate) name: M::Name,
}

/// A condition. Act on it with [`Machine::branch`], or without a guard by [`Bool::select`].
#[derive(Clone, Copy)]
pub struct Bool<M: Machine>(Word<M>);

/// An IEEE double.
#[derive(Clone, Copy)]
pub struct Float<M: Machine>(Word<M>);

impl<M: Machine> From<i64> for Word<M> {
    #[inline]
    fn from(value: i64) -> Self {
        Word { value, name: M::LITERAL }
    }
}

impl<M: Machine> From<bool> for Bool<M> {
    #[inline]
    fn from(value: bool) -> Self {
        Bool((value as i64).into())
    }
}

impl<M: Machine> From<f64> for Float<M> {
    #[inline]
    fn from(value: f64) -> Self {
        let bits = value.to_bits() as i64;
        Float(Word::noted(Op::Real(bits), bits))
    }
}

macro_rules! comparisons {
    ($operand:ident: $($(#[$doc:meta])* $method:ident($a:ident, $b:ident) = $op:ident($x:ident, $y:ident);)*) => {$(
        $(#[$doc])*
        #[inline]
        pub fn $method(self, other: impl Into<$operand<M>>) -> Bool<M> {
            let ($a, $b) = (self.operand(), other.into().operand());
            $x.test(Binary::$op, $y)
        }
    )*};
}

impl<M: Machine> Word<M> {
    #[inline]
    pub(crate) fn noted(op: Op<Self>, value: i64) -> Self {
        Word { value, name: M::note(op, value) }
    }

    #[inline]
    fn operand(self) -> Self {
        self
    }

    #[inline]
    fn unary(self, op: Unary) -> Self {
        Word::noted(Op::Unary(op, self), op.apply(self.value))
    }

    #[inline]
    fn binary(self, op: Binary, other: Self) -> Self {
        Word::noted(Op::Binary(op, self, other), op.apply(self.value, other.value))
    }

    #[inline]
    pub(super) fn test(self, op: Binary, other: Self) -> Bool<M> {
        Bool(self.binary(op, other))
    }

    /// The present value, with no guard. The trace will meet other values, so use this only to choose between paths
    /// that are each right for any value, or that go on to check their choice.
    #[inline]
    pub fn peek(self) -> i64 {
        self.value
    }

    comparisons! { Word:
        eq(a, b) = Eq(a, b);
        ne(a, b) = Ne(a, b);
        lt(a, b) = Lt(a, b);
        le(a, b) = Le(a, b);
        gt(a, b) = Lt(b, a);
        ge(a, b) = Le(b, a);
        /// Unsigned `<`: one test for `0 <= self < other`.
        below(a, b) = Below(a, b);
        /// Unsigned `<=`.
        below_or_eq(a, b) = BelowOrEq(a, b);
    }

    /// Whether any bit of `mask` is set.
    #[inline]
    pub fn has(self, mask: impl Into<Word<M>>) -> Bool<M> {
        (self & mask).ne(0)
    }

    /// Shifts right, filling with zeros. (`>>` fills with the sign.) All shifts take their count modulo 64.
    #[inline]
    pub fn shr_unsigned(self, count: impl Into<Word<M>>) -> Self {
        self.binary(Binary::Shr, count.into())
    }

    #[inline]
    pub fn swap_bytes(self) -> Self {
        self.unary(Unary::SwapBytes)
    }

    /// 64 for zero.
    #[inline]
    pub fn leading_zeros(self) -> Self {
        self.unary(Unary::LeadingZeros)
    }

    /// 64 for zero.
    #[inline]
    pub fn trailing_zeros(self) -> Self {
        self.unary(Unary::TrailingZeros)
    }

    /// The nearest float.
    #[inline]
    pub fn to_float(self) -> Float<M> {
        Float(self.unary(Unary::ToFloat))
    }
}

impl<M: Machine> Bool<M> {
    /// 1 or 0.
    #[inline]
    pub fn word(self) -> Word<M> {
        self.0
    }

    /// Chooses without a branch.
    #[inline]
    pub fn select(self, yes: impl Into<Word<M>>, no: impl Into<Word<M>>) -> Word<M> {
        let (yes, no) = (yes.into(), no.into());
        Word::noted(Op::Select(self.0, yes, no), if self.0.value != 0 { yes.value } else { no.value })
    }

    /// Chooses between floats without a branch.
    #[inline]
    pub fn select_float(self, yes: Float<M>, no: Float<M>) -> Float<M> {
        Float::from_bits(self.select(yes.to_bits(), no.to_bits()))
    }
}

impl<M: Machine> Float<M> {
    #[inline]
    fn operand(self) -> Word<M> {
        self.0
    }

    #[inline]
    pub fn from_bits(bits: Word<M>) -> Self {
        Float(bits.unary(Unary::FromBits))
    }

    #[inline]
    pub fn to_bits(self) -> Word<M> {
        self.0.unary(Unary::ToBits)
    }

    /// Rounds towards zero. NaN and anything out of range give `i64::MIN`.
    #[inline]
    pub fn truncate(self) -> Word<M> {
        self.0.unary(Unary::Truncate)
    }

    #[inline]
    pub fn abs(self) -> Self {
        Float(self.0.unary(Unary::Abs))
    }

    #[inline]
    pub fn sqrt(self) -> Self {
        Float(self.0.unary(Unary::Sqrt))
    }

    #[inline]
    pub fn is_nan(self) -> Bool<M> {
        self.ne(self)
    }

    comparisons! { Float:
        eq(a, b) = FloatEq(a, b);
        /// The only comparison that holds for NaN.
        ne(a, b) = FloatNe(a, b);
        lt(a, b) = FloatLt(a, b);
        le(a, b) = FloatLe(a, b);
        gt(a, b) = FloatLt(b, a);
        ge(a, b) = FloatLe(b, a);
    }
}

macro_rules! operators {
    ($type:ident, $wrap:expr, $unwrap:expr; $($trait:ident $method:ident $op:ident),*) => {$(
        impl<M: Machine, T: Into<$type<M>>> ops::$trait<T> for $type<M> {
            type Output = Self;

            #[inline]
            fn $method(self, other: T) -> Self {
                $wrap($unwrap(self).binary(Binary::$op, $unwrap(other.into())))
            }
        }
    )*};
}

// `/` and `%` truncate, as in Rust. Guard against a zero divisor, and against `i64::MIN / -1`, first.
operators!(Word, Word::operand, Word::operand;
    Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, Rem rem Rem,
    BitAnd bitand And, BitOr bitor Or, BitXor bitxor Xor, Shl shl Shl, Shr shr Sar);
operators!(Float, Float, Float::operand; Add add FloatAdd, Sub sub FloatSub, Mul mul FloatMul, Div div FloatDiv);
operators!(Bool, Bool, Bool::word; BitAnd bitand And, BitOr bitor Or, BitXor bitxor Xor);

impl<M: Machine> ops::Neg for Word<M> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Word::from(0).binary(Binary::Sub, self)
    }
}

impl<M: Machine> ops::Not for Word<M> {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        self ^ -1
    }
}

impl<M: Machine> ops::Not for Bool<M> {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        self.0.eq(0)
    }
}

impl<M: Machine> ops::Neg for Float<M> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Float(self.0.unary(Unary::Negate))
    }
}
