//! `sqlite3.Row`: a tuple whose items can also be had by column name.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{
    Invocation, PayloadWord, Reply, TUPLE_ITEMS, TUPLE_LEN, TagWord, Val, ValueField, allocate, borrowed, payload_of,
};
use sqpyte_pyvm::value_field;
use sqpyte_tracer::{Effects, Layout, Machine, dual, external};

use super::HEADER;
use super::cursor::Cursor;

#[repr(C)]
pub(super) struct Row {
    /// A tuple.
    data: Value,
    /// The cursor's description when the row was made.
    description: Value,
}

const DATA: ValueField = value_field!(Row.data);
const DESCRIPTION: ValueField = value_field!(Row.description);

traverse!(Row: data, description);
native_type!(Row, "sqlite3.Row", &[DEFS], .subclassable().sequence().wraps_tuple().plain_mapping(to_dict));

static DEFS: &[Def] = &[
    static_method!("__new__(cls, cursor, data, /)", |class: &Type, cursor: &Cursor, data: &Tuple| {
        Ref::with_class(class, Row { data: data.value(), description: cursor.description.get() })
    }),
    method!("keys()", |this: &Row| names(&this.description).map(Value::from).collect::<Vec<_>>()),
    method!("__getitem__(key, /)", get_item).traced(dual!(item)),
    method!("__len__()", |this: &Row| this.data.len()).leaf(),
    method!("__iter__()", |this: &Row| this.data.iter()),
    method!("__hash__()", |this: &Row| Ok::<_, PyErr>(this.description.hash()? ^ this.data.hash()?)),
    method!("__eq__(other, /)", |this: &Row, other: &Value| compare(this, other, true)),
    method!("__ne__(other, /)", |this: &Row, other: &Value| compare(this, other, false)),
];

/// **E.** A row that takes over a tuple and a description.
pub(super) fn new<M: Machine>(m: M, data: Val<M>, description: Val<M>) -> Val<M> {
    let row = allocate(m, Row::class(), Layout::new(size_of::<Obj<Row>>(), HEADER));
    DATA.store(row, data);
    DESCRIPTION.store(row, description);
    Val::of(Tag::Object, row)
}

fn names(description: &Value) -> impl Iterator<Item = &Str> {
    let columns = description.exact::<Tuple>().map_or(&[][..], |columns| columns.as_slice());
    columns.iter().filter_map(|column| column.exact::<Tuple>()?.as_slice().first()?.as_str())
}

/// The position of the first column with this name. Case is ignored if both names are ASCII.
fn position(description: &Value, name: &Str) -> Option<usize> {
    names(description)
        .position(|column| column == name || name.is_ascii() && column.as_bytes().eq_ignore_ascii_case(name.as_bytes()))
}

/// `dict(row)`, if each name leads to its own column.
fn to_dict(row: &Value) -> Option<Ref<Dict>> {
    sqpyte_tracer::interpreter_local! {
        /// The description that last passed that test.
        static DISTINCT: Slot = Slot::default();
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
        Some(None) if this.description.is_none() => raise!(IndexError, "No item with key {}", key.repr()?),
        Some(None) => raise!(IndexError, "No item with that key"),
        None if key.as_int().is_some() || key.tag() == Tag::Slice => this.data.get_item(key),
        None => raise!(IndexError, "Index must be int or string"),
    }
}

/// **GE.** `row[key]`. The search for a name depends on nothing that changes from row to row, so it leaves the loop.
fn item<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let &[row, key] = call.args else { return Reply::Declined };
    let Some(row) = payload_of::<M, Row>(row) else { return Reply::Declined };
    let (data, description) = (DATA.load(row).payload, DESCRIPTION.load(row));
    let position = match key.promote_tag() {
        Tag::Int => key.payload,
        Tag::Str => find_column(m, description.tag, description.payload, key.payload),
        _ => return Reply::Declined,
    };
    if !m.branch(position.below(m.load(data, TUPLE_LEN))) {
        return Reply::Declined;
    }
    let position = if m.keeps_failing() { position } else { m.word(m.promote(position)) };
    Reply::Value(TUPLE_ITEMS.load(data + position * size_of::<Value>() as i64).retain())
}

external! {
    /// The [`position`], or -1.
    fn find_column(tag: TagWord, description: PayloadWord, name: &Obj<Str>) -> i64 where Effects::PURE => {
        position(&borrowed(tag, description), name).map_or(-1, |position| position as i64)
    }
}

fn compare(this: &Row, other: &Value, wanted: bool) -> PyResult {
    let Some(other) = other.downcast::<Row>() else { return Ok(Value::NOT_IMPLEMENTED) };
    Ok(((this.description.equals(&other.description)? && this.data.equals(&other.data)?) == wanted).into())
}
