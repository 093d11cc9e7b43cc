//! `_tokenize`: the tokenizer under `tokenize`. It reads a line only when it needs one, which `inspect` relies on.

use std::cell::Cell;

use sqpyte_pycompile::scanner::{Cause, Fault, Kind, Scanner, Token};
use sqpyte_pycompile::{ErrorKind, SyntaxError};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{interp, text};

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_tokenize", &[&[class!(Tokenizer)]]);

struct Tokenizer {
    readline: Value,
    encoding: Option<String>,
    /// Whether comments and blank lines are tokens, and operators have one type.
    has_extra_tokens: bool,
    /// Absent at the end, and while a token is being read.
    progress: Cell<Option<Progress>>,
}

struct Progress {
    scanner: Scanner,
    line_starts: Vec<usize>,
    /// The last offset whose column was wanted, with that column.
    counted: (usize, usize),
    /// The lines that the last token was on, with their text.
    lines: ((usize, usize), Value),
}

traverse!(Tokenizer: readline);
native_type!(
    Tokenizer,
    "_tokenize.TokenizerIter",
    &[&[
        static_method!(
            "__new__(cls, readline, /, *, extra_tokens, encoding=?)",
            |_: &Value, readline: Value, has_extra_tokens: bool, encoding: Option<String>| {
                let (scanner, lines) = (Scanner::new(has_extra_tokens), Default::default());
                let progress = Some(Progress { scanner, line_starts: vec![0], counted: (0, 0), lines }).into();
                Ref::new(Tokenizer { readline, encoding, has_extra_tokens, progress })
            }
        ),
        SELF_ITER,
        next!(Tokenizer::next),
    ]]
);

impl Tokenizer {
    fn read_line(&self) -> PyResult<String> {
        let line = match self.readline.call(&[]) {
            Err(error) if error.matches(&exc::StopIteration) => return Ok(String::new()),
            line => line?,
        };
        let line = match (&self.encoding, line.downcast::<Bytes>(), line.as_str()) {
            (Some(encoding), Some(bytes), _) => text::decode(bytes.as_bytes(), encoding, "replace")?,
            (Some(_), ..) => raise!(TypeError, "readline() returned a non-bytes object"),
            (None, _, Some(text)) => text.to_ref(),
            (None, ..) => raise!(TypeError, "readline() returned a non-string object"),
        };
        if line.as_bytes().contains(&0) {
            let details = tuple!["<string>", 1, 0, line];
            return Err(PyErr::with_args(
                exc::SyntaxError.class(),
                &["source code cannot contain null bytes".into(), details],
            ));
        }
        Ok(line.to_str()?.to_owned())
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let Some(mut progress) = self.progress.take() else { return Ok(None) };
        let token = loop {
            let (Progress { scanner, line_starts, .. }, mut failure) = (&mut progress, None);
            let token = scanner.next(&mut || {
                let line = self.read_line().map_err(|error| failure = Some(error)).unwrap_or_default();
                for part in line.split_inclusive('\n') {
                    line_starts.push(line_starts[line_starts.len() - 1] + part.trim_end_matches('\n').len() + 1);
                }
                line
            });
            failure.map_or(Ok(()), Err)?;
            let token = token.map_err(|fault| progress.error(fault))?;
            if self.has_extra_tokens || !matches!(token.kind, Kind::Comment | Kind::Blank) {
                break token;
            }
        };
        let is_last = token.kind == Kind::End;
        let described = self.describe(&mut progress, token)?;
        self.progress.set(Some(progress).filter(|_| !is_last));
        Ok(Some(described))
    }

    fn describe(&self, progress: &mut Progress, Token { kind, range }: Token) -> PyResult {
        let (start, mut end) = (progress.position(range.start), progress.position(range.end));
        let text = progress.slice(range.start, range.end);
        if matches!(kind, Kind::Newline | Kind::Blank) {
            // A newline that the source lacks has no text, but is as wide as one.
            end = (start.0, start.1 + text.len().max(1));
        }
        let (text, mut number) = (Value::from(text), Value::from(kind as u8));
        if kind == Kind::Operator && !self.has_extra_tokens {
            number = import("token")?.getattr("EXACT_TOKEN_TYPES")?.call_method("get", &[text.clone(), number])?;
        }
        if progress.lines.0 != (start.0, end.0) {
            progress.lines = ((start.0, end.0), progress.line(start.0, end.0).into());
        }
        Ok(tuple![number, text, start, end, &progress.lines.1])
    }
}

impl Progress {
    fn slice(&self, start: usize, end: usize) -> &str {
        let text = self.scanner.text();
        &text[start.min(text.len())..end.min(text.len())]
    }

    /// The text of these lines and those between.
    fn line(&self, first: usize, last: usize) -> &str {
        self.slice(self.line_starts[first - 1], self.line_starts.get(last).copied().unwrap_or(usize::MAX))
    }

    /// The line of an offset, counted from 1, and its column in characters.
    fn position(&mut self, offset: usize) -> (usize, usize) {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let start = self.line_starts[line - 1];
        let (from, before) = if (start..=offset).contains(&self.counted.0) { self.counted } else { (start, 0) };
        self.counted = (offset, before + self.slice(from, offset).chars().count());
        (line, self.counted.1)
    }

    fn error(&mut self, fault: Fault) -> PyErr {
        let (message, (line, offset)) = match fault.cause {
            Cause::OpenBracket | Cause::OpenLine => {
                ("unexpected EOF in multi-line statement".to_owned(), (self.line_starts.len() - 1, 0))
            }
            _ => {
                let (line, column) = self.position(fault.range.start);
                let length = self.line(line, line).trim_end_matches('\n').chars().count();
                let blames_line = fault.cause == Cause::Layout || fault.kind != ErrorKind::Syntax;
                (fault.message, (line, 1 + if blames_line { length } else { column }))
            }
        };
        let text = Some(self.line(line, line).trim_end_matches('\n').to_owned());
        let (kind, line, offset) = (fault.kind, line as u32, offset as u32);
        let error =
            SyntaxError { kind, message, line, offset, end_line: line, end_offset: offset, text, incomplete: false };
        interp::syntax_error(error, name!("<string>"))
    }
}
