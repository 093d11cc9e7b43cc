//! Truth, equality and ordering.

pub(crate) mod real;
pub(crate) mod traced;

use std::cmp::Ordering;

use sqpyte_pycompile::bytecode::CompareOp;
use sqpyte_tracer::{Direct, Machine};

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::dict::layout::DICT;
use crate::builtins::float::layout::FLOAT;
use crate::builtins::int::layout::INT;
use crate::builtins::list::layout::LIST;
use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::STR;
use crate::builtins::tuple::layout::{TUPLE, Tuple};
use crate::error;
use crate::object::class::Type;
use crate::object::error::PyResult;
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::protocol::compare::real::Real;
use crate::protocol::compare::traced::{Comparable, Comparands, compare, truth};
use crate::protocol::operator::Operator;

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

/// The order of two exact numbers or two exact strings. The inner `None` is for a NaN.
#[inline(always)]
fn scalar_order(left: &Value, right: &Value) -> Option<Option<Ordering>> {
    match Comparands::of(Direct, left.val(), right.val(), false) {
        Some(comparands) => Some(comparands.order()),
        None => wide_order(left, right),
    }
}

/// The order of two exact numbers of which one is too large for [`Comparands`].
#[inline(never)]
fn wide_order(left: &Value, right: &Value) -> Option<Option<Ordering>> {
    let exact = |value| Real::of(value).filter(|_| Comparable::of(value.tag()) == Some(Comparable::Number));
    Some(exact(left)?.order(exact(right)?))
}

/// The order of two values, if they have one that no method needs to be asked for.
#[inline]
pub fn compare_plain(left: &Value, right: &Value) -> Option<Ordering> {
    compare_nested(left, right, 3)
}

#[inline(always)]
fn compare_nested(left: &Value, right: &Value, depth: usize) -> Option<Ordering> {
    match left.exact::<Tuple>() {
        Some(left) => compare_tuples(left, right.exact::<Tuple>()?, depth.checked_sub(1)?),
        None => scalar_order(left, right)?,
    }
}

fn compare_tuples(left: &Tuple, right: &Tuple, depth: usize) -> Option<Ordering> {
    for (a, b) in left.as_slice().iter().zip(right.as_slice()).filter(|(a, b)| !a.is(b)) {
        match compare_nested(a, b, depth)? {
            Ordering::Equal => {}
            unequal => return Some(unequal),
        }
    }
    Some(left.len().cmp(&right.len()))
}

/// `left == right`, if it can be decided without calling a method.
#[inline(always)]
pub(crate) fn plain_equals(left: &Value, right: &Value) -> Option<bool> {
    plain_equals_within(left, right, 6)
}

#[inline(always)]
fn plain_equals_within(left: &Value, right: &Value, depth: usize) -> Option<bool> {
    match (left.tag(), right.tag()) {
        (Tag::Str, Tag::Str) => Some(left.as_str() == right.as_str()),
        (Tag::Int | Tag::Bool, Tag::Int | Tag::Bool) => Some(left.bits() == right.bits()),
        _ => other_plain_equals(left, right, depth),
    }
}

/// The group whose `==` a value has, by its type or by what its class inherits.
#[inline(always)]
fn equality_group(value: &Value) -> Option<Comparable> {
    Comparable::of(value.tag()).or_else(|| inherited_group(value.class()))
}

#[inline(never)]
fn inherited_group(class: &Type) -> Option<Comparable> {
    match class {
        class if class.equals_by_identity() => Some(Comparable::Identity),
        class if class.inherits(Special::Eq, &TUPLE) && class.has_payload(&TUPLE) => Some(Comparable::Tuple),
        class if class.inherits(Special::Eq, &STR) && class.has_payload(&STR) => Some(Comparable::Str),
        class if class.inherits(Special::Eq, &INT) && class.has_payload(&INT) => Some(Comparable::Number),
        _ => None,
    }
}

fn other_plain_equals(left: &Value, right: &Value, depth: usize) -> Option<bool> {
    let Some(groups) = equality_group(left).and_then(|group| Some((group, equality_group(right)?))) else {
        if let Some((left, right)) = left.exact::<Bytes>().zip(right.exact::<Bytes>()) {
            return Some(left.as_bytes() == right.as_bytes());
        }
        return (left.class().is(right.class()) && !left.class().is_heap())
            .then(|| (left.class().def.plain_key?.equals)(left, right))?;
    };
    match groups {
        (Comparable::Identity, Comparable::Identity) => Some(left.is(right)),
        (Comparable::Str, Comparable::Str) => Some(left.as_str()? == right.as_str()?),
        (Comparable::Tuple, Comparable::Tuple) => {
            let (left, right) = (left.downcast::<Tuple>()?.as_slice(), right.downcast::<Tuple>()?.as_slice());
            for (a, b) in left.iter().zip(right) {
                if !a.is(b) && !plain_equals_within(a, b, depth.checked_sub(1)?)? {
                    return Some(false);
                }
            }
            Some(left.len() == right.len())
        }
        (Comparable::Number, Comparable::Number) => {
            Some(Real::of(left)?.order(Real::of(right)?) == Some(Ordering::Equal))
        }
        (a, b) => a.settles_equality(b),
    }
}

/// The truth that a `__bool__` has given.
pub(crate) fn checked_bool(result: &Value) -> PyResult<bool> {
    result.as_bool().ok_or_else(|| error!(TypeError, "__bool__ should return bool, returned {}", result.type_name()))
}

impl Type {
    /// Whether `==` is `object`'s, and no builtin of a [`Comparable`] group would take an instance for its own kind.
    fn equals_by_identity(&self) -> bool {
        self.inherits(Special::Eq, &OBJECT)
            && ![&INT, &FLOAT, &STR, &TUPLE, &LIST, &DICT].into_iter().any(|def| self.has_payload(def))
    }

    /// The method that decides whether an instance is true. With none, it is.
    #[inline]
    pub(crate) fn truth_method(&self) -> Option<Special> {
        [Special::Bool, Special::Len].into_iter().find(|&which| self.special(which).is_some())
    }
}

impl Value {
    /// `bool(self)`.
    #[inline]
    pub fn truth(&self) -> PyResult<bool> {
        truth(Direct, self.val()).map_or_else(|| self.truth_by_method(), |is_true| Ok(Direct.branch(is_true)))
    }

    fn truth_by_method(&self) -> PyResult<bool> {
        if self.class().truth_method() == Some(Special::Len) {
            return Ok(self.len()? != 0);
        }
        checked_bool(&self.call_special(Special::Bool, &[])?.unwrap_or(Value::TRUE))
    }

    /// Equality as containers test it: identity first, then `==`.
    #[inline]
    pub fn equals(&self, other: &Value) -> PyResult<bool> {
        if self.is(other) {
            return Ok(true);
        }
        plain_equals(self, other).map_or_else(|| Operator::Compare(CompareOp::Eq).apply(self, other)?.truth(), Ok)
    }

    /// `self op other`.
    #[inline]
    pub fn compare(&self, op: CompareOp, other: &Value) -> PyResult {
        match compare(Direct, op, self.val(), other.val()) {
            Some(holds) => Ok(Direct.branch(holds).into()),
            None => Operator::Compare(op).apply(self, other),
        }
    }

    /// `bool(self op other)`.
    #[inline]
    pub fn compare_bool(&self, op: CompareOp, other: &Value) -> PyResult<bool> {
        match compare_plain(self, other) {
            Some(ordering) => Ok(ordering_holds(op, Some(ordering))),
            None => Operator::Compare(op).apply(self, other)?.truth(),
        }
    }
}
