//! Gives the pager, and our own seeks, pages of a database straight from the kernel's cache.
//!
//! The mapping is shared, so it shows every write as soon as `read` would, and SQLite's locks say when it may be
//! looked at. It reaches past the file's end, so that it need not move while the file grows. A page that cannot be
//! given out is simply read in the usual way.

use std::ffi::c_int;
use std::ptr::{self, NonNull};

use memmap2::UncheckedAdvice;

use super::fault::{Guarded, address_space_left};
use super::file::{self, State, status};
use super::residency::Residency;
use crate::ffi::{SQLITE_IOERR_READ, SQLITE_OK};
use crate::native::btree::Directories;
use crate::sys::*;

/// A smaller file sits in SQLite's cache after fewer reads than a mapping would cost.
const MIN_SIZE: usize = 256 << 10;
/// The least address space to take, where that is not limited.
const MIN_RESERVATION: usize = 256 << 20;
/// What must be in the file after a page, for decoders that read a little too far.
const PADDING: usize = 256;
/// The size of a database's header.
const HEADER: i64 = 100;

pub(super) struct Mapping {
    descriptor: c_int,
    is_local: bool,
    /// The tree whose file this is. Null if it must not be mapped.
    tree: *mut BtShared,
    /// What `PRAGMA mmap_size` has set.
    limit: Option<usize>,
    region: Option<Guarded>,
    /// Whether the region is as large as it may be.
    is_largest: bool,
    /// How long the file is known to be.
    size: Option<usize>,
    /// How many pages the pager holds. The region stays where it is while there are any.
    held: usize,
    residency: Residency,
    /// Whether to leave to `read`, for now, any page that would make more of the file resident.
    is_sparing: bool,
}

impl Mapping {
    pub(super) fn new(descriptor: c_int, is_local: bool) -> Mapping {
        Mapping {
            descriptor,
            is_local,
            tree: ptr::null_mut(),
            limit: None,
            region: None,
            is_largest: false,
            size: None,
            held: 0,
            residency: Residency::default(),
            is_sparing: false,
        }
    }

    /// Lets the file be mapped, with no limit until one is set.
    ///
    /// # Safety
    /// `tree` must own the file, and belong to one connection.
    pub(super) unsafe fn allow(&mut self, tree: *mut BtShared) {
        (self.tree, self.limit) = (tree, None);
    }

    /// `SQLITE_FCNTL_MMAP_SIZE`: sets the limit, unless it is negative, and gives the one before. Until a limit is set
    /// the answer is SQLite's default.
    pub(super) fn replace_limit(&mut self, limit: i64) -> i64 {
        let before = self.limit.unwrap_or(0) as i64;
        let limit = usize::try_from(limit.min(SQLITE_MAX_MMAP_SIZE)).ok();
        if limit.is_some() && limit != self.limit {
            (self.limit, self.is_largest) = (limit, false);
            if self.held == 0 {
                self.unmap();
            }
        }
        before
    }

    fn unmap(&mut self) {
        (self.region, self.is_largest) = (None, false);
    }

    pub(super) fn note_size(&mut self, size: i64) {
        self.size = Some(size as usize);
    }

    pub(super) fn note_write(&mut self, end: i64) {
        self.size.take_if(|&mut size| end as usize > size);
    }

    pub(super) fn forget_size(&mut self) {
        self.size = None;
    }

    /// Where some bytes of the database's header are.
    pub(super) fn header(&self, offset: i64, len: c_int) -> Option<*const u8> {
        let region = self.region.as_ref().filter(|region| !region.is_broken() && offset + i64::from(len) <= HEADER)?;
        (self.size? >= HEADER as usize).then(|| region.map.as_ptr().wrapping_add(offset as usize))
    }

    /// How many bytes may be given out as things stand.
    #[inline]
    fn reach(&self) -> usize {
        let mapped = self.region.as_ref().filter(|region| !region.is_broken()).map_or(0, |region| region.map.len());
        // A checkpoint may cut the file down to the size that this transaction sees, so its last page has no padding.
        // SAFETY: a tree outlives its file.
        let seen = unsafe { self.tree.as_ref() }.map_or(0, |tree| tree.nPage as usize * tree.pageSize as usize);
        mapped.min(seen).min(self.size.unwrap_or(0)).min(self.limit.unwrap_or(usize::MAX)).saturating_sub(PADDING)
    }

    /// `xFetch`.
    pub(super) fn fetch(&mut self, offset: usize, len: usize) -> Result<Option<NonNull<u8>>, c_int> {
        if offset + len > self.reach() {
            self.extend(offset + len + PADDING)?;
        }
        if offset + len > self.reach() || !self.visit(offset) {
            return Ok(None);
        }
        self.held += 1;
        Ok(self.region.as_ref().and_then(|region| NonNull::new(region.map.as_mut_ptr().wrapping_add(offset))))
    }

    pub(super) fn release(&mut self) {
        self.held -= 1;
        // The limit may have been lowered while pages were held.
        if self.held == 0 && self.limit.zip(self.region.as_ref()).is_some_and(|(limit, it)| it.map.len() > limit) {
            self.unmap();
        }
    }

    /// Notes that a page within reach is about to be read, and says whether that should be from the mapping.
    fn visit(&mut self, offset: usize) -> bool {
        if self.is_sparing || self.residency.is_in_use(offset) {
            return self.residency.is_in_use(offset);
        }
        if let (Some(tail), Some(Guarded { map, .. })) = (self.residency.visit(offset), &self.region) {
            let len = tail.end.min(map.len()) - tail.start;
            // SAFETY: the pages of a shared mapping come back as they were, whenever they are touched.
            _ = unsafe { map.unchecked_advise_range(UncheckedAdvice::DontNeed, tail.start, len) };
        }
        self.residency.is_worth_touching(offset)
    }

    /// Tries to bring the first `end` bytes within reach.
    #[inline(never)]
    fn extend(&mut self, end: usize) -> Result<(), c_int> {
        if self.region.as_ref().is_some_and(Guarded::is_broken) {
            if self.held > 0 {
                return Err(SQLITE_IOERR_READ);
            }
            self.unmap();
            self.forget_size();
        }
        if self.tree.is_null() || self.limit.map_or(!self.is_local, |limit| end > limit) {
            return Ok(());
        }
        let size = *self.size.get_or_insert_with(|| status(self.descriptor).map_or(0, |file| file.st_size as usize));
        let is_wanted = end <= size && (size >= MIN_SIZE || self.limit.is_some());
        let is_short = self.region.as_ref().is_none_or(|region| region.map.len() < end);
        if is_wanted && is_short && !self.is_largest && self.held == 0 {
            self.unmap();
            let room = address_space_left();
            let wish = size.saturating_mul(2).max(if room.is_some() { 0 } else { MIN_RESERVATION });
            let len = [self.limit, room].into_iter().flatten().fold(wish, usize::min);
            // SAFETY: the mapping goes when the file is closed, which is before its connection is.
            self.region = (len > 0).then(|| unsafe { Guarded::new(self.descriptor, len, (*self.tree).db) }).flatten();
            self.is_largest = len < wish || self.region.is_none();
            self.residency = Residency::new(len);
        }
        Ok(())
    }
}

/// The mapped pages of a tree that is only being read, without the pager's bookkeeping.
#[derive(Clone, Copy)]
pub(crate) struct Reader {
    state: NonNull<State>,
    start: *mut u8,
    log: *mut u8,
    pub(crate) page_size: usize,
    reach: usize,
}

impl Reader {
    /// # Safety
    /// `tree` must be open, and the caller must hold one of its mapped pages. The reader is good while that is so, and
    /// until the present instruction ends.
    #[inline]
    pub(crate) unsafe fn new(tree: *mut BtShared) -> Option<Reader> {
        // SAFETY: an open tree has a pager, and that has a file.
        unsafe {
            let pager = &*(*tree).pPager;
            (pager.eState == PAGER_READER && pager.errCode == 0).then_some(())?;
            let state = file::state(pager.fd.cast())?;
            let (start, reach) = (state.mapping.region.as_ref()?.map.as_mut_ptr(), state.mapping.reach());
            Some(Reader { state: state.into(), start, log: pager.pWal, page_size: (*tree).pageSize as usize, reach })
        }
    }

    /// What seeks have learnt about the file's trees.
    #[inline]
    pub(crate) fn directories(self) -> *mut Directories {
        // SAFETY: the file is open.
        unsafe { &raw mut (*self.state.as_ptr()).directories }
    }

    /// Where a page would be, for prefetching.
    #[inline]
    pub(crate) fn address(self, number: u32) -> i64 {
        self.start as i64 + (i64::from(number) - 1) * self.page_size as i64
    }

    /// A page other than the first, if the mapping has the version that this transaction sees.
    #[inline]
    pub(crate) fn peek(self, number: u32) -> Option<*mut u8> {
        (number > 1 && number as usize * self.page_size <= self.reach).then_some(())?;
        let mut frame = 0;
        // SAFETY: any log is in a read transaction.
        let is_logged = !self.log.is_null()
            && (unsafe { sqlite3WalFindFrame(self.log, number, &mut frame) } != SQLITE_OK || frame != 0);
        (!is_logged).then(|| self.address(number) as *mut u8)
    }

    /// As `peek`, if the page may be touched without telling the pager.
    #[inline]
    pub(crate) fn page(self, number: u32) -> Option<*mut u8> {
        let (page, offset) = (self.peek(number)?, (number as usize - 1) * self.page_size);
        // SAFETY: the file is open.
        let mapping = unsafe { &(*self.state.as_ptr()).mapping };
        mapping.residency.is_in_use(offset).then_some(page)
    }
}

/// Runs `work`, which reads `tree`, so that it makes no more of the file resident.
///
/// # Safety
/// `tree` must be open, and stay so.
pub(crate) unsafe fn sparingly<T>(tree: *mut BtShared, work: impl FnOnce() -> T) -> T {
    // SAFETY: an open tree has a pager, and that has a file.
    let set =
        |is_sparing| unsafe { file::state((*(*tree).pPager).fd.cast()).map(|it| it.mapping.is_sparing = is_sparing) };
    set(true);
    let result = work();
    set(false);
    result
}
