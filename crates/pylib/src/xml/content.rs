//! The root element and what follows it.

use std::borrow::Cow;
use std::ops::Range;

use sqpyte_pyvm::text::wtf8;
use sqpyte_tracer::short;

use super::scan::{Halt, Reference, Scanner};
use super::source::Encoding;
use super::tokens::{Aside, Content, Prolog};
use super::{Event, Kind, Mode, Outcome, Problem, Role, Run, Stop};
use crate::fields::append;

/// The most text that Expat reports at once from a document in another encoding.
const CONVERTED_PIECE: usize = 1024;

/// The elements that have started and not ended.
#[derive(Default)]
pub(super) struct OpenElements {
    /// Each one's name as written, and then as resolved.
    names: Vec<u8>,
    elements: Vec<OpenElement>,
}

struct OpenElement {
    written: Range<usize>,
    /// The number of namespace bindings outside it.
    bindings: usize,
}

fn normalize_lines(text: &[u8]) -> Cow<'_, [u8]> {
    if !text.contains(&b'\r') {
        return text.into();
    }
    let kept = text.iter().enumerate().filter(|&(at, _)| !text[at..].starts_with(b"\r\n"));
    kept.map(|(_, &byte)| if byte == b'\r' { b'\n' } else { byte }).collect()
}

impl Run<'_> {
    /// The number of open elements. An external entity counts as being inside one.
    pub(super) fn depth(&self) -> usize {
        self.state.open.elements.len() + usize::from(self.parser.role == Role::Content)
    }

    /// Reads one token, and gives its end. The text is an entity's unless `floor`, the depth where it starts, is 0.
    #[inline]
    pub(super) fn content(&mut self, text: &[u8], at: usize, is_final: bool, floor: usize) -> Outcome<Option<usize>> {
        if at == text.len() && is_final {
            return match floor {
                0 => Err(Problem::NoElements.into()),
                _ if floor == self.depth() => Ok(None),
                _ => Err(Problem::AsynchronousEntity.into()),
            };
        }
        let mut scanner = Scanner::new(text, at, self.has_namespaces);
        let scanned = scanner.content(&mut self.state.tag, self.handler.takes_whole_text(), is_final);
        let Some(token) = self.settle(scanned, is_final)? else { return Ok(None) };
        let source = &text[at..scanner.at];
        match token {
            Content::StartTag { name, is_empty } => {
                self.start_element(text, &text[name], is_empty)?;
                let has_start = self.offer(Event::Start(self.innermost_name(), &self.state.attributes))?;
                let has_end = is_empty && self.handler.has(Kind::End);
                if !has_start && !has_end {
                    self.pass_on(source)?;
                }
                if is_empty {
                    self.mark(if has_start && has_end { scanner.at } else { at });
                    self.offer(Event::End(self.innermost_name()))?;
                    self.end_element()?;
                }
            }
            Content::EndTag(_) if self.depth() == floor => return Err(Problem::AsynchronousEntity.into()),
            Content::EndTag(name) => {
                let open = &self.state.open;
                if open
                    .elements
                    .last()
                    .is_none_or(|last| !short::equal(&open.names[last.written.clone()], &text[name.clone()]))
                {
                    return self.fail(Problem::TagMismatch, name.start);
                }
                self.report(Event::End(self.innermost_name()), source)?;
                self.end_element()?;
            }
            Content::Reference(Reference::Entity(name)) => {
                let is_too_late = self.nesting > 0 && scanner.at == text.len() && self.depth() != floor;
                self.entity_in_content(&text[name], source, is_too_late)?;
            }
            Content::Reference(Reference::Character(character)) => {
                let character = character.ok_or(Problem::BadCharacterReference)?;
                self.report(Event::Text(character.encode_utf8(&mut [0; 4]).as_bytes()), source)?;
            }
            Content::Aside(aside) => self.aside(aside, text, source)?,
            // A document that ends with a carriage return is faulted there, not after it.
            Content::LineEnd if floor == 0 && text[at..] == *b"\r" => {
                return self.report(Event::Text(b"\n"), source).and(Err(Problem::NoElements.into()));
            }
            token => self.character_data(&token, source)?,
        }
        Ok(Some(scanner.at))
    }

    #[inline]
    fn character_data(&mut self, token: &Content, source: &[u8]) -> Outcome {
        let (event, mode) = match token {
            Content::StartCdata => (Event::StartCdata, Mode::Cdata),
            Content::EndCdata => (Event::EndCdata, Mode::Content),
            Content::LineEnd => (Event::Text(b"\n"), self.state.mode),
            _ if source.len() > CONVERTED_PIECE && self.is_converting() => return self.converted_text(source),
            _ => (Event::Text(source), self.state.mode),
        };
        self.state.mode = mode;
        self.report(event, source)
    }

    fn is_converting(&self) -> bool {
        self.nesting == 0 && self.handler.has(Kind::Text) && self.parser.source.borrow().encoding != Encoding::Utf8
    }

    fn converted_text(&self, mut text: &[u8]) -> Outcome {
        while text.len() > CONVERTED_PIECE {
            let piece;
            (piece, text) = text.split_at(wtf8::previous(text, CONVERTED_PIECE + 1));
            self.report(Event::Text(piece), piece)?;
            self.mark(self.parser.event.get() + piece.len());
        }
        self.report(Event::Text(text), text)
    }

    pub(super) fn cdata(&mut self, text: &[u8], at: usize, is_final: bool) -> Outcome<Option<usize>> {
        let mut scanner = Scanner::new(text, at, self.has_namespaces);
        let token = match scanner.cdata(self.handler.takes_whole_text()) {
            Err(Halt::Partial) if is_final => return Err(Problem::UnclosedCdata.into()),
            scanned => self.settle(scanned, is_final)?,
        };
        token.map(|token| self.character_data(&token, &text[at..scanner.at]).map(|()| scanner.at)).transpose()
    }

    pub(super) fn aside(&self, aside: Aside, text: &[u8], source: &[u8]) -> Outcome {
        match aside {
            Aside::Comment(comment) => self.report(Event::Comment(&normalize_lines(&text[comment])), source),
            Aside::Instruction(target, data) => {
                self.report(Event::Instruction(&text[target], &normalize_lines(&text[data])), source)
            }
            Aside::Declaration(_) => Err(Problem::MisplacedDeclaration.into()),
        }
    }

    pub(super) fn epilog(&mut self, text: &[u8], at: usize, is_final: bool) -> Outcome<Option<usize>> {
        if at == text.len() {
            return Ok(None);
        }
        let mut scanner = Scanner::new(text, at, self.has_namespaces);
        let Some(token) = self.settle(scanner.prolog(true), is_final)? else { return Ok(None) };
        match token {
            Prolog::Space => self.pass_on(&text[at..scanner.at])?,
            Prolog::Aside(aside @ (Aside::Comment(_) | Aside::Instruction(..))) => {
                self.aside(aside, text, &text[at..scanner.at])?;
            }
            _ => return Err(Problem::Junk.into()),
        }
        Ok(Some(scanner.at))
    }

    #[inline]
    fn innermost_name(&self) -> &[u8] {
        let open = &self.state.open;
        &open.names[open.elements.last().map_or(0, |last| last.written.end)..]
    }

    #[inline]
    fn start_element(&mut self, text: &[u8], name: &[u8], is_empty: bool) -> Outcome {
        let (bindings, start) = (self.state.namespaces.len(), self.state.open.names.len());
        append(&mut self.state.open.names, name);
        self.state.open.elements.push(OpenElement { written: start..start + name.len(), bindings });
        let outcome = self.gather_attributes(text, name).and_then(|()| {
            Ok(self.state.namespaces.resolve(&mut self.state.open.names, name, &self.parser.settings).map(drop)?)
        });
        // The bindings of an empty element end even if it is faulty.
        if is_empty && matches!(outcome, Err(Stop::Problem(_))) {
            self.end_element()?;
        }
        outcome
    }

    #[inline]
    fn end_element(&mut self) -> Outcome {
        let Some(element) = self.state.open.elements.pop() else { return Ok(()) };
        self.state.open.names.truncate(element.written.start);
        while let Some(prefix) = self.state.namespaces.unbind_past(element.bindings) {
            self.offer(Event::EndNamespace(&prefix))?;
        }
        if self.depth() == 0 {
            self.state.mode = Mode::Epilog;
        }
        Ok(())
    }
}
