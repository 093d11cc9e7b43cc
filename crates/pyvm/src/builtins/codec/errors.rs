//! What a codec does with input that it cannot convert.
//!
//! The standard handlers work on slices, so `errors="replace"` makes no exception object. Their
//! callable forms unpack an exception and run the same code.

use std::ops::Range;

use crate::algorithm::text::{chars, escape, wtf8};
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::codec::registry;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::module::ModuleDef;
use crate::builtins::string::layout::{Str, index};
use crate::builtins::tuple::layout::Tuple;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::typedef::TypeDef;
use crate::object::value::Value;
use crate::{function, raise};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Standard {
    Strict,
    Ignore,
    Replace,
    Backslash,
    XmlReference,
    Name,
    SurrogateEscape,
    SurrogatePass,
}

/// What stands in for characters that cannot be encoded.
enum Replacement {
    /// Text, to be encoded in turn.
    Text(Vec<u8>),
    Bytes(Vec<u8>),
}

/// The size of a Unicode encoding's code unit, and whether it is big-endian.
fn code_unit(encoding: &str) -> Option<(usize, bool)> {
    match encoding.to_ascii_lowercase().replace(['-', '_'], "").as_str() {
        "utf8" | "cp65001" => Some((1, false)),
        "utf16" | "utf16le" => Some((2, false)),
        "utf16be" => Some((2, true)),
        "utf32" | "utf32le" => Some((4, false)),
        "utf32be" => Some((4, true)),
        _ => None,
    }
}

impl Standard {
    pub(super) fn named(name: &str) -> Option<Standard> {
        Some(match name {
            "strict" => Standard::Strict,
            "ignore" => Standard::Ignore,
            "replace" => Standard::Replace,
            "backslashreplace" => Standard::Backslash,
            "xmlcharrefreplace" => Standard::XmlReference,
            "namereplace" => Standard::Name,
            "surrogateescape" => Standard::SurrogateEscape,
            "surrogatepass" => Standard::SurrogatePass,
            _ => return None,
        })
    }

    /// The replacement for the characters `bad`, unless the error stands.
    fn encode(self, encoding: &str, bad: &[u8]) -> Option<Replacement> {
        let mut out = Vec::new();
        for code in wtf8::code_points(bad) {
            match self {
                Standard::Ignore => {}
                Standard::Replace => out.push(b'?'),
                Standard::XmlReference => out.extend(format!("&#{code};").bytes()),
                Standard::Name if let Some(name) = chars::name(code) => {
                    out.extend(format!("\\N{{{name}}}").bytes());
                }
                Standard::Backslash | Standard::Name => escape::push_escape(&mut out, code),
                Standard::SurrogateEscape if (0xdc80..0xdd00).contains(&code) => out.push(code as u8),
                Standard::SurrogatePass if wtf8::is_surrogate(code) => match code_unit(encoding)? {
                    (1, _) => wtf8::push(&mut out, code),
                    (size, true) => out.extend(&code.to_be_bytes()[4 - size..]),
                    (size, false) => out.extend(&code.to_le_bytes()[..size]),
                },
                _ => return None,
            }
        }
        match self {
            Standard::Strict => None,
            Standard::SurrogateEscape | Standard::SurrogatePass => Some(Replacement::Bytes(out)),
            _ => Some(Replacement::Text(out)),
        }
    }

    /// Appends the replacement for `input[bad]` and returns where to go on, unless the error stands.
    fn decode(self, out: &mut Vec<u8>, encoding: &str, input: &[u8], bad: Range<usize>) -> Option<usize> {
        let bytes = &input[bad.clone()];
        match self {
            Standard::Ignore => {}
            Standard::Replace => wtf8::push(out, 0xfffd),
            Standard::Backslash => bytes.iter().for_each(|&byte| escape::push_escape(out, byte.into())),
            Standard::SurrogateEscape => {
                let count = bytes.iter().take(4).take_while(|byte| !byte.is_ascii()).count();
                bytes[..count].iter().for_each(|&byte| wtf8::push(out, 0xdc00 + u32::from(byte)));
                return (count > 0).then_some(bad.start + count);
            }
            Standard::SurrogatePass => {
                let rest = &input[bad.start..];
                let shift_in = |code, &byte| code << 8 | u32::from(byte);
                let (code, size) = match code_unit(encoding)? {
                    (1, _) => (matches!(rest, [0xed, 0xa0..0xc0, 0x80..0xc0, ..]).then(|| wtf8::code_at(rest, 0))?, 3),
                    (size, true) => (rest.get(..size)?.iter().fold(0, shift_in), size),
                    (size, false) => (rest.get(..size)?.iter().rfold(0, shift_in), size),
                };
                wtf8::is_surrogate(code).then(|| wtf8::push(out, code))?;
                return Some(bad.start + size);
            }
            _ => return None,
        }
        Some(bad.end)
    }

    /// The handler as guest code calls it.
    fn call(self, exception: &Value) -> PyResult<(Value, usize)> {
        let is = |class: &'static TypeDef| exception.is_instance(class.class());
        let stands = || PyErr::from_value(exception);
        let is_encoding = is(&exc::UnicodeEncodeError);
        let applies = match self {
            Standard::Strict if is(&exc::BaseException) => return Err(stands()),
            Standard::Strict => raise!(TypeError, "codec must pass exception instance"),
            Standard::XmlReference | Standard::Name => is_encoding,
            Standard::SurrogateEscape | Standard::SurrogatePass => is_encoding || is(&exc::UnicodeDecodeError),
            _ => is_encoding || is(&exc::UnicodeDecodeError) || is(&exc::UnicodeTranslateError),
        };
        if !applies {
            raise!(TypeError, "don't know how to handle {} in error callback", exception.type_name());
        }
        let (object, encoding) = (exception.getattr("object")?, exception.getattr("encoding")?.str()?.to_string());
        let span = |length: usize| -> PyResult<Range<usize>> {
            let start = (exception.getattr("start")?.to_isize()?.max(0) as usize).min(length.saturating_sub(1));
            Ok(start..(exception.getattr("end")?.to_isize()?.max(1) as usize).clamp(start, length))
        };
        if is(&exc::UnicodeDecodeError) {
            let (input, mut out) = (object.extract::<&Bytes>()?.as_bytes(), Vec::new());
            let next = self.decode(&mut out, &encoding, input, span(input.len())?).ok_or_else(stands)?;
            return Ok((Str::from_wtf8(&out).into(), next));
        }
        let string = object.extract::<&Str>()?;
        let bad = span(string.char_len())?;
        if self == Standard::Replace && !is_encoding {
            return Ok(("\u{fffd}".repeat(bad.len()).into(), bad.end));
        }
        Ok(match self.encode(&encoding, index::substring(string, bad.clone())).ok_or_else(stands)? {
            Replacement::Text(text) => (Str::from_wtf8(&text).into(), bad.end),
            Replacement::Bytes(bytes) => (Bytes::new(&bytes).into(), bad.end),
        })
    }
}

pub(super) static HANDLERS: ModuleDef = ModuleDef::new("builtins", &[FUNCTIONS]);

static FUNCTIONS: &[Def] = &[
    function!("strict_errors(exc, /)", |e: &Value| Standard::Strict.call(e)),
    function!("ignore_errors(exc, /)", |e: &Value| Standard::Ignore.call(e)),
    function!("replace_errors(exc, /)", |e: &Value| Standard::Replace.call(e)),
    function!("backslashreplace_errors(exc, /)", |e: &Value| Standard::Backslash.call(e)),
    function!("xmlcharrefreplace_errors(exc, /)", |e: &Value| Standard::XmlReference.call(e)),
    function!("namereplace_errors(exc, /)", |e: &Value| Standard::Name.call(e)),
    function!("surrogateescape_errors(exc, /)", |e: &Value| Standard::SurrogateEscape.call(e)),
    function!("surrogatepass_errors(exc, /)", |e: &Value| Standard::SurrogatePass.call(e)),
];

fn exception(class: &'static TypeDef, encoding: &str, object: Value, bad: Range<usize>, reason: &str) -> PyResult {
    Value::from(class.class()).call(&[encoding.into(), object, bad.start.into(), bad.end.into(), reason.into()])
}

/// Calls a registered handler, for its replacement and the position to go on from.
fn call_handler(errors: &str, exception: Value, length: usize, is_encoding: bool) -> PyResult<(Value, usize)> {
    let result = registry::lookup_error(errors)?.call(&[exception])?;
    let is_valid = |value: &Value| value.as_str().is_some() || is_encoding && value.downcast::<Bytes>().is_some();
    match result.downcast::<Tuple>().map(|tuple| tuple.as_slice()) {
        Some([replacement, position]) if is_valid(replacement) => {
            let position = position.to_isize()?;
            let position = if position < 0 { position + length as isize } else { position };
            if !(0..=length as isize).contains(&position) {
                raise!(IndexError, "position {} from error handler out of bounds", position);
            }
            Ok((replacement.clone(), position as usize))
        }
        _ if is_encoding => raise!(TypeError, "encoding error handler must return (str/bytes, int) tuple"),
        _ => raise!(TypeError, "decoding error handler must return (str, int) tuple"),
    }
}

/// One call of a decoder.
pub struct Decoding<'a> {
    encoding: &'a str,
    errors: &'a str,
    input: &'a [u8],
    /// The input as `bytes`, made once for all of its errors.
    object: Option<Value>,
}

impl<'a> Decoding<'a> {
    pub fn new(encoding: &'a str, errors: &'a str, input: &'a [u8]) -> Decoding<'a> {
        Decoding { encoding, errors, input, object: None }
    }

    /// Handles the bytes `bad`, and returns where to go on.
    #[cold]
    pub fn fail(&mut self, out: &mut Vec<u8>, bad: Range<usize>, reason: &str) -> PyResult<usize> {
        let standard = Standard::named(self.errors);
        if let Some(next) = standard.and_then(|handler| handler.decode(out, self.encoding, self.input, bad.clone())) {
            return Ok(next);
        }
        let object = self.object.get_or_insert_with(|| Bytes::new(self.input).into()).clone();
        let exception = exception(&exc::UnicodeDecodeError, self.encoding, object.clone(), bad, reason)?;
        if standard == Some(Standard::Strict) {
            return Err(PyErr::from_value(&exception));
        }
        let (replacement, next) = call_handler(self.errors, exception.clone(), self.input.len(), false)?;
        out.extend_from_slice(replacement.extract::<&Str>()?.as_bytes());
        let left = exception.getattr("object")?;
        match left.downcast::<Bytes>().map(|bytes| bytes.as_bytes()) {
            _ if left.is(&object) => Ok(next),
            Some(input) if next >= input.len() => Ok(self.input.len()),
            Some(_) => {
                raise!(NotImplementedError, "an error handler cannot replace the input that is still to be decoded")
            }
            None => raise!(TypeError, "UnicodeError 'object' attribute must be a bytes"),
        }
    }
}

/// CPython's encoders fall into families, each with its own way of treating errors.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    /// ASCII and Latin-1.
    Narrow,
    /// UTF-8, UTF-16 or UTF-32, with the size of its code unit. Replacement text must be ASCII.
    Unicode(usize),
    Charmap,
    /// An error in replacement text is reported as such.
    Multibyte,
}

/// One call of an encoder.
pub struct Encoding<'a> {
    encoding: &'a str,
    errors: &'a str,
    reason: &'a str,
    family: Family,
}

impl<'a> Encoding<'a> {
    pub fn new(family: Family, encoding: &'a str, errors: &'a str, reason: &'a str) -> Encoding<'a> {
        Encoding { encoding, errors, reason, family }
    }

    /// Whether one error covers a whole run of bad characters.
    fn joins_errors(&self) -> bool {
        matches!(self.family, Family::Narrow | Family::Unicode(1) | Family::Charmap)
    }

    /// Encodes a string with `put`, which appends one character or says that it cannot.
    pub fn run(
        &self,
        out: &mut Vec<u8>,
        string: &Str,
        put: impl FnMut(&mut Vec<u8>, u32) -> PyResult<bool>,
    ) -> PyResult<()> {
        self.run_copying(false, out, string, put)
    }

    /// As [`Encoding::run`]. If the encoding `keeps_ascii` as it is, runs of that are copied whole.
    #[inline]
    pub fn run_copying(
        &self,
        keeps_ascii: bool,
        out: &mut Vec<u8>,
        string: &Str,
        mut put: impl FnMut(&mut Vec<u8>, u32) -> PyResult<bool>,
    ) -> PyResult<()> {
        let (mut codes, mut index) = (wtf8::code_points(string.as_bytes()), 0);
        loop {
            if keeps_ascii {
                let count = super::copy_ascii(out, codes.rest());
                (codes, index) = (wtf8::code_points(&codes.rest()[count..]), index + count);
            }
            let before = codes.rest();
            let Some(code) = codes.next() else { return Ok(()) };
            index += 1;
            if put(out, code)? {
                continue;
            }
            let start = index - 1;
            while self.joins_errors()
                && let Some(code) = codes.clone().next()
                && !put(&mut Vec::new(), code)?
            {
                codes.next();
                index += 1;
            }
            let bad = &before[..before.len() - codes.rest().len()];
            let next = self.fail(out, string, bad, start..index, &mut put)?;
            if next != index {
                index = next;
                codes = wtf8::code_points(index::substring(string, next..string.char_len()));
            }
        }
    }

    #[cold]
    fn fail(
        &self,
        out: &mut Vec<u8>,
        string: &Str,
        mut bad: &[u8],
        mut span: Range<usize>,
        put: &mut dyn FnMut(&mut Vec<u8>, u32) -> PyResult<bool>,
    ) -> PyResult<usize> {
        // These encoders restore escaped bytes themselves, so the error starts at the first other character.
        if self.errors == "surrogateescape" && matches!(self.family, Family::Narrow | Family::Unicode(1)) {
            while let [0xed, 0xb2 | 0xb3, _, rest @ ..] = bad {
                out.push(wtf8::code_at(bad, 0) as u8);
                (bad, span.start) = (rest, span.start + 1);
            }
        }
        let exception = |object, span| exception(&exc::UnicodeEncodeError, self.encoding, object, span, self.reason);
        let error =
            |object, span| exception(object, span).map_or_else(|error| error, |value| PyErr::from_value(&value));
        let stands = || error(string.value(), span.clone());
        let (replacement, next) = match Standard::named(self.errors) {
            Some(handler) => (handler.encode(self.encoding, bad).ok_or_else(stands)?, span.end),
            None => {
                let (value, next) =
                    call_handler(self.errors, exception(string.value(), span.clone())?, string.char_len(), true)?;
                match value.as_str() {
                    Some(text) => (Replacement::Text(text.as_bytes().to_vec()), next),
                    None => (Replacement::Bytes(value.buffer()?.to_vec()), next),
                }
            }
        };
        match (replacement, self.family) {
            (Replacement::Bytes(bytes), Family::Unicode(size)) if bytes.len() % size != 0 => return Err(stands()),
            (Replacement::Bytes(bytes), _) => out.extend(bytes),
            (Replacement::Text(text), Family::Unicode(_)) if !text.is_ascii() => return Err(stands()),
            (Replacement::Text(text), family) => {
                for (at, code) in wtf8::code_points(&text).enumerate() {
                    match put(out, code)? {
                        true => {}
                        false if family == Family::Multibyte => {
                            return Err(error(Str::from_wtf8(&text).into(), at..at + 1));
                        }
                        false => return Err(stands()),
                    }
                }
            }
        }
        Ok(next)
    }
}
