//! Copying a whole database: to another connection, or to and from bytes.

use std::ffi::c_int;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::ffi;

use super::Connection;
use crate::sqlite::api::{self, Backup, c_string};
use crate::sqlite::errors::{OPERATIONAL_ERROR, fail};

pub(super) static DEFS: &[Def] = &[
    method!("backup(target, *, pages=-1, progress=None, name='main', sleep=0.25)", backup),
    method!("serialize(*, name='main')", serialize),
    method!("deserialize(data, /, *, name='main')", deserialize),
];

fn backup(
    this: &Connection,
    target: &Connection,
    pages: c_int,
    progress: Option<&Value>,
    name: &str,
    sleep: f64,
) -> PyResult<()> {
    let (name, from, to) = (c_string(name)?, this.database()?, target.database()?);
    if from.address() == to.address() {
        raise!(ValueError, "target cannot be the same connection instance");
    } else if progress.is_some_and(|progress| !progress.is_callable()) {
        raise!(TypeError, "progress argument must be a callable");
    }
    Backup::run(&from, &name, &to, |copy| {
        loop {
            this.access.claim()?;
            let status = this.access.working_with(&target.access, || {
                let _inside = this.access.stay_inside();
                Ok(copy.step(if pages == 0 { -1 } else { pages }))
            })?;
            if let Some(progress) = progress {
                progress.call(&status.map(Value::from))?;
            }
            let pause = match status[0] {
                ffi::SQLITE_OK => None,
                ffi::SQLITE_BUSY | ffi::SQLITE_LOCKED => Some((sleep * 1000.0) as c_int),
                _ => return Ok(()),
            };
            this.access.working_with(&target.access, || {
                check_signals()?;
                pause.into_iter().for_each(api::sleep);
                check_signals()
            })?;
        }
    })
}

fn serialize(this: &Connection, name: &str) -> PyResult<Ref<Bytes>> {
    let schema = c_string(name)?;
    this.database()?
        .serialize(&schema)?
        .map_or_else(|| fail(&OPERATIONAL_ERROR, format!("unable to serialize '{name}'")), Ok)
}

fn deserialize(this: &Connection, data: &Value, name: &str) -> PyResult<()> {
    let deserialize = |data: &[u8]| c_string(name).and_then(|schema| this.database()?.deserialize(&schema, data));
    match data.as_str() {
        Some(text) => deserialize(text.to_str()?.as_bytes()),
        None => deserialize(&data.buffer()?),
    }
}
