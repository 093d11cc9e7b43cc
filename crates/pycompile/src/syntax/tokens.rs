//! What CPython's tokenizer checks: that brackets match, and that indentation is consistent.

use std::cmp::Ordering;

use ruff_python_ast::token::{Token, TokenKind};
use ruff_text_size::{Ranged, TextRange, TextSize};

use crate::error::{Error, ErrorKind};
use crate::source::Source;

const MAX_BRACKETS: usize = 200;
const MAX_INDENTS: usize = 100;

/// Finds the first fault. Only a bracket that is never closed gives an incomplete error.
pub(super) fn check(tokens: &[Token], source: &Source) -> Result<(), Error> {
    let mut open: Vec<&Token> = Vec::new();
    let mut indents = Indents(vec![(0, 0)]);
    let mut starts_line = true;
    for token in tokens {
        match token.kind() {
            TokenKind::Newline => starts_line = open.is_empty(),
            TokenKind::NonLogicalNewline | TokenKind::Comment | TokenKind::Indent | TokenKind::Dedent => {}
            _ if std::mem::take(&mut starts_line) => indents.enter_line(token.start(), source)?,
            _ => {}
        }
        match token.kind() {
            TokenKind::Lpar | TokenKind::Lsqb | TokenKind::Lbrace if open.len() == MAX_BRACKETS => {
                return Err(Error::new(token, "too many nested parentheses"));
            }
            TokenKind::Lpar | TokenKind::Lsqb | TokenKind::Lbrace => open.push(token),
            TokenKind::Rpar | TokenKind::Rsqb | TokenKind::Rbrace => close(open.pop(), token, source)?,
            _ => {}
        }
    }
    let Some(token) = open.pop() else { return Ok(()) };
    Err(Error::new(token, format!("'{}' was never closed", source.slice(token.range()))).incomplete_if(true))
}

fn close(opening: Option<&Token>, closing: &Token, source: &Source) -> Result<(), Error> {
    let right = source.slice(closing.range());
    let Some(opening) = opening else { return Err(Error::new(closing, format!("unmatched '{right}'"))) };
    let left = source.slice(opening.range());
    if matches!((left, right), ("(", ")") | ("[", "]") | ("{", "}")) {
        return Ok(());
    }
    let line = source.line(opening.start());
    let place = if line == source.line(closing.start()) { String::new() } else { format!(" on line {line}") };
    Err(Error::new(
        closing,
        format!("closing parenthesis '{right}' does not match opening parenthesis '{left}'{place}"),
    ))
}

/// The open indentations, each measured with a tab as eight columns and as one. Indentation is
/// consistent if both measures order the lines in the same way.
struct Indents(Vec<(usize, usize)>);

impl Indents {
    fn enter_line(&mut self, first_token: TextSize, source: &Source) -> Result<(), Error> {
        let line = source.line(first_token);
        let (mut wide, mut narrow) = (0, 0);
        for byte in source.line_text(line).bytes() {
            (wide, narrow) = match byte {
                b' ' => (wide + 1, narrow + 1),
                b'\t' => (wide / 8 * 8 + 8, narrow + 1),
                0x0c => (0, 0),
                _ => break,
            };
        }
        let start = source.line_start(line);
        if source.text[..start].ends_with("\\\n") && !source.line_text(line - 1).contains('#') {
            // The indentation is that of the line which this one continues.
            return Ok(());
        }
        let fail =
            |at: usize, kind, message| Err(Error::new(TextRange::empty((at as u32).into()), message).of_kind(kind));
        let depth = self.0.len();
        while self.0.pop_if(|outer| wide < outer.0).is_some() {}
        let (outer_wide, outer_narrow) = self.0.last().copied().unwrap_or_default();
        let order = wide.cmp(&outer_wide);
        if order == Ordering::Greater && self.0.len() < depth {
            let end = start + source.line_text(line).trim_end_matches('\n').len();
            return fail(end, ErrorKind::Indentation, "unindent does not match any outer indentation level");
        }
        if order != narrow.cmp(&outer_narrow) {
            return fail(start, ErrorKind::Tab, "inconsistent use of tabs and spaces in indentation");
        }
        if order == Ordering::Greater {
            if depth == MAX_INDENTS {
                return fail(start, ErrorKind::Indentation, "too many levels of indentation");
            }
            self.0.push((wide, narrow));
        }
        Ok(())
    }
}
