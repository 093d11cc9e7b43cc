//! What each reduction does with an item, and at the end of its items, in every case.
//!
//! A native caller loops over [`Partial::absorb`]. The activation has a `Partial` inside it, and calls the same
//! function for whatever its fast path declines.

use sqpyte_pycompile::bytecode::CompareOp;

use crate::builtins::dict::layout::Dict;
use crate::builtins::iterator::layout::Enumerate;
use crate::builtins::list::layout::List;
use crate::builtins::set::Set;
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::error::PyResult;
use crate::object::limits::check_memory;
use crate::object::value::Value;
use crate::protocol::call::check_init_result;
use crate::protocol::compare::checked_bool;
use crate::protocol::container::checked_length;
use crate::protocol::iterate::Items;
use crate::protocol::sort;
use crate::{error, name};

/// What to do with each item.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Op {
    /// `sum`, while it has met only machine integers and floats, and so compensates for rounding.
    Sum,
    /// `sum` of complex numbers. The total is the real part.
    ComplexSum,
    /// `sum` of anything.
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
    /// Waits for a call, and gives `None` in place of its result.
    Discard,
    /// These wait for a `__len__`, a `__bool__` or an `__instancecheck__`, and check or convert its result.
    Length,
    Bool,
    Verdict,
}

pub(super) const OPS: [Op; 25] = {
    use Op::*;
    [
        Sum, ComplexSum, PlainSum, Min, Max, Any, All, List, Extend, Tuple, Sorted, Join, Set, Dict, Count, Map, Apply,
        Next, Enumerate, Init, New, Discard, Length, Bool, Verdict,
    ]
};

impl Op {
    /// For `Min` and `Max`, how an item must compare with the best so far to replace it. So the first of equals wins.
    #[inline(always)]
    pub(crate) fn order(self) -> CompareOp {
        if self == Op::Min { CompareOp::Lt } else { CompareOp::Gt }
    }

    /// For `Any` and `All`, the truth of an item that ends the loop, and is the result. With no such item the result
    /// is the opposite.
    #[inline(always)]
    pub(super) fn decisive_truth(self) -> bool {
        self == Op::Any
    }

    pub(super) fn gathers(self) -> bool {
        matches!(self, Op::List | Op::Extend | Op::Tuple | Op::Sorted | Op::Join | Op::Set | Op::Dict | Op::Count)
    }

    /// What comes after an item that does not end it.
    pub(super) fn following(self) -> Op {
        if self == Op::Map { Op::Apply } else { self }
    }

    /// Whether it waits for a call that its starter makes, and not for an item.
    pub(super) fn awaits_call(self) -> bool {
        matches!(self, Op::Init | Op::New | Op::Discard | Op::Length | Op::Bool | Op::Verdict)
    }
}

/// A reduction that has seen some of its items.
#[repr(C)]
pub(crate) struct Partial {
    pub(super) op: Op,
    /// Whether its activation has asked for an item.
    pub(super) is_waiting: bool,
    /// For a sum, the bits of what rounding has so far lost from a float total. For `Dict`, the number of pairs.
    pub(super) tally: i64,
    /// For `ComplexSum`, the bits of the imaginary part and of what that has lost.
    pub(super) imaginary: [i64; 2],
    pub(super) helper: Value,
    pub(super) total: Value,
}

impl Partial {
    #[inline(always)]
    pub(crate) fn new(op: Op, total: Value) -> Partial {
        Partial { op, is_waiting: false, tally: 0, imaginary: [0; 2], helper: Value::EMPTY, total }
    }

    /// Reduces the items in a native loop.
    #[inline(always)]
    pub(crate) fn run(mut self, items: Items) -> PyResult {
        for item in items {
            if let Some(result) = self.absorb(item?)? {
                return Ok(result);
            }
        }
        self.conclude()
    }

    /// `min` or `max`, with their options.
    #[inline(always)]
    pub(crate) fn select(
        op: Op,
        items: impl Iterator<Item = PyResult>,
        key: Option<&Value>,
        default: Option<Value>,
    ) -> PyResult {
        let (mut ranks, mut leader) = (Partial::new(op, Value::EMPTY), default);
        for item in items {
            let item = item?;
            let rank = key.map_or_else(|| Ok(item.clone()), |key| key.call(std::slice::from_ref(&item)))?;
            if ranks.offer(rank)? {
                leader = Some(item);
            }
        }
        leader.map_or_else(|| ranks.conclude(), Ok)
    }

    /// Keeps the item if it is the best so far, and tells whether it is.
    #[inline(always)]
    fn offer(&mut self, item: Value) -> PyResult<bool> {
        let is_best = self.total.is_empty() || item.compare_bool(self.op.order(), &self.total)?;
        if is_best {
            self.total = item;
        }
        Ok(is_best)
    }

    /// Takes in an item, and gives the result if that ends the loop.
    #[inline(always)]
    pub(super) fn absorb(&mut self, item: Value) -> PyResult<Option<Value>> {
        match self.op {
            Op::Sum | Op::ComplexSum | Op::PlainSum => self.add(&item).map(|()| None),
            Op::Min | Op::Max => self.offer(item).map(|_| None),
            Op::Any | Op::All => {
                let decisive = self.op.decisive_truth();
                Ok((item.truth()? == decisive).then(|| decisive.into()))
            }
            _ => self.keep(item),
        }
    }

    /// As `absorb`, for the operations that store the item or pass it on.
    #[inline(never)]
    fn keep(&mut self, item: Value) -> PyResult<Option<Value>> {
        check_memory()?;
        match self.op {
            Op::List | Op::Extend | Op::Tuple | Op::Sorted | Op::Join => self.total.extract::<&List>()?.push(item),
            Op::Set => self.total.extract::<&Set>()?.add(item)?,
            Op::Dict => {
                self.total.extract::<&Dict>()?.add_pair(self.tally as usize, &item)?;
                self.tally += 1;
            }
            Op::Count => self.total.extract::<&Dict>()?.count(item)?,
            Op::Map => self.total = item,
            Op::New => {
                let all = self.total.extract::<&Tuple>()?.as_slice();
                let arguments = Args::split(&all[..all.len() - 1], all[all.len() - 1].extract::<&Tuple>()?.as_slice());
                return self.helper.extract::<&Type>()?.initialize(item, arguments).map(Some);
            }
            Op::Enumerate => return self.total.extract::<&Enumerate>()?.number(item).map(Some),
            Op::Init => return check_init_result(&item).map(|()| Some(self.total.clone())),
            Op::Length => return checked_length(&item).map(|len| Some(len.into())),
            Op::Bool => return checked_bool(&item).map(|flag| Some(flag.into())),
            Op::Verdict => return item.truth().map(|flag| Some(flag.into())),
            Op::Discard => return Ok(Some(Value::NONE)),
            _ => return Ok(Some(item)),
        }
        Ok(None)
    }

    /// The result, at the end of the items. The operations that are not here always end on the fast path.
    pub(super) fn conclude(&self) -> PyResult {
        match self.op {
            Op::Sum | Op::ComplexSum | Op::PlainSum => Ok(self.sum_so_far()),
            Op::Any | Op::All => Ok((!self.op.decisive_truth()).into()),
            Op::Sorted => {
                let mut items = self.total.extract::<&List>()?.take();
                sort::sort(&mut items, None, false).map(|()| items.into())
            }
            Op::Join => self.helper.call_method(name!("join"), std::slice::from_ref(&self.total)),
            op => self.total.clone().present().ok_or_else(|| {
                error!(ValueError, "{}() iterable argument is empty", if op == Op::Min { "min" } else { "max" })
            }),
        }
    }
}
