//! The methods of `list`.

pub(crate) mod layout;

use sqpyte_pycompile::bytecode::CompareOp;
use sqpyte_tracer::{Effects, dual, external};

use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::iterator::layout::ListIter;
use crate::builtins::iterator::reversed::ListReverseIter;
use crate::builtins::list::layout::traced::{LIST_CLASSES, LIST_LEN, append_with};
use crate::builtins::list::layout::{LIST, List};
use crate::builtins::reduce::partial::Op;
use crate::builtins::reduce::start_loop;
use crate::builtins::sequence::layout::Sequence;
use crate::builtins::sequence::{self, clamp_index, compare_sequences, join_reprs, subscript};
use crate::builtins::slice::layout::Slice;
use crate::builtins::string::layout::Str;
use crate::object::args::{Args, Keywords};
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::limits::check_size;
use crate::object::reference::{Obj, Ref};
use crate::object::safe_point::check_finalizers;
use crate::object::special::Special;
use crate::object::traced::fields::payload_of;
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::intrinsics;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::container::subscript::{Bounds, Subscript, position};
use crate::protocol::container::traced::extend;
use crate::protocol::sort;
use crate::protocol::text::ReprGuard;
use crate::{comparisons, constant, error, method, raise, static_method};

pub(crate) static DEFS: &[&[Def]] = &[METHODS, comparisons!(&List, compare)];

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| List::with_class(class)),
    method!("__init__(iterable=(), /, **keywords)", |this: &List, source: &Value, keywords: Keywords| {
        if !keywords.is_empty() && this.object().class().inherits(Special::New, &LIST) {
            raise!(TypeError, "list() takes no keyword arguments");
        }
        this.take();
        this.extend(source)
    }),
    method!("__len__()", List::len).traced(dual!(list_len)),
    method!("__getitem__(index, /)", get_item).traced(dual!(list_get_item)).ordinary(),
    method!("__setitem__(key, value, /)", set_item).traced(dual!(list_set_item)),
    method!("__delitem__(key, /)", del_item),
    method!("__contains__(key, /)", |this: &List, item: &Value| find(this, item).map(|found| found.is_some())),
    method!("__iter__()", ListIter::new),
    method!("__reversed__()", ListReverseIter::new),
    method!("__add__(value, /)", concatenate),
    method!("__iadd__(value, /)", |this: &List, source: &Value| this.extend(source).map(|()| this.value())),
    method!("__mul__(value, /)", repeat),
    method!("__rmul__(value, /)", repeat),
    method!("__imul__(value, /)", |this: &List, count: &Value| {
        this.replace(repeat(this, count)?);
        PyResult::Ok(this.value())
    }),
    method!("__repr__()", repr),
    method!("__sizeof__()", |this: &List| size_of::<Obj<List>>()
        + this.capacity().max(this.len()) * size_of::<Value>()),
    constant!("__hash__", ()),
    method!("append(object, /)", List::push).traced(dual!(list_append)),
    method!("clear()", |this: &List| drop(this.take())),
    method!("copy()", List::to_vec),
    method!("count(value, /)", |this: &List, item: &Value| sequence::count(this.iter(), item)),
    method!("extend(iterable, /)", List::extend).traced(dual!(list_extend)),
    method!("index(value, start=0, stop=?, /)", index),
    method!("insert(index, object, /)", |this: &List, index: isize, item: Value| {
        this.with_vec(|items| items.insert(clamp_index(index, items.len()), item));
    })
    .leaf(),
    method!("pop(index=-1, /)", pop).leaf().traced(dual!(list_pop)),
    method!("remove(value, /)", remove),
    method!("reverse()", |this: &List| this.with_vec(|items| items.reverse())),
    method!("sort(*, key=None, reverse=False)", sort),
    CLASS_GETITEM,
];

impl List {
    /// Appends the items of an iterable.
    pub fn extend(&self, source: &Value) -> PyResult<()> {
        if matches!(source.tag(), Tag::List | Tag::Tuple) || source.is(&self.value()) {
            let more = source.downcast::<List>().map_or_else(|| source.to_vec(), |list| Ok(list.to_vec()))?;
            check_size(self.len() + more.len(), size_of::<Value>())?;
            self.with_vec(|items| if items.capacity() == 0 { *items = more } else { items.extend(more) });
            return Ok(());
        }
        let items = source.iterate()?;
        if source.class().is_heap() {
            // The hint is not needed, but a class can tell whether it was asked.
            sequence::length_hint(source)?;
        } else if source.tag() == Tag::Range {
            let len = source.len()?;
            check_size(len, size_of::<Value>())?;
            self.with_vec(|items| items.reserve(len));
        }
        for item in items {
            if self.len() == self.capacity() {
                check_size(self.len() * 2, size_of::<Value>())?;
            }
            self.push(item?);
        }
        Ok(())
    }
}

fn get_item(this: &List, key: &Value) -> PyResult {
    match subscript(key, "list")? {
        Subscript::Index(index) => position(index, this.len())
            .and_then(|at| this.get(at))
            .ok_or_else(|| error!(IndexError, "list index out of range")),
        Subscript::Slice(bounds) => Ok(Value::from(this.with_items(|items| match bounds.within(items.len()) {
            span if span.step == 1 => List::from_slice(&items[span.start..][..span.len]),
            span => List::from_vec(span.positions().map(|index| items[index].clone()).collect()),
        }))),
    }
}

fn assignable(this: &List, index: isize) -> PyResult<usize> {
    position(index, this.len()).ok_or_else(|| error!(IndexError, "list assignment index out of range"))
}

fn set_item(this: &List, key: &Value, value: Value) -> PyResult<()> {
    match subscript(key, "list")? {
        Subscript::Index(index) => assignable(this, index).map(|at| _ = this.set(at, value)),
        Subscript::Slice(bounds) => set_slice(this, bounds, &value),
    }
}

fn set_slice(this: &List, bounds: Bounds, source: &Value) -> PyResult<()> {
    if !matches!(source.tag(), Tag::List | Tag::Tuple) && !source.is_iterable() {
        raise!(TypeError, "must assign iterable to extended slice");
    }
    let new = source.to_vec()?;
    match bounds.within(this.len()) {
        span if span.step == 1 && span.len != new.len() => {
            this.with_vec(|items| drop(items.splice(span.start..span.start + span.len, new)));
        }
        span if span.len == new.len() => span.positions().zip(new).for_each(|(at, item)| _ = this.set(at, item)),
        span => raise!(
            ValueError,
            "attempt to assign sequence of size {} to extended slice of size {}",
            new.len(),
            span.len
        ),
    }
    Ok(())
}

fn del_item(this: &List, key: &Value) -> PyResult<()> {
    match subscript(key, "list")? {
        Subscript::Index(index) => {
            let at = assignable(this, index)?;
            this.with_vec(|items| items.remove(at));
        }
        Subscript::Slice(bounds) => this.with_vec(|items| match bounds.within(items.len()) {
            span if span.step == 1 => drop(items.drain(span.start..span.start + span.len)),
            span => {
                span.positions().for_each(|at| items[at] = Value::EMPTY);
                items.retain(|item| !item.is_empty());
            }
        }),
    }
    Ok(())
}

fn concatenate(this: &List, other: &Value) -> PyResult<Vec<Value>> {
    let Some(other) = other.downcast::<List>() else {
        raise!(TypeError, "can only concatenate list (not \"{}\") to list", other.type_name());
    };
    check_size(this.len() + other.len(), size_of::<Value>())?;
    let mut joined = Vec::with_capacity(this.len() + other.len());
    this.with_items(|items| joined.extend_from_slice(items));
    other.with_items(|items| joined.extend_from_slice(items));
    Ok(joined)
}

fn repeat(this: &List, count: &Value) -> PyResult<Vec<Value>> {
    let count = sequence::repetitions(count, || this.len())?;
    Ok(this.with_items(|items| sequence::repeated(items, count)))
}

fn compare(this: &List, other: &Value, op: CompareOp) -> PyResult {
    match other.downcast::<List>() {
        None => Ok(Value::NOT_IMPLEMENTED),
        Some(other) if matches!(op, CompareOp::Eq | CompareOp::Ne) && this.len() != other.len() => {
            Ok((op == CompareOp::Ne).into())
        }
        Some(other) => compare_sequences(|index| this.get(index), |index| other.get(index), op),
    }
}

fn repr(this: &List) -> PyResult<Ref<Str>> {
    let Some(_guard) = ReprGuard::enter(&this.value()) else { return Ok(Str::new("[...]")) };
    join_reprs("[", this.iter(), "]")
}

fn find(this: &List, item: &Value) -> PyResult<Option<usize>> {
    sequence::find(|index| this.get(index), item, 0..usize::MAX)
}

fn index(this: &List, item: &Value, start: &Value, stop: Option<&Value>) -> PyResult<usize> {
    let found = sequence::find(|index| this.get(index), item, sequence::search_range(start, stop, || this.len())?)?;
    found.ok_or_else(|| error!(ValueError, "list.index(x): x not in list"))
}

fn pop(this: &List, index: isize) -> PyResult {
    if index == -1 || this.is_empty() {
        return this.pop().ok_or_else(|| error!(IndexError, "pop from empty list"));
    }
    let at = position(index, this.len()).ok_or_else(|| error!(IndexError, "pop index out of range"))?;
    Ok(this.with_vec(|items| items.remove(at)))
}

fn remove(this: &List, item: &Value) -> PyResult<()> {
    let at = find(this, item)?.ok_or_else(|| error!(ValueError, "list.remove(x): x not in list"))?;
    this.with_vec(|items| (at < items.len()).then(|| items.remove(at)));
    Ok(())
}

/// The list is empty while it is sorted, so any room that it has afterwards shows that it was changed.
fn sort(this: &List, key: Option<&Value>, reverse: bool) -> PyResult<()> {
    let mut items = this.take();
    let result = sort::sort(&mut items, key, reverse);
    check_finalizers();
    if this.replace(items).capacity() > 0 && result.is_ok() {
        raise!(ValueError, "list modified during sort");
    }
    result
}

/// Whether a subscript takes no guest code.
fn is_plain(key: &Value) -> bool {
    let is_bound = |bound: &Value| matches!(bound.tag(), Tag::Int | Tag::None);
    key.exact::<Slice>()
        .map_or(key.tag() == Tag::Int, |it| is_bound(&it.start) && is_bound(&it.stop) && is_bound(&it.step))
}

external! {
    fn list_subscript(list: &Obj<List>, tag: TagWord, key: PayloadWord) -> Option<(i64, i64)> where Effects::ACTS.reading(LIST_CLASSES) => {
        get_item(list, Some(&*borrowed(tag, key)).filter(|key| is_plain(key))?).ok().map(Value::into_words)
    }

    fn list_assign(list: &Obj<List>, key_tag: TagWord, key: PayloadWord, tag: TagWord, value: PayloadWord) -> Option<()>
        where Effects::ACTS.writing(LIST_CLASSES).releasing() =>
    {
        let (key, value) = (borrowed(key_tag, key), borrowed(tag, value));
        (is_plain(&key) && (key.tag() == Tag::Int || matches!(value.tag(), Tag::List | Tag::Tuple))).then_some(())?;
        set_item(list, &key, Value::clone(&value)).ok()
    }
}

intrinsics! {
    fn list_len(m, call) {
        let &[list] = call.args else { return None };
        Some(Val::int(m.load(payload_of::<M, List>(list)?, LIST_LEN)))
    }

    fn list_get_item(m, call) {
        let &[list, key] = call.args else { return None };
        list_subscript(m, payload_of::<M, List>(list)?, key.tag, key.payload).map(Val::from)
    }

    fn list_set_item(m, call) {
        let &[list, key, value] = call.args else { return None };
        list_assign(m, payload_of::<M, List>(list)?, key.tag, key.payload, value.tag, value.payload).map(|()| Val::none())
    }

    fn list_extend(m, call) {
        let &[list, items] = call.args else { return None };
        list.expect(Tag::List)?;
        if matches!(items.peek_tag(), Tag::List | Tag::Tuple) {
            return extend(m, list, items).map(|()| Val::none().into());
        }
        start_loop(m, call, Op::Extend, items, || list.retain())
    }

    fn list_append(m, call) {
        let &[list, item] = call.args else { return None };
        append_with(m, list.expect(Tag::List).or_else(|| payload_of::<M, List>(list))?, || item.retain());
        Some(Val::none())
    }

    fn list_pop(m, call) {
        let &[list] = call.args else { return None };
        let items = Sequence::list(list.expect(Tag::List)?);
        let last = Some(items.len - 1).filter(|last| m.branch(last.ge(0)))?;
        m.store(list.payload, LIST_LEN, last);
        Some(items.take(last))
    }
}
