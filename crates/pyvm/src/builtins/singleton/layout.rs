//! The classes of `None`, `NotImplemented` and `Ellipsis`.

use crate::object::typedef::TypeDef;
use crate::object::value::Tag;

pub(crate) static NONE: TypeDef = TypeDef::plain("NoneType").tagged(Tag::None);

pub(crate) static NOT_IMPLEMENTED: TypeDef = TypeDef::plain("NotImplementedType").tagged(Tag::NotImplemented);

pub(crate) static ELLIPSIS: TypeDef = TypeDef::plain("ellipsis").tagged(Tag::Ellipsis);
