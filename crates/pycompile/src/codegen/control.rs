//! Branches and loops, and the ways out of them.
//!
//! There is no block stack at run time. `break`, `continue` and `return` instead get a copy of
//! whatever each enclosing [`Block`] does when it is left.

use ruff_python_ast::{self as ast, Expr, Stmt};
use ruff_text_size::TextRange;

use super::Generator;
use crate::bytecode::{Dst, Instr, Intrinsic, Operand, Slot, Target};
use crate::flow::Catch;
use crate::scope::ScopeKind;

const MAX_BLOCKS: usize = 100;

/// A construct that the code being compiled is inside.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    exit: Exit<'a>,
    /// The handler in force outside it.
    outer: Option<Catch>,
}

/// What leaving a block takes.
#[derive(Clone, Copy)]
pub(super) enum Exit<'a> {
    Nothing,
    Loop {
        next: Target,
        end: Target,
        iter: Option<Slot>,
    },
    Finally(&'a [Stmt]),
    /// The exception in this temporary is being handled, and the one before it is saved in the next.
    Handler(Slot),
    /// The name that an `except` clause binds.
    Unbind(&'a str),
    With {
        exit: Slot,
        is_async: bool,
        range: TextRange,
    },
    /// A value waits here to be returned.
    Discard(Slot),
    /// An `except*` clause, which can only be left at its end or by an exception.
    Forbidden,
}

impl<'a> Generator<'a> {
    /// Compiles `body` inside a block, and under `catch` if one is given.
    pub(super) fn block(&mut self, exit: Exit<'a>, catch: Option<Catch>, body: impl FnOnce(&mut Self)) {
        if self.unit.blocks.len() >= MAX_BLOCKS {
            self.errors.report(self.unit.range, "too many statically nested blocks");
        }
        if self.errors.occurred() {
            return;
        }
        let outer = self.unit.catch;
        self.unit.blocks.push(Block { exit, outer });
        self.unit.catch = catch.or(outer);
        body(self);
        self.unit.blocks.pop();
        self.unit.catch = outer;
    }

    pub(super) fn nested_block(&mut self, body: impl FnOnce(&mut Self)) {
        self.block(Exit::Nothing, None, body);
    }

    pub(super) fn leave(&mut self, exit: Exit<'a>) {
        match exit {
            Exit::Nothing | Exit::Loop { iter: None, .. } => {}
            Exit::Loop { iter: Some(slot), .. } | Exit::Discard(slot) => self.clear(slot),
            Exit::Finally(body) => self.statements(body),
            Exit::Handler(exception) => {
                self.emit(Instr::LeaveHandler { saved: exception.plus(1) });
                self.clear(exception);
            }
            Exit::Unbind(name) => self.unbind_name(name),
            Exit::With { exit, is_async, range } => self.at(range, |this| this.exit_normally(exit, is_async)),
            Exit::Forbidden => {
                let message = "'break', 'continue' and 'return' cannot appear in an except* block";
                self.errors.report(self.unit.range, message);
            }
        }
    }

    /// Leaves all but `depth` blocks and then emits `last`, while `pending` holds a value.
    fn leave_blocks(&mut self, depth: usize, pending: Option<Slot>, last: Instr) {
        let (left, catch) = (self.unit.blocks[depth..].to_vec(), self.unit.catch);
        for block in left.iter().rev() {
            self.unit.blocks.pop();
            self.unit.catch = block.outer;
            self.block(pending.map_or(Exit::Nothing, Exit::Discard), None, |this| this.leave(block.exit));
        }
        self.emit(last);
        self.unit.blocks.extend(left);
        self.unit.catch = catch;
    }

    /// `break` or `continue`.
    pub(super) fn leave_iteration(&mut self, is_break: bool) {
        let innermost = self.unit.blocks.iter().enumerate().rev().find_map(|(depth, block)| match block.exit {
            Exit::Loop { end, .. } if is_break => Some((depth, end)),
            Exit::Loop { next, .. } => Some((depth + 1, next)),
            _ => None,
        });
        match innermost {
            Some((depth, target)) => self.leave_blocks(depth, None, Instr::Jump { target }),
            None if self.unit.blocks.iter().any(|block| matches!(block.exit, Exit::Forbidden)) => {
                self.leave(Exit::Forbidden);
            }
            None if is_break => self.errors.report(self.unit.range, "'break' outside loop"),
            None => self.errors.report(self.unit.range, "'continue' not properly in loop"),
        }
    }

    pub(super) fn return_statement(&mut self, statement: &'a ast::StmtReturn) {
        let scope = self.scope();
        if scope.kind != ScopeKind::Function {
            self.errors.report(statement, "'return' outside function");
        } else if statement.value.is_some() && scope.is_async && scope.is_generator {
            self.errors.report(statement, "'return' with value in async generator");
        }
        let mut src = self.operand_or_none(statement.value.as_deref());
        let may_rebind = self.unit.blocks.iter().any(|block| matches!(block.exit, Exit::Finally(_) | Exit::Unbind(_)));
        if may_rebind && !src.is_constant() && !src.is_consumed() {
            src = Operand::consume(self.push_operand(src));
        }
        self.leave_blocks(0, src.is_consumed().then(|| src.slot()), Instr::Return { src });
    }

    pub(super) fn if_statement(&mut self, statement: &'a ast::StmtIf) {
        let first = (Some(&*statement.test), &statement.body);
        let rest = statement.elif_else_clauses.iter().map(|clause| (clause.test.as_ref(), &clause.body));
        let end = self.label();
        for (test, body) in std::iter::once(first).chain(rest) {
            let next = self.label();
            test.into_iter().for_each(|test| self.header(test, |this| this.jump_if(test, false, next)));
            self.statements(body);
            self.jump(end);
            self.place(next);
        }
        self.place(end);
    }

    pub(super) fn while_statement(&mut self, statement: &'a ast::StmtWhile) {
        let (head, exit) = (self.label_here(), self.label());
        self.header(&statement.test, |this| this.jump_if(&statement.test, false, exit));
        self.at(&*statement.test, |this| this.loop_body(head, exit, None, &statement.body, &statement.orelse));
    }

    pub(super) fn for_statement(&mut self, statement: &'a ast::StmtFor) {
        self.at(&*statement.iter, |this| {
            let iter = this.push_iterator(&statement.iter, statement.is_async);
            let (head, exit) = (this.label_here(), this.label());
            this.next_item(iter, statement.is_async, &statement.target, exit);
            this.loop_body(head, exit, Some(iter), &statement.body, &statement.orelse);
        });
    }

    fn loop_body(&mut self, head: Target, exit: Target, iter: Option<Slot>, body: &'a [Stmt], orelse: &'a [Stmt]) {
        let (next, end) = (self.label(), self.label());
        self.block(Exit::Loop { next, end, iter }, None, |this| this.statements(body));
        self.place(next);
        self.loop_back(head);
        self.place(exit);
        if let Some(iter) = iter {
            self.clear(iter);
            self.unit.top = iter;
        }
        self.statements(orelse);
        self.place(end);
    }

    pub(super) fn push_iterator(&mut self, iterable: &'a Expr, is_async: bool) -> Slot {
        self.push_with(|this, dst| {
            this.at(iterable, |this| {
                if is_async {
                    let value = this.push(iterable);
                    this.intrinsic(Intrinsic::AsyncIter, value);
                } else {
                    let src = this.iterable(iterable);
                    this.emit(Instr::GetIter { dst, src });
                }
            });
        })
    }

    /// Assigns the next item of `iter` to `target`, or jumps to `exit`.
    pub(super) fn next_item(&mut self, iter: Slot, is_async: bool, target: &'a Expr, exit: Target) {
        if !is_async {
            return self.store_with(target, |this, dst| this.emit(Instr::ForIter { dst, iter, exit }));
        }
        let (catch, received, unexpected) = (self.new_catch(), self.label(), self.label());
        let item = self.push_operand(Operand::borrow(iter));
        self.block(Exit::Nothing, Some(catch), |this| this.delegate(Intrinsic::AsyncNext, item, Dst::temporary(item)));
        self.jump(received);

        let exception = self.land(catch);
        let class = Operand::consume(self.push_intrinsic(Intrinsic::StopAsyncIteration));
        self.emit(Instr::JumpIfNotCaught { exception, class, target: unexpected });
        self.clear(exception);
        self.jump(exit);
        self.place(unexpected);
        self.emit(Instr::Reraise { exception: Operand::consume(exception) });

        self.place(received);
        self.store(target, Operand::consume(item));
        self.unit.top = item;
    }
}
