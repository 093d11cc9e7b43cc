//! The builtin functions on numbers and iterables.

pub(crate) mod intrinsics;
pub(crate) mod text;

use std::slice;

use sqpyte_pycompile::bytecode::BinaryOp;
use sqpyte_tracer::dual;

use crate::builtins::bytearray::ByteArray;
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::float;
use crate::builtins::iterator::CallableIter;
use crate::builtins::reduce::partial::{Op, Partial};
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::protocol::number::convert::big_index;
use crate::protocol::number::traced::Number;
use crate::protocol::operator::Operator;
use crate::protocol::sort::sort;
use crate::{error, function, raise};

pub(crate) static FUNCTIONS: &[Def] = &[
    function!("abs(x, /)", abs).leaf().traced(dual!(intrinsics::abs)),
    function!("all(iterable, /)", |items: &Value| Partial::new(Op::All, Value::EMPTY).run(items.iterate()?))
        .traced(dual!(intrinsics::all)),
    function!("any(iterable, /)", |items: &Value| Partial::new(Op::Any, Value::EMPTY).run(items.iterate()?))
        .traced(dual!(intrinsics::any)),
    function!("bin(number, /)", |int: &Value| big_index(int).map(|int| format!("{int:#b}"))).leaf(),
    function!("oct(number, /)", |int: &Value| big_index(int).map(|int| format!("{int:#o}"))).leaf(),
    function!("hex(number, /)", |int: &Value| big_index(int).map(|int| format!("{int:#x}"))).leaf(),
    function!("divmod(x, y, /)", |x: &Value, y: &Value| Operator::DivMod.apply(x, y)).leaf(),
    function!("hash(obj, /)", Value::hash).leaf(),
    function!("iter(object, sentinel=?, /)", iter).traced(dual!(intrinsics::iter)),
    function!("len(obj, /)", Value::len).leaf().traced(dual!(intrinsics::len)),
    function!("max(first, /, *others, key=None, default=?)", extreme::<true>).leaf().traced(dual!(intrinsics::max)),
    function!("min(first, /, *others, key=None, default=?)", extreme::<false>).leaf().traced(dual!(intrinsics::min)),
    function!("next(iterator, default=?, /)", next).traced(dual!(intrinsics::next)),
    function!("pow(base, exp, mod=None)", pow).leaf(),
    function!("round(number, ndigits=None)", round).leaf(),
    function!(
        "sorted(iterable, /, *, key=None, reverse=False)",
        |items: &Value, key: Option<&Value>, reverse: bool| {
            let mut items = items.to_vec()?;
            sort(&mut items, key, reverse).map(|()| items)
        }
    )
    .traced(dual!(intrinsics::sorted)),
    function!("sum(iterable, /, start=0)", sum).traced(dual!(intrinsics::sum)),
];

fn abs(x: &Value) -> PyResult {
    if let Some(magnitude) = Number::of(x.val()).and_then(Number::abs) {
        return Ok(magnitude.into_value());
    }
    x.call_special(Special::Abs, &[])?
        .ok_or_else(|| error!(TypeError, "bad operand type for abs(): '{}'", x.type_name()))
}

fn iter(object: &Value, sentinel: Option<Value>) -> PyResult {
    match sentinel {
        None => object.iter(),
        Some(_) if !object.is_callable() => raise!(TypeError, "iter(v, w): v must be callable"),
        Some(sentinel) => Ok(Ref::new(CallableIter { function: object.clone().into(), sentinel }).into()),
    }
}

fn next(iterator: &Value, default: Option<Value>) -> PyResult {
    // Without a default the iterator's own `StopIteration` goes on, with whatever value it carries.
    match default {
        None if let Some(item) = iterator.call_special(Special::Next, &[])? => Ok(item),
        default => Ok(iterator.next()?.or(default).unwrap_or_default()),
    }
}

fn extreme<const MAX: bool>(first: &Value, others: &[Value], key: Option<&Value>, default: Option<Value>) -> PyResult {
    let (op, name) = if MAX { (Op::Max, "max") } else { (Op::Min, "min") };
    match others {
        [] => Partial::select(op, first.iterate()?, key, default),
        _ if default.is_some() => {
            raise!(TypeError, "Cannot specify a default for {name}() with multiple positional arguments")
        }
        _ => Partial::select(op, [first].into_iter().chain(others).cloned().map(Ok), key, None),
    }
}

fn pow(base: &Value, exponent: &Value, modulus: Option<&Value>) -> PyResult {
    let Some(modulus) = modulus else { return base.binary(BinaryOp::Pow, exponent) };
    for attempt in Operator::ModularPower.attempts(base.class(), exponent.class()) {
        let [receiver, argument] = attempt.arrange(base, exponent);
        match receiver.call_special(attempt.method, &[argument.clone(), modulus.clone()])? {
            Some(result) if !result.is_not_implemented() => return Ok(result),
            _ => {}
        }
    }
    // A native number, unlike a Python class, gets a turn even as the third operand.
    if let Some(method) = modulus.lookup_special("_as_modulus")?.filter(|_| modulus.tag() == Tag::Object)
        && let result = method.call(&[base.clone(), exponent.clone()])?
        && !result.is_not_implemented()
    {
        return Ok(result);
    }
    if modulus.as_float().is_some() {
        raise!(TypeError, "pow() 3rd argument not allowed unless all arguments are integers");
    }
    let [a, b, c] = [base, exponent, modulus].map(Value::type_name);
    raise!(TypeError, "unsupported operand type(s) for ** or pow(): '{a}', '{b}', '{c}'")
}

fn round(number: &Value, places: Option<&Value>) -> PyResult {
    if number.tag() == Tag::Float {
        return float::round(number.to_f64()?, places);
    }
    let rounded = number.call_special(Special::Round, places.map_or(&[], slice::from_ref))?;
    rounded.ok_or_else(|| error!(TypeError, "type {} doesn't define __round__ method", number.type_name()))
}

fn sum(items: &Value, total: Value) -> PyResult {
    let items = items.iterate()?;
    if total.as_str().is_some() {
        raise!(TypeError, "sum() can't sum strings [use ''.join(seq) instead]");
    } else if total.downcast::<Bytes>().is_some() {
        raise!(TypeError, "sum() can't sum bytes [use b''.join(seq) instead]");
    } else if total.downcast::<ByteArray>().is_some() {
        raise!(TypeError, "sum() can't sum bytearray [use b''.join(seq) instead]");
    }
    Partial::sum(items, total)
}
