//! Loading, storing and deleting: names by their bindings, and the other assignment targets.

use ruff_python_ast::name::Name;
use ruff_python_ast::{self as ast, Expr};

use super::Generator;
use crate::bytecode::{Constant, Dst, Instr, Intrinsic, Operand, Slot};
use crate::scope::{Binding, CLASS_DICT, ScopeKind, VariableId};

/// A binding, in terms of the current frame.
#[derive(Clone, Copy)]
enum Place {
    Local(Slot),
    Cell(Slot),
    Global,
    Namespace,
}

impl<'a> Generator<'a> {
    fn place_of(&self, binding: Binding) -> Place {
        match binding {
            Binding::Variable(id) | Binding::ClassOrVariable(id) if self.scopes.variable(id).captured => {
                Place::Cell(self.slot_of(id))
            }
            Binding::Variable(id) | Binding::ClassOrVariable(id) => Place::Local(self.slot_of(id)),
            Binding::Global | Binding::ClassOrGlobal => Place::Global,
            Binding::Namespace if self.options.locals_are_globals && self.frame_scope().kind == ScopeKind::Module => {
                Place::Global
            }
            Binding::Namespace => Place::Namespace,
        }
    }

    fn look_up(&self, name: &str) -> (Name, Binding) {
        let name = self.scope().mangle(name);
        let binding = self.scope().binding(&name);
        (name, binding)
    }

    /// The slot of a name that is a plain local.
    pub(super) fn local_slot(&self, name: &str) -> Option<Slot> {
        match self.place_of(self.look_up(name).1) {
            Place::Local(slot) => Some(slot),
            _ => None,
        }
    }

    /// The destination for a target that instructions can write directly.
    pub(super) fn local_target(&self, target: &Expr) -> Option<Dst> {
        self.local_slot(&target.as_name_expr()?.id).map(Dst::local)
    }

    /// Borrows a local, unless the current statement could rebind it while the value is in use.
    pub(super) fn borrow_local(&mut self, name: &ast::ExprName) -> Option<Operand> {
        let slot = self.local_slot(&name.id)?;
        let mangled = self.scope().mangle(&name.id);
        let mut walruses = self.frame_scope().walruses.iter();
        if walruses.any(|(target, range)| *target == mangled && self.unit.statement.contains_range(*range)) {
            return None;
        }
        self.at(name, |this| this.emit(Instr::CheckBound { slot }));
        Some(Operand::borrow(slot))
    }

    pub(super) fn load_name(&mut self, name: &str, dst: Dst) {
        let (name, binding) = self.look_up(name);
        let instr = match (binding, self.place_of(binding)) {
            (Binding::ClassOrGlobal, _) => return self.load_from_class(&name, None, dst),
            (Binding::ClassOrVariable(id), _) => return self.load_from_class(&name, Some(id), dst),
            (_, Place::Local(slot)) => {
                self.emit(Instr::CheckBound { slot });
                Instr::Move { dst, src: Operand::borrow(slot) }
            }
            (_, Place::Cell(cell)) => Instr::LoadCell { dst, cell },
            (_, Place::Global) => Instr::LoadGlobal { dst, site: self.global_site(&name) },
            (_, Place::Namespace) => Instr::LoadName { dst, name: self.name_index(&name) },
        };
        self.emit(instr);
    }

    pub(super) fn push_name(&mut self, name: &str) -> Slot {
        self.push_with(|this, dst| this.load_name(name, dst))
    }

    fn load_from_class(&mut self, name: &Name, fallback: Option<VariableId>, dst: Dst) {
        let first = match self.scope().kind {
            ScopeKind::Class => self.push_intrinsic(Intrinsic::Namespace),
            _ => self.push_name(CLASS_DICT),
        };
        self.push_constant(Constant::text(name));
        let which = match fallback {
            Some(variable) => {
                self.push_operand(Operand::borrow(self.slot_of(variable)));
                Intrinsic::LoadFromMappingOrCell
            }
            None => Intrinsic::LoadFromMappingOrGlobal,
        };
        self.emit(Instr::Intrinsic { which, first, count: self.count_from(first), dst });
        self.unit.top = first;
    }

    pub(super) fn store_name(&mut self, name: &str, src: Operand) {
        let (name, binding) = self.look_up(name);
        let instr = match self.place_of(binding) {
            Place::Local(slot) => Instr::Move { dst: Dst::local(slot), src },
            Place::Cell(cell) => Instr::StoreCell { cell, src },
            Place::Global => Instr::StoreGlobal { site: self.global_site(&name), src },
            Place::Namespace => Instr::StoreName { name: self.name_index(&name), src },
        };
        self.emit(instr);
    }

    /// Stores the last temporary under a name, and frees it.
    pub(super) fn pop_to_name(&mut self, name: &str, slot: Slot) {
        self.store_name(name, Operand::consume(slot));
        self.unit.top = slot;
    }

    fn delete_name(&mut self, name: &str) {
        let (name, binding) = self.look_up(name);
        let instr = match self.place_of(binding) {
            Place::Local(slot) => {
                self.emit(Instr::CheckBound { slot });
                Instr::Clear { slot }
            }
            Place::Cell(cell) => Instr::DeleteCell { cell },
            Place::Global => Instr::DeleteGlobal { site: self.global_site(&name) },
            Place::Namespace => Instr::DeleteName { name: self.name_index(&name) },
        };
        self.emit(instr);
    }

    /// Deletes a name, whether or not it is bound.
    pub(super) fn unbind_name(&mut self, name: &str) {
        self.at(self.unit.range, |this| {
            this.stay_at_last_instruction();
            if let Some(slot) = this.local_slot(name) {
                return this.clear(slot);
            }
            let none = this.constant(Constant::None);
            this.store_name(name, none);
            this.delete_name(name);
        });
    }

    /// Assigns to `target` the value that `write` produces.
    pub(super) fn store_with(&mut self, target: &'a Expr, write: impl FnOnce(&mut Self, Dst)) {
        let top = self.unit.top;
        match self.local_target(target) {
            Some(dst) => write(self, dst),
            None => {
                let value = self.push_with(write);
                self.store(target, Operand::consume(value));
            }
        }
        self.unit.top = top;
    }

    pub(super) fn store(&mut self, target: &'a Expr, src: Operand) {
        self.at(target, |this| match target {
            Expr::Name(name) => this.store_name(&name.id, src),
            Expr::Attribute(attribute) => {
                let object = this.operand(&attribute.value);
                let site = this.attribute_site(&attribute.attr);
                this.narrow_to_attribute(attribute);
                this.emit(Instr::SetAttr { object, site, src });
            }
            Expr::Subscript(subscript) => {
                let (object, key) = (this.operand(&subscript.value), this.operand(&subscript.slice));
                this.emit(Instr::SetItem { object, key, src });
            }
            Expr::Tuple(ast::ExprTuple { elts, .. }) | Expr::List(ast::ExprList { elts, .. }) => this.unpack(elts, src),
            _ => this.errors.report(target, "starred assignment target must be in a list or tuple"),
        });
    }

    fn unpack(&mut self, targets: &'a [Expr], src: Operand) {
        let count = targets.len() as u16;
        if let Some(first) = self.consecutive_locals(targets, src) {
            return self.emit(Instr::Unpack { first, count, src });
        }
        let first = self.take(targets.len());
        let mut stars = (0..count).filter(|&index| targets[usize::from(index)].is_starred_expr());
        match (stars.next(), stars.next()) {
            (None, _) => self.emit(Instr::Unpack { first: Dst::temporary(first), count, src }),
            (Some(before), None) => self.emit(Instr::UnpackStar { first, before, after: count - before - 1, src }),
            _ => self.errors.report(self.unit.range, "multiple starred expressions in assignment"),
        }
        for (index, target) in (0..count).zip(targets) {
            let target = target.as_starred_expr().map_or(target, |starred| &starred.value);
            self.store(target, Operand::consume(first.plus(index)));
        }
    }

    /// The first of `targets`, if they are locals in consecutive slots and `src` is not among them.
    fn consecutive_locals(&self, targets: &[Expr], src: Operand) -> Option<Dst> {
        let first = self.local_target(targets.first()?)?;
        let fits = |(target, index): (&Expr, u16)| {
            let dst = first.plus(index);
            self.local_target(target) == Some(dst) && src != Operand::borrow(dst.slot())
        };
        targets.iter().zip(0..=u16::MAX).all(fits).then_some(first)
    }

    pub(super) fn delete(&mut self, target: &'a Expr) {
        self.at(target, |this| match target {
            Expr::Name(name) => this.delete_name(&name.id),
            Expr::Attribute(attribute) => {
                let object = this.operand(&attribute.value);
                let site = this.attribute_site(&attribute.attr);
                this.emit(Instr::DeleteAttr { object, site });
            }
            Expr::Subscript(subscript) => {
                let (object, key) = (this.operand(&subscript.value), this.operand(&subscript.slice));
                this.emit(Instr::DeleteItem { object, key });
            }
            Expr::Tuple(ast::ExprTuple { elts, .. }) | Expr::List(ast::ExprList { elts, .. }) => {
                elts.iter().for_each(|target| this.delete(target));
            }
            _ => this.errors.report(target, "cannot delete starred"),
        });
    }
}
