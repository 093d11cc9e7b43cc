//! Memory from the system, and a reserve for when it has no more.
//!
//! Most allocations cannot report a failure. So a process may [hold](hold_reserve) some memory that it never touches.
//! An allocation that is refused gives up a piece of it, tries again, and tells the interpreter, which raises its error
//! at the next safe point.

use std::cell::Cell;
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};

use libc::{MAP_ANON, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE};

const PIECE: usize = 4 << 20;

static IS_WANTED: AtomicBool = AtomicBool::new(false);
static RESERVE: [AtomicPtr<u8>; 8] = [const { AtomicPtr::new(null_mut()) }; _];

crate::interpreter_local! {
    static ON_SHORTAGE: Cell<fn()> = const { Cell::new(|| ()) };
}

/// It is 4, 16 or 64 KiB on AArch64.
pub fn page_size() -> usize {
    // SAFETY: the call only reads a constant of the process.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

fn map(size: usize) -> Option<NonNull<u8>> {
    // SAFETY: without `MAP_FIXED`, a new mapping replaces nothing.
    let start = unsafe { libc::mmap(null_mut(), size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0) };
    NonNull::new(start.cast()).filter(|_| start != MAP_FAILED)
}

/// Zeroed memory whose address is a multiple of its size.
pub(super) fn map_aligned(size: usize) -> Option<NonNull<u8>> {
    let start = with_reserve(|| map(2 * size))?;
    let before = start.align_offset(size);
    // SAFETY: both ends are parts of the new mapping.
    unsafe {
        unmap(start.as_ptr(), before);
        unmap(start.as_ptr().add(before + size), size - before);
        Some(start.add(before))
    }
}

/// # Safety
/// The pages must be the caller's, and must not be used again.
pub(super) unsafe fn unmap(start: *mut u8, size: usize) {
    if size > 0 {
        // SAFETY: the caller's promise.
        unsafe { libc::munmap(start.cast(), size) };
    }
}

/// Advises the system that this memory will be filled densely.
pub fn prefer_huge_pages(start: *mut u8, size: usize) {
    let before = start as usize % page_size();
    // SAFETY: the advice changes no content.
    unsafe { libc::madvise(start.wrapping_sub(before).cast(), size + before, libc::MADV_HUGEPAGE) };
}

/// Whether the system would grant this much more memory.
pub fn is_available(size: usize) -> bool {
    // SAFETY: the mapping is new.
    map(size).map(|trial| unsafe { unmap(trial.as_ptr(), size) }).is_some()
}

/// Keeps a reserve from now on.
pub fn hold_reserve() {
    IS_WANTED.store(true, Relaxed);
    refill_reserve();
}

/// Takes back the pieces that were given up, as far as that leaves as much again to work with.
pub(super) fn refill_reserve() {
    for piece in RESERVE.iter().filter(|piece| IS_WANTED.load(Relaxed) && piece.load(Relaxed).is_null()) {
        let Some(start) = map(2 * PIECE) else { return };
        let is_kept = piece.compare_exchange(null_mut(), start.as_ptr(), Relaxed, Relaxed).is_ok();
        let kept = if is_kept { PIECE } else { 0 };
        // SAFETY: the mapping is new.
        unsafe { unmap(start.as_ptr().add(kept), 2 * PIECE - kept) };
    }
}

/// Sets what to call when this interpreter has drawn on the reserve. It runs inside an allocation, so it may only set flags.
pub fn set_shortage_hook(hook: fn()) {
    ON_SHORTAGE.set(hook);
}

/// Whether some of the reserve has been given up, and not taken back.
pub(super) fn is_reserve_drawn() -> bool {
    IS_WANTED.load(Relaxed) && RESERVE[0].load(Relaxed).is_null()
}

/// Makes an allocation, giving up the reserve piece by piece while it is refused.
#[inline]
pub fn with_reserve<T>(mut allocate: impl FnMut() -> Option<T>) -> Option<T> {
    allocate().or_else(|| draw_on_reserve(&mut allocate))
}

#[cold]
fn draw_on_reserve<T>(allocate: &mut impl FnMut() -> Option<T>) -> Option<T> {
    let pieces = RESERVE.iter().filter_map(|piece| NonNull::new(piece.swap(null_mut(), Relaxed)));
    // SAFETY: the swap has made the piece ours.
    let granted = pieces.map(|piece| unsafe { unmap(piece.as_ptr(), PIECE) }).find_map(|()| allocate());
    if granted.is_some() {
        ON_SHORTAGE.get()();
    } else {
        refill_reserve();
    }
    granted
}
