//! Lifts the values out of an `INSERT ... VALUES` that has only literals, as dumps and formatted SQL do.
//!
//! Compiling such a statement takes several times as long as running it. With parameters in place of its values, one
//! program serves every row. Only here is a literal sure to mean what a parameter does: elsewhere it may decide a
//! plan or name a column. Whatever this does not recognise goes to SQLite as it is.

use std::borrow::Cow;

use smallvec::SmallVec;
use sqpyte_sqlvm::Value as Sql;
use sqpyte_tracer::{Direct, Machine};

use super::api;
use super::statement::skip_blanks;
use super::value::span;

/// A statement with more values than this repays its own compilation.
const MAX_VALUES: usize = 1000;

pub(super) enum Literal<'a> {
    Null,
    Integer(i64),
    Real(f64),
    Text(Cow<'a, str>),
    Blob(Vec<u8>),
}

impl Literal<'_> {
    pub(super) fn value(&self) -> Sql<Direct> {
        match self {
            Literal::Null => Sql::Null,
            Literal::Integer(integer) => Sql::Integer(Direct.word(*integer)),
            Literal::Real(real) => Sql::Real(Direct.float(*real)),
            Literal::Text(text) => Sql::Text(span(text.as_bytes())),
            Literal::Blob(blob) => Sql::Blob(span(blob)),
        }
    }
}

/// An `INSERT`, taken apart.
pub(super) struct Insertion<'a> {
    /// Its text, up to and including `VALUES`.
    pub(super) head: &'a str,
    /// How many values each row has.
    pub(super) width: usize,
    pub(super) values: SmallVec<[Literal<'a>; 16]>,
    /// The text after the statement.
    pub(super) rest: &'a str,
}

impl<'a> Insertion<'a> {
    /// Takes apart the first statement in `sql`.
    pub(super) fn parse(sql: &'a str) -> Option<Self> {
        let sql = skip_blanks(sql);
        let mut scanner = Scanner(sql);
        scanner.head()?;
        let head = &sql[..sql.len() - scanner.0.len()];
        let (mut values, mut rows, mut width) = (SmallVec::new(), 0, 0);
        while rows == 0 || scanner.eat(b',') {
            scanner.eat(b'(').then_some(())?;
            values.push(scanner.literal()?);
            while scanner.eat(b',') && values.len() < MAX_VALUES {
                values.push(scanner.literal()?);
            }
            (rows, width) = (rows + 1, if rows == 0 { values.len() } else { width });
            (values.len() < MAX_VALUES && values.len() == rows * width && scanner.eat(b')')).then_some(())?;
        }
        (scanner.eat(b';') || matches!(scanner.0, "" | "\0")).then_some(Insertion {
            head,
            width,
            values,
            rest: scanner.0,
        })
    }

    /// The statement, with a parameter for each value.
    pub(super) fn template(&self) -> String {
        let row = format!("({})", vec!["?"; self.width].join(","));
        [self.head, &vec![&row[..]; self.values.len() / self.width].join(",")].concat()
    }
}

/// The text that is still to be read.
struct Scanner<'a>(&'a str);

impl<'a> Scanner<'a> {
    fn take(&mut self, len: usize) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(len);
        taken
    }

    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        self.take(self.0.bytes().position(|byte| !wanted(byte)).unwrap_or(self.0.len()))
    }

    /// Skips white space, and looks at the next byte.
    fn peek(&mut self) -> Option<u8> {
        self.take_while(|byte| byte.is_ascii_whitespace());
        self.0.bytes().next()
    }

    fn eat(&mut self, byte: u8) -> bool {
        self.peek() == Some(byte) && !self.take(1).is_empty()
    }

    fn word(&mut self) -> &'a str {
        self.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii())
    }

    /// Reads from an opening quote to the first `end`, and gives what is between them.
    fn quoted(&mut self, end: char) -> Option<&'a str> {
        let inside;
        (inside, self.0) = self.0[1..].split_once(end)?;
        Some(inside)
    }

    /// Reads a verb, and then only names and their punctuation, as far as `VALUES`.
    fn head(&mut self) -> Option<()> {
        let is_any = |word: &str, keywords: &[&str]| keywords.iter().any(|keyword| word.eq_ignore_ascii_case(keyword));
        is_any(self.word(), &["insert", "replace"]).then_some(())?;
        loop {
            match self.peek()? {
                quote @ (b'"' | b'`' | b'\'') => _ = self.quoted(quote.into())?,
                b'[' => _ = self.quoted(']')?,
                b'(' | b')' | b',' | b'.' => _ = self.take(1),
                _ => match self.word() {
                    word if is_any(word, &["values"]) => return Some(()),
                    word if is_any(word, &["", "select", "with", "default"]) => return None,
                    _ => {}
                },
            }
        }
    }

    /// The caller must check that punctuation follows.
    fn literal(&mut self) -> Option<Literal<'a>> {
        match self.peek()? {
            b'\'' => self.text().map(Literal::Text),
            b'-' | b'0'..=b'9' => self.number(),
            _ => match self.word() {
                "x" | "X" if self.0.starts_with('\'') => self.blob().map(Literal::Blob),
                word => word.eq_ignore_ascii_case("null").then_some(Literal::Null),
            },
        }
    }

    fn text(&mut self) -> Option<Cow<'a, str>> {
        let mut text = Cow::from(self.quoted('\'')?);
        while self.0.starts_with('\'') {
            text.to_mut().extend(["'", self.quoted('\'')?]);
        }
        Some(text)
    }

    fn blob(&mut self) -> Option<Vec<u8>> {
        let digit = |byte: &u8| char::from(*byte).to_digit(16).map(|digit| digit as u8);
        let pairs = self.quoted('\'')?.as_bytes().chunks(2);
        pairs.map(|pair| Some(digit(&pair[0])? << 4 | digit(pair.get(1)?)?)).collect()
    }

    fn number(&mut self) -> Option<Literal<'a>> {
        let is_negative = self.eat(b'-');
        let number = self.take_while(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'e' | b'E' | b'+' | b'-'));
        number.starts_with(|first: char| first.is_ascii_digit()).then_some(())?;
        if let Ok(integer) = number.parse::<i64>() {
            return Some(Literal::Integer(if is_negative { -integer } else { integer }));
        }
        // Rust's syntax for these is SQLite's, but the value must be SQLite's to the last bit.
        (number.contains(['.', 'e', 'E']) && number.parse::<f64>().is_ok()).then_some(())?;
        api::parse_real(number).map(|real| Literal::Real(if is_negative { -real } else { real }))
    }
}
