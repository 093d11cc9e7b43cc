//! The limits on the native stack and on memory.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use sqpyte_tracer::{Field, Machine, Width, heap};

use crate::error;
use crate::object::error::{PyErr, PyResult};
use crate::object::safe_point::request_safe_point;
use crate::object::thread::{THREAD, stack_pointer};
use crate::object::traced::class;

/// The items by which a container grows when it cannot double, to last until `MemoryError` is raised.
pub(crate) const SCANT_GROWTH: usize = 4096;

/// How deeply containers may nest in a `repr`, a hash or a tuple of classes. CPython's stack holds about as many.
const MAX_NESTING: usize = 150_000;

sqpyte_tracer::interpreter_local! {
    /// An allocation that cannot fail has had to make do, and the next safe point is to raise `MemoryError`.
    pub(crate) static IS_SHORT: AtomicBool = const { AtomicBool::new(false) };
}

/// Raises `RecursionError` if the native stack is nearly full. `activity` ends the message: " in comparison".
#[inline(always)]
pub fn check_recursion(activity: &str) -> PyResult<()> {
    if is_stack_low() { Err(overflow(activity)) } else { Ok(()) }
}

#[inline(always)]
pub(crate) fn is_stack_low() -> bool {
    stack_pointer() < THREAD.with(|thread| thread.stack_limit.get())
}

/// As [`check_recursion`], inside `depth` containers.
#[inline(always)]
pub(crate) fn check_nesting(depth: usize, activity: &str) -> PyResult<()> {
    if depth > MAX_NESTING { Err(overflow(activity)) } else { check_recursion(activity) }
}

#[cold]
fn overflow(activity: &str) -> PyErr {
    error!(RecursionError, "maximum recursion depth exceeded{activity}")
}

/// The size in bytes of `count` items, or `MemoryError` if so much cannot be had.
///
/// It asks for twice as much, since many results are built in a buffer and then copied.
#[inline]
pub fn check_size(count: usize, item_size: usize) -> PyResult<usize> {
    let size = count.saturating_mul(item_size);
    if has_room(size.saturating_mul(2)) { Ok(size) } else { Err(PyErr::no_memory()) }
}

/// Whether this many more bytes can be had. The reserve vouches for a small amount.
#[inline]
pub(crate) fn has_room(size: usize) -> bool {
    #[cold]
    fn probe(size: usize) -> bool {
        heap::is_available(size) || {
            heap::trim();
            heap::is_available(size)
        }
    }
    size < 1 << 23 || probe(size)
}

/// Raises `MemoryError` if an allocation has had to make do since the last call.
pub fn check_memory() -> PyResult<()> {
    let is_short = IS_SHORT.with(|is_short| is_short.load(Relaxed) && is_short.swap(false, Relaxed));
    if is_short { Err(PyErr::no_memory()) } else { Ok(()) }
}

pub(crate) fn note_shortage() {
    IS_SHORT.with(|is_short| is_short.store(true, Relaxed));
    request_safe_point();
}

/// **G.** Whether [`check_memory`] would raise. It is for loops that gather with no safe point.
#[inline(always)]
pub fn is_memory_short<M: Machine>(m: M) -> bool {
    const IS_SHORT: Field = Field::new("short of memory", class::FLAGS, 0, Width::U8).volatile();
    m.branch(m.load(m.address(self::IS_SHORT.address()), IS_SHORT).ne(0))
}
