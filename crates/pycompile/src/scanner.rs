//! Python's tokens, and the faults that its tokenizer reports. The parser has a lexer of its own, which recovers from
//! faults. This one serves the `tokenize` module, and says what is wrong with a source that the parser has refused.

mod number;
mod string;

use std::ops::Range;

use crate::error::ErrorKind;
pub(crate) use number::number_kind;
use string::Literal;

pub(crate) const MAX_BRACKETS: usize = 200;
pub(crate) const MAX_INDENTS: usize = 100;

/// Each operator of more than one character, after any that it starts.
const OPERATORS: &str = "**= //= >>= <<= ... != %= &= ** *= += -= -> // /= := << <= <> == >= >> @= ^= |=";

/// The kinds of token, with the numbers that they have in the module `token`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    End = 0,
    Name = 1,
    Number = 2,
    String = 3,
    Newline = 4,
    Indent = 5,
    Dedent = 6,
    Operator = 55,
    FStringStart = 59,
    FStringMiddle = 60,
    FStringEnd = 61,
    TStringStart = 62,
    TStringMiddle = 63,
    TStringEnd = 64,
    Comment = 65,
    /// The end of a line that ends no statement.
    Blank = 66,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub range: Range<usize>,
}

#[derive(Debug)]
pub struct Fault {
    pub kind: ErrorKind,
    pub message: String,
    pub range: Range<usize>,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// A token is malformed.
    Token,
    /// A string goes on to the end of the text, and more lines could close it.
    OpenString,
    /// The text ends within brackets.
    OpenBracket,
    /// The text ends after a backslash.
    OpenLine,
    /// Indentation, or a backslash, is out of place.
    Layout,
}

type Scanned<T = Token> = Result<T, Fault>;

/// What the scanner is inside.
#[derive(Clone, Copy)]
enum Context {
    Bracket,
    /// The text of a formatted or template string.
    Text(Literal),
    /// The expression of one of its fields.
    Field(Literal),
    /// The format specification of one.
    Spec(Literal),
}

/// Gives the next line of the source, or an empty one at the end.
pub type Lines<'a> = &'a mut dyn FnMut() -> String;

#[derive(Default)]
pub struct Scanner {
    /// The lines so far. The last has a newline, even if the source has none there.
    text: String,
    has_added_newline: bool,
    is_exhausted: bool,
    /// Lets pass what `tokenize` does: unmatched brackets, and letters or leading zeros in numbers.
    is_lenient: bool,
    at: usize,
    /// Where the token that is being read starts.
    start: usize,
    is_within_line: bool,
    is_blank_line: bool,
    /// The open indentations, each measured with a tab as eight columns and as one.
    indents: Vec<(usize, usize)>,
    due_dedents: usize,
    /// Each with the offset at which it opened.
    contexts: Vec<(Context, usize)>,
}

impl Scanner {
    pub fn new(is_lenient: bool) -> Scanner {
        Scanner { is_lenient, ..Scanner::default() }
    }

    /// The source that has been read.
    pub fn text(&self) -> &str {
        &self.text[..self.text.len() - usize::from(self.has_added_newline)]
    }

    pub(crate) fn token_start(&self) -> usize {
        self.start
    }

    pub(crate) fn is_in_string(&self) -> bool {
        self.contexts.iter().any(|(context, _)| !matches!(context, Context::Bracket))
    }

    /// The next byte. It reads a line only when it must.
    fn peek(&mut self, lines: Lines) -> Option<u8> {
        if self.at == self.text.len() && !self.is_exhausted {
            let line = lines();
            self.is_exhausted = line.is_empty();
            self.text += &line;
            if !self.is_exhausted {
                self.has_added_newline = !line.ends_with('\n');
                self.text.extend(self.has_added_newline.then_some('\n'));
            }
        }
        self.rest().first().copied()
    }

    /// What is left of the lines that have been read.
    fn rest(&self) -> &[u8] {
        &self.text.as_bytes()[self.at..]
    }

    fn skip_while(&mut self, test: impl Fn(u8) -> bool) -> usize {
        let count = self.rest().iter().take_while(|&&byte| test(byte)).count();
        self.at += count;
        count
    }

    fn newline_length(&self) -> Option<usize> {
        [&b"\n"[..], b"\r\n"].into_iter().find(|end| self.rest().starts_with(end)).map(<[u8]>::len)
    }

    /// Ends the token after `length` more bytes.
    fn take(&mut self, kind: Kind, length: usize) -> Scanned {
        self.at += length;
        Ok(Token { kind, range: self.start..self.at })
    }

    fn fail<T>(&self, cause: Cause, at: usize, message: impl Into<String>) -> Scanned<T> {
        Err(Fault { kind: ErrorKind::Syntax, message: message.into(), range: at..at, cause })
    }

    pub fn next(&mut self, lines: Lines) -> Scanned {
        self.start = self.at;
        if let Some(&(Context::Text(literal) | Context::Spec(literal), _)) = self.contexts.last() {
            return self.literal_text(literal, lines);
        }
        if !std::mem::replace(&mut self.is_within_line, true) && self.enter_line(lines)? {
            return self.take(Kind::Indent, 0);
        }
        loop {
            self.peek(lines);
            self.skip_while(|byte| b" \t\x0c".contains(&byte));
            self.start = self.at;
            if self.due_dedents > 0 {
                self.due_dedents -= 1;
                return self.take(Kind::Dedent, 0);
            }
            match *self.rest() {
                [] => return self.end(),
                [b'\\', ..] => self.continue_line(lines)?,
                _ => return self.token(lines),
            }
        }
    }

    fn end(&mut self) -> Scanned {
        let Some(&(_, at)) = self.contexts.last() else { return self.take(Kind::End, 0) };
        self.fail(Cause::OpenBracket, at, format!("'{}' was never closed", &self.text[at..=at]))
    }

    fn continue_line(&mut self, lines: Lines) -> Scanned<()> {
        self.at += 1;
        let (after, Some(length)) = (self.at, self.newline_length()) else {
            return self.fail(Cause::Layout, self.at, "unexpected character after line continuation character");
        };
        self.at += length;
        match self.peek(lines) {
            None if self.contexts.is_empty() => self.fail(Cause::OpenLine, after, "unexpected EOF while parsing"),
            _ => Ok(()),
        }
    }

    /// Passes a line's indentation, and gives whether it opens a block.
    fn enter_line(&mut self, lines: Lines) -> Scanned<bool> {
        let (mut wide, mut narrow, mut continued) = (0, 0, 0);
        loop {
            (wide, narrow) = match self.peek(lines) {
                Some(b' ') => (wide + 1, narrow + 1),
                Some(b'\t') => (wide / 8 * 8 + 8, narrow + 1),
                Some(0x0c) => (0, 0),
                Some(b'\\') => {
                    // The first backslash that is indented fixes the indentation.
                    continued = if continued == 0 { wide } else { continued };
                    self.continue_line(lines)?;
                    self.start = self.at;
                    continue;
                }
                _ => break,
            };
            self.at += 1;
        }
        self.is_blank_line = matches!(self.rest(), [b'#' | b'\n' | b'\r', ..]);
        if self.is_blank_line || !self.contexts.is_empty() {
            return Ok(false);
        }
        let (wide, narrow) = if continued == 0 { (wide, narrow) } else { (continued, continued) };
        while self.indents.pop_if(|outer| wide < outer.0).is_some() {
            self.due_dedents += 1;
        }
        let (outer_wide, outer_narrow) = self.indents.last().copied().unwrap_or_default();
        let (kind, at, message) = if wide > outer_wide && self.due_dedents > 0 {
            let end = self.at + self.rest().iter().take_while(|&&byte| byte != b'\n').count();
            (ErrorKind::Indentation, end, "unindent does not match any outer indentation level")
        } else if wide.cmp(&outer_wide) != narrow.cmp(&outer_narrow) {
            (ErrorKind::Tab, self.start, "inconsistent use of tabs and spaces in indentation")
        } else if wide > outer_wide && self.indents.len() + 1 == MAX_INDENTS {
            (ErrorKind::Indentation, self.start, "too many levels of indentation")
        } else {
            self.indents.extend((wide > outer_wide).then_some((wide, narrow)));
            return Ok(wide > outer_wide);
        };
        self.fail(Cause::Layout, at, message).map_err(|fault| Fault { kind, ..fault })
    }

    fn token(&mut self, lines: Lines) -> Scanned {
        if let Some(length) = self.newline_length() {
            self.is_within_line = false;
            let ends_statement = !self.is_blank_line && self.contexts.is_empty();
            return self.take(if ends_statement { Kind::Newline } else { Kind::Blank }, length);
        }
        let field =
            if let Some(&(Context::Field(literal), at)) = self.contexts.last() { Some((literal, at)) } else { None };
        match (self.rest(), field) {
            ([b'#', ..], _) => {
                self.at += 1;
                self.skip_while(|byte| !b"\r\n".contains(&byte));
                return self.take(Kind::Comment, 0);
            }
            ([b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..], _) => return self.number(),
            (&[byte, ..], _) if is_in_name(byte) || b"'\"".contains(&byte) => {
                self.skip_while(is_in_name);
                return self.name_or_string(lines);
            }
            ([b':', ..], Some((literal, at))) => {
                self.contexts.pop();
                self.contexts.push((Context::Spec(literal), at));
            }
            ([b'(' | b'[' | b'{', ..], _) => self.open(Context::Bracket)?,
            (&[byte @ (b')' | b']' | b'}'), ..], _) => self.close(byte.into())?,
            (&[byte, ..], _) if byte.is_ascii_control() && byte != b'\r' => {
                return self.fail(Cause::Token, self.at, format!("invalid non-printable character U+{byte:04X}"));
            }
            (rest, _) => {
                let long = OPERATORS.split(' ').find(|operator| rest.starts_with(operator.as_bytes()));
                return self.take(Kind::Operator, long.map_or(1, str::len));
            }
        }
        self.take(Kind::Operator, 1)
    }

    fn open(&mut self, context: Context) -> Scanned<()> {
        let brackets = || self.contexts.iter().filter(|(context, _)| !matches!(context, Context::Text(_))).count();
        if self.contexts.len() >= MAX_BRACKETS && brackets() >= MAX_BRACKETS {
            return self.fail(Cause::Token, self.at, "too many nested parentheses");
        }
        self.contexts.push((context, self.at));
        Ok(())
    }

    fn close(&mut self, right: char) -> Scanned<()> {
        let message = match self.contexts.last().copied() {
            Some((Context::Field(literal), _)) if right != '}' => format!("{}: unmatched '{right}'", literal.name()),
            Some((_, at)) => {
                let left = char::from(self.text.as_bytes()[at]);
                if self.is_lenient || matches!((left, right), ('(', ')') | ('[', ']') | ('{', '}')) {
                    self.contexts.pop();
                    return Ok(());
                }
                let is_same_line = !self.text[at..self.at].contains('\n');
                let place = if is_same_line { String::new() } else { format!(" on line {}", self.line_of(at)) };
                format!("closing parenthesis '{right}' does not match opening parenthesis '{left}'{place}")
            }
            None if self.is_lenient => return Ok(()),
            None => format!("unmatched '{right}'"),
        };
        self.fail(Cause::Token, self.at, message)
    }

    fn line_of(&self, offset: usize) -> usize {
        1 + self.text.as_bytes()[..offset].iter().filter(|&&byte| byte == b'\n').count()
    }
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}
