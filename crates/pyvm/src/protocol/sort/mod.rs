//! Sorting. Keys that are all numbers, strings or tuples of them are sorted as machine words;
//! anything else goes through a merge sort that asks the objects.

mod words;

use sqpyte_pycompile::bytecode::CompareOp;

use crate::algorithm::merge_sort::merge_sort;
use crate::object::error::PyResult;
use crate::object::value::Value;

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

fn permute(items: &mut Vec<Value>, order: impl Iterator<Item = usize>) {
    *items = order.map(|index| std::mem::take(&mut items[index])).collect();
}
