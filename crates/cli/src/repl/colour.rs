//! Just enough lexing of unfinished Python to colour it, and to know when the cursor is in a string.

const KEYWORDS: &str = "False None True and as assert async await break class continue def del elif else except finally \
                        for from global if import in is lambda nonlocal not or pass raise return try while with yield";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Keyword,
    Number,
    Comment,
    String,
    /// A string that the text ends inside.
    OpenString,
    Other,
}

/// The kind and length of the token that starts `text`.
fn token(text: &str) -> Option<(Kind, usize)> {
    let first = text.chars().next()?;
    let run = |belongs: fn(char) -> bool| text.find(|c| !belongs(c)).unwrap_or(text.len());
    Some(match first {
        '#' => (Kind::Comment, run(|c| c != '\n')),
        '\'' | '"' => string(text),
        '0'..='9' => (Kind::Number, run(|c| c.is_ascii_alphanumeric() || c == '.' || c == '_')),
        _ if first.is_alphabetic() || first == '_' => {
            let length = run(|c| c.is_alphanumeric() || c == '_');
            (if KEYWORDS.split(' ').any(|word| word == &text[..length]) { Kind::Keyword } else { Kind::Other }, length)
        }
        _ => (Kind::Other, first.len_utf8()),
    })
}

fn string(text: &str) -> (Kind, usize) {
    let quote = &text[..if text.starts_with("'''") || text.starts_with("\"\"\"") { 3 } else { 1 }];
    let mut characters = text.char_indices().skip(quote.len());
    while let Some((offset, character)) = characters.next() {
        match character {
            '\\' => drop(characters.next()),
            '\n' if quote.len() == 1 => return (Kind::String, offset),
            _ if text[offset..].starts_with(quote) => return (Kind::String, offset + quote.len()),
            _ => {}
        }
    }
    (Kind::OpenString, text.len())
}

fn tokens(mut text: &str) -> impl Iterator<Item = (Kind, &str)> {
    std::iter::from_fn(move || {
        let (kind, length) = token(text)?;
        let (token, rest) = text.split_at(length);
        text = rest;
        Some((kind, token))
    })
}

/// The string, from its opening quote, that `text` ends inside.
pub(super) fn open_string(text: &str) -> Option<&str> {
    tokens(text).last().filter(|(kind, _)| *kind == Kind::OpenString).map(|(_, string)| string)
}

pub(super) fn without_comment(line: &str) -> &str {
    let comment = tokens(line).last().filter(|(kind, _)| *kind == Kind::Comment);
    &line[..line.len() - comment.map_or(0, |(_, comment)| comment.len())]
}

/// `line` with terminal colours, given the lines before it.
pub(super) fn paint(earlier: &str, line: &str) -> String {
    let mut painted = String::new();
    let mut to_skip = earlier.len();
    for (kind, token) in tokens(&format!("{earlier}{line}")) {
        let visible = &token[to_skip.min(token.len())..];
        to_skip = to_skip.saturating_sub(token.len());
        let colour = match kind {
            Kind::Keyword => "1;34",
            Kind::Number => "33",
            Kind::Comment => "31",
            Kind::String | Kind::OpenString => "32",
            Kind::Other => "",
        };
        painted += &if colour.is_empty() || visible.is_empty() {
            visible.to_owned()
        } else {
            format!("\x1b[{colour}m{visible}\x1b[0m")
        };
    }
    painted
}
