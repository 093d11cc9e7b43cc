//! `partial` and its `Placeholder`.

use std::cell::Cell;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{self, Invocation, Reply, invoke_spread, items, payload_of};
use sqpyte_pyvm::{value_field, word_field};
use sqpyte_tracer::{Machine, dual};

pub(super) static EXPORTS: &[Def] = &[class!(Partial), class!(Placeholder), constant!("Placeholder", placeholder())];

struct Placeholder;

traverse!(Placeholder);
native_type!(
    Placeholder,
    "functools._PlaceholderType",
    &[&[
        static_method!("__new__(cls, /)", |_: &Value| placeholder()),
        method!("__repr__()", |_: &Value| "Placeholder"),
        method!("__reduce__()", |_: &Value| "Placeholder"),
    ]]
);

fn placeholder() -> Value {
    sqpyte_tracer::interpreter_local! {
        static ONLY: &'static Obj<Placeholder> = Ref::new(Placeholder).leak();
    }
    ONLY.with(|only| only.value())
}

fn is_placeholder(value: &Value) -> bool {
    value.exact::<Placeholder>().is_some()
}

struct Frozen {
    function: Value,
    args: Ref<Tuple>,
    keywords: Ref<Dict>,
}

/// A [`Frozen`], as values that a trace can load.
#[derive(Default)]
#[repr(C)]
struct Partial {
    function: Slot,
    args: Slot,
    keywords: Slot,
    /// The number of placeholders.
    holes: Cell<usize>,
}

traverse!(Partial: function, args, keywords);
native_type!(Partial, "functools.partial", &[METHODS], .subclassable().with_dict().weakrefs()
    .doc("Create a new function with partial application of the given arguments\nand keywords."));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", new),
    method!("__call__(*args, **keywords)", call).traced(dual!(call_traced)),
    BIND_AS_METHOD,
    method!("__repr__()", repr),
    method!("__reduce__()", |this: &Obj<Partial>| {
        let Frozen { function, args, keywords } = this.frozen();
        let attributes = this.value().instance_dict().filter(|attributes| !attributes.is_empty());
        (this.class().value(), (function.clone(),), (function, args, keywords, attributes))
    }),
    method!("__setstate__(state, /)", set_state),
    method!("__delattr__(name, /)", |this: &Value, name: &Str| match name == "__dict__" {
        true => Err(error!(TypeError, "cannot delete __dict__")),
        false => this.generic_setattr(name, None),
    }),
    getter!("func", |this: &Partial| this.frozen().function),
    getter!("args", |this: &Partial| this.frozen().args),
    getter!("keywords", |this: &Partial| this.frozen().keywords),
    CLASS_GETITEM,
];

impl Partial {
    fn frozen(&self) -> Frozen {
        let args = self.args.get().exact::<Tuple>().map_or_else(Tuple::empty, Obj::to_ref);
        let keywords = self.keywords.get().exact::<Dict>().map_or_else(Dict::new, Obj::to_ref);
        Frozen { function: self.function.get(), args, keywords }
    }

    /// The tuple and the dict must be exact.
    fn freeze(&self, Frozen { function, args, keywords }: Frozen) {
        self.holes.set(args.as_slice().iter().filter(|arg| is_placeholder(arg)).count());
        self.function.set(function);
        self.args.set(args.into());
        self.keywords.set(keywords.into());
    }
}

/// The intrinsic of a call, where there are no placeholders.
fn call_traced<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let attempt = || {
        let (&this, given) = call.args.split_first().filter(|_| check_recursion("").is_ok())?;
        let this = payload_of::<M, Partial>(this)
            .filter(|&this| m.branch(m.load(this, word_field!(Partial.holes in trace::FIELD)).eq(0)))?;
        let mut args = items(value_field!(Partial.args in trace::FIELD).load(this), 16)?;
        args.extend_from_slice(given);
        let keywords = value_field!(Partial.keywords in trace::FIELD).load(this).payload;
        invoke_spread(value_field!(Partial.function in trace::FIELD).load(this), &mut args, Some(keywords))
    };
    attempt().unwrap_or(Reply::Declined)
}

/// The frozen arguments, with as many placeholders filled as `given` allows, and then the rest of those.
fn fill(frozen: &[Value], given: &[Value]) -> SmallVec<[Value; 8]> {
    let mut given = given.iter();
    let filled = frozen.iter().map(|arg| if is_placeholder(arg) { given.next().unwrap_or(arg) } else { arg });
    let mut all: SmallVec<_> = filled.cloned().collect();
    all.extend(given.cloned());
    all
}

fn check_last(args: &[Value]) -> PyResult<()> {
    if args.last().is_some_and(is_placeholder) {
        raise!(TypeError, "trailing Placeholders are not allowed");
    }
    Ok(())
}

fn merged(frozen: &Dict, given: Keywords) -> Ref<Dict> {
    let all = frozen.copy();
    given.iter().for_each(|(name, value)| all.set_name(name, value.clone()));
    all
}

fn new(class: &Type, Args { positional, keywords }: Args) -> PyResult<Ref<Partial>> {
    let Some((function, args)) = positional.split_first() else {
        raise!(TypeError, "type 'partial' takes at least one argument")
    };
    if !function.is_callable() {
        raise!(TypeError, "the first argument must be callable");
    }
    check_last(args)?;
    if keywords.values.iter().any(is_placeholder) {
        raise!(TypeError, "Placeholder cannot be passed as a keyword argument");
    }
    let is_plain = |inner: &&Obj<Partial>| {
        inner.class().inherits(Special::Call, Partial::def())
            && function.instance_dict().is_none_or(|attributes| attributes.is_empty())
    };
    let frozen = match function.downcast::<Partial>().filter(is_plain).map(|inner| inner.frozen()) {
        Some(inner) => Frozen {
            args: Tuple::new(fill(inner.args.as_slice(), args)),
            keywords: merged(&inner.keywords, keywords),
            ..inner
        },
        None => Frozen { function: function.clone(), args: Tuple::from_slice(args), keywords: keywords.to_dict() },
    };
    let partial = Ref::with_class(class, Partial::default());
    partial.freeze(frozen);
    Ok(partial)
}

fn call(this: &Partial, given: Args) -> PyResult {
    check_recursion("")?;
    let Frozen { function, args, keywords } = this.frozen();
    let (holes, count) = (this.holes.get(), given.positional.len());
    if count < holes {
        raise!(TypeError, "missing positional arguments in 'partial' call; expected at least {holes}, got {count}");
    }
    let positional = fill(args.as_slice(), given.positional);
    if keywords.is_empty() {
        return function.call_with(Args { positional: &positional, ..given });
    }
    let keywords = if given.keywords.is_empty() { keywords } else { merged(&keywords, given.keywords) };
    Args::spread(&positional, &keywords, |args| function.call_with(args))
}

fn repr(this: &Obj<Partial>) -> PyResult<String> {
    let Some(_guard) = ReprGuard::enter(&this.value()) else { return Ok("...".to_owned()) };
    let Frozen { function, args, keywords } = this.frozen();
    let positional = [&function].into_iter().chain(args.as_slice()).map(|arg| Ok(arg.repr()?.to_string()));
    let named = keywords.iter().map(|(name, value)| Ok(format!("{}={}", name.str()?, value.repr()?)));
    Ok(format!("{}({})", this.class().dotted_name(), positional.chain(named).collect::<PyResult<Vec<_>>>()?.join(", ")))
}

fn set_state(this: &Obj<Partial>, state: &Value) -> PyResult<()> {
    let invalid = || error!(TypeError, "invalid partial state");
    let Some([function, args, keywords, attributes]) = state.downcast::<Tuple>().map(|state| state.as_slice()) else {
        return Err(invalid());
    };
    let dict = |value: &Value| match value.downcast::<Dict>() {
        Some(dict) => Ok(dict.to_ref()),
        None => value.is_none().then(Dict::new).ok_or_else(invalid),
    };
    let args = args.downcast::<Tuple>().filter(|_| function.is_callable()).ok_or_else(invalid)?;
    let (keywords, attributes) = (dict(keywords)?, dict(attributes)?);
    check_last(args.as_slice())?;
    let args = if args.class().is(Tuple::class()) { args.to_ref() } else { Tuple::from_slice(args.as_slice()) };
    let keywords = if keywords.class().is(Dict::class()) { keywords } else { keywords.copy() };
    this.freeze(Frozen { function: function.clone(), args, keywords });
    this.value().generic_setattr(name!("__dict__"), Some(&attributes.into()))
}
