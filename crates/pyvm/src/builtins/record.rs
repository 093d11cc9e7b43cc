//! Objects with named fields: `SimpleNamespace`, and struct sequences such as `os.stat_result`.

use sqpyte_pycompile::bytecode::CompareOp;

use crate::builtins::dict::layout::Dict;
use crate::builtins::object::layout::Object;
use crate::builtins::sequence::join_reprs;
use crate::builtins::string::layout::intern;
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::Keywords;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::typedef::TypeDef;
use crate::object::value::Value;
use crate::protocol::text::ReprGuard;
use crate::{comparisons, constant, method, raise, tuple};

/// `types.SimpleNamespace`.
pub static NAMESPACE: TypeDef = TypeDef::plain("types.SimpleNamespace")
    .with_dict()
    .subclassable()
    .defs(&[NAMESPACE_METHODS, comparisons!(&Value, compare)]);

static NAMESPACE_METHODS: &[Def] = &[
    method!("__init__(mapping_or_iterable=?, /, **keywords)", init),
    method!("__repr__()", repr),
    method!("__reduce__()", |this: &Value| (this.class().value(), Tuple::empty(), this.instance_dict())),
    method!("__replace__(**changes)", |this: &Value, changes: Keywords| {
        let copy = this.class().call(&[])?;
        if !copy.is_instance(NAMESPACE.class()) {
            let (class, made) = (this.qualified_type_name(), copy.qualified_type_name());
            raise!(TypeError, "expect types.SimpleNamespace type, but {class}() returned '{made}' object");
        }
        init(&copy, Some(&fields(this).into()), changes).map(|()| copy)
    }),
    constant!("__hash__", ()),
];

pub fn new_namespace(attributes: &[(&str, Value)]) -> Value {
    let namespace = Value::from(Ref::with_class(NAMESPACE.class(), Object));
    attributes.iter().for_each(|(name, value)| fields(&namespace).set_str(name, value));
    namespace
}

fn fields(namespace: &Value) -> Ref<Dict> {
    namespace.instance_dict().unwrap_or_else(Dict::new)
}

fn init(this: &Value, source: Option<&Value>, keywords: Keywords) -> PyResult<()> {
    let given = Dict::new();
    source.map_or(Ok(()), |source| given.update(source))?;
    if given.keys().any(|name| name.as_str().is_none()) {
        raise!(TypeError, "keywords must be strings");
    }
    let fields = fields(this);
    fields.update(&given.into())?;
    keywords.iter().for_each(|(name, value)| fields.set_name(name, value.clone()));
    Ok(())
}

fn assignments(name: &str, fields: impl Iterator<Item = (String, Value)>) -> PyResult<String> {
    let parts = fields.map(|(field, value)| Ok(format!("{field}={}", value.repr()?))).collect::<PyResult<Vec<_>>>()?;
    Ok(format!("{name}({})", parts.join(", ")))
}

fn repr(this: &Value) -> PyResult<String> {
    let name = if this.class().is_native(&NAMESPACE) { "namespace".to_owned() } else { this.type_name() };
    let Some(_guard) = ReprGuard::enter(this) else { return Ok(format!("{name}(...)")) };
    let named = |(key, value): (Value, Value)| Some((key.as_str().filter(|key| !key.is_empty())?.to_string(), value));
    assignments(&name, fields(this).copy().iter().filter_map(named))
}

fn compare(this: &Value, other: &Value, op: CompareOp) -> PyResult {
    match op {
        CompareOp::Eq | CompareOp::Ne if other.is_instance(NAMESPACE.class()) => {
            fields(this).value().compare(op, &fields(other).into())
        }
        _ => Ok(Value::NOT_IMPLEMENTED),
    }
}

/// Defines a subclass of `tuple` with named items, and further fields that only have names (which hide an item's):
/// `struct_sequence!(pub STRUCT_TIME = "time.struct_time", [tm_year, tm_mon], [tm_zone])`.
#[macro_export]
macro_rules! struct_sequence {
    ($vis:vis $def:ident = $name:literal, [$($visible:ident),* $(,)?] $(, [$($hidden:ident),* $(,)?])? $(,)?) => {
        $vis static $def: $crate::TypeDef = {
            #[allow(non_camel_case_types, clippy::enum_variant_names)]
            enum Visible { $($visible),* }
            #[allow(dead_code, non_camel_case_types, clippy::enum_variant_names)]
            enum Hidden { $($($hidden),*)? }
            const FIELDS: $crate::types::Fields =
                $crate::types::Fields { visible: &[$(stringify!($visible)),*], hidden: &[$($(stringify!($hidden)),*)?] };
            $crate::TypeDef::derived($name, &$crate::TUPLE).slots(FIELDS.hidden.len()).defs(&[&[
                $crate::static_method!(
                    "__new__(cls, /, sequence, dict=?)",
                    |class: &$crate::Type, items: &$crate::Value, named: Option<&$crate::Value>| FIELDS.construct(class, items, named)
                ),
                $crate::method!("__repr__()", |this: &$crate::Value| FIELDS.repr(this)),
                $crate::method!("__reduce__()", |this: &$crate::Value| FIELDS.reduce(this)),
                $crate::method!("__replace__(**changes)", |this: &$crate::Value, changes: $crate::Keywords| FIELDS.replace(this, changes)),
                $crate::constant!("__match_args__", $crate::tuple![$(stringify!($visible)),*]),
                $crate::constant!("n_sequence_fields", FIELDS.visible.len()),
                $crate::constant!("n_fields", FIELDS.visible.len() + FIELDS.hidden.len()),
                $crate::constant!("n_unnamed_fields", 0),
                $($crate::getter!(stringify!($visible), |this: &$crate::Value| FIELDS.get(this, Visible::$visible as usize)).read_only(),)*
                $($($crate::getter!(stringify!($hidden), |this: &$crate::Value| FIELDS.get(this, FIELDS.visible.len() + Hidden::$hidden as usize)).read_only()),*)?
            ]])
        };
    };
}

/// An instance of a [`struct_sequence!`] class, from all its fields in order.
pub fn new_struct_sequence(def: &'static TypeDef, fields: impl IntoIterator<Item = Value>) -> Value {
    let mut visible: Vec<Value> = fields.into_iter().collect();
    let hidden = visible.split_off(visible.len().saturating_sub(def.slots));
    let record = Value::from(Tuple::with_class(def.class(), visible));
    hidden.into_iter().enumerate().for_each(|(index, value)| record.slot(index).set(value));
    record
}

/// The field names of a struct sequence.
#[doc(hidden)]
pub struct Fields {
    pub visible: &'static [&'static str],
    pub hidden: &'static [&'static str],
}

impl Fields {
    pub fn get(&self, record: &Value, index: usize) -> Value {
        match index.checked_sub(self.visible.len()) {
            Some(hidden) => record.slot(hidden).get().present(),
            None => record.downcast::<Tuple>().and_then(|tuple| tuple.as_slice().get(index).cloned()),
        }
        .unwrap_or_default()
    }

    pub fn construct(&self, class: &Type, items: &Value, named: Option<&Value>) -> PyResult {
        let (name, least, most) = (class.full_name(), self.visible.len(), self.visible.len() + self.hidden.len());
        if !items.is_iterable() {
            raise!(TypeError, "constructor requires a sequence");
        }
        let mut fields = items.to_vec()?;
        let unused = match named.map(Value::downcast::<Dict>) {
            Some(Some(dict)) => dict.copy(),
            Some(None) => raise!(TypeError, "{name}() takes a dict as second arg, if any"),
            None => Dict::new(),
        };
        match fields.len() {
            given if (least..=most).contains(&given) => {}
            given if least == most => raise!(TypeError, "{name}() takes a {least}-sequence ({given}-sequence given)"),
            given if given < least => {
                raise!(TypeError, "{name}() takes an at least {least}-sequence ({given}-sequence given)")
            }
            given => raise!(TypeError, "{name}() takes an at most {most}-sequence ({given}-sequence given)"),
        }
        let missing = &self.hidden[fields.len() - least..];
        fields.extend(missing.iter().map(|field| unused.remove_name(intern(field)).unwrap_or_default()));
        if !unused.is_empty() {
            raise!(TypeError, "{name}() got duplicate or unexpected field name(s)");
        }
        Ok(new_struct_sequence(class.def, fields))
    }

    pub fn repr(&self, record: &Value) -> PyResult<String> {
        let fields = self.visible.iter().enumerate().map(|(index, field)| (field.to_string(), self.get(record, index)));
        assignments(&record.type_name(), fields)
    }

    pub fn reduce(&self, record: &Value) -> PyResult {
        let named = Dict::new();
        self.hidden
            .iter()
            .zip(self.visible.len()..)
            .for_each(|(field, index)| named.set_str(field, self.get(record, index)));
        Ok(tuple![record.class(), (Tuple::new(record.to_vec()?), named)])
    }

    pub fn replace(&self, record: &Value, changes: Keywords) -> PyResult {
        let unused = changes.to_dict();
        let field = |(index, field): (usize, &&str)| {
            unused.remove_name(intern(field)).unwrap_or_else(|| self.get(record, index))
        };
        let copy =
            new_struct_sequence(record.class().def, self.visible.iter().chain(self.hidden).enumerate().map(field));
        if !unused.is_empty() {
            raise!(TypeError, "got unexpected field name(s): {}", join_reprs("[", unused.keys(), "]")?);
        }
        Ok(copy)
    }
}
