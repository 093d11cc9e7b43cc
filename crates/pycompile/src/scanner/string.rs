//! Strings, and the text between the fields of formatted and template strings.

use super::{Cause, Context, Fault, Kind, Lines, Scanned, Scanner, Token};

const MAX_NESTED_STRINGS: usize = 150;
const MAX_NESTED_FIELDS: usize = 3;

/// How a string is written.
#[derive(Clone, Copy)]
pub(super) struct Literal {
    quotes: &'static str,
    is_raw: bool,
    is_template: bool,
    start: usize,
}

impl Literal {
    pub(super) fn name(self) -> &'static str {
        if self.is_template { "t-string" } else { "f-string" }
    }

    fn kind(self, formatted: Kind, template: Kind) -> Kind {
        if self.is_template { template } else { formatted }
    }
}

impl Scanner {
    /// Goes on after a word, which is a string's prefix if it can be and a quote follows.
    pub(super) fn name_or_string(&mut self, lines: Lines) -> Scanned {
        let quotes = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quotes| self.rest().starts_with(quotes.as_bytes()));
        let word = &self.text.as_bytes()[self.start..self.at];
        let has = |letter: u8| word.iter().any(|byte| byte.to_ascii_lowercase() == letter);
        let Some(quotes) = quotes.filter(|_| b"brutf".iter().filter(|&&it| has(it)).count() == word.len()) else {
            return self.take(Kind::Name, 0);
        };
        let clashes = [b"ub", b"ur", b"uf", b"ut", b"bf", b"bt", b"ft"];
        if let Some([a, b]) = clashes.into_iter().find(|&&[a, b]| has(a) && has(b)).map(|pair| pair.map(char::from)) {
            let (message, range) = (format!("'{a}' and '{b}' prefixes are incompatible"), self.start..self.at);
            return self.fail(Cause::Token, self.start, message).map_err(|fault| Fault { range, ..fault });
        }
        let literal = Literal { quotes, is_raw: has(b'r'), is_template: has(b't'), start: self.start };
        if !(has(b'f') || has(b't')) {
            return self.plain_string(literal, lines);
        }
        if self.contexts.iter().filter(|(context, _)| matches!(context, Context::Text(_))).count() + 1
            >= MAX_NESTED_STRINGS
        {
            return self.fail(Cause::Token, self.at, "too many nested f-strings or t-strings");
        }
        self.contexts.push((Context::Text(literal), self.start));
        self.take(literal.kind(Kind::FStringStart, Kind::TStringStart), quotes.len())
    }

    fn is_at_quotes(&self, literal: Literal) -> bool {
        self.rest().starts_with(literal.quotes.as_bytes())
    }

    /// Whether the string cannot go on here.
    fn is_cut_off(&mut self, literal: Literal, lines: Lines) -> bool {
        self.peek(lines).is_none_or(|byte| byte == b'\n' && literal.quotes.len() == 1)
    }

    fn skip_escape(&mut self) {
        self.at += 1;
        self.at += self.newline_length().unwrap_or(1);
    }

    fn unterminated(&self, literal: Literal, what: &str, hint: &str) -> Scanned {
        let form = if literal.quotes.len() == 3 { "triple-quoted " } else { "" };
        let line = self.line_of(self.at.min(self.text.len() - 1));
        let cause = if self.rest().is_empty() { Cause::OpenString } else { Cause::Token };
        self.fail(cause, literal.start, format!("unterminated {form}{what} literal (detected at line {line}){hint}"))
    }

    fn plain_string(&mut self, literal: Literal, lines: Lines) -> Scanned {
        let mut hint = "";
        self.at += literal.quotes.len();
        while !self.is_cut_off(literal, lines) {
            match *self.rest() {
                _ if self.is_at_quotes(literal) => return self.take(Kind::String, literal.quotes.len()),
                [b'\\', next, ..] => {
                    if [next] == literal.quotes.as_bytes() {
                        hint = "; perhaps you escaped the end quote?";
                    }
                    self.skip_escape();
                }
                _ => self.at += 1,
            }
        }
        let outer =
            self.contexts.iter().rev().find_map(|(it, _)| if let Context::Text(it) = it { Some(it) } else { None });
        match outer.filter(|outer| outer.quotes == literal.quotes) {
            Some(outer) => self.fail(Cause::Token, self.start, format!("{}: expecting '}}'", outer.name())),
            None => self.unterminated(literal, "string", hint),
        }
    }

    /// Reads on in the text of a formatted or template string, or of a format specification.
    pub(super) fn literal_text(&mut self, literal: Literal, lines: Lines) -> Scanned {
        let spec = if let Some(&(Context::Spec(_), at)) = self.contexts.last() { Some(at) } else { None };
        let (middle, name) = (literal.kind(Kind::FStringMiddle, Kind::TStringMiddle), literal.name());
        while !self.is_cut_off(literal, lines) {
            let (is_at_end, has_text) = (self.is_at_quotes(literal), self.at > self.start);
            match (self.rest(), spec) {
                ([b'{', b'{', ..] | [b'}', b'}', ..], None) => {
                    self.at += 2;
                    return Ok(Token { kind: middle, range: self.start..self.at - 1 });
                }
                ([b'}', ..], Some(at)) => {
                    self.contexts.pop();
                    self.contexts.push((Context::Field(literal), at));
                    return self.take(middle, 0);
                }
                (&[byte, ..], _) if has_text && (is_at_end || b"{}".contains(&byte)) => return self.take(middle, 0),
                (_, Some(_)) if is_at_end => {
                    return self.fail(Cause::Token, self.at, format!("{name}: expecting '}}', or format specs"));
                }
                _ if is_at_end => {
                    self.contexts.pop();
                    return self.take(literal.kind(Kind::FStringEnd, Kind::TStringEnd), literal.quotes.len());
                }
                ([b'}', ..], _) => {
                    return self.fail(Cause::Token, self.at, format!("{name}: single '}}' is not allowed"));
                }
                ([b'{', ..], _) => return self.open_field(literal),
                ([b'\\', b'N', b'{', after @ ..], _) if !literal.is_raw => {
                    let length = after.iter().take_while(|byte| !b"}'\"\n".contains(byte)).count();
                    if after.get(length) == Some(&b'}') {
                        return self.take(middle, length + 4);
                    }
                    self.at += 3;
                }
                ([b'\\', next, ..], _) if !b"{}".contains(next) => self.skip_escape(),
                _ => self.at += 1,
            }
        }
        if spec.is_some() && !self.rest().is_empty() {
            let message = format!("{name}: newlines are not allowed in format specifiers for single quoted {name}s");
            return self.fail(Cause::Token, self.at, message);
        }
        self.unterminated(literal, name, "")
    }

    fn open_field(&mut self, literal: Literal) -> Scanned {
        let specs = self.contexts.iter().rev().take_while(|(context, _)| matches!(context, Context::Spec(_)));
        if specs.count() == MAX_NESTED_FIELDS {
            return self.fail(Cause::Token, self.at - 1, format!("{}: expressions nested too deeply", literal.name()));
        }
        self.open(Context::Field(literal))?;
        self.take(Kind::Operator, 1)
    }
}
