//! Replacements: `sub`, `subn` and `expand`.

use std::cell::RefCell;
use std::ops::Range;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::with_scratch;
use sqpyte_regex::Mode;

use super::found::Match;
use super::matcher::{Groups, Matcher};
use super::pattern::Pattern;
use super::subject::Subject;

/// Literal text, and then each group with the text that follows it.
pub(super) struct Template {
    first: Value,
    rest: Vec<(usize, Value)>,
}

traverse!(Template: first);
native_type!(Template, "_sre.SRE_Template", &[]);

/// The exact `str` or `bytes` that a pattern last had as a template, and what it was parsed to.
pub(super) type LastTemplate = RefCell<Option<(Value, Ref<Template>)>>;

pub(super) fn compile(_pattern: &Value, items: &List) -> PyResult<Ref<Template>> {
    let items = items.to_vec();
    let invalid = || error!(TypeError, "invalid template");
    let (first, rest) = items.split_first().filter(|(_, rest)| rest.len() % 2 == 0).ok_or_else(invalid)?;
    let pair = |pair: &[Value]| match pair[0].as_int().map(|_| pair[0].to_isize()) {
        Some(number) => Ok((usize::try_from(number?).map_err(|_| invalid())?, pair[1].clone())),
        None => raise!(TypeError, "an integer is required"),
    };
    Ok(Ref::new(Template { first: first.clone(), rest: rest.chunks(2).map(pair).collect::<PyResult<_>>()? }))
}

/// A result that is being put together. Its errors are those of `join`, by which CPython does this.
struct Output<'a> {
    bytes: &'a mut Vec<u8>,
    subject: &'a Subject<'a>,
    pieces: usize,
}

impl Output<'_> {
    /// A string or bytes, like the subject, of what `write` adds.
    fn build(subject: &Subject, write: impl FnOnce(&mut Output) -> PyResult<()>) -> PyResult {
        with_scratch(|bytes| write(&mut Output { bytes, subject, pieces: 0 }).map(|()| subject.make(bytes)))
    }

    #[inline]
    fn append(&mut self, piece: &[u8]) -> PyResult<()> {
        self.bytes.try_reserve(piece.len()).map_err(|_| PyErr::no_memory())?;
        self.bytes.extend_from_slice(piece);
        self.pieces += usize::from(!piece.is_empty());
        Ok(())
    }

    #[inline]
    fn copy(&mut self, range: Range<usize>) -> PyResult<()> {
        self.append(self.subject.range(range))
    }

    /// Appends a piece, which must be of the subject's sort.
    #[inline]
    fn push(&mut self, piece: &Value) -> PyResult<()> {
        let expected = match (self.subject.is_text(), piece.as_str()) {
            (true, Some(string)) => return self.append(string.as_bytes()),
            (false, None) if piece.has_buffer() => return self.append(&piece.buffer()?),
            (true, _) => "str instance",
            (false, _) => "a bytes-like object",
        };
        raise!(TypeError, "sequence item {}: expected {expected}, {} found", self.pieces, piece.type_name())
    }
}

impl Template {
    /// Has `re` parse a template, or find it in its cache.
    fn parse(pattern: &Obj<Pattern>, source: &Value) -> PyResult<Ref<Template>> {
        if let Some((known, template)) = &*pattern.last_template.borrow()
            && (known.is(source) || known.exact::<Str>().zip(source.exact::<Str>()).is_some_and(|(a, b)| **a == **b))
        {
            return Ok(template.clone());
        }
        sqpyte_pyvm::trace::leave_leaf()?;
        let is_exact = |source: &Value| matches!(source.tag(), Tag::Str | Tag::Bytes);
        let source = match Subject::of(source) {
            Ok(text) if !is_exact(source) => text.make(text.bytes()),
            _ => source.clone(),
        };
        let parsed = import("re")?.call_method(name!("_compile_template"), &[pattern.value(), source.clone()])?;
        let template: Ref<Template> = parsed.extract()?;
        pattern.last_template.replace(is_exact(&source).then(|| (source, template.clone())));
        Ok(template)
    }

    fn write(&self, out: &mut Output, groups: Groups) -> PyResult<()> {
        out.push(&self.first)?;
        for (group, literal) in &self.rest {
            if *group >= groups.marks.len() / 2 {
                raise!(IndexError, "no such group");
            }
            out.copy(groups.span(*group).unwrap_or(0..0))?;
            out.push(literal)?;
        }
        Ok(())
    }
}

pub(super) fn expand(found: &Match, source: &Value) -> PyResult {
    let (template, subject) = (Template::parse(&found.pattern, source)?, Subject::of(&found.subject)?);
    Output::build(&subject, |out| template.write(out, found.groups()))
}

pub(super) fn substitute(
    pattern: &Obj<Pattern>,
    replacement: &Value,
    subject: &Value,
    limit: isize,
) -> PyResult<(Value, isize)> {
    let is_function = replacement.is_callable();
    let is_literal = !is_function && Subject::of(replacement).is_ok_and(|text| !text.bytes().contains(&b'\\'));
    let template = (!is_function && !is_literal).then(|| Template::parse(pattern, replacement)).transpose()?;
    let subject = Subject::of(subject)?;
    let (bounds, end) = (subject.clamp(0, isize::MAX), subject.bytes().len());
    let mut matcher = Matcher::new(pattern, &subject, subject.whole())?;
    if limit < 0 || matcher.find(Mode::Search)?.is_none() {
        return Ok((subject.part(0..end), 0));
    }
    let (mut from, mut count) = (0, 0);
    let result = Output::build(&subject, |out| {
        loop {
            let groups = matcher.groups();
            out.copy(from..groups.whole().start)?;
            (from, count) = (groups.whole().end, count + 1);
            match &template {
                Some(template) => template.write(out, groups)?,
                None if is_literal => out.push(replacement)?,
                None => match replacement.call(&[Match::new(pattern, subject.value, bounds, groups).into()])? {
                    piece if piece.is_none() => {}
                    piece => out.push(&piece)?,
                },
            }
            if count == limit || matcher.find(Mode::Search)?.is_none() {
                return out.copy(from..end);
            }
        }
    })?;
    Ok((result, count))
}
