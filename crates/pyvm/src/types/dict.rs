//! The methods of `dict`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
