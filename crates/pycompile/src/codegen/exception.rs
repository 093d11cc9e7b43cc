//! `try` and `with`.
//!
//! A handler receives its exception in the first temporary that was free when the protected code
//! began, and saves the exception that was being handled in the next.

use ruff_python_ast::{self as ast, ExceptHandler, Stmt};
use ruff_text_size::Ranged;

use super::Generator;
use super::control::Exit;
use super::display::Collection;
use crate::bytecode::{Constant, Dst, Instr, Intrinsic, Operand, Slot, Special};
use crate::flow::Catch;

impl<'a> Generator<'a> {
    /// A handler that keeps the temporaries now in use.
    pub(super) fn new_catch(&mut self) -> Catch {
        Catch { target: self.label(), slot: self.unit.top }
    }

    /// Starts a handler's code, and returns the temporary that holds its exception.
    pub(super) fn land(&mut self, catch: Catch) -> Slot {
        self.place(catch.target);
        self.unit.top = catch.slot;
        self.take(1)
    }

    /// Compiles `body`. If that raises, the temporaries from `slot` on are dropped, `cleanup` runs
    /// and the exception goes on.
    pub(super) fn with_cleanup(&mut self, slot: Slot, body: impl FnOnce(&mut Self), cleanup: impl FnOnce(&mut Self)) {
        self.guarded(Exit::Nothing, slot, body, cleanup);
    }

    fn guarded(&mut self, exit: Exit<'a>, slot: Slot, body: impl FnOnce(&mut Self), cleanup: impl FnOnce(&mut Self)) {
        let (top, end) = (self.unit.top, self.label());
        let catch = Catch { target: self.label(), slot };
        self.block(exit, Some(catch), body);
        self.jump(end);
        let exception = self.land(catch);
        cleanup(self);
        self.emit(Instr::Reraise { exception: Operand::consume(exception) });
        self.place(end);
        self.unit.top = top;
    }

    /// Starts a handler, and compiles `body` with its exception as the one being handled.
    fn handle(&mut self, catch: Catch, body: impl FnOnce(&mut Self, Slot)) {
        let exception = self.land(catch);
        let saved = self.take(1);
        self.emit(Instr::EnterHandler { saved, exception });
        let restore = |this: &mut Self| this.emit(Instr::LeaveHandler { saved });
        self.guarded(Exit::Handler(exception), self.unit.top, |this| body(this, exception), restore);
        self.leave(Exit::Handler(exception));
        self.unit.top = exception;
    }

    fn reraise(&mut self, exception: Slot) {
        self.emit(Instr::Reraise { exception: Operand::borrow(exception) });
    }

    pub(super) fn try_statement(&mut self, statement: &'a ast::StmtTry) {
        let finally = &*statement.finalbody;
        if finally.is_empty() {
            return self.try_except(statement);
        }
        let (catch, end) = (self.new_catch(), self.label());
        self.block(Exit::Finally(finally), Some(catch), |this| this.try_except(statement));
        self.statements(finally);
        self.jump(end);
        self.handle(catch, |this, exception| {
            this.statements(finally);
            this.reraise(exception);
        });
        self.place(end);
    }

    fn try_except(&mut self, statement: &'a ast::StmtTry) {
        if statement.handlers.is_empty() {
            return self.statements(&statement.body);
        }
        let (catch, end) = (self.new_catch(), self.label());
        self.block(Exit::Nothing, Some(catch), |this| this.statements(&statement.body));
        self.statements(&statement.orelse);
        self.jump(end);
        self.handle(catch, |this, exception| {
            if statement.is_star {
                this.except_star_clauses(&statement.handlers, exception);
            } else {
                this.except_clauses(&statement.handlers, exception);
            }
        });
        self.place(end);
    }

    fn except_clauses(&mut self, clauses: &'a [ExceptHandler], exception: Slot) {
        let handled = self.label();
        for (index, ExceptHandler::ExceptHandler(clause)) in clauses.iter().enumerate() {
            let next = self.label();
            self.at(clause, |this| {
                match &clause.type_ {
                    Some(class) => this.at(&**class, |this| {
                        let class = this.operand(class);
                        this.emit(Instr::JumpIfNotCaught { exception, class, target: next });
                    }),
                    None if index + 1 < clauses.len() => this.errors.report(clause, "default 'except:' must be last"),
                    None => {}
                }
                this.clause_body(clause, Operand::borrow(exception));
            });
            self.jump(handled);
            self.place(next);
        }
        self.reraise(exception);
        self.place(handled);
    }

    fn clause_body(&mut self, clause: &'a ast::ExceptHandlerExceptHandler, exception: Operand) {
        let Some(name) = &clause.name else {
            self.discard(exception);
            return self.statements(&clause.body);
        };
        self.store_name(name, exception);
        let unbind = |this: &mut Self| this.unbind_name(name);
        self.guarded(Exit::Unbind(name), self.unit.top, |this| this.statements(&clause.body), unbind);
        unbind(self);
    }

    fn except_star_clauses(&mut self, clauses: &'a [ExceptHandler], exception: Slot) {
        let original = self.push_operand(Operand::borrow(exception));
        let raised = self.push_empty(Collection::List);
        let rest = self.push_operand(Operand::borrow(exception));
        for ExceptHandler::ExceptHandler(clause) in clauses {
            self.at(clause, |this| {
                let (catch, unmatched, next) = (this.new_catch(), this.label(), this.label());
                let matched = this.push_operand(Operand::consume(rest));
                this.push_all(clause.type_.as_deref());
                this.intrinsic(Intrinsic::SplitGroup, matched);
                let remainder = this.take(1);
                this.emit(Instr::Unpack { first: Dst::temporary(matched), count: 2, src: Operand::consume(matched) });
                this.copy(Dst::temporary(rest), Operand::consume(remainder));
                this.emit(Instr::JumpIfNone { when: true, src: Operand::borrow(matched), target: unmatched });
                this.block(Exit::Forbidden, Some(catch), |this| this.clause_body(clause, Operand::consume(matched)));
                this.jump(next);
                let src = Operand::consume(this.land(catch));
                this.emit(Instr::ListAppend { list: raised, src });
                this.place(unmatched);
                this.clear(matched);
                this.place(next);
            });
        }
        self.emit(Instr::ListAppend { list: raised, src: Operand::consume(rest) });
        self.unit.top = rest;
        let (result, handled) = (self.intrinsic(Intrinsic::MergeGroup, original), self.label());
        self.emit(Instr::JumpIfNone { when: true, src: Operand::borrow(result), target: handled });
        self.reraise(result);
        self.place(handled);
        self.clear(result);
    }

    pub(super) fn with_statement(&mut self, items: &'a [ast::WithItem], body: &'a [Stmt], is_async: bool) {
        let Some((item, inner)) = items.split_first() else { return self.statements(body) };
        let range = item.context_expr.range();
        self.at(range, |this| {
            let [enter_method, exit_method] =
                if is_async { [Special::AsyncEnter, Special::AsyncExit] } else { [Special::Enter, Special::Exit] };
            let exit = this.take(2);
            let (catch, end) = (this.new_catch(), this.label());
            let base = this.push(&item.context_expr);
            this.emit(Instr::LoadSpecial { which: exit_method, base: exit, object: Operand::borrow(base) });
            this.emit(Instr::LoadSpecial { which: enter_method, base, object: Operand::consume(base) });
            this.take(1);
            let entered = Operand::consume(this.call_and_await(base, is_async.then_some(Intrinsic::AwaitableEnter)));

            this.block(Exit::With { exit, is_async, range }, Some(catch), |this| {
                match &item.optional_vars {
                    Some(target) => this.store(target, entered),
                    None => this.discard(entered),
                }
                this.unit.top = base;
                this.with_statement(inner, body, is_async);
            });
            this.exit_normally(exit, is_async);
            this.jump(end);

            this.handle(catch, |this, exception| {
                let src = Operand::consume(this.call_exit(exit, Operand::borrow(exception), is_async));
                let suppressed = this.label();
                this.emit(Instr::JumpIf { when: true, src, target: suppressed });
                this.reraise(exception);
                this.place(suppressed);
            });
            this.place(end);
        });
    }

    pub(super) fn exit_normally(&mut self, exit: Slot, is_async: bool) {
        let none = self.constant(Constant::None);
        let result = self.call_exit(exit, none, is_async);
        self.clear(result);
    }

    fn call_exit(&mut self, exit: Slot, exception: Operand, is_async: bool) -> Slot {
        let base = self.take(5);
        self.emit(Instr::PrepareExit { base, exit, exception });
        self.call_and_await(base, is_async.then_some(Intrinsic::AwaitableExit))
    }

    fn call_and_await(&mut self, base: Slot, convert: Option<Intrinsic>) -> Slot {
        let result = self.call_in_place(base);
        if let Some(convert) = convert {
            self.delegate(convert, result, Dst::temporary(result));
        }
        result
    }
}
