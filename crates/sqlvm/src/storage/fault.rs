//! Makes a mapping as safe as `read`.
//!
//! Touching a mapped page that has been cut from the file, or that the disk cannot read, raises `SIGBUS`. It may come
//! at any load, in C or in machine code, so there is nowhere to unwind to. The handler puts zeros in place of the whole
//! mapping, marks the connection and returns. Zeros are as harmless to decode as any damaged page. The mark stops every
//! statement of the connection before it gives another row, calls a function or commits.

use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use memmap2::{MmapOptions, MmapRaw};

use super::file::status;
use crate::ffi::{SQLITE_CORRUPT, SQLITE_IOERR_READ};
use crate::sys::sqlite3;

/// Under a limit on address space, mappings take no more than this part of it.
const SHARE_OF_LIMIT: usize = 8;

/// A mapping of a file, whose faults are reported to a connection.
pub(super) struct Guarded {
    pub(super) map: MmapRaw,
    is_broken: Arc<AtomicBool>,
}

struct Entry {
    start: usize,
    len: usize,
    descriptor: c_int,
    connection: usize,
    is_broken: Arc<AtomicBool>,
}

struct Registry {
    entries: Vec<Entry>,
    /// What handled the signal before we did.
    previous: Option<libc::sigaction>,
}

/// The handler may lock this, since no thread touches a mapped page while it holds the lock.
fn registry() -> MutexGuard<'static, Registry> {
    static REGISTRY: Mutex<Registry> = Mutex::new(Registry { entries: Vec::new(), previous: None });
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How many more bytes may be mapped, if the process's address space is limited.
pub(super) fn address_space_left() -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the call only fills the struct.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    let used = || registry().entries.iter().map(|entry| entry.len).sum();
    (limit.rlim_cur != libc::RLIM_INFINITY).then(|| (limit.rlim_cur as usize / SHARE_OF_LIMIT).saturating_sub(used()))
}

impl Guarded {
    /// Maps `len` bytes for reading, which may go past the file's end.
    ///
    /// # Safety
    /// The descriptor and the connection must outlive the mapping.
    pub(super) unsafe fn new(descriptor: c_int, len: usize, connection: *mut sqlite3) -> Option<Guarded> {
        let mut registry = registry();
        registry.install_handler()?;
        let (map, is_broken) =
            (MmapOptions::new().len(len).map_raw_read_only(descriptor).ok()?, Arc::<AtomicBool>::default());
        let (start, connection) = (map.as_ptr() as usize, connection as usize);
        registry.entries.push(Entry { start, len, descriptor, connection, is_broken: is_broken.clone() });
        Some(Guarded { map, is_broken })
    }

    /// Whether it now holds only zeros.
    #[inline]
    pub(super) fn is_broken(&self) -> bool {
        self.is_broken.load(Relaxed)
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        registry().entries.retain(|entry| entry.start != self.map.as_ptr() as usize);
    }
}

impl Registry {
    /// Done for each mapping, in case the program has set a handler of its own since the last.
    fn install_handler(&mut self) -> Option<()> {
        // SAFETY: zeros are an action with an empty mask, and the handler has the form that `SA_SIGINFO` asks for.
        unsafe {
            let (mut ours, mut found): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
            (ours.sa_sigaction, ours.sa_flags) = (handle as *const () as usize, libc::SA_SIGINFO | libc::SA_ONSTACK);
            libc::sigfillset(&mut ours.sa_mask);
            (libc::sigaction(libc::SIGBUS, &ours, &mut found) == 0).then_some(())?;
            if found.sa_sigaction != ours.sa_sigaction {
                self.previous = Some(found);
            }
        }
        Some(())
    }
}

impl Entry {
    /// Lets the load at `address` go on, and makes sure that nothing comes of it.
    fn recover(&self, address: usize) -> Option<()> {
        let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: the range is this mapping's, and is only ever read through raw pointers.
        let zeros = unsafe { libc::mmap(self.start as *mut c_void, self.len, libc::PROT_READ, flags, -1, 0) };
        (zeros != libc::MAP_FAILED).then_some(())?;
        self.is_broken.store(true, Relaxed);
        // SQLite takes what it reads past the end of a file for damage.
        let is_cut = status(self.descriptor).is_some_and(|file| file.st_size as usize <= address - self.start);
        let db = self.connection as *mut sqlite3;
        // SAFETY: the connection outlives the mapping, and it is this thread that is using it.
        unsafe {
            (&raw mut (*db).rcMapFault).write_volatile(if is_cut { SQLITE_CORRUPT } else { SQLITE_IOERR_READ });
            (&raw mut (*db).isInterrupted).write_volatile(1);
        }
        Some(())
    }
}

extern "C" fn handle(signal: c_int, info: &libc::siginfo_t, _context: *mut c_void) {
    // SAFETY: a signal that the kernel raised, as its positive code shows, comes with an address.
    let address = (info.si_code > 0).then(|| unsafe { info.si_addr() } as usize);
    let ours = address.and_then(|address| {
        let registry = registry();
        registry.entries.iter().find(|entry| address.wrapping_sub(entry.start) < entry.len)?.recover(address)
    });
    if ours.is_none() {
        pass_on(signal, address.is_some());
    }
}

/// Hands the signal back to whoever had it. A fault will be raised again, and any other must be sent again.
fn pass_on(signal: c_int, is_fault: bool) {
    // SAFETY: the action is one that the kernel gave us, or the default.
    unsafe {
        libc::sigaction(signal, &registry().previous.unwrap_or(std::mem::zeroed()), ptr::null_mut());
        if !is_fault {
            libc::raise(signal);
        }
    }
}
