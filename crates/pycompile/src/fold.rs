//! Constant folding. Whatever could raise, or grow large, is left for run time.

use num_bigint::{BigInt, Sign};
use ruff_python_ast::{Expr, Operator, UnaryOp};

use crate::bytecode::Constant;
use crate::literal;
use crate::source::Source;

/// The longest string that folding may make.
const MAX_LENGTH: usize = 4096;

#[derive(Clone, Copy)]
pub(crate) struct Folder<'a> {
    pub(crate) source: &'a Source<'a>,
    /// The value of `__debug__`.
    pub(crate) debug: bool,
}

impl Folder<'_> {
    pub(crate) fn fold(self, expr: &Expr) -> Option<Constant> {
        Some(match expr {
            Expr::NoneLiteral(_) => Constant::None,
            Expr::EllipsisLiteral(_) => Constant::Ellipsis,
            Expr::BooleanLiteral(literal) => Constant::Bool(literal.value),
            Expr::NumberLiteral(literal) => literal::number(literal, self.source),
            Expr::StringLiteral(literal) => Constant::Str(literal::string(literal, self.source).into()),
            Expr::BytesLiteral(literal) => Constant::Bytes(literal.value.bytes().collect()),
            Expr::Name(name) if name.id == "__debug__" => Constant::Bool(self.debug),
            Expr::Tuple(tuple) => Constant::Tuple(self.fold_all(&tuple.elts)?),
            Expr::UnaryOp(unary) => fold_unary(unary.op, self.fold(&unary.operand)?)?,
            Expr::BinOp(binary) => {
                // Chains lean left, so the right operand is the quicker one to fail on.
                let right = self.fold(&binary.right)?;
                fold_binary(self.fold(&binary.left)?, binary.op, right)?
            }
            _ => return None,
        })
    }

    pub(crate) fn fold_all<'e>(self, exprs: impl IntoIterator<Item = &'e Expr>) -> Option<Vec<Constant>> {
        exprs.into_iter().map(|expr| self.fold(expr)).collect()
    }
}

pub(crate) fn is_true(constant: &Constant) -> bool {
    match constant {
        Constant::None => false,
        Constant::Ellipsis | Constant::BigInt { .. } => true,
        Constant::Bool(value) => *value,
        Constant::Int(value) => *value != 0,
        Constant::Float(value) => *value != 0.0,
        Constant::Complex { real, imag } => *real != 0.0 || *imag != 0.0,
        Constant::Str(bytes) | Constant::Bytes(bytes) => !bytes.is_empty(),
        Constant::Tuple(items) | Constant::FrozenSet(items) => !items.is_empty(),
    }
}

/// Whether two literals are the same key of a dict, as `1`, `1.0` and `True` are.
pub(crate) fn are_equal(left: &Constant, right: &Constant) -> bool {
    let number = |constant: &Constant| match *constant {
        Constant::Bool(value) => Some((f64::from(value), 0.0)),
        Constant::Complex { real, imag } => Some((real, imag)),
        _ => Some((exact_float(constant)?, 0.0)),
    };
    left == right || number(left).is_some_and(|left| Some(left) == number(right))
}

fn fold_unary(op: UnaryOp, value: Constant) -> Option<Constant> {
    Some(match (op, value) {
        (UnaryOp::Not, value) => Constant::Bool(!is_true(&value)),
        (UnaryOp::Invert, Constant::Int(value)) => Constant::Int(!value),
        (UnaryOp::UAdd, value @ (Constant::Int(_) | Constant::Float(_))) => value,
        (UnaryOp::USub, Constant::Int(value)) => Constant::integer(&-BigInt::from(value)),
        (UnaryOp::USub, Constant::BigInt { negative, digits }) => {
            Constant::integer(&BigInt::new(if negative { Sign::Plus } else { Sign::Minus }, digits))
        }
        (UnaryOp::USub, Constant::Float(value)) => Constant::Float(-value),
        (UnaryOp::USub, Constant::Complex { real, imag }) => Constant::Complex { real: -real, imag: -imag },
        _ => return None,
    })
}

fn fold_binary(left: Constant, op: Operator, right: Constant) -> Option<Constant> {
    match (left, op, right) {
        (left, Operator::Add | Operator::Sub, Constant::Complex { real, imag }) => {
            let left = exact_float(&left)?;
            let (real, imag) = if op == Operator::Add { (left + real, imag) } else { (left - real, -imag) };
            (!real.is_nan()).then_some(Constant::Complex { real, imag })
        }
        (left, Operator::Div, right) => fold_floats(exact_float(&left)?, op, exact_float(&right)?),
        (Constant::Int(left), _, Constant::Int(right)) => fold_integers(left.into(), op, right.into()),
        (Constant::Str(left), Operator::Add, Constant::Str(right)) if left.len() + right.len() <= MAX_LENGTH => {
            Some(Constant::Str([left, right].concat().into()))
        }
        (Constant::Str(text), Operator::Mult, Constant::Int(count)) => {
            let count = usize::try_from(count).ok()?;
            (text.len().checked_mul(count)? <= MAX_LENGTH).then(|| Constant::Str(text.repeat(count).into()))
        }
        (left, _, right) => fold_floats(exact_float(&left)?, op, exact_float(&right)?),
    }
}

fn exact_float(constant: &Constant) -> Option<f64> {
    match *constant {
        Constant::Int(value) if value.unsigned_abs() <= 1 << 53 => Some(value as f64),
        Constant::Float(value) => Some(value),
        _ => None,
    }
}

fn fold_integers(left: i128, op: Operator, right: i128) -> Option<Constant> {
    let value = match op {
        Operator::Add => left + right,
        Operator::Sub => left - right,
        Operator::Mult => left * right,
        Operator::FloorDiv if right > 0 => left.div_euclid(right),
        Operator::Mod if right > 0 => left.rem_euclid(right),
        Operator::Pow => left.checked_pow(right.try_into().ok()?)?,
        Operator::LShift if (0..=64).contains(&right) => left << right,
        Operator::RShift if right >= 0 => left >> right.min(127),
        Operator::BitAnd => left & right,
        Operator::BitOr => left | right,
        Operator::BitXor => left ^ right,
        _ => return None,
    };
    Some(Constant::integer(&value.into()))
}

fn fold_floats(left: f64, op: Operator, right: f64) -> Option<Constant> {
    let value = match op {
        Operator::Add => left + right,
        Operator::Sub => left - right,
        Operator::Mult => left * right,
        Operator::Div => left / right,
        _ => return None,
    };
    (value.is_finite()).then_some(Constant::Float(value))
}
