//! Subscripts of sequences: an index, or the bounds and stride of a slice.

use std::ops::Range;

use crate::builtins::slice::layout::Slice;
use crate::object::error::PyResult;
use crate::object::value::{Tag, Value};
use crate::{error, raise};

/// A bound of a slice or a search, limited to what `isize` holds.
#[inline]
pub(crate) fn bound(value: &Value) -> PyResult<Option<isize>> {
    match value.tag() {
        Tag::Int => Ok(Some(value.bits() as isize)),
        Tag::None => Ok(None),
        _ if value.has_index() => Ok(value.index()?.as_int().map(|int| int.saturate() as isize)),
        _ => raise!(TypeError, "slice indices must be integers or None or have an __index__ method"),
    }
}

/// A subscript whose guest code has run, so that the sequence's length can now be trusted.
#[derive(Clone, Copy)]
pub enum Subscript {
    Index(isize),
    Slice(Bounds),
}

#[derive(Clone, Copy)]
pub struct Bounds {
    pub(crate) start: Option<isize>,
    stop: Option<isize>,
    step: isize,
}

/// Evenly spaced positions within a sequence.
#[derive(Clone, Copy)]
pub struct Stride {
    pub start: usize,
    pub step: isize,
    pub len: usize,
}

impl Subscript {
    /// `None` if the key is neither an integer nor a slice.
    #[inline]
    pub fn of(key: &Value) -> PyResult<Option<Subscript>> {
        if let Some(slice) = key.exact::<Slice>() {
            let step = bound(&slice.step)?.unwrap_or(1).max(-isize::MAX);
            if step == 0 {
                raise!(ValueError, "slice step cannot be zero");
            }
            return Ok(Some(Subscript::Slice(Bounds { start: bound(&slice.start)?, stop: bound(&slice.stop)?, step })));
        }
        if key.tag() != Tag::Int && !key.has_index() {
            return Ok(None);
        }
        let too_large = || error!(IndexError, "cannot fit '{}' into an index-sized integer", key.type_name());
        Ok(Some(Subscript::Index(key.index()?.as_i64().ok_or_else(too_large)? as isize)))
    }
}

/// The position that `index` names in a sequence of `len` items.
#[inline]
pub fn position(index: isize, len: usize) -> Option<usize> {
    Some(if index < 0 { len.wrapping_add_signed(index) } else { index as usize }).filter(|&at| at < len)
}

impl Bounds {
    #[inline]
    pub fn within(self, len: usize) -> Stride {
        let (len, step) = (len as isize, self.step);
        let (low, high) = if step > 0 { (0, len) } else { (-1, len - 1) };
        let clamp = |bound: isize| if bound < 0 { (bound + len).max(low) } else { bound.min(high) };
        let (first, last) = if step > 0 { (low, high) } else { (high, low) };
        let (start, stop) = (self.start.map_or(first, clamp), self.stop.map_or(last, clamp));
        let distance = ((stop - start) * step.signum()).max(0) as usize;
        let len = if step == 1 { distance } else { distance.div_ceil(step.unsigned_abs()) };
        Stride { start: start.max(0) as usize, step, len }
    }
}

impl Stride {
    /// The positions as a range, if the step is 1.
    #[inline]
    pub fn as_range(self) -> Option<Range<usize>> {
        (self.step == 1).then_some(self.start..self.start + self.len)
    }

    pub fn positions(self) -> impl ExactSizeIterator<Item = usize> + Clone {
        (0..self.len).map(move |count| self.start.wrapping_add_signed(count as isize * self.step))
    }

    /// Removes these items from a vector whose items are `size` bytes each.
    pub fn remove_from(self, bytes: &mut Vec<u8>, size: usize) {
        if let Some(range) = self.as_range() {
            bytes.drain(range.start * size..range.end * size);
            return;
        }
        let mut is_kept = vec![true; bytes.len()];
        self.positions().for_each(|at| is_kept[at * size..][..size].fill(false));
        let mut is_kept = is_kept.into_iter();
        bytes.retain(|_| is_kept.next() == Some(true));
    }
}
