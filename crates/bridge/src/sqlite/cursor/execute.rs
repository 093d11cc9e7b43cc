//! `execute` and `executemany`.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{
    Invocation, Outcome, Reply, Val, advance, clear_outcome, deliver, invoke, is_safe_point_due, outcome, take_result,
};
use sqpyte_sqlvm::{Handle, Value as Sql, ffi};
use sqpyte_tracer::{Direct, Machine, Site};

use super::fetch::MAX_UNROLLED;
use super::operation::{FAULT, Flow, ITEM, NewOperation, OperationView, REMAINING, SOURCE, SUBJECT, State, run_now};
use super::{CONVERTERS, Cursor, CursorView, DESCRIPTION, LAST_ROWID, state, stop_iteration};
use crate::sqlite::connection::{Connection, ConnectionView};
use crate::sqlite::errors::{self, PROGRAMMING_ERROR, fail};
use crate::sqlite::statement::{Prepared, StatementView};
use crate::sqlite::value::{counted, to_sql};
use crate::sqlite::{adapters, parameters};

/// **E.** Starts an operation that takes over `cursor`. `many` is present for `executemany`.
fn push<M: Machine>(m: M, cursor: Val<M>, sql: Val<M>, parameters: Val<M>, many: Option<Option<&Site>>) -> Reply<M> {
    let (subject, item) = (sql.retain(), parameters.retain());
    NewOperation { state: State::Start, site: many, mode: 0, remaining: m.word(0), cursor, subject, item }.start(m)
}

/// **GE.** Checks the arguments after the receiver. `cursor` makes its guards and gives how to get an owned cursor.
fn traced<M: Machine, C: FnOnce() -> Val<M>>(
    m: M,
    call: Invocation<M>,
    many: bool,
    cursor: impl FnOnce(Val<M>) -> Option<C>,
) -> Reply<M> {
    let (receiver, sql, parameters) = match *call.args {
        [receiver, sql] if !many => (receiver, sql, Val::empty()),
        [receiver, sql, parameters] => (receiver, sql, parameters),
        _ => return Reply::Declined,
    };
    match sql.expect(Tag::Str).and_then(|sql| Some((Val::of(Tag::Str, sql), cursor(receiver)?))) {
        Some((sql, cursor)) => push(m, cursor(), sql, parameters, many.then_some(call.site)),
        None => Reply::Declined,
    }
}

fn on_connection<M: Machine>(m: M, call: Invocation<M>, many: bool) -> Reply<M> {
    traced(m, call, many, |receiver| {
        ConnectionView::of(receiver).map(|connection| move || CursorView::new(connection).value())
    })
}

fn on_cursor<M: Machine>(m: M, call: Invocation<M>, many: bool) -> Reply<M> {
    traced(m, call, many, |receiver| CursorView::of(receiver).map(|cursor| move || cursor.value().retain()))
}

pub(crate) fn connection_execute<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    on_connection(m, call, false)
}

pub(crate) fn connection_execute_many<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    on_connection(m, call, true)
}

pub(super) fn cursor_execute<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    on_cursor(m, call, false)
}

pub(super) fn cursor_execute_many<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    on_cursor(m, call, true)
}

fn now(cursor: &Obj<Cursor>, sql: &Str, parameters: Value, many: bool) -> PyResult<Option<Value>> {
    // A subclass of `str` is only its text here.
    let (cursor, sql) = (
        cursor.value(),
        if sql.value().tag() == Tag::Str { sql.value() } else { Str::from_wtf8(sql.as_bytes()).into() },
    );
    let [cursor, sql, parameters] = [&cursor, &sql, &parameters].map(Val::<Direct>::constant);
    run_now(|m| push(m, cursor.retain(), sql, parameters, many.then_some(None)))
}

pub(crate) fn execute_now(cursor: &Obj<Cursor>, sql: &Str, parameters: Option<Value>) -> PyResult<Option<Value>> {
    now(cursor, sql, parameters.unwrap_or(Value::EMPTY), false)
}

pub(crate) fn execute_many_now(cursor: &Obj<Cursor>, sql: &Str, parameters: Value) -> PyResult<Option<Value>> {
    now(cursor, sql, parameters, true)
}

pub(super) fn start<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let (m, cursor) = (operation.m, operation.cursor());
    // A cursor that has just been dropped may hold a lock, or the statement, until its finalizer has run.
    if operation.repeats() || is_safe_point_due(m) {
        return None;
    }
    let connection = cursor.check().filter(|_| !cursor.has_statement())?;
    let statement = connection.idle_statement(SUBJECT.load(operation.at).payload)?;
    if m.branch(statement.is_dml().ne(0)) && connection.must_begin() {
        return None;
    }
    cursor.set_busy(true);
    cursor.acquire(statement);
    operation.go(State::Bind)
}

pub(super) fn request<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    operation.wait(advance(SOURCE.load(operation.at)), State::Receive)
}

pub(super) fn receive<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let Outcome::Value(parameters) = outcome(operation.m) else { return None };
    clear_outcome(operation.m);
    ITEM.fill(operation.at, parameters);
    operation.go(State::Bind)
}

pub(super) fn bind<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    operation.cursor().connection()?;
    let m = operation.m;
    let Some(fault) = parameters::bind_plain(m, operation.cursor().statement(), ITEM.load(operation.at)) else {
        (M::RECORDING && !m.is_megamorphic()).then_some(())?;
        m.store(operation.at, REMAINING, 0);
        return operation.go(State::Adapt);
    };
    m.store(operation.at, FAULT, fault);
    operation.go(State::Execute)
}

/// **G.** The parameter that is next, if it is for a trace to go on with it.
fn next_parameter<M: Machine>(operation: OperationView<M>) -> Option<usize> {
    let m = operation.m;
    (M::RECORDING && !m.keeps_failing() && m.branch(m.load(operation.at, FAULT).eq(0))).then_some(())?;
    operation.cursor().connection().map(|_| m.promote(m.load(operation.at, REMAINING)) as usize)
}

/// **GE.**
fn bind_one<M: Machine>(operation: OperationView<M>, index: usize, value: Sql<M>) -> Option<Flow> {
    let (m, slots) = (operation.m, operation.cursor().statement().handle().parameters());
    m.store(operation.at, FAULT, slots.set(index, counted(m, value)));
    m.store(operation.at, REMAINING, index as i64 + 1);
    operation.go(State::Adapt)
}

pub(super) fn adapt<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let (m, index) = (operation.m, next_parameter(operation)?);
    let Some(item) = parameters::nth(m, operation.cursor().statement(), ITEM.load(operation.at), index)? else {
        return operation.go(State::Execute);
    };
    match to_sql(m, item) {
        Some(value) => bind_one(operation, index, value),
        None => operation.wait(invoke(adapters::registered_adapter(m, item)?, &[item]), State::Adapted),
    }
}

pub(super) fn adapted<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let (m, index) = (operation.m, next_parameter(operation)?);
    let Outcome::Value(item) = outcome(m) else { return None };
    let flow = bind_one(operation, index, to_sql(m, item)?);
    clear_outcome(m);
    item.release();
    flow
}

pub(super) fn executed<M: Machine>(operation: OperationView<M>) -> Option<Flow> {
    let (cursor, repeats) = (operation.cursor(), operation.repeats());
    let (statement, handle) = (cursor.statement(), cursor.statement().handle());
    let is_done = is_done(operation.m, handle).filter(|&is_done| is_done || !repeats)?;
    let (connection, description) = (cursor.connection()?, statement.description(handle)?);
    if !connection.detects_types() {
        CONVERTERS.load(cursor.0).is(Tag::Empty).then_some(())?;
    } else if !is_done {
        let max = if operation.m.is_megamorphic() { 0 } else { MAX_UNROLLED as usize };
        CONVERTERS.replace(cursor.0, adapters::plain_converters(operation.m, statement.type_names(), max)?);
        operation.m.checkpoint();
    }
    match conclude(operation, handle, is_done, description) {
        State::Finish => operation.finish(),
        next => operation.go(next).map(|_| Flow::Repeat),
    }
}

/// **G.** Whether the last step has finished the statement or given a row, unless it has failed.
pub(super) fn is_done<M: Machine>(m: M, handle: Handle<M>) -> Option<bool> {
    match m.promote(handle.status()) as i32 {
        ffi::SQLITE_DONE => Some(true),
        ffi::SQLITE_ROW => Some(false),
        _ => None,
    }
}

/// **GE.** Takes note of a first step that has succeeded, and gives the next state.
#[inline]
fn conclude<M: Machine>(operation: OperationView<M>, handle: Handle<M>, is_done: bool, description: Val<M>) -> State {
    let (cursor, repeats) = (operation.cursor(), operation.repeats());
    if is_done {
        cursor.complete(handle);
    }
    DESCRIPTION.replace(cursor.0, description.retain());
    ITEM.take(operation.at).release();
    if repeats {
        return State::Request;
    }
    LAST_ROWID.store(cursor.0, Val::int(handle.connection().last_insert_rowid()));
    if is_done {
        cursor.release_statement();
    }
    succeed(cursor)
}

/// **E.**
#[inline]
fn succeed<M: Machine>(cursor: CursorView<M>) -> State {
    cursor.set_busy(false);
    deliver(cursor.value().retain());
    State::Finish
}

/// Does what a step above has declined to do, and gives the next state.
pub(super) fn general_step(operation: OperationView<Direct>, present: State, cursor: &Cursor) -> PyResult<State> {
    if present == State::Start {
        check_signals()?;
        cursor.claim(true)?;
        cursor.check()?;
        cursor.state.set(state::BUSY);
    }
    let proceed = || match (present, cursor.prepared()) {
        (State::Start, _) | (_, None) => prepare(operation, cursor),
        (State::Receive, _) => match take_result() {
            Err(error) if !error.matches(&exc::StopIteration) => Err(error),
            _ => cursor.reset().map(|()| succeed(operation.cursor())),
        },
        (State::Executed, Some(prepared)) => describe(operation, cursor, &prepared),
        (_, Some(prepared)) => {
            bind_rest(operation, present, cursor, StatementView::of(&prepared))?;
            // An adapter may have let another thread in.
            cursor.claim(false).map(|()| State::Execute)
        }
    };
    proceed().inspect_err(|_| cursor.recover())
}

/// Binds the parameters that the steps above have not.
fn bind_rest(
    operation: OperationView<Direct>,
    present: State,
    cursor: &Cursor,
    statement: StatementView<Direct>,
) -> PyResult<()> {
    let [fault, next] = [FAULT, REMAINING].map(|field| Direct.load(operation.at, field).peek());
    Direct.store(operation.at, FAULT, 0);
    let first = match present {
        State::Adapt if fault != 0 => return Err(errors::plain(fault as i32)),
        State::Adapt if next > 0 => next as usize,
        State::Adapted => {
            let item = take_result()?.ok_or_else(stop_iteration)?;
            cursor.claim(false)?;
            parameters::bind_adapted(statement, next as usize, &item).map(|()| next as usize + 1)?
        }
        _ => cursor.connection().map(|_| 0)?,
    };
    parameters::bind(Some(statement), &given(operation), first)
}

fn given(operation: OperationView<Direct>) -> Value {
    operation.get(ITEM).present().unwrap_or_else(|| Tuple::empty().into())
}

/// Gives the cursor its statement, in place of any other, and opens the transaction that it calls for.
fn prepare(operation: OperationView<Direct>, cursor: &Cursor) -> PyResult<State> {
    if operation.repeats() {
        let source = operation.get(ITEM);
        operation.set(ITEM, &Value::EMPTY);
        operation.set(SOURCE, &if source.is_iterator() { source } else { source.iter()? });
    }
    cursor.description.set(Value::NONE);
    cursor.row_count.set(-1);
    cursor.reset()?;
    let (connection, sql) = (cursor.connection()?, operation.get(SUBJECT));
    let has_no_parameters = !operation.repeats() && given(operation).exact::<Tuple>().is_some_and(|it| it.is_empty());
    let lifted = if has_no_parameters { connection.lift_literals(sql.extract()?)? } else { None };
    let next = if lifted.is_some() { State::Execute } else { State::Bind };
    let prepared = if lifted.is_some() { lifted } else { connection.statement(sql.extract()?)? };
    if operation.repeats() && prepared.as_ref().is_none_or(|prepared| prepared.statement().is_read_only()) {
        return fail(&PROGRAMMING_ERROR, "executemany() can only execute DML statements.");
    }
    let Some(statement) = prepared.as_deref().map(StatementView::of) else {
        parameters::bind(None, &given(operation), 0)?;
        cursor.last_rowid.set(cursor.connection()?.database()?.last_insert_rowid().into());
        return Ok(succeed(operation.cursor()));
    };
    operation.cursor().acquire(statement);
    if statement.is_dml().peek() != 0 {
        cursor.connection()?.begin_implicitly()?;
    }
    Ok(if operation.repeats() { State::Request } else { next })
}

/// Raises the first step's error, or else finds the description and the converters and concludes.
fn describe(operation: OperationView<Direct>, cursor: &Cursor, prepared: &Obj<Prepared>) -> PyResult<State> {
    let (handle, statement) = (StatementView::of(prepared).handle(), prepared.statement());
    let is_done = is_done(Direct, handle).ok_or_else(|| statement.database().last_error())?;
    statement.database().access().raise_deferred()?;
    let detect_types = cursor.connection.get().extract::<&Connection>()?.detect_types.get();
    let description = prepared.describe(detect_types);
    cursor.converters.set(if detect_types == 0 {
        Value::EMPTY
    } else {
        adapters::converters(StatementView::of(prepared).type_names())?
    });
    if operation.repeats() && !is_done {
        statement.reset()?;
    }
    drop(statement);
    Ok(conclude(operation, handle, is_done, Val::constant(&description)))
}
