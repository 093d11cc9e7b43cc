//! What CPython's tokenizer would say of a source, and what is wrong with the fields of its formatted strings.

use ruff_python_ast::token::{Token, TokenKind};
use ruff_text_size::{TextRange, TextSize};

use crate::error::{Error, Stage};
use crate::scanner::{self, Cause, Kind, MAX_BRACKETS, MAX_INDENTS, Scanner};
use crate::source::Source;

/// Whether the tokenizer might refuse a source that the parser has accepted: for its tabs, or for its depth.
pub(super) fn is_doubtful(tokens: &[Token], source: &Source) -> bool {
    let (mut brackets, mut indents, mut strings) = (0, 0, 0);
    let mut goes_deep = |token: &Token| {
        match token.kind() {
            TokenKind::Lpar | TokenKind::Lsqb | TokenKind::Lbrace => brackets += 1,
            TokenKind::Rpar | TokenKind::Rsqb | TokenKind::Rbrace => brackets -= 1,
            TokenKind::Indent => indents += 1,
            TokenKind::Dedent => indents -= 1,
            TokenKind::FStringStart | TokenKind::TStringStart => strings += 1,
            TokenKind::FStringEnd | TokenKind::TStringEnd => strings -= 1,
            _ => return false,
        }
        brackets > MAX_BRACKETS as isize || indents >= MAX_INDENTS as isize || (strings > 0 && brackets > 3)
    };
    source.text.contains('\t') || tokens.iter().any(&mut goes_deep)
}

/// The tokens of a source, as far as its first fault.
pub(super) struct Scan {
    pub(super) tokens: Vec<scanner::Token>,
    pub(super) fault: Option<Fault>,
}

pub(super) struct Fault {
    pub(super) error: Error,
    pub(super) cause: Cause,
    /// The start of the token that could not be read.
    pub(super) reached: TextSize,
    pub(super) is_in_string: bool,
}

fn text_range(range: &std::ops::Range<usize>) -> TextRange {
    TextRange::new((range.start as u32).into(), (range.end as u32).into())
}

pub(super) fn scan(source: &Source) -> Scan {
    let (mut scanner, mut tokens, mut lines) = (Scanner::new(false), Vec::new(), source.text.split_inclusive('\n'));
    loop {
        match scanner.next(&mut || lines.next().unwrap_or_default().to_owned()) {
            Ok(token) if token.kind == Kind::End => return Scan { tokens, fault: None },
            Ok(token) if matches!(token.kind, Kind::Comment | Kind::Blank) => {}
            Ok(token) => tokens.push(token),
            Err(scanner::Fault { kind, message, range, cause }) => {
                let stage =
                    if matches!(cause, Cause::Token | Cause::OpenString) { Stage::Tokenizer } else { Stage::Parser };
                let error = Error { kind, stage, ..Error::new(text_range(&range), message) };
                let (reached, is_in_string) = ((scanner.token_start() as u32).into(), scanner.is_in_string());
                return Scan { tokens, fault: Some(Fault { error, cause, reached, is_in_string }) };
            }
        }
    }
}

/// Where a token stands, within a formatted or template string.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    /// In the text, or in a format specification.
    Text,
    /// In brackets within a field.
    Bracket,
    Start,
    /// After nothing but operators.
    Prefix,
    /// After something that would do as the whole expression.
    Operand,
    /// Among the parameters of the lambda that starts here.
    Lambda(TextSize),
    Equals,
    Bang,
    Conversion,
}

impl Scan {
    /// The first fault in the form of a field. `failure` is where the parser has stopped, if it had no more to say.
    pub(super) fn field_error(&self, failure: Option<TextSize>, limit: TextSize, source: &Source) -> Option<Error> {
        let (mut parts, mut names, mut last) = (Vec::new(), Vec::new(), (TextRange::default(), ""));
        for token in &self.tokens {
            let (range, part) = (text_range(&token.range), parts.last().copied());
            let text = if matches!(token.kind, Kind::Operator | Kind::Name) { source.slice(range) } else { "" };
            let fail = |message: &str| Some(Error::new(range, format!("{}-string: {message}", names.last()?)));
            let has_failed = failure.is_some_and(|at| at <= range.start());
            let next = match (part, text) {
                (None, _) if range.start() > limit => return None,
                (Some(Part::Bracket), _)
                    if has_failed && parts.iter().rfind(|&&it| it != Part::Bracket) == Some(&Part::Prefix) =>
                {
                    return fail("expecting a valid expression after '{'");
                }
                (None | Some(Part::Text | Part::Bracket), _) => part,
                (Some(Part::Start), "=" | "!" | ":" | "}") => {
                    return fail(&format!("valid expression required before '{text}'"));
                }
                (Some(Part::Lambda(start)), ":") => {
                    let error = fail("lambda expressions are not allowed without parentheses")?;
                    return Some(Error { range: TextRange::new(start, range.end()), ..error });
                }
                (Some(Part::Lambda(_)), _) => part,
                (_, "lambda") if matches!(last.1, "{" | ",") => Some(Part::Lambda(range.start())),
                (Some(Part::Start | Part::Prefix), _) if has_failed => {
                    return fail("expecting a valid expression after '{'");
                }
                (Some(Part::Bang), ":" | "}") => return fail("missing conversion character"),
                (Some(Part::Bang), _) if token.kind != Kind::Name => return fail("invalid conversion character"),
                (Some(Part::Bang), _) if last.0.end() != range.start() => {
                    return fail("conversion type must come right after the exclamation mark");
                }
                (Some(Part::Bang), "s" | "r" | "a") => Some(Part::Conversion),
                (Some(Part::Bang), _) => {
                    return fail(&format!("invalid conversion character '{text}': expected 's', 'r', or 'a'"));
                }
                (Some(Part::Operand), _)
                    if failure == Some(range.start()) && matches!(token.kind, Kind::Name | Kind::Number) =>
                {
                    return Some(Error::new(last.0.cover(range), "invalid syntax. Perhaps you forgot a comma?"));
                }
                (Some(Part::Operand), "=") => Some(Part::Equals),
                (Some(Part::Operand | Part::Equals), "!") => Some(Part::Bang),
                (Some(Part::Operand), _)
                    if has_failed && failure >= Some(last.0.end()) && !matches!(text, ":" | "}") =>
                {
                    return fail("expecting '=', or '!', or ':', or '}'");
                }
                (Some(Part::Operand), ":" | "}") if failure == Some(range.start()) => {
                    return fail("expecting '=', or '!', or ':', or '}'");
                }
                (_, ":" | "}") => Some(Part::Text),
                (Some(Part::Equals), _) => return fail("expecting '!', or ':', or '}'"),
                (Some(Part::Conversion), _) => return fail("expecting ':' or '}'"),
                (Some(Part::Start | Part::Prefix), "+" | "-" | "~" | "*" | "not" | "await" | "(" | "[" | "{") => {
                    Some(Part::Prefix)
                }
                _ => Some(Part::Operand),
            };
            parts.pop();
            parts.extend(next);
            match (token.kind, text) {
                (Kind::FStringStart | Kind::TStringStart, _) => {
                    names.push(if token.kind == Kind::FStringStart { 'f' } else { 't' });
                    parts.push(Part::Text);
                }
                (Kind::FStringEnd | Kind::TStringEnd, _) => _ = (names.pop(), parts.pop()),
                (_, "{") if part == Some(Part::Text) => parts.push(Part::Start),
                (_, "(" | "[" | "{") if part.is_some() => parts.push(Part::Bracket),
                (_, ")" | "]" | "}") => {
                    parts.pop();
                    parts
                        .last_mut()
                        .filter(|outer| **outer == Part::Prefix)
                        .into_iter()
                        .for_each(|it| *it = Part::Operand);
                }
                _ => {}
            }
            last = (range, text);
        }
        None
    }
}
