//! A faster matcher for the common patterns, on subjects whose characters are single bytes.
//!
//! Over bytes every character class is a table of 256 entries, so a repeat is a tight loop. The
//! pattern's code is translated once into steps that name their tables. Repeats of whole groups are
//! unrolled or become loops, provided that the group cannot match nothing. A pattern with anything
//! else (back-references, conditions, look-behind) is left to the general engine.
//!
//! Alternatives wait on one stack, along with the old value of each group boundary that has been
//! set since, so that going back restores the groups.

use rustpython_sre_engine::{MAXREPEAT, Request, SreAtCode, SreOpcode as Op, State};

type Class = Box<[bool; 256]>;

enum Step {
    Byte(u8),
    /// Exactly this many members of the class.
    Exactly(Class, usize),
    /// As many members as possible. Fewer are tried later, unless that `is_futile`.
    Greedy {
        class: Class,
        min: usize,
        max: usize,
        is_futile: bool,
    },
    Lazy {
        class: Class,
        min: usize,
        max: usize,
    },
    Mark(usize),
    Start,
    LineStart,
    End,
    LineEnd,
    /// The end, or before a final newline.
    LastLineEnd,
    Boundary(Class, bool),
    /// Goes to the first step, and failing that to the second.
    Either(usize, usize),
    Jump(usize),
    Accept,
}

enum Pending {
    Resume {
        step: usize,
        at: usize,
    },
    /// A greedy repeat that can give back bytes until it ends at `least`.
    Shorten {
        step: usize,
        at: usize,
        least: usize,
    },
    /// A lazy repeat that can take bytes until it ends at `most`.
    Lengthen {
        step: usize,
        at: usize,
        most: usize,
    },
    Unmark {
        mark: usize,
        old: usize,
        last_group: usize,
    },
}

pub(super) const UNSET: usize = usize::MAX;
const MAX_STEPS: usize = 400;
const MAX_DEPTH: usize = 40;

/// The state of a match, kept between calls for its allocation.
#[derive(Default)]
pub(super) struct Scratch(Vec<Pending>);

pub(super) struct Program {
    steps: Vec<Step>,
    /// The bytes that a match can start with, unless it can be empty.
    first: Option<Class>,
}

/// What a match must satisfy besides the pattern.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub(super) to_the_end: bool,
    pub(super) not_empty: bool,
}

/// The bytes that the one-character pattern `item` accepts, as the general engine judges them.
fn class_of(item: &[u32], is_ascii: bool) -> Class {
    let code = [item, &[Op::SUCCESS as u32]].concat();
    let mut state = State::default();
    Box::new(std::array::from_fn(|byte| {
        // The engine reads one byte past a character as it steps over it.
        let subject = [byte as u8, 0];
        (byte < 0x80 || !is_ascii) && state.py_match(&Request::new(&subject[..], 0, 1, &code, false))
    }))
}

struct Translator {
    steps: Vec<Step>,
    is_ascii: bool,
}

impl Translator {
    /// Translates a sequence, and returns whether it must consume a byte.
    fn sequence(&mut self, mut code: &[u32], depth: usize) -> Option<bool> {
        let mut consumes = false;
        while let Some(&op) = code.first() {
            if self.steps.len() > MAX_STEPS || depth > MAX_DEPTH {
                return None;
            }
            let operand = |index: usize| code.get(index).map(|&word| word as usize);
            let op = Op::try_from(op).ok()?;
            let length = match op {
                Op::SUCCESS => break,
                Op::INFO => 1 + operand(1)?,
                Op::MARK => self.emit(Step::Mark(operand(1)? + 2), 2),
                Op::AT => self.emit(anchor(SreAtCode::try_from(*code.get(1)?).ok()?), 2),
                Op::REPEAT_ONE | Op::MIN_REPEAT_ONE | Op::POSSESSIVE_REPEAT_ONE => {
                    let (end, min, max) = (1 + operand(1)?, operand(2)?, operand(3)?);
                    let item = code.get(4..end - 1).filter(|item| character_length(item) == Some(item.len()))?;
                    let class = class_of(item, self.is_ascii);
                    consumes |= min > 0;
                    let step = match op {
                        _ if min == max => Step::Exactly(class, min),
                        Op::MIN_REPEAT_ONE => Step::Lazy { class, min, max },
                        _ => Step::Greedy { class, min, max, is_futile: op == Op::POSSESSIVE_REPEAT_ONE },
                    };
                    self.emit(step, end)
                }
                Op::BRANCH => {
                    let (length, all_consume) = self.branch(code, depth)?;
                    consumes |= all_consume;
                    length
                }
                Op::REPEAT => {
                    let (end, min) = (1 + operand(1)?, operand(2)?);
                    self.repeat(code.get(4..end)?, min, operand(3)?, *code.get(end)? == Op::MAX_UNTIL as u32, depth)?;
                    consumes |= min > 0;
                    end + 1
                }
                Op::LITERAL if operand(1)? < 0x80 => {
                    consumes = true;
                    self.emit(Step::Byte(code[1] as u8), 2)
                }
                _ => {
                    let item = code.get(..character_length(code)?)?;
                    consumes = true;
                    self.emit(Step::Exactly(class_of(item, self.is_ascii), 1), item.len())
                }
            };
            code = code.get(length..)?;
        }
        Some(consumes)
    }

    fn emit(&mut self, step: Step, length: usize) -> usize {
        self.steps.push(step);
        length
    }

    /// Leaves room for a step whose target is not yet known.
    fn reserve(&mut self) -> usize {
        self.emit(Step::Accept, self.steps.len())
    }

    /// `BRANCH (skip alternative JUMP skip)* 0`. Returns its length, and whether it must consume a byte.
    fn branch(&mut self, code: &[u32], depth: usize) -> Option<(usize, bool)> {
        let (mut at, mut consumes, mut exits) = (1, true, Vec::new());
        while let skip @ 1.. = *code.get(at)? as usize {
            let choice = (*code.get(at + skip)? != 0).then(|| self.reserve());
            consumes &= self.sequence(code.get(at + 1..(at + skip).checked_sub(2)?)?, depth + 1)?;
            if let Some(choice) = choice {
                exits.push(self.reserve());
                self.steps[choice] = Step::Either(choice + 1, self.steps.len());
            }
            at += skip;
        }
        exits.into_iter().for_each(|exit| self.steps[exit] = Step::Jump(self.steps.len()));
        Some((at + 1, consumes))
    }

    fn repeat(&mut self, body: &[u32], min: usize, max: usize, is_greedy: bool, depth: usize) -> Option<()> {
        let is_endless = max == MAXREPEAT;
        let mut choices = Vec::new();
        for copy in 0..if is_endless { min + 1 } else { max } {
            if copy >= min {
                choices.push(self.reserve());
            }
            self.sequence(body, depth + 1)?.then_some(())?;
        }
        if is_endless {
            self.steps.push(Step::Jump(choices[0]));
        }
        let end = self.steps.len();
        for choice in choices {
            self.steps[choice] = if is_greedy { Step::Either(choice + 1, end) } else { Step::Either(end, choice + 1) };
        }
        Some(())
    }
}

/// The length of the instruction that starts `code`, if it matches one character.
fn character_length(code: &[u32]) -> Option<usize> {
    match Op::try_from(*code.first()?).ok()? {
        Op::ANY | Op::ANY_ALL => Some(1),
        Op::LITERAL | Op::LITERAL_IGNORE | Op::LITERAL_UNI_IGNORE => Some(2),
        Op::NOT_LITERAL | Op::NOT_LITERAL_IGNORE | Op::NOT_LITERAL_UNI_IGNORE => Some(2),
        Op::IN | Op::IN_IGNORE | Op::IN_UNI_IGNORE => Some(1 + *code.get(1)? as usize),
        _ => None,
    }
}

fn anchor(code: SreAtCode) -> Step {
    let word = || Box::new(std::array::from_fn(|byte| byte == b'_'.into() || (byte as u8).is_ascii_alphanumeric()));
    match code {
        SreAtCode::BEGINNING | SreAtCode::BEGINNING_STRING => Step::Start,
        SreAtCode::BEGINNING_LINE => Step::LineStart,
        SreAtCode::END => Step::LastLineEnd,
        SreAtCode::END_LINE => Step::LineEnd,
        SreAtCode::END_STRING => Step::End,
        SreAtCode::BOUNDARY | SreAtCode::LOC_BOUNDARY | SreAtCode::UNI_BOUNDARY => Step::Boundary(word(), true),
        _ => Step::Boundary(word(), false),
    }
}

/// The bytes that can be consumed next from `step`, or `None` if a match may need none.
fn first_bytes(steps: &[Step], step: usize) -> Option<Class> {
    let (mut first, mut seen, mut work) = (Box::new([false; 256]), vec![false; steps.len()], vec![step]);
    while let Some(step) = work.pop() {
        if std::mem::replace(&mut seen[step], true) {
            continue;
        }
        match &steps[step] {
            Step::Byte(byte) => first[usize::from(*byte)] = true,
            Step::Exactly(class, min) | Step::Greedy { class, min, .. } | Step::Lazy { class, min, .. } => {
                first.iter_mut().zip(class.iter()).for_each(|(any, member)| *any |= member);
                work.extend((*min == 0).then_some(step + 1));
            }
            Step::Either(one, other) => work.extend([one, other]),
            Step::Jump(target) => work.push(*target),
            Step::Accept => return None,
            _ => work.push(step + 1),
        }
    }
    Some(first)
}

/// The number of leading bytes that are in the class.
#[inline(always)]
fn span(class: &[bool; 256], text: &[u8]) -> usize {
    let (chunks, _) = text.as_chunks::<4>();
    let whole =
        4 * chunks.iter().take_while(|chunk| chunk.iter().fold(true, |all, &b| all & class[usize::from(b)])).count();
    whole + text[whole..].iter().take_while(|&&byte| class[usize::from(byte)]).count()
}

impl Program {
    /// Translates a pattern for ASCII strings, or for bytes.
    pub(super) fn translate(code: &[u32], is_ascii: bool) -> Option<Program> {
        let mut translator = Translator { steps: Vec::new(), is_ascii };
        translator.sequence(code, 0)?;
        let mut steps = translator.steps;
        steps.push(Step::Accept);
        for step in 0..steps.len() - 1 {
            // Giving a byte back is no use if what follows cannot start with it.
            if matches!(steps[step], Step::Greedy { .. })
                && let Some(next) = first_bytes(&steps, step + 1)
                && let Step::Greedy { class, is_futile, .. } = &mut steps[step]
            {
                *is_futile |= !class.iter().zip(next.iter()).any(|(member, follows)| *member && *follows);
            }
        }
        Some(Program { first: first_bytes(&steps, 0), steps })
    }

    /// Finds the first match from `start` on. See [`Program::run`].
    pub(super) fn search(
        &self,
        text: &[u8],
        mut start: usize,
        mut goal: Goal,
        marks: &mut [usize],
        scratch: &mut Scratch,
    ) -> Option<usize> {
        if matches!(self.steps[0], Step::Start) {
            return self.run(text, start, goal, marks, scratch);
        }
        while start <= text.len() {
            let skipped = match (&self.steps[0], &self.first) {
                (Step::Byte(byte), _) => memchr::memchr(*byte, &text[start..])?,
                (_, Some(first)) => text[start..].iter().position(|&byte| first[usize::from(byte)])?,
                (_, None) => 0,
            };
            if let Some(last_group) = self.run(text, start + skipped, goal, marks, scratch) {
                return Some(last_group);
            }
            start += skipped + 1;
            goal.not_empty = false;
        }
        None
    }

    /// Matches at `start`, fills `marks` (which start unset) with the bounds of each group from 0 on, and
    /// returns the number of the last group to close.
    pub(super) fn run(
        &self,
        text: &[u8],
        start: usize,
        goal: Goal,
        marks: &mut [usize],
        scratch: &mut Scratch,
    ) -> Option<usize> {
        let pending = &mut scratch.0;
        pending.clear();
        let (mut step, mut at, mut last_group) = (0, start, 0);
        loop {
            let window = |most: usize| &text[at..text.len().min(at + most)];
            step += 1;
            let matched = match &self.steps[step - 1] {
                Step::Byte(byte) => {
                    at += 1;
                    text.get(at - 1) == Some(byte)
                }
                Step::Exactly(class, count) => {
                    at += count;
                    text.get(at - count..at).is_some_and(|run| run.iter().all(|&byte| class[usize::from(byte)]))
                }
                Step::Greedy { class, min, max, is_futile } => {
                    let least = at + min;
                    at += span(class, window(*max));
                    if at > least && !is_futile {
                        pending.push(Pending::Shorten { step, at, least });
                    }
                    at >= least
                }
                Step::Lazy { class, min, max } => {
                    let (matched, most) = (span(class, window(*min)) == *min, text.len().min(at + max));
                    at += min;
                    if matched {
                        pending.push(Pending::Lengthen { step, at, most });
                    }
                    matched
                }
                &Step::Mark(mark) => {
                    let old = std::mem::replace(marks.get_mut(mark)?, at);
                    // With nothing to go back to, a failure resets every mark at once.
                    if !pending.is_empty() {
                        pending.push(Pending::Unmark { mark, old, last_group });
                    }
                    last_group = if mark & 1 == 1 { mark / 2 } else { last_group };
                    true
                }
                Step::Start => at == 0,
                Step::LineStart => at == 0 || text[at - 1] == b'\n',
                Step::End => at == text.len(),
                Step::LineEnd => text.get(at).is_none_or(|&byte| byte == b'\n'),
                Step::LastLineEnd => matches!(text[at..], [] | [b'\n']),
                Step::Boundary(word, wanted) => {
                    let is_word = |at: usize| text.get(at).is_some_and(|&byte| word[usize::from(byte)]);
                    (is_word(at.wrapping_sub(1)) != is_word(at)) == *wanted
                }
                &Step::Either(one, other) => {
                    pending.push(Pending::Resume { step: other, at });
                    step = one;
                    true
                }
                &Step::Jump(target) => {
                    step = target;
                    true
                }
                Step::Accept if goal.to_the_end && at < text.len() || goal.not_empty && at == start => false,
                Step::Accept => {
                    (marks[0], marks[1]) = (start, at);
                    return Some(last_group);
                }
            };
            if !matched {
                let Some(next) = self.backtrack(text, pending, marks, &mut last_group) else {
                    marks.fill(UNSET);
                    return None;
                };
                (step, at) = next;
            }
        }
    }

    /// The step and the position of the latest alternative.
    #[inline]
    fn backtrack(
        &self,
        text: &[u8],
        pending: &mut Vec<Pending>,
        marks: &mut [usize],
        last: &mut usize,
    ) -> Option<(usize, usize)> {
        loop {
            match pending.pop()? {
                Pending::Resume { step, at } => return Some((step, at)),
                Pending::Unmark { mark, old, last_group } => (marks[mark], *last) = (old, last_group),
                Pending::Shorten { step, at, least } => {
                    if at - 1 > least {
                        pending.push(Pending::Shorten { step, at: at - 1, least });
                    }
                    return Some((step, at - 1));
                }
                Pending::Lengthen { step, at, most } => {
                    if matches!(&self.steps[step - 1], Step::Lazy { class, .. } if at < most && class[usize::from(text[at])])
                    {
                        pending.push(Pending::Lengthen { step, at: at + 1, most });
                        return Some((step, at + 1));
                    }
                }
            }
        }
    }
}
