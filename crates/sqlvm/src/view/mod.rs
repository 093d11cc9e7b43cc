//! Typed views of SQLite's memory, for traceable code. Offsets, flags and alias classes stay in here.

mod cursor;
pub(crate) mod fields;
mod record;
mod register;

pub(crate) use cursor::Cursor;
pub use fields::{CLASSES, CONTENT};
pub(crate) use record::{Record, Slot, Storage, serial};
pub(crate) use register::Register;
pub use register::{Bytes, Value};
use sqpyte_tracer::{Bool, Field, Machine, Word};

use crate::program::Program;
use crate::sys::VdbeOp;
use fields::{db, vdbe};

/// The alias set of a program's own memory. Its low bits are free, to tell the parts apart.
#[inline]
pub(crate) fn alias_set(program: Option<&Program>, part: u32) -> u32 {
    program.map_or(0, |program| program.id << 12 | (part % 0xfff + 1))
}

/// What traceable code may ask of a database connection.
#[derive(Clone, Copy)]
pub struct Connection<M: Machine> {
    m: M,
    pub(crate) address: Word<M>,
}

impl<M: Machine> Connection<M> {
    /// `address` is that of an open `sqlite3`.
    #[inline]
    pub fn new(m: M, address: Word<M>) -> Self {
        Connection { m, address }
    }

    #[inline]
    pub(crate) fn get(self, field: Field) -> Word<M> {
        self.m.load(self.address, field)
    }

    #[inline]
    pub(crate) fn set(self, field: Field, value: impl Into<Word<M>>) {
        self.m.store(self.address, field, value);
    }

    #[inline]
    pub(crate) fn add(self, field: Field, amount: impl Into<Word<M>>) {
        self.set(field, self.get(field) + amount);
    }

    /// Whether its text is still UTF-8, as it was when any program of ours was prepared.
    #[inline]
    pub(crate) fn is_utf8(self) -> Bool<M> {
        self.get(db::ENCODING).eq(i64::from(crate::ffi::SQLITE_UTF8))
    }

    /// Whether the length limit is above any value that fits in a page, and any record that we make. SQLite checks the
    /// limit only when a register has to grow, so below this we must use registers' memory just as it does.
    #[inline]
    pub(crate) fn has_ample_length(self) -> Bool<M> {
        self.get(fields::MAX_LENGTH).ge(1 << 19)
    }

    /// Whether `sqlite3_interrupt` has been called, or the host has asked for a call of its poll hook.
    #[inline]
    pub(crate) fn is_poll_due(self) -> Bool<M> {
        self.get(fields::POLL_FLAGS).ne(0)
    }

    /// `sqlite3_changes64`.
    #[inline]
    pub fn changes(self) -> Word<M> {
        self.get(db::CHANGES)
    }

    /// `sqlite3_total_changes64`.
    #[inline]
    pub fn total_changes(self) -> Word<M> {
        self.get(db::TOTAL_CHANGES)
    }

    /// `sqlite3_last_insert_rowid`.
    #[inline]
    pub fn last_insert_rowid(self) -> Word<M> {
        self.get(db::LAST_ROWID)
    }

    /// `sqlite3_get_autocommit`.
    #[inline]
    pub fn autocommit(self) -> Bool<M> {
        self.get(db::AUTOCOMMIT).ne(0)
    }
}

/// A statement whose program is known.
#[derive(Clone, Copy)]
pub(crate) struct Vm<M: Machine> {
    pub(crate) m: M,
    pub(crate) program: &'static Program,
    pub(crate) activation: Word<M>,
    pub(crate) vdbe: Word<M>,
}

impl<M: Machine> Vm<M> {
    /// Guards that the statement at `activation` has the program that it has now, if it has one.
    /// The program lives at least until the statement is next prepared again or dropped.
    #[inline]
    pub(crate) fn new(m: M, activation: Word<M>) -> Option<Self> {
        let vdbe = m.load(activation, fields::statement::VDBE);
        // SAFETY: the field is null, or points to the program that the statement owns.
        let program = unsafe { (m.promote(m.load(vdbe, vdbe::PROGRAM)) as *const Program).as_ref() }?;
        m.watch(&program.watch);
        Some(Vm { m, program, activation, vdbe })
    }

    #[inline]
    pub(crate) fn own(self, field: Field) -> Field {
        field.in_alias_set(alias_set(Some(self.program), 0))
    }

    #[inline]
    pub(crate) fn get(self, field: Field) -> Word<M> {
        self.m.load(self.vdbe, self.own(field))
    }

    #[inline]
    pub(crate) fn set(self, field: Field, value: impl Into<Word<M>>) {
        self.m.store(self.vdbe, self.own(field), value);
    }

    /// Adds `change` to the connection's count of steps in progress, which a callback's own statements can observe.
    /// A program without callbacks is counted only while C runs one of its instructions.
    #[inline]
    pub(crate) fn count_step(self, change: i64) {
        if self.program.has_callbacks {
            self.db().add(fields::STEPPING, change);
        }
    }

    /// Ends the step with a result that is not an error, and pops the statement.
    #[inline]
    pub(crate) fn end_step(self, status: i32) {
        self.m.store(self.activation, self.own(fields::statement::STATUS), i64::from(status));
        self.db().set(db::ERROR_CODE, i64::from(status));
        self.count_step(-1);
        self.m.pop(self.activation);
    }

    #[inline]
    pub(crate) fn db(self) -> Connection<M> {
        Connection::new(self.m, self.m.load(self.vdbe, vdbe::DB))
    }

    /// Carries on only if `condition` holds. A handler that gives `None` leaves its instruction to C.
    #[inline]
    pub(crate) fn require(self, condition: Bool<M>) -> Option<()> {
        self.m.branch(condition).then_some(())
    }

    #[inline]
    pub(crate) fn register(self, number: i32) -> Register<M> {
        Register::new(self.m, self.m.load(self.vdbe, vdbe::REGISTERS), number, alias_set(Some(self.program), 0))
    }

    /// A register that can be overwritten, because it holds nothing with a destructor.
    #[inline]
    pub(crate) fn output(self, number: i32) -> Option<Register<M>> {
        let register = self.register(number);
        self.require(register.is_plain()).map(|()| register)
    }

    /// A bound parameter, counting from 0.
    #[inline]
    pub(crate) fn parameter(self, index: i32) -> Register<M> {
        Register::new(self.m, self.m.load(self.vdbe, vdbe::PARAMETERS), index, alias_set(Some(self.program), 1))
    }

    #[inline]
    pub(crate) fn cursor(self, number: i32) -> Cursor<M> {
        Cursor::new(self, number)
    }

    /// Where to find a field of SQLite's own copy of an instruction.
    #[inline]
    pub(crate) fn operand(self, pc: usize, field: Field) -> (Word<M>, Field) {
        (self.m.load(self.vdbe, vdbe::OPS), self.own(field).shifted((pc * size_of::<VdbeOp>()) as i32))
    }

    #[inline]
    pub(crate) fn load_operand(self, pc: usize, field: Field) -> Word<M> {
        let (base, field) = self.operand(pc, field);
        self.m.load(base, field)
    }
}
