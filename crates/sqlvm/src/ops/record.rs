//! Making a row and inserting it.

use smallvec::SmallVec;
use sqpyte_tracer::{Classes, Effects, Float, Machine, Word, external, short};

use super::arithmetic::parse_integer;
use super::column::PADDING;
use crate::ffi::SQLITE_OK;
use crate::native::btree;
use crate::program::{CursorKind, Op};
use crate::run::Flow;
use crate::statement::State;
use crate::sys::*;
use crate::view::fields::{BYTE, BYTES, CURSORS, EIGHT_BYTES, INTERRUPT, ROWIDS, TWO_BYTES, csr, db, vdbe};
use crate::view::{Bytes, CONTENT, Register, Value, Vm, serial};

/// With no more fields than this, the size of a header fits in its first byte.
const MAX_FIELDS: i32 = 63;
/// The serial type of anything shorter fits in two bytes.
const MAX_BYTES: i64 = 8000;
/// A REAL column stores whole numbers of this magnitude and less as integers, in at most six bytes.
const SIX_BYTES: i64 = 1 << 47;
/// From this file format on, 0 and 1 take no bytes.
const COMPACT_FORMAT: i64 = 4;

/// A value after affinity, and the number and flags that its register must be given, if they change.
#[derive(Clone, Copy)]
struct Converted<M: Machine> {
    value: Stored<M>,
    update: Option<(Word<M>, Word<M>)>,
}

/// A value as a record holds it.
#[derive(Clone, Copy)]
enum Stored<M: Machine> {
    Null,
    /// Its serial type, and its bits.
    Number(Word<M>, Word<M>),
    /// With 1 for a text.
    Bytes(Bytes<M>, i64),
}

#[inline]
fn integer<M: Machine>(value: Word<M>) -> Stored<M> {
    Stored::Number(serial::of_integer(value), value)
}

/// Whether a float is a whole number that fits in six bytes, and is not minus zero.
#[inline]
fn is_small_and_whole<M: Machine>(real: Float<M>) -> sqpyte_tracer::Bool<M> {
    let whole = real.truncate();
    whole.to_float().to_bits().eq(real.to_bits()) & (whole + SIX_BYTES).below(2 * SIX_BYTES)
}

/// Works out what a column's affinity does to a register on its way into a record. Guards only.
#[inline]
fn convert<M: Machine>(vm: Vm<M>, register: Register<M>, affinity: u8) -> Option<Converted<M>> {
    let (m, number, flags) = (vm.m, register.number(), register.type_flags());
    let unchanged = |value| Some(Converted { value, update: None });
    let changed = |value, number, flags| {
        vm.require(register.is_plain()).map(|()| Converted { value, update: Some((number, flags)) })
    };
    let is_small = || vm.require((number + SIX_BYTES).below(2 * SIX_BYTES));
    match (flags, affinity) {
        (MEM_Null, _) => unchanged(Stored::Null),
        (MEM_Blob, _) => unchanged(Stored::Bytes(register.bytes(), 0)),
        (MEM_Str, ..SQLITE_AFF_NUMERIC) => unchanged(Stored::Bytes(register.bytes(), 1)),
        (_, SQLITE_AFF_TEXT) => None,
        (MEM_Str, _) => {
            let parsed = parse_integer(vm, register.bytes())?;
            changed(integer(parsed), parsed, if affinity == SQLITE_AFF_REAL { MEM_IntReal } else { MEM_Int }.into())
        }
        (MEM_Int, SQLITE_AFF_REAL) => is_small().and_then(|()| changed(integer(number), number, MEM_IntReal.into())),
        (MEM_Int, _) => unchanged(integer(number)),
        (MEM_IntReal, SQLITE_AFF_NUMERIC | SQLITE_AFF_INTEGER) => changed(integer(number), number, MEM_Int.into()),
        (MEM_IntReal, _) => is_small().and_then(|()| unchanged(integer(number))),
        (MEM_Real, SQLITE_AFF_REAL) => {
            let real = Float::from_bits(number);
            let (is_whole, whole) = (is_small_and_whole(real), real.truncate());
            let bits = is_whole.select(whole, number);
            let stored = Stored::Number(is_whole.select(serial::of_integer(whole), serial::REAL), bits);
            changed(stored, bits, is_whole.select(MEM_IntReal, MEM_Real))
        }
        (MEM_Real, SQLITE_AFF_NUMERIC | SQLITE_AFF_INTEGER) => {
            let real = Float::from_bits(number);
            if m.branch(is_small_and_whole(real)) {
                return changed(integer(real.truncate()), real.truncate(), MEM_Int.into());
            }
            vm.require(real.abs().lt(SIX_BYTES as f64))?;
            unchanged(Stored::Number(serial::REAL.into(), number))
        }
        (MEM_Real, _) => unchanged(Stored::Number(serial::REAL.into(), number)),
        _ => None,
    }
}

type Row<M> = SmallVec<[Converted<M>; 16]>;

/// Converts the P2 registers from P1 by the affinities in P4.
#[inline]
fn convert_all<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Row<M>> {
    (op.p2 <= MAX_FIELDS && !vm.m.keeps_failing()).then_some(())?;
    let affinity = |i: i32| op.text().and_then(|text| text.get(i as usize)).copied().unwrap_or(SQLITE_AFF_BLOB);
    let mut row = Row::new();
    for i in 0..op.p2 {
        row.push(convert(vm, vm.register(op.p1 + i), affinity(i))?);
    }
    Some(row)
}

#[inline]
fn update_registers<M: Machine>(vm: Vm<M>, op: &Op, row: &Row<M>) {
    for (number, converted) in (op.p1..).zip(row) {
        if let Some((bits, flags)) = converted.update {
            vm.register(number).set_number(bits);
            vm.register(number).set_flags(flags);
        }
    }
}

/// Applies the affinities in P4 to the P2 registers from P1.
#[inline]
pub(crate) fn affinity<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    // Unless P5 says that they are bound for a record, a REAL's whole numbers must become floats.
    let affinities = op.text().filter(|text| op.p5 != 0 || !text.contains(&SQLITE_AFF_REAL))?;
    (affinities.len() == op.p2 as usize).then_some(())?;
    update_registers(vm, op, &convert_all(vm, op)?);
    Some(Flow::Next)
}

/// Puts a record of the P2 registers from P1, with the affinities in P4, in register P3.
#[inline]
pub(crate) fn make_record<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (m, out, row) = (vm.m, vm.output(op.p3)?, convert_all(vm, op)?);
    vm.require(vm.get(vdbe::FILE_FORMAT).ge(COMPACT_FORMAT))?;
    let bytes_type = |bytes: Bytes<M>, is_text| (bytes.len << 1) + (serial::BLOB + is_text);
    let (mut header, mut body) = (m.word(i64::from(op.p2) + 1), m.word(0));
    for converted in &row {
        match converted.value {
            Stored::Null => {}
            Stored::Number(serial_type, _) => body = body + serial::length(serial_type),
            Stored::Bytes(bytes, is_text) => {
                vm.require(bytes.len.lt(MAX_BYTES))?;
                (header, body) = (header + bytes_type(bytes, is_text).ge(0x80).word(), body + bytes.len);
            }
        }
    }
    let size = header + body;
    vm.require(vm.db().has_ample_length())?;
    let record = out.reserve(size + PADDING)?;

    // Each store may spill over into what follows, which is written later.
    m.store(record, BYTE, header);
    let mut at = record + 1;
    for converted in &row {
        match converted.value {
            Stored::Null => m.store(at, BYTE, 0),
            Stored::Number(serial_type, _) => m.store(at, BYTE, serial_type),
            Stored::Bytes(bytes, is_text) => {
                let serial_type = bytes_type(bytes, is_text);
                let (is_long, two_bytes) =
                    (serial_type.ge(0x80), serial_type.shr_unsigned(7) | 0x80 | (serial_type & 0x7f) << 8);
                m.store(at, TWO_BYTES, is_long.select(two_bytes, serial_type));
                at = at + is_long.word();
            }
        }
        at = at + 1;
    }
    for converted in &row {
        match converted.value {
            Stored::Null => {}
            Stored::Number(serial_type, bits) => {
                m.store(at, EIGHT_BYTES, (bits << serial::shift(serial_type)).swap_bytes());
                at = at + serial::length(serial_type);
            }
            Stored::Bytes(bytes, _) => {
                copy_bytes(m, at, bytes.start, bytes.len);
                at = at + bytes.len;
            }
        }
    }
    update_registers(vm, op, &row);
    out.set_bytes(Bytes { start: record, len: size }, MEM_Blob);
    Some(Flow::Next)
}

/// Puts a key that is one more than the largest in table cursor P1 in register P2.
#[inline]
pub(crate) fn new_rowid<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    // With AUTOINCREMENT, keys are never chosen at random: the statement fails instead, and so does not park.
    (op.p3 == 0).then_some(())?;
    let (cursor, out) = (vm.cursor(op.p1), vm.output(op.p2)?);
    cursor.will_move();
    let rowid = next_rowid(vm.m, vm.activation, cursor.tree())?;
    out.set_integer(rowid);
    cursor.set(csr::DEFERRED, 0);
    cursor.set(csr::SEEK_RESULT, 0);
    cursor.invalidate();
    Some(Flow::Next)
}

/// Writes the record in register P2 to table cursor P1, under the key in register P3.
#[inline]
pub(crate) fn insert<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (m, cursor, key) = (vm.m, vm.cursor(op.p1), vm.register(op.p3).number());
    (cursor.info().kind == CursorKind::Table && op.p5 & OPFLAG_PREFORMAT == 0).then_some(())?;
    let Value::Blob(record) = vm.register(op.p2).value()? else { return None };
    vm.require(vm.db().get(db::UPDATE_HOOK).eq(0))?;
    if op.p5 & OPFLAG_NCHANGE != 0 {
        vm.set(vdbe::CHANGES, vm.get(vdbe::CHANGES) + 1);
        if op.p5 & OPFLAG_LASTROWID != 0 {
            vm.db().set(db::LAST_ROWID, key);
        }
    }
    vm.set(vdbe::WRITE_EPOCH, (vm.get(vdbe::WRITE_EPOCH) + 1) & 0xffff_ffff);
    let (flags, next) = (i64::from(op.p5).into(), (pc as i64 + 1).into());
    Some(Flow::Computed(insert_row(m, cursor.address, key, record.start, record.len, flags, next)))
}

external! {
    fn copy_bytes(to: *mut u8, from: *const u8, len: usize) where Effects::PURE.writing(CONTENT) => {
        // SAFETY: the record has room for the value, which is elsewhere.
        unsafe { short::copy(to, from, len) }
    }

    /// Moves to the last row, which is harmless to repeat. It refuses if that fails, or if keys must be chosen at random.
    fn next_rowid(state: *mut State, tree: *mut BtCursor) -> Option<i64> where Effects::PURE.writing(Classes::of(&[ROWIDS])) => {
        let mut is_empty = 0;
        // SAFETY: it is a running statement, and its open cursor on a table.
        unsafe {
            if (*state).random_rowids != 0 || sqlite3BtreeLast(tree, &mut is_empty) != SQLITE_OK {
                return None;
            }
            let next = if is_empty != 0 { Some(1) } else { sqlite3BtreeIntegerKey(tree).checked_add(1) };
            (*state).random_rowids = next.is_none().into();
            next
        }
    }

    fn insert_row(cursor: *mut VdbeCursor, key: i64, record: *const u8, size: i32, flags: u32, next: i64) -> i64
    where Effects::PURE.writing(CURSORS.and(Classes::of(&[BYTES, INTERRUPT]))) => {
        // SAFETY: it is an open cursor for writing a table. The rest of the payload is unused.
        unsafe {
            let mut payload: BtreePayload = std::mem::zeroed();
            (payload.nKey, payload.pData, payload.nData) = (key, record, size);
            let (cursor, flags) = (&mut *cursor, flags as u16);
            let side = if flags & OPFLAG_USESEEKRESULT != 0 { cursor.seekResult } else { 0 };
            (cursor.deferredMoveto, cursor.cacheStatus) = (0, 0);
            // With the old cell parsed, SQLite overwrites it in place, and leaves alone a page that would not change.
            if flags & OPFLAG_ISUPDATE != 0 {
                btree::parse_cell(cursor.pCursor);
            }
            match sqlite3BtreeInsert(cursor.pCursor, &payload, (flags & (OPFLAG_APPEND | OPFLAG_SAVEPOSITION)).into(), side) {
                SQLITE_OK => next,
                error => (-error).into(),
            }
        }
    }
}
