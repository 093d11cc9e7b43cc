//! From bytes to lines: incremental decoding, and the conventions for line ends.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::codec::Builtin;
use sqpyte_pyvm::text::{self, escape};

use super::blank;

/// The `newline` argument.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Newline {
    /// Any line end is read as `\n`.
    #[default]
    Translated,
    /// Any line end ends a line, and is kept.
    Any,
    Lf,
    Cr,
    CrLf,
}

impl Newline {
    pub(super) fn parse(text: Option<&Str>) -> PyResult<Newline> {
        Ok(match text.map(Str::as_bytes) {
            None => Newline::Translated,
            Some(b"") => Newline::Any,
            Some(b"\n") => Newline::Lf,
            Some(b"\r") => Newline::Cr,
            Some(b"\r\n") => Newline::CrLf,
            Some(other) => raise!(ValueError, "illegal newline value: {}", escape::quoted(other)),
        })
    }

    pub(super) fn argument(self) -> Option<&'static str> {
        [None, Some(""), Some("\n"), Some("\r"), Some("\r\n")][self as usize]
    }

    /// The length of the first whole line.
    #[inline]
    pub(super) fn line_length(self, text: &[u8]) -> Option<usize> {
        match self {
            Newline::Translated | Newline::Lf => memchr::memchr(b'\n', text).map(|at| at + 1),
            Newline::Any => {
                memchr::memchr2(b'\n', b'\r', text).map(|at| at + 1 + usize::from(text[at..].starts_with(b"\r\n")))
            }
            Newline::Cr => memchr::memchr(b'\r', text).map(|at| at + 1),
            Newline::CrLf => memchr::memmem::find(text, b"\r\n").map(|at| at + 2),
        }
    }

    /// A string with this convention's line ends, if they are not `\n`.
    #[inline]
    pub(super) fn for_writing(self, text: &Str) -> Option<Ref<Str>> {
        let ending = self.argument().filter(|_| matches!(self, Newline::Cr | Newline::CrLf))?;
        Some(Str::from_wtf8(&text.as_bytes().split(|&byte| byte == b'\n').collect::<Vec<_>>().join(ending.as_bytes())))
    }

    pub(super) fn tracker(self) -> Option<Tracker> {
        matches!(self, Newline::Translated | Newline::Any)
            .then(|| Tracker { translates: self == Newline::Translated, ..Tracker::default() })
    }
}

/// Notes the line ends in a stream of text, perhaps translates them, and never lets `\r\n` be split.
#[derive(Clone, Copy, Default)]
pub(super) struct Tracker {
    translates: bool,
    holds_return: bool,
    /// Whether each of [`ENDINGS`] has been seen.
    seen: [bool; 3],
}

const ENDINGS: [&str; 3] = ["\r", "\n", "\r\n"];

impl Tracker {
    pub(super) fn process(&mut self, text: &mut Vec<u8>, is_final: bool) {
        if self.holds_return && (is_final || !text.is_empty()) {
            text.insert(0, b'\r');
            self.holds_return = false;
        }
        self.holds_return |= !is_final && text.pop_if(|last| *last == b'\r').is_some();
        let (mut read, mut written) = (0, 0);
        loop {
            let found = memchr::memchr(b'\r', &text[read..]);
            let end = found.map_or(text.len(), |at| read + at);
            self.seen[1] = self.seen[1] || memchr::memchr(b'\n', &text[read..end]).is_some();
            if self.translates && written < read {
                text.copy_within(read..end, written);
            }
            written += end - read;
            if found.is_none() {
                break;
            }
            let is_pair = text.get(end + 1) == Some(&b'\n');
            self.seen[if is_pair { 2 } else { 0 }] = true;
            if self.translates {
                text[written] = b'\n';
            }
            (read, written) = (end + 1 + usize::from(is_pair), written + 1);
        }
        if self.translates {
            text.truncate(written);
        }
    }

    /// The `newlines` attribute.
    pub(super) fn seen(self) -> Value {
        let mut seen: Vec<Value> =
            ENDINGS.iter().zip(self.seen).filter(|(_, seen)| *seen).map(|(&ending, _)| ending.into()).collect();
        if seen.len() > 1 { Tuple::new(seen).into() } else { seen.pop().into() }
    }
}

/// The codec's half of a [`Decoder`].
#[derive(Clone)]
pub(super) enum Source {
    /// With its error handler's name, and the start of a character that was cut short.
    Builtin(Builtin, Ref<Str>, Vec<u8>),
    Object(Value),
}

/// The undecoded bytes, and a number that stands for the rest of a decoder's state.
pub(super) type State = (Vec<u8>, u64);

#[derive(Clone)]
pub(super) struct Decoder {
    pub(super) source: Source,
    pub(super) tracker: Option<Tracker>,
}

impl Traverse for Decoder {
    fn traverse(&self, visitor: &mut Visitor) {
        if let Source::Object(object) = &self.source {
            object.traverse(visitor);
        }
    }
}

fn decoded_text(result: &Value) -> PyResult<&[u8]> {
    let wrong = || error!(TypeError, "decoder should return a string result, not '{}'", result.type_name());
    result.as_str().map(Str::as_bytes).ok_or_else(wrong)
}

/// All of a chunk of sound UTF-8 but a character that is cut short at its end. This check uses vector instructions.
fn whole_characters(input: &[u8]) -> Option<&[u8]> {
    let (valid, rest) = input.split_at(encoding_rs::Encoding::utf8_valid_up_to(input));
    str::from_utf8(rest).err().is_none_or(|error| error.error_len().is_none()).then_some(valid)
}

impl Decoder {
    pub(super) fn decode(&mut self, input: &[u8], is_final: bool) -> PyResult<Vec<u8>> {
        let mut text = Vec::new();
        match &mut self.source {
            Source::Builtin(codec, errors, held) => {
                let joined;
                let input = if held.is_empty() {
                    input
                } else {
                    joined = [held, input].concat();
                    &joined
                };
                let used = match whole_characters(input).filter(|_| *codec == Builtin::Utf8 && !is_final) {
                    Some(valid) => {
                        text.extend_from_slice(valid);
                        valid.len()
                    }
                    None => codec.decode_into(&mut text, input, errors.to_str()?, is_final)?,
                };
                *held = input[used..].to_vec();
            }
            Source::Object(object) => {
                let result = object.call_method(name!("decode"), &[Bytes::new(input).into(), is_final.into()])?;
                text.extend_from_slice(decoded_text(&result)?);
            }
        }
        self.tracker.iter_mut().for_each(|tracker| tracker.process(&mut text, is_final));
        Ok(text)
    }

    pub(super) fn state(&self) -> PyResult<State> {
        let (held, flags) = match &self.source {
            Source::Builtin(_, _, held) => (held.clone(), 0),
            Source::Object(object) => parse_state(&object.call_method(name!("getstate"), &[])?)?,
        };
        Ok((held, self.tracker.map_or(flags, |tracker| flags << 1 | u64::from(tracker.holds_return))))
    }

    pub(super) fn set_state(&mut self, bytes: &[u8], mut flags: u64) -> PyResult<()> {
        if let Some(tracker) = &mut self.tracker {
            (tracker.holds_return, flags) = (flags & 1 == 1, flags >> 1);
        }
        match &mut self.source {
            Source::Builtin(_, _, held) => *held = bytes.to_vec(),
            Source::Object(object) => drop(object.call_method("setstate", &[tuple![Bytes::new(bytes), flags]])?),
        }
        Ok(())
    }

    pub(super) fn reset(&mut self) -> PyResult<()> {
        self.tracker = self.tracker.map(|tracker| Tracker { translates: tracker.translates, ..Tracker::default() });
        match &mut self.source {
            Source::Builtin(_, _, held) => held.clear(),
            Source::Object(object) => drop(object.call_method("reset", &[])?),
        }
        Ok(())
    }
}

fn parse_state(state: &Value) -> PyResult<State> {
    let Some([held, flags]) = state.downcast::<Tuple>().map(|state| state.as_slice()) else {
        raise!(TypeError, "illegal decoder state");
    };
    let Some(held) = held.downcast::<Bytes>() else {
        raise!(TypeError, "illegal decoder state: the first item should be a bytes object, not '{}'", held.type_name());
    };
    Ok((held.as_bytes().to_vec(), flags.extract()?))
}

/// A [`Tracker`] for guest code, over a decoder or over `None` for text that is decoded already.
#[derive(Default)]
pub(super) struct NewlineDecoder {
    decoder: Slot,
    tracker: Cell<Option<Tracker>>,
}

traverse!(NewlineDecoder: decoder);
native_type!(NewlineDecoder, "_io.IncrementalNewlineDecoder", &[METHODS], .subclassable());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", blank::<NewlineDecoder>),
    method!(
        "__init__(decoder, translate, errors='strict')",
        |this: &NewlineDecoder, decoder: Value, translates: bool, _: &Value| {
            this.decoder.set(decoder);
            this.tracker.set(Some(Tracker { translates, ..Tracker::default() }));
        }
    ),
    method!("decode(input, final=False)", NewlineDecoder::decode),
    method!("getstate()", |this: &NewlineDecoder| this
        .with_decoder(|it| it.state())
        .map(|(held, flags)| (Bytes::new(&held), flags))),
    method!("setstate(state, /)", |this: &NewlineDecoder, state: &Value| {
        this.with_decoder(|decoder| parse_state(state).and_then(|(held, flags)| decoder.set_state(&held, flags)))
    }),
    method!("reset()", |this: &NewlineDecoder| this.with_decoder(Decoder::reset)),
    getter!("newlines", |this: &NewlineDecoder| this.tracker().map(Tracker::seen)),
];

impl NewlineDecoder {
    fn tracker(&self) -> PyResult<Tracker> {
        self.tracker.get().ok_or_else(|| error!(ValueError, "IncrementalNewlineDecoder.__init__() not called"))
    }

    fn with_decoder<T>(&self, action: impl FnOnce(&mut Decoder) -> PyResult<T>) -> PyResult<T> {
        let source = match self.decoder.get() {
            object if object.is_none() => Source::Builtin(Builtin::Utf8, Str::new("strict"), Vec::new()),
            object => Source::Object(object),
        };
        let mut decoder = Decoder { source, tracker: Some(self.tracker()?) };
        action(&mut decoder).inspect(|_| self.tracker.set(decoder.tracker))
    }

    fn decode(&self, input: Value, is_final: bool) -> PyResult<Ref<Str>> {
        let (mut tracker, decoder) = (self.tracker()?, self.decoder.get());
        let decoded =
            if decoder.is_none() { input } else { decoder.call_method("decode", &[input, is_final.into()])? };
        text::build(|out| {
            out.extend_from_slice(decoded_text(&decoded)?);
            tracker.process(out, is_final);
            self.tracker.set(Some(tracker));
            Ok(())
        })
    }
}
