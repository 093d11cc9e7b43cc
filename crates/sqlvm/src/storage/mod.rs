//! A VFS that makes SQLite's default settings fast, and changes nothing that another process or a power cut could see.
//!
//! It is SQLite's own Unix VFS with a few methods replaced, so opening, locking and syncing stay SQLite's. A handful
//! of hooks in the pager, listed in `build/storage.rs`, tell it what a VFS alone cannot know.
//!
//! | Module | Saves |
//! | --- | --- |
//! | `mapping`, `fault` | Copying each page that is read |
//! | `residency` | Needless page faults, and the memory behind a scan |
//! | `cache` | Spilling a page and reading it back |
//! | `gather` | A system call for each piece of a write |
//! | `stamp` | Looking for a journal and a log before each read |

mod cache;
mod fault;
mod file;
mod gather;
mod hooks;
mod mapping;
mod residency;
mod stamp;

use std::ffi::{CStr, c_char};
use std::ptr;
use std::sync::Once;

pub(crate) use mapping::{Reader, sparingly};

use crate::{ffi, options};

static NAME: &CStr = c"sqpyte";

/// The name of the VFS that `sqlite3_open_v2` should be given under this thread's options.
pub fn vfs() -> *const c_char {
    static REGISTER: Once = Once::new();
    if options().stock_storage {
        return ptr::null();
    }
    // SAFETY: the Unix VFS is built in, and our copy lives for ever. If SQLite cannot start, opening a file says so.
    REGISTER.call_once(|| unsafe {
        if let Some(unix) = ffi::sqlite3_vfs_find(c"unix".as_ptr()).as_ref() {
            let ours = ffi::sqlite3_vfs { zName: NAME.as_ptr(), pNext: ptr::null_mut(), ..file::extend(unix) };
            ffi::sqlite3_vfs_register(Box::into_raw(Box::new(ours)), 0);
        }
    });
    NAME.as_ptr()
}
