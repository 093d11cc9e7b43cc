//! The payload that all exceptions share. A class with more attributes keeps them in slots.

pub mod hierarchy;

use std::cell::Cell;

use crate::builtins::tuple::layout::Tuple;
use crate::object::class::Type;
use crate::object::reference::{Obj, Ref};
use crate::object::value::{Slot, Value};
use crate::{native_type, traverse};

/// The payload of every exception.
#[derive(Default)]
pub struct Exception {
    /// A tuple.
    pub args: Slot,
    pub traceback: Slot,
    pub context: Slot,
    pub cause: Slot,
    pub suppress_context: Cell<bool>,
}

traverse!(Exception: args, traceback, context, cause);
native_type!(pub BaseException = Exception, "BaseException", &[], .subclassable().with_dict());

impl Exception {
    /// An instance whose `__init__` has not run.
    pub(crate) fn new(class: &Type, args: &[Value]) -> Ref<Exception> {
        Ref::with_class(class, Exception { args: Slot::new(Tuple::from_slice(args).into()), ..Exception::default() })
    }

    pub fn args(&self) -> Ref<Tuple> {
        self.args.get().downcast::<Tuple>().map_or_else(Tuple::empty, Obj::to_ref)
    }

    pub(crate) fn set_cause(&self, cause: Value) {
        self.cause.set(cause);
        self.suppress_context.set(true);
    }
}
