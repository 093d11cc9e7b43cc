//! Comparison and truth of the values that need no method called. The interpreter, traces, sorting and every native
//! caller run these rules.

use std::cmp::Ordering;

use sqpyte_pycompile::bytecode::CompareOp;
use sqpyte_tracer::{Bool, Direct, Float, Machine, Word};

use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::traced as strings;
use crate::object::special::Special;
use crate::object::traced::direct::to_f64;
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::container;
use crate::protocol::container::traced::equal_tuples;
use crate::protocol::number::traced::Number;

/// Two machine numbers that compare as two values do.
#[derive(Clone, Copy)]
pub(crate) enum Comparands<M: Machine> {
    Words(Word<M>, Word<M>),
    Floats(Float<M>, Float<M>),
}

impl<M: Machine> Comparands<M> {
    /// **G.** For two exact numbers or two exact strings. If `is_equality`, only `==` and `!=` may be asked.
    #[inline(always)]
    pub(crate) fn of(m: M, left: Val<M>, right: Val<M>, is_equality: bool) -> Option<Self> {
        if left.peek_tag() == Tag::Str && right.peek_tag() == Tag::Str {
            let (a, b) = (left.expect(Tag::Str)?, right.expect(Tag::Str)?);
            let difference = strings::difference(m, Val::of(Tag::Str, a), Val::of(Tag::Str, b), is_equality);
            return Some(Comparands::Words(difference, m.word(0)));
        }
        Some(match (Number::of(left)?, Number::of(right)?) {
            (Number::Int(a), Number::Int(b)) => Comparands::Words(a, b),
            (a, b) => Comparands::Floats(a.to_exact_float()?, b.to_exact_float()?),
        })
    }

    #[inline(always)]
    fn satisfy(self, op: CompareOp) -> Bool<M> {
        macro_rules! test {
            ($a:ident, $b:ident) => {
                match op {
                    CompareOp::Lt => $a.lt($b),
                    CompareOp::Le => $a.le($b),
                    CompareOp::Eq => $a.eq($b),
                    CompareOp::Ne => $a.ne($b),
                    CompareOp::Gt => $a.gt($b),
                    CompareOp::Ge => $a.ge($b),
                }
            };
        }
        match self {
            Comparands::Words(a, b) => test!(a, b),
            Comparands::Floats(a, b) => test!(a, b),
        }
    }
}

impl Comparands<Direct> {
    /// `None` if either is a NaN.
    #[inline(always)]
    pub(crate) fn order(self) -> Option<Ordering> {
        match self {
            Comparands::Words(a, b) => Some(a.peek().cmp(&b.peek())),
            Comparands::Floats(a, b) => to_f64(a).partial_cmp(&to_f64(b)),
        }
    }
}

/// **G.** `left op right`, for numbers and strings, and for equality with `None` or between plain tuples.
#[inline(always)]
pub(crate) fn compare<M: Machine>(m: M, op: CompareOp, left: Val<M>, right: Val<M>) -> Option<Bool<M>> {
    if left.peek_tag() == Tag::Int && right.peek_tag() == Tag::Int {
        return Some(Comparands::Words(left.expect(Tag::Int)?, right.expect(Tag::Int)?).satisfy(op));
    }
    compare_others(m, op, left, right)
}

#[inline]
fn compare_others<M: Machine>(m: M, op: CompareOp, left: Val<M>, right: Val<M>) -> Option<Bool<M>> {
    let is_equality = matches!(op, CompareOp::Eq | CompareOp::Ne);
    if let Some(comparands) = Comparands::of(m, left, right, is_equality) {
        return Some(comparands.satisfy(op));
    }
    is_equality.then_some(())?;
    let group = |value: Val<M>| Comparable::of(value.promote_tag()).or_else(|| compares_by_identity(m, value));
    let is_equal = match (group(left)?, group(right)?) {
        (Comparable::Identity, Comparable::Identity) => left.identical(right),
        (Comparable::Tuple, Comparable::Tuple) => equal_tuples(m, left.payload, right.payload)?,
        (a, b) => a.settles_equality(b)?.into(),
    };
    Some(is_equal ^ (op == CompareOp::Ne))
}

/// **G.**
#[inline(never)]
fn compares_by_identity<M: Machine>(m: M, value: Val<M>) -> Option<Comparable> {
    let class = value.class();
    (class.equals_by_identity() && class.inherits(Special::Ne, &OBJECT) && class.watch(m))
        .then_some(Comparable::Identity)
}

/// The types whose values can equal only those of the same group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparable {
    None,
    Number,
    Str,
    Tuple,
    List,
    Dict,
    /// Objects that are equal only to themselves.
    Identity,
}

impl Comparable {
    #[inline(always)]
    pub(crate) fn of(tag: Tag) -> Option<Comparable> {
        Some(match tag {
            Tag::None => Comparable::None,
            Tag::Bool | Tag::Int | Tag::BigInt | Tag::Float => Comparable::Number,
            Tag::Str => Comparable::Str,
            Tag::Tuple => Comparable::Tuple,
            Tag::List => Comparable::List,
            Tag::Dict => Comparable::Dict,
            _ => return None,
        })
    }

    /// Whether two values are equal, if their groups alone decide that.
    #[inline(always)]
    pub(crate) fn settles_equality(self, other: Comparable) -> Option<bool> {
        (self != other || self == Comparable::None).then_some(self == other)
    }
}

/// **G.** `bool(value)`, unless that calls a method.
#[inline(always)]
pub(crate) fn truth<M: Machine>(m: M, value: Val<M>) -> Option<Bool<M>> {
    if let Some(flag) = value.expect(Tag::Bool) {
        return Some(flag.ne(0));
    }
    match value.promote_tag() {
        Tag::Int => Some(value.payload.ne(0)),
        Tag::None => Some(false.into()),
        Tag::Float => Some(value.as_float().ne(0.0)),
        _ => container::traced::len(m, value)
            .map(|len| len.ne(0))
            .or_else(|| is_always_true(m, value).then(|| true.into())),
    }
}

#[inline(never)]
fn is_always_true<M: Machine>(m: M, value: Val<M>) -> bool {
    let class = value.class();
    class.watch(m) && class.truth_method().is_none()
}
