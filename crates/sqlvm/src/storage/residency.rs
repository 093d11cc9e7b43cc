//! Decides which parts of a mapping are worth touching, and which a scan has left behind.
//!
//! The file is divided into chunks, and a chunk comes *into use* after a few visits. A page fault costs as much as
//! several calls of `read`, so until then its pages are read in the usual way.
//!
//! A mapped page stays resident once it has been touched. That suits look-ups, which come back, but a scan would end
//! with the whole file resident. Chunks that come into use one after another, upwards or downwards, are a *stream*,
//! whose tail is given back. This needs no help from whoever reads, so it covers seeks in key order as well as scans.

#![forbid(unsafe_code)]

use std::ops::Range;

const CHUNK: usize = 1 << 20;
/// Fewer visits than this may all be for a tree's interior pages.
const IN_USE: u8 = 4;
/// How many chunks apart the steps of a stream may be.
const MAX_STEP: usize = 2;
/// A stream keeps its pages until it has this many steps, so small tables stay resident.
const MIN_STEPS: u32 = 4;
/// How many chunks are given back at each step. A cursor's interior pages bring some of them back for a while.
const TAIL: usize = 16;

#[derive(Clone, Copy, Default)]
struct Stream {
    first: usize,
    last: usize,
    steps: u32,
}

#[derive(Default)]
pub(super) struct Residency {
    visits: Vec<u8>,
    /// The latest first.
    streams: [Stream; 8],
}

impl Residency {
    pub(super) fn new(len: usize) -> Residency {
        Residency { visits: vec![0; len.div_ceil(CHUNK)], ..Residency::default() }
    }

    #[inline]
    pub(super) fn is_in_use(&self, offset: usize) -> bool {
        self.visits.get(offset / CHUNK) == Some(&IN_USE)
    }

    /// Whether the page at `offset` is in a chunk that is in use, or that a stream would come to next.
    pub(super) fn is_worth_touching(&self, offset: usize) -> bool {
        [offset, offset.wrapping_sub(CHUNK), offset + CHUNK].into_iter().any(|near| self.is_in_use(near))
    }

    /// Notes that the page at `offset` is about to be read, in either way. May give bytes that are no longer needed.
    pub(super) fn visit(&mut self, offset: usize) -> Option<Range<usize>> {
        let visits = self.visits.get_mut(offset / CHUNK).filter(|visits| **visits < IN_USE)?;
        *visits += 1;
        if *visits == IN_USE { self.step(offset / CHUNK) } else { None }
    }

    fn step(&mut self, chunk: usize) -> Option<Range<usize>> {
        let leads_here = |stream: &Stream| {
            let is_onwards = chunk.abs_diff(stream.first) > stream.last.abs_diff(stream.first);
            stream.steps > 0 && is_onwards && chunk.abs_diff(stream.last) <= MAX_STEP
        };
        let found = self.streams.iter().position(leads_here);
        let Stream { first, last, steps } =
            found.map_or(Stream { first: chunk, last: chunk, steps: 0 }, |at| self.streams[at]);
        let end = found.unwrap_or(self.streams.len() - 1);
        self.streams[..=end].rotate_right(1);
        self.streams[0] = Stream { first, last: chunk, steps: steps + 1 };
        (steps >= MIN_STEPS).then_some(())?;
        let tail = if chunk > last {
            last.saturating_sub(TAIL).max(first)..last
        } else {
            last + 1..(last + TAIL).min(first) + 1
        };
        self.visits.get_mut(tail.clone())?.fill(0);
        Some(tail.start * CHUNK..tail.end * CHUNK)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    const PAGE: usize = 4096;
    const PAGES: usize = 100 * CHUNK / PAGE;

    /// The most chunks that are resident at once, how many times any are given back, and how many pages are copied.
    fn read(pages: impl Iterator<Item = usize>) -> (usize, usize, usize) {
        let (mut residency, mut resident) = (Residency::new(PAGES * PAGE), BTreeSet::new());
        let (mut peak, mut given_back, mut copied) = (0, 0, 0);
        for offset in pages.map(|page| page * PAGE) {
            if let Some(bytes) = residency.visit(offset) {
                resident.retain(|chunk| !bytes.contains(&(chunk * CHUNK)));
                given_back += 1;
            }
            if residency.is_worth_touching(offset) {
                resident.insert(offset / CHUNK);
            } else {
                copied += 1;
            }
            peak = peak.max(resident.len());
        }
        (peak, given_back, copied)
    }

    #[test]
    fn a_scan_holds_a_few_chunks_and_copies_only_its_first_pages() {
        assert!(matches!(read(0..PAGES), (..=5, _, ..=3)));
        assert!(matches!(read((0..PAGES).rev()), (..=5, _, ..=3)));
        assert!(matches!(read((0..PAGES).chain(0..PAGES)), (..=7, _, ..=6)));
        assert!(matches!(read((0..PAGES / 2).flat_map(|page| [page, PAGES / 2 + page])), (..=10, _, ..=6)));
    }

    #[test]
    fn many_look_ups_keep_their_pages_and_a_few_touch_none() {
        let scattered = (0..100_000_usize).map(|step| (step.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) % PAGES);
        assert!(matches!(read(scattered.clone().take(20)), (0, 0, 20)));
        assert!(matches!(read(scattered), (100, ..=2, ..=300)));
    }
}
