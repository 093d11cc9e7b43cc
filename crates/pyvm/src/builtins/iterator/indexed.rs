//! The iterator over an object that has only `__getitem__`.

use std::cell::Cell;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::tuple::layout::Tuple;
use crate::native::macros::SELF_ITER;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::value::{Slot, Value};
use crate::protocol::import;
use crate::{method, native_type, next, traverse, tuple};

/// Iterates by `__getitem__`. The sequence becomes `None` at the end.
pub(crate) struct SequenceIter {
    pub(crate) index: Cell<usize>,
    sequence: Slot,
}

traverse!(SequenceIter: sequence);
native_type!(
    SequenceIter,
    "iterator",
    &[&[
        SELF_ITER,
        next!(SequenceIter::next),
        method!("__length_hint__()", SequenceIter::length_hint),
        method!("__reduce__()", SequenceIter::reduce),
        method!("__setstate__(state, /)", |this: &SequenceIter, index: isize| this.index.set(index.max(0) as usize)),
    ]]
);

impl SequenceIter {
    pub(crate) fn new(sequence: &Value) -> Ref<SequenceIter> {
        Ref::new(SequenceIter { index: Cell::new(0), sequence: sequence.clone().into() })
    }

    pub(crate) fn next(&self) -> PyResult<Option<Value>> {
        let sequence = self.sequence.get();
        if sequence.is_none() {
            return Ok(None);
        }
        match sequence.get_item(&self.index.get().into()) {
            Err(error) if error.matches(&exc::IndexError) || error.matches(&exc::StopIteration) => {
                self.sequence.take();
                Ok(None)
            }
            item => item.map(Some).inspect(|_| self.index.set(self.index.get() + 1)),
        }
    }

    fn length_hint(&self) -> PyResult {
        match self.sequence.get() {
            sequence if sequence.is_none() => Ok(0.into()),
            sequence if sequence.class().special(Special::Len).is_none() => Ok(Value::NOT_IMPLEMENTED),
            sequence => Ok(sequence.len()?.saturating_sub(self.index.get()).into()),
        }
    }

    fn reduce(&self) -> PyResult {
        let iter = import::builtin("iter")?;
        Ok(match self.sequence.get() {
            sequence if sequence.is_none() => tuple![iter, (Tuple::empty(),)],
            sequence => tuple![iter, (sequence,), self.index.get()],
        })
    }
}
