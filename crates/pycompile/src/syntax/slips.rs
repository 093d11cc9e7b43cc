//! The usual slips that CPython has words for, known by the tokens around the one that the parser has stopped at.

use ruff_python_ast::AnyNodeRef;
use ruff_text_size::{TextRange, TextSize};

use super::message::describe;
use crate::error::Error;
use crate::scanner::{Kind, Token};
use crate::source::Source;

const STATEMENTS: [&str; 11] =
    ["pass", "break", "continue", "return", "raise", "del", "assert", "import", "from", "global", "nonlocal"];

struct Tokens<'a> {
    all: &'a [Token],
    source: &'a Source<'a>,
}

/// The error for the slip at `offset`, if it is a known one.
pub(super) fn recognize(all: &[Token], offset: TextSize, source: &Source) -> Option<Error> {
    let (tokens, at) = (
        Tokens { all, source },
        all.iter().position(|token| token.range.start >= offset.to_usize() && token.kind != Kind::Dedent)?,
    );
    tokens.in_statement(at).or_else(|| tokens.in_parameters(at)).or_else(|| tokens.in_brackets(at))
}

impl Tokens<'_> {
    fn range(&self, first: usize, last: usize) -> TextRange {
        let offset = |offset: usize| TextSize::new(offset as u32);
        TextRange::new(offset(self.all[first].range.start), offset(self.all[last.max(first)].range.end))
    }

    /// The text of a token, which is empty for one that is not there.
    fn text(&self, at: usize) -> &str {
        if at < self.all.len() { self.source.slice(self.range(at, at)) } else { "" }
    }

    fn previous(&self, at: usize) -> &str {
        self.text(at.wrapping_sub(1))
    }

    fn error(&self, first: usize, last: usize, message: impl Into<String>) -> Option<Error> {
        Some(Error::new(self.range(first, last.min(self.all.len() - 1)), message))
    }

    fn is_layout(&self, at: usize) -> bool {
        matches!(self.all[at].kind, Kind::Newline | Kind::Indent | Kind::Dedent)
    }

    /// The first of these tokens that is `wanted` and not within brackets that open among them, or else the first that
    /// ends the brackets or the line that they are in.
    fn seek(&self, mut along: impl Iterator<Item = usize>, entering: &str, wanted: &[&str]) -> Option<usize> {
        let mut depth = 0;
        along.find(|&at| {
            let text = self.text(at);
            if depth == 0 && wanted.contains(&text) {
                return true;
            }
            if text.len() == 1 && "([{}])".contains(text) {
                depth += if entering.contains(text) { 1 } else { -1 };
            }
            depth < 0 || self.is_layout(at)
        })
    }

    fn before(&self, at: usize, wanted: &[&str]) -> Option<usize> {
        self.seek((0..at).rev(), ")]}", wanted)
    }

    fn onward(&self, at: usize, wanted: &[&str]) -> usize {
        self.seek(at..self.all.len(), "([{", wanted).unwrap_or(self.all.len())
    }

    fn line_start(&self, at: usize) -> usize {
        (0..at).rfind(|&at| self.is_layout(at)).map_or(0, |at| at + 1)
    }

    /// What CPython calls these tokens, if they are an expression.
    fn describe(&self, first: usize, last: usize) -> Option<&'static str> {
        let text = format!("({})", self.source.slice(self.range(first, last.min(self.all.len() - 1))));
        // Dropping a tree recurses through it.
        let parsed = (text.len() < 200).then(|| ruff_python_parser::parse_expression(&text).ok())??;
        Some(describe(Some(AnyNodeRef::from(parsed.expr()))))
    }

    fn in_statement(&self, at: usize) -> Option<Error> {
        let start = self.line_start(at);
        match (self.text(start), self.previous(at), self.text(at)) {
            (_, "else", word) if STATEMENTS.contains(&word) && self.text(start) != "else" => {
                self.error(at, at, "expected expression after 'else', but statement is given")
            }
            (_, "pass" | "break" | "continue", "if") => {
                self.error(at - 1, at - 1, "expected expression before 'if', but statement is given")
            }
            (_, _, "pass" | "break" | "continue") if self.text(at + 1) == "if" => {
                self.error(at, at, "expected expression before 'if', but statement is given")
            }
            (_, "+" | "-" | "*" | "/" | "%" | "//" | "@" | "~", "not") => {
                self.error(at, self.onward(at, &[",", ":"]) - 1, "'not' after an operator must be parenthesized")
            }
            (.., "+=" | "-=" | "*=" | "/=" | "|=" | "&=")
                if at > start && self.describe(start, at - 1) == Some("tuple") =>
            {
                self.error(start, at - 1, "'tuple' is an illegal expression for augmented assignment")
            }
            (_, "<", ">") => self.error(at - 1, at, "invalid syntax.  Maybe you meant '!=' instead of '<>'?"),
            ("elif", ..) if start == at => {
                let column = |at| self.source.span(self.range(at, at)).column;
                let starts_line = |other: usize| !self.is_layout(other) && (other == 0 || self.is_layout(other - 1));
                let clause = (0..at).rfind(|&other| starts_line(other) && column(other) <= column(at))?;
                (self.text(clause) == "else").then(|| self.error(at, at, "'elif' block follows an 'else' block"))?
            }
            ("import", _, "from") => {
                self.error(start, self.onward(at, &["as"]) - 1, "Did you mean to use 'from ... import ...' instead?")
            }
            (keyword @ ("import" | "from" | "except" | "case"), ..) => {
                let first = 1 + self.before(at, &["as"]).filter(|&at| self.text(at) == "as")?;
                let last = self.onward(first, &[",", ":", ";"]).checked_sub(1).filter(|&last| last >= at)?;
                let what = self.describe(first, last).filter(|&what| what != "name")?;
                let star = if self.text(start + 1) == "*" { "*" } else { "" };
                let message = match keyword {
                    "except" => format!("cannot use except{star} statement with {what}"),
                    "case" => format!("cannot use {what} as pattern target"),
                    _ => format!("cannot use {what} as import target"),
                };
                self.error(first, last, message)
            }
            _ if at > 0 && self.all[at - 1].kind == Kind::String && self.all[at].kind == Kind::Name => {
                let end = (at..self.all.len()).find(|&at| self.all[at].kind != Kind::Name)?;
                let message = "invalid syntax. Is this intended to be part of the string?";
                (self.all[end].kind == Kind::String).then(|| self.error(at, end - 1, message))?
            }
            _ => None,
        }
    }

    fn in_parameters(&self, at: usize) -> Option<Error> {
        let open = self.before(at, &["lambda"])?;
        let is_lambda = self.text(open) == "lambda" && self.onward(open, &[":"]) >= at;
        let is_definition = matches!(self.text(open.wrapping_sub(2)), "def" | "class" | "type");
        match (self.text(open), self.text(at.wrapping_sub(2)), self.previous(at), self.text(at)) {
            ("[", star @ ("*" | "**"), _, ":") if is_definition => {
                let last = self.onward(at, &[","]) - 1;
                let what = if self.describe(at + 1, last)? == "tuple" { "constraints" } else { "bound" };
                let kind = if star == "*" { "TypeVarTuple" } else { "ParamSpec" };
                self.error(at, last, format!("cannot use {what} with {kind}"))
            }
            _ if !is_lambda && (self.text(open), self.text(open.wrapping_sub(2))) != ("(", "def") => None,
            (_, _, "=", "," | ")") => self.error(at - 1, at - 1, "expected default value expression"),
            (_, _, "/", "*") => self.error(at, at, "expected comma between / and *"),
            (_, "**", _, "=") => self.error(at, at, "var-keyword argument cannot have default value"),
            (_, _, "(" | "," | "lambda", "(") => {
                let owner = if is_lambda { "Lambda expression" } else { "Function" };
                self.error(at, self.onward(at + 1, &[]), format!("{owner} parameters cannot be parenthesized"))
            }
            _ => None,
        }
    }

    fn in_brackets(&self, at: usize) -> Option<Error> {
        let open = self.before(at, &[]).filter(|&open| !self.is_layout(open))?;
        if matches!(self.text(self.line_start(at)), "def" | "async" | "case" | "from") {
            return None;
        }
        let (first, end) = (1 + self.before(at, &[","])?, self.onward(at, &[","]));
        let is_callee = |at: usize| match self.all[at].kind {
            Kind::Name => self.describe(at, at) == Some("name"),
            _ => matches!(self.text(at), ")" | "]"),
        };
        let is_call = self.text(open) == "(" && open > 0 && is_callee(open - 1);
        let equals = Some(self.onward(first, &["=", ",", "lambda"])).filter(|&at| self.text(at) == "=");
        let clause = self.before(at + 1, &["for"]).filter(|&at| self.text(at) == "for");
        match (self.text(open), self.previous(at), self.text(at), equals) {
            (_, "=", "," | ")", Some(equals)) if is_call => {
                self.error(first, equals, "expected argument value expression")
            }
            (_, _, "for", Some(equals)) if is_call => self.error(first, equals, super::message::MAYBE_COMPARISON),
            (.., Some(equals)) if first < equals && at <= equals => self.misplaced_equals(first, equals, end, is_call),
            ("{", ":", "," | "}", _) => self.error(at - 1, at - 1, "expression expected after dictionary key and ':'"),
            ("{", ":", "*", _) => self.error(at, end - 1, "cannot use a starred expression in a dictionary value"),
            ("[" | "{", _, "for", _) if first > open + 1 && clause == Some(at) => {
                self.error(open + 1, at - 1, "did you forget parentheses around the comprehension target?")
            }
            (_, "*", ")" | "]" | ":" | ",", _) if at == first + 1 => self.error(at, at, "Invalid star expression"),
            _ => {
                let after = self.onward(clause?, &["in", "if"]);
                (self.text(after) == "if")
                    .then(|| self.error(after, after, "'in' expected after for-loop variables"))?
            }
        }
    }

    /// For an item of a call or a display, from `first` to before `end`, that has an `=` in it.
    fn misplaced_equals(&self, first: usize, equals: usize, end: usize, is_call: bool) -> Option<Error> {
        match (self.text(first), is_call) {
            ("*", true) => return self.error(first, end - 1, "cannot assign to iterable argument unpacking"),
            ("**", true) => return self.error(first, end - 1, "cannot assign to keyword argument unpacking"),
            _ => {}
        }
        match (self.describe(first, equals - 1)?, is_call) {
            (what @ ("True" | "False" | "None"), true) => self.error(first, equals, format!("cannot assign to {what}")),
            ("name", true) if equals == first + 1 => None,
            (_, true) => self.error(first, equals, "expression cannot contain assignment, perhaps you meant \"==\"?"),
            ("name", false) => self.error(first, end - 1, super::message::MAYBE_COMPARISON),
            (what, false) => self.error(
                first,
                equals - 1,
                format!("cannot assign to {what} here. Maybe you meant '==' instead of '='?"),
            ),
        }
    }
}
