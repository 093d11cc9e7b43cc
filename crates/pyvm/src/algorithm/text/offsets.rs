//! The table that finds a character in long text that is not ASCII.
//!
//! It holds the byte offset of every 64th character, filled in only as far as has been asked, and the last position
//! found. So any position costs a short scan, and one near the last costs a step or two. Appending to the text
//! leaves the table true.

use std::cell::Cell;

use crate::algorithm::text::wtf8;

const STRIDE: usize = 64;

/// A view of a table's words.
#[derive(Clone, Copy)]
pub(crate) struct Offsets<'a> {
    /// How many of `entries` are filled in.
    filled: &'a Cell<usize>,
    last_index: &'a Cell<usize>,
    last_offset: &'a Cell<usize>,
    /// The offset of character `STRIDE * (n + 1)`.
    entries: &'a [Cell<usize>],
}

impl<'a> Offsets<'a> {
    /// The words before the entries. A table is empty if they are zero.
    pub(crate) const HEADER: usize = 3;

    /// The number of words in the table for so many characters.
    pub(crate) const fn words(length: usize) -> usize {
        Offsets::HEADER + length / STRIDE
    }

    #[inline(always)]
    pub(crate) fn new(words: &'a [Cell<usize>]) -> Option<Offsets<'a>> {
        let [filled, last_index, last_offset, entries @ ..] = words else { return None };
        Some(Offsets { filled, last_index, last_offset, entries })
    }

    /// The number of words that hold anything.
    pub(crate) fn used(self) -> usize {
        Offsets::HEADER + self.filled.get()
    }

    fn remember(self, index: usize, offset: usize) {
        self.last_index.set(index);
        self.last_offset.set(offset);
    }

    /// The offset of character `STRIDE * count`, which has been filled in.
    fn start(self, count: usize) -> usize {
        count.checked_sub(1).map_or(0, |entry| self.entries[entry].get())
    }

    fn fill_one(self, text: &[u8]) {
        let (filled, start) = (self.filled.get(), self.start(self.filled.get()));
        self.entries[filled].set(start + wtf8::offset(&text[start..], STRIDE));
        self.filled.set(filled + 1);
    }

    /// The byte at which character `index` starts, in a text of `length` characters.
    #[inline]
    pub(crate) fn byte_offset(self, text: &[u8], length: usize, index: usize) -> usize {
        let (last, near) = (self.last_index.get(), self.last_offset.get());
        let offset = if index.wrapping_sub(last) < STRIDE / 2 {
            near + wtf8::offset(&text[near..], index - last)
        } else if last.wrapping_sub(index) < STRIDE / 2 {
            wtf8::offset_from_end(&text[..near], last - index)
        } else if length - index < STRIDE {
            // Most searches run to the end, which is therefore not worth remembering.
            return wtf8::offset_from_end(text, length - index);
        } else {
            while self.filled.get() < index / STRIDE {
                self.fill_one(text);
            }
            let start = self.start(index / STRIDE);
            start + wtf8::offset(&text[start..], index % STRIDE)
        };
        self.remember(index, offset);
        offset
    }

    /// The index of the character that starts at byte `offset`, in a text of `length` characters.
    #[inline]
    pub(crate) fn char_index(self, text: &[u8], length: usize, offset: usize) -> usize {
        const NEAR: usize = 4 * STRIDE;
        let (last, near) = (self.last_index.get(), self.last_offset.get());
        let index = if offset.wrapping_sub(near) < NEAR {
            last + wtf8::count(&text[near..offset])
        } else if near.wrapping_sub(offset) < NEAR {
            last - wtf8::count(&text[offset..near])
        } else if text.len() - offset < NEAR {
            return length - wtf8::count(&text[offset..]);
        } else {
            while self.start(self.filled.get()) + NEAR < offset {
                self.fill_one(text);
            }
            let count = self.entries[..self.filled.get()].partition_point(|start| start.get() <= offset);
            count * STRIDE + wtf8::count(&text[self.start(count)..offset])
        };
        self.remember(index, offset);
        index
    }
}
