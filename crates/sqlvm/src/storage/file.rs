//! An open file: SQLite's `unixFile`, then its table of methods with some of ours put in, then what those keep.

use std::ffi::{c_char, c_int, c_void};
use std::mem::{MaybeUninit, offset_of};
use std::sync::OnceLock;
use std::{ptr, slice};

use super::cache::Growth;
use super::gather::{Gather, MAX_WRITE};
use super::mapping::Mapping;
use super::stamp::Stamps;
use crate::ffi::{self, SQLITE_OK, sqlite3_file, sqlite3_io_methods, sqlite3_vfs};
use crate::native::btree::Directories;
use crate::sys::unixFile;

type Open = unsafe extern "C" fn(*mut sqlite3_vfs, *const c_char, *mut sqlite3_file, c_int, *mut c_int) -> c_int;

static UNIX_OPEN: OnceLock<Open> = OnceLock::new();

#[repr(C)]
struct File {
    unix: unixFile,
    methods: sqlite3_io_methods,
    state: State,
}

/// Our part of a file. SQLite's methods never touch it, so it may be borrowed while they run.
pub(super) struct State {
    pub(super) unix: Unix,
    pub(super) mapping: Mapping,
    pub(super) growth: Growth,
    pub(super) gather: Gather,
    pub(super) stamps: Stamps,
    pub(super) directories: Directories,
    /// Whether it is a database on a file system of this machine's own.
    pub(super) is_local: bool,
}

/// The file as SQLite's own methods work on it.
#[derive(Clone, Copy)]
pub(super) struct Unix {
    file: *mut sqlite3_file,
    methods: &'static sqlite3_io_methods,
}

/// Calls one of SQLite's own methods.
macro_rules! forward {
    ($unix:expr, $method:ident $(, $argument:expr)*) => {
        $unix.methods.$method.map_or(ffi::SQLITE_MISUSE, |method| method($unix.file $(, $argument)*))
    };
}

impl Unix {
    pub(super) fn descriptor(self) -> c_int {
        // SAFETY: it is an open `unixFile`.
        unsafe { (*self.file.cast::<unixFile>()).h }
    }

    pub(super) fn write(self, bytes: &[u8], offset: i64) -> c_int {
        let pieces = bytes.chunks(MAX_WRITE).zip((offset..).step_by(MAX_WRITE));
        // SAFETY: as above.
        let write = |(piece, at): (&[u8], _)| unsafe {
            forward!(self, xWrite, piece.as_ptr().cast(), piece.len() as c_int, at)
        };
        pieces.map(write).find(|&result| result != SQLITE_OK).unwrap_or(SQLITE_OK)
    }
}

/// Our part of `file`, if our VFS has it open.
///
/// # Safety
/// `file` must be valid, open or not, and nothing else may be using our part.
#[inline]
pub(super) unsafe fn state<'a>(file: *mut sqlite3_file) -> Option<&'a mut State> {
    // SAFETY: only a file of ours has its methods inside it.
    unsafe { ((*file).pMethods.addr() == file.addr() + offset_of!(File, methods)).then(|| own(file)) }
}

/// # Safety
/// As for [`state`], and the file must be ours.
#[inline]
unsafe fn own<'a>(file: *mut sqlite3_file) -> &'a mut State {
    // SAFETY: the caller's promise.
    unsafe { &mut (*file.cast::<File>()).state }
}

/// SQLite's Unix VFS, opening our kind of file.
pub(super) fn extend(unix: &sqlite3_vfs) -> sqlite3_vfs {
    UNIX_OPEN.get_or_init(|| unix.xOpen.expect("a VFS opens files"));
    sqlite3_vfs { szOsFile: size_of::<File>() as c_int, xOpen: Some(open), ..*unix }
}

pub(super) fn is_our_vfs(vfs: &sqlite3_vfs) -> bool {
    vfs.zName == super::NAME.as_ptr()
}

/// The status of an open file.
pub(super) fn status(descriptor: c_int) -> Option<libc::stat> {
    let mut status = MaybeUninit::uninit();
    // SAFETY: the call fills the struct if it succeeds.
    unsafe { (libc::fstat(descriptor, status.as_mut_ptr()) == 0).then(|| status.assume_init()) }
}

/// Whether one kernel keeps the file's pages, times and locks for all who use it. Network file systems and FUSE do not,
/// and nor may one that we have never heard of.
fn is_on_local_file_system(descriptor: c_int) -> bool {
    const EXT: u32 = 0xef53;
    const XFS: u32 = 0x5846_5342;
    const BTRFS: u32 = 0x9123_683e;
    const F2FS: u32 = 0xf2f5_2010;
    const ZFS: u32 = 0x2fc1_2fc1;
    const BCACHEFS: u32 = 0xca45_1a4e;
    const TMPFS: u32 = 0x0102_1994;
    const OVERLAY: u32 = 0x794c_7630;
    const SQUASHFS: u32 = 0x7371_7368;
    const EROFS: u32 = 0xe0f5_e1e2;
    let mut system = MaybeUninit::<libc::statfs>::uninit();
    // SAFETY: the call fills the struct if it succeeds.
    let kind =
        unsafe { (libc::fstatfs(descriptor, system.as_mut_ptr()) == 0).then(|| system.assume_init().f_type as u32) };
    matches!(kind, Some(EXT | XFS | BTRFS | F2FS | ZFS | BCACHEFS | TMPFS | OVERLAY | SQUASHFS | EROFS))
}

// SQLite calls each of the following with a file that `open` has set up, and with the buffers that its API promises.

unsafe extern "C" fn open(
    vfs: *mut sqlite3_vfs,
    name: *const c_char,
    file: *mut sqlite3_file,
    flags: c_int,
    granted: *mut c_int,
) -> c_int {
    // SAFETY: SQLite has made room for a `File`, and its own tables of methods are static.
    unsafe {
        let result = UNIX_OPEN.wait()(vfs, name, file, flags, granted);
        let Some(methods) = (*file).pMethods.as_ref().filter(|_| result == SQLITE_OK) else { return result };
        let (unix, ours) = (Unix { file, methods }, file.cast::<File>());
        let is_local = flags & ffi::SQLITE_OPEN_MAIN_DB != 0 && is_on_local_file_system(unix.descriptor());
        (&raw mut (*ours).state).write(State {
            unix,
            mapping: Mapping::new(unix.descriptor(), is_local),
            growth: Growth::default(),
            gather: Gather::default(),
            stamps: Stamps::default(),
            directories: Directories::default(),
            is_local,
        });
        (&raw mut (*ours).methods).write(sqlite3_io_methods {
            xClose: Some(close),
            xRead: Some(read),
            xWrite: Some(write),
            xTruncate: Some(truncate),
            xFileSize: Some(size),
            xUnlock: Some(unlock),
            xFileControl: Some(control),
            xFetch: Some(fetch),
            xUnfetch: Some(unfetch),
            ..*methods
        });
        (*file).pMethods = &raw const (*ours).methods;
        SQLITE_OK
    }
}

unsafe extern "C" fn close(file: *mut sqlite3_file) -> c_int {
    // SAFETY: see above. Nothing uses the file after this.
    unsafe {
        let unix = own(file).unix;
        ptr::drop_in_place(own(file));
        (*file).pMethods = unix.methods;
        forward!(unix, xClose)
    }
}

unsafe extern "C" fn read(file: *mut sqlite3_file, buffer: *mut c_void, len: c_int, offset: i64) -> c_int {
    // SAFETY: see above.
    unsafe {
        let state = own(file);
        // Each transaction reads the header's change counter, just after the file has been found to be as it was.
        if let Some(header) = state.mapping.header(offset, len).filter(|_| state.stamps.was_unchanged()) {
            ptr::copy_nonoverlapping(header, buffer.cast(), len as usize);
            return SQLITE_OK;
        }
        forward!(state.unix, xRead, buffer, len, offset)
    }
}

unsafe extern "C" fn write(file: *mut sqlite3_file, bytes: *const c_void, len: c_int, offset: i64) -> c_int {
    // SAFETY: see above.
    let (state, bytes) = unsafe { (own(file), slice::from_raw_parts(bytes.cast(), len as usize)) };
    state.stamps.forget();
    state.mapping.note_write(offset + i64::from(len));
    let unix = state.unix;
    state.gather.write(bytes, offset, |bytes, offset| unix.write(bytes, offset))
}

unsafe extern "C" fn truncate(file: *mut sqlite3_file, size: i64) -> c_int {
    // SAFETY: see above.
    unsafe {
        let state = own(file);
        state.stamps.forget();
        state.mapping.forget_size();
        forward!(state.unix, xTruncate, size)
    }
}

unsafe extern "C" fn size(file: *mut sqlite3_file, size: *mut i64) -> c_int {
    // SAFETY: see above.
    unsafe {
        let state = own(file);
        match state.stamps.take_size() {
            Some(known) => *size = known,
            None => match forward!(state.unix, xFileSize, size) {
                SQLITE_OK => {}
                error => return error,
            },
        }
        state.mapping.note_size(*size);
        SQLITE_OK
    }
}

unsafe extern "C" fn unlock(file: *mut sqlite3_file, level: c_int) -> c_int {
    // SAFETY: see above.
    unsafe {
        let state = own(file);
        state.stamps.unlock();
        forward!(state.unix, xUnlock, level)
    }
}

unsafe extern "C" fn control(file: *mut sqlite3_file, operation: c_int, argument: *mut c_void) -> c_int {
    // SAFETY: see above.
    unsafe {
        let state = own(file);
        if operation != ffi::SQLITE_FCNTL_MMAP_SIZE {
            return forward!(state.unix, xFileControl, operation, argument);
        }
        let limit = argument.cast::<i64>();
        *limit = state.mapping.replace_limit(*limit);
        SQLITE_OK
    }
}

unsafe extern "C" fn fetch(file: *mut sqlite3_file, offset: i64, len: c_int, page: *mut *mut c_void) -> c_int {
    // SAFETY: see above.
    unsafe {
        let fetched = own(file).mapping.fetch(offset as usize, len as usize);
        *page = fetched.ok().flatten().map_or(ptr::null_mut(), |page| page.as_ptr().cast());
        fetched.err().unwrap_or(SQLITE_OK)
    }
}

/// Gives a page back or, with none, says that another process has changed the file.
unsafe extern "C" fn unfetch(file: *mut sqlite3_file, _offset: i64, page: *mut c_void) -> c_int {
    // SAFETY: see above.
    let mapping = unsafe { &mut own(file).mapping };
    if page.is_null() {
        mapping.forget_size()
    } else {
        mapping.release()
    }
    SQLITE_OK
}
