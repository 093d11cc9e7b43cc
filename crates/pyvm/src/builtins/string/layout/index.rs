//! The mapping between a string's characters and its bytes.

use std::ops::Range;

use crate::algorithm::text::wtf8;
use crate::builtins::string::layout::{STR, Str};
use crate::object::reference::Ref;

/// The byte at which character `index` starts. The index is at most the length.
#[inline]
pub fn byte_offset(string: &Str, index: usize) -> usize {
    if string.is_ascii() { index } else { find_offset(string, index) }
}

fn find_offset(string: &Str, index: usize) -> usize {
    let (text, length) = (string.as_bytes(), string.char_len());
    match string.offsets() {
        Some(offsets) => offsets.byte_offset(text, length, index),
        None if index > length / 2 => wtf8::offset_from_end(text, length - index),
        None => wtf8::offset(text, index),
    }
}

/// The index of the character that starts at byte `offset`.
#[inline]
pub fn char_index(string: &Str, offset: usize) -> usize {
    if string.is_ascii() { offset } else { find_index(string, offset) }
}

fn find_index(string: &Str, offset: usize) -> usize {
    match string.offsets() {
        Some(offsets) => offsets.char_index(string.as_bytes(), string.char_len(), offset),
        None => wtf8::count(&string.as_bytes()[..offset]),
    }
}

/// The bytes of a range of characters.
#[inline]
pub fn substring(string: &Str, range: Range<usize>) -> &[u8] {
    &string.as_bytes()[byte_offset(string, range.start)..byte_offset(string, range.end)]
}

/// The string of a range of characters.
#[inline]
pub fn slice(string: &Str, range: Range<usize>) -> Ref<Str> {
    match range.len() {
        length if length == string.char_len() && string.object().class().is_native(&STR) => string.to_ref(),
        0 | 1 => Str::from_wtf8(substring(string, range)),
        length => Str::from_counted(substring(string, range), length),
    }
}
