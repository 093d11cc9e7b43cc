//! Memory for machine code. No page is ever writable and executable at once.

use std::ops::Range;

use dynasmrt::cache_control::{prepare_for_execution, synchronize_icache};
use libc::{PROT_EXEC, PROT_NONE, PROT_READ, PROT_WRITE, c_int};
use memmap2::{MmapOptions, MmapRaw};

use crate::backend::Abort;
use crate::heap::page_size;

/// Address space only: a page costs nothing until code is put in it. One branch spans it on every processor.
pub(super) const SIZE: usize = 64 << 20;

pub(super) struct Arena(MmapRaw);

impl Arena {
    pub(super) fn new() -> Option<Arena> {
        let arena = Arena(MmapOptions::new().len(SIZE).no_reserve_swap().map_anon().ok()?.into());
        arena.protect(&(0..SIZE), PROT_NONE).ok()?;
        Some(arena)
    }

    pub(super) fn address(&self) -> usize {
        self.0.as_ptr() as usize
    }

    pub(super) fn write(&self, start: usize, code: &[u8]) -> Result<(), Abort> {
        self.edit(start..start + code.len(), |bytes| bytes.copy_from_slice(code))
    }

    /// Changes some bytes. Their pages cannot be executed meanwhile.
    pub(super) fn edit(&self, range: Range<usize>, change: impl FnOnce(&mut [u8])) -> Result<(), Abort> {
        assert!(range.start <= range.end && range.end <= SIZE);
        self.protect(&range, PROT_READ | PROT_WRITE)?;
        // SAFETY: the range is mapped and writable, and no other reference to the arena's bytes exists.
        let bytes = unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().add(range.start), range.len()) };
        change(bytes);
        synchronize_icache(bytes);
        prepare_for_execution(bytes);
        self.protect(&range, PROT_READ | PROT_EXEC)
    }

    /// `memmap2` can protect only a whole mapping, which takes time for every page that is in use.
    fn protect(&self, range: &Range<usize>, access: c_int) -> Result<(), Abort> {
        let page = page_size();
        let (start, end) = (range.start / page * page, range.end.next_multiple_of(page));
        // SAFETY: the pages are ours, and no thread of the interpreter runs them meanwhile.
        let status = unsafe { libc::mprotect(self.0.as_mut_ptr().add(start).cast(), end - start, access) };
        if status == 0 { Ok(()) } else { Err("executable memory was refused") }
    }
}
