//! What the JIT has done, for logs, reports and tests.

use crate::Location;

/// Where a trace begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TraceKind {
    Loop,
    Side,
    Function,
}

/// One compiled trace.
#[derive(Clone, Debug)]
pub struct TraceInfo {
    pub kind: TraceKind,
    /// The position, among all traces, of the one that this grew from: its own, unless it is a side trace.
    pub root: usize,
    /// The guest languages that it runs, sorted.
    pub languages: Vec<&'static str>,
    pub ops_recorded: usize,
    pub ops_optimized: usize,
    /// The allocations that remain; for a loop, on every iteration.
    pub allocations: usize,
    /// The calls that remain, by name; for a loop, on every iteration.
    pub calls: Vec<&'static str>,
    pub code_bytes: usize,
    pub compile_us: u64,
    /// The steps that it runs, in order. Empty without [`Options::locations`](super::Options::locations).
    pub locations: Vec<Location>,
    /// The remaining calls, by name, and allocations (`"alloc"`), each with its position in `locations`.
    pub costs: Vec<(&'static str, usize)>,
    /// The optimised operations under their locations. Empty without [`Options::listings`](super::Options::listings).
    pub listing: String,
    /// The time spent in machine code entered at this trace. Zero without [`Options::profile`](super::Options::profile).
    pub nanoseconds: u64,
}
