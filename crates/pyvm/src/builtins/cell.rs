//! Cells: the variables that closures share.

use std::mem::offset_of;

use sqpyte_pycompile::bytecode::CompareOp;
use sqpyte_tracer::Machine;

use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::traced::fields::allocate_payload;
use crate::object::traced::val::{Val, ValueField};
use crate::object::typedef::tagged_type;
use crate::object::value::{Slot, Value};
use crate::protocol::compare::ordering_holds;
use crate::{comparisons, error, getter, method, static_method, traverse, value_field};

/// The payload of a cell. It is empty while the variable is unbound.
#[repr(C)]
pub(crate) struct CellObject(pub(crate) Slot);

traverse!(CellObject: 0);
tagged_type!(Cell, CELL = CellObject, "cell", &[METHODS, comparisons!(&CellObject, compare)]);

static METHODS: &[Def] = &[
    static_method!("__new__(cls, contents=?, /)", |_: &Value, contents: Option<Value>| {
        Ref::new(CellObject(contents.unwrap_or(Value::EMPTY).into()))
    }),
    method!("__repr__()", |this: &Obj<CellObject>| match this.0.get().present() {
        Some(value) => format!("<cell at {:#x}: {} object at {:#x}>", this.address(), value.type_name(), value.id()),
        None => format!("<cell at {:#x}: empty>", this.address()),
    }),
    getter!(
        "cell_contents",
        |this: &CellObject| this.0.get().present().ok_or_else(|| error!(ValueError, "Cell is empty")),
        |this: &CellObject, contents: Option<Value>| this.0.set(contents.unwrap_or(Value::EMPTY)),
    ),
];

fn compare(this: &CellObject, other: &Value, op: CompareOp) -> PyResult {
    let Some(other) = other.exact::<CellObject>() else { return Ok(Value::NOT_IMPLEMENTED) };
    match (this.0.get().present(), other.0.get().present()) {
        (Some(a), Some(b)) => a.compare(op, &b),
        (a, b) => Ok(ordering_holds(op, a.is_some().partial_cmp(&b.is_some())).into()),
    }
}
pub(crate) const CONTENTS: ValueField = value_field!(CellObject.0 in CELL);

/// **E.** A cell that takes over `contents`.
#[inline(always)]
pub(crate) fn new_cell<M: Machine>(m: M, contents: Val<M>) -> Val<M> {
    let cell = allocate_payload::<M, CellObject>(m, offset_of!(CellObject, 0));
    CONTENTS.store(cell.payload, contents);
    cell
}
