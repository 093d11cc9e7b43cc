//! What the JIT has done, for logs, reports and tests.

use std::fmt::Write as _;
use std::io::Write as _;

use super::Options;
use crate::Location;
use crate::ir::{Op, Printer, Trace};
use crate::record::Recording;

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

impl TraceInfo {
    /// Describes `trace`, the optimised form of `recording`.
    pub(super) fn new(kind: TraceKind, root: usize, recording: &Recording, trace: &Trace, options: &Options) -> Self {
        let count = |trace: &Trace| trace.ops.iter().filter(|op| makes_code(op)).count();
        let mut languages = recording.languages.clone();
        languages.sort_unstable();
        let mut info = TraceInfo {
            kind,
            root,
            languages,
            ops_recorded: count(&recording.trace),
            ops_optimized: count(trace),
            allocations: 0,
            calls: Vec::new(),
            code_bytes: 0,
            compile_us: 0,
            locations: recording.locations.clone(),
            costs: Vec::new(),
            listing: if options.listings { listing(trace, &recording.locations) } else { String::new() },
            nanoseconds: 0,
        };
        let mut location = 0;
        for op in &trace.ops[trace.ops.iter().position(|op| *op == Op::Loop).unwrap_or(0)..] {
            match *op {
                Op::Mark(index) => location = index as usize,
                Op::Alloc(_) => {
                    info.allocations += 1;
                    info.costs.push(("alloc", location));
                }
                Op::Call(callee, _) => {
                    info.calls.push(callee.name);
                    info.costs.push((callee.name, location));
                }
                _ => {}
            }
        }
        info.costs.retain(|&(_, location)| location < recording.locations.len());
        info
    }
}

fn makes_code<R>(op: &Op<R>) -> bool {
    !matches!(op, Op::Nop | Op::Const(_) | Op::Real(_) | Op::Mark(_) | Op::Param(..) | Op::Second(_))
}

/// The operations, each under the source line and instruction that it came from.
fn listing(trace: &Trace, locations: &[Location]) -> String {
    let (printer, mut text) = (Printer::new(trace), String::new());
    let mut source = None;
    for (at, op) in trace.iter() {
        let _ = match (op, printer.line(at)) {
            (&Op::Mark(index), _) => {
                let Location { language, unit, line, instruction } = &locations[index as usize];
                if source.replace((unit, line)) != Some((unit, line)) {
                    let line = if *line == 0 { String::new() } else { format!(":{line}") };
                    let _ = writeln!(text, "# {language} {unit}{line}");
                }
                writeln!(text, "  # {instruction}")
            }
            (Op::Loop, _) => {
                source = None;
                writeln!(text, "loop:")
            }
            (_, Some(line)) => writeln!(text, "    {line}"),
            _ => Ok(()),
        };
    }
    text + "    " + &printer.ending() + "\n"
}

/// Adds a trace to the file from which Linux's `perf` takes the names of generated code.
pub(super) fn name_for_perf(index: usize, info: &TraceInfo, entry: usize) {
    let place = info.locations.first().map(|at| format!("{}:{}", at.unit.replace('\n', " "), at.line));
    let line = format!("{entry:x} {:x} trace {index} {:?} {}\n", info.code_bytes, info.kind, place.unwrap_or_default());
    let path = format!("/tmp/perf-{}.map", std::process::id());
    // The map is only an aid, so a program does not fail for want of it.
    let _ = std::fs::OpenOptions::new()
        .create(true)
        .append(true)
        .open(path)
        .and_then(|mut map| map.write_all(line.as_bytes()));
}
