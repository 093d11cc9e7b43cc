//! The activation that executes or fetches for a cursor.

use std::cell::Cell;
use std::mem::offset_of;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Reply, Val, ValueField, deliver_result, take_result};
use sqpyte_sqlvm::Step;
use sqpyte_tracer::{
    Activation, Class, Classes, Direct, Effects, Field, Kind, Layout, Location, Machine, Site, Width, Word, driver,
    dual, external,
};

use super::class::JOBS;
use super::objects::CursorView;
use super::{execute, fetch};
use crate::sqlite::counters;
use crate::sqlite::cursor::Cursor;

/// What a job does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i64)]
pub(super) enum State {
    /// Takes up the statement for the SQL.
    Start,
    /// Asks for the next set of parameters, and takes it.
    Request,
    Receive,
    Bind,
    /// Makes the statement's first step, and sees how that went.
    Execute,
    Executed,

    /// Converts the row that the statement is at.
    Read,
    /// Steps to the next row before giving this one, as CPython does, and sees how that went.
    Advance,
    Advanced,
    /// Passes the row through the row factory, and takes what that gives.
    Shape,
    Shaped,
    Give,

    /// The result has been delivered.
    Finish,
}

#[repr(C)]
pub(super) struct Job {
    activation: Activation,
    pub(super) state: Cell<State>,
    /// The loop header for a job that repeats, and otherwise null.
    site: *const Site,
    /// For a fetch, a [`Want`](super::Want).
    mode: i64,
    /// How many more rows to fetch.
    remaining: i64,
    /// Not zero if the last step's conversions must be made again natively, to find the error.
    pub(super) fault: Cell<i64>,
    cursor: Slot,
    /// The SQL; or the list of rows so far.
    pub(super) subject: Slot,
    /// The parameters; or the row.
    pub(super) item: Slot,
    /// The iterator of `executemany`.
    pub(super) source: Slot,
}

const fn word(name: &'static str, offset: usize) -> Field {
    Field::new(name, JOBS, offset, Width::Word)
}

pub(super) const HEADER: Field = word("header", offset_of!(Activation, header)).immutable();
const STATE: Field = word("Job.state", offset_of!(Job, state));
const SITE: Field = word("Job.site", offset_of!(Job, site)).immutable();
const CURSOR: ValueField = ValueField::new("Job.cursor", JOBS, offset_of!(Job, cursor)).immutable();
pub(super) const MODE: Field = word("Job.mode", offset_of!(Job, mode)).immutable();
pub(super) const REMAINING: Field = word("Job.remaining", offset_of!(Job, remaining));
pub(super) const FAULT: Field = word("Job.fault", offset_of!(Job, fault));
pub(super) const SUBJECT: ValueField = ValueField::new("Job.subject", JOBS, offset_of!(Job, subject));
pub(super) const ITEM: ValueField = ValueField::new("Job.item", JOBS, offset_of!(Job, item));
pub(super) const SOURCE: ValueField = ValueField::new("Job.source", JOBS, offset_of!(Job, source));

pub(super) const ACTIVATIONS: Classes = Classes::of(&[JOBS, Class::ACTIVATION]);
const LAYOUT: Layout = Layout::new(size_of::<Job>(), offset_of!(Job, cursor)).in_classes(ACTIVATIONS);

static KIND: Kind = Kind { language: "", run: dual!(run) };

thread_local! {
    /// The loop header of jobs that native code has started.
    static SHARED_SITE: &'static Site = Box::leak(Box::default());
}

/// Where control goes after a step.
pub(super) enum Flow {
    Next,
    /// On to the next step, through the job's loop header.
    Repeat,
    /// To whatever is now on top of the stack.
    Leave,
}

/// How to start a job. It takes over the references.
pub(super) struct Order<'a, M: Machine> {
    pub(super) state: State,
    /// Present if the job repeats: the caller's loop header, if it has one.
    pub(super) site: Option<Option<&'a Site>>,
    pub(super) mode: i64,
    pub(super) remaining: Word<M>,
    pub(super) cursor: Val<M>,
    pub(super) subject: Val<M>,
    pub(super) item: Val<M>,
}

impl<M: Machine> Order<'_, M> {
    /// **E.**
    #[inline]
    pub(super) fn start(self, m: M) -> Reply<M> {
        let job = m.alloc(LAYOUT);
        let site = self.site.map_or(std::ptr::null(), |site| site.unwrap_or_else(|| SHARED_SITE.with(|site| *site)));
        m.store(job, HEADER, 0);
        m.store(job, Activation::KIND, m.address(&KIND));
        m.store(job, STATE, self.state as i64);
        m.store(job, SITE, m.address(site));
        m.store(job, MODE, self.mode);
        m.store(job, REMAINING, self.remaining);
        m.store(job, FAULT, 0);
        CURSOR.store(job, self.cursor);
        SUBJECT.store(job, self.subject);
        ITEM.store(job, self.item);
        SOURCE.store(job, Val::empty());
        m.push(job);
        Reply::Pending
    }
}

/// Runs the job that `start` starts, from native code.
pub(super) fn run_now(start: impl FnOnce(Direct) -> Reply<Direct>) -> PyResult<Option<Value>> {
    check_recursion(" while calling a Python object")?;
    driver::run(start);
    take_result()
}

/// A job in traceable code.
#[derive(Clone, Copy)]
pub(super) struct JobView<M: Machine> {
    pub(super) m: M,
    pub(super) at: Word<M>,
}

impl<M: Machine> JobView<M> {
    pub(super) fn cursor(self) -> CursorView<M> {
        CursorView(self.m, CURSOR.load(self.at).payload)
    }

    /// **G.**
    pub(super) fn repeats(self) -> bool {
        self.m.branch(self.m.load(self.at, SITE).ne(0))
    }

    /// **E.**
    pub(super) fn go(self, state: State) -> Option<Flow> {
        self.m.store(self.at, STATE, state as i64);
        Some(Flow::Next)
    }

    /// **E.** Waits for the outcome of a call.
    pub(super) fn wait(self, reply: Reply<M>, state: State) -> Option<Flow> {
        reply.deliver()?;
        self.go(state).map(|_| Flow::Leave)
    }

    /// **GE.** Steps the statement, unless the last conversion had a fault.
    pub(super) fn step(self, then: State) -> Option<Flow> {
        let m = self.m;
        if m.branch(m.load(self.at, FAULT).ne(0)) {
            return None;
        }
        let step = self.cursor().statement().handle().step_with(|| {
            counters::count(m, 1, 0);
            self.go(then);
        });
        Some(if step == Step::Pushed { Flow::Leave } else { Flow::Next })
    }

    /// **E.** Ends the job, whose result has been delivered.
    pub(super) fn finish(self) -> Option<Flow> {
        [CURSOR, SUBJECT, ITEM, SOURCE].into_iter().for_each(|field| field.load(self.at).release());
        self.m.pop(self.at);
        self.m.free(self.at, LAYOUT);
        Some(Flow::Leave)
    }
}

fn run<M: Machine>(m: M, at: Word<M>) {
    let job = JobView { m, at };
    loop {
        // SAFETY: the field holds a `State`.
        let state: State = unsafe { std::mem::transmute(m.promote(m.load(at, STATE))) };
        m.locate(|| Location { unit: "sqlite3".to_owned(), instruction: format!("{state:?}"), ..Location::default() });
        let flow = match state {
            State::Start => execute::start(job),
            State::Request => execute::request(job),
            State::Receive => execute::receive(job),
            State::Bind => execute::bind(job),
            State::Execute => job.step(State::Executed),
            State::Executed => execute::executed(job),
            State::Read => fetch::read(job),
            State::Advance => job.step(State::Advanced),
            State::Advanced => fetch::advanced(job),
            State::Shape => fetch::shape(job),
            State::Shaped => fetch::shaped(job),
            State::Give => fetch::give(job),
            State::Finish => job.finish(),
        };
        let flow = flow.unwrap_or_else(|| {
            general_step(m, at);
            Flow::Next
        });
        m.checkpoint();
        // SAFETY: a job that repeats has a site, which outlives it.
        let site = || unsafe { &*(m.promote(m.load(at, SITE)) as *const Site) };
        match flow {
            Flow::Leave => return,
            Flow::Repeat if m.loop_header(site()) => return,
            Flow::Repeat | Flow::Next => {}
        }
    }
}

external! {
    /// Makes the job's present step natively.
    fn general_step(job: *const Job) where Effects::ANYTHING => {
        // SAFETY: the job is running.
        let job = unsafe { &*job };
        let cursor = job.cursor.get();
        let next = cursor.extract().and_then(|cursor: &Obj<Cursor>| match job.state.get() as i64 {
            state if state < State::Read as i64 => execute::general_step(job, cursor),
            _ => fetch::general_step(job, cursor),
        });
        job.state.set(next.unwrap_or_else(|error| {
            deliver_result(Err(error));
            State::Finish
        }));
    }
}

impl Job {
    pub(super) fn repeats(&self) -> bool {
        !self.site.is_null()
    }
}
