//! The entries of a native class or module.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;

use crate::builtins::native_function::layout::{Builtin, ClassMethodDescriptor, Getter, Member, MethodDescriptor};
use crate::builtins::string::layout::intern;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::error::PyResult;
use crate::object::signature::{Call, Signature};
use crate::object::special;
use crate::object::traced::reply::Traced;
use crate::object::value::Value;
use crate::raise;

pub(crate) type NativeFn = fn(&Call) -> PyResult;
pub(crate) type NextFn = fn(&Value) -> PyResult<Option<Value>>;
pub(crate) type GetFn = fn(&Value) -> PyResult;
pub(crate) type SetFn = fn(&Value, Option<&Value>) -> PyResult<()>;

#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Body {
    Function(NativeFn),
    Method(NativeFn),
    ClassMethod(NativeFn),
    Next(NextFn),
    Getter(GetFn, Option<SetFn>),
    Member(usize),
    Constant(fn() -> Value),
    Class(fn() -> &'static Type),
}

/// One entry of a native class or module.
#[derive(Clone, Copy)]
pub struct Def {
    /// The name, followed for a function by its parameters.
    pub(crate) text: &'static str,
    pub(crate) body: Body,
    pub(crate) doc: Option<&'static str>,
    pub(crate) is_leaf: bool,
    pub(crate) traced: Option<Traced>,
    /// It is `SELF_ITER`.
    pub(crate) returns_receiver: bool,
    /// It is an ordinary method, whatever its name.
    pub(crate) is_ordinary: bool,
    /// It is a getter that shows as a plain field.
    pub(crate) is_field: bool,
}

impl Def {
    #[doc(hidden)]
    pub const fn new(text: &'static str, body: Body) -> Def {
        Def {
            text,
            body,
            doc: None,
            is_leaf: false,
            traced: None,
            returns_receiver: false,
            is_ordinary: false,
            is_field: false,
        }
    }

    /// Promises that the function runs no guest code, and changes no object but its receiver, when each other
    /// argument is exactly `None`, a `bool`, an `int`, a `float`, a `str` or `bytes`.
    pub const fn leaf(self) -> Def {
        Def { is_leaf: true, ..self }
    }

    /// Gives the function an intrinsic, which traces see through: `.traced(dual!(intrinsic))`.
    pub const fn traced(self, intrinsic: Traced) -> Def {
        Def { traced: Some(intrinsic), ..self }
    }

    /// Makes a [`getter!`](crate::getter) show as a plain field that cannot be assigned: a `member_descriptor`.
    pub const fn read_only(self) -> Def {
        let Body::Getter(get, None) = self.body else { panic!("only a getter with no setter is read-only") };
        Def {
            body: Body::Getter(get, Some(|_, _| raise!(AttributeError, "readonly attribute"))),
            is_field: true,
            ..self
        }
    }

    /// Makes a special method show as an ordinary one, and not as a slot wrapper, as `dict.__getitem__` does.
    pub(crate) const fn ordinary(self) -> Def {
        Def { is_ordinary: true, ..self }
    }

    pub const fn doc(self, doc: &'static str) -> Def {
        Def { doc: Some(doc), ..self }
    }

    pub fn name(&self) -> &'static str {
        match self.body {
            Body::Class(class) => class().def.name.rsplit('.').next().unwrap_or_default(),
            _ => self.text.split('(').next().unwrap_or_default(),
        }
    }

    /// The object to store under the entry's name in a class or module.
    pub(crate) fn materialize(&'static self, owner: Option<&'static Type>, module: Option<&'static str>) -> Value {
        let native = || Native::new(self, owner, module);
        match self.body {
            Body::Function(_) => Builtin::new(native(), Value::EMPTY).leak().value(),
            Body::Method(_) | Body::Next(_) => MethodDescriptor::new(native()).leak().value(),
            Body::ClassMethod(_) => ClassMethodDescriptor::new(native()).leak().value(),
            Body::Getter(..) => {
                let getter = Getter::new(native(), owner.expect("a getter belongs to a class")).leak();
                if self.is_field { Member::computed(getter).leak().value() } else { getter.value() }
            }
            Body::Member(index) => {
                let owner = owner.expect("a member belongs to a class");
                Member::new(owner, intern(self.text), index, true).into()
            }
            Body::Constant(make) => make(),
            Body::Class(class) => class().value(),
        }
    }

    /// Whether `value` is the function that this entry defines.
    pub fn is(&self, value: &Value) -> bool {
        value.exact::<Builtin>().is_some_and(|builtin| std::ptr::eq(builtin.native.def, self))
    }

    /// A function object for a [`function!`](crate::function) that is in no table.
    pub fn to_value(&'static self) -> Value {
        self.bind(Value::EMPTY)
    }

    /// A [`method!`](crate::method) that is in no table, bound to `receiver`: a native closure.
    pub fn bind(&'static self, receiver: Value) -> Value {
        Builtin::new(self.ownerless(), receiver).into()
    }

    /// The entry, outside any class or module.
    pub(crate) fn ownerless(&'static self) -> &'static Native {
        sqpyte_tracer::interpreter_local! {
            static LOOSE: RefCell<BTreeMap<*const Def, &'static Native>> = RefCell::default();
        }
        LOOSE.with(|loose| *loose.borrow_mut().entry(self).or_insert_with(|| Native::new(self, None, None)))
    }
}

/// An entry as one interpreter has it. It never dies, and its owner is a native class.
pub(crate) struct Native {
    pub(crate) def: &'static Def,
    pub(crate) owner: Option<&'static Type>,
    pub(crate) module: Option<&'static str>,
    pub(crate) signature: OnceCell<Box<Signature>>,
    /// It is a special method that CPython keeps in a slot of the class, and shows through a wrapper.
    pub(crate) is_slot: bool,
    /// The audit event that each call raises, as `Module::audit` takes it.
    pub(crate) event: Cell<Option<&'static str>>,
}

impl Native {
    /// Calls the function with positional arguments. `None` is the end of an iteration.
    #[inline(always)]
    pub(crate) fn call_plainly(&'static self, args: &[Value]) -> PyResult<Option<Value>> {
        match (self.def.body, args) {
            (Body::Next(next), [iterator]) => next(iterator),
            (Body::Getter(get, _), [object]) => get(object).map(Some),
            _ => self.call(Args::new(args)).map(Some),
        }
    }

    pub(crate) fn new(
        def: &'static Def,
        owner: Option<&'static Type>,
        module: Option<&'static str>,
    ) -> &'static Native {
        let is_method = matches!(def.body, Body::Method(_) | Body::Next(_)) && owner.is_some();
        let is_slot = is_method && !def.is_ordinary && def.text.starts_with("__") && special::is_slot(def.name());
        Box::leak(Box::new(Native { def, owner, module, signature: OnceCell::new(), is_slot, event: Cell::new(None) }))
    }

    pub(crate) fn qualname(&self) -> String {
        match self.owner {
            Some(owner) => format!("{}.{}", owner.qualname(), self.def.name()),
            None => self.def.name().to_owned(),
        }
    }
}
