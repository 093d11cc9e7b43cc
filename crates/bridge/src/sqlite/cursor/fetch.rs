//! Iterating over a cursor, `fetchone`, `fetchmany` and `fetchall`.

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{
    Invocation, Outcome, Reply, Val, build_tuple, call, clear_outcome, deliver, deliver_exhausted, is_memory_short,
    list_append, new_list, outcome, take_result,
};
use sqpyte_sqlvm::{self as sqlvm, Handle, Value as Sql};
use sqpyte_tracer::{Direct, Effects, Machine, Site, Word, external};

use super::execute::is_done;
use super::operation::{
    FAULT, Flow, ITEM, MODE, NewOperation, OperationView, REMAINING, SOURCE, SUBJECT, State, run_now,
};
use super::{
    ARRAY_SIZE, CONVERTERS, Cursor, CursorView, DESCRIPTION, GUARD, ROW_FACTORY, convert, state, stop_iteration,
};
use crate::sqlite::is_the_class;
use crate::sqlite::row::{self, Row};
use crate::sqlite::statement::{ResetGuard, StatementView};
use crate::sqlite::value::{self, to_kept_python, to_python};

/// The most columns that a trace converts one by one.
pub(super) const MAX_UNROLLED: i64 = 28;

/// What a fetch gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Want {
    /// A row, or the end of an iteration.
    Next,
    /// A row, or `None`.
    One,
    List,
}

/// **E.**
fn push<M: Machine>(m: M, cursor: Val<M>, want: Want, remaining: Word<M>, site: Option<&Site>) -> Reply<M> {
    let (site, subject) = if want == Want::List { (Some(site), new_list(m, &[])) } else { (None, Val::empty()) };
    NewOperation {
        state: State::Read,
        site,
        mode: want as i64,
        remaining,
        cursor: cursor.retain(),
        subject,
        item: Val::empty(),
    }
    .start(m)
}

pub(super) fn fetch_now(cursor: &Obj<Cursor>, want: Want, limit: i64) -> PyResult<Option<Value>> {
    run_now(|m| push(m, Val::<Direct>::constant(&cursor.value()), want, m.word(limit), None))
}

/// **GE.** A fetch with no argument, of as many rows as `limit` says.
fn traced<M: Machine>(m: M, call: Invocation<M>, want: Want, limit: impl FnOnce(CursorView<M>) -> Word<M>) -> Reply<M> {
    let &[cursor] = call.args else { return Reply::Declined };
    CursorView::of(cursor).map_or(Reply::Declined, |cursor| push(m, cursor.value(), want, limit(cursor), call.site))
}

pub(super) fn next<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    traced(m, call, Want::Next, |_| m.word(1))
}

pub(super) fn one<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    traced(m, call, Want::One, |_| m.word(1))
}

pub(super) fn all<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    traced(m, call, Want::List, |_| m.word(i64::MAX))
}

pub(super) fn many<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let &[cursor, size] = call.args else { return traced(m, call, Want::List, |cursor| m.load(cursor.0, ARRAY_SIZE)) };
    match size.expect(Tag::Int).filter(|size| m.branch(size.below_or_eq(i64::from(u32::MAX)))) {
        Some(size) => traced(m, Invocation { args: &[cursor], ..call }, Want::List, |_| size),
        None => Reply::Declined,
    }
}

pub(super) fn read<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let (m, cursor) = (operation.m, operation.cursor());
    let connection = cursor.check()?;
    if !cursor.has_statement() || m.branch(m.load(operation.at, REMAINING).eq(0)) {
        return end(operation);
    } else if !ResetGuard::holds(GUARD.load(cursor.0)) {
        return None;
    } else if !(CONVERTERS.load(cursor.0).is(Tag::Empty) && is_the_class(connection.text_factory(), STR.class())) {
        (M::RECORDING && !m.is_megamorphic()).then_some(())?;
        cursor.set_busy(true);
        ITEM.fill(operation.at, build_tuple(m, 0, |_| Val::none()));
        return operation.go(State::Gather);
    }
    let (mut columns, mut fault) = (SmallVec::new(), m.word(0));
    let row = if classify(m, cursor.statement().handle(), &mut columns).is_some() {
        let is_kept = operation.repeats();
        build_tuple(m, columns.len(), |index| {
            let (item, bad) = if is_kept { to_kept_python(m, columns[index]) } else { to_python(m, columns[index]) };
            fault = fault | bad;
            item
        })
    } else {
        Val::of(Tag::Tuple, read_plain(m, cursor.statement().0)?)
    };
    cursor.set_busy(true);
    ITEM.fill(operation.at, row);
    m.store(operation.at, FAULT, fault);
    operation.go(State::Advance)
}

/// **G.** Gathers the row's values, with their storage classes fixed, if that is worth a trace's while.
#[inline]
fn classify<M: Machine>(m: M, handle: Handle<M>, columns: &mut SmallVec<[Sql<M>; 16]>) -> Option<()> {
    if m.is_megamorphic() || handle.column_count().peek() > MAX_UNROLLED {
        return None;
    }
    let row = handle.row();
    for index in 0..m.promote(handle.column_count()) as usize {
        columns.push(row.get(index)?);
    }
    Some(())
}

external! {
    /// The row as a tuple, unless it has text that cannot be decoded.
    fn read_plain(prepared: i64) -> Option<*mut Obj<Tuple>> where Effects::ACTS.writing(sqlvm::CLASSES) => {
        let statement = StatementView(Direct.word(prepared));
        let mut row = SmallVec::<[Value; 16]>::new();
        for index in 0..statement.handle().column_count().peek() as usize {
            row.push(value::read(column(statement, index).ok()?).ok()?);
        }
        Some(Tuple::new(row).into_raw())
    }
}

/// A column of the present row, however odd its form.
#[inline]
pub(super) fn column(statement: StatementView<Direct>, index: usize) -> PyResult<Sql<Direct>> {
    statement.handle().row().get(index).map_or_else(|| statement.prepared().statement().column(index), Ok)
}

/// **GE.** There are no more rows to give.
fn end<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    match operation.m.promote(operation.m.load(operation.at, MODE)) {
        mode if mode == Want::Next as i64 => deliver_exhausted(operation.m),
        mode if mode == Want::One as i64 => deliver(Val::<M>::none()),
        _ => deliver(SUBJECT.take(operation.at)),
    }
    operation.finish()
}

pub(super) fn advanced<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let (m, cursor) = (operation.m, operation.cursor());
    let handle = cursor.statement().handle();
    if is_done(m, handle)? {
        cursor.complete(handle);
        cursor.release_statement();
    }
    cursor.set_busy(false);
    operation.go(State::Shape)
}

pub(super) fn shape<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let cursor = operation.cursor();
    let (factory, row) = (ROW_FACTORY.load(cursor.0), ITEM.load_as(operation.at, Tag::Tuple));
    if factory.is(Tag::None) {
        return give(operation);
    } else if is_the_class(factory, Row::class()) {
        ITEM.store(operation.at, row::new(operation.m, row, DESCRIPTION.load(cursor.0).retain()));
        return operation.go(State::Give);
    }
    operation.wait(call(factory, &[cursor.value(), row]), State::Shaped)
}

pub(super) fn shaped<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let Outcome::Value(row) = outcome(operation.m) else { return None };
    clear_outcome(operation.m);
    ITEM.replace(operation.at, row);
    operation.go(State::Give)
}

pub(super) fn give<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let m = operation.m;
    if !operation.repeats() {
        deliver(ITEM.take(operation.at));
        return operation.finish();
    } else if is_memory_short(m) {
        return None;
    }
    list_append(SUBJECT.load_as(operation.at, Tag::List), ITEM.take(operation.at));
    m.store(operation.at, REMAINING, m.load(operation.at, REMAINING) - 1);
    operation.go(State::Read).map(|_| Flow::Repeat)
}

/// Does what a step above has declined to do, and gives the next state.
pub(super) fn general_step(operation: OperationView<Direct>, present: State, cursor: &Cursor) -> PyResult<State> {
    if present == State::Read {
        cursor.claim(true)?;
    }
    match (present, cursor.prepared()) {
        (State::Shape | State::Give, _) => check_memory().map(|()| present),
        (State::Shaped, _) => Err(take_result().err().unwrap_or_else(stop_iteration)),
        (State::Advanced, Some(prepared)) => {
            let error = prepared.statement().database().last_error();
            cursor.recover();
            Err(error)
        }
        (_, prepared) => {
            if present == State::Read {
                cursor.check()?;
            }
            let Some(prepared) = prepared else { return cursor.reset().map(|()| State::Read) };
            cursor.state.set(state::BUSY);
            // A converter may let another thread in.
            let row = gathered(operation, present)
                .and_then(|row| convert::finish_row(cursor, StatementView::of(&prepared), row))
                .and_then(|row| cursor.claim(false).map(|()| row))
                .inspect_err(|_| cursor.state.set(state::READY))?;
            operation.set(ITEM, &row.into());
            Direct.store(operation.at, FAULT, 0);
            Ok(State::Advance)
        }
    }
}

/// The first items of the row, which the steps of [`convert`] have read.
fn gathered(operation: OperationView<Direct>, present: State) -> PyResult<SmallVec<[Value; 16]>> {
    let mut row = SmallVec::new();
    if matches!(present, State::Gather | State::Converted) {
        row.extend(operation.get(ITEM).extract::<&Tuple>()?.as_slice().iter().cloned());
    }
    if present == State::Converted {
        row.push(take_result()?.ok_or_else(stop_iteration)?);
        operation.set(SOURCE, &Value::EMPTY);
    }
    Ok(row)
}
