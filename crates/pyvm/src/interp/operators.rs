//! The fast paths of the operators and the jumps on them.
//!
//! An operator that calls a method keeps its operands until the result comes, since that may be
//! `NotImplemented`.

use sqpyte_pycompile::bytecode::{Dst, Operand, Target};
use sqpyte_tracer::{Bool, Machine};

use super::run::{Flow, Vm};
use crate::object::class::Flags;
use crate::prelude::*;
use crate::trace::{Reply, Val, container, deliver, invoke_special, number, text};

impl<M: Machine> Vm<M> {
    #[inline]
    pub(super) fn unary(self, op: UnaryOp, dst: Dst, src: Operand) -> Option<Flow<M>> {
        self.finish(dst, number::unary(self.m, op, self.get(src))?, [src])
    }

    #[inline]
    pub(super) fn binary(
        self,
        op: BinaryOp,
        in_place: bool,
        dst: Dst,
        left: Operand,
        right: Operand,
    ) -> Option<Flow<M>> {
        let (a, b) = (self.get(left), self.get(right));
        if let Some(result) = number::arithmetic(self.m, op, a, b) {
            return self.finish(dst, result, [left, right]);
        }
        if op == BinaryOp::Add && a.expect(Tag::Str).is_some() && b.expect(Tag::Str).is_some() {
            return self.finish(dst, text::concat(self.m, [a.payload, b.payload].into_iter())?, [left, right]);
        }
        self.call_operator(in_place.then(|| Special::in_place(op)), Special::binary(op), a, b)
    }

    /// Calls the method that Python would try first, if that is the left operand's.
    #[inline(never)]
    fn call_operator(
        self,
        preferred: Option<Special>,
        method: Special,
        left: Val<M>,
        right: Val<M>,
    ) -> Option<Flow<M>> {
        if !Self::may_trace_methods(left) {
            return None;
        }
        let (class, other) = (left.class(), right.class());
        let goes_first = class.is(other)
            || (other.watch(self.m)
                && !other.is_subclass(class)
                && !(class.has(Flags::CONCATENATES) && other.is_heap()));
        let method = preferred.filter(|&preferred| class.special(preferred).is_some()).unwrap_or(method);
        match goes_first.then(|| invoke_special(self.m, method, &[left, right]))? {
            Reply::Declined => return None,
            Reply::Value(result) => deliver(result),
            Reply::Exhausted | Reply::Pending => {}
        }
        Some(Flow::Wait)
    }

    #[inline]
    pub(super) fn compare(self, op: CompareOp, dst: Dst, left: Operand, right: Operand) -> Option<Flow<M>> {
        let (a, b) = (self.get(left), self.get(right));
        match number::compare(self.m, op, a, b) {
            Some(holds) => self.finish(dst, Val::bool(holds), [left, right]),
            None => self.call_operator(None, Special::comparison(op), a, b),
        }
    }

    #[inline]
    pub(super) fn jump_if_compare(
        self,
        op: CompareOp,
        when: bool,
        left: Operand,
        right: Operand,
        target: Target,
    ) -> Option<Flow<M>> {
        let (a, b) = (self.get(left), self.get(right));
        match number::compare(self.m, op, a, b) {
            Some(holds) => self.jump_if(self.m.branch(holds) == when, target, [left, right]),
            None => self.call_operator(None, Special::comparison(op), a, b),
        }
    }

    #[inline]
    pub(super) fn jump_if_true(self, when: bool, src: Operand, target: Target) -> Option<Flow<M>> {
        self.jump_if(self.m.branch(number::truth(self.m, self.get(src))?) == when, target, [src])
    }

    #[inline]
    pub(super) fn contains(self, item: Operand, container: Operand) -> Option<Bool<M>> {
        container::contains(self.m, self.get(container), self.get(item))
    }
}
