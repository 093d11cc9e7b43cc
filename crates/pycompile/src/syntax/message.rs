//! CPython's words and positions for the parser's errors. What has no message of its own is
//! "invalid syntax" at the token that could not be parsed.

use ruff_python_ast::token::{Token, TokenKind};
use ruff_python_ast::visitor::source_order::{SourceOrderVisitor, TraversalSignal};
use ruff_python_ast::{AnyNodeRef, Mod};
use ruff_python_parser::{
    LexicalErrorType as Lexical, ParseError, ParseErrorType as Parse, Parsed, UnsupportedSyntaxError,
};
use ruff_text_size::{Ranged, TextRange, TextSize};

use super::slips;
use super::tokens::{self, Fault};
use crate::error::{Error, ErrorKind};
use crate::scanner::Cause;
use crate::source::Source;

const INVALID: &str = "invalid syntax";
pub(super) const MAYBE_COMPARISON: &str = "invalid syntax. Maybe you meant '==' or ':=' instead of '='?";

/// The start of each of the parser's free-form messages that CPython has a counterpart for.
const REWORDED: &[(&str, &str)] = &[
    ("'/' parameter must appear", "/ must be ahead of *"),
    ("Cannot have both 'except'", "cannot have both 'except' and 'except*' on the same 'try'"),
    ("Expected one or more exception types", "expected one or more exception types"),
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

/// Chooses between the parser's first error and the tokenizer's, as CPython would.
pub(super) fn first_error(parsed: &Parsed<Mod>, source: &Source) -> Option<Error> {
    let is_lexical = |error: &ParseError| matches!(error.error, Parse::Lexical(_));
    // These are about a node that was parsed only by recovering from an error within it.
    let is_consequence = |error: &ParseError| {
        let is_about_node =
            matches!(error.error, Parse::InvalidAnnotatedAssignmentTarget | Parse::NonDefaultParamAfterDefaultParam)
                || matches!(&error.error, Parse::OtherError(text) if text.starts_with("Only single"));
        is_about_node
            && parsed
                .errors()
                .iter()
                .take(20)
                .any(|inner| error.start() < inner.start() && inner.start() <= error.end())
    };
    let Some(first) = parsed
        .errors()
        .iter()
        .filter(|error| !is_consequence(error))
        .min_by_key(|error| (error.start(), !is_lexical(error)))
    else {
        return Some(tokens::is_doubtful(parsed.tokens(), source).then(|| tokens::scan(source))?.fault?.error);
    };
    let (context, scan) = (
        Context { tree: parsed.syntax(), tokens: parsed.tokens(), errors: parsed.errors(), source },
        tokens::scan(source),
    );
    let at = first.start();
    let slip = (!is_lexical(first)).then(|| slips::recognize(&scan.tokens, at, source)).flatten();
    let in_string = || context.nodes_around(first.location).iter().any(|node| node.is_interpolated_element());
    let error = slip.filter(|_| !in_string()).unwrap_or_else(|| context.reword(first));
    let is_vague = error.message == INVALID || first.error == Parse::InvalidStarredExpressionUsage;
    let in_field = scan.field_error(is_vague.then_some(at), at, source);
    let Some(Fault { error: lexical, cause, reached, is_in_string }) = scan.fault else {
        return in_field.or(Some(error));
    };
    let is_reached = reached <= at || context.is_at_end(at) || first.error == Parse::Lexical(Lexical::Eof);
    // An expression gets no newline at its end.
    if cause == Cause::OpenLine && is_reached && parsed.syntax().is_expression() && source.text.ends_with('\\') {
        return Some(
            Error::new(lexical.range, "unexpected character after line continuation character").incomplete_if(true),
        );
    }
    if error.message.starts_with("invalid character") || error.message.starts_with("invalid non-printable") {
        return Some(if is_reached && cause != Cause::OpenBracket { lexical } else { error });
    }
    let explains = match cause {
        _ if in_field.is_some() => false,
        _ if is_reached || (is_in_string && error.message == INVALID) => true,
        // A malformed token anywhere explains any error before it but one of indentation.
        Cause::Token | Cause::OpenString => !is_in_string && first.error != Parse::UnexpectedIndentation,
        Cause::OpenBracket => source.line(lexical.range.start()) < source.line(at) || context.ends_line(at),
        Cause::OpenLine | Cause::Layout => is_lexical(first) && error.message == INVALID,
    };
    let is_open = matches!(cause, Cause::OpenString | Cause::OpenBracket | Cause::OpenLine);
    Some(if explains { lexical.incomplete_if(is_open && is_reached) } else { in_field.unwrap_or(error) })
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

struct Context<'a> {
    tree: &'a Mod,
    tokens: &'a [Token],
    errors: &'a [ParseError],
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

    fn is_in_brackets(&self, offset: TextSize) -> bool {
        let depth = |token: &Token| match token.kind() {
            TokenKind::Lpar | TokenKind::Lsqb | TokenKind::Lbrace => 1,
            TokenKind::Rpar | TokenKind::Rsqb | TokenKind::Rbrace => -1,
            _ => 0,
        };
        self.before(offset).map(depth).sum::<i64>() > 0
    }

    fn ends_line(&self, offset: TextSize) -> bool {
        self.token_from(offset).is_none_or(|token| self.source.line(token.start()) > self.source.line(offset))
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
        describe(self.nodes_around(range).into_iter().rfind(|node| node.is_expression()))
    }

    fn reword(&self, error: &ParseError) -> Error {
        let range = error.location;
        let message = match &error.error {
            Parse::Lexical(fault) => return self.lexical(fault, range),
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
            Parse::UnparenthesizedGeneratorExpression
                if self.nodes_around(range).iter().rev().nth(2).is_some_and(|node| node.is_stmt_class_def()) =>
            {
                INVALID.to_owned()
            }
            Parse::InvalidStarredExpressionUsage
                if self.before(range.start()).next().is_some_and(|it| it.kind() == TokenKind::Colon) =>
            {
                INVALID.to_owned()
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
        if what == "yield expression" && self.token_from(range.end()).is_some_and(|it| it.kind() == TokenKind::Equal) {
            return "assignment to yield expression not possible".to_owned();
        }
        let mut after = self.tokens.iter().filter(|token| token.start() >= range.end());
        let is_last_target =
            after.find(|it| it.kind() != TokenKind::Rpar).is_some_and(|it| it.kind() == TokenKind::Equal)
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
        let previous_expression = || {
            let last = previous?.range();
            self.nodes_around(last).into_iter().find(|node| node.is_expression() && node.end() == last.end())
        };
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
            && !self
                .errors
                .iter()
                .any(|it| it.start() > range.start() && through_operand(range.start()).contains(it.start()))
        {
            let message = format!("Missing parentheses in call to '{name}'. Did you mean {name}(...)?");
            return Error::new(through_operand(previous.start()), message);
        }
        let Parse::ExpectedToken { expected, .. } = error else { return Error::new(range, INVALID) };
        match (expected, found, previous_expression()) {
            (TokenKind::Colon, Some(TokenKind::Equal), Some(left)) => {
                let right = self.token_from(range.end()).map_or(range, Ranged::range);
                let message = match left {
                    AnyNodeRef::ExprName(_) => MAYBE_COMPARISON.to_owned(),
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
                if starts_operand && self.is_in_brackets(range.start()) =>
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
            "except" if self.token_from(keyword.end()).is_some_and(|it| it.kind() == TokenKind::Star) => {
                "'except*' statement".to_owned()
            }
            word => format!("'{word}' statement"),
        };
        format!("{clause} on line {}", self.source.line(keyword.start()))
    }

    fn lexical(&self, fault: &Lexical, range: TextRange) -> Error {
        let message = match fault {
            Lexical::IndentationError => return Error::new(range, fault.to_string()).of_kind(ErrorKind::Indentation),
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
            _ => INVALID.to_owned(),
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
}

/// What CPython calls an expression.
pub(super) fn describe(node: Option<AnyNodeRef>) -> &'static str {
    use AnyNodeRef::*;
    match node {
        Some(ExprName(_)) => "name",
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
