//! Seeks that leave a cursor as SQLite's would, with less work.
//!
//! SQLite lets go of every page and bisects its way down from the root. We stay in the present leaf if the key belongs
//! there, keep whichever pages the new path shares with the old, and interpolate numeric keys. If the file is mapped
//! into memory, a page's descriptor is pointed at the next page of the same kind, not released and made again.
//! Anything unusual abandons the search to SQLite, which starts from the root.

use std::cmp::Ordering;
use std::ffi::c_int;

use sqpyte_tracer::{Direct, Machine};

use super::search::{Bounds, fraction, search};
use super::{stored_integer, text, varint};
use crate::ffi::SQLITE_OK;
use crate::sys::*;
use crate::view::Storage;
use crate::view::serial::TABLES;

/// What a cursor knows of its position, and forgets when it moves.
pub(crate) const POSITION_FLAGS: i64 = BTCF_ValidNKey | BTCF_ValidOvfl | BTCF_AtLast;
/// SQLite only hands out a mapped page if this much is mapped after it.
const MAP_PADDING: i64 = 256;
/// Cells are laid out backwards, so this is a few rows on.
const WITHIN_PAGE: i64 = -384;

/// A page that a cursor holds. Its cell pointers are masked, so that reads stay inside it and its padding.
#[derive(Clone, Copy)]
struct Page<'a>(&'a MemPage);

impl Page<'_> {
    #[inline]
    fn count(self) -> usize {
        self.0.nCell.into()
    }

    /// A cell, after its child pointer.
    #[inline]
    fn cell(self, index: usize) -> *const u8 {
        // SAFETY: SQLite has checked that the array of pointers fits in the page.
        unsafe {
            let offset = u16::from_be(self.0.aCellIdx.cast::<u16>().add(index).read_unaligned());
            self.0.aDataOfst.add((offset & self.0.maskPage).into())
        }
    }

    /// The number of an interior page's child. There is one more than there are cells.
    #[inline]
    fn child(self, index: usize) -> u32 {
        let after = if index < self.count() { self.cell(index) } else { self.0.aCellIdx };
        // SAFETY: a child's number precedes its cell, and the last one precedes the array of pointers.
        u32::from_be(unsafe { after.sub(4).cast::<u32>().read_unaligned() })
    }
}

/// What to look for.
trait Key {
    /// Orders a cell against the key, and gives the number that the cell starts with, if it does.
    fn compare(&mut self, page: Page, index: usize) -> Option<(Ordering, Option<i64>)>;
    /// The number that the key starts with, if it does.
    fn number(&self) -> Option<i64>;
    /// Whether interior pages hold entries, and not just copies of their children's last keys.
    const INTERIOR_ENTRIES: bool;
}

struct Rowid(i64);

impl Key for Rowid {
    const INTERIOR_ENTRIES: bool = false;

    #[inline(always)]
    fn compare(&mut self, page: Page, index: usize) -> Option<(Ordering, Option<i64>)> {
        let mut cell = page.cell(index);
        // SAFETY: the cell is in a padded page.
        let rowid = unsafe {
            if page.0.leaf != 0 {
                (cell.cast::<u16>().read_unaligned() & 0x8080 != 0x8080).then_some(())?;
                cell = cell.add(1 + usize::from(*cell >> 7));
            }
            varint(cell).0 as i64
        };
        Some((rowid.cmp(&self.0), Some(rowid)))
    }

    #[inline]
    fn number(&self) -> Option<i64> {
        Some(self.0)
    }
}

/// A key for an index, in registers.
pub(crate) struct IndexKey {
    record: UnpackedRecord,
    /// Whether its fields ascend, with NULL first, and compare as bytes.
    is_plain: bool,
}

impl IndexKey {
    /// # Safety
    /// The pointers must be valid while the key is used, and no collation may run guest code.
    #[inline]
    pub(crate) unsafe fn new(order: *mut KeyInfo, registers: *mut Mem, count: u16, is_plain: bool) -> IndexKey {
        // SAFETY: it holds only numbers and pointers.
        let mut record: UnpackedRecord = unsafe { std::mem::zeroed() };
        (record.pKeyInfo, record.aMem, record.nField) = (order, registers, count);
        IndexKey { record, is_plain }
    }

    /// Whether the last search met an entry that starts with the key. It does if there is one.
    #[inline]
    pub(crate) fn met_equal(&self) -> bool {
        self.record.eqSeen != 0
    }

    /// Compares integers with integers and short texts with texts, and gives `None` for anything else.
    #[inline(always)]
    unsafe fn compare_plainly(&mut self, record: *const u8, size: usize) -> Option<(Ordering, Option<i64>)> {
        // SAFETY: the record is in a padded page, and each value is checked to be in the record.
        unsafe {
            let (count, mut offset, mut number) = (usize::from(self.record.nField), usize::from(*record), None);
            (self.is_plain && offset > count && offset < 0x80 && offset <= size).then_some(())?;
            for i in 0..count {
                let (field, code) = (&*self.record.aMem.add(i), *record.add(1 + i));
                let (at, len) = (record.add(offset), usize::from(TABLES.length[code as usize]));
                offset += len;
                (offset <= size).then_some(())?;
                let order =
                    if TABLES.storage[code as usize] == Storage::Integer && i64::from(field.flags) & MEM_Int != 0 {
                        let stored = stored_integer(code, at);
                        number = if i == 0 { Some(stored) } else { number };
                        stored.cmp(&field.u)
                    } else if code & 0x81 == 1 && code > 12 && i64::from(field.flags) & MEM_AffMask == MEM_Str {
                        text::compare(text::bytes(at, len), text::bytes(field.z, field.n as usize))
                    } else {
                        return None;
                    };
                if order != Ordering::Equal {
                    return Some((order, number));
                }
            }
            self.record.eqSeen = 1;
            Some((self.record.default_rc.cmp(&0), number))
        }
    }
}

impl Key for IndexKey {
    const INTERIOR_ENTRIES: bool = true;

    #[inline(always)]
    fn compare(&mut self, page: Page, index: usize) -> Option<(Ordering, Option<i64>)> {
        // SAFETY: the cell is in a padded page, and the record is checked to be in that page.
        unsafe {
            let (size, record) = varint(page.cell(index));
            (size <= page.0.maxLocal.into() && record.add(size as usize) <= page.0.aDataEnd).then_some(())?;
            self.compare_plainly(record, size as usize).or_else(|| {
                let order = sqlite3VdbeRecordCompareWithSkip(size as c_int, record, &mut self.record, 0);
                (self.record.errCode == 0).then_some((order.cmp(&0), None))
            })
        }
    }

    #[inline]
    fn number(&self) -> Option<i64> {
        // SAFETY: a key has a first field.
        let first = unsafe { &*self.record.aMem };
        (self.is_plain && i64::from(first.flags) & MEM_Int != 0).then_some(first.u)
    }
}

/// A valid B-tree cursor.
struct Cursor(*mut BtCursor);

impl Cursor {
    #[inline]
    fn raw(&mut self) -> &mut BtCursor {
        // SAFETY: the cursor is open, and no other reference to it outlives a statement here.
        unsafe { &mut *self.0 }
    }

    #[inline]
    fn depth(&mut self) -> usize {
        self.raw().iPage as usize
    }

    #[inline]
    fn page_at(&mut self, level: usize) -> *mut MemPage {
        if level == self.depth() { self.raw().pPage } else { self.raw().apPage[level] }
    }

    /// The page is good until the cursor next changes that level.
    #[inline]
    fn page<'a>(&mut self, level: usize) -> Page<'a> {
        // SAFETY: the cursor holds a page at each level.
        Page(unsafe { &*self.page_at(level) })
    }

    /// Where a page is in the mapped file, if the pager would give out that memory for it.
    #[inline]
    fn mapped(&mut self, number: u32) -> Option<*mut u8> {
        // SAFETY: an open cursor has a tree and a pager, whose file is a `unixFile` if it has that kind's methods.
        unsafe {
            let tree = &*self.raw().pBt;
            let (pager, size) = (&*tree.pPager, i64::from(tree.pageSize));
            let is_reading =
                pager.eState == PAGER_READER && pager.pWal.is_null() && pager.tempFile == 0 && pager.errCode == 0;
            (is_reading && (*tree.db).flags & SQLITE_CellSizeCk as u64 == 0 && (2..=tree.nPage).contains(&number))
                .then_some(())?;
            ((*(*pager.fd).pMethod).xFetch? as usize == unixFetch as usize).then_some(())?;
            let end = i64::from(number) * size;
            (end + MAP_PADDING <= (*pager.fd).mmapSize).then(|| (*pager.fd).pMapRegion.add((end - size) as usize))
        }
    }

    #[inline]
    fn holds_mapped_page(&mut self, level: usize) -> bool {
        // SAFETY: every page has a header.
        unsafe { (*self.page(level).0.pDbPage).flags & PGHDR_MMAP != 0 }
    }

    /// Points the descriptor at `level` to another page of the same kind. A mapped page's descriptor is never shared.
    /// `towards` says how far through that page the key probably is, so that its cell and the header arrive together.
    #[inline]
    fn retarget(&mut self, level: usize, number: u32, towards: Option<f64>) -> Option<()> {
        // SQLite's assertions would object to the stale pages below.
        (self.holds_mapped_page(level) && (!cfg!(feature = "sqlite-debug") || level == self.depth())).then_some(())?;
        let data = self.mapped(number)?;
        // SAFETY: both pages are mapped, and neither is the first, so their headers come first.
        unsafe {
            let page = &mut *self.page_at(level);
            let size = usize::from(page.maskPage) + 1;
            if let Some(towards) = towards {
                let cell = data as i64 + ((1.0 - towards) * size as f64) as i64;
                (-5..3).for_each(|line| Direct.prefetch((cell + 64 * line).into()));
            }
            let count = u16::from_be(data.add(3).cast::<u16>().read_unaligned());
            (*data == *page.aData && count > 0 && usize::from(count) * 6 <= size - 8).then_some(())?;
            let children = usize::from(page.childPtrSize);
            (page.aData, page.aDataOfst, page.aCellIdx, page.aDataEnd) =
                (data, data.add(children), data.add(children + 8), data.add(size));
            (page.pgno, page.nCell, page.nFree) = (number, count, -1);
            ((*page.pDbPage).pgno, (*page.pDbPage).pData) = (number, data);
        }
        Some(())
    }

    /// Makes the path go from `level` through its child `index`.
    #[inline]
    fn descend(&mut self, level: usize, index: usize, towards: Option<f64>) -> Option<()> {
        let number = self.page(level).child(index);
        if level < self.depth()
            && (self.page(level + 1).0.pgno == number || self.retarget(level + 1, number, towards).is_some())
        {
            self.raw().aiIdx[level] = index as u16;
            return Some(());
        }
        self.rise_to(level);
        self.raw().ix = index as u16;
        // SAFETY: the cursor is valid, and on an interior page.
        (unsafe { moveToChild(self.0, number) } == SQLITE_OK).then_some(())
    }

    #[inline]
    fn rise_to(&mut self, level: usize) {
        while self.depth() > level {
            // SAFETY: the cursor is valid, and below the root.
            unsafe { moveToParent(self.0) };
        }
    }

    #[inline]
    fn settle(&mut self, index: usize) {
        let cursor = self.raw();
        (cursor.ix, cursor.nSize) = (index as u16, 0);
        cursor.curFlags &= !POSITION_FLAGS as u8;
    }

    /// Moves within the leaf to a row that is as many cells away as its key is from the present one.
    #[inline]
    fn hop(&mut self, rowid: i64) -> Option<()> {
        let depth = self.depth();
        let (page, cursor) = (self.page(depth), self.raw());
        let index = rowid.wrapping_sub(cursor.nKey).wrapping_add(cursor.ix.into()) as usize;
        (index < page.count() && page.0.leaf != 0 && Rowid(rowid).compare(page, index)?.0 == Ordering::Equal)
            .then_some(())?;
        [WITHIN_PAGE, WITHIN_PAGE + 64]
            .into_iter()
            .for_each(|ahead| Direct.prefetch((page.cell(index) as i64 + ahead).into()));
        self.settle(index);
        Some(())
    }

    /// The bounds of the present leaf, if its parent shows that the key belongs in it.
    #[inline]
    fn bounds_of_leaf<K: Key>(&mut self, key: &mut K) -> Option<Bounds> {
        let depth = self.depth();
        let (parent, index) = (self.page(depth.checked_sub(1)?), usize::from(self.raw().aiIdx[depth - 1]));
        (self.page(depth).0.leaf != 0 && (1..parent.count()).contains(&index)).then_some(())?;
        let (order, high) = key.compare(parent, index)?;
        (order == Ordering::Greater || order == Ordering::Equal && !K::INTERIOR_ENTRIES).then_some(())?;
        let (order, low) = key.compare(parent, index - 1)?;
        (order == Ordering::Less).then_some(Bounds { low, high })
    }

    /// Moves to the key or next to it, and says which: the sign of the entry's order against the key.
    #[inline]
    fn seek<K: Key>(&mut self, key: &mut K) -> Option<c_int> {
        let (mut level, mut bounds) =
            self.bounds_of_leaf(key).map_or((0, Bounds::default()), |bounds| (self.depth(), bounds));
        let mut towards: Option<f64> = None;
        loop {
            let page = self.page(level);
            let count = Some(page.count()).filter(|&count| count > 0)?;
            let estimate = || {
                let number = key.number().filter(|_| count > 4)?;
                let low = bounds.low.or_else(|| Some(key.compare(page, 0)?.1?.saturating_sub(1)))?;
                Some(fraction(low, number, bounds.high.or_else(|| key.compare(page, count - 1)?.1)?))
            };
            let guess = towards.or_else(estimate).map(|towards| (towards * count as f64) as i32 as usize);
            let (index, is_equal) = search(count, guess, |index| {
                let (order, number) = key.compare(page, index)?;
                *(if order == Ordering::Less { &mut bounds.low } else { &mut bounds.high }) = number;
                Some(order)
            })?;
            if page.0.leaf != 0 || is_equal && K::INTERIOR_ENTRIES {
                self.rise_to(level);
                self.settle(index.min(count - 1));
                return Some(if is_equal {
                    0
                } else if index < count {
                    1
                } else {
                    -1
                });
            }
            if is_equal {
                bounds.low = index.checked_sub(1).and_then(|before| key.compare(page, before)?.1);
            }
            towards = (|| Some(fraction(bounds.low?, key.number()?, bounds.high?)))();
            self.descend(level, index, towards)?;
            level += 1;
        }
    }
}

/// Whether the cursor has a path to start from, in a tree that may be taken to be in order. Among damaged keys our
/// search may go astray in other ways than SQLite's, so `PRAGMA cell_size_check` leaves every seek to SQLite.
#[inline]
unsafe fn may_search(cursor: *mut BtCursor) -> bool {
    // SAFETY: the caller passes an open cursor.
    unsafe {
        i64::from((*cursor).eState) == CURSOR_VALID && (*(*(*cursor).pBt).db).flags & SQLITE_CellSizeCk as u64 == 0
    }
}

/// Tries our search.
#[inline]
unsafe fn try_seek(cursor: *mut BtCursor, key: &mut impl Key) -> Option<c_int> {
    // SAFETY: the caller passes an open cursor.
    unsafe {
        may_search(cursor).then_some(())?;
        let side = Cursor(cursor).seek(key);
        if side.is_none() {
            (*cursor).eState = CURSOR_INVALID as u8;
        }
        side
    }
}

#[inline]
fn checked(search: impl FnOnce(&mut c_int) -> c_int) -> Result<c_int, c_int> {
    let mut side = 0;
    match search(&mut side) {
        SQLITE_OK => Ok(side),
        error => Err(error),
    }
}

/// `sqlite3BtreeTableMoveto`.
///
/// # Safety
/// `cursor` must be open on a table.
#[inline]
pub(crate) unsafe fn seek_rowid(cursor: *mut BtCursor, rowid: i64) -> Result<c_int, c_int> {
    // SAFETY: the caller's promise.
    unsafe {
        let knows_key = may_search(cursor) && i64::from((*cursor).curFlags) & BTCF_ValidNKey != 0;
        if knows_key && (*cursor).nKey == rowid {
            return Ok(0);
        }
        let hopped = knows_key.then(|| Cursor(cursor).hop(rowid)).flatten().map(|()| 0);
        let Some(side) = hopped.or_else(|| try_seek(cursor, &mut Rowid(rowid))) else {
            return checked(|side| sqlite3BtreeTableMoveto(cursor, rowid, 0, side));
        };
        if side == 0 {
            (*cursor).nKey = rowid;
            (*cursor).curFlags |= BTCF_ValidNKey as u8;
        }
        Ok(side)
    }
}

/// `sqlite3BtreeIndexMoveto`. An entry that starts with the key counts as `if_equal` against it.
///
/// # Safety
/// `cursor` must be open on the key's index.
#[inline]
pub(crate) unsafe fn seek_key(cursor: *mut BtCursor, key: &mut IndexKey, if_equal: i8) -> Result<c_int, c_int> {
    key.record.default_rc = if_equal;
    // SAFETY: the caller's promise.
    unsafe {
        try_seek(cursor, key).map_or_else(|| checked(|side| sqlite3BtreeIndexMoveto(cursor, &mut key.record, side)), Ok)
    }
}

/// Has SQLite parse the present cell, if the cursor is on a table's row. Its `Column` and `Rowid` do so in passing, and
/// its writes count on that.
///
/// # Safety
/// `cursor` must be open.
#[inline]
pub(crate) unsafe fn parse_cell(cursor: *mut BtCursor) {
    // SAFETY: a valid cursor has a page.
    unsafe {
        if i64::from((*cursor).eState) == CURSOR_VALID
            && (*(*cursor).pPage).intKeyLeaf != 0
            && (*cursor).ix < (*(*cursor).pPage).nCell
        {
            sqlite3BtreeIntegerKey(cursor);
        }
    }
}

/// `sqlite3BtreeNext`, from the end of a leaf or from an interior page. It notes where the rows after next will be.
///
/// # Safety
/// `owner` must have a valid B-tree cursor.
pub(crate) unsafe fn next(owner: *mut VdbeCursor) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        let mut cursor = Cursor((*owner).pCursor);
        let depth = cursor.depth();
        (*owner).iAhead = WITHIN_PAGE;
        if depth > 0 && cursor.page(depth).0.intKeyLeaf != 0 {
            let (parent, index) = (cursor.page(depth - 1), usize::from(cursor.raw().aiIdx[depth - 1]) + 1);
            if index <= parent.count() && cursor.retarget(depth, parent.child(index), None).is_some() {
                cursor.raw().aiIdx[depth - 1] = index as u16;
                cursor.settle(0);
                if let Some(following) = cursor.mapped(parent.child(index + 1)) {
                    (*owner).iAhead = following as i64 - cursor.page(depth).0.aData as i64;
                    Direct.prefetch((following as i64).into());
                }
                return SQLITE_OK;
            }
        }
        sqlite3BtreeNext(cursor.0, 0)
    }
}
