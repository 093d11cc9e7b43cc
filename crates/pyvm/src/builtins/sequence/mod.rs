//! What lists, tuples and other sequences have in common.
//!
//! Items are read through a function from index to item, since guest code that runs on the way may change a list.

pub(crate) mod layout;

use sqpyte_pycompile::bytecode::CompareOp;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::string::layout::Str;
use crate::object::error::{PyErr, PyResult};
use crate::object::limits::check_size;
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::typedef::TypeDef;
use crate::object::value::Value;
use crate::protocol::compare::{compare_plain, ordering_holds};
use crate::protocol::container::subscript::Subscript;
use crate::protocol::number::convert::saturating_index;
use crate::{error, raise};

#[inline]
pub(super) fn subscript(key: &Value, sequence: &str) -> PyResult<Subscript> {
    Subscript::of(key)?
        .ok_or_else(|| error!(TypeError, "{sequence} indices must be integers or slices, not {}", key.type_name()))
}

/// An index that fits a machine word, or else an exception of this class.
#[inline]
pub fn machine_index(key: &Value, error: &'static TypeDef) -> PyResult<isize> {
    let index = key.index()?.as_i64().map(|index| index as isize);
    index.ok_or_else(|| {
        PyErr::new(error.class(), format!("cannot fit '{}' into an index-sized integer", key.type_name()))
    })
}

/// The nearest position to an index, from 0 to `len`.
pub fn clamp_index(index: isize, len: usize) -> usize {
    if index < 0 { len.saturating_add_signed(index) } else { len.min(index as usize) }
}

/// How many times to repeat `len` items, once it is known that they would fit in memory.
pub fn repetitions(count: &Value, len: impl FnOnce() -> usize) -> PyResult<usize> {
    if !count.has_index() {
        raise!(TypeError, "can't multiply sequence by non-int of type '{}'", count.type_name());
    }
    let count = machine_index(count, &exc::OverflowError)?.max(0) as usize;
    let len = len();
    check_size(count.saturating_mul(len), size_of::<Value>())?;
    Ok(if len == 0 { 0 } else { count })
}

pub(super) fn repeated(items: &[Value], count: usize) -> Vec<Value> {
    if let [only] = items {
        return vec![only.clone(); count];
    }
    let mut result = Vec::with_capacity(items.len() * count);
    (0..count).for_each(|_| result.extend_from_slice(items));
    result
}

/// The positions that the `start` and `stop` arguments of an `index` method allow.
pub fn search_range(
    start: &Value,
    stop: Option<&Value>,
    len: impl FnOnce() -> usize,
) -> PyResult<std::ops::Range<usize>> {
    let bound = |value: &Value| match value.has_index() {
        true => saturating_index(value),
        false => raise!(TypeError, "slice indices must be integers or have an __index__ method"),
    };
    let (start, stop, len) = (bound(start)?, stop.map_or(Ok(isize::MAX), bound)?, len());
    let resolve = |index: isize| if index < 0 { len.saturating_add_signed(index) } else { index as usize };
    Ok(resolve(start)..resolve(stop))
}

#[inline]
pub(super) fn find(
    item: impl Fn(usize) -> Option<Value>,
    wanted: &Value,
    range: std::ops::Range<usize>,
) -> PyResult<Option<usize>> {
    for (index, candidate) in range.map_while(|index| Some((index, item(index)?))) {
        if candidate.equals(wanted)? {
            return Ok(Some(index));
        }
    }
    Ok(None)
}

pub(super) fn count(mut items: impl Iterator<Item = Value>, wanted: &Value) -> PyResult<usize> {
    items.try_fold(0, |count, item| Ok(count + usize::from(item.equals(wanted)?)))
}

/// Compares by the first items that differ, or else by length.
#[inline]
pub fn compare_sequences(
    a: impl Fn(usize) -> Option<Value>,
    b: impl Fn(usize) -> Option<Value>,
    op: CompareOp,
) -> PyResult {
    let mut index = 0;
    loop {
        let (x, y) = match (a(index), b(index)) {
            (Some(x), Some(y)) => (x, y),
            (x, y) => return Ok(ordering_holds(op, Some(x.is_some().cmp(&y.is_some()))).into()),
        };
        if x.is(&y) {
            index += 1;
            continue;
        }
        match compare_plain(&x, &y) {
            Some(order) if order.is_ne() => return Ok(ordering_holds(op, Some(order)).into()),
            None if !x.equals(&y)? && a(index).is_some() && b(index).is_some() => {
                return match op {
                    CompareOp::Eq | CompareOp::Ne => Ok((op == CompareOp::Ne).into()),
                    _ => x.compare(op, &y),
                };
            }
            None if a(index).is_none() || b(index).is_none() => {}
            _ => index += 1,
        }
    }
}

/// The `repr` of each item, with commas between and brackets round them.
pub fn join_reprs(open: &str, items: impl Iterator<Item = Value>, close: &str) -> PyResult<Ref<Str>> {
    let mut text = open.as_bytes().to_vec();
    for (index, item) in items.enumerate() {
        text.extend(if index > 0 { &b", "[..] } else { b"" });
        text.extend(item.repr()?.as_bytes());
    }
    text.extend(close.as_bytes());
    Ok(Str::from_wtf8(&text))
}

/// `operator.length_hint`.
pub fn length_hint(object: &Value) -> PyResult<Option<usize>> {
    let unless_refused = |error: PyErr| if error.matches(&exc::TypeError) { Ok(None) } else { Err(error) };
    if object.class().special(Special::Len).is_some()
        && let Some(len) = object.len().map(Some).or_else(unless_refused)?
    {
        return Ok(Some(len));
    }
    let Some(method) = object.lookup_special("__length_hint__")? else { return Ok(None) };
    match method.call(&[]) {
        Err(error) => unless_refused(error),
        Ok(hint) if hint.is_not_implemented() => Ok(None),
        Ok(hint) if hint.as_int().is_none() => {
            raise!(TypeError, "__length_hint__ must be an integer, not {}", hint.type_name())
        }
        Ok(hint) => usize::try_from(hint.to_isize()?)
            .map(Some)
            .map_err(|_| error!(ValueError, "__length_hint__() should return >= 0")),
    }
}
