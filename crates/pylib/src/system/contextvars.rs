//! `_contextvars`. A context is a dict from variables to values, and copying one copies the dict.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;

static MEMBERS: &[Def] = &[
    class!(Context),
    class!(Variable),
    class!(Token),
    function!("copy_context()", || current().map(|now| now.copy())),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("_contextvars", &[MEMBERS]);

/// Lends the slot of the running thread's context.
fn with_current<R>(work: impl FnOnce(&Slot) -> R) -> R {
    sqpyte_pyvm::thread::with_context(|current| {
        if current.tag() == Tag::Empty {
            current.set(Context::holding(Dict::new()).into());
        }
        work(current)
    })
}

fn current() -> PyResult<Ref<Context>> {
    with_current(|current| current.get()).extract()
}

/// What a `ContextVar` has been set to in the running thread's context.
#[inline]
pub(crate) fn context_value(variable: &Value) -> PyResult<Option<Value>> {
    let context = sqpyte_pyvm::thread::with_context(Slot::get);
    let hash = hash_address(variable.bits() as usize);
    context.exact::<Context>().map_or(Ok(None), |context| context.values.get_hashed(variable, hash))
}

struct Context {
    values: Ref<Dict>,
    is_entered: Cell<bool>,
}

traverse!(Context: values);
native_type!(Context, "_contextvars.Context", &[CONTEXT_METHODS], .weakrefs());

static CONTEXT_METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **kwargs)", |_: &Value, arguments: Args| match arguments.is_empty() {
        true => Ok(Context::holding(Dict::new())),
        false => raise!(TypeError, "Context() does not accept any arguments"),
    }),
    method!("run(*args, **kwargs)", Context::run),
    method!("copy()", Context::copy),
    method!("get(key, default=None, /)", |this: &Context, key: &Value, default: Value| {
        this.find(key).map(|found| found.unwrap_or(default))
    }),
    method!("__getitem__(key, /)", |this: &Context, key: &Value| this.find(key)?.ok_or_else(|| PyErr::key(key))),
    method!("__contains__(key, /)", |this: &Context, key: &Value| this.find(key).map(|found| found.is_some())),
    method!("__len__()", |this: &Context| this.values.len()),
    method!("__iter__()", |this: &Context| Value::from(this.values.copy()).iter()),
    method!("keys()", |this: &Context| Value::from(this.values.copy()).call_method("keys", &[])),
    method!("values()", |this: &Context| Value::from(this.values.copy()).call_method("values", &[])),
    method!("items()", |this: &Context| Value::from(this.values.copy()).call_method("items", &[])),
    method!("__eq__(other, /)", |this: &Context, other: &Value| match other.downcast::<Context>() {
        Some(other) => this.values.value().compare(CompareOp::Eq, &other.values.value()),
        None => Ok(Value::NOT_IMPLEMENTED),
    }),
];

impl Context {
    fn holding(values: Ref<Dict>) -> Ref<Context> {
        Ref::new(Context { values, is_entered: Cell::new(false) })
    }

    fn copy(&self) -> Ref<Context> {
        Context::holding(self.values.copy())
    }

    fn find(&self, key: &Value) -> PyResult<Option<Value>> {
        if key.downcast::<Variable>().is_none() {
            raise!(TypeError, "a ContextVar key was expected, got {}", key.repr()?);
        }
        self.values.get(key)
    }

    fn run(this: &Obj<Context>, arguments: Args) -> PyResult {
        let Some((function, positional)) = arguments.positional.split_first() else {
            raise!(TypeError, "run() missing 1 required positional argument");
        };
        if this.is_entered.replace(true) {
            raise!(RuntimeError, "cannot enter context: {} is already entered", this.value().repr()?);
        }
        let outer = with_current(|current| current.replace(this.value()));
        let result = function.call_with(Args { positional, ..arguments });
        with_current(|current| current.set(outer));
        this.is_entered.set(false);
        result
    }
}

struct Variable {
    name: Ref<Str>,
    default: Option<Value>,
}

traverse!(Variable: name, default);
native_type!(Variable, "_contextvars.ContextVar", &[VARIABLE_METHODS]);

static VARIABLE_METHODS: &[Def] = &[
    static_method!("__new__(cls, name, /, *, default=?)", |_: &Value, name: &Value, default: Option<Value>| {
        let Some(text) = name.as_str() else { raise!(TypeError, "context variable name must be a str") };
        name.hash().map(|_| Ref::new(Variable { name: text.to_ref(), default }))
    }),
    getter!("name", |this: &Variable| this.name.clone()),
    method!("get(default=?, /)", |this: &Obj<Variable>, default: Option<Value>| {
        let found = current()?.values.get(&this.value())?.or(default).or_else(|| this.default.clone());
        found.ok_or_else(|| PyErr::new(exc::LookupError.class(), this))
    })
    .leaf(),
    method!("set(value, /)", Variable::set),
    method!("reset(token, /)", Variable::reset),
    method!("__repr__()", |this: &Obj<Variable>| -> PyResult<String> {
        let default = this.default.as_ref().map(Value::repr).transpose()?.map(|text| format!(" default={text}"));
        Ok(format!(
            "<ContextVar name={}{} at {:#x}>",
            this.name.value().repr()?,
            default.unwrap_or_default(),
            this.address()
        ))
    }),
    CLASS_GETITEM,
];

impl Variable {
    fn set(this: &Obj<Variable>, value: Value) -> PyResult<Ref<Token>> {
        let context = current()?;
        let old = context.values.get(&this.value())?;
        context.values.set(this.value(), value)?;
        Ok(Ref::new(Token { context, variable: this.to_ref(), old, is_used: Cell::new(false) }))
    }

    fn reset(this: &Obj<Variable>, token: &Obj<Token>) -> PyResult<()> {
        if token.is_used.get() {
            raise!(RuntimeError, "{} has already been used once", token.value().repr()?);
        } else if !token.variable.is(this) {
            raise!(ValueError, "{} was created by a different ContextVar", token.value().repr()?);
        } else if !current()?.is(&token.context) {
            raise!(ValueError, "{} was created in a different Context", token.value().repr()?);
        }
        token.is_used.set(true);
        match &token.old {
            Some(old) => token.context.values.set(this.value(), old.clone()),
            None => token.context.values.remove(&this.value()).map(drop),
        }
    }
}

struct Token {
    context: Ref<Context>,
    variable: Ref<Variable>,
    old: Option<Value>,
    is_used: Cell<bool>,
}

traverse!(Token: context, variable, old);
native_type!(Token, "_contextvars.Token", &[TOKEN_METHODS]);

static TOKEN_METHODS: &[Def] = &[
    constant!("MISSING", Ref::new(Missing)),
    getter!("var", |this: &Token| this.variable.clone()),
    getter!("old_value", |this: &Obj<Token>| this.old.clone().map_or_else(|| this.value().getattr("MISSING"), Ok)),
    method!("__enter__()", Value::clone),
    method!("__exit__(*exception)", |this: &Obj<Token>| Variable::reset(&this.variable, this)),
    method!("__repr__()", |this: &Obj<Token>| {
        let used = if this.is_used.get() { " used" } else { "" };
        this.variable.value().repr().map(|variable| format!("<Token{used} var={variable} at {:#x}>", this.address()))
    }),
    CLASS_GETITEM,
];

struct Missing;

traverse!(Missing);
native_type!(Missing, "Token.MISSING", &[&[method!("__repr__()", || "<Token.MISSING>")]]);
