//! The process's allocator: mimalloc for small blocks, and the system's for large ones, which it grows in place and
//! gives back at once. Both draw on the heap's reserve before they fail. The first thread keeps some of the smallest
//! blocks that it frees, since the buffers of lists, sets and dicts come and go all the time.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::{self, NonNull};

use mimalloc::MiMalloc;
use sqpyte_tracer::heap;

const LARGE: usize = 32 << 10;
/// From this size on, a block is a mapping of its own, in huge pages.
const HUGE: usize = 4 << 20;

const GRAIN: usize = 16;
/// The largest block that is kept, and how many of each size.
const MAX_KEPT: usize = 512;
const KEPT_EACH: usize = 64;

/// Free blocks of one size, linked through their first word.
struct FreeList {
    first: Cell<*mut u8>,
    /// How many more it will take.
    room: Cell<usize>,
}

thread_local! {
    static KEPT: [FreeList; MAX_KEPT / GRAIN + 1] =
        const { [const { FreeList { first: Cell::new(ptr::null_mut()), room: Cell::new(0) } }; _] };
}

#[inline(always)]
fn may_be_kept(layout: Layout) -> bool {
    layout.size() <= MAX_KEPT && layout.align() <= GRAIN
}

/// The layout with which mimalloc knows a small block.
#[inline(always)]
fn rounded(layout: Layout) -> Layout {
    if may_be_kept(layout) { layout.align_to(GRAIN).map_or(layout, |it| it.pad_to_align()) } else { layout }
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Has mimalloc reserve 64 MB of address space at a time. Its default of 1 GB would by itself exceed a limit that a
/// script may set. Rust allocates before `main`, so the loader runs this.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static SET_ARENA_SIZE: extern "C" fn() = {
    unsafe extern "C" {
        fn mi_option_set(option: libc::c_int, value: libc::c_long);
    }
    extern "C" fn set() {
        const ARENA_RESERVE_IN_KIB: libc::c_int = 23;
        // SAFETY: there is no other thread yet.
        unsafe { mi_option_set(ARENA_RESERVE_IN_KIB, 64 << 10) };
    }
    set
};

/// Call this before there is a second thread, and before any use of SQLite.
pub(crate) fn configure() {
    unsafe extern "C" {
        fn mi_malloc(size: usize) -> *mut u8;
        fn mi_free(block: *mut u8);
        fn sqpyte_small_allocator(malloc: unsafe extern "C" fn(usize) -> *mut u8, free: unsafe extern "C" fn(*mut u8));
    }
    // SAFETY: SQLite has allocated nothing yet. It copes with failure, so it does not draw on the reserve.
    unsafe { sqpyte_small_allocator(mi_malloc, mi_free) };
    // SQLite's large blocks come from the C library too. Outside its main arena, that makes a system call for each new page.
    #[cfg(target_env = "gnu")]
    for (option, value) in [(libc::M_ARENA_MAX, 1), (libc::M_MMAP_THRESHOLD, HUGE), (libc::M_TRIM_THRESHOLD, HUGE)] {
        // SAFETY: these settings change no block.
        unsafe { libc::mallopt(option, value as libc::c_int) };
    }
    KEPT.with(|lists| lists.iter().for_each(|list| list.room.set(KEPT_EACH)));
    heap::hold_reserve();
}

/// Makes a block of `size` bytes, from one of `before`.
#[inline]
fn obtain(before: usize, size: usize, mut allocate: impl FnMut() -> *mut u8) -> *mut u8 {
    let Some(block) = heap::with_reserve(|| NonNull::new(allocate())) else { return ptr::null_mut() };
    heap::note_outside(size as isize - before as isize);
    // A mapping keeps the advice as it grows, so a block that grows by a few bytes makes no system call.
    if size / HUGE > before / HUGE {
        // The mapping ends with a spare word. If the advice split it, it could no longer grow in place.
        heap::prefer_huge_pages(block.as_ptr(), size + 8);
    }
    block.as_ptr()
}

#[inline(never)]
fn fresh(layout: Layout, is_zeroed: bool) -> *mut u8 {
    // SAFETY: only the allocator's methods call this, with a size that is not zero.
    obtain(0, layout.size(), || unsafe {
        match (layout.size() < LARGE, is_zeroed) {
            (true, false) => MiMalloc.alloc(layout),
            (true, true) => MiMalloc.alloc_zeroed(layout),
            (false, false) => System.alloc(layout),
            (false, true) => System.alloc_zeroed(layout),
        }
    })
}

// SAFETY: a block's size says which of the two allocators has it, and each call passes on its caller's promises.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let kept = |list: &FreeList| {
            let block = NonNull::new(list.first.get())?;
            list.first.set(unsafe { block.cast::<*mut u8>().read() });
            list.room.update(|room| room + 1);
            Some(block.as_ptr())
        };
        let block = may_be_kept(layout).then(|| KEPT.with(|lists| kept(&lists[layout.size().div_ceil(GRAIN)])));
        block.flatten().unwrap_or_else(|| fresh(rounded(layout), false))
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        fresh(rounded(layout), true)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let keep = |list: &FreeList| {
            list.room.set(list.room.get().checked_sub(1)?);
            unsafe { block.cast::<*mut u8>().write(list.first.replace(block)) };
            Some(())
        };
        if may_be_kept(layout) && KEPT.with(|lists| keep(&lists[layout.size().div_ceil(GRAIN)])).is_some() {
            return;
        }
        let layout = rounded(layout);
        heap::note_outside(-(layout.size() as isize));
        unsafe { if layout.size() < LARGE { MiMalloc.dealloc(block, layout) } else { System.dealloc(block, layout) } }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (layout.size() < LARGE, size < LARGE) {
            (true, true) if layout.size().min(size) > MAX_KEPT => {
                obtain(layout.size(), size, || unsafe { MiMalloc.realloc(block, layout, size) })
            }
            (false, false) => obtain(layout.size(), size, || unsafe { System.realloc(block, layout, size) }),
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                    self.dealloc(block, layout);
                }
                moved
            },
        }
    }
}
