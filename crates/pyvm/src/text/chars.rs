//! Python's classes of characters. ASCII is answered without a table; surrogates are in no class.

use rustpython_unicode::{Ucd, case, classify, identifier};

macro_rules! classes {
    ($($name:ident: $ascii:pat, $unicode:path;)*) => {$(
        #[inline]
        pub fn $name(code: u32) -> bool {
            match code {
                ..0x80 => matches!(code as u8, $ascii),
                _ => char::from_u32(code).is_some_and($unicode),
            }
        }
    )*};
}

classes! {
    is_alpha: b'a'..=b'z' | b'A'..=b'Z', classify::is_alpha;
    is_alnum: b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9', classify::is_alnum;
    is_decimal: b'0'..=b'9', classify::is_decimal;
    is_digit: b'0'..=b'9', classify::is_digit;
    is_numeric: b'0'..=b'9', classify::is_numeric;
    is_space: b'\t'..=b'\r' | 0x1c..=b' ', classify::is_space;
    is_printable: b' '..=b'~', classify::is_printable;
    is_lower: b'a'..=b'z', case::is_lowercase;
    is_upper: b'A'..=b'Z', case::is_uppercase;
    is_cased: b'a'..=b'z' | b'A'..=b'Z', case::is_cased;
    is_identifier_start: b'a'..=b'z' | b'A'..=b'Z' | b'_', identifier::is_start;
    is_identifier_part: b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_', identifier::is_continue;
}

/// Whether the character is a title-case digraph such as `ǅ`.
pub fn is_title(code: u32) -> bool {
    code >= 0x80 && char::from_u32(code).is_some_and(case::is_titlecase)
}

/// White space as `bytes` methods see it.
#[inline]
pub fn is_byte_space(byte: u8) -> bool {
    matches!(byte, b'\t'..=b'\r' | b' ')
}

pub fn is_line_break(code: u32) -> bool {
    matches!(code, 0x0a..=0x0d | 0x1c..=0x1e | 0x85 | 0x2028 | 0x2029)
}

/// The value of a decimal digit in any script.
#[inline]
pub fn decimal_value(code: u32) -> Option<u8> {
    match code {
        ..0x80 => (code as u8).is_ascii_digit().then(|| code as u8 - b'0'),
        _ => Ucd::new(true).decimal(char::from_u32(code)?.into()).map(|value| value as u8),
    }
}
