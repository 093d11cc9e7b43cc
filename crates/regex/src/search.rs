//! Skips to the places where a match can start.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use memchr::{memchr, memchr2, memchr3, memmem};

use crate::class::{Class, Rule};
use crate::first::END;
use crate::program::{Anchor, Op, Program, Step};
use crate::sieve::Sieve;
use crate::{Encoding, Host, MAX_REPEAT};

/// What a search knows of the start of every match.
pub(crate) struct Starts {
    finder: Finder,
    /// The class of an unbounded run with which the pattern begins. If it fails from one place in such a run, it fails
    /// from every later one, where it has only some of the same ends to try.
    leading_run: Option<Rc<Class>>,
    /// A set that the code names for the first character, where that is not the pattern's own. `re` reads `\w` and its
    /// like by the flags of the whole pattern there, so in CPython a search for `(?a:\W)` passes over `é`.
    opening: Option<Class>,
    /// The trials that have failed, and the bytes that the finder passed to reach them.
    waste: Cell<(usize, usize)>,
    /// It takes the finder's place once that has proved poor.
    sieve: OnceCell<Option<Box<Sieve>>>,
}

/// A sieve costs about as much to make as this many trials.
const TRIALS_BEFORE_SIEVE: usize = 512;

/// A sieve passes about this many bytes in the time of a trial.
const BYTES_IN_A_TRIAL: usize = 32;

enum Finder {
    SubjectStart,
    LineStart,
    Prefix(Box<memmem::Finder<'static>>),
    OneByte(u8),
    TwoBytes(u8, u8),
    ThreeBytes(u8, u8, u8),
    /// Any of these bytes, or the end.
    Table(Box<[bool; 256]>),
}

impl Starts {
    pub(crate) fn of(steps: &[Step], opening: Option<Rule>, encoding: Encoding, host: &'static Host) -> Starts {
        let ops = || steps.iter().map(|step| &step.op).filter(|op| !matches!(op, Op::Open(_) | Op::Close(_)));
        let first = &steps[0].first;
        let table = || Box::new(std::array::from_fn(|byte| first.contains(byte)));
        let finder = match ops().find(|op| !matches!(op, Op::Boundary { .. })) {
            Some(Op::Anchor(Anchor::Start)) => Finder::SubjectStart,
            Some(Op::Literal(bytes)) => Finder::Prefix(Box::new(memmem::Finder::new(bytes).into_owned())),
            Some(Op::Anchor(Anchor::LineStart)) => Finder::LineStart,
            _ if first.contains(END) => Finder::Table(table()),
            _ => match (0..=u8::MAX).filter(|&byte| first.contains(byte.into())).take(4).collect::<Vec<_>>()[..] {
                [a] => Finder::OneByte(a),
                [a, b] => Finder::TwoBytes(a, b),
                [a, b, c] => Finder::ThreeBytes(a, b, c),
                _ => Finder::Table(table()),
            },
        };
        let reads_groups = ops().any(|op| matches!(op, Op::Again(..) | Op::Unless(..)));
        let leading_run = match ops().next() {
            Some(Op::Run(_, bounds, class)) if bounds.max == MAX_REPEAT && !reads_groups => Some(class.clone()),
            _ => None,
        };
        let is_own = |rule: &Rule| matches!(ops().next(), Some(Op::One(class)) if class.rule == *rule);
        let opening = opening.filter(|rule| rule.has_category() && !is_own(rule));
        Starts {
            finder,
            leading_run,
            opening: opening.map(|rule| Class::new(rule, encoding, host)),
            waste: Cell::default(),
            sieve: OnceCell::new(),
        }
    }

    /// The first place from `from` on that is worth a trial. `from` may lie inside a character, but not past the end.
    #[inline(always)]
    pub(crate) fn next(&self, text: &[u8], from: usize) -> Option<usize> {
        let rest = &text[from..];
        let distance = match &self.finder {
            _ if let Some(Some(sieve)) = self.sieve.get() => sieve.find(rest)?,
            Finder::SubjectStart | Finder::LineStart if from == 0 => 0,
            Finder::SubjectStart => return None,
            Finder::LineStart => memchr(b'\n', &text[from - 1..])?,
            Finder::Prefix(prefix) => prefix.find(rest)?,
            &Finder::OneByte(a) => memchr(a, rest)?,
            &Finder::TwoBytes(a, b) => memchr2(a, b, rest)?,
            &Finder::ThreeBytes(a, b, c) => memchr3(a, b, c, rest)?,
            Finder::Table(table) => rest.iter().position(|&byte| table[usize::from(byte)]).unwrap_or(rest.len()),
        };
        Some(from + distance)
    }

    #[inline(always)]
    pub(crate) fn has_opening(&self) -> bool {
        self.opening.is_some()
    }

    #[inline(always)]
    pub(crate) fn allows<const WIDE: bool>(&self, text: &[u8], at: usize) -> bool {
        self.opening.as_ref().is_none_or(|class| class.step::<WIDE>(text, at).is_some())
    }

    /// Notes that a trial has failed, after the finder passed so many bytes.
    #[inline(always)]
    pub(crate) fn note_failure(&self, program: &Program, passed: usize) {
        let (trials, bytes) = self.waste.get();
        self.waste.set((trials + 1, bytes.saturating_add(passed)));
        if trials == TRIALS_BEFORE_SIEVE {
            self.review(program);
        }
    }

    #[cold]
    fn review(&self, program: &Program) {
        let (trials, bytes) = self.waste.take();
        let is_poor = match self.finder {
            Finder::SubjectStart | Finder::LineStart => false,
            Finder::Table(_) => true,
            _ => bytes < trials * BYTES_IN_A_TRIAL,
        };
        if is_poor {
            self.sieve.get_or_init(|| Sieve::of(&program.steps, program.encoding));
        }
    }

    /// Where to go on after a failure at `at`.
    #[inline(always)]
    pub(crate) fn after_failure<const WIDE: bool>(&self, text: &[u8], at: usize) -> usize {
        self.leading_run.as_ref().map_or(at, |class| class.span::<WIDE>(text, at)) + 1
    }
}
