//! The methods of the sequence iterators, and `enumerate`, `zip`, `map`, `filter` and `iter` with a sentinel.

pub(crate) mod indexed;
pub(crate) mod layout;
pub(crate) mod reversed;

use std::cell::Cell;
use std::slice;

use smallvec::SmallVec;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::iterator::layout::{Enumerate, ListIter, StrIter, TupleIter, Zip};
use crate::builtins::list::layout::List;
use crate::builtins::range::layout::{Range, RangeIter};
use crate::builtins::reduce;
use crate::builtins::reduce::partial::Op;
use crate::builtins::sequence::layout as sequences;
use crate::builtins::string::ITERATOR_METHODS;
use crate::builtins::tuple::layout::Tuple;
use crate::native::macros::SELF_ITER;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::safe_point::check_signals;
use crate::object::traced::fields::payload_of;
use crate::object::traced::reply::intrinsics;
use crate::object::traced::val::Val;
use crate::object::value::{Slot, Tag, Value};
use crate::protocol::import::builtin;
use crate::protocol::iterate::traced::step;
use crate::{error, method, native_type, next, static_method, traverse, tuple, value_field};

/// The result of an iterator's `__reduce__`: a call of the builtin `maker` on what `state` gives, and the
/// argument for `__setstate__`. `state` gives nothing for an iterator that is exhausted, and `empty` takes its place.
pub(super) fn iterator_state(
    maker: &str,
    empty: impl Into<Value>,
    state: impl FnOnce() -> Option<(Value, Value)>,
) -> PyResult {
    let maker = builtin(maker)?;
    Ok(match state() {
        Some((source, position)) => tuple![maker, (source,), position],
        None => tuple![maker, (empty.into(),)],
    })
}

/// The `__reduce__` of an iterator that stands at the start of `rest`.
pub(super) fn iterator_over(rest: impl Into<Value>) -> PyResult {
    Ok(tuple![builtin("iter")?, (rest.into(),)])
}

/// The contents of a slot that holds `None` once its iterator is exhausted.
pub(super) fn live(slot: &Slot) -> Option<Value> {
    Some(slot.get()).filter(|source| !source.is_none())
}

pub(super) fn rest_of_range(this: &RangeIter) -> Range {
    Range { start: this.next.get().into(), stop: this.stop.into(), step: this.step.into() }
}

/// The methods of an iterator that keeps an index into a sequence.
macro_rules! indexed {
    ($iterator:ty, $field:ident: $sequence:ty, $empty:expr) => {{
        fn len(this: &$iterator) -> usize {
            this.$field.get().downcast::<$sequence>().map_or(0, |sequence| sequence.len())
        }
        &[
            method!("__length_hint__()", |this: &$iterator| len(this).saturating_sub(this.index.get())),
            method!("__reduce__()", |this: &$iterator| iterator_state("iter", $empty, || Some((
                live(&this.$field)?,
                this.index.get().into()
            )))),
            method!("__setstate__(state, /)", |this: &$iterator, index: isize| this
                .index
                .set(len(this).min(index.max(0) as usize))),
        ]
    }};
}

pub(crate) static LIST_ITER_METHODS: &[Def] = indexed!(ListIter, list: List, List::new());
pub(crate) static TUPLE_ITER_METHODS: &[Def] = indexed!(TupleIter, tuple: Tuple, Tuple::empty());

pub(crate) static ENUMERATE_DEFS: &[&[Def]] = &[&[
    static_method!("__new__(cls, /, iterable, start=0)", |class: &Type, items: &Value, start: &Value| {
        PyResult::Ok(Ref::with_class(class, Enumerate { index: start.index()?.into(), iterator: items.iter()? }))
    }),
    SELF_ITER,
    next!(|this: &Enumerate| this.iterator.next()?.map(|item| this.number(item)).transpose()),
    method!("__reduce__()", |this: &Obj<Enumerate>| tuple![this.class(), (&this.iterator, this.index.get())]),
    CLASS_GETITEM,
]];

fn iterators(sources: &[Value]) -> PyResult<Ref<Tuple>> {
    Ok(Tuple::new(sources.iter().map(Value::iter).collect::<PyResult<SmallVec<[_; 4]>>>()?))
}

/// One item from each iterator. If `strict`, they must all end together.
#[inline]
fn next_row(iterators: &[Value], strict: bool, caller: &str) -> PyResult<Option<SmallVec<[Value; 4]>>> {
    let uneven = |index: usize, how: &str| {
        let others = if index == 1 { "argument 1".to_owned() } else { format!("arguments 1-{index}") };
        error!(ValueError, "{caller}() argument {} is {how} than {others}", index + 1)
    };
    let mut row = SmallVec::with_capacity(iterators.len());
    for iterator in iterators {
        match iterator.next()? {
            Some(item) => row.push(item),
            None if strict && !row.is_empty() => return Err(uneven(row.len(), "shorter")),
            None => break,
        }
    }
    if strict && row.is_empty() {
        for (index, iterator) in iterators.iter().enumerate().skip(1) {
            if iterator.next()?.is_some() {
                return Err(uneven(index, "longer"));
            }
        }
    }
    Ok((!row.is_empty() && row.len() == iterators.len()).then_some(row))
}

fn reduce_strict(class: &Type, arguments: Value, strict: bool) -> Value {
    if strict { tuple![class, arguments, true] } else { tuple![class, arguments] }
}

pub(crate) static ZIP_DEFS: &[&[Def]] = &[&[
    static_method!("__new__(cls, /, *iterables, strict=False)", |class: &Type, sources: &[Value], strict: bool| {
        PyResult::Ok(Ref::with_class(class, Zip { strict: strict.into(), iterators: iterators(sources)?.into() }))
    }),
    SELF_ITER,
    next!(|this: &Zip| {
        match this.iterators.extract::<&Tuple>()?.as_slice() {
            [left, right] if !this.strict.get() => {
                let Some(first) = left.next()? else { return Ok(None) };
                Ok(right.next()?.map(|second| tuple![first, second]))
            }
            any => Ok(next_row(any, this.strict.get(), "zip")?.map(|row| Tuple::new(row).into())),
        }
    }),
    method!("__reduce__()", |this: &Obj<Zip>| reduce_strict(this.class(), this.iterators.clone(), this.strict.get())),
    method!("__setstate__(state, /)", |this: &Zip, strict: bool| this.strict.set(strict)),
]];

#[repr(C)]
pub(crate) struct Map {
    pub(crate) strict: Cell<bool>,
    pub(crate) function: Value,
    /// An exact tuple.
    pub(crate) iterators: Value,
}

traverse!(Map: function, iterators);
native_type!(Map, "map", &[MAP], .subclassable());

static MAP: &[Def] = &[
    static_method!("__new__(cls, /, *args, strict=False)", |class: &Type, args: &[Value], strict: bool| {
        match args {
            [function, sources @ ..] if !sources.is_empty() => Ok(Ref::with_class(
                class,
                Map { function: function.clone(), iterators: iterators(sources)?.into(), strict: strict.into() },
            )),
            _ => Err(error!(TypeError, "map() must have at least two arguments.")),
        }
    }),
    SELF_ITER,
    next!(|this: &Map| match this.iterators.extract::<&Tuple>()?.as_slice() {
        [only] => only.next()?.map(|item| this.function.call(&[item])).transpose(),
        several => next_row(several, this.strict.get(), "map")?.map(|row| this.function.call(&row)).transpose(),
    })
    .traced(sqpyte_tracer::dual!(map_next)),
    method!("__reduce__()", |this: &Obj<Map>| {
        let arguments = Tuple::new([vec![this.function.clone()], this.iterators.to_vec()?].concat());
        PyResult::Ok(reduce_strict(this.class(), arguments.into(), this.strict.get()))
    }),
    method!("__setstate__(state, /)", |this: &Map, strict: bool| this.strict.set(strict)),
];

pub(crate) struct Filter {
    predicate: Value,
    iterator: Value,
}

traverse!(Filter: predicate, iterator);
native_type!(Filter, "filter", &[FILTER], .subclassable());

static FILTER: &[Def] = &[
    static_method!("__new__(cls, function, iterable, /)", |class: &Type, predicate: Value, items: &Value| {
        PyResult::Ok(Ref::with_class(class, Filter { predicate, iterator: items.iter()? }))
    }),
    SELF_ITER,
    next!(|this: &Filter| {
        while let Some(item) = this.iterator.next()? {
            if if this.predicate.is_none() {
                item.truth()?
            } else {
                this.predicate.call(slice::from_ref(&item))?.truth()?
            } {
                return Ok(Some(item));
            }
            check_signals()?;
        }
        Ok(None)
    }),
    method!("__reduce__()", |this: &Obj<Filter>| tuple![this.class(), (&this.predicate, &this.iterator)]),
];

/// Calls a function until it gives the sentinel.
pub(super) struct CallableIter {
    pub(super) function: Slot,
    pub(super) sentinel: Value,
}

traverse!(CallableIter: function, sentinel);
native_type!(
    CallableIter,
    "callable_iterator",
    &[&[SELF_ITER, next!(CallableIter::next), method!("__reduce__()", CallableIter::reduce)]]
);

impl CallableIter {
    pub(super) fn next(&self) -> PyResult<Option<Value>> {
        check_signals()?;
        let Some(function) = live(&self.function) else { return Ok(None) };
        match function.call(&[]) {
            Ok(item) if live(&self.function).is_some() && !self.sentinel.equals(&item)? => return Ok(Some(item)),
            Err(error) if !error.matches(&exc::StopIteration) => return Err(error),
            _ => self.function.set(Value::NONE),
        }
        Ok(None)
    }

    fn reduce(&self) -> PyResult {
        let iter = builtin("iter")?;
        Ok(tuple![
            iter,
            live(&self.function).map_or_else(|| tuple![Tuple::empty()], |function| tuple![function, &self.sentinel])
        ])
    }
}

pub(crate) static LIST_ITER_DEFS: &[&[Def]] = &[&[SELF_ITER, next!(step::<ListIter>)], LIST_ITER_METHODS];

pub(crate) static TUPLE_ITER_DEFS: &[&[Def]] = &[&[SELF_ITER, next!(step::<TupleIter>)], TUPLE_ITER_METHODS];

pub(crate) static STR_ITER_DEFS: &[&[Def]] = &[&[SELF_ITER, next!(step::<StrIter>)], ITERATOR_METHODS];

intrinsics! {
    /// The interpreter does better with the native step.
    fn map_next(m, call) {
        let map = payload_of::<M, Map>(*call.args.first().filter(|_| M::RECORDING && call.args.len() == 1)?)?;
        let &[source] = &sequences::items(value_field!(Map.iterators).load_as(map, Tag::Tuple), 1)?[..] else { return None };
        Some(reduce::start(m, Op::Map, [source.retain(), value_field!(Map.function).load(map).retain(), Val::empty()], None))
    }
}
