//! User-defined functions, aggregates, window functions and collations.

#[expect(unsafe_code, reason = "an activation refers to its callback and its caller by address")]
mod call;

use std::ffi::c_int;

use sqpyte_pyvm::prelude::*;
use sqpyte_sqlvm::{Value as Sql, ffi};
use sqpyte_tracer::Direct;

use super::api::{FunctionKind, c_string};
use super::connection::{Callback, Connection, deprecating_keywords};
use super::errors::{self, OPERATIONAL_ERROR, PROGRAMMING_ERROR, fail};
use super::{counters, value};
pub(super) use call::{HOSTS, Role, call_from_c};

pub(super) static DEFS: &[Def] = &[
    deprecating_keywords!(create_function(name, narg, func) ", *, deterministic=False", create_function),
    deprecating_keywords!(create_aggregate(name, n_arg, aggregate_class) "", create_aggregate),
    method!("create_window_function(name, num_params, aggregate_class, /)", create_window_function),
    method!("create_collation(name, callback, /)", create_collation),
];

/// Gives SQLite's result code. `parameter` is the name under which `count` was passed.
fn define(
    this: &Connection,
    name: &str,
    parameter: &str,
    count: c_int,
    kind: FunctionKind,
    callable: Value,
) -> PyResult<c_int> {
    let (name, database) = (c_string(name)?, this.database()?);
    let limit = database.limit(ffi::SQLITE_LIMIT_FUNCTION_ARG, -1);
    if !(-1..=limit).contains(&count) {
        return fail(&PROGRAMMING_ERROR, format!("'{parameter}' must be between -1 and {limit}, not {count}"));
    }
    let callback =
        if kind == FunctionKind::Window { this.optional_callback(callable) } else { Some(this.callback(callable)) };
    Ok(database.define(&name, count, kind, callback))
}

fn create_function(
    this: &Connection,
    name: &str,
    count: c_int,
    function: Value,
    is_deterministic: bool,
) -> PyResult<()> {
    match define(this, name, "narg", count, FunctionKind::Scalar { is_deterministic }, function)? {
        ffi::SQLITE_OK => Ok(()),
        _ => fail(&OPERATIONAL_ERROR, "Error creating function"),
    }
}

fn create_aggregate(this: &Connection, name: &str, count: c_int, class: Value) -> PyResult<()> {
    match define(this, name, "n_arg", count, FunctionKind::Aggregate, class)? {
        ffi::SQLITE_OK => Ok(()),
        _ => fail(&OPERATIONAL_ERROR, "Error creating aggregate"),
    }
}

fn create_window_function(this: &Connection, name: &str, count: c_int, class: Value) -> PyResult<()> {
    match define(this, name, "num_params", count, FunctionKind::Window, class)? {
        ffi::SQLITE_OK => Ok(()),
        code => Err(errors::plain(code)),
    }
}

fn create_collation(this: &Connection, name: &str, callable: Value) -> PyResult<()> {
    let (name, database) = (c_string(name)?, this.database()?);
    if !callable.is_none() && !callable.is_callable() {
        raise!(TypeError, "parameter must be callable");
    }
    database.define_collation(&name, this.optional_callback(callable))
}

/// Compares two texts. A comparison cannot fail, so as in CPython, after an exception all are equal until SQLite
/// returns, and then it is raised.
pub(super) fn collate(callback: &Callback, [a, b]: [PyResult<Sql<Direct>>; 2]) -> c_int {
    if callback.access.has_deferred() {
        return 0;
    }
    counters::CROSSINGS.add(Direct, 1);
    let compare = || callback.call(&[value::read_argument(a?)?, value::read_argument(b?)?]);
    match compare() {
        Ok(order) => order.index().map_or(0, |order| order.as_int().map_or(0, Int::saturate).signum() as c_int),
        Err(error) => {
            // The safe point before the call may have deferred this very exception.
            if !callback.access.has_deferred() {
                callback.access.defer(error);
            }
            0
        }
    }
}
