//! Lengths, items, membership and iteration.

use std::cell::Cell;
use std::slice;

use sqpyte_tracer::Direct;

use crate::classes::builtin::MethodDescriptor;
use crate::native::def::Body;
use crate::prelude::*;
use crate::trace::container;
use crate::trace::iterate::Iterable;

impl Value {
    #[inline]
    pub(crate) fn plain_len(&self) -> Option<usize> {
        container::len(Direct, self.val()).map(|len| len.peek() as usize)
    }

    pub fn len(&self) -> PyResult<usize> {
        if let Some(len) = self.plain_len() {
            return Ok(len);
        }
        let Some(result) = self.call_special(Special::Len, &[])? else {
            raise!(TypeError, "object of type '{}' has no len()", self.type_name());
        };
        match result.index()?.as_int() {
            Some(int) if int.is_negative() => raise!(ValueError, "__len__() should return >= 0"),
            Some(Int::Small(len)) => Ok(len as usize),
            _ => raise!(OverflowError, "cannot fit 'int' into an index-sized integer"),
        }
    }

    /// `self[key]`.
    pub fn get_item(&self, key: &Value) -> PyResult {
        if let Some(dict) = self.exact::<Dict>() {
            return dict.get(key)?.ok_or_else(|| PyErr::key(key));
        }
        if let Some(item) = container::get_item(Direct, self.val(), key.val()) {
            return Ok(item.retain().into_value());
        }
        if let Some(item) = self.call_special(Special::GetItem, slice::from_ref(key))? {
            return Ok(item);
        }
        let Some(class) = self.as_type() else {
            raise!(TypeError, "'{}' object is not subscriptable", self.type_name());
        };
        if class.is_native(&crate::classes::TYPE) {
            return Ok(crate::types::generic_alias::new(self.clone(), key));
        }
        match self.getattr_opt(name!("__class_getitem__"))?.filter(|method| !method.is_none()) {
            Some(method) => method.call(slice::from_ref(key)),
            None => raise!(TypeError, "type '{}' is not subscriptable", class.full_name()),
        }
    }

    /// `self[key] = value`.
    pub fn set_item(&self, key: &Value, value: Value) -> PyResult<()> {
        if let Some(dict) = self.exact::<Dict>() {
            return dict.set(key.clone(), value);
        }
        let done = self.call_special(Special::SetItem, &[key.clone(), value])?.map(drop);
        done.ok_or_else(|| error!(TypeError, "'{}' object does not support item assignment", self.type_name()))
    }

    /// `del self[key]`.
    pub fn del_item(&self, key: &Value) -> PyResult<()> {
        self.call_special(Special::DelItem, slice::from_ref(key))?.map(drop).ok_or_else(|| {
            let verb =
                if key.has_index() && self.class().special(Special::Len).is_some() { "doesn't" } else { "does not" };
            error!(TypeError, "'{}' object {verb} support item deletion", self.type_name())
        })
    }

    /// `item in self`.
    pub fn contains(&self, item: &Value) -> PyResult<bool> {
        if let Some(dict) = self.exact::<Dict>() {
            return dict.contains(item);
        }
        match self.class().special(Special::Contains) {
            Some(method) if method.is_none() => raise!(TypeError, "'{}' object is not a container", self.type_name()),
            Some(method) => return method.call_unbound(self, Args::new(slice::from_ref(item)))?.truth(),
            None if self.is_iterable() => {}
            None => raise!(TypeError, "argument of type '{}' is not a container or iterable", self.type_name()),
        }
        for candidate in self.iterate()? {
            if candidate?.equals(item)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the class has a method that [`Value::iter`] would use.
    pub fn is_iterable(&self) -> bool {
        [Special::Iter, Special::GetItem].into_iter().any(|which| self.class().special(which).is_some())
    }

    pub fn is_iterator(&self) -> bool {
        self.class().special(Special::Next).is_some()
    }

    /// What an `__iter__` has returned, if that is an iterator.
    pub(crate) fn checked_iterator(self) -> PyResult {
        if !self.is_iterator() {
            raise!(TypeError, "iter() returned non-iterator of type '{}'", self.type_name());
        }
        Ok(self)
    }

    /// Python's `iter(self)`.
    pub fn iter(&self) -> PyResult {
        if let Some(iterable) = Iterable::of(self.val()) {
            return Ok(iterable.start(Direct).into_value());
        }
        match self.class().special(Special::Iter) {
            Some(method) if !method.is_none() => method.call_unbound(self, Args::default())?.checked_iterator(),
            None if self.is_iterable() => {
                Ok(Ref::new(SequenceIter { index: Cell::new(0), sequence: self.clone().into() }).into())
            }
            _ => raise!(TypeError, "'{}' object is not iterable", self.type_name()),
        }
    }

    /// The next item of an iterator, or `None` in place of `StopIteration`.
    #[inline]
    pub fn next(&self) -> PyResult<Option<Value>> {
        let Some(method) = self.class().special(Special::Next) else {
            raise!(TypeError, "'{}' object is not an iterator", self.type_name());
        };
        check_recursion("")?;
        let result = match method.exact::<MethodDescriptor>().map(|method| method.0.def.body) {
            Some(Body::Next(next)) => next(self),
            _ => method.call_unbound(self, Args::default()).map(Some),
        };
        match result {
            Err(error) if error.matches(&exc::StopIteration) => Ok(None),
            result => result,
        }
    }

    /// The items of an iterable, for a Rust loop.
    pub fn iterate(&self) -> PyResult<Items> {
        Ok(match self.tag() {
            Tag::List | Tag::Tuple => Items { source: self.clone(), index: Some(0) },
            _ => Items { source: self.iter()?, index: None },
        })
    }

    /// All the items of an iterable.
    pub fn to_vec(&self) -> PyResult<Vec<Value>> {
        if let Some(tuple) = self.exact::<Tuple>() {
            return Ok(tuple.as_slice().to_vec());
        }
        if let Some(list) = self.exact::<List>() {
            return Ok(list.to_vec());
        }
        let mut items = Vec::new();
        for item in self.iterate()? {
            if items.len() == items.capacity() {
                check_size(items.len() * 2, size_of::<Value>())?;
            }
            items.push(item?);
        }
        Ok(items)
    }
}

/// The items of a Python iterable.
pub struct Items {
    source: Value,
    /// The position in an exact list or tuple, which needs no iterator.
    index: Option<usize>,
}

impl Iterator for Items {
    type Item = PyResult;

    #[inline]
    fn next(&mut self) -> Option<PyResult> {
        let Some(index) = &mut self.index else {
            return check_signals().and_then(|()| self.source.next()).transpose();
        };
        let item = match self.source.exact::<List>() {
            Some(list) => list.get(*index),
            None => self.source.exact::<Tuple>()?.as_slice().get(*index).cloned(),
        };
        *index += 1;
        item.map(Ok)
    }
}

/// Iterates by `__getitem__`. The sequence becomes `None` at the end.
struct SequenceIter {
    index: Cell<usize>,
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
    fn next(&self) -> PyResult<Option<Value>> {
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
        let iter = crate::runtime::builtin("iter")?;
        Ok(match self.sequence.get() {
            sequence if sequence.is_none() => tuple![iter, (Tuple::empty(),)],
            sequence => tuple![iter, (sequence,), self.index.get()],
        })
    }
}
