//! The exceptions that stand for conditions, and the mappings of a context's flags and traps.

use std::cell::Cell;
use std::rc::{Rc, Weak};

use sqpyte_pyvm::prelude::*;

use super::arithmetic::Conditions;
use super::state;

/// Each class, its conditions, and its bases. A base comes before the classes that name it.
const CLASSES: [(&str, Conditions, &[&str]); 14] = [
    ("DecimalException", Conditions::NONE, &["ArithmeticError"]),
    ("Clamped", Conditions::CLAMPED, &["DecimalException"]),
    ("Rounded", Conditions::ROUNDED, &["DecimalException"]),
    ("Inexact", Conditions::INEXACT, &["DecimalException"]),
    ("Subnormal", Conditions::SUBNORMAL, &["DecimalException"]),
    ("Underflow", Conditions::UNDERFLOW, &["Inexact", "Rounded", "Subnormal"]),
    ("Overflow", Conditions::OVERFLOW, &["Inexact", "Rounded"]),
    ("DivisionByZero", Conditions::DIVISION_BY_ZERO, &["DecimalException", "ZeroDivisionError"]),
    ("FloatOperation", Conditions::FLOAT_OPERATION, &["DecimalException", "TypeError"]),
    ("InvalidOperation", Conditions::INVALID, &["DecimalException"]),
    ("ConversionSyntax", Conditions::CONVERSION_SYNTAX, &["InvalidOperation"]),
    ("DivisionImpossible", Conditions::DIVISION_IMPOSSIBLE, &["InvalidOperation"]),
    ("DivisionUndefined", Conditions::DIVISION_UNDEFINED, &["InvalidOperation", "ZeroDivisionError"]),
    ("InvalidContext", Conditions::NONE, &["InvalidOperation"]),
];

const INVALID_OPERATION: usize = 9;

/// The places of the signals among the classes, the gravest first.
const SIGNALS: [usize; 9] = [INVALID_OPERATION, 8, 7, 6, 5, 4, 3, 2, 1];

/// The order in which a context shows them.
const SHOWN: [usize; 9] = [1, INVALID_OPERATION, 7, 3, 8, 6, 2, 4, 5];

pub(super) struct Exceptions(Vec<&'static Type>);

impl Exceptions {
    pub(super) fn make() -> PyResult<Exceptions> {
        let mut classes = vec![exc::ArithmeticError.class(), exc::ZeroDivisionError.class(), exc::TypeError.class()];
        for (name, _, bases) in CLASSES {
            let find = |base: &&str| classes.iter().copied().find(|class| class.name() == *base);
            classes.push(new_class(name, "decimal", &bases.iter().filter_map(find).collect::<Vec<_>>(), &[])?);
        }
        Ok(Exceptions(classes.split_off(3)))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &'static Type> {
        self.0.iter().copied()
    }

    fn signals(&self) -> impl Iterator<Item = (Value, Conditions)> {
        SIGNALS.iter().map(|&at| (self.0[at].value(), CLASSES[at].1))
    }
}

/// The exception of the gravest signal, with a list of the classes of all these conditions.
#[cold]
pub(super) fn raise(trapped: Conditions) -> PyResult<()> {
    let classes = &state()?.exceptions.0;
    let causes = (INVALID_OPERATION..CLASSES.len()).chain(SIGNALS.into_iter().skip(1)).filter(|&at| {
        trapped.has_any(if at == INVALID_OPERATION { Conditions::INVALID_OPERATION } else { CLASSES[at].1 })
    });
    let gravest = SIGNALS.into_iter().find(|&at| trapped.has_any(CLASSES[at].1)).unwrap_or(0);
    Err(PyErr::new(classes[gravest], causes.map(|at| classes[at].value()).collect::<Vec<_>>()))
}

pub(super) fn names(set: Conditions) -> String {
    SHOWN.iter().filter(|&&at| set.has_any(CLASSES[at].1)).map(|&at| CLASSES[at].0).collect::<Vec<_>>().join(", ")
}

pub(super) fn to_list(set: Conditions) -> PyResult<Vec<Value>> {
    Ok(state()?.exceptions.signals().filter(|(_, signal)| set.has_any(*signal)).map(|(class, _)| class).collect())
}

fn conditions_of(key: &Value) -> PyResult<Conditions> {
    match state()?.exceptions.signals().find(|(class, _)| class.is(key)) {
        Some((_, conditions)) => Ok(conditions),
        None => raise!(
            KeyError,
            "valid values for signals are:\n  [InvalidOperation, FloatOperation, DivisionByZero,\n   \
             Overflow, Underflow, Subnormal, Inexact, Rounded,\n   Clamped]"
        ),
    }
}

pub(super) fn from_list(list: &List) -> PyResult<Conditions> {
    list.iter().try_fold(Conditions::NONE, |set, key| Ok(set | conditions_of(&key)?))
}

/// Reads another context's flags or traps, or a dict of every signal.
pub(super) fn from_mapping(mapping: &Value) -> PyResult<Conditions> {
    if let Some(signals) = mapping.downcast::<Signals>() {
        return signals.checked();
    }
    let Some(dict) = mapping.downcast::<Dict>() else { raise!(TypeError, "argument must be a signal dict") };
    from_dict(dict)?.ok_or_else(|| error!(KeyError, "invalid signal dict"))
}

fn from_dict(dict: &Dict) -> PyResult<Option<Conditions>> {
    let mut set = Conditions::NONE;
    for (class, conditions) in state()?.exceptions.signals() {
        let Some(is_on) = dict.get(&class)? else { return Ok(None) };
        if is_on.truth()? {
            set |= conditions;
        }
    }
    Ok((dict.len() == SIGNALS.len()).then_some(set))
}

/// A context's flags, and its traps.
pub(super) type Sets = [Cell<Conditions>; 2];

/// A view of one of them, which is of no use once the context has gone.
pub(super) struct Signals {
    sets: Weak<Sets>,
    which: usize,
}

traverse!(Signals);
native_type!(Signals, "decimal.SignalDictMixin", &[METHODS], .subclassable());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| {
        Ref::with_class(class, Signals { sets: Weak::new(), which: 0 })
    }),
    method!("__len__()", |this: &Signals| this.checked().map(|_| SIGNALS.len())),
    method!("__iter__()", |this: &Signals| Value::from(this.to_dict()?).iter()),
    method!("__getitem__(key, /)", |this: &Signals, key: &Value| {
        PyResult::Ok(this.checked()?.has_any(conditions_of(key)?))
    }),
    method!("__setitem__(key, value, /)", |this: &Signals, key: &Value, is_on: bool| {
        let (set, signal) = (this.checked()?, conditions_of(key)?);
        this.sets().map(|sets| sets[this.which].set(if is_on { set | signal } else { set.without(signal) }))
    }),
    method!("__delitem__(key, /)", |_: &Signals| PyResult::<()>::Err(error!(
        ValueError,
        "signal keys cannot be deleted"
    ))),
    method!("__eq__(other, /)", |this: &Signals, other: &Value| this.equals(other, true)),
    method!("__ne__(other, /)", |this: &Signals, other: &Value| this.equals(other, false)),
    constant!("__hash__", ()),
    method!("__repr__()", |this: &Signals| {
        let set = this.checked()?;
        let entries = SIGNALS.map(|at| {
            let (name, signal, _) = CLASSES[at];
            format!("<class 'decimal.{name}'>:{}", if set.has_any(signal) { "True" } else { "False" })
        });
        PyResult::Ok(format!("{{{}}}", entries.join(", ")))
    }),
    method!("copy()", Signals::to_dict),
];

/// `SignalDict`, which takes the rest of its methods from `MutableMapping`.
pub(super) fn make_dict_class() -> PyResult<&'static Type> {
    let (mapping, namespace) = (import("_collections_abc")?.getattr("MutableMapping")?, Dict::new());
    namespace.set_str("__module__", "abc");
    let class = mapping.class().call(&["SignalDict".into(), tuple![Signals::class(), &mapping], namespace.into()])?;
    match class.as_type().filter(|class| class.is_subclass(Signals::class())) {
        Some(class) => Ok(class.to_ref().leak()),
        None => raise!(TypeError, "the metaclass of MutableMapping did not make a class"),
    }
}

impl Signals {
    pub(super) fn view(sets: &Rc<Sets>, which: usize) -> PyResult<Ref<Signals>> {
        Ok(Ref::with_class(state()?.signal_dict, Signals { sets: Rc::downgrade(sets), which }))
    }

    fn sets(&self) -> PyResult<Rc<Sets>> {
        self.sets.upgrade().ok_or_else(|| error!(ValueError, "invalid signal dict"))
    }

    /// The set, with all the conditions of each signal in it.
    fn checked(&self) -> PyResult<Conditions> {
        let set = self.sets()?[self.which].get();
        Ok(if set.has_any(Conditions::INVALID) { set | Conditions::INVALID } else { set })
    }

    fn to_dict(&self) -> PyResult<Ref<Dict>> {
        let (set, dict) = (self.checked()?, Dict::new());
        state()?.exceptions.signals().try_for_each(|(class, signal)| dict.set(class, set.has_any(signal).into()))?;
        Ok(dict)
    }

    fn equals(&self, other: &Value, wanted: bool) -> PyResult {
        let ours = self.checked()?;
        let theirs = match (other.downcast::<Signals>(), other.downcast::<Dict>()) {
            (Some(signals), _) => Some(signals.checked()?),
            (_, Some(dict)) => from_dict(dict)?,
            _ => None,
        };
        Ok(theirs.map_or(Value::NOT_IMPLEMENTED, |theirs| ((ours == theirs) == wanted).into()))
    }
}
