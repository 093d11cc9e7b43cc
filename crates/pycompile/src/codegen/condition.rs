//! Truth: comparisons, `and`, `or` and conditional expressions, both as values and as jumps.

use ruff_python_ast::{self as ast, BoolOp, CmpOp, Expr};

use super::Generator;
use super::expression::borrowed;
use crate::bytecode::{CompareOp, Dst, Instr, Operand, Target};
use crate::fold;

/// A comparison operator, with any `not` taken out of it.
#[derive(Clone, Copy)]
enum Test {
    Rich(CompareOp),
    Is { negate: bool },
    In { negate: bool },
}

impl From<CmpOp> for Test {
    fn from(op: CmpOp) -> Test {
        match op {
            CmpOp::Lt => Test::Rich(CompareOp::Lt),
            CmpOp::LtE => Test::Rich(CompareOp::Le),
            CmpOp::Eq => Test::Rich(CompareOp::Eq),
            CmpOp::NotEq => Test::Rich(CompareOp::Ne),
            CmpOp::Gt => Test::Rich(CompareOp::Gt),
            CmpOp::GtE => Test::Rich(CompareOp::Ge),
            CmpOp::Is | CmpOp::IsNot => Test::Is { negate: op == CmpOp::IsNot },
            CmpOp::In | CmpOp::NotIn => Test::In { negate: op == CmpOp::NotIn },
        }
    }
}

impl Test {
    fn value(self, dst: Dst, left: Operand, right: Operand) -> Instr {
        match self {
            Test::Rich(op) => Instr::Compare { op, dst, left, right },
            Test::Is { negate } => Instr::Is { negate, dst, left, right },
            Test::In { negate } => Instr::Contains { negate, dst, item: left, container: right },
        }
    }

    fn jump(self, when: bool, left: Operand, right: Operand, target: Target) -> Instr {
        match self {
            Test::Rich(op) => Instr::JumpIfCompare { op, when, left, right, target },
            Test::Is { negate } => Instr::JumpIfIs { when: when != negate, left, right, target },
            Test::In { negate } => Instr::JumpIfContains { when: when != negate, item: left, container: right, target },
        }
    }
}

impl<'a> Generator<'a> {
    /// Jumps to `target` if the truth of `expr` is `when`.
    pub(super) fn jump_if(&mut self, expr: &'a Expr, when: bool, target: Target) {
        self.at(expr, |this| match (this.folder.fold(expr), expr) {
            (Some(constant), _) if fold::is_true(&constant) == when => this.jump(target),
            (Some(_), _) => {}
            (_, Expr::UnaryOp(unary)) if unary.op == ast::UnaryOp::Not => this.jump_if(&unary.operand, !when, target),
            (_, Expr::BoolOp(chain)) => {
                let Some((last, rest)) = chain.values.split_last() else { return };
                let (decisive, next) = (chain.op == BoolOp::Or, this.label());
                for value in rest {
                    this.jump_if(value, decisive, if decisive == when { target } else { next });
                }
                this.jump_if(last, when, target);
                this.place(next);
            }
            (_, Expr::Compare(chain)) => this.jump_on_comparison(chain, when, target),
            _ => {
                let src = this.operand(expr);
                this.emit(Instr::JumpIf { when, src, target });
            }
        });
    }

    /// Compiles every link of a chain but the last with `link`, which borrows its right operand for
    /// the next. Returns the last link.
    fn links(
        &mut self,
        chain: &'a ast::ExprCompare,
        mut link: impl FnMut(&mut Self, Test, Operand, Operand),
    ) -> (Test, Operand, Operand) {
        let last = chain.ops.len() - 1;
        let mut left = self.operand(&chain.left);
        for (&op, right) in chain.ops[..last].iter().zip(&chain.comparators) {
            let right = self.operand(right);
            link(self, op.into(), left, borrowed(right));
            left = right;
        }
        match (chain.ops[last].into(), &chain.comparators[last]) {
            (test @ Test::In { .. }, container) => (test, left, self.iterable(container)),
            (test, right) => (test, left, self.operand(right)),
        }
    }

    fn jump_on_comparison(&mut self, chain: &'a ast::ExprCompare, when: bool, target: Target) {
        if let ([op @ (CmpOp::Is | CmpOp::IsNot)], [Expr::NoneLiteral(_)]) = (&*chain.ops, &*chain.comparators) {
            let src = self.operand(&chain.left);
            return self.emit(Instr::JumpIfNone { when: when == (*op == CmpOp::Is), src, target });
        }
        let (first, failed, next) = (self.unit.top, self.label(), self.label());
        let (test, left, right) =
            self.links(chain, |this, test, left, right| this.emit(test.jump(false, left, right, failed)));
        self.emit(test.jump(when, left, right, target));
        if chain.ops.len() > 1 {
            self.jump(next);
            self.place(failed);
            self.clear_range(first, self.unit.top);
            self.jump(if when { next } else { target });
            self.place(next);
        }
    }

    pub(super) fn comparison(&mut self, chain: &'a ast::ExprCompare, dst: Dst) {
        if chain.ops.len() == 1 {
            let (test, left, right) = self.links(chain, |_, _, _, _| {});
            return self.emit(test.value(dst, left, right));
        }
        let (result, end) = (self.take(1), self.label());
        let (test, left, right) = self.links(chain, |this, test, left, right| {
            this.emit(test.value(Dst::temporary(result), left, right));
            this.emit(Instr::JumpIf { when: false, src: Operand::borrow(result), target: end });
            this.clear(result);
        });
        self.emit(test.value(Dst::temporary(result), left, right));
        self.place(end);
        self.clear_range(result.plus(1), self.unit.top);
        self.deliver(result, dst);
    }

    pub(super) fn short_circuit(&mut self, chain: &'a ast::ExprBoolOp, dst: Dst) {
        let Some((last, rest)) = chain.values.split_last() else { return };
        let (result, end) = (self.unit.top, self.label());
        for value in rest {
            self.push(value);
            self.emit(Instr::JumpIf { when: chain.op == BoolOp::Or, src: Operand::borrow(result), target: end });
            self.clear(result);
            self.unit.top = result;
        }
        self.push(last);
        self.place(end);
        self.deliver(result, dst);
    }

    pub(super) fn choice(&mut self, choice: &'a ast::ExprIf, dst: Dst) {
        let (otherwise, end) = (self.label(), self.label());
        self.jump_if(&choice.test, false, otherwise);
        self.compute(&choice.body, dst);
        self.jump(end);
        self.place(otherwise);
        self.compute(&choice.orelse, dst);
        self.place(end);
    }
}
