//! Text and binary data: the methods of `str`, `bytes`, `bytearray` and `memoryview`, formatting and codecs.
//!
//! The algorithms work on byte slices, and the three string-like classes share them through one
//! table of methods, in `shared`.

mod bytearray;
mod bytes;
mod case;
pub mod chars;
pub mod codec;
pub mod escape;
mod format;
pub mod index;
pub mod item;
mod memoryview;
pub(crate) mod offsets;
mod search;
mod shared;
mod string;
mod traced;
pub mod wtf8;

use std::cell::Cell;
use std::mem::ManuallyDrop;

pub use bytearray::ByteArray;
pub(crate) use bytes::DEFS as BYTES_DEFS;
pub use bytes::hex;
pub use codec::{decode, encode, fs_decode, fs_encode};
pub use format::{
    complex_repr, float_repr, format_builtin, format_complex, format_float, format_int, format_value, template,
    write_float, write_formatted, write_str,
};
pub use memoryview::MemoryView;
pub(crate) use search::find;
pub(crate) use string::{DEFS as STR_DEFS, ITERATOR_METHODS as STR_ITER_METHODS};

use crate::prelude::*;

/// This folder's entries of the `builtins` module.
pub(crate) static BUILTINS: &[Def] = &[
    class!(ByteArray),
    class!(MemoryView),
    function!("ascii(obj, /)", Value::ascii).leaf(),
    function!("chr(i, /)", chr).leaf(),
    function!("format(value, format_spec='', /)", format_value).leaf(),
    function!("ord(character, /)", ord).leaf(),
];

fn chr(code: &Value) -> PyResult<Ref<Str>> {
    match code.index()?.as_i64() {
        Some(code @ 0..0x110000) => Ok(Str::from_char(code as u32)),
        _ => raise!(ValueError, "chr() arg not in range(0x110000)"),
    }
}

fn ord(character: &Value) -> PyResult<u32> {
    let Some(text) = shared::Text::of(character) else {
        raise!(TypeError, "ord() expected string of length 1, but {} found", character.type_name());
    };
    match text.unit().first(&text) {
        Some((code, width)) if width == text.len() => Ok(code),
        _ => raise!(TypeError, "ord() expected a character, but string of length {} found", text.length()),
    }
}

thread_local! {
    static SCRATCH: ManuallyDrop<Cell<Vec<u8>>> = const { ManuallyDrop::new(Cell::new(Vec::new())) };
}

/// Lends an empty buffer that usually has room already.
#[inline]
pub fn with_scratch<T>(action: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    let mut buffer = SCRATCH.with(|scratch| scratch.take());
    let result = action(&mut buffer);
    if buffer.capacity() <= 1 << 16 {
        buffer.clear();
        SCRATCH.with(|scratch| scratch.set(buffer));
    }
    result
}

/// The string that `write` appends to an empty buffer.
#[inline]
pub fn build(write: impl FnOnce(&mut Vec<u8>) -> PyResult<()>) -> PyResult<Ref<Str>> {
    with_scratch(|out| write(out).map(|()| Str::from_wtf8(out)))
}
