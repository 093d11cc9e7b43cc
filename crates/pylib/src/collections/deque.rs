//! `deque`, on a ring buffer. `FRONT` says which end an operation works on.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use super::traced;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::index::position;
use sqpyte_pyvm::types::sequence::{
    clamp_index, compare_sequences, join_reprs, machine_index, repetitions, search_range,
};
use sqpyte_tracer::dual;

pub(super) static EXPORTS: &[Def] = &[class!(Deque), class!(Iter<true>), class!(Iter<false>)];

const UNBOUNDED: usize = usize::MAX;

pub(super) struct Deque {
    items: RefCell<VecDeque<Value>>,
    max_len: Cell<usize>,
    /// Counts the changes that spoil an iterator.
    version: Cell<u64>,
}

traverse!(Deque: items);
native_type!(Deque, "collections.deque", &[METHODS, comparisons!(&Deque, compare)], .subclassable().weakrefs().sequence().concatenates());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| {
        Ref::with_class(class, Deque { items: RefCell::default(), max_len: UNBOUNDED.into(), version: 0.into() })
    }),
    method!("__init__(iterable=(), maxlen=None)", init),
    method!("__len__()", Deque::len).traced(dual!(traced::len)).leaf(),
    method!("__getitem__(key, /)", |this: &Deque, key: &Value| this.place(key).map(|at| this.get(at))).leaf(),
    method!("__setitem__(key, value, /)", |this: &Deque, key: &Value, item: Value| this
        .place(key)
        .map(|at| this.items.borrow_mut()[at] = item)),
    method!("__delitem__(key, /)", |this: &Deque, key: &Value| this
        .place(key)
        .map(|at| drop(this.edit(|items| items.remove(at))))),
    method!("__contains__(key, /)", |this: &Deque, item: &Value| this
        .find(item, 0..usize::MAX, &exc::RuntimeError)
        .map(|at| at.is_some())),
    method!("__iter__()", |this: &Obj<Deque>| Iter::<true>::new(this, 0)).leaf(),
    method!("__reversed__()", |this: &Obj<Deque>| Iter::<false>::new(this, 0)),
    method!("__add__(value, /)", |this: &Obj<Deque>, other: &Value| {
        if other.downcast::<Deque>().is_none() {
            raise!(TypeError, "can only concatenate deque (not \"{}\") to deque", other.type_name());
        }
        let result = copy(this)?;
        extend::<false>(&result, other).map(|()| result)
    }),
    method!("__iadd__(value, /)", |this: &Obj<Deque>, other: &Value| extend::<false>(this, other)
        .map(|()| this.value())),
    method!("__mul__(value, /)", |this: &Obj<Deque>, count: &Value| repeat(&*copy(this)?, count)),
    method!("__rmul__(value, /)", |this: &Obj<Deque>, count: &Value| repeat(&*copy(this)?, count)),
    method!("__imul__(value, /)", repeat),
    method!("__repr__()", repr),
    method!("__reduce__()", |this: &Obj<Deque>| {
        let arguments = this.limit().map_or(tuple![], |limit| tuple![Tuple::empty(), limit]);
        PyResult::Ok(tuple![
            this.class(),
            arguments,
            this.value().call_method("__getstate__", &[])?,
            this.value().iter()?
        ])
    }),
    method!("__copy__()", copy),
    method!("copy()", copy),
    method!("append(item, /)", Deque::push::<false>).traced(dual!(traced::append)).leaf(),
    method!("appendleft(item, /)", Deque::push::<true>).traced(dual!(traced::append_left)).leaf(),
    method!("pop()", Deque::pop::<false>).traced(dual!(traced::pop)).leaf(),
    method!("popleft()", Deque::pop::<true>).traced(dual!(traced::pop_left)).leaf(),
    method!("extend(iterable, /)", extend::<false>),
    method!("extendleft(iterable, /)", extend::<true>),
    method!("clear()", Deque::clear),
    method!("count(value, /)", count),
    method!("index(value, start=0, stop=?, /)", |this: &Deque, item: &Value, start: &Value, stop: Option<&Value>| {
        let found = this.find(item, search_range(start, stop, || this.len())?, &exc::RuntimeError)?;
        found.ok_or_else(|| error!(ValueError, "deque.index(x): x not in deque"))
    }),
    method!("insert(index, value, /)", |this: &Deque, index: isize, item: Value| {
        if this.len() >= this.max_len.get() {
            raise!(IndexError, "deque already at its maximum size");
        }
        this.edit(|items| items.insert(clamp_index(index, items.len()), item));
        Ok(())
    }),
    method!("remove(value, /)", |this: &Deque, item: &Value| match this.find(item, 0..usize::MAX, &exc::IndexError)? {
        Some(at) => {
            this.edit(|items| items.remove(at));
            Ok(())
        }
        None => Err(error!(ValueError, "deque.remove(x): x not in deque")),
    }),
    method!("reverse()", |this: &Deque| this.items.borrow_mut().make_contiguous().reverse()),
    method!("rotate(n=1, /)", |this: &Deque, steps: isize| if this.len() > 1 {
        this.edit(|items| items.rotate_right(steps.rem_euclid(items.len() as isize) as usize));
    })
    .leaf(),
    getter!("maxlen", Deque::limit),
    CLASS_GETITEM,
];

fn mutated(class: &'static TypeDef) -> PyErr {
    PyErr::new(class.class(), "deque mutated during iteration")
}

impl Deque {
    pub(super) fn len(&self) -> usize {
        self.items.borrow().len()
    }

    fn limit(&self) -> Option<usize> {
        Some(self.max_len.get()).filter(|&limit| limit != UNBOUNDED)
    }

    fn get(&self, at: usize) -> Option<Value> {
        self.items.borrow().get(at).cloned()
    }

    #[inline]
    fn edit<R>(&self, edit: impl FnOnce(&mut VecDeque<Value>) -> R) -> R {
        self.version.set(self.version.get() + 1);
        edit(&mut self.items.borrow_mut())
    }

    fn clear(&self) {
        if self.len() > 0 {
            self.edit(std::mem::take);
        }
    }

    pub(super) fn push<const FRONT: bool>(&self, item: Value) -> PyResult<()> {
        self.edit(|items| {
            items.try_reserve(1).map_err(|_| PyErr::no_memory())?;
            if FRONT {
                items.push_front(item)
            } else {
                items.push_back(item)
            }
            if items.len() > self.max_len.get() {
                drop(if FRONT { items.pop_back() } else { items.pop_front() });
            }
            Ok(())
        })
    }

    pub(super) fn pop<const FRONT: bool>(&self) -> PyResult {
        let item = if FRONT { self.items.borrow_mut().pop_front() } else { self.items.borrow_mut().pop_back() };
        self.version.set(self.version.get() + u64::from(item.is_some()));
        item.ok_or_else(|| error!(IndexError, "pop from an empty deque"))
    }

    fn place(&self, key: &Value) -> PyResult<usize> {
        if !key.has_index() {
            raise!(TypeError, "sequence index must be integer, not '{}'", key.type_name());
        }
        position(machine_index(key, &exc::IndexError)?, self.len())
            .ok_or_else(|| error!(IndexError, "deque index out of range"))
    }

    /// Raises `complaint` if a comparison changes the deque.
    fn find(
        &self,
        wanted: &Value,
        range: std::ops::Range<usize>,
        complaint: &'static TypeDef,
    ) -> PyResult<Option<usize>> {
        let version = self.version.get();
        for (at, item) in range.map_while(|at| Some((at, self.get(at)?))) {
            match item.equals(wanted)? {
                _ if self.version.get() != version => return Err(mutated(complaint)),
                true => return Ok(Some(at)),
                false => {}
            }
        }
        Ok(None)
    }
}

fn init(this: &Obj<Deque>, source: &Value, limit: Option<&Value>) -> PyResult<()> {
    this.max_len.set(match limit {
        None => UNBOUNDED,
        Some(limit) if limit.as_int().is_none() => raise!(TypeError, "an integer is required"),
        Some(limit) => limit.to_isize()?.try_into().map_err(|_| error!(ValueError, "maxlen must be non-negative"))?,
    });
    this.clear();
    extend::<false>(this, source)
}

fn extend<const FRONT: bool>(this: &Obj<Deque>, source: &Value) -> PyResult<()> {
    let source = if source.is(&this.value()) { source.to_vec()?.into() } else { source.clone() };
    source.iterate()?.try_for_each(|item| this.push::<FRONT>(item?))
}

fn copy(this: &Obj<Deque>) -> PyResult<Ref<Deque>> {
    let arguments = [this.value(), this.limit().into()];
    let copy = this.class().call(&arguments[..if this.limit().is_some() { 2 } else { 1 }])?;
    let deque = copy.downcast().map(Obj::to_ref);
    deque.ok_or_else(|| {
        error!(TypeError, "{}() must return a deque, not {}", this.class().full_name(), copy.type_name())
    })
}

fn repeat(this: &Obj<Deque>, count: &Value) -> PyResult {
    // A bounded deque keeps only the last few repetitions.
    let count = match (this.limit(), count.as_i64()) {
        (Some(limit), Some(count)) => count.min(limit.div_ceil(this.len().max(1)) as i64).into(),
        _ => count.clone(),
    };
    let Some(more) = repetitions(&count, || this.len())?.checked_sub(1) else {
        this.clear();
        return Ok(this.value());
    };
    let once = this.items.borrow().clone();
    (0..more * once.len()).try_for_each(|at| this.push::<false>(once[at % once.len()].clone()))?;
    Ok(this.value())
}

fn count(this: &Deque, item: &Value) -> PyResult<usize> {
    let (mut count, mut from) = (0, 0);
    while let Some(at) = this.find(item, from..usize::MAX, &exc::RuntimeError)? {
        (count, from) = (count + 1, at + 1);
    }
    Ok(count)
}

fn compare(this: &Deque, other: &Value, op: CompareOp) -> PyResult {
    match other.downcast::<Deque>() {
        None => Ok(Value::NOT_IMPLEMENTED),
        Some(other) if matches!(op, CompareOp::Eq | CompareOp::Ne) && this.len() != other.len() => {
            Ok((op == CompareOp::Ne).into())
        }
        Some(other) => compare_sequences(|at| this.get(at), |at| other.get(at), op),
    }
}

fn repr(this: &Obj<Deque>) -> PyResult<Ref<Str>> {
    let Some(_guard) = ReprGuard::enter(&this.value()) else { return Ok(Str::new("[...]")) };
    let close = this.limit().map_or("])".to_owned(), |limit| format!("], maxlen={limit})"));
    join_reprs(&format!("{}([", this.class().name()), this.value().to_vec()?.into_iter(), &close)
}

struct Iter<const FRONT: bool> {
    deque: Ref<Deque>,
    version: u64,
    left: Cell<usize>,
}

macro_rules! iterator_type {
    ($front:literal, $name:literal) => {
        traverse!(Iter<$front>: deque);
        native_type!(Iter<$front>, $name, &[&[
            static_method!("__new__(cls, deque, index=0, /)", |_: &Value, deque: &Obj<Deque>, skipped: isize| {
                Iter::<$front>::new(deque, skipped.max(0) as usize)
            }),
            SELF_ITER,
            next!(Iter::<$front>::next).leaf(),
            method!("__length_hint__()", |this: &Iter<$front>| this.left.get()),
            method!("__reduce__()", |this: &Obj<Iter<$front>>| {
                tuple![this.class(), (&this.deque, this.deque.len().saturating_sub(this.left.get()))]
            }),
        ]]);
    };
}

iterator_type!(true, "collections._deque_iterator");
iterator_type!(false, "collections._deque_reverse_iterator");

impl<const FRONT: bool> Iter<FRONT>
where
    Self: Payload,
{
    fn new(deque: &Obj<Deque>, skipped: usize) -> Ref<Self> {
        Ref::new(Iter {
            deque: deque.to_ref(),
            version: deque.version.get(),
            left: deque.len().saturating_sub(skipped).into(),
        })
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let left = self.left.take();
        if self.deque.version.get() != self.version && (FRONT || left > 0) {
            return Err(mutated(&exc::RuntimeError));
        }
        let Some(rest) = left.checked_sub(1) else { return Ok(None) };
        self.left.set(rest);
        Ok(self.deque.get(if FRONT { self.deque.len() - left } else { rest }))
    }
}
