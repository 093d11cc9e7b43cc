//! A prepared statement, as native code owns and steps it.

use std::cell::Cell;
use std::ffi::c_int;
use std::ptr::{self, NonNull};
use std::rc::Rc;

use sqpyte_tracer::{Activation, Direct, Machine, driver};

use crate::handle::{self, Handle};
use crate::program::{self, Program};
use crate::sys::*;
use crate::view::{Connection, Vm};
use crate::{ffi, options, run};

/// How often in a row a step may be prepared again and come back to us. After that SQLite's own limit applies.
const MAX_RETRIES: u32 = 4;

/// The statement's activation.
#[repr(C)]
pub(crate) struct State {
    activation: Activation,
    pub(crate) vdbe: *mut Vdbe,
    /// The result of the last step.
    pub(crate) status: i64,
    /// Whether it has ever run out of rowids. SQLite then marks the cursor, which must not be used for another run.
    pub(crate) random_rowids: u8,
    retries: Cell<u32>,
    has_run: Cell<bool>,
    /// Owns what `Vdbe::pHostProgram` points to. Preparing the statement again clears that pointer.
    program: Cell<Option<Rc<Program>>>,
}

sqpyte_tracer::interpreter_local! {
    static COUNT: Cell<usize> = const { Cell::new(0) };
}

/// How many [`Statement`]s this thread holds.
pub fn statement_count() -> usize {
    COUNT.get()
}

/// Owns an `sqlite3_stmt`. It must not be stepped, reset or dropped while it [is stepping](Statement::is_stepping).
#[repr(transparent)]
pub struct Statement(NonNull<State>);

impl Statement {
    /// Takes over a statement from `sqlite3_prepare_v2` or `_v3`.
    ///
    /// # Safety
    /// `raw` must not be null. From now on it must not go to `sqlite3_step` or `sqlite3_finalize`, nor be bound to a
    /// value that has a destructor. Its connection must outlive it.
    pub unsafe fn from_raw(raw: *mut ffi::sqlite3_stmt) -> Statement {
        let state = State {
            activation: Activation::new(&run::KIND),
            vdbe: raw.cast(),
            status: 0,
            random_rowids: 0,
            retries: Cell::new(0),
            has_run: Cell::new(false),
            program: Cell::new(None),
        };
        COUNT.set(COUNT.get() + 1);
        Statement(NonNull::from(Box::leak(Box::new(state))))
    }

    /// For the rest of SQLite's API: binding, columns, names.
    #[inline]
    pub fn raw(&self) -> *mut ffi::sqlite3_stmt {
        // SAFETY: the state lives as long as `self`.
        unsafe { (*self.0.as_ptr()).vdbe.cast() }
    }

    /// What [`Handle::new`] takes. It never changes.
    #[inline]
    pub fn address(&self) -> *const () {
        self.0.as_ptr().cast()
    }

    /// `sqlite3_step`.
    #[inline]
    pub fn step(&self) -> c_int {
        // SAFETY: the state lives as long as `self`.
        unsafe { step(self.0.as_ptr()) }
    }

    /// `sqlite3_reset`.
    #[inline]
    pub fn reset(&self) -> c_int {
        // SAFETY: the address is this statement's.
        unsafe { Handle::new(Direct, Direct.address(self.address())) }.reset().peek() as c_int
    }

    /// Whether a step has begun and not ended, so that the running code is a callback of this statement.
    pub fn is_stepping(&self) -> bool {
        // SAFETY: the state lives as long as `self`.
        unsafe { (*self.0.as_ptr()).status == STEPPING || activations().any(|other| other == self.0.as_ptr()) }
    }
}

impl Drop for Statement {
    fn drop(&mut self) {
        COUNT.set(COUNT.get() - 1);
        // SAFETY: we own both. The program outlives the registers, which may point into it.
        unsafe {
            ffi::sqlite3_finalize(self.raw());
            drop(Box::from_raw(self.0.as_ptr()));
        }
    }
}

/// The status while SQLite's own loop is running the statement.
const STEPPING: i64 = -1;

/// The statements on the stack of activations.
fn activations() -> impl Iterator<Item = *mut State> {
    // SAFETY: the stack is a list of live activations.
    Activation::stack().filter(|&a| ptr::eq(unsafe { (*a).kind }, &run::KIND)).map(|a| a.cast())
}

/// Runs one step to its end.
pub(crate) unsafe fn step(state: *mut State) -> c_int {
    // SAFETY: the caller passes a live statement.
    unsafe {
        let (m, vdbe) = (Direct, (*state).vdbe);
        let started = Vm::new(m, m.address(state)).filter(|&vm| handle::enter(vm, || ()).is_some());
        if started.is_some() || begin(state) {
            driver::run(|m| m.push(m.address(state)));
        }
        debug_assert!((*vdbe).pc < run::ENTERING as i32);
        (*state).status as c_int
    }
}

/// Does what `sqlite3_step` does before its loop, and says whether ours is to run. If not, the step is over.
unsafe fn begin(state: *mut State) -> bool {
    // SAFETY: the caller passes a live statement.
    unsafe {
        let vdbe = (*state).vdbe;
        let db = (*vdbe).db;
        let running = i64::from((*vdbe).eVdbeState) == VDBE_RUN_STATE;
        if c_int::from((*db).enc) != ffi::SQLITE_UTF8 {
            (*vdbe).pHostProgram = ptr::null();
        }
        // Callbacks that watch the loop itself need SQLite's own, and so does a limit that it checks only now and then.
        let is_limited = !Direct.branch(Connection::new(Direct, Direct.address(db)).has_ample_length());
        let needs_c = options().stock || (*db).xProgress != 0 || (*db).mTrace != 0 || is_limited;
        if needs_c || running && (*vdbe).pHostProgram.is_null() {
            return step_in_c(state);
        }
        (*state).retries.set(0);
        proceed(state, sqpyteStep(vdbe, 0))
    }
}

/// Acts on the result of `sqpyteStep`, which is `SQLITE_OK` if the statement is about to run.
unsafe fn proceed(state: *mut State, result: c_int) -> bool {
    // SAFETY: the caller passes a live statement.
    unsafe {
        let vdbe = (*state).vdbe;
        let db = (*vdbe).db;
        if result != ffi::SQLITE_OK {
            (*state).status = result.into();
            return false;
        }
        if (*vdbe).pHostProgram.is_null() && ((*state).has_run.replace(true) || !program::looks_single_use(vdbe)) {
            let program = program::intern(vdbe);
            (*vdbe).pHostProgram = program.as_ref().map_or(ptr::null(), Rc::as_ptr).cast();
            (*state).program.set(program);
        }
        let troubled = (*db).isInterrupted != 0 || (*vdbe).rc != 0 || (*state).retries.get() > MAX_RETRIES;
        if troubled || (*vdbe).pHostProgram.is_null() {
            return step_in_c(state);
        }
        ((*vdbe).iCurrentTime, (*db).nBusy) = (0, 0);
        count_step(state, 1);
        true
    }
}

/// Does what `sqlite3_step` does after a loop that returned `result`, and says whether ours is to run again, because
/// the statement has been prepared afresh. If not, the step is over.
pub(crate) unsafe fn end(state: *mut State, result: c_int) -> bool {
    // SAFETY: the caller passes a live statement.
    unsafe {
        count_step(state, -1);
        let result = sqpyteStep((*state).vdbe, result);
        (*state).retries.set(if result == ffi::SQLITE_OK { (*state).retries.get() + 1 } else { 0 });
        proceed(state, result)
    }
}

unsafe fn count_step(state: *mut State, change: i64) {
    Vm::new(Direct, Direct.address(state)).expect("a statement keeps its program while it runs").count_step(change);
}

unsafe fn step_in_c(state: *mut State) -> bool {
    // SAFETY: the caller passes a live statement.
    unsafe {
        let vdbe = (*state).vdbe;
        expire_column_caches(vdbe);
        (*state).status = STEPPING;
        (*state).status = ffi::sqlite3_step(vdbe.cast()).into();
        false
    }
}

/// Other statements may change a page while this one waits at a row, so SQLite's `ResultRow` forgets where each
/// cursor's columns are. Ours leaves that until C is about to look.
#[inline]
pub(crate) unsafe fn expire_column_caches(vdbe: *mut Vdbe) {
    // SAFETY: the caller passes a live statement.
    unsafe {
        if !(*vdbe).pResultRow.is_null() {
            (*vdbe).pResultRow = ptr::null_mut();
            (*vdbe).cacheCtr = (*vdbe).cacheCtr.wrapping_add(2) | 1;
        }
    }
}
