//! From XML's markup to events.
//!
//! `quick-xml` finds the end of each piece of markup and the attributes in it. This file checks
//! that the document is well-formed, expands entities and resolves namespaces. Input may stop
//! anywhere: an unfinished piece is left for the next call.

use std::collections::HashMap;

use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::Event as Markup;
use quick_xml::events::attributes::{AttrError, Attributes};
use sqpyte_pyvm::text::chars;

use super::doctype::{self, Doctype, Entity};
use super::errors::Problem;

pub(super) enum Event {
    Declaration {
        version: Option<String>,
        encoding: Option<String>,
        standalone: i32,
    },
    Doctype(Box<Doctype>),
    StartNamespace(Option<String>, Option<String>),
    EndNamespace(Option<String>),
    /// The attributes from `specified` on are defaults.
    Start {
        name: String,
        attributes: Vec<(String, String)>,
        specified: usize,
    },
    End(String),
    Text(String),
    Cdata(String),
    Comment(String),
    Instruction(String, String),
    /// A reference to an entity that is external, or may be declared where we have not read.
    Skipped(String, Option<Entity>),
    /// White space outside the root.
    Space(String),
}

/// A problem, and the byte at which it is in the piece being read.
pub(super) type Failure = (Problem, usize);
type Outcome<T> = Result<T, Failure>;

const MAX_ENTITY_DEPTH: usize = 64;
/// Entities may expand to this much, and beyond it to a hundred times the input.
const FREE_EXPANSION: usize = 8 << 20;

struct Element {
    tag: String,
    name: String,
    /// The number of namespace bindings outside it.
    bindings: usize,
}

#[derive(Default)]
pub(super) struct Document {
    /// What joins a namespace to a name, if namespaces are resolved.
    pub(super) separator: Option<String>,
    pub(super) reports_prefixes: bool,
    pub(super) events: Vec<Event>,
    open: Vec<Element>,
    /// The prefixes that open elements have bound, in order.
    bindings: Vec<String>,
    /// Each prefix's URIs, with the innermost last.
    namespaces: HashMap<String, Vec<String>>,
    has_root: bool,
    is_standalone: bool,
    has_doctype: bool,
    may_skip_entities: bool,
    entities: HashMap<String, Entity>,
    defaults: Vec<doctype::Attribute>,
    expanding: Vec<String>,
    consumed: usize,
    expanded: usize,
}

pub(super) fn is_space(character: char) -> bool {
    matches!(character, ' ' | '\t' | '\n' | '\r')
}

fn is_allowed(character: char) -> bool {
    !matches!(character, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}')
}

/// The length of the name that starts `text`.
pub(super) fn name_length(text: &str) -> usize {
    let is_start = |c: char| {
        c.is_ascii_alphabetic() || matches!(c, '_' | ':') || c >= '\u{c0}' && chars::is_identifier_start(c.into())
    };
    let is_part = |c: char| is_start(c) || matches!(c, '-' | '.' | '\u{b7}') || chars::is_identifier_part(c.into());
    if text.starts_with(is_start) { text.find(|c| !is_part(c)).unwrap_or(text.len()) } else { 0 }
}

/// Checks that all of `name`, which starts at byte `at`, is a name.
fn check_name(name: &str, at: usize) -> Outcome<()> {
    match name_length(name) {
        length if length == name.len() && length > 0 => Ok(()),
        length => Err((Problem::InvalidToken, at + length)),
    }
}

pub(super) fn normalize_lines(text: &str) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() }
}

pub(super) enum Reference<'a> {
    Character(char),
    Entity(&'a str),
}

/// Reads the reference that starts `text`, and gives its length. `None` means that the text ends within it.
pub(super) fn reference(text: &str) -> Outcome<Option<(Reference<'_>, usize)>> {
    let (start, radix) =
        [("&#x", 16), ("&#", 10)].into_iter().find(|it| text.starts_with(it.0)).map_or((1, 0), |it| (it.0.len(), it.1));
    let rest = &text[start..];
    let length =
        if radix == 0 { name_length(rest) } else { rest.chars().take_while(|digit| digit.is_digit(radix)).count() };
    let found = match (rest[length..].chars().next(), &rest[..length]) {
        (None, _) => return Ok(None),
        (Some(';'), name) if length > 0 && radix == 0 => Reference::Entity(name),
        (Some(';'), digits) if length > 0 => {
            let character =
                u32::from_str_radix(digits, radix).ok().and_then(char::from_u32).filter(|&it| is_allowed(it));
            Reference::Character(character.ok_or((Problem::BadCharacterReference, 0))?)
        }
        _ => return Err((Problem::InvalidToken, start + length)),
    };
    Ok(Some((found, start + length + 1)))
}

/// The attributes of `tag` after its first `skipped` bytes, each with the offsets of its name and its value.
fn attributes(tag: &str, skipped: usize) -> impl Iterator<Item = Outcome<[(&str, usize); 2]>> {
    Attributes::new(tag, skipped).map(move |attribute| {
        let attribute = attribute.map_err(|error| match error {
            AttrError::Duplicated(at, _) => (Problem::DuplicateAttribute, at),
            AttrError::ExpectedEq(at)
            | AttrError::ExpectedValue(at)
            | AttrError::UnquotedValue(at)
            | AttrError::ExpectedQuote(at, _) => (Problem::InvalidToken, at),
        })?;
        let locate = |start: *const u8, length: usize| {
            let at = start as usize - tag.as_ptr() as usize;
            (&tag[at..at + length], at)
        };
        let (name, at) = locate(attribute.key.0.as_ptr(), attribute.key.0.len());
        check_name(if tag[..at].ends_with(is_space) { name } else { "" }, at)?;
        Ok([(name, at), locate(attribute.value.as_ptr(), attribute.value.len())])
    })
}

impl Document {
    /// Reads the piece that starts `text`, which is not empty, and gives its length, or 0 if it needs more.
    pub(super) fn read(&mut self, text: &str, is_final: bool) -> Outcome<usize> {
        let length = match text.as_bytes()[0] {
            b'<' => self.markup(text)?,
            _ if self.open.is_empty() => self.outer_space(text)?,
            b'&' => self.content_reference(text)?,
            _ => self.text(text, is_final)?,
        };
        match text[..length].find(|character| !is_allowed(character)) {
            Some(at) => Err((Problem::InvalidToken, at)),
            None if length > 0 || !is_final => {
                self.consumed += if self.expanding.is_empty() { length } else { 0 };
                Ok(length)
            }
            None if text.starts_with("<![CDATA[") => Err((Problem::UnclosedCdata, text.len())),
            None => Err((Problem::UnclosedToken, 0)),
        }
    }

    pub(super) fn is_complete(&self) -> bool {
        self.has_root && self.open.is_empty()
    }

    fn outer_space(&mut self, text: &str) -> Outcome<usize> {
        let (length, word) = (
            text.len() - text.trim_start_matches(is_space).len(),
            text.len() - text.trim_start_matches(|c: char| chars::is_alnum(c.into())).len(),
        );
        match length {
            0 if word == 0 || text[word..].starts_with(|next| !is_space(next)) => Err((Problem::InvalidToken, word)),
            0 => Err((if self.has_root { Problem::Junk } else { Problem::Syntax }, 0)),
            _ => {
                self.events.push(Event::Space(text[..length].into()));
                Ok(length)
            }
        }
    }

    /// Reads a line end, or text up to one.
    fn text(&mut self, text: &str, is_final: bool) -> Outcome<usize> {
        let length = match (text.find(['<', '&', '\n', '\r']), text.as_bytes()) {
            (_, b"\r") => usize::from(is_final),
            (Some(0), bytes) => 1 + usize::from(bytes.starts_with(b"\r\n")),
            (Some(length), _) => length,
            (None, _) if is_final => text.len(),
            (None, _) => text.trim_end_matches(']').len(),
        };
        if let Some(at) = text[..length].find("]]>") {
            return Err((Problem::InvalidToken, at + 2));
        }
        self.events.extend((length > 0).then(|| Event::Text(normalize_lines(&text[..length]))));
        Ok(length)
    }

    /// Runs `read` on the text of an entity, within the limits on recursion and on growth.
    fn expand(&mut self, name: &str, text: &str, read: impl FnOnce(&mut Self, &str) -> Outcome<()>) -> Outcome<()> {
        self.expanded += text.len() + 16;
        if self.expanding.len() == MAX_ENTITY_DEPTH || self.expanding.iter().any(|open| open == name) {
            return Err((Problem::RecursiveEntity, 0));
        }
        if self.expanded > FREE_EXPANSION.max(100 * self.consumed) {
            return Err((Problem::Amplification, 0));
        }
        self.expanding.push(name.into());
        read(self, text).map_err(|(problem, _)| (problem, 0))?;
        self.expanding.pop();
        Ok(())
    }

    fn content_reference(&mut self, text: &str) -> Outcome<usize> {
        let Some((found, length)) = reference(text)? else { return Ok(0) };
        match found {
            Reference::Character(character) => self.events.push(Event::Text(character.into())),
            Reference::Entity(name) if let Some(text) = resolve_xml_entity(name) => {
                self.events.push(Event::Text(text.into()))
            }
            Reference::Entity(name) => match self.entities.get(name).cloned() {
                Some(Entity { text: Some(text), .. }) => self.expand(name, &text, |document, mut rest| {
                    let depth = document.open.len();
                    while !rest.is_empty() && document.open.len() >= depth {
                        rest = &rest[document.read(rest, true)?..];
                    }
                    if document.open.len() == depth { Ok(()) } else { Err((Problem::AsynchronousEntity, 0)) }
                })?,
                Some(Entity { notation: Some(_), .. }) => return Err((Problem::BinaryEntity, 0)),
                None if !self.may_skip_entities => return Err((Problem::UndefinedEntity, 0)),
                entity => self.events.push(Event::Skipped(name.into(), entity)),
            },
        }
        Ok(length)
    }

    fn attribute_value(&mut self, out: &mut String, text: &str) -> Outcome<()> {
        let mut at = 0;
        while let Some(skipped) = text[at..].find(['<', '&', '\t', '\n', '\r']) {
            out.push_str(&text[at..at + skipped]);
            at += skipped;
            let (found, length) = match text.as_bytes()[at..] {
                [b'<', ..] => return Err((Problem::InvalidToken, at)),
                [b'&', ..] => reference(&text[at..])
                    .map_err(|it| (it.0, at + it.1))?
                    .ok_or((Problem::InvalidToken, text.len()))?,
                [b'\r', b'\n', ..] => (Reference::Character(' '), 2),
                _ => (Reference::Character(' '), 1),
            };
            match found {
                Reference::Character(character) => out.push(character),
                Reference::Entity(name) if let Some(text) = resolve_xml_entity(name) => out.push_str(text),
                Reference::Entity(name) => match self.entities.get(name).map(|entity| entity.text.clone()) {
                    Some(Some(text)) => {
                        self.expand(name, &text, |document, text| document.attribute_value(out, text))?
                    }
                    Some(None) => return Err((Problem::ExternalEntityInAttribute, at)),
                    None if self.may_skip_entities => {}
                    None => return Err((Problem::UndefinedEntity, at)),
                },
            }
            at += length;
        }
        out.push_str(&text[at..]);
        Ok(())
    }

    fn markup(&mut self, text: &str) -> Outcome<usize> {
        if text.starts_with("<!DOCTYPE") {
            return self.doctype(text);
        }
        if text.len() > 1 && !text[1..].starts_with(['/', '!', '?']) && name_length(&text[1..]) == 0 {
            return Err((Problem::InvalidToken, 1));
        }
        let mut reader = Reader::from_str(text);
        (reader.config_mut().check_end_names, reader.config_mut().allow_unmatched_ends) = (false, true);
        let Ok(markup) = reader.read_event() else {
            let could_be = |opening: &str| text.starts_with(opening) || opening.starts_with(text);
            let is_unfinished = !text.starts_with("<!") || ["<!--", "<![CDATA[", "<!DOCTYPE"].into_iter().any(could_be);
            return if is_unfinished { Ok(0) } else { Err((Problem::InvalidToken, 2)) };
        };
        let piece = &text[..reader.buffer_position() as usize];
        let inside =
            |before: usize, after: usize| piece.get(before..piece.len() - after).ok_or((Problem::InvalidToken, 2));
        match markup {
            Markup::Start(_) | Markup::Empty(_) | Markup::CData(_) if self.is_complete() => {
                return Err((Problem::Junk, 0));
            }
            Markup::Start(_) => self.start(inside(0, 1)?)?,
            Markup::Empty(_) => self.start(inside(0, 2)?).map(|()| self.end())?,
            Markup::End(_) => match (self.open.last(), inside(2, 1)?.trim_end_matches(is_space)) {
                (Some(element), tag) if element.tag == tag => self.end(),
                (Some(_), tag) => return check_name(tag, 2).and(Err((Problem::TagMismatch, 2))),
                (None, _) => return Err((Problem::InvalidToken, 1)),
            },
            Markup::CData(_) if self.has_root => self.events.push(Event::Cdata(normalize_lines(inside(9, 3)?))),
            Markup::Comment(_) => match inside(4, 2)?.find("--") {
                Some(at) => return Err((Problem::InvalidToken, at + 6)),
                None => self.events.push(Event::Comment(normalize_lines(inside(4, 3)?))),
            },
            Markup::Decl(_) => self.declaration(inside(0, 2)?)?,
            Markup::PI(_) => {
                let (target, data) = inside(2, 2)?.split_once(is_space).unwrap_or((inside(2, 2)?, ""));
                check_name(target, 2)?;
                self.events.push(Event::Instruction(target.into(), normalize_lines(data.trim_start_matches(is_space))));
            }
            _ => return Err((Problem::Syntax, 0)),
        }
        Ok(piece.len())
    }

    fn declaration(&mut self, piece: &str) -> Outcome<()> {
        if self.consumed > 0 {
            return Err((if self.is_complete() { Problem::Junk } else { Problem::MisplacedDeclaration }, 0));
        }
        let (mut version, mut encoding, mut standalone) = (None, None, -1);
        for attribute in attributes(piece, 5) {
            match attribute.map_err(|(_, at)| (Problem::Declaration, at))? {
                [("version", _), (value, _)] => version = Some(value.into()),
                [("encoding", _), (value, _)] if version.is_some() => encoding = Some(value.into()),
                [("standalone", _), (value @ ("yes" | "no"), _)] if version.is_some() => {
                    standalone = (value == "yes").into()
                }
                [(_, at), _] => return Err((Problem::Declaration, at)),
            }
        }
        self.is_standalone = standalone == 1;
        self.events.push(Event::Declaration { version, encoding, standalone });
        Ok(())
    }

    fn doctype(&mut self, text: &str) -> Outcome<usize> {
        if self.has_root || self.has_doctype {
            return Err(if self.open.is_empty() { (Problem::Syntax, 0) } else { (Problem::InvalidToken, 2) });
        }
        let Some((mut doctype, length)) = doctype::parse(text)? else { return Ok(0) };
        self.has_doctype = true;
        self.may_skip_entities =
            !self.is_standalone && (doctype.system_id.is_some() || doctype.has_parameter_references);
        for (name, entity) in &doctype.entities {
            self.entities.entry(name.clone()).or_insert_with(|| entity.clone());
        }
        for attribute in &mut doctype.attributes {
            if let Some(default) = &mut attribute.default {
                let literal = std::mem::take(default);
                self.attribute_value(default, &literal).map_err(|(problem, _)| (problem, 0))?;
            }
        }
        self.defaults = doctype.attributes.clone();
        self.events.push(Event::Doctype(Box::new(doctype)));
        Ok(length)
    }

    /// Reads a start tag without its closing bracket.
    fn start(&mut self, piece: &str) -> Outcome<()> {
        let tag = piece[1..].split(is_space).next().unwrap_or_default();
        check_name(tag, 1)?;
        let mut pairs = Vec::new();
        for attribute in attributes(piece, 1 + tag.len()) {
            let ([(name, _), (text, at)], mut value) = (attribute?, String::new());
            let place = |(problem, offset)| (problem, if problem == Problem::InvalidToken { at + offset } else { 0 });
            self.attribute_value(&mut value, text).map_err(place)?;
            pairs.push((name.to_owned(), value));
        }
        let mut specified = pairs.len();
        for declared in self.defaults.iter().filter(|declared| declared.element == tag) {
            match (pairs.iter_mut().find(|pair| pair.0 == declared.name), &declared.default) {
                (Some(pair), _) if declared.kind != "CDATA" => {
                    pair.1 = pair.1.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
                }
                (None, Some(default)) => pairs.push((declared.name.clone(), default.clone())),
                _ => {}
            }
        }
        let bindings = self.bindings.len();
        if self.separator.is_some() {
            let is_binding = |pair: &(String, String)| pair.0 == "xmlns" || pair.0.starts_with("xmlns:");
            specified -= pairs[..specified].iter().filter(|pair| is_binding(pair)).count();
            for (name, uri) in pairs.extract_if(.., |pair| is_binding(pair)) {
                self.bind(name.get(6..).unwrap_or_default(), uri)?;
            }
            for pair in pairs.iter_mut().filter(|pair| pair.0.contains(':')) {
                pair.0 = self.resolve(&pair.0)?;
            }
        }
        let name = self.resolve(tag)?;
        self.has_root = true;
        self.open.push(Element { tag: tag.into(), name: name.clone(), bindings });
        self.events.push(Event::Start { name, attributes: pairs, specified });
        Ok(())
    }

    fn bind(&mut self, prefix: &str, uri: String) -> Outcome<()> {
        if uri.is_empty() && !prefix.is_empty() {
            return Err((Problem::UndeclaringPrefix, 0));
        }
        if self.separator.as_deref().is_some_and(|it| [" ", "}"].contains(&it) && uri.contains(it)) {
            return Err((Problem::Syntax, 0));
        }
        self.events.push(Event::StartNamespace(unless_empty(prefix), unless_empty(&uri)));
        self.bindings.push(prefix.into());
        self.namespaces.entry(prefix.into()).or_default().push(uri);
        Ok(())
    }

    fn resolve(&self, name: &str) -> Outcome<String> {
        let Some(separator) = &self.separator else { return Ok(name.into()) };
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        let uri = match self.namespaces.get(prefix).and_then(|uris| uris.last()) {
            Some(uri) if !uri.is_empty() => uri,
            _ if prefix.is_empty() => return Ok(name.into()),
            _ if prefix == "xml" => "http://www.w3.org/XML/1998/namespace",
            _ => return Err((Problem::UnboundPrefix, 0)),
        };
        Ok([uri, local, prefix][..2 + usize::from(self.reports_prefixes && !prefix.is_empty())].join(separator))
    }

    fn end(&mut self) {
        if let Some(element) = self.open.pop() {
            self.events.push(Event::End(element.name));
            for prefix in self.bindings.drain(element.bindings..).rev() {
                self.namespaces.get_mut(&prefix).and_then(Vec::pop);
                self.events.push(Event::EndNamespace(unless_empty(&prefix)));
            }
        }
    }
}

fn unless_empty(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.into())
}
