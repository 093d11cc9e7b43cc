//! Upper and lower case. ASCII strings share the code for bytes.

use rustpython_unicode::case;

use super::search::Unit;
use super::{chars, wtf8};

#[derive(Clone, Copy)]
pub(super) enum Case {
    Lower,
    Upper,
    Fold,
    Swap,
    Title,
    Capitalize,
}

impl Case {
    #[inline(always)]
    pub(super) fn convert_ascii(self, text: &mut [u8]) {
        match self {
            Case::Lower | Case::Fold => text.make_ascii_lowercase(),
            Case::Upper => text.make_ascii_uppercase(),
            Case::Swap => text.iter_mut().filter(|byte| byte.is_ascii_alphabetic()).for_each(|byte| *byte ^= 0x20),
            Case::Capitalize => {
                text.make_ascii_lowercase();
                text.iter_mut().take(1).for_each(u8::make_ascii_uppercase);
            }
            Case::Title => {
                let mut in_word = false;
                for byte in text {
                    *byte = if in_word { byte.to_ascii_lowercase() } else { byte.to_ascii_uppercase() };
                    in_word = byte.is_ascii_alphabetic();
                }
            }
        }
    }

    pub(super) fn convert(self, text: &[u8]) -> Vec<u8> {
        match self {
            Case::Lower => wtf8::map_runs(text, str::to_lowercase),
            Case::Upper => wtf8::map_runs(text, str::to_uppercase),
            Case::Fold => wtf8::map_runs(text, case::casefold_str),
            Case::Swap => wtf8::map_runs(text, case::swapcase_str),
            Case::Title => wtf8::map_runs(text, case::title_str),
            Case::Capitalize => {
                let (first, rest) = text.split_at(wtf8::find_surrogate(text).unwrap_or(text.len()));
                [wtf8::map_runs(first, case::capitalize_str), Case::Lower.convert(rest)].concat()
            }
        }
    }
}

/// Each cased character, and whether another comes just before it.
fn cased(unit: Unit, mut text: &[u8]) -> impl Iterator<Item = (u32, bool)> {
    let mut in_word = false;
    std::iter::from_fn(move || {
        loop {
            let (code, width) = unit.first(text)?;
            text = &text[width..];
            let is_cased = (code < 0x80 || unit == Unit::CodePoint) && chars::is_cased(code);
            let follows = std::mem::replace(&mut in_word, is_cased);
            if is_cased {
                return Some((code, follows));
            }
        }
    })
}

/// Whether the text has cased characters, and `test` accepts each, given whether it continues a word.
fn all_cased(unit: Unit, text: &[u8], test: impl Fn(u32, bool) -> bool) -> bool {
    let mut cased = cased(unit, text).peekable();
    cased.peek().is_some() && cased.all(|(code, in_word)| test(code, in_word))
}

pub(super) fn is_lower(unit: Unit, text: &[u8]) -> bool {
    all_cased(unit, text, |code, _| chars::is_lower(code))
}

pub(super) fn is_upper(unit: Unit, text: &[u8]) -> bool {
    all_cased(unit, text, |code, _| chars::is_upper(code))
}

pub(super) fn is_title(unit: Unit, text: &[u8]) -> bool {
    all_cased(unit, text, |code, in_word| chars::is_lower(code) == in_word)
}
