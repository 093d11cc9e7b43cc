//! Python's integer operators: on machine words where the result fits, and otherwise on big integers.

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive, Zero};
use sqpyte_pycompile::bytecode::BinaryOp;
use sqpyte_tracer::Direct;

use crate::algorithm::number::exact::true_divide;
use crate::builtins::int::layout::Int;
use crate::object::error::PyResult;
use crate::object::limits::check_size;
use crate::object::value::{Tag, Value};
use crate::protocol::number::convert::division_by_zero;
use crate::protocol::number::long;
use crate::protocol::number::traced::integers;
use crate::{error, raise};

/// Fails unless an integer of so many bits could be made.
fn check_bits(bits: Option<u64>) -> PyResult<()> {
    match bits.filter(|&bits| bits < i64::MAX as u64) {
        Some(bits) => check_size((bits / 8) as usize, 2).map(drop),
        None => raise!(OverflowError, "too many digits in integer"),
    }
}

#[inline]
pub(crate) fn int_binary(op: BinaryOp, a: Int, b: Int) -> PyResult {
    if let (Int::Small(x), Int::Small(y)) = (a, b)
        && let Some(result) = integers(Direct, op, x.into(), y.into())
    {
        return Ok(result.into_value());
    }
    double_words(op, a, b).map_or_else(|| big_binary(op, a, b), Ok)
}

/// As [`int_binary`], for exact integers and work so short that it has no safe point.
#[inline]
pub(crate) fn brief_binary(op: BinaryOp, a: &Value, b: &Value) -> Option<Value> {
    let (a, b) = (brief(a)?, brief(b)?);
    int_binary(op, a, b).ok()
}

#[inline(always)]
pub(crate) fn brief(value: &Value) -> Option<Int<'_>> {
    matches!(value.tag(), Tag::Int | Tag::BigInt).then_some(())?;
    value.as_int().filter(|int| !matches!(int, Int::Big(big) if big.bits() > 1 << 17))
}

/// The sign and the magnitude, if that fits two words.
#[inline(always)]
fn double_word(int: Int) -> Option<(bool, u128)> {
    match int {
        Int::Small(small) => Some((small < 0, small.unsigned_abs().into())),
        Int::Big(big) => Some((big.is_negative(), big.magnitude().to_u128()?)),
    }
}

/// Hashes and generators of random numbers work just beyond one word, and need no big integer but their result.
fn double_words(op: BinaryOp, a: Int, b: Int) -> Option<Value> {
    let ((a_is_negative, a), (b_is_negative, b)) = (double_word(a)?, double_word(b)?);
    let signed = |is_negative: bool, magnitude: u128| match is_negative {
        true => 0_i128.checked_sub_unsigned(magnitude).map(Value::from),
        false => Some(magnitude.into()),
    };
    let sum = |b_is_negative| match a_is_negative == b_is_negative {
        true => signed(a_is_negative, a.checked_add(b)?),
        false => signed(if a < b { b_is_negative } else { a_is_negative }, a.abs_diff(b)),
    };
    let natural = match op {
        BinaryOp::Add => return sum(b_is_negative),
        BinaryOp::Sub => return sum(!b_is_negative),
        BinaryOp::Mul => return signed(a_is_negative != b_is_negative, a.checked_mul(b)?),
        BinaryOp::And if !b_is_negative => b & if a_is_negative { a.wrapping_neg() } else { a },
        BinaryOp::LShift if !b_is_negative && b < a.leading_zeros().into() => return signed(a_is_negative, a << b),
        _ if a_is_negative || b_is_negative => return None,
        BinaryOp::FloorDiv => a.checked_div(b)?,
        BinaryOp::Mod => a.checked_rem(b)?,
        BinaryOp::RShift => a.unbounded_shr(b.try_into().ok()?),
        BinaryOp::Or => a | b,
        BinaryOp::Xor => a ^ b,
        BinaryOp::Pow => a.checked_pow(b.try_into().ok()?)?,
        _ => return None,
    };
    Some(natural.into())
}

/// The rule for integers of any size.
fn big_binary(op: BinaryOp, left: Int, right: Int) -> PyResult {
    let (a, b) = (&*left.to_big(), &*right.to_big());
    let result = match op {
        BinaryOp::TrueDiv | BinaryOp::FloorDiv | BinaryOp::Mod if b.is_zero() => return Err(division_by_zero()),
        BinaryOp::LShift | BinaryOp::RShift if b.is_negative() => raise!(ValueError, "negative shift count"),
        BinaryOp::Add => a + b,
        BinaryOp::Sub => a - b,
        BinaryOp::Mul => long::multiply(a, b)?,
        BinaryOp::MatMul => return Ok(Value::NOT_IMPLEMENTED),
        BinaryOp::TrueDiv => match true_divide(a, b) {
            quotient if quotient.is_finite() => return Ok(quotient.into()),
            _ => raise!(OverflowError, "integer division result too large for a float"),
        },
        BinaryOp::FloorDiv => long::quotient(a, b)?,
        BinaryOp::Mod => long::divide(a, b)?.1,
        BinaryOp::Pow if b.is_negative() => return Value::from(left.to_f64()?).binary(op, &right.to_f64()?.into()),
        BinaryOp::Pow => {
            if a.bits() > 1 {
                check_size(b.to_usize().unwrap_or(usize::MAX) / 4, a.bits() as usize)?;
            }
            long::power(a, b.magnitude())?
        }
        BinaryOp::LShift if a.is_zero() => BigInt::ZERO,
        BinaryOp::LShift => {
            check_bits(b.to_u64().and_then(|count| count.checked_add(a.bits())))?;
            a << right.saturate()
        }
        BinaryOp::RShift => a >> right.saturate().min(a.bits() as i64),
        BinaryOp::And => a & b,
        BinaryOp::Or => a | b,
        BinaryOp::Xor => a ^ b,
    };
    Ok(result.into())
}

/// Three-argument `pow`.
pub(crate) fn int_power_mod(base: Int, exponent: Int, modulus: Int) -> PyResult {
    if let (Int::Small(base), Int::Small(exponent @ 0..), Int::Small(modulus @ 1..)) = (base, exponent, modulus) {
        let (base, modulus) = (base.rem_euclid(modulus) as u128, modulus as u128);
        let step = |power: u128, bit: u32| {
            let square = power * power % modulus;
            if exponent >> bit & 1 == 1 { square * base % modulus } else { square }
        };
        return Ok((0..i64::BITS - exponent.leading_zeros()).rev().fold(1 % modulus, step).into());
    }
    let (mut base, exponent, modulus) = (base.to_big().into_owned(), exponent.to_big(), modulus.to_big());
    if modulus.is_zero() {
        raise!(ValueError, "pow() 3rd argument cannot be 0");
    }
    if modulus.bits() == 1 {
        return Ok(0.into());
    }
    if exponent.is_negative() {
        let inverse = long::inverse(&base, &modulus.abs())?;
        base = inverse.ok_or_else(|| error!(ValueError, "base is not invertible for the given modulus"))?;
    }
    Ok(long::power_mod(&base, exponent.magnitude(), &modulus)?.into())
}
