//! `collections.OrderedDict`: a dict, which keeps its order already, whose items can be moved to either end.
//!
//! What adds items goes through `__setitem__`, so that a subclass sees each one.

use super::dict_views::{ITEMS, ITEMS_VIEW, KEYS, KEYS_VIEW, VALUES, VALUES_VIEW, View};
use crate::prelude::*;

pub static ORDERED_DICT: TypeDef = TypeDef::derived("collections.OrderedDict", &DICT)
    .subclassable()
    .with_dict()
    .weakrefs()
    .defs(&[METHODS, comparisons!(&Value, compare)]);

static ORDERED_KEYS: TypeDef = TypeDef::derived("odict_keys", &KEYS_VIEW);
static ORDERED_VALUES: TypeDef = TypeDef::derived("odict_values", &VALUES_VIEW);
static ORDERED_ITEMS: TypeDef = TypeDef::derived("odict_items", &ITEMS_VIEW);

static METHODS: &[Def] = &[
    method!("__init__(other=?, /, **keywords)", update),
    method!("update(other=?, /, **keywords)", update),
    method!("keys()", |this: &Dict| View::<KEYS>::with_class(ORDERED_KEYS.class(), this)),
    method!("values()", |this: &Dict| View::<VALUES>::with_class(ORDERED_VALUES.class(), this)),
    method!("items()", |this: &Dict| View::<ITEMS>::with_class(ORDERED_ITEMS.class(), this)),
    method!("move_to_end(key, last=True)", |this: &Dict, key: &Value, last: bool| {
        let moved = if last { this.move_to_end(key, key.hash()?)? } else { this.move_to_front(key, key.hash()?)? };
        moved.map(drop).ok_or_else(|| PyErr::key(key))
    }),
    method!("popitem(last=True)", |this: &Dict, last: bool| {
        if last { this.pop_last() } else { this.pop_first() }.ok_or_else(|| error!(KeyError, "dictionary is empty"))
    }),
    method!("pop(key, default=?)", |this: &Dict, key: &Value, default: Option<Value>| {
        this.remove(key)?.or(default).ok_or_else(|| PyErr::key(key))
    }),
    method!("setdefault(key, default=None)", |this: &Value, key: &Value, default: Value| {
        if this.contains(key)? { this.get_item(key) } else { this.set_item(key, default.clone()).map(|()| default) }
    }),
    class_method!("fromkeys(iterable, value=None)", super::dict::from_keys),
    method!("copy()", |this: &Value| {
        let copy = this.class().call(&[])?;
        update(&copy, Some(this), Keywords::NONE).map(|()| copy)
    }),
    method!("__or__(value, /)", |this: &Value, other: &Value| union(this.class(), this, other)),
    method!("__ror__(value, /)", |this: &Value, other: &Value| union(this.class(), other, this)),
    method!("__ior__(value, /)", |this: &Value, other: &Value| update(this, Some(other), Keywords::NONE)
        .map(|()| this.clone())),
    method!("__repr__()", repr),
    method!("__reduce__()", |this: &Value| {
        let (state, items) = (this.call_method("__getstate__", &[])?, this.call_method("items", &[])?.iter()?);
        PyResult::Ok(tuple![this.class(), Tuple::empty(), state, (), items])
    }),
];

fn update(this: &Value, source: Option<&Value>, keywords: Keywords) -> PyResult<()> {
    match source {
        None => {}
        Some(source) if let Some(keys) = source.getattr_opt(name!("keys"))? => {
            keys.call(&[])?.to_vec()?.iter().try_for_each(|key| this.set_item(key, source.get_item(key)?))?;
        }
        Some(source) => {
            let pairs =
                source.getattr_opt(name!("items"))?.map_or_else(|| Ok(source.clone()), |items| items.call(&[]))?;
            for pair in pairs.iterate()? {
                match &*pair?.iterate()?.take(3).collect::<PyResult<Vec<_>>>()? {
                    [key, value] => this.set_item(key, value.clone())?,
                    [] => raise!(ValueError, "need more than 0 values to unpack"),
                    [_] => raise!(ValueError, "need more than 1 value to unpack"),
                    _ => raise!(ValueError, "too many values to unpack (expected 2)"),
                }
            }
        }
    }
    keywords.iter().try_for_each(|(name, value)| this.set_item(&name.value(), value.clone()))
}

fn union(class: &'static Type, left: &Value, right: &Value) -> PyResult {
    if left.downcast::<Dict>().is_none() || right.downcast::<Dict>().is_none() {
        return Ok(Value::NOT_IMPLEMENTED);
    }
    let result = class.call(std::slice::from_ref(left))?;
    update(&result, Some(right), Keywords::NONE).map(|()| result)
}

/// Two ordered dicts are equal only if their orders are too.
fn compare(this: &Value, other: &Value, op: CompareOp) -> PyResult {
    let as_dicts = super::dict::compare(this.extract()?, other, op)?;
    if as_dicts.as_bool() != Some(op == CompareOp::Eq) || !other.is_instance(ORDERED_DICT.class()) {
        return Ok(as_dicts);
    }
    let keys = |dict: &Value| dict.extract::<&Dict>().map(|dict| Value::from(dict.keys().collect::<Vec<_>>()));
    keys(this)?.compare(op, &keys(other)?)
}

fn repr(this: &Obj<Dict>) -> PyResult<Ref<Str>> {
    let Some(_guard) = ReprGuard::enter(&this.value()) else { return Ok(Str::new("...")) };
    let items = (!this.is_empty()).then(|| this.copy().into());
    super::sequence::join_reprs(&format!("{}(", this.class().name()), items.into_iter(), ")")
}
