//! Moving a cursor from one row to the next, in a tree or a sorter.

use sqpyte_tracer::{Classes, Effects, Machine, external};

use super::control::poll;
use crate::fallback;
use crate::ffi::{SQLITE_DONE, SQLITE_OK};
use crate::native::sorter::Sorter;
use crate::native::{btree, text};
use crate::program::{Collation, CursorKind, Op};
use crate::run::{Flow, counter};
use crate::sys::*;
use crate::view::fields::{INTERRUPT, csr, page, sorted, tree};
use crate::view::{Bytes, CLASSES, CONTENT, Vm};

/// A call that moves a cursor, whose own class the caller declares.
pub(super) const MOVES: Effects = Effects::PURE.writing(Classes::of(&[INTERRUPT]));

const CACHE_LINE: i64 = 64;

/// `Next` and `Prev`: moves cursor P1 on, and jumps to P2 unless it has run off the end.
#[inline]
pub(crate) fn advance<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (m, cursor, forwards) = (vm.m, vm.cursor(op.p1), op.code == OP_Next);
    cursor.require_tree()?;
    poll(vm)?;
    // Finding its place again after a write may call a collation.
    if !m.branch(cursor.get_tree(tree::STATE).eq(CURSOR_VALID)) {
        return None;
    }
    let here = cursor.get_tree(tree::CELL);
    let next = here + if forwards { 1 } else { -1 };
    if !(m.branch(cursor.get_page(page::LEAF).ne(0)) && m.branch(next.below(cursor.get_page(page::CELLS)))) {
        cursor.will_move();
        let (more, done) = (counter(vm.program, pc, op.p2), pc as i64 + 1);
        return Some(Flow::Computed(turn_page(m, cursor.address, forwards.into(), more.into(), done.into())));
    }
    if cursor.info().kind == CursorKind::Table {
        let ahead = cursor.cell_at(here) + cursor.get(csr::AHEAD);
        m.prefetch(ahead);
        m.prefetch(ahead + CACHE_LINE);
    }
    cursor.set_tree(tree::CELL, next);
    cursor.set_tree(tree::CELL_SIZE, 0);
    cursor.set_tree(tree::FLAGS, cursor.get_tree(tree::FLAGS) & !btree::POSITION_FLAGS);
    cursor.set(csr::NULL_ROW, 0);
    cursor.leave_row();
    Some(Flow::Jump(op.p2))
}

/// Opens sorter P1, and gives its work to our own sorter if its keys allow.
#[inline]
pub(crate) fn sorter_open<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let fields = vm.program.key(op.p1).filter(|_| vm.cursor(op.p1).info().kind == CursorKind::Sorter)?;
    fields.iter().all(|field| field.collation == Collation::Binary).then_some(())?;
    Some(Flow::Computed(open_sorter(vm.m, vm.vdbe, i64::from(op.p1).into())))
}

/// Guards that cursor P1 uses our own sorter.
#[inline]
fn own_sorter<M: Machine>(vm: Vm<M>, op: &Op) -> Option<crate::view::Cursor<M>> {
    let cursor = Some(vm.cursor(op.p1)).filter(|cursor| cursor.info().kind == CursorKind::Sorter)?;
    vm.require(cursor.host_sorter().ne(0)).map(|()| cursor)
}

/// Adds the record in register P2 to sorter P1.
#[inline]
pub(crate) fn sorter_insert<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (sorter, record) = (own_sorter(vm, op)?.host_sorter(), vm.register(op.p2));
    (record.type_flags() == MEM_Blob).then_some(())?;
    let Bytes { start, len } = record.bytes();
    Some(Flow::Computed(add_to_sorter(vm.m, sorter, start, len, (pc as i64 + 1).into())))
}

/// Moves sorter P1 on, and jumps to P2 unless it has run out.
#[inline]
pub(crate) fn sorter_next<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let cursor = own_sorter(vm, op)?;
    poll(vm)?;
    cursor.will_move();
    let (more, done) = (counter(vm.program, pc, op.p2), pc as i64 + 1);
    Some(Flow::Computed(next_in_sorter(vm.m, cursor.host_sorter(), more.into(), done.into())))
}

/// Makes register P2, which pseudo-cursor P3 reads, refer to the present record of sorter P1.
#[inline]
pub(crate) fn sorter_data<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let cursor = own_sorter(vm, op)?;
    let record = Bytes { start: cursor.get_sorter(sorted::RECORD), len: cursor.get_sorter(sorted::SIZE) };
    vm.output(op.p2)?.set_bytes(record, MEM_Blob | MEM_Ephem);
    vm.cursor(op.p3).invalidate();
    Some(Flow::Next)
}

/// The counter after a move that gave `result`.
#[inline]
fn outcome(result: i32, more: i64, done: i64) -> i64 {
    match result {
        SQLITE_OK => more,
        SQLITE_DONE => done,
        error => (-error).into(),
    }
}

external! {
    fn turn_page(cursor: *mut VdbeCursor, forwards: bool, more: i64, done: i64) -> i64 where MOVES => {
        // SAFETY: it is an open cursor on a tree.
        unsafe {
            let result = btree::turn(&mut *cursor, forwards);
            ((*cursor).cacheStatus, (*cursor).nullRow) = (0, u8::from(result != SQLITE_OK));
            outcome(result, more, done)
        }
    }

    fn open_sorter(vdbe: *mut Vdbe, number: usize) -> i64 where Effects::PURE.writing(CLASSES) => {
        // SAFETY: the statement is at a `SorterOpen` of this cursor.
        unsafe {
            let next = fallback::step_quietly(vdbe);
            if next >= 0 {
                Sorter::attach((*vdbe).db, (**(*vdbe).apCsr.add(number)).pCursor.cast());
            }
            next
        }
    }

    fn add_to_sorter(sorter: *mut Sorter, record: *const u8, size: usize, next: i64) -> i64
    where MOVES.reading(CONTENT) => {
        // SAFETY: it is our sorter, and the bytes of a record.
        unsafe { (*sorter).add(text::bytes(record, size)) }.map_or_else(|error| (-error).into(), |()| next)
    }

    fn next_in_sorter(sorter: *mut Sorter, more: i64, done: i64) -> i64 where MOVES.writing(CONTENT) => {
        // SAFETY: it is our sorter.
        unsafe { (*sorter).advance() }.map_or_else(|error| (-error).into(), |found| if found { more } else { done })
    }
}
