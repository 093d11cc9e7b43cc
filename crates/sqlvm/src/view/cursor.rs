//! A cursor: SQLite's `VdbeCursor`, the B-tree cursor under it, and the page and cell that it is on.
//!
//! Only the place and size of the present record are remembered. Each instruction parses its header afresh, and the
//! optimiser shares that work between those that read the same row.

use sqpyte_tracer::{Class, Classes, Effects, Machine, Word, external};

use super::fields::{self, BYTE, CONTENT, CursorField, EIGHT_BYTES, TWO_BYTES, csr, open, page, tree, vdbe};
use super::{Record, Vm, alias_set};
use crate::native::varint;
use crate::program::{CursorInfo, CursorKind};
use crate::sys::*;

/// The bit of each byte that says that a varint goes on.
const MORE: i64 = 0x8080_8080_8080_8080_u64 as i64;

/// The cache status of a cursor whose record we have located. SQLite's own are odd, so to its C this one is stale, and
/// whatever moves the cursor clears it.
const LOCATED: i64 = 2;

#[derive(Clone, Copy)]
pub(crate) struct Cursor<M: Machine> {
    vm: Vm<M>,
    number: i32,
    /// Zero if it is not open.
    pub(crate) address: Word<M>,
}

impl<M: Machine> Cursor<M> {
    #[inline]
    pub(super) fn new(vm: Vm<M>, number: i32) -> Self {
        let array = vm.m.load(vm.vdbe, vdbe::CURSORS);
        Cursor { vm, number, address: vm.m.load(array, vm.own(fields::CURSOR).shifted(number * 8)) }
    }

    #[inline]
    pub(crate) fn info(self) -> CursorInfo {
        self.vm.program.cursors[self.number as usize]
    }

    #[inline]
    pub(crate) fn is_tree(self) -> bool {
        matches!(self.info().kind, CursorKind::Table | CursorKind::Index)
    }

    /// Guards that it is on a B-tree, and is not the placeholder that `NullRow` makes of a cursor that is not open.
    #[inline]
    pub(crate) fn require_tree(self) -> Option<()> {
        self.is_tree().then_some(())?;
        if self.info().may_be_placeholder { self.vm.require(self.get(csr::TYPE).eq(CURTYPE_BTREE)) } else { Some(()) }
    }

    /// The class of all its changing state.
    #[inline]
    pub(crate) fn class(self) -> Class {
        if M::RECORDING { fields::cursor_class(self.vm.program.id, self.number) } else { Class(0) }
    }

    /// Says that the coming call moves this cursor, and no other.
    #[inline]
    pub(crate) fn will_move(self) {
        self.vm.m.barrier(Effects::PURE.writing(Classes::of(&[self.class()])));
    }

    #[inline]
    fn load(self, base: Word<M>, field: CursorField, part: u32) -> Word<M> {
        self.vm.m.load(base, field.in_class(self.class()).in_alias_set(self.alias_set(part)))
    }

    #[inline]
    fn alias_set(self, part: u32) -> u32 {
        if M::RECORDING { alias_set(Some(self.vm.program), self.number as u32 * 3 + part) } else { 0 }
    }

    #[inline]
    pub(crate) fn get(self, field: CursorField) -> Word<M> {
        self.load(self.address, field, 0)
    }

    #[inline]
    pub(crate) fn set(self, field: CursorField, value: impl Into<Word<M>>) {
        self.vm.m.store(self.address, field.in_class(self.class()).in_alias_set(self.alias_set(0)), value);
    }

    /// The B-tree cursor, or the sorter.
    #[inline]
    pub(crate) fn tree(self) -> Word<M> {
        self.vm.m.load(self.address, open::TREE)
    }

    #[inline]
    pub(crate) fn get_tree(self, field: CursorField) -> Word<M> {
        self.load(self.tree(), field, 1)
    }

    #[inline]
    pub(crate) fn set_tree(self, field: CursorField, value: impl Into<Word<M>>) {
        self.vm.m.store(self.tree(), field.in_class(self.class()).in_alias_set(self.alias_set(1)), value);
    }

    #[inline]
    pub(crate) fn get_page(self, field: CursorField) -> Word<M> {
        self.load(self.get_tree(tree::PAGE), field, 2)
    }

    /// The address of our own sorter, or zero if the cursor uses SQLite's.
    #[inline]
    pub(crate) fn host_sorter(self) -> Word<M> {
        self.vm.m.load(self.tree(), fields::sorter::HOST)
    }

    #[inline]
    pub(crate) fn get_sorter(self, field: CursorField) -> Word<M> {
        self.load(self.host_sorter(), field, 1)
    }

    /// Forgets what we or C have cached of the row.
    #[inline]
    pub(crate) fn invalidate(self) {
        self.set(csr::CACHE, 0);
    }

    /// As `invalidate`, and spares a loop from carrying the old row's place round with it.
    #[inline]
    pub(crate) fn leave_row(self) {
        [csr::CACHE, csr::ROW, csr::ROW_SIZE].into_iter().for_each(|field| self.set(field, 0));
    }

    /// Keeps the result of [`record`](Self::record), for other traces. An effect.
    #[inline]
    pub(crate) fn remember(self, record: Record<M>) {
        self.set(csr::ROW, record.start);
        self.set(csr::ROW_SIZE, record.size);
        self.set(csr::CACHE, LOCATED);
    }

    /// The record that was remembered, unless the cursor has moved or been displaced since.
    #[inline]
    pub(crate) fn remembered(self) -> Option<Record<M>> {
        self.vm.require(self.get(csr::CACHE).eq(LOCATED))?;
        self.require_valid()?;
        Some(Record::new(self.vm.m, self.get(csr::ROW), self.get(csr::ROW_SIZE)))
    }

    /// Notes, for SQLite's assertions, which instruction last positioned it.
    #[inline]
    pub(crate) fn note_seek(self, _opcode: u8) {
        #[cfg(feature = "sqlite-debug")]
        self.set(fields::seek::OPCODE, i64::from(_opcode));
    }

    /// Guards that the B-tree cursor is on an entry, and that no write has displaced it.
    #[inline]
    pub(crate) fn require_valid(self) -> Option<()> {
        self.vm.require(self.get_tree(tree::STATE).eq(CURSOR_VALID))
    }

    /// The address of a cell of the present page, after its child pointer. It is inside the page, whatever the page says.
    #[inline]
    pub(crate) fn cell_at(self, index: Word<M>) -> Word<M> {
        let pointer = self.vm.m.load(self.get_page(page::POINTERS) + (index << 1), TWO_BYTES);
        self.get_page(page::CONTENT) + (pointer.swap_bytes().shr_unsigned(48) & self.get_page(page::MASK))
    }

    /// The present cell, and its first eight bytes. SQLite pads every page, so that such a load cannot fault.
    #[inline]
    fn cell(self) -> Option<(Word<M>, Word<M>)> {
        self.require_valid()?;
        if self.info().kind == CursorKind::Table {
            self.vm.require(self.get_page(page::LEAF).ne(0))?;
        }
        let cell = self.cell_at(self.get_tree(tree::CELL));
        let head = self.vm.m.load(cell, EIGHT_BYTES);
        // The payload's size takes one or two bytes.
        self.vm.require((head & 0x8080).ne(0x8080))?;
        Some((cell, head))
    }

    /// The position of the top bit of the rowid's last byte, if that is in `head`.
    #[inline]
    fn rowid_end(self, head: Word<M>) -> Option<Word<M>> {
        let ends = !head & MORE;
        let after_size = ends & (ends - 1);
        self.vm.m.branch(after_size.ne(0)).then(|| after_size.trailing_zeros())
    }

    /// The record in the present cell, if all of it is in the page.
    #[inline]
    pub(crate) fn record(self) -> Option<Record<M>> {
        self.remembered().or_else(|| self.locate())
    }

    #[inline]
    fn locate(self) -> Option<Record<M>> {
        let m = self.vm.m;
        let (cell, head) = self.cell()?;
        let first = m.load(cell, BYTE);
        let size = first.lt(0x80).select(first, (first & 0x7f) << 7 | m.load(cell, BYTE.shifted(1)));
        let start = match self.info().kind {
            CursorKind::Table => match self.rowid_end(head) {
                Some(end) => cell + end.shr_unsigned(3) + 1,
                None => long_rowid(m, cell).1,
            },
            _ => cell + first.shr_unsigned(7) + 1,
        };
        self.vm.require(size.le(self.get_page(page::MAX_LOCAL)))?;
        self.vm.require((start + size).below_or_eq(self.get_page(page::END)))?;
        Some(Record::new(m, start, size))
    }

    /// The key of a table's present cell.
    #[inline]
    pub(crate) fn rowid(self) -> Option<Word<M>> {
        let (cell, head) = self.cell()?;
        let Some(end) = self.rowid_end(head) else { return Some(long_rowid(self.vm.m, cell).0) };
        // Drop the size, line the bytes up on the right, and close the gaps between their seven-bit groups.
        let size_bits = (head & 0x80).shr_unsigned(4) + 8;
        let groups = (head.swap_bytes() << size_bits).shr_unsigned(size_bits + 63 - end);
        let pairs = (groups & 0x007f_007f_007f_007f) | (groups & 0x7f00_7f00_7f00_7f00).shr_unsigned(1);
        let quads = (pairs & 0x0000_3fff_0000_3fff) | (pairs & 0x3fff_0000_3fff_0000).shr_unsigned(2);
        Some((quads & 0x0fff_ffff) | (quads.shr_unsigned(32) << 28))
    }
}

external! {
    /// The rowid of a table's cell, and the address of its payload.
    fn long_rowid(cell: *const u8) -> (i64, i64) where Effects::PURE.reading(CONTENT) => {
        // SAFETY: the cell is in a padded page.
        let (rowid, payload) = unsafe { varint(varint(cell).1) };
        (rowid as i64, payload as i64)
    }
}
