//! What the JIT has done: as JSON for tools, as listings for us, and as a summary for users.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::{Duration, Instant};

use sqpyte_tracer::Location;
use sqpyte_tracer::driver::{self, TraceInfo, TraceKind};

use super::Runtime;

thread_local! {
    static STARTED: Cell<Option<Instant>> = const { Cell::new(None) };
}

pub(super) fn start_clock() {
    STARTED.set(Some(Instant::now()));
}

impl Runtime {
    /// Every trace's figures and the reasons why recordings were given up, as JSON.
    pub fn jit_stats(&self) -> String {
        stats()
    }

    /// The optimised traces, under the Python lines and SQL opcodes that they came from.
    pub fn jit_log(&self) -> String {
        let mut log = String::new();
        for (index, trace) in driver::traces().iter().enumerate() {
            let parent =
                if trace.kind == TraceKind::Side { format!(" of trace {}", trace.root) } else { String::new() };
            let _ = writeln!(
                log,
                "# trace {index}: {}{parent}; {}; {} operations recorded, {} left; {} bytes\n{}",
                kind_name(trace.kind),
                trace.languages.join(" and "),
                trace.ops_recorded,
                trace.ops_optimized,
                trace.code_bytes,
                trace.listing
            );
        }
        log
    }

    /// Where the time went, and what still costs time in each hot loop.
    pub fn jit_report(&self) -> String {
        report()
    }
}

fn kind_name(kind: TraceKind) -> &'static str {
    match kind {
        TraceKind::Loop => "loop",
        TraceKind::Side => "side",
        TraceKind::Function => "function",
    }
}

/// The names that go into the JSON are the runtime's own, which Rust and JSON quote alike.
pub(crate) fn stats() -> String {
    let traces = driver::traces().into_iter().map(|trace| {
        let TraceInfo {
            kind,
            root,
            languages,
            ops_recorded,
            ops_optimized,
            allocations,
            calls,
            code_bytes,
            compile_us,
            ..
        } = trace;
        format!(
            "\n  {{\"kind\": \"{}\", \"root\": {root}, \"languages\": {languages:?}, \"ops_recorded\": {ops_recorded}, \
             \"ops_optimized\": {ops_optimized}, \"allocations\": {allocations}, \"calls\": {}, \"called\": {calls:?}, \
             \"code_bytes\": {code_bytes}, \"compile_us\": {compile_us}}}",
            kind_name(kind),
            calls.len()
        )
    });
    let traces = traces.collect::<Vec<_>>().join(",");
    let aborts: BTreeMap<_, _> = driver::aborts().into_iter().collect();
    let (crossings, converted) = crate::sqlite::counters();
    format!(
        "{{\"traces\": [{traces}],\n \"aborts\": {aborts:?}, \"crossings\": {crossings}, \"values_converted\": {converted}}}\n"
    )
}

pub(crate) fn report() -> String {
    let traces = driver::traces();
    let elapsed = STARTED.get().map_or(Duration::ZERO, |started| started.elapsed());
    let share = |nanoseconds: u64| 100.0 * nanoseconds as f64 / (elapsed.as_nanos().max(1) as f64);
    let family = |root: usize| traces.iter().filter(move |trace| trace.root == root);
    let time_in = |root| family(root).map(|trace| trace.nanoseconds).sum::<u64>();

    let compiling = traces.iter().map(|trace| trace.compile_us).sum::<u64>() as f64 / 1000.0;
    let mut out = format!(
        "JIT report: {elapsed:.1?} in all, {compiling:.1}ms of it compiling {}\n",
        count(traces.len(), "trace")
    );
    let mut roots: Vec<usize> = (0..traces.len()).filter(|&index| traces[index].kind != TraceKind::Side).collect();
    roots.sort_by_key(|&root| std::cmp::Reverse(time_in(root)));
    let shown = roots.iter().enumerate().take_while(|&(rank, &root)| rank < 5 || share(time_in(root)) >= 1.0).count();
    for &root in &roots[..shown] {
        let sides: Vec<_> = family(root).filter(|trace| trace.kind == TraceKind::Side).collect();
        let _ = write!(out, "\n{:5.1}%  ", share(time_in(root)));
        describe(&mut out, &traces[root], &sides);
    }
    if roots.is_empty() {
        out += "Nothing ran often enough to be compiled.\n";
    } else if roots.len() > shown {
        let _ = writeln!(out, "\nNot shown: {} under 1% each.", count(roots.len() - shown, "loop"));
    }
    for (reason, times) in driver::aborts() {
        let _ = writeln!(out, "Gave up compiling {}: {reason}", count(times, "time"));
    }
    out
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn place(location: &Location) -> String {
    match location.language {
        "sql" => format!(
            "SQLite's {}",
            location.instruction.split(' ').find(|word| word.starts_with(char::is_alphabetic)).unwrap_or("code")
        ),
        _ => format!("{}:{}", location.unit, location.line),
    }
}

/// The place in either language that the step at `index` belongs to.
fn place_of(trace: &TraceInfo, index: usize) -> Option<String> {
    let named = |location: &&Location| !location.language.is_empty();
    let (before, after) = trace.locations.split_at((index + 1).min(trace.locations.len()));
    before.iter().rfind(named).or_else(|| after.iter().find(named)).map(place)
}

fn describe(out: &mut String, root: &TraceInfo, sides: &[&TraceInfo]) {
    let steps = || std::iter::once(root).chain(sides.iter().copied()).flat_map(|trace| &trace.locations);
    let _ = match steps().find(|location| location.language == "python") {
        Some(location) => writeln!(out, "{} at {}", kind_name(root.kind), place(location)),
        None if root.languages == ["sql"] => writeln!(out, "loop inside a query"),
        None => writeln!(out, "{} in {}", kind_name(root.kind), root.languages.join(" and ")),
    };
    let mut line = |text: String| *out += &format!("        {text}\n");
    let mut queries = Vec::new();
    for query in steps().filter(|location| location.language == "sql").map(|location| &location.unit) {
        if !queries.contains(&query) {
            queries.push(query);
            line(format!("fused SQL: {}", query.split_whitespace().collect::<Vec<_>>().join(" ")));
        }
    }
    let mut costs: BTreeMap<String, Vec<&str>> = BTreeMap::new();
    for &(what, index) in &root.costs {
        costs.entry(place_of(root, index).unwrap_or_else(|| "it".into())).or_default().push(what);
    }
    if root.calls.is_empty() && root.allocations == 0 {
        line("no calls or allocations remain".into());
    }
    for (place, whats) in costs {
        let (allocations, mut calls): (Vec<&str>, Vec<&str>) = whats.into_iter().partition(|&what| what == "alloc");
        calls.dedup();
        let allocates = (!allocations.is_empty()).then(|| format!("allocates {}", count(allocations.len(), "object")));
        let calls =
            (!calls.is_empty()).then(|| format!("calls the runtime to: {}", calls.join(", ").replace('_', " ")));
        line(format!("{place} {}", allocates.into_iter().chain(calls).collect::<Vec<_>>().join(" and ")));
    }
    let mut forks: BTreeMap<String, usize> = BTreeMap::new();
    sides.iter().filter_map(|side| place_of(side, 0)).for_each(|place| *forks.entry(place).or_default() += 1);
    for (place, paths) in forks {
        line(format!("{place} varies in type or direction: {} compiled", count(paths, "extra path")));
    }
}
