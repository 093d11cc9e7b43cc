//! Arithmetic operators, and conversion to integers and floats.

use std::slice;

use crate::object::class::Flags;
use crate::prelude::*;

const SYMBOLS: [&str; 13] = ["+", "-", "*", "@", "/", "//", "%", "**", "<<", ">>", "&", "|", "^"];

/// Calls a method that may decline.
#[inline]
fn attempt(method: Option<&Value>, receiver: &Value, argument: &Value) -> PyResult<Option<Value>> {
    let result =
        method.map(|method| method.call_unbound(receiver, Args::new(slice::from_ref(argument)))).transpose()?;
    Ok(result.filter(|result| !result.is_not_implemented()))
}

/// Whether a method is a native sequence's concatenation or repetition, which Python tries last.
fn is_sequence_method(method: Option<&Value>, receiver: &Value, which: Special) -> bool {
    matches!(which, Special::Add | Special::Mul | Special::IAdd | Special::IMul)
        && receiver.class().has(Flags::CONCATENATES)
        && method.is_some_and(|method| method.tag() == Tag::MethodDescriptor)
}

impl Value {
    /// Tries `self.forward(other)` and `other.reflected(self)`, in Python's order.
    pub fn dispatch_binary(&self, other: &Value, forward: Special, reflected: Special) -> PyResult<Option<Value>> {
        let (class, other_class) = (self.class(), other.class());
        let method = class.special(forward);
        if class.is(other_class) {
            return attempt(method.as_ref(), self, other);
        }
        let other_method = other_class.special(reflected);
        let overrides = |theirs: &Value| class.special(reflected).is_none_or(|ours| !ours.is(theirs));
        let mut attempts = [(method.as_ref(), self, other), (other_method.as_ref(), other, self)];
        if (other_class.is_subclass(class) && other_method.as_ref().is_some_and(overrides))
            || (is_sequence_method(method.as_ref(), self, forward)
                && !is_sequence_method(other_method.as_ref(), other, forward))
        {
            attempts.reverse();
        }
        for (method, receiver, argument) in attempts {
            if let Some(result) = attempt(method, receiver, argument)? {
                return Ok(Some(result));
            }
        }
        Ok(None)
    }

    #[inline]
    fn plain_binary(&self, op: BinaryOp, other: &Value) -> Option<Value> {
        match (self.tag(), other.tag(), op) {
            (Tag::Int, Tag::Int, _) => crate::number::small_binary(op, self.bits(), other.bits()),
            (Tag::Float, Tag::Float, BinaryOp::Add) => Some((self.as_float()? + other.as_float()?).into()),
            (Tag::Str, Tag::Str, BinaryOp::Add) => Str::concat([self.as_str()?, other.as_str()?]).ok().map(Value::from),
            _ => None,
        }
    }

    fn operate(&self, op: BinaryOp, other: &Value, suffix: &str) -> PyResult {
        self.dispatch_binary(other, Special::binary(op), Special::reflected(op))?
            .ok_or_else(|| self.unsupported(op, other, suffix))
    }

    #[cold]
    fn unsupported(&self, op: BinaryOp, other: &Value, suffix: &str) -> PyErr {
        let suffix = if op == BinaryOp::Pow && suffix.is_empty() { " or pow()" } else { suffix };
        let (symbol, left, right) = (SYMBOLS[op as usize], self.type_name(), other.type_name());
        error!(TypeError, "unsupported operand type(s) for {symbol}{suffix}: '{left}' and '{right}'")
    }

    /// Goes on with an operator whose first choice of method, the left operand's, has declined.
    pub(crate) fn operate_further(&self, op: BinaryOp, other: &Value, in_place: bool) -> PyResult {
        if in_place && self.class().special(Special::in_place(op)).is_some() {
            return self.operate(op, other, "=");
        }
        let reflected = other.class().special(Special::reflected(op)).filter(|_| !self.class().is(other.class()));
        attempt(reflected.as_ref(), other, self)?
            .ok_or_else(|| self.unsupported(op, other, if in_place { "=" } else { "" }))
    }

    /// `self op other`.
    #[inline]
    pub fn binary(&self, op: BinaryOp, other: &Value) -> PyResult {
        self.plain_binary(op, other).map_or_else(|| self.operate(op, other, ""), Ok)
    }

    /// The value that `self op= other` assigns.
    pub fn in_place(&self, op: BinaryOp, other: &Value) -> PyResult {
        if let Some(result) = self.plain_binary(op, other) {
            return Ok(result);
        }
        let method = self.class().special(Special::in_place(op));
        if is_sequence_method(method.as_ref(), self, Special::in_place(op))
            && other.class().is_heap()
            && let Some(reflected) = other.class().special(Special::reflected(op))
            && reflected.tag() != Tag::MethodDescriptor
            && let Some(result) = attempt(Some(&reflected), other, self)?
        {
            return Ok(result);
        }
        attempt(method.as_ref(), self, other)?.map_or_else(|| self.operate(op, other, "="), Ok)
    }

    pub fn unary(&self, op: UnaryOp) -> PyResult {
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
            crate::number::warn_of_subclass("__index__", "int", &result)?;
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
                crate::number::warn_of_subclass(&format!("{}.__float__", self.type_name()), "float", &result)?;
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
