//! Runs the cases of a random test in other processes, one for each core.
//!
//! A worker is this program again, told to run just that test, on a share of the seeds. It reports each case that it
//! finishes, so a crash or a hang names its seed as a wrong answer does.

use std::io::Write;
use std::process::{Command, Output, Stdio};
use std::{env, fs, ptr, thread};

use crate::file::temporary_path;

/// Set in a worker, to the distance between its seeds.
const STRIDE: &str = "SQLVM_STRIDE";
/// What starts a worker's report of a case.
const PASSED: &str = "passed a case of ";
/// A case that takes this much processor time is taken to hang.
const MAX_SECONDS: libc::time_t = 30;
/// A worker is replaced after a failure, up to so many times.
const MAX_FAILURES: usize = 3;

fn setting(name: &str) -> Option<u64> {
    env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

pub(crate) fn is_worker() -> bool {
    env::var_os(STRIDE).is_some()
}

/// The seeds to try: a few, or those that the environment asks for.
pub(crate) fn seeds(few: u64) -> Vec<u64> {
    let (first, stride) = (setting("SQLVM_SEED").unwrap_or(0), setting(STRIDE).unwrap_or(1));
    (0..setting("SQLVM_CASES").unwrap_or(few)).map(|i| first + i * stride).collect()
}

/// Runs a test of this program in a worker, with these settings and this input.
pub(crate) fn spawn(test: &str, settings: &[(&str, u64)], input: &str) -> Output {
    let folder = temporary_path();
    fs::create_dir(&folder).unwrap();
    let mut worker = Command::new(env::current_exe().unwrap())
        .args([test, "--exact", "--include-ignored", "--nocapture", "--test-threads=1"])
        .env("SQLITE_TMPDIR", &folder)
        .env("RUST_BACKTRACE", "0")
        .env(STRIDE, "1")
        .envs(settings.iter().map(|(name, value)| (name, value.to_string())))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    worker.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = worker.wait_with_output().unwrap();
    fs::remove_dir_all(folder).unwrap();
    output
}

/// Has the system end this worker if it does not call again soon.
pub(crate) fn expect_progress() {
    let time = |tv_sec| libc::timeval { tv_sec, tv_usec: 0 };
    let timer = libc::itimerval { it_interval: time(0), it_value: time(MAX_SECONDS) };
    // SAFETY: the timer is valid.
    unsafe { libc::setitimer(libc::ITIMER_PROF, &timer, ptr::null_mut()) };
}

pub(crate) struct Failure {
    pub(crate) seed: u64,
    pub(crate) message: String,
}

/// How a worker failed.
pub(crate) fn complaint(output: &Output) -> String {
    format!("{}\n{}", output.status, String::from_utf8_lossy(&output.stderr).trim())
}

/// Has workers try `seeds`, which are `stride` apart. Gives the size of each case that passed, and the failures.
fn supervise(test: &str, mut seeds: &[u64], stride: u64) -> (Vec<usize>, Vec<Failure>) {
    let (mut sizes, mut failures) = (Vec::new(), Vec::new());
    while !seeds.is_empty() && failures.len() < MAX_FAILURES {
        let output =
            spawn(test, &[("SQLVM_SEED", seeds[0]), ("SQLVM_CASES", seeds.len() as u64), (STRIDE, stride)], "");
        for (_, size) in String::from_utf8_lossy(&output.stdout).lines().filter_map(|line| line.split_once(PASSED)) {
            sizes.push(size.parse().unwrap());
            seeds = &seeds[1..];
        }
        failures.extend(seeds.split_off_first().map(|&seed| Failure { seed, message: complaint(&output) }));
    }
    (sizes, failures)
}

/// Calls `check` on each seed, for the `test` of this full name. It must panic or give its number of actions.
pub(crate) fn check_seeds(test: &str, few: u64, check: fn(u64) -> usize) -> Vec<Failure> {
    let seeds = seeds(few);
    if is_worker() {
        for seed in seeds {
            expect_progress();
            println!("{PASSED}{}", check(seed));
        }
        return Vec::new();
    }
    let jobs = setting("SQLVM_JOBS")
        .map_or_else(|| thread::available_parallelism().map_or(1, usize::from), |jobs| jobs as usize);
    let shares: Vec<Vec<u64>> = (0..jobs).map(|job| seeds.iter().copied().skip(job).step_by(jobs).collect()).collect();
    let (sizes, failures): (Vec<_>, Vec<_>) = thread::scope(|scope| {
        let threads: Vec<_> =
            shares.iter().map(|share| scope.spawn(move || supervise(test, share, jobs as u64))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).unzip()
    });
    let sizes = sizes.concat();
    println!("{} cases passed, with {} actions", sizes.len(), sizes.iter().sum::<usize>());
    failures.into_iter().flatten().collect()
}

/// As [`check_seeds`], for a test that only names its failures.
pub(crate) fn assert_seeds_pass(test: &str, few: u64, check: fn(u64) -> usize) {
    let describe = |Failure { seed, message }| format!("\nSQLVM_SEED={seed} SQLVM_CASES=1 fails: {message}");
    let failures: String = check_seeds(test, few, check).into_iter().map(describe).collect();
    assert!(failures.is_empty(), "{failures}");
}
