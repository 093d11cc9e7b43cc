//! Iteration.

pub(crate) mod traced;

use sqpyte_tracer::Direct;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::list::layout::List;
use crate::builtins::native_function::layout::MethodDescriptor;
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::Args;
use crate::object::class::Flags;
use crate::object::def::Body;
use crate::object::error::PyResult;
use crate::object::limits::{check_recursion, check_size, is_stack_low};
use crate::object::safe_point::check_signals;
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::protocol::hooks;
use crate::protocol::iterate::traced::Iterable;
use crate::raise;

impl Value {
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
            None if self.is_iterable() => Ok(hooks::iterate_by_index(self)),
            _ => raise!(TypeError, "'{}' object is not iterable", self.type_name()),
        }
    }

    /// The next item of an iterator, or `None` in place of `StopIteration`.
    #[inline]
    pub fn next(&self) -> PyResult<Option<Value>> {
        let result = match self.header().and_then(|header| header.class().step.get()) {
            Some(step) if !is_stack_low() => step(self),
            _ => self.next_by_method(),
        };
        match result {
            Err(error) if error.matches(&exc::StopIteration) => Ok(None),
            result => result,
        }
    }

    #[inline(never)]
    fn next_by_method(&self) -> PyResult<Option<Value>> {
        let class = self.class();
        let Some(method) = class.special(Special::Next) else {
            raise!(TypeError, "'{}' object is not an iterator", self.type_name());
        };
        check_recursion("")?;
        let Some(Body::Next(step)) = method.exact::<MethodDescriptor>().map(|method| method.0.def.body) else {
            return method.call_unbound(self, Args::default()).map(Some);
        };
        class.step.set(Some(step).filter(|_| !class.is_heap() && !class.has(Flags::MUTABLE)));
        step(self)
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
    pub(crate) index: Option<usize>,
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
