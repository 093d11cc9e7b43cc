//! An XML parser that reports the events and the errors that Expat does, at the same places.
//!
//! `source` turns the input into UTF-8, and `scan` and `tokens` cut that up. `content` and `prolog` act on one token at
//! a time, so the input may stop anywhere: an unfinished token waits for the next call. The parser reads nothing
//! external. It tells its [`Handler`] of such an entity, which may feed that to a child parser.

mod attributes;
mod content;
mod declaration;
mod dtd;
mod entities;
mod event;
mod letters;
mod problem;
mod prolog;
mod scan;
mod source;
mod tokens;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use sqpyte_pyvm::prelude::*;

pub(crate) use self::attributes::Attributes;
use self::attributes::Namespaces;
use self::dtd::Dtd;
pub(crate) use self::dtd::{Entity, Identifiers, Limit, Particle};
pub(crate) use self::event::{Event, Handler, Kind};
pub(crate) use self::problem::{PROBLEMS, Problem};
use self::scan::{Halt, Scan};
pub(crate) use self::source::Position;
use self::source::Source;

pub(crate) type Text = Rc<[u8]>;

/// Why a parse ended early.
pub(crate) enum Stop {
    Problem(Problem),
    Raised(PyErr),
}

type Outcome<T = ()> = Result<T, Stop>;

impl From<Problem> for Stop {
    fn from(problem: Problem) -> Stop {
        Stop::Problem(problem)
    }
}

impl From<PyErr> for Stop {
    fn from(error: PyErr) -> Stop {
        Stop::Raised(error)
    }
}

/// What a parser is given to read.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Role {
    #[default]
    Document,
    /// An external general entity.
    Content,
    /// An external subset or parameter entity.
    Declarations,
    /// An external parameter entity within the value of another entity.
    Value,
}

/// Which kind of token comes next.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    #[default]
    Start,
    AfterByteOrderMark,
    Prolog,
    Ignored,
    Value,
    Content,
    Cdata,
    Epilog,
}

/// What a child parser inherits.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    /// What comes before a namespace in a name and what after it, if namespaces are resolved.
    pub(crate) brackets: Option<(&'static [u8], Option<u8>)>,
    pub(crate) reports_prefixes: Cell<bool>,
    pub(crate) keeps_references: Cell<bool>,
    pub(crate) never_defers: Cell<bool>,
    /// Whether parameter entities are read: 0 for never, 1 unless the document stands alone, or 2 for always.
    pub(crate) parameter_entities: Cell<i32>,
}

#[derive(Default)]
pub(crate) struct Parser {
    pub(crate) settings: Settings,
    pub(crate) base: RefCell<Option<Text>>,
    pub(crate) uses_foreign_dtd: Cell<bool>,
    role: Role,
    source: RefCell<Source>,
    /// Where in the source's text the current event or the error is.
    event: Cell<usize>,
    /// `None` while the parser runs.
    state: Cell<Option<Box<State>>>,
    dtd: Rc<Dtd>,
    problem: Cell<Option<Problem>>,
    has_started: Cell<bool>,
    is_finished: Cell<bool>,
}

#[derive(Default)]
struct State {
    mode: Mode,
    /// How much was at hand when the parser last got nowhere.
    stalled: usize,
    prolog: prolog::Prolog,
    open: content::OpenElements,
    namespaces: Namespaces,
    attributes: Attributes,
    tag: Vec<tokens::RawAttribute>,
    /// The external entities that this parser is inside.
    outer_entities: Vec<Text>,
}

/// One call's work.
struct Run<'a> {
    parser: &'a Parser,
    dtd: &'a Dtd,
    state: &'a mut State,
    handler: &'a dyn Handler,
    has_namespaces: bool,
    /// How many internal entities deep the text being read is.
    nesting: usize,
    /// How much of the input came before the source's text.
    origin: usize,
}

impl Parser {
    /// `encoding` overrides the document's own.
    pub(crate) fn new(encoding: Option<&str>, settings: Settings) -> Parser {
        let source = RefCell::new(Source::new(encoding));
        Parser { settings, source, state: Cell::new(Some(Box::default())), ..Parser::default() }
    }

    /// A parser for an external entity. `context` is what the handler was given, which is `None` for declarations.
    pub(crate) fn child(&self, context: Option<&[u8]>, encoding: Option<&str>) -> Parser {
        let role = match context {
            Some(_) => Role::Content,
            None if self.dtd.is_reading_value.get() => Role::Value,
            None => Role::Declarations,
        };
        let mut state = Box::<State>::default();
        for part in context.into_iter().flat_map(|context| context.split(|&byte| byte == b'\x0c')) {
            match memchr::memchr(b'=', part) {
                Some(at) => state.namespaces.bind(&part[..at], &part[at + 1..]),
                None => state.outer_entities.push(part.into()),
            }
        }
        Parser {
            role,
            state: Cell::new(Some(state)),
            dtd: self.dtd.clone(),
            ..Parser::new(encoding, self.settings.clone())
        }
    }

    pub(crate) fn is_running(&self) -> bool {
        let state = self.state.take();
        let is_running = state.is_none();
        self.state.set(state);
        is_running
    }

    /// Whether some of the input has come, but not all.
    pub(crate) fn is_midway(&self) -> bool {
        self.has_started.get() && !self.is_finished.get()
    }

    pub(crate) fn problem(&self) -> Option<Problem> {
        self.problem.get()
    }

    pub(crate) fn position(&self) -> Option<Position> {
        self.has_started.get().then(|| self.source.borrow_mut().position(self.event.get()))
    }

    /// The input at hand, from the current event on.
    pub(crate) fn context(&self) -> Ref<Bytes> {
        Bytes::new(self.source.borrow().text.get(self.event.get()..).unwrap_or_default())
    }

    /// The limits on the growth of the text and of memory. A child has its parent's, and cannot change them.
    pub(crate) fn limits(&self) -> Option<[&Limit; 2]> {
        (self.role == Role::Document).then_some([&self.dtd.expansion, &self.dtd.memory])
    }

    /// Reads a `str` or a bytes-like object.
    pub(crate) fn feed(&self, data: &Value, is_final: bool, handler: &dyn Handler) -> Outcome {
        let Some(text) = data.as_str() else { return self.parse(&data.buffer()?, is_final, handler) };
        if !self.has_started.get() {
            self.source.replace(Source::new(Some("utf-8")));
        }
        self.parse(text.to_str()?.as_bytes(), is_final, handler)
    }

    pub(crate) fn parse(&self, bytes: &[u8], is_final: bool, handler: &dyn Handler) -> Outcome {
        if self.is_finished.get() {
            self.problem.set(Some(Problem::Finished));
        }
        if let Some(problem) = self.problem.get() {
            return Err(problem.into());
        }
        let mut state =
            self.state.take().ok_or_else(|| error!(RuntimeError, "a handler cannot call its own parser"))?;
        self.has_started.set(true);
        let outcome = self.advance(&mut state, bytes, is_final, handler);
        self.state.set(Some(state));
        match &outcome {
            Ok(()) => self.is_finished.set(is_final),
            Err(Stop::Problem(problem)) => self.problem.set(Some(*problem)),
            Err(Stop::Raised(_)) => self.is_finished.set(true),
        }
        outcome
    }

    fn advance(&self, state: &mut State, bytes: &[u8], is_final: bool, handler: &dyn Handler) -> Outcome {
        let unknown = self.source.borrow_mut().take_unknown_encoding();
        if let Some(name) = unknown {
            self.switch(source::Encoding::look_up(&name, &source::Encoding::Utf8)?, 0, false)?;
        }
        self.add_input(bytes, is_final)?;
        self.event.set(0);
        // To scan a long unfinished token at every call would take quadratic time, so it waits until it has doubled.
        let (at_hand, origin) = (self.source.borrow().text.len(), self.source.borrow().origin);
        if !is_final && at_hand < 2 * state.stalled && !self.settings.never_defers.get() {
            return Ok(());
        }
        let has_namespaces = self.settings.brackets.is_some();
        let used =
            Run { parser: self, dtd: &self.dtd, state, handler, has_namespaces, nesting: 0, origin }.all(is_final)?;
        state.stalled = if used == 0 { at_hand } else { 0 };
        self.source.borrow_mut().used = used;
        self.event.set(used);
        Ok(())
    }
}

impl Run<'_> {
    /// Reads as much of the source as it can, and says how much that was.
    fn all(&mut self, is_final: bool) -> Outcome<usize> {
        let mut at = 0;
        loop {
            // A declaration may change the encoding, and with it the text.
            let text = self.parser.source.borrow().text.clone();
            let mode = self.state.mode;
            while self.state.mode == mode {
                self.mark(at);
                let next = match mode {
                    Mode::Content => self.content(&text, at, is_final, usize::from(self.parser.role == Role::Content)),
                    Mode::Cdata => self.cdata(&text, at, is_final),
                    Mode::Start => Ok(self.byte_order_mark(&text, is_final)),
                    Mode::AfterByteOrderMark => self.declaration(&text, at, is_final),
                    Mode::Prolog => self.prolog(&text, at, is_final),
                    Mode::Ignored => self.ignored(&text, at, is_final),
                    Mode::Value => self.external_value(&text, at, is_final),
                    Mode::Epilog => self.epilog(&text, at, is_final),
                };
                let Some(next) = next? else { return Ok(at) };
                if self.parser.role != Role::Document {
                    self.count_expansion(next - at)?;
                }
                at = next;
            }
        }
    }

    /// Notes where the next event or error is. One in an internal entity is at the reference to that.
    #[inline]
    fn mark(&self, at: usize) {
        if self.nesting == 0 {
            self.parser.event.set(at);
        }
    }

    #[cold]
    fn fail<T>(&self, problem: Problem, at: usize) -> Outcome<T> {
        self.mark(at);
        Err(problem.into())
    }

    /// The token that was scanned, or `None` if more input may finish it.
    #[inline]
    fn settle<T>(&self, scanned: Scan<T>, is_final: bool) -> Outcome<Option<T>> {
        match scanned {
            Ok(token) => Ok(Some(token)),
            Err(Halt::Invalid(at)) => self.fail(Problem::InvalidToken, at),
            Err(_) if !is_final => Ok(None),
            Err(Halt::Partial) => Err(Problem::UnclosedToken.into()),
            Err(Halt::PartialCharacter) => Err(Problem::PartialCharacter.into()),
        }
    }

    /// Reports an event if there is a handler for it, and says whether there is.
    #[inline]
    fn offer(&self, event: Event) -> Outcome<bool> {
        let refusal = match event.kind() {
            kind if !self.handler.has(kind) => return Ok(false),
            Kind::NotStandalone => Problem::NotStandalone,
            _ => Problem::ExternalEntity,
        };
        if self.handler.handle(event)? { Ok(true) } else { Err(refusal.into()) }
    }

    /// Reports an event, or else the text that it came from.
    #[inline]
    fn report(&self, event: Event, source: &[u8]) -> Outcome {
        if self.offer(event)? { Ok(()) } else { self.pass_on(source) }
    }

    #[inline]
    fn pass_on(&self, source: &[u8]) -> Outcome {
        self.offer(Event::Default(source)).map(drop)
    }
}
