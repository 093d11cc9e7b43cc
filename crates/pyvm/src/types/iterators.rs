//! The methods of the builtin iterators.

use crate::prelude::*;

pub(crate) static RANGE_ITER: &[Def] = &[];
pub(crate) static LIST_ITER: &[Def] = &[];
pub(crate) static TUPLE_ITER: &[Def] = &[];
pub(crate) static ENUMERATE: &[&[Def]] = &[];
pub(crate) static ZIP: &[&[Def]] = &[];
