//! A B-tree page's cells.

use crate::sys::MemPage;

/// A padded page whose array of cell pointers is known to fit. The pointers are masked, so that reads stay inside it.
#[derive(Clone, Copy)]
pub(super) struct Page {
    pointers: *const u8,
    /// The page's start, plus the size of a child pointer.
    content: *const u8,
    pub(super) end: *const u8,
    mask: u16,
    pub(super) count: usize,
    pub(super) max_local: u64,
    pub(super) is_leaf: bool,
}

/// How many cells a page says it has, unless it is of another kind or the number is impossible.
///
/// # Safety
/// `data` must be a page of `size` bytes, and not a file's first.
#[inline]
pub(super) unsafe fn cell_count(data: *const u8, size: usize, kind: u8) -> Option<u16> {
    // SAFETY: the caller's promise.
    let (found, count) = unsafe { (*data, u16::from_be(data.add(3).cast::<u16>().read_unaligned())) };
    (found == kind && count > 0 && usize::from(count) * 6 <= size - 8).then_some(count)
}

impl Page {
    /// # Safety
    /// SQLite must have set the page up, and it must be held while the result is used.
    #[inline]
    pub(super) unsafe fn held(page: *const MemPage) -> Page {
        // SAFETY: the caller's promise.
        let page = unsafe { &*page };
        Page {
            pointers: page.aCellIdx,
            content: page.aDataOfst,
            end: page.aDataEnd,
            mask: page.maskPage,
            count: page.nCell.into(),
            max_local: page.maxLocal.into(),
            is_leaf: page.leaf != 0,
        }
    }

    /// Another page, if it is an interior one of the same kind as this, which must be one too.
    ///
    /// # Safety
    /// `data` must be a padded page of the same file, and not its first.
    pub(super) unsafe fn sibling(self, data: *const u8) -> Option<Page> {
        let size = usize::from(self.mask) + 1;
        // SAFETY: an interior page's header is the twelve bytes before its pointers.
        unsafe {
            let count = cell_count(data, size, *self.pointers.sub(12))?.into();
            Some(Page { pointers: data.add(12), content: data.add(4), end: data.add(size), count, ..self })
        }
    }

    /// A cell, after its child pointer.
    #[inline]
    pub(super) fn cell(self, index: usize) -> *const u8 {
        debug_assert!(index < self.count);
        // SAFETY: the array of pointers fits in the page.
        unsafe {
            let offset = u16::from_be(self.pointers.cast::<u16>().add(index).read_unaligned());
            self.content.add((offset & self.mask).into())
        }
    }

    /// The number of an interior page's child. There is one more than there are cells.
    #[inline]
    pub(super) fn child(self, index: usize) -> u32 {
        let after = if index < self.count { self.cell(index) } else { self.pointers };
        // SAFETY: a child's number precedes its cell, and the last one precedes the array of pointers.
        u32::from_be(unsafe { after.sub(4).cast::<u32>().read_unaligned() })
    }
}
