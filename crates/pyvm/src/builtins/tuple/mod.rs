//! The methods of `tuple`.

pub(crate) mod layout;

use sqpyte_pycompile::bytecode::CompareOp;
use sqpyte_tracer::dual;

use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::iterator::layout::TupleIter;
use crate::builtins::sequence::layout as sequences;
use crate::builtins::sequence::{self, compare_sequences, join_reprs, subscript};
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::traced::{TUPLE_LEN, build_tuple_of, wrapped_tuple};
use crate::builtins::tuple::layout::{TUPLE, Tuple};
use crate::object::class::{Flags, Type};
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::limits::check_size;
use crate::object::reference::Ref;
use crate::object::traced::fields::{MAX_UNROLLED, payload_of};
use crate::object::traced::reply::intrinsics;
use crate::object::traced::val::Val;
use crate::object::value::Value;
use crate::protocol::container::subscript::{Subscript, position};
use crate::protocol::hash::hash_nested;
use crate::protocol::text::ReprGuard;
use crate::{comparisons, error, method, raise, static_method};

pub(crate) static DEFS: &[&[Def]] = &[METHODS, comparisons!(&Tuple, compare)];

static METHODS: &[Def] = &[
    static_method!("__new__(cls, iterable=(), /)", new).traced(dual!(tuple_new)),
    method!("__len__()", Tuple::len).traced(dual!(tuple_len)),
    method!("__getitem__(key, /)", get_item),
    method!("__contains__(key, /)", |this: &Tuple, item: &Value| {
        sequence::find(items(this), item, 0..this.len()).map(|found| found.is_some())
    }),
    method!("__iter__()", TupleIter::new),
    method!("__add__(value, /)", concatenate),
    method!("__mul__(value, /)", repeat),
    method!("__rmul__(value, /)", repeat),
    method!("__hash__()", |this: &Tuple| hash_nested(this, 0)),
    method!("__repr__()", repr),
    method!("__getnewargs__()", |this: &Tuple| (Tuple::from_slice(this.as_slice()),)),
    method!("count(value, /)", |this: &Tuple, item: &Value| sequence::count(this.as_slice().iter().cloned(), item)),
    method!("index(value, start=0, stop=?, /)", index),
    CLASS_GETITEM,
];

fn items(tuple: &Tuple) -> impl Fn(usize) -> Option<Value> {
    |index| tuple.as_slice().get(index).cloned()
}

fn is_exact(tuple: &Tuple) -> bool {
    tuple.object().class().is_native(&TUPLE)
}

fn new(class: &Type, source: &Value) -> PyResult<Ref<Tuple>> {
    Ok(match (class.is_native(&TUPLE), source.exact::<Tuple>()) {
        (true, Some(tuple)) => tuple.to_ref(),
        (true, None) => Tuple::new(source.to_vec()?),
        (false, Some(tuple)) => Tuple::with_class(class, tuple.as_slice().iter().cloned()),
        (false, None) => Tuple::with_class(class, source.to_vec()?),
    })
}

fn get_item(this: &Tuple, key: &Value) -> PyResult {
    match subscript(key, "tuple")? {
        Subscript::Index(index) => position(index, this.len())
            .and_then(items(this))
            .ok_or_else(|| error!(IndexError, "tuple index out of range")),
        Subscript::Slice(bounds) => Ok(match bounds.within(this.len()) {
            span if span.len == this.len() && span.step == 1 && is_exact(this) => this.value(),
            span => Tuple::new(span.positions().map(|index| this.as_slice()[index].clone())).into(),
        }),
    }
}

fn concatenate(this: &Tuple, other: &Value) -> PyResult<Ref<Tuple>> {
    let Some(other) = other.downcast::<Tuple>() else {
        raise!(TypeError, "can only concatenate tuple (not \"{}\") to tuple", other.type_name());
    };
    let (a, b) = (this.as_slice(), other.as_slice());
    check_size(a.len() + b.len(), size_of::<Value>())?;
    Ok(Tuple::new((0..a.len() + b.len()).map(|index| a.get(index).unwrap_or_else(|| &b[index - a.len()]).clone())))
}

fn repeat(this: &Tuple, count: &Value) -> PyResult<Ref<Tuple>> {
    Ok(match sequence::repetitions(count, || this.len())? {
        1 if is_exact(this) => this.to_ref(),
        count => Tuple::new(sequence::repeated(this.as_slice(), count)),
    })
}

fn compare(this: &Tuple, other: &Value, op: CompareOp) -> PyResult {
    other
        .downcast::<Tuple>()
        .map_or(Ok(Value::NOT_IMPLEMENTED), |other| compare_sequences(items(this), items(other), op))
}

fn repr(this: &Tuple) -> PyResult<Ref<Str>> {
    let Some(_guard) = ReprGuard::enter(&this.value()) else { return Ok(Str::new("(...)")) };
    join_reprs("(", this.as_slice().iter().cloned(), if this.len() == 1 { ",)" } else { ")" })
}

fn index(this: &Tuple, item: &Value, start: &Value, stop: Option<&Value>) -> PyResult<usize> {
    let found = sequence::find(items(this), item, sequence::search_range(start, stop, || this.len())?)?;
    found.ok_or_else(|| error!(ValueError, "tuple.index(x): x not in tuple"))
}

intrinsics! {
    fn tuple_len(m, call) {
        let &[tuple] = call.args else { return None };
        Some(Val::int(m.load(payload_of::<M, Tuple>(tuple)?, TUPLE_LEN)))
    }

    /// `tuple.__new__`, for a subclass that adds nothing to its instances.
    fn tuple_new(m, call) {
        let &[class, source] = call.args else { return None };
        let class = class.promote_type().filter(|class| M::RECORDING && class.is_heap() && class.has_payload(&TUPLE))?;
        (class.root_shape().is_none() && !class.has(Flags::FINALIZER) && class.watch(m)).then_some(())?;
        let items = sequences::items(wrapped_tuple(source).unwrap_or(source), MAX_UNROLLED - 2)?;
        Some(build_tuple_of(m, class, items.len(), |index| items[index].retain()))
    }
}
