//! Sorting. Keys that are all numbers, strings or tuples of them are sorted as machine words;
//! anything else goes through a merge sort that asks the objects.

pub(crate) mod ranks;
mod words;

use std::cmp::Ordering;

use sqpyte_pycompile::bytecode::CompareOp;

use crate::algorithm::merge_sort::merge_sort;
use crate::object::error::PyResult;
use crate::object::value::Value;
use crate::protocol::compare::compare_plain;

/// `a < b`.
#[inline]
pub fn less_than(a: &Value, b: &Value) -> PyResult<bool> {
    a.compare_bool(CompareOp::Lt, b)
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
    if let Some(mut order) = order_of_few(keys, reverse) {
        // Each item goes to its place by a swap, which may send it on from where it was.
        for place in 0..items.len() {
            while order[place] < place {
                order[place] = order[order[place]];
            }
            items.swap(place, order[place]);
        }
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
    merge_sort(&mut order, |a, b| less_than(&keys[a], &keys[b]))?;
    if reverse {
        order.reverse();
    }
    permute(items, order.into_iter());
    Ok(())
}

const FEW: usize = 8;

/// The indices in sorted order, by insertion, if there are few keys and none has a method to be asked.
fn order_of_few(keys: &[Value], reverse: bool) -> Option<[usize; FEW]> {
    let mut order = (keys.len() <= FEW).then_some([0; FEW])?;
    let precedes = if reverse { Ordering::Greater } else { Ordering::Less };
    for next in 1..keys.len() {
        let mut place = next;
        while place > 0 && compare_plain(&keys[next], &keys[order[place - 1]])? == precedes {
            order[place] = order[place - 1];
            place -= 1;
        }
        order[place] = next;
    }
    Some(order)
}

fn permute(items: &mut Vec<Value>, order: impl Iterator<Item = usize>) {
    *items = order.map(|index| std::mem::take(&mut items[index])).collect();
}
