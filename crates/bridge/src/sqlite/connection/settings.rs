//! A connection's limits, switches and extensions.

use std::ffi::c_int;

use sqpyte_pyvm::prelude::*;

use super::Connection;
use crate::sqlite::api::c_string;
use crate::sqlite::errors::{OPERATIONAL_ERROR, PROGRAMMING_ERROR, fail};

pub(super) static DEFS: &[Def] = &[
    method!("getlimit(category, /)", |this: &Connection, category: c_int| limit(this, category, -1)),
    method!("setlimit(category, limit, /)", limit),
    method!("getconfig(op, /)", |this: &Connection, option: c_int| this.database()?.switch(option, -1)),
    method!("setconfig(op, enable=True, /)", |this: &Connection, option: c_int, enable: bool| {
        let is_set = this.database()?.switch(option, enable.into())? == enable;
        if is_set { Ok(()) } else { fail(&OPERATIONAL_ERROR, "Unable to set config") }
    }),
    method!("enable_load_extension(enable, /)", |this: &Obj<Connection>, enable: bool| {
        audit!("sqlite3.enable_load_extension", this.value(), enable)?;
        this.database()?.enable_load_extension(enable)
    }),
    method!("load_extension(name, /, *, entrypoint=None)", load_extension),
];

/// Sets a limit, unless the new one is negative, and gives the old.
fn limit(this: &Connection, category: c_int, limit: c_int) -> PyResult<c_int> {
    let old = this.database()?.limit(category, limit);
    if old < 0 { fail(&PROGRAMMING_ERROR, "'category' is out of bounds") } else { Ok(old) }
}

fn load_extension(this: &Obj<Connection>, name: &str, entry_point: Option<&str>) -> PyResult<()> {
    let (path, entry_point) = (c_string(name)?, entry_point.map(c_string).transpose()?);
    audit!("sqlite3.load_extension", this.value(), name)?;
    this.database()?.load_extension(&path, entry_point.as_deref())
}
