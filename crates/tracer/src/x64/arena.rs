//! Memory for machine code. No page is ever writable and executable at once.

use std::hint::black_box;
use std::ops::Range;
use std::ptr::null_mut;

use libc::{MAP_ANON, MAP_FAILED, MAP_PRIVATE, PROT_EXEC, PROT_NONE, PROT_READ, PROT_WRITE, c_int, c_void};

use crate::backend::Abort;

/// Address space only: a page costs nothing until code is put in it.
pub(super) const SIZE: usize = 64 << 20;
const PAGE: usize = 4096;

pub(super) struct Arena(*mut u8);

impl Arena {
    /// Prefers a place a little below the heap, since most of a trace's constant addresses are there, and a 32-bit
    /// displacement then reaches them. If the `fs` segment or the executable is near the heap anyway, it goes below
    /// the executable, and so reaches functions and statics as well.
    pub(super) fn new() -> Option<Arena> {
        let (executable, heap) = (Arena::new as *const () as usize, &raw const *black_box(Box::new(0u64)) as usize);
        let is_reached = thread_pointer().into_iter().chain([executable]).any(|other| other.abs_diff(heap) < 1 << 30);
        let neighbour = if is_reached { executable } else { heap } / SIZE * SIZE;
        let mut nearby = (2..12).filter_map(|step| neighbour.checked_sub(step * SIZE));
        let near = nearby.find_map(|wish| Arena::map(wish as *mut c_void).filter(|arena| arena.address() == wish));
        near.or_else(|| Arena::map(null_mut()))
    }

    fn map(wish: *mut c_void) -> Option<Arena> {
        // SAFETY: without `MAP_FIXED`, a new mapping replaces nothing.
        let start = unsafe { libc::mmap(wish, SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0) };
        (start != MAP_FAILED).then(|| Arena(start.cast()))
    }

    pub(super) fn address(&self) -> usize {
        self.0 as usize
    }

    /// Changes some bytes. Their pages cannot be executed meanwhile.
    pub(super) fn edit(&self, range: Range<usize>, change: impl FnOnce(&mut [u8])) -> Result<(), Abort> {
        assert!(range.start <= range.end && range.end <= SIZE);
        self.protect(&range, PROT_READ | PROT_WRITE)?;
        // SAFETY: the range is mapped and writable, and no other reference to the arena's bytes exists.
        change(unsafe { std::slice::from_raw_parts_mut(self.0.add(range.start), range.len()) });
        self.protect(&range, PROT_READ | PROT_EXEC)
    }

    fn protect(&self, range: &Range<usize>, access: c_int) -> Result<(), Abort> {
        let (start, end) = (range.start / PAGE * PAGE, range.end.next_multiple_of(PAGE));
        // SAFETY: the pages are ours, and no thread of the interpreter runs them meanwhile.
        let status = unsafe { libc::mprotect(self.0.add(start).cast(), end - start, access) };
        if status == 0 { Ok(()) } else { Err("executable memory was refused") }
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and running its code borrows the arena.
        unsafe { libc::munmap(self.0.cast(), SIZE) };
    }
}

/// The base of this thread's `fs` segment, on systems that say what it is.
pub(super) fn thread_pointer() -> Option<usize> {
    cfg!(target_os = "linux").then(|| {
        let pointer;
        // SAFETY: by the ELF ABI for thread-local storage, the segment's first word holds its own address.
        unsafe { std::arch::asm!("mov {}, fs:[0]", out(reg) pointer, options(nostack, readonly, preserves_flags)) };
        pointer
    })
}
