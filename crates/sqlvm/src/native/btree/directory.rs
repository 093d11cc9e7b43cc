//! Finds the leaf for an integer key in one step.
//!
//! A tree that is sought often while nothing writes to its file has its interior pages flattened into a sorted list of
//! leaves, with a table from a key's high bits to its place in the list. That saves searching each level, and lets a
//! row be prefetched before it is asked for. The cursor still takes the real path, so nothing here is trusted for safety.

use super::key::Key;
use super::page::Page;
use super::search::Bounds;
use crate::storage::Reader;

/// The most interior levels that a tree may have.
const MAX_DEPTH: usize = 4;
/// At about 30 bytes each, the most leaves.
const MAX_LEAVES: usize = 1 << 20;
/// A directory is built after this many seeks, and one more for every few leaves.
const MIN_SEEKS: usize = 64;
const LEAVES_PER_SEEK: usize = 16;
/// How many trees of a file are remembered.
const SLOTS: usize = 61;

#[derive(Clone, Copy)]
pub(super) struct Leaf {
    /// The number in the key that follows it in an interior page.
    end: i64,
    pub(super) page: u32,
    /// Which child to take at each level.
    pub(super) path: [u16; MAX_DEPTH],
}

pub(super) struct Directory {
    leaves: Vec<Leaf>,
    /// For each bucket of keys, the first leaf that does not end below it.
    starts: Vec<u32>,
    shift: u32,
    pub(super) depth: usize,
}

impl Directory {
    /// Gives `None` if a key is not an integer, is out of order, or is in a page that is not mapped.
    fn build<K: Key>(reader: Reader, root: Page, depth: usize) -> Option<Directory> {
        let mut directory = Directory { leaves: Vec::new(), starts: Vec::new(), shift: 0, depth };
        directory.add::<K>(reader, root, 0, [0; MAX_DEPTH], i64::MAX)?;
        let Directory { leaves, starts, shift, .. } = &mut directory;
        leaves.is_sorted_by_key(|leaf| leaf.end).then_some(())?;
        let (first, last) = (leaves[0].end, leaves[leaves.len().checked_sub(2)?].end);
        *shift = (last.abs_diff(first) / leaves.len() as u64).checked_ilog2().unwrap_or(0);
        starts.try_reserve_exact((last.abs_diff(first) >> *shift) as usize + 3).ok()?;
        for (index, leaf) in (0..).zip(&leaves[..leaves.len() - 1]) {
            starts.resize((leaf.end.abs_diff(first) >> *shift) as usize + 1, index);
        }
        starts.extend([leaves.len() as u32 - 1; 2]);
        Some(directory)
    }

    /// Adds the leaves under `page`, the last of which ends at `end`.
    fn add<K: Key>(
        &mut self,
        reader: Reader,
        page: Page,
        level: usize,
        mut path: [u16; MAX_DEPTH],
        end: i64,
    ) -> Option<()> {
        (self.leaves.len() < MAX_LEAVES).then_some(())?;
        self.leaves.try_reserve(page.count + 1).ok()?;
        for index in 0..=page.count {
            let (child, end) = (page.child(index), if index < page.count { K::number_in(page, index)? } else { end });
            path[level] = index as u16;
            if level + 1 == self.depth {
                self.leaves.push(Leaf { end, page: child, path });
            } else {
                // SAFETY: a reader gives padded pages, and never the first.
                self.add::<K>(reader, unsafe { page.sibling(reader.peek(child)?) }?, level + 1, path, end)?;
            }
        }
        Some(())
    }

    /// Whether the tree is too large to stay in the processor's own caches.
    #[inline]
    pub(super) fn is_large(&self) -> bool {
        self.leaves.len() > 64
    }

    /// The first leaf that does not end below `key`.
    #[inline(always)]
    pub(super) fn find(&self, key: i64) -> (&Leaf, Bounds) {
        let first = self.leaves[0].end;
        let bucket = ((key.max(first).abs_diff(first) >> self.shift) as usize).min(self.starts.len() - 2);
        let (mut index, last) = (self.starts[bucket] as usize, self.starts[bucket + 1] as usize);
        if last > index + 1 {
            index += self.leaves[index..last].partition_point(|leaf| leaf.end < key);
        } else {
            index += usize::from(self.leaves[index].end < key);
        }
        let leaf = &self.leaves[index];
        let low = index.checked_sub(1).map(|before| self.leaves[before].end);
        (leaf, Bounds { low, high: (index + 1 < self.leaves.len()).then_some(leaf.end) })
    }
}

#[derive(Default)]
struct Slot {
    /// The tree's root page, and the version of the file's content.
    identity: (u32, u32),
    seeks: usize,
    /// After how many to look at the tree.
    due: usize,
    directory: Option<Directory>,
}

/// The directories of one file's trees.
#[derive(Default)]
pub(crate) struct Directories(Vec<Slot>);

impl Directories {
    /// Counts a seek in a tree, and gives its directory if it has one.
    #[inline(always)]
    pub(super) fn get<K: Key>(
        &mut self,
        identity: (u32, u32),
        tree: impl FnOnce() -> Option<Outline>,
    ) -> Option<&Directory> {
        if self.0.is_empty() {
            self.0.resize_with(SLOTS, Slot::default);
        }
        let slot = &mut self.0[identity.0 as usize % SLOTS];
        if slot.identity != identity {
            // Of two trees that want the slot, one that has a directory keeps it.
            (slot.identity.1 != identity.1 || slot.directory.is_none()).then_some(())?;
            *slot = Slot { identity, due: MIN_SEEKS, ..Slot::default() };
        }
        if slot.directory.is_none() {
            slot.seeks += 1;
            if slot.seeks >= slot.due {
                slot.consider::<K>(tree()?);
            }
        }
        slot.directory.as_ref()
    }
}

/// What a cursor on a leaf shows of its tree.
pub(super) struct Outline {
    pub(super) reader: Reader,
    pub(super) root: Page,
    pub(super) depth: usize,
    /// About how many leaves there are.
    pub(super) leaves: usize,
}

impl Slot {
    #[inline(never)]
    fn consider<K: Key>(&mut self, Outline { reader, root, depth, leaves }: Outline) {
        self.due = MIN_SEEKS + leaves / LEAVES_PER_SEEK;
        if self.seeks >= self.due {
            self.due = usize::MAX;
            self.directory =
                (1..=MAX_DEPTH).contains(&depth).then(|| Directory::build::<K>(reader, root, depth)).flatten();
        }
    }
}
