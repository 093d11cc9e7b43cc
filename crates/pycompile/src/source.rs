//! Source text with its newlines normalised, and the way from offsets to lines and columns.

use std::borrow::Cow;
use std::cell::RefCell;

use ruff_text_size::{TextRange, TextSize};
use rustc_hash::FxHashMap;

use crate::bytecode::{Constant, Span};
use crate::error::{Error, SyntaxError};

pub(crate) struct Source<'a> {
    pub(crate) text: Cow<'a, str>,
    line_starts: Vec<u32>,
    /// Takes the place of the text, for a tree that was not parsed from one.
    places: Option<Places>,
    warnings: RefCell<Vec<Error>>,
}

/// What the offsets in a tree without text stand for.
#[derive(Default)]
pub(crate) struct Places {
    /// The line and column of each offset.
    pub(crate) points: Vec<(u32, u32)>,
    /// The values that would have been read from the text.
    pub(crate) constants: FxHashMap<TextRange, Constant>,
}

impl<'a> Source<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let text: Cow<str> =
            if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() };
        let after_newlines = text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        let line_starts = std::iter::once(0).chain(after_newlines).collect();
        Source { text, line_starts, places: None, warnings: RefCell::default() }
    }

    pub(crate) fn without_text(places: Places) -> Self {
        Source { places: Some(places), ..Source::new("") }
    }

    pub(crate) fn has_text(&self) -> bool {
        self.places.is_none()
    }

    /// The value of the literal at `range`, if a tree gave one that the parser's node cannot hold.
    pub(crate) fn given_constant(&self, range: TextRange) -> Option<&Constant> {
        self.places.as_ref()?.constants.get(&range)
    }

    pub(crate) fn warn(&self, range: TextRange, message: String) {
        self.warnings.borrow_mut().push(Error::new(range, message));
    }

    /// Ends the work on this source: gives its warnings and its error their lines and columns.
    pub(crate) fn conclude<T>(
        &self,
        result: Result<T, Error>,
        warnings: &mut Vec<SyntaxError>,
    ) -> Result<T, SyntaxError> {
        warnings.extend(self.warnings.take().into_iter().map(|warning| warning.locate(self)));
        result.map_err(|error| error.locate(self))
    }

    /// Where the keyword is of the definition whose name starts at `name`: at the start of that line's text.
    pub(crate) fn keyword_before(&self, name: TextSize) -> TextSize {
        if !self.has_text() {
            return name;
        }
        let line = self.line(name);
        let indentation = self.line_text(line).bytes().take_while(u8::is_ascii_whitespace).count();
        TextSize::new((self.line_start(line) + indentation) as u32)
    }

    fn position(&self, offset: TextSize) -> (u32, u32) {
        if let Some(places) = &self.places {
            return places.points[offset.to_usize()];
        }
        let line = self.line_starts.partition_point(|&start| start <= offset.to_u32()) as u32;
        (line, offset.to_u32() - self.line_start(line) as u32)
    }

    /// The line that holds `offset`, counted from 1.
    pub(crate) fn line(&self, offset: TextSize) -> u32 {
        self.position(offset).0
    }

    pub(crate) fn line_start(&self, line: u32) -> usize {
        self.line_starts[line as usize - 1] as usize
    }

    /// The text of a line, with its newline.
    pub(crate) fn line_text(&self, line: u32) -> &str {
        self.text[self.line_start(line)..].split_inclusive('\n').next().unwrap_or("")
    }

    pub(crate) fn slice(&self, range: TextRange) -> &str {
        self.text.get(range.start().to_usize()..range.end().to_usize()).unwrap_or("")
    }

    pub(crate) fn span(&self, range: TextRange) -> Span {
        let ((line, column), (end_line, end_column)) = (self.position(range.start()), self.position(range.end()));
        Span { line, end_line: end_line.max(line), column, end_column }
    }
}

/// The encoding that a comment on one of the first two lines declares (PEP 263).
pub fn declared_encoding(source: &[u8]) -> Option<&str> {
    let source = source.strip_prefix("\u{feff}".as_bytes()).unwrap_or(source);
    let lines = source.split(|&byte| byte == b'\n').take(2).map(<[u8]>::trim_ascii_start);
    lines.take_while(|line| matches!(line, [] | [b'#', ..])).find_map(|comment| {
        let at = comment.windows(7).position(|word| matches!(word, b"coding:" | b"coding="))?;
        let rest = comment[at + 7..].trim_ascii_start();
        let length = rest.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(byte)).count();
        str::from_utf8(&rest[..length]).ok().filter(|name| !name.is_empty())
    })
}
