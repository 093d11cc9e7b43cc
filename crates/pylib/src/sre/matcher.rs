//! Successive matches of a pattern in a subject, by whichever engine suits the two.

use std::cell::Cell;
use std::ops::Range;

use rustpython_sre_engine::{Request, State, StrDrive, StringCursor};
use rustpython_wtf8::Wtf8;
use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::index;

use super::pattern::Pattern;
use super::quick::{Goal, Scratch, UNSET};

/// A string or a bytes-like object. Positions in it count characters.
pub(super) enum Subject<'a> {
    Text(&'a Str),
    Binary(Buffer),
}

impl<'a> Subject<'a> {
    #[inline]
    pub(super) fn of(value: &'a Value) -> PyResult<Subject<'a>> {
        let wrong = |_| error!(TypeError, "expected string or bytes-like object, got '{}'", value.type_name());
        value
            .as_str()
            .map_or_else(|| value.buffer().map(Subject::Binary).map_err(wrong), |string| Ok(Subject::Text(string)))
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        match self {
            Subject::Text(string) => string.char_len(),
            Subject::Binary(bytes) => bytes.len(),
        }
    }

    /// The bytes of a range, or of what is left of it if the subject has shrunk.
    #[inline]
    pub(super) fn bytes(&self, range: Range<usize>) -> &[u8] {
        match self {
            Subject::Text(string) => index::substring(string, range),
            Subject::Binary(bytes) => &bytes[range.start.min(bytes.len())..range.end.min(bytes.len())],
        }
    }

    #[inline]
    pub(super) fn slice(&self, range: Range<usize>) -> Value {
        match self {
            Subject::Text(string) => index::slice(string, range).into(),
            Subject::Binary(_) => Bytes::new(self.bytes(range)).into(),
        }
    }

    pub(super) fn make(&self, bytes: &[u8]) -> Value {
        match self {
            Subject::Text(_) => Str::from_wtf8(bytes).into(),
            Subject::Binary(_) => Bytes::new(bytes).into(),
        }
    }
}

/// A string outside ASCII, for the general engine, which would otherwise count from its start for each match.
#[derive(Clone, Copy)]
struct Wide<'a>(&'a Str);

type Steps = &'static Wtf8;

impl StrDrive for Wide<'_> {
    fn count(&self) -> usize {
        self.0.char_len()
    }

    fn create_cursor(&self, position: usize) -> StringCursor {
        let mut cursor = self.0.as_bytes().create_cursor(index::byte_offset(self.0, position));
        cursor.position = position;
        cursor
    }

    fn adjust_cursor(&self, cursor: &mut StringCursor, position: usize) {
        // A cursor at either end may have no address.
        if cursor.position > 0 && cursor.position + 1 == position {
            Steps::skip(cursor, 1);
        } else {
            *cursor = self.create_cursor(position);
        }
    }

    fn advance(cursor: &mut StringCursor) -> u32 {
        Steps::advance(cursor)
    }

    fn peek(cursor: &StringCursor) -> u32 {
        Steps::peek(cursor)
    }

    fn skip(cursor: &mut StringCursor, count: usize) {
        Steps::skip(cursor, count);
    }

    fn back_advance(cursor: &mut StringCursor) -> u32 {
        Steps::back_advance(cursor)
    }

    fn back_peek(cursor: &StringCursor) -> u32 {
        Steps::back_peek(cursor)
    }

    fn back_skip(cursor: &mut StringCursor, count: usize) {
        Steps::back_skip(cursor, count);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Search,
    Match,
    FullMatch,
}

/// The bounds of each group of a match, from group 0 on.
pub(super) struct Groups {
    marks: SmallVec<[usize; 12]>,
    /// The last group to close, or 0.
    pub(super) last: usize,
}

impl Groups {
    #[inline]
    pub(super) fn span(&self, group: usize) -> Option<Range<usize>> {
        let (start, end) = (self.marks[2 * group], self.marks[2 * group + 1]);
        (start <= end && end != UNSET).then_some(start..end)
    }

    #[inline]
    pub(super) fn whole(&self) -> Range<usize> {
        self.marks[0]..self.marks[1]
    }
}

/// Where the next match may be.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub(super) start: usize,
    pub(super) end: usize,
    /// The last match was empty, so one at `start` may not be.
    follows_empty: bool,
}

pub(super) struct Matcher<'a> {
    pattern: &'a Pattern,
    pub(super) subject: Subject<'a>,
    pub(super) window: Window,
}

thread_local! {
    static SCRATCH: Cell<Scratch> = Cell::default();
}

impl<'a> Matcher<'a> {
    #[inline]
    pub(super) fn new(pattern: &'a Pattern, subject: &'a Value, start: isize, end: isize) -> PyResult<Matcher<'a>> {
        let subject = Subject::of(subject)?;
        match (&subject, pattern.is_for_text) {
            (Subject::Text(_), Some(false)) => raise!(TypeError, "cannot use a bytes pattern on a string-like object"),
            (Subject::Binary(_), Some(true)) => raise!(TypeError, "cannot use a string pattern on a bytes-like object"),
            _ => {}
        }
        let clamp = |at: isize| (at.max(0) as usize).min(subject.len());
        Ok(Matcher { pattern, window: Window { start: clamp(start), end: clamp(end), follows_empty: false }, subject })
    }

    /// Finds a match, and moves past it.
    #[inline]
    pub(super) fn find(&mut self, mode: Mode) -> Option<Groups> {
        let Window { start, end, follows_empty } = self.window;
        if start > end {
            return None;
        }
        let mut groups = Groups { marks: SmallVec::from_elem(UNSET, 2 * self.pattern.groups + 2), last: 0 };
        let (bytes, is_text) = match &self.subject {
            Subject::Text(string) if string.is_ascii() => (Some(string.as_bytes()), true),
            Subject::Text(_) => (None, true),
            Subject::Binary(bytes) => (Some(&**bytes), false),
        };
        let marks = &mut groups.marks;
        groups.last = match (bytes, bytes.and_then(|_| self.pattern.quick(is_text, end - start)), &self.subject) {
            (Some(bytes), Some(program), _) => {
                let (goal, mut scratch) =
                    (Goal { to_the_end: mode == Mode::FullMatch, not_empty: follows_empty }, SCRATCH.take());
                let last = match mode {
                    Mode::Search => program.search(&bytes[..end], start, goal, marks, &mut scratch),
                    _ => program.run(&bytes[..end], start, goal, marks, &mut scratch),
                };
                SCRATCH.set(scratch);
                last
            }
            (None, _, Subject::Text(string)) => self.run_general(Wide(string), mode, marks),
            (bytes, ..) => self.run_general(bytes?, mode, marks),
        }?;
        self.window = Window { start: groups.whole().end, end, follows_empty: groups.whole().is_empty() };
        Some(groups)
    }

    fn run_general(&self, subject: impl StrDrive, mode: Mode, marks: &mut [usize]) -> Option<usize> {
        let mut request =
            Request::new(subject, self.window.start, self.window.end, &self.pattern.code, mode == Mode::FullMatch);
        request.must_advance = self.window.follows_empty;
        let mut state = State::default();
        if mode == Mode::Search { state.search(request) } else { state.py_match(&request) }.then_some(())?;
        (marks[0], marks[1]) = (state.start, state.cursor.position);
        marks[2..].iter_mut().zip(state.marks.raw()).for_each(|(mark, found)| *mark = found.unwrap_or(UNSET));
        Some(state.marks.last_index().max(0) as usize)
    }
}
