//! A prepared statement, with what the module knows about it, and a cursor's lease on one.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::ptr;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi::{self, sqlite3, sqlite3_stmt};
use sqpyte_sqlvm::{Handle, Statement};
use sqpyte_tracer::{Direct, Machine};

use super::adapters::{self, PARSE_COLNAMES};
use super::errors::{DATA_ERROR, PROGRAMMING_ERROR, check, fail, last_error, text_of};
use super::values::Storable;

/// It is finalised at a safe point, since machine code may still owe stores to it when its count reaches zero. Its
/// owners hide it from the cycle collector, so that it is never finalised while anything can reach it.
pub(super) struct Prepared {
    statement: RefCell<Option<Statement>>,
    /// [`Statement::address`].
    pub(super) address: *const (),
    /// 1 if it starts with INSERT, UPDATE, DELETE or REPLACE.
    pub(super) is_dml: i64,
    /// 1 if it has parameters such as `:name`.
    pub(super) has_names: i64,
    /// The key of each parameter in a dict, or `None`.
    pub(super) names: Value,
    /// 1 while a cursor has it.
    pub(super) leased: Cell<i64>,
    /// The string by which it was last asked for.
    pub(super) sql: Slot,
    /// `Cursor.description`, and how often SQLite had prepared the statement again when that was made.
    pub(super) description: Slot,
    pub(super) described_at: Cell<i64>,
}

traverse!(Prepared);
native_type!(Prepared, "sqlite3.Statement", &[], .finalizer(|this| this.extract().map(Prepared::finalize)));

/// Skips white space and comments.
fn skip_blanks(mut sql: &str) -> &str {
    loop {
        sql = sql.trim_start_matches([' ', '\t', '\x0c', '\n', '\r']);
        let end = match sql.get(..2) {
            Some("--") => "\n",
            Some("/*") => "*/",
            _ => return sql,
        };
        sql = sql[2..].split_once(end).map_or("", |(_, rest)| rest);
    }
}

/// Prepares the first statement in `sql`, if it has one, and gives the text after it.
pub(super) fn prepare(db: *mut sqlite3, sql: &str) -> PyResult<(Option<Statement>, &str)> {
    let (mut raw, mut tail) = (ptr::null_mut(), ptr::null());
    let len = c_int::try_from(sql.len()).unwrap_or(c_int::MAX);
    // SAFETY: the connection is open, and SQLite reads `len` bytes and points the tail into them.
    unsafe {
        check(db, ffi::sqlite3_prepare_v2(db, sql.as_ptr().cast(), len, &mut raw, &mut tail))?;
        let rest = sql.get((tail as usize).wrapping_sub(sql.as_ptr() as usize)..).unwrap_or_default();
        Ok(((!raw.is_null()).then(|| Statement::from_raw(raw)), rest))
    }
}

pub(super) fn check_length(db: *mut sqlite3, sql: &str) -> PyResult<()> {
    // SAFETY: the connection is open.
    let limit = unsafe { ffi::sqlite3_limit(db, ffi::SQLITE_LIMIT_SQL_LENGTH, -1) };
    if sql.len() > limit as usize { fail(&DATA_ERROR, "query string is too large") } else { Ok(()) }
}

impl Prepared {
    /// Gives `None` for text with no statement in it.
    pub(super) fn new(db: *mut sqlite3, source: &Str) -> PyResult<Option<Ref<Prepared>>> {
        let sql = source.to_str()?;
        check_length(db, sql)?;
        if sql.contains('\0') {
            return fail(&PROGRAMMING_ERROR, "the query contains a null character");
        }
        let (statement, rest) = prepare(db, sql)?;
        if !skip_blanks(rest).is_empty() {
            return fail(&PROGRAMMING_ERROR, "You can only execute one statement at a time.");
        }
        let Some(statement) = statement else { return Ok(None) };
        let starts_with =
            |verb: &str| skip_blanks(sql).get(..verb.len()).is_some_and(|it| it.eq_ignore_ascii_case(verb));
        // SAFETY: the statement is live.
        let name = |index| unsafe { text_of(ffi::sqlite3_bind_parameter_name(statement.raw(), index)) };
        // SAFETY: as above.
        let names: Vec<_> = (1..=unsafe { ffi::sqlite3_bind_parameter_count(statement.raw()) }).map(name).collect();
        Ok(Some(Ref::new(Prepared {
            address: statement.address(),
            statement: RefCell::new(Some(statement)),
            is_dml: ["insert", "update", "delete", "replace"].into_iter().any(starts_with).into(),
            has_names: names.iter().flatten().any(|name| !name.starts_with('?')).into(),
            names: Tuple::new(names.iter().map(|name| name.as_ref().map(|name| &name[1..]).into())).into(),
            leased: Cell::new(0),
            sql: Slot::new(source.value()),
            description: Slot::empty(),
            described_at: Cell::new(-1),
        })))
    }

    pub(super) fn finalize(&self) {
        drop(self.statement.take());
    }

    pub(super) fn raw(&self) -> *mut sqlite3_stmt {
        self.statement.borrow().as_ref().map_or(ptr::null_mut(), Statement::raw)
    }

    /// Its connection, which SQLite keeps for it even after `close`.
    pub(super) fn db(&self) -> *mut sqlite3 {
        // SAFETY: the statement is live.
        unsafe { ffi::sqlite3_db_handle(self.raw()) }
    }

    pub(super) fn is_read_only(&self) -> bool {
        // SAFETY: the statement is live.
        unsafe { ffi::sqlite3_stmt_readonly(self.raw()) != 0 }
    }

    pub(super) fn reset(&self) -> PyResult<()> {
        check(self.db(), self.statement.borrow().as_ref().map_or(ffi::SQLITE_OK, Statement::reset))
    }

    /// Each column's name and declared type.
    fn columns(&self) -> impl ExactSizeIterator<Item = (String, Option<String>)> {
        let raw = self.raw();
        // SAFETY: the statement is live, and has these columns.
        unsafe {
            (0..ffi::sqlite3_column_count(raw)).map(move |index| {
                let name = text_of(ffi::sqlite3_column_name(raw, index)).unwrap_or_default();
                (name, text_of(ffi::sqlite3_column_decltype(raw, index)))
            })
        }
    }

    /// `Cursor.description`.
    pub(super) fn describe(&self, detect_types: i64) -> Value {
        // SAFETY: the statement is live.
        let version = unsafe { ffi::sqlite3_stmt_status(self.raw(), ffi::SQLITE_STMTSTATUS_REPREPARE, 0) }.into();
        if self.described_at.replace(version) != version {
            let columns = Tuple::new(self.columns().map(|(name, _)| {
                let bare = name.split_once('[').filter(|_| detect_types & PARSE_COLNAMES != 0);
                let name = bare.map_or(&name[..], |(bare, _)| bare.strip_suffix(' ').unwrap_or(bare));
                Tuple::new((0..7).map(|index| (index == 0).then_some(name).into())).into()
            }));
            self.description.set((!columns.is_empty()).then_some(columns).into());
        }
        self.description.get()
    }

    /// A converter, or `None`, for each column.
    pub(super) fn converters(&self, detect_types: i64) -> PyResult {
        let each = self.columns().map(|(name, declared)| adapters::converter(detect_types, &name, declared.as_deref()));
        Ok(Tuple::new(each.collect::<PyResult<Vec<_>>>()?).into())
    }

    /// Binds a sequence or a dict.
    pub(super) fn bind(&self, parameters: &Value) -> PyResult<()> {
        let names = self.names.extract::<&Tuple>()?.as_slice();
        let by_name = parameters.downcast::<Dict>().is_some();
        if !by_name {
            check_count(names.len(), parameters)?;
        }
        for (index, name) in names.iter().enumerate() {
            let position = index as c_int + 1;
            let value =
                if by_name { named(parameters, name, position)? } else { self.positional(parameters, position)? };
            let value = adapters::adapt_parameter(value)?;
            let Some(storable) = Storable::new(&value)? else {
                let name = value.type_name();
                return fail(
                    &PROGRAMMING_ERROR,
                    format!("Error binding parameter {position}: type '{name}' is not supported"),
                );
            };
            // SAFETY: the statement is live.
            check(self.db(), unsafe { storable.bind(self.raw(), position) })?;
        }
        super::counters::count_values(names.len());
        Ok(())
    }

    fn positional(&self, parameters: &Value, position: c_int) -> PyResult {
        // SAFETY: the statement is live.
        let name =
            (self.has_names != 0).then(|| unsafe { text_of(ffi::sqlite3_bind_parameter_name(self.raw(), position)) });
        match name.flatten().filter(|name| !name.starts_with('?')) {
            Some(name) => fail(
                &PROGRAMMING_ERROR,
                format!(
                    "Binding {position} ('{name}') is a named parameter, but you supplied a sequence which requires \
                     nameless (qmark) placeholders."
                ),
            ),
            None => parameters.get_item(&(position - 1).into()),
        }
    }

    /// Whether the last step finished the statement, or else gave a row.
    pub(super) fn is_done(&self) -> PyResult<bool> {
        match Handle::new(Direct, Direct.address(self.address)).status().peek() as c_int {
            ffi::SQLITE_DONE => Ok(true),
            ffi::SQLITE_ROW => Ok(false),
            _ => Err(self.error()),
        }
    }

    pub(super) fn error(&self) -> PyErr {
        last_error(self.db())
    }
}

/// Checks that `parameters` is a sequence of the length needed.
pub(super) fn check_count(needed: usize, parameters: &Value) -> PyResult<()> {
    if parameters.class().special(Special::GetItem).is_none() || parameters.class().name() == "mappingproxy" {
        return fail(&PROGRAMMING_ERROR, "parameters are of unsupported type");
    }
    match parameters.len()? {
        given if given == needed => Ok(()),
        given => fail(
            &PROGRAMMING_ERROR,
            format!(
                "Incorrect number of bindings supplied. The current statement uses {needed}, and there are {given} supplied."
            ),
        ),
    }
}

fn named(parameters: &Value, name: &Value, position: c_int) -> PyResult {
    let Some(text) = name.as_str() else {
        let message = format!("Binding {position} has no name, but you supplied a dictionary (which has only names).");
        return fail(&PROGRAMMING_ERROR, message);
    };
    match parameters.get_item(name) {
        Err(error) if error.matches(&exc::LookupError) => {
            fail(&PROGRAMMING_ERROR, format!("You did not supply a value for binding parameter :{text}."))
        }
        found => found,
    }
}

/// A cursor's hold on a running statement. If the cursor is dropped first, the lease resets the statement, and so
/// frees its locks. Keeping that duty out of the cursor lets traces do without cursors that finish their statement.
#[repr(C)]
pub(super) struct Lease {
    pub(super) prepared: Slot,
}

traverse!(Lease);
native_type!(Lease, "sqlite3.Lease", &[], .finalizer(Lease::expire).finalize_if(|this| Lease::prepared(this).is_some()));

impl Lease {
    pub(super) fn take_out(prepared: Ref<Prepared>) -> Value {
        prepared.leased.set(1);
        Ref::new(Lease { prepared: Slot::new(prepared.into()) }).into()
    }

    pub(super) fn prepared(lease: &Value) -> Option<Ref<Prepared>> {
        lease.exact::<Lease>()?.prepared.get().exact().map(Obj::to_ref)
    }

    /// Resets the statement and gives it back, if `lease` is a lease.
    pub(super) fn end(lease: &Value) -> PyResult<()> {
        let (Some(prepared), Some(lease)) = (Lease::prepared(lease), lease.exact::<Lease>()) else { return Ok(()) };
        lease.prepared.replace(Value::EMPTY);
        let result = prepared.reset();
        prepared.leased.set(0);
        result
    }

    /// Nobody is left to hear of an error.
    fn expire(lease: &Value) -> PyResult<()> {
        Lease::end(lease).or(Ok(()))
    }
}
