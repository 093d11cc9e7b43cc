//! Address modes: additions and small shifts that the processor does on the way to memory.

use super::Selector;
use crate::Width;
use crate::codegen::operands::Address;
use crate::codegen::program::{Input, Inst, Value};
use crate::codegen::target;
use crate::ir::{Binary, Op, Ref, Type};

/// How many operations may lie between two uses of a base address.
const BASE_ADDRESS_REACH: usize = 24;

/// A constant address in a value, which the instructions selected so far use but do not define.
#[derive(Clone, Copy)]
pub(super) struct BaseAddress {
    value: Value,
    address: i64,
    /// The earliest operation that uses it.
    used: Ref,
}

/// `base + (index << scale) + constant`, in terms of the trace.
#[derive(Clone, Copy, Default)]
struct Sum {
    base: Option<Ref>,
    index: Option<(Ref, u8)>,
    constant: i64,
}

impl Selector<'_> {
    pub(super) fn address(&mut self, base: Ref, displacement: i32) -> Address<Value> {
        let (term, constant) = self.without_constants(base, displacement.into());
        let sum = match term {
            None => Sum { constant, ..Sum::default() },
            Some(term) => match self.trace[term] {
                Op::Binary(Binary::Add, a, b) if self.is_only_for_addresses(term) && self.is_local(term) => {
                    self.sum_of_two(a, b, constant)
                }
                _ => None,
            }
            .unwrap_or_else(|| self.sum_of_one(term, constant)),
        };
        self.place(sum)
    }

    /// The present addition as an address, if that does the work of more than one instruction.
    pub(super) fn three_part_sum(&mut self) -> Option<Address<Value>> {
        let Op::Binary(Binary::Add, a, b) = self.trace[self.at] else { return None };
        let sum = match (self.trace[a], self.trace.constant(b)) {
            (Op::Binary(Binary::Add, x, y), Some(constant)) if self.is_only_for_here(a) => {
                self.sum_of_two(x, y, constant)?
            }
            (_, Some(_)) => return None,
            (_, None) => self.sum_of_two(a, b, 0)?,
        };
        let (_, scale) = sum.index?;
        (scale > 0 || sum.constant != 0).then(|| self.place(sum))
    }

    pub(super) fn absolute(&mut self, address: i64) -> Address<Value> {
        self.place(Sum { constant: address, ..Sum::default() })
    }

    fn is_only_for_addresses(&self, name: Ref) -> bool {
        let usage = &self.usage[name.index()];
        !usage.is_by_product && (usage.uses == 1 || usage.uses == usage.uses_as_base)
    }

    /// Moves the constant parts of `term` into `constant`.
    fn without_constants(&self, mut term: Ref, mut constant: i64) -> (Option<Ref>, i64) {
        loop {
            match self.trace[term] {
                Op::Const(value) => return (None, constant.wrapping_add(value)),
                Op::Binary(Binary::Add, rest, part)
                    if let Some(part) = self.trace.constant(part)
                        && self.is_only_for_addresses(term)
                        && (self.is_local(term) || i32::try_from(part).is_ok()) =>
                {
                    (term, constant) = (rest, constant.wrapping_add(part));
                }
                _ => return (Some(term), constant),
            }
        }
    }

    fn scaled(&self, term: Ref) -> (Ref, u8) {
        match self.trace[term] {
            Op::Binary(Binary::Shl, index, count)
                if let Some(scale @ 1..=3) = self.trace.constant(count)
                    && self.is_local(term) =>
            {
                (index, scale as u8)
            }
            _ => (term, 0),
        }
    }

    fn sum_of_one(&self, term: Ref, constant: i64) -> Sum {
        match self.scaled(term) {
            (_, 0) if i32::try_from(constant).is_ok() => Sum { base: Some(term), index: None, constant },
            index => Sum { base: None, index: Some(index), constant },
        }
    }

    fn sum_of_two(&self, a: Ref, b: Ref, constant: i64) -> Option<Sum> {
        i32::try_from(constant).ok()?;
        let (x, total) = self.without_constants(a, constant);
        let (y, total) = self.without_constants(b, total);
        let (a, b, constant) = match (x, y) {
            (Some(x), Some(y)) if i32::try_from(total).is_ok() => (x, y, total),
            _ => (a, b, constant),
        };
        let (base, index) = if self.scaled(a).1 > 0 { (b, a) } else { (a, b) };
        Some(Sum { base: Some(base), index: Some(self.scaled(index)), constant })
    }

    /// A base for a constant address that no address mode reaches. Neighbouring accesses share one, as look-ups in
    /// the same tables do.
    fn far_base(&mut self, address: i64) -> (Value, i32) {
        let base_address =
            self.base_address.unwrap_or_else(|| BaseAddress { value: self.fresh(Type::Word), address, used: self.at });
        match i32::try_from(address.wrapping_sub(base_address.address)) {
            Ok(offset) if target::DISPLACEMENTS.contains(&offset) => {
                self.base_address = Some(BaseAddress { used: self.at, ..base_address });
                (base_address.value, offset)
            }
            _ => (self.materialize(Type::Word, address), 0),
        }
    }

    /// Defines the base address just after this operation, if it would otherwise live too long, or across a call or the
    /// loop's start.
    pub(super) fn retire_base_address(&mut self, at: Ref) {
        let is_barrier = matches!(self.trace[at], Op::Call(..) | Op::Loop);
        if self
            .base_address
            .is_some_and(|base_address| is_barrier || base_address.used.index() - at.index() > BASE_ADDRESS_REACH)
        {
            self.define_base_address();
        }
    }

    pub(super) fn define_base_address(&mut self) {
        if let Some(BaseAddress { value, address, .. }) = self.base_address.take() {
            self.define(value, Inst::Move(Width::Word, Input::Constant(address)));
        }
    }

    /// Finds a base for a sum that has none. One that has a base has a small constant.
    fn place(&mut self, Sum { base, index, constant }: Sum) -> Address<Value> {
        let (base, displacement) = match (base, index) {
            (Some(base), _) => (self.value(base), constant as i32),
            (None, None) if let Some((origin, offset)) = self.host.fixed(constant) => {
                return Address::Fixed(origin, offset);
            }
            (None, _) => self.far_base(constant),
        };
        Address::Based { base, index: index.map(|(index, scale)| (self.value(index), scale)), displacement }
    }
}
