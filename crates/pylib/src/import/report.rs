//! What `-v` and `-X importtime` say of each import.

use std::cell::Cell;
use std::io::Write;
use std::time::{Duration, Instant};

use sqpyte_pyvm::prelude::*;

use crate::settings::Settings;

sqpyte_tracer::interpreter_local! {
    /// How many imports are under way, and the time spent so far on those that the innermost has made.
    static NESTED: Cell<Option<(usize, Duration)>> = const { Cell::new(None) };
}

fn say(line: std::fmt::Arguments) {
    // With standard error gone, there is nobody to tell.
    let _ = writeln!(std::io::stderr(), "{line}");
}

pub(super) fn loaded(name: &str, origin: &[u8]) {
    if Settings::current().verbose > 0 {
        say(format_args!("import '{name}' # {}", String::from_utf8_lossy(origin)));
    }
}

pub(super) fn timed(name: &str, import: impl FnOnce() -> PyResult) -> PyResult {
    if !Settings::current().import_time {
        return import();
    }
    let (depth, earlier) = NESTED.get().unwrap_or_else(|| {
        say(format_args!("import time: self [us] | cumulative | imported package"));
        (0, Duration::ZERO)
    });
    NESTED.set(Some((depth + 1, Duration::ZERO)));
    let start = Instant::now();
    let result = import();
    let all = start.elapsed();
    let inner = NESTED.replace(Some((depth, earlier + all))).unwrap_or_default().1;
    let (own, all, indent) = (all.saturating_sub(inner).as_micros(), all.as_micros(), 2 * depth);
    say(format_args!("import time: {own:9} | {all:10} | {:indent$}{name}", ""));
    result
}
