//! The `itertools` module. Each iterator is a payload with a `next` method.
//!
//! Many never end, so each item begins with a safe point: whatever native loop consumes them can be interrupted.
//!
//! Guest code that an iterator calls may re-enter it, so no borrow of its state lasts across a call.

/// Declares the class of an iterator that has a `next` method, and a `new` that gives its payload.
macro_rules! iterator_type {
    ($payload:ident $(traced by $intrinsic:ident)?, $name:literal, $signature:literal, |$($argument:ident: $type:ty),*| $new:expr $(, $extra:expr)*) => {
        native_type!($payload, concat!("itertools.", $name), &[&[
            static_method!(concat!("__new__", $signature), |class: &Type, $($argument: $type),*| -> PyResult {
                Ok(Ref::with_class(class, $new).into())
            }),
            next!(|this: &Obj<$payload>| check_signals().and_then(|()| $payload::next(this)))$(.traced(sqpyte_tracer::dual!($intrinsic)))?,
            SELF_ITER,
            $($extra),*
        ]], .subclassable());
    };
}

mod combinatoric;
mod filtering;
mod grouping;
mod joining;

use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef =
    ModuleDef::new("itertools", &[combinatoric::EXPORTS, filtering::EXPORTS, grouping::EXPORTS, joining::EXPORTS]);

/// The next item of the iterator in `source`, which is let go once it ends or fails.
fn next_or_release(source: &Slot) -> PyResult<Option<Value>> {
    let iterator = source.get();
    let item = if iterator.is_none() { Ok(None) } else { iterator.next() };
    if !matches!(item, Ok(Some(_))) {
        source.take();
    }
    item
}
