//! Allocation removal. Every object starts out *virtual*: its fields and its count exist only here.
//!
//! It is *forced*, and really allocated, when its address is needed: as an argument, in a store that is written back,
//! or in arithmetic. If its count reaches zero first, it costs nothing, and what it owned is released in its stead.
//! A virtual object's name is a `Nop` in the trace.

use super::Optimizer;
use super::memory::Cell;
use crate::ir::{Binary, Op, Ref};
use crate::machine::Mutability;
use crate::{Field, Layout};

#[derive(Clone)]
pub(super) struct Virtual {
    pub(super) name: Ref,
    pub(super) layout: Layout,
    pub(super) count: i32,
    pub(super) fields: Vec<Cell>,
}

impl Virtual {
    pub(super) fn at(&self, displacement: i32) -> Option<&Cell> {
        self.fields.iter().find(|cell| cell.field.displacement == displacement)
    }

    /// Whether an access is to a whole field or to untouched bytes, and not to part of one.
    fn suits(&self, field: Field) -> bool {
        let end = |field: Field| field.displacement + field.width.bytes();
        let clear = |cell: &Cell| end(cell.field) <= field.displacement || end(field) <= cell.field.displacement;
        self.fields.iter().all(|cell| cell.is_at(field, self.name) || clear(cell))
    }
}

/// A pointer into a virtual object.
#[derive(Clone, Copy)]
pub(super) struct Interior {
    pub(super) name: Ref,
    pub(super) object: Ref,
    pub(super) offset: i64,
}

#[derive(Clone, Default)]
pub(super) struct Virtuals {
    pub(super) objects: Vec<Virtual>,
    pub(super) interiors: Vec<Interior>,
}

impl Virtuals {
    pub(super) fn get(&self, name: Ref) -> Option<&Virtual> {
        self.objects.iter().find(|object| object.name == name)
    }

    pub(super) fn get_mut(&mut self, name: Ref) -> Option<&mut Virtual> {
        self.objects.iter_mut().find(|object| object.name == name)
    }

    pub(super) fn interior(&self, name: Ref) -> Option<(Ref, i64)> {
        self.interiors.iter().find(|pointer| pointer.name == name).map(|pointer| (pointer.object, pointer.offset))
    }

    /// The virtual object that `name` points to or into, and how far.
    pub(super) fn target(&self, name: Ref) -> Option<(&Virtual, i64)> {
        let (object, offset) = self.interior(name).unwrap_or((name, 0));
        Some((self.get(object)?, offset))
    }

    pub(super) fn cells_mut(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.objects.iter_mut().flat_map(|object| &mut object.fields)
    }
}

impl Optimizer {
    pub(super) fn is_virtual(&self, value: Ref) -> bool {
        matches!(self.out[value], Op::Nop)
    }

    pub(super) fn alloc(&mut self, layout: Layout) -> Ref {
        let name = self.emit(Op::Nop);
        self.virtuals.objects.push(Virtual { name, layout, count: 1, fields: Vec::new() });
        name
    }

    pub(super) fn load_virtual(&mut self, field: Field, base: Ref) -> Option<Ref> {
        let object = self.virtuals.get(base).filter(|object| object.suits(field))?;
        Some(object.at(field.displacement).map(|cell| cell.value).unwrap_or_else(|| self.constant(0)))
    }

    pub(super) fn store_virtual(&mut self, field: Field, base: Ref, value: Ref) -> bool {
        let Some(object) = self.virtuals.get_mut(base).filter(|object| object.suits(field)) else { return false };
        match object.fields.iter_mut().find(|cell| cell.is_at(field, base)) {
            Some(cell) => cell.value = value,
            None => object.fields.push(Cell::new(field, base, value, None)),
        }
        true
    }

    /// The arithmetic that needs no real address.
    pub(super) fn virtual_arithmetic(&mut self, op: Binary, a: Ref, b: Ref) -> Option<Ref> {
        let (object, offset) = self.split_offset(a);
        match (op, self.out.constant(b)) {
            (Binary::Eq | Binary::Ne, _) => Some(self.constant(i64::from((a == b) == (op == Binary::Eq)))),
            (Binary::Add | Binary::Sub, Some(more)) => {
                let offset = op.apply(offset, more);
                let size = self.virtuals.get(object)?.layout.size;
                let same = |pointer: &&Interior| (pointer.object, pointer.offset) == (object, offset);
                match self.virtuals.interiors.iter().find(same) {
                    Some(pointer) => Some(pointer.name),
                    None if offset == 0 => Some(object),
                    None if !(0..=size.into()).contains(&offset) => None,
                    None => {
                        let name = self.emit(Op::Nop);
                        self.virtuals.interiors.push(Interior { name, object, offset });
                        Some(name)
                    }
                }
            }
            _ => None,
        }
    }

    /// Takes a virtual object out of the table. Pointers to it become `address`, or null if it has none.
    fn retire(&mut self, name: Ref, address: Option<Ref>) -> Virtual {
        let index = self.virtuals.objects.iter().position(|object| object.name == name).expect("a live virtual");
        let object = self.virtuals.objects.remove(index);
        let null = self.constant(0);
        self.replace(name, address.unwrap_or(null));
        let interiors: Vec<_> = self.virtuals.interiors.extract_if(.., |pointer| pointer.object == name).collect();
        for pointer in interiors {
            let real = address.map_or(null, |address| self.binary_with(Binary::Add, address, pointer.offset));
            self.replace(pointer.name, real);
        }
        self.current_exit = None;
        object
    }

    /// Gives a real name for `value`, which need not be resolved, allocating whatever that takes.
    pub(super) fn force(&mut self, value: Ref) -> Ref {
        let value = self.resolve(value);
        if !self.is_virtual(value) {
            return value;
        }
        let (object, _) = self.virtuals.target(value).expect("a live virtual");
        let (name, layout) = (object.name, object.layout);
        let address = self.emit(Op::Alloc(layout));
        let object = self.retire(name, Some(address));
        for Cell { field, value, .. } in object.fields {
            let value = self.force(value);
            self.emit(Op::Store(field, address, value));
            if field.mutability != Mutability::Volatile {
                self.memory.class(field.class).push(Cell::new(field, address, value, Some(value)));
            }
        }
        let counted = self.constant(1);
        (1..object.count).for_each(|_| _ = self.emit(Op::Retain(counted, address)));
        self.resolve(value)
    }

    pub(super) fn force_all(&mut self) {
        while let Some(object) = self.virtuals.objects.last() {
            self.force(object.name);
        }
    }

    /// The end of a virtual object whose last reference has gone.
    pub(super) fn destroy_virtual(&mut self, name: Ref) {
        let object = self.retire(name, None);
        for offset in (object.layout.owned_from as i32..object.layout.size as i32).step_by(16) {
            if let (Some(tag), Some(payload)) = (object.at(offset), object.at(offset + 8)) {
                self.adjust_count(self.resolve(tag.value), self.resolve(payload.value), -1);
            }
        }
    }

    pub(super) fn free(&mut self, layout: Layout, object: Ref) {
        if self.virtuals.get(object).is_some() {
            self.retire(object, None);
            return;
        }
        // Its own delayed stores die with it. Any others, and any counts, may be to the same object by another name.
        self.memory.retain(|cell| cell.base != object);
        self.settle_counts();
        self.flush(layout.classes);
        self.emit(Op::Free(layout, object));
    }
}
