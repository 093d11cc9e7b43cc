//! Simple statements, and the dispatch to the compound ones.

use ruff_python_ast::{self as ast, Expr, Stmt};
use ruff_text_size::Ranged;

use super::Generator;
use super::display::MAX_PUSHED;
use super::expression::{binary_op, borrowed};
use crate::Mode;
use crate::bytecode::{Constant, Dst, Instr, Intrinsic, Operand, Slot};
use crate::scope::ScopeKind;

impl<'a> Generator<'a> {
    pub(super) fn statements(&mut self, statements: &'a [Stmt]) {
        for statement in statements {
            let outer = std::mem::replace(&mut self.unit.statement, statement.range());
            self.at(statement, |this| this.statement(statement));
            self.unit.statement = outer;
        }
    }

    /// Compiles the test of a compound statement, where no `:=` in the body can matter.
    pub(super) fn header(&mut self, test: &Expr, emit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.unit.statement, test.range());
        emit(self);
        self.unit.statement = outer;
    }

    fn statement(&mut self, statement: &'a Stmt) {
        match statement {
            Stmt::Expr(it) => self.expression_statement(&it.value),
            Stmt::Assign(it) => self.assign(&it.targets, &it.value),
            Stmt::AugAssign(it) => self.augmented_assign(it),
            Stmt::AnnAssign(it) => self.annotated_assign(it),
            Stmt::Delete(it) => it.targets.iter().for_each(|target| self.delete(target)),
            Stmt::If(it) => self.if_statement(it),
            Stmt::While(it) => self.while_statement(it),
            Stmt::For(it) => self.for_statement(it),
            Stmt::Break(_) => self.leave_iteration(true),
            Stmt::Continue(_) => self.leave_iteration(false),
            Stmt::Return(it) => self.return_statement(it),
            Stmt::Try(it) => self.try_statement(it),
            Stmt::With(it) => self.with_statement(&it.items, &it.body, it.is_async),
            Stmt::Match(it) => self.match_statement(it),
            Stmt::Raise(it) => self.raise(it),
            Stmt::Assert(it) => self.assert(it),
            Stmt::FunctionDef(it) => self.function_definition(it),
            Stmt::ClassDef(it) => self.class_definition(it),
            Stmt::TypeAlias(it) => self.type_alias(it),
            Stmt::Import(it) => it.names.iter().for_each(|alias| self.import(alias)),
            Stmt::ImportFrom(it) => self.import_from(it),
            Stmt::Global(_) | Stmt::Nonlocal(_) => {}
            Stmt::Pass(_) => {
                // The jump goes, unless it can become the function's return, which then has this line.
                let target = self.label();
                self.emit(Instr::Jump { target });
                self.place(target);
            }
            Stmt::IpyEscapeCommand(_) => self.errors.report(statement, "invalid syntax"),
        }
    }

    fn expression_statement(&mut self, expr: &'a Expr) {
        if matches!(self.options.mode, Mode::Single | Mode::Interactive) && self.scope().kind == ScopeKind::Module {
            let value = self.push(expr);
            let result = self.intrinsic(Intrinsic::Display, value);
            self.clear(result);
        } else {
            self.evaluate_and_discard(expr);
        }
    }

    pub(super) fn evaluate_and_discard(&mut self, expr: &'a Expr) {
        let value = self.operand(expr);
        self.discard(value);
    }

    pub(super) fn assign(&mut self, targets: &'a [Expr], value: &'a Expr) {
        match (targets, value) {
            ([target], _) if let Some(dst) = self.local_target(target) => self.compute(value, dst),
            ([Expr::Tuple(targets)], Expr::Tuple(values)) if are_parallel(&targets.elts, &values.elts) => {
                let first = self.push_all(&values.elts);
                for (target, index) in targets.iter().zip(0..) {
                    self.store(target, Operand::consume(first.plus(index)));
                }
            }
            ([target], _) => {
                let src = self.operand(value);
                self.store(target, src);
            }
            _ => {
                let value = self.push(value);
                for (index, target) in targets.iter().enumerate() {
                    let is_last = index + 1 == targets.len();
                    self.store(target, if is_last { Operand::consume(value) } else { Operand::borrow(value) });
                }
            }
        }
    }

    fn augmented_assign(&mut self, statement: &'a ast::StmtAugAssign) {
        let target = &*statement.target;
        let apply = |this: &mut Self, left: Operand, dst: Dst| {
            let right = this.operand(&statement.value);
            this.emit(Instr::Binary { op: binary_op(statement.op), in_place: true, dst, left, right });
        };
        // Loads the target with `load`, and returns its new value.
        let update = |this: &mut Self, load: &dyn Fn(Dst) -> Instr| {
            let value = this.push_with(|this, dst| this.at(target, |this| this.emit(load(dst))));
            apply(this, Operand::consume(value), Dst::temporary(value));
            this.unit.range = target.range();
            Operand::consume(value)
        };
        match target {
            Expr::Attribute(attribute) => {
                let object = self.operand(&attribute.value);
                let site = self.attribute_site(&attribute.attr);
                let src = update(self, &|dst| Instr::GetAttr { dst, object: borrowed(object), site });
                let site = self.attribute_site(&attribute.attr);
                self.emit(Instr::SetAttr { object, site, src });
            }
            Expr::Subscript(subscript) => {
                let (object, key) = (self.operand(&subscript.value), self.operand(&subscript.slice));
                let src = update(self, &|dst| Instr::GetItem { dst, object: borrowed(object), key: borrowed(key) });
                self.emit(Instr::SetItem { object, key, src });
            }
            _ => self.store_with(target, |this, dst| {
                let left = this.operand(target);
                apply(this, left, dst);
            }),
        }
    }

    fn raise(&mut self, statement: &'a ast::StmtRaise) {
        let instr = match (&statement.exc, &statement.cause) {
            (None, _) => Instr::RaiseCurrent,
            (Some(exception), None) => Instr::Raise { exception: self.operand(exception) },
            (Some(exception), Some(cause)) => {
                Instr::RaiseFrom { exception: self.operand(exception), cause: self.operand(cause) }
            }
        };
        self.emit(instr);
    }

    fn assert(&mut self, statement: &'a ast::StmtAssert) {
        let holds = self.label();
        if self.options.optimize > 0 {
            self.jump(holds);
        }
        self.jump_if(&statement.test, true, holds);
        let exception = self.push_intrinsic(Intrinsic::AssertionError);
        if let Some(message) = &statement.msg {
            self.take(1);
            self.push(message);
            self.call_in_place(exception);
        }
        self.at(&*statement.test, |this| this.emit(Instr::Raise { exception: Operand::consume(exception) }));
        self.place(holds);
    }

    fn push_module(&mut self, name: &str, from: Constant, level: u32) -> Slot {
        let first = self.push_constant(Constant::text(&self.scope().mangle(name)));
        self.push_constant(from);
        self.push_constant(Constant::Int(level.into()));
        self.intrinsic(Intrinsic::ImportName, first)
    }

    /// Replaces the module in the last temporary with one of its members.
    fn take_member(&mut self, module: Slot, name: &str) {
        self.push_constant(Constant::text(&self.scope().mangle(name)));
        self.intrinsic(Intrinsic::ImportFrom, module);
    }

    fn import(&mut self, alias: &ast::Alias) {
        let module = self.push_module(&alias.name, Constant::None, 0);
        let mut path = alias.name.split('.');
        let package = path.next().unwrap_or_default();
        if alias.asname.is_some() {
            path.for_each(|name| self.take_member(module, name));
        }
        self.pop_to_name(alias.asname.as_deref().unwrap_or(package), module);
    }

    fn import_from(&mut self, statement: &ast::StmtImportFrom) {
        let names = Constant::Tuple(statement.names.iter().map(|alias| Constant::text(&alias.name)).collect());
        let module = self.push_module(statement.module.as_deref().unwrap_or(""), names, statement.level);
        for alias in &statement.names {
            if alias.name.as_str() == "*" {
                self.intrinsic(Intrinsic::ImportStar, module);
            } else {
                let member = self.push_operand(Operand::borrow(module));
                self.take_member(member, &alias.name);
                self.pop_to_name(alias.asname.as_ref().unwrap_or(&alias.name), member);
            }
        }
        self.clear(module);
    }
}

/// Whether `targets = values` pairs them off, so that no tuple need be made.
fn are_parallel(targets: &[Expr], values: &[Expr]) -> bool {
    targets.len() == values.len()
        && targets.len() <= MAX_PUSHED
        && !targets.iter().chain(values).any(Expr::is_starred_expr)
}
