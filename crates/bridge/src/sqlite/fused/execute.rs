//! `execute` and `executemany`.

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{
    HEAP_CLASSES, Invocation, Outcome, Reply, Val, advance, clear_outcome, deliver, deliver_result, dict_get,
    is_attention_due, items, lent, lent_object, outcome, plain_items, take_result,
};
use sqpyte_sqlvm::{self as sqlvm, Value as Sql, ffi};
use sqpyte_tracer::{Direct, Effects, Machine, Site, external};

use super::convert::to_sql;
use super::job::{FAULT, Flow, ITEM, Job, JobView, Order, SOURCE, SUBJECT, State, run_now};
use super::objects::{
    CONVERTERS, ConnectionView, CursorView, DESCRIPTION, LAST_ROWID, ROW_COUNT, StatementView,
    plain_types_are_unadapted,
};
use crate::sqlite::counters;
use crate::sqlite::cursor::{Cursor, state};
use crate::sqlite::errors::{PROGRAMMING_ERROR, fail};
use crate::sqlite::prepared::{Lease, Prepared, check_count};
use crate::sqlite::values::Storable;

/// The most parameters that a trace binds one by one.
const MAX_UNROLLED: usize = 48;

/// **E.** Starts a job that takes over `cursor`. `many` is present for `executemany`.
fn order<M: Machine>(m: M, cursor: Val<M>, sql: Val<M>, parameters: Val<M>, many: Option<Option<&Site>>) -> Reply<M> {
    let (subject, item) = (sql.retain(), parameters.retain());
    Order { state: State::Start, site: many, mode: 0, remaining: m.word(0), cursor, subject, item }.start(m)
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
        Some((sql, cursor)) => order(m, cursor(), sql, parameters, many.then_some(call.site)),
        None => Reply::Declined,
    }
}

fn on_connection<M: Machine>(m: M, call: Invocation<M>, many: bool) -> Reply<M> {
    traced(m, call, many, |receiver| ConnectionView::of(m, receiver).map(|connection| move || connection.cursor()))
}

fn on_cursor<M: Machine>(m: M, call: Invocation<M>, many: bool) -> Reply<M> {
    traced(m, call, many, |receiver| CursorView::of(m, receiver).map(|cursor| move || cursor.value().retain()))
}

pub(in super::super) fn connection_execute<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    on_connection(m, call, false)
}

pub(in super::super) fn connection_execute_many<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    on_connection(m, call, true)
}

pub(in super::super) fn cursor_execute<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    on_cursor(m, call, false)
}

pub(in super::super) fn cursor_execute_many<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    on_cursor(m, call, true)
}

fn now(cursor: &Obj<Cursor>, sql: &Str, parameters: Value, many: bool) -> PyResult<Option<Value>> {
    // A subclass of `str` is only its text here.
    let (cursor, sql) = (
        cursor.value(),
        if sql.value().tag() == Tag::Str { sql.value() } else { Str::from_wtf8(sql.as_bytes()).into() },
    );
    let [cursor, sql, parameters] = [&cursor, &sql, &parameters].map(Val::<Direct>::constant);
    run_now(|m| order(m, cursor.retain(), sql, parameters, many.then_some(None)))
}

pub(in super::super) fn execute_now(
    cursor: &Obj<Cursor>,
    sql: &Str,
    parameters: Option<Value>,
) -> PyResult<Option<Value>> {
    now(cursor, sql, parameters.unwrap_or(Value::EMPTY), false)
}

pub(in super::super) fn execute_many_now(
    cursor: &Obj<Cursor>,
    sql: &Str,
    parameters: Value,
) -> PyResult<Option<Value>> {
    now(cursor, sql, parameters, true)
}

pub(super) fn start<M: Machine>(job: JobView<M>) -> Option<Flow> {
    let (m, cursor) = (job.m, job.cursor());
    // A cursor that has just been dropped may hold a lock, or the statement, until its finalizer has run.
    if job.repeats() || is_attention_due(m) {
        return None;
    }
    let connection = cursor.check().filter(|_| !cursor.has_statement())?;
    let statement = connection.idle_statement(SUBJECT.load(job.at).payload)?;
    if m.branch(statement.is_dml().ne(0)) && connection.must_begin() {
        return None;
    }
    cursor.set_busy(true);
    cursor.take_up(statement);
    DESCRIPTION.replace(cursor.1, Val::none());
    m.store(cursor.1, ROW_COUNT, statement.is_dml() - 1);
    job.go(State::Bind)
}

pub(super) fn request<M: Machine>(job: JobView<M>) -> Option<Flow> {
    job.wait(advance(SOURCE.load(job.at)), State::Receive)
}

pub(super) fn receive<M: Machine>(job: JobView<M>) -> Option<Flow> {
    let Outcome::Value(parameters) = outcome(job.m) else { return None };
    clear_outcome(job.m);
    ITEM.fill(job.at, parameters);
    job.go(State::Bind)
}

pub(super) fn bind<M: Machine>(job: JobView<M>) -> Option<Flow> {
    let (m, statement, given) = (job.m, job.cursor().statement(), ITEM.load(job.at));
    job.cursor().connection().filter(|_| plain_types_are_unadapted(m))?;
    let handle = statement.handle();
    let is_sequence = matches!(given.promote_tag(), Tag::Tuple | Tag::List);
    if is_sequence && (m.crowded() || handle.parameter_count().peek() > MAX_UNROLLED as i64) {
        bind_plain(m, statement.1, given.tag, given.payload)?;
        return job.go(State::Execute);
    }
    let values = parameters(m, statement, given, m.promote(handle.parameter_count()) as usize)?;
    let slots = handle.parameters();
    let fault = values.iter().enumerate().fold(m.word(0), |fault, (index, &value)| fault | slots.set(index, value));
    counters::count(m, 0, values.len());
    m.store(job.at, FAULT, fault);
    job.go(State::Execute)
}

/// **G.** Borrows the values of `count` parameters.
fn parameters<M: Machine>(
    m: M,
    statement: StatementView<M>,
    given: Val<M>,
    count: usize,
) -> Option<SmallVec<[Sql<M>; 8]>> {
    match given.peek_tag() {
        Tag::Empty => (count == 0).then(SmallVec::new),
        Tag::Dict if count <= MAX_UNROLLED => {
            let name = |index| statement.parameter_name(index).expect(Tag::Str).map(|name| Val::of(Tag::Str, name));
            (0..count).map(|index| to_sql(m, dict_get(m, given.payload, name(index)?)??)).collect()
        }
        _ => {
            let values = items(given, count).filter(|values| values.len() == count && statement.takes_sequence())?;
            values.into_iter().map(|value| to_sql(m, value)).collect()
        }
    }
}

external! {
    /// Binds a tuple or a list of values that need no adapter. What it binds before it refuses is bound again.
    fn bind_plain(prepared: *const Obj<Prepared>, tag: i64, payload: i64) -> Option<()>
        where Effects::ACTS.reading(HEAP_CLASSES).writing(sqlvm::CLASSES) =>
    {
        let (prepared, given) = (lent_object(prepared), lent(tag, payload));
        // SAFETY: no guest code runs while the items are borrowed.
        let values = unsafe { plain_items(&given) }?;
        let fits = prepared.has_names == 0 && prepared.names.exact::<Tuple>()?.len() == values.len();
        // SAFETY: the statement is live.
        let bind = |(value, index)| Storable::plain(value).is_some_and(|value| unsafe { value.bind(prepared.raw(), index) } == 0);
        (fits && values.iter().zip(1..).all(bind)).then_some(())
    }
}

pub(super) fn executed<M: Machine>(job: JobView<M>) -> Option<Flow> {
    let (m, cursor, repeats) = (job.m, job.cursor(), job.repeats());
    let (statement, handle) = (cursor.statement(), cursor.statement().handle());
    let done = match m.promote(handle.status()) as i32 {
        ffi::SQLITE_DONE => true,
        ffi::SQLITE_ROW if !repeats => false,
        _ => return None,
    };
    cursor.connection().filter(|connection| !connection.detects_types() && CONVERTERS.load(cursor.1).is(Tag::Empty))?;
    let description = statement.description(handle)?;
    if done {
        let is_dml = m.branch(statement.is_dml().ne(0));
        handle.reset_with(|| cursor.count_changes(handle, is_dml));
    }
    DESCRIPTION.replace(cursor.1, description.retain());
    ITEM.take(job.at).release();
    if repeats {
        return job.go(State::Request).map(|_| Flow::Repeat);
    }
    LAST_ROWID.store(cursor.1, Val::int(handle.connection().last_insert_rowid()));
    if done {
        cursor.give_back();
    }
    cursor.set_busy(false);
    deliver(cursor.value().retain());
    job.finish()
}

/// The native form of every step above. Gives the next state.
pub(super) fn general_step(job: &Job, cursor: &Obj<Cursor>) -> PyResult<State> {
    if job.state.get() == State::Start {
        check_signals()?;
        cursor.check()?;
        cursor.state.set(state::BUSY);
    }
    let next = proceed(job, cursor).inspect_err(|_| cursor.recover())?;
    if next == State::Finish {
        cursor.state.set(state::READY);
        deliver_result(Ok(Some(cursor.value())));
    }
    Ok(next)
}

fn proceed(job: &Job, cursor: &Cursor) -> PyResult<State> {
    let Some(prepared) = cursor.prepared().filter(|_| job.state.get() != State::Start) else {
        return take_up(job, cursor);
    };
    match job.state.get() {
        State::Receive => match take_result() {
            Err(error) if !error.matches(&exc::StopIteration) => Err(error),
            _ => Lease::end(&cursor.lease.replace(Value::EMPTY)).map(|()| State::Finish),
        },
        State::Executed => conclude(job, cursor, &prepared),
        _ => {
            job.fault.set(0);
            cursor.connection()?;
            prepared.bind(&given(job)).map(|()| State::Execute)
        }
    }
}

fn given(job: &Job) -> Value {
    job.item.get().present().unwrap_or_else(|| Tuple::empty().into())
}

fn take_up(job: &Job, cursor: &Cursor) -> PyResult<State> {
    const ONLY_DML: &str = "executemany() can only execute DML statements.";
    if job.repeats() {
        let source = job.item.replace(Value::EMPTY);
        job.source.set(if source.is_iterator() { source } else { source.iter()? });
    }
    match cursor.take_up(job.subject.get().extract()?)? {
        Some(prepared) if job.repeats() && prepared.is_read_only() => fail(&PROGRAMMING_ERROR, ONLY_DML),
        Some(prepared) => {
            if prepared.is_dml != 0 {
                cursor.connection()?.begin_implicitly()?;
            }
            Ok(if job.repeats() { State::Request } else { State::Bind })
        }
        None if job.repeats() => fail(&PROGRAMMING_ERROR, ONLY_DML),
        None => {
            if given(job).downcast::<Dict>().is_none() {
                check_count(0, &given(job))?;
            }
            // SAFETY: the connection is open.
            cursor.last_rowid.set(unsafe { ffi::sqlite3_last_insert_rowid(cursor.connection()?.db()?) }.into());
            Ok(State::Finish)
        }
    }
}

fn conclude(job: &Job, cursor: &Cursor, prepared: &Prepared) -> PyResult<State> {
    let done = prepared.is_done()?;
    cursor.describe(prepared)?;
    job.item.replace(Value::EMPTY);
    if done {
        cursor.count_changes(prepared);
    }
    if job.repeats() {
        return prepared.reset().map(|()| State::Request);
    }
    // SAFETY: the statement keeps its connection alive.
    cursor.last_rowid.set(unsafe { ffi::sqlite3_last_insert_rowid(prepared.db()) }.into());
    if done {
        Lease::end(&cursor.lease.replace(Value::EMPTY))?;
    }
    Ok(State::Finish)
}
