//! The activation that executes or fetches for a cursor.
//!
//! Each state is one step. What a step cannot do in traceable code, such as preparing a statement
//! or wording an error, it leaves to one native call, which then moves the operation on.

use std::mem::offset_of;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Reply, Val, ValueField, deliver_result, take_result};
use sqpyte_sqlvm::Step;
use sqpyte_tracer::{
    Activation, Class, Classes, Direct, Effects, Field, Kind, Layout, Location, Machine, Site, Width, Word, driver,
    dual, external,
};

use super::{Cursor, CursorView, convert, execute, fetch};
use crate::sqlite::{class, counters};

/// What an operation does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i64)]
pub(super) enum State {
    /// Finds the statement for the SQL.
    Start,
    /// Asks for the next set of parameters, and takes it.
    Request,
    Receive,
    Bind,
    /// Binds one parameter, or passes it to its adapter, and binds what that gives.
    Adapt,
    Adapted,
    /// Makes the statement's first step, and sees how that went.
    Execute,
    Executed,

    /// Converts the row that the statement is at.
    Read,
    /// Converts it as far as a column that needs a converter or a text factory, calls that, and takes what it gives.
    Gather,
    Convert,
    Converted,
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
struct Operation {
    activation: Activation,
    state: State,
    /// The loop header for an operation that repeats, and otherwise null.
    site: *const Site,
    /// For a fetch, a [`Want`](fetch::Want).
    mode: i64,
    /// How many more rows to fetch; or the parameter to adapt.
    remaining: i64,
    /// Not zero if the last step's conversions must be made again natively, to find the error.
    fault: i64,
    cursor: Slot,
    /// The SQL; or the list of rows so far.
    subject: Slot,
    /// The parameters; or the row.
    item: Slot,
    /// The iterator of `executemany`; or a converter and its argument.
    source: Slot,
}

const fn word(name: &'static str, offset: usize) -> Field {
    Field::new(name, class::ACTIVATIONS, offset, Width::Word)
}

const HEADER: Field = word("header", offset_of!(Activation, header)).immutable();
const STATE: Field = word("Operation.state", offset_of!(Operation, state));
const SITE: Field = word("Operation.site", offset_of!(Operation, site)).immutable();
const CURSOR: ValueField =
    ValueField::new("Operation.cursor", class::ACTIVATIONS, offset_of!(Operation, cursor)).immutable();
pub(super) const MODE: Field = word("Operation.mode", offset_of!(Operation, mode)).immutable();
pub(super) const REMAINING: Field = word("Operation.remaining", offset_of!(Operation, remaining));
pub(super) const FAULT: Field = word("Operation.fault", offset_of!(Operation, fault));
pub(super) const SUBJECT: ValueField =
    ValueField::new("Operation.subject", class::ACTIVATIONS, offset_of!(Operation, subject));
pub(super) const ITEM: ValueField = ValueField::new("Operation.item", class::ACTIVATIONS, offset_of!(Operation, item));
pub(super) const SOURCE: ValueField =
    ValueField::new("Operation.source", class::ACTIVATIONS, offset_of!(Operation, source));

const LAYOUT: Layout = Layout::new(size_of::<Operation>(), offset_of!(Operation, cursor))
    .in_classes(Classes::of(&[class::ACTIVATIONS, Class::ACTIVATION]));

static KIND: Kind = Kind { language: "", run: dual!(run) };

sqpyte_tracer::interpreter_local! {
    /// The loop header of operations that native code has started.
    static SHARED_SITE: &'static Site = Box::leak(Box::default());
}

/// Where control goes after a step.
pub(super) enum Flow {
    Next,
    /// On to the next step, through the operation's loop header.
    Repeat,
    /// To whatever is now on top of the stack.
    Leave,
}

/// An operation that is about to start. It takes over the references.
pub(super) struct NewOperation<'a, M: Machine> {
    pub(super) state: State,
    /// Present if the operation repeats: the caller's loop header, if it has one.
    pub(super) site: Option<Option<&'a Site>>,
    pub(super) mode: i64,
    pub(super) remaining: Word<M>,
    pub(super) cursor: Val<M>,
    pub(super) subject: Val<M>,
    pub(super) item: Val<M>,
}

impl<M: Machine> NewOperation<'_, M> {
    /// **E.**
    #[inline]
    pub(super) fn start(self, m: M) -> Reply<M> {
        let operation = m.alloc(LAYOUT);
        let site = self.site.map_or(std::ptr::null(), |site| site.unwrap_or_else(|| SHARED_SITE.with(|site| *site)));
        m.store(operation, HEADER, 0);
        m.store(operation, Activation::KIND, m.address(&KIND));
        m.store(operation, STATE, self.state as i64);
        m.store(operation, SITE, m.address(site));
        m.store(operation, MODE, self.mode);
        m.store(operation, REMAINING, self.remaining);
        m.store(operation, FAULT, 0);
        CURSOR.store(operation, self.cursor);
        SUBJECT.store(operation, self.subject);
        ITEM.store(operation, self.item);
        SOURCE.store(operation, Val::empty());
        m.push(operation);
        Reply::Pending
    }
}

/// Runs the operation that `start` starts, from native code.
pub(super) fn run_now(start: impl FnOnce(Direct) -> Reply<Direct>) -> PyResult<Option<Value>> {
    check_recursion(" while calling a Python object")?;
    driver::run(start);
    take_result()
}

/// An operation in traceable code.
#[derive(Clone, Copy)]
pub(super) struct OperationView<M: Machine> {
    pub(super) m: M,
    pub(super) at: Word<M>,
}

impl<M: Machine> OperationView<M> {
    pub(super) fn cursor(self) -> CursorView<M> {
        CursorView(CURSOR.load(self.at).payload)
    }

    /// **G.**
    fn state(self) -> State {
        // SAFETY: the field holds a `State`.
        unsafe { std::mem::transmute(self.m.promote(self.m.load(self.at, STATE))) }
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
        if self.cursor().statement().handle().step_with(|| _ = self.go(then)) == Step::Pushed {
            counters::CROSSINGS.add_unless_fused(m, 1);
            return Some(Flow::Leave);
        }
        counters::CROSSINGS.add(m, 1);
        Some(Flow::Next)
    }

    /// **E.** Ends the operation, whose result has been delivered.
    pub(super) fn finish(self) -> Option<Flow> {
        [CURSOR, SUBJECT, ITEM, SOURCE].into_iter().for_each(|field| field.load(self.at).release());
        self.m.pop(self.at);
        self.m.free(self.at, LAYOUT);
        Some(Flow::Leave)
    }
}

fn run<M: Machine>(m: M, at: Word<M>) {
    let operation = OperationView { m, at };
    loop {
        let state = operation.state();
        m.locate(|| Location { unit: "sqlite3".to_owned(), instruction: format!("{state:?}"), ..Location::default() });
        let flow = match state {
            State::Start => execute::start(operation),
            State::Request => execute::request(operation),
            State::Receive => execute::receive(operation),
            State::Bind => execute::bind(operation),
            State::Adapt => execute::adapt(operation),
            State::Adapted => execute::adapted(operation),
            State::Execute => operation.step(State::Executed),
            State::Executed => execute::executed(operation),
            State::Read => fetch::read(operation),
            State::Gather => convert::gather(operation),
            State::Convert => convert::convert(operation),
            State::Converted => convert::converted(operation),
            State::Advance => operation.step(State::Advanced),
            State::Advanced => fetch::advanced(operation),
            State::Shape => fetch::shape(operation),
            State::Shaped => fetch::shaped(operation),
            State::Give => fetch::give(operation),
            State::Finish => operation.finish(),
        };
        let flow = flow.unwrap_or_else(|| {
            general_step(m, at);
            Flow::Next
        });
        m.checkpoint();
        // SAFETY: an operation that repeats has a site, which outlives it.
        let site = || unsafe { &*(m.promote(m.load(at, SITE)) as *const Site) };
        match flow {
            Flow::Leave => return,
            Flow::Repeat if m.loop_header(site()) => return,
            Flow::Repeat | Flow::Next => {}
        }
    }
}

external! {
    /// Makes the operation's present step natively.
    fn general_step(at: i64) where Effects::ANYTHING => {
        let operation = OperationView { m: Direct, at: Direct.word(at) };
        let next = CURSOR.load(operation.at).peek().extract().and_then(|cursor: &Obj<Cursor>| match operation.state() {
            state if (state as i64) < State::Read as i64 => execute::general_step(operation, state, cursor),
            state => fetch::general_step(operation, state, cursor),
        });
        operation.go(next.unwrap_or_else(|error| {
            deliver_result(Err(error));
            State::Finish
        }));
    }
}

impl OperationView<Direct> {
    pub(super) fn get(self, field: ValueField) -> Value {
        Value::clone(&field.load(self.at).peek())
    }

    pub(super) fn set(self, field: ValueField, value: &Value) {
        field.replace(self.at, Val::constant(value).retain());
    }
}
