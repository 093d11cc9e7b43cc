//! Loads and stores: a write-back cache, kept at compile time.
//!
//! A load that hits makes no code. A store only dirties its cell, and is emitted when something else could read the
//! place. Invariant: no other cell may overlap a dirty one, so dirty cells can be written back in any order.

use super::Optimizer;
use super::facts::Facts;
use crate::ir::{Binary, Op, Ref};
use crate::machine::Mutability;
use crate::{Class, Classes, Field};

/// What one place holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Cell {
    pub(super) field: Field,
    pub(super) base: Ref,
    /// What the program has there.
    pub(super) value: Ref,
    /// What real memory has there, if known.
    pub(super) stored: Option<Ref>,
    /// Where an earlier exit may have saved a copy of this cell.
    pub(super) saved: u32,
}

impl Cell {
    pub(super) fn new(field: Field, base: Ref, value: Ref, stored: Option<Ref>) -> Cell {
        Cell { field, base, value, stored, saved: 0 }
    }

    pub(super) fn is_dirty(&self) -> bool {
        self.stored != Some(self.value)
    }

    pub(super) fn is_at(&self, field: Field, base: Ref) -> bool {
        self.base == base && self.field.displacement == field.displacement && self.field.width == field.width
    }
}

/// The cells, by class; and the classes that may have any, which are few.
#[derive(Clone)]
pub(super) struct Memory([Vec<Cell>; 64], Classes);

impl Default for Memory {
    fn default() -> Memory {
        Memory([const { Vec::new() }; 64], Classes::NONE)
    }
}

impl Memory {
    #[inline(always)]
    pub(super) fn for_each(&self, mut visit: impl FnMut(&Cell)) {
        for class in self.1.iter() {
            self.0[usize::from(class.0)].iter().for_each(&mut visit);
        }
    }

    #[inline(always)]
    pub(super) fn for_each_mut(&mut self, mut visit: impl FnMut(&mut Cell)) {
        for class in self.1.iter() {
            self.0[usize::from(class.0)].iter_mut().for_each(&mut visit);
        }
    }

    /// Those of these classes that may have cells.
    fn occupied(&self, classes: Classes) -> Classes {
        Classes(self.1.0 & classes.0)
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &Cell> {
        self.0.iter().flatten()
    }

    pub(super) fn cells_mut(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.0.iter_mut().flatten()
    }

    pub(super) fn class(&mut self, class: Class) -> &mut Vec<Cell> {
        self.1.0 |= 1 << class.0;
        &mut self.0[usize::from(class.0)]
    }

    pub(super) fn find(&mut self, field: Field, base: Ref) -> Option<&mut Cell> {
        self.class(field.class).iter_mut().find(|cell| cell.is_at(field, base))
    }

    pub(super) fn retain(&mut self, keep: impl Fn(&Cell) -> bool) {
        self.1.iter().for_each(|class| self.0[usize::from(class.0)].retain(&keep));
    }

    /// Forgets what these classes hold. They have no dirty cells.
    pub(super) fn forget(&mut self, classes: Classes) {
        for class in self.occupied(classes).iter() {
            self.class(class).retain(|cell| cell.field.mutability == Mutability::Immutable);
        }
    }
}

impl Optimizer {
    /// Moves a constant part of the base into the field, so that equal addresses look equal.
    fn locate(&self, field: Field, base: Ref) -> (Field, Ref) {
        match self.split_offset(base) {
            (root, offset) if offset.unsigned_abs() < 1 << 24 => (field.shifted(offset as i32), root),
            _ => (field, base),
        }
    }

    fn may_overlap(&self, cell: &Cell, field: Field, base: Ref) -> bool {
        let other = cell.field;
        let distance = match (self.out.constant(cell.base), self.out.constant(base)) {
            (Some(a), Some(b)) => Some(a.wrapping_sub(b)),
            _ => (cell.base == base).then_some(0),
        };
        if let Some(distance) = distance {
            let distance = distance.wrapping_add(i64::from(other.displacement - field.displacement));
            return -i64::from(other.width.bytes()) < distance && distance < i64::from(field.width.bytes());
        }
        // Nothing that is older than an allocation, or is another allocation, points to it.
        let fresh = matches!(self.out[cell.base.max(base)], Op::Alloc(_));
        let apart = other.alias_set != field.alias_set && other.alias_set != 0 && field.alias_set != 0;
        !fresh && !apart && (other.offset == field.offset || field.mutability == Mutability::Raw)
    }

    pub(super) fn load(&mut self, field: Field, base: Ref) -> Ref {
        let (field, base) = self.locate(field, base);
        if let Some(value) = self.load_virtual(field, base) {
            return value;
        }
        let base = self.force(base);
        if let Some(cell) = self.memory.find(field, base) {
            return cell.value;
        }
        self.write_back(field.class, |this, cell| this.may_overlap(cell, field, base));
        let value = self.emit(Op::Load(field, base));
        if field.mutability != Mutability::Volatile {
            self.memory.class(field.class).push(Cell::new(field, base, value, Some(value)));
        }
        value
    }

    pub(super) fn assume(&mut self, field: Field, base: Ref, value: Ref) {
        let (field, base) = self.locate(field, base);
        if self.is_virtual(base) || self.is_virtual(value) || field.mutability == Mutability::Volatile {
            return;
        }
        let cells = &self.memory.0[usize::from(field.class.0)];
        if !cells.iter().any(|cell| cell.is_at(field, base) || cell.is_dirty() && self.may_overlap(cell, field, base)) {
            self.memory.class(field.class).push(Cell::new(field, base, value, Some(value)));
        }
    }

    pub(super) fn store(&mut self, field: Field, base: Ref, value: Ref) {
        let (field, base) = self.locate(field, base);
        let delay = field.mutability == Mutability::Plain;
        let value = if delay || self.is_virtual(base) { self.narrow(value, field) } else { value };
        if self.store_virtual(field, self.resolve(base), value) {
            return;
        }
        let base = self.force(base);
        self.forget_queries(Classes::of(&[field.class]));
        if let Some(cell) = self.memory.find(field, base).filter(|cell| cell.value == value || cell.is_dirty()) {
            // The same place may be described with and without its alias set, and the looser description must win.
            if cell.value == value || cell.field.alias_set == field.alias_set {
                cell.value = value;
                return;
            }
        }
        self.write_back(field.class, |this, cell| !cell.is_at(field, base) && this.may_overlap(cell, field, base));
        let value = if delay { self.resolve(value) } else { self.force(value) };
        let stored = self.memory.find(field, base).and_then(|cell| cell.stored);
        let mut cells = std::mem::take(self.memory.class(field.class));
        cells.retain(|cell| !self.may_overlap(cell, field, base));
        if delay {
            cells.push(Cell::new(field, base, value, stored));
        } else {
            self.emit(Op::Store(field, base, value));
        }
        *self.memory.class(field.class) = cells;
    }

    /// The value that a load would give back after storing `value`.
    fn narrow(&mut self, value: Ref, field: Field) -> Ref {
        let range = Facts::of_width(field.width);
        if self.facts(value).within(range) {
            value
        } else if field.width.is_signed() {
            let spare = i64::from(64 - 8 * field.width.bytes());
            let raised = self.binary_with(Binary::Shl, value, spare);
            self.binary_with(Binary::Sar, raised, spare)
        } else {
            self.binary_with(Binary::And, value, range.max)
        }
    }

    /// Emits every delayed store in these classes.
    pub(super) fn flush(&mut self, classes: Classes) {
        self.memory.occupied(classes).iter().for_each(|class| self.write_back(class, |_, _| true));
    }

    /// Emits the chosen delayed stores of one class.
    pub(super) fn write_back(&mut self, class: Class, chosen: impl Fn(&Optimizer, &Cell) -> bool) {
        // Forcing a value only appends cells, and those are clean.
        for index in 0..self.memory.class(class).len() {
            let cell = self.memory.class(class)[index];
            if cell.is_dirty() && chosen(self, &cell) {
                let value = self.force(cell.value);
                self.emit(Op::Store(cell.field, cell.base, value));
                self.memory.class(class)[index].stored = Some(value);
                self.current_exit = None;
            }
        }
    }
}
