//! Parsing records. A field that needs no unescaping becomes a string straight from its line;
//! the others pass through a state machine, which copies runs of ordinary characters whole.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::wtf8;

use super::{Dialect, FIELD_LIMIT, FirstBytes, Quoting, csv_error, is_line_end};
use crate::fields::append;

pub(super) struct Reader {
    lines: Value,
    dialect: Ref<Dialect>,
    line_number: Cell<usize>,
    /// The number of fields in the last record, which the next probably has too.
    width: Cell<usize>,
    /// What interrupts a field without quotes, and one within them.
    plain_stops: FirstBytes<4>,
    quoted_stops: FirstBytes<2>,
}

traverse!(Reader: lines, dialect);
native_type!(Reader, "_csv.reader", &[METHODS]);

static METHODS: &[Def] = &[
    SELF_ITER,
    next!(Reader::next_record),
    getter!("dialect", |this: &Reader| this.dialect.clone()),
    getter!("line_num", |this: &Reader| this.line_number.get()).leaf(),
];

pub(super) fn create(lines: &Value, dialect: Option<&Value>, options: Keywords) -> PyResult<Ref<Reader>> {
    let (lines, dialect) = (lines.iter()?, Dialect::create(Dialect::class(), dialect, options)?);
    Ok(Ref::new(Reader {
        lines,
        line_number: Cell::new(0),
        width: Cell::new(0),
        plain_stops: FirstBytes::of([Some(dialect.delimiter), Some(0x0a), Some(0x0d), dialect.escape]),
        quoted_stops: FirstBytes::of([dialect.quote, dialect.escape]),
        dialect,
    }))
}

impl Reader {
    fn next_record(&self) -> PyResult<Option<Value>> {
        let mut record = Record {
            reader: self,
            dialect: &self.dialect,
            state: State::Start,
            fields: Vec::with_capacity(self.width.get()),
            field: Vec::new(),
            is_quoted: false,
            limit: FIELD_LIMIT.get().max(0) as usize,
        };
        loop {
            let lines_read = self.line_number.get();
            let line = self.lines.next()?;
            if line.is_some() && self.line_number.get() != lines_read {
                return Err(csv_error("iterator has already advanced the reader"));
            }
            let Some(line) = line else {
                if record.field.is_empty() && record.state != State::Quoted {
                    return Ok(None);
                }
                if self.dialect.strict {
                    return Err(csv_error("unexpected end of data"));
                }
                record.end_field(State::Start)?;
                break;
            };
            let Some(line) = line.as_str() else {
                let given = line.type_name();
                return Err(csv_error(format!(
                    "iterator should return strings, not {given} (the file should be opened in text mode)"
                )));
            };
            self.line_number.set(self.line_number.get() + 1);
            record.read_line(line.as_bytes(), line.is_ascii())?;
            if record.state == State::Start {
                break;
            }
        }
        self.width.set(record.fields.len());
        Ok(Some(record.fields.into()))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// Between records.
    Start,
    FieldStart,
    Plain,
    Escaped,
    AfterEscapedLineEnd,
    Quoted,
    EscapedInQuotes,
    QuoteInQuotes,
    /// After the last field, where only line ends may follow.
    LineEnd,
}

struct Record<'a> {
    reader: &'a Reader,
    dialect: &'a Dialect,
    state: State,
    fields: Vec<Value>,
    field: Vec<u8>,
    is_quoted: bool,
    limit: usize,
}

impl Record<'_> {
    fn read_line(&mut self, mut line: &[u8], is_ascii: bool) -> PyResult<()> {
        loop {
            let ordinary = match self.state {
                State::Start | State::FieldStart => {
                    line = self.read_simple_fields(line, is_ascii)?;
                    0
                }
                State::Plain => self.reader.plain_stops.distance(line),
                State::Quoted => self.reader.quoted_stops.distance(line),
                _ => 0,
            };
            if line.is_empty() && self.state == State::LineEnd {
                self.state = State::Start;
                return Ok(());
            }
            append(&mut self.field, &line[..ordinary]);
            line = &line[ordinary..];
            let mut codes = wtf8::code_points(line);
            let code = codes.next();
            self.step(code)?;
            if code.is_none() {
                return self.check_length(&self.field);
            }
            line = codes.rest();
        }
    }

    /// Takes the fields that lie whole in the line and hold no escapes, and returns the rest.
    #[inline]
    fn read_simple_fields<'t>(&mut self, mut line: &'t [u8], is_ascii: bool) -> PyResult<&'t [u8]> {
        let dialect = self.dialect;
        let quote = dialect.quote.filter(|_| dialect.quoting != Quoting::None);
        if dialect.delimiter >= 0x80 || quote.is_some_and(|quote| quote >= 0x80) {
            return Ok(line);
        }
        let is_text = !matches!(dialect.quoting, Quoting::NonNumeric | Quoting::Strings);
        let (plain_stops, quoted_stops) = (self.reader.plain_stops, self.reader.quoted_stops);
        while let Some(&first) = line.first()
            && !is_line_end(first.into())
            && !(first == b' ' && dialect.skip_initial_space)
        {
            let is_quoted = Some(first.into()) == quote;
            let (field, rest) = if is_quoted {
                match line[1..].split_at(quoted_stops.distance(&line[1..])) {
                    (field, [closing, rest @ ..]) if *closing == first => (field, rest),
                    _ => break,
                }
            } else {
                line.split_at(plain_stops.distance(line))
            };
            (self.state, line) = match rest {
                [delimiter, rest @ ..] if u32::from(*delimiter) == dialect.delimiter => (State::FieldStart, rest),
                [] | [b'\n'] | [b'\r', b'\n'] => (State::LineEnd, &[][..]),
                _ => break,
            };
            let value = match field.len() {
                len @ 2.. if is_ascii && is_text && len <= self.limit => Str::from_counted(field, len).into(),
                _ => self.convert(field, is_quoted)?,
            };
            self.fields.push(value);
        }
        Ok(line)
    }

    /// Takes one character, or `None` at the end of a line.
    fn step(&mut self, code: Option<u32>) -> PyResult<()> {
        let dialect = self.dialect;
        let is = |special: Option<u32>| code.is_some() && code == special;
        let is_quote = is(dialect.quote) && dialect.quoting != Quoting::None;
        let ends_record = code.is_none_or(is_line_end);
        let after_record = if code.is_none() { State::Start } else { State::LineEnd };
        match self.state {
            State::Start | State::LineEnd if ends_record => self.state = after_record,
            State::LineEnd => {
                return Err(csv_error(
                    "new-line character seen in unquoted field - do you need to open the file with newline=''?",
                ));
            }
            State::Escaped if code.is_some_and(is_line_end) => self.add(code, State::AfterEscapedLineEnd),
            State::Escaped => self.add(code, State::Plain),
            State::EscapedInQuotes => self.add(code, State::Quoted),
            State::Quoted | State::AfterEscapedLineEnd if code.is_none() => {}
            State::Quoted if is(dialect.escape) => self.state = State::EscapedInQuotes,
            State::Quoted if is_quote => {
                self.state = if dialect.double_quote { State::QuoteInQuotes } else { State::Plain }
            }
            State::Quoted => self.add(code, State::Quoted),
            State::QuoteInQuotes if is_quote => self.add(code, State::Quoted),
            State::Start | State::FieldStart if is_quote => (self.state, self.is_quoted) = (State::Quoted, true),
            State::Start | State::FieldStart if is(Some(0x20)) && dialect.skip_initial_space => {
                self.state = State::FieldStart
            }
            _ if ends_record => self.end_field(after_record)?,
            _ if is(Some(dialect.delimiter)) => self.end_field(State::FieldStart)?,
            State::QuoteInQuotes if dialect.strict => {
                let (delimiter, quote) =
                    (Str::from_char(dialect.delimiter), Str::from_char(dialect.quote.unwrap_or(0)));
                return Err(csv_error(format!("'{delimiter}' expected after '{quote}'")));
            }
            State::QuoteInQuotes => self.add(code, State::Plain),
            _ if is(dialect.escape) => self.state = State::Escaped,
            State::AfterEscapedLineEnd => self.add(code, State::AfterEscapedLineEnd),
            _ => self.add(code, State::Plain),
        }
        Ok(())
    }

    fn add(&mut self, code: Option<u32>, next: State) {
        wtf8::push(&mut self.field, code.unwrap_or(0x0a));
        self.state = next;
    }

    fn end_field(&mut self, next: State) -> PyResult<()> {
        let value = self.convert(&self.field, self.is_quoted)?;
        self.fields.push(value);
        self.field.clear();
        (self.state, self.is_quoted) = (next, false);
        Ok(())
    }

    #[inline]
    fn check_length(&self, field: &[u8]) -> PyResult<()> {
        if field.len() > self.limit && wtf8::count(field) > self.limit {
            return Err(csv_error(format!("field larger than field limit ({})", FIELD_LIMIT.get())));
        }
        Ok(())
    }

    #[inline]
    fn convert(&self, field: &[u8], is_quoted: bool) -> PyResult {
        self.check_length(field)?;
        match (self.dialect.quoting, field.is_empty()) {
            (Quoting::NotNull | Quoting::Strings, true) if !is_quoted => Ok(Value::NONE),
            (Quoting::NonNumeric | Quoting::Strings, false) if !is_quoted => {
                Value::from(FloatObject::class()).call(&[Str::from_wtf8(field).into()])
            }
            _ => Ok(Str::from_wtf8(field).into()),
        }
    }
}
