//! Replacements: `sub`, `subn` and `expand`.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::with_scratch;

use super::found::Match;
use super::matcher::{Groups, Matcher, Mode, Subject};
use super::pattern::Pattern;

/// Literal text, and then each group with the text that follows it.
pub(super) struct Template {
    first: Value,
    rest: Vec<(usize, Value)>,
}

traverse!(Template: first);
native_type!(Template, "_sre.SRE_Template", &[]);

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

/// Appends a piece of a result, which must be of the subject's sort.
#[inline]
fn push(out: &mut Vec<u8>, subject: &Subject, piece: &Value) -> PyResult<()> {
    match (subject, piece.as_str()) {
        (Subject::Text(_), Some(string)) => out.extend_from_slice(string.as_bytes()),
        (Subject::Binary(_), None) if piece.has_buffer() => out.extend_from_slice(&piece.buffer()?),
        (Subject::Text(_), _) => {
            raise!(TypeError, "sequence item 0: expected str instance, {} found", piece.type_name())
        }
        (Subject::Binary(_), _) => {
            raise!(TypeError, "sequence item 0: expected a bytes-like object, {} found", piece.type_name())
        }
    }
    Ok(())
}

impl Template {
    /// Has `re` parse a template, or find it in its cache.
    fn parse(pattern: &Obj<Pattern>, source: &Value) -> PyResult<Ref<Template>> {
        let hashable: Value = match Subject::of(source) {
            Ok(text) if !matches!(source.tag(), Tag::Str | Tag::Bytes) => text.make(text.bytes(0..text.len())),
            _ => source.clone(),
        };
        import("re")?.call_method(name!("_compile_template"), &[pattern.value(), hashable])?.extract()
    }

    fn write(&self, out: &mut Vec<u8>, pattern: &Pattern, subject: &Subject, groups: &Groups) -> PyResult<()> {
        push(out, subject, &self.first)?;
        for (group, literal) in &self.rest {
            if *group > pattern.groups {
                raise!(IndexError, "no such group");
            }
            out.extend_from_slice(subject.bytes(groups.span(*group).unwrap_or(0..0)));
            push(out, subject, literal)?;
        }
        Ok(())
    }
}

pub(super) fn expand(found: &Match, source: &Value) -> PyResult {
    let (template, subject) = (Template::parse(&found.pattern, source)?, Subject::of(&found.subject)?);
    with_scratch(|out| template.write(out, &found.pattern, &subject, &found.groups).map(|()| subject.make(out)))
}

pub(super) fn substitute(
    pattern: &Obj<Pattern>,
    replacement: &Value,
    subject: &Value,
    limit: isize,
) -> PyResult<(Value, isize)> {
    let is_function = replacement.is_callable();
    let is_literal =
        !is_function && Subject::of(replacement).is_ok_and(|text| !text.bytes(0..text.len()).contains(&b'\\'));
    let template = (!is_function && !is_literal).then(|| Template::parse(pattern, replacement)).transpose()?;
    let mut matcher = Matcher::new(pattern, subject, 0, isize::MAX)?;
    let (window, mut from, mut count) = (matcher.window, 0, 0);
    with_scratch(|out| {
        while (limit == 0 || count < limit)
            && let Some(groups) = matcher.find(Mode::Search)
        {
            out.extend_from_slice(matcher.subject.bytes(from..groups.whole().start));
            (from, count) = (groups.whole().end, count + 1);
            match &template {
                Some(template) => template.write(out, pattern, &matcher.subject, &groups)?,
                None if is_literal => push(out, &matcher.subject, replacement)?,
                None => match replacement.call(&[Match::new(pattern, subject, window, groups).into()])? {
                    piece if piece.is_none() => {}
                    piece => push(out, &matcher.subject, &piece)?,
                },
            }
        }
        if count == 0 {
            return Ok((matcher.subject.slice(0..window.end), 0));
        }
        out.extend_from_slice(matcher.subject.bytes(from..window.end));
        Ok((matcher.subject.make(out), count))
    })
}
