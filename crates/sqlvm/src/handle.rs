//! A statement, as a host's traceable code sees it: the parts of SQLite's API that run once a row.
//!
//! Each method says whether it makes guards, effects or both, since a step's guards must precede its effects.

use sqpyte_tracer::{Bool, Effects, Field, Machine, Word, external};

use crate::ops::transaction;
use crate::program::Program;
use crate::run::ENTERING;
use crate::statement::{self, State};
use crate::sys::*;
use crate::view::fields::{db, mem, statement as state, vdbe};
use crate::view::{CLASSES, Connection, Register, Value, Vm, alias_set};
use crate::{ffi, options};

/// How [`Handle::step`] went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The statement is on the stack: return to the driver. It pops itself when the step is over.
    Pushed,
    /// The step is over, and may have run any guest code.
    Finished,
}

/// A [`Statement`](crate::Statement) in traceable code. It is good until the statement next steps.
#[derive(Clone, Copy)]
pub struct Handle<M: Machine> {
    m: M,
    activation: Word<M>,
    vdbe: Word<M>,
    /// Present if the trace is specialised to the statement's program.
    vm: Option<Vm<M>>,
}

impl<M: Machine> Handle<M> {
    /// Guards on the program of the statement at `address`, if that is worth while.
    ///
    /// # Safety
    /// The address must be that of a [`Statement`](crate::Statement) that outlives the handle.
    #[inline]
    pub unsafe fn new(m: M, address: Word<M>) -> Self {
        let vdbe = m.load(address, state::VDBE);
        // SAFETY: the field is null, or points to the program that the statement owns.
        let program = || unsafe { (m.load(vdbe, vdbe::PROGRAM).peek() as *const Program).as_ref() };
        let general =
            M::RECORDING && (options().no_inline || m.keeps_failing() || program().is_none_or(Program::is_cold));
        Handle { m, activation: address, vdbe, vm: if general { None } else { Vm::new(m, address) } }
    }

    #[inline]
    fn own(self, field: Field) -> Field {
        field.in_alias_set(alias_set(self.vm.map(|vm| vm.program), 0))
    }

    #[inline]
    fn get(self, field: Field) -> Word<M> {
        self.m.load(self.vdbe, self.own(field))
    }

    #[inline]
    fn set(self, field: Field, value: impl Into<Word<M>>) {
        self.m.store(self.vdbe, self.own(field), value);
    }

    #[inline]
    pub fn connection(self) -> Connection<M> {
        Connection::new(self.m, self.m.load(self.vdbe, vdbe::DB))
    }

    /// `sqlite3_step`, whose result is then the [`status`](Self::status). Guards, then effects.
    #[inline]
    pub fn step(self) -> Step {
        self.step_with(|| ())
    }

    /// As [`step`](Self::step), with the caller's own `effects` between its guards and its effects.
    #[inline]
    pub fn step_with(self, effects: impl FnOnce()) -> Step {
        let mut effects = Some(effects);
        let mut commit = || effects.take().map_or((), |effects| effects());
        if !options().no_inline && self.vm.and_then(|vm| enter(vm, &mut commit)).is_some() {
            self.m.push(self.activation);
            return Step::Pushed;
        }
        commit();
        step_natively(self.m, self.activation);
        Step::Finished
    }

    /// The result of the last step.
    #[inline]
    pub fn status(self) -> Word<M> {
        self.m.load(self.activation, self.own(state::STATUS))
    }

    /// `sqlite3_reset`. Guards, then effects, which may include running guest code.
    #[inline]
    pub fn reset(self) -> Word<M> {
        self.reset_with(|| ())
    }

    /// As [`reset`](Self::reset), with the caller's own `effects` between its guards and its effects.
    #[inline]
    pub fn reset_with(self, effects: impl FnOnce()) -> Word<M> {
        let m = self.m;
        let run_state = m.promote(self.get(vdbe::RUN_STATE));
        let parking = self.vm.filter(|_| run_state == VDBE_RUN_STATE).and_then(transaction::may_park);
        let trouble = self.get(vdbe::ERROR) | self.get(vdbe::MESSAGE) | self.get(vdbe::PROFILE_START);
        let simple = (run_state != VDBE_RUN_STATE || parking.is_some())
            && m.branch((trouble | self.connection().get(db::OUT_OF_MEMORY)).eq(0));
        effects();
        if !simple {
            return reset_natively(m, self.vdbe);
        }
        if let Some(parking) = parking {
            parking.park();
        }
        if run_state != VDBE_READY_STATE {
            self.connection().set(db::ERROR_CODE, 0);
            self.set(vdbe::RUN_STATE, VDBE_READY_STATE);
            self.set(vdbe::PC, -1);
            self.set(vdbe::RESULT_ROW, 0);
            self.set(vdbe::ERROR_ACTION, OE_Abort);
            self.set(vdbe::CHANGES, 0);
            self.set(vdbe::FILE_FORMAT, 255);
            self.set(vdbe::JOURNAL, 0);
            self.set(vdbe::VIOLATIONS, 0);
            #[cfg(feature = "sqlite-debug")]
            self.set(crate::view::fields::WRITES, 0);
            // SQLite starts this count again, but our cursors, and what they have cached, may outlive a run.
            self.set(vdbe::CACHE_EPOCH, (self.get(vdbe::CACHE_EPOCH) + 2) & 0xffff_ffff);
        }
        m.word(0)
    }

    /// `sqlite3_stmt_busy`.
    #[inline]
    pub fn is_busy(self) -> Bool<M> {
        self.get(vdbe::RUN_STATE).eq(VDBE_RUN_STATE)
    }

    /// How often SQLite has prepared the statement again, and so may have changed its columns' names.
    #[inline]
    pub fn prepare_count(self) -> Word<M> {
        self.get(crate::view::fields::PREPARE_COUNT)
    }

    /// `sqlite3_column_count`.
    #[inline]
    pub fn column_count(self) -> Word<M> {
        self.vm.map_or_else(|| self.get(vdbe::COLUMN_COUNT), |vm| self.m.word(vm.program.code.columns.into()))
    }

    /// `sqlite3_bind_parameter_count`.
    #[inline]
    pub fn parameter_count(self) -> Word<M> {
        self.vm.map_or_else(|| self.get(vdbe::PARAMETER_COUNT), |vm| self.m.word(vm.program.code.parameters.into()))
    }

    /// The row of a statement whose last step gave `SQLITE_ROW`, and that has not been reset since. Guards only.
    #[inline]
    pub fn row(self) -> Row<M> {
        let m = self.m;
        // Naming the registers as the program does lets the optimiser connect their loads with its stores.
        let known = self.vm.filter(|_| M::RECORDING).and_then(|vm| {
            let op = vm.program.code.ops.get((m.promote(vm.get(vdbe::PC)) as usize).wrapping_sub(1))?;
            (op.code == OP_ResultRow).then_some((vm, op.p1))
        });
        Row { m, known, first: if known.is_some() { m.word(0) } else { self.get(vdbe::RESULT_ROW) } }
    }

    /// The statement's parameters. Guards only.
    #[inline]
    pub fn parameters(self) -> Parameters<M> {
        // A plan that depends on a parameter's value must be made again when it changes.
        let direct = self.vm.filter(|vm| {
            self.m.branch(vm.get(vdbe::RUN_STATE).eq(VDBE_READY_STATE))
                && self.m.branch(self.m.load(vm.vdbe, vdbe::SENSITIVE_PARAMETERS).eq(0))
                && self.m.branch(vm.db().is_utf8())
        });
        Parameters { m: self.m, vdbe: self.vdbe, direct }
    }
}

/// Does what `sqlite3_step` does before its loop, in the usual cases. `commit` runs after the last guard.
#[inline]
pub(crate) fn enter<M: Machine>(vm: Vm<M>, commit: impl FnOnce()) -> Option<()> {
    let (m, connection, program) = (vm.m, vm.db(), vm.program);
    let watchers = connection.get(db::PROGRESS_HANDLER) | connection.get(db::TRACING);
    vm.require((watchers | connection.get(db::BUSY_COUNT) | vm.get(vdbe::ERROR)).eq(0))?;
    (!m.branch(connection.is_poll_due())).then_some(())?;
    vm.require(connection.is_utf8())?;
    vm.require(connection.has_ample_length())?;
    vm.require(connection.get(db::MAP_FAULT).eq(0))?;
    let pc = if m.branch(vm.get(vdbe::RUN_STATE).eq(VDBE_RUN_STATE)) {
        let pc = m.promote(vm.get(vdbe::PC));
        commit();
        pc
    } else {
        vm.require(vm.get(vdbe::RUN_STATE).eq(VDBE_READY_STATE))?;
        vm.require(vm.get(vdbe::EXPIRED).eq(0))?;
        commit();
        transaction::count_running(vm, 1);
        vm.set(vdbe::RUN_STATE, VDBE_RUN_STATE);
        0
    };
    vm.count_step(1);
    program.heat.set(program.heat.get().saturating_add(1));
    if program.reads_clock {
        vm.set(vdbe::CLOCK, 0);
    }
    vm.set(vdbe::PC, pc | ENTERING);
    Some(())
}

/// The values that a step has produced.
#[derive(Clone, Copy)]
pub struct Row<M: Machine> {
    m: M,
    known: Option<(Vm<M>, i32)>,
    first: Word<M>,
}

impl<M: Machine> Row<M> {
    /// A column, which must exist. Guards on its storage class. If it gives `None`, use `sqlite3_column_*`.
    #[inline]
    pub fn get(self, column: usize) -> Option<Value<M>> {
        if let Some((vm, first)) = self.known {
            return vm.register(first + column as i32).value();
        }
        let register = Register::new(self.m, self.first, column as i32, 0);
        let is_utf8 = || self.m.branch(register.get(mem::ENCODING).eq(i64::from(ffi::SQLITE_UTF8)));
        register.value().filter(|value| !matches!(value, Value::Text(_)) || is_utf8())
    }
}

/// Where to bind values.
#[derive(Clone, Copy)]
pub struct Parameters<M: Machine> {
    m: M,
    vdbe: Word<M>,
    direct: Option<Vm<M>>,
}

impl<M: Machine> Parameters<M> {
    /// `sqlite3_bind_*`, for a parameter that exists, counting from 0. Texts and blobs are copied. Effects only.
    #[inline]
    pub fn set(self, index: usize, value: Value<M>) -> Word<M> {
        let m = self.m;
        let Some(vm) = self.direct else {
            let (kind, payload, len) = match value {
                Value::Null => (ffi::SQLITE_NULL, m.word(0), m.word(0)),
                Value::Integer(integer) => (ffi::SQLITE_INTEGER, integer, m.word(0)),
                Value::Real(real) => (ffi::SQLITE_FLOAT, real.to_bits(), m.word(0)),
                Value::Text(bytes) => (ffi::SQLITE_TEXT, bytes.start, bytes.len),
                Value::Blob(bytes) => (ffi::SQLITE_BLOB, bytes.start, bytes.len),
            };
            return bind_natively(m, self.vdbe, m.word(index as i64 + 1), m.word(kind.into()), payload, len);
        };
        let error = vm.parameter(index as i32).assign(value);
        if matches!(value, Value::Text(_) | Value::Blob(_)) {
            vm.db().set(db::ERROR_CODE, error);
        }
        error
    }
}

external! {
    fn step_natively(state: *mut State) where Effects::ANYTHING => {
        // SAFETY: a handle is to a live statement.
        unsafe { statement::step(state) };
    }

    fn reset_natively(statement: *mut ffi::sqlite3_stmt) -> i32 where Effects::ANYTHING => {
        // SAFETY: as above.
        unsafe { ffi::sqlite3_reset(statement) }
    }

    fn bind_natively(statement: *mut ffi::sqlite3_stmt, index: i32, kind: i32, payload: i64, len: u64) -> i32
    where Effects::PURE.writing(CLASSES) => {
        let (start, copy) = (if len == 0 { c"".as_ptr() } else { payload as *const _ }, ffi::SQLITE_TRANSIENT());
        // SAFETY: as above, and the bytes are those of a value.
        unsafe {
            match kind {
                ffi::SQLITE_INTEGER => ffi::sqlite3_bind_int64(statement, index, payload),
                ffi::SQLITE_FLOAT => ffi::sqlite3_bind_double(statement, index, f64::from_bits(payload as u64)),
                ffi::SQLITE_TEXT => ffi::sqlite3_bind_text64(statement, index, start, len, copy, ffi::SQLITE_UTF8 as u8),
                ffi::SQLITE_BLOB => ffi::sqlite3_bind_blob64(statement, index, start.cast(), len, copy),
                _ => ffi::sqlite3_bind_null(statement, index),
            }
        }
    }
}
