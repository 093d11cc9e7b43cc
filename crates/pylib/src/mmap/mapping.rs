//! A mapping whose faults become exceptions.
//!
//! When a page turns out to be cut from the file, the handler for `SIGBUS` covers it and the rest of the mapping with
//! zeros, so that the access can end, and asks for a safe point. [`report_faults`] then raises the error in the thread
//! that made the access, and takes the zeros away again, so that the next access fails as well.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime;
use sqpyte_sigbus::{Guard, cover_with_zeros};
use sqpyte_tracer::heap::page_size;

/// How to map.
#[derive(Clone, Copy)]
pub(super) struct Options {
    pub(super) protection: i32,
    pub(super) flags: i32,
    pub(super) offset: i64,
}

pub(super) struct Mapping {
    region: Arc<Region>,
    guard: Option<Guard>,
    /// Our own descriptor, unless the mapping is anonymous or was told to keep none.
    pub(super) file: Option<File>,
}

/// What the handler shares with the mapping.
struct Region {
    start: usize,
    len: usize,
    options: Options,
    /// The file, if mapping it afresh loses nothing.
    shared_file: Option<i32>,
    /// The address of the first page that is covered, or [`UNCOVERED`].
    zeros_from: AtomicUsize,
}

const UNCOVERED: usize = usize::MAX;

/// The number of threads that have yet to hear of a fault.
static UNREPORTED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static HAS_FAULTED: Cell<bool> = const { Cell::new(false) };
}

sqpyte_tracer::interpreter_local! {
    static REGIONS: RefCell<BTreeMap<usize, Arc<Region>>> = const { RefCell::new(BTreeMap::new()) };
}

fn checked(address: *mut c_void) -> io::Result<usize> {
    if address == libc::MAP_FAILED { Err(io::Error::last_os_error()) } else { Ok(address as usize) }
}

fn succeeded(result: i32) -> io::Result<()> {
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

impl Mapping {
    /// `descriptor` is -1 for anonymous memory. `file` is a duplicate of it, if one is to be kept.
    pub(super) fn new(descriptor: i32, file: Option<File>, len: usize, options: Options) -> io::Result<Mapping> {
        let flags = options.flags & !(libc::MAP_FIXED | libc::MAP_FIXED_NOREPLACE);
        // SAFETY: the system chooses the address.
        let start = checked(unsafe {
            libc::mmap(std::ptr::null_mut(), len, options.protection, flags, descriptor, options.offset)
        })?;
        let shared_file = file.as_ref().filter(|_| flags & libc::MAP_SHARED != 0).map(AsRawFd::as_raw_fd);
        let region = Arc::new(Region { start, len, options, shared_file, zeros_from: AtomicUsize::new(UNCOVERED) });
        let mut mapping = Mapping { region, guard: None, file };
        mapping.watch().map(|()| mapping)
    }

    fn watch(&mut self) -> io::Result<()> {
        let (region, request, page) = (self.region.clone(), runtime::safe_point_flag() as usize, page_size());
        runtime::set_fault_hook(report_faults);
        REGIONS.with(|regions| regions.borrow_mut().insert(region.start, region.clone()));
        self.guard = Some(Guard::new(region.start..region.end(), move |address| {
            let first = address - address % page;
            // SAFETY: the pages are this mapping's, whose bytes another process may change at any time.
            let is_covered = unsafe { cover_with_zeros(first..region.end(), region.options.protection) };
            region.zeros_from.fetch_min(first, Relaxed);
            UNREPORTED.fetch_add(usize::from(!HAS_FAULTED.replace(true)), Relaxed);
            // SAFETY: the interpreter is alive, since only its threads touch the mapping.
            unsafe { &*(request as *const AtomicBool) }.store(true, Relaxed);
            is_covered
        })?);
        Ok(())
    }

    fn unwatch(&mut self) {
        self.guard = None;
        REGIONS.with(|regions| regions.borrow_mut().remove(&self.region.start));
    }

    pub(super) fn len(&self) -> usize {
        self.region.len
    }

    pub(super) fn options(&self) -> Options {
        self.region.options
    }

    /// The first byte, if the bytes may be touched.
    #[inline]
    pub(super) fn start(&self) -> PyResult<*mut u8> {
        if self.region.options.protection & (libc::PROT_READ | libc::PROT_WRITE) == 0 {
            raise!(TypeError, "mmap can't read a memory map that has no PROT_READ.");
        }
        let is_whole = self.region.zeros_from.load(Relaxed) == UNCOVERED || self.region.uncover();
        if is_whole { Ok(self.region.start as *mut u8) } else { Err(fault()) }
    }

    /// Runs `action`, which must run no guest code, and fails if it has touched a page that is gone.
    #[inline]
    pub(super) fn read<T>(&self, action: impl FnOnce(&[u8]) -> T) -> PyResult<T> {
        // SAFETY: the bytes are mapped and readable, and a fault is covered.
        let result = action(unsafe { std::slice::from_raw_parts(self.start()?, self.len()) });
        let result = std::hint::black_box(result);
        report_faults().map(|()| result)
    }

    /// Copies in bytes, which may come from the mapping itself.
    #[inline]
    pub(super) fn write(&self, at: usize, bytes: &[u8]) -> PyResult<()> {
        assert!(self.region.options.protection & libc::PROT_WRITE != 0 && at + bytes.len() <= self.len());
        // SAFETY: the range is mapped and writable, and a fault is covered.
        unsafe { self.start()?.add(at).copy_from(bytes.as_ptr(), bytes.len()) };
        report_faults()
    }

    /// The mapping may move, so nothing may point into it.
    pub(super) fn resize(&mut self, len: usize) -> io::Result<()> {
        let Region { start, len: old_len, options, shared_file, .. } = *self.region;
        self.unwatch();
        // SAFETY: the range is this mapping's.
        let moved = checked(unsafe { libc::mremap(start as *mut c_void, old_len, len, libc::MREMAP_MAYMOVE) });
        if let Ok(start) = moved {
            self.region =
                Arc::new(Region { start, len, options, shared_file, zeros_from: AtomicUsize::new(UNCOVERED) });
        }
        self.watch().and(moved.map(drop))
    }

    /// Gives a function that writes a range back to the file, and that may run while other threads do.
    pub(super) fn synchronizer(&self, at: usize, len: usize) -> impl FnOnce() -> io::Result<()> + use<> {
        let start = self.region.start + at;
        // SAFETY: the call changes no memory, and refuses a range that is not mapped.
        move || succeeded(unsafe { libc::msync(start as *mut c_void, len, libc::MS_SYNC) })
    }

    pub(super) fn advise(&self, at: usize, len: usize, advice: i32) -> io::Result<()> {
        assert!(at + len <= self.len());
        // SAFETY: the range is this mapping's.
        succeeded(unsafe { libc::madvise((self.region.start + at) as *mut c_void, len, advice) })
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        self.unwatch();
        // SAFETY: the range is this mapping's, and is not used again.
        unsafe { libc::munmap(self.region.start as *mut c_void, self.len()) };
    }
}

impl Region {
    fn end(&self) -> usize {
        self.start + self.len
    }

    /// Puts the file back in place of any zeros, and says whether it could. Where the file is not at hand, or where
    /// private changes have been lost, an empty file takes its place, so that those pages fail for good.
    #[cold]
    fn uncover(&self) -> bool {
        let from = self.zeros_from.swap(UNCOVERED, Relaxed);
        let map = |file: i32, offset: i64| {
            let flags = libc::MAP_FIXED | libc::MAP_SHARED;
            // SAFETY: the pages are this mapping's.
            checked(unsafe {
                libc::mmap(from as *mut c_void, self.end() - from, self.options.protection, flags, file, offset)
            })
            .is_ok()
        };
        let is_done = from == UNCOVERED
            || match self.shared_file {
                Some(file) => map(file, self.options.offset + (from - self.start) as i64),
                None => empty_file().is_some_and(|file| map(file.as_raw_fd(), 0)),
            };
        if !is_done {
            self.zeros_from.fetch_min(from, Relaxed);
        }
        is_done
    }
}

fn empty_file() -> Option<OwnedFd> {
    // SAFETY: the name is a C string, and the descriptor is new.
    unsafe {
        Some(libc::memfd_create(c"cut".as_ptr(), libc::MFD_CLOEXEC))
            .filter(|&fd| fd >= 0)
            .map(|fd| OwnedFd::from_raw_fd(fd))
    }
}

/// It has the number that a system call gives for the same pages.
fn fault() -> PyErr {
    let message = "the mapped file has been cut short, or cannot be read or written";
    PyErr::with_args(exc::OSError.class(), &[libc::EFAULT.into(), message.into()])
}

/// Raises if this thread has touched a page that is gone since the last call.
#[inline]
fn report_faults() -> PyResult<()> {
    #[cold]
    fn report() -> PyResult<()> {
        REGIONS.with(|regions| regions.borrow().values().for_each(|region| _ = region.uncover()));
        if HAS_FAULTED.take() {
            UNREPORTED.fetch_sub(1, Relaxed);
            return Err(fault());
        }
        // SAFETY: the flag is this interpreter's. The request stays for the thread that it is meant for.
        unsafe { &*runtime::safe_point_flag() }.store(true, Relaxed);
        Ok(())
    }
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
    if UNREPORTED.load(Relaxed) == 0 { Ok(()) } else { report() }
}
