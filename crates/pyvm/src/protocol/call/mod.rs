//! Calls from native code.

mod native;
pub(crate) mod traced;

use crate::builtins::class::layout::TYPE;
use crate::builtins::method::layout::Method;
use crate::builtins::native_function::layout::{Builtin, MethodDescriptor};
use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::intern;
use crate::object::args::{Args, Keywords};
use crate::object::class::Type;
use crate::object::error::PyResult;
use crate::object::limits::check_recursion;
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::protocol::attribute::Name;
use crate::protocol::attribute::traced::find_method;
use crate::protocol::hooks;
use crate::raise;

impl Value {
    pub fn is_callable(&self) -> bool {
        self.class().special(Special::Call).is_some()
    }

    #[inline]
    pub fn call(&self, args: &[Value]) -> PyResult {
        self.call_with(Args::new(args))
    }

    #[inline(always)]
    pub fn call_with(&self, args: Args) -> PyResult {
        let native = self.exact::<MethodDescriptor>().map(|method| method.0);
        match native.or_else(|| self.exact::<Builtin>().filter(|it| it.receiver.is_empty()).map(|it| it.native)) {
            Some(native) => native.call(args),
            None => self.call_object(args),
        }
    }

    #[inline(never)]
    fn call_object(&self, args: Args) -> PyResult {
        if self.tag() == Tag::Function {
            return hooks::call_function(self, args);
        }
        check_recursion(" while calling a Python object")?;
        if let Some(method) = self.exact::<Method>() {
            return method.call(args);
        }
        if let Some(builtin) = self.exact::<Builtin>() {
            return builtin.call(args);
        }
        if let Some(class) = self.as_type().filter(|class| class.has_plain_call()) {
            return class.construct(args);
        }
        match self.class().special(Special::Call) {
            Some(method) => method.call_unbound(self, args),
            None => raise!(TypeError, "'{}' object is not callable", self.type_name()),
        }
    }

    /// `self(*args, **keywords)`.
    pub fn call_with_keywords(&self, args: &[Value], keywords: &[(&str, Value)]) -> PyResult {
        let (names, values): (Vec<_>, Vec<_>) =
            keywords.iter().map(|(name, value)| (intern(name).value(), value.clone())).unzip();
        self.call_with(Args { positional: args, keywords: Keywords { names: &names, values: &values } })
    }

    pub fn call_method(&self, name: impl Name, args: &[Value]) -> PyResult {
        match name.name().as_immortal().and_then(|name| find_method(self.val(), name)) {
            Some(method) => Value::clone(&method.peek()).call_unbound(self, Args::new(args)),
            None => self.getattr(name)?.call(args),
        }
    }

    /// Calls this attribute of `receiver`'s class as a method.
    #[inline]
    pub fn call_unbound(&self, receiver: &Value, args: Args) -> PyResult {
        if self.is_method() {
            return args.with_first(receiver, |args| self.call_with(args));
        }
        self.clone().bind(Some(receiver), receiver.class())?.call_with(args)
    }

    /// Calls a special method, if the class has it.
    #[inline]
    pub fn call_special(&self, which: Special, args: &[Value]) -> PyResult<Option<Value>> {
        self.class().special(which).map(|method| method.call_unbound(self, Args::new(args))).transpose()
    }
}

impl Type {
    /// Calls the class.
    pub fn call(&self, args: &[Value]) -> PyResult {
        self.value().call(args)
    }

    /// Whether calling the class is [`Type::construct`], and not a method of its metaclass.
    #[inline]
    pub(crate) fn has_plain_call(&self) -> bool {
        self.class().inherits(Special::Call, &TYPE)
    }

    /// The `__init__` to call on a new instance. That of `object` does nothing.
    #[inline]
    pub(crate) fn initializer(&self) -> Option<Value> {
        if self.inherits(Special::Init, &OBJECT) { None } else { self.special(Special::Init) }
    }

    /// `type.__call__`: `__new__`, then `__init__`.
    pub(crate) fn construct(&self, args: Args) -> PyResult {
        if let ([object], true) = (args.positional, self.is_native(&TYPE) && args.keywords.is_empty()) {
            return Ok(object.class().value());
        }
        if let Some(constructor) = self.def.constructor.filter(|_| !self.is_heap() && args.keywords.is_empty())
            && let Some(made) = constructor(args.positional)
        {
            return made;
        }
        let Some(new) = self.special(Special::New) else {
            raise!(TypeError, "cannot create '{}' instances", self.full_name());
        };
        let new = if new.tag() == Tag::Builtin { new } else { new.bind(None, self)? };
        self.initialize(args.with_first(&self.value(), |args| new.call_with(args))?, args)
    }

    /// Calls `__init__` on what this class's `__new__` has given, if that is an instance.
    #[inline]
    pub(crate) fn initialize(&self, object: Value, args: Args) -> PyResult {
        if object.is_instance(self)
            && let Some(init) = object.class().initializer()
        {
            check_init_result(&init.call_unbound(&object, args)?)?;
        }
        Ok(object)
    }
}

pub(crate) fn check_init_result(result: &Value) -> PyResult<()> {
    if !result.is_none() {
        raise!(TypeError, "__init__() should return None, not '{}'", result.type_name());
    }
    Ok(())
}

impl Method {
    #[inline]
    pub(crate) fn call(&self, args: Args) -> PyResult {
        args.with_first(&self.receiver, |args| self.function.call_with(args))
    }
}
