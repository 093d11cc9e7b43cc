//! A record: a header of serial types, and then the values that they describe.
//!
//! Decoding has no branch but on the storage class. Widths come from tables, and an integer of any width is one
//! eight-byte load and a shift. Such a load may run a few bytes past the record, into the padding that SQLite keeps
//! after every page and that we keep after every record, but those bytes never reach a result.

use sqpyte_tracer::{Effects, Float, Machine, Word, external};

use super::Bytes;
use super::fields::{BYTE, CONTENT, EIGHT_BYTES, ENTRY};
use crate::native::varint;

/// What a serial type says, as tables indexed by its first byte.
pub(crate) mod serial {
    use super::*;

    pub(crate) const REAL: i64 = 7;
    pub(crate) const ZERO: i64 = 8;
    pub(crate) const BLOB: i64 = 12;

    #[repr(C)]
    pub(crate) struct Tables {
        pub(crate) length: [u8; 256],
        /// How far to shift the eight bytes at an integer's start.
        pub(crate) shift: [u8; 256],
        pub(crate) storage: [Storage; 256],
        /// The type of an integer, by the number of leading zeros in its magnitude.
        narrowest: [u8; 256],
    }

    pub(crate) static TABLES: Tables = {
        let mut tables =
            Tables { length: [0; 256], shift: [0; 256], storage: [Storage::Bytes; 256], narrowest: [0; 256] };
        let mut t = 0;
        while t < 128 {
            (tables.length[t], tables.storage[t]) = match t {
                0 => (0, Storage::Null),
                1..=4 => (t as u8, Storage::Integer),
                5 => (6, Storage::Integer),
                6 => (8, Storage::Integer),
                7 => (8, Storage::Real),
                8 | 9 => (0, Storage::Integer),
                10 | 11 => (0, Storage::Reserved),
                _ => ((t as u8 - 12) / 2, Storage::Bytes),
            };
            tables.shift[t] = tables.length[t].wrapping_mul(8).wrapping_neg() % 64;
            tables.narrowest[t] = match t {
                57.. => 1,
                49.. => 2,
                41.. => 3,
                33.. => 4,
                17.. => 5,
                _ => 6,
            };
            t += 1;
        }
        tables
    };

    #[inline]
    fn look_up<M: Machine>(table: usize, index: Word<M>) -> Word<M> {
        let m = M::default();
        m.load(m.address(&raw const TABLES) + index, ENTRY.shifted(table as i32))
    }

    #[inline]
    pub(crate) fn length<M: Machine>(serial_type: Word<M>) -> Word<M> {
        look_up(std::mem::offset_of!(Tables, length), serial_type)
    }

    #[inline]
    pub(crate) fn shift<M: Machine>(serial_type: Word<M>) -> Word<M> {
        look_up(std::mem::offset_of!(Tables, shift), serial_type)
    }

    #[inline]
    pub(crate) fn storage<M: Machine>(serial_type: Word<M>) -> Word<M> {
        look_up(std::mem::offset_of!(Tables, storage), serial_type)
    }

    /// The serial type that SQLite gives an integer.
    #[inline]
    pub(crate) fn of_integer<M: Machine>(value: Word<M>) -> Word<M> {
        let sized = look_up(std::mem::offset_of!(Tables, narrowest), (value ^ (value >> 63)).leading_zeros());
        value.below(2).select(value + ZERO, sized)
    }

    /// The integer of this type that starts at `at`.
    #[inline]
    pub(crate) fn integer<M: Machine>(serial_type: Word<M>, at: Word<M>) -> Word<M> {
        let stored = M::default().load(at, EIGHT_BYTES).swap_bytes() >> shift(serial_type);
        serial_type.lt(ZERO).select(stored, serial_type - ZERO)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Storage {
    Null,
    Integer,
    Real,
    /// A text or a blob.
    Bytes,
    Reserved,
}

/// A record that is wholly in memory.
#[derive(Clone, Copy)]
pub(crate) struct Record<M: Machine> {
    m: M,
    pub(crate) start: Word<M>,
    pub(crate) size: Word<M>,
}

/// One field of a record. Each way to read it guards that it is inside the record, and gives `None` if not.
#[derive(Clone, Copy)]
pub(crate) struct Slot<M: Machine> {
    record: Record<M>,
    /// Where its serial type is in the record.
    position: Word<M>,
    /// The first byte of its serial type.
    code: Word<M>,
    /// Where its value is in the record.
    offset: Word<M>,
}

impl<M: Machine> Record<M> {
    /// Beyond this column, finding each afresh costs more than SQLite's cache of offsets.
    pub(crate) const MAX_COLUMN: i32 = 47;

    #[inline]
    pub(crate) fn new(m: M, start: Word<M>, size: Word<M>) -> Self {
        Record { m, start, size }
    }

    #[inline]
    fn byte(self, at: i32) -> Word<M> {
        self.m.load(self.start, BYTE.shifted(at))
    }

    /// Guards on whether the header's size and the types before `column` take one byte each.
    #[inline]
    fn is_narrow(self, column: i32) -> bool {
        let mut high_bits = self.m.word(0);
        for at in (0..=column).step_by(8) {
            let mask = 0x8080_8080_8080_8080_u64 >> (8 * (7 - (column - at).min(7)));
            high_bits = high_bits | (self.m.load(self.start, EIGHT_BYTES.shifted(at)) & mask as i64);
        }
        self.m.branch(high_bits.eq(0))
    }

    /// Finds a field, unless the record is too short to have it.
    #[inline]
    pub(crate) fn slot(self, column: i32) -> Option<Slot<M>> {
        let m = self.m;
        if column > Self::MAX_COLUMN || !m.branch(self.byte(0).gt(i64::from(column) + 1)) {
            return None;
        }
        if self.is_narrow(column) {
            let offset = (1..=column).fold(self.byte(0), |offset, at| offset + serial::length(self.byte(at)));
            return Some(Slot {
                record: self,
                position: m.word(i64::from(column) + 1),
                code: self.byte(column + 1),
                offset,
            });
        }
        let (position, offset) = walk_header(m, self.start, self.size, m.word(column.into()));
        m.branch(position.ne(0)).then(|| Slot {
            record: self,
            position,
            code: m.load(self.start + position, BYTE),
            offset,
        })
    }

    /// The rowid at the end of an index's record.
    #[inline]
    pub(crate) fn trailing_rowid(self) -> Option<Word<M>> {
        let (m, header) = (self.m, self.byte(0));
        m.branch((header - 3).below(0x80 - 3)).then_some(())?;
        m.branch(header.le(self.size)).then_some(())?;
        let code = m.load(self.start + header, BYTE.shifted(-1));
        m.branch(serial::storage(code).eq(Storage::Integer as i64)).then_some(())?;
        let offset = self.size - serial::length(code);
        m.branch(header.le(offset)).then(|| serial::integer(code, self.start + offset))
    }
}

impl<M: Machine> Slot<M> {
    /// The storage class that it has now, with no guard.
    #[inline]
    pub(crate) fn peek(self) -> Storage {
        serial::TABLES.storage[self.code.peek() as usize]
    }

    /// Guards on the storage class.
    #[inline]
    pub(crate) fn storage(self) -> Storage {
        let (m, storage) = (self.record.m, self.peek());
        m.branch(match storage {
            Storage::Null => self.code.eq(0),
            Storage::Real => self.code.eq(serial::REAL),
            Storage::Bytes => self.code.ge(serial::BLOB),
            _ => serial::storage(self.code).eq(storage as i64),
        });
        storage
    }

    /// Guards on whether it is a number of either kind.
    #[inline]
    pub(crate) fn is_number(self) -> bool {
        self.record.m.branch((self.code - 1).below(9))
    }

    /// The address of a value of one-byte type, checked as SQLite checks it: the last must end with the record.
    #[inline]
    pub(crate) fn address(self) -> Option<Word<M>> {
        let Record { m, start, size } = self.record;
        let end = self.offset + serial::length(self.code);
        let is_last = m.branch(self.record.byte(0).eq(self.position + 1));
        m.branch(if is_last { end.eq(size) } else { end.le(size) }).then(|| start + self.offset)
    }

    #[inline]
    pub(crate) fn integer(self) -> Option<Word<M>> {
        Some(serial::integer(self.code, self.address()?))
    }

    /// A float. SQLite reads a stored NaN as NULL, which is left to it.
    #[inline]
    pub(crate) fn real(self) -> Option<Float<M>> {
        let m = self.record.m;
        let value = Float::from_bits(m.load(self.address()?, EIGHT_BYTES).swap_bytes());
        (!m.branch(value.is_nan())).then_some(value)
    }

    /// A number of either kind, as a float. A REAL column stores its whole numbers as integers.
    #[inline]
    pub(crate) fn number_as_real(self) -> Option<Float<M>> {
        let (m, at) = (self.record.m, self.address()?);
        let whole = serial::integer(self.code, at).to_float().to_bits();
        let value = Float::from_bits(self.code.eq(serial::REAL).select(m.load(at, EIGHT_BYTES).swap_bytes(), whole));
        (!m.branch(value.is_nan())).then_some(value)
    }

    /// A text or blob, and whether it is a text. Its type may take one byte or two.
    #[inline]
    pub(crate) fn bytes(self) -> Option<(Bytes<M>, bool)> {
        let Record { m, start, size } = self.record;
        let second = m.load(start + self.position, BYTE.shifted(1));
        m.branch((self.code & second).lt(0x80)).then_some(())?;
        let serial_type = self.code.lt(0x80).select(self.code, (self.code << 7) + second - 0x4000);
        let len = (serial_type - serial::BLOB).shr_unsigned(1);
        let header_left = self.record.byte(0) - self.position - self.code.shr_unsigned(7) - 1;
        // A type too small to be a text makes `len` huge.
        let end = self.offset + len;
        let is_last = m.branch(header_left.le(0));
        m.branch(if is_last { ((end ^ size) | header_left).eq(0) } else { end.below_or_eq(size) }).then_some(())?;
        Some((Bytes { start: start + self.offset, len }, m.branch(serial_type.has(1))))
    }
}

external! {
    /// Where a column's type and value are, in a header with types of any size. Zero if it is not there.
    fn walk_header(record: *const u8, size: u64, column: u64) -> (i64, i64) where Effects::PURE.reading(CONTENT) => {
        // SAFETY: the record is padded, and the walk stops at the end of its header, which is inside it.
        unsafe {
            let header = u64::from(*record);
            if header >= 0x80 || header > size {
                return (0, 0);
            }
            let (mut position, mut offset) = (1, header);
            for _ in 0..column {
                let code = *record.add(position as usize);
                if code < 0x80 {
                    (position, offset) = (position + 1, offset + u64::from(serial::TABLES.length[code as usize]));
                } else {
                    let (serial_type, next) = varint(record.add(position as usize));
                    position = next.offset_from(record) as u64;
                    offset += serial_type.wrapping_sub(serial::BLOB as u64) / 2;
                }
                if position >= header || offset > size {
                    return (0, 0);
                }
            }
            (position as i64, offset as i64)
        }
    }
}
