//! `re.Pattern`, and the scanner that finds its matches one by one.

use std::cell::{Cell, OnceCell};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::Pieces;
use sqpyte_regex::{CompileError, Encoding, Mode, Program, Window};

use super::found::Match;
use super::host::HOST;
use super::matcher::{Matcher, find_once};
use super::subject::{Bounds, Subject};
use super::template::LastTemplate;
use super::{COPYING, template};

pub(super) struct Pattern {
    source: Value,
    flags: i32,
    code: Vec<u32>,
    pub(super) groups: usize,
    pub(super) group_numbers: Ref<Dict>,
    pub(super) group_names: Ref<Tuple>,
    /// `None` for a pattern without a source, which takes any subject.
    is_for_text: Option<bool>,
    /// A program for each encoding of subject that has been seen.
    programs: [OnceCell<Program>; 3],
    pub(super) last_template: LastTemplate,
}

traverse!(Pattern: source, group_numbers, group_names);
native_type!(Pattern, "re.Pattern", &[METHODS, COPYING], .weakrefs());

type This = Obj<Pattern>;

/// A method that takes a subject and its bounds.
macro_rules! windowed {
    ($name:literal, $method:path $(, $mode:expr)?) => {
        method!(
            concat!($name, "(string, pos=0, endpos=9223372036854775807)"),
            |this: &This, value: &Value, start: isize, end: isize| {
                let subject = Subject::of(value)?;
                let bounds = subject.clamp(start, end);
                $method(this, subject, bounds $(, $mode)?)
            }
        )
        .leaf()
    };
}

static METHODS: &[Def] = &[
    windowed!("match", find, Mode::Match).traced(shortcut!(|this, text| find_in_string(this, text, Mode::Match))),
    windowed!("fullmatch", find, Mode::FullMatch).traced(shortcut!(|this, text| find_in_string(
        this,
        text,
        Mode::FullMatch
    ))),
    windowed!("search", find, Mode::Search).traced(shortcut!(|this, text| find_in_string(this, text, Mode::Search))),
    windowed!("findall", find_all),
    windowed!("finditer", Scanner::new),
    windowed!("scanner", Scanner::new),
    method!("split(string, maxsplit=0)", Pattern::split).leaf(),
    method!("sub(repl, string, count=0)", |this: &This, replacement: &Value, subject: &Value, limit: isize| {
        template::substitute(this, replacement, subject, limit).map(|(result, _)| result)
    })
    .leaf(),
    method!("subn(repl, string, count=0)", template::substitute).leaf(),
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
    if !source.is_none() {
        Subject::of(&source)?;
    }
    let is_for_text = (!source.is_none()).then(|| source.as_str().is_some());
    let (groups, programs, last_template) = (groups as usize, Default::default(), LastTemplate::default());
    let pattern =
        Pattern { source, flags, code, groups, group_numbers, group_names, is_for_text, programs, last_template };
    // Compiling checks the code.
    pattern.program(if is_for_text == Some(false) { Encoding::Bytes } else { Encoding::Ascii })?;
    Ok(Ref::new(pattern))
}

#[inline]
fn find(this: &This, subject: Subject, bounds: Bounds, mode: Mode) -> PyResult<Option<Ref<Match>>> {
    let mut matcher = Matcher::new(this, &subject, subject.window(bounds))?;
    Ok(matcher.find(mode)?.map(|groups| Match::new(this, subject.value, bounds, groups)))
}

#[inline(always)]
fn find_in_string(this: &Value, subject: &Value, mode: Mode) -> Option<Option<Ref<Match>>> {
    let (this, text) = (this.exact::<Pattern>()?, subject.exact::<Str>()?);
    find_once(this, text, mode, |groups| Match::new(this, subject, Bounds { start: 0, end: text.char_len() }, groups))
}

fn find_all(this: &This, subject: Subject, bounds: Bounds) -> PyResult {
    let (mut matcher, mut found) = (Matcher::new(this, &subject, subject.window(bounds))?, Pieces::default());
    while let Some(groups) = matcher.find(Mode::Search)? {
        let text = |group| subject.part(groups.span(group).unwrap_or(0..0));
        found.push(if this.groups < 2 { text(this.groups) } else { Tuple::new((1..this.groups + 1).map(text)).into() });
    }
    Ok(found.finish())
}

impl Pattern {
    #[inline]
    pub(super) fn program(&self, encoding: Encoding) -> PyResult<&Program> {
        self.compiled(encoding).map_or_else(|| self.compile_for(encoding), Ok)
    }

    #[inline]
    pub(super) fn compiled(&self, encoding: Encoding) -> Option<&Program> {
        self.programs[encoding as usize].get()
    }

    #[cold]
    fn compile_for(&self, encoding: Encoding) -> PyResult<&Program> {
        match (encoding, self.is_for_text) {
            (Encoding::Bytes, Some(true)) => raise!(TypeError, "cannot use a string pattern on a bytes-like object"),
            (Encoding::Ascii | Encoding::Utf8, Some(false)) => {
                raise!(TypeError, "cannot use a bytes pattern on a string-like object")
            }
            _ => {}
        }
        match Program::compile(&self.code, self.groups as u32, encoding, &HOST) {
            Ok(program) => Ok(self.programs[encoding as usize].get_or_init(|| program)),
            Err(CompileError::Invalid) => raise!(RuntimeError, "invalid SRE code"),
            Err(CompileError::TooDeep) => raise!(RecursionError, "maximum recursion depth exceeded in a pattern"),
        }
    }

    fn split(&self, subject: &Value, limit: isize) -> PyResult {
        let subject = Subject::of(subject)?;
        let (mut matcher, mut parts, mut from) = (Matcher::new(self, &subject, subject.whole())?, Pieces::default(), 0);
        for _ in 0..if limit == 0 { isize::MAX } else { limit } {
            let Some(groups) = matcher.find(Mode::Search)? else { break };
            parts.push(subject.part(from..groups.whole().start));
            (1..=self.groups).for_each(|group| parts.push(groups.span(group).map(|span| subject.part(span)).into()));
            from = groups.whole().end;
        }
        parts.push(subject.part(from..subject.bytes().len()));
        Ok(parts.finish())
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
    bounds: Bounds,
    /// `None` once a search has failed.
    window: Cell<Option<Window>>,
    /// A signal handler may run in the middle of a search.
    is_running: Cell<bool>,
}

traverse!(Scanner: pattern, subject, loan);
native_type!(
    Scanner,
    "_sre.SRE_Scanner",
    &[&[
        SELF_ITER,
        next!(|this: &Scanner| this.find(Mode::Search)).leaf(),
        method!("search()", |this: &Scanner| this.find(Mode::Search)),
        method!("match()", |this: &Scanner| this.find(Mode::Match)),
        getter!("pattern", |this: &Scanner| this.pattern.clone()),
    ]]
);

impl Scanner {
    fn new(pattern: &This, subject: Subject, bounds: Bounds) -> PyResult<Ref<Scanner>> {
        pattern.program(subject.encoding())?;
        Ok(Ref::new(Scanner {
            pattern: pattern.to_ref(),
            subject: subject.value.clone(),
            bounds,
            window: Cell::new(Some(subject.window(bounds))),
            is_running: Cell::new(false),
            loan: subject.into_loan(),
        }))
    }

    fn find(&self, mode: Mode) -> PyResult<Option<Value>> {
        let Some(window) = self.window.get() else { return Ok(None) };
        let subject = Subject::borrowed(&self.subject, self.loan.as_ref())?;
        let mut matcher = Matcher::new(&self.pattern, &subject, window)?;
        if self.is_running.replace(true) {
            raise!(ValueError, "regular expression scanner already executing");
        }
        let found = matcher.find(mode);
        self.is_running.set(false);
        let found = found?.map(|groups| Match::new(&self.pattern, &self.subject, self.bounds, groups).into());
        self.window.set(found.is_some().then_some(matcher.window));
        Ok(found)
    }
}
