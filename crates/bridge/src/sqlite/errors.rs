//! The DB-API's exceptions, and how SQLite's result codes become them.

use std::ffi::c_int;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi;

pub(super) static WARNING: TypeDef = TypeDef::exception("sqlite3.Warning", &exc::Exception);
pub(super) static ERROR: TypeDef = TypeDef::exception("sqlite3.Error", &exc::Exception);
pub(super) static INTERFACE_ERROR: TypeDef = TypeDef::exception("sqlite3.InterfaceError", &ERROR);
pub(super) static DATABASE_ERROR: TypeDef = TypeDef::exception("sqlite3.DatabaseError", &ERROR);
pub(super) static INTERNAL_ERROR: TypeDef = TypeDef::exception("sqlite3.InternalError", &DATABASE_ERROR);
pub(super) static OPERATIONAL_ERROR: TypeDef = TypeDef::exception("sqlite3.OperationalError", &DATABASE_ERROR);
pub(super) static PROGRAMMING_ERROR: TypeDef = TypeDef::exception("sqlite3.ProgrammingError", &DATABASE_ERROR);
pub(super) static INTEGRITY_ERROR: TypeDef = TypeDef::exception("sqlite3.IntegrityError", &DATABASE_ERROR);
pub(super) static DATA_ERROR: TypeDef = TypeDef::exception("sqlite3.DataError", &DATABASE_ERROR);
pub(super) static NOT_SUPPORTED_ERROR: TypeDef = TypeDef::exception("sqlite3.NotSupportedError", &DATABASE_ERROR);

/// Both the module and `Connection` have these.
pub(super) static CLASSES: &[Def] = &[
    class!(&WARNING),
    class!(&ERROR),
    class!(&INTERFACE_ERROR),
    class!(&DATABASE_ERROR),
    class!(&INTERNAL_ERROR),
    class!(&OPERATIONAL_ERROR),
    class!(&PROGRAMMING_ERROR),
    class!(&INTEGRITY_ERROR),
    class!(&DATA_ERROR),
    class!(&NOT_SUPPORTED_ERROR),
];

pub(super) fn fail<T>(class: &'static TypeDef, message: impl Into<Value>) -> PyResult<T> {
    Err(PyErr::new(class.class(), message))
}

/// The exception for a result code, in SQLite's usual words for it.
pub(super) fn plain(code: c_int) -> PyErr {
    from_code(code, Some(super::api::describe(code)))
}

pub(super) fn from_code(code: c_int, message: Option<String>) -> PyErr {
    let class = match code & 0xff {
        ffi::SQLITE_NOMEM => return PyErr::no_memory(),
        ffi::SQLITE_INTERNAL | ffi::SQLITE_NOTFOUND => &INTERNAL_ERROR,
        ffi::SQLITE_ERROR
        | ffi::SQLITE_PERM
        | ffi::SQLITE_ABORT
        | ffi::SQLITE_BUSY
        | ffi::SQLITE_LOCKED
        | ffi::SQLITE_READONLY
        | ffi::SQLITE_INTERRUPT
        | ffi::SQLITE_IOERR
        | ffi::SQLITE_FULL
        | ffi::SQLITE_CANTOPEN
        | ffi::SQLITE_PROTOCOL
        | ffi::SQLITE_EMPTY
        | ffi::SQLITE_SCHEMA => &OPERATIONAL_ERROR,
        ffi::SQLITE_TOOBIG => &DATA_ERROR,
        ffi::SQLITE_CONSTRAINT | ffi::SQLITE_MISMATCH => &INTEGRITY_ERROR,
        ffi::SQLITE_MISUSE | ffi::SQLITE_RANGE => &INTERFACE_ERROR,
        _ => &DATABASE_ERROR,
    };
    let error = PyErr::new(class.class(), message);
    let name = super::constants::result_name(code).unwrap_or("unknown");
    let named =
        error.value().setattr("sqlite_errorcode", code).and_then(|()| error.value().setattr("sqlite_errorname", name));
    named.err().unwrap_or(error)
}
