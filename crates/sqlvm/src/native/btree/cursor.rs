//! Moving a B-tree cursor's path from one leaf to another.

use std::cmp::Ordering;
use std::ffi::c_int;

use sqpyte_tracer::{Direct, Machine};

use super::POSITION_FLAGS;
use super::directory::{Directory, Outline};
use super::key::{Key, Rowid};
use super::page::{Page, cell_count};
use super::search::{Bounds, bisect, search};
use crate::ffi::SQLITE_OK;
use crate::storage::Reader;
use crate::sys::*;

const CACHE_LINE: i64 = 64;
/// The largest page that is worth fetching whole.
const MAX_PREFETCHED: i64 = 4096;
/// Cells are laid out backwards, so this is a few rows on.
pub(super) const WITHIN_PAGE: i64 = -384;

/// A valid B-tree cursor.
pub(super) struct Cursor {
    raw: *mut BtCursor,
}

/// Starts fetching a mapped page's header, and the cells that are about `towards` of the way through its keys.
#[inline]
pub(super) fn prefetch(reader: Reader, number: u32, towards: f64, count: Option<usize>) {
    let start = reader.address(number);
    let cell = start + ((1.0 - towards) * reader.page_size as f64) as i64;
    Direct.prefetch(start.into());
    Direct.prefetch((start + 8 + 2 * (towards * count.unwrap_or(0) as f64) as i64).into());
    (-4..2).for_each(|line| Direct.prefetch((cell + CACHE_LINE * line).into()));
}

impl Cursor {
    /// # Safety
    /// The cursor must be valid, and nothing else may use it meanwhile.
    #[inline]
    pub(super) unsafe fn new(raw: *mut BtCursor) -> Cursor {
        Cursor { raw }
    }

    #[inline]
    pub(super) fn raw(&mut self) -> &mut BtCursor {
        // SAFETY: the cursor is open, and no other reference to it outlives a statement here.
        unsafe { &mut *self.raw }
    }

    #[inline]
    pub(super) fn depth(&mut self) -> usize {
        self.raw().iPage as usize
    }

    #[inline]
    pub(super) fn descriptor(&mut self, level: usize) -> &mut MemPage {
        let page = if level == self.depth() { self.raw().pPage } else { self.raw().apPage[level] };
        // SAFETY: the cursor holds a page at each level.
        unsafe { &mut *page }
    }

    /// The page is good until the cursor next changes that level.
    #[inline]
    pub(super) fn page(&mut self, level: usize) -> Page {
        // SAFETY: the cursor holds it.
        unsafe { Page::held(self.descriptor(level)) }
    }

    #[inline]
    fn holds_mapped_page(&mut self, level: usize) -> bool {
        // SAFETY: every page has a header.
        unsafe { (*self.descriptor(level).pDbPage).flags & PGHDR_MMAP != 0 }
    }

    /// The file's mapped pages, if the cursor is on one and they need no more checking than we do.
    #[inline]
    pub(super) fn reader(&mut self) -> Option<Reader> {
        let (depth, tree) = (self.depth(), self.raw().pBt);
        // SAFETY: the cursor's tree is open.
        unsafe {
            (self.holds_mapped_page(depth) && (*(*tree).db).flags & SQLITE_CellSizeCk as u64 == 0).then_some(())?;
            Reader::new(tree)
        }
    }

    /// Counts a seek, and gives the tree's directory if it has one. That is good until the next call.
    #[inline]
    pub(super) fn directory<'a, K: Key>(&mut self, reader: Reader) -> Option<&'a Directory> {
        // SAFETY: the cursor's pager is open, and only this looks at its directories.
        let (version, directories) = unsafe { ((*(*self.raw().pBt).pPager).iDataVersion, &mut *reader.directories()) };
        directories.get::<K>((self.raw().pgnoRoot, version), || {
            let depth = self.depth();
            let leaves = (0..depth).fold(1, |leaves, level| (self.page(level).count + 1).saturating_mul(leaves));
            self.page(depth).is_leaf.then(|| Outline { reader, root: self.page(0), depth, leaves })
        })
    }

    /// Points the descriptor at `level` to another page of the same kind. A mapped page's descriptor is never shared.
    #[inline(always)]
    pub(super) fn retarget(&mut self, reader: Reader, level: usize, number: u32) -> Option<()> {
        // SQLite's assertions would object to the stale pages below.
        (self.holds_mapped_page(level) && (!cfg!(feature = "sqlite-debug") || level == self.depth())).then_some(())?;
        let (data, size, page) = (reader.page(number)?, reader.page_size, self.descriptor(level));
        // SAFETY: both pages are mapped, and neither is the first, so their headers come first.
        unsafe {
            let (count, children) = (cell_count(data, size, kind(page))?, usize::from(page.childPtrSize));
            (page.aData, page.aDataOfst, page.aCellIdx, page.aDataEnd) =
                (data, data.add(children), data.add(children + 8), data.add(size));
            (page.pgno, page.nCell, page.nFree) = (number, count, -1);
            ((*page.pDbPage).pgno, (*page.pDbPage).pData) = (number, data);
        }
        Some(())
    }

    /// Makes the path go from `level` through its child `index`, and says whether it did already. A reader is
    /// forgotten if the cursor lets go of its pages.
    #[inline(always)]
    fn descend(&mut self, reader: &mut Option<Reader>, level: usize, index: usize) -> Option<bool> {
        let number = self.page(level).child(index);
        if level < self.depth() {
            let is_there = self.descriptor(level + 1).pgno == number;
            if is_there || reader.and_then(|reader| self.retarget(reader, level + 1, number)).is_some() {
                self.raw().aiIdx[level] = index as u16;
                return Some(is_there);
            }
        }
        *reader = None;
        self.prefetch_cached(number);
        self.rise_to(level);
        self.raw().ix = index as u16;
        // SAFETY: the cursor is valid, and on an interior page.
        (unsafe { moveToChild(self.raw, number) } == SQLITE_OK).then_some(false)
    }

    /// Starts fetching all of a page that a writer is about to search, if it is in a large cache. The search, and then the
    /// walk along the page's free blocks, would otherwise wait for one line after another.
    #[inline]
    fn prefetch_cached(&mut self, number: u32) {
        if i64::from(self.raw().curFlags) & BTCF_WriteFlag == 0 {
            return;
        }
        // SAFETY: the cursor's tree is open.
        let (start, size) = unsafe {
            let tree = &*self.raw().pBt;
            (sqpyteGuessPage(tree.pPager, number), i64::from(tree.pageSize))
        };
        if start != 0 && size <= MAX_PREFETCHED {
            (0..size / CACHE_LINE).for_each(|line| Direct.prefetch((start + CACHE_LINE * line).into()));
        }
    }

    #[inline]
    fn rise_to(&mut self, level: usize) {
        while self.depth() > level {
            // SAFETY: the cursor is valid, and below the root.
            unsafe { moveToParent(self.raw) };
        }
    }

    #[inline]
    pub(super) fn settle(&mut self, index: usize) {
        let cursor = self.raw();
        (cursor.ix, cursor.nSize) = (index as u16, 0);
        cursor.curFlags &= !POSITION_FLAGS as u8;
    }

    /// Moves within the leaf to a row that is as many cells away as its key is from the present one.
    #[inline]
    pub(super) fn hop(&mut self, rowid: i64) -> Option<()> {
        let depth = self.depth();
        let (page, cursor) = (self.page(depth), self.raw());
        let index = rowid.wrapping_sub(cursor.nKey).wrapping_add(cursor.ix.into()) as usize;
        (index < page.count && page.is_leaf && Rowid::number_in(page, index)? == rowid).then_some(())?;
        for ahead in [WITHIN_PAGE, WITHIN_PAGE + CACHE_LINE] {
            Direct.prefetch((page.cell(index) as i64 + ahead).into());
        }
        self.settle(index);
        Some(())
    }

    /// The bounds of the present leaf, if its parent shows that the key belongs in it.
    #[inline]
    fn bounds_of_leaf<K: Key>(&mut self, key: &mut K) -> Option<Bounds> {
        let depth = self.depth();
        let (parent, index) = (self.page(depth.checked_sub(1)?), usize::from(self.raw().aiIdx[depth - 1]));
        (self.page(depth).is_leaf && (1..parent.count).contains(&index)).then_some(())?;
        let (order, high) = key.compare(parent, index)?;
        (order == Ordering::Greater || order == Ordering::Equal && !K::INTERIOR_ENTRIES).then_some(())?;
        let (order, low) = key.compare(parent, index - 1)?;
        (order == Ordering::Less).then_some(Bounds { low, high })
    }

    /// Goes as near to the key as it can without searching, and gives the level, its bounds, and whether the cursor was
    /// on that page already.
    #[inline(always)]
    fn approach<K: Key>(&mut self, reader: &mut Option<Reader>, key: &mut K) -> Option<(usize, Bounds, bool)> {
        if let Some((mapped, number)) = reader.zip(key.number())
            && let Some(directory) = self.directory::<K>(mapped)
            && let (leaf, bounds) = directory.find(number)
            && !(K::INTERIOR_ENTRIES && bounds.high.unwrap_or(i64::MAX) == number)
        {
            let (leaf, levels, depth, mut was_there) = (*leaf, directory.depth, self.depth(), true);
            if self.descriptor(depth).pgno != leaf.page {
                if let Some((_, towards)) = directory.is_large().then(|| bounds.place(number)).flatten() {
                    prefetch(mapped, leaf.page, towards, K::INTERIOR_ENTRIES.then(|| self.page(depth).count));
                }
                for (level, &index) in leaf.path[..levels].iter().enumerate() {
                    let page = self.page(level);
                    (!page.is_leaf && usize::from(index) <= page.count).then_some(())?;
                    was_there = self.descend(reader, level, index.into())?;
                }
                return Some((levels, bounds, was_there));
            }
            return Some((depth, bounds, true));
        }
        Some(self.bounds_of_leaf(key).map_or((0, Bounds::default(), false), |bounds| (self.depth(), bounds, true)))
    }

    /// Moves to the key or next to it, and says which: the sign of the entry's order against the key.
    #[inline(always)]
    pub(super) fn seek<K: Key>(&mut self, key: &mut K) -> Option<c_int> {
        let mut reader = self.reader();
        let (level, bounds, is_near) = self.approach(&mut reader, key)?;
        let (page, wanted) = (self.page(level), key.number());
        // Most tables have no gaps among their rowids.
        if !K::INTERIOR_ENTRIES
            && page.is_leaf
            && let Some(index) = bounds.dense_index(wanted?, page.count)
            && K::number_in(page, index) == wanted
        {
            self.settle(index);
            return Some(0);
        }
        match wanted {
            Some(_) => self.search_down(reader, key, level, bounds, is_near),
            None => self.bisect_down(reader, key, level, is_near),
        }
    }

    /// As [`search_down`](Self::search_down), for a key that has no number to guess by.
    #[inline(never)]
    fn bisect_down<K: Key>(
        &mut self,
        mut reader: Option<Reader>,
        key: &mut K,
        mut level: usize,
        mut is_near: bool,
    ) -> Option<c_int> {
        loop {
            let page = self.page(level);
            let count = Some(page.count).filter(|&count| count > 0)?;
            let fetch_cell = |index| Direct.prefetch((page.cell(index) as i64).into());
            let (index, is_equal) = bisect(
                count,
                (level > 0 && !is_near).then_some(fetch_cell),
                #[inline(always)]
                |index| key.order(page, index),
            )?;
            if page.is_leaf || is_equal && K::INTERIOR_ENTRIES {
                return Some(self.arrive(level, index, count, is_equal));
            }
            self.descend(&mut reader, level, index)?;
            (level, is_near) = (level + 1, false);
        }
    }

    /// Ends a seek at or beside cell `index` of the `count` at `level`, and gives its result.
    #[inline]
    fn arrive(&mut self, level: usize, index: usize, count: usize, is_equal: bool) -> c_int {
        self.rise_to(level);
        self.settle(index.min(count - 1));
        if is_equal { 0 } else { 2 * c_int::from(index < count) - 1 }
    }

    /// The rest of a seek, from a page that the key is known to be under.
    #[inline(never)]
    fn search_down<K: Key>(
        &mut self,
        mut reader: Option<Reader>,
        key: &mut K,
        mut level: usize,
        mut bounds: Bounds,
        mut is_near: bool,
    ) -> Option<c_int> {
        loop {
            let (page, wanted) = (self.page(level), key.number());
            let count = Some(page.count).filter(|&count| count > 0)?;
            let place = wanted.filter(|_| count > 4).and_then(|wanted| {
                let low = bounds.low.or_else(|| Some(K::number_in(page, 0)?.saturating_sub(1)));
                Bounds { low, high: bounds.high.or_else(|| K::number_in(page, count - 1)) }.place(wanted)
            });
            let cells = |part: f64| (part * count as f64) as i32 as usize;
            // An index is often sought in its own order, and its keys are seldom evenly spread.
            let from_here = (is_near && K::INTERIOR_ENTRIES).then(|| self.raw().ix.into());
            let guess = place.map(|(_, towards)| from_here.unwrap_or_else(|| cells(towards)));
            let fetch_cell = |index| {
                if level > 0 && !is_near {
                    Direct.prefetch((page.cell(index) as i64).into());
                }
            };
            let (index, is_equal) = search(
                count,
                guess,
                fetch_cell,
                #[inline(always)]
                |index| {
                    let (order, number) = key.compare(page, index)?;
                    *(if order == Ordering::Less { &mut bounds.low } else { &mut bounds.high }) = number;
                    let distance = || Some(cells((number? as f64 - wanted? as f64).abs() * place?.0));
                    Some((order, distance().unwrap_or(1)))
                },
            )?;
            if page.is_leaf || is_equal && K::INTERIOR_ENTRIES {
                return Some(self.arrive(level, index, count, is_equal));
            }
            if is_equal {
                bounds.low = index.checked_sub(1).and_then(|before| K::number_in(page, before));
            }
            if let (Some(reader), Some((_, towards))) = (reader, wanted.and_then(|wanted| bounds.place(wanted))) {
                prefetch(reader, page.child(index), towards, None);
            }
            self.descend(&mut reader, level, index)?;
            (level, is_near) = (level + 1, false);
        }
    }
}

/// The first byte of the header of a page of this kind.
#[inline]
fn kind(page: &MemPage) -> u8 {
    const INTERIOR_INDEX: u8 = 2;
    const INTERIOR_TABLE: u8 = 5;
    const LEAF: u8 = 8;
    (if page.intKey != 0 { INTERIOR_TABLE } else { INTERIOR_INDEX }) + LEAF * page.leaf
}
