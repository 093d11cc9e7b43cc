//! The builtins that wait for guest code, as activations.
//!
//! `sum`, `max`, `list`, `set`, `join` and their kin loop over an iterator that may be a generator or a query. Each
//! call site lends the loop its own header, so that each gets its own trace. `next` with a default, `enumerate`, `map`
//! and a class call wait for just one result. Whatever these steps decline goes to the [`general`] one.

mod general;

use std::mem::{ManuallyDrop, offset_of};

use sqpyte_tracer::{
    Activation, Classes, Effects, Field, Float, Kind, Layout, Machine, Site, Width, Word, dual, external,
};

use super::collections::set_insert;
use super::iterate::ENUMERATE_INDEX;
use super::number::{self, Number};
use super::objects::{LIST_CLASSES, append_with, items, new_tuple};
use super::{
    Outcome, Reply, Val, ValueField, advance, call, class, clear_outcome, container, deliver, is_memory_short, outcome,
    text,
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
    /// `total.extend(iterator)`.
    Extend,
    /// These three make a list first. `Join`'s separator is the helper.
    Tuple,
    Sorted,
    Join,
    Set,
    Dict,
    /// Counts the items in the dict that is the total.
    Count,
    /// One step of a `map` whose function is the helper: waits for the item, and then becomes `Apply`.
    Map,
    /// `helper(total)`.
    Apply,
    /// `next(iterator, total)`.
    Next,
    /// One step of the `enumerate` in `total`.
    Enumerate,
    /// Waits for the `__init__` of the instance in `total`.
    Init,
    /// Waits for the `__new__` of the class that is the helper, with the arguments in `total`.
    New,
}

const OPS: [Op; 20] = {
    use Op::*;
    [
        Sum, PlainSum, Min, Max, Any, All, List, Extend, Tuple, Sorted, Join, Set, Dict, Count, Map, Apply, Next,
        Enumerate, Init, New,
    ]
};

impl Op {
    fn gathers(self) -> bool {
        matches!(self, Op::List | Op::Extend | Op::Tuple | Op::Sorted | Op::Join | Op::Set | Op::Dict | Op::Count)
    }

    /// What comes after an item that does not end it.
    fn following(self) -> Op {
        if self == Op::Map { Op::Apply } else { self }
    }

    /// Whether it waits for a call that its starter makes, and not for an item.
    fn awaits_call(self) -> bool {
        matches!(self, Op::Init | Op::New)
    }
}

#[repr(C)]
struct Fold {
    activation: Activation,
    /// Twice the operation, plus one while it waits.
    state: usize,
    site: *const Site,
    /// For `Sum`, the bits of what rounding has so far lost from a float total. For `Dict`, the number of pairs.
    tally: i64,
    iterator: ManuallyDrop<Value>,
    helper: ManuallyDrop<Value>,
    total: ManuallyDrop<Value>,
}

const HEADER: Field = Field::new("header", class::FIXED, offset_of!(Activation, header), Width::Word).immutable();
const STATE: Field = Field::new("Fold.state", class::GLUE, offset_of!(Fold, state), Width::Word);
const SITE: Field = Field::new("Fold.site", class::FIXED, offset_of!(Fold, site), Width::Word).immutable();
const TALLY: Field = Field::new("Fold.tally", class::GLUE, offset_of!(Fold, tally), Width::Word);
const HELPER: ValueField = ValueField::new("Fold.helper", class::FIXED, offset_of!(Fold, helper)).immutable();
const ITERATOR: ValueField = ValueField::new("Fold.iterator", class::FIXED, offset_of!(Fold, iterator)).immutable();
const TOTAL: ValueField = ValueField::new("Fold.total", class::GLUE, offset_of!(Fold, total));
const LAYOUT: Layout = Layout::new(size_of::<Fold>(), offset_of!(Fold, iterator))
    .in_classes(Classes::of(&[class::GLUE, sqpyte_tracer::Class::ACTIVATION]));

const FAMILY: u32 = u32::MAX;

static KIND: Kind = Kind { language: "python", run: dual!(run) };

/// **E.** Starts an activation, which takes over the three values. One that loops needs a `site`.
#[inline]
pub(super) fn start<M: Machine>(m: M, op: Op, [iterator, helper, total]: [Val<M>; 3], site: Option<&Site>) -> Reply<M> {
    let fold = m.alloc(LAYOUT);
    m.store(fold, HEADER, 0);
    m.store(fold, Activation::KIND, m.address(&KIND));
    m.store(fold, STATE, 2 * op as i64 + i64::from(op.awaits_call()));
    m.store(fold, SITE, site.map_or(m.word(0), |site| m.address(site)));
    m.store(fold, TALLY, 0);
    ITERATOR.store(fold, iterator);
    HELPER.store(fold, helper);
    TOTAL.store(fold, total);
    m.push_in_family(fold, FAMILY);
    Reply::Pending
}

/// **E.** Arranges for the owned `instance` to replace the result of the frame that is pushed next.
#[inline]
pub(super) fn await_init<M: Machine>(m: M, instance: Val<M>) {
    start(m, Op::Init, [Val::empty(), Val::empty(), instance], None);
}

/// **E.** Arranges for the result of the frame that is pushed next to be initialised with a tuple of arguments.
pub(super) fn await_new<M: Machine>(m: M, class: Val<M>, arguments: Val<M>) {
    start(m, Op::New, [Val::empty(), class, arguments], None);
}

fn run<M: Machine>(m: M, fold: Word<M>) {
    loop {
        let state = m.promote(m.load(fold, STATE));
        let op = OPS[state as usize / 2];
        if state % 2 == 0 {
            let reply = if op == Op::Apply {
                call(HELPER.load(fold), &[TOTAL.load(fold)])
            } else {
                advance(ITERATOR.load(fold))
            };
            m.store(fold, STATE, state + 1);
            match reply {
                Reply::Value(item) => deliver(item),
                Reply::Pending => return m.checkpoint(),
                Reply::Exhausted | Reply::Declined => {}
            }
            m.checkpoint();
        }
        // SAFETY: a site outlives the activation that it was lent to.
        let site = unsafe { (m.promote(m.load(fold, SITE)) as *const Site).as_ref() };
        let step = match outcome(m) {
            Outcome::Value(item) if !(m.keeps_failing() || op.gathers() && is_memory_short(m)) => {
                absorb(m, fold, op, item)
            }
            Outcome::Exhausted => conclude(m, fold, op),
            _ => None,
        };
        match step {
            Some(Step::Continue) => m.store(fold, STATE, 2 * op.following() as i64),
            Some(Step::Done) => return leave(m, fold),
            None => {
                let is_done = general::step(m, fold);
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
    let owned = [ITERATOR.load(fold), HELPER.load(fold), TOTAL.load(fold)];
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
                let (sum, error) = compensated(sum, Float::from_bits(m.load(fold, TALLY)), term.to_float());
                TOTAL.store(fold, Val::float(sum));
                m.store(fold, TALLY, error.to_bits());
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
        Op::List | Op::Extend | Op::Tuple | Op::Sorted | Op::Join => append_with(m, total.payload, || item),
        Op::Set => set_insert(m, total.payload, item.tag, item.payload).map(|()| item.release())?,
        Op::Dict => {
            let &[key, value] = &items(item, 2)?[..] else { return None };
            container::set_item(m, Val::of(Tag::Dict, total.payload), key, value)?;
            m.store(fold, TALLY, m.load(fold, TALLY) + 1);
            item.release();
        }
        Op::Count => {
            let before =
                container::dict_get(m, total.payload, item)?.map_or(Some(m.word(0)), |count| count.expect(Tag::Int))?;
            container::set_item(
                m,
                Val::of(Tag::Dict, total.payload),
                item,
                Val::int(m.checked_add(before, 1.into())?),
            )?;
            item.release();
        }
        Op::Map => TOTAL.store(fold, item),
        Op::Next | Op::Apply => return Some(Step::Done),
        Op::New => {
            let class = item.class();
            return (class.inherits(Special::Init, &OBJECT) && class.watch(m)).then_some(Step::Done);
        }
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
        Op::Enumerate | Op::Map | Op::Apply => Some(Step::Done),
        Op::Extend | Op::Count => answer(m, Val::none()),
        Op::Join => answer(m, text::join(m, HELPER.load(fold).payload, total)?),
        Op::Tuple => answer(m, Val::of(Tag::Tuple, list_to_tuple(m, total.payload))),
        Op::Sorted => None,
        Op::Any | Op::All => answer(m, Val::bool(op == Op::All)),
        Op::Sum if total.is(Tag::Float) => {
            answer(m, Val::float(corrected(total.as_float(), Float::from_bits(m.load(fold, TALLY)))))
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
    fn list_to_tuple(list: *const Obj<List>) -> *mut Obj<Tuple> where Effects::ACTS.writing(LIST_CLASSES) => {
        Tuple::new(super::lent_object(list).take()).into_raw()
    }
}
