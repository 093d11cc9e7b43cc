//! The builtins that wait for guest code, as activations.
//!
//! `sum`, `min`, `max`, `any`, `all` and `list` loop over an iterator that may be a generator or a
//! query. Each call site lends the loop its own header, so that each gets its own trace. `next` with
//! a default, `enumerate` and a class call wait for just one result.

use std::mem::{ManuallyDrop, offset_of};

use sqpyte_tracer::{
    Activation, Classes, Effects, Field, Float, Kind, Layout, Machine, Site, Width, Word, dual, external,
};

use super::iterate::ENUMERATE_INDEX;
use super::number::{self, Number};
use super::objects::{append_with, new_tuple};
use super::{
    Outcome, Reply, Val, ValueField, advance, class, clear_outcome, deliver, deliver_result, outcome, take_result,
};
use crate::prelude::*;

/// What to do with each item.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Op {
    /// `sum`, while it has met only machine integers and floats, and so compensates for rounding.
    Sum,
    PlainSum,
    Min,
    Max,
    Any,
    All,
    List,
    /// `next(iterator, total)`.
    Next,
    /// One step of the `enumerate` in `total`.
    Enumerate,
    /// Waits for the `__init__` of the instance in `total`.
    Init,
}

const OPS: [Op; 10] =
    [Op::Sum, Op::PlainSum, Op::Min, Op::Max, Op::Any, Op::All, Op::List, Op::Next, Op::Enumerate, Op::Init];

#[repr(C)]
struct Fold {
    activation: Activation,
    /// Twice the operation, plus one while it waits.
    state: usize,
    site: *const Site,
    /// What rounding has so far lost from a float total.
    error: f64,
    iterator: ManuallyDrop<Value>,
    total: ManuallyDrop<Value>,
}

const HEADER: Field = Field::new("header", class::FIXED, offset_of!(Activation, header), Width::Word).immutable();
const STATE: Field = Field::new("Fold.state", class::GLUE, offset_of!(Fold, state), Width::Word);
const SITE: Field = Field::new("Fold.site", class::FIXED, offset_of!(Fold, site), Width::Word).immutable();
const ERROR: Field = Field::new("Fold.error", class::GLUE, offset_of!(Fold, error), Width::Word);
const ITERATOR: ValueField = ValueField::new("Fold.iterator", class::FIXED, offset_of!(Fold, iterator)).immutable();
const TOTAL: ValueField = ValueField::new("Fold.total", class::GLUE, offset_of!(Fold, total));
const LAYOUT: Layout = Layout::new(size_of::<Fold>(), offset_of!(Fold, iterator))
    .in_classes(Classes::of(&[class::GLUE, sqpyte_tracer::Class::ACTIVATION]));

const FAMILY: u32 = u32::MAX;

static KIND: Kind = Kind { language: "python", run: dual!(run) };

/// **E.** Starts an activation, which takes over the two values. One that loops needs a `site`.
#[inline]
pub(super) fn start<M: Machine>(m: M, op: Op, iterator: Val<M>, total: Val<M>, site: Option<&Site>) -> Reply<M> {
    let fold = m.alloc(LAYOUT);
    m.store(fold, HEADER, 0);
    m.store(fold, Activation::KIND, m.address(&KIND));
    m.store(fold, STATE, 2 * op as i64 + i64::from(op == Op::Init));
    m.store(fold, SITE, site.map_or(m.word(0), |site| m.address(site)));
    m.store(fold, ERROR, 0);
    ITERATOR.store(fold, iterator);
    TOTAL.store(fold, total);
    m.push_in_family(fold, FAMILY);
    Reply::Pending
}

/// **E.** Arranges for the owned `instance` to replace the result of the frame that is pushed next.
#[inline]
pub(super) fn await_init<M: Machine>(m: M, instance: Val<M>) {
    start(m, Op::Init, Val::empty(), instance, None);
}

fn run<M: Machine>(m: M, fold: Word<M>) {
    loop {
        let state = m.promote(m.load(fold, STATE));
        if state % 2 == 0 {
            let reply = advance(ITERATOR.load(fold));
            m.store(fold, STATE, state + 1);
            match reply {
                Reply::Value(item) => deliver(item),
                Reply::Pending => return m.checkpoint(),
                Reply::Exhausted | Reply::Declined => {}
            }
            m.checkpoint();
        }
        let op = OPS[state as usize / 2];
        // SAFETY: a site outlives the activation that it was lent to.
        let site = unsafe { (m.promote(m.load(fold, SITE)) as *const Site).as_ref() };
        let step = match outcome(m) {
            Outcome::Value(item) if !m.keeps_failing() => absorb(m, fold, op, item),
            Outcome::Exhausted => conclude(m, fold, op),
            _ => None,
        };
        match step {
            Some(Step::Continue) => m.store(fold, STATE, state & !1),
            Some(Step::Done) => return leave(m, fold),
            None => {
                let is_done = step_generally(m, fold);
                m.checkpoint();
                if m.branch(is_done) {
                    return;
                }
            }
        }
        if site.is_none_or(|site| m.loop_header(site)) {
            return;
        }
    }
}

enum Step {
    Continue,
    /// The result is delivered.
    Done,
}

/// **E.** Pops and frees the activation.
#[inline]
fn leave<M: Machine>(m: M, fold: Word<M>) {
    let owned = [ITERATOR.load(fold), TOTAL.load(fold)];
    m.pop_in_family(fold, FAMILY);
    m.free(fold, LAYOUT);
    owned.into_iter().for_each(Val::release);
    m.checkpoint();
}

/// **E.** Delivers an owned result in place of the item.
#[inline]
fn answer<M: Machine>(m: M, result: Val<M>) -> Option<Step> {
    clear_outcome(m);
    deliver(result);
    Some(Step::Done)
}

/// Adds with Neumaier's compensation, giving the new sum and error.
#[inline(always)]
fn compensated<M: Machine>(sum: Float<M>, error: Float<M>, term: Float<M>) -> (Float<M>, Float<M>) {
    let total = sum + term;
    (total, error + sum.abs().ge(term.abs()).select_float((sum - total) + term, (term - total) + sum))
}

/// **GE.** Takes in an item.
#[inline]
fn absorb<M: Machine>(m: M, fold: Word<M>, op: Op, item: Val<M>) -> Option<Step> {
    let total = TOTAL.load(fold);
    match op {
        Op::Sum => match (Number::of(total)?, Number::of(item)?) {
            (Number::Int(sum), Number::Int(term)) => TOTAL.store(fold, Val::int(m.checked_add(sum, term)?)),
            (Number::Int(sum), Number::Float(term)) => TOTAL.store(fold, Val::float(sum.to_float() + term)),
            (Number::Float(sum), term) => {
                let (sum, error) = compensated(sum, Float::from_bits(m.load(fold, ERROR)), term.to_float());
                TOTAL.store(fold, Val::float(sum));
                m.store(fold, ERROR, error.to_bits());
            }
        },
        Op::PlainSum => return None,
        Op::Min | Op::Max if total.is(Tag::Empty) => TOTAL.store(fold, item),
        Op::Min | Op::Max => {
            let is_better = number::compare(m, if op == Op::Min { CompareOp::Lt } else { CompareOp::Gt }, item, total)?;
            if m.branch(is_better) { TOTAL.replace(fold, item) } else { item.release() }
        }
        Op::Any | Op::All => {
            let is_decisive = m.branch(number::truth(m, item)?) == (op == Op::Any);
            item.release();
            if is_decisive {
                return answer(m, Val::bool(op == Op::Any));
            }
        }
        Op::List => append_with(m, total.payload, || item),
        Op::Next => return Some(Step::Done),
        Op::Enumerate => {
            let index = ENUMERATE_INDEX.load(total.payload).expect(Tag::Int)?;
            ENUMERATE_INDEX.store(total.payload, Val::int(m.checked_add(index, 1.into())?));
            return answer(m, new_tuple(m, &[Val::int(index), item]));
        }
        Op::Init => {
            item.expect(Tag::None)?;
            return answer(m, TOTAL.take(fold));
        }
    }
    clear_outcome(m);
    Some(Step::Continue)
}

/// **GE.** Gives the result, at the end of the items.
#[inline]
fn conclude<M: Machine>(m: M, fold: Word<M>, op: Op) -> Option<Step> {
    let total = TOTAL.load(fold);
    match op {
        Op::Enumerate => Some(Step::Done),
        Op::Any | Op::All => answer(m, Val::bool(op == Op::All)),
        Op::Sum if total.is(Tag::Float) => {
            answer(m, Val::float(corrected(total.as_float(), Float::from_bits(m.load(fold, ERROR)))))
        }
        _ if total.is(Tag::Empty) => None,
        _ => answer(m, TOTAL.take(fold)),
    }
}

/// A sum with its error put back, unless that is zero (which would lose a sign) or not finite.
#[inline(always)]
fn corrected<M: Machine>(sum: Float<M>, error: Float<M>) -> Float<M> {
    (error.ne(0.0) & error.abs().lt(f64::INFINITY)).select_float(sum + error, sum)
}

external! {
    /// Deals with any outcome, and gives whether the activation has ended.
    fn step_generally(fold: *mut Fold) -> bool where Effects::ANYTHING => {
        let (m, address) = (sqpyte_tracer::Direct, (fold as i64).into());
        // SAFETY: the activation is running, and nothing else touches these fields meanwhile.
        let fold = unsafe { &mut *fold };
        let item = match take_result() {
            Err(error) if error.matches(&exc::StopIteration) && OPS[fold.state / 2] != Op::Init => Ok(None),
            item => item,
        };
        if matches!(item, Ok(None)) && conclude(m, address, OPS[fold.state / 2]).is_some() {
            leave(m, address);
            return true;
        }
        let result = item.and_then(|item| fold.absorb_anything(item)).transpose();
        fold.state &= !1;
        result.map(|result| {
            deliver_result(result.map(Some));
            leave(m, address);
        }).is_some()
    }
}

impl Fold {
    /// Takes in an item, and gives the result if that ends the loop. No item means an empty `min` or `max`.
    fn absorb_anything(&mut self, item: Option<Value>) -> PyResult<Option<Value>> {
        let op = OPS[self.state / 2];
        let Some(item) = item else {
            raise!(ValueError, "{}() iterable argument is empty", if op == Op::Min { "min" } else { "max" });
        };
        match op {
            Op::Sum | Op::PlainSum => self.add_anything(op, &item)?,
            Op::Min | Op::Max => {
                let order = if op == Op::Min { CompareOp::Lt } else { CompareOp::Gt };
                if self.total.is_empty() || item.compare_bool(order, &self.total)? {
                    *self.total = item;
                }
            }
            Op::Any | Op::All => return Ok((item.truth()? == (op == Op::Any)).then(|| (op == Op::Any).into())),
            Op::List => self.total.extract::<&List>()?.push(item),
            Op::Next => return Ok(Some(item)),
            Op::Enumerate => {
                let index = &self.total.extract::<&Enumerate>()?.index;
                return Ok(Some(tuple![index.replace(index.get().binary(BinaryOp::Add, &1.into())?), item]));
            }
            Op::Init => return crate::ops::call::check_init_result(&item).map(|()| Some(Value::clone(&self.total))),
        }
        Ok(None)
    }

    fn add_anything(&mut self, op: Op, item: &Value) -> PyResult<()> {
        let float = |float: f64| sqpyte_tracer::Direct.float(float);
        let plain = |float: Float<sqpyte_tracer::Direct>| f64::from_bits(float.to_bits().peek() as u64);
        if let Some(sum) = self.total.as_float().filter(|_| op == Op::Sum) {
            if item.tag() == Tag::Float || item.as_int().is_some() {
                let term = item.as_int().map_or_else(|| item.to_f64(), Int::to_f64)?;
                let (sum, error) = compensated(float(sum), float(self.error), float(term));
                (*self.total, self.error) = (plain(sum).into(), plain(error));
                return Ok(());
            }
            *self.total = plain(corrected(float(sum), float(self.error))).into();
        }
        let was_int = self.total.tag() == Tag::Int;
        *self.total = self.total.binary(BinaryOp::Add, item)?;
        if !was_int || !matches!(self.total.tag(), Tag::Int | Tag::Float) {
            self.state = 2 * Op::PlainSum as usize;
        }
        Ok(())
    }
}
