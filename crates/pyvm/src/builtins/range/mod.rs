//! The methods of `range`. Its arithmetic is Python's own, so bounds may be of any size.

pub(crate) mod layout;

use sqpyte_pycompile::bytecode::BinaryOp::{Add, FloorDiv, Mod, Mul, Sub};
use sqpyte_pycompile::bytecode::{CompareOp, UnaryOp};

use crate::builtins::int::layout::Int;
use crate::builtins::iterator::{iterator_state, rest_of_range};
use crate::builtins::range::layout::{Range, RangeIter};
use crate::builtins::sequence::{self, join_reprs};
use crate::builtins::slice::layout::Slice;
use crate::builtins::tuple::layout::Tuple;
use crate::native::macros::SELF_ITER;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::value::{Slot, Tag, Value};
use crate::protocol::iterate::traced::step;
use crate::protocol::number::convert::big_index;
use crate::{comparisons, error, getter, method, native_type, next, raise, static_method, traverse, tuple};

pub(crate) static DEFS: &[&[Def]] = &[METHODS, comparisons!(&Range, compare)];

static METHODS: &[Def] = &[
    static_method!("__new__(cls, first, stop=?, step=1, /)", new).leaf(),
    method!("__len__()", |this: &Range| this.length()?.to_isize()),
    method!("__bool__()", |this: &Range| this.precedes_stop(&this.start)),
    method!("__getitem__(key, /)", get_item),
    method!("__contains__(key, /)", |this: &Obj<Range>, item: &Value| find(this, item).map(|found| found.is_some())),
    method!("__iter__()", Range::iter),
    method!("__reversed__()", reversed),
    method!("__hash__()", |this: &Range| this.identity()?.hash()),
    method!("__repr__()", |this: &Range| {
        join_reprs("range(", this.parts().into_iter().take(if this.step.is(&1.into()) { 2 } else { 3 }), ")")
    }),
    method!("__reduce__()", |this: &Range| (Range::class(), Tuple::new(this.parts()))),
    method!("count(value, /)", count),
    method!("index(value, /)", |this: &Obj<Range>, item: &Value| match find(this, item)? {
        Some(index) => Ok(index),
        None if is_plain_int(item) => Err(error!(ValueError, "range.index(x): x not in range")),
        None => Err(error!(ValueError, "sequence.index(x): x not in sequence")),
    }),
    getter!("start", |this: &Range| this.start.clone()).read_only(),
    getter!("stop", |this: &Range| this.stop.clone()).read_only(),
    getter!("step", |this: &Range| this.step.clone()).read_only(),
];

fn new(_: &Value, first: &Value, stop: Option<&Value>, step: &Value) -> PyResult<Ref<Range>> {
    let (start, stop) = match stop {
        Some(stop) => (first.index()?, stop.index()?),
        None => (0.into(), first.index()?),
    };
    let step = step.index()?;
    if !step.truth()? {
        raise!(ValueError, "range() arg 3 must not be zero");
    }
    Ok(Ref::new(Range { start, stop, step }))
}

fn is_negative(int: &Value) -> bool {
    int.as_int().is_some_and(Int::is_negative)
}

fn is_plain_int(value: &Value) -> bool {
    matches!(value.tag(), Tag::Int | Tag::BigInt | Tag::Bool)
}

impl Range {
    fn parts(&self) -> [Value; 3] {
        [self.start.clone(), self.stop.clone(), self.step.clone()]
    }

    fn precedes_stop(&self, item: &Value) -> PyResult<bool> {
        item.compare_bool(if is_negative(&self.step) { CompareOp::Gt } else { CompareOp::Lt }, &self.stop)
    }

    pub(super) fn length(&self) -> PyResult {
        let negated = self.start.binary(Sub, &self.stop)?.binary(FloorDiv, &self.step)?;
        if is_negative(&negated) { negated.unary(UnaryOp::Neg) } else { Ok(0.into()) }
    }

    pub(super) fn item(&self, index: &Value) -> PyResult {
        self.start.binary(Add, &index.binary(Mul, &self.step)?)
    }

    /// What decides the items: the length, and the start and the step where they matter.
    fn identity(&self) -> PyResult {
        let length = self.length()?;
        Ok(match length.as_i64() {
            Some(0) => tuple![length, (), ()],
            Some(1) => tuple![length, &self.start, ()],
            _ => tuple![length, &self.start, &self.step],
        })
    }

    fn iter(&self) -> Value {
        match self.parts().map(|part| part.as_i64()) {
            [Some(start), Some(stop), Some(step)] => RangeIter::new(start, stop, step).into(),
            _ => Ref::new(BigRangeIter {
                next: self.start.clone().into(),
                stop: self.stop.clone(),
                step: self.step.clone(),
            })
            .into(),
        }
    }
}

fn get_item(this: &Range, key: &Value) -> PyResult {
    let length = this.length()?;
    if let Some(slice) = key.exact::<Slice>() {
        let (start, stop, step) = slice.big_indices(&big_index(&length)?)?;
        let step = this.step.binary(Mul, &step.into())?;
        return Ok(Ref::new(Range { start: this.item(&start.into())?, stop: this.item(&stop.into())?, step }).into());
    }
    if !key.has_index() {
        raise!(TypeError, "range indices must be integers or slices, not {}", key.type_name());
    }
    let index = key.index()?;
    let index = if is_negative(&index) { index.binary(Add, &length)? } else { index };
    if is_negative(&index) || index.compare_bool(CompareOp::Ge, &length)? {
        raise!(IndexError, "range object index out of range");
    }
    this.item(&index)
}

fn find(this: &Obj<Range>, item: &Value) -> PyResult<Option<Value>> {
    if is_plain_int(item) {
        let offset = item.binary(Sub, &this.start)?;
        let index = offset.binary(FloorDiv, &this.step)?;
        let is_member =
            !is_negative(&index) && this.precedes_stop(item)? && !offset.binary(Mod, &this.step)?.truth()?;
        return Ok(is_member.then_some(index));
    }
    for (index, candidate) in this.value().iterate()?.enumerate() {
        if candidate?.equals(item)? {
            return Ok(Some(index.into()));
        }
    }
    Ok(None)
}

fn count(this: &Obj<Range>, item: &Value) -> PyResult<usize> {
    match is_plain_int(item) {
        true => Ok(find(this, item)?.is_some().into()),
        false => sequence::count(this.value().to_vec()?.into_iter(), item),
    }
}

fn reversed(this: &Range) -> PyResult {
    let start = this.item(&this.length()?.binary(Sub, &1.into())?)?;
    Ok(Range { start, stop: this.item(&(-1).into())?, step: this.step.unary(UnaryOp::Neg)? }.iter())
}

fn compare(this: &Range, other: &Value, op: CompareOp) -> PyResult {
    match (op, other.exact::<Range>()) {
        (CompareOp::Eq | CompareOp::Ne, Some(other)) => this.identity()?.compare(op, &other.identity()?),
        _ => Ok(Value::NOT_IMPLEMENTED),
    }
}

/// An iterator over a range that does not fit machine words.
struct BigRangeIter {
    next: Slot,
    stop: Value,
    step: Value,
}

traverse!(BigRangeIter: next, stop, step);
native_type!(
    BigRangeIter,
    "longrange_iterator",
    &[&[
        SELF_ITER,
        next!(BigRangeIter::next),
        method!("__length_hint__()", |this: &BigRangeIter| this.rest().length()),
        method!("__reduce__()", |this: &BigRangeIter| iterator_state("iter", (), || Some((
            Ref::new(this.rest()).into(),
            Value::NONE
        )))),
        method!("__setstate__(state, /)", |this: &BigRangeIter, skipped: &Value| this
            .rest()
            .skip(skipped)
            .map(|next| this.next.set(next))),
    ]]
);

impl BigRangeIter {
    fn rest(&self) -> Range {
        Range { start: self.next.get(), stop: self.stop.clone(), step: self.step.clone() }
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let rest = self.rest();
        rest.precedes_stop(&rest.start)?.then(|| Ok(self.next.replace(rest.item(&1.into())?))).transpose()
    }
}

impl Range {
    /// Where an iterator stands once it has passed over `count` items.
    pub(super) fn skip(&self, count: &Value) -> PyResult {
        let count = count.index()?;
        let item = if is_negative(&count) { self.start.clone() } else { self.item(&count)? };
        Ok(if self.precedes_stop(&item)? { item } else { self.stop.clone() })
    }
}

pub(crate) static RANGE_ITER_DEFS: &[&[Def]] = &[&[SELF_ITER, next!(step::<RangeIter>)], RANGE_ITER_METHODS];

pub(crate) static RANGE_ITER_METHODS: &[Def] = &[
    method!("__length_hint__()", |this: &RangeIter| rest_of_range(this).length()),
    method!("__reduce__()", |this: &RangeIter| iterator_state("iter", (), || Some((
        Ref::new(rest_of_range(this)).into(),
        Value::NONE
    )))),
    method!("__setstate__(state, /)", |this: &RangeIter, skipped: &Value| {
        rest_of_range(this).skip(skipped)?.extract().map(|next| this.next.set(next))
    }),
];
