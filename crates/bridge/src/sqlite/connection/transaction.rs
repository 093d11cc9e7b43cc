//! Transaction control: `isolation_level`, `autocommit`, commit, rollback and scripts.

use sqpyte_pyvm::prelude::*;

use super::Connection;
use crate::sqlite::api::c_string;
use crate::sqlite::literals::Insertion;
use crate::sqlite::statement::check_length;

pub(crate) const LEGACY_TRANSACTION_CONTROL: i64 = -1;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Autocommit {
    /// `isolation_level` decides.
    #[default]
    Legacy,
    On,
    /// A transaction is always open.
    Off,
}

impl Autocommit {
    pub(super) fn parse(value: &Value) -> PyResult<Autocommit> {
        match (value.tag(), value.as_i64()) {
            (Tag::Bool, Some(0)) => Ok(Autocommit::Off),
            (Tag::Bool, _) => Ok(Autocommit::On),
            (_, Some(LEGACY_TRANSACTION_CONTROL)) => Ok(Autocommit::Legacy),
            _ => raise!(ValueError, "autocommit must be True, False, or sqlite3.LEGACY_TRANSACTION_CONTROL"),
        }
    }

    fn value(self) -> Value {
        if self == Autocommit::Legacy { LEGACY_TRANSACTION_CONTROL.into() } else { (self == Autocommit::On).into() }
    }
}

pub(super) fn parse_isolation_level(value: &Value) -> PyResult<Option<&'static str>> {
    if value.is_none() {
        return Ok(None);
    }
    let Some(text) = value.as_str() else { raise!(TypeError, "isolation_level must be str or None") };
    let text = text.to_str()?;
    c_string(text)?;
    match ["", "DEFERRED", "IMMEDIATE", "EXCLUSIVE"].into_iter().find(|level| level.eq_ignore_ascii_case(text)) {
        None => raise!(ValueError, "isolation_level string must be '', 'DEFERRED', 'IMMEDIATE', or 'EXCLUSIVE'"),
        level => Ok(level),
    }
}

pub(super) static DEFS: &[Def] = &[
    method!("commit()", |this: &Connection| this.end_transaction("COMMIT")),
    method!("rollback()", |this: &Connection| this.end_transaction("ROLLBACK")),
    method!("__enter__()", |this: &Obj<Connection>| this.open_database().map(|_| this.value())),
    method!("__exit__(type, value, traceback, /)", exit),
    getter!("in_transaction", Connection::in_transaction),
    getter!(
        "isolation_level",
        |this: &Connection| this.open_database().map(|_| this.isolation_level.get()),
        set_isolation_level
    ),
    getter!("autocommit", |this: &Connection| this.database().map(|_| this.autocommit.get().value()), set_autocommit),
];

impl Connection {
    pub(super) fn set_transaction_control(&self, autocommit: Autocommit, isolation_level: Option<&'static str>) {
        self.autocommit.set(autocommit);
        self.isolation_level.set(isolation_level);
        self.begins_implicitly.set((autocommit == Autocommit::Legacy && isolation_level.is_some()).into());
    }

    pub(super) fn in_transaction(&self) -> PyResult<bool> {
        self.database_in_any_thread().map(|database| database.in_transaction())
    }

    /// Runs one of the module's own commands.
    pub(super) fn run(&self, sql: &str) -> PyResult<()> {
        let Some(command) = self.command(sql)? else { return self.run_each(sql) };
        command.run().and_then(|()| self.access.raise_deferred())
    }

    /// Runs each statement in `script` to its end.
    fn run_each(&self, script: &str) -> PyResult<()> {
        let terminated = [script, "\0"].concat();
        let mut rest = &terminated[..];
        while rest.len() > 1 {
            if let Some(insertion) = Insertion::parse(rest)
                && let Some(prepared) = self.bound(&insertion)?
            {
                rest = insertion.rest;
                prepared.run()?;
            } else {
                let statement;
                (statement, rest) = self.database_in_any_thread()?.prepare(rest)?;
                statement.map_or(Ok(()), |statement| statement.run())?;
            }
        }
        self.access.raise_deferred()
    }

    /// `script` must have no null character.
    pub(crate) fn run_script(&self, script: &str) -> PyResult<()> {
        self.access.give_way();
        check_length(&self.database()?, script)?;
        if self.autocommit.get() == Autocommit::Legacy {
            self.end_transaction("COMMIT")?;
        }
        self.run_each(script)
    }

    /// Opens the transaction that a change to the data calls for, if any.
    pub(crate) fn begin_implicitly(&self) -> PyResult<()> {
        match self.isolation_level.get() {
            Some(level) if self.begins_implicitly.get() != 0 && !self.in_transaction()? => {
                self.run(&["BEGIN ", level].concat())
            }
            _ => Ok(()),
        }
    }

    fn end_transaction(&self, verb: &str) -> PyResult<()> {
        self.access.check_thread()?;
        match (self.autocommit.get(), self.in_transaction()?) {
            (Autocommit::Legacy, true) => self.run(verb),
            (Autocommit::Off, _) => self.run(verb).and_then(|()| self.run("BEGIN")),
            _ => Ok(()),
        }
    }
}

fn exit(this: &Connection, class: &Value, value: &Value, traceback: &Value) -> PyResult<bool> {
    if !(class.is_none() && value.is_none() && traceback.is_none()) {
        return this.end_transaction("ROLLBACK").map(|()| false);
    }
    // A commit that fails must not leave the database locked.
    this.end_transaction("COMMIT").map(|()| false).map_err(|error| match this.end_transaction("ROLLBACK") {
        Ok(()) => error,
        Err(worse) => worse.with_context(error),
    })
}

fn set_isolation_level(this: &Connection, value: Option<&Value>) -> PyResult<()> {
    let Some(value) = value else { raise!(AttributeError, "cannot delete attribute") };
    this.set_transaction_control(this.autocommit.get(), parse_isolation_level(value)?);
    if value.is_none() { this.end_transaction("COMMIT") } else { Ok(()) }
}

fn set_autocommit(this: &Connection, value: Value) -> PyResult<()> {
    let autocommit = Autocommit::parse(&value)?;
    this.access.check_thread()?;
    this.set_transaction_control(autocommit, this.isolation_level.get());
    match (autocommit, this.in_transaction()?) {
        (Autocommit::On, true) => this.run("COMMIT"),
        (Autocommit::Off, false) => this.run("BEGIN"),
        _ => Ok(()),
    }
}
