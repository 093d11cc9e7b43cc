//! What the JIT has done: as JSON for tools, as listings for us, and as a summary for users.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::time::{Duration, Instant};

use sqpyte_pyvm::{Def, function, import};
use sqpyte_tracer::Location;
use sqpyte_tracer::driver::{self, TraceInfo, TraceKind};

use super::Runtime;

/// Part of a Python instruction's name, and what a user would call its work. The first that fits is taken.
const ACTIVITIES: &[(&str, &str)] = &[
    ("Item", "a subscript"),
    ("Slice", "a slice"),
    ("Binary", "an operator"),
    ("Unary", "an operator"),
    ("Compare", "a comparison"),
    ("Contains", "an `in` test"),
    ("ForIter", "making the next item"),
    ("GetIter", "starting a loop"),
    ("Yield", "passing on a yielded value"),
    ("Send", "`yield from` or `await`"),
    ("Return", "passing on a result"),
    ("Unpack", "unpacking"),
    ("Format", "string formatting"),
    ("String", "string formatting"),
    ("Tuple", "building a tuple"),
    ("List", "building a list"),
    ("DictMerge", "`**` in a call"),
    ("Dict", "building a dict"),
    ("Global", "a global"),
    ("Name", "a variable"),
    ("Cell", "a variable"),
    ("Bound", "a variable"),
    ("Set", "building a set"),
    ("aise", "raising an exception"),
    ("Handler", "handling an exception"),
    ("Caught", "handling an exception"),
    ("Special", "entering a `with` block"),
    ("Exit", "leaving a `with` block"),
    ("Spread", "a call with `*` or `**`"),
    ("Call", "a call"),
    ("JumpIf", "a truth test"),
    ("Intrinsic", "an import, a definition, a pattern or an `await`"),
];

/// The same for SQLite's opcodes.
const SQL_ACTIVITIES: &[(&str, &str)] = &[
    ("Sort", "sorting"),
    ("Column", "reading a column"),
    ("Agg", "an aggregate"),
    ("Func", "a function"),
    ("Delete", "deleting a row"),
    ("IdxInsert", "writing to an index"),
    ("Insert", "writing a row"),
    ("NewRowid", "writing a row"),
    ("Record", "building a row"),
    ("Seek", "finding a row"),
    ("Found", "finding a row"),
    ("Exists", "finding a row"),
    ("Conflict", "checking a constraint"),
    ("Idx", "reading an index"),
    ("Next", "moving to the next row"),
    ("Prev", "moving to the next row"),
    ("Rewind", "starting a scan"),
    ("Last", "starting a scan"),
    ("Open", "opening a table"),
    ("Transaction", "starting a transaction"),
    ("Halt", "ending the statement"),
    ("ResultRow", "passing on a row"),
    ("Program", "a trigger"),
    ("Variable", "a parameter"),
];

/// What `sqpyte` has beyond `sqlite3`.
pub(crate) static DEFS: &[Def] = &[
    function!("jit_stats()", || import("json")?.call_method("loads", &[stats().into()])),
    function!("jit_report()", report),
];

sqpyte_tracer::interpreter_local! {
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
fn stats() -> String {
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
    let (crossings, converted) = (crate::sqlite::CROSSINGS.total(), crate::sqlite::VALUES.total());
    let (live_traces, live_statements) = (driver::live_traces(), sqpyte_sqlvm::statement_count());
    format!(
        "{{\"traces\": [{traces}],\n \"aborts\": {aborts:?}, \"crossings\": {crossings}, \"values_converted\": {converted}, \
         \"live_traces\": {live_traces}, \"live_statements\": {live_statements}}}\n"
    )
}

fn report() -> String {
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
        "sql" => "the query".to_owned(),
        _ => format!("{}:{}", location.unit, location.line),
    }
}

/// The step in either language that the one at `index` belongs to.
fn step_at(trace: &TraceInfo, index: usize) -> Option<&Location> {
    let named = |location: &&Location| !location.language.is_empty();
    let (before, after) = trace.locations.split_at((index + 1).min(trace.locations.len()));
    before.iter().rfind(named).or_else(|| after.iter().find(named))
}

/// What a step does, in the terms of its source. A call's callee is named by the step that loaded it.
fn activity(trace: &TraceInfo, step: &Location) -> String {
    let words = |step: &'_ Location| step.instruction.split_whitespace().map(str::to_owned).collect::<Vec<_>>();
    let own = words(step);
    let opcode = own.iter().find(|word| word.starts_with(char::is_alphabetic)).map_or("", String::as_str);
    let callee = || {
        let earlier = trace.locations.iter().take_while(|other| !std::ptr::eq(*other, step));
        let on_its_line = earlier.filter(|other| (&other.unit, other.line) == (&step.unit, step.line)).map(words);
        let load = on_its_line.filter(|load| load.get(1) == own.get(1)).last()?;
        (load[0].starts_with("Load") || load[0] == "Move").then(|| format!("{}()", load[load.len() - 1]))
    };
    let attribute = || own.iter().find(|word| word.starts_with('.')).cloned().unwrap_or_default();
    let in_words = |table: &[(&str, &str)], other: &str| {
        table.iter().find(|(part, _)| opcode.contains(part)).map_or(other, |(_, words)| words).to_owned()
    };
    match opcode {
        _ if step.language == "sql" => in_words(SQL_ACTIVITIES, "an expression or another step"),
        "Call" => callee().unwrap_or_else(|| "a call".to_owned()),
        "GetAttr" | "SetAttr" | "LoadMethod" => attribute(),
        "LoadSuper" => format!("super(){}", attribute()),
        "DeleteAttr" => format!("deleting {}", attribute()),
        // Any other instruction calls the runtime only from the safe point before it.
        _ => in_words(ACTIVITIES, "a finalizer or a signal"),
    }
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
    if root.calls.is_empty() && root.allocations == 0 {
        line("no calls or allocations remain".into());
    }
    let mut costs: BTreeMap<_, Costs> = BTreeMap::new();
    let order = |step: &Location| (step.language, step.unit.clone(), step.line, place(step));
    for &(what, index) in &root.costs {
        let Some(step) = step_at(root, index) else { continue };
        let costs = costs.entry(order(step)).or_default();
        if what == "alloc" {
            costs.allocations += 1;
        } else {
            costs.calls.insert(activity(root, step));
        }
    }
    sides.iter().filter_map(|side| step_at(side, 0)).for_each(|step| costs.entry(order(step)).or_default().paths += 1);
    for ((.., place), Costs { allocations, calls, paths }) in costs {
        if allocations > 0 {
            line(format!("{place} allocates {}", count(allocations, "object")));
        }
        if !calls.is_empty() {
            line(format!("{place} calls the runtime for {}", Vec::from_iter(calls).join(", ")));
        }
        if paths > 0 {
            line(format!("{place} varies in type or direction: {}", count(paths, "extra path")));
        }
    }
}

/// What one line, or one query, costs a loop.
#[derive(Default)]
struct Costs {
    allocations: usize,
    calls: BTreeSet<String>,
    /// The side traces that start here.
    paths: usize,
}
