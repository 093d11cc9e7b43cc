//! Filling a dict from a mapping or from pairs.

use std::cell::Cell;

use sqpyte_pycompile::bytecode::BinaryOp;

use crate::builtins::dict::layout::{DICT, Dict};
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::iterator::layout::{ListIter, TupleIter, Zip};
use crate::builtins::list::layout::List;
use crate::builtins::tuple::layout::Tuple;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::value::{Slot, Tag, Value};
use crate::{error, name, raise};

impl Dict {
    /// Adds the items of a mapping. Gives `false`, having done nothing, if `source` has no `keys`.
    pub fn merge(&self, source: &Value) -> PyResult<bool> {
        if let Some(other) = source.downcast::<Dict>().filter(|other| other.class().inherits(Special::Iter, &DICT)) {
            return self.merge_dict(other).map(|()| true);
        } else if let Some(other) = of_plain_mapping(source) {
            return self.merge_dict(&other).map(|()| true);
        }
        let Some(keys) = source.getattr_opt(name!("keys"))? else { return Ok(false) };
        for key in keys.call(&[])?.to_vec()? {
            let value = source.get_item(&key)?;
            self.set(key, value)?;
        }
        Ok(true)
    }

    /// Adds the items of a mapping, or of an iterable of pairs.
    pub fn update(&self, source: &Value) -> PyResult<()> {
        if let Some(other) = of_columns(source) {
            return self.merge_dict(&other);
        } else if self.merge(source)? {
            return Ok(());
        }
        source.iterate()?.enumerate().try_for_each(|(index, pair)| self.add_pair(index, &pair?))
    }

    /// Adds the pair that came at `index` in an iterable.
    #[inline]
    pub(crate) fn add_pair(&self, index: usize, pair: &Value) -> PyResult<()> {
        if let Some([key, value]) = pair.exact::<Tuple>().map(|pair| pair.as_slice()) {
            return self.set(key.clone(), value.clone());
        }
        let items = if pair.is_iterable() { pair.to_vec() } else { Err(error!(TypeError, "object is not iterable")) };
        let items = items.map_err(|error| match error.matches(&exc::TypeError) {
            true => {
                error.with_note(&format!("Cannot convert dictionary update sequence element #{index} to a sequence"))
            }
            false => error,
        })?;
        match <[Value; 2]>::try_from(items) {
            Ok([key, value]) => self.set(key, value),
            Err(items) => {
                let len = items.len();
                raise!(ValueError, "dictionary update sequence element #{index} has length {len}; 2 is required")
            }
        }
    }

    /// Adds one to the value under a key, which starts at zero.
    #[inline]
    pub fn count(&self, key: Value) -> PyResult<()> {
        let hash = key.hash()?;
        if self.increment(&key, hash).is_some() {
            return Ok(());
        }
        let count =
            self.get_hashed(&key, hash)?.map_or(Ok(1.into()), |count| count.binary(BinaryOp::Add, &1.into()))?;
        self.set_hashed(key, hash, count)
    }

    /// `dict(source)`, if that takes no guest code. Otherwise it has no effect.
    #[inline]
    pub(crate) fn of_plain(source: &Value) -> Option<Ref<Dict>> {
        of_plain_mapping(source).or_else(|| of_columns(source))
    }
}

fn of_plain_mapping(source: &Value) -> Option<Ref<Dict>> {
    source.class().def.to_dict.filter(|_| !source.class().is_heap())?(source)
}

/// The position and the sequence of an iterator over a list or a tuple.
fn place(iterator: &Value) -> Option<(&Cell<usize>, &Slot)> {
    let list = iterator.exact::<ListIter>().map(|iterator| (&iterator.index, &iterator.list));
    list.or_else(|| iterator.exact::<TupleIter>().map(|iterator| (&iterator.index, &iterator.tuple)))
}

/// Lends the items of an exact list or tuple.
#[inline]
fn with_items<R>(sequence: &Value, read: impl FnOnce(&[Value]) -> Option<R>) -> Option<R> {
    match sequence.exact::<List>() {
        Some(list) => list.with_items(read),
        None => read(sequence.exact::<Tuple>()?.as_slice()),
    }
}

/// `dict(zip(names, row))`, which leaves both iterators where `zip` would.
fn of_columns(source: &Value) -> Option<Ref<Dict>> {
    let zip = source.exact::<Zip>().filter(|zip| !zip.strict.get())?;
    let [names, row] = zip.iterators.exact::<Tuple>()?.as_slice() else { return None };
    let [(names_at, names), (row_at, row)] = [place(names).filter(|_| !names.is(row))?, place(row)?];
    let (keys, values) = Some((names.get(), row.get())).filter(|(keys, values)| !keys.is(values))?;
    let pair_up = |keys: &[Value], values: &[Value]| {
        let (keys, values) = (keys.get(names_at.get()..)?, values.get(row_at.get()..)?);
        keys.iter().all(|key| key.tag() == Tag::Str).then_some(())?;
        let len = keys.len().min(values.len());
        // Names may repeat, so a long list says little of the size.
        let dict = Dict::with_capacity(len.min(256));
        keys.iter().filter_map(Value::as_str).zip(values).for_each(|(name, value)| dict.set_name(name, value.clone()));
        names_at.set(names_at.get() + keys.len().min(len + 1));
        row_at.set(row_at.get() + len);
        if keys.len() == len { names } else { row }.set(Value::NONE);
        Some(dict)
    };
    with_items(&keys, |keys| with_items(&values, |values| pair_up(keys, values)))
}
