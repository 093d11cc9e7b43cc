//! `XMLParser`: gives the events of a parse straight to a `TreeBuilder`, or to the methods of any other target.

use std::cell::RefCell;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;

use super::PARSE_ERROR;
use super::builder::{Report, TreeBuilder};
use crate::recent::shared;
use crate::xml::{self, Attributes, Event, Handler, Kind, Problem, Settings, Stop};

/// The events for which a target may have a method, and its name.
const TARGET_METHODS: [(Kind, &str); 8] = [
    (Kind::Start, "start"),
    (Kind::End, "end"),
    (Kind::Text, "data"),
    (Kind::Comment, "comment"),
    (Kind::Instruction, "pi"),
    (Kind::StartNamespace, "start_ns"),
    (Kind::EndNamespace, "end_ns"),
    (Kind::StartDoctype, "doctype"),
];

#[derive(Default)]
pub(super) struct XmlParser {
    /// Absent until `__init__` has run.
    setup: RefCell<Option<Ref<Setup>>>,
}

struct Setup {
    xml: xml::Parser,
    target: Value,
    /// The target's method for each kind of event, unless the target is a `TreeBuilder`.
    methods: Vec<Option<Value>>,
    /// The texts of the entities that the document may use without declaring them.
    entities: Ref<Dict>,
}

traverse!(Setup: target, methods, entities);
native_type!(Setup, "_elementtree._parser_state", &[]);
traverse!(XmlParser: setup);
native_type!(XmlParser, "xml.etree.ElementTree.XMLParser", &[METHODS], .subclassable());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| Ref::with_class(
        class,
        XmlParser::default()
    )),
    method!("__init__(*, target=None, encoding=None)", XmlParser::init),
    method!("feed(data, /)", |this: Session, data: &Value| this.feed(data, false)),
    method!("close()", |this: Session| this.close()),
    method!("flush()", |this: Session| this.flush()),
    method!("_parse_whole(file, /)", |this: Session, file: &Value| this.parse_whole(file)),
    method!(
        "_setevents(events_queue, events_to_report=None, /)",
        |this: Session, queue: &Value, names: Option<&Value>| {
            let unsupported =
                || error!(TypeError, "event handling is only supported for ElementTree.TreeBuilder targets");
            this.builder().ok_or_else(unsupported)?.set_reports(queue, names)
        }
    ),
    getter!("entity", |this: &XmlParser| this.setup.borrow().as_ref().map(|setup| setup.entities.clone())),
    getter!("target", |this: &XmlParser| this.setup.borrow().as_ref().map(|setup| setup.target.clone())),
    getter!("version", |_: &XmlParser| format!("Expat {}", crate::expat::VERSION)),
];

impl XmlParser {
    fn init(&self, target: Option<Value>, encoding: Option<&str>) -> PyResult<()> {
        let target = target.map_or_else(|| TreeBuilder::class().call(&[]), Ok)?;
        let mut methods = Vec::new();
        if target.exact::<TreeBuilder>().is_none() {
            methods.resize(Kind::Default as usize + 1, None);
            for (kind, name) in TARGET_METHODS {
                methods[kind as usize] = target.getattr_opt(name)?;
            }
        }
        let xml = xml::Parser::new(encoding, Settings { brackets: Some((b"{", Some(b'}'))), ..Settings::default() });
        self.setup.replace(Some(Ref::new(Setup { xml, target, methods, entities: Dict::new() })));
        Ok(())
    }
}

/// A parser that has been set up.
struct Session<'a> {
    object: &'a Value,
    setup: Ref<Setup>,
}

impl<'a> FromValue<'a> for Session<'a> {
    fn from_value(object: &'a Value, place: Place) -> PyResult<Session<'a>> {
        let setup = <&XmlParser>::from_value(object, place)?.setup.borrow().clone();
        Ok(Session { object, setup: setup.ok_or_else(|| error!(ValueError, "XMLParser.__init__() wasn't called"))? })
    }
}

fn text(text: &[u8]) -> Value {
    Str::from_wtf8(text).into()
}

#[inline]
fn to_dict(attributes: &Attributes) -> Option<Ref<Dict>> {
    if attributes.iter().len() == 0 {
        return None;
    }
    // The parser has refused any name that is repeated.
    let names: SmallVec<[_; 16]> = attributes.iter().map(|(name, _)| shared(name)).collect();
    let items = names.iter().zip(attributes.iter()).map(|(name, (_, value))| (&***name, text(value)));
    Some(Dict::with_distinct_names(names.len(), items))
}

impl Session<'_> {
    #[inline]
    fn builder(&self) -> Option<&Obj<TreeBuilder>> {
        self.setup.target.exact()
    }

    fn error(&self, problem: Problem, message: &str) -> PyErr {
        let position = self.setup.xml.position().unwrap_or_default();
        let (line, column) = (position.line + 1, position.column);
        let error = PyErr::new(PARSE_ERROR.class(), format!("{message}: line {line}, column {column}"));
        let details = [("code", (problem as i64).into()), ("position", tuple![line, column])];
        details
            .into_iter()
            .try_for_each(|(name, value): (_, Value)| error.value().setattr(name, value))
            .err()
            .unwrap_or(error)
    }

    fn feed(&self, data: &Value, is_final: bool) -> PyResult<()> {
        self.setup.xml.feed(data, is_final, self).map_err(|stop| match stop {
            Stop::Problem(problem) => self.error(problem, problem.message()),
            Stop::Raised(error) => error,
        })
    }

    fn flush(&self) -> PyResult<()> {
        let never_defers = &self.setup.xml.settings.never_defers;
        let before = never_defers.replace(true);
        let result = self.feed(&Bytes::new(&[]).into(), false);
        never_defers.set(before);
        result
    }

    fn close(&self) -> PyResult {
        self.feed(&Bytes::new(&[]).into(), true)?;
        match self.builder() {
            Some(builder) => Ok(builder.root()),
            None => self.setup.target.getattr_opt(name!("close"))?.map_or(Ok(Value::NONE), |close| close.call(&[])),
        }
    }

    fn parse_whole(&self, file: &Value) -> PyResult {
        let read = file.getattr(name!("read"))?;
        loop {
            let block = read.call(&[(64 << 10).into()])?;
            if block.as_str().is_none() && block.downcast::<Bytes>().is_none() || block.len()? == 0 {
                self.feed(&Bytes::new(&[]).into(), true)?;
                return Ok(self.builder().map(|builder| builder.root()).into());
            }
            self.feed(&block, false)?;
        }
    }

    fn call(&self, kind: Kind, arguments: &[Value]) -> PyResult<()> {
        self.setup.methods[kind as usize].as_ref().map_or(Ok(()), |method| method.call(arguments).map(drop))
    }

    /// A reference to an entity that the parser does not know may be to one of ours.
    fn reference(&self, name: &[u8]) -> PyResult<()> {
        let name = text(name);
        let Some(value) = self.setup.entities.get(&name)? else {
            return Err(self.error(Problem::UndefinedEntity, &format!("undefined entity &{};", name.str()?)));
        };
        match self.builder() {
            Some(builder) => builder.data(value),
            None => self.call(Kind::Text, &[value]),
        }
    }

    #[inline]
    fn build(&self, builder: &TreeBuilder, event: Event) -> PyResult<()> {
        match event {
            Event::Start(tag, attributes) => builder.start(shared(tag).into(), to_dict(attributes)).map(drop),
            Event::End(_) => builder.end().map(drop),
            Event::Text(piece) => builder.add_text(piece),
            Event::Comment(comment) => builder.aside(Report::Comment, &[text(comment)]).map(drop),
            Event::Instruction(target, data) => {
                builder.aside(Report::Instruction, &[text(target), text(data)]).map(drop)
            }
            Event::StartNamespace(prefix, uri) => {
                builder.report(Report::StartNamespace, &tuple![text(prefix), text(uri)])
            }
            Event::EndNamespace(_) => builder.report(Report::EndNamespace, &Value::NONE),
            _ => Ok(()),
        }
    }

    fn forward(&self, event: Event) -> PyResult<()> {
        let kind = event.kind();
        let call = |arguments: &[Value]| self.call(kind, arguments);
        match event {
            Event::Start(tag, attributes) => {
                call(&[shared(tag).into(), to_dict(attributes).unwrap_or_else(Dict::new).into()])
            }
            Event::End(tag) => call(&[shared(tag).into()]),
            Event::Text(piece) | Event::Comment(piece) | Event::EndNamespace(piece) => call(&[text(piece)]),
            Event::Instruction(first, second) | Event::StartNamespace(first, second) => {
                call(&[text(first), text(second)])
            }
            Event::StartDoctype(name, it, _) => {
                call(&[text(name), it.public.as_deref().map(text).into(), it.system.as_deref().map(text).into()])
            }
            _ => Ok(()),
        }
    }

    fn has_method(&self, kind: Kind) -> bool {
        self.setup.methods.get(kind as usize).is_some_and(Option::is_some)
    }
}

impl Handler for Session<'_> {
    #[inline]
    fn has(&self, kind: Kind) -> bool {
        if matches!(kind, Kind::Start | Kind::End | Kind::Text | Kind::StartDoctype | Kind::Default) {
            return true;
        }
        match (kind, self.builder()) {
            (Kind::Comment, Some(builder)) => builder.notices(Report::Comment),
            (Kind::Instruction, Some(builder)) => builder.notices(Report::Instruction),
            (Kind::StartNamespace, Some(builder)) => builder.reports(Report::StartNamespace),
            (Kind::EndNamespace, Some(builder)) => builder.reports(Report::EndNamespace),
            _ => self.has_method(kind),
        }
    }

    fn handle(&self, event: Event) -> PyResult<bool> {
        match (event, self.builder()) {
            (Event::Default([b'&', name @ .., b';']), _) => self.reference(name)?,
            (Event::StartDoctype(..), _) if !self.has_method(Kind::StartDoctype) => {
                if self.object.getattr_opt(name!("doctype"))?.is_some() {
                    let advice = "The doctype() method of XMLParser is ignored.  \
                                  Define doctype() method on the TreeBuilder target.";
                    warn(exc::RuntimeWarning.class(), advice)?;
                }
            }
            (event, Some(builder)) => self.build(builder, event)?,
            (event, None) => self.forward(event)?,
        }
        Ok(true)
    }

    fn takes_whole_text(&self) -> bool {
        self.setup.methods.is_empty()
    }
}
