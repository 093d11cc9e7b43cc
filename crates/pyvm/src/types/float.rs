//! The methods of `float`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
