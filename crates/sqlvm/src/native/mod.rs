//! Work that is not worth tracing, but is worth doing faster than SQLite does it.

pub(crate) mod btree;
pub(crate) mod sorter;
pub(crate) mod text;

use crate::view::serial::TABLES;

/// Decodes one of SQLite's variable-length integers, and gives the address after it.
///
/// # Safety
/// Up to nine bytes must be readable.
#[inline]
pub(crate) unsafe fn varint(start: *const u8) -> (u64, *const u8) {
    // SAFETY: the caller's promise.
    unsafe {
        let mut value = 0;
        for i in 0..8 {
            let byte = *start.add(i);
            value = value << 7 | u64::from(byte & 0x7f);
            if byte < 0x80 {
                return (value, start.add(i + 1));
            }
        }
        (value << 8 | u64::from(*start.add(8)), start.add(9))
    }
}

/// The integer of this serial type that starts at `at`.
///
/// # Safety
/// Eight bytes must be readable.
#[inline]
unsafe fn stored_integer(serial_type: u8, at: *const u8) -> i64 {
    // SAFETY: the caller's promise.
    let stored = i64::from_be(unsafe { at.cast::<i64>().read_unaligned() }) >> TABLES.shift[serial_type as usize];
    if serial_type < 8 { stored } else { i64::from(serial_type) - 8 }
}
