//! `pyexpat`: Expat's interface, as `xml.etree`, `xml.dom.minidom` and `xml.sax` use it.

mod doctype;
mod document;
mod errors;
mod input;

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::prelude::*;

use self::doctype::Doctype;
use self::document::{Document, Event};
use self::errors::Problem;
use self::input::{Input, Position};

pub(crate) static MODULE: ModuleDef = ModuleDef::new("pyexpat", &[DEFINITIONS]).init(errors::add_constants);

static ERROR: TypeDef = TypeDef::exception("xml.parsers.expat.ExpatError", &exc::Exception);

static DEFINITIONS: &[Def] = &[
    class!(&ERROR),
    constant!("error", ERROR.class()),
    constant!("XMLParserType", Parser::class()),
    constant!("EXPAT_VERSION", "expat_2.5.0"),
    constant!("version_info", (2, 5, 0)),
    constant!("native_encoding", "UTF-8"),
    constant!("features", List::new()),
    constant!("XML_PARAM_ENTITY_PARSING_NEVER", 0),
    constant!("XML_PARAM_ENTITY_PARSING_UNLESS_STANDALONE", 1),
    constant!("XML_PARAM_ENTITY_PARSING_ALWAYS", 2),
    function!("ErrorString(code, /)", errors::message),
    function!("ParserCreate(encoding=None, namespace_separator=None, intern=?)", create),
];

macro_rules! members {
    ($($variant:ident $name:literal)*) => {
        /// The attributes that guest code sets.
        #[derive(Clone, Copy)]
        enum Member { $($variant),* }

        static MEMBERS: &[Def] = &[$(member!($name, Member::$variant as usize)),*];
    };
}

members! {
    BufferText "buffer_text" BufferSize "buffer_size" OrderedAttributes "ordered_attributes"
    SpecifiedAttributes "specified_attributes" NamespacePrefixes "namespace_prefixes" Intern "intern"
    Start "StartElementHandler" End "EndElementHandler" Text "CharacterDataHandler" Comment "CommentHandler"
    Instruction "ProcessingInstructionHandler" StartNamespace "StartNamespaceDeclHandler"
    EndNamespace "EndNamespaceDeclHandler" StartCdata "StartCdataSectionHandler" EndCdata "EndCdataSectionHandler"
    Default "DefaultHandler" DefaultExpand "DefaultHandlerExpand" Declaration "XmlDeclHandler"
    StartDoctype "StartDoctypeDeclHandler" EndDoctype "EndDoctypeDeclHandler" Entity "EntityDeclHandler"
    UnparsedEntity "UnparsedEntityDeclHandler" AttributeList "AttlistDeclHandler" Skipped "SkippedEntityHandler"
    ExternalEntity "ExternalEntityRefHandler" Notation "NotationDeclHandler" Element "ElementDeclHandler"
    NotStandalone "NotStandaloneHandler"
}

#[derive(Default)]
struct Parser {
    /// Borrowed for the whole of `Parse`, which handlers may therefore not call.
    state: RefCell<(Input, Document)>,
    position: Cell<Position>,
    problem: Cell<Option<Problem>>,
    is_finished: Cell<bool>,
    never_defers: Cell<bool>,
    /// Text that waits to be reported in one piece.
    text: RefCell<String>,
    base: Slot,
}

traverse!(Parser: base);
native_type!(Parser, "pyexpat.xmlparser", &[METHODS, MEMBERS], .slots(Member::NotStandalone as usize + 1));

static METHODS: &[Def] = &[
    method!("Parse(data, isfinal=False, /)", |this: Session, data: &Value, is_final: bool| this.parse(data, is_final)),
    method!("ParseFile(file, /)", |this: Session, file: &Value| this.parse_file(file)),
    method!("SetBase(base, /)", |this: &Parser, base: &Str| this.base.set(base.value())),
    method!("GetBase()", |this: &Parser| this.base.get()),
    method!("GetInputContext()", |_: &Parser| ()),
    // Expat gives these answers when it is built without the features.
    method!("SetParamEntityParsing(flag, /)", |_: &Parser, flag: i32| i32::from(flag == 0)),
    method!("GetReparseDeferralEnabled()", |this: &Parser| !this.never_defers.get()),
    method!("SetReparseDeferralEnabled(flag, /)", |this: &Parser, flag: bool| this.never_defers.set(!flag)),
    method!("ExternalEntityParserCreate(*args)", |_: &Parser, _: &[Value]| -> PyResult {
        raise!(NotImplementedError, "external XML entities are not supported")
    }),
    getter!("buffer_used", |this: &Parser| this.text.borrow().len()),
    getter!("ErrorCode", |this: &Parser| this.problem.get().map_or(0, |problem| problem as i64)),
    getter!("ErrorLineNumber", |this: &Parser| this.position.get().line + 1),
    getter!("ErrorColumnNumber", |this: &Parser| this.position.get().column),
    getter!("ErrorByteIndex", |this: &Parser| this.position.get().byte),
    getter!("CurrentLineNumber", |this: &Parser| this.position.get().line + 1),
    getter!("CurrentColumnNumber", |this: &Parser| this.position.get().column),
    getter!("CurrentByteIndex", |this: &Parser| this.position.get().byte),
];

fn create(encoding: Option<String>, separator: Option<String>, names: Option<Value>) -> PyResult {
    if separator.as_ref().is_some_and(|separator| separator.len() > 1) {
        raise!(ValueError, "namespace_separator must be at most one character, omitted, or None");
    }
    let mut state = (Input::default(), Document::default());
    (state.0.encoding, state.1.separator) = (encoding, separator);
    let parser = Value::from(Ref::new(Parser { state: state.into(), ..Parser::default() }));
    for flag in [Member::BufferText, Member::OrderedAttributes, Member::SpecifiedAttributes, Member::NamespacePrefixes]
    {
        parser.slot(flag as usize).set(Value::FALSE);
    }
    parser.slot(Member::BufferSize as usize).set(8192.into());
    parser.slot(Member::Intern as usize).set(names.unwrap_or_else(|| Dict::new().into()));
    Ok(parser)
}

/// A parser, with the object that holds its members.
struct Session<'a> {
    object: &'a Value,
    parser: &'a Parser,
}

impl<'a> FromValue<'a> for Session<'a> {
    fn from_value(object: &'a Value, place: Place) -> PyResult<Session<'a>> {
        Ok(Session { object, parser: FromValue::from_value(object, place)? })
    }
}

impl Session<'_> {
    fn member(&self, member: Member) -> Option<Value> {
        self.object.slot(member as usize).get().present().filter(|value| !value.is_none())
    }

    fn flag(&self, member: Member) -> PyResult<bool> {
        self.member(member).unwrap_or_default().truth()
    }

    fn name(&self, name: &str) -> PyResult {
        let name = Value::from(name);
        match self.member(Member::Intern).as_ref().and_then(Value::downcast::<Dict>) {
            Some(names) => names.set_default(&name, &name),
            None => Ok(name),
        }
    }

    fn fail(&self, problem: Problem) -> PyErr {
        self.parser.problem.set(Some(problem));
        let (Position { line, column, .. }, message) = (self.parser.position.get(), errors::message(problem as i64));
        let error =
            PyErr::new(ERROR.class(), format!("{}: line {}, column {column}", message.unwrap_or_default(), line + 1));
        let details = [("code", problem as usize), ("lineno", line + 1), ("offset", column)];
        details.into_iter().try_for_each(|(name, value)| error.value().setattr(name, value)).err().unwrap_or(error)
    }

    fn parse_file(&self, file: &Value) -> PyResult<i32> {
        let Some(read) = file.getattr_opt("read")? else { raise!(TypeError, "argument must have 'read' attribute") };
        loop {
            let block = read.call(&[65536.into()])?;
            if !block.has_buffer() {
                raise!(TypeError, "read() did not return a bytes object (type={})", block.type_name());
            }
            if !block.truth()? {
                return self.parse(&block, true);
            }
            self.parse(&block, false)?;
        }
    }

    fn parse(&self, data: &Value, is_final: bool) -> PyResult<i32> {
        let parser = self.parser;
        let Ok(mut state) = parser.state.try_borrow_mut() else {
            raise!(RuntimeError, "a handler cannot call its own parser")
        };
        let (input, document) = &mut *state;
        if let Some(problem) =
            parser.problem.get().or(parser.is_finished.replace(is_final).then_some(Problem::Finished))
        {
            return Err(self.fail(problem));
        }
        match data.as_str() {
            Some(text) => {
                input.encoding = Some("utf-8".into());
                input.feed(text.to_str()?.as_bytes(), is_final)?;
            }
            None => input.feed(&data.buffer()?, is_final)?,
        }
        document.reports_prefixes = self.flag(Member::NamespacePrefixes)?;
        let advance = |text: &str| parser.position.update(|position| position.after(text));
        let should_read = is_final || input.is_worth_reading(!parser.never_defers.get());
        while should_read && !input.rest().is_empty() {
            let length = document.read(input.rest(), is_final && input.flaw.is_none()).map_err(|(problem, at)| {
                advance(input.rest().get(..at).unwrap_or_default());
                self.fail(problem)
            })?;
            if length == 0 {
                input.stall();
                break;
            }
            // A handler that raises ends the parse.
            let reported = document.events.drain(..).try_for_each(|event| self.report(event, &input.rest()[..length]));
            reported.inspect_err(|_| parser.is_finished.set(true))?;
            advance(&input.rest()[..length]);
            input.advance(length);
        }
        if let Some(problem) = input.flaw.or((is_final && !document.is_complete()).then_some(Problem::NoElements)) {
            advance(input.rest());
            return Err(self.fail(problem));
        }
        self.flush().map(|()| 1)
    }

    fn flush(&self) -> PyResult<()> {
        match (self.parser.text.take(), self.member(Member::Text)) {
            (text, Some(handler)) if !text.is_empty() => handler.call(&[text.into()]).map(drop),
            _ => Ok(()),
        }
    }

    /// Calls a handler, if it is set, and gives its result.
    fn call(&self, handler: Member, arguments: &[Value]) -> PyResult<Option<Value>> {
        self.member(handler).map(|handler| self.flush().and_then(|()| handler.call(arguments))).transpose()
    }

    /// Offers what no other handler took.
    fn call_default(&self, source: &str) -> PyResult<()> {
        let handler =
            if self.member(Member::DefaultExpand).is_some() { Member::DefaultExpand } else { Member::Default };
        if source.is_empty() { Ok(()) } else { self.call(handler, &[source.into()]).map(drop) }
    }

    fn call_or_default(&self, handler: Member, arguments: &[Value], source: &str) -> PyResult<()> {
        self.call(handler, arguments)?.map_or_else(|| self.call_default(source), |_| Ok(()))
    }

    fn report_text(&self, text: &str, source: &str) -> PyResult<()> {
        if self.member(Member::Text).is_none() || !self.flag(Member::BufferText)? {
            return self.call_or_default(Member::Text, &[text.into()], source);
        }
        let size = self.member(Member::BufferSize).unwrap_or_default().extract()?;
        if self.parser.text.borrow().len() + text.len() > size {
            self.flush()?;
        }
        self.parser.text.borrow_mut().push_str(text);
        Ok(())
    }

    fn report(&self, event: Event, source: &str) -> PyResult<()> {
        match event {
            Event::Start { name, mut attributes, specified } => {
                if self.flag(Member::SpecifiedAttributes)? {
                    attributes.truncate(specified);
                }
                let pairs = attributes
                    .into_iter()
                    .map(|(name, value)| Ok([self.name(&name)?, value.into()]))
                    .collect::<PyResult<Vec<_>>>()?;
                let attributes = if self.flag(Member::OrderedAttributes)? {
                    pairs.into_flattened().into()
                } else {
                    let dict = Dict::new();
                    pairs.into_iter().try_for_each(|[name, value]| dict.set(name, value)).map(|()| dict.into())?
                };
                self.call_or_default(Member::Start, &[self.name(&name)?, attributes], source)
            }
            Event::End(name) => self.call_or_default(
                Member::End,
                &[self.name(&name)?],
                if source.starts_with("</") { source } else { "" },
            ),
            Event::Text(text) => self.report_text(&text, source),
            Event::Cdata(text) => {
                self.call_or_default(Member::StartCdata, &[], "<![CDATA[")?;
                text.split_inclusive('\n').try_for_each(|line| self.report_text(line, line))?;
                self.call_or_default(Member::EndCdata, &[], "]]>")
            }
            Event::Comment(text) => self.call_or_default(Member::Comment, &[text.into()], source),
            Event::Instruction(target, data) => {
                self.call_or_default(Member::Instruction, &[target.into(), data.into()], source)
            }
            Event::StartNamespace(prefix, uri) => {
                self.call(Member::StartNamespace, &[prefix.into(), uri.into()]).map(drop)
            }
            Event::EndNamespace(prefix) => self.call(Member::EndNamespace, &[prefix.into()]).map(drop),
            Event::Declaration { version, encoding, standalone } => {
                self.call_or_default(Member::Declaration, &[version.into(), encoding.into(), standalone.into()], source)
            }
            Event::Doctype(doctype) => self.report_doctype(*doctype),
            Event::Skipped(name, None) => {
                self.call_or_default(Member::Skipped, &[name.as_str().into(), 0.into()], &format!("&{name};"))
            }
            Event::Skipped(name, Some(entity)) => {
                let arguments =
                    [name.as_str().into(), self.parser.base.get(), entity.system_id.into(), entity.public_id.into()];
                match self.call(Member::ExternalEntity, &arguments)? {
                    Some(result) => result.truth()?.then_some(()).ok_or_else(|| self.fail(Problem::ExternalEntity)),
                    None => self.call_default(&format!("&{name};")),
                }
            }
            Event::Space(text) => self.call_default(&text),
        }
    }

    fn report_doctype(&self, doctype: Doctype) -> PyResult<()> {
        let has_subset = i32::from(doctype.subset.is_some());
        let arguments = [doctype.name.into(), doctype.system_id.into(), doctype.public_id.into(), has_subset.into()];
        let is_handled = self.call(Member::StartDoctype, &arguments)?.is_some();
        let unhandled = |word: &str| if is_handled { Ok(()) } else { self.call_default(word) };
        doctype.words.join("\0 \0").split('\0').try_for_each(unhandled)?;
        if let Some(subset) = &doctype.subset {
            [" ", "["].into_iter().try_for_each(unhandled)?;
            if self.member(Member::Entity).is_none() {
                self.call_default(subset)?;
            }
            unhandled("]")?;
        }
        for (name, entity) in doctype.entities {
            let place =
                [self.parser.base.get(), entity.system_id.into(), entity.public_id.into(), entity.notation.into()];
            let name = Value::from(name);
            if place[3].is_none()
                || self.call(Member::UnparsedEntity, &[std::slice::from_ref(&name), &place].concat())?.is_none()
            {
                self.call(Member::Entity, &[&[name, 0.into(), entity.text.into()][..], &place].concat())?;
            }
        }
        for it in doctype.attributes {
            let arguments = [
                it.element.into(),
                it.name.into(),
                it.kind.into(),
                it.default.into(),
                i32::from(it.is_required).into(),
            ];
            self.call(Member::AttributeList, &arguments)?;
        }
        self.call(Member::EndDoctype, &[])?.map_or_else(|| unhandled(">"), |_| Ok(()))
    }
}
