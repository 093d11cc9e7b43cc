//! What a pattern is matched against: a string or a bytes-like object.
//!
//! Python's positions count characters, and the matcher's count bytes. They are converted only on the way in, and when
//! a match is asked for a position.

use std::ops::Range;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::index;
use sqpyte_regex::{Encoding, Window};

/// `pos` and `endpos`, in characters.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub(super) start: usize,
    pub(super) end: usize,
}

pub(super) struct Subject<'a> {
    pub(super) value: &'a Value,
    content: Content<'a>,
}

enum Content<'a> {
    Text(&'a Str),
    Borrowed(&'a [u8]),
    Loan(Buffer),
}

impl<'a> Subject<'a> {
    #[inline]
    pub(super) fn of(value: &'a Value) -> PyResult<Subject<'a>> {
        let wrong = || error!(TypeError, "expected string or bytes-like object, got '{}'", value.type_name());
        let content = match value.as_str() {
            Some(string) => Content::Text(string),
            None => Content::Loan(value.buffer().map_err(|error| if value.has_buffer() { error } else { wrong() })?),
        };
        Ok(Subject { value, content })
    }

    /// The subject once more, given what [`Subject::into_loan`] left of it.
    #[inline]
    pub(super) fn borrowed(value: &'a Value, loan: Option<&'a Buffer>) -> PyResult<Subject<'a>> {
        loan.map_or_else(
            || Subject::of(value),
            |loan| loan.probe().map(|()| Subject { value, content: Content::Borrowed(loan) }),
        )
    }

    pub(super) fn into_loan(self) -> Option<Buffer> {
        if let Content::Loan(loan) = self.content { Some(loan) } else { None }
    }

    #[inline]
    pub(super) fn is_text(&self) -> bool {
        matches!(self.content, Content::Text(_))
    }

    #[inline]
    pub(super) fn encoding(&self) -> Encoding {
        match self.content {
            Content::Text(string) if string.is_ascii() => Encoding::Ascii,
            Content::Text(_) => Encoding::Utf8,
            _ => Encoding::Bytes,
        }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        match &self.content {
            Content::Text(string) => string.as_bytes(),
            Content::Borrowed(bytes) => bytes,
            Content::Loan(loan) => loan,
        }
    }

    #[inline]
    pub(super) fn clamp(&self, start: isize, end: isize) -> Bounds {
        let length = if let Content::Text(string) = self.content { string.char_len() } else { self.bytes().len() };
        let clamp = |at: isize| (at.max(0) as usize).min(length);
        Bounds { start: clamp(start), end: clamp(end) }
    }

    #[inline]
    pub(super) fn window(&self, bounds: Bounds) -> Window {
        let offset = |at| match self.content {
            Content::Text(string) if at == string.char_len() => string.as_bytes().len(),
            Content::Text(string) if at > 0 => index::byte_offset(string, at),
            _ => at,
        };
        Window { start: offset(bounds.start), end: offset(bounds.end), must_advance: false }
    }

    pub(super) fn whole(&self) -> Window {
        Window { start: 0, end: self.bytes().len(), must_advance: false }
    }

    /// A range of the bytes, or what is left of it if the subject has shrunk.
    #[inline]
    pub(super) fn range(&self, range: Range<usize>) -> &[u8] {
        let bytes = self.bytes();
        &bytes[range.start.min(bytes.len())..range.end.min(bytes.len())]
    }

    /// A range of the bytes, as a `str` or `bytes`.
    #[inline(always)]
    pub(super) fn part(&self, range: Range<usize>) -> Value {
        match (self.range(range), &self.content) {
            (all, _) if all.len() == self.bytes().len() && matches!(self.value.tag(), Tag::Str | Tag::Bytes) => {
                self.value.clone()
            }
            (part, Content::Text(string)) => string.piece(part),
            (part, _) => self.make(part),
        }
    }

    /// A `str` if the subject is one, and otherwise `bytes`.
    #[inline]
    pub(super) fn make(&self, bytes: &[u8]) -> Value {
        if self.is_text() { Str::from_wtf8(bytes).into() } else { Bytes::new(bytes).into() }
    }
}
