//! A fold's step in plain Rust, which is right for every case.

use sqpyte_tracer::{Effects, Float, Machine, external};

use super::{Fold, OPS, Op, compensated, conclude, corrected, leave};
use crate::prelude::*;
use crate::trace::{deliver_result, take_result};
use crate::types::Set;

external! {
    /// Deals with any outcome, and gives whether the activation has ended.
    pub(super) fn step(fold: *mut Fold) -> bool where Effects::ANYTHING => {
        let (m, address) = (sqpyte_tracer::Direct, (fold as i64).into());
        // SAFETY: the activation is running, and nothing else touches these fields meanwhile.
        let fold = unsafe { &mut *fold };
        let item = match take_result() {
            Err(error) if error.matches(&exc::StopIteration) && !OPS[fold.state / 2].awaits_call() => Ok(None),
            item => item,
        };
        if matches!(item, Ok(None)) && conclude(m, address, OPS[fold.state / 2]).is_some() {
            leave(m, address);
            return true;
        }
        let result = item.and_then(|item| fold.absorb_anything(item)).transpose();
        fold.state = 2 * OPS[fold.state / 2].following() as usize;
        result.map(|result| {
            deliver_result(result.map(Some));
            leave(m, address);
        }).is_some()
    }
}

impl Fold {
    /// Takes in an item, and gives the result if that ends the loop. No item means an end that `conclude` has declined.
    fn absorb_anything(&mut self, item: Option<Value>) -> PyResult<Option<Value>> {
        let op = OPS[self.state / 2];
        let Some(item) = item else { return self.conclude_anything(op).map(Some) };
        check_memory()?;
        match op {
            Op::Sum | Op::PlainSum => self.add_anything(op, &item)?,
            Op::Min | Op::Max => {
                let order = if op == Op::Min { CompareOp::Lt } else { CompareOp::Gt };
                if self.total.is_empty() || item.compare_bool(order, &self.total)? {
                    *self.total = item;
                }
            }
            Op::Any | Op::All => return Ok((item.truth()? == (op == Op::Any)).then(|| (op == Op::Any).into())),
            Op::List | Op::Extend | Op::Tuple | Op::Sorted | Op::Join => self.total.extract::<&List>()?.push(item),
            Op::Set => self.total.extract::<&Set>()?.add(item)?,
            Op::Dict => {
                self.total.extract::<&Dict>()?.add_pair(self.tally as usize, &item)?;
                self.tally += 1;
            }
            Op::Count => self.total.extract::<&Dict>()?.count(item)?,
            Op::Map => *self.total = item,
            Op::Next | Op::Apply => return Ok(Some(item)),
            Op::New => {
                let arguments = Args::new(self.total.extract::<&Tuple>()?.as_slice());
                return self.helper.extract::<&'static Type>()?.initialize(item, arguments).map(Some);
            }
            Op::Enumerate => {
                let index = &self.total.extract::<&Enumerate>()?.index;
                return Ok(Some(tuple![index.replace(index.get().binary(BinaryOp::Add, &1.into())?), item]));
            }
            Op::Init => return crate::ops::call::check_init_result(&item).map(|()| Some(Value::clone(&self.total))),
        }
        Ok(None)
    }

    fn conclude_anything(&self, op: Op) -> PyResult {
        match op {
            Op::Sorted => {
                let mut items = self.total.extract::<&List>()?.take();
                crate::sort::sort(&mut items, None, false).map(|()| items.into())
            }
            Op::Join => self.helper.call_method(name!("join"), std::slice::from_ref(&self.total)),
            _ => raise!(ValueError, "{}() iterable argument is empty", if op == Op::Min { "min" } else { "max" }),
        }
    }

    fn add_anything(&mut self, op: Op, item: &Value) -> PyResult<()> {
        let float = |float: f64| sqpyte_tracer::Direct.float(float);
        let plain = |float: Float<sqpyte_tracer::Direct>| f64::from_bits(float.to_bits().peek() as u64);
        if let Some(sum) = self.total.as_float().filter(|_| op == Op::Sum) {
            if item.tag() == Tag::Float || item.as_int().is_some() {
                let term = item.as_int().map_or_else(|| item.to_f64(), Int::to_f64)?;
                let (sum, error) = compensated(float(sum), Float::from_bits(self.tally.into()), float(term));
                (*self.total, self.tally) = (plain(sum).into(), error.to_bits().peek());
                return Ok(());
            }
            *self.total = plain(corrected(float(sum), Float::from_bits(self.tally.into()))).into();
        }
        let was_int = self.total.tag() == Tag::Int;
        *self.total = self.total.binary(BinaryOp::Add, item)?;
        if !was_int || !matches!(self.total.tag(), Tag::Int | Tag::Float) {
            self.state = 2 * Op::PlainSum as usize;
        }
        Ok(())
    }
}
