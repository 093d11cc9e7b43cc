//! Seeded random testing, with shrinking.
//!
//! A case is a list of numbers, from which a generator makes its [`Choices`]. Zero is always the simplest choice, so a
//! failing case shrinks by dropping and zeroing numbers, whatever it describes. Cases run in child processes, so that
//! a crash or a hang shrinks like any other failure.
//!
//! `SQPYTE_FUZZ_CASES` sets how many cases run, and `SQPYTE_FUZZ_SEED` the first of them.

mod arithmetic;
mod guest;
mod programs;
mod world;

use std::io::{Write, stderr};
use std::panic;

use crate::Width;

pub(crate) const WIDTHS: [Width; 7] =
    [Width::U8, Width::I8, Width::U16, Width::I16, Width::U32, Width::I32, Width::Word];

const CASE_LENGTH: usize = 8000;
const BATCH: u64 = 50;
const SECONDS_PER_CASE: u32 = 20;
const SHRINK_ATTEMPTS: usize = 4000;

pub(crate) struct Choices<'a> {
    numbers: std::slice::Iter<'a, u32>,
    verbose: bool,
}

impl Choices<'_> {
    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.numbers.next().map_or(0, |&number| number as usize % limit)
    }

    pub(crate) fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    /// Whether to add to a list of about this length.
    pub(crate) fn more(&mut self, length: usize) -> bool {
        self.below(length + 1) != 0
    }

    pub(crate) fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// Mostly small, or near a power of two.
    pub(crate) fn word(&mut self) -> i64 {
        let magnitude = match self.below(8) {
            0..=3 => self.below(10) as i64,
            4 => self.below(300) as i64,
            5 => (1i64 << self.pick(&[7, 8, 15, 16, 31, 32, 62, 63])).wrapping_add(self.pick(&[0, -1, 1])),
            6 => 1 << self.below(64),
            _ => (self.below(1 << 32) << 32 | self.below(1 << 32)) as i64 >> self.below(48),
        };
        if self.one_in(4) { magnitude.wrapping_neg() } else { magnitude }
    }

    /// Describes the case, if this is its last run after shrinking.
    pub(crate) fn show(&self, text: impl FnOnce() -> String) {
        if self.verbose {
            let _ = writeln!(stderr(), "{}", text());
        }
    }
}

/// Stirs a value into a hash, or steps a generator.
pub(crate) fn mix(state: i64, value: i64) -> i64 {
    let stirred = (state ^ value).wrapping_add(0x1234_5679).wrapping_mul(0x2545_f491_4f6c_dd1d);
    stirred ^ (stirred as u64 >> 29) as i64
}

fn case(seed: u64) -> Vec<u32> {
    (0..CASE_LENGTH as i64).map(|index| (mix(mix(mix(0, seed as i64), 1), index) >> 20) as u32).collect()
}

/// Runs `check`, which panics to fail, on many cases.
pub(crate) fn search(default_cases: u64, check: fn(&mut Choices)) {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect("a number"));
    let first = setting("SQPYTE_FUZZ_SEED").unwrap_or(0);
    let end = first + setting("SQPYTE_FUZZ_CASES").unwrap_or(default_cases);
    // An emulator translates all code again in each process, so a long run takes longer batches.
    let batch = BATCH.max((end - first) / 50);
    for start in (first..end).step_by(batch as usize) {
        let mut seeds = start..end.min(start + batch);
        if passes(check, seeds.clone().map(case), false) {
            continue;
        }
        let seed = seeds.find(|&seed| !passes(check, [case(seed)], false));
        let seed = seed.unwrap_or_else(|| panic!("the cases from seed {start} fail together, but none alone"));
        passes(check, [shrink(check, case(seed))], true);
        panic!("seed {seed} fails; a smaller case is shown above");
    }
}

fn passes(check: fn(&mut Choices), cases: impl IntoIterator<Item = Vec<u32>>, verbose: bool) -> bool {
    // SAFETY: the child uses nothing of other threads but the allocator, which survives a fork, and never returns.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            panic::set_hook(Box::new(move |info| {
                Choices { numbers: [].iter(), verbose }.show(|| info.to_string());
                libc::_exit(1);
            }));
            for case in cases {
                libc::alarm(SECONDS_PER_CASE);
                check(&mut Choices { numbers: case.iter(), verbose });
            }
            libc::_exit(0);
        }
        let mut status = 0;
        assert!(child > 0 && libc::waitpid(child, &mut status, 0) == child, "cannot run a child process");
        if verbose && libc::WIFSIGNALED(status) {
            let _ = writeln!(stderr(), "killed by signal {}", libc::WTERMSIG(status));
        }
        status == 0
    }
}

fn shrink(check: fn(&mut Choices), mut case: Vec<u32>) -> Vec<u32> {
    let mut attempts = 0..SHRINK_ATTEMPTS;
    let mut attempt = |case: &mut Vec<u32>, smaller: Vec<u32>| {
        let fails = smaller != *case && attempts.next().is_some() && !passes(check, [smaller.clone()], false);
        if fails {
            *case = smaller;
        }
        fails
    };
    for size in [2048, 512, 128, 32, 16, 8, 7, 6, 5, 4, 3, 2, 1, 12, 9, 6, 5, 4, 3, 2, 1] {
        let mut start = case.len();
        while start > 0 {
            start = start.saturating_sub((size / 8).max(1));
            let (before, after) = (&case[..start], &case[case.len().min(start + size)..]);
            let (dropped, zeroed) = ([before, after].concat(), [before, &[0], after].concat());
            let _ = attempt(&mut case, dropped) || matches!(size, 1 | 4) && attempt(&mut case, zeroed);
        }
    }
    case
}
