//! `types.GenericAlias`, as in `list[int]`, and the substitution of type variables that it shares with unions.

use std::slice;

use sqpyte_pycompile::bytecode::CompareOp;

use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::iterator::live;
use crate::builtins::list::layout::List;
use crate::builtins::set::Set;
use crate::builtins::string::layout::{Str, intern};
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::union;
use crate::native::macros::SELF_ITER;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::limits::check_recursion;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::special::Special;
use crate::object::value::{Slot, Value};
use crate::protocol::import;
use crate::{class_method, comparisons, getter, method, native_type, next, raise, static_method, traverse, tuple};

pub struct GenericAlias {
    origin: Value,
    args: Ref<Tuple>,
    /// Whether this is `*tuple[...]`.
    unpacked: bool,
}

traverse!(GenericAlias: origin, args);
native_type!(GenericAlias, "types.GenericAlias", &[METHODS, union::OPERATORS, comparisons!(&GenericAlias, compare)], .subclassable().weakrefs());

/// The attributes that are not the origin's.
const OWN: &[&str] = &[
    "__class__",
    "__bases__",
    "__origin__",
    "__args__",
    "__unpacked__",
    "__parameters__",
    "__typing_unpacked_tuple_args__",
    "__mro_entries__",
    "__reduce_ex__",
    "__reduce__",
    "__copy__",
    "__deepcopy__",
];

static METHODS: &[Def] = &[
    static_method!("__new__(cls, origin, args, /)", |class: &Type, origin: Value, args: &Value| {
        Ref::with_class(class, GenericAlias { origin, args: as_tuple(args), unpacked: false })
    }),
    method!("__repr__()", repr),
    method!("__hash__()", |this: &GenericAlias| PyResult::Ok(this.origin.hash()? ^ this.args.value().hash()?)),
    method!("__getitem__(key, /)", |this: &Obj<GenericAlias>, key: &Value| {
        let args = Tuple::new(substitute(&this.value(), this.args.as_slice(), key)?);
        PyResult::Ok(Ref::new(GenericAlias { origin: this.origin.clone(), args, unpacked: this.unpacked }))
    }),
    method!("__call__(*args, **keywords)", |this: &Obj<GenericAlias>, args: Args| {
        let instance = this.origin.call_with(args)?;
        match instance.setattr("__orig_class__", this) {
            Err(error) if !error.matches(&exc::Exception) => Err(error),
            _ => Ok(instance),
        }
    }),
    method!("__getattribute__(name, /)", |this: &Obj<GenericAlias>, name: &Str| {
        if !OWN.iter().any(|own| name == *own) {
            return this.origin.getattr(name);
        }
        this.value().generic_getattr(name)?.ok_or_else(|| this.value().no_attribute(name))
    }),
    method!("__dir__()", |this: &GenericAlias| {
        let names = Set::new();
        names.update(&import::builtin("dir")?.call(slice::from_ref(&this.origin))?)?;
        let defined = OWN.iter().filter(|name| GenericAlias::class().lookup(intern(name)).is_some());
        defined.map(|name| Value::from(*name)).try_for_each(|name| names.add(name))?;
        names.value().to_vec()
    }),
    method!("__iter__()", |this: Value| Ref::new(AliasIterator(this.into()))),
    method!("__mro_entries__(bases, /)", |this: &GenericAlias, _: &Value| (this.origin.clone(),)),
    method!("__instancecheck__(instance, /)", |_: &Value, _: &Value| -> PyResult {
        raise!(TypeError, "isinstance() argument 2 cannot be a parameterized generic")
    }),
    method!("__subclasscheck__(subclass, /)", |_: &Value, _: &Value| -> PyResult {
        raise!(TypeError, "issubclass() argument 2 cannot be a parameterized generic")
    }),
    method!("__reduce__()", |this: &Obj<GenericAlias>| match this.unpacked {
        true => PyResult::Ok(tuple![import::builtin("next")?, (Value::from(this.copy(false)).iter()?,)]),
        false => Ok(tuple![this.class(), (&this.origin, &this.args)]),
    }),
    getter!("__origin__", |this: &GenericAlias| this.origin.clone()).read_only(),
    getter!("__args__", |this: &GenericAlias| this.args.clone()).read_only(),
    getter!("__unpacked__", |this: &GenericAlias| this.unpacked).read_only(),
    getter!("__parameters__", |this: &GenericAlias| parameters(this.args.as_slice()).map(Tuple::new)),
    getter!("__typing_unpacked_tuple_args__", |this: &GenericAlias| {
        (this.unpacked && this.origin.is(&Tuple::class().value())).then(|| this.args.clone())
    }),
];

/// Gives `*alias` once, and then holds `None`.
struct AliasIterator(Slot);

traverse!(AliasIterator: 0);
native_type!(
    AliasIterator,
    "generic_alias_iterator",
    &[&[
        SELF_ITER,
        next!(|this: &AliasIterator| Ok(this.0.take().downcast::<GenericAlias>().map(|alias| alias.copy(true).into()))),
        method!("__reduce__()", |this: &AliasIterator| {
            let iter = import::builtin("iter")?;
            PyResult::Ok(tuple![iter, (live(&this.0).unwrap_or_else(|| Tuple::empty().into()),)])
        }),
    ]]
);

/// `origin[args]`.
pub(crate) fn new(origin: Value, args: &Value) -> Value {
    Ref::new(GenericAlias { origin, args: as_tuple(args), unpacked: false }).into()
}

pub(super) fn as_tuple(args: &Value) -> Ref<Tuple> {
    args.downcast::<Tuple>().map_or_else(|| Tuple::new([args.clone()]), Obj::to_ref)
}

impl GenericAlias {
    fn copy(&self, unpacked: bool) -> Ref<GenericAlias> {
        Ref::new(GenericAlias { origin: self.origin.clone(), args: self.args.clone(), unpacked })
    }
}

fn compare(this: &GenericAlias, other: &Value, op: CompareOp) -> PyResult {
    let identity = |alias: &GenericAlias| tuple![alias.unpacked, &alias.origin, &alias.args];
    match (op, other.downcast::<GenericAlias>()) {
        (CompareOp::Eq | CompareOp::Ne, Some(other)) => identity(this).compare(op, &identity(other)),
        _ => Ok(Value::NOT_IMPLEMENTED),
    }
}

/// A type as an annotation would spell it.
pub(super) fn type_repr(hint: &Value) -> PyResult<String> {
    if hint.is(&Value::ELLIPSIS) {
        return Ok("...".to_owned());
    }
    if hint.is(&Value::NONE.class().value()) {
        return Ok("None".to_owned());
    }
    let is_alias = hint.getattr_opt("__origin__")?.is_some() && hint.getattr_opt("__args__")?.is_some();
    match (hint.getattr_opt("__qualname__")?, hint.getattr_opt("__module__")?) {
        (Some(name), Some(module)) if !is_alias && !module.is_none() => match module.str()? {
            module if module.as_bytes() == b"builtins" => Ok(name.str()?.to_string()),
            module => Ok(format!("{module}.{}", name.str()?)),
        },
        _ => Ok(hint.repr()?.to_string()),
    }
}

pub(super) fn join_types(hints: &[Value], spell: fn(&Value) -> PyResult<String>, separator: &str) -> PyResult<String> {
    Ok(hints.iter().map(spell).collect::<PyResult<Vec<_>>>()?.join(separator))
}

fn repr(this: &GenericAlias) -> PyResult<String> {
    let spell = |arg: &Value| match arg.exact::<List>() {
        Some(list) => {
            let items = (0..list.len()).map(|index| type_repr(&list.value().get_item(&index.into())?));
            Ok(format!("[{}]", items.collect::<PyResult<Vec<_>>>()?.join(", ")))
        }
        None => type_repr(arg),
    };
    let args = if this.args.is_empty() { "()".to_owned() } else { join_types(this.args.as_slice(), spell, ", ")? };
    Ok(format!("{}{}[{args}]", if this.unpacked { "*" } else { "" }, type_repr(&this.origin)?))
}

fn is_group(arg: &Value) -> bool {
    arg.downcast::<Tuple>().is_some() || arg.downcast::<List>().is_some()
}

/// The type variables that an argument says it has.
fn declared_parameters(arg: &Value) -> PyResult<Option<Vec<Value>>> {
    Ok(arg.getattr_opt("__parameters__")?.and_then(|found| Some(found.downcast::<Tuple>()?.as_slice().to_vec())))
}

/// The type variables within `args`, each once, in order of appearance.
pub(super) fn parameters(args: &[Value]) -> PyResult<Vec<Value>> {
    check_recursion(" while collecting type parameters")?;
    let mut found: Vec<Value> = Vec::new();
    for arg in args.iter().filter(|arg| arg.as_type().is_none()) {
        let within = match arg.getattr_opt("__typing_subst__")? {
            Some(_) => vec![arg.clone()],
            None if is_group(arg) => parameters(&arg.to_vec()?)?,
            None => declared_parameters(arg)?.unwrap_or_default(),
        };
        for parameter in within {
            if !found.iter().any(|known| known.is(&parameter)) {
                found.push(parameter);
            }
        }
    }
    Ok(found)
}

/// The items of a subscript, with each unpacked tuple of fixed length spelled out.
fn spread(key: &Value) -> PyResult<Vec<Value>> {
    let mut items = Vec::new();
    for item in as_tuple(key).as_slice() {
        let inner = if item.as_type().is_some() { None } else { item.getattr_opt("__typing_unpacked_tuple_args__")? };
        match inner.as_ref().and_then(Value::downcast::<Tuple>).map(|inner| inner.as_slice()) {
            Some(inner) if !inner.last().is_some_and(|last| last.is(&Value::ELLIPSIS)) => {
                items.extend_from_slice(inner)
            }
            _ => items.push(item.clone()),
        }
    }
    Ok(items)
}

/// The arguments of `alias[key]`.
pub(super) fn substitute(alias: &Value, args: &[Value], key: &Value) -> PyResult<Vec<Value>> {
    let parameters = parameters(args)?;
    if parameters.is_empty() {
        raise!(TypeError, "{} is not a generic class", alias.repr()?);
    }
    let mut given = Tuple::new(spread(key)?);
    for parameter in &parameters {
        if let Some(prepare) = parameter.getattr_opt("__typing_prepare_subst__")?.filter(|prepare| !prepare.is_none()) {
            given = as_tuple(&prepare.call(&[alias.clone(), given.into()])?);
        }
    }
    let (actual, expected) = (given.len(), parameters.len());
    if actual != expected {
        let amount = if actual > expected { "many" } else { "few" };
        raise!(TypeError, "Too {amount} arguments for {}; actual {actual}, expected {expected}", alias.repr()?);
    }
    let lookup = |variable: &Value| {
        parameters.iter().position(|known| known.is(variable)).map(|at| given.as_slice()[at].clone())
    };
    replace_variables(args, &lookup)
}

fn replace_variables(args: &[Value], lookup: &dyn Fn(&Value) -> Option<Value>) -> PyResult<Vec<Value>> {
    check_recursion(" while substituting type parameters")?;
    let mut result = Vec::new();
    for arg in args {
        if arg.as_type().is_some() {
            result.push(arg.clone());
        } else if is_group(arg) {
            let group = replace_variables(&arg.to_vec()?, lookup)?;
            result.push(if arg.downcast::<Tuple>().is_some() { Tuple::new(group).into() } else { group.into() });
        } else {
            let replaced = match arg.getattr_opt("__typing_subst__")?.zip(lookup(arg)) {
                Some((check, given)) => check.call(&[given])?,
                None => replace_within(arg, lookup)?,
            };
            match arg.getattr_opt("__typing_is_unpacked_typevartuple__")?.map_or(Ok(false), |flag| flag.truth())? {
                true => result.extend_from_slice(as_tuple(&replaced).as_slice()),
                false => result.push(replaced),
            }
        }
    }
    Ok(result)
}

/// Subscripts an argument that has type variables of its own.
fn replace_within(arg: &Value, lookup: &dyn Fn(&Value) -> Option<Value>) -> PyResult {
    let mut key = Vec::new();
    let Some(variables) = declared_parameters(arg)?.filter(|variables| !variables.is_empty()) else {
        return Ok(arg.clone());
    };
    for variable in variables {
        match lookup(&variable) {
            // Only a `TypeVarTuple` can be iterated.
            Some(given) if variable.class().special(Special::Iter).is_some() => {
                key.extend_from_slice(as_tuple(&given).as_slice())
            }
            given => key.push(given.unwrap_or(variable)),
        }
    }
    arg.get_item(&Tuple::new(key).into())
}

/// `__class_getitem__` for a generic class.
pub const CLASS_GETITEM: Def =
    class_method!("__class_getitem__(item, /)", |class: Value, item: Value| { new(class, &item) });
