//! Arithmetic, comparison and truth on the values that need no call.

use sqpyte_tracer::{Bool, Effects, Float, Machine, Word, external};

use super::{Val, container, text};
use crate::prelude::*;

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

    /// **G.** The number as a float, if that loses nothing.
    #[inline(always)]
    fn to_exact_float(self) -> Option<Float<M>> {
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

    /// Negative on overflow.
    fn int_power(base: i64, exponent: u32) -> i64 where Effects::PURE => {
        base.checked_pow(exponent).unwrap_or(-1)
    }

    fn remainder(dividend: f64, divisor: f64) -> f64 where Effects::PURE => {
        dividend % divisor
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
        (a, b) => floats(m, op, a.to_float(), b.to_float()).map(Val::float),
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

#[inline(always)]
fn integers<M: Machine>(m: M, op: BinaryOp, a: Word<M>, b: Word<M>) -> Option<Val<M>> {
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
        BinaryOp::RShift if m.branch(b.below(64)) => a >> b,
        BinaryOp::LShift if m.branch(b.below(64)) && m.branch(((a << b) >> b).eq(a)) => a << b,
        BinaryOp::Pow if b.peek() == 2 && m.branch(b.eq(2)) => m.checked_mul(a, a)?,
        BinaryOp::Pow if m.branch(b.below(64)) => Some(int_power(m, a, b)).filter(|power| m.branch(power.ge(0)))?,
        BinaryOp::TrueDiv if m.branch(b.ne(0)) => {
            return Some(Val::float(Number::Int(a).to_exact_float()? / Number::Int(b).to_exact_float()?));
        }
        _ => return None,
    }))
}

#[inline(always)]
fn floats<M: Machine>(m: M, op: BinaryOp, a: Float<M>, b: Float<M>) -> Option<Float<M>> {
    match op {
        BinaryOp::Add => Some(a + b),
        BinaryOp::Sub => Some(a - b),
        BinaryOp::Mul => Some(a * b),
        BinaryOp::TrueDiv if m.branch(b.ne(0.0)) => Some(a / b),
        BinaryOp::Mod if m.branch(a.gt(0.0)) && m.branch(b.gt(0.0)) => Some(remainder(m, a, b)),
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
        (UnaryOp::Neg, Number::Float(float)) => Some(Val::float(-float)),
        (UnaryOp::Invert, Number::Int(int)) => Some(Val::int(!int)),
        (UnaryOp::Pos, _) => Some(value),
        _ => None,
    }
}

macro_rules! ordered {
    ($op:expr, $a:expr, $b:expr) => {
        match $op {
            CompareOp::Lt => $a.lt($b),
            CompareOp::Le => $a.le($b),
            CompareOp::Eq => $a.eq($b),
            CompareOp::Ne => $a.ne($b),
            CompareOp::Gt => $a.gt($b),
            CompareOp::Ge => $a.ge($b),
        }
    };
}

/// **G.** `left op right`, for numbers and strings, and for equality with `None`.
#[inline(always)]
pub(crate) fn compare<M: Machine>(m: M, op: CompareOp, left: Val<M>, right: Val<M>) -> Option<Bool<M>> {
    if left.peek_tag() == Tag::Int && right.peek_tag() == Tag::Int {
        let (a, b) = (left.expect(Tag::Int)?, right.expect(Tag::Int)?);
        return Some(ordered!(op, a, b));
    }
    compare_others(m, op, left, right)
}

#[inline]
fn compare_others<M: Machine>(m: M, op: CompareOp, left: Val<M>, right: Val<M>) -> Option<Bool<M>> {
    let is_equality = matches!(op, CompareOp::Eq | CompareOp::Ne);
    if let Some((a, b)) = Number::of(left).zip(Number::of(right)) {
        if let (Number::Int(a), Number::Int(b)) = (a, b) {
            return Some(ordered!(op, a, b));
        }
        let (a, b) = (a.to_exact_float()?, b.to_exact_float()?);
        return Some(ordered!(op, a, b));
    }
    if is_equality && let Some((a, b)) = left.expect(Tag::Tuple).zip(right.expect(Tag::Tuple)) {
        return Some(container::equal_tuples(m, a, b)? ^ (op == CompareOp::Ne));
    }
    let is_plain =
        |value: Val<M>| matches!(value.promote_tag(), Tag::None | Tag::Bool | Tag::Int | Tag::Float | Tag::Str);
    if !is_plain(left) || !is_plain(right) {
        return None;
    }
    let difference = match (left.peek_tag(), right.peek_tag()) {
        (Tag::Str, Tag::Str) => text::difference(m, left, right, is_equality),
        (a, b) if is_equality => m.word((a != b).into()),
        _ => return None,
    };
    Some(ordered!(op, difference, 0))
}

/// **G.** `bool(value)`, unless that calls a method.
#[inline(always)]
pub(crate) fn truth<M: Machine>(m: M, value: Val<M>) -> Option<Bool<M>> {
    match value.promote_tag() {
        Tag::Bool | Tag::Int => Some(value.payload.ne(0)),
        Tag::None => Some(false.into()),
        Tag::Float => Some(value.as_float().ne(0.0)),
        _ => container::len(m, value).map(|len| len.ne(0)).or_else(|| is_always_true(m, value).then(|| true.into())),
    }
}

#[inline(never)]
fn is_always_true<M: Machine>(m: M, value: Val<M>) -> bool {
    let class = value.class();
    class.watch(m) && class.special(Special::Bool).is_none() && class.special(Special::Len).is_none()
}
