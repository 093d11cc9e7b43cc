//! `collections.OrderedDict`: a dict, which keeps its order already, whose items can be moved to either end.
//!
//! What adds items goes through `__setitem__`, so that a subclass sees each one.

use std::cell::Cell;

use sqpyte_pycompile::bytecode::CompareOp;

use crate::builtins::dict::layout::{DICT, Dict};
use crate::builtins::dict::views::{ITEMS, ITEMS_VIEW, KEYS, KEYS_VIEW, VALUES, VALUES_VIEW, View};
use crate::builtins::dict::{self, from_keys};
use crate::builtins::iterator::iterator_over;
use crate::builtins::sequence::join_reprs;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::native::macros::SELF_ITER;
use crate::object::args::Keywords;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::typedef::TypeDef;
use crate::object::value::Value;
use crate::protocol::text::ReprGuard;
use crate::{class_method, comparisons, error, method, name, native_type, next, raise, traverse, tuple};

pub static ORDERED_DICT: TypeDef = TypeDef::derived("collections.OrderedDict", &DICT)
    .subclassable()
    .with_dict()
    .weakrefs()
    .defs(&[METHODS, comparisons!(&Value, compare)]);

/// Each view's slot holds its dict.
macro_rules! view_type {
    ($def:ident, $name:literal, $base:ident, $part:ident) => {
        static $def: TypeDef = TypeDef::derived($name, &$base).slots(1).defs(&[&[
            method!("__iter__()", |this: &Value| Iter::over(&this.slot(0).get(), $part, false)).leaf(),
            method!("__reversed__()", |this: &Value| Iter::over(&this.slot(0).get(), $part, true)),
        ]]);
    };
}

view_type!(ORDERED_KEYS, "odict_keys", KEYS_VIEW, KEYS);
view_type!(ORDERED_VALUES, "odict_values", VALUES_VIEW, VALUES);
view_type!(ORDERED_ITEMS, "odict_items", ITEMS_VIEW, ITEMS);

fn view<const PART: usize>(def: &'static TypeDef, dict: &Dict) -> Value
where
    View<PART>: Payload,
{
    let view = Value::from(View::<PART>::with_class(def.class(), dict));
    view.slot(0).set(dict.value());
    view
}

static METHODS: &[Def] = &[
    method!("__init__(other=?, /, **keywords)", update),
    method!("update(other=?, /, **keywords)", update),
    method!("__iter__()", |this: &Value| Iter::over(this, KEYS, false)).leaf(),
    method!("__reversed__()", |this: &Value| Iter::over(this, KEYS, true)),
    method!("keys()", |this: &Dict| view::<KEYS>(&ORDERED_KEYS, this)),
    method!("values()", |this: &Dict| view::<VALUES>(&ORDERED_VALUES, this)),
    method!("items()", |this: &Dict| view::<ITEMS>(&ORDERED_ITEMS, this)),
    method!("move_to_end(key, last=True)", move_to_end),
    method!("popitem(last=True)", |this: &Dict, last: bool| {
        if last { this.pop_last() } else { this.pop_first() }.ok_or_else(|| error!(KeyError, "dictionary is empty"))
    }),
    method!("pop(key, default=?)", |this: &Dict, key: &Value, default: Option<Value>| {
        this.remove(key)?.or(default).ok_or_else(|| PyErr::key(key))
    }),
    method!("setdefault(key, default=None)", |this: &Value, key: &Value, default: Value| {
        if this.contains(key)? { this.get_item(key) } else { this.set_item(key, default.clone()).map(|()| default) }
    }),
    class_method!("fromkeys(iterable, value=None)", from_keys),
    method!("copy()", copy),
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

fn move_to_end(this: &Dict, key: &Value, last: bool) -> PyResult<()> {
    let hash = key.hash()?;
    // A key that is in place already must stay, or iterators would see a change.
    let end = if last { this.previous_entry(&mut { usize::MAX }) } else { this.next_entry(&mut 0) };
    if let Some((end, _)) = end
        && (end.is(key) || end.hash()? == hash && end.equals(key)?)
    {
        return Ok(());
    }
    let moved = if last { this.move_to_end(key, hash)? } else { this.move_to_front(key, hash)? };
    moved.map(drop).ok_or_else(|| PyErr::key(key))
}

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

fn union(class: &Type, left: &Value, right: &Value) -> PyResult {
    if left.downcast::<Dict>().is_none() || right.downcast::<Dict>().is_none() {
        return Ok(Value::NOT_IMPLEMENTED);
    }
    let result = class.call(std::slice::from_ref(left))?;
    update(&result, Some(right), Keywords::NONE).map(|()| result)
}

/// Two ordered dicts are equal only if their orders are too.
fn compare(this: &Value, other: &Value, op: CompareOp) -> PyResult {
    let as_dicts = dict::compare(this.extract()?, other, op)?;
    if as_dicts.as_bool() != Some(op == CompareOp::Eq) || !other.is_instance(ORDERED_DICT.class()) {
        return Ok(as_dicts);
    }
    let (ours, theirs) = (Iter::over(this, KEYS, false)?, Iter::over(other, KEYS, false)?);
    loop {
        match (ours.next()?, theirs.next()?) {
            (Some(a), Some(b)) => {
                let is_equal = a.equals(&b)?;
                ours.check().and_then(|()| theirs.check())?;
                if !is_equal {
                    return Ok((op == CompareOp::Ne).into());
                }
            }
            (a, b) => return Ok(((a.is_none() && b.is_none()) == (op == CompareOp::Eq)).into()),
        }
    }
}

fn copy(this: &Value) -> PyResult {
    let (copy, keys) = (this.class().call(&[])?, Iter::over(this, KEYS, false)?);
    while let Some(key) = keys.next()? {
        copy.set_item(&key, this.get_item(&key)?)?;
        keys.check()?;
    }
    Ok(copy)
}

fn repr(this: &Obj<Dict>) -> PyResult<Ref<Str>> {
    let Some(_guard) = ReprGuard::enter(&this.value()) else { return Ok(Str::new("...")) };
    let items = (!this.is_empty()).then(|| this.copy().into());
    join_reprs(&format!("{}(", this.class().name()), items.into_iter(), ")")
}

/// Unlike a dict's iterator, this refuses any change to the keys or their order, but only while it has items to give.
#[derive(Clone)]
struct Iter {
    dict: Ref<Dict>,
    version: u64,
    position: Cell<usize>,
    left: Cell<usize>,
    /// `KEYS`, `VALUES` or `ITEMS`.
    part: usize,
    is_reversed: bool,
}

traverse!(Iter: dict);
native_type!(Iter, "odict_iterator", &[&[SELF_ITER, next!(Iter::next).leaf(), method!("__reduce__()", Iter::reduce)]]);

impl Iter {
    fn over(dict: &Value, part: usize, is_reversed: bool) -> PyResult<Ref<Iter>> {
        let dict = dict.extract::<&Dict>()?.to_ref();
        let position = Cell::new(if is_reversed { usize::MAX } else { 0 });
        Ok(Ref::new(Iter { version: dict.version(), left: dict.len().into(), dict, position, part, is_reversed }))
    }

    fn check(&self) -> PyResult<()> {
        if self.dict.version() != self.version {
            raise!(RuntimeError, "OrderedDict mutated during iteration");
        }
        Ok(())
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let Some(left) = self.left.take().checked_sub(1) else { return Ok(None) };
        self.check()?;
        let mut position = self.position.get();
        let entry = if self.is_reversed {
            self.dict.previous_entry(&mut position)
        } else {
            self.dict.next_entry(&mut position)
        };
        self.position.set(position);
        self.left.set(left);
        Ok(entry.map(|(key, value)| match self.part {
            KEYS => key,
            VALUES => value,
            _ => tuple![key, value],
        }))
    }

    fn reduce(&self) -> PyResult {
        let copy = self.clone();
        let rest = std::iter::from_fn(|| copy.next().transpose()).collect::<PyResult<Vec<_>>>()?;
        iterator_over(rest)
    }
}
