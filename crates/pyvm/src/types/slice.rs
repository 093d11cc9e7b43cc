//! The methods of `slice`.

use crate::prelude::*;

pub(crate) static DEFS: &[&[Def]] = &[];
