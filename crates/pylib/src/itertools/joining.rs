//! Iterators that count, repeat, or join several sources.

use std::cell::Cell;

use sqpyte_pyvm::number::Complex;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{self, Invocation, Reply, next_plain, payload_of};
use sqpyte_pyvm::value_field;
use sqpyte_tracer::Machine;

use super::next_or_release;

pub(super) static EXPORTS: &[Def] = &[class!(Chain), class!(Count), class!(Cycle), class!(Repeat), class!(ZipLongest)];

struct Chain {
    sources: Slot,
    active: Slot,
}

traverse!(Chain: sources, active);
iterator_type!(
    Chain traced by chain_next,
    "chain",
    "(cls, /, *iterables)",
    |sources: &[Value]| Chain::new(&Tuple::from_slice(sources).into())?,
    class_method!("from_iterable(iterable, /)", |class: &Type, sources: &Value| {
        Chain::new(sources).map(|chain| Ref::with_class(class, chain))
    }),
    CLASS_GETITEM
);

impl Chain {
    fn new(sources: &Value) -> PyResult<Chain> {
        Ok(Chain { sources: sources.iter()?.into(), active: Slot::default() })
    }

    fn next(&self) -> PyResult<Option<Value>> {
        loop {
            let active = self.active.get();
            if !active.is_none()
                && let Some(item) = active.next()?
            {
                return Ok(Some(item));
            }
            self.active.take();
            let Some(source) = next_or_release(&self.sources)? else { return Ok(None) };
            self.active.set(source.iter().inspect_err(|_| drop(self.sources.take()))?);
        }
    }
}

/// **GE.** The next item of the same sequence.
fn chain_next<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let &[chain] = call.args else { return Reply::Declined };
    payload_of::<M, Chain>(chain)
        .and_then(|chain| next_plain(m, value_field!(Chain.active in trace::FIELD).load(chain)))
        .into()
}

struct Count {
    current: Slot,
    step: Value,
}

traverse!(Count: current, step);
iterator_type!(
    Count,
    "count",
    "(cls, /, start=0, step=1)",
    |start: Value, step: Value| Count::new(start, step)?,
    method!("__repr__()", Count::repr)
);

impl Count {
    fn new(start: Value, step: Value) -> PyResult<Count> {
        let is_number = |value: &Value| {
            value.downcast::<Complex>().is_some()
                || [Special::Index, Special::Int, Special::Float]
                    .iter()
                    .any(|&method| value.class().special(method).is_some())
        };
        if !is_number(&start) || !is_number(&step) {
            raise!(TypeError, "a number is required");
        }
        let start = start.as_i64().filter(|_| step.as_i64() == Some(1)).map_or(start, Value::from);
        Ok(Count { current: start.into(), step })
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let following = self.current.get().binary(BinaryOp::Add, &self.step)?;
        Ok(Some(self.current.replace(following)))
    }

    fn repr(this: &Obj<Count>) -> PyResult<String> {
        let (name, current) = (this.class().name(), this.current.get().repr()?);
        Ok(match this.step.as_i64() {
            Some(1) => format!("{name}({current})"),
            _ => format!("{name}({current}, {})", this.step.repr()?),
        })
    }
}

struct Cycle {
    source: Slot,
    saved: Ref<List>,
    position: Cell<usize>,
}

traverse!(Cycle: source, saved);
iterator_type!(Cycle, "cycle", "(cls, iterable, /)", |items: &Value| Cycle {
    source: items.iter()?.into(),
    saved: List::new(),
    position: 0.into()
});

impl Cycle {
    fn next(&self) -> PyResult<Option<Value>> {
        let source = self.source.get();
        if !source.is_none() {
            if let Some(item) = source.next()? {
                self.saved.push(item.clone());
                return Ok(Some(item));
            }
            self.source.take();
        }
        let position = self.position.get();
        self.position.set(if position + 1 < self.saved.len() { position + 1 } else { 0 });
        Ok(self.saved.get(position))
    }
}

struct Repeat {
    item: Value,
    left: Cell<Option<usize>>,
}

traverse!(Repeat: item);
iterator_type!(
    Repeat,
    "repeat",
    "(cls, /, object, times=?)",
    |item: Value, times: Option<isize>| Repeat { item, left: times.map(|times| times.max(0) as usize).into() },
    method!("__length_hint__()", |this: &Repeat| {
        this.left.get().ok_or_else(|| error!(TypeError, "len() of unsized object"))
    }),
    method!("__repr__()", Repeat::repr)
);

impl Repeat {
    fn next(&self) -> PyResult<Option<Value>> {
        match self.left.get() {
            Some(0) => return Ok(None),
            left => self.left.set(left.map(|left| left - 1)),
        }
        Ok(Some(self.item.clone()))
    }

    fn repr(this: &Obj<Repeat>) -> PyResult<String> {
        let times = this.left.get().map_or(String::new(), |left| format!(", {left}"));
        Ok(format!("{}({}{times})", this.class().name(), this.item.repr()?))
    }
}

struct ZipLongest {
    sources: Vec<Slot>,
    active: Cell<usize>,
    fill: Value,
}

traverse!(ZipLongest: sources, fill);
iterator_type!(ZipLongest, "zip_longest", "(cls, /, *iterables, fillvalue=None)", |sources: &[Value], fill: Value| {
    ZipLongest {
        sources: sources.iter().map(|source| source.iter().map(Slot::new)).collect::<PyResult<_>>()?,
        active: sources.len().into(),
        fill,
    }
});

impl ZipLongest {
    fn next(&self) -> PyResult<Option<Value>> {
        let mut row = Vec::with_capacity(self.sources.len());
        for source in &self.sources {
            if self.active.get() == 0 {
                break;
            }
            let was_active = source.tag() != Tag::None;
            let item = next_or_release(source).inspect_err(|_| self.active.set(0))?;
            self.active.set(self.active.get().saturating_sub(usize::from(was_active && item.is_none())));
            row.push(item.unwrap_or_else(|| self.fill.clone()));
        }
        Ok((self.active.get() > 0).then(|| Tuple::new(row).into()))
    }
}
