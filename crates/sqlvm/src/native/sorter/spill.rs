//! Sorted runs in a temporary file of SQLite's, and their merge.
//!
//! A run is a series of groups: a key, a count, and that many records. Keys and records follow their sizes.

use std::ops::Range;
use std::ptr;

use super::{PADDING, Result, reserve};
use crate::ffi::{SQLITE_IOERR, SQLITE_OK, sqlite3_file};
use crate::sys::{sqlite3, sqlite3OsCloseFree, vdbeSorterOpenTempFile};

/// The most that SQLite's files take in one call.
const CHUNK: usize = 64 << 10;
const MIN_BUFFER: usize = 4 << 10;

fn check(code: i32) -> Result<()> {
    if code == SQLITE_OK { Ok(()) } else { Err(code) }
}

struct File(*mut sqlite3_file);

impl File {
    fn write(&self, bytes: &[u8], offset: u64) -> Result<()> {
        // SAFETY: the file is open.
        let write = unsafe { (*(*self.0).pMethods).xWrite }.ok_or(SQLITE_IOERR)?;
        bytes.chunks(CHUNK).zip((offset as i64..).step_by(CHUNK)).try_for_each(|(chunk, at)| {
            // SAFETY: as above.
            check(unsafe { write(self.0, chunk.as_ptr().cast(), chunk.len() as i32, at) })
        })
    }

    fn read(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        // SAFETY: the file is open.
        let read = unsafe { (*(*self.0).pMethods).xRead }.ok_or(SQLITE_IOERR)?;
        bytes.chunks_mut(CHUNK).zip((offset as i64..).step_by(CHUNK)).try_for_each(|(chunk, at)| {
            // SAFETY: as above.
            check(unsafe { read(self.0, chunk.as_mut_ptr().cast(), chunk.len() as i32, at) })
        })
    }
}

impl Drop for File {
    fn drop(&mut self) {
        // SAFETY: the file is open, and ours.
        unsafe { sqlite3OsCloseFree(self.0) }
    }
}

pub(super) struct Spill {
    file: File,
    buffer: Vec<u8>,
    written: u64,
    runs: Vec<Range<u64>>,
}

impl Spill {
    /// # Safety
    /// `db` must be open.
    pub(super) unsafe fn open(db: *mut sqlite3) -> Result<Spill> {
        let mut file = ptr::null_mut();
        // SAFETY: the caller's promise.
        check(unsafe { vdbeSorterOpenTempFile(db, 0, &mut file) })?;
        Ok(Spill { file: File(file), buffer: Vec::new(), written: 0, runs: Vec::new() })
    }

    fn flush(&mut self) -> Result<()> {
        self.file.write(&self.buffer, self.written)?;
        self.written += self.buffer.len() as u64;
        self.buffer.clear();
        Ok(())
    }

    #[inline]
    pub(super) fn write_record(&mut self, bytes: &[u8]) -> Result<()> {
        if self.buffer.len() + bytes.len() + 8 > CHUNK {
            self.flush()?;
        }
        reserve(&mut self.buffer, bytes.len() + 8)?;
        self.buffer.extend_from_slice(&(bytes.len() as u32).to_ne_bytes());
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    pub(super) fn write_group(&mut self, key: &[u8], count: u32) -> Result<()> {
        self.write_record(key)?;
        self.buffer.extend_from_slice(&count.to_ne_bytes());
        Ok(())
    }

    pub(super) fn end_run(&mut self) -> Result<()> {
        self.flush()?;
        self.runs.push(self.runs.last().map_or(0, |run| run.end)..self.written);
        Ok(())
    }
}

/// Reads one run.
struct Reader {
    /// What is still in the file.
    unread: Range<u64>,
    buffer: Vec<u8>,
    /// What is in the buffer and has not been taken.
    ready: Range<usize>,
    key: Vec<u8>,
    /// How many of the group's records have not been taken.
    left: u32,
}

impl Reader {
    #[cold]
    fn refill(&mut self, file: &File, needed: usize) -> Result<()> {
        let kept = self.ready.len();
        self.buffer.copy_within(self.ready.clone(), 0);
        if let Some(more) = (needed + PADDING).checked_sub(self.buffer.len()) {
            reserve(&mut self.buffer, more)?;
            self.buffer.resize(needed + PADDING, 0);
        }
        let wanted = (self.unread.end - self.unread.start).min((self.buffer.len() - PADDING - kept) as u64);
        self.ready = 0..kept + wanted as usize;
        file.read(&mut self.buffer[kept..self.ready.end], self.unread.start)?;
        self.unread.start += wanted;
        if self.ready.len() < needed { Err(SQLITE_IOERR) } else { Ok(()) }
    }

    #[inline]
    fn take(&mut self, file: &File, len: usize) -> Result<Range<usize>> {
        if self.ready.len() < len {
            self.refill(file, len)?;
        }
        self.ready.start += len;
        Ok(self.ready.start - len..self.ready.start)
    }

    #[inline]
    fn take_number(&mut self, file: &File) -> Result<u32> {
        let range = self.take(file, 4)?;
        Ok(u32::from_ne_bytes(self.buffer[range].try_into().expect("four bytes")))
    }

    #[inline]
    fn take_record(&mut self, file: &File) -> Result<Range<usize>> {
        let len = self.take_number(file)?;
        self.take(file, len as usize)
    }

    /// Moves to the next group, if there is one.
    fn next_group(&mut self, file: &File) -> Result<bool> {
        if self.ready.is_empty() && self.unread.is_empty() {
            return Ok(false);
        }
        let key = self.take_record(file)?;
        self.key.clear();
        reserve(&mut self.key, key.len())?;
        self.key.extend_from_slice(&self.buffer[key]);
        self.left = self.take_number(file)?;
        Ok(true)
    }
}

pub(super) struct Merger {
    file: File,
    readers: Vec<Reader>,
    /// The unfinished readers, as a heap. Of equal keys the earlier run's comes first, which keeps the sort stable.
    heap: Vec<usize>,
}

impl Merger {
    /// The readers share about `memory` bytes of buffer.
    pub(super) fn new(spill: Spill, memory: usize) -> Result<Merger> {
        let size = (memory / spill.runs.len()).clamp(MIN_BUFFER, CHUNK);
        let mut merger = Merger { file: spill.file, readers: Vec::new(), heap: Vec::new() };
        for unread in spill.runs {
            let mut reader = Reader { unread, buffer: Vec::new(), ready: 0..0, key: Vec::new(), left: 0 };
            reserve(&mut reader.buffer, size)?;
            reader.buffer.resize(size, 0);
            if reader.next_group(&merger.file)? {
                merger.heap.push(merger.readers.len());
                merger.readers.push(reader);
            }
        }
        // A sorted array is a heap.
        merger.heap.sort_by_key(|&reader| &merger.readers[reader].key);
        Ok(merger)
    }

    fn sift_down(&mut self) {
        let Merger { readers, heap, .. } = self;
        let precedes = |a: usize, b: usize| (&readers[a].key, a) < (&readers[b].key, b);
        let mut at = 0;
        while 2 * at + 1 < heap.len() {
            let left = 2 * at + 1;
            let child = left + usize::from(left + 1 < heap.len() && precedes(heap[left + 1], heap[left]));
            if precedes(heap[at], heap[child]) {
                break;
            }
            heap.swap(at, child);
            at = child;
        }
    }

    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<&[u8]>> {
        if let Some(&first) = self.heap.first().filter(|&&first| self.readers[first].left == 0) {
            if !self.readers[first].next_group(&self.file)? {
                self.heap.swap_remove(0);
            }
            self.sift_down();
        }
        let Some(reader) = self.heap.first().map(|&first| &mut self.readers[first]) else { return Ok(None) };
        reader.left -= 1;
        let record = reader.take_record(&self.file)?;
        Ok(Some(&reader.buffer[record]))
    }
}
