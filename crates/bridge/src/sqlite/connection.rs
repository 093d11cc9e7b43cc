//! `sqlite3.Connection`: opening, closing, and making cursors.

use std::cell::{Cell, RefCell};
use std::ffi::{CString, c_int};
use std::ptr;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi::{self, sqlite3};
use sqpyte_tracer::dual;

use super::cache::Cache;
use super::cursor::Cursor;
use super::errors::{self, PROGRAMMING_ERROR, fail, last_error};
use super::prepared::Prepared;
use super::transaction::{self, Autocommit};
use super::{backup, blob, functions, fused, hooks, interrupt, settings};

unsafe extern "C" {
    /// The bindings leave this one out.
    fn sqlite3_close_v2(db: *mut sqlite3) -> c_int;
}

#[derive(Default)]
pub(super) struct Connection {
    /// Null unless it is open.
    pub(super) db: Cell<*mut sqlite3>,
    initialized: Cell<bool>,
    pub(super) detect_types: Cell<i64>,
    pub(super) autocommit: Cell<Autocommit>,
    pub(super) isolation_level: Cell<Option<&'static str>>,
    /// 1 if those two mean that a change opens a transaction.
    pub(super) begins_implicitly: Cell<i64>,
    pub(super) row_factory: Slot,
    pub(super) text_factory: Slot,
    pub(super) cache: Cache,
    /// The handles of its open blobs, which it closes with itself.
    pub(super) blobs: RefCell<Vec<blob::Handle>>,
    /// How many calls into SQLite are under way that have no statement to keep the connection alive.
    pins: Cell<usize>,
}

traverse!(Connection: row_factory, text_factory);
native_type!(
    Connection,
    "sqlite3.Connection",
    &[DEFS, transaction::DEFS, functions::DEFS, hooks::DEFS, settings::DEFS, backup::DEFS, blob::OPEN, errors::CLASSES],
    .subclassable().finalizer(abandon).doc("SQLite database connection object.")
);

static DEFS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **kwargs)", |class: &'static Type, _: Args| {
        Ref::with_class(class, Connection::default())
    }),
    method!(
        "__init__(database, timeout=5.0, detect_types=0, isolation_level='', check_same_thread=True, factory=?, \
         cached_statements=128, uri=False, *, autocommit=-1)",
        open
    ),
    method!("close()", close),
    method!("cursor(factory=?)", cursor).traced(dual!(fused::cursor)),
    method!("execute(sql, parameters=?, /)", |this: &Obj<Connection>, sql: &Str, parameters: Option<Value>| {
        fused::execute_now(&*Cursor::new(this)?, sql, parameters)
    })
    .traced(dual!(fused::connection_execute)),
    method!("executemany(sql, parameters, /)", |this: &Obj<Connection>, sql: &Str, parameters: Value| {
        fused::execute_many_now(&*Cursor::new(this)?, sql, parameters)
    })
    .traced(dual!(fused::connection_execute_many)),
    method!("executescript(sql_script, /)", |this: &Obj<Connection>, script: Value| {
        Value::from(Cursor::new(this)?).call_method("executescript", &[script])
    }),
    method!("iterdump(*, filter=None)", |this: &Obj<Connection>, filter: Value| {
        this.db()?;
        import("sqlite3.dump")?.getattr("_iterdump")?.call_with_keywords(&[this.value()], &[("filter", filter)])
    }),
    method!("__call__(sql=?, /)", |this: &Connection, sql: Option<&Str>| {
        this.db()?;
        this.prepare(sql.ok_or_else(|| error!(TypeError, "sqlite3.Connection() takes exactly 1 argument (0 given)"))?)
    }),
    getter!(
        "row_factory",
        |this: &Connection| this.row_factory.get().present(),
        |this: &Connection, factory: Value| { this.row_factory.set(factory) }
    ),
    getter!(
        "text_factory",
        |this: &Connection| this.text_factory.get().present(),
        |this: &Connection, factory: Value| { this.text_factory.set(factory) }
    ),
    // SAFETY: the connection is open.
    getter!("total_changes", |this: &Connection| this.db().map(|db| unsafe { ffi::sqlite3_total_changes64(db) })),
];

impl Connection {
    /// The handle, if the connection is open. Guest code may close it, so ask again after running any.
    pub(super) fn db(&self) -> PyResult<*mut sqlite3> {
        self.check_initialized()?;
        match self.db.get() {
            db if db.is_null() => fail(&PROGRAMMING_ERROR, "Cannot operate on a closed database."),
            db => Ok(db),
        }
    }

    pub(super) fn check_initialized(&self) -> PyResult<()> {
        if self.initialized.get() { Ok(()) } else { fail(&PROGRAMMING_ERROR, "Base Connection.__init__ not called.") }
    }

    /// Runs a call that may reach guest code with no statement running, during which `close` would free the handle.
    pub(super) fn pinned<T>(&self, call: impl FnOnce(*mut sqlite3) -> PyResult<T>) -> PyResult<T> {
        let db = self.db()?;
        self.pins.set(self.pins.get() + 1);
        let result = call(db);
        self.pins.set(self.pins.get() - 1);
        result
    }

    fn prepare(&self, sql: &Str) -> PyResult<Option<Ref<Prepared>>> {
        self.pinned(|db| Prepared::new(db, sql))
    }

    /// A statement that no cursor has, from the cache if possible.
    pub(super) fn statement(&self, sql: &Str) -> PyResult<Option<Ref<Prepared>>> {
        match self.cache.find(sql) {
            Some(cached) if cached.leased.get() == 0 => {
                self.cache.add_shortcut(sql, &cached);
                Ok(Some(cached))
            }
            Some(_) => self.prepare(sql),
            None => Ok(self.prepare(sql)?.inspect(|prepared| self.cache.insert(sql, prepared))),
        }
    }
}

/// A path as the file system wants it.
fn encode_path(path: &Value) -> PyResult<CString> {
    let bytes = match path.as_str().and_then(Str::as_str) {
        Some(text) => text.as_bytes().to_vec(),
        None => import("os")?.call_method("fsencode", std::slice::from_ref(path))?.buffer()?.to_vec(),
    };
    CString::new(bytes).map_err(|_| error!(ValueError, "embedded null byte"))
}

#[expect(clippy::too_many_arguments, reason = "the signature is Python's")]
fn open(
    this: &Connection,
    database: &Value,
    timeout: f64,
    detect_types: i32,
    isolation_level: &Value,
    _check_same_thread: bool,
    _factory: Option<&Value>,
    cached_statements: i32,
    uri: bool,
    autocommit: &Value,
) -> PyResult<()> {
    let isolation_level = transaction::parse_isolation_level(isolation_level)?;
    let (autocommit, path) = (Autocommit::parse(autocommit)?, encode_path(database)?);
    if this.initialized.get() {
        close(this)?;
        this.initialized.set(false);
    }
    let flags = ffi::SQLITE_OPEN_READWRITE | ffi::SQLITE_OPEN_CREATE | if uri { ffi::SQLITE_OPEN_URI } else { 0 };
    let mut db = ptr::null_mut();
    // SAFETY: SQLite gives a handle, which we must close, even when it fails.
    unsafe {
        if ffi::sqlite3_open_v2(path.as_ptr(), &mut db, flags, ptr::null()) != ffi::SQLITE_OK {
            let error = last_error(db);
            ffi::sqlite3_close(db);
            return Err(error);
        }
        ffi::sqlite3_busy_timeout(db, (timeout * 1000.0) as c_int);
    }
    interrupt::register(db);
    this.db.set(db);
    this.initialized.set(true);
    this.detect_types.set(detect_types.into());
    this.cache.capacity.set(usize::try_from(cached_statements).unwrap_or(0));
    this.row_factory.set(Value::NONE);
    this.text_factory.set(STR.class().value());
    this.set_transaction_control(autocommit, isolation_level);
    if autocommit == Autocommit::Off { this.run("BEGIN") } else { Ok(()) }
}

fn close(this: &Connection) -> PyResult<()> {
    this.check_initialized()?;
    if this.pins.get() > 0 {
        return fail(&PROGRAMMING_ERROR, "Cannot close the database while it is preparing a statement or copying.");
    }
    let in_explicit_transaction = this.autocommit.get() == Autocommit::Off && this.in_transaction().unwrap_or(false);
    let result = if in_explicit_transaction { this.run("ROLLBACK") } else { Ok(()) };
    let db = this.db.replace(ptr::null_mut());
    if !db.is_null() {
        interrupt::unregister(db);
        this.blobs.take().iter().for_each(blob::close_handle);
        this.cache.clear();
        hooks::remove_all(db);
        // SAFETY: the handle is open. SQLite keeps it until cursors have let go of their statements.
        unsafe { sqlite3_close_v2(db) };
    }
    result
}

/// Closes a connection that nothing refers to any more.
fn abandon(value: &Value) -> PyResult<()> {
    let this: &Connection = value.extract()?;
    if this.db.get().is_null() {
        return Ok(());
    }
    let warned = value.repr().and_then(|it| warn(exc::ResourceWarning.class(), &format!("unclosed database in {it}")));
    close(this).and(warned)
}

fn cursor(this: &Obj<Connection>, factory: Option<&Value>) -> PyResult {
    let Some(factory) = factory else { return Ok(Cursor::new(this)?.into()) };
    this.db()?;
    let made = factory.call(&[this.value()])?;
    let Some(cursor) = made.downcast::<Cursor>() else {
        raise!(TypeError, "factory must return a cursor, not {}", made.type_name());
    };
    if this.row_factory.tag() != Tag::None {
        cursor.row_factory.set(this.row_factory.get());
    }
    Ok(made)
}
