//! The JIT's settings, and the words for them that `--jit` takes.

use sqpyte_tracer::driver;

const WORDS: &str = "off, no-inline, no-flags, stock-sql, stock-loop, threshold=N, stress, stress=SEED, perf-map";

/// How the JIT runs, and what it keeps for reports. The default is the fastest.
#[derive(Clone, Debug, Default)]
pub struct Jit {
    tracer: driver::Options,
    sql: sqpyte_sqlvm::Options,
}

impl Jit {
    /// Applies a comma-separated list such as `threshold=2,stress`. An error lists the valid words.
    pub fn set(&mut self, words: &str) -> Result<(), String> {
        for word in words.split(',').map(str::trim).filter(|word| !word.is_empty()) {
            match word.split_once('=').map_or((word, None), |(name, value)| (name, Some(value))) {
                ("off", None) => self.tracer.enabled = false,
                ("no-inline", None) => self.sql.no_inline = true,
                ("no-flags", None) => self.sql.no_flags = true,
                ("stock-sql", None) => (self.sql.stock, self.sql.stock_storage) = (true, true),
                ("stock-loop", None) => self.sql.stock = true,
                ("perf-map", None) => (self.tracer.perf_map, self.tracer.locations) = (true, true),
                ("stress", None) => self.tracer.stress = Some(1),
                ("stress", Some(seed)) => {
                    self.tracer.stress = Some(seed.parse().map_err(|_| format!("'{word}' needs a whole number"))?);
                }
                ("threshold", count) => {
                    let count = count.and_then(|count| count.parse().ok()).filter(|&count| count > 0);
                    let count =
                        count.ok_or_else(|| format!("'{word}' needs a positive whole number, as in threshold=50"))?;
                    self.tracer = self.tracer.clone().with_threshold(count);
                }
                _ => return Err(format!("unknown JIT option '{word}'; the valid ones are: {WORDS}")),
            }
        }
        Ok(())
    }

    /// Keeps what [`Runtime::jit_log`](super::Runtime::jit_log) shows.
    pub fn keep_log(&mut self) {
        (self.tracer.locations, self.tracer.listings) = (true, true);
    }

    /// Keeps the places and times that [`Runtime::jit_report`](super::Runtime::jit_report) shows.
    pub fn keep_report(&mut self) {
        (self.tracer.locations, self.tracer.profile) = (true, true);
    }

    pub(super) fn apply(&self) {
        super::report::start_clock();
        driver::configure(self.tracer.clone());
        crate::sqlite::install(self.sql);
    }
}
