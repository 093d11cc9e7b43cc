//! The Python methods of the builtin data types, whose layouts are in `layout`.

pub(crate) mod bool;
mod complex;
pub(crate) mod dict;
mod dict_update;
pub(crate) mod dict_views;
pub(crate) mod float;
mod functions;
pub(crate) mod generic_alias;
pub(crate) mod int;
pub(crate) mod iterators;
pub(crate) mod list;
pub(crate) mod mappingproxy;
mod ordered_dict;
pub(crate) mod range;
mod record;
mod reversed;
pub mod sequence;
mod set;
mod set_table;
pub(crate) mod slice;
pub(crate) mod tuple;
mod union;

pub use generic_alias::GenericAlias;
pub use mappingproxy::MappingProxy;
pub use ordered_dict::ORDERED_DICT;
pub use record::{Fields, NAMESPACE, new_namespace, new_struct_sequence};
pub use set::{FrozenSet, Set};
pub use union::{OPERATORS as UNION_OPERATORS, Union};

use crate::prelude::*;

/// This folder's entries of the `builtins` module.
pub(crate) static BUILTINS: &[&[Def]] = &[
    crate::text::BUILTINS,
    functions::FUNCTIONS,
    &[
        class!(crate::number::Complex),
        class!(iterators::Filter),
        class!(FrozenSet),
        class!(iterators::Map),
        class!(reversed::Reversed),
        class!(Set),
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
