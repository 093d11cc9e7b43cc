//! Makes a mapping as safe as `read`.
//!
//! When a mapped page turns out to be cut from the file, or unreadable, the handler for `SIGBUS` puts zeros in place of
//! the whole mapping and marks the connection. Zeros are as harmless to decode as any damaged page. The mark stops every
//! statement of the connection before it gives another row, calls a function or commits.

use std::ffi::c_int;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use memmap2::{MmapOptions, MmapRaw};
use sqpyte_sigbus::{Guard, cover_with_zeros};

use super::file::status;
use crate::ffi::{SQLITE_CORRUPT, SQLITE_IOERR_READ};
use crate::sys::sqlite3;

/// Under a limit on address space, mappings take no more than this part of it.
const SHARE_OF_LIMIT: usize = 8;

/// The bytes of all mappings.
static MAPPED: AtomicUsize = AtomicUsize::new(0);

/// A mapping of a file, whose faults are reported to a connection.
pub(super) struct Guarded {
    _guard: Guard,
    pub(super) map: MmapRaw,
    is_broken: Arc<AtomicBool>,
}

/// What the handler needs.
struct Entry {
    range: Range<usize>,
    descriptor: c_int,
    connection: usize,
    is_broken: Arc<AtomicBool>,
}

/// How many more bytes may be mapped, if the process's address space is limited.
pub(super) fn address_space_left() -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the call only fills the struct.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    let share = (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize / SHARE_OF_LIMIT)?;
    Some(share.saturating_sub(MAPPED.load(Relaxed)))
}

impl Guarded {
    /// Maps `len` bytes for reading, which may go past the file's end.
    ///
    /// # Safety
    /// The descriptor and the connection must outlive the mapping.
    pub(super) unsafe fn new(descriptor: c_int, len: usize, connection: *mut sqlite3) -> Option<Guarded> {
        let (map, is_broken) =
            (MmapOptions::new().len(len).map_raw_read_only(descriptor).ok()?, Arc::<AtomicBool>::default());
        let range = map.as_ptr() as usize..map.as_ptr() as usize + len;
        let entry = Entry { range, descriptor, connection: connection as usize, is_broken: is_broken.clone() };
        let guard = Guard::new(entry.range.clone(), move |address| entry.recover(address)).ok()?;
        MAPPED.fetch_add(len, Relaxed);
        Some(Guarded { _guard: guard, map, is_broken })
    }

    /// Whether it now holds only zeros.
    #[inline]
    pub(super) fn is_broken(&self) -> bool {
        self.is_broken.load(Relaxed)
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        MAPPED.fetch_sub(self.map.len(), Relaxed);
    }
}

impl Entry {
    /// Lets the load at `address` go on, and makes sure that nothing comes of it.
    fn recover(&self, address: usize) -> bool {
        // SAFETY: the range is this mapping's, and is only ever read through raw pointers.
        if !unsafe { cover_with_zeros(self.range.clone(), libc::PROT_READ) } {
            return false;
        }
        self.is_broken.store(true, Relaxed);
        // SQLite takes what it reads past the end of a file for damage.
        let is_cut = status(self.descriptor).is_some_and(|file| file.st_size as usize <= address - self.range.start);
        let db = self.connection as *mut sqlite3;
        // SAFETY: the connection outlives the mapping, and it is this thread that is using it.
        unsafe {
            (&raw mut (*db).rcMapFault).write_volatile(if is_cut { SQLITE_CORRUPT } else { SQLITE_IOERR_READ });
            (&raw mut (*db).isInterrupted).write_volatile(1);
        }
        true
    }
}
