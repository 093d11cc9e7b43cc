//! Sorting. Keys that are all numbers, strings or tuples of them are sorted as machine words;
//! anything else goes through a merge sort that asks the objects.

mod merge;
mod words;

use std::cmp::Ordering;

use crate::number::compare_int_float;
use crate::prelude::*;

/// The order of two values, if they have one that no method needs to be asked for.
#[inline]
pub fn compare_plain(a: &Value, b: &Value) -> Option<Ordering> {
    compare_nested(a, b, 3)
}

#[inline(always)]
fn compare_nested(a: &Value, b: &Value, depth: usize) -> Option<Ordering> {
    match (a.tag(), b.tag()) {
        (Tag::Int | Tag::Bool, Tag::Int | Tag::Bool) => Some(a.bits().cmp(&b.bits())),
        (Tag::Float, Tag::Float) => a.as_float().partial_cmp(&b.as_float()),
        (Tag::Int, Tag::Float) => compare_int_float(a.bits(), b.as_float()?),
        (Tag::Float, Tag::Int) => compare_int_float(b.bits(), a.as_float()?).map(Ordering::reverse),
        (Tag::Str, Tag::Str) => Some(a.as_str()?.as_bytes().cmp(b.as_str()?.as_bytes())),
        (Tag::Tuple, Tag::Tuple) => compare_tuples(a.exact::<Tuple>()?, b.exact::<Tuple>()?, depth.checked_sub(1)?),
        _ => None,
    }
}

fn compare_tuples(a: &Tuple, b: &Tuple, depth: usize) -> Option<Ordering> {
    for (a, b) in a.as_slice().iter().zip(b.as_slice()).filter(|(a, b)| !a.is(b)) {
        match compare_nested(a, b, depth)? {
            Ordering::Equal => {}
            unequal => return Some(unequal),
        }
    }
    Some(a.len().cmp(&b.len()))
}

/// `a < b`.
#[inline]
pub fn less_than(a: &Value, b: &Value) -> PyResult<bool> {
    compare_plain(a, b).map_or_else(|| a.compare_bool(CompareOp::Lt, b), |order| Ok(order.is_lt()))
}

/// Sorts as `list.sort` does. After an error the items are as they were.
pub fn sort(items: &mut Vec<Value>, key: Option<&Value>, reverse: bool) -> PyResult<()> {
    let computed = key.map(|key| {
        let mut keys = Vec::with_capacity(items.len());
        items.iter().try_for_each(|item| key.call(std::slice::from_ref(item)).map(|key| keys.push(key))).map(|()| keys)
    });
    let computed = computed.transpose()?;
    let keys = computed.as_deref().unwrap_or(items);
    if keys.len() < 2 {
        return Ok(());
    }
    if let Some(order) = words::order(keys, reverse) {
        permute(items, order.iter().map(|entry| entry.index));
        return Ok(());
    }
    // Reversing before and after keeps equal items in their order.
    let mut order: Vec<usize> = (0..keys.len()).collect();
    if reverse {
        order.reverse();
    }
    merge::merge_sort(&mut order, |a, b| less_than(&keys[a], &keys[b]))?;
    if reverse {
        order.reverse();
    }
    permute(items, order.into_iter());
    Ok(())
}

fn permute(items: &mut Vec<Value>, order: impl Iterator<Item = usize>) {
    *items = order.map(|index| std::mem::take(&mut items[index])).collect();
}
