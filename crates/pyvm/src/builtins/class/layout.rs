//! The definition of `type`. Its payload is `Type`.

use crate::object::typedef::TypeDef;

pub static TYPE: TypeDef = TypeDef::metaclass("type").subclassable().weakrefs();
