//! `None`, `NotImplemented` and `Ellipsis`.

use crate::prelude::*;

pub(crate) static NONE: TypeDef = TypeDef::plain("NoneType").tagged(Tag::None).defs(&[&[
    static_method!("__new__(cls, /)", |_: &Value| ()),
    method!("__repr__()", |_: &Value| "None"),
    method!("__bool__()", |_: &Value| false),
    method!("__hash__()", Value::hash),
]]);

pub(crate) static NOT_IMPLEMENTED: TypeDef =
    TypeDef::plain("NotImplementedType").tagged(Tag::NotImplemented).defs(&[&[
        static_method!("__new__(cls, /)", |_: &Value| Value::NOT_IMPLEMENTED),
        method!("__repr__()", |_: &Value| "NotImplemented"),
        method!("__reduce__()", |_: &Value| "NotImplemented"),
        method!("__bool__()", |_: &Value| -> PyResult {
            raise!(TypeError, "NotImplemented should not be used in a boolean context")
        }),
    ]]);

pub(crate) static ELLIPSIS: TypeDef = TypeDef::plain("ellipsis").tagged(Tag::Ellipsis).defs(&[&[
    static_method!("__new__(cls, /)", |_: &Value| Value::ELLIPSIS),
    method!("__repr__()", |_: &Value| "Ellipsis"),
    method!("__reduce__()", |_: &Value| "Ellipsis"),
]]);
