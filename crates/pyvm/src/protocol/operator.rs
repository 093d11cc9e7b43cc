//! Which operand's method an operator calls first, and what it does when they all decline.
//!
//! [`Operator::attempts`] decides. Native callers make the attempts in a loop. The interpreter makes the first as an
//! ordinary call that a trace can follow, and comes here for the rest.

use std::slice;

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};

use crate::builtins::float::layout::FLOAT;
use crate::builtins::int::layout::INT;
use crate::error;
use crate::object::class::{Flags, Type};
use crate::object::error::{PyErr, PyResult};
use crate::object::limits::check_recursion;
use crate::object::special::Special;
use crate::object::value::{Tag, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Binary(BinaryOp),
    InPlace(BinaryOp),
    Compare(CompareOp),
    DivMod,
    /// `pow` with three arguments.
    ModularPower,
}

/// A method to call on one operand, with the other as its argument.
#[derive(Clone, Copy)]
pub(crate) struct Attempt {
    pub(crate) method: Special,
    is_reflected: bool,
}

impl Attempt {
    /// The receiver and the argument.
    #[inline(always)]
    pub(crate) fn arrange<T>(self, left: T, right: T) -> [T; 2] {
        if self.is_reflected { [right, left] } else { [left, right] }
    }

    /// Whether this is a native sequence's concatenation or repetition. In a subclass it counts as an arithmetic
    /// method if it is `+=`, or if the subclass defines the operator's other method.
    fn is_sequence_method(self, class: &Type) -> bool {
        let is_native = |which| class.special(which).is_none_or(|method| method.tag() == Tag::MethodDescriptor);
        class.has(Flags::CONCATENATES)
            && match self.method {
                Special::Add => is_native(Special::Add) && is_native(Special::RAdd),
                Special::Mul | Special::RMul => is_native(Special::Mul) && is_native(Special::RMul),
                Special::IAdd => !class.is_heap(),
                Special::IMul => is_native(Special::IMul),
                _ => false,
            }
    }
}

/// Whether the methods of an exact builtin number are sure to decline an argument of this class.
#[inline]
fn is_foreign(receiver: &Type, argument: &Type) -> bool {
    match receiver.tag {
        Tag::Int | Tag::Bool => !argument.has_payload(&INT),
        Tag::Float => !argument.has_payload(&INT) && !argument.has_payload(&FLOAT),
        _ => false,
    }
}

impl Operator {
    #[inline(always)]
    pub(crate) fn arithmetic(op: BinaryOp, in_place: bool) -> Operator {
        if in_place { Operator::InPlace(op) } else { Operator::Binary(op) }
    }

    /// The left operand's method, and the right one's.
    #[inline(always)]
    fn methods(self) -> (Special, Special) {
        use CompareOp::*;
        match self {
            Operator::Binary(op) | Operator::InPlace(op) => (Special::binary(op), Special::reflected(op)),
            Operator::Compare(op) => {
                (Special::comparison(op), Special::comparison([Gt, Ge, Eq, Ne, Lt, Le][op as usize]))
            }
            Operator::DivMod => (Special::DivMod, Special::RDivMod),
            Operator::ModularPower => (Special::Pow, Special::RPow),
        }
    }

    /// The methods to try, in order, for operands of these classes.
    #[inline(always)]
    pub(crate) fn attempts<'a>(self, left: &'a Type, right: &'a Type) -> impl Iterator<Item = Attempt> + 'a {
        let (forward, reflected) = self.methods();
        let attempt = |method, is_reflected| Attempt { method, is_reflected };
        let is_comparison = matches!(self, Operator::Compare(_));
        let mut order = [
            if let Operator::InPlace(op) = self { Some(attempt(Special::in_place(op), false)) } else { None },
            Some(attempt(forward, false)),
            (is_comparison || !left.is(right)).then_some(attempt(reflected, true)),
        ];
        if !left.is(right) {
            let inherits = || left.special(reflected).zip(right.special(reflected)).is_some_and(|(a, b)| a.is(&b));
            if right.is_subclass(left) && (is_comparison || !inherits()) {
                order.swap(1, 2);
            }
            // A builtin sequence times an integer has only its own methods to try.
            if !is_comparison && left.has(Flags::CONCATENATES) && (left.is_heap() || right.tag != Tag::Int) {
                sequences_last(&mut order, left, right);
            }
        }
        order.into_iter().flatten().filter(move |attempt| {
            let [receiver, argument] = attempt.arrange(left, right);
            receiver.special(attempt.method).is_some()
                && (self == Operator::ModularPower || !is_foreign(receiver, argument))
        })
    }

    /// The first of the [attempts](Operator::attempts). For two operands of one class, that takes no ordering.
    #[inline(always)]
    pub(crate) fn first_attempt(self, left: &Type, right: &Type) -> Option<Attempt> {
        if left.is(right) {
            let has = |method: &Special| left.special(*method).is_some();
            let in_place = if let Operator::InPlace(op) = self { Some(Special::in_place(op)) } else { None };
            if let Some(method) = in_place.filter(has).or_else(|| Some(self.methods().0).filter(has)) {
                return Some(Attempt { method, is_reflected: false });
            }
        }
        self.first_of_several(left, right)
    }

    #[inline(never)]
    fn first_of_several(self, left: &Type, right: &Type) -> Option<Attempt> {
        self.attempts(left, right).next()
    }

    /// Applies the operator by the operands' methods.
    pub(crate) fn apply(self, left: &Value, right: &Value) -> PyResult {
        if let Operator::Compare(_) = self {
            check_recursion(" in comparison")?;
        }
        let Some(attempt) = self.first_attempt(left.class(), right.class()) else {
            return self.apply_from(0, left, right);
        };
        let [receiver, argument] = attempt.arrange(left, right);
        let first = receiver.call_special(attempt.method, slice::from_ref(argument))?;
        self.finish(first.unwrap_or(Value::NOT_IMPLEMENTED), left, right)
    }

    /// Goes on from what the first attempt has given.
    pub(crate) fn finish(self, first: Value, left: &Value, right: &Value) -> PyResult {
        if first.is_not_implemented() { self.apply_from(1, left, right) } else { Ok(first) }
    }

    #[inline(never)]
    fn apply_from(self, made: usize, left: &Value, right: &Value) -> PyResult {
        for attempt in self.attempts(left.class(), right.class()).skip(made) {
            let [receiver, argument] = attempt.arrange(left, right);
            match receiver.call_special(attempt.method, slice::from_ref(argument))? {
                Some(result) if !result.is_not_implemented() => return Ok(result),
                _ => {}
            }
        }
        match self {
            Operator::Compare(CompareOp::Eq) => Ok(left.is(right).into()),
            Operator::Compare(CompareOp::Ne) => Ok((!left.is(right)).into()),
            _ => Err(self.unsupported(left, right)),
        }
    }

    #[cold]
    fn unsupported(self, left: &Value, right: &Value) -> PyErr {
        const SYMBOLS: [&str; 13] = ["+", "-", "*", "@", "/", "//", "%", "**", "<<", ">>", "&", "|", "^"];
        let (left, right) = (left.type_name(), right.type_name());
        let (symbol, suffix) = match self {
            Operator::Compare(op) => {
                let symbol = ["<", "<=", "==", "!=", ">", ">="][op as usize];
                return error!(TypeError, "'{symbol}' not supported between instances of '{left}' and '{right}'");
            }
            Operator::Binary(BinaryOp::Pow) | Operator::ModularPower => ("**", " or pow()"),
            Operator::Binary(op) => (SYMBOLS[op as usize], ""),
            Operator::InPlace(op) => (SYMBOLS[op as usize], "="),
            Operator::DivMod => ("divmod", "()"),
        };
        error!(TypeError, "unsupported operand type(s) for {symbol}{suffix}: '{left}' and '{right}'")
    }
}

/// Concatenation and repetition come after every arithmetic method, whichever operand has it.
#[inline(never)]
fn sequences_last(order: &mut [Option<Attempt>; 3], left: &Type, right: &Type) {
    let rank =
        |attempt: Attempt| attempt.is_sequence_method(attempt.arrange(left, right)[0]).then_some(attempt.is_reflected);
    order.sort_by_key(|attempt| attempt.and_then(rank));
}
