//! The methods of `bool`.

use sqpyte_pycompile::bytecode::BinaryOp;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::int;
use crate::builtins::int::layout::Int;
use crate::native::macros::operators;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::value::Value;
use crate::protocol::import::warn;
use crate::{method, name, static_method};

pub(crate) static DEFS: &[&[Def]] = &[METHODS, operators!(operate, "and" And "or" Or "xor" Xor)];

static METHODS: &[Def] = &[
    static_method!("__new__(cls, object=False, /)", |_: &Value, truth: bool| truth).leaf(),
    method!("__repr__()", |this: bool| if this { name!("True") } else { name!("False") }),
    method!("__invert__()", |this: Int| {
        let message = "Bitwise inversion '~' on bool is deprecated and will be removed in Python 3.16. This returns the \
            bitwise inversion of the underlying int object and is usually not what you expect from negating a bool. \
            Use the 'not' operator for boolean negation or ~int(x) if you really want the bitwise inversion of the \
            underlying int.";
        warn(exc::DeprecationWarning.class(), message).and_then(|()| int::invert(this))
    }),
];

fn operate(op: BinaryOp, a: &Value, b: &Value) -> PyResult {
    let result = int::operate(op, a, b)?;
    Ok(if a.tag() == b.tag() { result.truth()?.into() } else { result })
}
