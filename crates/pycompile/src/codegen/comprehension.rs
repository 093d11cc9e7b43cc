//! Comprehensions, which run in the enclosing frame, and generator expressions, which have their own.

use ruff_python_ast::{self as ast, Comprehension, Expr};
use ruff_text_size::Ranged;

use super::Generator;
use super::definition::Parts;
use super::display::Collection;
use crate::bytecode::{Constant, Dst, Instr, Operand, Slot};
use crate::scope::ScopeKind;

/// Compiles what happens innermost.
type Element<'e, 'a> = &'e dyn Fn(&mut Generator<'a>);

impl<'a> Generator<'a> {
    pub(super) fn collection_comprehension(
        &mut self,
        expr: &'a Expr,
        kind: Collection,
        clauses: &'a [Comprehension],
        element: &'a Expr,
        dst: Dst,
    ) {
        let result = self.push_empty(kind);
        self.inline(expr, clauses, &|this| {
            this.at(element, |this| {
                let src = this.operand(element);
                this.emit(kind.add(result, src));
            });
        });
        self.deliver(result, dst);
    }

    pub(super) fn dict_comprehension(&mut self, expr: &'a Expr, comprehension: &'a ast::ExprDictComp, dst: Dst) {
        let Some(key) = &comprehension.key else {
            return self.errors.report(&*comprehension.value, "dict unpacking cannot be used in dict comprehension");
        };
        let dict = self.push_empty_dict();
        self.inline(expr, &comprehension.generators, &|this| {
            this.at(key.range().cover(comprehension.value.range()), |this| {
                let (key, src) = (this.operand(key), this.operand(&comprehension.value));
                this.emit(Instr::DictInsert { dict, key, src });
            });
        });
        self.deliver(dict, dst);
    }

    fn inline(&mut self, expr: &'a Expr, clauses: &'a [Comprehension], element: Element<'_, 'a>) {
        let iter = self.push_iterator(&clauses[0].iter, clauses[0].is_async);
        let scope = self.scopes.of(expr, ScopeKind::Comprehension);
        let outer = std::mem::replace(&mut self.unit.scope, scope);
        let mut slots = Vec::new();
        for &id in self.frame_scope().variables.iter().filter(|&&id| self.scopes.variable(id).scope == scope) {
            let slot = self.slot_of(id);
            if self.scopes.variable(id).captured {
                self.emit(Instr::MakeCell { slot });
            }
            slots.push(slot);
        }
        let run = |this: &mut Self| {
            this.clauses(clauses, iter, element);
            this.clear(iter);
        };
        let clear_variables = |this: &mut Self| slots.iter().for_each(|&slot| this.clear(slot));
        if self.unit.catch.is_some() {
            // The frame may outlive an exception, and the variables must not.
            self.with_cleanup(iter, run, clear_variables);
        } else {
            run(self);
        }
        clear_variables(self);
        self.unit.scope = outer;
    }

    /// The loops of `clauses`, the first of which runs over `iter`.
    fn clauses(&mut self, clauses: &'a [Comprehension], iter: Slot, element: Element<'_, 'a>) {
        let Some((clause, inner)) = clauses.split_first() else { return };
        let (head, next, exit) = (self.label_here(), self.label(), self.label());
        self.at(&clause.iter, |this| this.next_item(iter, clause.is_async, &clause.target, exit));
        clause.ifs.iter().for_each(|condition| self.jump_if(condition, false, next));
        match inner.first() {
            Some(clause) => {
                let iter = self.push_iterator(&clause.iter, clause.is_async);
                // Each clause is one more level of recursion here, as a nested statement would be.
                self.nested_block(|this| this.clauses(inner, iter, element));
                self.clear(iter);
                self.unit.top = iter;
            }
            None => element(self),
        }
        self.place(next);
        self.loop_back(head);
        self.place(exit);
    }

    pub(super) fn generator_expression(&mut self, expr: &'a Expr, generator: &'a ast::ExprGenerator, dst: Dst) {
        let scope = self.scopes.of(expr, ScopeKind::GeneratorExpression);
        let code = self.compile_child(scope, "<genexpr>", expr.range(), |this| {
            this.clauses(&generator.generators, Slot(0), &|this| {
                this.at(&*generator.elt, |this| {
                    let sent = this.push_with(|this, dst| {
                        let src = this.operand(&generator.elt);
                        this.emit(Instr::Yield { dst, src });
                    });
                    this.discard(Operand::consume(sent));
                });
            });
            this.return_constant(Constant::None);
        });
        let base = self.push_function(scope, code, Parts::default());
        self.take(1);
        self.push_iterator(&generator.generators[0].iter, generator.generators[0].is_async);
        self.finish_call(base, &[], dst);
    }
}
