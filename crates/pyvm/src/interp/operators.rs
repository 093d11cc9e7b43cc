//! The fast paths of the operators and the jumps on them.
//!
//! An operator that calls a method keeps its operands until the result comes, since that may be
//! `NotImplemented`.

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp, Dst, Instr, Operand, Target, UnaryOp};
use sqpyte_tracer::Machine;

use crate::builtins::functions::intrinsics::ask;
use crate::builtins::string::layout::traced as strings;
use crate::interp::run::{Flow, Vm};
use crate::object::special::Special;
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::call::traced::invoke_special;
use crate::protocol::operator::Operator;
use crate::protocol::{compare, container, number};

impl<M: Machine> Vm<M> {
    #[inline]
    pub(super) fn unary(self, op: UnaryOp, dst: Dst, src: Operand) -> Option<Flow> {
        match number::traced::unary(self.m, op, self.get(src)) {
            Some(result) => self.finish(dst, result, [src]),
            None => (op == UnaryOp::Not).then(|| self.await_truth(src))?,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn binary(self, op: BinaryOp, dst: Dst, left: Operand, right: Operand) -> Option<Flow> {
        let (a, b) = (self.get(left), self.get(right));
        let by_constant =
            if M::RECORDING && right.is_constant() { number::traced::by_constant(op, a, b) } else { None };
        if let Some(result) = by_constant.or_else(|| number::traced::arithmetic(self.m, op, a, b)) {
            return self.finish(dst, result, [left, right]);
        }
        self.binary_on_objects()
    }

    #[inline(never)]
    fn binary_on_objects(self) -> Option<Flow> {
        let Instr::Binary { op, in_place, dst, left, right } = *self.instr() else { return None };
        let (a, b) = (self.get(left), self.get(right));
        if op == BinaryOp::Add {
            if a.expect(Tag::Str).is_some() && b.expect(Tag::Str).is_some() {
                return self.concatenate(dst, left, right);
            }
            let joined = match a.peek_tag() {
                Tag::List if in_place => container::traced::extend(self.m, a, b).map(|()| a.retain()),
                _ => container::traced::concat(self.m, a, b),
            };
            if let Some(joined) = joined {
                return self.finish(dst, joined, [left, right]);
            }
        }
        self.call_operator(Operator::arithmetic(op, in_place), left, right)
    }

    #[inline(always)]
    fn concatenate(self, dst: Dst, left: Operand, right: Operand) -> Option<Flow> {
        let (a, b) = (self.get(left).payload, self.get(right).payload);
        if dst.is_local()
            && left == Operand::borrow(dst.slot())
            && let Some(longer) = strings::append(self.m, a, b)
        {
            self.slot(dst.slot()).store(self.frame.address, longer);
            self.consume([right]);
            return Some(Flow::Next);
        }
        self.finish(dst, strings::concat(self.m, [a, b].into_iter())?, [left, right])
    }

    /// Makes the operator's first attempt.
    #[inline(never)]
    fn call_operator(self, operator: Operator, left: Operand, right: Operand) -> Option<Flow> {
        let (left, right) = (self.get(left), self.get(right));
        (Self::may_trace_methods(left) || Self::may_trace_methods(right)).then_some(())?;
        let (class, other) = (left.class(), right.class());
        (class.watch(self.m) && other.watch(self.m)).then_some(())?;
        let attempt = operator.first_attempt(class, other)?;
        self.await_reply(invoke_special(self.m, attempt.method, &attempt.arrange(left, right)), [])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn compare(self, op: CompareOp, dst: Dst, left: Operand, right: Operand) -> Option<Flow> {
        let (a, b) = (self.get(left), self.get(right));
        match compare::traced::compare(self.m, op, a, b) {
            Some(holds) => self.finish(dst, Val::bool(holds), [left, right]),
            None => self.call_operator(Operator::Compare(op), left, right),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn jump_if_compare(
        self,
        op: CompareOp,
        when: bool,
        left: Operand,
        right: Operand,
        target: Target,
    ) -> Option<Flow> {
        let (a, b) = (self.get(left), self.get(right));
        match compare::traced::compare(self.m, op, a, b) {
            Some(holds) => self.jump_if(self.m.branch(holds) == when, target, [left, right]),
            None => self.call_operator(Operator::Compare(op), left, right),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn jump_if_true(self, when: bool, src: Operand, target: Target) -> Option<Flow> {
        match compare::traced::truth(self.m, self.get(src)) {
            Some(is_true) => self.jump_if(self.m.branch(is_true) == when, target, [src]),
            None => self.await_truth(src),
        }
    }

    /// Calls the method that decides an object's truth.
    #[inline(never)]
    fn await_truth(self, src: Operand) -> Option<Flow> {
        let value = Some(self.get(src)).filter(|&value| Self::may_trace_methods(value))?;
        self.await_reply(ask(self.m, value.class().truth_method()?, &[value])?, [src])
    }

    #[inline]
    pub(super) fn contains(self, negate: bool, dst: Dst, item: Operand, container: Operand) -> Option<Flow> {
        match container::traced::contains(self.m, self.get(container), self.get(item)) {
            Some(found) => self.finish(dst, Val::bool(found ^ negate), [item, container]),
            None => self.call_contains(item, container),
        }
    }

    #[inline]
    pub(super) fn jump_if_contains(
        self,
        when: bool,
        item: Operand,
        container: Operand,
        target: Target,
    ) -> Option<Flow> {
        match container::traced::contains(self.m, self.get(container), self.get(item)) {
            Some(found) => self.jump_if(self.m.branch(found) == when, target, [item, container]),
            None => self.call_contains(item, container),
        }
    }

    #[inline(never)]
    fn call_contains(self, item: Operand, container: Operand) -> Option<Flow> {
        let args = Some([self.get(container), self.get(item)]).filter(|args| Self::may_trace_methods(args[0]))?;
        self.await_reply(invoke_special(self.m, Special::Contains, &args), [item, container])
    }
}
