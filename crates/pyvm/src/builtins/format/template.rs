//! `str.format`: templates with `{name!conversion:spec}` fields. `string.Formatter` uses the same parser.

use crate::algorithm::text::wtf8;
use crate::builtins::format::spec::{show_code, take_number};
use crate::builtins::format::write_formatted;
use crate::builtins::string::layout::{Str, build};
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::value::Value;
use crate::{error, raise};

/// Literal text, and the field that follows it.
pub struct Piece<'a> {
    pub literal: &'a [u8],
    pub field: Option<Field<'a>>,
}

pub struct Field<'a> {
    pub name: &'a [u8],
    pub conversion: Option<u32>,
    pub spec: &'a [u8],
}

/// Reads the next piece of a template.
pub fn take_piece<'a>(template: &mut &'a [u8]) -> PyResult<Option<Piece<'a>>> {
    let text = *template;
    let Some(brace) = text.iter().position(|byte| matches!(byte, b'{' | b'}')) else {
        *template = &[];
        return Ok((!text.is_empty()).then_some(Piece { literal: text, field: None }));
    };
    match (text[brace], text.get(brace + 1)) {
        (first, Some(&second)) if first == second => {
            *template = &text[brace + 2..];
            Ok(Some(Piece { literal: &text[..=brace], field: None }))
        }
        (b'{', Some(_)) => {
            *template = &text[brace + 1..];
            Ok(Some(Piece { literal: &text[..brace], field: Some(take_field(template)?) }))
        }
        (single, _) => raise!(ValueError, "Single '{}' encountered in format string", char::from(single)),
    }
}

/// Reads a field, after its opening brace.
fn take_field<'a>(template: &mut &'a [u8]) -> PyResult<Field<'a>> {
    let (text, mut at) = (*template, 0);
    loop {
        match text.get(at) {
            None => raise!(ValueError, "expected '}}' before end of string"),
            Some(b'{') => raise!(ValueError, "unexpected '{{' in field name"),
            Some(b'}' | b':' | b'!') => break,
            Some(b'[') => at += text[at..].iter().take_while(|&&byte| byte != b']').count(),
            Some(_) => at += 1,
        }
    }
    let mut field = Field { name: &text[..at], conversion: None, spec: &[] };
    if text[at] == b'!' {
        let Some(&first) = text.get(at + 1) else {
            raise!(ValueError, "end of string while looking for conversion specifier");
        };
        field.conversion = Some(wtf8::code_at(text, at + 1)).filter(|&code| code != 0);
        at += 1 + wtf8::width(first);
        if !matches!(text.get(at), None | Some(b'}' | b':')) {
            raise!(ValueError, "expected ':' after conversion specifier");
        }
    }
    let mut depth = 1;
    let length = text[at..].iter().position(|&byte| {
        depth += i64::from(byte == b'{') - i64::from(byte == b'}');
        depth == 0
    });
    let Some(length) = length else { raise!(ValueError, "unmatched '{{' in format spec") };
    field.spec = text.get(at + 1..at + length).unwrap_or_default();
    *template = &text[at + length + 1..];
    Ok(field)
}

/// One step from a field's argument to its value.
pub enum Step<'a> {
    Attribute(&'a [u8]),
    Item(&'a [u8]),
}

/// Divides a field's name into the argument and the steps.
pub fn split_name(name: &[u8]) -> (&[u8], &[u8]) {
    name.split_at(name.iter().position(|byte| matches!(byte, b'.' | b'[')).unwrap_or(name.len()))
}

pub fn take_step<'a>(steps: &mut &'a [u8]) -> PyResult<Option<Step<'a>>> {
    let step = match *steps {
        [] => return Ok(None),
        [b'.', rest @ ..] => {
            let name;
            (name, *steps) = split_name(rest);
            Step::Attribute(name)
        }
        [b'[', rest @ ..] => {
            let Some(end) = memchr::memchr(b']', rest) else { raise!(ValueError, "Missing ']' in format string") };
            *steps = &rest[end + 1..];
            Step::Item(&rest[..end])
        }
        _ => raise!(ValueError, "Only '.' or '[' may follow ']' in format field specifier"),
    };
    if let Step::Attribute([]) | Step::Item([]) = step {
        raise!(ValueError, "Empty attribute in format string");
    }
    Ok(Some(step))
}

fn as_number(mut name: &[u8]) -> PyResult<Option<usize>> {
    Ok(take_number(&mut name)?.filter(|_| name.is_empty()))
}

/// A name as an integer if it is all digits, and as a string otherwise.
pub fn key(name: &[u8]) -> PyResult {
    Ok(as_number(name)?.map_or_else(|| Str::from_wtf8(name).into(), Value::from))
}

struct Formatter<'a> {
    /// `None` for `format_map`.
    positional: Option<&'a [Value]>,
    named: &'a dyn Fn(&[u8]) -> PyResult,
    /// Whether fields are numbered automatically, once one has decided it.
    automatic: Option<bool>,
    next: usize,
}

impl Formatter<'_> {
    fn write(&mut self, out: &mut Vec<u8>, mut template: &[u8], depth: u32) -> PyResult<()> {
        if depth == 2 {
            raise!(ValueError, "Max string recursion exceeded");
        }
        while let Some(Piece { literal, field }) = take_piece(&mut template)? {
            out.extend_from_slice(literal);
            let Some(field) = field else { continue };
            let value = convert(self.value(field.name)?, field.conversion)?;
            if field.spec.contains(&b'{') {
                let mut spec = Vec::new();
                self.write(&mut spec, field.spec, depth + 1)?;
                write_formatted(out, &value, &spec)?;
            } else {
                write_formatted(out, &value, field.spec)?;
            }
        }
        Ok(())
    }

    fn value(&mut self, name: &[u8]) -> PyResult {
        let (first, mut steps) = split_name(name);
        let mut value = match as_number(first)? {
            None if !first.is_empty() => (self.named)(first)?,
            number => self.positional(number)?,
        };
        while let Some(step) = take_step(&mut steps)? {
            value = match step {
                Step::Attribute(name) => value.getattr(&**Str::from_wtf8(name))?,
                Step::Item(name) => value.get_item(&key(name)?)?,
            };
        }
        Ok(value)
    }

    fn positional(&mut self, number: Option<usize>) -> PyResult {
        const AUTOMATIC: &str = "automatic field numbering";
        const MANUAL: &str = "manual field specification";
        match (*self.automatic.get_or_insert(number.is_none()), number) {
            (true, Some(_)) => raise!(ValueError, "cannot switch from {} to {}", AUTOMATIC, MANUAL),
            (false, None) => raise!(ValueError, "cannot switch from {} to {}", MANUAL, AUTOMATIC),
            _ => {}
        }
        let index = number.unwrap_or(self.next);
        self.next += 1;
        let Some(positional) = self.positional else { raise!(ValueError, "Format string contains positional fields") };
        let missing = || error!(IndexError, "Replacement index {} out of range for positional args tuple", index);
        positional.get(index).cloned().ok_or_else(missing)
    }
}

fn convert(value: Value, conversion: Option<u32>) -> PyResult {
    let Some(code) = conversion else { return Ok(value) };
    Ok(match char::from_u32(code) {
        Some('r') => value.repr()?.into(),
        Some('s') => value.str()?.into(),
        Some('a') => value.ascii()?.into(),
        _ => raise!(ValueError, "Unknown conversion specifier {}", show_code(code)),
    })
}

pub(crate) fn format(
    template: &Str,
    positional: Option<&[Value]>,
    named: &dyn Fn(&[u8]) -> PyResult,
) -> PyResult<Ref<Str>> {
    build(|out| Formatter { positional, named, automatic: None, next: 0 }.write(out, template.as_bytes(), 0))
}
