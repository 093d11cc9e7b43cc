//! Iterating over a cursor, `fetchone`, `fetchmany` and `fetchall`.

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{
    Invocation, Outcome, Reply, Val, build_tuple, call, clear_outcome, deliver, deliver_exhausted, is_memory_short,
    lent_object, list_append, new_list, outcome, take_result,
};
use sqpyte_sqlvm::{self as sqlvm, Handle, Value as Sql, ffi};
use sqpyte_tracer::{Direct, Effects, Machine, Site, Word, external};

use super::convert::to_python;
use super::job::{FAULT, Flow, ITEM, Job, JobView, MODE, Order, REMAINING, SUBJECT, State, run_now};
use super::objects::{ARRAY_SIZE, CONVERTERS, CursorView, ROW_FACTORY, is_the_class};
use crate::sqlite::cursor::{Cursor, state};
use crate::sqlite::prepared::{Lease, Prepared};
use crate::sqlite::row::Row;
use crate::sqlite::{counters, values};

/// The most columns that a trace converts one by one.
const MAX_UNROLLED: i64 = 28;

/// What a fetch gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in super::super) enum Want {
    /// A row, or the end of an iteration.
    Next,
    /// A row, or `None`.
    One,
    List,
}

/// **E.**
fn order<M: Machine>(m: M, cursor: Val<M>, want: Want, remaining: Word<M>, site: Option<&Site>) -> Reply<M> {
    let (site, subject) = if want == Want::List { (Some(site), new_list(m, &[])) } else { (None, Val::empty()) };
    Order {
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

pub(in super::super) fn fetch_now(cursor: &Obj<Cursor>, want: Want, limit: i64) -> PyResult<Option<Value>> {
    run_now(|m| order(m, Val::<Direct>::constant(&cursor.value()), want, m.word(limit), None))
}

/// **GE.** A fetch with no argument, of as many rows as `limit` says.
fn traced<M: Machine>(m: M, call: Invocation<M>, want: Want, limit: impl FnOnce(CursorView<M>) -> Word<M>) -> Reply<M> {
    let &[cursor] = call.args else { return Reply::Declined };
    CursorView::of(m, cursor).map_or(Reply::Declined, |cursor| order(m, cursor.value(), want, limit(cursor), call.site))
}

pub(in super::super) fn next<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    traced(m, call, Want::Next, |_| m.word(1))
}

pub(in super::super) fn fetch_one<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    traced(m, call, Want::One, |_| m.word(1))
}

pub(in super::super) fn fetch_all<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    traced(m, call, Want::List, |_| m.word(i64::MAX))
}

pub(in super::super) fn fetch_many<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let &[cursor, size] = call.args else { return traced(m, call, Want::List, |cursor| m.load(cursor.1, ARRAY_SIZE)) };
    match size.expect(Tag::Int).filter(|size| m.branch(size.below_or_eq(i64::from(u32::MAX)))) {
        Some(size) => traced(m, Invocation { args: &[cursor], ..call }, Want::List, |_| size),
        None => Reply::Declined,
    }
}

pub(super) fn read<M: Machine>(job: JobView<M>) -> Option<Flow> {
    let (m, cursor) = (job.m, job.cursor());
    let connection = cursor.check()?;
    if !cursor.has_statement() || m.branch(m.load(job.at, REMAINING).eq(0)) {
        return end(job);
    } else if !(cursor.lease_holds() && CONVERTERS.load(cursor.1).is(Tag::Empty) && connection.makes_plain_text()) {
        return None;
    }
    let (mut columns, mut fault) = (SmallVec::new(), m.word(0));
    let row = if classify(m, cursor.statement().handle(), &mut columns).is_some() {
        counters::count(m, 0, columns.len());
        build_tuple(m, columns.len(), |index| {
            let (item, bad) = to_python(m, columns[index]);
            fault = fault | bad;
            item
        })
    } else {
        Val::of(Tag::Tuple, read_plain(m, cursor.statement().1)?)
    };
    cursor.set_busy(true);
    ITEM.fill(job.at, row);
    m.store(job.at, FAULT, fault);
    job.go(State::Advance)
}

/// **G.** Gathers the row's values, with their storage classes fixed, if that is worth a trace's while.
#[inline]
fn classify<M: Machine>(m: M, handle: Handle<M>, columns: &mut SmallVec<[Sql<M>; 16]>) -> Option<()> {
    if m.crowded() || handle.column_count().peek() > MAX_UNROLLED {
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
    fn read_plain(prepared: *const Obj<Prepared>) -> Option<*mut Obj<Tuple>> where Effects::ACTS.writing(sqlvm::CLASSES) => {
        let raw = lent_object(prepared).raw();
        // SAFETY: the statement is at a row.
        let row = unsafe { (0..ffi::sqlite3_data_count(raw)).map(|index| values::plain_column(raw, index)) };
        Some(Tuple::new(row.collect::<Option<SmallVec<[Value; 16]>>>()?).into_raw())
    }
}

/// **GE.** There are no more rows to give.
fn end<M: Machine>(job: JobView<M>) -> Option<Flow> {
    match job.m.promote(job.m.load(job.at, MODE)) {
        mode if mode == Want::Next as i64 => deliver_exhausted(job.m),
        mode if mode == Want::One as i64 => deliver(Val::<M>::none()),
        _ => deliver(SUBJECT.take(job.at)),
    }
    job.finish()
}

pub(super) fn advanced<M: Machine>(job: JobView<M>) -> Option<Flow> {
    let (m, cursor) = (job.m, job.cursor());
    let handle = cursor.statement().handle();
    match m.promote(handle.status()) as i32 {
        ffi::SQLITE_ROW => {}
        ffi::SQLITE_DONE => {
            let is_dml = m.branch(cursor.statement().is_dml().ne(0));
            handle.reset_with(|| cursor.count_changes(handle, is_dml));
            cursor.give_back();
        }
        _ => return None,
    }
    cursor.set_busy(false);
    job.go(State::Shape)
}

pub(super) fn shape<M: Machine>(job: JobView<M>) -> Option<Flow> {
    let cursor = job.cursor();
    let (factory, row) = (ROW_FACTORY.load(cursor.1), ITEM.load_as(job.at, Tag::Tuple));
    if factory.is(Tag::None) {
        return give(job);
    } else if is_the_class(factory, Row::class()) {
        ITEM.store(job.at, cursor.new_row(row));
        return job.go(State::Give);
    }
    job.wait(call(factory, &[cursor.value(), row]), State::Shaped)
}

pub(super) fn shaped<M: Machine>(job: JobView<M>) -> Option<Flow> {
    let Outcome::Value(row) = outcome(job.m) else { return None };
    clear_outcome(job.m);
    ITEM.replace(job.at, row);
    job.go(State::Give)
}

pub(super) fn give<M: Machine>(job: JobView<M>) -> Option<Flow> {
    let m = job.m;
    if !job.repeats() {
        deliver(ITEM.take(job.at));
        return job.finish();
    } else if is_memory_short(m) {
        return None;
    }
    list_append(SUBJECT.load_as(job.at, Tag::List), ITEM.take(job.at));
    m.store(job.at, REMAINING, m.load(job.at, REMAINING) - 1);
    job.go(State::Read).map(|_| Flow::Repeat)
}

/// The native form of every step above. Gives the next state.
pub(super) fn general_step(job: &Job, cursor: &Obj<Cursor>) -> PyResult<State> {
    match (job.state.get(), cursor.prepared()) {
        (present @ (State::Shape | State::Give), _) => check_memory().map(|()| present),
        (State::Shaped, _) => match take_result() {
            Err(error) => Err(error),
            Ok(_) => Err(PyErr::with_args(exc::StopIteration.class(), &[])),
        },
        (State::Advanced, Some(prepared)) => {
            let error = prepared.error();
            cursor.recover();
            Err(error)
        }
        (present, prepared) => {
            if present == State::Read {
                cursor.check()?;
            }
            let Some(prepared) = prepared else {
                return Lease::end(&cursor.lease.replace(Value::EMPTY)).map(|()| State::Read);
            };
            cursor.state.set(state::BUSY);
            job.item.set(cursor.read_row(&prepared).inspect_err(|_| cursor.state.set(state::READY))?);
            job.fault.set(0);
            Ok(State::Advance)
        }
    }
}
