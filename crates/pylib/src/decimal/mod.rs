//! The `_decimal` module: Python's classes over [`arithmetic`].

mod arithmetic;
mod context;
mod convert;
mod current;
mod number;
mod operations;
mod shortcuts;
mod signals;

use std::cell::OnceCell;

use sqpyte_pyvm::prelude::*;

use arithmetic::{Context as Settings, MAX_EMAX, MAX_PRECISION, Number};
use context::{Context, ROUNDINGS};

static MEMBERS: &[Def] = &[
    class!(Number),
    class!(Context),
    function!("IEEEContext(bits, /)", Context::interchange),
    constant!("IEEE_CONTEXT_MAX_BITS", context::MAX_INTERCHANGE_BITS),
    constant!("MAX_PREC", MAX_PRECISION),
    constant!("MAX_EMAX", MAX_EMAX),
    constant!("MIN_EMIN", -MAX_EMAX),
    constant!("MIN_ETINY", Settings::WIDEST.etiny()),
    constant!("HAVE_THREADS", true),
    constant!("HAVE_CONTEXTVAR", true),
    // The version of the specification, and that of the library whose results these are held to.
    constant!("__version__", "1.70"),
    constant!("__libmpdec_version__", "2.5.1"),
];

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_decimal", &[MEMBERS, current::FUNCTIONS]).init(|module| {
    let state = state()?;
    import("numbers")?.getattr("Number")?.call_method("register", &[Number::class().value()])?;
    state.exceptions.iter().for_each(|class| module.set(&class.name(), class.value()));
    ROUNDINGS.iter().for_each(|(name, _)| module.set(name, intern(name).value()));
    for (name, template) in ["DefaultContext", "BasicContext", "ExtendedContext"].iter().zip(&state.templates) {
        module.set(name, template);
    }
    sqpyte_pyvm::sort::rank_by(Number::class(), shortcuts::rank);
    module.set("DecimalTuple", &state.tuple_class);
    Ok(())
});

/// What an interpreter makes once, however often it imports the module.
struct State {
    exceptions: signals::Exceptions,
    signal_dict: &'static Type,
    tuple_class: Value,
    rational: Value,
    /// The `ContextVar` of the current context.
    variable: Value,
    /// The default, basic and extended contexts.
    templates: [Ref<Context>; 3],
}

sqpyte_tracer::interpreter_local! {
    static STATE: OnceCell<&'static State> = const { OnceCell::new() };
}

#[inline]
fn state() -> PyResult<&'static State> {
    STATE.with(|state| state.get().copied()).map_or_else(make_state, Ok)
}

#[cold]
fn make_state() -> PyResult<&'static State> {
    let tuple_class = import("collections")?
        .getattr("namedtuple")?
        .call_with_keywords(&["DecimalTuple".into(), "sign digits exponent".into()], &[("module", "decimal".into())])?;
    let made = State {
        exceptions: signals::Exceptions::make()?,
        signal_dict: signals::make_dict_class()?,
        tuple_class,
        rational: import("numbers")?.getattr("Rational")?,
        variable: import("_contextvars")?.call_method("ContextVar", &["current_context".into()])?,
        templates: Context::templates(),
    };
    Ok(STATE.with(|state| *state.get_or_init(|| Box::leak(Box::new(made)))))
}
