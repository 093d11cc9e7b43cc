//! `reversed`, and the reverse iterator of a list.

use std::cell::Cell;

use sqpyte_tracer::{Field, dual};

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::iterator::{iterator_state, live};
use crate::builtins::list::layout::List;
use crate::builtins::sequence::layout::Sequence;
use crate::builtins::tuple::layout::Tuple;
use crate::native::macros::SELF_ITER;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::special::Special;
use crate::object::traced::fields::payload_of;
use crate::object::traced::reply::intrinsics;
use crate::object::traced::val::ValueField;
use crate::object::value::{Slot, Tag, Value};
use crate::{method, native_type, next, raise, static_method, traverse, tuple, value_field, word_field};

/// Walks down a sequence, which becomes `None` at the end.
pub(crate) struct Reversed {
    /// One more than the index of the next item.
    left: Cell<usize>,
    sequence: Slot,
}

#[repr(transparent)]
pub(crate) struct ListReverseIter(Reversed);

traverse!(Reversed: sequence);
traverse!(ListReverseIter: 0);

native_type!(Reversed, "reversed", &[&[
    static_method!("__new__(cls, sequence, /)", new),
    SELF_ITER,
    next!(|this: &Reversed| this.next(|sequence, index| match sequence.get_item(&index.into()) {
        Err(error) if error.matches(&exc::IndexError) || error.matches(&exc::StopIteration) => Ok(None),
        item => item.map(Some),
    })),
    method!("__length_hint__()", Reversed::length_hint),
    method!("__reduce__()", |this: &Obj<Reversed>| match this.state() {
        Some((sequence, index)) => tuple![this.class(), (sequence,), index],
        None => tuple![this.class(), (Tuple::empty(),)],
    }),
    method!("__setstate__(state, /)", Reversed::set_state),
]], .subclassable());

native_type!(
    ListReverseIter,
    "list_reverseiterator",
    &[&[
        SELF_ITER,
        next!(|this: &ListReverseIter| this.0.next(|list, index| Ok(list.extract::<&List>()?.get(index))))
            .leaf()
            .traced(dual!(previous_item)),
        method!("__length_hint__()", |this: &ListReverseIter| this.0.length_hint()),
        method!("__reduce__()", |this: &ListReverseIter| iterator_state("reversed", List::new(), || this.0.state())),
        method!("__setstate__(state, /)", |this: &ListReverseIter, index: isize| this.0.set_state(index)),
    ]]
);

fn new(class: &Type, sequence: &Value) -> PyResult {
    match sequence.class().special(Special::Reversed) {
        Some(method) if !method.is_none() => method.call_unbound(sequence, Args::default()),
        None if sequence.class().special(Special::GetItem).is_some() => {
            Ok(Ref::with_class(class, Reversed { left: sequence.len()?.into(), sequence: sequence.clone().into() })
                .into())
        }
        _ => raise!(TypeError, "'{}' object is not reversible", sequence.type_name()),
    }
}

impl ListReverseIter {
    pub(crate) fn new(list: &List) -> Ref<ListReverseIter> {
        Ref::new(ListReverseIter(Reversed { left: list.len().into(), sequence: list.value().into() }))
    }
}

impl Reversed {
    #[inline]
    fn next(&self, fetch: impl FnOnce(&Value, usize) -> PyResult<Option<Value>>) -> PyResult<Option<Value>> {
        let place = live(&self.sequence).zip(self.left.get().checked_sub(1));
        let item = place.map_or(Ok(None), |(sequence, index)| {
            self.left.set(index);
            fetch(&sequence, index)
        });
        if !matches!(item, Ok(Some(_))) {
            self.sequence.take();
        }
        item
    }

    fn len(&self) -> PyResult<usize> {
        live(&self.sequence).map_or(Ok(0), |sequence| sequence.len())
    }

    fn length_hint(&self) -> PyResult<usize> {
        Ok(if self.len()? < self.left.get() { 0 } else { self.left.get() })
    }

    fn state(&self) -> Option<(Value, Value)> {
        Some((live(&self.sequence)?, (self.left.get() as isize - 1).into()))
    }

    fn set_state(&self, index: isize) -> PyResult<()> {
        self.len().map(|len| self.left.set(len.min(index.saturating_add(1).max(0) as usize)))
    }
}

intrinsics! {
    fn previous_item(m, call) {
        // No iterator has the tag of a list, so that serves as an alias set.
        const LEFT: Field = word_field!(Reversed.left in ITERATOR).in_alias_set(Tag::List as u32);
        const SEQUENCE: ValueField = value_field!(Reversed.sequence in ITERATOR).in_alias_set(Tag::List as u32);
        let &[iterator] = call.args else { return None };
        let iterator = payload_of::<M, ListReverseIter>(iterator)?;
        let (list, index) = (Sequence::list(SEQUENCE.load(iterator).expect(Tag::List)?), m.load(iterator, LEFT) - 1);
        m.branch(index.below(list.len)).then_some(())?;
        m.store(iterator, LEFT, index);
        Some(list.get(index).retain())
    }
}
