//! One code object under construction: its instructions, labels, temporaries and tables.

use std::rc::Rc;

use ruff_python_ast::name::Name;
use ruff_text_size::TextRange;
use rustc_hash::FxHashMap;

use super::Generator;
use super::control::Block;
use crate::bytecode::{
    Body, Child, Code, CodeFlags, Constant, Dst, Instr, Intrinsic, Operand, Slot, Target, Variable, VariableKind,
};
use crate::flow::{self, Catch, Step};
use crate::scope::{FORMAT, ScopeId, ScopeKind, VariableId};
use crate::serial;

/// Leaves room for the few slots that an instruction addresses above the last one taken.
const MAX_SLOTS: u16 = u16::MAX - 16;

pub(super) struct Unit<'a> {
    pub(super) scope: ScopeId,
    pub(super) qualname: String,
    /// The source that the next instruction stands for.
    pub(super) range: TextRange,
    /// The source in which `:=` could rebind a local while its old value is still needed.
    pub(super) statement: TextRange,
    /// The first free temporary.
    pub(super) top: Slot,
    /// Where an exception raised by the next instruction goes.
    pub(super) catch: Option<Catch>,
    pub(super) blocks: Vec<Block<'a>>,
    pub(super) body: Body,
    /// Jumps name labels until [`flow`] lays the steps out.
    steps: Vec<Step>,
    labels: Vec<u32>,
    slots: FxHashMap<VariableId, Slot>,
    constants: FxHashMap<Vec<u8>, u32>,
    names: FxHashMap<Name, u32>,
    global_sites: FxHashMap<u32, u32>,
}

impl Unit<'_> {
    pub(super) fn new(scope: ScopeId, qualname: String, range: TextRange) -> Self {
        Unit {
            scope,
            qualname,
            range,
            statement: range,
            top: Slot(0),
            catch: None,
            blocks: Vec::new(),
            body: Body::default(),
            steps: Vec::new(),
            labels: Vec::new(),
            slots: FxHashMap::default(),
            constants: FxHashMap::default(),
            names: FxHashMap::default(),
            global_sites: FxHashMap::default(),
        }
    }
}

/// Appends to a table, and returns the new entry's index.
pub(super) fn append<T>(table: &mut Vec<T>, entry: T) -> u32 {
    table.push(entry);
    table.len() as u32 - 1
}

impl Generator<'_> {
    pub(super) fn emit(&mut self, instr: Instr) {
        self.unit.steps.push(Step { instr, range: self.unit.range, catch: self.unit.catch });
    }

    /// Attributes what follows to no source of its own: to an empty range at the last instruction's.
    pub(super) fn stay_at_last_instruction(&mut self) {
        self.unit.range = TextRange::empty(self.unit.steps.last().map_or(self.unit.range, |step| step.range).start());
    }

    pub(super) fn label(&mut self) -> Target {
        Target(append(&mut self.unit.labels, 0))
    }

    pub(super) fn place(&mut self, label: Target) {
        self.unit.labels[label.index()] = self.unit.steps.len() as u32;
    }

    pub(super) fn label_here(&mut self) -> Target {
        let label = self.label();
        self.place(label);
        label
    }

    /// A jump that no statement spells out.
    pub(super) fn jump(&mut self, target: Target) {
        let range = self.unit.range;
        self.stay_at_last_instruction();
        self.emit(Instr::Jump { target });
        self.unit.range = range;
    }

    pub(super) fn loop_back(&mut self, target: Target) {
        self.emit(Instr::Loop { target, index: self.unit.body.loop_count });
        self.unit.body.loop_count += 1;
    }

    /// Takes `count` temporaries, and returns the first.
    pub(super) fn take(&mut self, count: usize) -> Slot {
        let first = self.unit.top;
        match u16::try_from(first.index() + count) {
            Ok(end) if end <= MAX_SLOTS => self.unit.top = Slot(end),
            _ => self.errors.report(self.unit.range, "too many variables and intermediate values in one function"),
        }
        self.unit.body.frame_size = self.unit.body.frame_size.max(self.unit.top.0);
        first
    }

    /// The number of temporaries taken since `first`.
    pub(super) fn count_from(&self, first: Slot) -> u16 {
        self.unit.top.0.saturating_sub(first.0)
    }

    /// Has `write` put a value in the next temporary, and takes that. `write` may use the same
    /// temporary, and those above it, on the way.
    pub(super) fn push_with(&mut self, write: impl FnOnce(&mut Self, Dst)) -> Slot {
        let slot = self.unit.top;
        write(self, Dst::temporary(slot));
        self.unit.top = slot;
        self.take(1)
    }

    pub(super) fn push_operand(&mut self, src: Operand) -> Slot {
        self.push_with(|this, dst| this.copy(dst, src))
    }

    pub(super) fn push_constant(&mut self, constant: Constant) -> Slot {
        let src = self.constant(constant);
        self.push_operand(src)
    }

    /// `dst = src`, unless the value is there already.
    pub(super) fn copy(&mut self, dst: Dst, src: Operand) {
        if !(src.is_consumed() && src.slot() == dst.slot()) {
            self.emit(Instr::Move { dst, src });
        }
    }

    pub(super) fn clear(&mut self, slot: Slot) {
        self.emit(Instr::Clear { slot });
    }

    /// Clears the temporaries in `first..end`, last first.
    pub(super) fn clear_range(&mut self, first: Slot, end: Slot) {
        (first.0..end.0).rev().for_each(|slot| self.clear(Slot(slot)));
    }

    pub(super) fn discard(&mut self, operand: Operand) {
        if operand.is_consumed() {
            self.clear(operand.slot());
        }
    }

    /// Applies an intrinsic to the temporaries from `first` up, and leaves the result in `first`.
    pub(super) fn intrinsic(&mut self, which: Intrinsic, first: Slot) -> Slot {
        self.emit(Instr::Intrinsic { which, first, count: self.count_from(first), dst: Dst::temporary(first) });
        self.unit.top = first;
        self.take(1)
    }

    /// Pushes the result of an intrinsic that has no arguments.
    pub(super) fn push_intrinsic(&mut self, which: Intrinsic) -> Slot {
        self.intrinsic(which, self.unit.top)
    }

    /// Replaces the temporaries from `first` up with a tuple of them.
    pub(super) fn pack_tuple(&mut self, first: Slot) -> Slot {
        self.emit(Instr::BuildTuple { dst: Dst::temporary(first), first, count: self.count_from(first) });
        self.unit.top = first;
        self.take(1)
    }

    pub(super) fn constant(&mut self, constant: Constant) -> Operand {
        // The serial form tells 1 from 1.0 and True, and 0.0 from -0.0.
        let entry = self.unit.constants.entry(serial::to_bytes(&constant));
        Operand::constant(*entry.or_insert_with(|| append(&mut self.unit.body.constants, constant)))
    }

    pub(super) fn name_index(&mut self, name: &Name) -> u32 {
        let entry = self.unit.names.entry(name.clone());
        *entry.or_insert_with(|| append(&mut self.unit.body.names, name.to_string().into()))
    }

    pub(super) fn global_site(&mut self, name: &Name) -> u32 {
        let name = self.name_index(name);
        *self.unit.global_sites.entry(name).or_insert_with(|| append(&mut self.unit.body.global_sites, name))
    }

    pub(super) fn attribute_site(&mut self, name: &str) -> u32 {
        let name = self.name_index(&self.scope().mangle(name));
        append(&mut self.unit.body.attribute_sites, name)
    }

    pub(super) fn slot_of(&self, variable: VariableId) -> Slot {
        self.unit.slots[&variable]
    }

    /// Gives the variables their slots, and makes the cells.
    pub(super) fn prologue(&mut self) {
        let scope = self.scope();
        if !scope.free.is_empty() {
            self.emit(Instr::CopyFreeVars);
        }
        for (index, &id) in scope.variables.iter().chain(&scope.free).enumerate() {
            let variable = self.scopes.variable(id);
            let slot = self.take(1);
            self.unit.slots.insert(id, slot);
            let kind = match variable.captured {
                _ if index >= scope.variables.len() => VariableKind::Free,
                true => VariableKind::Cell,
                false => VariableKind::Local,
            };
            let hidden = kind != VariableKind::Free && variable.scope != self.unit.scope;
            if kind == VariableKind::Cell && !hidden {
                self.emit(Instr::MakeCell { slot });
            }
            let is_format = scope.kind == ScopeKind::Annotations && variable.name == FORMAT;
            let name = if is_format { "format".into() } else { variable.name.to_string().into() };
            self.unit.body.variables.push(Variable { name, kind, hidden });
        }
    }

    /// Completes the current unit, as code whose parameters are all positional.
    pub(super) fn finish(&mut self, name: &str, first_line: u32) -> Code {
        let scope = self.scope();
        let mut body = std::mem::take(&mut self.unit.body);
        if !self.errors.occurred() {
            let steps = std::mem::take(&mut self.unit.steps);
            flow::lay_out(steps, &self.unit.labels, scope.parameter_count, self.source, &mut body);
        }
        Code {
            name: name.to_owned().into(),
            qualname: self.unit.qualname.clone().into(),
            docstring: None,
            flags: self.flags(),
            arg_count: scope.parameter_count as u16,
            positional_only_count: 0,
            keyword_only_count: 0,
            free_count: scope.free.len() as u16,
            first_line,
            body: body.into(),
        }
    }

    fn flags(&self) -> CodeFlags {
        let scope = self.scope();
        let is_function = !scope.kind.has_namespace();
        let mut outer = self.scopes.outwards(self.unit.scope).skip(1).map(|outer| self.scopes[outer].kind).peekable();
        let is_method = scope.kind == ScopeKind::Function && outer.peek() == Some(&ScopeKind::Class);
        let flags = [
            (is_function, CodeFlags::OPTIMIZED | CodeFlags::NEWLOCALS),
            (is_function && outer.any(|kind| !kind.has_namespace()), CodeFlags::NESTED),
            (is_method, CodeFlags::METHOD),
            (scope.is_generator && !scope.is_async, CodeFlags::GENERATOR),
            (!scope.is_generator && scope.is_async, CodeFlags::COROUTINE),
            (scope.is_generator && scope.is_async, CodeFlags::ASYNC_GENERATOR),
            (self.scopes.future_annotations, CodeFlags::FUTURE_ANNOTATIONS),
        ];
        CodeFlags(flags.iter().filter(|(applies, _)| *applies).map(|(_, flag)| flag).sum())
    }

    /// Adds the code of `scope` to the current unit's children.
    pub(super) fn add_child(&mut self, scope: ScopeId, code: Code) -> u32 {
        let captures = self.scopes[scope].free.iter().map(|&variable| self.slot_of(variable)).collect();
        append(&mut self.unit.body.children, Child { code: Rc::new(code), captures })
    }
}
