//! The methods of `str`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
