//! The order of integers of any size and floats, which is exact even between the two.

use std::cmp::Ordering;

use sqpyte_pycompile::bytecode::CompareOp;

use crate::algorithm::number::exact::{compare_big_float, compare_int_float};
use crate::builtins::int::layout::Int;
use crate::object::value::Value;
use crate::protocol::compare::ordering_holds;

#[derive(Clone, Copy)]
pub(crate) enum Real<'a> {
    Int(Int<'a>),
    Float(f64),
}

impl Real<'_> {
    /// An `int` or a `float`, or an instance of a subclass.
    #[inline]
    pub(crate) fn of(value: &Value) -> Option<Real<'_>> {
        value.as_float().map(Real::Float).or_else(|| value.as_int().map(Real::Int))
    }

    /// `None` if either is a NaN.
    pub(crate) fn order(self, other: Real) -> Option<Ordering> {
        match (self, other) {
            (Real::Int(Int::Small(a)), Real::Int(Int::Small(b))) => Some(a.cmp(&b)),
            (Real::Int(a), Real::Int(b)) => Some(a.to_big().cmp(&b.to_big())),
            (Real::Int(Int::Small(a)), Real::Float(b)) => compare_int_float(a, b),
            (Real::Int(Int::Big(a)), Real::Float(b)) => compare_big_float(a, b),
            (Real::Float(a), Real::Float(b)) => a.partial_cmp(&b),
            (Real::Float(_), Real::Int(_)) => other.order(self).map(Ordering::reverse),
        }
    }

    /// What a comparison method gives.
    pub(crate) fn compare(self, op: CompareOp, other: Option<Real>) -> Value {
        other.map_or(Value::NOT_IMPLEMENTED, |other| ordering_holds(op, self.order(other)).into())
    }
}
