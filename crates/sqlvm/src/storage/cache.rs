//! Lets a page cache grow when more memory would have saved work.
//!
//! A load that only appends, and a scan, gain nothing from a larger cache, and keep SQLite's 2 MB. The cache grows when
//! a writer reads a page that it has held before, or would have to sync the journal yet again in order to spill one.

#![forbid(unsafe_code)]

/// SQLite's default size, in KiB.
const START: i32 = 2_000;
/// The most that one file's cache grows to.
const LIMIT: i32 = 64 << 10;
/// How much each page that is read again adds: this, and a share of the growth so far, so that a cache keeps ahead of a
/// growing index.
const STEP: i32 = 64;
const SHARE: i32 = 64;
/// A read this few pages after the last is part of a scan.
const NEAR: u32 = 8;
/// The pages that were held are remembered modulo this many.
const REMEMBERED: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Growth {
    /// How many KiB it has added.
    added: i32,
    /// A bit for each page that has been read or spilled.
    held: Vec<u64>,
    last_read: u32,
}

impl Growth {
    /// The cache's size as `PRAGMA cache_size` would put it, unless something else has set that.
    pub(super) fn setting(&self) -> i32 {
        -(START + self.added)
    }

    /// Notes that the cache has held a page, and says whether it had before.
    pub(super) fn note_held(&mut self, page: u32) -> bool {
        let (word, bit) = (page as usize % REMEMBERED / 64, 1 << (page % 64));
        if word >= self.held.len() {
            self.held.resize(word + 1, 0);
        }
        let before = self.held[word];
        self.held[word] |= bit;
        before & bit != 0
    }

    /// Notes a writer's read, and says whether the cache has grown.
    pub(super) fn note_read(&mut self, page: u32) -> bool {
        let is_scan = page.wrapping_sub(std::mem::replace(&mut self.last_read, page)) <= NEAR;
        self.note_held(page) && !is_scan && self.add(STEP + self.added / SHARE)
    }

    /// Says whether the cache has grown.
    pub(super) fn double(&mut self) -> bool {
        self.add(START + self.added)
    }

    fn add(&mut self, kib: i32) -> bool {
        let before = self.added;
        self.added = (before + kib).min(LIMIT - START);
        self.added > before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scans_leave_it_alone_and_returns_grow_it_to_the_limit() {
        let mut growth = Growth::default();
        (1..5000).for_each(|page| assert!(!growth.note_held(page)));
        (1..5000).for_each(|page| assert!(!growth.note_read(page)));
        assert_eq!(growth.setting(), -2000);
        (1..5000).for_each(|step| _ = growth.note_read(step * 97 % 5000));
        assert_eq!(growth.setting(), -65536);
        assert!(!growth.double());
    }
}
