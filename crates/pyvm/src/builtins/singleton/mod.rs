//! `None`, `NotImplemented` and `Ellipsis`.

pub(crate) mod layout;

use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::value::Value;
use crate::{method, raise, static_method};

pub(crate) static NONE_DEFS: &[&[Def]] = &[&[
    static_method!("__new__(cls, /)", |_: &Value| ()),
    method!("__repr__()", |_: &Value| "None"),
    method!("__bool__()", |_: &Value| false),
    method!("__hash__()", Value::hash),
]];

pub(crate) static NOT_IMPLEMENTED_DEFS: &[&[Def]] = &[&[
    static_method!("__new__(cls, /)", |_: &Value| Value::NOT_IMPLEMENTED),
    method!("__repr__()", |_: &Value| "NotImplemented"),
    method!("__reduce__()", |_: &Value| "NotImplemented"),
    method!("__bool__()", |_: &Value| -> PyResult {
        raise!(TypeError, "NotImplemented should not be used in a boolean context")
    }),
]];

pub(crate) static ELLIPSIS_DEFS: &[&[Def]] = &[&[
    static_method!("__new__(cls, /)", |_: &Value| Value::ELLIPSIS),
    method!("__repr__()", |_: &Value| "Ellipsis"),
    method!("__reduce__()", |_: &Value| "Ellipsis"),
]];
