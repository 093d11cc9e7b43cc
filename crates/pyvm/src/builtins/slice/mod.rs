//! The methods of `slice`.

pub(crate) mod layout;

use num_bigint::BigInt;
use num_traits::{Signed, Zero};
use sqpyte_pycompile::bytecode::CompareOp;

use crate::builtins::sequence::{compare_sequences, join_reprs};
use crate::builtins::slice::layout::Slice;
use crate::builtins::tuple::layout::Tuple;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Payload, Ref};
use crate::object::value::Value;
use crate::protocol::hash::hash_tuple;
use crate::protocol::number::convert::big_index;
use crate::{comparisons, error, getter, method, raise, static_method};

pub(crate) static DEFS: &[&[Def]] = &[METHODS, comparisons!(&Slice, compare)];

static METHODS: &[Def] = &[
    static_method!(
        "__new__(cls, first, stop=?, step=None, /)",
        |_: &Value, first: Value, stop: Option<Value>, step: Value| {
            let (start, stop) = match stop {
                Some(stop) => (first, stop),
                None => (Value::NONE, first),
            };
            Ref::new(Slice { start, stop, step })
        }
    ),
    method!("__repr__()", |this: &Slice| join_reprs("slice(", this.parts().into_iter(), ")")),
    method!("__hash__()", |this: &Slice| hash_tuple(&this.parts())),
    method!("__reduce__()", |this: &Slice| (Slice::class(), Tuple::new(this.parts()))),
    method!("indices(len, /)", |this: &Slice, len: &Value| match big_index(len)? {
        len if len.is_negative() => Err(error!(ValueError, "length should not be negative")),
        len => this.big_indices(&len),
    }),
    getter!("start", |this: &Slice| this.start.clone()).read_only(),
    getter!("stop", |this: &Slice| this.stop.clone()).read_only(),
    getter!("step", |this: &Slice| this.step.clone()).read_only(),
];

fn compare(this: &Slice, other: &Value, op: CompareOp) -> PyResult {
    let Some(other) = other.exact::<Slice>() else { return Ok(Value::NOT_IMPLEMENTED) };
    let (a, b) = (this.parts(), other.parts());
    compare_sequences(|index| a.get(index).cloned(), |index| b.get(index).cloned(), op)
}

fn check_bound(bound: &Value) -> PyResult<&Value> {
    match bound.has_index() {
        true => Ok(bound),
        false => raise!(TypeError, "slice indices must be integers or None or have an __index__ method"),
    }
}

impl Slice {
    fn parts(&self) -> [Value; 3] {
        [self.start.clone(), self.stop.clone(), self.step.clone()]
    }

    /// The start, stop and step within a sequence of any length.
    pub(super) fn big_indices(&self, len: &BigInt) -> PyResult<(BigInt, BigInt, BigInt)> {
        let given = |bound: &Value| (!bound.is_none()).then(|| big_index(check_bound(bound)?)).transpose();
        let step = given(&self.step)?.unwrap_or_else(|| 1.into());
        if step.is_zero() {
            raise!(ValueError, "slice step cannot be zero");
        }
        let low = BigInt::from(-i8::from(step.is_negative()));
        let high = len + &low;
        let fit =
            |bound: BigInt| if bound.is_negative() { (bound + len).max(low.clone()) } else { bound.min(high.clone()) };
        let (first, last) = if step.is_negative() { (&high, &low) } else { (&low, &high) };
        let start = given(&self.start)?.map_or_else(|| first.clone(), fit);
        Ok((start, given(&self.stop)?.map_or_else(|| last.clone(), fit), step))
    }
}
