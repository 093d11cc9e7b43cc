//! What Unicode says of each character, in CPython's version of it.
//!
//! Every property that may change between versions comes from one table, which the build makes of
//! `unicode/properties.txt`. Names never change, so they come from a crate with a later version,
//! less the characters that the table lacks. Rust's own `char` methods follow the compiler's version.

include!(concat!(env!("OUT_DIR"), "/properties.rs"));

/// A record of the table. It holds no pointer, so loading the program need not touch it.
pub struct Properties {
    category: [u8; 3],
    direction: [u8; 3],
    width: [u8; 3],
    pub combining: u8,
    flags: u16,
    pub numeric: Option<f64>,
    /// Indexed by [`Form`].
    cases: [Mapping; 4],
}

#[derive(Clone, Copy)]
enum Mapping {
    Distance(i32),
    /// Two or three characters, padded with zero.
    Several([u16; 3]),
}

/// A case that characters can be mapped to.
#[derive(Clone, Copy)]
pub(super) enum Form {
    Lower,
    Upper,
    Title,
    Folded,
}

/// The bit for a letter of the table's file.
const fn flag(letter: u8) -> u16 {
    1 << match letter {
        b'A' => 0,  // Alphabetic.
        b'D' => 1,  // Decimal.
        b'G' => 2,  // Digit.
        b'N' => 3,  // Numeric.
        b'W' => 4,  // White space.
        b'P' => 5,  // Printable.
        b'L' => 6,  // Lower case.
        b'U' => 7,  // Upper case.
        b'T' => 8,  // Title case.
        b'I' => 9,  // Ignored when looking for a cased neighbour.
        b'S' => 10, // Starts an identifier.
        b'C' => 11, // Continues one.
        b'M' => 12, // Mirrored.
        _ => panic!("unknown flag"),
    }
}

const fn flags(letters: &[u8]) -> u16 {
    match letters {
        [] => 0,
        [first, rest @ ..] => flag(*first) | flags(rest),
    }
}

/// A number beyond Unicode counts as an unassigned character.
#[inline]
pub fn properties(code: u32) -> &'static Properties {
    let code = code.min(char::MAX.into()) as usize;
    &RECORDS[usize::from(BLOCKS[usize::from(BLOCK_NUMBERS[code / BLOCK])][code % BLOCK])]
}

fn abbreviation(padded: &[u8; 3]) -> &str {
    str::from_utf8(padded.trim_ascii_end()).unwrap_or_default()
}

impl Properties {
    pub fn category(&self) -> &str {
        abbreviation(&self.category)
    }

    pub fn bidirectional(&self) -> &str {
        abbreviation(&self.direction)
    }

    pub fn east_asian_width(&self) -> &str {
        abbreviation(&self.width)
    }
}

/// Defines each class by its ASCII members, which need no table, and by the flags of which others have one.
macro_rules! classes {
    ($($name:ident: $ascii:pat, $letters:literal;)*) => {$(
        #[inline]
        pub fn $name(code: u32) -> bool {
            match code {
                ..0x80 => matches!(code as u8, $ascii),
                _ => properties(code).flags & const { flags($letters) } != 0,
            }
        }
    )*};
}

classes! {
    is_alpha: b'a'..=b'z' | b'A'..=b'Z', b"A";
    is_alnum: b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9', b"AN";
    is_word: b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_', b"AN";
    is_decimal: b'0'..=b'9', b"D";
    is_digit: b'0'..=b'9', b"G";
    is_numeric: b'0'..=b'9', b"N";
    is_space: b'\t'..=b'\r' | 0x1c..=b' ', b"W";
    is_printable: b' '..=b'~', b"P";
    is_lower: b'a'..=b'z', b"L";
    is_upper: b'A'..=b'Z', b"U";
    is_cased: b'a'..=b'z' | b'A'..=b'Z', b"LUT";
    is_case_ignorable: b'\'' | b'.' | b':' | b'^' | b'`', b"I";
    is_identifier_start: b'a'..=b'z' | b'A'..=b'Z' | b'_', b"S";
    is_identifier_part: b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_', b"C";
    is_mirrored: b'(' | b')' | b'<' | b'>' | b'[' | b']' | b'{' | b'}', b"M";
}

pub fn is_assigned(code: u32) -> bool {
    properties(code).category != *b"Cn "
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
        _ => properties(code).numeric.filter(|_| is_decimal(code)).map(|value| value as u8),
    }
}

/// Calls `emit` with each character of a case mapping.
#[inline]
pub(super) fn map_case(code: u32, form: Form, mut emit: impl FnMut(u32)) {
    match properties(code).cases[form as usize] {
        Mapping::Distance(distance) => emit(code.wrapping_add_signed(distance)),
        Mapping::Several(codes) => codes.into_iter().filter(|&code| code != 0).for_each(|code| emit(code.into())),
    }
}

/// A case mapping, if it is to one character.
#[inline]
pub(super) fn single_case(code: u32, form: Form) -> Option<u32> {
    match properties(code).cases[form as usize] {
        Mapping::Distance(distance) => Some(code.wrapping_add_signed(distance)),
        Mapping::Several(_) => None,
    }
}

#[inline]
fn first_mapped(code: u32, form: Form) -> u32 {
    match properties(code).cases[form as usize] {
        Mapping::Distance(distance) => code.wrapping_add_signed(distance),
        Mapping::Several([first, ..]) => first.into(),
    }
}

/// The first character of the lower case, which is what `re` compares.
#[inline]
pub fn to_lower(code: u32) -> u32 {
    first_mapped(code, Form::Lower)
}

/// The first character of the upper case, which is what `re` compares.
#[inline]
pub fn to_upper(code: u32) -> u32 {
    first_mapped(code, Form::Upper)
}

/// CPython has no names for the Tangut ideographs.
pub fn name(code: u32) -> Option<String> {
    let name = char::from_u32(code).filter(|_| is_assigned(code)).and_then(rustpython_unicode::character_name);
    name.filter(|name| !name.starts_with("TANGUT IDEOGRAPH"))
}

/// The character with this name or alias, in either case.
pub fn named(wanted: &str) -> Option<u32> {
    let code = rustpython_unicode::lookup_character(wanted)?.into();
    // The crate also takes a name with other spacing, which Python does not.
    let letters = |name: &str| name.to_ascii_uppercase().replace([' ', '-', '0'], "");
    let is_tidy = !wanted.contains('_') && !wanted.split(' ').any(str::is_empty);
    let is_meant = match name(code) {
        Some(name) => name.eq_ignore_ascii_case(wanted) || is_tidy && letters(&name) != letters(wanted),
        None => is_tidy && properties(code).category() == "Cc",
    };
    is_meant.then_some(code)
}
