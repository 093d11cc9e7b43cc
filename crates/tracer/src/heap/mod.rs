//! The heap of counted objects: one per interpreter, with a free list for each small size.
//!
//! It belongs to the framework because traces allocate, count and free inline, and because the optimiser removes those
//! operations. A block's first word is its count; the rest is the interpreter's. A free block has a count of zero and
//! the next free block in its second word, so the heap can be walked with no header on the objects.
//!
//! As the heap grows it sweeps its free lists for empty [`chunks`], so that what one phase of a program has freed
//! serves the next, whatever sizes that wants.

mod chunks;
mod system;

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

pub use system::{hold_reserve, is_available, page_size, prefer_huge_pages, set_shortage_hook, with_reserve};

use crate::{Class, Classes, Effects};
use chunks::CHUNK;

/// Give an object this count and it never dies. Traces do not count references to a constant that has it.
pub const IMMORTAL: i64 = 1 << 62;

/// Blocks up to this size come from free lists.
pub const MAX_SMALL: usize = 1024;
const GRAIN: usize = 16;
/// The growth hook stays quiet until the heap is this big.
const MIN_LIMIT: usize = 8 << 20;
const MIN_OUTSIDE: isize = 32 << 20;

/// Destroys an object whose count has reached zero, and frees it.
pub type Destructor = unsafe extern "C" fn(*mut u8);

/// Precedes each block that is too big for a free list.
#[repr(C)]
struct Large {
    previous: *mut Large,
    next: *mut Large,
}

struct Heap {
    free: [Cell<*mut u8>; MAX_SMALL / GRAIN + 1],
    large: Cell<*mut Large>,
    footprint: Cell<usize>,
    limit: Cell<usize>,
    /// The footprint at which to sweep next.
    sweep_at: Cell<usize>,
    /// The bytes in use [outside](note_outside), and how many call the growth hook. The interpreter's first thread
    /// counts here even while another runs. A rare lost update only moves a collection, so no access is locked.
    outside: AtomicIsize,
    outside_limit: AtomicIsize,
    has_grown_outside: AtomicBool,
    on_growth: Cell<fn()>,
    destructor: Cell<(Destructor, Effects)>,
}

extern "C" fn leak(_: *mut u8) {}

crate::interpreter_local! {
    static HEAP: Heap = const {
        Heap {
            free: [const { Cell::new(null_mut()) }; _],
            large: Cell::new(null_mut()),
            footprint: Cell::new(0),
            limit: Cell::new(MIN_LIMIT),
            sweep_at: Cell::new(MIN_LIMIT),
            outside: AtomicIsize::new(0),
            outside_limit: AtomicIsize::new(MIN_OUTSIDE),
            has_grown_outside: AtomicBool::new(false),
            on_growth: Cell::new(|| ()),
            destructor: Cell::new((leak, Effects::ACTS)),
        }
    };
}

/// Sets what happens when a count reaches zero. The destructor must not run guest code. It may always drop a
/// [`Watch`](crate::Watch); `effects` declares whatever else it touches. Like any call that frees memory, it must
/// read every class with a mutable field there, so that no delayed store outlives its object.
pub fn set_destructor(destructor: Destructor, effects: Effects) {
    HEAP.with(|heap| heap.destructor.set((destructor, effects)));
}

pub(crate) fn destructor() -> (Destructor, Effects) {
    let (destructor, effects) = HEAP.with(|heap| heap.destructor.get());
    (destructor, effects.writing(Classes::of(&[Class::WATCHES])))
}

/// Sets a function to call whenever the heap has doubled since the last call or [`rebase`]. It runs in the middle of
/// an allocation, so it should only set a flag.
pub fn set_growth_hook(hook: fn()) {
    HEAP.with(|heap| heap.on_growth.set(hook));
}

/// Measures growth from the heap's present size. Call it after a collection, with the bytes that survived.
pub fn rebase(live_bytes: usize, found_garbage: bool) {
    HEAP.with(|heap| {
        if heap.has_grown_outside.swap(false, Relaxed) || system::is_reserve_drawn() {
            trim();
        } else if found_garbage && heap.footprint.get() > (2 * live_bytes).max(MIN_LIMIT) {
            // Otherwise each round of garbage would raise the limit for the next.
            heap.sweep();
        }
        let factor = if found_garbage { 2 } else { 3 };
        heap.limit.set((factor * live_bytes).max(heap.footprint.get() + live_bytes / 4).max(MIN_LIMIT));
        heap.outside_limit
            .store((factor as isize * heap.outside.load(Relaxed) + live_bytes as isize).max(MIN_OUTSIDE), Relaxed);
    });
}

/// Lets a global allocator count what it gives to this interpreter and takes back. Small objects may own large buffers, so
/// growth there calls the hook too.
#[inline]
pub fn note_outside(bytes: isize) {
    HEAP.with(|heap| {
        let outside = heap.outside.load(Relaxed) + bytes;
        heap.outside.store(outside, Relaxed);
        if bytes > 0 && outside > heap.outside_limit.load(Relaxed) {
            heap.outside_limit.store(2 * outside, Relaxed);
            heap.has_grown_outside.store(true, Relaxed);
            heap.on_growth.get()();
        }
    });
}

/// Takes this interpreter's count of bytes outside, for a thread that carries them into another.
pub fn take_outside() -> isize {
    HEAP.with(|heap| heap.outside.swap(0, Relaxed))
}

/// Gives back to the system what can be given. Fresh pages are costly, so this is only for when memory is wanted
/// for something other than small blocks.
pub fn trim() {
    HEAP.with(Heap::sweep);
    chunks::release();
    system::refill_reserve();
}

impl Heap {
    fn sweep(&self) {
        // SAFETY: these are the free lists.
        let footprint = self.footprint.get() - unsafe { chunks::sweep(&self.free) };
        self.footprint.set(footprint);
        self.sweep_at.set((footprint + footprint / 16 + (1 << 20)).max(MIN_LIMIT));
    }

    fn take_chunk(&self, size: usize) -> Option<*mut u8> {
        if self.footprint.get() > self.sweep_at.get() && !chunks::has_spare() {
            self.sweep();
        }
        chunks::take(size).inspect(|_| self.grow(CHUNK))
    }

    fn take_large(&self, layout: Layout) -> Option<*mut u8> {
        let is_peak = self.footprint.get() + layout.size() > self.sweep_at.get();
        if is_peak {
            trim();
        }
        // SAFETY: the size is not zero.
        let memory = NonNull::new(unsafe { alloc::alloc(layout) })?;
        self.grow(layout.size());
        if is_peak {
            // A block that comes and goes is no reason to sweep again.
            self.sweep_at.update(|mark| mark + layout.size());
        }
        Some(memory.as_ptr())
    }

    fn grow(&self, bytes: usize) {
        self.footprint.set(self.footprint.get() + bytes);
        if self.footprint.get() > self.limit.get() {
            self.limit.set(2 * self.footprint.get());
            self.on_growth.get()();
        }
    }
}

/// The head of the free list for a small size. It is null when the list is empty.
#[inline]
pub(crate) fn free_list(size: usize) -> *mut *mut u8 {
    HEAP.with(|heap| heap.free[size.div_ceil(GRAIN)].as_ptr())
}

/// A 16-aligned block of `size` bytes (at least 16), with a count of one. Aborts if memory has run out.
#[inline]
pub fn alloc(size: usize) -> *mut u8 {
    try_alloc(size).unwrap_or_else(|| alloc::handle_alloc_error(Layout::new::<[u8; CHUNK]>()))
}

/// As [`alloc`], for sizes that a guest program chooses.
#[inline]
pub fn try_alloc(size: usize) -> Option<*mut u8> {
    debug_assert!(size >= GRAIN);
    // SAFETY: free lists hold only free blocks of their size, linked through their second word.
    unsafe {
        let block = if size <= MAX_SMALL {
            let list = free_list(size);
            let block = if (*list).is_null() { carve(size.next_multiple_of(GRAIN))? } else { *list };
            *list = *block.cast::<*mut u8>().add(1);
            block
        } else {
            alloc_large(size)?
        };
        *block.cast::<i64>() = 1;
        Some(block)
    }
}

/// # Safety
/// `block` must have come from this interpreter's heap with this `size`, and must not be used again.
#[inline]
pub unsafe fn free(block: *mut u8, size: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        if size <= MAX_SMALL {
            let list = free_list(size);
            *block.cast::<i64>() = 0;
            *block.cast::<*mut u8>().add(1) = *list;
            *list = block;
        } else {
            free_large(block, size);
        }
    }
}

/// # Safety
/// `object` must be live.
#[inline]
pub unsafe fn retain(object: *mut u8) {
    // SAFETY: the caller's promise.
    unsafe { *object.cast::<i64>() += 1 };
}

/// # Safety
/// The caller must own a reference to `object`, which it gives up.
#[inline]
pub unsafe fn release(object: *mut u8) {
    // SAFETY: the caller's promise.
    unsafe {
        *object.cast::<i64>() -= 1;
        if *object.cast::<i64>() == 0 {
            HEAP.with(|heap| heap.destructor.get().0)(object);
        }
    }
}

/// Visits every block whose count is not zero. `visit` must not allocate or free blocks.
pub fn for_each(mut visit: impl FnMut(*mut u8)) {
    let mut visit_live = |block: *mut u8| {
        // SAFETY: every block, live or free, starts with its count.
        if unsafe { *block.cast::<i64>() } != 0 {
            visit(block);
        }
    };
    chunks::for_each(|chunk, size| (0..CHUNK / size).for_each(|i| visit_live(chunk.wrapping_add(i * size))));
    let mut large = HEAP.with(|heap| heap.large.get());
    while !large.is_null() {
        visit_live(large.wrapping_add(1).cast());
        // SAFETY: the list holds only live headers.
        large = unsafe { (*large).next };
    }
}

/// Cuts a new chunk into a list of free blocks.
#[cold]
fn carve(size: usize) -> Option<*mut u8> {
    let chunk = HEAP.with(|heap| heap.take_chunk(size))?;
    Some((0..CHUNK / size).rev().fold(null_mut(), |next, i| {
        let block = chunk.wrapping_add(i * size);
        // SAFETY: the block lies within the chunk.
        unsafe { block.cast::<[*mut u8; 2]>().write([null_mut(), next]) };
        block
    }))
}

#[inline(never)]
fn alloc_large(size: usize) -> Option<*mut u8> {
    let layout = Layout::from_size_align(size.checked_add(size_of::<Large>())?, GRAIN).ok()?;
    let header = HEAP.with(|heap| heap.take_large(layout))?.cast::<Large>();
    let next = HEAP.with(|heap| heap.large.replace(header));
    // SAFETY: the header is fresh memory, and the list holds only live headers.
    unsafe {
        header.write(Large { previous: null_mut(), next });
        if let Some(next) = next.as_mut() {
            next.previous = header;
        }
        Some(header.add(1).cast())
    }
}

/// Makes a block that is over [`MAX_SMALL`] larger, perhaps moving it. On `None` it is unchanged.
///
/// # Safety
/// As for [`free`], unless this fails.
pub unsafe fn grow_large(block: *mut u8, size: usize, new_size: usize) -> Option<*mut u8> {
    // SAFETY: `alloc_large` put a linked header before the block. Its neighbours are told where it has gone.
    HEAP.with(|heap| unsafe {
        let layout = Layout::from_size_align_unchecked(size + size_of::<Large>(), GRAIN);
        let header =
            alloc::realloc(block.sub(size_of::<Large>()), layout, new_size + size_of::<Large>()).cast::<Large>();
        let &Large { previous, next } = header.as_ref()?;
        match previous.as_mut() {
            Some(previous) => previous.next = header,
            None => heap.large.set(header),
        }
        if let Some(next) = next.as_mut() {
            next.previous = header;
        }
        heap.footprint.set(heap.footprint.get() + new_size - size);
        Some(header.add(1).cast())
    })
}

#[inline(never)]
unsafe fn free_large(block: *mut u8, size: usize) {
    let bytes = size + size_of::<Large>();
    // SAFETY: `alloc_large` put a linked header before the block, and obtained this many bytes.
    HEAP.with(|heap| unsafe {
        let header = block.cast::<Large>().sub(1);
        let Large { previous, next } = header.read();
        match previous.as_mut() {
            Some(previous) => previous.next = next,
            None => heap.large.set(next),
        }
        if let Some(next) = next.as_mut() {
            next.previous = previous;
        }
        heap.footprint.set(heap.footprint.get() - bytes);
        alloc::dealloc(header.cast(), Layout::from_size_align_unchecked(bytes, GRAIN));
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    fn live_blocks() -> usize {
        let mut count = 0;
        for_each(|_| count += 1);
        count
    }

    #[test]
    fn chunks_that_one_size_has_emptied_serve_another() {
        const BYTES: usize = 24 << 20;
        let mut kept = Vec::new();
        for size in [48, 80, 112, 256] {
            let mut blocks: Vec<_> = (0..BYTES / size).map(|_| alloc(size)).collect();
            assert_eq!(live_blocks(), blocks.len() + kept.len());
            assert!(HEAP.with(|heap| heap.footprint.get()) < BYTES * 5 / 4);
            kept.push(blocks.swap_remove(blocks.len() / 2));
            // SAFETY: each block is live, and of this size.
            blocks.into_iter().for_each(|block| unsafe { free(block, size) });
        }
        trim();
        assert_eq!(HEAP.with(|heap| heap.footprint.get()), kept.len() * CHUNK);
        assert_eq!(live_blocks(), kept.len());
    }
}
