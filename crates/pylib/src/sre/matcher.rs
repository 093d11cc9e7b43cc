//! Successive matches of a pattern in a subject.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ops::Range;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::is_safe_point_requested;
use sqpyte_regex::{Encoding, Mode, Program, Stop, UNSET, Window};

use super::pattern::Pattern;
use super::subject::Subject;

/// The groups of a match.
#[derive(Clone, Copy)]
pub(super) struct Groups<'a> {
    /// The offsets at which each starts and ends, from group 0 on.
    pub(super) marks: &'a [usize],
    /// The last group to close, or 0.
    pub(super) last: usize,
}

impl Groups<'_> {
    #[inline]
    pub(super) fn span(self, group: usize) -> Option<Range<usize>> {
        let (start, end) = (self.marks[2 * group], self.marks[2 * group + 1]);
        (start <= end && end != UNSET).then_some(start..end)
    }

    #[inline]
    pub(super) fn whole(self) -> Range<usize> {
        self.marks[0]..self.marks[1]
    }
}

type Memory = Box<sqpyte_regex::Matcher>;

thread_local! {
    /// Saves allocation. A search that starts inside another, from a callback, finds it taken and makes its own.
    static SPARE: ManuallyDrop<Cell<Option<Memory>>> = const { ManuallyDrop::new(Cell::new(None)) };
}

pub(super) struct Matcher<'a> {
    program: &'a Program,
    subject: &'a Subject<'a>,
    /// Where the next match may be.
    pub(super) window: Window,
    /// `None` only while this is dropped.
    memory: Option<Memory>,
}

impl<'a> Matcher<'a> {
    #[inline]
    pub(super) fn new(pattern: &'a Pattern, subject: &'a Subject, window: Window) -> PyResult<Matcher<'a>> {
        let program = pattern.program(subject.encoding())?;
        Ok(Matcher { program, subject, window, memory: Some(SPARE.with(|spare| spare.take()).unwrap_or_default()) })
    }

    /// Finds a match, and moves past it. Signal handlers may run meanwhile.
    #[inline]
    pub(super) fn find(&mut self, mode: Mode) -> PyResult<Option<Groups<'_>>> {
        let (memory, mut polled) = (self.memory.as_mut().expect("it is not being dropped"), Ok(()));
        let mut poll = || {
            polled = sqpyte_pyvm::trace::check_signals_or_restart();
            polled.is_ok()
        };
        match memory.find(self.program, self.subject.bytes(), self.window, mode, &mut poll) {
            Ok(true) => {
                let found = self.groups().whole();
                self.window = Window { start: found.end, must_advance: found.is_empty(), ..self.window };
                Ok(Some(self.groups()))
            }
            Ok(false) => Ok(None),
            Err(Stop::Interrupted) => polled.map(|()| None),
            // The stack may have drawn on the reserve first, which must not raise a second error later.
            Err(Stop::OutOfMemory) => check_memory().and(Err(PyErr::no_memory())),
        }
    }

    /// The match just found.
    #[inline]
    pub(super) fn groups(&self) -> Groups<'_> {
        let memory = self.memory.as_ref().expect("it is not being dropped");
        Groups { marks: memory.marks(self.program), last: memory.last_group(self.program) }
    }
}

/// Finds one match in the whole of a string. It declines if it would have to stop for a signal handler.
#[inline(always)]
pub(super) fn find_once<T>(
    pattern: &Pattern,
    text: &Str,
    mode: Mode,
    take: impl FnOnce(Groups) -> T,
) -> Option<Option<T>> {
    let program = pattern.compiled(if text.is_ascii() { Encoding::Ascii } else { Encoding::Utf8 })?;
    let (mut memory, text) = (SPARE.with(|spare| spare.take())?, text.as_bytes());
    let window = Window { start: 0, end: text.len(), must_advance: false };
    let is_found = memory.find(program, text, window, mode, &mut || !is_safe_point_requested()).ok();
    let groups = || Groups { marks: memory.marks(program), last: memory.last_group(program) };
    let found = is_found.map(|is_found| is_found.then(|| take(groups())));
    SPARE.with(|spare| spare.set(Some(memory)));
    found
}

impl Drop for Matcher<'_> {
    #[inline]
    fn drop(&mut self) {
        SPARE.with(|spare| spare.set(self.memory.take()));
    }
}
