//! `TextIOWrapper`: text over a buffered file. This file sets it up and writes; `read` reads and seeks.

mod read;
mod traced;

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::codec::{Builtin, handler_name, registry};
use sqpyte_tracer::dual;

use self::read::Decoded;
use super::base::{self, TEXT_BASE};
use super::buffered::raw_file;
use super::bytes_io::BytesIo;
use super::decoder::{Decoder, Newline, Source, State};
use super::file::FileIo;
use super::unflushed::Membership;
use super::{
    NO_PICKLING, REDUCE, blank, both, call_uninterrupted, closed_file, enter_repr, shown_attribute, unsupported,
};
use crate::fields::append;
use crate::lock::Lock;

const CHUNK_SIZE: usize = 8192;

#[derive(Default)]
pub(super) struct TextWrapper {
    /// `None` before `__init__` and after `detach`.
    buffer: Slot,
    /// The raw file, if no layer is of a subclass, so that it alone knows whether they are closed.
    raw: RefCell<Option<Ref<FileIo>>>,
    /// The same for a file in memory.
    memory: RefCell<Option<Ref<BytesIo>>>,
    /// The count of [`base::closings`] at which any other kind of buffer last said that it was open, or zero.
    open_at: Cell<u64>,
    is_detached: Cell<bool>,
    encoding: Slot,
    errors: Slot,
    newline: Cell<Newline>,
    line_buffering: Cell<bool>,
    write_through: Cell<bool>,
    chunk_size: Cell<usize>,
    is_seekable: Cell<bool>,
    has_read1: Cell<bool>,

    /// At most one of these is set, and neither if the file cannot be written.
    builtin_encoder: Cell<Option<Builtin>>,
    encoder: Slot,
    /// Text that this codec preserves needs no encoding.
    transparent: Cell<Option<Builtin>>,
    /// What `transparent` becomes once `encoder` has been called, and has written any byte-order mark.
    later_transparent: Cell<Option<Builtin>>,
    unwritten: RefCell<Vec<u8>>,
    membership: Membership,

    decoder: RefCell<Option<Decoder>>,
    decoded: RefCell<Decoded>,
    /// Whether anything has been read since the last write or seek.
    has_read: Cell<bool>,
    /// The input that `decoded` came from, and the decoder's flags before it.
    snapshot: RefCell<Option<State>>,
    /// Iteration takes no snapshots, and so disables `tell`.
    is_telling: Cell<bool>,

    /// Threads take turns at these, so that chunks keep their order. A reader that waits for input does not keep writers
    /// out, and a thread may come in again.
    reading: Lock<()>,
    writing: Lock<()>,
}

traverse!(TextWrapper: buffer, raw, memory, encoding, errors, encoder, decoder);
native_type!(TextWrapper, "_io.TextIOWrapper", &[METHODS, read::METHODS], .base(&TEXT_BASE).subclassable().finalize_if(|this| {
    !this.downcast::<TextWrapper>().is_some_and(|file| file.raw.borrow().as_ref().is_some_and(|raw| raw.is_closed()))
}));

type This = Obj<TextWrapper>;

/// A method or an attribute that is the buffer's.
macro_rules! delegate {
    ($name:literal()) => {
        method!(concat!($name, "()"), |this: &TextWrapper| this.buffer()?.call_method(name!($name), &[]))
    };
    ($name:literal) => {
        getter!($name, |this: &TextWrapper| this.buffer()?.getattr(name!($name)))
    };
}

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", blank::<TextWrapper>),
    method!(
        "__init__(buffer, encoding=None, errors=None, newline=None, line_buffering=False, write_through=False)",
        init
    ),
    method!(
        "reconfigure(*, encoding=None, errors=None, newline=?, line_buffering=None, write_through=None)",
        reconfigure
    ),
    method!("__repr__()", repr),
    NO_PICKLING,
    REDUCE,
    method!("write(text, /)", write).traced(dual!(traced::write)),
    method!("flush()", flush),
    method!("close()", close),
    method!("detach()", detach),
    method!("truncate(pos=None, /)", |this: &This, size: Value| {
        this.value().call_method("flush", &[])?;
        this.buffer()?.call_method("truncate", &[size])
    }),
    method!("_dealloc_warn(source, /)", |this: &This, source: Value| this
        .buffer()?
        .call_method("_dealloc_warn", &[source])),
    delegate!("fileno"()),
    delegate!("isatty"()),
    delegate!("readable"()),
    delegate!("writable"()),
    delegate!("seekable"()),
    delegate!("closed"),
    delegate!("name"),
    getter!("buffer", |this: &This| this.buffer()),
    getter!("encoding", |this: &This| this.encoding.get()),
    getter!("errors", |this: &This| this.errors.get()),
    getter!("line_buffering", |this: &This| this.line_buffering.get()),
    getter!("write_through", |this: &This| this.write_through.get()),
    getter!("newlines", |this: &This| this.decoder.borrow().as_ref().and_then(|it| it.tracker).map(|it| it.seen())),
    getter!("_CHUNK_SIZE", |this: &This| this.buffer().map(|_| this.chunk_size.get()), set_chunk_size),
];

fn set_chunk_size(this: &This, size: Option<&Value>) -> PyResult<()> {
    let Some(size) = size else {
        raise!(AttributeError, "attribute '_CHUNK_SIZE' of '_io.TextIOWrapper' objects cannot be deleted")
    };
    let Some(size @ 1..) = size.index()?.as_i64() else {
        raise!(ValueError, "a strictly positive integer is required")
    };
    this.chunk_size.set(size as usize);
    Ok(())
}

/// The character set that the environment's locale named at the start, unless that was the C locale.
pub(super) fn locale_encoding() -> Option<&'static str> {
    sqpyte_tracer::interpreter_local! {
        static ENCODING: Option<&'static str> = read_locale_encoding().map(|name| &*name.leak());
    }
    ENCODING.with(|encoding| *encoding)
}

fn read_locale_encoding() -> Option<String> {
    let locale = ["LC_ALL", "LC_CTYPE", "LANG"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok().filter(|it| !it.is_empty()))?;
    let named = locale.split('@').next()?.split_once('.')?.1;
    let is_utf8 = Builtin::named(named) == Some(Builtin::Utf8);
    Some(if is_utf8 { "UTF-8" } else { named }.to_owned()).filter(|_| !crate::Settings::current().is_utf8_mode())
}

fn resolve_encoding(encoding: Option<&Str>) -> Ref<Str> {
    match encoding {
        Some(encoding) if encoding != "locale" => encoding.to_ref(),
        _ => Str::new(locale_encoding().unwrap_or("utf-8")),
    }
}

/// The codec that one of the library's incremental encoders agrees with, after its first call, on text that is preserved.
fn transparency(encoder: &Value) -> Option<Builtin> {
    let module = Some(encoder).filter(|encoder| !encoder.is_none())?.class().module()?;
    match module.as_str()?.as_str()?.strip_prefix("encodings.")? {
        "utf_8" | "utf_8_sig" => Some(Builtin::Utf8),
        name => ["cp125", "iso8859_", "latin_1"].iter().any(|it| name.starts_with(it)).then_some(Builtin::Ascii),
    }
}

pub(super) fn init(
    this: &This,
    buffer: &Value,
    encoding: Option<&Str>,
    errors: Option<&Str>,
    newline: Option<&Str>,
    line_buffering: bool,
    write_through: bool,
) -> PyResult<()> {
    this.buffer.set(Value::NONE);
    this.forget_layers();
    if encoding.is_none() {
        super::warn_of_default_encoding(1)?;
    }
    if let Some(errors) = errors.filter(|_| crate::Settings::current().dev_mode) {
        registry::lookup_error(errors.to_str()?)?;
    }
    this.is_detached.set(false);
    this.unwritten.take();
    this.forget_input();
    this.line_buffering.set(line_buffering);
    this.write_through.set(write_through);
    this.chunk_size.set(CHUNK_SIZE);
    this.configure(buffer, &resolve_encoding(encoding), errors.unwrap_or(name!("strict")), Newline::parse(newline)?)?;
    this.is_seekable.set(buffer.call_method(name!("seekable"), &[])?.truth()?);
    this.is_telling.set(this.is_seekable.get());
    this.has_read1.set(buffer.getattr_opt(name!("read1"))?.is_some());
    this.resume_encoder(buffer)?;
    this.buffer.set(buffer.clone());
    this.raw.replace(raw_file(buffer).filter(|_| !this.class().is_heap()));
    this.memory.replace(buffer.exact::<BytesIo>().filter(|_| !this.class().is_heap()).map(Obj::to_ref));
    if this.is_writable() {
        this.membership.enter(&this.value(), buffer);
    }
    Ok(())
}

fn reconfigure(
    this: &This,
    encoding: Option<&Str>,
    errors: Option<&Str>,
    newline: Option<&Value>,
    line_buffering: Option<i64>,
    write_through: Option<i64>,
) -> PyResult<()> {
    if encoding.is_some_and(|encoding| encoding.as_bytes().contains(&0)) {
        raise!(LookupError, "unknown encoding: {}", resolve_encoding(encoding));
    }
    let changes_codec = encoding.is_some() || errors.is_some() || newline.is_some();
    if changes_codec && this.has_read.get() {
        return Err(unsupported("It is not possible to set the encoding or newline of stream after the first read"));
    }
    let parse = |newline: &Value| Newline::parse((!newline.is_none()).then(|| newline.extract()).transpose()?);
    let newline = newline.map_or(Ok(this.newline.get()), parse)?;
    this.value().call_method("flush", &[])?;
    if changes_codec {
        let (buffer, old_encoding, old_errors) = (this.buffer()?, this.encoding.get(), this.errors.get());
        let errors = errors.or(old_errors.as_str().filter(|_| encoding.is_none())).unwrap_or(name!("strict"));
        this.configure(&buffer, &resolve_encoding(encoding.or(old_encoding.as_str())), errors, newline)?;
        this.resume_encoder(&buffer)?;
    }
    this.line_buffering.update(|old| line_buffering.map_or(old, |new| new != 0));
    this.write_through.update(|old| write_through.map_or(old, |new| new != 0));
    Ok(())
}

impl TextWrapper {
    fn configure(&self, buffer: &Value, encoding: &Str, errors: &Str, newline: Newline) -> PyResult<()> {
        handler_name(errors.to_str()?)?;
        let builtin = Builtin::named(encoding.to_str()?);
        let codec = if builtin.is_some() { Value::NONE } else { registry::lookup_text(encoding.to_str()?, "")? };
        let make = |factory: &str| codec.call_method(factory, &[errors.value()]);
        let source = match builtin {
            _ if !buffer.call_method(name!("readable"), &[])?.truth()? => None,
            Some(builtin) => Some(Source::Builtin(builtin, errors.to_ref(), Vec::new())),
            None => Some(Source::Object(make("incrementaldecoder")?)),
        };
        let is_writable = buffer.call_method(name!("writable"), &[])?.truth()?;
        self.encoder.set(if is_writable && builtin.is_none() { make("incrementalencoder")? } else { Value::NONE });
        self.builtin_encoder.set(builtin.filter(|_| is_writable));
        self.transparent.set(self.builtin_encoder.get());
        self.later_transparent.set(transparency(&self.encoder.get()));
        self.decoder.replace(source.map(|source| Decoder { source, tracker: newline.tracker() }));
        self.encoding.set(encoding.value());
        self.errors.set(errors.value());
        self.newline.set(newline);
        Ok(())
    }

    /// Keeps the encoder from writing a byte-order mark in the middle of a file.
    fn resume_encoder(&self, buffer: &Value) -> PyResult<()> {
        if self.is_seekable.get() && self.encoder.tag() != Tag::None && buffer.call_method("tell", &[])?.truth()? {
            self.reset_encoder(false)?;
        }
        Ok(())
    }

    fn reset_encoder(&self, is_at_start: bool) -> PyResult<()> {
        self.transparent.set(self.builtin_encoder.get());
        match self.encoder.get() {
            encoder if encoder.is_none() => Ok(()),
            encoder if is_at_start => encoder.call_method("reset", &[]).map(drop),
            encoder => encoder.call_method("setstate", &[0.into()]).map(drop),
        }
    }

    fn is_writable(&self) -> bool {
        self.builtin_encoder.get().is_some() || self.encoder.tag() != Tag::None
    }

    fn buffer(&self) -> PyResult {
        match self.buffer.get() {
            buffer if !buffer.is_none() => Ok(buffer),
            _ if self.is_detached.get() => raise!(ValueError, "underlying buffer has been detached"),
            _ => raise!(ValueError, "I/O operation on uninitialized object"),
        }
    }

    /// Whether the file is known to be open without asking the layers below.
    #[inline]
    fn is_plainly_open(&self) -> bool {
        match &*self.raw.borrow() {
            Some(raw) => !raw.is_closed(),
            None => self.memory.borrow().as_ref().is_some_and(|memory| !memory.is_closed.get()),
        }
    }

    fn forget_layers(&self) {
        self.raw.take();
        self.memory.take();
        self.open_at.set(0);
    }

    /// Takes text that only needs to be kept for later, and says whether it was such.
    #[inline(always)]
    fn write_quietly(&self, text: &Str) -> bool {
        let mut unwritten = self.unwritten.borrow_mut();
        let is_quiet = self.is_plainly_open()
            && self.writing.is_free()
            && !(self.line_buffering.get() || self.write_through.get() || self.has_read.get())
            && !matches!(self.newline.get(), Newline::Cr | Newline::CrLf)
            && unwritten.len() + text.as_bytes().len() < self.chunk_size.get()
            && self.transparent.get().is_some_and(|builtin| builtin.preserves(text));
        if is_quiet {
            append(&mut unwritten, text.as_bytes());
        }
        is_quiet
    }

    /// Hands what has been written to the buffer.
    #[inline]
    fn write_out(&self) -> PyResult<()> {
        if self.unwritten.borrow().is_empty() {
            return Ok(());
        }
        let _turn = self.writing.take_turn();
        // The buffer may write to this file in its turn.
        while !self.unwritten.borrow().is_empty() {
            let bytes = Bytes::new(&self.unwritten.borrow());
            self.unwritten.borrow_mut().clear();
            self.hand_over(bytes)?;
        }
        Ok(())
    }

    fn hand_over(&self, bytes: Ref<Bytes>) -> PyResult<()> {
        call_uninterrupted(&self.buffer()?, name!("write"), &[bytes.into()]).map(drop)
    }

    /// Encodes text that is not already in the file's encoding.
    fn encode(&self, text: &Str) -> PyResult<Ref<Bytes>> {
        let encoded = match (self.builtin_encoder.get(), self.encoder.get()) {
            (Some(builtin), _) => return builtin.encode(text, self.errors.get().extract()?),
            (None, encoder) if encoder.is_none() => return Err(unsupported("not writable")),
            (None, encoder) => encoder.call_method(name!("encode"), &[text.value()])?,
        };
        self.transparent.set(self.later_transparent.get());
        encoded
            .extract()
            .map_err(|_| error!(TypeError, "encoder should return a bytes object, not '{}'", encoded.type_name()))
    }
}

/// Does what calling `write` would, if the file is a text file that need only keep the text. Gives whether it was.
#[inline]
pub(super) fn takes_quietly(file: &Value, text: &Str) -> bool {
    file.exact::<TextWrapper>().is_some_and(|it| file.own_attribute(name!("write")).is_none() && it.write_quietly(text))
}

#[inline]
fn check_open(this: &This) -> PyResult<()> {
    let is_closed = !this.is_plainly_open() && {
        let buffer = this.buffer()?;
        base::is_closed(&if this.class().is_heap() { this.value() } else { buffer })?
    };
    if is_closed { Err(closed_file()) } else { Ok(()) }
}

fn write(this: &This, text: &Str) -> PyResult<usize> {
    const MAX_PIECE: usize = 1 << 20;
    if this.write_quietly(text) {
        return Ok(text.char_len());
    }
    let _turn = this.writing.take_turn();
    check_open(this)?;
    let translated = this.newline.get().for_writing(text);
    let (length, text) = (text.char_len(), translated.as_ref().map_or(text, |text| text));
    let is_encoded = this.transparent.get().is_some_and(|builtin| builtin.preserves(text));
    let encoded = if is_encoded { None } else { Some(this.encode(text)?) };
    let bytes = encoded.as_ref().map_or(text.as_bytes(), |bytes| bytes.as_bytes());
    if bytes.len() < this.chunk_size.get() {
        this.unwritten.borrow_mut().extend_from_slice(bytes);
    } else {
        // A long text goes in pieces, so that it is never copied whole.
        this.write_out()?;
        bytes.chunks(MAX_PIECE).try_for_each(|piece| this.hand_over(Bytes::new(piece)))?;
    }
    let ends_line = this.line_buffering.get() && memchr::memchr2(b'\n', b'\r', text.as_bytes()).is_some();
    if ends_line || this.write_through.get() || this.unwritten.borrow().len() >= this.chunk_size.get() {
        this.write_out()?;
    }
    if ends_line {
        this.buffer()?.call_method(name!("flush"), &[])?;
    }
    // Without a snapshot there is no shared position that writing could have moved.
    if this.has_read.get() && this.snapshot.borrow().is_some() {
        this.forget_input();
        this.with_decoder(Decoder::reset)?;
    }
    Ok(length)
}

fn flush(this: &This) -> PyResult {
    let _turn = this.writing.take_turn();
    check_open(this)?;
    this.is_telling.set(this.is_seekable.get());
    this.write_out()?;
    this.buffer()?.call_method(name!("flush"), &[])
}

fn close(this: &This) -> PyResult {
    let (_turn, buffer) = (this.writing.take_turn(), this.buffer()?);
    if base::is_closed(&buffer)? || this.is_detached.get() {
        return Ok(Value::NONE);
    }
    this.membership.leave();
    this.open_at.set(0);
    both(this.value().call_method(name!("flush"), &[]), buffer.call_method(name!("close"), &[]))
}

fn detach(this: &This) -> PyResult {
    this.buffer()?;
    this.value().call_method("flush", &[])?;
    this.buffer()?;
    this.forget_layers();
    this.is_detached.set(true);
    this.membership.leave();
    Ok(this.buffer.take())
}

fn repr(this: &This) -> PyResult<String> {
    if !this.is_detached.get() {
        this.buffer()?;
    }
    let file = this.value();
    let _guard = enter_repr(&file)?;
    let (name, mode) = (shown_attribute(&file, "name")?, shown_attribute(&file, "mode")?);
    Ok(format!("<{}{name}{mode} encoding={}>", file.type_name(), this.encoding.get().repr()?))
}
