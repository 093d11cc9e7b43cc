//! Iterators that pass on, drop or transform the items of one source.

use std::cell::Cell;

use sqpyte_pyvm::number::saturating_index;
use sqpyte_pyvm::prelude::*;

use super::next_or_release;

pub(super) static EXPORTS: &[Def] = &[
    class!(Accumulate),
    class!(Compress),
    class!(DropWhile),
    class!(FilterFalse),
    class!(Islice),
    class!(StarMap),
    class!(TakeWhile),
];

fn holds(predicate: &Value, item: &Value) -> PyResult<bool> {
    predicate.call(std::slice::from_ref(item))?.truth()
}

struct Accumulate {
    source: Value,
    function: Option<Value>,
    initial: Slot,
    total: Slot,
}

traverse!(Accumulate: source, function, initial, total);
iterator_type!(
    Accumulate,
    "accumulate",
    "(cls, /, iterable, func=None, *, initial=None)",
    |items: &Value, function: Option<Value>, initial: Value| Accumulate {
        source: items.iter()?,
        function,
        initial: initial.into(),
        total: Slot::empty()
    }
);

impl Accumulate {
    fn next(&self) -> PyResult<Option<Value>> {
        let mut total = self.initial.take();
        if total.is_none() {
            let Some(item) = self.source.next()? else { return Ok(None) };
            total = match (self.total.get().present(), &self.function) {
                (None, _) => item,
                (Some(total), None) => total.binary(BinaryOp::Add, &item)?,
                (Some(total), Some(function)) => function.call(&[total, item])?,
            };
        }
        self.total.set(total.clone());
        Ok(Some(total))
    }
}

struct Compress {
    data: Value,
    selectors: Value,
}

traverse!(Compress: data, selectors);
iterator_type!(Compress, "compress", "(cls, /, data, selectors)", |data: &Value, selectors: &Value| Compress {
    data: data.iter()?,
    selectors: selectors.iter()?
});

impl Compress {
    fn next(&self) -> PyResult<Option<Value>> {
        while let Some(item) = self.data.next()?
            && let Some(selector) = self.selectors.next()?
        {
            if selector.truth()? {
                return Ok(Some(item));
            }
        }
        Ok(None)
    }
}

struct DropWhile {
    predicate: Value,
    source: Value,
    started: Cell<bool>,
}

traverse!(DropWhile: predicate, source);
iterator_type!(DropWhile, "dropwhile", "(cls, predicate, iterable, /)", |predicate: Value, items: &Value| DropWhile {
    predicate,
    source: items.iter()?,
    started: false.into()
});

impl DropWhile {
    fn next(&self) -> PyResult<Option<Value>> {
        while let Some(item) = self.source.next()? {
            if self.started.get() || !holds(&self.predicate, &item)? {
                self.started.set(true);
                return Ok(Some(item));
            }
        }
        Ok(None)
    }
}

struct TakeWhile {
    predicate: Value,
    source: Value,
    stopped: Cell<bool>,
}

traverse!(TakeWhile: predicate, source);
iterator_type!(TakeWhile, "takewhile", "(cls, predicate, iterable, /)", |predicate: Value, items: &Value| TakeWhile {
    predicate,
    source: items.iter()?,
    stopped: false.into()
});

impl TakeWhile {
    fn next(&self) -> PyResult<Option<Value>> {
        if !self.stopped.get()
            && let Some(item) = self.source.next()?
        {
            if holds(&self.predicate, &item)? {
                return Ok(Some(item));
            }
            self.stopped.set(true);
        }
        Ok(None)
    }
}

struct FilterFalse {
    predicate: Value,
    source: Value,
}

traverse!(FilterFalse: predicate, source);
iterator_type!(FilterFalse, "filterfalse", "(cls, function, iterable, /)", |predicate: Value, items: &Value| {
    FilterFalse { predicate, source: items.iter()? }
});

impl FilterFalse {
    fn next(&self) -> PyResult<Option<Value>> {
        while let Some(item) = self.source.next()? {
            if !(if self.predicate.is_none() { item.truth()? } else { holds(&self.predicate, &item)? }) {
                return Ok(Some(item));
            }
        }
        Ok(None)
    }
}

struct StarMap {
    function: Value,
    source: Value,
}

traverse!(StarMap: function, source);
iterator_type!(StarMap, "starmap", "(cls, function, iterable, /)", |function: Value, items: &Value| StarMap {
    function,
    source: items.iter()?
});

impl StarMap {
    fn next(&self) -> PyResult<Option<Value>> {
        let Some(arguments) = self.source.next()? else { return Ok(None) };
        match arguments.exact::<Tuple>() {
            Some(tuple) => self.function.call(tuple.as_slice()).map(Some),
            None => self.function.call(&arguments.to_vec()?).map(Some),
        }
    }
}

struct Islice {
    source: Slot,
    taken: Cell<usize>,
    /// The index of the next item to pass on.
    wanted: Cell<usize>,
    stop: usize,
    step: usize,
}

traverse!(Islice: source);
iterator_type!(
    Islice,
    "islice",
    "(cls, iterable, first, second=?, step=None, /)",
    |items: &Value, first: &Value, second: Option<&Value>, step: &Value| match second {
        None => Islice::new(items, &Value::NONE, first, step)?,
        Some(stop) => Islice::new(items, first, stop, step)?,
    }
);

impl Islice {
    fn new(items: &Value, start: &Value, stop: &Value, step: &Value) -> PyResult<Islice> {
        let bound = |value: &Value, default: usize| match value.is_none() {
            true => Some(default),
            false => value.to_isize().ok().and_then(|bound| usize::try_from(bound).ok()),
        };
        const BOUNDS: &str = "for islice() must be None or an integer: 0 <= x <= sys.maxsize.";
        let stop = match bound(stop, usize::MAX) {
            Some(stop) => stop,
            None if saturating_index(stop).is_ok_and(|stop| stop < -1) => raise!(ValueError, "Indices {BOUNDS}"),
            None => raise!(ValueError, "Stop argument {BOUNDS}"),
        };
        let Some(start) = bound(start, 0) else { raise!(ValueError, "Indices {BOUNDS}") };
        let Some(step @ 1..) = bound(step, 1) else {
            raise!(ValueError, "Step for islice() must be a positive integer or None.")
        };
        Ok(Islice { source: items.iter()?.into(), taken: 0.into(), wanted: start.into(), stop, step })
    }

    fn next(&self) -> PyResult<Option<Value>> {
        while self.taken.get() < self.wanted.get() {
            if next_or_release(&self.source)?.is_none() {
                return Ok(None);
            }
            self.taken.set(self.taken.get() + 1);
            check_signals()?;
        }
        if self.taken.get() >= self.stop {
            self.source.take();
        }
        let item = next_or_release(&self.source)?;
        self.taken.set(self.taken.get() + 1);
        self.wanted.set(self.wanted.get().saturating_add(self.step).min(self.stop));
        Ok(item)
    }
}
