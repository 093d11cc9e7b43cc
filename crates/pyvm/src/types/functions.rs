//! The builtin functions on numbers and iterables.

use std::slice;

use super::iterators::CallableIter;
use sqpyte_tracer::dual;

use crate::number::{CompensatedSum, Complex, big_index};
use crate::prelude::*;
use crate::sort::{compare_plain, sort};
use crate::trace::builtins as twins;

pub(super) static FUNCTIONS: &[Def] = &[
    function!("abs(x, /)", abs).leaf().traced(dual!(twins::abs)),
    function!("all(iterable, /)", |items: &Value| has_truth(items, false).map(|found| !found))
        .traced(dual!(twins::all)),
    function!("any(iterable, /)", |items: &Value| has_truth(items, true)).traced(dual!(twins::any)),
    function!("bin(number, /)", |int: &Value| big_index(int).map(|int| format!("{int:#b}"))).leaf(),
    function!("oct(number, /)", |int: &Value| big_index(int).map(|int| format!("{int:#o}"))).leaf(),
    function!("hex(number, /)", |int: &Value| big_index(int).map(|int| format!("{int:#x}"))).leaf(),
    function!("divmod(x, y, /)", divmod).leaf(),
    function!("hash(obj, /)", Value::hash).leaf(),
    function!("iter(object, sentinel=?, /)", iter).traced(dual!(twins::iter)),
    function!("len(obj, /)", Value::len).leaf().traced(dual!(twins::len)),
    function!("max(first, /, *others, key=None, default=?)", extreme::<true>).leaf().traced(dual!(twins::max)),
    function!("min(first, /, *others, key=None, default=?)", extreme::<false>).leaf().traced(dual!(twins::min)),
    function!("next(iterator, default=?, /)", next).traced(dual!(twins::next)),
    function!("pow(base, exp, mod=None)", pow).leaf(),
    function!("round(number, ndigits=None)", round).leaf(),
    function!(
        "sorted(iterable, /, *, key=None, reverse=False)",
        |items: &Value, key: Option<&Value>, reverse: bool| {
            let mut items = items.to_vec()?;
            sort(&mut items, key, reverse).map(|()| items)
        }
    )
    .traced(dual!(twins::sorted)),
    function!("sum(iterable, /, start=0)", sum).traced(dual!(twins::sum)),
];

fn abs(x: &Value) -> PyResult {
    match x.tag() {
        Tag::Int => Ok(x.bits().unsigned_abs().into()),
        Tag::Float => Ok(x.to_f64()?.abs().into()),
        _ => x
            .call_special(Special::Abs, &[])?
            .ok_or_else(|| error!(TypeError, "bad operand type for abs(): '{}'", x.type_name())),
    }
}

fn has_truth(items: &Value, wanted: bool) -> PyResult<bool> {
    for item in items.iterate()? {
        if item?.truth()? == wanted {
            return Ok(true);
        }
    }
    Ok(false)
}

fn divmod(x: &Value, y: &Value) -> PyResult {
    x.dispatch_binary(y, Special::DivMod, Special::RDivMod)?.ok_or_else(|| {
        error!(TypeError, "unsupported operand type(s) for divmod(): '{}' and '{}'", x.type_name(), y.type_name())
    })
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
    let name = if MAX { "max" } else { "min" };
    let best = match others {
        [] => select::<MAX>(first.iterate()?, key)?,
        _ if default.is_some() => {
            raise!(TypeError, "Cannot specify a default for {name}() with multiple positional arguments")
        }
        _ => select::<MAX>([first].into_iter().chain(others).cloned().map(Ok), key)?,
    };
    best.or(default).ok_or_else(|| error!(ValueError, "{name}() iterable argument is empty"))
}

/// The first of the greatest or least items.
#[inline]
fn select<const MAX: bool>(items: impl Iterator<Item = PyResult>, key: Option<&Value>) -> PyResult<Option<Value>> {
    let op = if MAX { CompareOp::Gt } else { CompareOp::Lt };
    let mut best: Option<(Value, Option<Value>)> = None;
    for item in items {
        let item = item?;
        let rank = key.map(|key| key.call(slice::from_ref(&item))).transpose()?;
        if let Some((leader, leader_rank)) = &best {
            let (new, old) = (rank.as_ref().unwrap_or(&item), leader_rank.as_ref().unwrap_or(leader));
            if !compare_plain(new, old)
                .map_or_else(|| new.compare_bool(op, old), |order| Ok(ordering_holds(op, Some(order))))?
            {
                continue;
            }
        }
        best = Some((item, rank));
    }
    Ok(best.map(|(item, _)| item))
}

fn pow(base: &Value, exponent: &Value, modulus: Option<&Value>) -> PyResult {
    let Some(modulus) = modulus else { return base.binary(BinaryOp::Pow, exponent) };
    let mut attempts = vec![(base, Special::Pow, exponent)];
    if !exponent.class().is(base.class()) {
        let (ours, theirs) = (base.class().special(Special::RPow), exponent.class().special(Special::RPow));
        let goes_first = exponent.is_instance(base.class()) && !ours.zip(theirs).is_some_and(|(a, b)| a.is(&b));
        attempts.insert(usize::from(!goes_first), (exponent, Special::RPow, base));
    }
    for (receiver, method, argument) in attempts {
        match receiver.call_special(method, &[argument.clone(), modulus.clone()])? {
            Some(result) if !result.is_not_implemented() => return Ok(result),
            _ => {}
        }
    }
    if modulus.as_float().is_some() {
        raise!(TypeError, "pow() 3rd argument not allowed unless all arguments are integers");
    }
    let [a, b, c] = [base, exponent, modulus].map(Value::type_name);
    raise!(TypeError, "unsupported operand type(s) for ** or pow(): '{a}', '{b}', '{c}'")
}

fn round(number: &Value, places: Option<&Value>) -> PyResult {
    if number.tag() == Tag::Float {
        return super::float::round(number.to_f64()?, places);
    }
    let rounded = number.call_special(Special::Round, places.map_or(&[], slice::from_ref))?;
    rounded.ok_or_else(|| error!(TypeError, "type {} doesn't define __round__ method", number.type_name()))
}

/// Adds machine integers, then floats and then complex numbers with compensation. Once the total
/// has left one of these kinds it does not go back, so the float result is CPython's to the bit.
fn sum(items: &Value, mut total: Value) -> PyResult {
    let mut items = items.iterate()?;
    if total.as_str().is_some() {
        raise!(TypeError, "sum() can't sum strings [use ''.join(seq) instead]");
    } else if total.downcast::<Bytes>().is_some() {
        raise!(TypeError, "sum() can't sum bytes [use b''.join(seq) instead]");
    } else if total.downcast::<crate::text::ByteArray>().is_some() {
        raise!(TypeError, "sum() can't sum bytearray [use b''.join(seq) instead]");
    }
    // Each stage takes items while it can. The first that it cannot take is added in the ordinary way.
    macro_rules! stage {
        (|$item:ident| $absorbed:expr, $subtotal:expr) => {
            total = loop {
                let Some($item) = items.next().transpose()? else { return Ok($subtotal.into()) };
                if $absorbed.is_none() {
                    break Value::from($subtotal).binary(BinaryOp::Add, &$item)?;
                }
            }
        };
    }
    if total.tag() == Tag::Int {
        let mut whole = total.bits();
        let is_small = |item: &Value| matches!(item.tag(), Tag::Int | Tag::Bool);
        stage!(|item| whole.checked_add(item.bits()).filter(|_| is_small(&item)).map(|sum| whole = sum), whole);
    }
    if total.tag() == Tag::Float {
        let mut real = CompensatedSum::new(total.to_f64()?);
        let is_real = |item: &Value| item.tag() == Tag::Float || item.as_int().is_some();
        stage!(
            |item| if is_real(&item) { super::float::operand(&item)? } else { None }.map(|term| real.add(term)),
            real.total()
        );
    }
    if let Some(&Complex { re, im }) = total.exact::<Complex>().map(|start| &**start) {
        let (mut real, mut imaginary) = (CompensatedSum::new(re), CompensatedSum::new(im));
        stage!(
            |item| match item.exact::<Complex>() {
                Some(term) => {
                    imaginary.add(term.im);
                    Some(term.re)
                }
                None => super::float::operand(&item)?,
            }
            .map(|term| real.add(term)),
            Complex { re: real.total(), im: imaginary.total() }
        );
    }
    items.try_fold(total, |total, item| total.binary(BinaryOp::Add, &item?))
}
