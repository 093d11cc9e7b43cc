//! `sum`, to the bit as CPython computes it.
//!
//! It adds machine integers, then floats and then complex numbers, the last two with compensation for rounding. An item
//! that a stage cannot take is added in the ordinary way. The total then moves on to a later stage, never back.

use sqpyte_pycompile::bytecode::BinaryOp;
use sqpyte_tracer::{Direct, Float, Machine, Word};

use crate::builtins::complex::arithmetic::Complex;
use crate::builtins::float::operand;
use crate::builtins::reduce::partial::{Op, Partial};
use crate::object::error::PyResult;
use crate::object::traced::direct::to_f64;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::iterate::Items;
use crate::protocol::number::traced::Number;

/// A running sum that keeps what each addition rounds away, by Neumaier's method.
#[derive(Clone, Copy)]
struct Compensated<M: Machine> {
    sum: Float<M>,
    error: Float<M>,
}

impl<M: Machine> Compensated<M> {
    #[inline(always)]
    fn of(sum: Word<M>, error: Word<M>) -> Self {
        Compensated { sum: Float::from_bits(sum), error: Float::from_bits(error) }
    }

    /// The bits of the new sum and of the new error.
    #[inline(always)]
    fn add(self, term: Float<M>) -> [Word<M>; 2] {
        let Compensated { sum, error } = self;
        let total = sum + term;
        let lost = sum.abs().ge(term.abs()).select_float((sum - total) + term, (term - total) + sum);
        [total.to_bits(), (error + lost).to_bits()]
    }

    /// The sum with its error put back, unless that is zero (which would lose a sign) or not finite.
    #[inline(always)]
    fn total(self) -> Float<M> {
        let Compensated { sum, error } = self;
        (error.ne(0.0) & error.abs().lt(f64::INFINITY)).select_float(sum + error, sum)
    }
}

/// **G.** The new total of an [`Op::Sum`], and the bits of its error if they have changed, for an immediate item.
#[inline(always)]
pub(super) fn add<M: Machine>(
    m: M,
    total: Val<M>,
    error: impl FnOnce() -> Word<M>,
    item: Val<M>,
) -> Option<(Val<M>, Option<Word<M>>)> {
    Some(match (Number::of(total)?, Number::of(item)?) {
        (Number::Int(sum), Number::Int(term)) => (Val::int(m.checked_add(sum, term)?), None),
        (Number::Int(sum), Number::Float(term)) => (Val::float(sum.to_float() + term), None),
        (Number::Float(_), term) => {
            let [sum, error] = Compensated::of(total.payload, error()).add(term.to_float());
            (Val::of(Tag::Float, sum), Some(error))
        }
    })
}

/// **G.** The result of an [`Op::Sum`], whose total is immediate.
#[inline(always)]
pub(super) fn result<M: Machine>(total: Val<M>, error: Word<M>) -> Val<M> {
    if total.is(Tag::Float) { Val::new_float(Compensated::of(total.payload, error).total()) } else { total }
}

impl Partial {
    /// `sum(items, start)`.
    pub(crate) fn sum(items: Items, start: Value) -> PyResult {
        let mut partial = Partial::new(Op::Sum, Value::EMPTY);
        partial.begin_stage(start, Tag::Empty);
        partial.run(items)
    }

    /// Goes on from `total`, in the stage for its type if that comes after the stage whose total had the tag `before`.
    fn begin_stage(&mut self, total: Value, before: Tag) {
        (self.op, self.total) = match (before, total.tag(), total.exact::<Complex>()) {
            (Tag::Empty, Tag::Int, _) | (Tag::Empty | Tag::Int, Tag::Float, _) => (Op::Sum, total),
            (_, _, Some(complex)) => {
                self.imaginary = [complex.im.to_bits() as i64, 0];
                (Op::ComplexSum, complex.re.into())
            }
            _ => (Op::PlainSum, total),
        };
        self.tally = 0;
    }

    #[inline(always)]
    pub(super) fn add(&mut self, item: &Value) -> PyResult<()> {
        if self.op == Op::Sum && self.add_real(item) { Ok(()) } else { self.add_object(item) }
    }

    #[inline(always)]
    fn add_real(&mut self, item: &Value) -> bool {
        let Some((total, error)) = add(Direct, self.total.val(), || self.tally.into(), item.val()) else {
            return false;
        };
        self.total = total.into_value();
        self.tally = error.map_or(self.tally, Word::peek);
        true
    }

    #[inline(never)]
    fn add_object(&mut self, item: &Value) -> PyResult<()> {
        let term = match self.op {
            Op::Sum if self.total.tag() == Tag::Float && item.as_int().is_some() => operand(item)?,
            Op::ComplexSum if let Some(complex) = item.exact::<Complex>() => {
                self.imaginary = self.imaginary_part().add(complex.im.into()).map(Word::peek);
                Some(complex.re)
            }
            Op::ComplexSum => operand(item)?,
            _ => None,
        };
        if let Some(term) = term {
            self.add_real(&term.into());
            return Ok(());
        }
        let total = self.sum_so_far().binary(BinaryOp::Add, item)?;
        match self.op {
            Op::Sum => self.begin_stage(total, self.total.tag()),
            _ => (self.op, self.total) = (Op::PlainSum, total),
        }
        Ok(())
    }

    fn imaginary_part(&self) -> Compensated<Direct> {
        Compensated::of(self.imaginary[0].into(), self.imaginary[1].into())
    }

    pub(super) fn sum_so_far(&self) -> Value {
        let real = || result(self.total.val(), self.tally.into());
        match self.op {
            Op::Sum => real().into_value(),
            Op::ComplexSum => {
                Complex { re: to_f64(real().as_float()), im: to_f64(self.imaginary_part().total()) }.into()
            }
            _ => self.total.clone(),
        }
    }
}
