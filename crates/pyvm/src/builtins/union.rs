//! `typing.Union`, which `int | str` makes.

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};

use crate::builtins::generic_alias::{self, GenericAlias, as_tuple, join_types, type_repr};
use crate::builtins::sequence;
use crate::builtins::set::{FrozenSet, Set};
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::native::macros::operators;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::value::Value;
use crate::protocol::import::import;
use crate::{class_method, comparisons, getter, method, native_type, raise, traverse};

/// At least two distinct members. Those that could be hashed when it was made are compared as a set, and the rest
/// one by one.
pub struct Union {
    members: Ref<Tuple>,
    hashable: Value,
    unhashable: Vec<Value>,
}

traverse!(Union: members, hashable, unhashable);
native_type!(Union, "typing.Union", &[METHODS, comparisons!(&Union, compare), operators!(extend, "or" Or)], .weakrefs());

/// `|` for the classes and other objects that can be members without being checked.
pub static OPERATORS: &[Def] = operators!(combine, "or" Or);

static METHODS: &[Def] = &[
    class_method!("__class_getitem__(members, /)", |_: &Value, members: &Value| checked(as_tuple(members).as_slice())),
    method!("__getitem__(key, /)", |this: &Obj<Union>, key: &Value| {
        checked(&generic_alias::substitute(&this.value(), this.members.as_slice(), key)?)
    }),
    method!("__repr__()", |this: &Union| join_types(this.members.as_slice(), type_repr, " | ")),
    method!("__hash__()", |this: &Union| {
        this.unhashable.iter().try_for_each(|member| member.hash().map(drop))?;
        match this.unhashable.len() {
            0 => this.hashable.hash(),
            count => raise!(TypeError, "union contains {count} unhashable elements"),
        }
    }),
    method!("__getattr__(name, /)", |this: &Value, name: &Str| match name.as_bytes() {
        b"__name__" | b"__qualname__" => Ok("Union"),
        b"__module__" => Ok("typing"),
        _ => Err(this.no_attribute(name)),
    }),
    method!("__mro_entries__(bases, /)", |this: &Value, _: &Value| -> PyResult {
        raise!(TypeError, "Cannot subclass {}", this.repr()?)
    }),
    getter!("__args__", |this: &Union| this.members.clone()).read_only(),
    getter!("__origin__", |_: &Union| Union::class()),
    getter!("__parameters__", |this: &Union| generic_alias::parameters(this.members.as_slice()).map(Tuple::new)),
];

fn is_plain_member(hint: &Value) -> bool {
    let class = hint.class();
    hint.is_none()
        || hint.as_type().is_some()
        || class.is_subclass(GenericAlias::class())
        || class.is(Union::class())
        || (class.name() == "TypeAliasType" && class.dotted_name() == "typing.TypeAliasType")
}

fn contains(members: &[Value], wanted: &Value) -> PyResult<bool> {
    Ok(sequence::find(|at| members.get(at).cloned(), wanted, 0..members.len())?.is_some())
}

fn build(hints: &[Value]) -> PyResult {
    let (mut members, hashable, mut unhashable) = (Vec::new(), Set::new(), Vec::new());
    for hint in hints {
        let flattened = match hint.exact::<Union>() {
            Some(union) => union.members.clone(),
            None => Tuple::new([if hint.is_none() { hint.class().value() } else { hint.clone() }]),
        };
        for member in flattened.as_slice() {
            match member.hash().is_ok() {
                true if !hashable.contains(member)? => hashable.add(member.clone())?,
                false if !contains(&unhashable, member)? => unhashable.push(member.clone()),
                _ => continue,
            }
            members.push(member.clone());
        }
    }
    match members {
        none if none.is_empty() => raise!(TypeError, "Cannot take a Union of no types."),
        mut one if one.len() == 1 => Ok(one.remove(0)),
        several => {
            let hashable = FrozenSet::collect(&hashable.into())?.into();
            Ok(Ref::new(Union { members: Tuple::new(several), hashable, unhashable }).into())
        }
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
    let mut equal = this.hashable.equals(&other.hashable)? && this.unhashable.len() == other.unhashable.len();
    for (ours, theirs) in this.unhashable.iter().zip(&other.unhashable) {
        equal = equal && contains(&other.unhashable, ours)? && contains(&this.unhashable, theirs)?;
    }
    Ok((equal == (op == CompareOp::Eq)).into())
}
