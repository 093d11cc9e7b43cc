//! Lengths, items and membership.

pub(crate) mod subscript;
pub(crate) mod traced;

use std::slice;

use sqpyte_tracer::Direct;

use crate::builtins::class::layout::TYPE;
use crate::builtins::dict::layout::Dict;
use crate::builtins::int::layout::Int;
use crate::object::args::Args;
use crate::object::error::{PyErr, PyResult};
use crate::object::special::Special;
use crate::object::value::Value;
use crate::protocol::container::traced::get_item;
use crate::protocol::hooks;
use crate::{error, name, raise};

impl Value {
    #[inline]
    pub(crate) fn plain_len(&self) -> Option<usize> {
        traced::len(Direct, self.val()).map(|len| len.peek() as usize)
    }

    pub fn len(&self) -> PyResult<usize> {
        if let Some(len) = self.plain_len() {
            return Ok(len);
        }
        let Some(result) = self.call_special(Special::Len, &[])? else {
            raise!(TypeError, "object of type '{}' has no len()", self.type_name());
        };
        checked_length(&result)
    }

    /// `self[key]`.
    pub fn get_item(&self, key: &Value) -> PyResult {
        if let Some(dict) = self.exact::<Dict>() {
            return dict.get(key)?.ok_or_else(|| PyErr::key(key));
        }
        if let Some(item) = get_item(Direct, self.val(), key.val()) {
            return Ok(item.retain().into_value());
        }
        if let Some(item) = self.call_special(Special::GetItem, slice::from_ref(key))? {
            return Ok(item);
        }
        let Some(class) = self.as_type() else {
            raise!(TypeError, "'{}' object is not subscriptable", self.type_name());
        };
        if class.is_native(&TYPE) {
            return Ok(hooks::generic_alias(self.clone(), key));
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
}

/// The length that a `__len__` has given.
pub(crate) fn checked_length(result: &Value) -> PyResult<usize> {
    match result.index()?.as_int() {
        Some(int) if int.is_negative() => raise!(ValueError, "__len__() should return >= 0"),
        Some(Int::Small(len)) => Ok(len as usize),
        _ => raise!(OverflowError, "cannot fit 'int' into an index-sized integer"),
    }
}
