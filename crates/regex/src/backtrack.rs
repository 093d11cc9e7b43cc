//! Runs a program.
//!
//! One stack holds the choices that are still open and, among them, the old value of each register that has changed
//! since. To fail is to pop it, restoring registers on the way, until a choice gives somewhere to go on from.

use std::ops::Range;

use crate::class::{Alphabet, Class};
use crate::program::{Anchor, Bounds, Greed, Op, Pc, Program, Register, Step};
use crate::{Encoding, MAX_REPEAT, Mode, Stop, Window, utf8};

/// A bound of a group that has not matched.
pub const UNSET: usize = usize::MAX;

/// The work between two polls, in choices made and bytes passed. It takes well under a millisecond.
const POLL_INTERVAL: usize = 1 << 15;

/// The frames that an idle matcher keeps room for.
const KEPT_FRAMES: usize = 1 << 12;

#[derive(Clone, Copy)]
enum Frame {
    Restore(Register, usize),
    /// A step to try at a position.
    Retry(Pc, usize),
    /// A greedy run that ended at this position. The `Limit` below is the earliest at which it may end.
    Shorten(Pc, usize),
    /// A lazy run that ended at this position. The `Limit` below is the number of characters that it may yet take.
    Lengthen(Pc, usize),
    Limit(usize),
}

/// The working memory of a search, which holds its result afterwards. Using one again saves all allocation.
#[derive(Default)]
pub struct Matcher {
    registers: Vec<usize>,
    stack: Vec<Frame>,
    /// For each register, where in the stack a cut last kept a `Restore` of it.
    kept_at: Vec<usize>,
    /// The work since the last poll.
    work: usize,
}

impl Matcher {
    /// Looks for a match, and says whether it found one. Long work calls `poll` now and then, and stops if that says no.
    ///
    /// The subject must be in the program's encoding.
    pub fn find(
        &mut self,
        program: &Program,
        subject: &[u8],
        window: Window,
        mode: Mode,
        poll: &mut dyn FnMut() -> bool,
    ) -> Result<bool, Stop> {
        if self.registers.len() < program.registers {
            let more = program.registers - self.registers.len();
            self.registers.try_reserve(more).and(self.kept_at.try_reserve(more)).or(Err(Stop::OutOfMemory))?;
            self.registers.resize(program.registers, UNSET);
            self.kept_at.resize(program.registers, 0);
        }
        let (steps, text) = (&*program.steps, &subject[..window.end]);
        let found = if program.encoding == Encoding::Utf8 {
            Search::<true> { memory: self, program, steps, subject, text, window, mode, poll }.find()
        } else {
            Search::<false> { memory: self, program, steps, subject, text, window, mode, poll }.find()
        };
        self.stack.clear();
        if self.stack.capacity() > KEPT_FRAMES {
            self.stack = Vec::new();
        }
        found
    }

    /// The start and end of each group of the match just found, from group 0 on.
    #[inline]
    pub fn marks(&self, program: &Program) -> &[usize] {
        &self.registers[..program.last_group as usize]
    }

    /// The number of the last group to close in the match just found, or 0.
    #[inline]
    pub fn last_group(&self, program: &Program) -> usize {
        match self.registers[program.last_group as usize] {
            UNSET => 0,
            group => group,
        }
    }
}

/// Where to go on from, as a step and a position, or `None` after a failure.
type Next = Option<(Pc, usize)>;

/// A search in progress. `WIDE` says that a character may take several bytes.
struct Search<'a, const WIDE: bool> {
    memory: &'a mut Matcher,
    program: &'a Program,
    steps: &'a [Step],
    subject: &'a [u8],
    /// The subject up to the window's end. A match that starts past that end can still match nothing, as in CPython.
    text: &'a [u8],
    window: Window,
    mode: Mode,
    poll: &'a mut dyn FnMut() -> bool,
}

impl<const WIDE: bool> Search<'_, WIDE> {
    #[inline(always)]
    fn find(&mut self) -> Result<bool, Stop> {
        let (text, starts, mut from) = (self.text, &self.program.starts, self.window.start);
        let last_start = text.len().checked_sub(self.program.min_length);
        if self.mode != Mode::Search {
            return Ok((from > text.len() || Some(from) <= last_start) && self.attempt(from)?);
        }
        if let [Step { op, .. }, Step { op: Op::Accept, .. }] = self.steps
            && let Op::One(class)
            | Op::Run(Greed::Greedy | Greed::Possessive, Bounds { min: 1, max: MAX_REPEAT }, class) = op
            && self.program.last_group == 2
            && !starts.has_opening()
        {
            return self.find_members(class, matches!(op, Op::Run(..)));
        }
        while Some(from) <= last_start
            && let Some(start) = starts.next(text, from)
            && Some(start) <= last_start
        {
            self.spend(start - from)?;
            if starts.allows::<WIDE>(text, start) && self.attempt(start)? {
                return Ok(true);
            }
            starts.note_failure(self.program, start - from);
            from = starts.after_failure::<WIDE>(text, start);
        }
        Ok(false)
    }

    /// Searches for a pattern that is only a class, or a run of one, such as `\s+`.
    #[inline(always)]
    fn find_members(&mut self, class: &Class, is_run: bool) -> Result<bool, Stop> {
        let (text, mut from) = (self.text, self.window.start);
        while from < text.len()
            && let Some(start) = self.program.starts.next(text, from)
        {
            if let Some(end) = class.step::<WIDE>(text, start) {
                let end = if is_run { class.span::<WIDE>(text, end) } else { end };
                self.spend(end - from)?;
                self.memory.registers[..3].copy_from_slice(&[start, end, UNSET]);
                return Ok(true);
            }
            self.spend(start - from)?;
            from = start + 1;
        }
        Ok(false)
    }

    /// Whether there is a match that begins at `start`.
    fn attempt(&mut self, start: usize) -> Result<bool, Stop> {
        let (steps, text) = (self.steps, self.text);
        match &mut self.memory.registers[2..=self.program.last_group as usize] {
            [last_group] => *last_group = UNSET,
            registers => registers.fill(UNSET),
        }
        let (mut pc, mut at) = (0, start);
        loop {
            let pass = |end: usize| (pc + 1, end);
            let next = match steps[pc as usize].op {
                Op::Byte(byte) => (text.get(at) == Some(&byte)).then(|| pass(at + 1)),
                Op::Literal(ref bytes) => self.literal(bytes, at).map(pass),
                Op::One(ref class) => class.step::<WIDE>(text, at).map(pass),
                Op::Run(greed, bounds, ref class) => self.run(pc, at, greed, bounds, class)?,
                Op::Anchor(anchor) => self.is_at(anchor, at).then(|| pass(at)),
                Op::Boundary { is_negated, ref word } => (self.is_boundary(word, at) != is_negated).then(|| pass(at)),

                Op::Open(register) => self.set(register, at).map(|()| Some(pass(at)))?,
                Op::Close(register) => {
                    self.set(register, at)?;
                    self.set(self.program.last_group, register as usize / 2)?;
                    Some(pass(at))
                }
                Op::Again(group, alphabet) => self.again(group, alphabet, at)?.map(pass),
                Op::Unless(group, to) => Some((if self.group(group).is_some() { pc + 1 } else { to }, at)),

                Op::Jump(to) => Some((to, at)),
                Op::Fork(one, other) => self.fork(one, other, at)?,

                Op::Enter { counter, begun, to } => {
                    self.set(counter, begun as usize)?;
                    self.set(counter + 1, UNSET)?;
                    Some((to, at))
                }
                Op::Repeat { is_lazy, counter, bounds, body } => {
                    let (begun, iterate, exit) = (self.get(counter), pc + 1, pc + 2);
                    if begun < bounds.min as usize {
                        self.spend(0)?;
                        self.set(counter, begun + 1)?;
                        Some((body, at))
                    } else if begun == bounds.max as usize || self.get(counter + 1) == at {
                        Some((exit, at))
                    } else if is_lazy {
                        self.fork(exit, iterate, at)?
                    } else {
                        self.fork(iterate, exit, at)?
                    }
                }
                Op::Iterate { is_counted, counter, body } => {
                    self.set(counter, self.get(counter) + usize::from(is_counted))?;
                    self.set(counter + 1, at)?;
                    Some((body, at))
                }

                // No choice leads back to between a barrier and its cut, so these registers need no restoring.
                Op::Barrier(barrier, _) => {
                    self.memory.registers[barrier as usize] = self.memory.stack.len();
                    self.memory.registers[barrier as usize + 1] = at;
                    Some(pass(at))
                }
                Op::Cut(barrier) => {
                    self.cut(self.get(barrier));
                    Some(pass(at))
                }
                Op::Rewind(barrier) => Some(pass(self.get(barrier + 1))),
                Op::Back(count) => self.spend(count as usize).map(|()| self.back(at, count as usize).map(pass))?,

                Op::Fail => None,
                Op::Accept if self.mode == Mode::FullMatch && at != text.len() => None,
                Op::Accept if self.window.must_advance && at == self.window.start => None,
                Op::Accept => {
                    self.memory.registers[..2].copy_from_slice(&[start, at]);
                    return Ok(true);
                }
            };
            (pc, at) = match next {
                Some(next) => next,
                None if self.memory.stack.is_empty() => return Ok(false),
                None => match self.backtrack()? {
                    Some(next) => next,
                    None => return Ok(false),
                },
            };
        }
    }

    // Choices and registers

    /// Returns to the latest choice that has something left to try.
    #[inline(always)]
    fn backtrack(&mut self) -> Result<Next, Stop> {
        while let Some(frame) = self.memory.stack.pop() {
            let next = match frame {
                Frame::Restore(register, old) => {
                    self.memory.registers[register as usize] = old;
                    None
                }
                Frame::Retry(pc, at) => Some((pc, at)),
                Frame::Shorten(pc, end) => {
                    let earliest = self.pop_limit();
                    self.shorten(pc, end - 1, earliest)?
                }
                Frame::Lengthen(pc, end) => {
                    let Op::Run(_, _, class) = &self.steps[pc as usize].op else { unreachable!("only runs lengthen") };
                    match (class.step::<WIDE>(self.text, end), self.pop_limit()) {
                        (Some(end), spare) => self.lengthen(pc, class, end, spare - 1)?,
                        (None, _) => None,
                    }
                }
                Frame::Limit(_) => unreachable!("a limit is popped with its run"),
            };
            if next.is_some() {
                return Ok(next);
            }
        }
        Ok(None)
    }

    #[inline(always)]
    fn fork(&mut self, one: Pc, other: Pc, at: usize) -> Result<Next, Stop> {
        self.spend(0)?;
        if !self.admits(one, at) {
            return Ok(Some((other, at)));
        }
        if self.admits(other, at) {
            self.push(Frame::Retry(other, at))?;
        }
        Ok(Some((one, at)))
    }

    /// Drops the choices above `height`. The oldest value of each register stays, for the choices below.
    fn cut(&mut self, height: usize) {
        let Matcher { stack, kept_at, .. } = self.memory;
        let mut kept = height;
        for index in height..if height == 0 { 0 } else { stack.len() } {
            let Frame::Restore(register, _) = stack[index] else { continue };
            let place = &mut kept_at[register as usize];
            let is_kept =
                (height..kept).contains(place) && matches!(stack[*place], Frame::Restore(same, _) if same == register);
            if !is_kept {
                (stack[kept], *place) = (stack[index], kept);
                kept += 1;
            }
        }
        stack.truncate(kept);
    }

    #[inline(always)]
    fn admits(&self, pc: Pc, at: usize) -> bool {
        self.steps[pc as usize].first.admits(self.text, at)
    }

    #[inline(always)]
    fn get(&self, register: Register) -> usize {
        self.memory.registers[register as usize]
    }

    #[inline(always)]
    fn set(&mut self, register: Register, value: usize) -> Result<(), Stop> {
        let old = std::mem::replace(&mut self.memory.registers[register as usize], value);
        if self.memory.stack.is_empty() || old == value { Ok(()) } else { self.push(Frame::Restore(register, old)) }
    }

    #[inline(always)]
    fn push(&mut self, frame: Frame) -> Result<(), Stop> {
        #[cold]
        fn grow(stack: &mut Vec<Frame>) -> Result<(), Stop> {
            stack.try_reserve_exact(stack.len() / 4 + KEPT_FRAMES / 4).or(Err(Stop::OutOfMemory))
        }
        let stack = &mut self.memory.stack;
        if stack.len() == stack.capacity() {
            grow(stack)?;
        }
        stack.push(frame);
        Ok(())
    }

    #[inline(always)]
    fn pop_limit(&mut self) -> usize {
        let Some(Frame::Limit(limit)) = self.memory.stack.pop() else { unreachable!("a run lies on its limit") };
        limit
    }

    /// Counts one choice, and so many bytes passed, towards the next poll.
    #[inline(always)]
    fn spend(&mut self, bytes: usize) -> Result<(), Stop> {
        self.memory.work += bytes + 1;
        if self.memory.work < POLL_INTERVAL { Ok(()) } else { self.poll() }
    }

    #[cold]
    fn poll(&mut self) -> Result<(), Stop> {
        self.memory.work = 0;
        if (self.poll)() { Ok(()) } else { Err(Stop::Interrupted) }
    }

    // Runs of one class

    #[inline(always)]
    fn run(&mut self, pc: Pc, at: usize, greed: Greed, bounds: Bounds, class: &Class) -> Result<Next, Stop> {
        if at > self.text.len() {
            return Ok(None);
        }
        let most = if greed == Greed::Lazy { bounds.min } else { bounds.max };
        let (earliest, end) = self.take(class, at, bounds.min, most);
        self.spend(end - at)?;
        match greed {
            _ if end < earliest => Ok(None),
            Greed::Possessive => Ok(Some((pc + 1, end))),
            Greed::Greedy => self.shorten(pc, end, earliest),
            Greed::Lazy if bounds.max == MAX_REPEAT => self.lengthen(pc, class, end, usize::MAX),
            Greed::Lazy => self.lengthen(pc, class, end, (bounds.max - bounds.min) as usize),
        }
    }

    /// Passes up to `max` members. Gives where the first `min` end, and where all do, which is earlier if too few.
    #[inline(always)]
    fn take(&self, class: &Class, at: usize, min: u32, max: u32) -> (usize, usize) {
        let text = self.text;
        if !WIDE {
            let limit = if max == MAX_REPEAT { text.len() } else { text.len().min(at.saturating_add(max as usize)) };
            return (at.saturating_add(min as usize), class.span::<WIDE>(&text[..limit], at));
        }
        let pass = |at, count| (0..count).try_fold(at, |at, _| class.step::<WIDE>(text, at).ok_or(at));
        match pass(at, min) {
            Err(end) => (usize::MAX, end),
            Ok(earliest) if max == MAX_REPEAT => (earliest, class.span::<WIDE>(text, earliest)),
            Ok(earliest) => (earliest, pass(earliest, max - min).unwrap_or_else(|end| end)),
        }
    }

    /// Ends the greedy run at `pc` at the last place from `end` back where the rest can go on.
    #[inline(always)]
    fn shorten(&mut self, pc: Pc, mut end: usize, earliest: usize) -> Result<Next, Stop> {
        let rest = &self.steps[pc as usize + 1].first;
        while !rest.admits(self.text, end) {
            if end == earliest {
                return Ok(None);
            }
            end -= 1;
        }
        if end > earliest {
            self.push(Frame::Limit(earliest))?;
            self.push(Frame::Shorten(pc, end))?;
        }
        Ok(Some((pc + 1, end)))
    }

    /// Ends the lazy run at `pc` at the first place from `from` on where the rest can go on.
    #[inline(always)]
    fn lengthen(&mut self, pc: Pc, class: &Class, from: usize, mut spare: usize) -> Result<Next, Stop> {
        let (rest, mut end) = (&self.steps[pc as usize + 1].first, from);
        while !rest.admits(self.text, end) {
            match class.step::<WIDE>(self.text, end) {
                Some(next) if spare > 0 => (end, spare) = (next, spare - 1),
                _ => return self.spend(end - from).map(|()| None),
            }
        }
        self.spend(end - from)?;
        if spare > 0 {
            self.push(Frame::Limit(spare))?;
            self.push(Frame::Lengthen(pc, end))?;
        }
        Ok(Some((pc + 1, end)))
    }

    // Tests of the subject

    #[inline(always)]
    fn literal(&self, bytes: &[u8], at: usize) -> Option<usize> {
        // Most are short, or differ early, so this beats a call of `memcmp`.
        let end = at + bytes.len();
        self.text.get(at..end)?.iter().zip(bytes).all(|(found, wanted)| found == wanted).then_some(end)
    }

    #[inline(always)]
    fn is_at(&self, anchor: Anchor, at: usize) -> bool {
        let (end, is_newline) = (self.text.len(), |at| self.subject.get(at) == Some(&b'\n'));
        match anchor {
            Anchor::Start => at == 0,
            Anchor::LineStart => at == 0 || is_newline(at - 1),
            Anchor::End => at == end,
            Anchor::LineEnd => at == end || is_newline(at),
            Anchor::LastLineEnd => at == end || at + 1 == end && is_newline(at),
        }
    }

    #[inline(always)]
    fn is_boundary(&self, word: &Class, at: usize) -> bool {
        let follows_word = self.back(at, 1).is_some_and(|before| word.step::<WIDE>(self.subject, before).is_some());
        follows_word != word.step::<WIDE>(self.text, at).is_some()
    }

    #[inline(always)]
    fn back(&self, at: usize, count: usize) -> Option<usize> {
        if WIDE { (0..count).try_fold(at, |at, _| utf8::previous(self.subject, at)) } else { at.checked_sub(count) }
    }

    fn group(&self, register: Register) -> Option<Range<usize>> {
        let (start, end) = (self.get(register), self.get(register + 1));
        (start <= end && end != UNSET).then_some(start..end)
    }

    /// Passes a repetition of what a group matched.
    fn again(&mut self, group: Register, alphabet: Option<Alphabet>, mut at: usize) -> Result<Option<usize>, Stop> {
        let Some(span) = self.group(group) else { return Ok(None) };
        self.spend(span.len())?;
        let (wanted, host) = (&self.subject[span], self.program.host);
        let Some(alphabet) = alphabet else {
            return Ok(self.text.get(at..).unwrap_or_default().starts_with(wanted).then_some(at + wanted.len()));
        };
        // The two cases of a letter may differ in length.
        let lower = |text: &[u8], at: &mut usize| {
            let byte = *text.get(*at)?;
            let (character, end) = if WIDE { utf8::decode(text, *at) } else { (byte.into(), *at + 1) };
            *at = end;
            Some(alphabet.lower(host, character))
        };
        let mut read = 0;
        while let Some(character) = lower(wanted, &mut read) {
            if lower(self.text, &mut at) != Some(character) {
                return Ok(None);
            }
        }
        Ok(Some(at))
    }
}
