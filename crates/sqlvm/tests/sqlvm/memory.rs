//! When one of SQLite's allocations fails, an action must give an error or its usual answer, and nothing may crash.

use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::OnceLock;

use sqpyte_sqlvm::ffi;

use crate::compare::{play_by, play_within_budget};
use crate::database::Mode;
use crate::generate::Generator;
use crate::{script, workers};

/// How many times each script is played with a failure.
const TRIALS: usize = 6;

type Malloc = unsafe extern "C" fn(c_int) -> *mut c_void;
type Realloc = unsafe extern "C" fn(*mut c_void, c_int) -> *mut c_void;

static ORIGINAL: OnceLock<(Malloc, Realloc)> = OnceLock::new();

thread_local! {
    /// The number of the next allocation, and of the one that is to fail.
    static NEXT: Cell<usize> = const { Cell::new(0) };
    static DOOMED: Cell<Option<usize>> = const { Cell::new(None) };
}

fn allocate(original: impl FnOnce(&(Malloc, Realloc)) -> *mut c_void) -> *mut c_void {
    let number = NEXT.replace(NEXT.get() + 1);
    ORIGINAL.get().filter(|_| DOOMED.get() != Some(number)).map_or(ptr::null_mut(), original)
}

/// Does some of the tests' own work, whose allocations neither count nor fail.
pub(crate) fn spared<T>(work: impl FnOnce() -> T) -> T {
    let (next, doomed) = (NEXT.get(), DOOMED.take());
    let result = work();
    NEXT.set(next);
    DOOMED.set(doomed);
    result
}

/// Replaces the allocator of the whole process, which must not have used SQLite yet.
fn install_allocator() {
    unsafe extern "C" fn malloc(size: c_int) -> *mut c_void {
        // SAFETY: the arguments are SQLite's.
        allocate(|original| unsafe { original.0(size) })
    }
    unsafe extern "C" fn realloc(old: *mut c_void, size: c_int) -> *mut c_void {
        // SAFETY: as above.
        allocate(|original| unsafe { original.1(old, size) })
    }
    // SAFETY: plain use of SQLite's API, in a worker that runs nothing else.
    ORIGINAL.get_or_init(|| unsafe {
        let mut methods: ffi::sqlite3_mem_methods = std::mem::zeroed();
        ffi::sqlite3_config(ffi::SQLITE_CONFIG_GETMALLOC, &raw mut methods);
        let original = (methods.xMalloc.replace(malloc).unwrap(), methods.xRealloc.replace(realloc).unwrap());
        assert_eq!(ffi::sqlite3_config(ffi::SQLITE_CONFIG_MALLOC, &raw const methods), ffi::SQLITE_OK);
        // Otherwise small allocations could not fail.
        ffi::sqlite3_config(ffi::SQLITE_CONFIG_LOOKASIDE, 0, 0);
        original
    });
}

fn check(seed: u64) -> usize {
    install_allocator();
    let mut random = Generator::new(seed);
    let script = random.generate("script_to_starve");
    let mut actions = script::split(&script);
    let expected = play_within_budget(&mut actions).outcomes;
    let mode = [Mode::Interpreted, Mode::Interpreted, Mode::Eager][seed as usize % 3];

    let counts = RefCell::new(Vec::new());
    _ = play_by(&actions, mode, |database, _, action| {
        NEXT.set(0);
        let outcome = database.perform(action);
        counts.borrow_mut().push(NEXT.get());
        Some(outcome)
    });
    for _ in 0..TRIALS {
        // The later actions are the varied ones, and an action's earlier allocations only prepare its statement.
        let starved = actions.len() - 1 - random.below(actions.len().min(4));
        let count = counts.borrow()[starved];
        let reach = 1 + random.below(count.max(1));
        let doomed = count.saturating_sub(1 + random.below(reach));
        _ = play_by(&actions, mode, |database, at, action| {
            NEXT.set(0);
            DOOMED.set((at == starved).then_some(doomed));
            let outcome = database.perform(action);
            DOOMED.set(None);
            // The client carries on with NULL if it cannot bind a text or a blob.
            let may_differ = at != starved || outcome.error.is_some() || action.contains("?2") || action.contains("?3");
            let is_sound = may_differ || outcome.cells == expected[at].cells;
            assert!(is_sound, "{mode:?} gives other rows if allocation {doomed} fails in {action}");
            Some(outcome)
        });
    }
    TRIALS * actions.len()
}

#[test]
fn a_failed_allocation_gives_an_error() {
    workers::assert_seeds_pass("memory::a_failed_allocation_gives_an_error", 30, check);
}
