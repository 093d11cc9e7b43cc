//! `sqlite3.Connection`: opening, closing, and making cursors and statements.

mod access;
mod backup;
mod cache;
mod callback;
pub(super) mod hooks;
mod reuse;
mod settings;
mod transaction;
mod turns;

use std::cell::{Cell, RefCell};
use std::ffi::{CString, c_int};
use std::rc::Rc;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::load_serial;
use sqpyte_pyvm::trace::{Val, payload_of};
use sqpyte_pyvm::{value_field, word_field};
use sqpyte_sqlvm as sqlvm;
use sqpyte_tracer::{Field, Machine, Word, dual};

use super::api::Database;
use super::blob::{self, OpenBlobs};
use super::cursor::{self, Cursor};
use super::errors::{self, PROGRAMMING_ERROR, fail};
use super::literals::Insertion;
use super::statement::{Prepared, skip_blanks};
use super::{class, functions};
pub(super) use access::Access;
use cache::Cache;
use callback::Callbacks;
pub(super) use callback::{Callback, show_tracebacks};
use reuse::Reusable;
use transaction::Autocommit;
pub(super) use transaction::LEGACY_TRANSACTION_CONTROL;

/// A longer text must be checked against the limit on its length.
const MAX_LIFTED: usize = 1 << 24;

pub(super) struct Connection {
    /// Present while it is open.
    database: RefCell<Option<Database>>,
    pub(super) access: Rc<Access>,
    /// The same, for traces.
    access_address: *const Access,
    initialized: Cell<bool>,
    pub(super) detect_types: Cell<i64>,
    autocommit: Cell<Autocommit>,
    isolation_level: Cell<Option<&'static str>>,
    /// 1 if those two mean that a change opens a transaction.
    begins_implicitly: Cell<i64>,
    row_factory: Slot,
    pub(super) text_factory: Slot,
    /// The collector need not see these two: an idle statement refers only to strings.
    cache: Cache,
    reusable: Reusable,
    callbacks: Callbacks,
    pub(super) blobs: OpenBlobs,
}

impl Traverse for Connection {
    fn traverse(&self, visitor: &mut Visitor) {
        self.row_factory.traverse(visitor);
        self.text_factory.traverse(visitor);
        self.callbacks.traverse(visitor);
        self.access.traverse(visitor);
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.access.clear();
    }
}

native_type!(
    Connection,
    "sqlite3.Connection",
    &[DEFS, transaction::DEFS, functions::DEFS, hooks::DEFS, settings::DEFS, backup::DEFS, blob::OPEN, errors::CLASSES],
    .subclassable().finalizer(abandon).doc("SQLite database connection object.")
);

static DEFS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **kwargs)", |class: &Type, _: Args| {
        Ref::with_class(class, Connection::blank())
    }),
    method!("__init__(*args, **kwargs)", |this: Value, args: Args| {
        warn_of_positions(args.positional.len(), "_sqlite3.Connection")?;
        OPEN.bind(this).call_with(args)
    }),
    method!("__del__()", abandon),
    method!("close()", close),
    method!("interrupt()", interrupt),
    method!("cursor(factory=?)", cursor).traced(dual!(cursor::for_connection)),
    method!("execute(sql, parameters=(), /)", |this: &Obj<Connection>, sql: &Str, parameters: Option<Value>| {
        cursor::execute_now(&*Cursor::new(this)?, sql, parameters)
    })
    .traced(dual!(cursor::connection_execute)),
    method!("executemany(sql, parameters, /)", |this: &Obj<Connection>, sql: &Str, parameters: Value| {
        cursor::execute_many_now(&*Cursor::new(this)?, sql, parameters)
    })
    .traced(dual!(cursor::connection_execute_many)),
    method!("executescript(sql_script, /)", |this: &Obj<Connection>, script: Value| {
        Value::from(Cursor::new(this)?).call_method("executescript", &[script])
    }),
    method!("iterdump(*, filter=None)", |this: &Obj<Connection>, filter: Value| {
        this.open_database()?;
        import("sqlite3.dump")?.getattr("_iterdump")?.call_with_keywords(&[this.value()], &[("filter", filter)])
    }),
    method!("__call__(*args, **kwargs)", compile),
    getter!("__text_signature__", |_: &Connection| "(sql, /)"),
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
    getter!("total_changes", |this: &Connection| this.database_in_any_thread().map(|it| it.total_changes())),
];

static OPEN: Def = method!(
    "Connection(database, timeout=5.0, detect_types=0, isolation_level='', check_same_thread=True, factory=?, \
     cached_statements=128, uri=False, *, autocommit=-1)",
    open
);

impl Connection {
    fn blank() -> Connection {
        let access = Access::new();
        Connection {
            database: RefCell::default(),
            access_address: Rc::as_ptr(&access),
            access,
            initialized: Cell::default(),
            detect_types: Cell::default(),
            autocommit: Cell::default(),
            isolation_level: Cell::default(),
            begins_implicitly: Cell::default(),
            row_factory: Slot::empty(),
            text_factory: Slot::empty(),
            cache: Cache::default(),
            reusable: Reusable::default(),
            callbacks: Callbacks::default(),
            blobs: OpenBlobs::default(),
        }
    }

    /// The database, if the connection can be used. Guest code may close it, so ask again after running any.
    pub(super) fn database(&self) -> PyResult<Database> {
        self.access.check_thread()?;
        self.database_in_any_thread()
    }

    /// For the few things that CPython allows whatever `check_same_thread` says.
    fn database_in_any_thread(&self) -> PyResult<Database> {
        self.access.claim()?;
        self.access.check_not_blocked()?;
        self.access.raise_deferred()?;
        self.open_database()
    }

    fn open_database(&self) -> PyResult<Database> {
        self.check_initialized()?;
        self.database
            .borrow()
            .clone()
            .map_or_else(|| fail(&PROGRAMMING_ERROR, "Cannot operate on a closed database."), Ok)
    }

    fn check_initialized(&self) -> PyResult<()> {
        if self.initialized.get() { Ok(()) } else { fail(&PROGRAMMING_ERROR, "Base Connection.__init__ not called.") }
    }

    fn prepare(&self, sql: &Str) -> PyResult<Option<Ref<Prepared>>> {
        let database = self.database()?;
        let prepared = Prepared::new(&database, sql)?;
        // The authorizer may have closed the connection, or even opened it again.
        match self.database()?.address() == database.address() {
            true => Ok(prepared),
            false => fail(&PROGRAMMING_ERROR, "Cannot operate on a closed database."),
        }
    }

    fn forget_statements(&self) {
        self.cache.clear();
        self.reusable.clear();
    }

    /// For an `INSERT` of literals that is not in the cache, a statement that no cursor has, with those bound.
    pub(super) fn lift_literals(&self, sql: &Str) -> PyResult<Option<Ref<Prepared>>> {
        let is_whole = |text: &str, rest: &str| !text.contains('\0') && skip_blanks(rest).is_empty();
        let text = sql.as_str().filter(|text| text.len() <= MAX_LIFTED && self.cache.find(sql).is_none());
        let insertion = text.and_then(|text| Insertion::parse(text).filter(|it| is_whole(text, it.rest)));
        insertion.map_or(Ok(None), |insertion| self.bound(&insertion))
    }

    /// A statement that no cursor has, from the cache if possible.
    pub(super) fn statement(&self, sql: &Str) -> PyResult<Option<Ref<Prepared>>> {
        match self.cache.find(sql) {
            Some(cached) if !cached.is_in_use() => {
                self.cache.note_recent(sql, &cached);
                Ok(Some(cached))
            }
            Some(_) => self.prepare(sql),
            None => Ok(self.prepare(sql)?.inspect(|prepared| self.cache.insert(sql, prepared))),
        }
    }
}

/// A connection that can be used, in traceable code.
#[derive(Clone, Copy)]
pub(super) struct ConnectionView<M: Machine> {
    object: Word<M>,
}

impl<M: Machine> ConnectionView<M> {
    /// **G.**
    pub(super) fn of(value: Val<M>) -> Option<Self> {
        payload_of::<M, Connection>(value).and_then(Self::if_usable)
    }

    /// **G.** `object` must be a connection.
    pub(super) fn if_usable(object: Word<M>) -> Option<Self> {
        let (m, this) = (M::default(), ConnectionView { object });
        m.branch(this.access(access::USER).eq(load_serial(m))).then_some(this)
    }

    /// `object` must be a connection that native code has just checked.
    pub(super) fn checked(object: Word<M>) -> Self {
        ConnectionView { object }
    }

    fn access(self, field: Field) -> Word<M> {
        let m = M::default();
        m.load(m.load(self.object, word_field!(Connection.access_address)), field)
    }

    pub(super) fn value(self) -> Val<M> {
        Val::of(Tag::Object, self.object)
    }

    pub(super) fn row_factory(self) -> Val<M> {
        value_field!(Connection.row_factory in class::SETTINGS).load(self.object)
    }

    pub(super) fn text_factory(self) -> Val<M> {
        value_field!(Connection.text_factory in class::SETTINGS).load(self.object)
    }

    /// **G.**
    pub(super) fn detects_types(self) -> bool {
        let m = M::default();
        m.branch(m.load(self.object, word_field!(Connection.detect_types in class::SETTINGS)).ne(0))
    }

    /// **G.** Whether a change to the data would have to open a transaction first.
    pub(super) fn must_begin(self) -> bool {
        let m = M::default();
        m.branch(m.load(self.object, word_field!(Connection.begins_implicitly in class::SETTINGS)).ne(0))
            && m.branch(sqlvm::Connection::new(m, self.access(access::ADDRESS)).autocommit())
    }
}

/// A method that warns if any of its first parameters is passed by keyword. `$rest` is the rest of its signature.
macro_rules! deprecating_keywords {
    ($name:ident($first:ident $(, $others:ident)*) $rest:literal, $function:expr) => {
        method!(concat!(stringify!($name), "(*args, **kwargs)"), |this: Value, args: Args| {
            static METHOD: Def =
                method!(concat!(stringify!($name), "(", stringify!($first $(, $others)*), $rest, ")"), $function);
            let names = [stringify!($first) $(, stringify!($others))*];
            $crate::sqlite::connection::warn_of_keywords(args.keywords, stringify!($name), &names)?;
            METHOD.bind(this).call_with(args)
        })
    };
}
pub(super) use deprecating_keywords;

pub(super) fn warn_of_keywords(given: Keywords, method: &str, names: &[&str]) -> PyResult<()> {
    let (list, s) = match names {
        _ if names.iter().all(|name| given.get(name).is_none()) => return Ok(()),
        [first @ .., last] if !first.is_empty() => (format!("'{}' and '{last}'", first.join("', '")), "s"),
        _ => (format!("'{}'", names.concat()), ""),
    };
    let message = format!(
        "Passing keyword argument{s} {list} to _sqlite3.Connection.{method}() is deprecated. Parameter{s} {list} will \
         become positional-only in Python 3.15."
    );
    warn(exc::DeprecationWarning.class(), &message)
}

/// Warns if anything but the database was passed by position.
fn warn_of_positions(given: usize, function: &str) -> PyResult<()> {
    if !(2..=8).contains(&given) {
        return Ok(());
    }
    let message = format!(
        "Passing more than 1 positional argument to {function}() is deprecated. Parameters 'timeout', 'detect_types', \
         'isolation_level', 'check_same_thread', 'factory', 'cached_statements' and 'uri' will become keyword-only \
         parameters in Python 3.15."
    );
    warn(exc::DeprecationWarning.class(), &message)
}

/// Hands all its arguments to the `factory` among them.
pub(super) fn connect(args: Args) -> PyResult {
    const FACTORY: usize = 5;
    warn_of_positions(args.positional.len(), "sqlite3.connect")?;
    let factory = args.positional.get(FACTORY).or(args.keywords.get("factory"));
    factory.unwrap_or(&Connection::class().value()).call_with(args)
}

/// A path as the file system wants it.
fn encode_path(path: &Value) -> PyResult<CString> {
    let bytes = match path.as_str() {
        Some(text) => sqpyte_pyvm::text::fs_encode(text)?,
        None => import("os")?.call_method("fsencode", std::slice::from_ref(path))?.buffer()?.to_vec(),
    };
    CString::new(bytes).map_err(|_| error!(ValueError, "embedded null byte"))
}

#[expect(clippy::too_many_arguments, reason = "the signature is Python's")]
fn open(
    this: &Obj<Connection>,
    name: &Value,
    timeout: f64,
    detect_types: i32,
    isolation_level: &Value,
    check_same_thread: bool,
    _factory: Option<&Value>,
    cached_statements: i32,
    uri: bool,
    autocommit: &Value,
) -> PyResult<()> {
    let isolation_level = transaction::parse_isolation_level(isolation_level)?;
    let autocommit = Autocommit::parse(autocommit)?;
    audit!("sqlite3.connect", name.clone())?;
    let path = encode_path(name)?;
    if this.initialized.get() {
        shut(this)?;
        this.initialized.set(false);
    }
    this.access.restrict(check_same_thread);
    let database = Database::open(&path, uri, (timeout * 1000.0) as c_int, &this.access)?;
    this.access.claim()?;
    this.forget_statements();
    this.access.set_address(database.address());
    this.database.replace(Some(database));
    this.initialized.set(true);
    this.detect_types.set(detect_types.into());
    this.cache.capacity.set(usize::try_from(cached_statements).unwrap_or(0));
    this.row_factory.set(Value::NONE);
    this.text_factory.set(STR.class().value());
    this.set_transaction_control(autocommit, isolation_level);
    audit!("sqlite3.connect/handle", this.value())?;
    if autocommit == Autocommit::Off { this.run("BEGIN") } else { Ok(()) }
}

fn close(this: &Connection) -> PyResult<()> {
    this.access.check_thread().and_then(|()| shut(this))
}

/// Closes it from any thread. The database stays open until cursors have given up their statements.
fn shut(this: &Connection) -> PyResult<()> {
    this.check_initialized()?;
    this.access.claim()?;
    this.access.check_not_blocked()?;
    let deferred = this.access.raise_deferred();
    let in_explicit_transaction = this.autocommit.get() == Autocommit::Off && this.in_transaction().unwrap_or(false);
    let result = if in_explicit_transaction { this.run("ROLLBACK") } else { Ok(()) };
    let database = this.database.take();
    this.access.set_address(0);
    this.blobs.close();
    this.forget_statements();
    drop(database);
    deferred.and(result)
}

/// Closes a connection that nothing refers to any more.
fn abandon(value: &Value) -> PyResult<()> {
    let this: &Connection = value.extract()?;
    if this.database.borrow().is_none() {
        return Ok(());
    }
    let warned = value.repr().and_then(|it| warn(exc::ResourceWarning.class(), &format!("unclosed database in {it}")));
    if this.access.try_claim() { shut(this).and(warned) } else { warned }
}

fn interrupt(this: &Connection) -> PyResult<()> {
    this.open_database()?.interrupt();
    this.access.note_interrupt();
    Ok(())
}

fn cursor(this: &Obj<Connection>, factory: Option<&Value>) -> PyResult {
    let Some(factory) = factory else { return Ok(Cursor::new(this)?.into()) };
    this.database()?;
    let made = factory.call(&[this.value()])?;
    let Some(cursor) = made.downcast::<Cursor>() else {
        raise!(TypeError, "factory must return a cursor, not {}", made.type_name());
    };
    if this.row_factory.tag() != Tag::None {
        cursor.row_factory.set(this.row_factory.get());
    }
    Ok(made)
}

/// Calling a connection prepares a statement.
fn compile(this: &Connection, args: Args) -> PyResult<Option<Ref<Prepared>>> {
    this.database()?;
    match args.positional {
        _ if !args.keywords.is_empty() => raise!(TypeError, "sqlite3.Connection() takes no keyword arguments"),
        [sql] => this
            .prepare(sql.as_str().ok_or_else(|| error!(TypeError, "argument 1 must be str, not {}", sql.type_name()))?),
        given => raise!(TypeError, "function takes exactly 1 argument ({} given)", given.len()),
    }
}
