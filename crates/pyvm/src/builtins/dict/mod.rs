//! The methods of `dict`, and its iterators.

pub(crate) mod intrinsics;
pub(crate) mod layout;
pub(crate) mod ordered;
pub(crate) mod update;
pub(crate) mod views;

use std::cell::Cell;

use sqpyte_pycompile::bytecode::CompareOp;
use sqpyte_tracer::dual;

use crate::builtins::dict::intrinsics::{
    dict_contains, dict_get, dict_get_item, dict_iter, dict_len, dict_set_default, dict_set_item,
};
use crate::builtins::dict::layout::{DICT, Dict};
use crate::builtins::dict::views::{ITEMS, KEYS, VALUES, View};
use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::iterator::iterator_over;
use crate::builtins::set::hashed_elements;
use crate::builtins::string::layout::Str;
use crate::native::macros::SELF_ITER;
use crate::object::args::{Args, Keywords};
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::special::Special;
use crate::object::traverse::{Traverse, Visitor};
use crate::object::value::{Slot, Tag, Value};
use crate::protocol::text::ReprGuard;
use crate::{class_method, comparisons, constant, error, method, native_type, next, raise, static_method, tuple};

pub(crate) static DEFS: &[&[Def]] = &[METHODS, comparisons!(&Dict, compare)];

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| Dict::with_class(class)),
    method!("__init__(iterable=?, /, **keywords)", update),
    method!("__len__()", Dict::len).traced(dual!(dict_len)),
    method!("__getitem__(key, /)", get_item).traced(dual!(dict_get_item)).ordinary(),
    method!("__setitem__(key, value, /)", Dict::set).traced(dual!(dict_set_item)),
    method!("__delitem__(key, /)", |this: &Dict, key: &Value| this
        .remove(key)?
        .map(drop)
        .ok_or_else(|| PyErr::key(key)))
    .traced(dual!(intrinsics::dict_delete)),
    method!("__contains__(key, /)", Dict::contains).traced(dual!(dict_contains)).ordinary(),
    method!("__iter__()", forwards::<KEYS>).traced(dual!(dict_iter)),
    method!("__reversed__()", backwards::<KEYS>),
    method!("__or__(value, /)", union),
    method!("__ror__(value, /)", |this: &Value, other: &Value| union(other, this)),
    method!("__ior__(value, /)", |this: &Dict, other: &Value| this.update(other).map(|()| this.value())),
    method!("__repr__()", repr),
    constant!("__hash__", ()),
    method!("keys()", View::<KEYS>::new).traced(dual!(intrinsics::keys)),
    method!("values()", View::<VALUES>::new).traced(dual!(intrinsics::values)),
    method!("items()", View::<ITEMS>::new).traced(dual!(intrinsics::items)),
    method!("get(key, default=None, /)", |this: &Dict, key: &Value, default: &Value| {
        this.get(key).map(|found| found.unwrap_or_else(|| default.clone()))
    })
    .traced(dual!(dict_get)),
    method!("setdefault(key, default=None, /)", Dict::set_default).traced(dual!(dict_set_default)),
    method!("pop(key, default=?, /)", |this: &Dict, key: &Value, default: Option<Value>| {
        if this.is_empty() { None } else { this.remove(key)? }.or(default).ok_or_else(|| PyErr::key(key))
    })
    .traced(dual!(intrinsics::dict_pop)),
    method!("popitem()", |this: &Dict| this
        .pop_last()
        .ok_or_else(|| error!(KeyError, "popitem(): dictionary is empty"))),
    method!("update(iterable=?, /, **keywords)", update).traced(dual!(intrinsics::dict_update)),
    method!("clear()", Dict::clear),
    method!("copy()", copy).traced(dual!(intrinsics::copy)),
    class_method!("fromkeys(iterable, value=None, /)", from_keys),
    CLASS_GETITEM,
];

fn update(this: &Dict, source: Option<&Value>, keywords: Keywords) -> PyResult<()> {
    source.map_or(Ok(()), |source| this.update(source))?;
    keywords.iter().try_for_each(|(name, value)| this.set(name.value(), value.clone()))
}

fn get_item(this: &Obj<Dict>, key: &Value) -> PyResult {
    match this.get(key)? {
        Some(value) => Ok(value),
        None => this.value().call_special(Special::Missing, std::slice::from_ref(key))?.ok_or_else(|| PyErr::key(key)),
    }
}

fn copy(this: &Obj<Dict>) -> PyResult<Ref<Dict>> {
    if this.class().inherits(Special::Iter, &DICT) {
        return Ok(this.copy());
    }
    let copy = Dict::new();
    copy.merge(&this.value()).map(|_| copy)
}

fn union(left: &Value, right: &Value) -> PyResult {
    let (Some(left), Some(_)) = (left.downcast::<Dict>(), right.downcast::<Dict>()) else {
        return Ok(Value::NOT_IMPLEMENTED);
    };
    let result = copy(left)?;
    result.update(right).map(|()| result.into())
}

fn from_keys(class: &Type, keys: &Value, value: &Value) -> PyResult {
    let result = class.call(&[])?;
    if let Some((dict, mut entries)) = result.exact::<Dict>().zip(hashed_elements(keys)) {
        return entries
            .try_for_each(|entry| dict.set_hashed(entry.key, entry.hash, value.clone()))
            .map(|()| result.clone());
    }
    keys.iterate()?.try_for_each(|key| result.set_item(&key?, value.clone()))?;
    Ok(result)
}

fn equal(a: &Dict, b: &Dict) -> PyResult<bool> {
    if a.len() != b.len() {
        return Ok(false);
    }
    for (at, (key, value)) in a.iter().enumerate() {
        // Dicts that are compared tend to have the same keys in the same places.
        let beside = b.entry(at).filter(|(_, other, _)| other.is(&key)).map(|(.., theirs)| theirs.clone());
        if !beside
            .map_or_else(|| b.get(&key), |theirs| Ok(Some(theirs)))?
            .map_or(Ok(false), |theirs| value.equals(&theirs))?
        {
            return Ok(false);
        }
    }
    Ok(true)
}

fn compare(this: &Dict, other: &Value, op: CompareOp) -> PyResult {
    match (op, other.downcast::<Dict>()) {
        (CompareOp::Eq | CompareOp::Ne, Some(other)) => Ok((equal(this, other)? == (op == CompareOp::Eq)).into()),
        _ => Ok(Value::NOT_IMPLEMENTED),
    }
}

fn repr(this: &Dict) -> PyResult<Ref<Str>> {
    let Some(_guard) = ReprGuard::enter(&this.value()) else { return Ok(Str::new("{...}")) };
    let mut text = vec![b'{'];
    for (index, (key, value)) in this.iter().enumerate() {
        text.extend(if index > 0 { &b", "[..] } else { b"" });
        text.extend(key.repr()?.as_bytes());
        text.extend(b": ");
        text.extend(value.repr()?.as_bytes());
    }
    text.push(b'}');
    Ok(Str::from_wtf8(&text))
}

/// The state of any iterator over a dict. Those that go forwards have [`Tag::DictIter`].
#[repr(C)]
pub(crate) struct DictIter {
    position: Cell<usize>,
    /// The size that the dict must keep.
    len: Cell<usize>,
    left: Cell<usize>,
    /// `KEYS`, `VALUES` or `ITEMS`.
    part: usize,
    /// `None` once the iterator is exhausted.
    dict: Slot,
}

impl DictIter {
    fn new(dict: &Dict, part: usize, position: usize) -> DictIter {
        let len = Cell::new(dict.len());
        DictIter { position: position.into(), left: len.clone(), len, part, dict: dict.value().into() }
    }

    /// The next key and value. No guest code runs.
    #[inline]
    fn next_entry<const BACKWARDS: bool>(&self) -> PyResult<Option<(Value, Value)>> {
        let mut position = self.position.get();
        let entry = match self.dict.get().downcast::<Dict>() {
            None => return Ok(None),
            Some(dict) if dict.len() != self.len.get() => {
                self.len.set(usize::MAX);
                raise!(RuntimeError, "dictionary changed size during iteration");
            }
            Some(dict) if BACKWARDS && position > dict.end_position() => None,
            Some(dict) if BACKWARDS => dict.previous_entry(&mut position),
            Some(dict) => dict.next_entry(&mut position),
        };
        match (entry, self.left.get().checked_sub(1)) {
            (Some(entry), Some(left)) => {
                self.position.set(position);
                self.left.set(left);
                Ok(Some(entry))
            }
            (entry, _) => {
                self.dict.take();
                entry.map_or(Ok(None), |_| raise!(RuntimeError, "dictionary keys changed during iteration"))
            }
        }
    }

    #[inline]
    fn next<const BACKWARDS: bool>(&self) -> PyResult<Option<Value>> {
        Ok(self.next_entry::<BACKWARDS>()?.map(|(key, value)| match self.part {
            KEYS => key,
            VALUES => value,
            _ => tuple![key, value],
        }))
    }

    fn length_hint(&self) -> usize {
        if self.dict.get().downcast::<Dict>().is_some_and(|dict| dict.len() == self.len.get()) {
            self.left.get()
        } else {
            0
        }
    }

    fn reduce<const BACKWARDS: bool>(&self) -> PyResult {
        let DictIter { position, len, left, part, dict } = self;
        let (position, len, left) = (position.clone(), len.clone(), left.clone());
        let copy = DictIter { position, len, left, part: *part, dict: dict.get().into() };
        let rest = std::iter::from_fn(|| copy.next::<BACKWARDS>().transpose()).collect::<PyResult<Vec<_>>>()?;
        iterator_over(rest)
    }
}

#[repr(transparent)]
pub(crate) struct Iter<const PART: usize, const BACKWARDS: bool>(DictIter);

impl<const PART: usize, const BACKWARDS: bool> Traverse for Iter<PART, BACKWARDS> {
    fn traverse(&self, visitor: &mut Visitor) {
        self.0.dict.traverse(visitor);
    }
}

macro_rules! iterator_types {
    ($($name:literal: $part:ident, $backwards:literal, $tag:ident;)*) => {$(
        native_type!(Iter<$part, $backwards>, $name, &[&[
            SELF_ITER,
            next!(|this: &Iter<$part, $backwards>| this.0.next::<$backwards>()).leaf(),
            method!("__length_hint__()", |this: &Iter<$part, $backwards>| this.0.length_hint()),
            method!("__reduce__()", |this: &Iter<$part, $backwards>| this.0.reduce::<$backwards>()),
        ]], .tagged(Tag::$tag));
    )*};
}

iterator_types! {
    "dict_keyiterator": KEYS, false, DictIter;
    "dict_valueiterator": VALUES, false, DictIter;
    "dict_itemiterator": ITEMS, false, DictIter;
    "dict_reversekeyiterator": KEYS, true, Object;
    "dict_reversevalueiterator": VALUES, true, Object;
    "dict_reverseitemiterator": ITEMS, true, Object;
}

pub(crate) fn forwards<const PART: usize>(dict: &Dict) -> Value
where
    Iter<PART, false>: Payload,
{
    Ref::new(Iter::<PART, false>(DictIter::new(dict, PART, 0))).into()
}

fn backwards<const PART: usize>(dict: &Dict) -> Value
where
    Iter<PART, true>: Payload,
{
    Ref::new(Iter::<PART, true>(DictIter::new(dict, PART, dict.end_position()))).into()
}
