//! Python functions.

#![allow(unsafe_code)]

use sqpyte_pycompile::bytecode::CodeFlags;

use crate::builtins::cell::CellObject;
use crate::builtins::class::evaluate_annotations;
use crate::builtins::code::Code;
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::method::layout::Method;
use crate::builtins::string::layout::{Str, intern};
use crate::builtins::tuple::layout::Tuple;
use crate::interp::binding::call_function;
use crate::interp::program::Unit;
use crate::object::args::Args;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::typedef::tagged_type;
use crate::object::value::{Slot, Value};
use crate::protocol::import::warn;
use crate::{error, getter, method, raise, static_method, traverse, tuple};

/// The payload of a function. Traces take all but `annotate` and `extras` for constants, under the unit's watch.
#[repr(C)]
pub(crate) struct Function {
    pub(crate) unit: Slot,
    /// A tuple or `None`.
    pub(crate) defaults: Slot,
    /// A dict or `None`.
    pub(crate) keyword_defaults: Slot,
    /// A tuple of cells, or `None`.
    pub(crate) closure: Value,
    pub(crate) annotate: Slot,
    /// `None`, or a dict of the attributes that no longer come from the code.
    pub(crate) extras: Slot,
}

traverse!(Function: unit, defaults, keyword_defaults, closure, annotate, extras);
tagged_type!(Function, FUNCTION = Function, "function", &[FUNCTION_METHODS], .with_dict().weakrefs());

static FUNCTION_METHODS: &[Def] = &[
    static_method!("__new__(cls, code, globals, name=None, argdefs=None, closure=None, kwdefaults=None)", new_function),
    method!("__call__(*args, **keywords)", |this: &Obj<Function>, args: Args| call_function(this, args, None)),
    method!("__get__(instance, owner=None, /)", |this: Value, instance: &Value| {
        if instance.is_none() { this } else { Method::new(this, instance.clone()) }
    }),
    method!("__repr__()", |this: &Obj<Function>| format!("<function {} at {:#x}>", this.qualname(), this.address())),
    getter!("__name__", Function::name, |this: &Function, name: Option<&Value>| this.rename("__name__", name)),
    getter!("__qualname__", Function::qualname, |this: &Function, name: Option<&Value>| this
        .rename("__qualname__", name)),
    getter!(
        "__module__",
        |this: &Function| this.extra("__module__").unwrap_or_else(|| this.unit().module.clone()),
        |this: &Function, module: Option<Value>| this.set_extra("__module__", module.into()),
    ),
    getter!(
        "__doc__",
        |this: &Function| this.extra("__doc__").or_else(|| this.unit().code.docstring()),
        |this: &Function, doc: Option<Value>| this.set_extra("__doc__", doc.into()),
    ),
    getter!(
        "__type_params__",
        |this: &Function| this.extra("__type_params__").unwrap_or_else(|| Tuple::empty().into()),
        |this: &Function, parameters: Option<&Value>| {
            let parameters = parameters.filter(|parameters| parameters.downcast::<Tuple>().is_some()).cloned();
            let parameters = parameters.ok_or_else(|| error!(TypeError, "__type_params__ must be set to a tuple"));
            parameters.map(|parameters| this.set_extra("__type_params__", parameters))
        },
    ),
    getter!("__code__", |this: &Function| this.unit().code.clone(), Function::set_code),
    getter!("__globals__", |this: &Function| this.unit().globals.clone()).read_only(),
    getter!("__builtins__", |this: &Function| this.unit().builtins.clone()).read_only(),
    getter!("__closure__", |this: &Function| this.closure.clone()).read_only(),
    getter!("__defaults__", |this: &Function| this.defaults.get(), |this: &Function, defaults: Option<Value>| {
        checked::<Tuple>("__defaults__", defaults).map(|defaults| this.change(&this.defaults, defaults))
    }),
    getter!(
        "__kwdefaults__",
        |this: &Function| this.keyword_defaults.get(),
        |this: &Function, defaults: Option<Value>| {
            checked::<Dict>("__kwdefaults__", defaults).map(|defaults| this.change(&this.keyword_defaults, defaults))
        }
    ),
    getter!("__annotate__", |this: &Function| this.annotate.get(), Function::set_annotate),
    getter!("__annotations__", Function::annotations, |this: &Function, annotations: Option<Value>| {
        checked::<Dict>("__annotations__", annotations).map(|annotations| {
            this.annotate.take();
            this.set_extra("__annotations__", annotations);
        })
    }),
];

/// A new value for an attribute that is a `T` or `None`.
fn checked<T: Payload>(attribute: &str, value: Option<Value>) -> PyResult {
    let value = Value::from(value);
    if !value.is_none() && value.downcast::<T>().is_none() {
        raise!(TypeError, "{attribute} must be set to a {} object", T::def().name);
    }
    Ok(value)
}

fn new_function(
    _: &Value,
    code: &Code,
    globals: &Dict,
    name: Option<&Str>,
    defaults: Option<&Tuple>,
    closure: Option<&Tuple>,
    keyword_defaults: Option<&Dict>,
) -> PyResult<Ref<Function>> {
    let closure = closure.map(|cells| Tuple::from_slice(cells.as_slice()));
    let function = Function::new(Unit::new(code, globals, false), closure.into())?;
    name.inspect(|name| function.set_extra("__name__", name.value()));
    function.defaults.set(defaults.into());
    function.keyword_defaults.set(keyword_defaults.into());
    Ok(function)
}

impl Function {
    /// A function with no defaults. `closure` is `None` or an exact tuple.
    pub(crate) fn new(unit: Ref<Unit>, closure: Value) -> PyResult<Ref<Function>> {
        let (source, cells) = (&unit.code.source, closure.exact::<Tuple>().map_or(&[][..], |cells| cells.as_slice()));
        if cells.len() != source.free_count.into() {
            raise!(ValueError, "{} requires closure of length {}, not {}", source.name, source.free_count, cells.len());
        }
        if let Some(other) = cells.iter().find(|cell| cell.exact::<CellObject>().is_none()) {
            raise!(TypeError, "arg 5 (closure) expected cell, found {}", other.type_name());
        }
        let (defaults, keyword_defaults, annotate, extras) = Default::default();
        Ok(Ref::new(Function { unit: Slot::new(unit.into()), defaults, keyword_defaults, closure, annotate, extras }))
    }

    #[inline(always)]
    pub(crate) fn unit(&self) -> &Obj<Unit> {
        // SAFETY: the slot holds a unit, and one that it has held never dies before the function.
        unsafe { &*(self.unit.peek().bits() as *const Obj<Unit>) }
    }

    fn extra(&self, name: &str) -> Option<Value> {
        self.extras.get().exact::<Dict>()?.get_str(name)
    }

    fn set_extra(&self, name: &str, value: Value) {
        let extras = self.extras.get().exact::<Dict>().map_or_else(Dict::new, Obj::to_ref);
        extras.set_str(name, value);
        self.extras.set(extras.into());
    }

    pub(crate) fn name(&self) -> Ref<Str> {
        self.extra("__name__")
            .and_then(|name| name.extract().ok())
            .unwrap_or_else(|| intern(&self.unit().code.source.name).to_ref())
    }

    pub(crate) fn qualname(&self) -> Ref<Str> {
        let renamed = self.extra("__qualname__").and_then(|name| name.extract().ok());
        renamed.unwrap_or_else(|| intern(&self.unit().code.source.qualname).to_ref())
    }

    fn rename(&self, attribute: &str, name: Option<&Value>) -> PyResult<()> {
        let name = name
            .and_then(Value::as_str)
            .ok_or_else(|| error!(TypeError, "{attribute} must be set to a string object"))?;
        self.set_extra(attribute, name.value());
        Ok(())
    }

    /// Changes a field that traces take for a constant.
    fn change(&self, field: &Slot, value: Value) {
        self.unit().watch.invalidate();
        field.set(value);
    }

    fn set_code(&self, code: Option<&Value>) -> PyResult<()> {
        let Some(code) = code.and_then(Value::exact::<Code>) else {
            raise!(TypeError, "__code__ must be set to a code object")
        };
        let kinds = CodeFlags::GENERATOR | CodeFlags::COROUTINE | CodeFlags::ASYNC_GENERATOR;
        if (self.unit().code.source.flags.0 ^ code.source.flags.0) & kinds != 0 {
            let message = "Assigning a code object of non-matching type is deprecated (e.g., from a generator to a plain function)";
            warn(exc::DeprecationWarning.class(), message)?;
        }
        let old = self.unit();
        let (needed, given) = (old.code.source.free_count, code.source.free_count);
        if needed != given {
            raise!(ValueError, "{}() requires a code object with {needed} free vars, not {given}", self.name());
        }
        // The names stay. So does the old unit, which frames may still be running.
        let former = tuple![old, self.extra("former units")];
        let doc = self.extra("__doc__").or_else(|| old.code.docstring());
        let kept =
            [("__name__", self.name().into()), ("__qualname__", self.qualname().into()), ("__doc__", doc.into())];
        kept.into_iter().chain([("former units", former)]).for_each(|(name, value)| self.set_extra(name, value));
        self.change(&self.unit, Unit::with_builtins(code, &old.globals, old.builtins.clone(), false).into());
        Ok(())
    }

    fn set_annotate(&self, annotate: Option<Value>) -> PyResult<()> {
        let Some(annotate) = annotate else { raise!(TypeError, "__annotate__ cannot be deleted") };
        if annotate.is_callable() {
            self.set_extra("__annotations__", Value::NONE);
        } else if !annotate.is_none() {
            raise!(TypeError, "__annotate__ must be callable or None");
        }
        self.annotate.set(annotate);
        Ok(())
    }

    fn annotations(&self) -> PyResult {
        if let Some(annotations) = self.extra("__annotations__").filter(|annotations| !annotations.is_none()) {
            return Ok(annotations);
        }
        let annotations = evaluate_annotations(Some(self.annotate.get()))?;
        self.set_extra("__annotations__", annotations.clone());
        Ok(annotations)
    }
}
