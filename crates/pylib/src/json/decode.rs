//! Reading JSON, by recursive descent over the bytes of a string. Positions become character
//! indices only in results and errors.

use smallvec::SmallVec;
use sqpyte_pyvm::number::{parse_float, parse_short_decimal};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{index, wtf8};

use super::{find_special, first_argument};
use crate::recent::shared;

pub(super) static FUNCTIONS: &[Def] = &[function!("scanstring(s, end, strict=True, /)", scan_string)];

fn scan_string(document: &Value, start: isize, strict: bool) -> PyResult<(Ref<Str>, usize)> {
    let document = first_argument(document)?;
    if !(0..=document.char_len() as isize).contains(&start) {
        raise!(ValueError, "end is out of bounds");
    }
    let mut reader = Reader::new(document, start as usize, strict);
    Ok((reader.string(false)?, reader.index(reader.at)))
}

pub(super) struct Scanner {
    strict: bool,
    object_hook: Value,
    object_pairs_hook: Value,
    parse_float: Value,
    parse_int: Value,
    parse_constant: Value,
}

traverse!(Scanner: object_hook, object_pairs_hook, parse_float, parse_int, parse_constant);
native_type!(Scanner, "_json.Scanner", &[METHODS]);

static METHODS: &[Def] = &[
    static_method!("__new__(cls, context)", Scanner::create),
    method!("__call__(string, idx)", Scanner::call),
    getter!("strict", |this: &Scanner| this.strict),
    getter!("object_hook", |this: &Scanner| this.object_hook.clone()),
    getter!("object_pairs_hook", |this: &Scanner| this.object_pairs_hook.clone()),
    getter!("parse_float", |this: &Scanner| this.parse_float.clone()),
    getter!("parse_int", |this: &Scanner| this.parse_int.clone()),
    getter!("parse_constant", |this: &Scanner| this.parse_constant.clone()),
];

impl Scanner {
    fn create(_: &Type, context: &Value) -> PyResult<Ref<Scanner>> {
        Ok(Ref::new(Scanner {
            strict: context.getattr("strict")?.truth()?,
            object_hook: context.getattr("object_hook")?,
            object_pairs_hook: context.getattr("object_pairs_hook")?,
            parse_float: context.getattr("parse_float")?,
            parse_int: context.getattr("parse_int")?,
            parse_constant: context.getattr("parse_constant")?,
        }))
    }

    fn call(&self, document: &Value, start: isize) -> PyResult<(Value, usize)> {
        let document = first_argument(document)?;
        let Ok(start) = usize::try_from(start) else { raise!(ValueError, "idx cannot be negative") };
        if start > document.char_len() {
            return Err(no_value(start));
        }
        let mut reader = Reader::new(document, start, self.strict);
        Ok((reader.value(self)?, reader.index(reader.at)))
    }
}

/// The decoder turns this into "Expecting value".
fn no_value(index: usize) -> PyErr {
    PyErr::with_args(exc::StopIteration.class(), &[index.into()])
}

struct Reader<'a> {
    document: &'a Str,
    text: &'a [u8],
    at: usize,
    strict: bool,
}

impl<'a> Reader<'a> {
    fn new(document: &'a Str, start: usize, strict: bool) -> Reader<'a> {
        Reader { document, text: document.as_bytes(), at: index::byte_offset(document, start), strict }
    }

    fn index(&self, at: usize) -> usize {
        index::char_index(self.document, at)
    }

    #[cold]
    fn error(&self, message: &str, at: usize) -> PyErr {
        let arguments = [message.into(), self.document.value(), self.index(at).into()];
        let exception = import("json.decoder").and_then(|module| module.getattr("JSONDecodeError")?.call(&arguments));
        exception.map_or_else(|error| error, |value| PyErr::from_value(&value))
    }

    #[inline]
    fn peek(&self) -> u8 {
        self.text.get(self.at).copied().unwrap_or(0)
    }

    #[inline]
    fn skip(&mut self, word: &[u8]) -> bool {
        let found = self.text[self.at..].starts_with(word);
        self.at += if found { word.len() } else { 0 };
        found
    }

    #[inline]
    fn skip_space(&mut self) {
        while matches!(self.peek(), b' ' | b'\t' | b'\n' | b'\r') {
            self.at += 1;
        }
    }

    fn value(&mut self, scanner: &Scanner) -> PyResult {
        let constant = |name: &str| scanner.parse_constant.call(&[name.into()]);
        match self.peek() {
            _ if self.skip(b"\"") => Ok(self.string(false)?.into()),
            b'{' => self.object(scanner),
            b'[' => self.array(scanner),
            b'n' if self.skip(b"null") => Ok(Value::NONE),
            b't' if self.skip(b"true") => Ok(Value::TRUE),
            b'f' if self.skip(b"false") => Ok(Value::FALSE),
            b'N' if self.skip(b"NaN") => constant("NaN"),
            b'I' if self.skip(b"Infinity") => constant("Infinity"),
            b'-' if self.skip(b"-Infinity") => constant("-Infinity"),
            _ => self.number(scanner),
        }
    }

    fn number(&mut self, scanner: &Scanner) -> PyResult {
        let (start, text) = (self.at, self.text);
        let digits = |from: usize| from + text[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.skip(b"-");
        self.at = match self.peek() {
            b'0' => self.at + 1,
            b'1'..=b'9' => digits(self.at),
            _ => return Err(no_value(self.index(start))),
        };
        let whole_end = self.at;
        if let [b'.', b'0'..=b'9', ..] = text[self.at..] {
            self.at = digits(self.at + 1);
        }
        if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] = text[self.at..] {
            self.at = digits(self.at + 2);
        }
        let (number, is_whole) = (&text[start..self.at], self.at == whole_end);
        let parser = if is_whole { &scanner.parse_int } else { &scanner.parse_float };
        let direct = match parser.as_type() {
            Some(class) if is_whole && class.is_native(&INT) => parse_short_decimal(number).map(Value::from),
            Some(class) if !is_whole && class.is_native(&FLOAT) => parse_float(number).map(Value::from),
            _ => None,
        };
        direct.map_or_else(|| parser.call(&[Str::from_wtf8(number).into()]), Ok)
    }

    /// Reads a string, after its opening quote.
    fn string(&mut self, is_key: bool) -> PyResult<Ref<Str>> {
        let (opening, mut unescaped) = (self.at.saturating_sub(1), Vec::new());
        loop {
            let rest = &self.text[self.at..];
            let length = if self.strict { find_special(rest, false) } else { memchr::memchr2(b'"', b'\\', rest) };
            let Some(length) = length else {
                return Err(self.error("Unterminated string starting at", opening));
            };
            let run = &rest[..length];
            self.at += length + 1;
            match rest[length..] {
                [b'"', ..] if !unescaped.is_empty() => {
                    unescaped.extend_from_slice(run);
                    return Ok(Str::from_wtf8(&unescaped));
                }
                [b'"', ..] => return Ok(if is_key { shared(run) } else { Str::from_wtf8(run) }),
                [b'\\'] => return Err(self.error("Unterminated string starting at", opening)),
                [b'\\', letter, ..] => {
                    unescaped.extend_from_slice(run);
                    wtf8::push(&mut unescaped, self.escape(letter)?);
                }
                _ => return Err(self.error("Invalid control character at", self.at - 1)),
            }
        }
    }

    fn escape(&mut self, letter: u8) -> PyResult<u32> {
        if letter != b'u' {
            let known = b"\"\\/bfnrt".iter().position(|&known| known == letter);
            let index = known.ok_or_else(|| self.error("Invalid \\escape", self.at - 1))?;
            self.at += 1;
            return Ok(b"\"\\/\x08\x0c\n\r\t"[index].into());
        }
        let high = self.code_unit()?;
        let after_high = self.at;
        if (0xd800..0xdc00).contains(&high) && self.at + 6 < self.text.len() && self.text[self.at..].starts_with(b"\\u")
        {
            self.at += 1;
            if let low @ 0xdc00..0xe000 = self.code_unit()? {
                return Ok(0x10000 + ((high & 0x3ff) << 10 | low & 0x3ff));
            }
        }
        self.at = after_high;
        Ok(high)
    }

    /// Reads `uXXXX`.
    fn code_unit(&mut self) -> PyResult<u32> {
        let digits = self.text.get(self.at + 1..self.at + 5);
        let unit = digits.and_then(|digits| {
            digits.iter().try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)?))
        });
        let unit = unit.ok_or_else(|| self.error("Invalid \\uXXXX escape", self.at))?;
        self.at += 5;
        Ok(unit)
    }

    /// Reads the items between an opening bracket and `close`.
    #[inline]
    fn items(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> PyResult<()>) -> PyResult<()> {
        self.at += 1;
        self.skip_space();
        while !self.skip(&[close]) {
            item(self)?;
            self.skip_space();
            if self.peek() == close {
                continue;
            }
            let comma = self.at;
            if !self.skip(b",") {
                return Err(self.error("Expecting ',' delimiter", comma));
            }
            self.skip_space();
            if self.peek() == close {
                let kind = if close == b']' { "array" } else { "object" };
                return Err(self.error(&format!("Illegal trailing comma before end of {kind}"), comma));
            }
        }
        Ok(())
    }

    fn array(&mut self, scanner: &Scanner) -> PyResult {
        check_recursion(" while decoding a JSON array from a unicode string")?;
        let mut items = Vec::new();
        self.items(b']', |reader| reader.value(scanner).map(|item| items.push(item)))?;
        Ok(items.into())
    }

    fn object(&mut self, scanner: &Scanner) -> PyResult {
        check_recursion(" while decoding a JSON object from a unicode string")?;
        // The members are gathered first, so that the dict never has to grow.
        let mut pairs = SmallVec::<[_; 12]>::new();
        self.items(b'}', |reader| reader.member(scanner).map(|pair| pairs.push(pair)))?;
        if !scanner.object_pairs_hook.is_none() {
            return scanner.object_pairs_hook.call(&[pairs.into_iter().map(Value::from).collect::<Vec<_>>().into()]);
        }
        let dict = Dict::with_capacity(pairs.len());
        pairs.into_iter().try_for_each(|(key, value)| dict.set(key, value))?;
        if scanner.object_hook.is_none() { Ok(dict.into()) } else { scanner.object_hook.call(&[dict.into()]) }
    }

    fn member(&mut self, scanner: &Scanner) -> PyResult<(Value, Value)> {
        if !self.skip(b"\"") {
            return Err(self.error("Expecting property name enclosed in double quotes", self.at));
        }
        let key = self.string(true)?;
        self.skip_space();
        if !self.skip(b":") {
            return Err(self.error("Expecting ':' delimiter", self.at));
        }
        self.skip_space();
        Ok((key.into(), self.value(scanner)?))
    }
}
