//! Runs each `NAME.py` under `tests` and `examples` of the repository in every JIT mode, and compares what it prints
//! with `NAME.out`, which is CPython's output. Each run has an empty folder of its own to work in.
//!
//! A test is named after its script and mode, so `cargo test --test scripts -- language/match::off`
//! runs one, and `--skip` before the name runs all the others.

mod common;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitCode, ExitStatus, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use common::Folder;

const MODES: &[&str] = &["", "off", "threshold=2", "threshold=2,stress"];
const SQL_MODES: &[&str] = &["threshold=2,no-inline", "threshold=2,no-flags", "stock-sql"];

/// Only a script that hangs takes this long.
const PATIENCE: Duration = Duration::from_secs(300);

type Failed = Box<dyn std::error::Error>;

fn main() -> ExitCode {
    let (mut words, mut trials): (Vec<_>, _) = (std::env::args().skip(1).collect(), trials());
    while let Some(at) = words.windows(2).position(|pair| pair[0] == "--skip") {
        trials.retain(|(name, ..)| !name.contains(&words[at + 1]));
        words.drain(at..at + 2);
    }
    let (flags, filters): (Vec<_>, Vec<_>) = words.into_iter().partition(|word| word.starts_with('-'));
    trials.retain(|(name, ..)| filters.is_empty() || filters.iter().any(|filter| name.contains(filter)));
    if flags.iter().any(|flag| flag == "--list") {
        trials.iter().for_each(|(name, ..)| println!("{name}: test"));
        return ExitCode::SUCCESS;
    }
    let (next, failed) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = || {
        while let Some((name, script, mode)) = trials.get(next.fetch_add(1, Relaxed)) {
            if let Err(fault) = check(script, mode) {
                failed.fetch_add(1, Relaxed);
                println!("test {name} ... FAILED: {fault}");
            }
        }
    };
    let workers = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| (0..workers).for_each(|_| drop(scope.spawn(work))));
    let failed = failed.into_inner();
    println!(
        "test result: {}. {} passed; {failed} failed",
        if failed == 0 { "ok" } else { "FAILED" },
        trials.len() - failed
    );
    ExitCode::from(u8::from(failed > 0))
}

/// Each script in each of its modes, with a name for the pair.
fn trials() -> Vec<(String, PathBuf, &'static str)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let mut trials = Vec::new();
    for script in ["tests", "examples"].into_iter().flat_map(|folder| scripts(&root.join(folder))) {
        let source = String::from_utf8_lossy(&fs::read(&script).unwrap()).into_owned();
        let uses_sql = source.contains("sqlite3") || source.contains("import sqpyte");
        for &mode in MODES.iter().chain(if uses_sql { SQL_MODES } else { &[] }) {
            let stem = script.strip_prefix(&root).unwrap().with_extension("");
            let name = format!("{}::{}", stem.display(), if mode.is_empty() { "default" } else { mode });
            trials.push((name, script.canonicalize().unwrap(), mode));
        }
    }
    trials
}

/// The scripts that have an expected output. A packaged crate has none.
fn scripts(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let is_test = |path: &PathBuf| path.extension().is_some_and(|it| it == "py") && path.with_extension("out").exists();
    paths.into_iter().flat_map(|path| if is_test(&path) { vec![path] } else { scripts(&path) }).collect()
}

fn check(script: &Path, mode: &str) -> Result<(), Failed> {
    let (folder, captured) = (Folder::new(), Folder::new());
    let (stdout, stderr) = (captured.path().join("stdout"), captured.path().join("stderr"));
    let child = Command::new(env!("CARGO_BIN_EXE_sqpyte"))
        .args(["-E", "--jit", mode])
        .arg(script)
        .env_remove("SQPYTE_JIT")
        .current_dir(folder.path())
        .stdin(Stdio::null())
        .stdout(File::create(&stdout)?)
        .stderr(File::create(&stderr)?)
        .spawn()?;
    let status = wait(child)?;
    let (found, expected) = (fs::read(stdout)?, fs::read(script.with_extension("out"))?);
    if status.success() && found == expected {
        return Ok(());
    }
    let difference = first_difference(&String::from_utf8_lossy(&expected), &String::from_utf8_lossy(&found));
    Err(format!("{status}\n{difference}{}", String::from_utf8_lossy(&fs::read(stderr)?)).into())
}

fn wait(mut child: Child) -> Result<ExitStatus, Failed> {
    let started = Instant::now();
    while started.elapsed() < PATIENCE {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        thread::sleep(Duration::from_millis(3));
    }
    child.kill()?;
    child.wait()?;
    Err("the script did not finish".into())
}

fn first_difference(expected: &str, found: &str) -> String {
    let (mut expected, mut found) = (expected.split('\n'), found.split('\n'));
    let pairs = std::iter::from_fn(|| Some((expected.next(), found.next())).filter(|pair| *pair != (None, None)));
    (1..).zip(pairs).find(|(_, (expected, found))| expected != found).map_or_else(
        String::new,
        |(line, (expected, found))| {
            format!(
                "line {line}\n expected: {}\n    found: {}\n",
                expected.unwrap_or("the end"),
                found.unwrap_or("the end")
            )
        },
    )
}
