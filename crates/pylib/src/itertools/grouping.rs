//! Iterators that gather neighbouring items, and `tee`.

use std::cell::{Cell, OnceCell, RefCell};

use sqpyte_pyvm::prelude::*;

use super::next_or_release;

pub(super) static EXPORTS: &[Def] = &[
    class!(Batched),
    class!(GroupBy),
    class!(Grouper),
    class!(Pairwise),
    class!(Tee),
    class!(TeeBlock),
    function!("tee(iterable, n=2, /)", tee),
];

struct Batched {
    source: Slot,
    size: usize,
    strict: bool,
}

traverse!(Batched: source);
iterator_type!(
    Batched,
    "batched",
    "(cls, /, iterable, n, *, strict=False)",
    |items: &Value, size: isize, strict: bool| {
        match size {
            ..1 => raise!(ValueError, "n must be at least one"),
            _ => Batched { source: items.iter()?.into(), size: size as usize, strict },
        }
    }
);

impl Batched {
    fn next(&self) -> PyResult<Option<Value>> {
        let mut batch = Vec::with_capacity(self.size.min(1024));
        while batch.len() < self.size
            && let Some(item) = next_or_release(&self.source)?
        {
            batch.push(item);
        }
        if self.strict && (1..self.size).contains(&batch.len()) {
            raise!(ValueError, "batched(): incomplete batch");
        }
        Ok((!batch.is_empty()).then(|| Tuple::new(batch).into()))
    }
}

struct Pairwise {
    source: Slot,
    previous: Slot,
}

traverse!(Pairwise: source, previous);
iterator_type!(Pairwise, "pairwise", "(cls, iterable, /)", |items: &Value| Pairwise {
    source: items.iter()?.into(),
    previous: Slot::empty()
});

impl Pairwise {
    fn next(&self) -> PyResult<Option<Value>> {
        if self.previous.tag() == Tag::Empty {
            self.previous.set(next_or_release(&self.source)?.unwrap_or(Value::EMPTY));
        }
        let first = self.previous.get();
        let second = next_or_release(&self.source)?;
        self.previous.set(second.clone().unwrap_or(Value::EMPTY));
        Ok(first.present().zip(second).map(|(first, second)| tuple![first, second]))
    }
}

/// Each slot is empty while it has nothing to hold.
struct GroupBy {
    source: Value,
    key_function: Option<Value>,
    group_key: Slot,
    /// An item that was read ahead, and its key.
    item: Slot,
    item_key: Slot,
    /// Counts the groups. Only the latest gives items.
    group: Cell<u64>,
}

traverse!(GroupBy: source, key_function, group_key, item, item_key);
iterator_type!(GroupBy, "groupby", "(cls, /, iterable, key=None)", |items: &Value, key_function: Option<Value>| {
    GroupBy {
        source: items.iter()?,
        key_function,
        group_key: Slot::empty(),
        item: Slot::empty(),
        item_key: Slot::empty(),
        group: 0.into(),
    }
});

impl GroupBy {
    /// Reads an item, and gives its key.
    fn advance(&self) -> PyResult<Option<Value>> {
        let Some(item) = self.source.next()? else { return Ok(None) };
        let key = match &self.key_function {
            Some(function) => function.call(std::slice::from_ref(&item))?,
            None => item.clone(),
        };
        self.item.set(item);
        self.item_key.set(key.clone());
        Ok(Some(key))
    }

    fn pending_key(&self) -> PyResult<Option<Value>> {
        self.item_key.get().present().map_or_else(|| self.advance(), |key| Ok(Some(key)))
    }

    fn next(this: &Obj<GroupBy>) -> PyResult<Option<Value>> {
        this.group.set(this.group.get() + 1);
        let mut key = this.pending_key()?;
        while let (Some(old), Some(new)) = (this.group_key.get().present(), &key)
            && old.equals(new)?
        {
            key = this.advance()?;
        }
        Ok(key.map(|key| {
            this.group_key.set(key.clone());
            tuple![key.clone(), Ref::new(Grouper { parent: this.to_ref(), key, group: this.group.get() })]
        }))
    }
}

struct Grouper {
    parent: Ref<GroupBy>,
    key: Value,
    group: u64,
}

traverse!(Grouper: parent, key);
native_type!(Grouper, "itertools._grouper", &[&[next!(Grouper::next), SELF_ITER]]);

impl Grouper {
    fn next(&self) -> PyResult<Option<Value>> {
        if self.parent.group.get() == self.group
            && let Some(key) = self.parent.pending_key()?
            && self.key.equals(&key)?
        {
            self.parent.item_key.set(Value::EMPTY);
            return Ok(self.parent.item.replace(Value::EMPTY).present());
        }
        Ok(None)
    }
}

/// A link in the chain of items that some copy has yet to read.
struct TeeBlock {
    source: Value,
    items: RefCell<Vec<Value>>,
    next: OnceCell<Ref<TeeBlock>>,
    reading: Cell<bool>,
}

traverse!(TeeBlock: source, items, next);
native_type!(TeeBlock, "itertools._tee_dataobject", &[]);

impl TeeBlock {
    const CAPACITY: usize = 64;

    fn new(source: Value) -> Ref<TeeBlock> {
        Ref::new(TeeBlock { source, items: RefCell::default(), next: OnceCell::new(), reading: false.into() })
    }

    fn get(&self, index: usize) -> PyResult<Option<Value>> {
        if let Some(item) = self.items.borrow().get(index) {
            return Ok(Some(item.clone()));
        }
        if self.reading.replace(true) {
            raise!(RuntimeError, "cannot re-enter the tee iterator");
        }
        let item = self.source.next();
        self.reading.set(false);
        item.inspect(|item| self.items.borrow_mut().extend(item.clone()))
    }
}

#[derive(Clone)]
struct Tee {
    block: RefCell<Ref<TeeBlock>>,
    index: Cell<usize>,
}

traverse!(Tee: block);
native_type!(Tee, "itertools._tee", &[TEE_METHODS], .weakrefs());

static TEE_METHODS: &[Def] = &[
    static_method!("__new__(cls, iterable, /)", |_: &Type, items: &Value| Tee::over(items).map(Ref::new)),
    method!("__copy__()", |this: &Tee| Ref::new(this.clone())),
    next!(Tee::next),
    SELF_ITER,
];

impl Tee {
    fn over(items: &Value) -> PyResult<Tee> {
        let source = items.iter()?;
        Ok(match source.downcast::<Tee>() {
            Some(tee) => Tee::clone(tee),
            None => Tee { block: TeeBlock::new(source).into(), index: 0.into() },
        })
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let mut block = self.block.borrow().clone();
        if self.index.get() >= TeeBlock::CAPACITY {
            block = block.next.get_or_init(|| TeeBlock::new(block.source.clone())).clone();
            self.block.replace(block.clone());
            self.index.set(0);
        }
        let item = block.get(self.index.get())?;
        self.index.set(self.index.get() + usize::from(item.is_some()));
        Ok(item)
    }
}

fn tee(items: &Value, count: isize) -> PyResult {
    match count {
        ..0 => raise!(ValueError, "n must be >= 0"),
        0 => Ok(tuple![]),
        _ => {
            check_size(count as usize, size_of::<Value>())?;
            let first = Tee::over(items)?;
            Ok(Tuple::new((0..count).map(|_| Ref::new(first.clone()).into())).into())
        }
    }
}
