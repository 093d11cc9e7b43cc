//! Hashing any value.

use crate::algorithm::hash::{combine, hash_big, not_minus_one};
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::int::layout::Int;
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::Args;
use crate::object::error::{PyErr, PyResult};
use crate::object::limits::check_nesting;
use crate::object::special::Special;
use crate::object::value::Value;
use crate::{error, raise};

pub fn hash_tuple(items: &[Value]) -> PyResult<i64> {
    combine(items.iter().map(|item| hash_item(item, 0)))
}

pub(crate) fn hash_nested(tuple: &Tuple, depth: usize) -> PyResult<i64> {
    check_nesting(depth, " while hashing a tuple")?;
    tuple.hash_with(|item| hash_item(item, depth))
}

#[inline]
fn hash_item(item: &Value, depth: usize) -> PyResult<i64> {
    item.exact::<Tuple>().map_or_else(|| item.hash(), |inner| hash_nested(inner, depth + 1))
}

impl Value {
    #[inline]
    pub fn hash(&self) -> PyResult<i64> {
        self.plain_hash().map_or_else(|| self.call_hash(), Ok)
    }

    /// The hash of a value that is to be a `role`, such as "dict key" or "set element".
    #[inline]
    pub fn hash_as(&self, role: &str) -> PyResult<i64> {
        self.hash().map_err(|error| self.unusable_as(role, error))
    }

    #[cold]
    fn unusable_as(&self, role: &str, error: PyErr) -> PyErr {
        match error.value().str() {
            Ok(reason) if error.class().is_native(&exc::TypeError) => {
                error!(TypeError, "cannot use '{}' as a {role} ({reason})", self.qualified_type_name())
            }
            _ => error,
        }
    }

    fn call_hash(&self) -> PyResult<i64> {
        let Some(method) = self.class().special(Special::Hash).filter(|method| !method.is_none()) else {
            raise!(TypeError, "unhashable type: '{}'", self.type_name());
        };
        match method.call_unbound(self, Args::default())?.as_int() {
            Some(Int::Small(hash)) => Ok(not_minus_one(hash)),
            Some(Int::Big(hash)) => Ok(hash_big(hash)),
            None => raise!(TypeError, "__hash__ method should return an integer"),
        }
    }
}
