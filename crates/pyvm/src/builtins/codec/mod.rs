//! Encoding and decoding. UTF-8, Latin-1 and ASCII are here, and need no import; other encodings
//! are found through the [`registry`].

pub mod errors;
pub mod registry;

use crate::algorithm::text::wtf8;
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::codec::errors::{Decoding, Encoding, Family};
use crate::builtins::string::layout::{Str, build};
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::raise;

/// An encoding that keeps no state and leaves ASCII as it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    Utf8,
    Latin1,
    Ascii,
}

impl Builtin {
    pub fn named(name: &str) -> Option<Builtin> {
        const NAMES: [(Builtin, &[&str]); 3] = [
            (Builtin::Utf8, &["utf-8", "utf8", "utf_8"]),
            (Builtin::Latin1, &["latin-1", "latin1", "latin_1", "iso-8859-1", "iso8859-1"]),
            (Builtin::Ascii, &["ascii", "us-ascii"]),
        ];
        NAMES.iter().find(|(_, names)| names.iter().any(|known| known.eq_ignore_ascii_case(name))).map(|entry| entry.0)
    }

    /// Whether the encoded form of `string` is the bytes that it already holds.
    #[inline]
    pub fn preserves(self, string: &Str) -> bool {
        string.is_ascii() || self == Builtin::Utf8 && wtf8::find_surrogate(string.as_bytes()).is_none()
    }

    pub fn encode_into(self, out: &mut Vec<u8>, string: &Str, errors: &str) -> PyResult<()> {
        if self.preserves(string) {
            out.extend_from_slice(string.as_bytes());
            return Ok(());
        }
        let (name, reason, limit) = match self {
            Builtin::Utf8 => ("utf-8", "surrogates not allowed", 0),
            Builtin::Latin1 => ("latin-1", "ordinal not in range(256)", 0x100),
            Builtin::Ascii => ("ascii", "ordinal not in range(128)", 0x80),
        };
        let family = if self == Builtin::Utf8 { Family::Unicode(1) } else { Family::Narrow };
        Encoding::new(family, name, errors, reason).run_copying(true, out, string, |out, code| {
            match self {
                Builtin::Utf8 if !wtf8::is_surrogate(code) => wtf8::push(out, code),
                _ if code < limit => out.push(code as u8),
                _ => return Ok(false),
            }
            Ok(true)
        })
    }

    pub fn encode(self, string: &Str, errors: &str) -> PyResult<Ref<Bytes>> {
        if self.preserves(string) {
            return Ok(Bytes::new(string.as_bytes()));
        }
        let mut out = Vec::with_capacity(string.as_bytes().len());
        self.encode_into(&mut out, string, errors)?;
        Ok(Bytes::new(&out))
    }

    /// Appends the text of `input` and returns the number of bytes used. Unless the input `is_final`,
    /// a character that is cut short at its end is left.
    pub fn decode_into(self, out: &mut Vec<u8>, input: &[u8], errors: &str, is_final: bool) -> PyResult<usize> {
        out.reserve(input.len());
        match self {
            _ if input.is_ascii() => out.extend_from_slice(input),
            Builtin::Utf8 => return decode_utf8(out, input, errors, is_final),
            Builtin::Latin1 => {
                let mut rest = input;
                while let [byte, after @ ..] = &rest[copy_ascii(out, rest)..] {
                    wtf8::push(out, (*byte).into());
                    rest = after;
                }
            }
            Builtin::Ascii => {
                let (mut decoding, mut at) = (Decoding::new("ascii", errors, input), 0);
                while let Some(&byte) = input.get(at) {
                    out.extend(byte.is_ascii().then_some(byte));
                    at = if byte.is_ascii() {
                        at + 1
                    } else {
                        decoding.fail(out, at..at + 1, "ordinal not in range(128)")?
                    };
                }
            }
        }
        Ok(input.len())
    }

    pub fn decode(self, input: &[u8], errors: &str) -> PyResult<Ref<Str>> {
        if input.is_ascii() || self == Builtin::Utf8 && str::from_utf8(input).is_ok() {
            return Ok(Str::from_wtf8(input));
        }
        build(|out| self.decode_into(out, input, errors, true).map(drop))
    }
}

/// Appends the ASCII with which `input` starts, and gives its length.
#[inline(always)]
pub fn copy_ascii(out: &mut Vec<u8>, input: &[u8]) -> usize {
    let mut count = 0;
    while let Some(word) = input[count..].first_chunk::<8>() {
        let clear = (u64::from_le_bytes(*word) & u64::from_le_bytes([0x80; 8])).trailing_zeros() as usize / 8;
        out.extend_from_slice(word);
        if clear < 8 {
            out.truncate(out.len() - 8 + clear);
            return count + clear;
        }
        count += 8;
    }
    count + input[count..].iter().take_while(|byte| byte.is_ascii()).map(|&byte| out.push(byte)).count()
}

fn decode_utf8(out: &mut Vec<u8>, input: &[u8], errors: &str, is_final: bool) -> PyResult<usize> {
    let (mut decoding, mut at) = (Decoding::new("utf-8", errors, input), 0);
    while let Err(error) = str::from_utf8(&input[at..]) {
        let start = at + error.valid_up_to();
        out.extend_from_slice(&input[at..start]);
        at = match (error.error_len(), &input[start..]) {
            // The start of a surrogate is kept too, since the error handler may accept the whole.
            (None, _) | (_, [0xed, 0xa0..0xc0]) if !is_final => return Ok(start),
            (None, _) => decoding.fail(out, start..input.len(), "unexpected end of data")?,
            (Some(length), [0xc2..=0xf4, ..]) => {
                decoding.fail(out, start..start + length, "invalid continuation byte")?
            }
            (Some(length), _) => decoding.fail(out, start..start + length, "invalid start byte")?,
        };
    }
    out.extend_from_slice(&input[at..]);
    Ok(input.len())
}

/// `str.encode`.
pub fn encode(string: &Str, encoding: &str, errors: &str) -> PyResult<Ref<Bytes>> {
    if let Some(builtin) = Builtin::named(encoding) {
        return builtin.encode(string, errors);
    }
    let codec = registry::lookup_text(encoding, "codecs.encode()")?;
    let result = registry::Direction::Encode.apply(&codec, string.value(), encoding, Some(errors))?;
    match result.downcast::<Bytes>() {
        Some(bytes) => Ok(bytes.to_ref()),
        None => Err(registry::Direction::Encode.wrong_result(encoding, &result)),
    }
}

/// `bytes.decode`.
pub fn decode(input: &[u8], encoding: &str, errors: &str) -> PyResult<Ref<Str>> {
    if let Some(builtin) = Builtin::named(encoding).or(input.is_empty().then_some(Builtin::Ascii)) {
        return builtin.decode(input, errors);
    }
    let codec = registry::lookup_text(encoding, "codecs.decode()")?;
    let result = registry::Direction::Decode.apply(&codec, Bytes::new(input).into(), encoding, Some(errors))?;
    result.as_str().map(Str::to_ref).ok_or_else(|| registry::Direction::Decode.wrong_result(encoding, &result))
}

/// A string as the operating system takes it: UTF-8, with escaped bytes restored.
pub fn fs_encode(string: &Str) -> PyResult<Vec<u8>> {
    let mut out = Vec::with_capacity(string.as_bytes().len() + 1);
    Builtin::Utf8.encode_into(&mut out, string, "surrogateescape")?;
    Ok(out)
}

/// A string from the operating system. Bytes that are not UTF-8 become surrogates.
pub fn fs_decode(input: &[u8]) -> Ref<Str> {
    let mut out = Vec::with_capacity(input.len());
    for chunk in input.utf8_chunks() {
        out.extend_from_slice(chunk.valid().as_bytes());
        chunk.invalid().iter().for_each(|&byte| wtf8::push(&mut out, 0xdc00 + u32::from(byte)));
    }
    Str::from_wtf8(&out)
}

/// Refuses a name for an error handler that C could not hold.
pub fn handler_name(errors: &str) -> PyResult<&str> {
    if errors.bytes().any(|byte| byte == 0) { raise!(ValueError, "embedded null character") } else { Ok(errors) }
}
