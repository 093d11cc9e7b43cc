//! A connection that performs a script's actions, with SQLite's loop or with ours, and notes all that can be observed.

use std::collections::HashMap;
use std::ffi::{CStr, CString, c_int};
use std::path::Path;
use std::ptr;

use sqpyte_sqlvm::{Statement, ffi};
use sqpyte_tracer::{Options, Site, driver};

use crate::callbacks;
use crate::cell::Cell;
use crate::client::{self, Runs};
use crate::script::{Action, parameter};

/// What an action showed.
#[derive(Debug, PartialEq)]
pub(crate) struct Outcome {
    pub(crate) cells: Vec<Cell>,
    pub(crate) error: Option<String>,
    /// What the hooks were told.
    pub(crate) events: Vec<String>,
    /// Changes, total changes, the last rowid, and autocommit.
    pub(crate) counters: [i64; 4],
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

impl Mode {
    fn configure(self, may_compile: bool) {
        let (stock, no_inline) = (self == Mode::Stock, self == Mode::NoInline);
        sqpyte_sqlvm::configure(sqpyte_sqlvm::Options { stock, stock_storage: stock, no_inline, no_flags: no_inline });
        let enabled = may_compile && !matches!(self, Mode::Stock | Mode::Interpreted);
        let stress = (self == Mode::Stress).then_some(1);
        driver::configure(Options { enabled, stress, ..Options::default().with_threshold(2) });
    }
}

pub(crate) struct Database {
    pub(crate) raw: *mut ffi::sqlite3,
    path: CString,
    mode: Mode,
    has_lookaside: bool,
    /// In the order in which they were prepared. They end in that order too, since ending one may commit.
    statements: Vec<(String, Statement)>,
    /// The client's loop for each statement.
    sites: HashMap<String, Box<Site>>,
    blobs: Vec<*mut ffi::sqlite3_blob>,
}

fn connect(path: &CStr, has_lookaside: bool) -> *mut ffi::sqlite3 {
    let mut db = ptr::null_mut();
    // SAFETY: plain use of SQLite's API.
    unsafe {
        let flags = ffi::SQLITE_OPEN_READWRITE | ffi::SQLITE_OPEN_CREATE;
        assert_eq!(ffi::sqlite3_open_v2(path.as_ptr(), &mut db, flags, sqpyte_sqlvm::vfs()), ffi::SQLITE_OK);
        if !has_lookaside {
            assert_eq!(ffi::sqlite3_db_config(db, ffi::SQLITE_DBCONFIG_LOOKASIDE, 0usize, 0, 0), ffi::SQLITE_OK);
        }
        callbacks::register(db);
        ffi::sqlite3_exec(db, c"PRAGMA synchronous = OFF".as_ptr(), None, ptr::null_mut(), ptr::null_mut());
    }
    db
}

fn terminated(text: &str) -> CString {
    CString::new(text).unwrap()
}

impl Database {
    pub(crate) fn open(path: &Path, mode: Mode) -> Database {
        Database::open_with(path, mode, true)
    }

    pub(crate) fn open_with(path: &Path, mode: Mode, has_lookaside: bool) -> Database {
        mode.configure(true);
        let path = terminated(path.to_str().unwrap());
        let raw = connect(&path, has_lookaside);
        Database { raw, path, mode, has_lookaside, statements: Vec::new(), sites: HashMap::new(), blobs: Vec::new() }
    }

    pub(crate) fn perform(&mut self, action: &str) -> Outcome {
        let (cells, status) = match Action::parse(action) {
            // SQLite's own VFS ignores this while a waiting statement happens to hold a mapped page. Ours obeys it.
            Action::Repeat(count, sql) if sql.contains("PRAGMA mmap_size") => {
                (Vec::new(), self.repeat(sql, count, false).1)
            }
            Action::Repeat(count, sql) => self.repeat(sql, count, false),
            Action::First(count, sql) => self.repeat(sql, count, true),
            Action::Fetch(rows, sql) => self.fetch(sql, rows),
            Action::Other(sql) => (vec![Cell::Integer(self.run_elsewhere(sql).into())], ffi::SQLITE_OK),
            Action::ReadBlobs => (self.blobs.iter().flat_map(|&blob| read_blob(blob)).collect(), ffi::SQLITE_OK),
            other => (Vec::new(), self.command(other)),
        };
        let db = self.raw;
        // SAFETY: plain use of SQLite's API.
        unsafe {
            let failed = !matches!(status, ffi::SQLITE_OK | ffi::SQLITE_ROW | ffi::SQLITE_DONE);
            let message = || CStr::from_ptr(ffi::sqlite3_errmsg(db)).to_string_lossy();
            let error = failed.then(|| format!("{status} {} {}", ffi::sqlite3_extended_errcode(db), message()));
            let (changes, total) = (ffi::sqlite3_changes64(db), ffi::sqlite3_total_changes64(db));
            let counters = [changes, total, ffi::sqlite3_last_insert_rowid(db), ffi::sqlite3_get_autocommit(db).into()];
            Outcome { cells, error, events: callbacks::take_events(), counters }
        }
    }

    fn find(&self, sql: &str) -> Option<usize> {
        self.statements.iter().position(|(text, _)| text == sql)
    }

    /// The position of a statement, unless it cannot be prepared.
    fn prepare(&mut self, sql: &str) -> Option<usize> {
        self.find(sql).or_else(|| {
            let mut raw = ptr::null_mut();
            // SAFETY: plain use of SQLite's API.
            unsafe {
                ffi::sqlite3_prepare_v2(self.raw, sql.as_ptr().cast(), sql.len() as c_int, &mut raw, ptr::null_mut());
                self.statements.push((sql.to_owned(), (!raw.is_null()).then(|| Statement::from_raw(raw))?));
            }
            Some(self.statements.len() - 1)
        })
    }

    fn repeat(&mut self, sql: &str, count: usize, takes_one_row: bool) -> (Vec<Cell>, c_int) {
        let Some(at) = self.prepare(sql) else { return (Vec::new(), ffi::SQLITE_ERROR) };
        let statement = &self.statements[at].1;
        // SAFETY: plain use of SQLite's API.
        let width = unsafe { ffi::sqlite3_bind_parameter_count(statement.raw()) } as usize;
        let parameters = (0..count * width).map(|i| parameter(sql, i % width, i / width)).collect();
        let runs = Runs { count, takes_one_row, parameters };
        match self.mode {
            Mode::Stock => client::run_stock(statement, &runs),
            _ => client::run(statement, self.sites.entry(sql.to_owned()).or_default(), &runs),
        }
    }

    fn fetch(&mut self, sql: &str, rows: usize) -> (Vec<Cell>, c_int) {
        let Some(at) = self.prepare(sql) else { return (Vec::new(), ffi::SQLITE_ERROR) };
        let statement = &self.statements[at].1;
        // SAFETY: plain use of SQLite's API. A waiting row must outlast whatever has happened since.
        unsafe {
            let raw = statement.raw();
            let mut cells = if ffi::sqlite3_data_count(raw) > 0 { Cell::row(raw) } else { Vec::new() };
            for _ in 0..rows {
                match if self.mode == Mode::Stock { ffi::sqlite3_step(raw) } else { statement.step() } {
                    ffi::SQLITE_ROW => cells.extend(Cell::row(raw)),
                    status => return (cells, status),
                }
            }
            (cells, ffi::SQLITE_ROW)
        }
    }

    fn reset(&self, statement: &Statement) -> c_int {
        // SAFETY: plain use of SQLite's API.
        if self.mode == Mode::Stock { unsafe { ffi::sqlite3_reset(statement.raw()) } } else { statement.reset() }
    }

    /// The status of running a statement on a new connection.
    fn run_elsewhere(&self, sql: &str) -> c_int {
        let other = connect(&self.path, self.has_lookaside);
        // SAFETY: plain use of SQLite's API.
        unsafe {
            let status = ffi::sqlite3_exec(other, terminated(sql).as_ptr(), None, ptr::null_mut(), ptr::null_mut());
            ffi::sqlite3_close(other);
            status
        }
    }

    /// Performs an action that gives only a status.
    fn command(&mut self, action: Action) -> c_int {
        let (db, none, mut status) = (self.raw, ptr::null_mut(), ffi::SQLITE_OK);
        // SAFETY: plain use of SQLite's API.
        unsafe {
            match action {
                Action::Reset(sql) => status = self.find(sql).map_or(status, |at| self.reset(&self.statements[at].1)),
                Action::Finalize(sql) => self.statements.retain(|(text, _)| text != sql),
                // The reference has a progress handler of its own, to bound its work.
                Action::Hook("progress", _) if self.mode == Mode::Stock => {}
                Action::Hook("progress", is_on) => {
                    ffi::sqlite3_progress_handler(db, if is_on { 10 } else { 0 }, Some(callbacks::carry_on), none)
                }
                Action::Hook("update", is_on) => {
                    _ = ffi::sqlite3_update_hook(db, is_on.then_some(callbacks::on_update), none)
                }
                Action::Hook("trace", is_on) => {
                    let events = if is_on { ffi::SQLITE_TRACE_STMT } else { 0 };
                    status = ffi::sqlite3_trace_v2(db, events, Some(callbacks::on_statement), none);
                }
                Action::Config(name, is_on) => {
                    status = ffi::sqlite3_db_config(db, option(name), c_int::from(is_on), none)
                }
                Action::Limit("length", limit) => {
                    // SQLite lets a longer value into a register that has room for it, so a statement that was
                    // waiting would obey the limit or not by chance.
                    self.statements.iter().for_each(|(_, statement)| _ = self.reset(statement));
                    ffi::sqlite3_limit(db, ffi::SQLITE_LIMIT_LENGTH, limit);
                }
                Action::Limit("like_pattern", limit) => {
                    _ = ffi::sqlite3_limit(db, ffi::SQLITE_LIMIT_LIKE_PATTERN_LENGTH, limit)
                }
                Action::Jit(is_on) => self.mode.configure(is_on),
                Action::Redefine => callbacks::register(db),
                Action::Interrupt => ffi::sqlite3_interrupt(db),
                Action::Reconnect => {
                    self.close();
                    self.raw = connect(&self.path, self.has_lookaside);
                }
                Action::OpenBlob { table, column, rowid, writable } => {
                    let (table, column, mut blob) = (terminated(table), terminated(column), ptr::null_mut());
                    let (main, table, column) = (c"main".as_ptr(), table.as_ptr(), column.as_ptr());
                    status = ffi::sqlite3_blob_open(db, main, table, column, rowid, writable.into(), &mut blob);
                    self.blobs.extend((!blob.is_null()).then_some(blob));
                }
                Action::MoveBlob(rowid) => {
                    status = self.blobs.last().map_or(status, |&blob| ffi::sqlite3_blob_reopen(blob, rowid))
                }
                Action::WriteBlobs => self
                    .blobs
                    .iter()
                    .for_each(|&blob| status = ffi::sqlite3_blob_write(blob, c"new".as_ptr().cast(), 3, 0)),
                Action::CloseBlob => status = self.blobs.pop().map_or(status, |blob| ffi::sqlite3_blob_close(blob)),
                _ => panic!("no such hook or limit"),
            }
        }
        status
    }

    pub(crate) fn finalize_all(&mut self) {
        self.statements.clear();
    }

    fn close(&mut self) {
        self.finalize_all();
        // SAFETY: the blobs are open, and then nothing else of the connection's is.
        unsafe {
            self.blobs.drain(..).for_each(|blob| _ = ffi::sqlite3_blob_close(blob));
            assert_eq!(ffi::sqlite3_close(self.raw), ffi::SQLITE_OK);
        }
        callbacks::take_events();
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.close();
        driver::discard_traces();
        sqpyte_sqlvm::discard_idle_programs();
        assert_eq!(sqpyte_sqlvm::program_count(), 0);
    }
}

fn option(name: &str) -> c_int {
    match name {
        "defensive" => ffi::SQLITE_DBCONFIG_DEFENSIVE,
        "triggers" => ffi::SQLITE_DBCONFIG_ENABLE_TRIGGER,
        "foreign_keys" => ffi::SQLITE_DBCONFIG_ENABLE_FKEY,
        "legacy_format" => ffi::SQLITE_DBCONFIG_LEGACY_FILE_FORMAT,
        "stable_plans" => ffi::SQLITE_DBCONFIG_ENABLE_QPSG,
        _ => panic!("no option is named {name}"),
    }
}

/// The status of reading a blob, and its bytes.
fn read_blob(blob: *mut ffi::sqlite3_blob) -> [Cell; 2] {
    // SAFETY: the blob is open.
    unsafe {
        let mut bytes = vec![0; ffi::sqlite3_blob_bytes(blob) as usize];
        let status = ffi::sqlite3_blob_read(blob, bytes.as_mut_ptr().cast(), bytes.len() as c_int, 0);
        [Cell::Integer(status.into()), Cell::Blob(bytes)]
    }
}
