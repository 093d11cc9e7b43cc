//! The `_functools` module.

mod cache;
mod partial;

use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_functools", &[FUNCTIONS, partial::EXPORTS]);

static FUNCTIONS: &[Def] = &[
    function!("reduce(function, iterable, /, initial=?)", reduce),
    function!("cmp_to_key(mycmp)", |compare: Value| Ref::new(Key { compare, object: Slot::empty() })),
    class!(cache::Cache),
];

fn reduce(function: &Value, items: &Value, initial: Option<Value>) -> PyResult {
    if !items.is_iterable() {
        raise!(TypeError, "reduce() arg 2 must support iteration");
    }
    let mut items = items.iterate()?;
    let Some(first) = initial.map(Ok).or_else(|| items.next()) else {
        raise!(TypeError, "reduce() of empty iterable with no initial value");
    };
    items.try_fold(first?, |total, item| function.call(&[total, item?]))
}

/// An object that a comparison function puts in order. Without the object, it makes such keys.
struct Key {
    compare: Value,
    object: Slot,
}

traverse!(Key: compare, object);
native_type!(
    Key,
    "functools.KeyWrapper",
    &[
        comparisons!(&Key, compare_keys),
        &[
            method!("__call__(obj)", |this: &Key, object: Value| Ref::new(Key {
                compare: this.compare.clone(),
                object: object.into()
            })),
            getter!("obj", |this: &Key| this.object.get().present(), |this: &Key, object: Value| this
                .object
                .set(object)),
        ]
    ]
);

fn compare_keys(this: &Key, other: &Value, op: CompareOp) -> PyResult {
    let Some(other) = other.exact::<Key>() else { raise!(TypeError, "other argument must be K instance") };
    let Some((a, b)) = this.object.get().present().zip(other.object.get().present()) else {
        raise!(AttributeError, "object")
    };
    this.compare.call(&[a, b])?.compare(op, &0.into())
}
