//! CPython's words and positions for the parser's errors. What has no message of its own is
//! "invalid syntax" at the token that could not be parsed.

use ruff_python_ast::token::{Token, TokenKind};
use ruff_python_ast::visitor::source_order::{SourceOrderVisitor, TraversalSignal};
use ruff_python_ast::{AnyNodeRef, Mod};
use ruff_python_parser::{
    InterpolatedStringErrorType as Interpolated, LexicalErrorType as Lexical, ParseError, ParseErrorType as Parse,
    Parsed, UnsupportedSyntaxError,
};
use ruff_text_size::{Ranged, TextRange, TextSize};

use crate::error::{Error, ErrorKind};
use crate::source::Source;

const INVALID: &str = "invalid syntax";

/// The start of each of the parser's free-form messages that CPython has a counterpart for.
const REWORDED: &[(&str, &str)] = &[
    ("'/' parameter must appear", "/ must be ahead of *"),
    ("Cannot have both 'except'", "cannot have both 'except' and 'except*' on the same 'try'"),
    ("Expected one or more exception types", "expected one or more exception types"),
    (
        "Invalid decimal integer",
        "leading zeros in decimal integer literals are not permitted; use an 0o prefix for octal integers",
    ),
    ("Multiple exception types", "multiple exception types must be parenthesized when using 'as'"),
    ("Only one '*'", "* argument may appear only once"),
    ("Only one '/'", "/ may appear only once"),
    ("Only single target (not list)", "only single target (not list) can be annotated"),
    ("Only single target (not tuple)", "only single target (not tuple) can be annotated"),
    ("Position-only parameter", "at least one argument must precede /"),
    ("Positional patterns", "positional patterns follow keyword patterns"),
    ("Trailing comma", "trailing comma not allowed without surrounding parentheses"),
    ("Bytes literal cannot be mixed", "cannot mix bytes and nonbytes literals"),
    ("cannot mix t-string", "cannot mix t-string literals with string or bytes literals"),
    ("Cannot mix t-string", "cannot mix t-string literals with string or bytes literals"),
    ("Expected a parameter name", "expression cannot contain assignment, perhaps you meant \"==\"?"),
];

/// Chooses between the parser's first error and `lexical`, the fault in brackets or indentation.
pub(super) fn first_error(parsed: &Parsed<Mod>, lexical: Option<Error>, source: &Source) -> Option<Error> {
    let is_lexical = |error: &ParseError| matches!(error.error, Parse::Lexical(_));
    let Some(first) = parsed.errors().iter().min_by_key(|error| (error.start(), !is_lexical(error))) else {
        return lexical;
    };
    let context = Context { tree: parsed.syntax(), tokens: parsed.tokens(), source };
    // As in CPython, a string that never ends explains any vaguer error before it.
    let unterminated = parsed.errors().iter().find(|error| is_unterminated(&error.error)).map(|it| context.reword(it));
    let error = match (context.reword(first), unterminated) {
        (error, Some(string)) if error.message.starts_with(INVALID) || error.range.end() >= string.range.start() => {
            return Some(
                lexical.filter(|it| !it.incomplete && it.range.start() < string.range.start()).unwrap_or(string),
            );
        }
        (error, _) => error,
    };
    let Some(lexical) = lexical else { return Some(error) };
    if matches!(first.error, Parse::Lexical(Lexical::Eof)) {
        return Some(lexical);
    }
    let (line, lexical_line) = (source.line(first.start()), source.line(lexical.range.start()));
    Some(if lexical.incomplete {
        let at_end = context.is_at_end(first.start());
        let explains = at_end || lexical_line < line || context.ends_line(first.start()) && lexical_line == line;
        if explains && !is_lexical(first) || at_end {
            lexical.incomplete_if(at_end || context.only_unclosed(parsed))
        } else {
            error
        }
    } else if lexical_line <= line || lexical.kind == ErrorKind::Syntax && error.message.starts_with(INVALID) {
        lexical
    } else {
        error
    })
}

/// The error for syntax that only a later Python has.
pub(super) fn newer_syntax(error: &UnsupportedSyntaxError, source: &Source) -> Error {
    let range = error.range;
    match source.slice(range).as_bytes() {
        _ if error.target_version.minor < 14 => Error::new(range, error.to_string()),
        [b'*', b'*', ..] => Error::new(range, "dict unpacking cannot be used in dict comprehension"),
        [b'*', ..] => Error::new(range, "iterable unpacking cannot be used in comprehension"),
        _ => Error::new(range, INVALID),
    }
}

fn is_unterminated(error: &Parse) -> bool {
    use Interpolated::{UnterminatedString, UnterminatedTripleQuotedString};
    matches!(
        error,
        Parse::Lexical(
            Lexical::UnclosedStringError
                | Lexical::FStringError(UnterminatedString | UnterminatedTripleQuotedString)
                | Lexical::TStringError(UnterminatedString | UnterminatedTripleQuotedString)
        )
    )
}

struct Context<'a> {
    tree: &'a Mod,
    tokens: &'a [Token],
    source: &'a Source<'a>,
}

fn is_layout(token: &Token) -> bool {
    use TokenKind::{Comment, Dedent, EndOfFile, Indent, Newline, NonLogicalNewline};
    matches!(token.kind(), Comment | Newline | NonLogicalNewline | Indent | Dedent | EndOfFile)
}

impl<'a> Context<'a> {
    /// The tokens that start before `offset`, nearest first.
    fn before(&self, offset: TextSize) -> impl Iterator<Item = &'a Token> + use<'a> {
        self.tokens.iter().rev().filter(move |token| token.start() < offset && !is_layout(token))
    }

    fn token_from(&self, offset: TextSize) -> Option<&'a Token> {
        self.tokens.iter().find(|token| token.start() >= offset && !is_layout(token))
    }

    fn token_around(&self, range: TextRange) -> TextRange {
        self.tokens.iter().find(|token| token.range().contains_range(range)).map_or(range, Ranged::range)
    }

    fn is_at_end(&self, offset: TextSize) -> bool {
        self.token_from(offset).is_none()
    }

    fn ends_line(&self, offset: TextSize) -> bool {
        self.token_from(offset).is_none_or(|token| self.source.line(token.start()) > self.source.line(offset))
    }

    /// Whether the parser reached the end of the input while still inside brackets.
    fn only_unclosed(&self, parsed: &Parsed<Mod>) -> bool {
        parsed.errors().iter().all(|error| self.is_at_end(error.start()))
    }

    /// The nodes that cover `range`, outermost first.
    fn nodes_around(&self, range: TextRange) -> Vec<AnyNodeRef<'a>> {
        struct Finder<'a>(TextRange, Vec<AnyNodeRef<'a>>);
        impl<'a> SourceOrderVisitor<'a> for Finder<'a> {
            fn enter_node(&mut self, node: AnyNodeRef<'a>) -> TraversalSignal {
                if !node.range().contains_range(self.0) {
                    return TraversalSignal::Skip;
                }
                self.1.push(node);
                TraversalSignal::Traverse
            }
        }
        let mut finder = Finder(range, Vec::new());
        finder.visit_mod(self.tree);
        finder.1
    }

    /// What CPython calls the expression at `range`.
    fn describe(&self, range: TextRange) -> &'static str {
        use AnyNodeRef::*;
        match self.nodes_around(range).into_iter().rfind(|node| node.is_expression()) {
            Some(ExprCall(_)) => "function call",
            Some(ExprAttribute(_)) => "attribute",
            Some(ExprSubscript(_)) => "subscript",
            Some(ExprStarred(_)) => "starred",
            Some(ExprTuple(_)) => "tuple",
            Some(ExprList(_)) => "list",
            Some(ExprDict(_)) => "dict literal",
            Some(ExprSet(_)) => "set display",
            Some(ExprLambda(_)) => "lambda",
            Some(ExprCompare(_)) => "comparison",
            Some(ExprIf(_)) => "conditional expression",
            Some(ExprNamed(_)) => "named expression",
            Some(ExprAwait(_)) => "await expression",
            Some(ExprYield(_) | ExprYieldFrom(_)) => "yield expression",
            Some(ExprGenerator(_)) => "generator expression",
            Some(ExprListComp(_)) => "list comprehension",
            Some(ExprSetComp(_)) => "set comprehension",
            Some(ExprDictComp(_)) => "dict comprehension",
            Some(ExprFString(_)) => "f-string expression",
            Some(ExprTString(_)) => "t-string expression",
            Some(ExprNoneLiteral(_)) => "None",
            Some(ExprBooleanLiteral(it)) => {
                if it.value {
                    "True"
                } else {
                    "False"
                }
            }
            Some(ExprEllipsisLiteral(_)) => "ellipsis",
            Some(ExprNumberLiteral(_) | ExprStringLiteral(_) | ExprBytesLiteral(_)) => "literal",
            _ => "expression",
        }
    }

    fn reword(&self, error: &ParseError) -> Error {
        let range = error.location;
        let message = match &error.error {
            Parse::Lexical(fault) => return self.lexical(fault, range),
            Parse::FStringError(fault) => return self.interpolated("f", fault, range),
            Parse::TStringError(fault) => return self.interpolated("t", fault, range),
            Parse::OtherError(text) => return self.other(text, range),
            Parse::UnexpectedIndentation => {
                let last_blank = range.end() - TextSize::new(1).min(range.len());
                return Error::new(TextRange::empty(last_blank), "unexpected indent").of_kind(ErrorKind::Indentation);
            }
            Parse::PositionalAfterKeywordArgument | Parse::PositionalAfterKeywordUnpacking => {
                // CPython reads on to the closing parenthesis before it complains.
                let call =
                    self.nodes_around(range).into_iter().rfind(|node| node.is_arguments() && node.range() != range);
                let end = call.map_or(range.end(), |call| call.end() - TextSize::new(1));
                return Error::new(TextRange::empty(end), fixed_message(&error.error).unwrap_or(INVALID));
            }
            Parse::InvalidAssignmentTarget => self.bad_assignment(range),
            Parse::InvalidAugmentedAssignmentTarget => {
                format!("'{}' is an illegal expression for augmented assignment", self.describe(range))
            }
            Parse::InvalidNamedAssignmentTarget => {
                format!("cannot use assignment expressions with {}", self.describe(range))
            }
            Parse::InvalidDeleteTarget => format!("cannot delete {}", self.describe(range)),
            other => match fixed_message(other) {
                Some(message) => message.to_owned(),
                None => return self.unexpected_token(other, range),
            },
        };
        Error::new(range, message)
    }

    fn bad_assignment(&self, range: TextRange) -> String {
        let what = self.describe(range);
        let is_last_target = self.token_from(range.end()).is_some_and(|token| token.kind() == TokenKind::Equal)
            && self
                .nodes_around(range)
                .iter()
                .any(|node| matches!(node, AnyNodeRef::StmtAssign(it) if it.targets.len() == 1));
        let could_be_compared = !matches!(
            what,
            "None" | "True" | "False" | "comparison" | "conditional expression" | "generator expression" | "lambda"
        );
        let hint = if is_last_target && could_be_compared { " here. Maybe you meant '==' instead of '='?" } else { "" };
        format!("cannot assign to {what}{hint}")
    }

    /// Looks for the usual slips behind a token that does not fit.
    fn unexpected_token(&self, error: &Parse, range: TextRange) -> Error {
        let previous = self.before(range.start()).next();
        let found = self.tokens.iter().find(|token| token.range() == range).map(Token::kind);
        let in_field = || self.nodes_around(range).iter().any(|node| node.is_interpolated_element());
        if found == Some(TokenKind::Rbrace) && previous.is_some_and(|it| it.kind() == TokenKind::Lbrace) && in_field() {
            return Error::new(range, "f-string: valid expression required before '}'");
        }
        let previous_expression = || {
            let last = previous?.range();
            self.nodes_around(last).into_iter().find(|node| node.is_expression() && node.end() == last.end())
        };
        if let Some(previous) = previous.filter(|token| token.end() == range.start() && found == Some(TokenKind::Name))
            && matches!(previous.kind(), TokenKind::Int | TokenKind::Float)
        {
            return Error::new(TextRange::empty(previous.end() - TextSize::new(1)), "invalid decimal literal");
        }
        let starts_operand = found.is_some_and(|kind| {
            use TokenKind::{Complex, FStringStart, False, Float, Int, Lbrace, Name, None, String, True};
            matches!(kind, Name | Int | Float | Complex | String | FStringStart | Lbrace | None | True | False)
        });
        let through_operand = |start: TextSize| {
            let operand =
                self.nodes_around(range).into_iter().find(|it| it.is_expression() && it.start() == range.start());
            TextRange::new(start, operand.map_or(range.end(), |node| node.end()))
        };
        if let Some(previous) = previous.filter(|_| starts_operand)
            && let name @ ("print" | "exec") = self.source.slice(previous.range())
        {
            let message = format!("Missing parentheses in call to '{name}'. Did you mean {name}(...)?");
            return Error::new(through_operand(previous.start()), message);
        }
        let Parse::ExpectedToken { expected, .. } = error else { return Error::new(range, INVALID) };
        match (expected, found, previous_expression()) {
            (TokenKind::Colon, Some(TokenKind::Equal), Some(left)) => {
                let right = self.token_from(range.end()).map_or(range, Ranged::range);
                let message = match left {
                    AnyNodeRef::ExprName(_) => {
                        "invalid syntax. Maybe you meant '==' or ':=' instead of '='?".to_owned()
                    }
                    _ => format!(
                        "cannot assign to {} here. Maybe you meant '==' instead of '='?",
                        self.describe(left.range())
                    ),
                };
                Error::new(if left.is_expr_name() { left.range().cover(right) } else { left.range() }, message)
            }
            (TokenKind::Colon, Some(TokenKind::Newline), _) => {
                Error::new(TextRange::empty(range.start()), "expected ':'")
            }
            (TokenKind::Colon, _, _)
                if previous.is_some_and(|it| matches!(it.kind(), TokenKind::Else | TokenKind::Try)) =>
            {
                Error::new(range, "expected ':'")
            }
            (TokenKind::Colon, Some(TokenKind::Comma | TokenKind::Rbrace), Some(key)) => {
                Error::new(TextRange::empty(key.end() - TextSize::new(1)), "':' expected after dictionary key")
            }
            (TokenKind::Lpar, _, _) => Error::new(range, "expected '('"),
            (TokenKind::Else, _, _) => {
                let choice =
                    self.nodes_around(previous.map_or(range, Ranged::range)).into_iter().rfind(|it| it.is_expr_if());
                let range =
                    choice.zip(previous).map_or(range, |(choice, last)| TextRange::new(choice.start(), last.end()));
                Error::new(range, "expected 'else' after 'if' expression")
            }
            (TokenKind::Comma | TokenKind::Rpar | TokenKind::Rsqb | TokenKind::Rbrace, _, Some(left))
                if starts_operand =>
            {
                Error::new(through_operand(left.start()), "invalid syntax. Perhaps you forgot a comma?")
            }
            _ => Error::new(range, INVALID),
        }
    }

    fn other(&self, text: &str, range: TextRange) -> Error {
        let next = self.token_from(range.start());
        let at_next = next.map_or(TextRange::empty(TextSize::of(&*self.source.text)), Ranged::range);
        if text.starts_with("Expected an indented block") || text.starts_with("Expected `case` block") {
            let message = format!("expected an indented block after {}", self.block_header(range.start()));
            return Error::new(at_next, message).of_kind(ErrorKind::Indentation).incomplete_if(next.is_none());
        }
        if text.starts_with("Expected `except` or `finally`") {
            return Error::new(at_next, "expected 'except' or 'finally' block").incomplete_if(next.is_none());
        }
        if text.starts_with("Expected class, function definition") {
            return Error::new(at_next, INVALID).incomplete_if(next.is_none());
        }
        let follows = text.starts_with("Trailing comma") || text.starts_with("Bytes literal cannot");
        let range = if follows { TextRange::empty(range.end()) } else { range };
        match REWORDED.iter().find(|(start, _)| text.starts_with(start)) {
            Some(&(_, message)) => Error::new(range, message),
            None => Error::new(range, INVALID),
        }
    }

    /// Names the clause whose colon is the last token before `offset`.
    fn block_header(&self, offset: TextSize) -> String {
        let colon = self.before(offset).next().map_or(offset, Ranged::start);
        let line = self.tokens.iter().rev().skip_while(|token| token.start() > colon);
        let words = line.take_while(|token| token.kind() != TokenKind::Newline);
        let Some(keyword) = words.filter(|token| !is_layout(token) && token.kind() != TokenKind::Async).last() else {
            return "statement".to_owned();
        };
        let clause = match self.source.slice(keyword.range()) {
            "def" => "function definition".to_owned(),
            "class" => "class definition".to_owned(),
            word => format!("'{word}' statement"),
        };
        format!("{clause} on line {}", self.source.line(keyword.start()))
    }

    fn unterminated(&self, what: &str, start: TextSize, end: TextSize) -> Error {
        let text = self.source.slice(TextRange::new(start, end));
        let quotes = text.trim_start_matches(char::is_alphabetic);
        let is_triple = quotes.starts_with("\"\"\"") || quotes.starts_with("'''");
        let line = self.source.line(start + TextSize::of(text.strip_suffix('\n').unwrap_or(text)));
        let form = if is_triple { "triple-quoted " } else { "" };
        let is_continued = end == TextSize::of(&*self.source.text) && text.trim_end_matches('\n').ends_with('\\');
        Error::new(TextRange::empty(start), format!("unterminated {form}{what} literal (detected at line {line})"))
            .incomplete_if(is_triple || is_continued)
    }

    fn lexical(&self, fault: &Lexical, range: TextRange) -> Error {
        let message = match fault {
            Lexical::FStringError(fault) => return self.interpolated("f", fault, range),
            Lexical::TStringError(fault) => return self.interpolated("t", fault, range),
            Lexical::UnclosedStringError => return self.unterminated("string", range.start(), range.end()),
            Lexical::OtherError(text) => return self.other(text, range),
            Lexical::Eof => return Error::new(range, "unexpected EOF while parsing").incomplete_if(true),
            Lexical::IndentationError => return Error::new(range, fault.to_string()).of_kind(ErrorKind::Indentation),
            Lexical::LineContinuationError if self.source.text[range.start().to_usize()..].trim_end() == "\\" => {
                return Error::new(range, "unexpected EOF while parsing").incomplete_if(true);
            }
            Lexical::LineContinuationError => {
                return Error::new(
                    TextRange::empty(range.end()),
                    "unexpected character after line continuation character",
                );
            }
            Lexical::UnrecognizedToken { tok }
                if tok.is_control() || tok.is_whitespace() || matches!(tok, '\u{200b}'..='\u{200f}' | '\u{feff}') =>
            {
                format!("invalid non-printable character U+{:04X}", u32::from(*tok))
            }
            Lexical::UnrecognizedToken { tok } if !tok.is_ascii() => {
                format!("invalid character '{tok}' (U+{:04X})", u32::from(*tok))
            }
            Lexical::InvalidByteLiteral => return Error::new(self.token_around(range), fault.to_string()),
            Lexical::UnicodeError | Lexical::MissingUnicodeLbrace | Lexical::MissingUnicodeRbrace => {
                return self.bad_escape(range);
            }
            Lexical::UnrecognizedToken { .. } | Lexical::StringError => INVALID.to_owned(),
        };
        Error::new(range, message)
    }

    /// The error for a bad escape, such as a Windows path with `\Users` in it.
    fn bad_escape(&self, range: TextRange) -> Error {
        let token = self.token_around(range);
        let text = self.source.slice(token).trim_start_matches(char::is_alphabetic).trim_start_matches(['"', '\'']);
        let content_start = token.end().to_usize() - text.len();
        let seen = text.get(..range.end().to_usize().saturating_sub(content_start)).unwrap_or(text);
        let is_escape = |&(at, _): &(usize, &str)| text[at + 1..].starts_with(['x', 'u', 'U', 'N']);
        let start = seen.rmatch_indices('\\').find(is_escape).map_or(0, |(at, _)| at);
        let rest = text.get(start + 2..).unwrap_or("");
        let digits = rest.bytes().take_while(u8::is_ascii_hexdigit).count();
        let (length, reason) = match text.as_bytes().get(start + 1) {
            Some(b'x') => (digits, "truncated \\xXX escape"),
            Some(b'u') => (digits, "truncated \\uXXXX escape"),
            Some(b'U') if digits < 8 => (digits, "truncated \\UXXXXXXXX escape"),
            Some(b'U') => (8, "illegal Unicode character"),
            _ => match rest.find('}').filter(|_| rest.starts_with('{')) {
                Some(end) => (end + 1, "unknown Unicode character name"),
                None => (0, "malformed \\N character escape"),
            },
        };
        let end = start + length + 1;
        Error::new(
            token,
            format!("(unicode error) 'unicodeescape' codec can't decode bytes in position {start}-{end}: {reason}"),
        )
    }

    fn interpolated(&self, letter: &str, fault: &Interpolated, range: TextRange) -> Error {
        let message = match fault {
            Interpolated::UnterminatedString | Interpolated::UnterminatedTripleQuotedString => {
                let opens = |token: &&Token| matches!(token.kind(), TokenKind::FStringStart | TokenKind::TStringStart);
                let start = self.before(range.end()).find(opens).map_or(range.start(), Ranged::start);
                return self.unterminated(&format!("{letter}-string"), start, range.end());
            }
            Interpolated::UnclosedLbrace => "expecting '}'".to_owned(),
            Interpolated::SingleRbrace => "single '}' is not allowed".to_owned(),
            Interpolated::InvalidConversionFlag => {
                format!("invalid conversion character '{}': expected 's', 'r', or 'a'", self.source.slice(range))
            }
            other => other.to_string(),
        };
        Error::new(range, format!("{letter}-string: {message}"))
    }
}

fn fixed_message(error: &Parse) -> Option<&'static str> {
    Some(match error {
        Parse::EmptyTypeParams => "Type parameter list cannot be empty",
        Parse::EmptyImportNames => "Expected one or more names after 'import'",
        Parse::UnparenthesizedGeneratorExpression => "Generator expression must be parenthesized",
        Parse::InvalidStarredExpressionUsage => "cannot use starred expression here",
        Parse::InvalidMatchPatternTarget => "cannot use '_' as a target",
        Parse::ParamAfterVarKeywordParam => "arguments cannot follow var-keyword argument",
        Parse::NonDefaultParamAfterDefaultParam => "parameter without a default follows parameter with a default",
        Parse::VarParameterWithDefault => "var-positional argument cannot have default value",
        Parse::InvalidAnnotatedAssignmentTarget => "illegal target for annotation",
        Parse::PositionalAfterKeywordArgument => "positional argument follows keyword argument",
        Parse::PositionalAfterKeywordUnpacking => "positional argument follows keyword argument unpacking",
        Parse::InvalidArgumentUnpackingOrder => "iterable argument unpacking follows keyword argument unpacking",
        Parse::IterableUnpackingInComprehension => "iterable unpacking cannot be used in comprehension",
        Parse::ExpectedKeywordParam => "named arguments must follow bare *",
        Parse::ExpectedRealNumber => "real number required in complex literal",
        Parse::ExpectedImaginaryNumber => "imaginary number required in complex literal",
        _ => return None,
    })
}
