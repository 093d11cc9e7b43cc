//! The expressions that open a scope, bind a name or suspend a frame.

use ruff_python_ast::visitor::Visitor;
use ruff_python_ast::{self as ast, Expr, ExprContext};
use ruff_text_size::Ranged;

use super::Collector;
use crate::scope::usage::{BOUND, USED};
use crate::scope::{ALIAS_VALUE, CLASS_CELL, OUTER_ITERATOR, ScopeId, ScopeKind, Scopes};

impl<'a> Collector<'a> {
    fn iterable(&mut self, iterable: &'a Expr) {
        let before = std::mem::replace(&mut self.in_iterable, true);
        self.visit_expr(iterable);
        self.in_iterable = before;
    }

    pub(super) fn comprehension(
        &mut self,
        expr: &'a Expr,
        clauses: &'a [ast::Comprehension],
        elements: [Option<&'a Expr>; 2],
    ) {
        let kind = if expr.is_generator_expr() { ScopeKind::GeneratorExpression } else { ScopeKind::Comprehension };
        clauses.iter().take(1).for_each(|first| self.iterable(&first.iter));
        self.nested(expr, kind, "genexpr", |this| {
            this.scope().role = match expr {
                Expr::ListComp(_) => "list comprehension",
                Expr::SetComp(_) => "set comprehension",
                Expr::DictComp(_) => "dict comprehension",
                _ => "generator expression",
            };
            if kind == ScopeKind::GeneratorExpression {
                this.parameter(OUTER_ITERATOR);
            }
            for (index, clause) in clauses.iter().enumerate() {
                this.visit_expr(&clause.target);
                if index > 0 {
                    this.iterable(&clause.iter);
                }
                clause.ifs.iter().for_each(|condition| this.visit_expr(condition));
                if clause.is_async {
                    this.awaits(expr, "asynchronous comprehension outside of an asynchronous function");
                }
            }
            elements.into_iter().flatten().for_each(|element| this.visit_expr(element));
        });
    }

    /// Notes that the current frame suspends. That makes a generator expression asynchronous.
    pub(super) fn awaits(&mut self, at: impl Ranged, complaint: &str) {
        let frame = self.scope().frame;
        let may_become_async = self.top_level_await && frame == Scopes::MODULE;
        let frame = &mut self.scopes[frame];
        frame.is_async |= may_become_async || frame.kind == ScopeKind::GeneratorExpression;
        if !frame.is_async {
            self.errors.report(at, complaint);
        }
    }

    pub(super) fn forbid_in_annotation(&mut self, expr: &Expr, what: &str) {
        if self.scope().kind.is_annotation() {
            let place = self.scope().role;
            self.errors.report(expr, format!("{what} expression cannot be used within {place}"));
        }
    }

    pub(super) fn yields(&mut self, expr: &Expr) {
        self.forbid_in_annotation(expr, "yield");
        let word = if expr.is_yield_expr() { "'yield'" } else { "'yield from'" };
        match self.scopes[self.current].kind {
            kind if kind.is_comprehension() => {
                self.errors.report(expr, format!("'yield' inside {}", self.scopes[self.current].role));
            }
            ScopeKind::Function if self.scopes[self.current].is_async && expr.is_yield_from_expr() => {
                self.errors.report(expr, "'yield from' inside async function");
            }
            ScopeKind::Function => self.scope().is_generator = true,
            _ => self.errors.report(expr, format!("{word} outside function")),
        }
    }

    /// `name := ...` binds in the nearest scope that is not a comprehension.
    pub(super) fn walrus(&mut self, expr: &Expr, target: &ast::ExprName) {
        self.forbid_in_annotation(expr, "named");
        self.check_assignable(&target.id, target);
        if self.in_iterable {
            self.errors.report(expr, "assignment expression cannot be used in a comprehension iterable expression");
        }
        let name = self.scope().mangle(&target.id);
        let mut owner = self.current;
        while let (true, Some(parent)) = (self.scopes[owner].kind.is_comprehension(), self.scopes[owner].parent) {
            if self.note_in(owner, &target.id, USED) & BOUND != 0 {
                let message = "assignment expression cannot rebind comprehension iteration variable";
                self.errors.report(target, format!("{message} '{}'", target.id));
            }
            self.scopes[owner].walruses.push((name.clone(), target.range));
            owner = parent;
        }
        let kind = self.scopes[owner].kind;
        if owner != self.current && (kind == ScopeKind::Class || kind.is_annotation()) {
            let place = match kind {
                ScopeKind::Class => "in a class body",
                ScopeKind::TypeParams => "within the definition of a generic",
                ScopeKind::Annotations => "in an annotation",
                _ if self.scopes[owner].role == ALIAS_VALUE => "in a type alias",
                _ => "in a TypeVar bound",
            };
            self.errors.report(target, format!("assignment expression within a comprehension cannot be used {place}"));
        }
        self.note_in(owner, &target.id, BOUND);
        self.scopes[owner].walruses.push((name, target.range));
    }

    pub(super) fn name(&mut self, name: &ast::ExprName) {
        match name.ctx {
            ExprContext::Del if name.id == "__debug__" => self.errors.report(name, "cannot delete __debug__"),
            ExprContext::Store | ExprContext::Del => {
                self.check_assignable(&name.id, name);
                self.note(&name.id, BOUND);
                let scope = &self.scopes[self.current];
                if scope.kind.is_comprehension() && scope.walruses.iter().any(|(it, _)| *it == scope.mangle(&name.id)) {
                    let message = "comprehension inner loop cannot rebind assignment expression target";
                    self.errors.report(name, format!("{message} '{}'", name.id));
                }
            }
            ExprContext::Load | ExprContext::Invalid => {
                self.note(&name.id, USED);
                let frame = self.scope().frame;
                if name.id == "super" && !self.scopes[frame].kind.has_namespace() {
                    self.note(CLASS_CELL, USED);
                }
            }
        }
    }

    pub(super) fn stored_attribute(&mut self, attribute: &'a ast::ExprAttribute) {
        self.check_assignable(&attribute.attr, attribute);
        if attribute.value.as_name_expr().is_some_and(|name| name.id == "self") {
            let is_class = |&scope: &ScopeId| self.scopes[scope].kind == ScopeKind::Class;
            let class = self.scopes.outwards(self.current).skip(1).find(is_class);
            if let Some(class) = class {
                self.scopes[class].static_attributes.insert(&attribute.attr);
            }
        }
    }
}
