//! What runs once a row, written on the tracer's machine so that it joins the traces on either side of it.
//!
//! Executing, fetching and calling a Python SQL function are each an activation: a small state machine that sits on
//! the stack between a Python frame and a statement. Each state is one step, with a traceable form for the usual case
//! and a native one for all others. In a trace the activation, a short-lived cursor and the row are all removed, and
//! only the values that pass through them remain.
//!
//! As in `pyvm`, **G** marks a function that makes only guards, **E** only effects, and **GE** one and then the other.

mod callback;
mod convert;
mod execute;
mod fetch;
mod job;
mod objects;

pub(super) use execute::{
    connection_execute, connection_execute_many, cursor_execute, cursor_execute_many, execute_many_now, execute_now,
};
pub(super) use fetch::{Want, fetch_all, fetch_many, fetch_now, fetch_one, next};
pub(super) use objects::{cursor, description, last_rowid, row_count, row_item};
use sqpyte_tracer::Classes;

/// The alias classes of the module's memory.
pub(super) mod class {
    use sqpyte_tracer::Class;

    pub(super) const JOBS: Class = Class(32);
    pub(super) const CURSORS: Class = Class(33);
    /// What only native code changes: connections, their caches and their functions.
    pub(super) const SETTINGS: Class = Class(34);
    /// Whether a statement is leased.
    pub(super) const STATEMENTS: Class = Class(35);
    pub(super) const LEASES: Class = Class(36);
    pub(in super::super) const COUNTERS: Class = Class(37);
    /// The instances of aggregates.
    pub(super) const GROUPS: Class = Class(38);
}

pub(super) fn install() {
    // A statement is freed only after its finalizer, which is a safe point.
    sqpyte_pyvm::trace::destructor_reads(Classes::of(&[class::CURSORS, class::LEASES]));
    sqpyte_sqlvm::register_host(&callback::FUNCTION);
    sqpyte_sqlvm::register_host(&callback::AGGREGATE);
}
