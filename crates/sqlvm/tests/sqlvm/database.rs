//! Plays a script against a new database, with SQLite's loop or with ours, and notes all that can be observed.

use std::collections::HashMap;
use std::ffi::{CStr, CString, c_int, c_void};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::{fmt, fs, ptr, slice};

use sqpyte_sqlvm::{Statement, ffi};
use sqpyte_tracer::{Options, driver};

use crate::client;

#[derive(Clone, PartialEq)]
pub(crate) enum Cell {
    Null,
    Integer(i64),
    /// As bits.
    Real(u64),
    Text(Vec<u8>),
    Blob(Vec<u8>),
}

impl fmt::Debug for Cell {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Cell::Null => write!(f, "NULL"),
            Cell::Integer(integer) => write!(f, "{integer}"),
            Cell::Real(bits) => write!(f, "{:?}", f64::from_bits(*bits)),
            Cell::Text(text) => write!(f, "'{}'", text.escape_ascii()),
            Cell::Blob(blob) => write!(f, "b'{}'", blob.escape_ascii()),
        }
    }
}

impl Cell {
    pub(crate) unsafe fn of(value: *mut ffi::sqlite3_value) -> Cell {
        // SAFETY: the caller passes a value.
        unsafe {
            let bytes = |start: *const u8| match ffi::sqlite3_value_bytes(value) {
                0 => Vec::new(),
                len => slice::from_raw_parts(start, len as usize).to_vec(),
            };
            match ffi::sqlite3_value_type(value) {
                ffi::SQLITE_INTEGER => Cell::Integer(ffi::sqlite3_value_int64(value)),
                ffi::SQLITE_FLOAT => Cell::Real(ffi::sqlite3_value_double(value).to_bits()),
                ffi::SQLITE_TEXT => Cell::Text(bytes(ffi::sqlite3_value_text(value))),
                ffi::SQLITE_BLOB => Cell::Blob(bytes(ffi::sqlite3_value_blob(value).cast())),
                _ => Cell::Null,
            }
        }
    }

    pub(crate) unsafe fn row(statement: *mut ffi::sqlite3_stmt) -> Vec<Cell> {
        // SAFETY: the caller passes a statement that is at a row.
        unsafe {
            let cell = |i| {
                let copy = ffi::sqlite3_value_dup(ffi::sqlite3_column_value(statement, i));
                (Cell::of(copy), ffi::sqlite3_value_free(copy)).0
            };
            (0..ffi::sqlite3_column_count(statement)).map(cell).collect()
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    /// Runs a statement so many times, with the run's number as each parameter.
    Run(String, i64),
    /// Takes up to so many more rows from a statement, and leaves it waiting.
    Fetch(String, usize),
    Reset(String),
    /// Sets or clears a progress handler, which moves waiting statements from one loop to the other.
    Progress(bool),
}

impl Action {
    fn sql(&self) -> &str {
        match self {
            Action::Run(sql, _) | Action::Fetch(sql, _) | Action::Reset(sql) => sql,
            Action::Progress(_) => "SELECT 1",
        }
    }
}

extern "C" fn carry_on(_: *mut c_void) -> c_int {
    0
}

/// What an action showed.
#[derive(Debug, PartialEq)]
pub(crate) struct Outcome {
    pub(crate) cells: Vec<Cell>,
    pub(crate) error: Option<String>,
    /// Changes, total changes, the last rowid, and autocommit.
    counters: [i64; 4],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    Stock,
    Interpreted,
    Eager,
    Stress,
    NoInline,
}

pub(crate) const OUR_MODES: [Mode; 4] = [Mode::Interpreted, Mode::Eager, Mode::Stress, Mode::NoInline];

/// A file that is removed with its journals.
pub(crate) struct Scratch(pub(crate) PathBuf);

impl Scratch {
    pub(crate) fn new() -> Scratch {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let name = format!("sqlvm-{}-{}.db", std::process::id(), NEXT.fetch_add(1, Ordering::Relaxed));
        Scratch(std::env::temp_dir().join(name))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        for extension in ["db", "db-journal", "db-wal", "db-shm"] {
            _ = fs::remove_file(self.0.with_extension(extension));
        }
    }
}

pub(crate) struct Database {
    pub(crate) raw: *mut ffi::sqlite3,
    mode: Mode,
    statements: HashMap<String, Statement>,
}

unsafe extern "C" fn backwards(
    _: *mut c_void,
    a_len: c_int,
    a: *const c_void,
    b_len: c_int,
    b: *const c_void,
) -> c_int {
    // SAFETY: SQLite passes two texts.
    let text = |start: *const c_void, len| {
        if len == 0 { &[] } else { unsafe { slice::from_raw_parts(start.cast::<u8>(), len as usize) } }
    };
    text(b, b_len).cmp(text(a, a_len)) as c_int
}

impl Database {
    pub(crate) fn open(path: &Path, mode: Mode) -> Database {
        let (stock, no_inline) = (mode == Mode::Stock, mode == Mode::NoInline);
        sqpyte_sqlvm::configure(sqpyte_sqlvm::Options { stock, no_inline, no_flags: no_inline });
        let (enabled, stress) = (!matches!(mode, Mode::Stock | Mode::Interpreted), (mode == Mode::Stress).then_some(1));
        driver::configure(Options { enabled, stress, ..Options::default().with_threshold(2) });
        sqpyte_sqlvm::register_host(&client::SAME);
        sqpyte_sqlvm::register_host(&client::PARITY);

        let (mut raw, path) = (ptr::null_mut(), CString::new(path.to_str().unwrap()).unwrap());
        // SAFETY: plain use of SQLite's API.
        unsafe {
            assert_eq!(ffi::sqlite3_open(path.as_ptr(), &mut raw), ffi::SQLITE_OK);
            let (utf8, none) = (ffi::SQLITE_UTF8, ptr::null_mut());
            ffi::sqlite3_create_function_v2(raw, c"same".as_ptr(), 1, utf8, none, Some(client::same), None, None, None);
            let (step, finish) = (client::parity, client::finish_parity);
            ffi::sqlite3_create_function_v2(
                raw,
                c"parity".as_ptr(),
                1,
                utf8,
                none,
                None,
                Some(step),
                Some(finish),
                None,
            );
            ffi::sqlite3_create_collation_v2(raw, c"backwards".as_ptr(), utf8, none, Some(backwards), None);
            ffi::sqlite3_exec(raw, c"PRAGMA synchronous = OFF".as_ptr(), None, none, ptr::null_mut());
        }
        Database { raw, mode, statements: HashMap::new() }
    }

    fn prepare(&mut self, sql: &str) -> Option<&Statement> {
        if !self.statements.contains_key(sql) {
            let mut raw = ptr::null_mut();
            // SAFETY: plain use of SQLite's API.
            unsafe {
                ffi::sqlite3_prepare_v2(self.raw, sql.as_ptr().cast(), sql.len() as c_int, &mut raw, ptr::null_mut())
            };
            // SAFETY: it has just been prepared.
            self.statements.insert(sql.to_owned(), (!raw.is_null()).then(|| unsafe { Statement::from_raw(raw) })?);
        }
        self.statements.get(sql)
    }

    /// The cells and the last status, by SQLite's API alone.
    fn run_stock(statement: *mut ffi::sqlite3_stmt, runs: i64) -> (Vec<Cell>, c_int) {
        let mut cells = Vec::new();
        // SAFETY: plain use of SQLite's API, on a statement that never runs in our loop.
        unsafe {
            for run in 0..runs {
                ffi::sqlite3_reset(statement);
                (1..=ffi::sqlite3_bind_parameter_count(statement))
                    .for_each(|i| _ = ffi::sqlite3_bind_int64(statement, i, run));
                loop {
                    match ffi::sqlite3_step(statement) {
                        ffi::SQLITE_ROW => cells.extend(Cell::row(statement)),
                        ffi::SQLITE_DONE => break,
                        error => return (cells, error),
                    }
                }
            }
        }
        (cells, ffi::SQLITE_DONE)
    }

    pub(crate) fn perform(&mut self, action: &Action) -> Outcome {
        let (db, stock) = (self.raw, self.mode == Mode::Stock);
        let (cells, status) = match (self.prepare(action.sql()), action) {
            (_, &Action::Progress(is_on)) => {
                // SAFETY: plain use of SQLite's API.
                unsafe {
                    ffi::sqlite3_progress_handler(db, if is_on { 10 } else { 0 }, Some(carry_on), ptr::null_mut())
                };
                (Vec::new(), ffi::SQLITE_OK)
            }
            (None, _) => (Vec::new(), ffi::SQLITE_ERROR),
            (Some(statement), &Action::Run(_, runs)) if stock => Database::run_stock(statement.raw(), runs),
            (Some(statement), &Action::Run(_, runs)) => client::run(statement, runs),
            // SAFETY: plain use of SQLite's API.
            (Some(statement), Action::Reset(_)) if stock => {
                (Vec::new(), unsafe { ffi::sqlite3_reset(statement.raw()) })
            }
            (Some(statement), Action::Reset(_)) => (Vec::new(), statement.reset()),
            (Some(statement), &Action::Fetch(_, rows)) => {
                let (mut cells, mut status) = (Vec::new(), ffi::SQLITE_ROW);
                // SAFETY: plain use of SQLite's API. A waiting row must outlast whatever has happened since.
                cells.extend(
                    unsafe { (ffi::sqlite3_data_count(statement.raw()) > 0).then(|| Cell::row(statement.raw())) }
                        .into_iter()
                        .flatten(),
                );
                for _ in 0..rows {
                    status = statement.step();
                    if status != ffi::SQLITE_ROW {
                        break;
                    }
                    // SAFETY: it is at a row.
                    cells.extend(unsafe { Cell::row(statement.raw()) });
                }
                (cells, status)
            }
        };
        // SAFETY: plain use of SQLite's API.
        unsafe {
            let failed = !matches!(status, ffi::SQLITE_OK | ffi::SQLITE_ROW | ffi::SQLITE_DONE);
            let message = || CStr::from_ptr(ffi::sqlite3_errmsg(db)).to_string_lossy();
            let error = failed.then(|| format!("{status} {} {}", ffi::sqlite3_extended_errcode(db), message()));
            let (changes, total) = (ffi::sqlite3_changes64(db), ffi::sqlite3_total_changes64(db));
            let counters = [changes, total, ffi::sqlite3_last_insert_rowid(db), ffi::sqlite3_get_autocommit(db).into()];
            Outcome { cells, error, counters }
        }
    }

    pub(crate) fn finalize_all(&mut self) {
        self.statements.clear();
    }

    pub(crate) fn run(&mut self, sql: &str) -> Outcome {
        self.perform(&Action::Run(sql.to_owned(), 1))
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.finalize_all();
        // SAFETY: its statements have gone.
        assert_eq!(unsafe { ffi::sqlite3_close(self.raw) }, ffi::SQLITE_OK);
        driver::discard_traces();
        sqpyte_sqlvm::discard_idle_programs();
        assert_eq!(sqpyte_sqlvm::program_count(), 0);
    }
}

/// The outcome of each action, and the file that is left.
pub(crate) fn play(script: &[Action], mode: Mode) -> (Vec<Outcome>, Vec<u8>) {
    let file = Scratch::new();
    let mut database = Database::open(&file.0, mode);
    let outcomes = script.iter().map(|action| database.perform(action)).collect();
    // Statements end in a fixed order, since ending one may commit.
    script.iter().for_each(|action| drop(database.statements.remove(action.sql())));
    drop(database);
    let mut bytes = fs::read(&file.0).unwrap_or_default();
    // An update that changes nothing may or may not count as a change to the file.
    for counter in [24..28, 92..96] {
        bytes.get_mut(counter).unwrap_or_default().fill(0);
    }
    blank_free_pages(&mut bytes);
    (outcomes, bytes)
}

/// What is left in a free page depends on when the cache happened to write it out.
fn blank_free_pages(file: &mut [u8]) -> Option<()> {
    let number = |file: &[u8], at: usize| Some(u32::from_be_bytes(*file.get(at..)?.first_chunk()?) as usize);
    let (mut trunk, size) = (number(file, 32)?, page_size(file));
    while trunk != 0 {
        let (start, count) = ((trunk - 1) * size, number(file, (trunk - 1) * size + 4)?);
        for i in 0..count {
            let leaf = number(file, start + 8 + 4 * i)?;
            file.get_mut((leaf - 1) * size..leaf * size)?.fill(0);
        }
        file[start + 8 + 4 * count..start + size].fill(0);
        trunk = number(file, start)?;
    }
    Some(())
}

pub(crate) fn page_size(file: &[u8]) -> usize {
    usize::from(file[16]) << 8 | usize::from(file[17]) << 16
}

/// All that a file holds but its page numbers: the rows, the shape of each tree and the size of each page's records.
///
/// SQLite overwrites a row's overflow pages in place only if its cursor happens to have parsed the old cell, and
/// otherwise takes new ones. Our loop parses at other times, so those pages may lie elsewhere. A file with no such page
/// gives `None`, and must match to the byte.
fn content(bytes: &[u8]) -> Option<Vec<Outcome>> {
    let file = Scratch::new();
    fs::write(&file.0, bytes).unwrap();
    let mut database = Database::open(&file.0, Mode::Stock);
    let trees = database.run("SELECT name, path, pagetype, ncell, payload FROM dbstat");
    assert_eq!(trees.error, None);
    trees.cells.contains(&Cell::Text(b"overflow".to_vec())).then_some(())?;
    let mut content =
        vec![trees, database.run("PRAGMA integrity_check"), database.run("SELECT name, sql FROM sqlite_schema")];
    for table in database.run("SELECT name FROM sqlite_schema WHERE type = 'table'").cells {
        content.extend(["_rowid_", "*"].map(|columns| database.run(&format!("SELECT {columns} FROM {table:?}"))));
    }
    Some(content)
}

/// How a script's results in `mode` first differ from `expected`.
pub(crate) fn difference(script: &[Action], expected: &(Vec<Outcome>, Vec<u8>), mode: Mode) -> Option<String> {
    let (outcomes, file) = play(script, mode);
    let Some(at) = (0..script.len()).find(|&at| outcomes[at] != expected.0[at]) else {
        let at = file.iter().zip(&expected.1).take_while(|(a, b)| a == b).count();
        let excerpt = |file: &[u8]| file[at..].iter().take(24).map(|byte| format!("{byte:02x}")).collect::<String>();
        return (file != expected.1 && content(&expected.1).is_none_or(|theirs| content(&file) != Some(theirs)))
            .then(|| format!("byte {at}:\n  ours   {}\n  theirs {}", excerpt(&file), excerpt(&expected.1)));
    };
    let (ours, theirs) = (&outcomes[at], &expected.0[at]);
    let same = ours.cells.iter().zip(&theirs.cells).take_while(|(a, b)| a == b).count();
    let describe = |it: &Outcome| {
        format!("{:?} {:?} {:?}", it.cells.iter().skip(same).take(8).collect::<Vec<_>>(), it.error, it.counters)
    };
    Some(format!("{:?}, from cell {same}:\n  ours   {}\n  theirs {}", script[at], describe(ours), describe(theirs)))
}
