//! Writing records. Each field is written as it is, and rewritten only if it holds a special character.

use std::borrow::Borrow;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{self, wtf8};
use sqpyte_tracer::dual;

use super::{Dialect, FirstBytes, Quoting, csv_error, export, is_line_end};
use crate::fields::append;

/// All that `str` of an `int` or a `float` can hold.
const NUMBER_BYTES: &[u8] = b"0123456789+-.einfa";

pub(super) struct Writer {
    pub(super) write: Value,
    dialect: Ref<Dialect>,
    /// What a field cannot hold as it is. With an unusual line terminator there is no such set, and all are examined.
    special: Option<FirstBytes<5>>,
    /// Numbers hold no special character, and are not quoted.
    has_bare_numbers: bool,
    /// The dialect can express any text.
    pub(super) never_fails: bool,
}

/// What is known of the fields of a line so far.
#[derive(Default)]
pub(super) struct Line {
    has_fields: bool,
    ends_with_none: bool,
}

traverse!(Writer: write, dialect);
native_type!(Writer, "_csv.writer", &[METHODS]);

static METHODS: &[Def] = &[
    method!("writerow(row, /)", Writer::write_row).traced(dual!(export::row)),
    method!("writerows(rows, /)", |this: &Writer, rows: &Value| rows
        .iterate()?
        .try_for_each(|row| this.write_row(&row?).map(drop)))
    .traced(dual!(export::rows)),
    getter!("dialect", |this: &Writer| this.dialect.clone()),
];

pub(super) fn create(file: &Value, dialect: Option<&Value>, options: Keywords) -> PyResult<Ref<Writer>> {
    let Some(write) = file.getattr_opt("write")?.filter(Value::is_callable) else {
        raise!(TypeError, "argument 1 must have a \"write\" method");
    };
    let dialect = Dialect::create(Dialect::class(), dialect, options)?;
    let codes = [Some(dialect.delimiter), Some(0x0a), Some(0x0d), dialect.escape, dialect.quote];
    let special = wtf8::code_points(dialect.terminator.as_bytes()).all(is_line_end).then(|| FirstBytes::of(codes));
    let has_bare_numbers = matches!(dialect.quoting, Quoting::Minimal | Quoting::None)
        && special.is_some_and(|special| special.distance(NUMBER_BYTES) == NUMBER_BYTES.len());
    let never_fails = matches!(dialect.quoting, Quoting::Minimal | Quoting::All | Quoting::NonNumeric)
        && (dialect.double_quote || dialect.escape.is_some());
    Ok(Ref::new(Writer { write, dialect, special, has_bare_numbers, never_fails }))
}

fn is_number(value: &Value) -> bool {
    [Special::Index, Special::Int, Special::Float].into_iter().any(|special| value.class().special(special).is_some())
        || value.type_name() == "complex"
}

pub(super) fn fields_of(row: &Value) -> PyResult<Items> {
    row.iterate().map_err(|error| match error.matches(&exc::TypeError) {
        true => csv_error(format!("iterable expected, not {}", row.type_name())),
        false => error,
    })
}

impl Writer {
    fn write_row(&self, row: &Value) -> PyResult {
        self.write.call(&[self.line(fields_of(row)?)?.into()])
    }

    pub(super) fn line(&self, fields: impl Iterator<Item = PyResult<impl Borrow<Value>>>) -> PyResult<Ref<Str>> {
        text::build(|out| {
            let mut line = Line::default();
            for field in fields {
                self.add(out, &mut line, Borrow::borrow(&field?))?;
            }
            self.finish(out, line)
        })
    }

    #[inline(always)]
    pub(super) fn add(&self, out: &mut Vec<u8>, line: &mut Line, field: &Value) -> PyResult<()> {
        if line.has_fields {
            wtf8::push(out, self.dialect.delimiter);
        }
        *line = Line { has_fields: true, ends_with_none: field.is_none() };
        match field.tag() {
            Tag::Int | Tag::Float if self.has_bare_numbers => text::write_str(out, field),
            _ => self.write_field(out, field),
        }
    }

    pub(super) fn finish(&self, out: &mut Vec<u8>, line: Line) -> PyResult<()> {
        if line.has_fields && out.is_empty() {
            self.write_empty(out, line.ends_with_none, "single empty field record must be quoted")?;
        }
        append(out, self.dialect.terminator.as_bytes());
        Ok(())
    }

    /// Writes an empty field that would be lost without quotes.
    fn write_empty(&self, out: &mut Vec<u8>, is_none: bool, complaint: &str) -> PyResult<()> {
        match self.dialect.quoting {
            Quoting::None => return Err(csv_error(complaint)),
            Quoting::Strings | Quoting::NotNull if is_none => return Err(csv_error(complaint)),
            _ => wtf8::push_repeated(out, self.dialect.quote.unwrap_or_default(), 2),
        }
        Ok(())
    }

    #[inline(always)]
    fn plain_length(&self, text: &[u8]) -> usize {
        self.special.map_or(0, |special| special.distance(text))
    }

    #[inline]
    fn write_field(&self, out: &mut Vec<u8>, field: &Value) -> PyResult<()> {
        let (dialect, start) = (&self.dialect, out.len());
        let mut is_quoted = match dialect.quoting {
            Quoting::All => true,
            Quoting::NonNumeric => field.as_str().is_some() || !is_number(field),
            Quoting::Strings => field.as_str().is_some(),
            Quoting::NotNull => !field.is_none(),
            Quoting::Minimal | Quoting::None => false,
        };
        match field.as_str() {
            Some(string) => append(out, string.as_bytes()),
            None if field.is_none() => {}
            None if field.tag() == Tag::Bool => append(out, if field.bits() != 0 { b"True" } else { b"False" }),
            None => text::write_str(out, field)?,
        }
        if out.len() == start && !is_quoted && dialect.delimiter == u32::from(b' ') && dialect.skip_initial_space {
            return self.write_empty(
                out,
                field.is_none(),
                "empty field must be quoted if delimiter is a space and skipinitialspace is true",
            );
        }
        // A string is searched at its source, since loading bytes that were just stored in other sizes stalls.
        let text = field.as_str().map_or(&out[start..], Str::as_bytes);
        let first_special = start + self.plain_length(text);
        if first_special < out.len() {
            let rest = SmallVec::<[u8; 128]>::from_slice(&out[first_special..]);
            out.truncate(first_special);
            is_quoted |= self.escape(out, &rest)?;
        }
        if let Some(quote) = dialect.quote.filter(|_| is_quoted) {
            let end = out.len();
            wtf8::push_repeated(out, quote, 2);
            let width = (out.len() - end) / 2;
            out.copy_within(start..end, start + width);
            out.copy_within(end + width.., start);
        }
        Ok(())
    }

    /// Appends text with its special characters protected, and says whether that relies on quotes.
    fn escape(&self, out: &mut Vec<u8>, mut text: &[u8]) -> PyResult<bool> {
        let (dialect, mut needs_quotes) = (&self.dialect, false);
        while let Some(&first) = text.first() {
            let code = wtf8::code_at(text, 0);
            let (is_quote, is_escape) = (Some(code) == dialect.quote, Some(code) == dialect.escape);
            if is_quote || is_escape || code == dialect.delimiter || is_line_end(code) || dialect.terminator_has(code) {
                if dialect.quoting == Quoting::None || is_escape || is_quote && !dialect.double_quote {
                    wtf8::push(out, dialect.escape.ok_or_else(|| csv_error("need to escape, but no escapechar set"))?);
                } else {
                    needs_quotes = true;
                    wtf8::push_repeated(out, code, is_quote.into());
                }
            }
            let end = wtf8::width(first) + self.plain_length(&text[wtf8::width(first)..]);
            append(out, &text[..end]);
            text = &text[end..];
        }
        Ok(needs_quotes)
    }
}
