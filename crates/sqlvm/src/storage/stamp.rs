//! Knows that a file is as it was, from one `fstat`.
//!
//! Before each read transaction SQLite looks for a hot journal and for a log, by name, and asks the file's size. If
//! nothing has written to the file since a transaction last found neither, then no journal has anything to undo, and
//! the header cannot have come to ask for a log. Any write changes the file's `ctime`, provided that the kernel's clock
//! has moved on since the write before.

use std::ffi::c_int;

use super::file::status;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamp {
    size: i64,
    /// Seconds and nanoseconds.
    changed: (i64, i64),
}

#[derive(Default)]
pub(super) struct Stamps {
    /// The file at the start of this transaction, if any later write must change that.
    present: Option<Stamp>,
    /// The file when it was last found to have no hot journal and no log.
    checked: Option<Stamp>,
    is_unchanged: bool,
}

/// The time that the kernel would give a write now, or an earlier one.
fn file_clock() -> (i64, i64) {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call only fills the struct.
    unsafe { libc::clock_gettime(libc::CLOCK_REALTIME_COARSE, &mut now) };
    (now.tv_sec, now.tv_nsec)
}

impl Stamps {
    /// Compares the file, which has just been locked for reading, with the one that was last checked.
    pub(super) fn is_unchanged(&mut self, descriptor: c_int) -> bool {
        let stamp =
            status(descriptor).map(|file| Stamp { size: file.st_size, changed: (file.st_ctime, file.st_ctime_nsec) });
        // A file system that gives no nanoseconds may keep whole seconds only. SQLite takes one byte for none.
        self.present = stamp.filter(|&Stamp { size, changed: (seconds, nanoseconds) }| {
            size > 1 && (seconds + i64::from(nanoseconds == 0), nanoseconds) < file_clock()
        });
        self.is_unchanged = self.present.is_some() && self.present == self.checked;
        self.is_unchanged
    }

    pub(super) fn note_checked(&mut self) {
        self.checked = self.present.take();
    }

    /// Whether the transaction that is starting has found the file unchanged.
    pub(super) fn was_unchanged(&self) -> bool {
        self.is_unchanged
    }

    /// The size of such a file. Asking for that is the last step of the start.
    pub(super) fn take_size(&mut self) -> Option<i64> {
        self.checked.filter(|_| std::mem::take(&mut self.is_unchanged)).map(|stamp| stamp.size)
    }

    pub(super) fn unlock(&mut self) {
        (self.present, self.is_unchanged) = (None, false);
    }

    /// We are about to change the file.
    pub(super) fn forget(&mut self) {
        *self = Stamps::default();
    }
}
