//! A prepared `sqlite3_stmt`.

use std::ffi::c_int;
use std::mem::ManuallyDrop;
use std::ptr;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::{self as sqlvm, Value as Sql, ffi};
use sqpyte_tracer::Direct;

use super::additions::{PREPARE_FOR_HOST, sqpyte_next_group};
use super::{Database, Group, STEP, content, text_of};

/// The statement is dropped before its database. Stepping, resetting and dropping it may run guest code.
pub(crate) struct Statement {
    inner: ManuallyDrop<sqlvm::Statement>,
    database: Database,
}

impl Drop for Statement {
    fn drop(&mut self) {
        if self.database.claim_or_leak() {
            // SAFETY: it is not used again.
            unsafe { ManuallyDrop::drop(&mut self.inner) };
        }
    }
}

impl Database {
    /// Prepares the first statement in `sql`, if it has one, and gives the text after it.
    ///
    /// SQLite copies the whole of `sql` unless it ends in a zero byte, so a script must.
    pub(crate) fn prepare<'a>(&self, sql: &'a str) -> PyResult<(Option<Statement>, &'a str)> {
        let (mut raw, mut tail) = (ptr::null_mut(), ptr::null());
        let (start, len) = (sql.as_ptr().cast(), c_int::try_from(sql.len()).unwrap_or(c_int::MAX));
        // SAFETY: the handle is valid, and SQLite reads `len` bytes and points the tail into them.
        let inner = unsafe {
            self.check(ffi::sqlite3_prepare_v3(self.raw(), start, len, PREPARE_FOR_HOST, &mut raw, &mut tail))?;
            (!raw.is_null()).then(|| ManuallyDrop::new(sqlvm::Statement::from_raw(raw)))
        };
        let rest = sql.get((tail as usize).wrapping_sub(start as usize)..).unwrap_or_default();
        Ok((inner.map(|inner| Statement { inner, database: self.clone() }), rest))
    }
}

impl Statement {
    pub(crate) fn database(&self) -> &Database {
        &self.database
    }

    /// What [`sqlvm::Handle::new`] takes.
    pub(crate) fn address(&self) -> *const () {
        self.inner.address()
    }

    /// Steps past every row, to the end.
    pub(crate) fn run(&self) -> PyResult<()> {
        while self.inner.step() == ffi::SQLITE_ROW {}
        self.reset()
    }

    pub(crate) fn reset(&self) -> PyResult<()> {
        self.database.access().claim()?;
        self.database.check(self.inner.reset())
    }

    pub(crate) fn is_read_only(&self) -> bool {
        // SAFETY: the statement is live.
        unsafe { ffi::sqlite3_stmt_readonly(self.inner.raw()) != 0 }
    }

    /// Each parameter's name, with its `:`, `@`, `$` or `?`.
    pub(crate) fn parameter_names(&self) -> impl Iterator<Item = Option<String>> {
        let raw = self.inner.raw();
        // SAFETY: the statement is live, and has these parameters.
        unsafe {
            (1..=ffi::sqlite3_bind_parameter_count(raw))
                .map(move |at| text_of(ffi::sqlite3_bind_parameter_name(raw, at)))
        }
    }

    /// Each column's name and declared type.
    pub(crate) fn columns(&self) -> impl ExactSizeIterator<Item = (String, Option<String>)> {
        let raw = self.inner.raw();
        // SAFETY: the statement is live, and has these columns.
        unsafe {
            (0..ffi::sqlite3_column_count(raw)).map(move |index| {
                let name = text_of(ffi::sqlite3_column_name(raw, index)).unwrap_or_default();
                (name, text_of(ffi::sqlite3_column_decltype(raw, index)))
            })
        }
    }

    /// A column of the present row. Its bytes last until the statement next does anything with that column.
    pub(crate) fn column(&self, index: usize) -> PyResult<Sql<Direct>> {
        // SAFETY: the statement is live, and SQLite gives NULL if there is no such column.
        unsafe { content::read(ffi::sqlite3_column_value(self.inner.raw(), index as c_int)) }
    }

    /// As [`column`](Self::column), cast to a blob.
    pub(crate) fn column_bytes(&self, index: usize) -> PyResult<sqlvm::Bytes<Direct>> {
        let (raw, index) = (self.inner.raw(), index as c_int);
        // SAFETY: as above. The length is read after the bytes, as SQLite asks.
        unsafe { content::span(ffi::sqlite3_column_blob(raw, index), ffi::sqlite3_column_bytes(raw, index)) }
    }
}

/// A statement owns the instances of the aggregates that it has under way.
impl Traverse for Statement {
    fn traverse(&self, visitor: &mut Visitor) {
        let mut position = 0;
        // SAFETY: the statement is live, and the memory of an aggregate with this callback is a `Group`.
        while let Some(group) =
            unsafe { sqpyte_next_group(self.inner.raw(), STEP, &mut position).cast::<Group>().as_ref() }
        {
            group.instance.traverse(visitor);
        }
    }
}
