//! Programs that stand in for SQL that CPython would compile afresh: the module's own `BEGIN` and `COMMIT`, and an
//! `INSERT` whose [literals](crate::sqlite::literals) have been lifted out.
//!
//! They are kept only while compiling would be sure to give the same program, and nothing could tell that it was skipped.

use std::cell::{Cell, RefCell};

use hashbrown::{Equivalent, HashMap};
use sqpyte_pyvm::prelude::*;

use super::Connection;
use crate::sqlite::api::Database;
use crate::sqlite::errors;
use crate::sqlite::literals::Insertion;
use crate::sqlite::statement::{Prepared, StatementView};

const CAPACITY: usize = 64;

/// The start of a statement's text, how many values each row has, and how many there are.
#[derive(Hash, PartialEq, Eq)]
struct Shape<T>(T, usize, usize);

impl Equivalent<Shape<String>> for Shape<&str> {
    fn equivalent(&self, other: &Shape<String>) -> bool {
        (self.0, self.1, self.2) == (&other.0[..], other.1, other.2)
    }
}

#[derive(Default)]
pub(super) struct Reusable {
    /// A shape that has come only once has no program yet.
    programs: RefCell<HashMap<Shape<String>, Option<Ref<Prepared>>>>,
    /// The [`Database::compile_epoch`] that they belong to.
    epoch: Cell<u64>,
}

impl Reusable {
    /// Finalises every program that is not running.
    pub(super) fn clear(&self) {
        let idle = self.programs.take().into_values().flatten().filter(|prepared| !prepared.is_in_use());
        idle.for_each(|prepared| prepared.finalize());
    }

    /// An idle program for a shape that has come before.
    fn find(
        &self,
        database: &Database,
        shape: Shape<&str>,
        sql: impl FnOnce() -> String,
    ) -> PyResult<Option<Ref<Prepared>>> {
        let Some(epoch) = database.compile_epoch().filter(|_| !sqpyte_sqlvm::options().stock) else { return Ok(None) };
        if self.epoch.replace(epoch) != epoch || self.programs.borrow().len() > CAPACITY {
            self.clear();
        }
        let known = self.programs.borrow().get(&shape).cloned();
        let prepared = match known {
            Some(Some(prepared)) => return Ok((!prepared.is_in_use()).then_some(prepared)),
            Some(None) => Prepared::new(database, &Str::new(&sql()))?,
            None => None,
        };
        self.programs.borrow_mut().insert(Shape(shape.0.to_owned(), shape.1, shape.2), prepared.clone());
        Ok(prepared)
    }
}

impl Connection {
    /// An idle statement for one of the module's own commands.
    pub(super) fn command(&self, sql: &str) -> PyResult<Option<Ref<Prepared>>> {
        self.reusable.find(&self.database_in_any_thread()?, Shape(sql, 0, 0), || sql.to_owned())
    }

    /// An idle statement that will make the insertion, with its values bound.
    pub(super) fn bound(&self, insertion: &Insertion) -> PyResult<Option<Ref<Prepared>>> {
        let shape = Shape(insertion.head, insertion.width, insertion.values.len());
        let Some(prepared) = self.reusable.find(&self.database_in_any_thread()?, shape, || insertion.template())?
        else {
            return Ok(None);
        };
        let parameters = StatementView::of(&prepared).handle().parameters();
        for (index, literal) in insertion.values.iter().enumerate() {
            match parameters.set(index, literal.value()).peek() {
                0 => {}
                code => return Err(errors::plain(code as i32)),
            }
        }
        Ok(Some(prepared))
    }
}
