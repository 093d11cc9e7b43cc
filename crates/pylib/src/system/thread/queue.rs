//! `_queue`.

use std::cell::RefCell;
use std::collections::VecDeque;

use sqpyte_pyvm::prelude::*;

use super::wait::{Line, Patience};

static EMPTY: TypeDef = TypeDef::exception("_queue.Empty", &exc::Exception).weakrefs();

pub(in crate::system) static MODULE: ModuleDef = ModuleDef::new("_queue", &[&[class!(Queue), class!(&EMPTY)]]);

#[derive(Default)]
struct Queue {
    items: RefCell<VecDeque<Value>>,
    getters: Line,
}

traverse!(Queue: items);
native_type!(Queue, "_queue.SimpleQueue", &[METHODS], .subclassable().weakrefs().doc("Simple, unbounded, reentrant FIFO queue."));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *arguments, **keywords)", |class: &Type, arguments: Args| {
        if !arguments.is_empty() && class.inherits(Special::Init, &OBJECT) {
            raise!(TypeError, "SimpleQueue() takes no arguments");
        }
        Ok(Ref::with_class(class, Queue::default()))
    }),
    method!("put(item, block=True, timeout=None)", |this: &Queue, item: Value, _: bool, _: &Value| this.put(item)),
    method!("put_nowait(item)", Queue::put),
    method!("get(block=True, timeout=None)", |this: &Queue, block: bool, timeout: &Value| match block {
        false => this.get(Patience::None),
        true if timeout.is_none() => this.get(Patience::Endless),
        true => this.get(Patience::seconds(timeout.to_f64()?, "'timeout' must be a non-negative number")?),
    }),
    method!("get_nowait()", |this: &Queue| this.get(Patience::None)),
    method!("empty()", |this: &Queue| this.items.borrow().is_empty()).leaf(),
    method!("qsize()", |this: &Queue| this.items.borrow().len()).leaf(),
    CLASS_GETITEM,
];

impl Queue {
    fn put(&self, item: Value) -> PyResult<()> {
        self.items.borrow_mut().try_reserve(1).map_err(|_| PyErr::no_memory())?;
        self.items.borrow_mut().push_back(item);
        self.getters.wake_one();
        Ok(())
    }

    fn get(&self, patience: Patience) -> PyResult {
        self.getters.wait(patience, || !self.items.borrow().is_empty())?;
        self.items.borrow_mut().pop_front().ok_or_else(|| PyErr::with_args(EMPTY.class(), &[]))
    }
}
