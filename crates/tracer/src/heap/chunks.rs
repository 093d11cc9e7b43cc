//! The memory under the free lists: regions from the system, cut into chunks that each hold blocks of one size.
//!
//! A region is aligned to its size, and its first chunk describes the others, so a block's address leads to all that is
//! known about it. Regions fill densely, so they can be huge pages with little waste.

use std::cell::Cell;
use std::ptr::null_mut;

use super::{GRAIN, system};

pub(super) const CHUNK: usize = 16 << 10;
const REGION: usize = 2 << 20;
const SLOTS: usize = REGION / CHUNK;

#[repr(C)]
struct Region {
    next: Cell<Option<&'static Region>>,
    /// A bit for each chunk that is not in use.
    spare: Cell<u128>,
    /// The size of the blocks in each chunk that is.
    sizes: [Cell<u16>; SLOTS],
    /// Each chunk's free blocks, during a sweep.
    runs: [Run; SLOTS],
}

/// A list of free blocks. It is empty if `len` is zero.
struct Run {
    len: Cell<usize>,
    first: Cell<*mut u8>,
    last: Cell<*mut u8>,
}

const ALL_SPARE: u128 = !1;

crate::interpreter_local! {
    static REGIONS: Cell<Option<&'static Region>> = const { Cell::new(None) };
    /// No region before this one has a spare chunk.
    static ROOMY: Cell<Option<&'static Region>> = const { Cell::new(None) };
}

fn regions(first: Option<&'static Region>) -> impl Iterator<Item = &'static Region> {
    std::iter::successors(first, |region| region.next.get())
}

impl Region {
    fn map() -> Option<&'static Region> {
        let start = system::map_aligned(REGION)?;
        system::prefer_huge_pages(start.as_ptr(), REGION);
        // SAFETY: the mapping is zeroed, which is a valid header, and lasts until a sweep has unlinked it.
        let region = unsafe { start.cast::<Region>().as_ref() };
        region.spare.set(ALL_SPARE);
        Some(region)
    }

    fn chunk(&self, slot: usize) -> *mut u8 {
        (std::ptr::from_ref(self) as usize + slot * CHUNK) as *mut u8
    }

    /// The region and the slot of a block's chunk.
    ///
    /// # Safety
    /// The block must lie in a chunk.
    unsafe fn of(block: *mut u8) -> (&'static Region, usize) {
        // SAFETY: the caller's promise.
        (unsafe { &*((block as usize / REGION * REGION) as *const Region) }, block as usize % REGION / CHUNK)
    }

    fn used_slots(&self) -> impl Iterator<Item = usize> {
        (1..SLOTS).filter(|slot| self.spare.get() >> slot & 1 == 0)
    }
}

/// Whether a chunk can be had without a new region.
pub(super) fn has_spare() -> bool {
    regions(ROOMY.get()).any(|region| region.spare.get() != 0)
}

/// A chunk for blocks of `size` bytes.
pub(super) fn take(size: usize) -> Option<*mut u8> {
    let mut link = None;
    let roomy = regions(ROOMY.get()).inspect(|region| link = Some(*region)).find(|region| region.spare.get() != 0);
    let region = roomy.or_else(|| {
        let region = Region::map()?;
        link.map_or_else(|| REGIONS.set(Some(region)), |last| last.next.set(Some(region)));
        Some(region)
    })?;
    ROOMY.set(Some(region));
    let slot = region.spare.get().trailing_zeros() as usize;
    region.spare.set(region.spare.get() & !(1 << slot));
    region.sizes[slot].set(size as u16);
    Some(region.chunk(slot))
}

/// Visits each chunk that is in use, with the size of its blocks.
pub(super) fn for_each(mut visit: impl FnMut(*mut u8, usize)) {
    for region in regions(REGIONS.get()) {
        region.used_slots().for_each(|slot| visit(region.chunk(slot), region.sizes[slot].get().into()));
    }
}

/// Takes back each chunk whose blocks are all on a free list, and gives the bytes of those chunks. The other blocks go
/// back on their lists chunk by chunk, so that what is allocated together lies together.
///
/// # Safety
/// These must be all of the heap's free lists, by size.
pub(super) unsafe fn sweep<const N: usize>(lists: &[Cell<*mut u8>; N]) -> usize {
    // SAFETY: a free block lies in a chunk, and has the next one in its second word.
    let link = |block: *mut u8| unsafe { &*block.cast::<Cell<*mut u8>>().add(1) };
    for list in lists {
        let mut block = list.get();
        while !block.is_null() {
            // SAFETY: as above.
            let (region, slot) = unsafe { Region::of(block) };
            let run = &region.runs[slot];
            if run.len.replace(run.len.get() + 1) == 0 {
                run.first.set(block);
            } else if link(run.last.get()).get() != block {
                link(run.last.get()).set(block);
            }
            run.last.set(block);
            block = link(block).get();
        }
    }
    let (mut tails, mut emptied) = (lists.each_ref(), 0);
    for region in regions(REGIONS.get()) {
        for slot in region.used_slots() {
            let (run, size) = (&region.runs[slot], usize::from(region.sizes[slot].get()));
            match run.len.take() {
                0 => {}
                len if len < CHUNK / size => {
                    std::mem::replace(&mut tails[size / GRAIN], link(run.last.get())).set(run.first.get())
                }
                _ => {
                    region.spare.set(region.spare.get() | 1 << slot);
                    emptied += CHUNK;
                }
            }
        }
    }
    tails.iter().for_each(|tail| tail.set(null_mut()));
    ROOMY.set(REGIONS.get());
    emptied
}

/// Gives the regions that have no chunk in use to the system.
pub(super) fn release() {
    REGIONS.with(|mut tail| {
        while let Some(region) = tail.get() {
            if region.spare.get() == ALL_SPARE {
                tail.set(region.next.get());
                // SAFETY: nothing in the region is in use, and no list leads to it.
                unsafe { system::unmap(region.chunk(0), REGION) };
            } else {
                tail = &region.next;
            }
        }
    });
    ROOMY.set(REGIONS.get());
}
