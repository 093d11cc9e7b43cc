//! Strings and bytes as the literals that would make them.

use crate::algorithm::text::search::Unit;
use crate::algorithm::text::{chars, words, wtf8};

pub const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";

/// Appends the low `digits` hexadecimal digits of `value`.
pub fn push_hex(out: &mut Vec<u8>, value: u32, digits: u32) {
    out.extend((0..digits).rev().map(|place| HEX_DIGITS[(value >> (4 * place) & 15) as usize]));
}

/// Appends the shortest of `\xNN`, `\uNNNN` and `\UNNNNNNNN`.
pub fn push_escape(out: &mut Vec<u8>, code: u32) {
    let (letter, digits) = match code {
        ..0x100 => (b'x', 2),
        0x100..0x10000 => (b'u', 4),
        _ => (b'U', 8),
    };
    out.extend([b'\\', letter]);
    push_hex(out, code, digits);
}

/// Appends a character as it stands in a literal. Only `printable` ones stand for themselves.
#[inline]
pub fn push_literal(out: &mut Vec<u8>, code: u32, printable: bool) {
    match code {
        0x5c => out.extend(b"\\\\"),
        0x09 => out.extend(b"\\t"),
        0x0a => out.extend(b"\\n"),
        0x0d => out.extend(b"\\r"),
        _ if printable => wtf8::push(out, code),
        _ => push_escape(out, code),
    }
}

#[inline]
fn push_quoted(out: &mut Vec<u8>, unit: Unit, mut text: &[u8], escape_apostrophes: bool) {
    let needs_care = |word| {
        words::outside(word, b' ')
            | words::equal_to(word, b'\'')
            | words::equal_to(word, b'\\')
            | words::equal_to(word, 0x7f)
    };
    let mut plain = words::run(text, needs_care);
    let quote = if text[plain..].contains(&b'\'') && !text.contains(&b'"') { b'"' } else { b'\'' };
    out.reserve(text.len() + 2);
    out.push(quote);
    while let Some((code, width)) = unit.first(&text[plain..]) {
        let is_printable = (code < 0x80 || unit == Unit::CodePoint) && chars::is_printable(code);
        if is_printable && code >= 0x80 {
            plain += width;
        } else {
            out.extend_from_slice(&text[..plain]);
            if code == u32::from(b'\'') && (quote == b'\'' || escape_apostrophes) {
                out.push(b'\\');
            }
            push_literal(out, code, is_printable);
            (text, plain) = (&text[plain + width..], 0);
        }
        plain += words::run(&text[plain..], needs_care);
    }
    out.extend_from_slice(text);
    out.push(quote);
}

pub fn push_str_repr(out: &mut Vec<u8>, text: &[u8]) {
    push_quoted(out, Unit::CodePoint, text, false);
}

/// A `bytearray` escapes apostrophes even between double quotes.
pub(crate) fn push_bytes_repr(out: &mut Vec<u8>, bytes: &[u8], escape_apostrophes: bool) {
    out.push(b'b');
    push_quoted(out, Unit::Byte, bytes, escape_apostrophes);
}

/// Appends `text` with everything outside ASCII escaped.
pub fn push_ascii(out: &mut Vec<u8>, text: &[u8]) {
    for code in wtf8::code_points(text) {
        if code < 0x80 { out.push(code as u8) } else { push_escape(out, code) }
    }
}

/// The `repr` of a string, for a message.
pub fn quoted(text: &[u8]) -> String {
    let mut out = Vec::new();
    push_str_repr(&mut out, text);
    String::from_utf8_lossy(&out).into_owned()
}
