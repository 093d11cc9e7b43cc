//! Reading and seeking in a text file.
//!
//! Text is decoded a chunk at a time. A position is a [`Cookie`]: a byte at which the decoder holds
//! nothing back, and how to get from there to the character meant. Usually the byte is enough.

use num_bigint::{BigInt, Sign};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::wtf8;
use sqpyte_tracer::dual;

use super::{TextWrapper, This, check_open, traced};
use crate::io::decoder::{Decoder, Newline};
use crate::io::{Limit, base, call_uninterrupted, unsupported};

pub(super) static METHODS: &[Def] = &[
    method!("read(size=-1, /)", read),
    method!("readline(size=-1, /)", read_line).traced(dual!(traced::read_line)),
    next!(next_line).traced(dual!(traced::next_line)),
    method!("tell()", tell),
    method!("seek(cookie, whence=0, /)", seek),
];

/// The text of the latest chunk.
#[derive(Default)]
pub(super) struct Decoded {
    text: Vec<u8>,
    /// The number of bytes consumed.
    at: usize,
    is_ascii: bool,
}

impl Decoded {
    fn rest(&self) -> &[u8] {
        &self.text[self.at..]
    }

    /// Moves at most `bytes` bytes and `*characters` characters to `out`, and counts the latter down.
    fn move_to(&mut self, out: &mut Vec<u8>, bytes: usize, characters: &mut usize) {
        let mut part = &self.rest()[..bytes.min(self.rest().len())];
        if *characters < part.len() {
            part = &part[..if self.is_ascii { *characters } else { wtf8::offset(part, *characters) }];
        }
        *characters -= if self.is_ascii { part.len() } else { wtf8::count(part) };
        out.extend_from_slice(part);
        self.at += part.len();
    }
}

impl TextWrapper {
    pub(super) fn forget_input(&self) {
        self.decoded.take();
        self.snapshot.take();
        self.has_read.set(false);
    }

    /// The next line, if it is decoded already and has at most `limit` bytes.
    #[inline]
    fn line_at_hand(&self, limit: usize) -> Option<Ref<Str>> {
        let mut decoded = self.decoded.borrow_mut();
        let length = self.newline.get().line_length(decoded.rest()).filter(|&length| length <= limit)?;
        let line = &decoded.rest()[..length];
        let line = if decoded.is_ascii && length > 1 { Str::from_counted(line, length) } else { Str::from_wtf8(line) };
        decoded.at += length;
        Some(line)
    }

    /// The next step of an iteration, if it involves no other layer. What is unwritten can wait for the next chunk.
    #[inline]
    pub(super) fn next_quietly(&self) -> Option<Ref<Str>> {
        (self.seems_open() && !self.is_telling.get()).then(|| self.line_at_hand(usize::MAX))?
    }

    /// The same for `readline`.
    #[inline]
    pub(super) fn line_quietly(&self) -> Option<Ref<Str>> {
        (self.seems_open() && self.unwritten.borrow().is_empty()).then(|| self.line_at_hand(usize::MAX))?
    }

    /// Asking a buffer such as a `GzipFile` costs more than a line does, so it is asked again only once some file has been
    /// closed, or for the next chunk.
    #[inline]
    fn seems_open(&self) -> bool {
        self.is_plainly_open() || self.open_at.get() == base::closings()
    }

    fn set_decoded(&self, text: Vec<u8>, at: usize) {
        self.decoded.replace(Decoded { is_ascii: text.is_ascii(), text, at });
        self.has_read.set(true);
    }

    fn decoder(&self) -> PyResult<Decoder> {
        self.decoder.borrow().clone().ok_or_else(|| unsupported("not readable"))
    }

    /// Works on a copy of the decoder, since it may run guest code.
    pub(super) fn with_decoder<T>(&self, action: impl FnOnce(&mut Decoder) -> PyResult<T>) -> PyResult<T> {
        let mut decoder = self.decoder()?;
        let result = action(&mut decoder)?;
        self.decoder.replace(Some(decoder));
        Ok(result)
    }

    fn read_bytes(&self, method: &Str, count: Option<usize>) -> PyResult<Buffer> {
        let block = call_uninterrupted(&self.buffer()?, method, count.map(Value::from).as_slice())?;
        if block.is_none() {
            raise!(BlockingIOError, "Read returned None.");
        }
        let wrong = |_| {
            error!(
                TypeError,
                "underlying {method}() should have returned a bytes-like object, not '{}'",
                block.type_name()
            )
        };
        block.buffer().map_err(wrong)
    }

    /// Replaces the decoded text with the next chunk's, and says whether the file may hold more.
    fn read_chunk(&self, hint: usize) -> PyResult<bool> {
        self.with_decoder(|decoder| {
            let before = self.is_telling.get().then(|| decoder.state()).transpose()?;
            let method = if self.has_read1.get() { name!("read1") } else { name!("read") };
            let input = self.read_bytes(method, Some(self.chunk_size.get().max(hint.min(1 << 20))))?;
            self.set_decoded(decoder.decode(&input, input.is_empty())?, 0);
            self.snapshot.replace(before.map(|(held, flags)| ([&held, &*input].concat(), flags)));
            Ok(!input.is_empty() || !self.decoded.borrow().text.is_empty())
        })
    }
}

fn read(this: &This, limit: Limit) -> PyResult<Ref<Str>> {
    let _turn = this.reading.take_turn();
    check_open(this)?;
    this.decoder()?;
    this.write_out()?;
    let Some(mut missing) = limit.0 else {
        let text = this.with_decoder(|decoder| decoder.decode(&this.read_bytes(name!("read"), None)?, true))?;
        let before = this.decoded.take();
        this.forget_input();
        return Ok(Str::from_wtf8(&if before.rest().is_empty() { text } else { [before.rest(), &text].concat() }));
    };
    let mut out = Vec::new();
    loop {
        this.decoded.borrow_mut().move_to(&mut out, usize::MAX, &mut missing);
        if missing == 0 || !this.read_chunk(missing)? {
            return Ok(Str::from_wtf8(&out));
        }
    }
}

#[inline]
fn read_line(this: &This, limit: Limit) -> PyResult<Ref<Str>> {
    let closings = base::closings();
    this.open_at.set(0);
    check_open(this)?;
    if !this.class().is_heap() && this.buffer.get().is_instance(base::IO_BASE.class()) {
        this.open_at.set(closings);
    }
    this.write_out()?;
    this.line_at_hand(limit.or_all()).map_or_else(|| assemble_line(this, limit.or_all()), Ok)
}

/// Reads a line that spans chunks or may be cut short.
fn assemble_line(this: &This, mut allowed: usize) -> PyResult<Ref<Str>> {
    let _turn = this.reading.take_turn();
    let (newline, mut line) = (this.newline.get(), Vec::new());
    loop {
        let mut decoded = this.decoded.borrow_mut();
        let is_split_pair = newline == Newline::CrLf && line.ends_with(b"\r") && decoded.rest().starts_with(b"\n");
        let length = if is_split_pair { Some(1) } else { newline.line_length(decoded.rest()) };
        decoded.move_to(&mut line, length.unwrap_or(usize::MAX), &mut allowed);
        drop(decoded);
        if length.is_some() || allowed == 0 {
            return Ok(Str::from_wtf8(&line));
        }
        if !this.read_chunk(0)? {
            this.forget_input();
            return Ok(Str::from_wtf8(&line));
        }
    }
}

fn next_line(this: &This) -> PyResult<Option<Value>> {
    if let Some(line) = this.next_quietly() {
        return Ok(Some(line.into()));
    }
    this.is_telling.set(false);
    let line = if this.class().is_heap() {
        this.buffer()?;
        base::next_line(&this.value())?
    } else {
        Some(read_line(this, Limit::NONE)?).filter(|line| !line.is_empty()).map(Value::from)
    };
    if line.is_none() {
        this.snapshot.take();
        this.is_telling.set(this.is_seekable.get());
    }
    Ok(line)
}

#[derive(Default)]
struct Cookie {
    start: u64,
    flags: u64,
    /// The number of bytes to decode from the start, and of decoded bytes to pass over.
    feed: u64,
    skip: u64,
    /// Whether the decoder must be told that the input has ended.
    is_final: bool,
}

impl Cookie {
    fn pack(&self) -> Value {
        let words = [self.start, self.flags, self.feed, self.skip, self.is_final.into()];
        BigInt::from_bytes_le(Sign::Plus, words.map(u64::to_le_bytes).as_flattened()).into()
    }

    fn unpack(value: &Value) -> PyResult<Cookie> {
        let mut words = value.index()?.as_int().map(|int| int.to_big().to_u64_digits().1).unwrap_or_default();
        if words.len() > 5 {
            raise!(OverflowError, "int too big to convert");
        }
        words.resize(5, 0);
        Ok(Cookie { start: words[0], flags: words[1], feed: words[2], skip: words[3], is_final: words[4] != 0 })
    }
}

fn check_seekable(this: &This) -> PyResult<()> {
    check_open(this)?;
    if this.is_seekable.get() { Ok(()) } else { Err(unsupported("underlying stream is not seekable")) }
}

fn tell(this: &This) -> PyResult {
    check_seekable(this)?;
    let _turn = this.reading.take_turn();
    if !this.is_telling.get() {
        raise!(OSError, "telling position disabled by next() call");
    }
    this.value().call_method(name!("flush"), &[])?;
    let position = this.buffer()?.call_method(name!("tell"), &[])?;
    let Some((input, flags)) = this.snapshot.borrow().clone() else { return Ok(position) };
    let (consumed, decoded) = (this.decoded.borrow().at, this.decoded.borrow().text.len());
    let mut cookie =
        Cookie { start: position.extract::<u64>()?.saturating_sub(input.len() as u64), flags, ..Cookie::default() };
    if consumed > 0 {
        let mut decoder = this.decoder()?;
        let (held, flags) = decoder.state()?;
        let located = locate(&mut decoder, &mut cookie, &input, consumed, consumed * input.len() / decoded);
        decoder.set_state(&held, flags)?;
        located?;
    }
    Ok(cookie.pack())
}

/// Moves a cookie from the start of `input` to `skip` bytes into its text, which is about `guess` bytes into it.
fn locate(decoder: &mut Decoder, cookie: &mut Cookie, input: &[u8], mut skip: usize, mut guess: usize) -> PyResult<()> {
    // Find a byte, not beyond the target, at which the decoder holds nothing back.
    let mut retreat = 1;
    loop {
        decoder.set_state(&[], cookie.flags)?;
        if guess == 0 {
            break;
        }
        let length = decoder.decode(&input[..guess], false)?.len();
        match decoder.state()? {
            _ if length > skip => (guess, retreat) = (guess.saturating_sub(retreat), 2 * retreat),
            (held, flags) if held.is_empty() => {
                (cookie.flags, skip) = (flags, skip - length);
                break;
            }
            (held, _) => (guess, retreat) = (guess.saturating_sub(held.len()), 1),
        }
    }
    cookie.start += guess as u64;

    // Go on byte by byte, noting each later one.
    let (mut bytes, mut length) = (input[guess..].chunks(1), 0);
    while length < skip {
        let byte = bytes.next();
        if byte.is_none() && std::mem::replace(&mut cookie.is_final, true) {
            raise!(OSError, "can't reconstruct logical file position");
        }
        length += decoder.decode(byte.unwrap_or_default(), byte.is_none())?.len();
        cookie.feed += u64::from(byte.is_some());
        let (held, flags) = decoder.state()?;
        if byte.is_some() && held.is_empty() && length <= skip {
            *cookie = Cookie { start: cookie.start + cookie.feed, flags, ..Cookie::default() };
            (skip, length) = (skip - length, 0);
        }
    }
    cookie.skip = skip as u64;
    Ok(())
}

fn seek(this: &This, target: &Value, whence: i32) -> PyResult {
    check_seekable(this)?;
    let (_turn, file) = (this.reading.take_turn(), this.value());
    let target = match (whence, target.equals(&0.into())?) {
        (0, _) | (2, true) => target.clone(),
        (1, true) => file.call_method("tell", &[])?,
        (1, false) => return Err(unsupported("can't do nonzero cur-relative seeks")),
        (2, false) => return Err(unsupported("can't do nonzero end-relative seeks")),
        _ => raise!(ValueError, "invalid whence ({whence}, should be 0, 1 or 2)"),
    };
    if target.compare_bool(CompareOp::Lt, &0.into())? {
        raise!(ValueError, "negative seek position {}", target.repr()?);
    }
    file.call_method(name!("flush"), &[])?;
    let cookie = Cookie::unpack(&target)?;
    let position = this.buffer()?.call_method(name!("seek"), &[cookie.start.into(), (whence & 2).into()])?;
    this.forget_input();
    if this.decoder.borrow().is_some() {
        this.with_decoder(|decoder| {
            if cookie.start == 0 && cookie.flags == 0 { decoder.reset() } else { decoder.set_state(&[], cookie.flags) }
        })?;
    }
    if cookie.skip > 0 || cookie.flags != 0 {
        let input = this.read_bytes(name!("read"), Some(cookie.feed as usize))?;
        let text = this.with_decoder(|decoder| decoder.decode(&input, cookie.is_final))?;
        let skip = cookie.skip as usize;
        if text.get(skip).map_or(skip > text.len(), |&byte| wtf8::is_continuation(byte)) {
            raise!(OSError, "can't restore logical file position");
        }
        this.set_decoded(text, skip);
        this.snapshot.replace(Some((input.to_vec(), cookie.flags)));
    }
    let position = if whence == 2 { position } else { target };
    this.reset_encoder(!position.truth()?)?;
    Ok(position)
}
