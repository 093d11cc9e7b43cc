//! The input as UTF-8, and positions in it.
//!
//! UTF-8 is kept as it comes, and the scanner checks it. What is invalid in another encoding becomes invalid UTF-8.

use std::rc::Rc;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::codec::registry;
use sqpyte_pyvm::text::{self, wtf8};

use super::{Outcome, Parser, Problem};

const INVALID: u8 = 0xFF;
/// The start of a character, and no more.
const PARTIAL: u8 = 0xF0;
const NO_CHARACTER: u32 = 0xFFFD;

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) enum Encoding {
    #[default]
    Utf8,
    Utf16 {
        is_big_endian: bool,
    },
    /// The character of each byte.
    Table(Rc<[u32]>),
    /// The codec of this name has made the input UTF-8 already.
    Multibyte(Rc<str>),
}

impl Encoding {
    /// One of the encodings that need no codec. `current` settles the byte order that "UTF-16" leaves open.
    pub(super) fn built_in(name: &str, current: &Encoding) -> Option<Encoding> {
        let first =
            |count| Encoding::Table((0..256).map(|byte| if byte < count { byte } else { NO_CHARACTER }).collect());
        Some(match &*name.to_ascii_uppercase() {
            "UTF-8" => Encoding::Utf8,
            "UTF-16" if current.is_wide() => current.clone(),
            "UTF-16" | "UTF-16BE" => Encoding::Utf16 { is_big_endian: true },
            "UTF-16LE" => Encoding::Utf16 { is_big_endian: false },
            "ISO-8859-1" => first(256),
            "US-ASCII" => first(128),
            _ => return None,
        })
    }

    /// An encoding that a codec provides. It must agree with ASCII on all that markup uses.
    pub(super) fn look_up(name: &str, current: &Encoding) -> Outcome<Encoding> {
        let decoded = text::decode(&Vec::from_iter(0..=u8::MAX), name, "replace")?;
        let codec = registry::lookup_text(name, "")?;
        let proper = codec.getattr_opt(name!("name"))?.unwrap_or_default();
        let proper = proper.as_str().and_then(Str::as_str).unwrap_or(name);
        let spelled = proper.replace("-sig", "").replace("-le", "le").replace("-be", "be");
        if let Some(encoding) = Encoding::built_in(&spelled, current) {
            return Ok(encoding);
        }
        if decoded.char_len() != 256 || proper.starts_with("iso2022") {
            let is_usable = text::decode(b"<?x/>", name, "replace")?.as_bytes() == b"<?x/>";
            return if is_usable { Ok(Encoding::Multibyte(name.into())) } else { Err(Problem::UnknownEncoding.into()) };
        }
        let table: Rc<[u32]> = wtf8::code_points(decoded.as_bytes()).collect();
        let is_markup = |code: u32| matches!(code, 9 | 10 | 13 | 32..127) && !b"$@\\^`{}~".contains(&(code as u8));
        let is_usable =
            |(byte, &code): (u32, &u32)| byte == code || !is_markup(byte) && !is_markup(code) && code < 0x10000;
        if (0..).zip(&*table).all(is_usable) {
            Ok(Encoding::Table(table))
        } else {
            Err(Problem::UnknownEncoding.into())
        }
    }

    pub(super) fn is_wide(&self) -> bool {
        matches!(self, Encoding::Utf16 { .. })
    }
}

/// Lines, columns and bytes all count from 0.
#[derive(Clone, Copy, Default)]
pub(crate) struct Position {
    pub(crate) line: usize,
    pub(crate) column: usize,
    pub(crate) byte: usize,
}

#[derive(Default)]
pub(super) struct Source {
    pub(super) text: Rc<Vec<u8>>,
    /// How much of the text has been parsed, and how much was dropped from its front.
    pub(super) used: usize,
    pub(super) origin: usize,
    pub(super) encoding: Encoding,
    /// The caller named the encoding, so the document's declaration does not count.
    pub(super) is_overridden: bool,
    /// An encoding that the caller named, and that has yet to be looked up.
    unknown: Option<String>,
    is_detected: bool,
    /// The incremental decoder of a multi-byte encoding.
    decoder: Option<Value>,
    /// Bytes that cannot be converted until more have come.
    held: Vec<u8>,
    /// A place in the text, and its position.
    counted: (usize, Position),
    follows_return: bool,
}

// A decoder is guest code, so these two run it while the source is not borrowed.
impl Parser {
    /// Changes from UTF-8 to another encoding at a place in the text.
    pub(super) fn switch(&self, encoding: Encoding, at: usize, is_final: bool) -> PyResult<()> {
        let decoder = match &encoding {
            Encoding::Multibyte(name) => {
                Some(registry::lookup_text(name, "")?.call_method("incrementaldecoder", &["surrogateescape".into()])?)
            }
            _ => None,
        };
        let rest = {
            let source = &mut *self.source.borrow_mut();
            source.position(at);
            (source.encoding, source.is_detected, source.decoder) = (encoding, true, decoder);
            Rc::make_mut(&mut source.text).split_off(at)
        };
        self.with_decoded(&rest, is_final, |source, bytes| source.convert(bytes, false))
    }

    pub(super) fn add_input(&self, bytes: &[u8], is_final: bool) -> PyResult<()> {
        self.with_decoded(bytes, is_final, |source, bytes| source.feed(bytes, is_final))
    }

    fn with_decoded(
        &self,
        bytes: &[u8],
        is_final: bool,
        take: impl FnOnce(&mut Source, &[u8]) -> PyResult<()>,
    ) -> PyResult<()> {
        let decoder = self.source.borrow().decoder.clone();
        let Some(decoder) = decoder else { return take(&mut self.source.borrow_mut(), bytes) };
        let decoded = decoder.call_method(name!("decode"), &[Bytes::new(bytes).into(), is_final.into()])?;
        take(&mut self.source.borrow_mut(), decoded.extract::<&Str>()?.as_bytes())
    }
}

impl Source {
    pub(super) fn new(name: Option<&str>) -> Source {
        let known = name.and_then(|name| Encoding::built_in(name, &Encoding::Utf8));
        let unknown = name.filter(|_| known.is_none()).map(str::to_owned);
        Source { encoding: known.unwrap_or_default(), is_overridden: name.is_some(), unknown, ..Source::default() }
    }

    pub(super) fn take_unknown_encoding(&mut self) -> Option<String> {
        self.unknown.take()
    }

    /// Drops the text that has been parsed, and adds more.
    fn feed(&mut self, bytes: &[u8], is_final: bool) -> PyResult<()> {
        let used = std::mem::take(&mut self.used);
        self.position(used);
        Rc::make_mut(&mut self.text).drain(..used);
        (self.counted.0, self.origin) = (0, self.origin + used);
        let mut held = std::mem::take(&mut self.held);
        let bytes = if held.is_empty() {
            bytes
        } else {
            held.try_reserve(bytes.len())?;
            held.extend_from_slice(bytes);
            &held
        };
        if !self.is_detected {
            match bytes {
                [] | [_] | [0xEF, 0xBB] if !is_final => {
                    self.held = bytes.to_vec();
                    return Ok(());
                }
                [0xFE, 0xFF, ..] | [0, _, ..] => self.encoding = Encoding::Utf16 { is_big_endian: true },
                [0xFF, 0xFE, ..] | [_, 0, ..] => self.encoding = Encoding::Utf16 { is_big_endian: false },
                [0xEF, 0xBB, 0xBF, ..] => self.encoding = Encoding::Utf8,
                _ => {}
            }
            self.is_detected = true;
        }
        self.convert(bytes, is_final)
    }

    fn convert(&mut self, mut bytes: &[u8], is_final: bool) -> PyResult<()> {
        let text = Rc::make_mut(&mut self.text);
        text.try_reserve(if self.encoding == Encoding::Utf8 { bytes.len() } else { 3 * bytes.len() + 1 })?;
        match &self.encoding {
            Encoding::Utf8 | Encoding::Multibyte(_) => text.extend_from_slice(bytes),
            Encoding::Table(table) => bytes.iter().for_each(|&byte| match table[usize::from(byte)] {
                NO_CHARACTER => text.push(INVALID),
                code => wtf8::push(text, code),
            }),
            &Encoding::Utf16 { is_big_endian } => {
                let unit =
                    |pair| u32::from(if is_big_endian { u16::from_be_bytes(pair) } else { u16::from_le_bytes(pair) });
                while let [first, second, ref rest @ ..] = *bytes {
                    let (code, len) = match (unit([first, second]), rest.first_chunk().map(|&pair| unit(pair))) {
                        (0xD800..0xDC00, None) => break,
                        (high @ 0xD800..0xDC00, Some(low @ 0xDC00..0xE000)) => {
                            (0x10000 + ((high & 0x3FF) << 10 | low & 0x3FF), 4)
                        }
                        (code, _) => (code, 2),
                    };
                    wtf8::push(text, code);
                    bytes = &bytes[len..];
                }
                // An odd byte at the end counts as the start of a token, as it does in Expat.
                text.extend(match bytes.len() {
                    1 if is_final => Some(b'<'),
                    2.. if is_final => Some(PARTIAL),
                    _ => None,
                });
                self.held = bytes.to_vec();
            }
        }
        Ok(())
    }

    /// The position of a place in the text. Counting goes on from the last place asked for, and never goes back.
    pub(super) fn position(&mut self, at: usize) -> Position {
        let (start, mut position) = self.counted;
        let Some(text) = self.text.get(start..at).filter(|text| !text.is_empty()) else { return position };
        let characters = wtf8::count;
        let joined = |at: usize| at.checked_sub(1).map_or(self.follows_return, |before| text[before] == b'\r');
        position.line += memchr::memchr_iter(b'\n', text).count();
        if self.follows_return || memchr::memchr(b'\r', text).is_some() {
            position.line += memchr::memchr_iter(b'\r', text).count();
            position.line -= memchr::memchr_iter(b'\n', text).filter(|&at| joined(at)).count();
        }
        position.column = match memchr::memrchr2(b'\n', b'\r', text) {
            Some(end) => characters(&text[end + 1..]),
            None => position.column + characters(text),
        };
        position.byte += match self.encoding {
            Encoding::Utf8 | Encoding::Multibyte(_) => text.len(),
            Encoding::Table(_) => characters(text),
            Encoding::Utf16 { .. } => 2 * (characters(text) + text.iter().filter(|&&byte| byte >= 0xF0).count()),
        };
        (self.counted, self.follows_return) = ((at, position), text.ends_with(b"\r"));
        position
    }
}
