//! The table of this thread's programs.
//!
//! A program outlives its statements, in case it is prepared again, until the idle ones outgrow a budget. Those that
//! no trace relies on go first, so a flood of distinct statements costs bounded memory and invalidates nothing.

use std::cell::RefCell;
use std::ffi::CStr;
use std::hash::BuildHasher;
use std::rc::Rc;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::{Program, decode};
use crate::sys::Vdbe;

/// How many instructions may be added between sweeps.
const SWEEP_OPS: usize = 8 << 10;
/// How many instructions a sweep may leave, before it takes idle programs that have traces too.
const TRACED_OPS: usize = 128 << 10;
/// How much of a statement's text is kept for logs.
const SQL_CHARS: usize = 200;

#[derive(Default)]
struct Table {
    programs: HashTable<(u64, Rc<Program>)>,
    hasher: DefaultHashBuilder,
    added_ops: usize,
    last_id: u32,
}

sqpyte_tracer::interpreter_local! {
    static TABLE: RefCell<Table> = RefCell::default();
}

impl Table {
    fn sweep(&mut self, keep_traced: bool) {
        self.added_ops = 0;
        self.programs.retain(|(_, program)| Rc::strong_count(program) > 1 || keep_traced && program.watch.is_watched());
        if keep_traced && self.programs.iter().map(|(_, program)| program.code.ops.len()).sum::<usize>() > TRACED_OPS {
            self.sweep(false);
        }
    }
}

/// The program of a statement, or `None` if it must run in SQLite's own loop. This may invalidate traces.
///
/// # Safety
/// `vdbe` must be a prepared statement that is not inside a trigger.
pub(crate) unsafe fn intern(vdbe: *mut Vdbe) -> Option<Rc<Program>> {
    // SAFETY: the caller's promise.
    let (code, sql) = unsafe { (decode::decode(vdbe)?, (*vdbe).zSql) };
    TABLE.with_borrow_mut(|table| {
        let hash = table.hasher.hash_one(&code);
        if let Some((_, program)) = table.programs.find(hash, |(_, program)| program.code == code) {
            return Some(program.clone());
        }
        table.added_ops += code.ops.len();
        if table.added_ops > SWEEP_OPS {
            table.sweep(true);
        }
        // SAFETY: a statement's text, if it has one, is terminated.
        let sql = if sql.is_null() { &[] } else { unsafe { CStr::from_ptr(sql.cast()) }.to_bytes() };
        let sql = String::from_utf8_lossy(&sql[..sql.len().min(SQL_CHARS)]).into_owned();
        table.last_id = table.last_id.wrapping_add(1);
        let program = Rc::new(Program::new(code, table.last_id, sql));
        table.programs.insert_unique(hash, (hash, program.clone()), |&(hash, _)| hash);
        Some(program)
    })
}

/// Drops every program that no statement uses, with its traces.
pub fn discard_idle_programs() {
    TABLE.with_borrow_mut(|table| table.sweep(false));
}

/// How many programs this thread holds.
pub fn program_count() -> usize {
    TABLE.with_borrow(|table| table.programs.len())
}
