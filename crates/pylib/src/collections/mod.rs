//! The `_collections` module: `deque`, `defaultdict`, `OrderedDict`, and what `namedtuple` and `Counter` lean on.

#![allow(unsafe_code)]

mod deque;
mod traced;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Invocation, Reply, Val, count_items, payload_of, tuple_item};
use sqpyte_tracer::{Effects, Machine, dual, external};

pub(crate) static MODULE: ModuleDef = ModuleDef::new(
    "_collections",
    &[
        deque::EXPORTS,
        &[
            class!(&DEFAULTDICT),
            class!(&sqpyte_pyvm::types::ORDERED_DICT),
            class!(TupleGetter),
            function!("_count_elements(mapping, iterable, /)", count).traced(dual!(count_traced)),
        ],
    ],
);

static DEFAULTDICT: TypeDef = TypeDef::derived("collections.defaultdict", &DICT).slots(1).subclassable().defs(&[&[
    member!("default_factory", 0),
    method!("__init__(default_factory=None, /, *args, **keywords)", init),
    method!("__missing__(key, /)", missing),
    method!("copy()", |this: &Value| like(this, this)),
    method!("__copy__()", |this: &Value| like(this, this)),
    method!("__or__(value, /)", |this: &Value, other: &Value| union(this, this, other)),
    method!("__ror__(value, /)", |this: &Value, other: &Value| union(this, other, this)),
    method!("__repr__()", repr),
    method!("__reduce__()", |this: &Value| {
        let arguments = Tuple::new(Some(factory(this)).filter(|factory| !factory.is_none()));
        PyResult::Ok(tuple![this.class(), arguments, (), (), this.call_method("items", &[])?.iter()?])
    }),
]]);

fn factory(this: &Value) -> Value {
    this.slot(0).get().present().unwrap_or_default()
}

fn call_dict_method(this: &Value, which: Special, args: Args) -> PyResult {
    Dict::class().special(which).unwrap_or_default().call_unbound(this, args)
}

fn init(this: &Value, factory: Value, args: Args) -> PyResult<()> {
    if !factory.is_none() && !factory.is_callable() {
        raise!(TypeError, "first argument must be callable or None");
    }
    this.slot(0).set(factory);
    call_dict_method(this, Special::Init, args).map(drop)
}

fn missing(this: &Value, key: &Value) -> PyResult {
    let value = match factory(this) {
        none if none.is_none() => return Err(PyErr::key(key)),
        factory => factory.call(&[])?,
    };
    // The factory may have stored a value itself, and that one stays.
    this.extract::<&Dict>()?.set_default(key, &value)
}

/// A `defaultdict` with the class and factory of `this`.
fn like(this: &Value, items: &Value) -> PyResult {
    this.class().call(&[factory(this), items.clone()])
}

fn union(this: &Value, left: &Value, right: &Value) -> PyResult {
    if left.downcast::<Dict>().is_none() || right.downcast::<Dict>().is_none() {
        return Ok(Value::NOT_IMPLEMENTED);
    }
    let result = like(this, left)?;
    result.extract::<&Dict>()?.update(right)?;
    Ok(result)
}

fn repr(this: &Value) -> PyResult<String> {
    let (items, factory) = (call_dict_method(this, Special::Repr, Args::default())?.str()?, factory(this));
    let factory = match ReprGuard::enter(&factory) {
        Some(_guard) => factory.repr()?,
        None => Str::new("..."),
    };
    Ok(format!("{}({factory}, {items})", this.class().name()))
}

/// Whether a subclass of `dict` reads and writes its items as `dict` does.
fn is_plain(class: &Type) -> bool {
    let inherits_get =
        class.lookup(name!("get")).zip(Dict::class().lookup(name!("get"))).is_some_and(|(a, b)| a.is(&b));
    inherits_get && class.inherits(Special::SetItem, &DICT)
}

fn count_traced<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    count_items(m, call, is_plain).unwrap_or(Reply::Declined)
}

/// Tallies the items of an iterable.
fn count(tally: &Value, items: &Value) -> PyResult<()> {
    let mut items = items.iterate()?;
    if let Some(dict) = tally.downcast::<Dict>().filter(|_| is_plain(tally.class())) {
        return items.try_for_each(|item| dict.count(item?));
    }
    let get = tally.getattr("get")?;
    items.try_for_each(|item| {
        let item = item?;
        tally.set_item(&item, get.call(&[item.clone(), 0.into()])?.binary(BinaryOp::Add, &1.into())?)
    })
}

/// The descriptor of a named tuple's field.
struct TupleGetter {
    index: isize,
    doc: Slot,
}

traverse!(TupleGetter: doc);
native_type!(
    TupleGetter,
    "collections._tuplegetter",
    &[&[
        static_method!("__new__(cls, index, doc, /)", |_: &Value, index: isize, doc: Value| Ref::new(TupleGetter {
            index,
            doc: doc.into()
        })),
        method!("__get__(instance, owner=None, /)", get_field).traced(dual!(get_field_traced)),
        method!("__set__(instance, value, /)", |_: &Value| -> PyResult {
            raise!(AttributeError, "can't set attribute")
        }),
        method!("__delete__(instance, /)", |_: &Value| -> PyResult {
            raise!(AttributeError, "can't delete attribute")
        }),
        method!("__repr__()", |this: &TupleGetter| PyResult::Ok(format!(
            "_tuplegetter({}, {})",
            this.index,
            this.doc.get().repr()?
        ))),
        method!("__reduce__()", |this: &TupleGetter| (TupleGetter::class(), (this.index, this.doc.get()))),
        getter!("__doc__", |this: &TupleGetter| this.doc.get(), |this: &TupleGetter, doc: Value| this.doc.set(doc)),
    ]]
);

fn get_field(this: &Obj<TupleGetter>, instance: &Value) -> PyResult {
    match instance.downcast::<Tuple>() {
        Some(tuple) => tuple
            .as_slice()
            .get(this.index as usize)
            .cloned()
            .ok_or_else(|| error!(IndexError, "tuple index out of range")),
        None if instance.is_none() => Ok(this.value()),
        None => {
            let (index, given) = (this.index, instance.type_name());
            raise!(TypeError, "descriptor for index '{index}' for tuple subclasses doesn't apply to '{given}' object")
        }
    }
}

external! {
    fn field_index(getter: *const Obj<TupleGetter>) -> i64 where Effects::PURE => {
        // SAFETY: the caller lends a live descriptor.
        unsafe { &*getter }.index as i64
    }
}

fn get_field_traced<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let (&[getter, instance] | &[getter, instance, _]) = call.args else { return Reply::Declined };
    let item = payload_of::<M, TupleGetter>(getter).and_then(|getter| tuple_item(instance, field_index(m, getter)));
    item.map(Val::retain).into()
}
