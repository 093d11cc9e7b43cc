//! The Python methods of the builtin data types, whose layouts are in `layout`.

pub(crate) mod bool;
pub(crate) mod dict;
pub(crate) mod float;
pub(crate) mod int;
pub(crate) mod iterators;
pub(crate) mod list;
pub(crate) mod mappingproxy;
pub(crate) mod range;
pub(crate) mod slice;
pub(crate) mod tuple;

use crate::prelude::*;

/// This folder's entries of the `builtins` module.
pub(crate) static BUILTINS: &[&[Def]] = &[
    crate::text::BUILTINS,
    &[
        class!(&BOOL),
        class!(Bytes),
        class!(Dict),
        class!(Enumerate),
        class!(FloatObject),
        class!(IntObject),
        class!(List),
        class!(Range),
        class!(Slice),
        class!(Str),
        class!(Tuple),
        class!(Zip),
    ],
];
