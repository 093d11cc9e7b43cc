//! A document's bytes as text: finding the encoding, and counting lines.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::codec::{Builtin, registry};

use super::errors::Problem;

#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    /// Both count from 0.
    pub(super) line: usize,
    pub(super) column: usize,
    pub(super) byte: usize,
    follows_return: bool,
}

impl Position {
    pub(super) fn after(mut self, text: &str) -> Position {
        self.byte += text.len();
        for character in text.chars() {
            match character {
                '\n' if self.follows_return => {}
                '\n' | '\r' => (self.line, self.column) = (self.line + 1, 0),
                _ => self.column += 1,
            }
            self.follows_return = character == '\r';
        }
        self
    }
}

#[derive(Default)]
pub(super) struct Input {
    /// An encoding that overrides the document's.
    pub(super) encoding: Option<String>,
    /// An incremental decoder, or `None` for UTF-8, once the encoding is known.
    decoder: Option<Value>,
    undecoded: Vec<u8>,
    text: String,
    at: usize,
    /// The length of the rest when it was last found to be an unfinished piece, or zero.
    tried: usize,
    /// What is wrong with the bytes that follow the text.
    pub(super) flaw: Option<Problem>,
}

/// The encoding that a document's first bytes give, unless more are needed to tell.
fn detect(start: &[u8], is_final: bool) -> Option<&str> {
    let declaration = start.split(|&byte| byte == b'>').next().unwrap_or_default();
    match start {
        [0xff, 0xfe, ..] | [b'<', 0, ..] => Some("utf-16-le"),
        [0xfe, 0xff, ..] | [0, b'<', ..] => Some("utf-16-be"),
        _ if !is_final && (start.len() < 5 || start.starts_with(b"<?xml") && declaration.len() == start.len()) => None,
        _ => {
            let setting =
                str::from_utf8(declaration).ok().and_then(|text| text.strip_prefix("<?xml ")?.split_once("encoding"));
            Some(setting.and_then(|(_, rest)| rest.split(['"', '\'']).nth(1)).unwrap_or("utf-8"))
        }
    }
}

impl Input {
    pub(super) fn rest(&self) -> &str {
        &self.text[self.at..]
    }

    pub(super) fn advance(&mut self, length: usize) {
        self.at += length;
        self.tried = 0;
    }

    /// Notes that the rest is an unfinished piece.
    pub(super) fn stall(&mut self) {
        self.tried = self.rest().len();
    }

    /// Whether to read an unfinished piece again, which at every call would take quadratic time.
    /// A long one waits for its closing mark, or if it has no sure one and `may_defer`, until it has doubled.
    pub(super) fn is_worth_reading(&mut self, may_defer: bool) -> bool {
        const LONG: usize = 4096;
        const MARKS: [(&str, &[u8]); 3] = [("<![CDATA[", b"]]>"), ("<!--", b"-->"), ("<?", b"?>")];
        let rest = self.rest();
        if self.tried < LONG || self.flaw.is_some() {
            return true;
        }
        let Some((_, closing)) = MARKS.iter().find(|marks| rest.starts_with(marks.0)) else {
            return !may_defer || rest.len() >= 2 * self.tried;
        };
        let is_closed = memchr::memmem::find(&rest.as_bytes()[self.tried - closing.len()..], closing).is_some();
        self.stall();
        is_closed
    }

    pub(super) fn feed(&mut self, bytes: &[u8], is_final: bool) -> PyResult<()> {
        let (held, is_first) = (std::mem::take(&mut self.undecoded), self.at == 0 && self.text.is_empty());
        let joined = [&held, bytes].concat();
        let mut bytes = &*joined;
        if self.decoder.is_none() {
            let Some(encoding) = self.encoding.as_deref().or_else(|| detect(bytes, is_final)) else {
                self.undecoded = joined;
                return Ok(());
            };
            self.decoder = Some(match Builtin::named(encoding) {
                Some(Builtin::Utf8) => Value::NONE,
                _ => registry::lookup_text(encoding, "")?
                    .call_method("incrementaldecoder", &["surrogateescape".into()])?,
            });
        }
        let decoded;
        if let Some(decoder) = self.decoder.as_ref().filter(|decoder| !decoder.is_none()) {
            decoded = decoder.call_method("decode", &[Bytes::new(bytes).into(), is_final.into()])?;
            bytes = decoded.extract::<&Str>()?.as_bytes();
        }
        let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        self.flaw = match str::from_utf8(&bytes[valid.len()..]).map_err(|error| error.error_len()) {
            Err(Some(_)) => Some(Problem::InvalidToken),
            Err(None) => is_final.then_some(Problem::PartialCharacter),
            Ok(_) => None,
        };
        self.undecoded = bytes[valid.len()..].to_vec();
        // One character is kept, so that the start of the document can be told.
        let spent = self.text.floor_char_boundary(self.at.saturating_sub(1));
        self.text.drain(..spent);
        self.at -= spent;
        self.text.push_str(valid);
        if is_first && valid.starts_with('\u{feff}') {
            self.at = 3;
        }
        Ok(())
    }
}
