//! The methods of `list`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
