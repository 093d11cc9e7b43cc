//! A register, or a bound parameter: one of SQLite's `Mem` cells.
//!
//! Its type flags are an ordinary field. Reading a value guards on them, and the optimiser, having seen the store,
//! removes the guard.

use sqpyte_tracer::{Bool, Classes, Effects, Field, Float, Machine, Word, external, short};

use super::fields::{BUFFER, BYTES, mem};
use crate::ffi::{SQLITE_LIMIT_LENGTH, SQLITE_NOMEM, SQLITE_TOOBIG, SQLITE_UTF8};
use crate::native::text;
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

    /// Points it at a text or blob that SQLite would copy. It keeps the greatest length in this `run` of its statement,
    /// since how far SQLite would have grown it decides whether a length limit that is set later applies.
    #[inline]
    pub(crate) fn borrow(self, bytes: Bytes<M>, flags: i64, run: Word<M>) {
        let (before, now) = (self.get(mem::BORROWED), (run << 32) + bytes.len);
        self.put(mem::BORROWED, before.lt(now).select(now, before));
        self.set_bytes(bytes, flags | MEM_Ephem);
    }

    /// Gives it the text of `left`, which may be its own, and then `right`. This is an attempt.
    #[inline]
    pub(crate) fn try_join(self, left: Bytes<M>, right: Bytes<M>) -> Option<()> {
        let start = try_join(self.m, self.address(), left.start, left.len, right.start, right.len)?;
        self.set_bytes(Bytes { start, len: left.len + right.len }, MEM_Str | MEM_Term);
        Some(())
    }

    /// Gives it the SQL literal for an integer or a text. This is an attempt.
    #[inline]
    pub(crate) fn try_quote(self, value: Value<M>) -> Option<()> {
        let len = match value {
            Value::Integer(integer) => try_quote_integer(self.m, self.address(), integer)?,
            Value::Text(text) => try_quote_text(self.m, self.address(), text.start, text.len)?,
            _ => return None,
        };
        self.set_bytes(Bytes { start: self.get(mem::MEMORY), len }, MEM_Str | MEM_Term);
        Some(())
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

/// Whether `at` is in a register's own memory.
#[inline]
fn owns(register: &Mem, at: *const u8) -> bool {
    (at as usize).wrapping_sub(register.zMalloc as usize) < register.szMalloc as usize
}

/// A register's own memory, with room for `len` bytes and a terminator. It does not grow while it holds `needed`.
#[inline]
unsafe fn make_room(register: *mut Mem, len: usize, needed: *const u8) -> Result<*mut u8, i32> {
    // SAFETY: the caller passes a register with nothing to destroy.
    unsafe {
        if len > (*(*register).db).aLimit[SQLITE_LIMIT_LENGTH as usize] as usize {
            return Err(SQLITE_TOOBIG);
        }
        if len + 2 > (*register).szMalloc as usize {
            if owns(&*register, needed) {
                return Err(SQLITE_NOMEM);
            }
            grow(register, len + 2)?;
        }
        Ok((*register).zMalloc)
    }
}

/// Copies bytes, and terminates them.
#[inline]
unsafe fn copy_terminated(to: *mut u8, from: *const u8, len: usize) {
    // SAFETY: the caller passes `len` readable bytes, and room for two more.
    unsafe {
        short::copy(to, from, len);
        to.add(len).cast::<u16>().write_unaligned(0);
    }
}

/// Copies bytes into a register's own memory, and terminates them.
#[inline]
unsafe fn fill_memory(register: *mut Mem, from: *const u8, len: usize) -> Result<*mut u8, i32> {
    // SAFETY: the caller passes a register with nothing to destroy, and `len` readable bytes.
    unsafe { make_room(register, len, from).inspect(|&to| copy_terminated(to, from, len)) }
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

    fn try_join(register: *mut Mem, left: *const u8, left_len: usize, right: *const u8, right_len: usize) -> Option<*mut u8>
    where FILLS => {
        // SAFETY: as above. Neither value overlaps the place that it is copied to.
        unsafe {
            let appends = left_len > 0 && left == (*register).zMalloc && (*register).szMalloc > 0;
            (!owns(&*register, right) && (appends || !owns(&*register, left))).then_some(())?;
            let to = make_room(register, left_len + right_len, left).ok()?;
            if !appends {
                short::copy(to, left, left_len);
            }
            copy_terminated(to.add(left_len), right, right_len);
            Some(to)
        }
    }

    /// Gives the length.
    fn try_quote_integer(register: *mut Mem, integer: i64) -> Option<i64> where FILLS => {
        let mut digits = [0; 20];
        let digits = text::decimal(integer, &mut digits);
        // SAFETY: as above.
        unsafe { fill_memory(register, digits.as_ptr(), digits.len()) }.ok().map(|_| digits.len() as i64)
    }

    /// Gives the length. It leaves to SQLite a text with a zero in it.
    fn try_quote_text(register: *mut Mem, from: *const u8, len: usize) -> Option<i64> where FILLS => {
        // SAFETY: as above, and there is room for each byte and each quote.
        unsafe {
            let text = text::bytes(from, len);
            let mut quotes = 0;
            for at in memchr::memchr2_iter(0, b'\'', text) {
                quotes += (text[at] != 0).then_some(1)?;
            }
            (!owns(&*register, from)).then_some(())?;
            let (to, mut at) = (make_room(register, len + quotes + 2, from).ok()?, 1);
            to.write(b'\'');
            if quotes == 0 {
                short::copy(to.add(at), from, len);
                at += len;
            } else {
                for &byte in text {
                    to.add(at).cast::<[u8; 2]>().write([byte; 2]);
                    at += 1 + usize::from(byte == b'\'');
                }
            }
            copy_terminated(to.add(at), c"'".as_ptr().cast(), 1);
            Some(at as i64 + 1)
        }
    }

    fn try_grow(register: *mut Mem, size: usize) -> Option<*mut u8> where FILLS => {
        // SAFETY: as above.
        unsafe { grow(register, size).ok().map(|()| (*register).zMalloc) }
    }
}
