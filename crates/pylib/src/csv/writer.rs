//! Writing records. Each field is written as it is, and rewritten only if it holds a special character.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{self, wtf8};

use super::{Dialect, FirstBytes, Quoting, csv_error, is_line_end};

pub(super) struct Writer {
    write: Value,
    dialect: Ref<Dialect>,
    special: FirstBytes,
}

traverse!(Writer: write, dialect);
native_type!(Writer, "_csv.writer", &[METHODS]);

static METHODS: &[Def] = &[
    method!("writerow(row, /)", Writer::write_row),
    method!("writerows(rows, /)", |this: &Writer, rows: &Value| rows
        .iterate()?
        .try_for_each(|row| this.write_row(&row?).map(drop))),
    getter!("dialect", |this: &Writer| this.dialect.clone()),
];

pub(super) fn create(file: &Value, dialect: Option<&Value>, options: Keywords) -> PyResult<Ref<Writer>> {
    let Some(write) = file.getattr_opt("write")?.filter(Value::is_callable) else {
        raise!(TypeError, "argument 1 must have a \"write\" method");
    };
    let dialect = Dialect::create(Dialect::class(), dialect, options)?;
    let special = [dialect.delimiter, 0x0a, 0x0d].into_iter().chain(dialect.escape).chain(dialect.quote);
    let special = FirstBytes::of(special.chain(wtf8::code_points(dialect.terminator.as_bytes())));
    Ok(Ref::new(Writer { write, dialect, special }))
}

fn is_number(value: &Value) -> bool {
    [Special::Index, Special::Int, Special::Float].into_iter().any(|special| value.class().special(special).is_some())
        || value.type_name() == "complex"
}

impl Writer {
    fn write_row(&self, row: &Value) -> PyResult {
        let dialect = &self.dialect;
        let fields = row.iterate().map_err(|error| match error.matches(&exc::TypeError) {
            true => csv_error(format!("iterable expected, not {}", row.type_name())),
            false => error,
        })?;
        let line = text::build(|out| {
            let mut last = None;
            for field in fields {
                let field = field?;
                if last.is_some() {
                    wtf8::push(out, dialect.delimiter);
                }
                self.write_field(out, &field)?;
                last = Some(field);
            }
            if let Some(only) = last.filter(|_| out.is_empty()) {
                self.write_empty(out, &only, "single empty field record must be quoted")?;
            }
            out.extend_from_slice(dialect.terminator.as_bytes());
            Ok(())
        })?;
        self.write.call(&[line.into()])
    }

    /// Writes an empty field that would be lost without quotes.
    fn write_empty(&self, out: &mut Vec<u8>, field: &Value, complaint: &str) -> PyResult<()> {
        match self.dialect.quoting {
            Quoting::None => return Err(csv_error(complaint)),
            Quoting::Strings | Quoting::NotNull if field.is_none() => return Err(csv_error(complaint)),
            _ => wtf8::push_repeated(out, self.dialect.quote.unwrap_or_default(), 2),
        }
        Ok(())
    }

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
            Some(string) => out.extend_from_slice(string.as_bytes()),
            None if field.is_none() => {}
            None => text::write_str(out, field)?,
        }
        if out.len() == start && !is_quoted && dialect.delimiter == u32::from(b' ') && dialect.skip_initial_space {
            return self.write_empty(
                out,
                field,
                "empty field must be quoted if delimiter is a space and skipinitialspace is true",
            );
        }
        let first_special = start + self.special.distance(&out[start..]);
        if first_special < out.len() {
            let rest = out.split_off(first_special);
            is_quoted |= self.escape(out, &rest)?;
        }
        if let Some(quote) = dialect.quote.filter(|_| is_quoted) {
            let end = out.len();
            wtf8::push_repeated(out, quote, 2);
            let width = (out.len() - end) / 2;
            out[start..].rotate_right(width);
        }
        Ok(())
    }

    /// Appends text with its special characters protected, and says whether that relies on quotes.
    fn escape(&self, out: &mut Vec<u8>, text: &[u8]) -> PyResult<bool> {
        let (dialect, mut needs_quotes) = (&self.dialect, false);
        for code in wtf8::code_points(text) {
            let (is_quote, is_escape) = (Some(code) == dialect.quote, Some(code) == dialect.escape);
            if is_quote || is_escape || code == dialect.delimiter || is_line_end(code) || dialect.terminator_has(code) {
                if dialect.quoting == Quoting::None || is_escape || is_quote && !dialect.double_quote {
                    wtf8::push(out, dialect.escape.ok_or_else(|| csv_error("need to escape, but no escapechar set"))?);
                } else {
                    needs_quotes = true;
                    wtf8::push_repeated(out, code, is_quote.into());
                }
            }
            wtf8::push(out, code);
        }
        Ok(needs_quotes)
    }
}
