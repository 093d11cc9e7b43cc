//! Source text with its newlines normalised, and the way from offsets to lines and columns.

use std::borrow::Cow;

use ruff_text_size::{TextRange, TextSize};

use crate::bytecode::Span;

pub(crate) struct Source<'a> {
    pub(crate) text: Cow<'a, str>,
    line_starts: Vec<u32>,
}

impl<'a> Source<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let text: Cow<str> =
            if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() };
        let after_newlines = text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        let line_starts = std::iter::once(0).chain(after_newlines).collect();
        Source { text, line_starts }
    }

    /// The line that holds `offset`, counted from 1.
    pub(crate) fn line(&self, offset: TextSize) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset.to_u32()) as u32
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
        let (line, end_line) = (self.line(range.start()), self.line(range.end()));
        Span {
            line,
            end_line,
            column: range.start().to_u32() - self.line_start(line) as u32,
            end_column: range.end().to_u32() - self.line_start(end_line) as u32,
        }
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
