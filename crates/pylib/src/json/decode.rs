//! Reading JSON, by recursive descent over the bytes of a string. Positions become character
//! indices only in results and errors.

use smallvec::SmallVec;
use sqpyte_pyvm::number::{parse_float, parse_short_decimal};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{self, index, wtf8};

use super::{first_argument, is_special};
use crate::fields::{self, append, distance};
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
    /// Whether `parse_int` is `int`, and `parse_float` is `float`, which need not be called.
    has_plain_ints: bool,
    has_plain_floats: bool,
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
        let mut scanner = Scanner {
            strict: context.getattr("strict")?.truth()?,
            object_hook: context.getattr("object_hook")?,
            object_pairs_hook: context.getattr("object_pairs_hook")?,
            parse_float: context.getattr("parse_float")?,
            parse_int: context.getattr("parse_int")?,
            parse_constant: context.getattr("parse_constant")?,
            has_plain_ints: false,
            has_plain_floats: false,
        };
        scanner.has_plain_ints = scanner.parse_int.is(&INT.class().value());
        scanner.has_plain_floats = scanner.parse_float.is(&FLOAT.class().value());
        Ok(Ref::new(scanner))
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

/// The value of each hexadecimal digit. Any other byte puts the number that it is in out of range.
static HEX_DIGITS: [u32; 256] = {
    let (mut values, mut byte) = ([0x10000; 256], 0);
    while byte < 256 {
        if let Some(value) = (byte as u8 as char).to_digit(16) {
            values[byte] = value;
        }
        byte += 1;
    }
    values
};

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

    #[inline(always)]
    fn skip_byte(&mut self, byte: u8) -> bool {
        let found = self.peek() == byte;
        self.at += usize::from(found);
        found
    }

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

    #[inline(always)]
    fn value(&mut self, scanner: &Scanner) -> PyResult {
        match self.peek() {
            b'"' => {
                self.at += 1;
                self.string(false).map(Value::from)
            }
            b'0'..=b'9' => self.number(scanner),
            b'{' => self.object(scanner),
            b'[' => self.array(scanner),
            _ => self.word(scanner),
        }
    }

    #[inline(never)]
    fn word(&mut self, scanner: &Scanner) -> PyResult {
        let constant = |name: &str| scanner.parse_constant.call(&[name.into()]);
        match self.peek() {
            b'n' if self.skip(b"null") => Ok(Value::NONE),
            b't' if self.skip(b"true") => Ok(Value::TRUE),
            b'f' if self.skip(b"false") => Ok(Value::FALSE),
            b'N' if self.skip(b"NaN") => constant("NaN"),
            b'I' if self.skip(b"Infinity") => constant("Infinity"),
            b'-' if self.skip(b"-Infinity") => constant("-Infinity"),
            _ => self.number(scanner),
        }
    }

    #[inline(never)]
    fn number(&mut self, scanner: &Scanner) -> PyResult {
        let (start, text) = (self.at, self.text);
        let digits = |from: usize| from + text[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.skip_byte(b'-');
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
        let direct = match is_whole {
            true if scanner.has_plain_ints => parse_short_decimal(number).map(Value::from),
            false if scanner.has_plain_floats => parse_float(number).map(Value::from),
            _ => None,
        };
        let parser = if is_whole { &scanner.parse_int } else { &scanner.parse_float };
        direct.map_or_else(|| parser.call(&[Str::from_wtf8(number).into()]), Ok)
    }

    /// Reads a string, after its opening quote.
    #[inline(always)]
    fn string(&mut self, is_key: bool) -> PyResult<Ref<Str>> {
        let rest = &self.text[self.at..];
        let (run, [b'"', ..]) = rest.split_at(distance(rest, is_special)) else { return self.escaped_string() };
        self.at += run.len() + 1;
        Ok(match run.len() {
            _ if is_key => shared(run),
            len @ 2.. if self.document.is_ascii() => Str::from_counted(run, len),
            _ => Str::from_wtf8(run),
        })
    }

    #[inline(never)]
    fn escaped_string(&mut self) -> PyResult<Ref<Str>> {
        let opening = self.at.saturating_sub(1);
        text::build(|out| {
            loop {
                if !is_special(self.peek()) {
                    let run = &self.text[self.at..][..distance(&self.text[self.at..], is_special)];
                    append(out, run);
                    self.at += run.len();
                }
                let rest = &self.text[self.at..];
                self.at += 1;
                match *rest {
                    [b'"', ..] => return Ok(()),
                    [] | [b'\\'] => return Err(self.error("Unterminated string starting at", opening)),
                    [b'\\', letter, ..] => wtf8::push(out, self.escape(letter)?),
                    _ if self.strict => return Err(self.error("Invalid control character at", self.at - 1)),
                    [control, ..] => out.push(control),
                }
            }
        })
    }

    #[inline(always)]
    fn escape(&mut self, letter: u8) -> PyResult<u32> {
        let code = match letter {
            b'u' => return self.code_point(),
            b'"' | b'\\' | b'/' => letter,
            b'b' => 8,
            b'f' => 12,
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            _ => return Err(self.error("Invalid \\escape", self.at - 1)),
        };
        self.at += 1;
        Ok(code.into())
    }

    /// Reads `uXXXX`, and another such escape if the two make a pair.
    #[inline(always)]
    fn code_point(&mut self) -> PyResult<u32> {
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
    #[inline(always)]
    fn code_unit(&mut self) -> PyResult<u32> {
        let digits = self.text[self.at + 1..].first_chunk::<4>().unwrap_or(&[0; 4]);
        let unit = digits.iter().fold(0, |unit, &digit| unit << 4 | HEX_DIGITS[usize::from(digit)]);
        if unit > 0xffff {
            return Err(self.error("Invalid \\uXXXX escape", self.at));
        }
        self.at += 5;
        Ok(unit)
    }

    /// Reads the items between an opening bracket and `close`.
    #[inline]
    fn items(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> PyResult<()>) -> PyResult<()> {
        self.at += 1;
        self.skip_space();
        while !self.skip_byte(close) {
            item(self)?;
            self.skip_space();
            if self.peek() == close {
                continue;
            }
            let comma = self.at;
            if !self.skip_byte(b',') {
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

    #[inline(never)]
    fn array(&mut self, scanner: &Scanner) -> PyResult {
        check_recursion(" while decoding a JSON array from a unicode string")?;
        let mut items = Vec::new();
        self.items(b']', |reader| reader.value(scanner).map(|item| items.push(item)))?;
        Ok(items.into())
    }

    #[inline(never)]
    fn object(&mut self, scanner: &Scanner) -> PyResult {
        check_recursion(" while decoding a JSON object from a unicode string")?;
        // The members are gathered first, so that the dict never has to grow.
        let mut pairs = SmallVec::<[_; 16]>::new();
        self.items(b'}', |reader| reader.member(scanner).map(|pair| pairs.push(pair)))?;
        if !scanner.object_pairs_hook.is_none() {
            return scanner.object_pairs_hook.call(&[pairs.into_iter().map(Value::from).collect::<Vec<_>>().into()]);
        }
        let dict = fields::to_dict(&mut pairs);
        if scanner.object_hook.is_none() { Ok(dict.into()) } else { scanner.object_hook.call(&[dict.into()]) }
    }

    #[inline(always)]
    fn member(&mut self, scanner: &Scanner) -> PyResult<(Ref<Str>, Value)> {
        if !self.skip_byte(b'"') {
            return Err(self.error("Expecting property name enclosed in double quotes", self.at));
        }
        let key = self.string(true)?;
        self.skip_space();
        if !self.skip_byte(b':') {
            return Err(self.error("Expecting ':' delimiter", self.at));
        }
        self.skip_space();
        Ok((key, self.value(scanner)?))
    }
}
