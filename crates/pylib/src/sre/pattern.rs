//! `re.Pattern`, and the scanner that finds its matches one by one.

use std::cell::{Cell, OnceCell};

use sqpyte_pyvm::prelude::*;

use super::found::Match;
use super::matcher::{Groups, Matcher, Mode, Window};
use super::quick::Program;
use super::{COPYING, template};

pub(super) struct Pattern {
    source: Value,
    flags: i32,
    pub(super) code: Vec<u32>,
    pub(super) groups: usize,
    pub(super) group_numbers: Ref<Dict>,
    pub(super) group_names: Ref<Tuple>,
    /// `None` for a pattern without a source, which takes any subject.
    pub(super) is_for_text: Option<bool>,
    /// The translations for bytes and for ASCII strings.
    quick: [OnceCell<Option<Program>>; 2],
    /// The number of times that a translation would have been used. Making one costs about as much as fifty matches.
    uses: Cell<u32>,
}

traverse!(Pattern: source, group_numbers, group_names);
native_type!(Pattern, "re.Pattern", &[METHODS, COPYING], .weakrefs());

type This = Obj<Pattern>;

/// A method that takes a subject and its bounds.
macro_rules! windowed {
    ($name:literal, |$this:ident, $subject:ident, $matcher:pat_param| $body:expr) => {
        method!(
            concat!($name, "(string, pos=0, endpos=9223372036854775807)"),
            |$this: &This, $subject: &Value, start: isize, end: isize| Matcher::new($this, $subject, start, end)
                .map(|$matcher| $body)
        )
        .leaf()
    };
}

static METHODS: &[Def] = &[
    windowed!("match", |this, subject, matcher| find(this, subject, matcher, Mode::Match)),
    windowed!("fullmatch", |this, subject, matcher| find(this, subject, matcher, Mode::FullMatch)),
    windowed!("search", |this, subject, matcher| find(this, subject, matcher, Mode::Search)),
    windowed!("findall", |this, subject, matcher| this.find_all(matcher)),
    windowed!("finditer", |this, subject, matcher| Scanner::new(this, subject, matcher)),
    windowed!("scanner", |this, subject, matcher| Scanner::new(this, subject, matcher)),
    method!("split(string, maxsplit=0)", Pattern::split).leaf(),
    method!("sub(repl, string, count=0)", |this: &This, replacement: &Value, subject: &Value, limit: isize| {
        template::substitute(this, replacement, subject, limit).map(|(result, _)| result)
    }),
    method!("subn(repl, string, count=0)", template::substitute),
    method!("__repr__()", Pattern::repr),
    method!("__hash__()", |this: &Pattern| hash_tuple(&[this.source.clone(), this.flags.into()])),
    method!("__eq__(value, /)", |this: &Pattern, other: &Value| match other.exact::<Pattern>() {
        Some(other) if (this.flags, this.is_for_text, &this.code) == (other.flags, other.is_for_text, &other.code) => {
            this.source.equals(&other.source).map(Value::from)
        }
        Some(_) => Ok(Value::FALSE),
        None => Ok(Value::NOT_IMPLEMENTED),
    }),
    getter!("pattern", |this: &Pattern| this.source.clone()),
    getter!("flags", |this: &Pattern| this.flags),
    getter!("groups", |this: &Pattern| this.groups),
    getter!("groupindex", |this: &Pattern| match this.group_numbers.is_empty() {
        true => Ok(Dict::new().into()),
        false => import("types")?.call_method("MappingProxyType", &[this.group_numbers.value()]),
    }),
];

pub(super) fn compile(
    source: Value,
    flags: i32,
    code: &List,
    groups: u32,
    group_numbers: Ref<Dict>,
    group_names: Ref<Tuple>,
) -> PyResult<Ref<Pattern>> {
    let word = |word: Value| {
        word.index()?.extract().map_err(|_| error!(OverflowError, "regular expression code size limit exceeded"))
    };
    let code: Vec<u32> = code.iter().map(word).collect::<PyResult<_>>()?;
    if !super::validate::is_valid(&code, groups as usize) {
        raise!(RuntimeError, "invalid SRE code");
    }
    if !source.is_none() {
        super::matcher::Subject::of(&source)?;
    }
    let is_for_text = (!source.is_none()).then(|| source.as_str().is_some());
    let (quick, uses) = Default::default();
    Ok(Ref::new(Pattern {
        source,
        flags,
        code,
        groups: groups as usize,
        group_numbers,
        group_names,
        is_for_text,
        quick,
        uses,
    }))
}

#[inline]
fn find(this: &This, subject: &Value, mut matcher: Matcher, mode: Mode) -> Option<Ref<Match>> {
    let window = matcher.window;
    matcher.find(mode).map(|groups| Match::new(this, subject, window, groups))
}

impl Pattern {
    /// The faster form of the pattern, once it has earned one by its uses or by a subject's `length`.
    #[inline]
    pub(super) fn quick(&self, is_text: bool, length: usize) -> Option<&Program> {
        let cell = &self.quick[usize::from(is_text)];
        if cell.get().is_none() && length < 2000 && self.uses.replace(self.uses.get() + 1) < 50 {
            return None;
        }
        cell.get_or_init(|| Program::translate(&self.code, is_text)).as_ref()
    }

    fn find_all(&self, mut matcher: Matcher) -> Vec<Value> {
        let mut found = Vec::new();
        while let Some(groups) = matcher.find(Mode::Search) {
            let text = |group| matcher.subject.slice(groups.span(group).unwrap_or(0..0));
            found.push(if self.groups < 2 {
                text(self.groups)
            } else {
                Tuple::new((1..self.groups + 1).map(text)).into()
            });
        }
        found
    }

    fn split(&self, subject: &Value, limit: isize) -> PyResult<Vec<Value>> {
        let (mut matcher, mut parts, mut from) = (Matcher::new(self, subject, 0, isize::MAX)?, Vec::new(), 0);
        for _ in 0..if limit == 0 { isize::MAX } else { limit } {
            let Some(groups) = matcher.find(Mode::Search) else { break };
            parts.push(matcher.subject.slice(from..groups.whole().start));
            parts.extend(
                (1..=self.groups).map(|group| groups.span(group).map(|span| matcher.subject.slice(span)).into()),
            );
            from = groups.whole().end;
        }
        parts.push(matcher.subject.slice(from..matcher.subject.len()));
        Ok(parts)
    }

    fn repr(&self) -> PyResult<String> {
        const NAMES: [&str; 8] =
            ["IGNORECASE", "LOCALE", "MULTILINE", "DOTALL", "UNICODE", "VERBOSE", "DEBUG", "ASCII"];
        const UNICODE: i32 = 32;
        let is_implied = self.is_for_text == Some(true) && self.flags & (4 | UNICODE | 256) == UNICODE;
        let flags = if is_implied { self.flags & !UNICODE } else { self.flags };
        let mut names: Vec<_> =
            (0..8).filter(|bit| flags & 2 << bit != 0).map(|bit| format!("re.{}", NAMES[bit])).collect();
        names.extend(Some(flags & !0x1fe).filter(|&rest| rest != 0).map(|rest| format!("{rest:#x}")));
        Ok(format!(
            "re.compile({:.200}{}{})",
            self.source.repr()?,
            if names.is_empty() { "" } else { ", " },
            names.join("|")
        ))
    }
}

struct Scanner {
    pattern: Ref<Pattern>,
    subject: Value,
    /// Keeps a mutable subject at its size.
    loan: Option<Buffer>,
    bounds: Window,
    /// `None` once a search has failed.
    window: Cell<Option<Window>>,
}

traverse!(Scanner: pattern, subject, loan);
native_type!(
    Scanner,
    "_sre.SRE_Scanner",
    &[&[
        SELF_ITER,
        next!(|this: &Scanner| this.find(Mode::Search)),
        method!("search()", |this: &Scanner| this.find(Mode::Search)),
        method!("match()", |this: &Scanner| this.find(Mode::Match)),
        getter!("pattern", |this: &Scanner| this.pattern.clone()),
    ]]
);

impl Scanner {
    fn new(pattern: &This, subject: &Value, matcher: Matcher) -> Ref<Scanner> {
        let loan = if let super::matcher::Subject::Binary(loan) = matcher.subject { Some(loan) } else { None };
        let window = Cell::new(Some(matcher.window));
        Ref::new(Scanner { pattern: pattern.to_ref(), subject: subject.clone(), loan, bounds: matcher.window, window })
    }

    fn find(&self, mode: Mode) -> PyResult<Option<Value>> {
        let mut matcher = Matcher::new(&self.pattern, &self.subject, 0, isize::MAX)?;
        let Some(window) = self.window.take().filter(|window| window.end <= matcher.window.end) else {
            return Ok(None);
        };
        matcher.window = window;
        Ok(matcher.find(mode).map(|groups: Groups| {
            self.window.set(Some(matcher.window));
            Match::new(&self.pattern, &self.subject, self.bounds, groups).into()
        }))
    }
}
