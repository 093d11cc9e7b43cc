//! Arithmetic operators, and conversion to integers and floats.

pub(crate) mod convert;
pub(crate) mod integer;
pub mod long;
pub(crate) mod traced;

use sqpyte_pycompile::bytecode::{BinaryOp, UnaryOp};
use sqpyte_tracer::Direct;

use crate::builtins::int::layout::Int;
use crate::builtins::string::layout::Str;
use crate::object::error::PyResult;
use crate::object::special::Special;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::number::convert::warn_of_subclass;
use crate::protocol::number::integer::int_binary;
use crate::protocol::number::traced::{arithmetic, unary};
use crate::protocol::operator::Operator;
use crate::{error, raise};

impl Value {
    /// The result for operands that have no in-place method, and need no other called.
    #[inline]
    fn plain_binary(&self, op: BinaryOp, other: &Value) -> Option<Value> {
        match (self.tag(), other.tag(), op) {
            (Tag::Str, Tag::Str, BinaryOp::Add) => Str::concat([self.as_str()?, other.as_str()?]).ok().map(Value::from),
            _ => arithmetic(Direct, op, self.val(), other.val()).map(Val::into_value),
        }
    }

    #[inline]
    fn operate(&self, op: BinaryOp, other: &Value, in_place: bool) -> PyResult {
        let is_exact_int = |value: &Value| matches!(value.tag(), Tag::Int | Tag::BigInt);
        match self.plain_binary(op, other) {
            Some(result) => Ok(result),
            None if op != BinaryOp::MatMul
                && is_exact_int(self)
                && is_exact_int(other)
                && let Some((a, b)) = self.as_int().zip(other.as_int()) =>
            {
                int_binary(op, a, b)
            }
            None => Operator::arithmetic(op, in_place).apply(self, other),
        }
    }

    /// `self op other`.
    #[inline]
    pub fn binary(&self, op: BinaryOp, other: &Value) -> PyResult {
        self.operate(op, other, false)
    }

    /// The value that `self op= other` assigns.
    pub fn in_place(&self, op: BinaryOp, other: &Value) -> PyResult {
        self.operate(op, other, true)
    }

    pub fn unary(&self, op: UnaryOp) -> PyResult {
        if let Some(result) = unary(Direct, op, self.val()) {
            return Ok(result.into_value());
        }
        let (which, symbol) = match op {
            UnaryOp::Not => return Ok((!self.truth()?).into()),
            UnaryOp::Neg => (Special::Neg, '-'),
            UnaryOp::Pos => (Special::Pos, '+'),
            UnaryOp::Invert => (Special::Invert, '~'),
        };
        let result = self.call_special(which, &[])?;
        result.ok_or_else(|| error!(TypeError, "bad operand type for unary {symbol}: '{}'", self.type_name()))
    }

    /// Whether [`Value::index`] has a method to call.
    #[inline]
    pub fn has_index(&self) -> bool {
        self.as_int().is_some() || self.class().special(Special::Index).is_some()
    }

    /// `operator.index(self)`: an exact `int`.
    #[inline]
    pub fn index(&self) -> PyResult {
        if matches!(self.tag(), Tag::Int | Tag::BigInt) { Ok(self.clone()) } else { self.convert_index() }
    }

    fn convert_index(&self) -> PyResult {
        if let Some(int) = self.as_int() {
            return Ok(int.into());
        }
        let Some(result) = self.call_special(Special::Index, &[])? else {
            raise!(TypeError, "'{}' object cannot be interpreted as an integer", self.type_name());
        };
        let int = result.as_int().map(Value::from);
        if int.as_ref().is_some_and(|int| int.tag() != result.tag()) {
            warn_of_subclass("__index__", "int", &result)?;
        }
        int.ok_or_else(|| error!(TypeError, "__index__ returned non-int (type {})", result.type_name()))
    }

    /// The index as a machine integer, or `OverflowError`.
    #[inline]
    pub fn to_isize(&self) -> PyResult<isize> {
        let small = self.index()?.as_i64().map(|small| small as isize);
        small.ok_or_else(|| error!(OverflowError, "Python int too large to convert to C ssize_t"))
    }

    /// A real number as a float, by `__float__` or `__index__`.
    #[inline]
    pub fn to_f64(&self) -> PyResult<f64> {
        match self.tag() {
            Tag::Int | Tag::Bool => Ok(self.bits() as f64),
            _ => self.as_float().map_or_else(|| self.convert_float(), Ok),
        }
    }

    pub(crate) fn convert_float(&self) -> PyResult<f64> {
        if let Some(result) = self.call_special(Special::Float, &[])? {
            if result.tag() != Tag::Float && result.as_float().is_some() {
                warn_of_subclass(&format!("{}.__float__", self.type_name()), "float", &result)?;
            }
            return result.as_float().ok_or_else(|| {
                error!(TypeError, "{}.__float__ returned non-float (type {})", self.type_name(), result.type_name())
            });
        }
        if !self.has_index() {
            raise!(TypeError, "must be real number, not {}", self.type_name());
        }
        self.index()?.as_int().map_or(Ok(0.0), Int::to_f64)
    }
}
