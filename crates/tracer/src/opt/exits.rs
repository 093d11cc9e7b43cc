//! What a failed guard must do to bring memory up to date.
//!
//! An exit's snapshot of delayed work becomes a small trace, its *recovery*, whose parameters are the exit's live values. The driver
//! evaluates it when the guard fails. If the exit grows hot, the same trace goes to the optimiser in front of the newly
//! recorded one, which so inherits delayed stores and virtual objects with no machinery of its own.

use hashbrown::HashMap;

use super::Optimizer;
use super::counts::Delta;
use super::memory::Cell;
use super::virtuals::Interior;
use crate::Layout;
use crate::ir::{Binary, Exit, Op, Ref, Trace, Type, Unary};

#[derive(Clone)]
struct Snapshot {
    /// The position of the exit's first guard in the recorded trace.
    recorded: Ref,
    /// Each virtual object, with its count.
    objects: Box<[(Ref, Layout, i32)]>,
    interiors: Box<[Interior]>,
    /// Indices into [`Snapshots::cells`].
    cells: Box<[u32]>,
    counts: Box<[Delta]>,
}

/// The snapshot at each of a trace's exits. Most cells outlast many guards, so exits share them.
#[derive(Clone, Default)]
pub(crate) struct Snapshots {
    exits: Vec<Snapshot>,
    cells: Vec<Cell>,
}

/// A set of values that remembers the order of insertion.
struct Live<'a> {
    trace: &'a Trace,
    member: Vec<bool>,
    values: Vec<Ref>,
}

impl Live<'_> {
    /// The value that must survive for an exit to know `value`. A float's bits come from the float.
    fn source(&self, value: Ref) -> Option<Ref> {
        match self.trace[value] {
            Op::Const(_) | Op::Nop => None,
            Op::Unary(Unary::ToBits, float) => Some(float),
            _ => Some(value),
        }
    }

    fn has(&self, value: Ref) -> bool {
        self.source(value).is_none_or(|value| self.member[value.index()])
    }

    fn add(&mut self, value: Ref) {
        if let Some(value) = self.source(value).filter(|value| !self.member[value.index()]) {
            self.member[value.index()] = true;
            self.values.push(value);
        }
    }
}

impl Optimizer {
    /// An exit that describes the present state.
    pub(super) fn exit(&mut self, recorded: Ref) -> u32 {
        if let Some(exit) = self.current_exit {
            return exit;
        }
        let mut live = Live { trace: &self.out, member: vec![false; self.out.ops.len()], values: Vec::new() };
        self.memory.cells().filter(|cell| cell.is_dirty()).for_each(|cell| live.add(cell.base));
        // A side trace will find those bases by loading them again. Keep the chain of pointers that leads to each, so
        // that it arrives at the same names and need not fear that its accesses overlap the inherited stores.
        let mut before = 0;
        while before < live.values.len() {
            before = live.values.len();
            self.memory.cells().for_each(|cell| {
                if live.member[cell.value.index()] {
                    live.add(cell.base);
                }
            });
        }
        let fields = self.virtuals.objects.iter().flat_map(|object| &object.fields);
        self.memory.cells().chain(fields).filter(|cell| cell.is_dirty()).for_each(|cell| live.add(cell.value));
        self.counts.iter().flat_map(|delta| [delta.tag, delta.object]).for_each(|value| live.add(value));

        let (saved, mut cells) = (&mut self.snapshots.cells, Vec::with_capacity(64));
        let known = self.virtuals.cells_mut().chain(self.memory.cells_mut());
        known.filter(|cell| live.has(cell.base) && live.has(cell.value)).for_each(|cell| {
            if saved.get(cell.saved as usize) != Some(cell) {
                cell.saved = saved.len() as u32;
                saved.push(*cell);
            }
            cells.push(cell.saved);
        });
        self.snapshots.exits.push(Snapshot {
            recorded,
            objects: self.virtuals.objects.iter().map(|object| (object.name, object.layout, object.count)).collect(),
            interiors: self.virtuals.interiors[..].into(),
            cells: cells[..].into(),
            counts: self.counts[..].into(),
        });
        let live = live.values[..].into();
        self.out.exits.push(Exit { live });
        *self.current_exit.insert(self.out.exits.len() as u32 - 1)
    }
}

impl Snapshots {
    pub(super) fn shrink_to_fit(&mut self) {
        self.exits.shrink_to_fit();
        self.cells.shrink_to_fit();
    }

    /// Where an exit's first guard was recorded.
    pub(crate) fn recorded_at(&self, exit: usize) -> Ref {
        self.exits[exit].recorded
    }

    /// The trace that does the delayed work at one of `trace`'s exits.
    pub(crate) fn recovery(&self, trace: &Trace, exit: usize) -> Trace {
        let snapshot = &self.exits[exit];
        let mut recovery = Recovery { trace, out: Trace::default(), names: HashMap::new() };
        for (index, &value) in trace.exits[exit].live.iter().enumerate() {
            recovery.define(value, Op::Param(index as u32, trace[value].result().unwrap_or(Type::Word)));
        }
        let counted = recovery.out.push(Op::Const(1));
        for &(name, layout, count) in &snapshot.objects {
            let object = recovery.define(name, Op::Alloc(layout));
            (1..count).for_each(|_| _ = recovery.out.push(Op::Retain(counted, object)));
        }
        for pointer in &snapshot.interiors {
            let (object, offset) = (recovery.name(pointer.object), recovery.out.push(Op::Const(pointer.offset)));
            recovery.define(pointer.name, Op::Binary(Binary::Add, object, offset));
        }
        // All that memory is known to hold comes first, while no store is yet delayed.
        let cells = || snapshot.cells.iter().map(|&index| &self.cells[index as usize]);
        for cell in cells() {
            if let Some(stored) = cell.stored.filter(|&stored| !cell.is_dirty() || trace.constant(stored).is_some()) {
                recovery.add(Op::Assume(cell.field, cell.base, stored));
            }
        }
        cells()
            .filter(|cell| cell.is_dirty())
            .for_each(|cell| recovery.add(Op::Store(cell.field, cell.base, cell.value)));
        for delta in &snapshot.counts {
            (0..delta.amount).for_each(|_| recovery.add(Op::Retain(delta.tag, delta.object)));
        }
        for delta in &snapshot.counts {
            (delta.amount..0).for_each(|_| recovery.add(Op::Release(delta.tag, delta.object)));
        }
        recovery.out
    }
}

/// Builds an exit's trace from operations on the names of the trace that it leaves.
struct Recovery<'a> {
    trace: &'a Trace,
    out: Trace,
    names: HashMap<Ref, Ref>,
}

impl Recovery<'_> {
    fn define(&mut self, value: Ref, op: Op<Ref>) -> Ref {
        let name = self.out.push(op);
        self.names.insert(value, name);
        name
    }

    fn name(&mut self, value: Ref) -> Ref {
        self.names.get(&value).copied().unwrap_or_else(|| {
            let op = self.trace[value].map(|operand| self.name(operand));
            self.define(value, op)
        })
    }

    fn add(&mut self, op: Op<Ref>) {
        let op = op.map(|operand| self.name(operand));
        self.out.push(op);
    }
}
