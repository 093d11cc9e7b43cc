//! Truth, equality and ordering.

use std::cmp::Ordering;

use crate::prelude::*;

/// Whether `op` holds between two values in this order. Nothing but `!=` holds between unordered ones.
#[inline]
pub fn ordering_holds(op: CompareOp, ordering: Option<Ordering>) -> bool {
    ordering.map_or(op == CompareOp::Ne, |ordering| match op {
        CompareOp::Lt => ordering.is_lt(),
        CompareOp::Le => ordering.is_le(),
        CompareOp::Eq => ordering.is_eq(),
        CompareOp::Ne => ordering.is_ne(),
        CompareOp::Gt => ordering.is_gt(),
        CompareOp::Ge => ordering.is_ge(),
    })
}

fn swapped(op: CompareOp) -> CompareOp {
    use CompareOp::*;
    [Gt, Ge, Eq, Ne, Lt, Le][op as usize]
}

/// The order of two integers, floats or strings of the same exact type.
#[inline(always)]
fn plain_order(left: &Value, right: &Value) -> Option<Option<Ordering>> {
    Some(match (left.tag(), right.tag()) {
        (Tag::Int | Tag::Bool, Tag::Int | Tag::Bool) => Some(left.bits().cmp(&right.bits())),
        (Tag::Float, Tag::Float) => left.as_float().partial_cmp(&right.as_float()),
        (Tag::Str, Tag::Str) => Some(left.as_str()?.as_bytes().cmp(right.as_str()?.as_bytes())),
        _ => return None,
    })
}

/// `left == right`, if it can be decided without calling a method.
#[inline(always)]
pub(crate) fn plain_equals(left: &Value, right: &Value) -> Option<bool> {
    plain_equals_within(left, right, 4)
}

#[inline(always)]
fn plain_equals_within(left: &Value, right: &Value, depth: usize) -> Option<bool> {
    match (left.tag(), right.tag()) {
        (Tag::Str, Tag::Str) => Some(left.as_str() == right.as_str()),
        (Tag::Int | Tag::Bool, Tag::Int | Tag::Bool) => Some(left.bits() == right.bits()),
        _ => other_plain_equals(left, right, depth),
    }
}

fn other_plain_equals(left: &Value, right: &Value, depth: usize) -> Option<bool> {
    let family = |value: &Value| match value.tag() {
        Tag::Int | Tag::Bool | Tag::Float | Tag::BigInt => Some(Tag::Int),
        tag @ (Tag::None | Tag::Str | Tag::Tuple) => Some(tag),
        _ => None,
    };
    match (family(left)?, family(right)?) {
        (Tag::None, Tag::None) => Some(true),
        (Tag::Tuple, Tag::Tuple) => {
            let (left, right) = (left.exact::<Tuple>()?.as_slice(), right.exact::<Tuple>()?.as_slice());
            for (a, b) in left.iter().zip(right) {
                if !a.is(b) && !plain_equals_within(a, b, depth.checked_sub(1)?)? {
                    return Some(false);
                }
            }
            Some(left.len() == right.len())
        }
        (a, b) if a != b => Some(false),
        _ => plain_order(left, right).map(|ordering| ordering == Some(Ordering::Equal)),
    }
}

impl Value {
    /// `bool(self)`.
    #[inline]
    pub fn truth(&self) -> PyResult<bool> {
        match self.tag() {
            Tag::None | Tag::Bool | Tag::Int => Ok(self.bits() != 0),
            _ => self.other_truth(),
        }
    }

    fn other_truth(&self) -> PyResult<bool> {
        if let Some(len) = self.plain_len() {
            return Ok(len != 0);
        }
        match self.call_special(Special::Bool, &[])? {
            Some(result) => result
                .as_bool()
                .ok_or_else(|| error!(TypeError, "__bool__ should return bool, returned {}", result.type_name())),
            None => Ok(self.class().special(Special::Len).is_none() || self.len()? != 0),
        }
    }

    /// Equality as containers test it: identity first, then `==`.
    #[inline]
    pub fn equals(&self, other: &Value) -> PyResult<bool> {
        if self.is(other) {
            return Ok(true);
        }
        plain_equals(self, other).map_or_else(|| self.rich_compare(CompareOp::Eq, other, false)?.truth(), Ok)
    }

    /// `self op other`.
    #[inline]
    pub fn compare(&self, op: CompareOp, other: &Value) -> PyResult {
        match plain_order(self, other) {
            Some(ordering) => Ok(ordering_holds(op, ordering).into()),
            None => self.rich_compare(op, other, false),
        }
    }

    /// `bool(self op other)`.
    #[inline]
    pub fn compare_bool(&self, op: CompareOp, other: &Value) -> PyResult<bool> {
        match plain_order(self, other) {
            Some(ordering) => Ok(ordering_holds(op, ordering)),
            None => self.rich_compare(op, other, false)?.truth(),
        }
    }

    /// Compares by the methods. With `has_declined`, the first choice has been tried already.
    pub(crate) fn rich_compare(&self, op: CompareOp, other: &Value, has_declined: bool) -> PyResult {
        check_recursion(" in comparison")?;
        let mut attempts = [(self, op, other), (other, swapped(op), self)];
        if !other.class().is(self.class()) && other.is_instance(self.class()) {
            attempts.reverse();
        }
        for (receiver, op, argument) in attempts.into_iter().skip(has_declined.into()) {
            let result = receiver.call_special(Special::comparison(op), std::slice::from_ref(argument))?;
            if let Some(result) = result.filter(|result| !result.is_not_implemented()) {
                return Ok(result);
            }
        }
        match op {
            CompareOp::Eq => Ok(self.is(other).into()),
            CompareOp::Ne => Ok((!self.is(other)).into()),
            _ => raise!(
                TypeError,
                "'{}' not supported between instances of '{}' and '{}'",
                ["<", "<=", "==", "!=", ">", ">="][op as usize],
                self.type_name(),
                other.type_name()
            ),
        }
    }
}

/// The six comparison methods, from a function that takes the receiver, the other value and a `CompareOp`.
/// It expands to a table of its own.
#[macro_export]
macro_rules! comparisons {
    ($receiver:ty, $compare:expr) => {
        $crate::comparisons!(@table $receiver, $compare, "__lt__" Lt "__le__" Le "__eq__" Eq "__ne__" Ne "__gt__" Gt "__ge__" Ge)
    };
    (@table $receiver:ty, $compare:expr, $($name:literal $op:ident)*) => {
        &[$($crate::method!(concat!($name, "(other, /)"), |this: $receiver, other: &$crate::Value| {
            $compare(this, other, $crate::CompareOp::$op)
        })),*]
    };
}
