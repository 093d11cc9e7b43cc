//! Joins adjacent writes into one system call.
//!
//! Gathering starts and ends within one function of the pager, which does nothing else to any file meanwhile. So
//! writes reach the kernel in SQLite's order, and an error goes to the function that made the write.

#![forbid(unsafe_code)]

use std::ffi::c_int;

use crate::ffi::SQLITE_OK;

/// SQLite's Unix VFS writes less than 128 KiB at once.
pub(super) const MAX_WRITE: usize = 124 << 10;

#[derive(Default)]
pub(super) struct Gather {
    is_on: bool,
    offset: i64,
    bytes: Vec<u8>,
}

impl Gather {
    pub(super) fn start(&mut self) {
        self.is_on = true;
    }

    /// Writes to `sink`, now or later. An error ends the gathering.
    pub(super) fn write(&mut self, bytes: &[u8], offset: i64, mut sink: impl FnMut(&[u8], i64) -> c_int) -> c_int {
        let joins = offset == self.offset + self.bytes.len() as i64 && self.bytes.len() + bytes.len() <= MAX_WRITE;
        if self.is_on && joins && self.bytes.try_reserve(bytes.len()).is_ok() {
            self.bytes.extend_from_slice(bytes);
            return SQLITE_OK;
        }
        let was_on = self.is_on;
        let mut result = self.finish(&mut sink);
        if result == SQLITE_OK && was_on && self.bytes.try_reserve(bytes.len()).is_ok() {
            self.offset = offset;
            self.bytes.extend_from_slice(bytes);
        } else if result == SQLITE_OK {
            result = sink(bytes, offset);
        }
        self.is_on = was_on && result == SQLITE_OK;
        result
    }

    /// Writes what is waiting, and ends the gathering.
    pub(super) fn finish(&mut self, mut sink: impl FnMut(&[u8], i64) -> c_int) -> c_int {
        let result = if self.bytes.is_empty() { SQLITE_OK } else { sink(&self.bytes, self.offset) };
        self.bytes.clear();
        self.is_on = false;
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ffi::SQLITE_FULL;

    #[test]
    fn only_adjacent_writes_join_and_all_keep_their_order() {
        let (mut gather, mut made) = (Gather::default(), Vec::new());
        let mut sink = |bytes: &[u8], offset| {
            made.push((offset, bytes.to_vec()));
            SQLITE_OK
        };
        gather.start();
        for (offset, bytes) in [(10, "ab"), (12, "c"), (3, "d"), (4, "e")] {
            gather.write(bytes.as_bytes(), offset, &mut sink);
        }
        gather.finish(&mut sink);
        gather.write(b"f", 5, &mut sink);
        assert_eq!(made, [(10, b"abc".to_vec()), (3, b"de".to_vec()), (5, b"f".to_vec())]);
    }

    #[test]
    fn nothing_waits_after_an_error() {
        let mut gather = Gather::default();
        gather.start();
        assert_eq!(gather.write(b"a", 10, |_, _| SQLITE_FULL), SQLITE_OK);
        assert_eq!(gather.write(b"b", 20, |_, _| SQLITE_FULL), SQLITE_FULL);
        assert_eq!(gather.write(b"c", 21, |_, _| SQLITE_FULL), SQLITE_FULL);
        assert_eq!(gather.finish(|_, _| SQLITE_FULL), SQLITE_OK);
    }
}
