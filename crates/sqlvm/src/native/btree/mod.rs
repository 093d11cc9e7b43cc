//! Seeks and steps that leave a cursor as SQLite's would, with less work.
//!
//! SQLite lets go of every page and bisects its way down from the root. We stay in the present leaf if the key belongs
//! there, keep whichever pages the new path shares with the old, and interpolate numeric keys. If the file is mapped
//! into memory, a page's descriptor is pointed at the next page of the same kind, not released and made again.
//! Anything unusual abandons the search to SQLite, which starts from the root.

mod cursor;
mod directory;
mod key;
mod page;
mod search;

use std::ffi::c_int;

use cursor::{Cursor, WITHIN_PAGE};
pub(crate) use directory::Directories;
pub(crate) use key::IndexKey;
use key::{Key, Rowid};
use sqpyte_tracer::{Direct, Machine};

use crate::ffi::SQLITE_OK;
use crate::storage;
use crate::sys::*;

/// What a cursor knows of its position, and forgets when it moves.
pub(crate) const POSITION_FLAGS: i64 = BTCF_ValidNKey | BTCF_ValidOvfl | BTCF_AtLast;
/// How many entries of an index have their rows prefetched.
const LOOK_AHEAD: usize = 4;
/// A row this near to another is on the same page or the next.
const NEAR_ROWS: u64 = 16;
/// A leaf further than this from the one before it counts as this many steps' worth of scattering.
const NEAR_PAGES: u32 = 32;
/// A scan this scattered would make a new part of the file resident for each page that it reads.
const SCATTERED: u32 = 256 * NEAR_PAGES;
/// From here on it does without the mapping if a large cache has its pages, as it has after a load.
const STRAYING: u32 = 2 * NEAR_PAGES;

/// Whether the cursor has a path to start from, in a tree that may be taken to be in order. Among damaged keys our
/// search may go astray in other ways than SQLite's, so `PRAGMA cell_size_check` leaves every seek to SQLite.
#[inline]
unsafe fn may_search(cursor: *mut BtCursor) -> bool {
    // SAFETY: the caller passes an open cursor.
    unsafe { i64::from((*cursor).eState) == CURSOR_VALID && is_trusted(cursor) }
}

#[inline]
unsafe fn is_trusted(cursor: *mut BtCursor) -> bool {
    // SAFETY: the caller passes an open cursor.
    unsafe { (*(*(*cursor).pBt).db).flags & SQLITE_CellSizeCk as u64 == 0 }
}

/// Tries our search.
#[inline(never)]
unsafe fn try_seek(cursor: *mut BtCursor, key: &mut impl Key) -> Option<c_int> {
    // SAFETY: the caller passes an open cursor.
    unsafe {
        (may_search(cursor) || is_trusted(cursor) && moveToRoot(cursor) == SQLITE_OK).then_some(())?;
        let side = Cursor::new(cursor).seek(key);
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

/// `sqlite3BtreeTableMoveto`. `index` is the cursor whose entry holds the rowid, if there is one.
///
/// # Safety
/// `owner` must be open on a table, and `index` null or open.
#[inline]
pub(crate) unsafe fn seek_rowid(owner: &mut VdbeCursor, rowid: i64, index: *mut VdbeCursor) -> Result<c_int, c_int> {
    // SAFETY: the caller's promise.
    unsafe {
        let cursor = owner.pCursor;
        let knows_key = may_search(cursor) && i64::from((*cursor).curFlags) & BTCF_ValidNKey != 0;
        if knows_key && (*cursor).nKey == rowid {
            return Ok(0);
        }
        let hopped = knows_key.then(|| Cursor::new(cursor).hop(rowid)).flatten().map(|()| 0);
        if hopped.is_none() && knows_key && !index.is_null() && rowid.abs_diff((*cursor).nKey) > NEAR_ROWS {
            prefetch_rows(owner, rowid, &*index);
        }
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

/// Starts fetching the rows of the index entries after the one that has led to `rowid`, so that their misses in the
/// processor's caches overlap.
#[inline(never)]
unsafe fn prefetch_rows(table: &mut VdbeCursor, rowid: i64, index: &VdbeCursor) -> Option<()> {
    // SAFETY: the caller passes a valid table cursor, and an open one.
    let (mut rows, mut entries) = unsafe {
        (i64::from(index.eCurType) == CURTYPE_BTREE && may_search(index.pCursor)).then_some(())?;
        (Cursor::new(table.pCursor), Cursor::new(index.pCursor))
    };
    let (reader, depth) = (rows.reader()?, entries.depth());
    let (directory, page, here) = (
        rows.directory::<Rowid>(reader).filter(|directory| directory.is_large())?,
        entries.page(depth),
        usize::from(entries.raw().ix),
    );
    let (done, end) = (usize::from(table.iPrefetched), page.count.min(here + 1 + LOOK_AHEAD));
    for index in if (here + 1..end).contains(&done) { done } else { here + 1 }..end {
        let next = key::likely_rowid(page, index).filter(|next| next.abs_diff(rowid) > NEAR_ROWS)?;
        let (leaf, bounds) = directory.find(next);
        cursor::prefetch(reader, leaf.page, bounds.place(next).map_or(0.5, |(_, towards)| towards), None);
        table.iPrefetched = index as u16 + 1;
    }
    Some(())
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

/// `sqlite3BtreeNext` or `sqlite3BtreePrevious`, from the end of a leaf or from an interior page.
///
/// # Safety
/// `owner` must have a valid B-tree cursor.
pub(crate) unsafe fn turn(owner: &mut VdbeCursor, forwards: bool) -> c_int {
    let raw = owner.pCursor;
    // SAFETY: the caller's promise. A cursor that has moved is valid.
    unsafe {
        let step = || if forwards { sqlite3BtreeNext(raw, 0) } else { sqlite3BtreePrevious(raw, 0) };
        owner.iAhead = WITHIN_PAGE;
        let is_cached = || sqpyteGuessPage((*(*raw).pBt).pPager, owner.pgnoLeaf) != 0;
        let result = if owner.nScatter >= SCATTERED || owner.nScatter >= STRAYING && is_cached() {
            storage::sparingly((*raw).pBt, step)
        } else if let Some(ahead) = forwards.then(|| next_mapped_leaf(Cursor::new(raw))).flatten() {
            owner.iAhead = ahead;
            SQLITE_OK
        } else {
            step()
        };
        if result == SQLITE_OK && (*(*raw).pPage).leaf != 0 {
            let leaf = (*(*raw).pPage).pgno;
            let is_near = leaf.abs_diff(std::mem::replace(&mut owner.pgnoLeaf, leaf)) <= NEAR_PAGES;
            let scatter = if is_near { owner.nScatter.saturating_sub(1) } else { owner.nScatter + NEAR_PAGES };
            owner.nScatter = scatter.min(SCATTERED + NEAR_PAGES);
        }
        result
    }
}

/// Moves to the first row of the next leaf of the same parent, and gives how far on the rows after that will be.
#[inline]
fn next_mapped_leaf(mut cursor: Cursor) -> Option<i64> {
    let (reader, depth) = (cursor.reader()?, cursor.depth());
    (depth > 0 && cursor.descriptor(depth).intKeyLeaf != 0).then_some(())?;
    let (parent, index) = (cursor.page(depth - 1), usize::from(cursor.raw().aiIdx[depth - 1]) + 1);
    let (number, following) = (index <= parent.count).then(|| (parent.child(index), parent.child(index + 1)))?;
    cursor.retarget(reader, depth, number)?;
    cursor.raw().aiIdx[depth - 1] = index as u16;
    cursor.settle(0);
    Direct.prefetch(reader.address(following).into());
    Some(reader.address(following) - reader.address(number))
}
