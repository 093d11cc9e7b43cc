//! Expressions: the three ways to compile one, and the forms that need no file of their own.

use ruff_python_ast::{self as ast, Expr, Operator};
use ruff_text_size::{Ranged, TextRange};

use super::Generator;
use super::display::Collection;
use crate::bytecode::{BinaryOp, Constant, Dst, Instr, Intrinsic, Operand, Slot, UnaryOp};

/// The same value, left in its temporary for a later use.
pub(super) fn borrowed(operand: Operand) -> Operand {
    if operand.is_consumed() { Operand::borrow(operand.slot()) } else { operand }
}

pub(super) fn binary_op(op: Operator) -> BinaryOp {
    match op {
        Operator::Add => BinaryOp::Add,
        Operator::Sub => BinaryOp::Sub,
        Operator::Mult => BinaryOp::Mul,
        Operator::MatMult => BinaryOp::MatMul,
        Operator::Div => BinaryOp::TrueDiv,
        Operator::FloorDiv => BinaryOp::FloorDiv,
        Operator::Mod => BinaryOp::Mod,
        Operator::Pow => BinaryOp::Pow,
        Operator::LShift => BinaryOp::LShift,
        Operator::RShift => BinaryOp::RShift,
        Operator::BitAnd => BinaryOp::And,
        Operator::BitOr => BinaryOp::Or,
        Operator::BitXor => BinaryOp::Xor,
    }
}

fn unary_op(op: ast::UnaryOp) -> UnaryOp {
    match op {
        ast::UnaryOp::USub => UnaryOp::Neg,
        ast::UnaryOp::UAdd => UnaryOp::Pos,
        ast::UnaryOp::Invert => UnaryOp::Invert,
        ast::UnaryOp::Not => UnaryOp::Not,
    }
}

impl<'a> Generator<'a> {
    /// Evaluates `expr` for one later use. If that needs a temporary, the caller frees it.
    pub(super) fn operand(&mut self, expr: &'a Expr) -> Operand {
        if let Some(constant) = self.folder.fold(expr) {
            return self.constant(constant);
        }
        let local = expr.as_name_expr().and_then(|name| self.borrow_local(name));
        local.unwrap_or_else(|| Operand::consume(self.push_with(|this, dst| this.evaluate(expr, dst))))
    }

    pub(super) fn operand_or_none(&mut self, expr: Option<&'a Expr>) -> Operand {
        match expr {
            Some(expr) => self.operand(expr),
            None => self.constant(Constant::None),
        }
    }

    /// Evaluates `expr` into the next temporary, and takes it.
    pub(super) fn push(&mut self, expr: &'a Expr) -> Slot {
        self.push_with(|this, dst| this.compute(expr, dst))
    }

    /// Evaluates `expr` into a local or an empty temporary, which only the last step writes.
    pub(super) fn compute(&mut self, expr: &'a Expr, dst: Dst) {
        match self.folder.fold(expr) {
            Some(constant) => {
                let src = self.constant(constant);
                self.at(expr, |this| this.copy(dst, src));
            }
            None => self.evaluate(expr, dst),
        }
    }

    /// `compute` for what does not fold.
    fn evaluate(&mut self, expr: &'a Expr, dst: Dst) {
        self.at(expr, |this| match expr {
            Expr::Name(name) => this.load_name(&name.id, dst),
            Expr::Attribute(attribute) => this.attribute(attribute, dst),
            Expr::Subscript(subscript) => this.subscript(subscript, dst),
            Expr::Slice(slice) => {
                let slot = this.unit.top;
                let [start, stop, step] =
                    [&slice.lower, &slice.upper, &slice.step].map(|bound| this.operand_or_none(bound.as_deref()));
                this.emit(Instr::BuildSlice { dst: slot, start, stop, step });
                this.deliver(slot, dst);
            }
            Expr::BinOp(binary) => {
                let (left, right) = (this.operand(&binary.left), this.operand(&binary.right));
                this.emit(Instr::Binary { op: binary_op(binary.op), in_place: false, dst, left, right });
            }
            Expr::UnaryOp(unary) => {
                let src = this.operand(&unary.operand);
                this.emit(Instr::Unary { op: unary_op(unary.op), dst, src });
            }
            Expr::BoolOp(chain) => this.short_circuit(chain, dst),
            Expr::Compare(chain) => this.comparison(chain, dst),
            Expr::If(choice) => this.choice(choice, dst),
            Expr::Named(named) => {
                let value = this.push(&named.value);
                this.store(&named.target, Operand::borrow(value));
                this.deliver(value, dst);
            }
            Expr::Call(call) => this.call(call, dst),
            Expr::Lambda(lambda) => this.lambda(lambda, dst),
            Expr::Tuple(tuple) => this.tuple(&tuple.elts, dst),
            Expr::List(list) => this.collection(Collection::List, &list.elts, dst),
            Expr::Set(set) => this.collection(Collection::Set, &set.elts, dst),
            Expr::Dict(dict) => this.dict(&dict.items, dst),
            Expr::ListComp(it) => this.collection_comprehension(expr, Collection::List, &it.generators, &it.elt, dst),
            Expr::SetComp(it) => this.collection_comprehension(expr, Collection::Set, &it.generators, &it.elt, dst),
            Expr::DictComp(comprehension) => this.dict_comprehension(expr, comprehension, dst),
            Expr::Generator(generator) => this.generator_expression(expr, generator, dst),
            Expr::FString(string) => this.formatted_string(string, dst),
            Expr::TString(template) => this.template_string(template, dst),
            Expr::Yield(it) => {
                let src = this.operand_or_none(it.value.as_deref());
                this.emit(Instr::Yield { dst, src });
            }
            Expr::YieldFrom(it) => {
                let value = this.push(&it.value);
                this.delegate(Intrinsic::YieldFromIter, value, dst);
            }
            Expr::Await(it) => {
                let value = this.push(&it.value);
                this.delegate(Intrinsic::Awaitable, value, dst);
            }
            Expr::Starred(_) => this.errors.report(expr, "can't use starred expression here"),
            _ => this.errors.report(expr, "invalid syntax"),
        });
    }

    /// Moves a result from the temporary that it was made in to where it is wanted.
    pub(super) fn deliver(&mut self, result: Slot, dst: Dst) {
        self.unit.top = result;
        self.take(1);
        self.copy(dst, Operand::consume(result));
    }

    /// In a chain of attributes over several lines, blames the line that has the name.
    pub(super) fn narrow_to_attribute(&mut self, attribute: &ast::ExprAttribute) {
        let range = self.unit.range;
        if self.source.line(range.start()) != self.source.line(attribute.attr.start()) {
            self.unit.range = TextRange::new(attribute.attr.start(), range.end());
        }
    }

    fn attribute(&mut self, attribute: &'a ast::ExprAttribute, dst: Dst) {
        if let Some(base) = self.super_attribute(attribute, false) {
            return self.deliver(base, dst);
        }
        let object = self.operand(&attribute.value);
        let site = self.attribute_site(&attribute.attr);
        self.narrow_to_attribute(attribute);
        self.emit(Instr::GetAttr { dst, object, site });
    }

    fn subscript(&mut self, subscript: &'a ast::ExprSubscript, dst: Dst) {
        let slot = self.unit.top;
        let object = self.operand(&subscript.value);
        match &*subscript.slice {
            Expr::Slice(slice) if slice.step.is_none() => {
                let [start, stop] = [&slice.lower, &slice.upper].map(|bound| self.operand_or_none(bound.as_deref()));
                self.emit(Instr::GetSlice { dst: slot, object, start, stop });
                self.deliver(slot, dst);
            }
            key => {
                let key = self.operand(key);
                self.emit(Instr::GetItem { dst, object, key });
            }
        }
    }

    /// Makes an iterator of the last temporary with `convert`, and yields from it until it ends.
    pub(super) fn delegate(&mut self, convert: Intrinsic, value: Slot, dst: Dst) {
        let iter = self.intrinsic(convert, value);
        let result = self.push_constant(Constant::None);
        let (head, exit) = (self.label_here(), self.label());
        self.emit(Instr::Send { iter, exit });
        self.emit(Instr::YieldDelegated { iter, exit });
        self.loop_back(head);
        self.place(exit);
        self.clear(iter);
        self.copy(dst, Operand::consume(result));
        self.unit.top = result;
    }
}
