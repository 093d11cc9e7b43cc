//! The methods of `bytes`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
