//! Writing rows that guest code or a query makes, as an activation.
//!
//! A native loop would enter the driver afresh for each row, and for each field of a `DictWriter`. On the tracer's stack,
//! the rows' source, the writer and the file become one trace. Each state is one step, and whatever a step cannot do
//! with plain values it leaves to [`general_step`].

#![allow(unsafe_code)]

use std::cell::RefCell;
use std::mem::offset_of;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{
    FIXED, HEAP_CLASSES, Invocation, Outcome, PayloadWord, Reply, TagWord, Val, ValueField, advance, borrowed, call,
    clear_outcome, deliver, deliver_result, is_safe_point_due, outcome, take_result,
};
use sqpyte_tracer::{
    Activation, Class, Classes, Direct, Effects, Field, Kind, Layout, Location, Machine, Site, Width, Word, dual,
    external,
};

use super::writer::{Line, Writer, fields_of};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Makes an iterator of the rows.
    Start,
    /// Asks for the next row, and takes it.
    AskRow,
    Row,
    /// Asks for the next field of a row, and takes it.
    AskField,
    Field,
    /// Gives a line to the file, and takes the result.
    Write,
    Written,
}

const STATES: [State; 7] =
    [State::Start, State::AskRow, State::Row, State::AskField, State::Field, State::Write, State::Written];

#[repr(C)]
struct Export {
    activation: Activation,
    state: i64,
    site: *const Site,
    writer: Slot,
    draft: Slot,
    /// It is empty if there is only one row.
    rows: Slot,
    /// The iterator of a row's fields, and then its line.
    current: Slot,
}

/// The line so far. Guest code may use the same writer meanwhile, so each activation has its own.
struct Draft(RefCell<(Line, Vec<u8>)>);

traverse!(Draft);
native_type!(Draft, "_csv._draft", &[]);

const CLASS: Class = Class(29);
const HEADER: Field = Field::new("header", FIXED, offset_of!(Activation, header), Width::Word).immutable();
const SITE: Field = Field::new("Export.site", FIXED, offset_of!(Export, site), Width::Word).immutable();
const STATE: Field = Field::new("Export.state", CLASS, offset_of!(Export, state), Width::Word);
const WRITER: ValueField = ValueField::new("Export.writer", FIXED, offset_of!(Export, writer)).immutable();
const DRAFT: ValueField = ValueField::new("Export.draft", FIXED, offset_of!(Export, draft)).immutable();
const ROWS: ValueField = ValueField::new("Export.rows", CLASS, offset_of!(Export, rows));
const CURRENT: ValueField = ValueField::new("Export.current", CLASS, offset_of!(Export, current));
const WRITE: ValueField =
    ValueField::new("Writer.write", FIXED, size_of::<Obj<()>>() + offset_of!(Writer, write)).immutable();
const LAYOUT: Layout =
    Layout::new(size_of::<Export>(), offset_of!(Export, writer)).in_classes(Classes::of(&[CLASS, Class::ACTIVATION]));

static KIND: Kind = Kind { language: "", run: dual!(run) };

/// `writerow`, of a generator.
pub(super) fn row<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    match (call.args, call.site) {
        (&[writer, row], Some(site)) if writer.is_class(Writer::class()) && row.is(Tag::Generator) => {
            push(m, site, State::AskField, [writer.retain(), Val::empty(), row.retain()])
        }
        _ => Reply::Declined,
    }
}

/// `writerows`. Over a sequence, the native loop does better.
pub(super) fn rows<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    match (call.args, call.site) {
        (&[writer, rows], Some(site))
            if writer.is_class(Writer::class()) && !matches!(rows.promote_tag(), Tag::List | Tag::Tuple) =>
        {
            push(m, site, State::Start, [writer.retain(), rows.retain(), Val::empty()])
        }
        _ => Reply::Declined,
    }
}

/// **E.** Starts an activation, which takes over the references.
fn push<M: Machine>(m: M, site: &Site, state: State, [writer, rows, current]: [Val<M>; 3]) -> Reply<M> {
    let (draft, this) = (Val::of(Tag::Object, new_draft(m)), m.alloc(LAYOUT));
    m.store(this, HEADER, 0);
    m.store(this, Activation::KIND, m.address(&KIND));
    m.store(this, STATE, state as i64);
    m.store(this, SITE, m.address(site));
    for (field, value) in [(WRITER, writer), (DRAFT, draft), (ROWS, rows), (CURRENT, current)] {
        field.store(this, value);
    }
    m.push(this);
    Reply::Pending
}

/// Where control goes after a step.
enum Flow {
    Next,
    /// On to the next step, through the loop's header.
    Repeat,
    /// To whatever is now on top of the stack.
    Leave,
}

fn run<M: Machine>(m: M, this: Word<M>) {
    loop {
        let state = STATES[m.promote(m.load(this, STATE)) as usize];
        // SAFETY: the site belongs to the frame that made the call, which outlives this activation.
        let site = unsafe { &*(m.promote(m.load(this, SITE)) as *const Site) };
        m.locate(|| Location { unit: "csv".to_owned(), instruction: format!("{state:?}"), ..Location::default() });
        let flow = step(m, this, state).unwrap_or_else(|| {
            general_step(m, this);
            Flow::Leave
        });
        m.checkpoint();
        if matches!(flow, Flow::Leave) || matches!(flow, Flow::Repeat) && m.loop_header(site) {
            return;
        }
    }
}

/// **GE.** Declines what needs the general step.
#[inline(always)]
fn step<M: Machine>(m: M, this: Word<M>, state: State) -> Option<Flow> {
    let go = |state: State, flow| {
        m.store(this, STATE, state as i64);
        Some(flow)
    };
    let wait = |reply: Reply<M>, state| {
        reply.deliver();
        go(state, if matches!(reply, Reply::Pending) { Flow::Leave } else { Flow::Next })
    };
    let (writer, draft) = (WRITER.load(this).payload, DRAFT.load(this).payload);
    match state {
        State::Start => return None,
        State::AskRow => return wait(advance(ROWS.load(this)), State::Row),
        State::AskField => return wait(advance(CURRENT.load(this)), State::Field),
        State::Write => return wait(call(WRITE.load(writer), &[CURRENT.load(this)]), State::Written),
        _ if m.keeps_failing() => return None,
        State::Row | State::Field | State::Written => {}
    }
    match (state, outcome(m)) {
        (State::Row, Outcome::Value(row)) if row.is(Tag::Generator) => {
            clear_outcome(m);
            CURRENT.replace(this, row);
            go(State::AskField, Flow::Next)
        }
        (State::Row, Outcome::Value(row)) => {
            let line = plain_line(m, writer, row.tag, row.payload)?;
            clear_outcome(m);
            row.release();
            CURRENT.replace(this, Val::of(Tag::Str, line));
            go(State::Write, Flow::Next)
        }
        (State::Field, Outcome::Value(field)) => {
            add_plain_field(m, writer, draft, field.tag, field.payload)?;
            clear_outcome(m);
            field.release();
            go(State::AskField, Flow::Repeat)
        }
        (State::Field, Outcome::Exhausted) => {
            CURRENT.replace(this, Val::of(Tag::Str, finish_plainly(m, writer, draft)?));
            go(State::Write, Flow::Next)
        }
        (State::Row, Outcome::Exhausted) => {
            deliver(Val::<M>::none());
            Some(leave(m, this))
        }
        (State::Written, Outcome::Value(_)) if ROWS.load(this).is(Tag::Empty) => Some(leave(m, this)),
        (State::Written, Outcome::Value(result)) if !is_safe_point_due(m) => {
            clear_outcome(m);
            result.release();
            go(State::AskRow, Flow::Repeat)
        }
        _ => None,
    }
}

/// **E.** Ends the activation, whose result has been delivered.
fn leave<M: Machine>(m: M, this: Word<M>) -> Flow {
    let owned = [WRITER, DRAFT, ROWS, CURRENT].map(|field| field.load(this));
    m.pop(this);
    m.free(this, LAYOUT);
    owned.into_iter().for_each(Val::release);
    Flow::Leave
}

/// Whether writing the value runs no guest code.
#[inline(always)]
fn is_plain(field: &Value) -> bool {
    matches!(field.tag(), Tag::None | Tag::Bool | Tag::Int | Tag::Float | Tag::Str)
}

impl Draft {
    fn finish(&self, writer: &Writer) -> PyResult<Ref<Str>> {
        let (line, out) = &mut *self.0.borrow_mut();
        writer.finish(out, std::mem::take(line))?;
        Ok(Str::from_wtf8(out.drain(..).as_slice()))
    }
}

external! {
    fn new_draft() -> *mut Obj<Draft> where Effects::ACTS => {
        Ref::new(Draft(RefCell::new((Line::default(), Vec::with_capacity(256))))).into_raw()
    }

    fn add_plain_field(writer: &Obj<Writer>, draft: &Obj<Draft>, tag: TagWord, field: PayloadWord) -> Option<()>
        where Effects::ACTS =>
    {
        let (field, (line, out)) = (borrowed(tag, field), &mut *draft.0.borrow_mut());
        (writer.never_fails && is_plain(&field)).then(|| writer.add(out, line, &field).ok())?
    }

    fn finish_plainly(writer: &Obj<Writer>, draft: &Obj<Draft>) -> Option<*const Obj<Str>> where Effects::ACTS => {
        writer.never_fails.then(|| draft.finish(writer).ok())?.map(|line| line.into_raw().cast_const())
    }

    /// The line for a list or a tuple of plain values.
    fn plain_line(writer: &Obj<Writer>, tag: TagWord, row: PayloadWord) -> Option<*const Obj<Str>>
        where Effects::ACTS.reading(HEAP_CLASSES) =>
    {
        let row = borrowed(tag, row);
        let line = |fields: &[Value]| {
            (writer.never_fails && fields.iter().all(is_plain)).then(|| writer.line(fields.iter().map(Ok)).ok())?
        };
        let line = match row.exact::<List>() {
            Some(list) => list.with_items(line),
            None => line(row.exact::<Tuple>()?.as_slice()),
        };
        line.map(|line| line.into_raw().cast_const())
    }

    /// Deals with any outcome, and may end the activation.
    fn general_step(address: i64) where Effects::ANYTHING => {
        let this = Word::<Direct>::from(address);
        let state = STATES[Direct.load(this, STATE).peek() as usize];
        // SAFETY: the activation is running, and guest code cannot reach it.
        match unsafe { &*(address as *const Export) }.proceed(state) {
            Ok(Some(next)) => Direct.store(this, STATE, next as i64),
            ended => {
                if let Err(error) = ended {
                    deliver_result(Err(error));
                }
                leave(Direct, this);
            }
        }
    }
}

impl Export {
    /// Gives the next state, or else delivers the result.
    fn proceed(&self, state: State) -> PyResult<Option<State>> {
        let item = match take_result() {
            Err(error) if error.matches(&exc::StopIteration) && state != State::Written => None,
            item => item?,
        };
        let (writer, draft) = (self.writer.get(), self.draft.get());
        let (writer, draft) = (writer.extract::<&Writer>()?, draft.extract::<&Draft>()?);
        Ok(Some(match (state, item) {
            (State::Start, _) => {
                self.rows.set(self.rows.get().iter()?);
                State::AskRow
            }
            (State::Row, Some(row)) => {
                self.current.set(writer.line(fields_of(&row)?)?.into());
                State::Write
            }
            (State::Field, Some(field)) => {
                let (mut line, mut out) = draft.0.take();
                writer.add(&mut out, &mut line, &field)?;
                draft.0.replace((line, out));
                State::AskField
            }
            (State::Field, None) => {
                self.current.set(draft.finish(writer)?.into());
                State::Write
            }
            (State::Written, _) if self.rows.tag() != Tag::Empty => check_signals().map(|()| State::AskRow)?,
            (_, result) => {
                deliver_result(Ok(Some(result.unwrap_or_default())));
                return Ok(None);
            }
        }))
    }
}
