//! `mappingproxy`: a read-only view of a mapping.

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};

use crate::builtins::dict::layout::{DICT, Dict};
use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::list::layout::List;
use crate::builtins::sequence::join_reprs;
use crate::builtins::tuple::layout::Tuple;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::typedef::TypeDef;
use crate::object::value::Value;
use crate::{comparisons, method, native_type, raise, static_method, traverse};

pub struct MappingProxy(Value);

traverse!(MappingProxy: 0);
native_type!(MappingProxy, "mappingproxy", &[METHODS, comparisons!(&MappingProxy, compare)], .mapping());

pub(crate) fn new(mapping: Value) -> Value {
    Ref::new(MappingProxy(mapping)).into()
}

/// An empty dict that looks each key up in `mapping`. It stands for a `__builtins__` that is no dict.
pub(crate) fn forwarding_dict(mapping: Value) -> Ref<Dict> {
    static FORWARDING: TypeDef = TypeDef::derived("forwarding_dict", &DICT)
        .slots(1)
        .defs(&[&[method!("__missing__(key, /)", |this: &Value, key: &Value| this.slot(0).get().get_item(key))]]);
    let dict = Dict::with_class(FORWARDING.class());
    dict.value().slot(0).set(mapping);
    dict
}

macro_rules! delegated {
    ($name:literal) => {
        method!(concat!($name, "()"), |this: &MappingProxy| this.0.call_method($name, &[]))
    };
}

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, mapping)", |_: &Value, mapping: Value| {
        let is_sequence = mapping.downcast::<List>().is_some() || mapping.downcast::<Tuple>().is_some();
        if is_sequence || mapping.class().special(Special::GetItem).is_none() {
            raise!(TypeError, "mappingproxy() argument must be a mapping, not {}", mapping.type_name());
        }
        Ok(new(mapping))
    }),
    method!("__len__()", |this: &MappingProxy| this.0.len()),
    method!("__getitem__(key, /)", |this: &MappingProxy, key: &Value| this.0.get_item(key)),
    method!("__contains__(key, /)", |this: &MappingProxy, key: &Value| this.0.contains(key)),
    method!("__iter__()", |this: &MappingProxy| this.0.iter()),
    method!("__hash__()", |this: &MappingProxy| this.0.hash()),
    method!("__str__()", |this: &MappingProxy| this.0.str()),
    method!("__repr__()", |this: &MappingProxy| join_reprs("mappingproxy(", [this.0.clone()].into_iter(), ")")),
    method!("__or__(value, /)", |this: &MappingProxy, other: &Value| exposed(&this.0)
        .binary(BinaryOp::Or, &exposed(other))),
    method!("__ror__(value, /)", |this: &MappingProxy, other: &Value| exposed(other)
        .binary(BinaryOp::Or, &exposed(&this.0))),
    method!("__ior__(value, /)", |_: &Value, _: &Value| -> PyResult {
        raise!(TypeError, "'|=' is not supported by mappingproxy; use '|' instead")
    }),
    method!("get(key, default=None, /)", |this: &MappingProxy, key: Value, default: Value| this
        .0
        .call_method("get", &[key, default])),
    delegated!("keys"),
    delegated!("values"),
    delegated!("items"),
    delegated!("copy"),
    delegated!("__reversed__"),
    CLASS_GETITEM,
];

/// What another object's reflected method may see. A dict is copied, since a class's must not be written to.
fn exposed(operand: &Value) -> Value {
    let mapping = operand.exact::<MappingProxy>().map_or(operand, |proxy| &proxy.0);
    mapping.exact::<Dict>().map_or_else(|| mapping.clone(), |dict| dict.copy().into())
}

fn compare(this: &MappingProxy, other: &Value, op: CompareOp) -> PyResult {
    exposed(&this.0).compare(op, other)
}
