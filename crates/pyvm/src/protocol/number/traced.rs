//! Arithmetic on machine integers and floats. The interpreter, traces and the methods of `int` and `float` all run
//! these rules. What they decline is a big integer, a complex number or an error.

use sqpyte_pycompile::bytecode::{BinaryOp, UnaryOp};
use sqpyte_tracer::{Effects, Float, Machine, Word, external};

use crate::algorithm::number::exact::{float_floor_div, float_mod};
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::compare::traced::truth;

/// Every integer up to this magnitude is exactly a float.
const EXACT: i64 = 1 << 53;

#[derive(Clone, Copy)]
pub(crate) enum Number<M: Machine> {
    Int(Word<M>),
    Float(Float<M>),
}

impl<M: Machine> Number<M> {
    /// **G.** An exact `int`, `bool` or `float`.
    #[inline(always)]
    pub(crate) fn of(value: Val<M>) -> Option<Self> {
        if let Some(int) = value.expect(Tag::Int) {
            Some(Number::Int(int))
        } else if value.expect(Tag::Float).is_some() {
            Some(Number::Float(value.as_float()))
        } else {
            value.expect(Tag::Bool).map(Number::Int)
        }
    }

    #[inline(always)]
    pub(crate) fn to_float(self) -> Float<M> {
        match self {
            Number::Int(int) => int.to_float(),
            Number::Float(float) => float,
        }
    }

    /// **G.** The whole part, if it fits a word.
    #[inline(always)]
    pub(crate) fn truncate(self) -> Option<Word<M>> {
        match self {
            Number::Int(int) => Some(int),
            Number::Float(float) => Some(float.truncate()).filter(|int| M::default().branch(int.ne(i64::MIN))),
        }
    }

    /// **G.** The magnitude, if it fits a word.
    #[inline(always)]
    pub(crate) fn abs(self) -> Option<Val<M>> {
        Some(match self {
            Number::Int(int) => Val::int(int.lt(0).select(M::default().checked_sub(0.into(), int)?, int)),
            Number::Float(float) => Val::new_float(float.abs()),
        })
    }

    /// **G.** The number as a float, if that loses nothing.
    #[inline(always)]
    pub(crate) fn to_exact_float(self) -> Option<Float<M>> {
        match self {
            Number::Int(int) => M::default().branch((int + EXACT).below_or_eq(2 * EXACT)).then(|| int.to_float()),
            Number::Float(float) => Some(float),
        }
    }
}

external! {
    fn power(base: f64, exponent: f64) -> f64 where Effects::PURE => {
        base.powf(exponent)
    }

    /// `i64::MIN` on overflow.
    fn int_power(base: i64, exponent: u32) -> i64 where Effects::PURE => {
        base.checked_pow(exponent).unwrap_or(i64::MIN)
    }

    fn remainder(dividend: f64, divisor: f64) -> f64 where Effects::PURE => {
        float_mod(dividend, divisor)
    }

    fn quotient(dividend: f64, divisor: f64) -> f64 where Effects::PURE => {
        float_floor_div(dividend, divisor)
    }
}

/// **G.** `left op right`, for numbers whose result is immediate.
#[inline(always)]
pub(crate) fn arithmetic<M: Machine>(m: M, op: BinaryOp, left: Val<M>, right: Val<M>) -> Option<Val<M>> {
    if left.peek_tag() == Tag::Int && right.peek_tag() == Tag::Int {
        return integers(m, op, left.expect(Tag::Int)?, right.expect(Tag::Int)?);
    }
    match (Number::of(left)?, Number::of(right)?) {
        (Number::Int(a), Number::Int(b)) => with_bool(m, op, a, b, left.peek_tag() == right.peek_tag()),
        (a, b) => floats(m, op, a.to_float(), b.to_float()).map(Val::new_float),
    }
}

/// **G.** Integer `//` and `%` by a constant power of two, which round as a shift does.
pub(crate) fn by_constant<M: Machine>(op: BinaryOp, left: Val<M>, constant: Val<M>) -> Option<Val<M>> {
    let divisor = constant.expect(Tag::Int)?.peek();
    match op {
        _ if divisor <= 0 || divisor.count_ones() != 1 => None,
        BinaryOp::FloorDiv => Some(Val::int(left.expect(Tag::Int)? >> i64::from(divisor.trailing_zeros()))),
        BinaryOp::Mod => Some(Val::int(left.expect(Tag::Int)? & (divisor - 1))),
        _ => None,
    }
}

#[inline(never)]
fn with_bool<M: Machine>(m: M, op: BinaryOp, a: Word<M>, b: Word<M>, both: bool) -> Option<Val<M>> {
    let stays_bool = both && matches!(op, BinaryOp::And | BinaryOp::Or | BinaryOp::Xor);
    integers(m, op, a, b).map(|result| if stays_bool { Val::of(Tag::Bool, result.payload) } else { result })
}

/// **G.** `a op b`, unless that is big or an error.
#[inline(always)]
pub(crate) fn integers<M: Machine>(m: M, op: BinaryOp, a: Word<M>, b: Word<M>) -> Option<Val<M>> {
    Some(Val::int(match op {
        BinaryOp::Add => m.checked_add(a, b)?,
        BinaryOp::Sub => m.checked_sub(a, b)?,
        BinaryOp::Mul => m.checked_mul(a, b)?,
        BinaryOp::And => a & b,
        BinaryOp::Or => a | b,
        BinaryOp::Xor => a ^ b,
        // Truncation rounds a negative quotient up, and leaves a negative remainder.
        BinaryOp::FloorDiv if m.branch(b.gt(0)) => a / b + ((a % b) >> 63),
        BinaryOp::Mod if m.branch(b.gt(0)) => a % b + (((a % b) >> 63) & b),
        BinaryOp::FloorDiv if m.branch(b.lt(-1)) => a / b + (-(a % b) >> 63),
        BinaryOp::Mod if m.branch(b.lt(-1)) => a % b + ((-(a % b) >> 63) & b),
        BinaryOp::RShift if m.branch(b.below(64)) => a >> b,
        BinaryOp::RShift if m.branch(b.gt(0)) => a >> 63,
        BinaryOp::LShift if m.branch(b.below(64)) && m.branch(((a << b) >> b).eq(a)) => a << b,
        BinaryOp::Pow if b.peek() == 2 && m.branch(b.eq(2)) => m.checked_mul(a, a)?,
        BinaryOp::Pow if m.branch(b.below(64)) => {
            Some(int_power(m, a, b)).filter(|power| m.branch(power.ne(i64::MIN)))?
        }
        BinaryOp::TrueDiv if m.branch(b.ne(0)) => {
            return Some(Val::float(Number::Int(a).to_exact_float()? / Number::Int(b).to_exact_float()?));
        }
        _ => return None,
    }))
}

/// **G.** `a op b`, unless that divides by zero or is a power with no finite result.
#[inline(always)]
pub(crate) fn floats<M: Machine>(m: M, op: BinaryOp, a: Float<M>, b: Float<M>) -> Option<Float<M>> {
    match op {
        BinaryOp::Add => Some(a + b),
        BinaryOp::Sub => Some(a - b),
        BinaryOp::Mul => Some(a * b),
        BinaryOp::TrueDiv if m.branch(b.ne(0.0)) => Some(a / b),
        BinaryOp::FloorDiv if m.branch(b.ne(0.0)) => Some(quotient(m, a, b)),
        BinaryOp::Mod if m.branch(b.ne(0.0)) => Some(remainder(m, a, b)),
        // Every case that raises, or is complex, has no finite result.
        BinaryOp::Pow => Some(power(m, a, b)).filter(|result| m.branch(result.abs().lt(f64::INFINITY))),
        _ => None,
    }
}

/// **G.** `op value`.
#[inline(always)]
pub(crate) fn unary<M: Machine>(m: M, op: UnaryOp, value: Val<M>) -> Option<Val<M>> {
    if op == UnaryOp::Not {
        return Some(Val::bool(!truth(m, value)?));
    }
    match (op, Number::of(value).filter(|_| value.peek_tag() != Tag::Bool)?) {
        (UnaryOp::Neg, Number::Int(int)) => m.checked_sub(0.into(), int).map(Val::int),
        (UnaryOp::Neg, Number::Float(float)) => Some(Val::new_float(-float)),
        (UnaryOp::Invert, Number::Int(int)) => Some(Val::int(!int)),
        (UnaryOp::Pos, _) => Some(value),
        _ => None,
    }
}
