//! `pyexpat`: Expat's interface to our parser, as `xml.dom.minidom` and `xml.sax` use it.

mod constants;
mod handlers;

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::prelude::*;

use self::handlers::Handlers;
use crate::xml::{self, Limit, Position, Problem, Settings, Stop};

pub(crate) static MODULE: ModuleDef =
    ModuleDef::new("pyexpat", &[DEFINITIONS, constants::DEFINITIONS]).init(constants::add_submodules);
/// The release of Expat whose behaviour the parser follows.
pub(crate) const VERSION: &str = "2.9.0";

static ERROR: TypeDef = TypeDef::exception("xml.parsers.expat.ExpatError", &exc::Exception);

static DEFINITIONS: &[Def] = &[
    class!(&ERROR),
    constant!("error", ERROR.class()),
    constant!("XMLParserType", Parser::class()),
    function!("ParserCreate(encoding=None, namespace_separator=None, intern=?)", create),
];

/// How much `ParseFile` reads at a time, which decides where text is cut.
const BLOCK: usize = 2048;

struct Parser {
    xml: xml::Parser,
    handlers: Handlers,
    /// The dict in which names are interned, or `None`.
    names: Value,
    orders_attributes: Cell<bool>,
    omits_defaults: Cell<bool>,
    buffers_text: Cell<bool>,
    buffer_size: Cell<usize>,
    /// Text that waits to be reported in one piece.
    buffer: RefCell<Vec<u8>>,
}

traverse!(Parser: handlers, names);
native_type!(Parser, "pyexpat.xmlparser", &[METHODS, ATTRIBUTES, handlers::ATTRIBUTES]);

static METHODS: &[Def] = &[
    method!("Parse(data, isfinal=False, /)", |this: &Parser, data: &Value, is_final: bool| {
        this.check_idle("Parse").and_then(|()| this.parse(data, is_final))
    }),
    method!("ParseFile(file, /)", Parser::parse_file),
    method!("ExternalEntityParserCreate(context, encoding=?, /)", Parser::child),
    method!("SetBase(base, /)", |this: &Parser, base: &str| drop(this.xml.base.replace(Some(base.as_bytes().into())))),
    method!("GetBase()", |this: &Parser| this.xml.base.borrow().as_deref().map(Str::from_wtf8)),
    method!("GetInputContext()", |this: &Parser| this.xml.is_running().then(|| this.xml.context())),
    method!("SetParamEntityParsing(flag, /)", |this: &Parser, flag: i32| {
        i32::from((!this.xml.is_midway()).then(|| this.xml.settings.parameter_entities.set(flag)).is_some())
    }),
    method!("UseForeignDTD(flag=True, /)", |this: &Parser, flag: bool| {
        (!this.xml.is_midway()).then(|| this.xml.uses_foreign_dtd.set(flag)).ok_or_else(|| this.error(Problem::TooLate))
    }),
    method!("GetReparseDeferralEnabled()", |this: &Parser| !this.xml.settings.never_defers.get()),
    method!("SetReparseDeferralEnabled(flag, /)", |this: &Parser, flag: bool| this
        .xml
        .settings
        .never_defers
        .set(!flag)),
    method!("SetBillionLaughsAttackProtectionActivationThreshold(threshold, /)", Parser::set_threshold::<0>),
    method!("SetBillionLaughsAttackProtectionMaximumAmplification(max_factor, /)", Parser::set_factor::<0>),
    method!("SetAllocTrackerActivationThreshold(threshold, /)", Parser::set_threshold::<1>),
    method!("SetAllocTrackerMaximumAmplification(max_factor, /)", Parser::set_factor::<1>),
];

macro_rules! flag {
    ($name:literal, $($field:ident).+) => {
        getter!($name, |this: &Parser| this.$($field).+.get(), |this: &Parser, flag: bool| this.$($field).+.set(flag))
    };
}

static ATTRIBUTES: &[Def] = &[
    flag!("ordered_attributes", orders_attributes),
    flag!("specified_attributes", omits_defaults),
    flag!("namespace_prefixes", xml.settings.reports_prefixes),
    getter!("buffer_text", |this: &Parser| this.buffers_text.get(), |this: &Parser, flag: bool| {
        if flag { Ok(()) } else { this.flush() }.map(|()| this.buffers_text.set(flag))
    }),
    getter!("buffer_size", |this: &Parser| this.buffer_size.get(), Parser::set_buffer_size),
    getter!("buffer_used", |this: &Parser| this.buffer.borrow().len()),
    getter!("intern", |this: &Parser| this.names.clone()),
    getter!("ErrorCode", |this: &Parser| this.xml.problem().map_or(0, |problem| problem as i64)),
    getter!("ErrorLineNumber", Parser::line),
    getter!("ErrorColumnNumber", Parser::column),
    getter!("ErrorByteIndex", Parser::byte),
    getter!("CurrentLineNumber", Parser::line),
    getter!("CurrentColumnNumber", Parser::column),
    getter!("CurrentByteIndex", Parser::byte),
];

fn text_or_none<'a>(function: &str, parameter: &str, value: &'a Value) -> PyResult<Option<&'a str>> {
    match value.as_str() {
        Some(text) => text.to_str().map(Some),
        None if value.is_none() => Ok(None),
        None => raise!(TypeError, "{function}() argument {parameter} must be str or None, not {}", value.type_name()),
    }
}

fn create(encoding: &Value, separator: &Value, names: Option<Value>) -> PyResult<Ref<Parser>> {
    let encoding = text_or_none("ParserCreate", "'encoding'", encoding)?;
    let brackets = match text_or_none("ParserCreate", "'namespace_separator'", separator)?.map(str::as_bytes) {
        None => None,
        Some(separator @ ([] | [_])) => Some((&[][..], separator.first().copied())),
        Some(_) => raise!(ValueError, "namespace_separator must be at most one character, omitted, or None"),
    };
    let names = names.unwrap_or_else(|| Dict::new().into());
    if !names.is_none() && names.downcast::<Dict>().is_none() {
        raise!(TypeError, "intern must be a dictionary");
    }
    Ok(Ref::new(Parser {
        xml: xml::Parser::new(encoding, Settings { brackets, ..Settings::default() }),
        handlers: Handlers::default(),
        names,
        orders_attributes: false.into(),
        omits_defaults: false.into(),
        buffers_text: false.into(),
        buffer_size: 8192.into(),
        buffer: RefCell::default(),
    }))
}

impl Parser {
    fn child(&self, context: &Value, encoding: Option<&str>) -> PyResult<Ref<Parser>> {
        let context = text_or_none("ExternalEntityParserCreate", "1", context)?;
        Ok(Ref::new(Parser {
            xml: self.xml.child(context.map(str::as_bytes), encoding),
            handlers: self.handlers.copy(),
            names: self.names.clone(),
            orders_attributes: self.orders_attributes.clone(),
            omits_defaults: self.omits_defaults.clone(),
            buffers_text: self.buffers_text.clone(),
            buffer_size: self.buffer_size.clone(),
            buffer: RefCell::default(),
        }))
    }

    fn position(&self) -> Position {
        self.xml.position().unwrap_or_default()
    }

    fn line(&self) -> usize {
        self.position().line + 1
    }

    fn column(&self) -> usize {
        self.position().column
    }

    fn byte(&self) -> i64 {
        self.xml.position().map_or(-1, |position| position.byte as i64)
    }

    fn error(&self, problem: Problem) -> PyErr {
        self.worded_error(problem, format!("{}: line {}, column {}", problem.message(), self.line(), self.column()))
    }

    fn worded_error(&self, problem: Problem, message: impl Into<Value>) -> PyErr {
        let error = PyErr::new(ERROR.class(), message);
        let details = [("code", problem as usize), ("offset", self.column()), ("lineno", self.line())];
        details.into_iter().try_for_each(|(name, value)| error.value().setattr(name, value)).err().unwrap_or(error)
    }

    fn check_idle(&self, method: &str) -> PyResult<()> {
        if self.xml.is_running() {
            raise!(RuntimeError, "cannot call {method}() from within a handler");
        }
        Ok(())
    }

    fn feed(&self, data: &Value, is_final: bool) -> PyResult<()> {
        self.xml.feed(data, is_final, self).map_err(|stop| match stop {
            Stop::Problem(problem) => self.error(problem),
            Stop::Raised(error) => error,
        })
    }

    fn parse(&self, data: &Value, is_final: bool) -> PyResult<i32> {
        self.feed(data, is_final)?;
        self.flush().map(|()| 1)
    }

    fn parse_file(&self, file: &Value) -> PyResult<i32> {
        self.check_idle("ParseFile")?;
        let Some(read) = file.getattr_opt("read")? else { raise!(TypeError, "argument must have 'read' attribute") };
        loop {
            let block = read.call(&[BLOCK.into()])?;
            if !block.has_buffer() {
                raise!(TypeError, "read() did not return a bytes object (type={})", block.type_name());
            }
            if block.buffer()?.is_empty() {
                return self.parse(&block, true);
            }
            self.feed(&block, false)?;
        }
    }

    fn set_buffer_size(&self, size: &Value) -> PyResult<()> {
        let size = match size.as_int().map(Int::saturate) {
            None => raise!(TypeError, "buffer_size must be an integer"),
            Some(..=0) => raise!(ValueError, "buffer_size must be greater than zero"),
            Some(0x8000_0000..) => raise!(ValueError, "buffer_size must not be greater than {}", i32::MAX),
            Some(size) => size as usize,
        };
        if size != self.buffer_size.get() {
            self.flush()?;
            self.buffer_size.set(size);
            self.buffers_text.set(true);
        }
        Ok(())
    }

    fn limit(&self, which: usize) -> PyResult<&Limit> {
        let limit = self.xml.limits().map(|limits| limits[which]);
        limit.ok_or_else(|| self.worded_error(Problem::InvalidArgument, "parser must be a root parser"))
    }

    fn set_threshold<const LIMIT: usize>(&self, threshold: &Value) -> PyResult<()> {
        if threshold.index()?.as_int().is_some_and(Int::is_negative) {
            raise!(ValueError, "Cannot convert negative int");
        }
        let threshold = threshold.extract()?;
        self.limit(LIMIT).map(|limit| limit.threshold.set(threshold))
    }

    fn set_factor<const LIMIT: usize>(&self, factor: f64) -> PyResult<()> {
        if factor.is_nan() || factor < 1.0 {
            return Err(self.worded_error(Problem::InvalidArgument, "'max_factor' must be at least 1.0"));
        }
        self.limit(LIMIT).map(|limit| limit.factor.set(factor))
    }
}
