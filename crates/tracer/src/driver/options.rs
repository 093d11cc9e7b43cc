//! The settings of one thread's JIT.

/// Pass these to [`configure`](super::configure) before running anything.
#[derive(Clone, Debug)]
pub struct Options {
    /// Whether to trace at all.
    pub enabled: bool,
    /// Iterations before a loop is traced.
    pub loop_threshold: u32,
    /// Failures before an exit is traced.
    pub exit_threshold: u32,
    /// How many times longer a [low-yield](super::Site::low_yield) site waits, and an exit of a large tree. A function
    /// waits that long too, and at least three times as long.
    pub threshold_factor: u32,
    /// A seed with which to make guards fail at random moments.
    pub stress: Option<u64>,
    /// Whether to keep each trace's guest locations, for [`traces`](super::traces).
    pub locations: bool,
    /// Whether to keep each trace's listing too.
    pub listings: bool,
    /// Whether to time each run of machine code.
    pub profile: bool,
    /// Whether to name traces in `/tmp/perf-PID.map`.
    pub perf_map: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            enabled: true,
            loop_threshold: 400,
            exit_threshold: 200,
            threshold_factor: 4,
            stress: None,
            locations: false,
            listings: false,
            profile: false,
            perf_map: false,
        }
    }
}

impl Options {
    /// Sets both thresholds, for every site alike.
    #[must_use]
    pub fn with_threshold(self, threshold: u32) -> Options {
        Options { loop_threshold: threshold, exit_threshold: threshold, threshold_factor: 1, ..self }
    }
}
