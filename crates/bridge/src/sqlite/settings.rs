//! A connection's limits, switches and extensions.

use std::ffi::c_int;
use std::ptr;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi;

use super::connection::Connection;
use super::constants::is_switch;
use super::errors::{OPERATIONAL_ERROR, PROGRAMMING_ERROR, check, fail, text_of};
use super::values::c_string;

pub(super) static DEFS: &[Def] = &[
    method!("getlimit(category, /)", |this: &Connection, category: c_int| limit(this, category, -1)),
    method!("setlimit(category, limit, /)", limit),
    method!("getconfig(op, /)", |this: &Connection, option: c_int| switch(this, option, -1)),
    method!("setconfig(op, enable=True, /)", |this: &Connection, option: c_int, enable: bool| {
        if switch(this, option, enable.into())? == enable {
            Ok(())
        } else {
            fail(&OPERATIONAL_ERROR, "Unable to set config")
        }
    }),
    method!("enable_load_extension(enable, /)", |this: &Connection, enable: bool| {
        // SAFETY: the connection is open.
        this.db().and_then(|db| check(db, unsafe { ffi::sqlite3_enable_load_extension(db, enable.into()) }))
    }),
    method!("load_extension(name, /, *, entrypoint=None)", load_extension),
    // SAFETY: the connection is open.
    method!("interrupt()", |this: &Connection| this.db().map(|db| unsafe { ffi::sqlite3_interrupt(db) })),
];

/// Sets a limit, unless the new one is negative, and gives the old.
fn limit(this: &Connection, category: c_int, limit: c_int) -> PyResult<c_int> {
    // SAFETY: the connection is open.
    let old = unsafe { ffi::sqlite3_limit(this.db()?, category, limit) };
    if old < 0 { fail(&PROGRAMMING_ERROR, "'category' is out of bounds") } else { Ok(old) }
}

/// Sets a switch, unless the setting is negative, and gives its state.
fn switch(this: &Connection, option: c_int, setting: c_int) -> PyResult<bool> {
    let (db, mut state): (_, c_int) = (this.db()?, 0);
    if !is_switch(option) {
        raise!(ValueError, "unknown config 'op': {option}");
    }
    // SAFETY: the connection is open, and every switch takes these two arguments.
    check(db, unsafe { ffi::sqlite3_db_config(db, option, setting, &raw mut state) })?;
    Ok(state != 0)
}

fn load_extension(this: &Connection, name: &str, entry_point: Option<&str>) -> PyResult<()> {
    let (name, entry_point) = (c_string(name)?, entry_point.map(c_string).transpose()?);
    let (entry_point, mut message) = (entry_point.as_ref().map_or(ptr::null(), |it| it.as_ptr()), ptr::null_mut());
    // SAFETY: the connection is open, and any message is ours to free.
    this.pinned(|db| unsafe {
        let code = ffi::sqlite3_load_extension(db, name.as_ptr(), entry_point, &mut message);
        let text = text_of(message);
        ffi::sqlite3_free(message.cast());
        if code == ffi::SQLITE_OK { Ok(()) } else { fail(&OPERATIONAL_ERROR, text) }
    })
}
