//! Annotations, type parameters and type aliases.
//!
//! All are evaluated on demand, by functions of one `format` argument (PEP 649). `annotationlib`
//! gets the other formats by running those functions again with stand-ins for their globals and cells.

use ruff_python_ast::{self as ast, Expr, TypeParam};
use ruff_text_size::{Ranged, TextRange};

use super::Generator;
use super::definition::Parts;
use super::display::Collection;
use crate::bytecode::{CompareOp, Constant, Dst, Instr, Intrinsic, Operand, Slot};
use crate::scope::{CONDITIONAL_ANNOTATIONS, ScopeId, ScopeKind, function_annotations};
use crate::unparse::unparse;

/// `annotationlib.Format.VALUE`.
const VALUE: i64 = 1;
/// `annotationlib.Format.VALUE_WITH_FAKE_GLOBALS`, the last format that compiled code supports.
const VALUE_WITH_FAKE_GLOBALS: i64 = 2;

impl<'a> Generator<'a> {
    /// Pushes a function of `format` that returns what `value` pushes. Its name may be qualified by its owner's.
    fn push_evaluator(
        &mut self,
        scope: ScopeId,
        name: &str,
        range: TextRange,
        parts: Parts,
        value: impl FnOnce(&mut Self) -> Slot,
    ) -> Slot {
        let mut code = self.compile_child(scope, name, range, |this| {
            let (left, right) = (Operand::borrow(Slot(0)), this.constant(Constant::Int(VALUE_WITH_FAKE_GLOBALS)));
            let supported = this.label();
            this.emit(Instr::JumpIfCompare { op: CompareOp::Gt, when: false, left, right, target: supported });
            this.at(range, |this| {
                let exception = Operand::consume(this.push_intrinsic(Intrinsic::NotImplementedError));
                this.emit(Instr::Raise { exception });
            });
            this.place(supported);
            let src = Operand::consume(value(this));
            this.emit(Instr::Return { src });
        });
        code.name = name.rsplit('.').next().unwrap_or(name).to_owned().into();
        code.positional_only_count = 1;
        self.push_function(scope, code, parts)
    }

    /// Pushes a value that may be written `*Ts`.
    fn push_type(&mut self, expr: &'a Expr) -> Slot {
        let Expr::Starred(starred) = expr else { return self.push(expr) };
        let slot = self.push(&starred.value);
        self.emit(Instr::Unpack { first: Dst::temporary(slot), count: 1, src: Operand::consume(slot) });
        slot
    }

    fn insert_annotation(&mut self, dict: Slot, name: &str, annotation: &'a Expr) {
        self.at(annotation, |this| {
            let key = this.constant(Constant::text(&this.scope().mangle(name)));
            let src = if this.scopes.future_annotations {
                this.constant(Constant::text(&unparse(annotation, this.source)))
            } else {
                Operand::consume(this.push_type(annotation))
            };
            this.emit(Instr::DictInsert { dict, key, src });
        });
    }

    /// Pushes a function's `__annotate__`, if it has annotations.
    pub(super) fn push_function_annotations(&mut self, function: &'a ast::StmtFunctionDef) -> bool {
        let annotations = function_annotations(function);
        if !annotations.is_empty() {
            let scope = self.scopes.of(function, ScopeKind::Annotations);
            let name = format!("{}.__annotate__", function.name);
            self.push_evaluator(scope, &name, self.unit.range, Parts::default(), |this| {
                let dict = this.push_empty_dict();
                annotations.iter().for_each(|(name, annotation)| this.insert_annotation(dict, name, annotation));
                dict
            });
        }
        !annotations.is_empty()
    }

    /// Prepares a module or class body for its annotations. A module's are available while it runs.
    pub(super) fn open_annotations(&mut self) {
        if self.scope().annotations.is_empty() {
            return;
        }
        self.at(self.unit.range, |this| {
            if this.scopes.future_annotations {
                let none = this.push_intrinsic(Intrinsic::SetupAnnotations);
                this.clear(none);
            } else if this.scope().kind == ScopeKind::Module {
                this.store_annotate("__annotate__");
                let executed = this.push_empty(Collection::Set);
                this.pop_to_name(CONDITIONAL_ANNOTATIONS, executed);
            } else if let Some(cell) = this.class_cell(CONDITIONAL_ANNOTATIONS) {
                let src = Operand::consume(this.push_empty(Collection::Set));
                this.emit(Instr::StoreCell { cell, src });
            }
        });
    }

    pub(super) fn close_annotations(&mut self) {
        if self.scope().kind == ScopeKind::Class && !self.scopes.future_annotations {
            self.store_annotate("__annotate_func__");
        }
    }

    fn store_annotate(&mut self, name: &str) {
        let annotations = &self.scope().annotations;
        let Some(first) = annotations.first() else { return };
        let scope = self.scopes.of(first.statement, ScopeKind::Annotations);
        let function = self.push_evaluator(scope, "__annotate__", first.statement.range, Parts::default(), |this| {
            let dict = this.push_empty_dict();
            for (annotation, index) in annotations.iter().zip(0..) {
                let Expr::Name(target) = &*annotation.statement.target else { continue };
                let skip = this.label();
                if annotation.conditional {
                    this.at(annotation.statement, |this| {
                        let item = this.constant(Constant::Int(index));
                        let container = Operand::consume(this.push_name(CONDITIONAL_ANNOTATIONS));
                        this.emit(Instr::JumpIfContains { when: false, item, container, target: skip });
                    });
                }
                this.insert_annotation(dict, &target.id, &annotation.statement.annotation);
                this.place(skip);
            }
            dict
        });
        self.pop_to_name(name, function);
    }

    pub(super) fn annotated_assign(&mut self, statement: &'a ast::StmtAnnAssign) {
        match (&statement.value, &*statement.target) {
            (Some(value), target) => self.assign(std::slice::from_ref(target), value),
            (None, Expr::Attribute(attribute)) => self.evaluate_and_discard(&attribute.value),
            (None, Expr::Subscript(subscript)) => {
                self.evaluate_and_discard(&subscript.value);
                self.evaluate_and_discard(&subscript.slice);
            }
            (None, _) => {}
        }
        let annotations = &self.scope().annotations;
        let index = annotations.iter().position(|annotation| std::ptr::eq(annotation.statement, statement));
        let (Some(index), Expr::Name(target)) = (index, &*statement.target) else { return };
        if self.scopes.future_annotations {
            let src = self.constant(Constant::text(&unparse(&statement.annotation, self.source)));
            let key = self.constant(Constant::text(&self.scope().mangle(&target.id)));
            let object = Operand::consume(self.push_name("__annotations__"));
            self.emit(Instr::SetItem { object, key, src });
        } else if annotations[index].conditional {
            // Scripts can rebind the name, so this is a call and not a `SetAdd`.
            let base = match self.class_cell(CONDITIONAL_ANNOTATIONS) {
                Some(cell) => self.push_with(|this, dst| this.emit(Instr::LoadCell { dst, cell })),
                None => self.push_name(CONDITIONAL_ANNOTATIONS),
            };
            let site = self.attribute_site("add");
            self.emit(Instr::LoadMethod { base, object: Operand::consume(base), site });
            self.take(1);
            self.push_constant(Constant::Int(index as i64));
            let none = self.call_in_place(base);
            self.clear(none);
        }
    }

    /// Runs a scope that makes the type parameters and then returns what `define` pushes, given
    /// their tuple. `base` is free for its function, and its arguments are in place above.
    pub(super) fn call_generic(
        &mut self,
        base: Slot,
        name: &str,
        type_params: &'a ast::TypeParams,
        define: impl FnOnce(&mut Self, Slot) -> Slot,
    ) -> Slot {
        let scope = self.scopes.of(type_params, ScopeKind::TypeParams);
        let code = self.compile_child(scope, &format!("<generic parameters of {name}>"), self.unit.range, |this| {
            let first = this.unit.top;
            type_params.iter().for_each(|parameter| this.push_type_parameter(parameter));
            let parameters = this.pack_tuple(first);
            let src = Operand::consume(define(this, parameters));
            this.emit(Instr::Return { src });
        });
        let function = self.push_function(scope, code, Parts::default());
        self.copy(Dst::temporary(base), Operand::consume(function));
        self.unit.top = function;
        self.call_in_place(base)
    }

    fn push_lazy_value(&mut self, name: &str, value: &'a Expr) {
        self.push_constant(Constant::Tuple(vec![Constant::Int(VALUE)]));
        let scope = self.scopes.of(value, ScopeKind::LazyValue);
        let parts = Parts { defaults: true, ..Parts::default() };
        self.push_evaluator(scope, name, value.range(), parts, |this| this.push_type(value));
    }

    fn push_type_parameter(&mut self, parameter: &'a TypeParam) {
        let name = parameter.name();
        let slot = self.push_constant(Constant::text(name));
        let make = match parameter {
            TypeParam::TypeVar(ast::TypeParamTypeVar { bound: Some(bound), .. }) => {
                self.push_lazy_value(name, bound);
                if bound.is_tuple_expr() { Intrinsic::TypeVarWithConstraints } else { Intrinsic::TypeVarWithBound }
            }
            TypeParam::TypeVar(_) => Intrinsic::TypeVar,
            TypeParam::TypeVarTuple(_) => Intrinsic::TypeVarTuple,
            TypeParam::ParamSpec(_) => Intrinsic::ParamSpec,
        };
        self.intrinsic(make, slot);
        if let Some(default) = parameter.default() {
            self.push_lazy_value(name, default);
            self.intrinsic(Intrinsic::SetTypeParamDefault, slot);
        }
        self.store_name(name, Operand::borrow(slot));
    }

    pub(super) fn type_alias(&mut self, alias: &'a ast::StmtTypeAlias) {
        let Expr::Name(name) = &*alias.name else { return self.errors.report(&*alias.name, "invalid syntax") };
        let define = |this: &mut Self, parameters: Operand| {
            let first = this.push_constant(Constant::text(&name.id));
            this.push_operand(parameters);
            this.push_lazy_value(&name.id, &alias.value);
            this.intrinsic(Intrinsic::TypeAlias, first)
        };
        let result = match &alias.type_params {
            Some(type_params) => {
                let base = self.take(2);
                self.call_generic(base, &name.id, type_params, |this, tuple| define(this, Operand::consume(tuple)))
            }
            None => {
                let none = self.constant(Constant::None);
                define(self, none)
            }
        };
        self.pop_to_name(&name.id, result);
    }
}
