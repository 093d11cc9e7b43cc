//! A register, or a bound parameter: one of SQLite's `Mem` cells.
//!
//! Its type flags are an ordinary field. Reading a value guards on them, and the optimiser, having seen the store,
//! removes the guard.

use sqpyte_tracer::{Bool, Classes, Effects, Field, Float, Machine, Word, external, short};

use super::fields::{BUFFER, BYTES, mem};
use crate::ffi::{SQLITE_LIMIT_LENGTH, SQLITE_NOMEM, SQLITE_TOOBIG, SQLITE_UTF8};
use crate::sys::*;

/// A text or a blob, which stays where it is until its statement next runs. It need not end in a zero.
#[derive(Clone, Copy)]
pub struct Bytes<M: Machine> {
    pub start: Word<M>,
    pub len: Word<M>,
}

/// An SQL value, whose storage class is a constant of the trace.
#[derive(Clone, Copy)]
pub enum Value<M: Machine> {
    Null,
    Integer(Word<M>),
    Real(Float<M>),
    /// Meant to be UTF-8, but not checked.
    Text(Bytes<M>),
    Blob(Bytes<M>),
}

#[derive(Clone, Copy)]
pub(crate) struct Register<M: Machine> {
    m: M,
    array: Word<M>,
    shift: i32,
    alias_set: u32,
}

impl<M: Machine> Register<M> {
    #[inline]
    pub(crate) fn new(m: M, array: Word<M>, index: i32, alias_set: u32) -> Self {
        Register { m, array, shift: index * size_of::<Mem>() as i32, alias_set }
    }

    #[inline]
    pub(crate) fn address(self) -> Word<M> {
        self.array + i64::from(self.shift)
    }

    #[inline]
    pub(crate) fn get(self, field: Field) -> Word<M> {
        self.m.load(self.array, field.shifted(self.shift).in_alias_set(self.alias_set))
    }

    #[inline]
    pub(crate) fn put(self, field: Field, value: impl Into<Word<M>>) {
        self.m.store(self.array, field.shifted(self.shift).in_alias_set(self.alias_set), value);
    }

    #[inline]
    fn flags_field() -> Field {
        if M::RECORDING && crate::options().no_flags { mem::FLAGS.volatile() } else { mem::FLAGS }
    }

    #[inline]
    pub(crate) fn flags(self) -> Word<M> {
        self.get(Self::flags_field())
    }

    #[inline]
    pub(crate) fn set_flags(self, flags: impl Into<Word<M>>) {
        self.put(Self::flags_field(), flags);
    }

    /// Whether it holds nothing that has a destructor.
    #[inline]
    pub(crate) fn is_plain(self) -> Bool<M> {
        (self.flags() & (MEM_Agg | MEM_Dyn)).eq(0)
    }

    #[inline]
    pub(crate) fn is_null(self) -> Bool<M> {
        self.flags().has(MEM_Null)
    }

    #[inline]
    pub(crate) fn is_integer(self) -> Bool<M> {
        self.flags().has(MEM_Int)
    }

    /// Changes its number, but not its flags.
    #[inline]
    pub(crate) fn set_number(self, value: impl Into<Word<M>>) {
        self.put(mem::NUMBER, value);
    }

    /// The integer in it, or the bits of the float.
    #[inline]
    pub(crate) fn number(self) -> Word<M> {
        self.get(mem::NUMBER)
    }

    #[inline]
    pub(crate) fn bytes(self) -> Bytes<M> {
        Bytes { start: self.get(mem::START), len: self.get(mem::LENGTH) }
    }

    /// Guards on the flags that say what it holds.
    #[inline]
    pub(crate) fn type_flags(self) -> i64 {
        self.m.promote(self.flags() & (MEM_AffMask | MEM_Zero))
    }

    /// Its value, unless it is something odd: a run of zeros, or a number and its text at once.
    #[inline]
    pub(crate) fn value(self) -> Option<Value<M>> {
        Some(match self.type_flags() {
            MEM_Int => Value::Integer(self.number()),
            MEM_Real => Value::Real(Float::from_bits(self.number())),
            MEM_Str => Value::Text(self.bytes()),
            MEM_Null => Value::Null,
            MEM_IntReal => Value::Real(self.number().to_float()),
            MEM_Blob => Value::Blob(self.bytes()),
            _ => return None,
        })
    }

    #[inline]
    pub(crate) fn set_null(self) {
        self.set_flags(MEM_Null);
    }

    #[inline]
    pub(crate) fn set_integer(self, value: impl Into<Word<M>>) {
        self.set_number(value);
        self.set_flags(MEM_Int);
    }

    /// `value` must not be NaN.
    #[inline]
    pub(crate) fn set_real(self, value: Float<M>) {
        self.set_number(value.to_bits());
        self.set_flags(MEM_Real);
    }

    /// Points it at bytes, whose type and lifetime `flags` describe.
    #[inline]
    pub(crate) fn set_bytes(self, bytes: Bytes<M>, flags: i64) {
        self.put(mem::START, bytes.start);
        self.put(mem::LENGTH, bytes.len);
        self.put(mem::ENCODING, i64::from(SQLITE_UTF8));
        self.set_flags(flags);
    }

    /// Gives it its own copy of a text or blob. This is an attempt, so it must be its step's first effect.
    #[inline]
    pub(crate) fn try_copy(self, bytes: Bytes<M>, flags: i64) -> Option<()> {
        let start = try_fill(self.m, self.address(), bytes.start, bytes.len)?;
        self.set_bytes(Bytes { start, len: bytes.len }, if flags & MEM_Str != 0 { flags | MEM_Term } else { flags });
        Some(())
    }

    /// Stores a value from the host, with no guard. It gives an error code, and leaves NULL if that is not zero.
    #[inline]
    pub(crate) fn assign(self, value: Value<M>) -> Word<M> {
        match value {
            Value::Null => self.set_null(),
            Value::Integer(integer) => self.set_integer(integer),
            Value::Real(real) => {
                self.set_number(real.to_bits());
                self.set_flags(real.is_nan().select(MEM_Null, MEM_Real));
            }
            Value::Text(bytes) | Value::Blob(bytes) => {
                let flags = if matches!(value, Value::Text(_)) { MEM_Str | MEM_Term } else { MEM_Blob };
                let (start, error) = fill(self.m, self.address(), bytes.start, bytes.len);
                self.set_bytes(Bytes { start, len: bytes.len }, 0);
                self.set_flags(error.eq(0).select(flags, MEM_Null));
                return error;
            }
        }
        self.m.word(0)
    }

    /// Makes it the accumulator of the function with this definition, and gives memory for the state. This may be an
    /// attempt.
    #[inline]
    pub(crate) fn start_aggregate(self, size: usize, definition: Word<M>) -> Option<Word<M>> {
        let state = self.reserve(self.m.word(size as i64))?;
        self.put(mem::START, state);
        self.set_number(definition);
        self.set_flags(MEM_Agg);
        Some(state)
    }

    /// Its own memory, grown to at least `size` bytes. This may be an attempt.
    #[inline]
    pub(crate) fn reserve(self, size: Word<M>) -> Option<Word<M>> {
        if self.m.branch(size.le(self.get(mem::CAPACITY))) {
            Some(self.get(mem::MEMORY))
        } else {
            try_grow(self.m, self.address(), size)
        }
    }
}

/// Replaces a register's memory, and touches none of the fields that describe its value, which a trace may be holding.
/// Nor does a failure mark the connection: the caller reports it, or has C try again.
#[cold]
unsafe fn grow(register: *mut Mem, size: usize) -> Result<(), i32> {
    // SAFETY: the caller passes a register with nothing to destroy.
    unsafe {
        let mut spare = register.read();
        spare.flags = MEM_Null as u16;
        let (db, size) = (spare.db, size.max(32).try_into().map_err(|_| SQLITE_TOOBIG)?);
        (*db).bBenignMalloc += 1;
        let error = sqlite3VdbeMemGrow(&mut spare, size, 0);
        (*db).bBenignMalloc -= 1;
        ((*register).zMalloc, (*register).szMalloc) = (spare.zMalloc, spare.szMalloc);
        if error == 0 { Ok(()) } else { Err(SQLITE_NOMEM) }
    }
}

/// Copies bytes into a register's own memory, and terminates them.
#[inline]
unsafe fn fill_memory(register: *mut Mem, from: *const u8, len: usize) -> Result<*mut u8, i32> {
    // SAFETY: the caller passes a register with nothing to destroy, and `len` readable bytes.
    unsafe {
        if len > (*(*register).db).aLimit[SQLITE_LIMIT_LENGTH as usize] as usize {
            return Err(SQLITE_TOOBIG);
        }
        if len + 2 > (*register).szMalloc as usize {
            if (from as usize).wrapping_sub((*register).zMalloc as usize) < (*register).szMalloc as usize {
                return Err(SQLITE_NOMEM);
            }
            grow(register, len + 2)?;
        }
        let to = (*register).zMalloc;
        short::copy(to, from, len);
        to.add(len).cast::<u16>().write_unaligned(0);
        Ok(to)
    }
}

/// Drops the message of the connection's last error, which would otherwise be given for the next.
#[cold]
unsafe fn forget_message(db: *mut sqlite3) {
    // SAFETY: the caller passes an open connection.
    unsafe {
        if !(*db).pErr.is_null() {
            sqlite3VdbeMemSetNull((*db).pErr);
        }
    }
}

const FILLS: Effects = Effects::PURE.writing(Classes::of(&[BUFFER, BYTES]));

external! {
    fn try_fill(register: *mut Mem, from: *const u8, len: usize) -> Option<*mut u8> where FILLS => {
        // SAFETY: the view passes a plain register, and the bytes of a value.
        unsafe { fill_memory(register, from, len) }.ok()
    }

    fn fill(register: *mut Mem, from: *const u8, len: usize) -> (i64, i64) where FILLS => {
        // SAFETY: as above.
        unsafe { fill_memory(register, from, len).inspect_err(|_| forget_message((*register).db)) }
            .map_or_else(|error| (0, error.into()), |to| (to as i64, 0))
    }

    fn try_grow(register: *mut Mem, size: usize) -> Option<*mut u8> where FILLS => {
        // SAFETY: as above.
        unsafe { grow(register, size).ok().map(|()| (*register).zMalloc) }
    }
}
