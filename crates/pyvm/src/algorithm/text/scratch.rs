//! A buffer to build text in.

use std::cell::Cell;
use std::mem::ManuallyDrop;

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
