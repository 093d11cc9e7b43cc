//! The methods of `int`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
