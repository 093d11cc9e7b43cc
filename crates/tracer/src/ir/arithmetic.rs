//! The pure operators, and what each computes. Both machines, the folder and the evaluator share these definitions.
//! Floats travel as their bits.

use super::Type;

macro_rules! operators {
    ($(#[$meta:meta])* $name:ident { $($variant:ident $text:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name {
            $($variant,)*
        }

        impl $name {
            #[cfg(test)]
            pub(crate) const ALL: &[$name] = &[$($name::$variant,)*];

            pub(crate) fn mnemonic(self) -> &'static str {
                match self {
                    $($name::$variant => $text,)*
                }
            }
        }
    };
}

operators!(Unary {
    SwapBytes "bswap", LeadingZeros "clz", TrailingZeros "ctz",
    ToFloat "to_float", Truncate "truncate", FromBits "from_bits", ToBits "to_bits",
    Negate "fneg", Abs "fabs", Sqrt "fsqrt",
});

operators!(
    /// Comparisons and overflow tests give 1 or 0.
    Binary {
        Add "add", Sub "sub", Mul "mul", Div "div", Rem "rem",
        And "and", Or "or", Xor "xor", Shl "shl", Shr "shr", Sar "sar",
        Eq "eq", Ne "ne", Lt "lt", Le "le", Below "below", BelowOrEq "below_eq",
        AddOverflows "add_overflows", SubOverflows "sub_overflows", MulOverflows "mul_overflows",
        FloatAdd "fadd", FloatSub "fsub", FloatMul "fmul", FloatDiv "fdiv",
        FloatEq "feq", FloatNe "fne", FloatLt "flt", FloatLe "fle",
    }
);

#[inline]
fn float(bits: i64) -> f64 {
    f64::from_bits(bits as u64)
}

#[inline]
fn bits(float: f64) -> i64 {
    float.to_bits() as i64
}

impl Unary {
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn apply(self, a: i64) -> i64 {
        match self {
            Unary::SwapBytes => a.swap_bytes(),
            Unary::LeadingZeros => a.leading_zeros() as i64,
            Unary::TrailingZeros => a.trailing_zeros() as i64,
            Unary::ToFloat => bits(a as f64),
            Unary::Truncate if float(a).abs() < -(i64::MIN as f64) => float(a) as i64,
            Unary::Truncate => i64::MIN,
            Unary::FromBits | Unary::ToBits => a,
            Unary::Negate => a ^ i64::MIN,
            Unary::Abs => a & i64::MAX,
            Unary::Sqrt => bits(float(a).sqrt()),
        }
    }

    /// The types of the operand and of the result.
    pub(crate) fn signature(self) -> (Type, Type) {
        match self {
            Unary::SwapBytes | Unary::LeadingZeros | Unary::TrailingZeros => (Type::Word, Type::Word),
            Unary::ToFloat | Unary::FromBits => (Type::Word, Type::Float),
            Unary::Truncate | Unary::ToBits => (Type::Float, Type::Word),
            Unary::Negate | Unary::Abs | Unary::Sqrt => (Type::Float, Type::Float),
        }
    }
}

impl Binary {
    /// A division that would trap gives 0 here. Guards keep machine code from reaching one.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn apply(self, a: i64, b: i64) -> i64 {
        match self {
            Binary::Add => a.wrapping_add(b),
            Binary::Sub => a.wrapping_sub(b),
            Binary::Mul => a.wrapping_mul(b),
            Binary::Div => a.checked_div(b).unwrap_or(0),
            Binary::Rem => a.checked_rem(b).unwrap_or(0),
            Binary::And => a & b,
            Binary::Or => a | b,
            Binary::Xor => a ^ b,
            Binary::Shl => a.wrapping_shl(b as u32),
            Binary::Shr => (a as u64).wrapping_shr(b as u32) as i64,
            Binary::Sar => a.wrapping_shr(b as u32),
            Binary::Eq => (a == b) as i64,
            Binary::Ne => (a != b) as i64,
            Binary::Lt => (a < b) as i64,
            Binary::Le => (a <= b) as i64,
            Binary::Below => ((a as u64) < b as u64) as i64,
            Binary::BelowOrEq => (a as u64 <= b as u64) as i64,
            Binary::AddOverflows => a.overflowing_add(b).1 as i64,
            Binary::SubOverflows => a.overflowing_sub(b).1 as i64,
            Binary::MulOverflows => a.overflowing_mul(b).1 as i64,
            Binary::FloatAdd => bits(float(a) + float(b)),
            Binary::FloatSub => bits(float(a) - float(b)),
            Binary::FloatMul => bits(float(a) * float(b)),
            Binary::FloatDiv => bits(float(a) / float(b)),
            Binary::FloatEq => (float(a) == float(b)) as i64,
            Binary::FloatNe => (float(a) != float(b)) as i64,
            Binary::FloatLt => (float(a) < float(b)) as i64,
            Binary::FloatLe => (float(a) <= float(b)) as i64,
        }
    }

    /// The types of the operands and of the result.
    pub(crate) fn signature(self) -> (Type, Type) {
        use Binary::*;
        match self {
            FloatAdd | FloatSub | FloatMul | FloatDiv => (Type::Float, Type::Float),
            FloatEq | FloatNe | FloatLt | FloatLe => (Type::Float, Type::Word),
            _ => (Type::Word, Type::Word),
        }
    }

    /// Whether the result is always 1 or 0.
    pub(crate) fn is_test(self) -> bool {
        use Binary::*;
        matches!(self, Eq | Ne | Lt | Le | Below | BelowOrEq | AddOverflows | SubOverflows | MulOverflows)
            || matches!(self, FloatEq | FloatNe | FloatLt | FloatLe)
    }

    pub(crate) fn commutes(self) -> bool {
        use Binary::*;
        matches!(self, Add | Mul | And | Or | Xor | Eq | Ne | AddOverflows | MulOverflows)
    }
}
