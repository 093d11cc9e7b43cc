//! Finding a key in a tree, and noticing the end of a range.

use sqpyte_tracer::{Classes, Effects, Machine, Word, external};

use super::compare::Order;
use super::scan::MOVES;
use crate::ffi::{SQLITE_CORRUPT, SQLITE_DONE, SQLITE_OK};
use crate::native::btree::{self, IndexKey};
use crate::native::text;
use crate::program::{Collation, CursorKind, Deferral, KeyField, Op};
use crate::run::{Flow, counter};
use crate::sys::*;
use crate::view::fields::{BYTE, BYTES, CURSORS, REGISTER, csr, vdbe};
use crate::view::{CONTENT, Cursor, Storage, Value, Vm};

/// `SeekRowid` and `NotExists`: moves table cursor P1 to the row whose key is in register P3, or else jumps to P2.
#[inline]
pub(crate) fn rowid<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (cursor, key) = (vm.cursor(op.p1), vm.register(op.p3));
    (cursor.info().kind == CursorKind::Table).then_some(())?;
    vm.require(key.is_integer())?;
    let missing = if op.p2 == 0 { (-SQLITE_CORRUPT).into() } else { counter(vm.program, pc, op.p2) };
    cursor.note_seek(OP_SeekRowid);
    cursor.will_move();
    let (found, no_index) = ((pc as i64 + 1).into(), vm.m.word(0));
    Some(Flow::Computed(seek_row(vm.m, cursor.address, key.number(), no_index, found, missing.into())))
}

/// Makes the seek that is pending on a table cursor, and goes on at `then`.
#[inline]
pub(super) fn catch_up<M: Machine>(vm: Vm<M>, cursor: i32, then: usize) -> Flow<M> {
    let (m, cursor) = (vm.m, vm.cursor(cursor));
    let mut index = m.word(0);
    if let Deferral::At(seek) = cursor.info().deferral {
        let entries = vm.cursor(vm.program.op(seek).p1);
        m.barrier(Effects::PURE.reading(Classes::of(&[entries.class()])));
        index = entries.address;
    }
    let (key, missing) = (cursor.get(csr::TARGET), i64::from(-SQLITE_CORRUPT).into());
    cursor.will_move();
    Flow::Computed(seek_row(m, cursor.address, key, index, (then as i64).into(), missing))
}

/// `FinishSeek`: makes any seek that is pending on cursor P1.
#[inline]
pub(crate) fn finish<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let cursor = vm.cursor(op.p1);
    if vm.m.branch(cursor.get(csr::DEFERRED).eq(0)) {
        return Some(Flow::Next);
    }
    vm.require(cursor.get(csr::NULL_ROW).eq(0))?;
    Some(catch_up(vm, op.p1, pc + 1))
}

/// Index cursor P1, and how it orders the P4 fields of a key.
#[inline]
fn index<M: Machine>(vm: Vm<M>, op: &Op) -> Option<(Cursor<M>, &'static [KeyField])> {
    let cursor = vm.cursor(op.p1);
    (cursor.info().kind == CursorKind::Index && op.int() > 0 && !vm.program.has_foreign_collation).then_some(())?;
    Some((cursor, vm.program.key(op.p1)?.get(..op.int() as usize)?))
}

/// Packs what a native search must know of its instruction into one constant.
#[inline]
fn describe<M: Machine>(op: &Op, fields: &[KeyField]) -> Word<M> {
    let is_plain =
        fields.iter().all(|field| field.collation == Collation::Binary && !field.descending && !field.big_null);
    (i64::from(op.code) | i64::from(is_plain) << 8 | (fields.len() as i64) << 16).into()
}

/// The opcode and the key that [`describe`] described.
#[inline]
unsafe fn described(cursor: *mut VdbeCursor, registers: *mut Mem, description: u64) -> (u8, IndexKey) {
    // SAFETY: the caller passes an index cursor, and the registers of a key.
    let key =
        unsafe { IndexKey::new((*cursor).pKeyInfo, registers, (description >> 16) as u16, description & 0x100 != 0) };
    (description as u8, key)
}

/// `SeekGE` and its kin: moves cursor P1 to the nearest entry in that relation to the key in the P4 registers from P3,
/// or else jumps to P2. A cursor that only wants equal keys then skips the test for the end of the range.
#[inline]
pub(crate) fn range<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (cursor, fields) = index(vm, op)?;
    let (key, missing) = (vm.register(op.p3).address(), counter(vm.program, pc, op.p2));
    cursor.note_seek(op.code);
    cursor.will_move();
    Some(Flow::Computed(seek_range(
        vm.m,
        cursor.address,
        key,
        describe(op, fields),
        (pc as i64 + 1).into(),
        missing.into(),
    )))
}

/// `Found`, `NotFound` and `NoConflict`: looks in cursor P1 for the key in the P4 registers from P3, and jumps to P2
/// accordingly. A key with a NULL in it conflicts with nothing.
#[inline]
pub(crate) fn find<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (cursor, fields) = index(vm, op)?;
    if op.code == OP_NoConflict {
        (0..op.int()).try_for_each(|i| vm.require(!vm.register(op.p3 + i).is_null()))?;
    }
    let (next, jump) = (pc as i64 + 1, counter(vm.program, pc, op.p2));
    let (found, missing) = if op.code == OP_Found { (jump, next) } else { (next, jump) };
    cursor.note_seek(op.code);
    cursor.will_move();
    let key = vm.register(op.p3).address();
    Some(Flow::Computed(seek_entry(vm.m, cursor.address, key, describe(op, fields), found.into(), missing.into())))
}

/// `IdxInsert`: adds the record in register P2, whose fields are also in the P4 registers from P3, to index cursor P1.
#[inline]
pub(crate) fn index_insert<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let ((cursor, fields), record) = (index(vm, op)?, vm.register(op.p2));
    (op.p5 & (OPFLAG_PREFORMAT | OPFLAG_SAVEPOSITION) == 0 && record.type_flags() == MEM_Blob).then_some(())?;
    if op.p5 & OPFLAG_NCHANGE != 0 {
        vm.set(vdbe::CHANGES, vm.get(vdbe::CHANGES) + 1);
    }
    let side = if op.p5 & OPFLAG_USESEEKRESULT != 0 { cursor.get(csr::SEEK_RESULT) } else { vm.m.word(0) };
    let (key, next) = (vm.register(op.p3).address(), (pc as i64 + 1).into());
    Some(Flow::Computed(insert_entry(vm.m, cursor.address, key, describe(op, fields), record.address(), side, next)))
}

/// `IdxGT` and its kin: jumps to P2 if cursor P1's entry is in that relation to the key in the P4 registers from P3.
#[inline]
pub(crate) fn past_end<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (m, (cursor, fields)) = (vm.m, index(vm, op)?);
    let record = cursor.record()?;
    let (forwards, backwards) = match op.code {
        OP_IdxGT => (OP_Gt, OP_Lt),
        OP_IdxGE => (OP_Ge, OP_Le),
        OP_IdxLT => (OP_Lt, OP_Gt),
        _ => (OP_Le, OP_Ge),
    };
    for (i, field) in (0..).zip(fields) {
        let slot = record.slot(i).filter(|_| !field.big_null)?;
        let stored = match slot.storage() {
            Storage::Null => Value::Null,
            Storage::Integer => Value::Integer(slot.integer()?),
            Storage::Real => Value::Real(slot.real()?),
            Storage::Bytes => {
                slot.bytes().map(|(bytes, is_text)| if is_text { Value::Text(bytes) } else { Value::Blob(bytes) })?
            }
            Storage::Reserved => return None,
        };
        let key = vm.register(op.p3 + i);
        // In a key, a REAL that is stored as an integer compares as one.
        let key = if key.type_flags() == MEM_IntReal { Value::Integer(key.number()) } else { key.value()? };
        let order = Order::of(m, stored, key, field.collation)?;
        if i + 1 == op.int() || m.branch(order.is(OP_Ne)) {
            let is_past = m.branch(order.is(if field.descending { backwards } else { forwards }));
            if !is_past {
                cursor.remember(record);
            }
            return Flow::jump_if(is_past, op.p2);
        }
    }
    None
}

/// `FilterAdd` adds the key in the P4 registers from P3 to the Bloom filter in register P1. `Filter` jumps to P2 if
/// the key has certainly not been added.
#[inline]
pub(crate) fn bloom_filter<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (m, filter) = (vm.m, vm.register(op.p1).bytes());
    let mut hash = m.word(0);
    for i in 0..op.int() {
        match vm.register(op.p3 + i).value()? {
            Value::Null => {}
            Value::Integer(integer) => hash = hash + integer,
            Value::Text(text) => hash = hash + hash_text(m, text.start, text.len),
            _ => return None,
        }
    }
    // The remainder of the hash as an unsigned number, from that of its half.
    let bits = filter.len << 3;
    let twice = ((hash.shr_unsigned(1) % bits) << 1) + (hash & 1);
    let bit = twice.lt(bits).select(twice, twice - bits);
    let (at, mask) = (filter.start + bit.shr_unsigned(3), m.word(1) << (bit & 7));
    if op.code == OP_Filter {
        return Flow::jump_if(!m.branch(m.load(at, BYTE).has(mask)), op.p2);
    }
    m.store(at, BYTE, m.load(at, BYTE) | mask);
    Some(Flow::Next)
}

const SEEKS_KEY: Effects = MOVES.reading(Classes::of(&[REGISTER, BYTES]));

external! {
    /// What a text adds to the hash in SQLite's Bloom filters: its length, and its first and last eight bytes.
    fn hash_text(start: *const u8, len: usize) -> u64 where Effects::PURE.reading(CONTENT) => {
        // SAFETY: they are the bytes of a value.
        let text = unsafe { text::bytes(start, len) };
        let ends = match (text.first_chunk(), text.last_chunk()) {
            (Some(&first), Some(&last)) => u64::from_le_bytes(first).wrapping_add(u64::from_le_bytes(last)),
            _ => text.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        ends.wrapping_add(len as u64)
    }

    fn seek_row(cursor: *mut VdbeCursor, key: i64, index: *mut VdbeCursor, found: i64, missing: i64) -> i64 where MOVES => {
        // SAFETY: it is an open cursor on a table.
        let cursor = unsafe { &mut *cursor };
        (cursor.movetoTarget, cursor.nullRow, cursor.deferredMoveto, cursor.cacheStatus) = (key, 0, 0, 0);
        // SAFETY: as above.
        match unsafe { btree::seek_rowid(cursor, key, index) } {
            Ok(side) => {
                cursor.seekResult = side;
                if side == 0 { found } else { missing }
            }
            Err(error) => (-error).into(),
        }
    }

    fn seek_entry(cursor: *mut VdbeCursor, key: *mut Mem, description: u64, found: i64, missing: i64) -> i64
    where SEEKS_KEY => {
        // SAFETY: it is an open cursor on an index, and a key for it.
        unsafe {
            let (_, mut key) = described(cursor, key, description);
            let side = match btree::seek_key((*cursor).pCursor, &mut key, 0) {
                Ok(side) => side,
                Err(error) => return (-error).into(),
            };
            let cursor = &mut *cursor;
            (cursor.seekResult, cursor.nullRow, cursor.deferredMoveto, cursor.cacheStatus) = (side, u8::from(side != 0), 0, 0);
            if side == 0 { found } else { missing }
        }
    }

    /// `side` is the result of a search that has been made for this key, or zero.
    fn insert_entry(cursor: *mut VdbeCursor, key: *mut Mem, description: u64, record: *const Mem, side: i32, next: i64) -> i64
    where SEEKS_KEY.writing(CURSORS.and(CONTENT)) => {
        // SAFETY: as above, and the cursor is for writing. The rest of the payload is unused.
        unsafe {
            let (tree, mut payload) = ((*cursor).pCursor, std::mem::zeroed::<BtreePayload>());
            (payload.pKey, payload.nKey) = ((*record).z, (*record).n.into());
            (payload.aMem, payload.nMem) = (key, (description >> 16) as u16);
            (*cursor).cacheStatus = 0;
            let side = if side == 0 { btree::seek_key(tree, &mut described(cursor, key, description).1, 0) } else { Ok(side) };
            match side.map_or_else(|error| error, |side| sqlite3BtreeInsert(tree, &payload, 0, side)) {
                SQLITE_OK => next,
                error => (-error).into(),
            }
        }
    }

    fn seek_range(cursor: *mut VdbeCursor, key: *mut Mem, description: u64, found: i64, missing: i64) -> i64
    where SEEKS_KEY => {
        // SAFETY: as above.
        unsafe {
            let (code, mut key) = described(cursor, key, description);
            let tree = (*cursor).pCursor;
            ((*cursor).nullRow, (*cursor).deferredMoveto, (*cursor).cacheStatus) = (0, 0, 0);
            // Equal entries count as greater or less, so that the search ends just outside them.
            let side = match btree::seek_key(tree, &mut key, if matches!(code, OP_SeekGE | OP_SeekLT) { 1 } else { -1 }) {
                Ok(side) => side,
                Err(error) => return (-error).into(),
            };
            let only_equal = u16::from((*tree).hints) & OPFLAG_SEEKEQ != 0;
            let result = match matches!(code, OP_SeekGE | OP_SeekGT) {
                _ if only_equal && !key.met_equal() => SQLITE_DONE,
                true if side < 0 => sqlite3BtreeNext(tree, 0),
                false if side > 0 => sqlite3BtreePrevious(tree, 0),
                _ if i64::from((*tree).eState) != CURSOR_VALID => SQLITE_DONE,
                _ => SQLITE_OK,
            };
            match result {
                SQLITE_OK => found + i64::from(only_equal),
                SQLITE_DONE => missing,
                error => (-error).into(),
            }
        }
    }
}
