//! The codecs that read and write backslash escapes.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::codec::errors::Decoding;
use sqpyte_pyvm::text::{chars, escape, wtf8};

use super::{Data, Decoded, Encoded, Errors, decoded, encoded};

pub(super) static FUNCTIONS: &[Def] = &[
    function!("escape_encode(data, errors=None, /)", encode_bytes),
    function!("escape_decode(data, errors=None, /)", decode_bytes),
    function!("unicode_escape_encode(str, errors=None, /)", |text: &Str, _: Errors| {
        encode_text(text, |out, code| escape::push_literal(out, code, (0x20..0x7f).contains(&code)))
    }),
    function!("raw_unicode_escape_encode(str, errors=None, /)", |text: &Str, _: Errors| {
        encode_text(text, |out, code| if code < 0x100 { out.push(code as u8) } else { escape::push_escape(out, code) })
    }),
    function!(
        "unicode_escape_decode(data, errors=None, final=True, /)",
        |data: Data, errors: Errors, is_final: bool| { decode_text(&data.0, errors, is_final, false) }
    ),
    function!(
        "raw_unicode_escape_decode(data, errors=None, final=True, /)",
        |data: Data, errors: Errors, is_final: bool| { decode_text(&data.0, errors, is_final, true) }
    ),
];

fn encode_text(text: &Str, put: impl Fn(&mut Vec<u8>, u32)) -> Encoded {
    encoded(text, |out| {
        wtf8::code_points(text.as_bytes()).for_each(|code| put(out, code));
        Ok(())
    })
}

fn encode_bytes(data: &Bytes, _: Errors) -> (Ref<Bytes>, usize) {
    let mut out = Vec::new();
    for &byte in data.as_bytes() {
        out.extend((byte == b'\'').then_some(b'\\'));
        escape::push_literal(&mut out, byte.into(), matches!(byte, b' '..=b'~'));
    }
    (Bytes::new(&out), data.as_bytes().len())
}

/// The value of up to `most` leading digits, and their number.
fn digits(text: &[u8], radix: u32, most: usize) -> (u32, usize) {
    let digits = text.iter().take(most).map_while(|&digit| char::from(digit).to_digit(radix));
    digits.fold((0, 0), |(value, count), digit| (value * radix + digit, count + 1))
}

/// Reads an escape that strings and bytes share, after its backslash, and gives its character and length.
/// Warns, through `complaint`, of the first that is out of date.
fn common_escape(text: &[u8], complaint: &mut Option<String>) -> (Option<u32>, usize) {
    if let Some(known) = b"\\'\"abfnrtv".iter().position(|letter| *letter == text[0]) {
        return (Some(b"\\'\"\x07\x08\x0c\n\r\t\x0b"[known].into()), 1);
    }
    match digits(text, 8, 3) {
        _ if text[0] == b'\n' => (None, 1),
        (_, 0) => {
            complaint.get_or_insert_with(|| format!("\"\\{}\" is an invalid escape sequence.", char::from(text[0])));
            (Some(b'\\'.into()), 0)
        }
        (code, count) => {
            if code > 0xff {
                complaint.get_or_insert_with(|| format!("\"\\{code:o}\" is an invalid octal escape sequence."));
            }
            (Some(code), count)
        }
    }
}

fn warn_of(prefix: &str, complaint: Option<String>) -> PyResult<()> {
    let warn = |text| {
        warn(exc::DeprecationWarning.class(), &format!("{prefix}{text} Such sequences will not work in the future. "))
    };
    complaint.map_or(Ok(()), warn)
}

fn decode_bytes(Data(data): Data, errors: Errors) -> Encoded {
    let (mut out, mut at, mut complaint) = (Vec::new(), 0, None);
    while at < data.len() {
        let (code, length) = match &data[at..] {
            [b'\\'] => raise!(ValueError, "Trailing \\ in string"),
            [b'\\', b'x', rest @ ..] => match (digits(rest, 16, 2), errors.0) {
                ((code, 2), _) => (Some(code), 3),
                (_, "strict") => raise!(ValueError, "invalid \\x escape at position {at}"),
                ((_, count), "replace") => (Some(b'?'.into()), 1 + count),
                ((_, count), "ignore") => (None, 1 + count),
                (_, other) => raise!(ValueError, "decoding error; unknown error handling code: {other}"),
            },
            [b'\\', rest @ ..] => common_escape(rest, &mut complaint),
            plain => (Some(plain[0].into()), 0),
        };
        out.extend(code.map(|code| code as u8));
        at += 1 + length;
    }
    warn_of("b", complaint).map(|()| (Bytes::new(&out), data.len()))
}

/// Why an escape is bad, and whether more input could mend it.
type Flaw = (&'static str, bool);

/// Reads `xNN`, `uNNNN` or `UNNNNNNNN`, and gives its length.
fn hex_escape(text: &[u8], is_raw: bool) -> (Result<Option<u32>, Flaw>, usize) {
    let (wanted, truncated) = match text[0] {
        b'x' => (2, "truncated \\xXX escape"),
        b'u' => (4, "truncated \\uXXXX escape"),
        _ => (8, "truncated \\UXXXXXXXX escape"),
    };
    let (code, count) = digits(&text[1..], 16, wanted);
    let result = match code {
        _ if count < wanted => Err((truncated, 1 + count == text.len())),
        0x110000.. => Err((if is_raw { "\\Uxxxxxxxx out of range" } else { "illegal Unicode character" }, false)),
        _ => Ok(Some(code)),
    };
    (result, 1 + count)
}

/// Reads `N{name}`, and gives its length.
fn named_escape(text: &[u8]) -> (Result<Option<u32>, Flaw>, usize) {
    const MALFORMED: &str = "malformed \\N character escape";
    let end = text.starts_with(b"N{").then(|| memchr::memchr(b'}', text)).flatten();
    match (text.get(1), end) {
        (None, _) | (Some(b'{'), None) => (Err((MALFORMED, true)), text.len()),
        (Some(b'{'), Some(2)) => (Err((MALFORMED, false)), 2),
        (Some(b'{'), Some(end)) => {
            let found = str::from_utf8(&text[2..end]).ok().and_then(chars::named);
            (found.map(Some).ok_or(("unknown Unicode character name", false)), end + 1)
        }
        _ => (Err((MALFORMED, false)), 1),
    }
}

fn decode_text(data: &[u8], errors: Errors, is_final: bool, is_raw: bool) -> Decoded {
    let mut decoding = Decoding::new(if is_raw { "rawunicodeescape" } else { "unicodeescape" }, errors.0, data);
    let (mut at, mut complaint) = (0, None);
    decoded(|out| {
        while at < data.len() {
            let (result, length) = match &data[at..] {
                [b'\\'] if !is_raw || !is_final => (Err(("\\ at end of string", true)), 0),
                [b'\\', b'u' | b'U', ..] => hex_escape(&data[at + 1..], is_raw),
                [b'\\', next, ..] if is_raw => {
                    out.push(b'\\');
                    (Ok(Some((*next).into())), 1)
                }
                [b'\\', b'x', ..] => hex_escape(&data[at + 1..], is_raw),
                [b'\\', b'N', ..] => named_escape(&data[at + 1..]),
                [b'\\', _, ..] => {
                    let (code, length) = common_escape(&data[at + 1..], &mut complaint);
                    (Ok(code), length)
                }
                plain => (Ok(Some(plain[0].into())), 0),
            };
            at = match result {
                Ok(code) => {
                    code.inspect(|&code| wtf8::push(out, code));
                    at + 1 + length
                }
                Err((_, true)) if !is_final => break,
                Err((reason, _)) => decoding.fail(out, at..at + 1 + length, reason)?,
            };
        }
        warn_of("", complaint).map(|()| at)
    })
}
