//! The methods of `bool`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
