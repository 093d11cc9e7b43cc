//! What a seek looks for, and how that compares with a cell.

use std::cmp::Ordering;
use std::ffi::c_int;

use super::page::Page;
use crate::native::{stored_integer, text, varint};
use crate::sys::*;
use crate::view::Storage;
use crate::view::serial::TABLES;

pub(super) trait Key {
    /// Whether interior pages hold entries, and not just copies of their children's last keys.
    const INTERIOR_ENTRIES: bool;
    /// The integer that a cell starts with, if it does.
    fn number_in(page: Page, index: usize) -> Option<i64>;
    /// The integer that the key starts with, if it does and the tree ascends.
    fn number(&self) -> Option<i64>;
    /// Orders a cell against the key, and may give its number. `None` leaves the search to SQLite.
    fn compare(&mut self, page: Page, index: usize) -> Option<(Ordering, Option<i64>)>;
    /// The order alone.
    #[inline(always)]
    fn order(&mut self, page: Page, index: usize) -> Option<Ordering> {
        self.compare(page, index).map(|(order, _)| order)
    }
}

pub(super) struct Rowid(pub(super) i64);

impl Key for Rowid {
    const INTERIOR_ENTRIES: bool = false;

    #[inline(always)]
    fn number_in(page: Page, index: usize) -> Option<i64> {
        let mut cell = page.cell(index);
        // SAFETY: the cell is in a padded page.
        unsafe {
            if page.is_leaf {
                (cell.cast::<u16>().read_unaligned() & 0x8080 != 0x8080).then_some(())?;
                cell = cell.add(1 + usize::from(*cell >> 7));
            }
            Some(varint(cell).0 as i64)
        }
    }

    #[inline]
    fn number(&self) -> Option<i64> {
        Some(self.0)
    }

    #[inline(always)]
    fn compare(&mut self, page: Page, index: usize) -> Option<(Ordering, Option<i64>)> {
        Self::number_in(page, index).map(|rowid| (rowid.cmp(&self.0), Some(rowid)))
    }
}

/// The record of an index's cell and its size, if all of it is in the page.
#[inline(always)]
fn record(page: Page, index: usize) -> Option<(*const u8, usize)> {
    // SAFETY: the cell is in a padded page.
    let (size, record) = unsafe { varint(page.cell(index)) };
    (size <= page.max_local && record.wrapping_add(size as usize) <= page.end).then_some((record, size as usize))
}

/// The rowid at the end of an index's cell, or some other number if the cell is unusual.
#[inline]
pub(super) fn likely_rowid(page: Page, index: usize) -> Option<i64> {
    let (record, size) = record(page, index)?;
    // SAFETY: the record is in a padded page, and each offset is checked to be in the record.
    unsafe {
        let code = *record.add(Some(usize::from(*record).checked_sub(1)?).filter(|&last| last < size)?);
        let start = size.checked_sub(TABLES.length[code as usize].into())?;
        Some(stored_integer(code, record.add(start)))
    }
}

/// The start of a text, as numbers. Texts whose prefixes differ are in the same order as those.
struct Prefix {
    /// Eight bytes each, padded with zeros.
    words: [u64; 4],
    /// That of the whole text.
    len: usize,
}

impl Prefix {
    #[inline]
    fn of(text: &[u8]) -> Prefix {
        let mut words = [0; 4];
        for (word, chunk) in words.iter_mut().zip(text.chunks(8)) {
            *word = match (chunk.first_chunk(), text.last_chunk()) {
                (Some(&whole), _) => u64::from_be_bytes(whole),
                (None, Some(&end)) => u64::from_be_bytes(end) << (64 - 8 * chunk.len()),
                (None, None) => {
                    chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)) << (64 - 8 * chunk.len())
                }
            };
        }
        Prefix { words, len: text.len() }
    }

    /// Orders an index's cell against it, if that starts with a text which it can tell apart.
    #[inline(always)]
    fn compare(&self, page: Page, index: usize) -> Option<Ordering> {
        let (record, size) = record(page, index)?;
        // SAFETY: the record is in a padded page, and its first value is checked to be in the record.
        unsafe {
            let (header, (serial_type, _)) = (usize::from(*record), varint(record.add(1)));
            let len = (serial_type.checked_sub(13).filter(|twice| twice & 1 == 0)? / 2) as usize;
            ((2..0x80).contains(&header) && header + len <= size).then_some(())?;
            for (at, &wanted) in (0..).step_by(8).zip(&self.words) {
                let past_end = u64::MAX.checked_shr(8 * (len - at).min(8) as u32).unwrap_or(0);
                let found = u64::from_be(record.add(header + at).cast::<u64>().read_unaligned()) & !past_end;
                if found != wanted {
                    return Some(found.cmp(&wanted));
                } else if len.min(self.len) <= at + 8 {
                    return (len != self.len).then(|| len.cmp(&self.len));
                }
            }
            None
        }
    }
}

/// A key for an index, in registers.
pub(crate) struct IndexKey {
    pub(super) record: UnpackedRecord,
    /// Whether its fields ascend, with NULL first, and compare as bytes.
    is_plain: bool,
    number: Option<i64>,
    /// The start of the text that it starts with, if it does and is plain.
    prefix: Option<Prefix>,
}

impl IndexKey {
    /// # Safety
    /// The pointers must be valid while the key is used, it must have a field, and no collation may run guest code.
    #[inline]
    pub(crate) unsafe fn new(order: *mut KeyInfo, registers: *mut Mem, count: u16, is_plain: bool) -> IndexKey {
        // SAFETY: a record holds only numbers and pointers, and the rest is the caller's promise.
        let (mut record, first) = unsafe { (std::mem::zeroed::<UnpackedRecord>(), &*registers) };
        (record.pKeyInfo, record.aMem, record.nField) = (order, registers, count);
        let flags = if is_plain { i64::from(first.flags) } else { 0 };
        // SAFETY: they are the bytes of a text.
        let prefix =
            (flags & MEM_AffMask == MEM_Str).then(|| Prefix::of(unsafe { text::bytes(first.z, first.n as usize) }));
        IndexKey { record, is_plain, number: (flags & MEM_Int != 0).then_some(first.u), prefix }
    }

    /// Whether the last search met an entry that starts with the key. It does if there is one.
    #[inline]
    pub(crate) fn met_equal(&self) -> bool {
        self.record.eqSeen != 0
    }

    /// How an entry that starts with the key is ordered against it.
    #[inline(always)]
    fn tie(&mut self) -> Ordering {
        self.record.eqSeen = 1;
        self.record.default_rc.cmp(&0)
    }

    /// Compares integers with integers and texts with texts, and gives `None` for anything else.
    #[inline(always)]
    unsafe fn compare_plainly(&mut self, record: *const u8, size: usize) -> Option<Ordering> {
        // SAFETY: the record is in a padded page, and each type and value is checked to be in the record.
        unsafe {
            let (header, mut position) = (usize::from(*record), 1);
            (self.is_plain && header < 0x80 && header <= size).then_some(())?;
            let mut offset = header;
            for i in 0..usize::from(self.record.nField) {
                let (field, code, at) = (&*self.record.aMem.add(i), *record.add(position), record.add(offset));
                let (flags, is_integer) = (i64::from(field.flags), TABLES.storage[code as usize] == Storage::Integer);
                let (serial_type, next) = varint(record.add(position));
                let len =
                    if code < 0x80 { TABLES.length[code as usize].into() } else { serial_type.checked_sub(12)? / 2 };
                (position, offset) = (next.offset_from_unsigned(record), offset + len as usize);
                (position <= header && offset <= size).then_some(())?;
                let order = if is_integer && flags & MEM_Int != 0 {
                    stored_integer(code, at).cmp(&field.u)
                } else if serial_type & 1 == 1 && serial_type > 12 && flags & MEM_AffMask == MEM_Str {
                    text::compare(text::bytes(at, len as usize), text::bytes(field.z, field.n as usize))
                } else {
                    return None;
                };
                if order != Ordering::Equal {
                    return Some(order);
                }
            }
            Some(self.tie())
        }
    }

    #[inline(never)]
    fn compare_fields(&mut self, page: Page, index: usize) -> Option<Ordering> {
        let (record, size) = record(page, index)?;
        // SAFETY: the record is in a padded page.
        unsafe {
            self.compare_plainly(record, size).or_else(|| {
                let order = sqlite3VdbeRecordCompareWithSkip(size as c_int, record, &mut self.record, 0);
                (self.record.errCode == 0).then_some(order.cmp(&0))
            })
        }
    }
}

impl Key for IndexKey {
    const INTERIOR_ENTRIES: bool = true;

    #[inline(always)]
    fn number_in(page: Page, index: usize) -> Option<i64> {
        let (record, size) = record(page, index)?;
        // SAFETY: the record is in a padded page, and its first value is checked to be in the record.
        unsafe {
            let (header, code) = (usize::from(*record), *record.add(1));
            let fits = (2..0x80).contains(&header) && header + usize::from(TABLES.length[code as usize]) <= size;
            (fits && TABLES.storage[code as usize] == Storage::Integer)
                .then(|| stored_integer(code, record.add(header)))
        }
    }

    #[inline]
    fn number(&self) -> Option<i64> {
        self.number
    }

    #[inline(always)]
    fn compare(&mut self, page: Page, index: usize) -> Option<(Ordering, Option<i64>)> {
        if self.number.is_none() {
            return self.order(page, index).map(|order| (order, None));
        }
        let found = Self::number_in(page, index);
        let order = match found.zip(self.number) {
            Some((found, wanted)) if found != wanted => found.cmp(&wanted),
            Some(_) if self.record.nField == 1 => self.tie(),
            _ => self.compare_fields(page, index)?,
        };
        Some((order, found))
    }

    #[inline(always)]
    fn order(&mut self, page: Page, index: usize) -> Option<Ordering> {
        if let Some(prefix) = &self.prefix
            && let Some(order) = prefix.compare(page, index)
        {
            return Some(order);
        }
        self.compare_fields(page, index)
    }
}
