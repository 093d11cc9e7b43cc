//! The methods of `tuple`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
