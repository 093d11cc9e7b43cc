//! The `_heapq` module. Items move as they do in `heapq.py`, so equal items come out in the same order.
//!
//! `MAX` chooses between a heap whose top is the least item and one whose top is the greatest.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::sort::{compare_plain, less_than};

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_heapq", &[FUNCTIONS]);

static FUNCTIONS: &[Def] = &[
    function!("heappush(heap, item, /)", push::<false>),
    function!("heappop(heap, /)", pop::<false>),
    function!("heapreplace(heap, item, /)", replace::<false>),
    function!("heappushpop(heap, item, /)", push_pop::<false>),
    function!("heapify(heap, /)", heapify::<false>),
    function!("heappush_max(heap, item, /)", push::<true>),
    function!("heappop_max(heap, /)", pop::<true>),
    function!("heapreplace_max(heap, item, /)", replace::<true>),
    function!("heappushpop_max(heap, item, /)", push_pop::<true>),
    function!("heapify_max(heap, /)", heapify::<true>),
];

fn out_of_range() -> PyErr {
    error!(IndexError, "index out of range")
}

/// Whether the item at `a` belongs above the one at `b`. If this succeeds, the heap's length is unchanged.
#[inline]
fn above<const MAX: bool>(heap: &List, a: usize, b: usize) -> PyResult<bool> {
    let (a, b) = if MAX { (b, a) } else { (a, b) };
    // SAFETY: no guest code runs until the items have been copied.
    let items = unsafe { heap.as_slice() };
    if let Some(order) = compare_plain(&items[a], &items[b]) {
        return Ok(order.is_lt());
    }
    let (len, a, b) = (items.len(), items[a].clone(), items[b].clone());
    let less = a.compare_bool(CompareOp::Lt, &b)?;
    if heap.len() != len {
        raise!(RuntimeError, "list changed size during iteration");
    }
    Ok(less)
}

/// Moves the item at `place` up, no further than `top`.
fn rise<const MAX: bool>(heap: &List, top: usize, mut place: usize) -> PyResult<()> {
    while place > top && above::<MAX>(heap, place, (place - 1) / 2)? {
        heap.with_vec(|items| items.swap(place, (place - 1) / 2));
        place = (place - 1) / 2;
    }
    Ok(())
}

/// Sends the item at `top` all the way down and lets it rise, which takes fewer comparisons than stopping early.
fn sink<const MAX: bool>(heap: &List, top: usize) -> PyResult<()> {
    let (len, mut place) = (heap.len(), top);
    while place < len / 2 {
        let left = 2 * place + 1;
        let child = left + usize::from(left + 1 < len && !above::<MAX>(heap, left, left + 1)?);
        heap.with_vec(|items| items.swap(place, child));
        place = child;
    }
    rise::<MAX>(heap, top, place)
}

fn push<const MAX: bool>(heap: &List, item: Value) -> PyResult<()> {
    heap.push(item);
    rise::<MAX>(heap, 0, heap.len() - 1)
}

fn pop<const MAX: bool>(heap: &List) -> PyResult {
    let last = heap.pop().ok_or_else(out_of_range)?;
    if heap.is_empty() { Ok(last) } else { replace::<MAX>(heap, last) }
}

fn replace<const MAX: bool>(heap: &List, item: Value) -> PyResult {
    let top = heap.with_vec(|items| items.first_mut().map(|top| std::mem::replace(top, item)));
    let top = top.ok_or_else(out_of_range)?;
    sink::<MAX>(heap, 0).map(|()| top)
}

fn push_pop<const MAX: bool>(heap: &List, item: Value) -> PyResult {
    let Some(top) = heap.get(0) else { return Ok(item) };
    let displaces = if MAX { less_than(&item, &top)? } else { less_than(&top, &item)? };
    if displaces { replace::<MAX>(heap, item) } else { Ok(item) }
}

fn heapify<const MAX: bool>(heap: &List) -> PyResult<()> {
    (0..heap.len() / 2).rev().try_for_each(|top| sink::<MAX>(heap, top))
}
