//! The methods of `range`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
