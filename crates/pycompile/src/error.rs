//! Compile-time errors: as the passes raise them, and as Python shows them.

use std::fmt;

use ruff_text_size::{Ranged, TextRange};

use crate::source::Source;

/// `SyntaxError`, `IndentationError` or `TabError`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Syntax,
    Indentation,
    Tab,
}

/// The fields of Python's exception. Lines and offsets count from 1, and offsets count characters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    pub kind: ErrorKind,
    pub message: String,
    pub line: u32,
    pub offset: u32,
    pub end_line: u32,
    pub end_offset: u32,
    /// The text of `line`, for an error of the parser's. Those of the later passes have none, and as in CPython their
    /// offsets count bytes.
    pub text: Option<String>,
    /// More input could put it right.
    pub incomplete: bool,
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}Error: {} (line {})", self.kind, self.message, self.line)
    }
}

impl std::error::Error for SyntaxError {}

/// An error at a range of offsets.
#[derive(Debug)]
pub(crate) struct Error {
    pub(crate) kind: ErrorKind,
    pub(crate) message: String,
    pub(crate) range: TextRange,
    pub(crate) incomplete: bool,
    pub(crate) stage: Stage,
}

/// Who has found an error. CPython shows the line differently for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Tokenizer,
    Parser,
    Later,
}

impl Error {
    pub(crate) fn new(at: impl Ranged, message: impl Into<String>) -> Error {
        Error {
            kind: ErrorKind::Syntax,
            message: message.into(),
            range: at.range(),
            incomplete: false,
            stage: Stage::Parser,
        }
    }

    pub(crate) fn of_kind(self, kind: ErrorKind) -> Error {
        Error { kind, ..self }
    }

    pub(crate) fn incomplete_if(self, incomplete: bool) -> Error {
        Error { incomplete, ..self }
    }

    pub(crate) fn after_parsing(self) -> Error {
        Error { stage: Stage::Later, ..self }
    }

    pub(crate) fn locate(self, source: &Source) -> SyntaxError {
        if self.stage == Stage::Later || !source.has_text() {
            let (span, Error { kind, message, incomplete, .. }) = (source.span(self.range), self);
            let (line, offset, end_line, end_offset) = (span.line, span.column + 1, span.end_line, span.end_column + 1);
            return SyntaxError { kind, message, line, offset, end_line, end_offset, text: None, incomplete };
        }
        // What is wrong at the very end is shown on the last line, not after it.
        let end = source.text.strip_suffix('\n').unwrap_or(&source.text).len() as u32;
        let clamp = |offset: ruff_text_size::TextSize| offset.min(end.into());
        // An error at a newline is one column wide, on the line that it ends.
        let is_newline = source.slice(self.range) == "\n";
        let last = if is_newline { self.range.start() } else { self.range.end() };
        let span = source.span(TextRange::new(clamp(self.range.start()), clamp(last)));
        let text = source.line_text(span.line);
        let offset = |line, column: u32| {
            source.line_text(line).char_indices().take_while(|&(at, _)| at < column as usize).count() as u32 + 1
        };
        SyntaxError {
            kind: self.kind,
            message: self.message,
            line: span.line,
            offset: offset(span.line, span.column),
            end_line: span.end_line,
            end_offset: offset(span.end_line, span.end_column) + u32::from(is_newline),
            text: Some(if self.stage == Stage::Tokenizer { text.trim_end_matches('\n') } else { text }.to_owned()),
            incomplete: self.incomplete,
        }
    }
}

/// Keeps a pass's first error, so that the pass can run to its end without checking for one.
#[derive(Default)]
pub(crate) struct FirstError(Option<Error>);

impl FirstError {
    pub(crate) fn report(&mut self, at: impl Ranged, message: impl Into<String>) {
        self.0.get_or_insert_with(|| Error::new(at, message));
    }

    pub(crate) fn occurred(&self) -> bool {
        self.0.is_some()
    }

    pub(crate) fn or<T>(self, value: T) -> Result<T, Error> {
        self.0.map_or(Ok(value), Err)
    }
}
