//! Upper and lower case. ASCII strings share the code for bytes.

use crate::algorithm::text::chars::{self, Form};
use crate::algorithm::text::search::Unit;
use crate::algorithm::text::{words, wtf8};

#[derive(Clone, Copy)]
pub(crate) enum Case {
    Lower,
    Upper,
    Fold,
    Swap,
    Title,
    Capitalize,
}

impl Case {
    #[inline(always)]
    pub(crate) fn convert_ascii(self, text: &mut [u8]) {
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

    /// Converts text where it lies, unless some character's case depends on its neighbours or takes other room. Then
    /// it gives up half-way.
    fn convert_in_place(self, text: &mut [u8]) -> Option<()> {
        let form = match self {
            Case::Lower => Form::Lower,
            Case::Upper => Form::Upper,
            Case::Fold => Form::Folded,
            _ => return None,
        };
        self.convert_ascii(text);
        let mut at = 0;
        while let Some(&first) = text.get(at) {
            if first.is_ascii() {
                at += words::ascii_run(&text[at..], 0);
                continue;
            }
            let (code, width) = (wtf8::code_at(text, at), wtf8::width(first));
            let mapped = chars::single_case(code, form).filter(|_| code != 'Σ'.into())?;
            let tail = |shift: u32| 0x80 | (mapped >> shift & 0x3f) as u8;
            match (&mut text[at..at + width], mapped) {
                ([a, b], 0x80..0x800) => (*a, *b) = (0xc0 | (mapped >> 6) as u8, tail(0)),
                ([a, b, c], 0x800..0x10000) => (*a, *b, *c) = (0xe0 | (mapped >> 12) as u8, tail(6), tail(0)),
                _ => (mapped == code).then_some(())?,
            }
            at += width;
        }
        Some(())
    }

    /// Writes to an empty buffer.
    pub(crate) fn convert(self, text: &[u8], out: &mut Vec<u8>) {
        out.extend_from_slice(text);
        if self.convert_in_place(out).is_some() {
            return;
        }
        out.clear();
        let (mut at, mut previous) = (0, 0);
        while let Some((code, width)) = Unit::CodePoint.first(&text[at..]) {
            let form = match self {
                Case::Upper => Some(Form::Upper),
                Case::Fold => Some(Form::Folded),
                Case::Swap if chars::is_lower(code) => Some(Form::Upper),
                Case::Swap if !chars::is_upper(code) => None,
                Case::Title if !chars::is_cased(previous) => Some(Form::Title),
                Case::Capitalize if at == 0 => Some(Form::Title),
                _ => Some(Form::Lower),
            };
            match form {
                Some(Form::Lower | Form::Folded) if code < 0x80 => out.push(text[at].to_ascii_lowercase()),
                Some(_) if code < 0x80 => out.push(text[at].to_ascii_uppercase()),
                Some(Form::Lower) if code == 'Σ'.into() && ends_word(&text[..at], &text[at + width..]) => {
                    wtf8::push(out, 'ς'.into());
                }
                Some(form) => chars::map_case(code, form, |mapped| wtf8::push(out, mapped)),
                None => wtf8::push(out, code),
            }
            (at, previous) = (at + width, code);
        }
    }
}

/// Whether a letter between these two texts is the last of a word, and not the first.
fn ends_word(before: &[u8], after: &[u8]) -> bool {
    let counts = |code: &u32| !chars::is_case_ignorable(*code);
    wtf8::code_points(before).rfind(counts).is_some_and(chars::is_cased)
        && !wtf8::code_points(after).find(counts).is_some_and(chars::is_cased)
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

pub(crate) fn is_lower(unit: Unit, text: &[u8]) -> bool {
    all_cased(unit, text, |code, _| chars::is_lower(code))
}

pub(crate) fn is_upper(unit: Unit, text: &[u8]) -> bool {
    all_cased(unit, text, |code, _| chars::is_upper(code))
}

pub(crate) fn is_title(unit: Unit, text: &[u8]) -> bool {
    all_cased(unit, text, |code, in_word| chars::is_lower(code) == in_word)
}
