//! Reading a row through converters and a text factory.
//!
//! A trace gathers columns as far as the next one that needs a call, makes that call, and goes on. The row so far is a
//! tuple, which is made afresh each time, since the trace then does without it. Native code can take over at any column.

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Outcome, TUPLE_ITEMS, Val, build_tuple, call, clear_outcome, items, outcome, tuple_item};
use sqpyte_sqlvm::{self as sqlvm, Value as Sql};
use sqpyte_tracer::{Direct, Effects, Machine, external};

use super::fetch::{MAX_UNROLLED, column};
use super::operation::{Flow, ITEM, OperationView, SOURCE, State};
use super::{CONVERTERS, Cursor};
use crate::sqlite::connection::Connection;
use crate::sqlite::errors::OPERATIONAL_ERROR;
use crate::sqlite::statement::StatementView;
use crate::sqlite::value::{self, to_python};
use crate::sqlite::{api, is_the_class};

/// What becomes of a column.
enum Treatment<M: Machine> {
    Plain(Sql<M>),
    /// This is called with the column as `bytes`.
    Call(Val<M>, Sql<M>),
}

/// **G.** `converters` are those of the cursor.
#[inline]
fn treat<M: Machine>(m: M, value: Sql<M>, index: usize, converters: Val<M>, text_factory: Val<M>) -> Treatment<M> {
    let converter =
        converters.expect(Tag::Tuple).and_then(|at| tuple_item(Val::of(Tag::Tuple, at), m.word(index as i64)));
    match (converter.filter(|converter| !converter.is(Tag::None)), value) {
        (_, Sql::Null) => Treatment::Plain(value),
        (Some(_), Sql::Text(bytes) | Sql::Blob(bytes)) if m.branch(bytes.len.eq(0)) => Treatment::Plain(Sql::Null),
        (Some(converter), _) => Treatment::Call(converter, value),
        (None, Sql::Text(_)) if is_the_class(text_factory, STR.class()) => Treatment::Plain(value),
        (None, Sql::Text(text)) if is_the_class(text_factory, BYTES.class()) => Treatment::Plain(Sql::Blob(text)),
        (None, Sql::Text(_)) => Treatment::Call(text_factory, value),
        (None, _) => Treatment::Plain(value),
    }
}

/// **G.** Borrows the row so far, if it is for a trace to go on with it.
fn gathered<M: Machine>(operation: OperationView<M>) -> Option<SmallVec<[Val<M>; 8]>> {
    (M::RECORDING && !operation.m.keeps_failing()).then_some(())?;
    operation.cursor().connection()?;
    items(ITEM.load_as(operation.at, Tag::Tuple), MAX_UNROLLED as usize)
}

/// **E.** Adds `count` owned items to the row.
fn extend<M: Machine>(operation: OperationView<M>, row: &[Val<M>], count: usize, item: impl Fn(usize) -> Val<M>) {
    let nth = |index: usize| row.get(index).map_or_else(|| item(index - row.len()), |known| known.retain());
    ITEM.replace(operation.at, build_tuple(operation.m, row.len() + count, nth));
}

pub(super) fn gather<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let (m, cursor, row) = (operation.m, operation.cursor(), gathered(operation)?);
    let (converters, text_factory) = (CONVERTERS.load(cursor.0), cursor.connection()?.text_factory());
    let handle = cursor.statement().handle();
    let count = Some(m.promote(handle.column_count())).filter(|&count| count <= MAX_UNROLLED)? as usize;
    let (columns, mut plain, mut pending) = (handle.row(), SmallVec::<[Sql<M>; 16]>::new(), None);
    while pending.is_none() && row.len() + plain.len() < count {
        let index = row.len() + plain.len();
        match treat(m, columns.get(index)?, index, converters, text_factory) {
            Treatment::Plain(Sql::Text(text)) if !m.branch(api::is_utf8(m, text.start, text.len)) => return None,
            Treatment::Plain(value) => plain.push(value),
            Treatment::Call(function, Sql::Text(bytes) | Sql::Blob(bytes)) => {
                pending = Some([function, to_python(m, Sql::Blob(bytes)).0]);
            }
            Treatment::Call(function, _) => {
                let digits = number_as_bytes(m, cursor.statement().0, m.word(index as i64))?;
                pending = Some([function, Val::of(Tag::Bytes, digits)]);
            }
        }
    }
    extend(operation, &row, plain.len(), |index| to_python(m, plain[index]).0);
    let Some([function, argument]) = pending else { return operation.go(State::Advance) };
    SOURCE.fill(operation.at, build_tuple(m, 2, |index| if index == 0 { function.retain() } else { argument }));
    operation.go(State::Convert)
}

pub(super) fn convert<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let [function, argument] = [0, 1].map(|index| TUPLE_ITEMS.at(index).load(SOURCE.load(operation.at).payload));
    operation.wait(call(function, &[argument]), State::Converted)
}

pub(super) fn converted<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let row = gathered(operation)?;
    let Outcome::Value(item) = outcome(operation.m) else { return None };
    clear_outcome(operation.m);
    extend(operation, &row, 1, |_| item);
    SOURCE.take(operation.at).release();
    operation.go(State::Gather)
}

external! {
    /// A column that is a number, as SQLite writes it.
    fn number_as_bytes(prepared: i64, index: usize) -> Option<*mut Obj<Bytes>> where Effects::ACTS.writing(sqlvm::CLASSES) => {
        let digits = StatementView(Direct.word(prepared)).prepared().statement().column_bytes(index).ok()?;
        (digits.len.peek() > 0).then(|| value::read_bytes(digits).into_words().1 as *mut _)
    }
}

/// The present row, of which the first items are given.
pub(super) fn finish_row(
    cursor: &Cursor,
    statement: StatementView<Direct>,
    mut row: SmallVec<[Value; 16]>,
) -> PyResult<Ref<Tuple>> {
    let (converters, connection) = (cursor.converters.get(), cursor.connection.get());
    for index in row.len()..statement.handle().column_count().peek() as usize {
        let text_factory = connection.extract::<&Connection>()?.text_factory.get();
        let has_converter = |them: &Obj<Tuple>| them.as_slice().get(index).is_some_and(|it| !it.is_none());
        // A converter gets text in the database's own encoding.
        let value = match converters.exact().is_some_and(has_converter) {
            true => Sql::Blob(statement.prepared().statement().column_bytes(index)?),
            false => column(statement, index)?,
        };
        row.push(match treat(Direct, value, index, Val::constant(&converters), Val::constant(&text_factory)) {
            Treatment::Call(function, Sql::Text(bytes) | Sql::Blob(bytes)) => {
                function.peek().call(&[value::read_bytes(bytes)])?
            }
            Treatment::Plain(value) | Treatment::Call(_, value) => value::read(value).or_else(|text| {
                let (name, _) = statement.prepared().statement().columns().nth(index).unwrap_or_default();
                Err(undecodable(&name, &value::read_bytes(text).buffer()?))
            })?,
        });
    }
    Ok(Tuple::new(row))
}

/// CPython shows at most 198 bytes of this message, as ASCII.
fn undecodable(column: &str, text: &[u8]) -> PyErr {
    let text = text.split(|&byte| byte == 0).next().unwrap_or_default();
    let message = [b"Could not decode to UTF-8 column '", column.as_bytes(), b"' with text '", text, b"'"].concat();
    let shown = message.iter().take(198).map(|&byte| if byte.is_ascii() { char::from(byte) } else { '\u{fffd}' });
    PyErr::new(OPERATIONAL_ERROR.class(), shown.collect::<String>())
}
