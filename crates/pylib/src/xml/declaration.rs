//! The start of a document or an external entity: its byte order mark, and its XML declaration.

use std::ops::Range;

use super::scan::{Halt, Scanner, is_space};
use super::source::Encoding;
use super::tokens::{Aside, Prolog};
use super::{Event, Mode, Outcome, Problem, Role, Run};

/// Reads `name="value"` if anything but white space is left. An error is the place of the fault.
fn setting(scanner: &mut Scanner) -> Result<Option<[Range<usize>; 2]>, usize> {
    let is_spaced = scanner.spaces();
    if scanner.rest().is_empty() {
        return Ok(None);
    }
    let word = |scanner: &mut Scanner, is_part: fn(&u8) -> bool| {
        let start = scanner.at;
        scanner.at += scanner.rest().iter().take_while(|byte| is_part(byte)).count();
        start..scanner.at
    };
    if !is_spaced {
        return Err(scanner.at);
    }
    let name = word(scanner, |&byte| byte.is_ascii() && byte != b'=' && !is_space(byte));
    scanner.spaces();
    if name.is_empty() || scanner.expect(b'=').is_err() {
        return Err(scanner.at);
    }
    scanner.spaces();
    let Ok(quote @ (b'"' | b'\'')) = scanner.peek() else { return Err(scanner.at) };
    scanner.at += 1;
    let value = word(scanner, |byte| byte.is_ascii_alphanumeric() || b"._-".contains(byte));
    scanner.expect(quote).map(|()| Some([name, value])).map_err(|_| scanner.at)
}

/// The places of the version, the encoding and the answer to `standalone`.
fn settings(mut scanner: Scanner, is_document: bool) -> Result<[Option<Range<usize>>; 3], usize> {
    let (text, mut found) = (scanner.text, [None, None, None]);
    let mut next = setting(&mut scanner)?;
    let names: &[&[u8]] = &[b"version", b"encoding", b"standalone"];
    for (index, &expected) in names[..2 + usize::from(is_document)].iter().enumerate() {
        let is_required = index == usize::from(!is_document);
        let value = match &next {
            Some([name, value]) if text[name.clone()] == *expected => value.clone(),
            Some([name, _]) if is_required => return Err(name.start),
            None if is_required => return Err(scanner.at),
            _ => continue,
        };
        let is_valid = match (index, &text[value.clone()]) {
            (0, [b'1', b'.', digits @ ..]) => !digits.is_empty() && digits.iter().all(u8::is_ascii_digit),
            (1, [first, ..]) => first.is_ascii_alphabetic(),
            (2, b"yes" | b"no") => true,
            _ => false,
        };
        if !is_valid {
            return Err(value.start);
        }
        found[index] = Some(value);
        if index == 2 {
            scanner.spaces();
            return if scanner.rest().is_empty() { Ok(found) } else { Err(scanner.at) };
        }
        next = setting(&mut scanner)?;
    }
    next.map_or(Ok(found), |[name, _]| Err(name.start))
}

impl Run<'_> {
    pub(super) fn byte_order_mark(&mut self, text: &[u8], is_final: bool) -> Option<usize> {
        if matches!(self.parser.role, Role::Declarations | Role::Value) {
            self.dtd.was_read.set(true);
        }
        (is_final || !text.is_empty()).then(|| {
            self.state.mode = Mode::AfterByteOrderMark;
            if text.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 }
        })
    }

    pub(super) fn declaration(&mut self, text: &[u8], at: usize, is_final: bool) -> Outcome<Option<usize>> {
        let mut scanner = Scanner::new(text, at, self.has_namespaces);
        let token = match scanner.rest() {
            [] | [b'<'] if !is_final => return Ok(None),
            // Expat puts any fault in the first token of a parameter entity at its start.
            [_, ..] if self.parser.role == Role::Declarations => match scanner.prolog(is_final) {
                Err(Halt::Invalid(_)) => return Err(Problem::InvalidToken.into()),
                Err(_) if !is_final => return Ok(None),
                scanned => scanned.ok(),
            },
            [b'<', b'?', ..] => match self.settle(scanner.prolog(is_final), is_final)? {
                None => return Ok(None),
                token => token,
            },
            _ => None,
        };
        self.state.mode = match self.parser.role {
            Role::Document => Mode::Prolog,
            Role::Content => Mode::Content,
            Role::Value => Mode::Value,
            Role::Declarations => {
                self.state.prolog.start_subset();
                Mode::Prolog
            }
        };
        let Some(Prolog::Aside(Aside::Declaration(inside))) = token else { return Ok(Some(at)) };
        let is_document = self.parser.role == Role::Document;
        let [version, encoding, standalone] =
            match settings(Scanner::new(&text[..inside.end], inside.start, false), is_document) {
                Ok(found) => found,
                Err(at) => {
                    return self.fail(if is_document { Problem::Declaration } else { Problem::TextDeclaration }, at);
                }
            };
        let is_standalone = standalone.map(|answer| text[answer] == *b"yes");
        if is_standalone == Some(true) {
            self.dtd.is_standalone.set(true);
        }
        let [version_text, name] = [version, encoding.clone()].map(|place| place.map(|place| &text[place]));
        self.report(Event::Declaration(version_text, name, is_standalone), &text[at..scanner.at])?;
        if let Some(place) = encoding.filter(|_| !self.parser.source.borrow().is_overridden) {
            self.change_encoding(&String::from_utf8_lossy(&text[place.clone()]), place.start, scanner.at, is_final)?;
        }
        Ok(Some(scanner.at))
    }

    /// Reads the text from `end` on in the encoding that is named at `place`.
    fn change_encoding(&self, name: &str, place: usize, end: usize, is_final: bool) -> Outcome {
        self.mark(place);
        let current = self.parser.source.borrow().encoding.clone();
        match Encoding::built_in(name, &current).map_or_else(|| Encoding::look_up(name, &current), Ok)? {
            encoding if encoding == current => Ok(()),
            encoding if encoding.is_wide() || current.is_wide() => Err(Problem::IncorrectEncoding.into()),
            encoding => Ok(self.parser.switch(encoding, end, is_final)?),
        }
    }
}
