//! `sqlite3.Row`: a tuple whose items can also be had by column name.

use std::mem::ManuallyDrop;

use sqpyte_pyvm::prelude::*;
use sqpyte_tracer::dual;

use super::cursor::Cursor;
use super::fused;

#[repr(C)]
pub(super) struct Row {
    /// A tuple.
    pub(super) data: Value,
    /// The cursor's description when the row was made.
    pub(super) description: Value,
}

traverse!(Row: data, description);
native_type!(Row, "sqlite3.Row", &[DEFS], .subclassable().sequence().wraps_tuple().plain_mapping(to_dict));

static DEFS: &[Def] = &[
    static_method!("__new__(cls, cursor, data, /)", |class: &'static Type, cursor: &Cursor, data: &Tuple| {
        Ref::with_class(class, Row { data: data.value(), description: cursor.description.get() })
    }),
    method!("keys()", |this: &Row| names(&this.description).map(Value::from).collect::<Vec<_>>()),
    method!("__getitem__(key, /)", get_item).traced(dual!(fused::row_item)),
    method!("__len__()", |this: &Row| this.data.len()).leaf(),
    method!("__iter__()", |this: &Row| this.data.iter()),
    method!("__hash__()", |this: &Row| Ok::<_, PyErr>(this.description.hash()? ^ this.data.hash()?)),
    method!("__eq__(other, /)", |this: &Row, other: &Value| compare(this, other, true)),
    method!("__ne__(other, /)", |this: &Row, other: &Value| compare(this, other, false)),
];

fn names(description: &Value) -> impl Iterator<Item = &Str> {
    let columns = description.exact::<Tuple>().map_or(&[][..], |columns| columns.as_slice());
    columns.iter().filter_map(|column| column.exact::<Tuple>()?.as_slice().first()?.as_str())
}

/// The position of the first column with this name. Case is ignored if both names are ASCII.
pub(super) fn position(description: &Value, name: &Str) -> Option<usize> {
    names(description)
        .position(|column| column == name || name.is_ascii() && column.as_bytes().eq_ignore_ascii_case(name.as_bytes()))
}

/// `dict(row)`, if each name leads to its own column.
fn to_dict(row: &Value) -> Option<Ref<Dict>> {
    thread_local! {
        /// The description that last passed that test.
        static DISTINCT: ManuallyDrop<Slot> = ManuallyDrop::default();
    }
    let row = row.exact::<Row>()?;
    let (description, data) = (&row.description, row.data.exact::<Tuple>()?.as_slice());
    (description.exact::<Tuple>()?.len() == data.len()).then_some(())?;
    DISTINCT.with(|known| {
        let is_own = |(index, name)| position(description, name) == Some(index);
        let is_known = known.get().is(description);
        (is_known || names(description).enumerate().all(is_own)).then(|| known.set(description.clone()))
    })?;
    Some(Dict::with_distinct_names(data.len(), names(description).zip(data.iter().cloned())))
}

fn get_item(this: &Row, key: &Value) -> PyResult {
    match key.as_str().map(|name| position(&this.description, name)) {
        Some(Some(position)) => this.data.get_item(&position.into()),
        Some(None) => raise!(IndexError, "No item with that key"),
        None if key.has_index() || key.tag() == Tag::Slice => this.data.get_item(key),
        None => raise!(IndexError, "Index must be int or string"),
    }
}

fn compare(this: &Row, other: &Value, wanted: bool) -> PyResult {
    let Some(other) = other.downcast::<Row>() else { return Ok(Value::NOT_IMPLEMENTED) };
    Ok(((this.description.equals(&other.description)? && this.data.equals(&other.data)?) == wanted).into())
}
