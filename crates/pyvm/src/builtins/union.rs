//! `typing.Union`, which `int | str` makes.

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};

use crate::builtins::generic_alias::{self, GenericAlias, as_tuple, join_types, type_repr};
use crate::builtins::list::layout::List;
use crate::builtins::set::FrozenSet;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::native::macros::operators;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::value::Value;
use crate::protocol::import::import;
use crate::{class_method, comparisons, getter, method, native_type, raise, traverse};

/// At least two distinct members.
pub struct Union(pub(crate) Ref<Tuple>);

traverse!(Union: 0);
native_type!(Union, "typing.Union", &[METHODS, comparisons!(&Union, compare), operators!(extend, "or" Or)], .weakrefs());

/// `|` for the classes and other objects that can be members without being checked.
pub static OPERATORS: &[Def] = operators!(combine, "or" Or);

static METHODS: &[Def] = &[
    class_method!("__class_getitem__(members, /)", |_: &Value, members: &Value| checked(as_tuple(members).as_slice())),
    method!("__getitem__(key, /)", |this: &Obj<Union>, key: &Value| {
        checked(&generic_alias::substitute(&this.value(), this.0.as_slice(), key)?)
    }),
    method!("__repr__()", |this: &Union| join_types(this.0.as_slice(), type_repr, " | ")),
    method!("__hash__()", |this: &Union| {
        this.0.value().hash()?;
        FrozenSet::collect(&this.0.value())?.value().hash()
    }),
    method!("__getattr__(name, /)", |this: &Value, name: &Str| match name.as_bytes() {
        b"__name__" | b"__qualname__" => Ok("Union"),
        b"__module__" => Ok("typing"),
        _ => Err(this.no_attribute(name)),
    }),
    method!("__mro_entries__(bases, /)", |this: &Value, _: &Value| -> PyResult {
        raise!(TypeError, "Cannot subclass {}", this.repr()?)
    }),
    getter!("__args__", |this: &Union| this.0.clone()),
    getter!("__origin__", |_: &Union| Union::class()),
    getter!("__parameters__", |this: &Union| generic_alias::parameters(this.0.as_slice()).map(Tuple::new)),
];

fn is_plain_member(hint: &Value) -> bool {
    let class = hint.class();
    hint.is_none()
        || hint.as_type().is_some()
        || class.is_subclass(GenericAlias::class())
        || class.is(Union::class())
        || (class.name() == "TypeAliasType" && class.dotted_name() == "typing.TypeAliasType")
}

fn build(hints: &[Value]) -> PyResult {
    let members = List::new();
    for hint in hints {
        let flattened = match hint.exact::<Union>() {
            Some(union) => union.0.clone(),
            None => Tuple::new([if hint.is_none() { hint.class().value() } else { hint.clone() }]),
        };
        for member in flattened.as_slice() {
            if !members.value().contains(member)? {
                members.push(member.clone());
            }
        }
    }
    match members.take() {
        none if none.is_empty() => raise!(TypeError, "Cannot take a Union of no types."),
        mut one if one.len() == 1 => Ok(one.remove(0)),
        several => Ok(Ref::new(Union(Tuple::new(several))).into()),
    }
}

/// A union of any hints that `typing` accepts, with strings turned into forward references.
fn checked(hints: &[Value]) -> PyResult {
    let check = |hint: &Value| match is_plain_member(hint) {
        true => Ok(hint.clone()),
        false => import("typing")?
            .call_method("_type_check", &[hint.clone(), "Union[arg, ...]: each arg must be a type.".into()]),
    };
    build(&hints.iter().map(check).collect::<PyResult<Vec<_>>>()?)
}

fn combine(_: BinaryOp, left: &Value, right: &Value) -> PyResult {
    if is_plain_member(left) && is_plain_member(right) {
        build(&[left.clone(), right.clone()])
    } else {
        Ok(Value::NOT_IMPLEMENTED)
    }
}

fn extend(_: BinaryOp, left: &Value, right: &Value) -> PyResult {
    checked(&[left.clone(), right.clone()])
}

fn compare(this: &Union, other: &Value, op: CompareOp) -> PyResult {
    let (CompareOp::Eq | CompareOp::Ne, Some(other)) = (op, other.exact::<Union>()) else {
        return Ok(Value::NOT_IMPLEMENTED);
    };
    let mut equal = this.0.len() == other.0.len();
    for member in this.0.as_slice() {
        equal = equal && other.0.value().contains(member)?;
    }
    Ok((equal == (op == CompareOp::Eq)).into())
}
