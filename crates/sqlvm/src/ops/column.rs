//! Reading the row under a cursor.

use sqpyte_tracer::Machine;

use super::seek;
use crate::program::{CursorKind, Deferral, Op, P4};
use crate::run::Flow;
use crate::sys::*;
use crate::view::fields::{csr, mem, op};
use crate::view::{Cursor, Record, Register, Slot, Storage, Vm};

/// How far a decoder may read past the end of a record.
pub(super) const PADDING: i64 = 8;

/// Where a column's value is.
enum Source<M: Machine> {
    /// In this field of a record, which may be that of a tree's cursor.
    Record(Record<M>, i32, Option<Cursor<M>>),
    NullRow,
    /// The table's cursor must first catch up with its index.
    Pending,
}

#[inline]
fn is_deferred<M: Machine>(vm: Vm<M>, cursor: Cursor<M>) -> bool {
    cursor.info().deferral != Deferral::Never && vm.m.branch(cursor.get(csr::DEFERRED).ne(0))
}

#[inline]
fn source<M: Machine>(vm: Vm<M>, number: i32, column: i32) -> Option<Source<M>> {
    let (m, mut cursor, mut column) = (vm.m, vm.cursor(number), column);
    if let CursorKind::Pseudo(register) = cursor.info().kind {
        // A placeholder for a cursor that was never opened has no register.
        vm.require(cursor.get(csr::SEEK_RESULT).ne(0))?;
        let register = vm.register(register);
        let bytes = register.bytes();
        let is_padded = m.branch(register.flags().has(MEM_Ephem))
            || m.branch((bytes.len + PADDING).le(register.get(mem::CAPACITY)));
        return is_padded.then(|| Source::Record(Record::new(m, bytes.start, bytes.len), column, None));
    }
    cursor.is_tree().then_some(())?;
    if let Some(record) = cursor.remembered() {
        return Some(Source::Record(record, column, None));
    }
    if m.branch(cursor.get(csr::NULL_ROW).ne(0)) {
        return Some(Source::NullRow);
    }
    if is_deferred(vm, cursor) {
        let Deferral::At(seek) = cursor.info().deferral else {
            return vm.require(cursor.get(csr::COLUMN_MAP).eq(0)).map(|()| Source::Pending);
        };
        // The index may have the column too.
        match vm.program.op(seek) {
            &Op { p1, p4: P4::Numbers(ref map), .. } if map[column as usize] != 0 => {
                (cursor, column) = (vm.cursor(p1), map[column as usize] as i32 - 1);
                cursor.is_tree().then_some(())?;
                vm.require(cursor.get(csr::NULL_ROW).eq(0))?;
            }
            _ => return Some(Source::Pending),
        }
    }
    Some(Source::Record(cursor.record()?, column, Some(cursor)))
}

/// Puts column P2 of cursor P1's row in register P3.
#[inline]
pub(crate) fn column<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    // Each column that varies doubles the traces that its loop needs.
    if vm.m.is_megamorphic() && vm.program.notes[pc].classes.get().count_ones() > 1 {
        return None;
    }
    let out = vm.output(op.p3)?;
    match source(vm, op.p1, op.p2)? {
        Source::NullRow => out.set_null(),
        Source::Pending => return Some(seek::catch_up(vm, op.p1, pc)),
        Source::Record(record, column, cursor) => {
            decode(vm, pc, record.slot(column)?, out)?;
            if let Some(cursor) = cursor {
                cursor.remember(record);
            }
        }
    }
    Some(Flow::Next)
}

#[inline]
fn decode<M: Machine>(vm: Vm<M>, pc: usize, slot: Slot<M>, out: Register<M>) -> Option<()> {
    // A REAL column stores its whole numbers as integers. Converting them here saves a guard on which it is.
    let next = vm.program.op(pc + 1);
    let is_real = next.code == OP_RealAffinity && next.p1 == vm.program.op(pc).p3;
    let met = if is_real && slot.peek() == Storage::Integer { Storage::Real } else { slot.peek() };
    vm.program.notes[pc].classes.update(|classes| classes | 1 << met as u8);

    if is_real && slot.is_number() {
        out.set_real(slot.number_as_real()?);
        return Some(());
    }
    match slot.storage() {
        Storage::Null => slot.address().map(|_| out.set_null())?,
        Storage::Integer => out.set_integer(slot.integer()?),
        Storage::Real => out.set_real(slot.real()?),
        Storage::Bytes => {
            let (bytes, is_text) = slot.bytes()?;
            let flags = if is_text { MEM_Str } else { MEM_Blob };
            if vm.program.borrows(pc) && vm.m.branch(vm.db().has_ample_length()) {
                out.borrow(bytes, flags, vm.load_operand(0, op::P1));
            } else {
                out.try_copy(bytes, flags)?;
            }
        }
        Storage::Reserved => return None,
    }
    Some(())
}

/// Puts the key of table cursor P1's row in register P2.
#[inline]
pub(crate) fn rowid<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (cursor, out) = (vm.cursor(op.p1), vm.output(op.p2)?);
    (cursor.info().kind == CursorKind::Table).then_some(())?;
    if vm.m.branch(cursor.get(csr::NULL_ROW).ne(0)) {
        out.set_null();
    } else {
        out.set_integer(if is_deferred(vm, cursor) { cursor.get(csr::TARGET) } else { cursor.rowid()? });
    }
    Some(Flow::Next)
}

/// `IdxRowid` puts the rowid in index cursor P1's entry in register P2. `DeferredSeek` notes that table cursor P3 must
/// move to that row before anything that the index lacks is read.
#[inline]
pub(crate) fn index_rowid<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let index = vm.cursor(op.p1);
    (index.info().kind == CursorKind::Index).then_some(())?;
    vm.require(index.get(csr::NULL_ROW).eq(0))?;
    let rowid = index.record()?.trailing_rowid()?;
    if op.code == OP_IdxRowid {
        vm.output(op.p2)?.set_integer(rowid);
        return Some(Flow::Next);
    }
    let table = vm.cursor(op.p3);
    table.set(csr::NULL_ROW, 0);
    table.set(csr::TARGET, rowid);
    table.set(csr::DEFERRED, 1);
    table.set(csr::COLUMN_MAP, if op.p4 == P4::Opaque { vm.m.word(0) } else { vm.load_operand(pc, op::P4) });
    table.set(csr::INDEX, index.address);
    table.invalidate();
    Some(Flow::Next)
}

/// If cursor P1 is on a row of NULLs, sets register P3, if there is one, to NULL and jumps to P2.
#[inline]
pub(crate) fn if_null_row<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let cursor = vm.cursor(op.p1);
    let is_null = vm.m.branch(cursor.address.ne(0)) && vm.m.branch(cursor.get(csr::NULL_ROW).ne(0));
    if is_null && op.p3 > 0 {
        vm.output(op.p3)?.set_null();
    }
    Flow::jump_if(is_null, op.p2)
}

/// Puts the next number of cursor P1's sequence in register P2.
#[inline]
pub(crate) fn sequence<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let cursor = vm.cursor(op.p1);
    vm.output(op.p2)?.set_integer(cursor.get(csr::SEQUENCE));
    cursor.set(csr::SEQUENCE, cursor.get(csr::SEQUENCE) + 1);
    Some(Flow::Next)
}
